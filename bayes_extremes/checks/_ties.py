"""Checks for more equal values than rounding explains: at either end, and at any other value.

A cap, a gauge's lower limit, dry years, a code and infilled years all show as such a *pile*. The
checks compare it with the values next to it, and not with the fit, which a pile bends towards it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.checks._distribution import censoring_remedy
from bayes_extremes.checks._finding import Finding, Records
from bayes_extremes.common import option
from bayes_extremes.data.samples import quartile_gap

# Values count as equal within this share of the interquartile range, so that the dust which
# floating point leaves in the place of zeros makes a pile too.
_TOLERANCE = 1e-6
# A pile is compared with this many distinct values on each side of it, and must be this many times
# as large as the largest pile among those.
_NEIGHBOURS, _TIMES_NEIGHBOURS = 5, 2
# Values are at least this many times sparser at the extreme end than among its neighbours, if the
# shape is over about -0.4.
_THINNING_AT_END = 2
# Away from the ends, a pile of fewer values is not looked at.
_LEAST_INNER_PILE = 4
# A pile matters if it holds this share of the values that are at least as extreme. At the least
# extreme end a smaller share does, since the fit then tries to end at the pile.
_GROSS_SHARE, _GROSS_SHARE_AT_MILD_END = 0.1, 0.02
# Rounding explains a pile if those one step from it hold this share of the other values on
# average. The density then changes too fast from step to step for the neighbours to be a guide.
_COARSE_SHARE = 1 / 6
# Observers favour round numbers, so a pile away from the ends has the stricter limit.
_END_LIMIT, _INNER_LIMIT = 0.003, 1e-4

_NAMES = ("ties at the extreme end", "ties at the mild end", "ties elsewhere")


class _Pile(NamedTuple):
    """Some equal values of one record."""

    size: int = 1
    value: float = 0.0
    pvalue: float = 1.0
    is_gross: bool = False


def tie_findings(records: Records, exact: np.ndarray, resolution: float = 0.0) -> list[Finding]:
    """Return the findings on ties among the `exact` values, which have a row for each record.

    They leave out the values that are censored, at the floor or between bounds.
    """
    ordered = np.sort(-records.sign * exact, axis=1)  # The most extreme value comes first.
    tolerance = _TOLERANCE * quartile_gap(ordered)[:, None]
    reach = _LEAST_INNER_PILE - 1
    has_pile = (
        np.minimum(ordered[:, 1] - ordered[:, 0], ordered[:, -1] - ordered[:, -2])
        <= tolerance[:, 0]
    )
    has_pile |= (ordered[:, reach:] - ordered[:, :-reach] <= tolerance).any(axis=1)

    pvalues, is_gross = np.ones((3, len(exact))), np.zeros((3, len(exact)), bool)
    piles = {}
    for record in has_pile.nonzero()[0].tolist():
        piles[record] = _piles(ordered[record], tolerance[record, 0], resolution)
        _, _, pvalues[:, record], is_gross[:, record] = zip(*piles[record], strict=True)
    # The counts of rounded peaks fall so steeply from the threshold that neighbours are no guide.
    is_gross[1] &= not (records.of_peaks and resolution)

    def finding(place: int) -> Finding:
        def value(record: int) -> float:
            """Return the pile's value without any dust."""
            signed = piles[record][place].value
            return 0.0 if abs(signed) <= tolerance[record, 0] else -records.sign * signed

        def seen(record: int) -> str:
            which = ""
            if place < 2:
                which = " largest" if (place == 0) == (records.sign > 0) else " smallest"
            count = f"{'The ' if which else ''}{piles[record][place].size}{which} {records.noun}"
            return f"{count} are all {value(record):.6g}, which rounding does not explain."

        limit = _END_LIMIT if place < 2 else _INNER_LIMIT
        return Finding(
            _NAMES[place],
            pvalues[place],
            limit,
            is_gross[place],
            seen,
            lambda record: _advice(records, place, value(record)),
        )

    return [finding(place) for place in range(3)]


def _piles(ordered: np.ndarray, tolerance: float, resolution: float) -> list[_Pile]:
    """Return the piles at both ends of one record's sorted values, and the largest other one."""
    gaps = ordered[1:] - ordered[:-1]
    steps = (gaps > tolerance).nonzero()[0]
    if len(steps) < 2:
        return [_Pile()] * 3
    edges = np.concatenate([[0], steps + 1, [len(ordered)]])
    starts, sizes = edges[:-1], edges[1:] - edges[:-1]
    distinct, gaps = ordered[starts], gaps[steps]

    def pile(position: int, is_inner: bool) -> _Pile:
        size = int(sizes[position])
        if size < (_LEAST_INNER_PILE if is_inner else 2):
            return _Pile()
        first, last = max(position - _NEIGHBOURS, 0), min(position + _NEIGHBOURS, len(steps))
        neighbours = sizes[first : last + 1].tolist()
        del neighbours[position - first]
        count, span = sum(neighbours), float(distinct[last] - distinct[first])
        # No step of rounding is wider than the least gap. Values with three significant figures
        # have a step that grows with them, and ties among the neighbours show a step too.
        least_gap = float(gaps[first:last].min() if is_inner else gaps.min())
        by_ties = span / len(neighbours) * (1 - len(neighbours) / count)
        step = max(least_gap, by_ties, resolution)
        is_adjacent = np.abs(distinct - distinct[position]) < 1.5 * step
        on_each_side = (sizes[is_adjacent & (sizes > 1)].sum() - size) / (2 if is_inner else 1)
        if on_each_side >= _COARSE_SHARE * (len(ordered) - size):
            return _Pile()
        if position == 0:
            step /= _THINNING_AT_END
        # If values fall evenly around the pile, the number within one step is negative binomial.
        pvalue = float(special.betainc(size - 1, count, step / (step + span)))
        share = _GROSS_SHARE_AT_MILD_END if position == len(steps) else _GROSS_SHARE
        is_gross = size >= max(
            _TIMES_NEIGHBOURS * max(neighbours), share * (starts[position] + size)
        )
        pvalue = min(pvalue * len(distinct), 1.0) if is_inner else pvalue
        innermost = ordered[size - 1] if position == 0 else distinct[position]
        return _Pile(size, float(innermost), pvalue, bool(is_gross))

    largest_inner = 1 + int(sizes[1:-1].argmax())
    return [pile(0, False), pile(len(steps), False), pile(largest_inner, True)]


def _advice(records: Records, place: int, value: float) -> str:
    """Return the likely causes of a pile of this value, and the remedy."""
    codes = "a code for missing data, which has to be left out"
    if place == 2:
        return (
            f"Likely causes are {codes}, gaps that were filled with one value, or a limit that "
            "held for part of the record. Check those values against the source."
        )
    is_highest = (place == 0) == (records.sign > 0)
    remedy = f"censor the values there{censoring_remedy(1 if is_highest else -1, value)}"
    if is_highest:
        cause = "a cap, such as a gauge's range or a policy's limit"
    elif value == 0:
        cause, remedy = "dry years", f"give {option('floor', 0)}"
    else:
        cause = "a gauge that writes its lower limit"
    harm = "cuts the fitted tail short" if place == 0 else "distorts the fitted tail"
    return (
        f"Taken as exact, such a pile {harm}. Likely causes are {codes}, or {cause}: then {remedy}."
    )
