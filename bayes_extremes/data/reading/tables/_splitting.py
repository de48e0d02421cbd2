"""Split the lines of a text file into cells.

The delimiter is detected from an excerpt of the lines. Python splits the few lines that the layout
is judged by, and Arrow splits the whole file.
"""

import csv
import itertools
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._input import ReadingOptions, as_texts, without_skipped
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    TEXT,
    Row,
    excerpt,
    has_values,
    is_comment,
    is_missing,
    is_value,
)

# This character parts cells that were found otherwise: those of a workbook, or of fixed width.
SEPARATOR = "\x1f"
# Lines are split this many at a time, so that the file is not in memory once more meanwhile.
_LINES_PER_BATCH = 2**14
# The limit on the cells that pad short rows, so that a huge header cannot exhaust the memory.
_MAX_ADDED_CELLS = 2 * 10**7


class Columns(NamedTuple):
    """The leading cells of every line, and each line's number of cells."""

    cells: pd.DataFrame
    lengths: np.ndarray
    filled_lengths: np.ndarray
    """The same without the blank cells at a line's end."""


class Rows:
    """A file's lines, less those that the user skips. ``rows[i]`` is the cells of line i + 1."""

    def __init__(self, lines: pa.Array, options: ReadingOptions, delimiter: str | None) -> None:
        lines = without_skipped(lines, options)
        if declared := re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0].as_py(), re.I):
            lines = _with_lines(lines, {0: ""})  # Excel may write its delimiter in the first line.
            delimiter = delimiter or declared[1]
        if options.widths:
            edges = itertools.pairwise([0, *itertools.accumulate(options.widths), 2**31])
            fields = (pc.utf8_slice_codeunits(lines, start, end) for start, end in edges)
            lines = pc.binary_join_element_wise(*fields, pa.scalar(SEPARATOR, lines.type))
            delimiter = SEPARATOR
        some_lines = as_texts(lines.take(excerpt(range(options.lines_above, len(lines)))))
        self.delimiter = delimiter or _detect_delimiter(some_lines, options.decimal)
        self.has_quotes = self.delimiter != SEPARATOR and bool(re.search(b'"', lines.buffers()[2]))
        self.lines = _join_quoted_lines(lines, self.delimiter) if self.has_quotes else lines

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, i: int) -> Row:
        return _split_line(self.lines[i].as_py().removesuffix("\n"), self.delimiter)

    def columns(self, width: int) -> Columns:
        """Split every line, and return its first `width` cells, padded with blank ones."""
        if width * len(self) > self.lines.nbytes + _MAX_ADDED_CELLS:
            raise DataError(f"Most rows lack cells of the {width} columns. Mend the header.")
        lengths, filled_lengths = np.empty((2, len(self)), np.int32)
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        for first in range(0, len(self), _LINES_PER_BATCH):
            batch = slice(first, first + _LINES_PER_BATCH)
            cells, offsets = self._split(self.lines[batch])
            starts = offsets[:-1]
            counts = lengths[batch] = np.diff(offsets)
            filled_ends = np.arange(1, len(cells) + 1) * (np.asarray(pc.binary_length(cells)) > 0)
            filled_lengths[batch] = (np.maximum.reduceat(filled_ends, starts) - starts).clip(0)
            for j, column in enumerate(chunks):
                # The system's allocator holds less spare memory than Arrow's own.
                places = pa.array(starts + j, mask=j >= counts)
                taken = pc.take(cells, places, memory_pool=pa.system_memory_pool())
                column.append(taken.fill_null("") if taken.null_count else taken)
        arrays = (pd.arrays.ArrowStringArray(pa.chunked_array(column)) for column in chunks)
        frame = pd.DataFrame(dict(enumerate(arrays)), range(1, len(self) + 1), dtype=TEXT)
        return Columns(frame, lengths, filled_lengths)

    def _split(self, lines: pa.Array) -> tuple[pa.Array, np.ndarray]:
        """Return some lines' cells end to end, unpadded, and where each line's start."""
        rows: Any
        if self.delimiter == " ":
            rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, self.delimiter)
        cells = pc.utf8_trim_whitespace(rows.flatten())
        if not self.has_quotes:
            return cells, rows.offsets.to_numpy()
        opens, closes = np.asarray(pc.starts_with(cells, '"')), np.asarray(pc.ends_with(cells, '"'))
        if (opens == closes).all() and not pc.any(pc.equal(cells, '"')).as_py():
            return pc.ascii_trim(cells, '" \t'), rows.offsets.to_numpy()
        # Some quotes enclose a delimiter, which takes the slower csv module.
        split = (_split_line(line, self.delimiter) or [""] for line in as_texts(lines))
        rows = pa.array(split, pa.list_(lines.type))
        return pc.utf8_trim_whitespace(rows.flatten()), rows.offsets.to_numpy()


