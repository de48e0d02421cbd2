"""Find the numbers that stand for a missing value, in a record whose publisher is not known.

A code is applied if the user gives it or the file's header declares it, and with a warning if it is
one of the usual ones, such as -999. Any other value that behaves like a code is kept, since it may
be the record's worst event, and gets a warning.
"""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_extremes.common import DataWarning, counted, option, plural, warn, worded
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.samples import DOUBTFUL_CODES, FILL_VALUES, MISSING_CODES, describe_code

_NUMBER = r"(?<!\d)(?<!\d[.,])-?\d+(?:[.,]\d+)?"
_MISSING = (
    r"(?:missing|no.?data|no.?value|inval|fill.?value|\bnull\b|not.available|unavailable|undef"
    r"|\bgaps?\b|\bfehl|ausfall|manquant|lacune|absen|ausen|sin.dato|falta|ontbre|mancant)"
)
# This finds the -9 in "missing values are coded as -9" and in "-9 = missing", within one clause.
_SAME_CLAUSE = r"[^\d\n.,;|]{0,40}?"
_DECLARED_CODE = re.compile(
    rf"{_MISSING}{_SAME_CLAUSE}[,;| ]*({_NUMBER})|({_NUMBER})(?={_SAME_CLAUSE}{_MISSING})", re.I
)
# These quantities pass through zero, so that one value below it is no sign of a code.
_SIGNED_QUANTITY = re.compile(
    r"temp|°|\bdeg|celsius|anom|surge|resid|gmst|\bt_?([nxgm]|min|max|mean|avg|air|as\w*|2m)?\b",
    re.I,
)
# A record has at most this many codes at either end, and needs this many other values to show one.
_MAX_CODES, _MIN_OTHER_VALUES = 3, 4
# So few distinct values may be classes, or a record too short to judge.
_MAX_CLASSES = 10
# A lone value such as 999 may be real. It is doubted if it is this many times the size of the rest.
_FAR_FROM_THE_REST = 3


def mask_codes(values: np.ndarray, codes: Iterable[float | str] | None) -> np.ndarray:
    """Set the values that equal any of the codes to NaN in place, and return the array."""
    for code in () if codes is None else codes:
        # A code may be a word, and single precision holds none as large as 1e99.
        with suppress(ValueError), np.errstate(over="ignore"):
            values[values == float(code)] = np.nan
    return values


def mask_unlisted_codes(
    values: np.ndarray,
    options: ReadingOptions,
    label: str,
    header: str = "",
    fillers: Collection[float] = (),
) -> None:
    """Set the declared and the usual codes to NaN in place, and warn of doubtful values.

    `label` is the column's name and units, and `header` the text above it. `fillers` are codes
    that the layout betrays. ``missing=[]`` turns all of this off.
    """
    if options.missing == ():
        return
    distinct, counts = _tally(values)
    is_code = np.isin(distinct, [*MISSING_CODES, *fillers]) | np.isin(np.abs(distinct), FILL_VALUES)
    is_doubted = np.isin(distinct, doubted_values(distinct[~is_code], counts[~is_code], label))
    # "Missing days: 12" declares no code, so a declared number must look like one.
    declared = [
        number
        for number in _numbers(map("".join, _DECLARED_CODE.findall(header)))
        if number < 0 or number in distinct[is_doubted] or re.match(r"(\d)\1\.?\1|99", f"{number}")
    ]
    is_declared = np.isin(distinct, declared)
    # In any language, a header that holds a doubted value is likely to declare it.
    is_code |= is_doubted & np.isin(distinct, _numbers(re.findall(rf"(?<!\w){_NUMBER}", header)))
    mask_codes(values, distinct[is_code | is_declared])
    if (is_code := is_code & ~is_declared).any():
        warn_of_usual_codes(counts[is_code].sum(), distinct[is_code].tolist(), options.missing)
    if kept := distinct[is_doubted & ~is_code & ~is_declared].tolist():
        remedy = option("missing", [*(options.missing or ()), *distinct[is_code].tolist(), *kept])
        in_library = (
            f"Kept the {plural(len(kept), 'value')} {_list_codes(kept)}. Such values stand apart "
            f"and look like missing codes. Pass {remedy} if they are, or {option('missing', [])} "
            "if they are real."
        )
        # The sample warns of the same value. In the same words, the command prints that only once.
        in_command = f"{describe_code(kept[0])} It was kept; if it is one, give {remedy}."
        warn(worded(in_library, command=in_command if len(kept) == 1 else None), DataWarning)


