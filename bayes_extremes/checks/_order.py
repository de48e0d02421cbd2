"""Checks of the values' order in time: seasons, a trend, a step, dependence and sparse years.

They look at the fitted probabilities, and so at what the model's formulas have left unexplained.
Many real records have a slight trend or some dependence. That gives a note, and only a gross
departure fails. One cause shows in several checks, and only the one that explains it best fails.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from bayes_extremes.checks._finding import Finding, Records, stated_pvalue
from bayes_extremes.common import option, worded

FEWEST_IN_ORDER = 10
"""Fewer values, or fewer distinct times, say too little about their order."""
ORDER_LIMIT, NOTE_LIMIT = 5e-4, 0.05
"""The p-values under which a gross departure fails, and under which any departure is noted."""

# A trend and dependence are gross from these correlations of the fitted probabilities, with time
# and with those of the values before.
_GROSS_TREND, _GROSS_DEPENDENCE = 0.6, 0.8
# A step is gross if it changes the mean of those probabilities by this much. Its two sides then
# hardly overlap: 19 in 20 pairs of their values are in its direction.
_GROSS_STEP = 0.46
# A note that names a year invites a search for its cause, so it needs stronger evidence.
_STEP_NOTE_LIMIT = 0.01
# A step is looked for with at least this share of the values on each side.
_LEAST_SIDE = 0.1
# The seasons of blocks are gross if they explain this share of the probabilities' variance.
_GROSS_SEASONS = 0.1
# Two blocks are neighbours if their gap is under this multiple of the usual one.
_NEIGHBOURING = 1.5
# The limit for sparse years is mild, since few records have any.
_SPARSE_LIMIT = 0.002


def order_findings(records: Records, months: np.ndarray | None = None) -> list[Finding]:
    """Return the findings on the order of dated values.

    `months`, from 0 to 11, are those of a single record whose values come in several seasons.
    """
    if records.times is None or records.times.shape[1] < FEWEST_IN_ORDER:
        return []
    # A score is higher for a higher value, whichever the tail.
    scores = -records.sign * (records.survival - _row_means(records.survival))
    seasons = [] if months is None else _seasons(records, scores[0], months)
    times, values, members = records.times, records.values, records.members
    gaps = times[:, 1:] - times[:, :-1]
    least_gap = gaps.min()
    if least_gap < 0:
        order = np.argsort(times, axis=1, kind="stable")
        times, values, scores = (np.take_along_axis(x, order, 1) for x in (times, values, scores))
        members = None if members is None else np.take_along_axis(members, order, 1)
        gaps = times[:, 1:] - times[:, :-1]
        records = records._replace(times=times, values=values, members=members)
    if least_gap <= 0 and np.count_nonzero(gaps, axis=1).min() < FEWEST_IN_ORDER - 1:
        return seasons
    sd = np.sqrt(np.vecdot(scores, scores) / scores.shape[1])
    standardised = scores / sd[:, None]

    trend, correlation = _trend(records, standardised)
    step, correlation_with_step = _step(records, standardised, sd, gaps)
    is_step = correlation_with_step > np.abs(correlation)
    has_trend = trend.failed
    step = _unless(step, ~is_step & (has_trend | ~step.failed))
    has_step = step.failed
    findings = [*seasons, _unless(trend, has_step), step]
    neighbours = _neighbours(records, gaps)
    if neighbours is not None:
        has_failed = has_trend | has_step | any(each.failed[0] for each in seasons)
        findings.append(_unless(_dependence(records, standardised, *neighbours), has_failed))
        if not records.of_peaks and members is None:
            findings.append(_sparse_years(records, scores, neighbours[1]))
    return findings


def _row_means(array: np.ndarray) -> np.ndarray:
    """Return each row's mean as a column, in less time than ``mean`` takes on one short row."""
    return np.add.reduce(array, axis=1, keepdims=True) / array.shape[1]


def _unless(finding: Finding, is_explained: np.ndarray) -> Finding:
    """Keep a finding from failing or giving a note for the records in which another explains it."""
    if not np.count_nonzero(is_explained):
        return finding
    assert finding.is_noted is not None
    is_own = ~is_explained
    return finding._replace(is_gross=finding.is_gross & is_own, is_noted=finding.is_noted & is_own)


