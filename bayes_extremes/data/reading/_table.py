"""Finding the table among rows of cells: its header, its body and what surrounds them."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bayes_extremes.common import DataError, DataWarning, can_give, option, warn
from bayes_extremes.data.reading._cells import (
    CLOCK,
    is_absent,
    is_date,
    is_number,
    is_value,
    plain,
    without_units,
)

_UNITS = re.compile(
    r"[(\[].*[)\]]|[mck]?m|in|ft|cfs|m\^?[3³]?/s|km/h|kts?|[hk]pa|mbar|deg ?[cft]?|°[cf]?|%|sec"
    r"|nmi|yr|mo|dy|hr|mn|mm/\w+|utc|yyyy.*|\d+[sdn]",
    re.I,
)


@dataclass(frozen=True)
class Table:
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    units: list[str]
    preamble: str
    delimiter: str | None
    has_header: bool

    def cells(self, position: int) -> list[str]:
        return [row[position].strip() for row in self.rows]

    def glance(self, position: int) -> list[str]:
        """Some of a column's filled cells."""
        cells = (row[position].strip() for row in sample(self.rows))
        return [cell for cell in cells if not is_absent(cell)]

    def position(self, name: str) -> int | None:
        """Where a format's own column is."""
        names = [plain(known) for known in self.names]
        return names.index(name) if name in names else None


def find(names: list[str], wanted: Any, name_of_option: str) -> int:
    """The position of a name, matched as loosely as is needed."""
    if not isinstance(wanted, str):
        if 0 <= wanted < len(names):
            return int(wanted)
        wanted = str(wanted)
    for form in (str.strip, plain, lambda name: plain(without_units(name)[0]).rstrip(".")):
        key = form(wanted) if form in (str.strip, plain) else plain(wanted).rstrip(".")
        found = [i for i, name in enumerate(names) if form(name) == key]
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(
                f"{wanted!r} names several columns. Give {option(name_of_option)} one of the "
                f"positions {found}."
            )
    offer = (
        f"Give {option(name_of_option)} one of" if can_give(name_of_option) else "Its columns are"
    )
    raise DataError(f"There is no {wanted!r}. {offer} {listed(names)}.")


def listed(names: list[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:60]) + (", ..." if names[60:] else "")


def require_one_station(names: Iterable[str]) -> None:
    if len(stations := sorted(set(names))) > 1:
        raise DataError(f"The file mixes the stations {listed(stations)}. Save one to a file.")


