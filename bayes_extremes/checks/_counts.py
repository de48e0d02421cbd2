"""Checks of how many events came: in a historic period, in each part of a record, and in a block.

These concern what only some kinds of sample have: history, the dates of peaks, and the r largest.
"""

import math

import numpy as np
from scipy import special

from bayes_extremes.checks._finding import Finding, stated_pvalue
from bayes_extremes.checks._order import (
    FEWEST_IN_ORDER,
    ORDER_LIMIT,
    is_fair_split,
    pvalue_of_best_split,
)
from bayes_extremes.common import counted, option
from bayes_extremes.data.samples import Bounds, Largest, Peaks, years_observed
from bayes_extremes.likelihood import Parameters, Problem

# History fails at this p-value, if its events are this many times too frequent or too rare.
_HISTORY_LIMIT, _GROSS_HISTORY_RATIO = 0.005, 2
# A change in the rate of peaks is gross from this factor.
_GROSS_RATE_RATIO = 3
# The yearly counts of real peaks vary more than Poisson's, so the limit for a note is strict.
_RATE_NOTE_LIMIT = 0.005
# In a record of fewer years the seasons would pass for a change in the rate.
_FEWEST_YEARS = 10
# The rate through a record is taken from one draw in this many, since it has many rows.
_RATE_THINNING = 8
# A block's further events fail at this p-value, if their mean probability is this far from a half.
_FURTHER_LIMIT, _GROSS_FURTHER_SHIFT = 0.005, 0.08


def count_findings(problem: Problem, draws: Parameters, times: np.ndarray | None) -> list[Finding]:
    """Return the findings that apply to this kind of sample. `times` are in decimal years."""
    sample = problem.sample
    findings = [_history(problem, draws)] if sample.history else []
    if isinstance(sample, Peaks) and times is not None:
        findings += _rate_of_peaks(problem, sample, draws, np.sort(times))
    if isinstance(sample, Largest):
        findings += _further_events(problem, sample, draws)
    return findings


def _history(problem: Problem, draws: Parameters) -> Finding:
    """Compare each historic period's count of events with the gauge's count beyond that level.

    A fit is a compromise between the two, so it supplies only the share of all those events that
    each should have. Given their total, the period's count is then binomial.
    """
    observations, regression, sample = problem.observations, problem.regression, problem.sample
    assert regression.history_rows is not None
    sign, start, comparisons = sample.sign, 0, []
    for period in sample.history:
        rows = regression.history_rows.take(slice(start, start + len(period.years)))
        start += len(period.years)
        # The gauge knows nothing of peaks that are short of its own threshold.
        level = period.threshold
        if isinstance(sample, Peaks):
            level = sign * np.max(sign * regression.rows.threshold, initial=sign * level)
        rates = problem.tail_at(draws, rows if problem.varies else rows.take(slice(1))).rate(level)
        yearly = rates if isinstance(sample, Peaks) else -np.expm1(-rates)
        expected_then = float(yearly.mean()) * len(period.years)
        expected_now = float(problem.survival(draws, level).mean()) * len(sample)
        then = int(np.sum(sign * period.bounds.near_and_far(sign)[1] >= sign * level))
        now = _gauged_beyond(problem, draws, observations.bounds, level)
        total = expected_then + expected_now
        share = expected_then / total if total > 0 else 0.5
        tails = special.bdtr(then, then + now, share), special.bdtr(now, then + now, 1 - share)
        ratio = (then + 0.5) * (1 - share) / ((now + 0.5) * max(share, 1e-300))
        comparisons.append((2 * float(min(tails)), ratio, level, then, now, len(period.years)))

    pvalue, ratio, level, then, now, years = min(comparisons)
    pvalue = min(pvalue * len(comparisons), 1.0)
    seen = (
        f"The history has {counted(then, 'event')} beyond {level:.4g} in {years} years, and the "
        f"gauge has {now} in {years_observed(sample):.3g} ({stated_pvalue(pvalue)})."
    )
    causes = (
        "a threshold that is too mild or in other units, or a period that is too long. Choose a "
        "threshold that no event can have passed unrecorded"
        if ratio < 1
        else "events in other units, a period that is too short, or a change in the site. Let the "
        "period cover all the years in which such an event would have been recorded"
    )
    advice = f"One distribution cannot have given both. Likely causes are {causes}."
    is_gross = max(ratio, 1 / max(ratio, 1e-300)) >= _GROSS_HISTORY_RATIO
    return Finding.of_one_record("history", pvalue, _HISTORY_LIMIT, is_gross, seen, advice)


def _gauged_beyond(problem: Problem, draws: Parameters, bounds: Bounds, level: float) -> int:
    """Count the gauged values beyond a level. One whose bounds span it counts by its chance."""
    sign = problem.sample.sign
    near, far = bounds.near_and_far(sign)
    count = float(np.sum(sign * near > sign * level))
    spans = (sign * near <= sign * level) & (sign * far > sign * level)
    if spans.any():
        at_far, at_near = (problem.survival_of_values(draws, end).mean(axis=0) for end in (0, 1))
        at_level = problem.survival(draws, level).mean(axis=0)
        count += np.nansum(np.clip((at_level - at_far) / (at_near - at_far), 0, 1)[spans])
    return round(count)