def _trend(records: Records, scores: np.ndarray) -> tuple[Finding, np.ndarray]:
    """Test the correlation of the standardised scores with time. Also return that correlation."""
    assert records.times is not None
    size = scores.shape[1]
    times = records.times - _row_means(records.times)
    correlation = np.vecdot(scores, times) / np.sqrt(size * np.vecdot(times, times))
    pvalue = special.betainc(size / 2 - 1, 0.5, np.maximum(1 - correlation**2, 0))

    def seen(record: int) -> str:
        return (
            f"The {records.noun} {'rise' if correlation[record] > 0 else 'fall'} with time in a "
            f"way that the model leaves out (correlation {correlation[record]:.2f}, "
            f"{stated_pvalue(pvalue[record])})."
        )

    def advice(_: int) -> str:
        formula = "scale='time'" if records.of_peaks else "location='time'"
        remedy = worded(formula, command="--scale-trend" if records.of_peaks else "--trend")
        return (
            "The levels describe an average over the record, and no one year. Likely causes are a "
            "change in the climate or the site, a drifting gauge, or values that were sorted. "
            f"Fit a trend, as with {remedy}, or use the later years alone."
        )

    is_gross = np.abs(correlation) >= _GROSS_TREND
    finding = Finding("trend", pvalue, ORDER_LIMIT, is_gross, seen, advice, pvalue < NOTE_LIMIT)
    return finding, correlation


def pvalue_of_best_split(z: np.ndarray) -> np.ndarray:
    """Return the p-value of the largest standard score among the splits of a record.

    The splits leave at least a tenth on each side. This is Miller and Siegmund's (1982) formula.
    """
    z = np.maximum(z, 1.0)
    log_odds_range = 2 * math.log((1 - _LEAST_SIDE) / _LEAST_SIDE)
    density = np.exp(-z * z / 2) / math.sqrt(math.tau)
    return np.minimum(density * ((z - 1 / z) * log_odds_range + 4 / z), 1.0)


def is_fair_split(share: np.ndarray) -> np.ndarray:
    """Mark the splits, given as the share before each, that `pvalue_of_best_split` allows for."""
    return np.abs(share - 0.5) <= 0.5 - _LEAST_SIDE