def sample(items: list[Any]) -> list[Any]:
    return items[:100] + items[100 :: len(items) // 200 + 1]


def is_comment(text: str) -> bool:
    text = text.lstrip()
    return text.startswith(("#", "%", "//", "```")) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


def tabulate(
    rows: list[list[str]], delimiter: str | None, words: set[str], text: list[str] | None = None
) -> Table:
    """The table among the rows. `words` are the caller's missing codes, `text` the rows unsplit."""
    filled = [i for i, row in enumerate(rows) if row and (row[0].strip() or _holds(row, text, i))]
    live = [i for i in filled if not is_comment(rows[i][0])]
    likely = _past_labels(rows, live)
    key, width = _shape([rows[i] for i in sample(likely)])

    def is_data(row: list[str]) -> bool:
        return len(row) > key and is_value(row[key])

    start = next(i for i in likely if is_data(rows[i]))
    for i, following in itertools.pairwise(live):
        # A title may be a lone year or date, or begin with one.
        if i == start and not is_data(rows[following]) and _length(rows[i]) != width:
            start = next((j for j in live if j > i and is_data(rows[j])), start)
    above = [i for i in filled if i < start]
    if width > 1:
        above = _above_gaps(rows, above, key, width)
    while width == 1 and above and _is_bad_value(rows, above, words):
        above.pop()
    header, names, units = _header(rows, above, width, delimiter, text)
    head = [i for i in above if header is None or i <= header or not _is_stray(rows[i], width)]
    if header is None:
        head = [i for i in head if not all(map(is_absent, rows[i]))]
    skipped = set(head)
    lines = [i for i in live if i not in skipped]
    if header is not None:
        lines = _without_repeats(rows, lines, filled, header, head, is_data)
    lines = _without_footer(rows, lines, key)
    body = [rows[i] for i in lines]
    if delimiter == " " and len(names) != width and _date_and_clock(rows[start]):
        body = [[" ".join(row[:2]), *row[2:]] for row in body]
    if header is None:
        names = [str(i) for i in range(max(width, max(map(_length, sample(body)))))]
        names = names[:width] if delimiter == " " else names
    _square(body, lines, len(names), delimiter)
    preamble = "\n".join(text[i] if text else " ".join(rows[i]) for i in above)
    units = (units + [""] * len(names))[: len(names)]
    numbers = [i + 1 for i in lines]
    return Table(names, body, numbers, units, preamble, delimiter, header is not None)


def _holds(row: list[str], text: list[str] | None, i: int) -> bool:
    # A lone pair of quotes is how a single column's missing value is written.
    return bool("".join(row).strip()) or (text is not None and text[i].strip() == '""')


def _length(row: list[str]) -> int:
    length = len(row)
    while length and not row[length - 1].strip():
        length -= 1
    return length


def _is_wordy(row: list[str]) -> bool:
    return sum(not is_absent(cell) for cell in row) > 1 and not any(map(is_value, row))


def _past_labels(rows: list[list[str]], live: list[int]) -> list[int]:
    """The rows past a preamble such as "Latitude,52.1", which could pass for data."""
    for place, i in enumerate(live[:100]):
        if is_value(rows[i][0]) or is_absent(rows[i][0]):
            break
        if _is_wordy(rows[i]):
            follows = any(is_value(cell) for j in live[place : place + 9] for cell in rows[j])
            return live[place:] if follows else live
    return live


def _above_gaps(rows: list[list[str]], above: list[int], key: int, width: int) -> list[int]:
    """The rows above the table, less its first rows if these have no value in the key column."""
    end = len(above)
    while end and any(map(is_value, row := rows[above[end - 1]])) and not is_comment(row[0]):
        end -= 1
    header = rows[above[end - 1]] if end else []
    full = _length(header) >= width and all(len(rows[i]) >= width for i in above[end:])
    if full and _is_wordy(header):
        return above[:end]
    while above and is_absent("".join(rows[above[-1]][key : key + 1])):
        row = rows[above[-1]]
        # pandas heads an unnamed Series ",0".
        if row[:2] == ["", "0"] or not all(is_value(cell) or is_absent(cell) for cell in row):
            break
        if not any(map(is_value, row)):
            break
        above = above[:-1]
    return above


def _shape(rows: list[list[str]]) -> tuple[int, int]:
    """The first column that mostly holds numbers or dates, and the usual length of a row."""
    counts = Counter(j for row in rows for j, cell in enumerate(row[:200]) if is_value(cell))
    if not counts:
        raise DataError(
            "No rows of numbers were found. Check that the file holds a table, "
            f"or give {option('delimiter')} or {option('encoding')}."
        )
    most = max(counts.values())
    key = min(j for j, count in counts.items() if count >= min(0.8 * most, max(most - 1, 1)))
    lengths = Counter(_length(row) for row in rows if len(row) > key and is_value(row[key]))
    return key, max(lengths, key=lambda length: (lengths[length], length))


def _date_and_clock(row: list[str]) -> bool:
    return len(row) > 1 and is_date(row[0]) and CLOCK.fullmatch(row[1]) is not None


def _is_bad_value(rows: list[list[str]], above: list[int], words: set[str]) -> bool:
    """Whether the last row above a single column of numbers is one of its cells, not its name."""
    cell = " ".join(rows[above[-1]]).strip().lower()
    if is_comment(cell.upper()) or (is_value(cell) and len(above) == 1):
        return False
    if cell in words or is_absent(cell) or re.fullmatch(r"[-+]?inf(inity)?|#.*[!?]", cell):
        return True
    under_a_name = len(above) > 1 and above[-2] == above[-1] - 1
    return under_a_name and bool(re.fullmatch(r"\D{0,8}\d+\W\d+\D{0,4}|[<>~] ?\d+|tr?", cell))


def _is_stray(row: list[str], width: int) -> bool:
    """Whether a row under the header is data, though its first cell is no date or number."""
    if is_comment(row[0]) or _is_rule(row) or _is_units(row):
        return False
    return width == 1 or any(map(is_value, row)) or all(map(is_absent, row))


def _is_rule(row: list[str]) -> bool:
    return re.fullmatch(r"[-=_+*#: ]{4,}|#", "".join(row).strip()) is not None


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip().lstrip("#") for cell in row if cell.strip()]
    known = sum(_UNITS.fullmatch(cell) is not None for cell in cells)
    return known > 0 and 2 * known >= len(cells) and not any(map(is_value, cells))


