"""Finding the table among rows of cells: where it starts and ends, and what surrounds it."""

import itertools
import re
from collections import Counter

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading.tables._cells import is_absent, is_date, is_value
from bayes_extremes.data.reading.tables._header import Header, find_header
from bayes_extremes.data.reading.tables._rows import (
    Row,
    filled_length,
    has_values,
    is_comment,
    is_empty,
    is_rule,
    is_section_marker,
    is_units,
    is_wordy,
    kinds_of,
    starts_with_date_and_clock,
)
from bayes_extremes.data.reading.tables._squaring import squared
from bayes_extremes.data.reading.tables._table import Table, sample

# A preamble with numbers in it, or a small table about the station, has at most this many rows.
_LONGEST_PREAMBLE = 100


def tabulate(
    rows: list[Row], delimiter: str | None, words: set[str], text: list[str] | None = None
) -> Table:
    """The table among the rows. `words` are the caller's missing codes, `text` the rows unsplit."""
    finder = _Finder(rows, text)
    start = finder.first_data_row()
    above = finder.rows_above(start, words)
    header = find_header(rows, above, finder.width, text if delimiter == " " else None)
    lines = finder.body(above, header)
    body = [rows[i] for i in lines]

    if header is None:
        longest = 0 if delimiter == " " else max(map(filled_length, sample(body)))
        count = max(finder.width, longest)
        if delimiter == " " and starts_with_date_and_clock(rows[start]):
            count -= 1
        names, units = [str(i) for i in range(count)], []
    else:
        names, units = header.names, header.units
    if delimiter == " " and len(names) != finder.width and starts_with_date_and_clock(rows[start]):
        body = [[" ".join(row[:2]), *row[2:]] for row in body]
    table = Table(
        names=names,
        rows=body,
        lines=[i + 1 for i in lines],
        units=(units + [""] * len(names))[: len(names)],
        preamble="\n".join(text[i] if text else " ".join(rows[i]) for i in above),
        delimiter=delimiter,
        has_header=header is not None,
        text=text,
    )
    return squared(table)


