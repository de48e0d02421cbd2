"""Find the table among a file's rows of cells.

A file may have titles, comments and a small table about the station above its data, a row of units
under its header, the headers of further files that were joined on, and totals or notes at its end.
`find_table` finds the first row of data, looks upwards from there for the header, collects the
rows of the body, and gives them all one length. It refuses a file rather than risk moving a value
to another column.
"""

import itertools
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading.tables._table import (
    MAX_CELL_LENGTH,
    RawTable,
    Row,
    excerpt,
    filled_length,
    has_values,
    is_all_words,
    is_comment,
    is_date,
    is_empty,
    is_missing,
    is_number,
    is_rule,
    is_section_marker,
    is_units_row,
    is_value,
    normalise,
    quote_names,
    starts_with_date_and_time,
)

# A preamble with numbers in it, or a small table about the station, has at most this many rows.
_MAX_PREAMBLE_ROWS = 100
# The limit on the cells that pad short rows, so that a huge header cannot exhaust the memory.
_MAX_ADDED_CELLS = 2 * 10**7
# A comment such as "title :: Rain" or "height = 10 m" is no header, however many words it has.
_KEY_AND_VALUE = re.compile(r"::|\s=\s|^[#%/ ]*[^,;\t|]*:\s")
_REMEDY_FOR_TOO_FEW = (
    "A field is blank, or two fields of fixed width touch, so the columns cannot be told apart. "
    "Write NA for a blank, and put a space between the fields."
)


class _Header(NamedTuple):
    """A row of names, with its position among the file's rows and any units under it."""

    row: int
    names: list[str]
    units: list[str]


def find_table(
    rows: list[Row], delimiter: str | None, missing_words: set[str], lines: list[str] | None = None
) -> RawTable:
    """Return the table among the rows.

    `missing_words` are the user's own words for no value. `lines` are a text file's rows, unsplit.
    """
    is_spaced = delimiter == " "
    layout = _Layout(rows, lines)
    start = layout.first_data_row()
    above = layout.rows_above(start, missing_words)
    header = _find_header(rows, above, layout.width, lines if is_spaced else None)
    positions = layout.body(above, header)
    body = [rows[i] for i in positions]

    has_split_stamps = is_spaced and starts_with_date_and_time(rows[start])
    if header is not None:
        names, units = header.names, header.units
    else:
        if is_spaced:
            count = layout.width - 1 if has_split_stamps else layout.width
        else:
            count = max(layout.width, max(map(filled_length, excerpt(body))))
        names, units = [str(j) for j in range(count)], []
    if has_split_stamps and len(names) != layout.width:
        body = [[" ".join(row[:2]), *row[2:]] for row in body]
    table = RawTable(
        names=names,
        rows=body,
        line_numbers=[i + 1 for i in positions],
        units=(units + [""] * len(names))[: len(names)],
        preamble="\n".join(lines[i] if lines else " ".join(rows[i]) for i in above),
        delimiter=delimiter,
        has_header=header is not None,
        file_lines=lines,
    )
    return _make_rectangular(_drop_side_notes(table))


