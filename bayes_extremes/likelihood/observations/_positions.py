"""Plotting positions, with censored values and history as by Hirsch and Stedinger (1987)."""

from typing import NamedTuple

import numpy as np

from bayes_extremes.data.samples import Bounds


class PlottingPositions(NamedTuple):
    """The values that can be ranked, from the least extreme to the most, with their survival."""

    values: np.ndarray
    survival: np.ndarray
    """The chance that one block's maximum, or one peak, is beyond each."""
    bounds: Bounds
    historic: np.ndarray
    limits: np.ndarray
    """The censoring limits and perception thresholds, which other values did not pass."""


def survival_of_blocks(known: np.ndarray, limits: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Return the survival of sorted values, beside `blocks` that lie under each of the `limits`.

    The limits cut the line into bands. Going down, a band takes the share of the probability left
    that its values make up among all that are known to be in it or under it. Within a band the
    values are spread evenly. Without limits these are Weibull's positions.
    """
    survival, above, top = np.empty(len(known)), 0.0, np.inf
    for limit in (*np.unique(limits)[::-1], -np.inf):
        in_band = (known >= limit) & (known < top)
        under = np.sum(known < limit) + blocks[limits <= limit].sum()
        share = (1 - above) * in_band.sum() / max(in_band.sum() + under, 1)
        survival[in_band] = above + share * _weibull_positions(in_band.sum())
        above, top = above + share, limit
    return survival


def rates_of_peaks(
    known: np.ndarray, years: float, limits: np.ndarray, historic_years: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the yearly rate beyond each of some sorted peaks, and the rate of all peaks.

    The gauge ran for `years`. Levels beyond each of the `limits` were watched for `historic_years`
    more.
    """
    rates, above, top = np.empty(len(known)), 0.0, np.inf
    for limit in (*np.unique(limits)[::-1], -np.inf):
        in_band = (known >= limit) & (known < top)
        rate = in_band.sum() / (years + historic_years[limits <= limit].sum())
        rates[in_band] = above + rate * _weibull_positions(in_band.sum())
        above, top = above + rate, limit
    return rates, above


def _weibull_positions(count: int) -> np.ndarray:
    return np.arange(count, 0, -1) / (count + 1)
