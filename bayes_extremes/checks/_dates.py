"""Checks of a sample's dates alone: clustering, seasons, uneven gaps and stray dates.

They ask which variations in time the model allows for, but not what was fitted.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.checks._finding import Finding
from bayes_extremes.common import argument, counted, option, worded
from bayes_extremes.data.samples import Peaks, Sample
from bayes_extremes.data.time import calendar_months, in_years, month_edges, stray_times
from bayes_extremes.likelihood import Problem
from bayes_extremes.models.formula import factors_in, names_in, varies_within_year

# A rate of extremes that is out by this much moves a 100-year level to an 85-year one.
_MATERIAL = 0.15
# Fewer peaks than this are too few to test.
_FEWEST_PEAKS = 20
# A month that was watched for less than this share of the best one is a sliver beside a season.
_SLIVER = 0.03
# Months were watched alike if their times differ by under this share, which is rounding error.
_ALIKE = 1e-9
# The dates must cover this share of the blocks that a sample claims for a year.
_LEAST_COVER = 0.8
# The blocks beyond this quantile count as a sample's extremes.
_EXTREME_QUANTILE = 0.8
# A peak follows another closely if this share of independent peaks would come as soon.
_CLOSE_BY_CHANCE = 0.05
# The limits for clustering and for gaps stand for four and for three standard errors.
_CLUSTERING_LIMIT, _GAP_LIMIT, _SEASON_LIMIT = 3.2e-5, 0.0027, 0.005
# Covariates that change more often than this, in years, can follow single storms.
_WEATHER_STEP = 0.05
# A trend is doubted if it rests on up to this many outlying dates.
_MOST_STRAY_DATES = 3


class _Variation(NamedTuple):
    """The variations in time that a model allows for."""

    rate_by_season: bool = False
    size_by_season: bool = False
    day_to_day: bool = False
    """Whether covariates may account for runs of extremes."""


def months_of(sample: Sample, times: np.ndarray) -> np.ndarray | None:
    """Return the month, from 0 to 11, of each peak or of each block shorter than a year.

    `times` are the sample's, in decimal years. There is no result if they are whole years, or if
    the blocks span under two years.
    """
    is_annual = not isinstance(sample, Peaks) and getattr(sample, "blocks_per_year", 1) < 2
    if is_annual or not (times % 1).any():
        return None
    if isinstance(sample, Peaks):
        if isinstance(sample.time, pd.DatetimeIndex):
            return calendar_months(sample.time)
        return np.searchsorted(_month_edges(sample), times % 1, side="right") - 1
    # A label may fall a few days short of the first of its month.
    return np.floor(12 * times + 0.1).astype(int) % 12 if np.ptp(times) >= 2 else None


def _month_edges(sample: Sample) -> np.ndarray:
    return month_edges(isinstance(sample.time, pd.DatetimeIndex))


def date_findings(problem: Problem, times: np.ndarray, months: np.ndarray) -> list[Finding]:
    """Return the findings on a sample's dates, given in decimal years and by `months_of`."""
    sample, variation = problem.sample, _variation(problem)
    if isinstance(sample, Peaks):
        return _peak_findings(sample, times, months, variation)
    return _block_findings(sample, problem.observations.values, months, variation)


def date_doubts(problem: Problem) -> list[str]:
    """Return the warnings that the dates raise beyond doubt, and so without a test."""
    return _stray_date_doubts(problem) + _season_doubts(problem.sample)


def _variation(problem: Problem) -> _Variation:
    """Return which variations in time the model allows for."""
    covariates, formulas = problem.regression.covariates, problem.spec.formulas
    if covariates is None:
        return _Variation()
    lookup, thresholds = covariates.lookup, problem.observations.varying_threshold
    seasonal_columns = set()
    if lookup is not None and lookup.changes_within(1.0):
        seasonal_columns = set(lookup.table)
    seasonal = {
        predictor
        for predictor, text in formulas.items()
        if varies_within_year([text]) or seasonal_columns & names_in([text])
    }
    if thresholds is not None and thresholds.changes_within(1.0):
        seasonal.add("threshold")
    return _Variation(
        rate_by_season=bool(seasonal & problem.spec.family.rate_depends_on),
        size_by_season=bool(seasonal),
        day_to_day=lookup is not None and lookup.step < _WEATHER_STEP,
    )