class _Layout:
    """The arrangement of a file's rows. Its methods take and return positions in `rows`.

    Attributes
    ----------
    filled, uncommented : list of int
        The rows that hold anything, and those among them that are no comments.
    candidates : list of int
        The uncommented rows past any preamble that could be mistaken for data.
    key : int
        The first column that mostly holds values. A row with a value there is a row of data.
    width : int
        The usual number of cells in a row of data.
    """

    def __init__(self, rows: list[Row], lines: list[str] | None) -> None:
        self.rows = rows
        # A lone pair of quotes is how a single column's missing value is written.
        self.filled = [
            i
            for i, row in enumerate(rows)
            if row
            and (row[0].strip() or "".join(row).strip() or (lines and lines[i].strip() == '""'))
        ]
        self.uncommented = [i for i in self.filled if not is_comment(rows[i][0])]
        self.candidates = self._skip_labelled_numbers(self._skip_small_table())
        self.key, self.width = _key_column_and_width([rows[i] for i in excerpt(self.candidates)])

    def is_data(self, i: int) -> bool:
        return len(self.rows[i]) > self.key and is_value(self.rows[i][self.key])

    def _skip_small_table(self) -> list[int]:
        """Return the rows from the last header near the top that starts a larger, unlike table."""
        top = [self.rows[i] for i in self.uncommented[:_MAX_PREAMBLE_ROWS]]
        with_values = [k for k, row in enumerate(top) if has_values(row)]
        start = 0
        for rows_before, (before, after) in enumerate(itertools.pairwise(with_values), 1):
            headers = [k for k in range(before + 1, after) if is_all_words(top[k])]
            if not headers or len(self.uncommented) - after <= rows_before:
                continue
            header_fits = filled_length(top[headers[0]]) >= filled_length(top[after]) - 1
            is_repeated = top[headers[-1]] in top[:before]
            is_unlike = filled_length(top[before]) != filled_length(top[after]) or any(
                is_date(upper.strip()) != is_date(lower.strip())
                for upper, lower in zip(top[before], top[after], strict=False)
            )
            if header_fits and is_unlike and not is_repeated:
                start = headers[0]
        return self.uncommented[start:]

    def _skip_labelled_numbers(self, positions: list[int]) -> list[int]:
        """Return the rows from the header on, if rows such as "Latitude,52.1" come before it."""
        for k, i in enumerate(positions[:_MAX_PREAMBLE_ROWS]):
            row = self.rows[i]
            if is_value(row[0]) or is_missing(row[0]):
                break
            if is_all_words(row):
                # Rows of units or remarks may follow a header, but values must come soon.
                values_follow = any(has_values(self.rows[j]) for j in positions[k : k + 9])
                return positions[k:] if values_follow else positions
        return positions

    def first_data_row(self) -> int:
        """Return the first row of data, passing over titles that begin with a year or a date."""
        start = next(filter(self.is_data, self.candidates))
        for i, following in itertools.pairwise(self.uncommented):
            if i > start:
                break
            stands_alone = i == start and not self.is_data(following)
            if stands_alone and filled_length(self.rows[i]) != self.width:
                start = next((j for j in self.uncommented if j > i and self.is_data(j)), start)
        return start

    def rows_above(self, start: int, missing_words: set[str]) -> list[int]:
        """Return the preamble and the header.

        These are the rows before `start`, less any that belong to the table but lack a value in
        the key column.
        """
        rows = self.rows
        above = list(itertools.takewhile(lambda i: i < start, self.filled))
        if self.width <= 1:
            while above and self._ends_in_a_single_columns_cell(above, missing_words):
                above.pop()
            return above
        # Full rows with values, straight under a full header, belong to the table.
        end = len(above)
        while end and has_values(rows[above[end - 1]]) and not is_comment(rows[above[end - 1]][0]):
            end -= 1
        if end and is_all_words(rows[above[end - 1]]):
            lengths = [filled_length(rows[above[end - 1]]), *(len(rows[i]) for i in above[end:])]
            if min(lengths) >= self.width:
                return above[:end]
        while above and self._lacks_only_its_key(rows[above[-1]]):
            above.pop()
        return above

    def _lacks_only_its_key(self, row: Row) -> bool:
        """Return whether the row has values and no words, with a gap in the key column."""
        is_pandas_header = row[:2] == ["", "0"]  # This is how pandas heads an unnamed Series.
        if is_pandas_header or not is_missing("".join(row[self.key : self.key + 1])):
            return False
        return has_values(row) and "word" not in _cell_kinds(row)

    def _ends_in_a_single_columns_cell(self, above: list[int], missing_words: set[str]) -> bool:
        """Return whether the last row above a single column is one of its cells, not its name.

        Such a cell is missing, infinite or a spreadsheet's error. Straight under another row it
        may also be a garbled number, a bound such as <0.1, or a trace.
        """
        cell = " ".join(self.rows[above[-1]]).strip().lower()
        if is_comment(cell.upper()) or (is_value(cell) and len(above) == 1):
            return False
        if cell in missing_words or is_missing(cell):
            return True
        if re.fullmatch(r"[-+]?inf(inity)?|#.*[!?]", cell):
            return True
        under_a_name = len(above) > 1 and above[-2] == above[-1] - 1
        return under_a_name and bool(re.fullmatch(r"\D{0,8}\d+\W\d+\D{0,4}|[<>~] ?\d+|tr?", cell))

    def body(self, above: list[int], header: _Header | None) -> list[int]:
        """Return the rows of the table itself, without headers, preambles or a footer."""
        if header is None:
            left_out = {i for i in above if not is_empty(self.rows[i])}
        else:
            head = [i for i in above if i <= header.row or not self._is_bad_data(self.rows[i])]
            left_out = {*head, *self._repeated_heads(header.row, head)}
        positions = self._drop_footer([i for i in self.uncommented if i not in left_out])
        self._check_one_section(positions)
        return positions

    def _is_bad_data(self, row: Row) -> bool:
        """Return whether a row under the header is data, though its key cell holds no value."""
        if is_comment(row[0]) or is_rule(row) or is_units_row(row):
            return False
        return self.width == 1 or has_values(row) or is_empty(row)

    def _repeated_heads(self, header: int, head: list[int]) -> set[int]:
        """Return the headers, units and preambles of further files that were joined on.

        `head` is the rows of the first file's preamble, header and units.
        """
        rows, filled, repeated = self.rows, self.filled, set[int]()
        names = [cell.strip() for cell in rows[header]]
        under_header = [rows[i] for i in head if i > header]
        for k, i in enumerate(filled):
            if i <= head[-1] or rows[i][0] != rows[header][0] or self.is_data(i):
                continue
            if [cell.strip() for cell in rows[i]] != names:
                continue
            following = filled[k + 1 : k + 1 + len(under_header)]
            repeated.update([i, *(j for j in following if rows[j] in under_header)])
            if header == head[0]:
                continue  # The first file has no preamble, so none is looked for here.
            for j in (filled[earlier] for earlier in range(k - 1, 0, -1)):
                if self.is_data(j) or j in repeated or is_empty(rows[j]):
                    break
                repeated.add(j)
        return repeated

    def _drop_footer(self, positions: list[int]) -> list[int]:
        """Leave out totals and notes under the table, with a warning."""
        end = len(positions)
        while end > 1 and self._is_footer(positions[end - 1]):
            end -= 1
        notes = [i for i in positions[end:] if not is_section_marker(self.rows[i])]
        if notes:
            warn(
                f"Left out {len(notes)} line(s) under the table, from line {notes[0] + 1}: "
                f"{_quote_row(self.rows[notes[0]])}.",
                DataWarning,
            )
        return positions[:end]

    def _is_footer(self, i: int) -> bool:
        """Return whether a last row starts with a label such as "Total"."""
        row, key = self.rows[i], self.key
        label = next((cell.strip() for cell in row if cell.strip()), "")
        if self.is_data(i) or is_missing(label) or label[0].isdigit():
            return False
        # One or two letters are a bad value, such as M. So is a word in the key column of a table
        # whose rows all start with labels.
        return len(label) >= 3 and not (key and len(row) > key and row[key].strip())

    def _check_one_section(self, positions: list[int]) -> None:
        """Raise if a section marker or another table's header lies among the rows."""
        for i in positions:
            row = self.rows[i]
            if row[0][:1].isdigit() or (self.key and self.is_data(i)):
                continue
            if is_section_marker(row):
                raise DataError(
                    f"Line {i + 1}, {_quote_row(row)}, marks a section, so the file is more than "
                    "one table. Save the section that you need as a file of its own."
                )
            if is_all_words(row) and filled_length(row) >= self.width - 1 > 0 and i > positions[0]:
                raise DataError(
                    f"Line {i + 1}, {_quote_row(row)}, has no number, and may start a table with "
                    "other columns. Save each table as a file of its own, or remove that line."
                )


