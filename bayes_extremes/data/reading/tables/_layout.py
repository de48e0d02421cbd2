"""Work out from a part of a file where its table starts, and which row is its header.

A file may have titles, comments and a small table about the station above its data, and a row of
units under its header. `Layout` finds the first row of data, and looks upwards from there for the
header. ``header=`` and ``skip=`` take the place of that search.
"""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables._splitting import Rows
from bayes_extremes.data.reading.tables._table import (
    Row,
    cell_kinds,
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
    starts_with_date_and_time,
)

# A preamble with numbers in it, or a small table about the station, has at most this many rows.
_MAX_PREAMBLE_ROWS = 100
# The layout is judged by this many rows with values at the top, and as many spread over the rest.
_ROWS_JUDGED = 200
# A comment such as "title :: Rain" or "height = 10 m" is no header, however many words it has.
_KEY_AND_VALUE = re.compile(r"::|\s=\s|^[#%/ ]*[^,;\t|]*:\s")


class Header(NamedTuple):
    """A row of names, with its position among the file's rows and any units under it."""

    row: int
    names: list[str]
    units: tuple[str, ...] = ()


class Layout:
    """The arrangement of a file's rows. Its methods take and return positions of lines, from 0.

    Attributes
    ----------
    rows : dict
        The rows that are judged, by position. None of them is blank.
    uncommented : list of int
        Those among them that are no comments.
    key : int
        The first column that mostly holds values. A row with a value there is a row of data.
    width, widest : int
        The usual and the greatest number of cells in a row of data.
    start : int
        The first row of data.
    above : list of int
        The preamble and the header.
    header : Header or None
    """

    def __init__(self, file: Rows, options: ReadingOptions) -> None:
        self.file, self.rows = file, _rows_to_judge(file)
        self.uncommented = [i for i, row in self.rows.items() if not is_comment(row[0])]
        names_first_row = not isinstance(options.header, tuple | None)
        if names_first_row or (options.header is not None and options.skipped_at_top):
            self._take_as_stated(names_first_row)
        else:
            candidates = self._skip_labelled_numbers(self._skip_small_table())
            self.key, self.width = _key_column_and_width([self.rows[i] for i in candidates])
            self.start = self._first_data_row(candidates)
            self.above = self._rows_above(options.missing_words)
            self.header = self._find_header()
        data = [row for i, row in self.rows.items() if i >= self.start and self.is_data(row)]
        # Between spaces, a longer row is no sign of a further column.
        lengths = map(filled_length, data) if file.delimiter != " " else ()
        self.widest = max([self.width, *lengths])

    def _take_as_stated(self, names_first_row: bool) -> None:
        """Take the table to start at once. Only rows of words, such as units, may precede it."""
        rows, first = self.rows, next(iter(self.rows), 0)
        body = [i for i in self.uncommented if i > first or not names_first_row]
        self.key, self.width = _key_column_and_width([rows[i] for i in body])
        self.start = next(i for i in body if has_values(rows[i]))
        self.above = [i for i in rows if i < self.start and not is_empty(rows[i])]
        self.header = None
        if names_first_row:
            names = self._names_in(first, rows[self.start]) or rows[first]
            if names and is_date(names[0]) and is_date(rows[self.start][0].strip()):
                raise DataError(
                    f"Line {first + 1} is a row of data, and no header. {option('header')} counts "
                    f"from 0; give {option('header', False)} if there is none."
                )
            units = next((rows[i] for i in self.above[1:] if is_units_row(rows[i])), [])
            self.header = Header(first, names, tuple(unit.strip("#()[] ") for unit in units))

    def is_data(self, row: Row) -> bool:
        return len(row) > self.key and is_value(row[self.key])

    def head(self) -> tuple[list[int], list[int]]:
        """Return the rows above the data that are not the table's, and any that are set apart.

        A row under the header is the table's, though its key cell holds no value, unless it is a
        comment, a rule or a row of units. It is set apart if a blank line parts it from the data.
        """
        rows, header = self.rows, self.header
        if header is None:
            return [i for i in self.above if not is_empty(rows[i])], []

        def is_own(row: Row) -> bool:
            is_heading = is_comment(row[0]) or is_rule(row) or is_units_row(row)
            return not is_heading and (self.width == 1 or has_values(row) or is_empty(row))

        head = {header.row, *(i for i in self.above if i < header.row or not is_own(rows[i]))}
        gap = max((i for i in range(header.row, self.start) if i not in rows), default=0)
        between = [i for i in self.uncommented if i < gap and i not in head and has_values(rows[i])]
        return sorted(head), [i for i in between if "word" in cell_kinds(rows[i])[self.key :][:1]]

    def unlike_lines(self) -> int:
        """Return the number of lines in a preamble that would be taken for data, or else 0.

        Some row of such a preamble has another length than the table's, and starts with a word,
        such as "THRESHOLD", where the table's rows all start alike, as with "Q" or a date.
        """
        top = -1 if self.header is None else self.header.row
        rows = {i: self.rows[i] for i in self.uncommented if i > top and has_values(self.rows[i])}
        starts = {i: re.sub(r"\d+", "9", row[0].strip()) for i, row in rows.items()}
        usual, count = Counter(starts.values()).most_common(1)[0]
        leading = list(itertools.takewhile(lambda i: starts[i] != usual, rows))
        is_preamble = count > len(leading) and any(
            cell_kinds(rows[i])[0] == "word"
            and self.width not in (len(rows[i]), filled_length(rows[i]))
            and (i >= self.start or self.header is not None)
            for i in leading
        )
        return leading[-1] + 1 if is_preamble and count > 0.9 * (len(rows) - len(leading)) else 0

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

    def _first_data_row(self, candidates: list[int]) -> int:
        """Return the first row of data, passing over titles that begin with a year or a date."""
        data = [i for i in candidates if self.is_data(self.rows[i])]
        following = dict(itertools.pairwise(self.uncommented))
        for i, next_data in itertools.pairwise(data):
            if following[i] == next_data or filled_length(self.rows[i]) == self.width:
                return i
        return data[-1]

    def _rows_above(self, missing_words: set[str]) -> list[int]:
        """Return the preamble and the header.

        These are the rows before `start`, less any that belong to the table but lack a value in
        the key column.
        """
        rows = self.rows
        above = [i for i in rows if i < self.start]
        if self.width <= 1:
            while above and self._ends_in_a_single_columns_cell(above, missing_words):
                above.pop()
            return above
        # Full rows with values, straight under a full header, belong to the table.
        end = len(above)
        while end and has_values(rows[above[end - 1]]) and not is_comment(rows[above[end - 1]][0]):
            end -= 1
        if end and not has_values(rows[above[end - 1]]) and not is_rule(rows[above[end - 1]]):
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
        return has_values(row) and "word" not in cell_kinds(row)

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

    def _find_header(self) -> Header | None:
        """Return the header among the rows above the data, or None if there is none.

        The nearest candidate is taken, unless it holds the units of the one over it, or is a
        comment under one that is not. Any names that it lacks are taken from the one over it.
        """
        candidates = self._header_candidates()
        if len(candidates) < 2 or has_values(candidates[1].names):
            return candidates[0] if candidates else None
        lower, upper = candidates
        upper_is_as_full = sum(map(bool, upper.names)) >= sum(map(bool, lower.names))
        names_a_time = {"year", "month", "day", "date"} & set(map(normalise, lower.names))
        if upper_is_as_full and is_units_row(lower.names) and not names_a_time:
            return upper._replace(units=tuple(unit.strip("()[]") for unit in lower.names))
        if upper_is_as_full and any(map(is_number, lower.names)):
            return upper
        if is_comment(self.rows[lower.row][0]) and not is_comment(self.rows[upper.row][0]):
            return upper
        if upper.row == lower.row - 1 and len(upper.names) == len(lower.names):
            pairs = zip(lower.names, upper.names, strict=True)
            return lower._replace(names=[name or over for name, over in pairs])
        return lower

    def _header_candidates(self) -> list[Header]:
        """Return up to two rows that are as wide as the table, the nearest to the data first.

        Only units, rules and comments may lie between them and the data.
        """
        candidates: list[Header] = []
        width, is_spaced = self.width, self.file.delimiter == " "
        first_row = next(row for i, row in self.rows.items() if i > max(self.above, default=-1))
        # One name may stand over a date and a time of day.
        fewest_names = max(width - 1, 1) if starts_with_date_and_time(first_row) else width
        passed_a_comment = passed_units = False
        for i in reversed(self.above):
            row = self.rows[i]
            if is_rule(row) or is_empty(row):
                continue
            # A cell such as [mm] is a unit and no section marker, if it is not in the first column.
            if width > 1 and is_section_marker(row) and row[0].strip():
                break
            names, is_commented = self._names_in(i, first_row), is_comment(row[0])
            # Only the last comment above the data may be the header.
            if is_commented and (passed_a_comment or _KEY_AND_VALUE.search(" ".join(row))):
                passed_a_comment = True
            elif len(names) >= fewest_names:
                is_title = width > 1 and names[0] and sum(map(bool, names)) == 1
                if not (is_title and candidates):
                    candidates.append(Header(i, names))
            elif is_commented:
                passed_a_comment = not is_units_row(row)
            elif is_units_row(names or row, share=0.2 if is_spaced and len(row) > width else 0.5):
                passed_units = True  # Units with spaces in them split into more words than that.
            else:
                if not candidates and width > 2 and len(names) > 1 and not is_spaced:
                    candidates.append(Header(i, names))  # It is too short, which is reported later.
                break
            # A row with units under it is no row of units itself, so the search ends there.
            if len(candidates) == 2 or (candidates and passed_units):
                break
        return candidates

    def _names_in(self, i: int, first_row: Row) -> list[str]:
        """Return a row as names. Between spaces, the names may hold spaces too.

        The ways tried then are to split at every space, at every space but one before units in
        brackets, and at two or more spaces. The result is empty if none fits the table's width.
        """
        cells, width = [" ".join(cell.split()) for cell in self.rows[i]], self.width
        cells[0] = cells[0].lstrip("#% ")
        if self.file.delimiter != " ":
            return cells
        cells, line = list(filter(None, cells)), self.file.lines[i].as_py().strip().lstrip("#% ")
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


def _rows_to_judge(file: Rows) -> dict[int, Row]:
    """Return the filled rows at the top, and some that are spread over the rest, by position."""
    rows, with_values, i = {}, 0, 0
    while i < len(file):
        row = file[i]
        # A lone pair of quotes is how a single column's missing value is written.
        if filled_length(row) or file.lines[i].as_py().strip() == '""':
            rows[i] = row
            with_values += has_values(row) and not is_comment(row[0])
        # The step is odd, since every other line may be blank.
        i += 1 if with_values < _ROWS_JUDGED else len(file) // _ROWS_JUDGED | 1
    return rows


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