def _rate_of_peaks(
    problem: Problem, sample: Peaks, draws: Parameters, times: np.ndarray
) -> list[Finding]:
    """Look for a change in the rate of the peaks, whose `times` rise, that the fit lacks."""
    last_of_each_time = (times[1:] > times[:-1]).nonzero()[0]
    if len(last_of_each_time) < FEWEST_IN_ORDER or times[-1] - times[0] < _FEWEST_YEARS:
        return []
    curve = _expected_peaks(problem, sample, draws, times)
    if curve is None:
        return []
    split_times = (times[last_of_each_time] + times[last_of_each_time + 1]) / 2
    expected = np.interp(split_times, curve[0], curve[1] / curve[1][-1])
    is_fair = is_fair_split(expected)
    if not is_fair.any():
        return []
    observed, expected = (last_of_each_time[is_fair] + 1) / len(times), expected[is_fair]
    # The deviance is nearer to its limiting distribution than the plain standard score is.
    deviance = special.rel_entr(observed, expected) + special.rel_entr(1 - observed, 1 - expected)
    best = deviance.argmax()
    pvalue = float(pvalue_of_best_split(np.sqrt(2 * len(times) * max(deviance[best], 0))))
    ratio = math.exp(special.logit(expected[best]) - special.logit(observed[best]))
    seen = (
        f"From about {math.floor(split_times[is_fair][best])} on the peaks come {ratio:.2g} times "
        f"as often as before, which the model leaves out ({stated_pvalue(pvalue)})."
    )
    advice = (
        "The levels describe an average over the record, and no one year. Likely causes are a "
        "change in the climate, the gauge or its datum, or a gap that was counted as observed. "
        "Mark any gap as missing, fit a trend in the risk, or use the later years alone."
    )
    is_gross, is_noted = max(ratio, 1 / ratio) >= _GROSS_RATE_RATIO, pvalue < _RATE_NOTE_LIMIT
    return [Finding.of_one_record("rate", pvalue, ORDER_LIMIT, is_gross, seen, advice, is_noted)]


def _expected_peaks(
    problem: Problem, sample: Peaks, draws: Parameters, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return rising times, and a multiple of the number of peaks that the fit expects by each.

    There is no result if the record has gaps at unknown times. A peak that is dated by a whole year
    stands for the middle of that year.
    """
    is_by_year = not (times % 1).any()
    if problem.regression.timeline is not None:
        middles, exposure = problem.regression.timeline
        rows, years = exposure.rows, exposure.years
        thinned = {name: values[::_RATE_THINNING] for name, values in draws.items()}
        counts = years * problem.tail_at(thinned, rows).rate(rows.threshold).mean(axis=0)
        middles, interval = np.unique(middles, return_inverse=True)
        counts = np.bincount(interval, counts)
        return middles, np.cumsum(counts) - np.append(counts[:-1] / 2, 0)
    if sample.observed is None:
        members = 1 if sample.member is None else sample.member.nunique()
        if times[-1] - times[0] > sample.years / members + 1:
            return None
        return times[[0, -1]] + is_by_year * np.array([-0.5, 0.5]), np.array([0.0, 1.0])
    # Several members of an ensemble may be watching at once.
    order = sample.observed.argsort(axis=None)
    edges, watching = sample.observed.ravel()[order], (1 - 2 * (order % 2)).cumsum()
    years_watched = (watching[:-1] * (edges[1:] - edges[:-1])).cumsum()
    return edges - is_by_year / 2, np.concatenate([[0], years_watched])


def _further_events(problem: Problem, sample: Largest, draws: Parameters) -> list[Finding]:
    """Test whether each block's other events lie as far behind its first as the fit says.

    Of m events, Λ at the first over Λ at the last is the least of m - 1 uniform variates.
    """
    least = sample.floor_limit or sample.floor
    is_known = ~np.isnan(sample.values) if least is None else sample.values > least
    counts = np.cumprod(is_known, axis=1).sum(axis=1)
    blocks = np.flatnonzero(counts > 1)
    if len(blocks) < FEWEST_IN_ORDER:
        return []
    tail = problem.tail_at(draws, problem.regression.rows.take(blocks))
    first, last = (tail.rate(sample.values[blocks, at]) for at in (0, counts[blocks] - 1))
    behind = np.nanmean((1 - first / last) ** (counts[blocks] - 1))
    pvalue = 2 * float(special.ndtr(-abs(behind - 0.5) * math.sqrt(12 * len(blocks))))
    seen = (
        f"Each block's other events lie {'further from' if behind > 0.5 else 'nearer to'} its most "
        f"extreme one than the fit allows ({stated_pvalue(pvalue)})."
    )
    cause = (
        "that the milder events are of another kind, or short of the tail. Use"
        if behind > 0.5
        else "that one event was counted several times, or that whole blocks differ, as with a "
        f"trend. Fit any trend, or use a longer {option('run')} or"
    )
    advice = (
        f"The levels are biased, and their intervals too narrow. A likely cause is {cause} a "
        f"smaller {option('r')}."
    )
    is_gross = abs(behind - 0.5) >= _GROSS_FURTHER_SHIFT
    return [Finding.of_one_record("further events", pvalue, _FURTHER_LIMIT, is_gross, seen, advice)]