def _key_column_and_width(rows: list[Row]) -> tuple[int, int]:
    """Return the first column that mostly holds values, and the usual length of a row of data."""
    # Only the first 200 columns are searched, which bounds the work on a very wide table.
    counts = Counter(j for row in rows for j, cell in enumerate(row[:200]) if is_value(cell))
    if not counts:
        raise DataError(
            "No rows of numbers were found. The file must be a table, with commas, semicolons, "
            f"bars, tabs or spaces between its cells. If it is one, check {option('encoding')}."
        )
    # The key column may have a fifth fewer values than the fullest, or in a short table one fewer.
    fullest = max(counts.values())
    key = min(j for j, count in counts.items() if count >= min(0.8 * fullest, max(fullest - 1, 1)))
    lengths = Counter(filled_length(row) for row in rows if len(row) > key and is_value(row[key]))
    # A length is common if it has a quarter of the commonest one's rows. The shortest of those
    # is the width if longer rows only add words, such as "Provisional".
    shortest = min(n for n, count in lengths.items() if 4 * count >= max(lengths.values()))
    longer_rows = [row for row in rows if filled_length(row) > max(shortest, key)]
    if longer_rows and not any(has_values(row[shortest:]) for row in longer_rows):
        return key, shortest
    return key, max(lengths, key=lambda length: (lengths[length], length))