def _header(
    rows: list[list[str]],
    above: list[int],
    width: int,
    delimiter: str | None,
    text: list[str] | None,
) -> tuple[int | None, list[str], list[str]]:
    """The header's row, its names, and the units in the row under it."""
    found: list[tuple[int, list[str]]] = []
    start = rows[above[-1] + 1 :][:50] if above else []
    first = next((row for row in start if "".join(row).strip()), [])
    for i in reversed(above):
        if _is_rule(rows[i]) or all(map(is_absent, rows[i])):
            continue
        names = [" ".join(cell.split()) for cell in rows[i]]
        names[0] = names[0].lstrip("#% ")
        if delimiter == " " and text:
            names = _spaced_names(names, text[i], width, first)
        if names and (len(names) >= width or (len(names) == width - 1 and _date_and_clock(first))):
            lone = width > 1 and sum(map(bool, names)) == 1 and names[0]
            if not (lone and found):
                found.append((i, names))
        elif not is_comment(rows[i][0]) and not _is_units(names):
            if not found and width > 2 and len(names) > 1 and delimiter != " ":
                found.append((i, names))  # Too short, which the check of the rows will report.
            break
        if len(found) == 2:
            break
    if not found:
        return None, [], []
    (header, names), units = found[0], []
    if len(found) == 2 and not any(map(is_value, found[1][1])):
        upper = found[1][1]
        full = sum(map(bool, upper)) >= sum(map(bool, names))
        if (
            _is_units(names)
            and full
            and not any(plain(n) in ("year", "month", "day", "date") for n in names)
        ):
            (header, names), units = found[1], [unit.strip("()[]") for unit in names]
        elif (any(map(is_number, names)) and full) or (
            is_comment(rows[header][0]) and not is_comment(rows[found[1][0]][0])
        ):
            header, names = found[1]
    return header, names, units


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
        if len(names) == width or (len(names) == width - 1 and _date_and_clock(first)):
            return names
    # R leaves its row names without a heading.
    return ["", *cells] if len(cells) == width - 1 and first[:1] == ["1"] else []


def _without_repeats(
    rows: list[list[str]],
    lines: list[int],
    filled: list[int],
    header: int,
    head: list[int],
    is_data: Any,
) -> list[int]:
    """The body without the headers and preambles of further files that were joined on."""
    names = [cell.strip() for cell in rows[header]]
    first, drop = rows[header][0], set()
    under = [rows[i] for i in head if i > header]
    for place, i in enumerate(filled):
        if i <= head[-1] or rows[i][0] != first or is_data(rows[i]):
            continue
        if [cell.strip() for cell in rows[i]] != names:
            if first.strip("#% ") and rows[i][1:2] == rows[header][1:2] and len(names) > 2:
                raise DataError(
                    f"Line {i + 1} starts a table with other columns. "
                    "Keep the files apart and give a list of paths."
                )
            continue
        drop.add(i)
        drop.update(j for j in filled[place + 1 : place + 1 + len(under)] if rows[j] in under)
        while header != head[0] and not is_data(rows[filled[place - 1]]) and place > 1:
            place -= 1
            if filled[place] in drop or all(map(is_absent, rows[filled[place]])):
                break
            drop.add(filled[place])
    return [i for i in lines if i not in drop]


def _without_footer(rows: list[list[str]], lines: list[int], key: int) -> list[int]:
    end = len(lines)
    while end > 1:
        row = rows[lines[end - 1]]
        label = next((cell.strip() for cell in row if cell.strip()), "")
        if any(map(is_value, row[key : key + 1])) or is_absent(label) or label[0].isdigit():
            break
        # A word alone under a single column, or a row of a labelled table, is a bad value.
        if len(label) < 3 or (key and len(row) > key and row[key].strip()):
            break
        end -= 1
    if end < len(lines):
        note = " ".join(rows[lines[end]]).strip()[:60]
        warn(
            f"Left out {len(lines) - end} line(s) under the table, "
            f"from line {lines[end] + 1}: {note!r}.",
            DataWarning,
        )
    return lines[:end]


def _square(body: list[list[str]], lines: list[int], width: int, delimiter: str | None) -> None:
    """Give every row the header's length, where that cannot move a value to another column."""
    uneven = [i for i, row in enumerate(body) if len(row) != width]
    short = [i for i in uneven if len(body[i]) < width]
    if len(short) * width > 2 * 10**7:
        raise DataError(
            f"Most rows lack cells of the {width} columns. Check {option('delimiter')}."
        )
    for i in uneven:
        row = body[i]
        if _length(row) > width or (delimiter == " " and len(row) < width):
            raise DataError(
                f"Line {lines[i] + 1} has {_length(row)} cells where the table has {width}: "
                f"{listed(row[:8])}. Mend that line, or give {option('delimiter')} or "
                f"{option('decimal')}."
            )
        body[i] = (row + [""] * width)[:width]
    if short and delimiter is not None and len(short) < len(body):
        warn(
            f"{len(short)} row(s) end early, first line {lines[short[0]] + 1}; "
            "the cells that they lack are missing.",
            DataWarning,
        )