def declares_word(header: str, word: str) -> bool:
    """Return whether the header gives a word for a missing value, as in "M = missing"."""
    alone, missing = rf"(?<![\w*]){re.escape(word)}(?![\w*])", f"(?i:{_MISSING})"
    pattern = f"{alone}{_SAME_CLAUSE}{missing}|{missing}{_SAME_CLAUSE}{alone}"
    return not re.search(r"\d", word) and re.search(pattern, header) is not None


def _tally(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = pd.Series(values, copy=False).value_counts(sort=False).sort_index()
    return counts.index.to_numpy(), counts.to_numpy()


def _numbers(texts: Iterable[str]) -> list[float]:
    return [float(text.replace(",", ".")) for text in texts]


def doubted_values(distinct: np.ndarray, counts: np.ndarray, label: str) -> list[float]:
    """Return those of a record's sorted distinct values that behave like codes. Zero never does."""
    is_listed = np.isin(distinct, DOUBTFUL_CODES) | ((distinct == 99) & (counts > 1))
    largest = np.abs(distinct[~is_listed]).max(initial=0) if not is_listed.all() else np.inf
    is_doubted = is_listed & (np.abs(distinct) > _FAR_FROM_THE_REST * largest)
    # A few values that all repeat are classes or settings, among which a gap means nothing.
    if len(distinct) > _MAX_CLASSES or 2 * (counts < 3).sum() >= len(counts):
        is_doubted |= _repeats_apart(distinct, counts)
        is_doubted |= _repeats_apart(-distinct[::-1], counts[::-1])[::-1]
    is_doubted &= distinct != 0
    rest, counts = distinct[~is_doubted], counts[~is_doubted]
    if len(rest) > 2 and rest[0] < 0 <= rest[1] and not _SIGNED_QUANTITY.search(label):
        # Whole numbers may run on through zero, as in -1, 0, 1, unless they heap up there.
        runs_on = rest[1] - rest[0] < 1.5 * np.diff(rest[1:]).min()
        is_heaped = counts[:2].max() > 2 * counts[2:5].max() + 2
        # In a short record one value, above all a fraction, may be the only negative by chance.
        is_short = len(rest) <= (_MAX_CLASSES if rest[0] % 1 else _MIN_OTHER_VALUES)
        may_be_chance = is_short and counts[0] == 1
        is_doubted |= (distinct == rest[0]) & ((is_heaped or not runs_on) and not may_be_chance)
    return list(distinct[is_doubted].tolist())


def _repeats_apart(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the highest values if they repeat, and a gap parts them from the rest.

    The gap must be wider than any in the upper half of the rest. For a value that comes twice it
    must be twice as long as that half. Each further repeat is less likely to be chance, so the gap
    may be shorter in proportion, down to a quarter of that length.
    """
    is_apart = np.zeros(len(distinct), bool)
    for k in range(max(len(distinct) - _MAX_CODES, _MIN_OTHER_VALUES), len(distinct)):
        upper_half, gap = distinct[(k - 1) // 2 : k], distinct[k] - distinct[k - 1]
        needed = max(4 / counts[k], 0.25) * np.ptp(upper_half)
        if counts[k] > 1 and gap > max(needed, 1.5 * np.diff(upper_half).max()):
            is_apart[k:] = (counts[k:] > 1) | np.isin(np.abs(distinct[k:]), np.abs(DOUBTFUL_CODES))
    return is_apart


def warn_of_usual_codes(count: int, codes: list[float], given: tuple | None = None) -> None:
    """Warn that `count` values were taken as missing, though the file does not declare `codes`."""
    warn(
        f"Took {counted(count, 'value')} of {_list_codes(codes)} as missing. Pass "
        f"{option('missing', [*(given or ()), *codes])} to confirm that, or "
        f"{option('missing', [])} if they are real.",
        DataWarning,
    )


def _list_codes(codes: list[float]) -> str:
    return ", ".join(f"{code:.10g}" for code in codes)