class _Finder:
    """Rows go by their position.

    Attributes
    ----------
    filled, live : list of int
        The rows that hold anything, and those of them that are no comments.
    key, width : int
        The first column that mostly holds values, and the usual length of a row of data.
    """

    def __init__(self, rows: list[Row], text: list[str] | None) -> None:
        self.rows = rows
        # A lone pair of quotes is how a single column's missing value is written.
        self.filled = [
            i
            for i, row in enumerate(rows)
            if row
            and (row[0].strip() or "".join(row).strip() or (text and text[i].strip() == '""'))
        ]
        self.live = [i for i in self.filled if not is_comment(rows[i][0])]
        self.likely = self._past_labels(self._past_small_table())
        self.key, self.width = _key_and_width([rows[i] for i in sample(self.likely)])

    def is_data(self, i: int) -> bool:
        return len(self.rows[i]) > self.key and is_value(self.rows[i][self.key])

    def _past_small_table(self) -> list[int]:
        """The rows from the last header near the top under which a larger, unlike table starts."""
        rows, start = self.rows, 0
        near_top = self.live[:_LONGEST_PREAMBLE]
        with_values = [place for place, i in enumerate(near_top) if has_values(rows[i])]
        for before, after in itertools.pairwise(with_values):
            headers = [
                place for place in range(before + 1, after) if is_wordy(rows[near_top[place]])
            ]
            if not headers or len(self.live) - after <= with_values.index(after):
                continue
            above, below = rows[near_top[before]], rows[near_top[after]]
            fits = filled_length(rows[near_top[headers[0]]]) >= filled_length(below) - 1
            is_repeated = any(rows[i] == rows[near_top[headers[-1]]] for i in near_top[:before])
            if fits and not is_repeated and _are_unlike(above, below):
                start = headers[0]
        return self.live[start:]

    def _past_labels(self, live: list[int]) -> list[int]:
        """The rows past a preamble such as "Latitude,52.1", which could pass for data."""
        for place, i in enumerate(live[:_LONGEST_PREAMBLE]):
            row = self.rows[i]
            if is_value(row[0]) or is_absent(row[0]):
                break
            if is_wordy(row):
                follows = any(has_values(self.rows[j]) for j in live[place : place + 9])
                return live[place:] if follows else live
        return live

    def first_data_row(self) -> int:
        start = next(filter(self.is_data, self.likely))
        for i, following in itertools.pairwise(self.live):
            # A title may be a lone year or date, or begin with one.
            if (
                i == start
                and not self.is_data(following)
                and filled_length(self.rows[i]) != self.width
            ):
                start = next((j for j in self.live if j > i and self.is_data(j)), start)
            if i > start:
                break
        return start

    def rows_above(self, start: int, words: set[str]) -> list[int]:
        """The preamble and the header, without first rows of the table that lack a value."""
        above = list(itertools.takewhile(lambda i: i < start, self.filled))
        if self.width > 1:
            return self._above_gaps(above)
        while above and self._is_bad_value(above, words):
            above.pop()
        return above

    def _above_gaps(self, above: list[int]) -> list[int]:
        rows, end = self.rows, len(above)
        while end and has_values(row := rows[above[end - 1]]) and not is_comment(row[0]):
            end -= 1
        if end and is_wordy(header := rows[above[end - 1]]):
            lengths = [filled_length(header), *(len(rows[i]) for i in above[end:])]
            if min(lengths) >= self.width:
                return above[:end]
        while above and self._lacks_only_its_key(rows[above[-1]]):
            above = above[:-1]
        return above

    def _lacks_only_its_key(self, row: Row) -> bool:
        # pandas heads an unnamed Series ",0".
        if row[:2] == ["", "0"] or not is_absent("".join(row[self.key : self.key + 1])):
            return False
        return has_values(row) and False not in kinds_of(row)

    def _is_bad_value(self, above: list[int], words: set[str]) -> bool:
        """Whether the last row above a single column is one of its cells, and not its name."""
        cell = " ".join(self.rows[above[-1]]).strip().lower()
        if is_comment(cell.upper()) or (is_value(cell) and len(above) == 1):
            return False
        if cell in words or is_absent(cell) or re.fullmatch(r"[-+]?inf(inity)?|#.*[!?]", cell):
            return True
        under_a_name = len(above) > 1 and above[-2] == above[-1] - 1
        return under_a_name and bool(re.fullmatch(r"\D{0,8}\d+\W\d+\D{0,4}|[<>~] ?\d+|tr?", cell))

    def body(self, above: list[int], header: Header | None) -> list[int]:
        """The rows of the table itself."""
        if header is None:
            head = [i for i in above if not is_empty(self.rows[i])]
            left_out = set(head)
        else:
            head = [i for i in above if i <= header.row or not self._is_stray(self.rows[i])]
            left_out = {*head, *self._repeated_heads(header.row, head)}
        lines = self._without_footer([i for i in self.live if i not in left_out])
        self._check_one_section(lines)
        return lines

    def _is_stray(self, row: Row) -> bool:
        """Whether a row under the header is data, though its first cell is no date or number."""
        if is_comment(row[0]) or is_rule(row) or is_units(row):
            return False
        return self.width == 1 or has_values(row) or is_empty(row)

    def _repeated_heads(self, header: int, head: list[int]) -> set[int]:
        """The headers and preambles of further files that were joined on."""
        rows, filled, found = self.rows, self.filled, set[int]()
        names = [cell.strip() for cell in rows[header]]
        under = [rows[i] for i in head if i > header]
        for place, i in enumerate(filled):
            if i <= head[-1] or rows[i][0] != rows[header][0] or self.is_data(i):
                continue
            if [cell.strip() for cell in rows[i]] != names:
                continue
            found.add(i)
            found.update(j for j in filled[place + 1 : place + 1 + len(under)] if rows[j] in under)
            if header != head[0]:
                found.update(self._preamble_before(place, found))
        return found

    def _preamble_before(self, place: int, taken: set[int]) -> list[int]:
        def belongs(i: int) -> bool:
            return not (self.is_data(i) or i in taken or is_empty(self.rows[i]))

        earlier = (self.filled[each] for each in range(place - 1, 0, -1))
        return list(itertools.takewhile(belongs, earlier))

    def _without_footer(self, lines: list[int]) -> list[int]:
        end = len(lines)
        while end > 1 and self._is_footer(lines[end - 1]):
            end -= 1
        notes = [i for i in lines[end:] if not is_section_marker(self.rows[i])]
        if notes:
            note = " ".join(self.rows[notes[0]]).strip()[:60]
            warn(
                f"Left out {len(notes)} line(s) under the table, from line {notes[0] + 1}: "
                f"{note!r}.",
                DataWarning,
            )
        return lines[:end]

    def _is_footer(self, i: int) -> bool:
        row, key = self.rows[i], self.key
        label = next((cell.strip() for cell in row if cell.strip()), "")
        if self.is_data(i) or is_absent(label) or label[0].isdigit():
            return False
        # A word alone under a single column, or a row of a labelled table, is a bad value.
        return len(label) >= 3 and not (key and len(row) > key and row[key].strip())

    def _check_one_section(self, lines: list[int]) -> None:
        for i in lines:
            row = self.rows[i]
            if row[0][:1].isdigit() or (self.key and self.is_data(i)):
                continue
            shown = " ".join(row).strip()[:60]
            if is_section_marker(row):
                raise DataError(
                    f"Line {i + 1}, {shown!r}, marks a section, so the file is more than one "
                    "table. Save the section that you need as a file of its own."
                )
            if is_wordy(row) and filled_length(row) >= self.width - 1 > 0 and i > lines[0]:
                raise DataError(
                    f"Line {i + 1}, {shown!r}, has no number, and may start a table with other "
                    "columns. Save each table as a file of its own, or remove that line."
                )


def _are_unlike(one: Row, other: Row) -> bool:
    """Whether two rows cannot be of one table."""
    if filled_length(one) != filled_length(other):
        return True
    return any(is_date(a.strip()) != is_date(b.strip()) for a, b in zip(one, other, strict=False))


def _key_and_width(rows: list[Row]) -> tuple[int, int]:
    counts = Counter(j for row in rows for j, cell in enumerate(row[:200]) if is_value(cell))
    if not counts:
        raise DataError(
            "No rows of numbers were found. The file must be a table, with commas, semicolons, "
            f"bars, tabs or spaces between its cells. If it is one, check {option('encoding')}."
        )
    most = max(counts.values())
    key = min(j for j, count in counts.items() if count >= min(0.8 * most, max(most - 1, 1)))
    lengths = Counter(filled_length(row) for row in rows if len(row) > key and is_value(row[key]))
    # Of lengths about as common, the longer has words after some rows' values.
    common = [length for length, count in lengths.items() if 4 * count >= max(lengths.values())]
    with_words = [row for row in rows if filled_length(row) > max(min(common), key)]
    if with_words and not any(has_values(row[min(common) :]) for row in with_words):
        return key, min(common)
    return key, max(lengths, key=lambda length: (lengths[length], length))