def _peak_findings(
    sample: Peaks, times: np.ndarray, months: np.ndarray, variation: _Variation
) -> list[Finding]:
    """Test the peaks for clustering and, unless their rate is fitted by season, for the seasons."""
    if len(sample) < _FEWEST_PEAKS:
        return []
    edges = _month_edges(sample)
    counts, watched = np.bincount(months, minlength=12), _years_by_month(sample, edges)
    covered = watched > _SLIVER * watched.max()
    rates = counts / np.where(covered, watched, watched.max())
    findings = [] if variation.day_to_day else _clustering(sample, times, rates[months])
    if variation.rate_by_season or covered.sum() < 2:
        return findings
    if variation.size_by_season:
        return [*findings, _seasonal_rate(counts[covered], watched[covered])]
    if sample.observed is None:
        return findings
    times_watched = watched / (edges[1:] - edges[:-1])
    return [*findings, _uneven_gaps(counts[covered], times_watched[covered])]


def _block_findings(
    sample: Any, values: np.ndarray, months: np.ndarray, variation: _Variation
) -> list[Finding]:
    """Test blocks that are shorter than a year for gaps that fall unevenly on the seasons."""
    if variation.size_by_season or sample.blocks_per_year < 3 or _season_doubts(sample):
        return []
    signed, blocks = sample.sign * values, np.bincount(months, minlength=12)
    extreme = np.bincount(months[signed >= np.quantile(signed, _EXTREME_QUANTILE)], minlength=12)
    covered = blocks > _SLIVER * blocks.max()
    return [_uneven_gaps(extreme[covered], blocks[covered])]


def _years_by_month(sample: Peaks, edges: np.ndarray) -> np.ndarray:
    """Return the time watched in each month of the year; evenly, if the sample does not say."""
    if sample.observed is None:
        return sample.years * np.diff(edges)
    (years, phases), lengths = np.divmod(sample.observed[..., None], 1), edges[1:] - edges[:-1]
    until = years * lengths + np.minimum(np.maximum(phases - edges[:-1], 0), lengths)
    return (until[:, 1] - until[:, 0]).sum(axis=0)