def _with_lines(lines: pa.Array, changes: dict[int, str]) -> pa.Array:
    """Return the lines with those at some positions, in rising order, changed."""
    mask = np.isin(np.arange(len(lines)), list(changes))
    return pc.replace_with_mask(lines, mask, pa.array(changes.values(), lines.type))


def _join_quoted_lines(lines: pa.Array, delimiter: str) -> pa.Array:
    """Join each cell in quotes that runs over several lines to the first, and empty the others."""
    unbalanced = np.flatnonzero(pc.bit_wise_and(pc.count_substring(lines, '"'), 1)).tolist()
    changes: dict[int, str] = {}
    for first, last in itertools.pairwise(unbalanced):
        parts = as_texts(lines[first : last + 1])
        opens_a_cell = parts[0].rpartition('"')[0].rstrip(" ")[-1:] in ("", delimiter)
        # A stray quote must not swallow rows of data.
        holds_data = any(is_value("".join(_split_line(x, delimiter)[:1])) for x in parts[1:])
        if opens_a_cell and first not in changes and not holds_data:
            changes |= {first: " ".join(parts)} | dict.fromkeys(range(first + 1, last + 1), "")
    return _with_lines(lines, changes) if changes else lines


def _split_line(line: str, delimiter: str) -> Row:
    """Return a line's cells. Only a line with quotes needs the slower csv module."""
    if '"' not in line or delimiter == SEPARATOR:
        return line.split() if delimiter == " " else line.split(delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise DataError(f"Cannot split the text into cells ({error}). Check its quotes.") from error


def _detect_delimiter(lines: list[str], decimal: str | None) -> str:
    """Return the delimiter of some lines. A space stands for any white space, or a single column.

    Each candidate scores the lines that it splits into cells with a value among them. Commas and
    spaces also occur inside cells, so a semicolon, bar or tab wins with half of their score.
    """
    some_lines = [line for line in lines if line.strip() and not is_comment(line)]
    spaced_lines = [line for line in some_lines if _has_only_values(_split_line(line, " "))]

    def score(delimiter: str) -> int:
        rows = (_split_line(line, delimiter) for line in some_lines if delimiter in line)
        return sum(len(row) > 1 and has_values(row) for row in rows)

    comma_score = score(",")
    for delimiter in ";|\t":
        count = score(delimiter)
        if count and 2 * count >= max(comma_score, len(spaced_lines)):
            if delimiter == "\t":
                return _delimiter_with_tabs(some_lines, spaced_lines, count)
            return delimiter
    if not comma_score or 2 * comma_score < len(spaced_lines):
        return " "
    with_commas = [line for line in spaced_lines if "," in line and '"' not in line]
    if len(with_commas) < comma_score - 1 or not with_commas or decimal == ".":
        return ","

    # Every comma may be a decimal one, as in "1,5". A comma in the header shows that it is not.
    above = [line for line in lines[: lines.index(spaced_lines[0])] if line.strip()]
    if above and "," in above[-1]:
        return ","
    if decimal == "," or any(len(line.split()) > 1 for line in with_commas):
        return " "
    start_with_years = all(re.match(rf"\s*{LIKELY_YEAR}(\d{{4}})?,", line) for line in spaced_lines)
    return " " if above and not start_with_years else ","


def _has_only_values(row: Row) -> bool:
    return has_values(row) and all(is_value(cell) or is_missing(cell) for cell in row)


def _delimiter_with_tabs(lines: list[str], spaced_lines: list[str], tab_score: int) -> str:
    """Return the delimiter of a file with tabs, which may only pad commas or be mixed with spaces.

    `spaced_lines` are the lines that white space splits into nothing but values.
    """
    if sum(",\t" in line for line in lines) >= tab_score:
        return ","
    widths = {len(line.split()) for line in spaced_lines if "\t" in line}
    if len(widths) != 1:
        return "\t"
    headers = [line for line in lines if line not in spaced_lines and len(line.split()) > 1]
    if headers:
        fits_spaces = len(headers[-1].split()) in widths
        if "\t" in headers[-1] and not fits_spaces:
            return "\t"
        if "\t" not in headers[-1] and fits_spaces:
            return " "
    with_several_values_between_tabs = sum(
        any(len(cell.split()) > 1 and not is_value(cell) for cell in line.split("\t"))
        for line in spaced_lines
    )
    return " " if 2 * with_several_values_between_tabs > tab_score else "\t"