def _cell_kinds(row: Row) -> list[str | None]:
    """Return "value" or "word" for each cell, or None where it is missing."""
    kinds = {True: "value", False: "word"}
    return [None if is_missing(cell) else kinds[is_value(cell)] for cell in row]


def _quote_row(row: Row) -> str:
    return repr(" ".join(row).strip()[:MAX_CELL_LENGTH])


# The header


def _find_header(
    rows: list[Row], above: list[int], width: int, spaced_lines: list[str] | None
) -> _Header | None:
    """Return the header among the rows `above` the data, or None if there is none.

    The nearest candidate is taken, unless it holds the units of the one over it, or is a comment
    under one that is not. `spaced_lines` are the file's lines, if white space is the delimiter.
    """
    candidates = _header_candidates(rows, above, width, spaced_lines)
    if len(candidates) < 2 or has_values(candidates[1].names):
        return candidates[0] if candidates else None
    lower, upper = candidates
    upper_is_as_full = sum(map(bool, upper.names)) >= sum(map(bool, lower.names))
    names_a_time = any(normalise(name) in ("year", "month", "day", "date") for name in lower.names)
    if upper_is_as_full and is_units_row(lower.names) and not names_a_time:
        return upper._replace(units=[unit.strip("()[]") for unit in lower.names])
    if upper_is_as_full and any(map(is_number, lower.names)):
        return upper
    if is_comment(rows[lower.row][0]) and not is_comment(rows[upper.row][0]):
        return upper
    return lower


def _header_candidates(
    rows: list[Row], above: list[int], width: int, spaced_lines: list[str] | None
) -> list[_Header]:
    """Return up to two rows that are as wide as the table, the nearest to the data first.

    Only units, rules and comments may lie between them and the data.
    """
    candidates: list[_Header] = []
    below = rows[above[-1] + 1 :][:50] if above else []  # This allows for blank rows.
    first_row = next((row for row in below if "".join(row).strip()), [])
    # One name may stand over a date and a time of day.
    fewest_names = max(width - 1, 1) if starts_with_date_and_time(first_row) else width
    passed_a_comment = passed_units = False
    for i in reversed(above):
        if is_rule(rows[i]) or is_empty(rows[i]):
            continue
        is_commented = is_comment(rows[i][0])
        names = [" ".join(cell.split()) for cell in rows[i]]
        names[0] = names[0].lstrip("#% ")
        # A cell such as [mm] is a unit and no section marker, if it is not in the first column.
        if width > 1 and is_section_marker(names) and (len(names) == 1 or names[0]):
            break
        if spaced_lines:
            names = _split_spaced_names(names, spaced_lines[i], width, first_row)
        # Only the last comment above the data may be the header.
        if is_commented and (passed_a_comment or _KEY_AND_VALUE.search(" ".join(rows[i]))):
            passed_a_comment = True
        elif len(names) >= fewest_names:
            is_title = width > 1 and names[0] and sum(map(bool, names)) == 1
            if not (is_title and candidates):
                candidates.append(_Header(i, names, []))
        elif is_commented:
            passed_a_comment = not is_units_row(rows[i])
        elif is_units_row(names or rows[i]):
            passed_units = True
        else:
            if not candidates and width > 2 and len(names) > 1 and not spaced_lines:
                # This header is too short. It is kept so that `_make_rectangular` reports that.
                candidates.append(_Header(i, names, []))
            break
        # A row with units under it is no row of units itself, so the search ends there.
        if len(candidates) == 2 or (candidates and passed_units):
            break
    return candidates


def _split_spaced_names(cells: Row, line: str, width: int, first_row: Row) -> list[str]:
    """Split a header at white space, though its names may hold spaces too.

    The ways tried are at every space, at every space but one before units in brackets, and at two
    or more spaces. The result is empty if none of them fits the table's width.
    """
    cells = [cell for cell in cells if cell]
    line = line.strip().lstrip("#% ")
    if len(cells) == width:
        return cells
    if width == 1:
        return [line]
    widths = (width, width - 1) if starts_with_date_and_time(first_row) else (width,)
    with_units = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", line)
    for names in (cells, with_units, re.split(r"\s{2,}", line)):
        if len(names) in widths:
            return names
    # R writes no name over its row numbers.
    return ["", *cells] if len(cells) == width - 1 and first_row[:1] == ["1"] else []


# Rows of uneven length