def _successive(sample: Peaks, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the peaks that another of their member follows, and of those others."""
    if sample.member is None:
        order = times.argsort()
        return order[:-1], order[1:]
    members = pd.factorize(sample.member)[0]
    order = np.lexsort((times, members))
    same_member = members[order[1:]] == members[order[:-1]]
    return order[:-1][same_member], order[1:][same_member]


def _clustering(sample: Peaks, times: np.ndarray, rates: np.ndarray) -> list[Finding]:
    """Test whether more peaks closely follow another than the `rates` of their months explain."""
    earlier, later = _successive(sample, times)
    gaps, rates = times[later] - times[earlier], rates[earlier]
    # The shortest gap shows how far apart declustering has kept the peaks.
    shortest = float(gaps.min(where=gaps > 0, initial=np.inf))
    if shortest == np.inf:
        return []
    step = sample.step or shortest
    steps = max(1, round(_CLOSE_BY_CHANCE * len(gaps) / rates.sum() / step))
    close = np.count_nonzero(gaps < shortest + (steps - 0.5) * step) / len(gaps)
    by_chance = float(np.minimum(rates * (steps * step), 1).sum()) / len(gaps)
    error = math.sqrt(by_chance * (1 - by_chance) / len(gaps))
    pvalue = float(special.ndtr((by_chance - close) / error)) if error else 1.0
    seen = (
        f"The peaks are clustered: {close:.0%} closely follow another, where chance gives "
        f"{by_chance:.0%}."
    )
    advice = (
        "The levels and their intervals take them as independent, and are wrong. Keep one peak for "
        f"each event, with {option('run')} at least as long as one lasts"
        f"{worded(' in peaks_over_threshold', grid='', command='')}."
    )
    is_gross = bool(close - by_chance >= _MATERIAL)
    return [Finding.of_one_record("clustering", pvalue, _CLUSTERING_LIMIT, is_gross, seen, advice)]


def _seasonal_rate(counts: np.ndarray, watched: np.ndarray) -> Finding:
    """Test whether the monthly counts of peaks reject a constant rate, by Poisson's deviance."""
    expected = counts.sum() * watched / watched.sum()
    deviance = 2 * special.xlogy(counts, counts / expected).sum()
    pvalue = float(special.chdtrc(len(counts) - 1, max(deviance, 0)))
    seen = (
        "The peaks come more often in some seasons, but the model spreads them evenly over the "
        "year while their size varies with it."
    )
    advice = (
        "Its levels weigh the seasons wrongly. Add risk='harmonic(time, 2)', or fit a PointProcess."
    )
    return Finding.of_one_record("seasonal rate", pvalue, _SEASON_LIMIT, True, seen, advice)


def _uneven_gaps(counts: np.ndarray, watched: np.ndarray) -> Finding:
    """Test whether the rate of extremes would be another had every month been watched alike."""
    if watched.min() > (1 - _ALIKE) * watched.max():
        return Finding.of_one_record("gaps", 1.0, _GAP_LIMIT, False, "", "")
    observed_rate, balanced_rate = counts.sum() / watched.sum(), np.mean(counts / watched)
    weights = 1 / (len(watched) * watched) - 1 / watched.sum()
    error = math.sqrt(observed_rate * np.sum(watched * weights**2))
    difference = abs(balanced_rate - observed_rate)
    pvalue = 2 * float(special.ndtr(-difference / error)) if error else 1.0
    seen = (
        "The gaps fall unevenly on the seasons, so the record shows extremes "
        f"{observed_rate / balanced_rate:.2g} times as often as a whole one would."
    )
    formula = worded(
        "location='harmonic(time, 1)', or for a GPD risk='harmonic(time, 1)'",
        command="--trend 'harmonic(time, 1)'",
    )
    advice = f"The levels are off by as much in their period. Fit the seasons, with {formula}."
    is_gross = difference >= _MATERIAL * observed_rate
    return Finding.of_one_record("gaps", pvalue, _GAP_LIMIT, is_gross, seen, advice)


def _season_doubts(sample: Any) -> list[str]:
    """Doubt blocks that are shorter than a year if their dates cover only a season."""
    if isinstance(sample, Peaks) or sample.time is None or sample.blocks_per_year < 2:
        return []
    times = in_years(sample.time)
    if (months := months_of(sample, times)) is None:
        return []
    in_a_month = max(1, 1 / 12 / np.median(np.diff(np.unique(times))))
    blocks_seen = in_a_month * len(np.unique(months))
    if blocks_seen >= _LEAST_COVER * sample.blocks_per_year:
        return []
    return [
        f"The sample has {sample.blocks_per_year:.3g} blocks a year, but its dates cover only "
        f"{blocks_seen:.0f} of them in any year. The levels take the others to be alike. Give "
        f"the season as {option('months')}, or correct {argument('blocks_per_year')}."
    ]


def _stray_date_doubts(problem: Problem) -> list[str]:
    """Doubt a trend if a few dates lie more than one record length from the others."""
    covariates = problem.regression.covariates
    if covariates is None:
        return []
    factors = factors_in(problem.spec.formulas.values())
    if not any("time" in factor.names and not factor.periodic for factor in factors):
        return []
    times = np.sort(covariates.times)
    stray = stray_times(times, _MOST_STRAY_DATES)
    if stray is None or not stray.gap > stray.span_of_others > 0:
        return []
    return [
        f"The trend rests on {counted(stray.number, 'value')} dated about "
        f"{times[stray.position]:.0f}, {stray.gap:.0f} years from all the others. Correct the "
        "date if it is mistyped. An old event that is known because it was large belongs in "
        f"{worded('with_history', command='--history')}."
    ]
