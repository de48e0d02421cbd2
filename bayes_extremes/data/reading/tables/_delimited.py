"""From lines of text to rows of cells."""

import csv
import itertools
import re

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import is_absent, is_value
from bayes_extremes.data.reading.tables._finder import tabulate
from bayes_extremes.data.reading.tables._rows import is_comment
from bayes_extremes.data.reading.tables._table import Table, sample


def text_table(lines: list[str], options: Options) -> Table:
    declared = re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0], re.I)
    if declared:
        lines = ["", *lines[1:]]
    try:
        delimiter = options.delimiter or (declared[1] if declared else _detect(lines, options))
        rows = _rows(lines, delimiter)
    except csv.Error as error:
        raise DataError(f"Cannot split the text into cells ({error}). Check its quotes.") from error
    return tabulate(rows, delimiter, options.missing_words, lines)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """One row a line, so that positions are line numbers."""
    rows = [_split(line, delimiter) if line else [] for line in lines]
    open_quotes = [i for i, line in enumerate(lines) if line.count('"') % 2]
    done = -1
    for first, last in itertools.pairwise(open_quotes):
        # A cell may run over lines, but a stray quote must not swallow rows of data.
        inside = [rows[i] for i in range(first + 1, last + 1)] if first > done else []
        opens = lines[first].rpartition('"')[0].rstrip(" ")[-1:] in ("", delimiter)
        if inside and opens and not any(row and is_value(row[0]) for row in inside):
            rows[first] = _split(" ".join(lines[first : last + 1]), delimiter)
            rows[first + 1 : last + 1] = [[] for _ in inside]
            done = last
    return rows


def _detect(lines: list[str], options: Options) -> str:
    """The delimiter. A space stands for any white space, and for a single column."""
    some = [line for line in sample(lines) if line.strip() and not is_comment(line)]
    spaced = [line for line in some if _all_values(_split(line, " "))]
    commas = _rows_split_by(",", some)
    for delimiter in ";|\t":
        found = _rows_split_by(delimiter, some)
        if found and 2 * found >= max(commas, len(spaced)):
            return _tab_or_padding(some, spaced, found) if delimiter == "\t" else delimiter
    if not commas or 2 * commas < len(spaced):
        return " "
    with_commas = [line for line in spaced if "," in line and '"' not in line]
    if len(with_commas) < commas - 1 or not with_commas or options.decimal == ".":
        return ","
    # Each comma may be a decimal one: "1,5". The header knows.
    above = [line for line in lines[: lines.index(spaced[0])] if line.strip()]
    if above and "," in above[-1]:
        return ","
    if options.decimal == "," or any(len(line.split()) > 1 for line in with_commas):
        return " "
    years = all(re.match(r"\s*(1[5-9]|2[0-4])\d\d(\d{4})?,", line) for line in spaced)
    return " " if above and not years else ","


def _rows_split_by(delimiter: str, lines: list[str]) -> int:
    rows = (_split(line, delimiter) for line in lines if delimiter in line)
    return sum(len(row) > 1 and any(map(is_value, row)) for row in rows)


def _tab_or_padding(lines: list[str], spaced: list[str], tabbed: int) -> str:
    """Tabs may only pad the cells of a comma-separated file, or be some of its white space."""
    if sum(",\t" in line for line in lines) >= tabbed:
        return ","
    several_in_a_cell = sum(
        any(len(cell.split()) > 1 and not is_value(cell) for cell in line.split("\t"))
        for line in spaced
    )
    widths = {len(line.split()) for line in spaced if "\t" in line}
    headers = [line for line in lines if line not in spaced and len(line.split()) > 1]
    header_has_tabs = (
        bool(headers) and "\t" in headers[-1] and len(headers[-1].split()) not in widths
    )
    if len(widths) != 1 or header_has_tabs:
        return "\t"
    header_is_spaced = (
        bool(headers) and "\t" not in headers[-1] and len(headers[-1].split()) in widths
    )
    return " " if header_is_spaced or 2 * several_in_a_cell > tabbed else "\t"


def _all_values(row: list[str]) -> bool:
    return any(map(is_value, row)) and all(is_value(cell) or is_absent(cell) for cell in row)
