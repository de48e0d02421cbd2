"""From cells to numbers: decimal marks, and the codes that stand for no value."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn, worded
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import ABSENT, is_number, without_mark
from bayes_extremes.data.reading.tables._table import Table, listed
from bayes_extremes.data.samples import CODES, DOUBTFUL, FILLS, describe_code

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
    written = {cell: without_mark(cell) for cell in distinct if cell.lower() not in known}
    bare = [number for number, _ in written.values()]
    point = options.decimal or _decimal_mark(table, position, bare, decimal)
    values = np.empty(len(distinct))
    for i, cell in enumerate(distinct):
        if cell not in written:
            values[i] = known[cell.lower()]
            continue
        number = written[cell][0]
        valid = _SPELLINGS[point].fullmatch(number)
        values[i] = float(number.translate(_TO_PYTHON[point])) if valid else np.inf
        if np.isinf(values[i]):
            raise DataError(
                f"Line {table.lines[cells.index(cell)]} has {cell[:60]!r} in column "
                f"{table.names[position]!r}, which is not a finite number. {_remedy(cell, point)}"
            )
    values, marks = values[which], {cell: mark for cell, (_, mark) in written.items() if mark}
    if marks:
        flagged = np.array([cell in marks for cell in distinct])[which]
        what = f"are marked {listed(sorted(set(marks.values())))}"
        screen(values, flagged, what, "keep", options)
    return values


def _remedy(cell: str, point: str) -> str:
    other = ".,"[point == "."]
    if is_number(cell) and _SPELLINGS[other].fullmatch(cell) and other in cell:
        return f"Mend it, or give {option('decimal', other)} if that is the column's decimal mark."
    if re.fullmatch(r"[-+]?[\d.]+([-+][\d.]+)+|[-+]?\d*\.\d+\.\d*", cell):
        return "Two fields of fixed width seem to touch. Put a space between them."
    if re.search(r"\d", cell) and not re.fullmatch(r"[-+]?9+[.,]?9*\D*", cell):
        # To call it missing would delete a value, and perhaps the largest.
        return "It seems to hold a value. Write the number alone."
    return f"Mend it, or give {option('missing', cell[:60])} if it stands for no value."


def screen(
    values: np.ndarray, flagged: np.ndarray, what: str, usual: str, options: Options
) -> None:
    """Report the values that the provider's own checks doubt, and blank them if they are to go."""
    doubted = values[flagged & ~np.isnan(values)]
    if not doubted.size or options.flagged == "keep":
        return
    told = f"{doubted.size} value(s), from {doubted.min():g} to {doubted.max():g}, that {what}"
    keep, drop = option("flagged", "keep"), option("flagged", "drop")
    if (options.flagged or usual) == "drop":
        values[flagged] = np.nan
        warn(f"Set to missing {told}. Pass {keep} to keep them.", DataWarning)
    else:
        warn(f"Kept {told}. Pass {drop} or {keep} to decide.", DataWarning)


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
            with np.errstate(over="ignore"):  # Single precision holds no code as large as 1e99.
                values[values == number] = np.nan
    if not guess or options.missing == ():
        return values
    coded = np.isin(values, CODES) | np.isin(np.abs(values), FILLS)
    if coded.any():
        warn_of_codes(coded.sum(), np.unique(values[coded]).tolist())
        values[coded] = np.nan
    doubtful = np.isin(values, DOUBTFUL) | ((values == 99) & ((values == 99).sum() > 1))
    rest = np.abs(values[~doubtful & ~np.isnan(values)])
    apart = np.unique(values[doubtful & (np.abs(values) > 3 * rest.max(initial=0))])
    if apart.size and rest.size:
        warn(_doubt_of_kept(apart.tolist()), DataWarning)
    return values


def warn_of_codes(count: int, codes: list[float]) -> None:
    """For the usual missing codes, where the file does not declare them."""
    warn(
        f"Took {count} value(s) of {_shown(codes)} as missing. Pass "
        f"{option('missing', codes)} to confirm that, or {option('missing', [])} if they are "
        "real.",
        DataWarning,
    )


def _doubt_of_kept(codes: list[float]) -> str:
    """The command's wording is that of the sample's own doubt, so that it is printed only once."""
    in_command = (
        f"{describe_code(codes[0])} It was kept; if it is one, give {option('missing', codes)}."
    )
    return worded(
        f"Kept the value(s) {_shown(codes)}, which lie far from the rest and look like "
        f"missing codes. Pass {option('missing', codes)} if they are, or "
        f"{option('missing', [])} if they are real.",
        command=in_command if len(codes) == 1 else None,
    )


def _shown(codes: list[float]) -> str:
    return ", ".join(f"{code:g}" for code in codes)
