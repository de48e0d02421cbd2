"""Warnings from the dates of a sample's values: clustering, seasons, and uneven gaps."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.common import argument, option, worded
from bayes_extremes.data.samples import Peaks, rows_by_member
from bayes_extremes.data.time import in_years, month_edges

# A rate of extremes that is out by this much moves a 100-year level to an 85-year one.
_MATERIAL = 0.15
# Fewer peaks than this are too few to test.
_FEWEST_PEAKS = 20
# A month that was watched for less than this share of the best one is a sliver beside a season.
_SLIVER = 0.03
# The dates must cover this share of the blocks that a sample claims for a year.
_LEAST_COVER = 0.8
# The blocks beyond this quantile count as a sample's extremes.
_EXTREME_QUANTILE = 0.8
# A peak follows another closely if this share of independent peaks would come as soon.
_CLOSE_BY_CHANCE = 0.05
# Every fit runs these tests, so they are strict: standard errors for two, and a p-value for one.
_CLUSTERING_ERRORS, _GAP_ERRORS, _SEASON_PVALUE = 4, 3, 0.005


class Variation(NamedTuple):
    """The variations in time that a model allows for."""

    rate_by_season: bool = False
    size_by_season: bool = False
    day_to_day: bool = False
    """Whether covariates may account for runs of extremes."""


def peak_doubts(sample: Peaks, variation: Variation) -> list[str]:
    """Return the warnings that the dates of peaks raise about a model with this variation."""
    if sample.time is None or sample.time.dtype.kind in "iu" or len(sample) < _FEWEST_PEAKS:
        return []
    times = in_years(sample.time)
    if not (times % 1).any():
        return []
    edges = month_edges(isinstance(sample.time, pd.DatetimeIndex))
    months = np.searchsorted(edges, times % 1, side="right") - 1
    counts, watched = np.bincount(months, minlength=12), _years_by_month(sample, edges)
    covered = watched > _SLIVER * watched.max()
    rates = counts / np.where(covered, watched, watched.max())
    doubts = [] if variation.day_to_day else _clustering_doubts(sample, times, rates[months])
    if variation.rate_by_season:
        return doubts
    if variation.size_by_season:
        return doubts + _seasonal_rate_doubts(counts[covered], watched[covered])
    if sample.observed is None:
        return doubts
    return doubts + _uneven_gap_doubts(counts[covered], (watched / np.diff(edges))[covered])


def block_doubts(sample: Any, values: np.ndarray, variation: Variation) -> list[str]:
    """Return the warnings that the dates of blocks shorter than a year raise."""
    if sample.time is None or sample.blocks_per_year < 2 or sample.time.dtype.kind in "iu":
        return []
    times = np.sort(in_years(sample.time))
    if np.ptp(times) < 2 or not (times % 1).any():
        return []
    # A label may fall a few days short of the first of its month.
    months = np.floor(12 * in_years(sample.time) + 0.1).astype(int) % 12
    blocks = np.bincount(months, minlength=12)
    in_a_month = max(1, 1 / 12 / np.median(np.diff(np.unique(times))))
    blocks_seen = in_a_month * np.count_nonzero(blocks)
    if blocks_seen < _LEAST_COVER * sample.blocks_per_year:
        return [
            f"The sample has {sample.blocks_per_year:.3g} blocks a year, but its dates cover only "
            f"{blocks_seen:.0f} of them in any year. The levels take the others to be alike. Give "
            f"the season as {option('months')}, or correct {argument('blocks_per_year')}."
        ]
    if variation.size_by_season or variation.rate_by_season or sample.blocks_per_year < 3:
        return []
    signed = sample.sign * values
    extreme = np.bincount(months[signed >= np.quantile(signed, _EXTREME_QUANTILE)], minlength=12)
    covered = blocks > _SLIVER * blocks.max()
    return _uneven_gap_doubts(extreme[covered], blocks[covered])


def _years_by_month(sample: Peaks, edges: np.ndarray) -> np.ndarray:
    """Return the time watched in each month of the year; evenly, if the sample does not say."""
    if sample.observed is None:
        return sample.years * np.diff(edges)
    years, phases = np.divmod(sample.observed[..., None], 1)
    until = years * np.diff(edges) + np.clip(phases - edges[:-1], 0, np.diff(edges))
    return (until[:, 1] - until[:, 0]).sum(axis=0)


def _clustering_doubts(sample: Peaks, times: np.ndarray, rates: np.ndarray) -> list[str]:
    """Warn if more peaks closely follow another than the `rates` of their months account for."""
    members = [np.arange(len(times))]
    if sample.member is not None:
        members = list(rows_by_member(sample.member, len(times)).values())
    ordered = [rows[np.argsort(times[rows])] for rows in members]
    gaps = np.concatenate([np.diff(times[rows]) for rows in ordered])
    rates = np.concatenate([rates[rows[:-1]] for rows in ordered])
    if not (gaps > 0).any():
        return []
    # The shortest gap shows how far apart declustering has kept the peaks.
    shortest = gaps[gaps > 0].min()
    step = sample.step or shortest
    steps = max(1, round(_CLOSE_BY_CHANCE / rates.mean() / step))
    close = np.mean(gaps < shortest + (steps - 0.5) * step)
    by_chance = np.minimum(rates * steps * step, 1).mean()
    error = math.sqrt(by_chance * (1 - by_chance) / len(gaps))
    if close - by_chance < max(_MATERIAL, _CLUSTERING_ERRORS * error):
        return []
    remedy = f"Keep one peak for each event, with {option('run')} at least as long as one lasts"
    return [
        f"The peaks are clustered: {close:.0%} closely follow another, where chance gives "
        f"{by_chance:.0%}. The levels and their intervals take them as independent, and are wrong. "
        f"{remedy}{worded(' in peaks_over_threshold', grid='', command='')}."
    ]


def _seasonal_rate_doubts(counts: np.ndarray, watched: np.ndarray) -> list[str]:
    """Warn if the monthly counts of peaks reject a constant rate, by Poisson's deviance."""
    expected = counts.sum() * watched / watched.sum()
    deviance = 2 * special.xlogy(counts, counts / expected).sum()
    if len(counts) < 2 or special.chdtrc(len(counts) - 1, deviance) > _SEASON_PVALUE:
        return []
    return [
        "The peaks come more often in some seasons, but the model spreads them evenly over the "
        "year while their size varies with it. Its levels weigh the seasons wrongly. Add "
        "risk='harmonic(time, 2)', or fit a PointProcess."
    ]


def _uneven_gap_doubts(counts: np.ndarray, watched: np.ndarray) -> list[str]:
    """Warn if the rate of extremes would be another had every month been watched alike."""
    observed_rate, balanced_rate = counts.sum() / watched.sum(), np.mean(counts / watched)
    weights = 1 / (len(watched) * watched) - 1 / watched.sum()
    error = math.sqrt(observed_rate * np.sum(watched * weights**2))
    if abs(balanced_rate - observed_rate) < max(_MATERIAL * observed_rate, _GAP_ERRORS * error):
        return []
    formula = worded(
        "location='harmonic(time, 1)', or for a GPD risk='harmonic(time, 1)'",
        command="--trend 'harmonic(time, 1)'",
    )
    return [
        "The gaps fall unevenly on the seasons, so the record shows extremes "
        f"{observed_rate / balanced_rate:.2g} times as often as a whole one would. The levels are "
        f"off by as much in their period. Fit the seasons, with {formula}."
    ]