@lru_cache(maxsize=64)
def _split_weights(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors that turn running sums into correlations with a step, and its sds."""
    share = np.arange(1, size) / size
    spreads = np.sqrt(share * (1 - share))
    return -1.0 * is_fair_split(share) / (size * spreads), spreads


def _step(
    records: Records, scores: np.ndarray, sd: np.ndarray, gaps: np.ndarray
) -> tuple[Finding, np.ndarray]:
    """Test the best split of the standardised scores. Also return their correlation with it."""
    size = scores.shape[1]
    weights, spreads = _split_weights(size)
    correlations = scores[:, :-1].cumsum(axis=1) * weights * (gaps > 0)
    split = np.abs(correlations).argmax(axis=1)
    correlation = correlations[np.arange(len(split)), split]
    strength = np.abs(correlation)
    pvalue = pvalue_of_best_split(strength * math.sqrt(size - 1))
    change = strength * sd / spreads[split]

    def seen(record: int) -> str:
        assert records.times is not None
        first_after, values = split[record] + 1, records.values[record]
        return (
            f"The {records.noun} step {'up' if correlation[record] > 0 else 'down'} about "
            f"{math.floor(records.times[record, first_after])}, from a median of "
            f"{np.median(values[:first_after]):.4g} to {np.median(values[first_after:]):.4g} "
            f"({stated_pvalue(pvalue[record])})."
        )

    advice = (
        "The levels mix the two periods. Likely causes are a change of units, datum or gauge, a "
        "dam, or historic events that were taken as gauged years. Correct the record, use the "
        "later period alone, or give the step a formula such as 'I(time >= 1990)'."
    )
    is_gross, is_noted = change >= _GROSS_STEP, pvalue < _STEP_NOTE_LIMIT
    finding = Finding("step", pvalue, ORDER_LIMIT, is_gross, seen, lambda _: advice, is_noted)
    return finding, strength


def _neighbours(records: Records, gaps: np.ndarray) -> tuple[np.ndarray | None, np.ndarray] | None:
    """Mark the values that directly follow another of their member.

    The first result is the order in which the members follow each other, if there are any. If the
    times do not put a member's values in one order, there is no result.
    """
    order = None
    if records.members is not None:
        assert records.times is not None
        order = np.argsort(records.members, axis=1, kind="stable")
        gaps = np.diff(np.take_along_axis(records.times, order, 1))
        same_member = np.diff(np.take_along_axis(records.members, order, 1)) == 0
        gaps = np.where(same_member, gaps, np.inf)
    if gaps.min() <= 0:
        return None
    if records.of_peaks:
        return order, np.isfinite(gaps)
    return order, gaps < _NEIGHBOURING * gaps.min(axis=1, keepdims=True)


def _dependence(
    records: Records, scores: np.ndarray, order: np.ndarray | None, follows: np.ndarray
) -> Finding:
    """Test the correlation of each standardised score with the one before it."""
    if order is not None:
        scores = np.take_along_axis(scores, order, 1)
    pairs = np.maximum(follows.sum(axis=1), 1)
    correlation = np.vecdot(scores[:, 1:] * follows, scores[:, :-1]) / pairs
    pvalue = special.ndtr(-correlation * np.sqrt(pairs))

    def seen(record: int) -> str:
        return (
            f"Each {records.noun[:-1]} resembles the one before it (correlation "
            f"{min(correlation[record], 1):.2f}, {stated_pvalue(pvalue[record])})."
        )

    def advice(_: int) -> str:
        remedy = f"a longer {option('run')}" if records.of_peaks else "longer blocks"
        return (
            "The intervals take them as independent, and are too narrow. Likely causes are events "
            "that are counted twice, storage that carries over, or a slow swing of the climate. "
            f"Use {remedy}, or a covariate that follows the swing."
        )

    # The test is one-sided, so its limit for a note is half the others'.
    is_gross, is_noted = correlation >= _GROSS_DEPENDENCE, pvalue < NOTE_LIMIT / 2
    return Finding("dependence", pvalue, ORDER_LIMIT, is_gross, seen, advice, is_noted)


def _sparse_years(records: Records, scores: np.ndarray, follows: np.ndarray) -> Finding:
    """Test whether the blocks that have no neighbour are the more extreme ones, by their ranks."""
    pvalue = np.ones(len(scores))
    is_unbroken = np.count_nonzero(follows) == follows.size
    with_gaps = [] if is_unbroken else np.flatnonzero(~follows.all(axis=1)).tolist()
    is_alone = np.zeros(scores.shape, bool)
    if with_gaps:
        is_alone[:, 1:] = ~follows
        is_alone[:, 0] = True
        is_alone[:, :-1] &= ~follows
    for record in (each for each in with_gaps if is_alone[each].any()):
        extremeness = records.sign * scores[record]
        lone = extremeness[is_alone[record]]
        rank_sum = len(extremeness) * len(lone) - np.searchsorted(np.sort(extremeness), lone).sum()
        pvalue[record] = _chance_of_rank_sum(int(rank_sum), len(lone), len(extremeness))

    def seen(record: int) -> str:
        return (
            f"The {is_alone[record].sum()} values that have no neighbouring block are among the "
            f"most extreme ({stated_pvalue(pvalue[record])})."
        )

    def advice(_: int) -> str:
        return (
            "They may be historic events, which were recorded because they were large. Taken as "
            "gauged years they make the levels too extreme. Leave them out of the record, and "
            f"give them to {worded('with_history', command='--history')}."
        )

    return Finding("sparse years", pvalue, _SPARSE_LIMIT, pvalue < 1, seen, advice)


def _chance_of_rank_sum(rank_sum: int, count: int, size: int) -> float:
    """Bound the chance that `count` of `size` ranks, drawn at random, sum to this or less.

    Less 0, 1, 2 and so on, the sorted ranks are a partition, and the partitions of up to s into k
    parts number about (s + k(k - 1)/4) choose k, over k!.
    """
    top = rank_sum - count * (count - 1) / 4
    log_sets = math.lgamma(top + 1) - math.lgamma(top - count + 1) - 2 * math.lgamma(count + 1)
    return math.exp(min(log_sets - math.log(math.comb(size, count)), 0.0))


def _seasons(records: Records, scores: np.ndarray, months: np.ndarray) -> list[Finding]:
    """Compare the months' mean scores, by an analysis of variance. `scores` have the mean 0."""
    counts = np.bincount(months, minlength=12)
    groups, size = np.count_nonzero(counts), len(scores)
    if groups < 2 or size < 2 * groups:
        return []
    means = np.bincount(months, scores, minlength=12) / np.maximum(counts, 1)
    share = float(counts @ means**2 / (scores @ scores))
    pvalue = float(special.betainc((size - groups) / 2, (groups - 1) / 2, max(1 - share, 0)))
    seen = (
        f"The {records.noun} differ by season in a way that the model leaves out: the month "
        f"explains {share:.0%} of their spread ({stated_pvalue(pvalue)})."
    )
    formulas = worded(
        "location='harmonic(time, 2)', scale='harmonic(time, 2)'",
        command="--trend 'harmonic(time, 2)' --scale-trend 'harmonic(time, 2)'",
    )
    advice = (
        "One distribution for all seasons gets the tail wrong, often by far. Take annual maxima, "
        f"or fit the seasons, with {formulas}."
    )
    # Peaks of all seasons still have one joint tail, and the other checks see whether it fits.
    is_gross = share >= _GROSS_SEASONS and not records.of_peaks
    return [
        Finding.of_one_record(
            "seasons", pvalue, ORDER_LIMIT, is_gross, seen, advice, pvalue < ORDER_LIMIT
        )
    ]
