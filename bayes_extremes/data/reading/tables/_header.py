"""The header of a table: the row of names that sits on it, and any row of units."""

import re
from typing import NamedTuple

from bayes_extremes.data.reading.tables._cells import is_number, plain
from bayes_extremes.data.reading.tables._rows import (
    Row,
    has_values,
    is_comment,
    is_empty,
    is_rule,
    is_section_marker,
    is_units,
    starts_with_date_and_clock,
)

# A comment such as "title :: Rain" or "height = 10 m" is a note, however many words it has.
_NOTE = re.compile(r"::|\s=\s|^[#%/ ]*[^,;\t|]*:\s")


class Header(NamedTuple):
    row: int
    names: list[str]
    units: list[str]


def find_header(
    rows: list[Row], above: list[int], width: int, spaced_text: list[str] | None
) -> Header | None:
    """Among the rows `above` the table. `spaced_text` is the lines, if spaces split them."""
    found = _candidates(rows, above, width, spaced_text)
    if len(found) < 2 or has_values(found[1].names):
        return found[0] if found else None
    lower, upper = found
    as_full = sum(map(bool, upper.names)) >= sum(map(bool, lower.names))
    names_time = any(plain(name) in ("year", "month", "day", "date") for name in lower.names)
    if as_full and is_units(lower.names) and not names_time:
        return upper._replace(units=[unit.strip("()[]") for unit in lower.names])
    if as_full and any(map(is_number, lower.names)):
        return upper
    if is_comment(rows[lower.row][0]) and not is_comment(rows[upper.row][0]):
        return upper
    return lower


def _candidates(
    rows: list[Row], above: list[int], width: int, spaced_text: list[str] | None
) -> list[Header]:
    """The two nearest rows that are as wide as the table, with only units and rules under them."""
    found: list[Header] = []
    under = rows[above[-1] + 1 :][:50] if above else []
    first = next((row for row in under if "".join(row).strip()), [])
    passed_a_comment = passed_units = False
    for i in reversed(above):
        if is_rule(rows[i]) or is_empty(rows[i]):
            continue
        commented = is_comment(rows[i][0])
        names = [" ".join(cell.split()) for cell in rows[i]]
        names[0] = names[0].lstrip("#% ")
        if width > 1 and is_section_marker(names) and not _is_lone_unit(names):
            break
        if spaced_text:
            names = _spaced_names(names, spaced_text[i], width, first)
        # A header that is a comment is the last one.
        if commented and (passed_a_comment or _NOTE.search(" ".join(rows[i]))):
            passed_a_comment = True
        elif _is_as_wide(names, width, first):
            is_title = width > 1 and names[0] and sum(map(bool, names)) == 1
            if not (is_title and found):
                found.append(Header(i, names, []))
        elif commented:
            passed_a_comment = not is_units(rows[i])
        elif not is_units(names or rows[i]):
            if not found and width > 2 and len(names) > 1 and not spaced_text:
                found.append(Header(i, names, []))  # Too short, which the rows will show.
            break
        else:
            passed_units = True
        # A row with the units under it is no row of units itself.
        if len(found) == 2 or (found and passed_units):
            break
    return found


def _is_lone_unit(names: list[str]) -> bool:
    """Whether a cell such as ``[mm]`` stands under a column other than the first."""
    return len(names) > 1 and not names[0]


def _is_as_wide(names: list[str], width: int, first: Row) -> bool:
    if len(names) == width - 1:
        return bool(names) and starts_with_date_and_clock(first)
    return len(names) >= width


def _spaced_names(cells: list[str], line: str, width: int, first: list[str]) -> list[str]:
    """Names set apart by spaces, which they may hold as well."""
    cells = [cell for cell in cells if cell]
    line = line.strip().lstrip("#% ")
    if len(cells) == width:
        return cells
    if width == 1:
        return [line]
    with_units = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", line)
    for names in (cells, with_units, re.split(r"\s{2,}", line)):
        if len(names) == width or (len(names) == width - 1 and starts_with_date_and_clock(first)):
            return names
    # R leaves its row names without a heading.
    return ["", *cells] if len(cells) == width - 1 and first[:1] == ["1"] else []
