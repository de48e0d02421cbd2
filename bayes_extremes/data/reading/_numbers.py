"""From cells to numbers: decimal marks, and the codes that stand for no value."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._cells import ABSENT, is_number
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._table import Table
from bayes_extremes.data.samples import CODES, DOUBTFUL, FILLS

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    point: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{group} '’\xa0\u202f]\d{{3}})+|\d+)([{point}]\d*)?|[{point}]\d+)"
        r"([eEdD][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}
_TO_PYTHON = {
    point: str.maketrans(point + "dD", ".ee", group + " '’\xa0\u202f")
    for point, group in (".,", ",.")
}


def numbers(
    table: Table,
    position: int,
    options: Options,
    words: dict[str, float] | None = None,
    decimal: str | None = None,
) -> np.ndarray:
    """A column as floats. `words` gives the values of a format's own words."""
    cells = table.cells(position)
    which, distinct = pd.factorize(np.array(cells, dtype=object))
    known = dict.fromkeys(ABSENT, np.nan) | (words or {})
    known |= dict.fromkeys(options.missing_words, np.nan)
    written = [cell for cell in distinct if cell.lower() not in known]
    point = options.decimal or _decimal_mark(table, position, written, decimal)
    values = np.empty(len(distinct))
    for i, cell in enumerate(distinct):
        if cell.lower() in known:
            values[i] = known[cell.lower()]
            continue
        valid = _SPELLINGS[point].fullmatch(cell)
        values[i] = value = float(cell.translate(_TO_PYTHON[point])) if valid else np.inf
        if abs(value) == np.inf:
            remedy = f"pass {option('missing', cell[:60])} if it stands for no value"
            if is_number(cell) and not valid:
                remedy = f"give {option('decimal')} if the decimal mark is not {point!r}"
            raise DataError(
                f"Line {table.lines[cells.index(cell)]} has {cell[:60]!r} in column "
                f"{table.names[position]!r}, which is not a finite number. Mend it, or {remedy}."
            )
    return values[which]


def _marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be decimal ones."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and cell[last] not in marks and not _EITHER.fullmatch(cell):
            mark = cell[last] if cell.count(cell[last]) == 1 else ".,"[cell[last] == "."]
            if _SPELLINGS[mark].fullmatch(cell):
                marks.add(mark)
    return marks


def _decimal_mark(table: Table, position: int, cells: list[str], usual: str | None) -> str:
    marks = _marks(cells)
    if marks:
        return "." if "." in marks else ","
    doubtful = next((cell for cell in cells if _EITHER.fullmatch(cell)), None)
    if doubtful is None or usual:
        return usual or "."
    mark = doubtful[-4]
    others = _marks(cell for j in range(len(table.names)) for cell in table.glance(j))
    # 987 beside 1.234 suggests thousands.
    hundreds = any(re.fullmatch(r"-?\d{3}", cell) and cell != "-999" for cell in cells)
    if others == {mark} or (mark == "." and table.delimiter in (",", None)):
        return mark
    if not others and not hundreds and (mark == "." or table.delimiter == ";"):
        return mark
    raise DataError(
        f"{doubtful!r} in column {table.names[position]!r} is ambiguous: {mark!r} may mark "
        f"decimals or thousands. Give the decimal mark, as {option('decimal', '.')} or "
        f"{option('decimal', ',')}."
    )


def without_codes(values: np.ndarray, options: Options, guess: bool) -> np.ndarray:
    """NaN for the caller's missing codes and, in a table of unknown origin, the usual ones."""
    values = values.copy()
    for code in options.missing or ():
        if not isinstance(code, str) or _SPELLINGS["."].fullmatch(code):
            number = float(code.translate(_TO_PYTHON["."]) if isinstance(code, str) else code)
            values[values == number] = np.nan
    if not guess or options.missing == ():
        return values
    coded = np.isin(values, CODES) | np.isin(np.abs(values), FILLS)
    if coded.any():
        codes = np.unique(values[coded]).tolist()
        warn(
            f"Took {coded.sum()} value(s) of {_shown(codes)} as missing. Pass "
            f"{option('missing', codes)} to confirm that, or {option('missing', [])} if they are "
            "real.",
            DataWarning,
        )
        values[coded] = np.nan
    doubtful = np.isin(values, DOUBTFUL) | ((values == 99) & ((values == 99).sum() > 1))
    rest = np.abs(values[~doubtful & ~np.isnan(values)])
    apart = np.unique(values[doubtful & (np.abs(values) > 3 * rest.max(initial=0))])
    if apart.size and rest.size:
        codes = apart.tolist()
        warn(
            f"Kept the value(s) {_shown(codes)}, which lie far from the rest and look like "
            f"missing codes. Pass {option('missing', codes)} if they are, or "
            f"{option('missing', [])} if they are real.",
            DataWarning,
        )
    return values


def _shown(codes: list[float]) -> str:
    return ", ".join(f"{code:g}" for code in codes)