def _drop_side_notes(table: RawTable) -> RawTable:
    """Cut the table off at an empty column, if at most half of the rows have values beyond it."""
    if not table.has_header or "" not in table.names[2:]:
        return table
    edge = table.names.index("", 2)
    notes = [row[edge:] for row in table.rows if filled_length(row) > edge]
    if any(row[0].strip() for row in notes) or 2 * sum(map(has_values, notes)) > len(table.rows):
        return table
    if not any(table.names[edge:]) and not notes:
        return table
    rows = [row[:edge] for row in table.rows]
    return replace(table, names=table.names[:edge], units=table.units[:edge], rows=rows)


def _make_rectangular(table: RawTable) -> RawTable:
    """Pad or cut each row to the header's length, or raise if a value may be out of its column."""
    width, rows = len(table.names), list(table.rows)
    uneven = [i for i, row in enumerate(rows) if len(row) != width]
    if not uneven:
        return table
    short = [i for i in uneven if len(rows[i]) < width]
    long = [i for i in uneven if filled_length(rows[i]) > width]
    if short and table.delimiter == " ":
        raise _wrong_length_error(table, short[0], _REMEDY_FOR_TOO_FEW)
    if len(short) * width > _MAX_ADDED_CELLS:
        raise DataError(f"Most rows lack cells of the {width} columns. Mend the header.")
    if long:
        _check_trailing_words(table, long)
    for i in uneven:
        rows[i] = (rows[i] + [""] * width)[:width]
    if short and table.delimiter is not None:
        if len(short) < len(rows):
            warn(
                f"{len(short)} row(s) end early, first line {table.line_numbers[short[0]]}; the "
                "cells that they lack are missing.",
                DataWarning,
            )
        elif any(table.names[max(map(len, table.rows)) :]):
            # Every row is short, so any of the names may be the one without a column.
            raise _wrong_length_error(
                table, 0, "The header does not fit the rows under it. Give each column one name."
            )
    return replace(table, rows=rows)


def _check_trailing_words(table: RawTable, long: list[int]) -> None:
    """Warn if the `long` rows only end in a remark such as "Provisional", and otherwise raise.

    Each of their other cells must be of a kind, value or word, that its column has elsewhere.
    """
    width = len(table.names)
    usual_rows = [_cell_kinds(row) for row in excerpt(table.rows) if filled_length(row) <= width]
    column_kinds = [
        {kinds[j] for kinds in usual_rows if j < len(kinds)} - {None} for j in range(width)
    ]
    for i in long:
        row = table.rows[i]
        is_in_place = all(
            kind is None or kind in (usual_kinds or {"value"})
            for kind, usual_kinds in zip(_cell_kinds(row), column_kinds, strict=False)
        )
        if not is_in_place or is_value(row[width]) or not usual_rows:
            raise _wrong_length_error(table, i, _remedy_for_too_many(table, len(long)))
    if table.delimiter == " ":
        # A row with a blank field and a remark has the right length by accident.
        remarks = {table.rows[i][width].strip() for i in long} - {""}
        for i, row in enumerate(table.rows):
            if len(row) == width and row[-1] in remarks:
                with_remarks = replace(table, names=[*table.names, row[-1]])
                raise _wrong_length_error(with_remarks, i, _REMEDY_FOR_TOO_FEW)
    warn(
        f"{len(long)} row(s) have words after their last column, first line "
        f"{table.line_numbers[long[0]]}: {_quote_row(table.rows[long[0]][width:])}. The words were "
        "left out, and the values kept.",
        DataWarning,
    )


def _remedy_for_too_many(table: RawTable, long_rows: int) -> str:
    """Return the advice for a table in which this many rows have too many cells."""
    if table.delimiter == ",":
        remedy = "If a number or a text has a comma in it, put that cell in quotes."
    elif table.delimiter == " ":
        remedy = "If a cell has a space in it, put it in quotes."
    else:
        remedy = "Remove the cell too many."
    if long_rows == len(table.rows):
        return f"The header does not fit the rows under it. Give each column a name. {remedy}"
    return remedy


def _wrong_length_error(table: RawTable, i: int, remedy: str) -> DataError:
    """Return the error for row `i`, which quotes its first eight cells."""
    return DataError(
        f"Line {table.line_numbers[i]} has {filled_length(table.rows[i])} cells where the table "
        f"has {len(table.names)}: {quote_names(table.rows[i][:8])}. {remedy}"
    )
