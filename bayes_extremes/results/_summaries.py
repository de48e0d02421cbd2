"""Estimates and intervals from draws, the warnings that draws are too few, and labelled results.

The functions work on plain arrays with the draws along the last axis, so that a grid's cells can
use them without a fit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.common import FitWarning, warn
from bayes_extremes.data.samples import Region, Sample
from bayes_extremes.distributions.formulas import Array, sample_quantile
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.results._levels import Window, apply_floor, level_of, predictive_level

Summary = dict[str, np.ndarray]
"""The ``estimate``, ``lower`` and ``upper`` of some quantities, and perhaps more."""

INTERVAL = ("estimate", "lower", "upper")
"""The names that every `Summary` has."""

MOST_UNDEFINED = 0.05
"""The share of draws in which a risk ratio may be undefined without a warning."""

# Fewer draws than this beyond an end of an interval, or behind a mean, give no reliable figure.
_FEWEST_DRAWS = 10
# With few draws in all, a mean is doubted only if it rests on under one in this many of them.
_ONE_DRAW_IN = 20


def central_interval(draws: np.ndarray, prob: float) -> Summary:
    """Return the median and the equal-tailed interval along the last axis."""
    ordered = np.sort(draws, axis=-1)
    shares = {"estimate": 0.5, "lower": (1 - prob) / 2, "upper": (1 + prob) / 2}
    return {name: sample_quantile(ordered, share) for name, share in shares.items()}


def defined_interval(draws: np.ndarray, prob: float) -> Summary:
    """Return each row's `central_interval`, leaving out draws that are NaN unless all are."""
    rows = [row if np.isnan(row).all() else row[~np.isnan(row)] for row in draws]
    intervals = [central_interval(row, prob) for row in rows]
    return {name: np.array([interval[name] for interval in intervals]) for name in INTERVAL}


def weighted_interval(draws: np.ndarray, weights: np.ndarray, prob: float) -> Summary:
    """Return each row's `central_interval` for weighted draws, leaving out any that are NaN."""
    shares = np.array([0.5, (1 - prob) / 2, (1 + prob) / 2])
    quantiles = np.full((len(shares), len(draws)), np.nan)
    for i, row in enumerate(draws):
        order = np.argsort(row)[: np.count_nonzero(~np.isnan(row))]
        if len(order):
            # Each draw stands at the middle of its weight, and the first and the last at 0 and 1.
            places = np.cumsum(weights[order]) - weights[order] / 2
            ranks = np.interp(places[0] + shares * np.ptp(places), places, np.arange(len(order)))
            last_rank = max(len(order) - 1, 1)
            quantiles[:, i] = [sample_quantile(row[order], rank / last_rank) for rank in ranks]
    return dict(zip(INTERVAL, quantiles, strict=True))


def summarise_levels(tail: Tail, frequency: Array, window: Window, prob: float) -> Summary:
    """Return the interval of the levels that have this frequency, and the ``predictive`` level.

    The draws are on the axis before the parts; `frequency` broadcasts against the axes before that.
    """
    levels = level_of(tail, np.asarray(frequency)[..., None], window)
    predictive = predictive_level(tail, frequency, window, levels)
    return central_interval(levels, prob) | {"predictive": predictive}


def infinite_and_undefined(ratios: np.ndarray, weights: np.ndarray | None = None) -> Summary:
    """Return the shares of the draws (the last axis) in which a ratio is infinite, and is NaN."""
    masks = {"infinite": np.isinf(ratios), "undefined": np.isnan(ratios)}
    if weights is None:
        return {name: mask.mean(axis=-1) for name, mask in masks.items()}
    return {name: mask @ weights for name, mask in masks.items()}


def mapped_interval(function: Callable[[np.ndarray], np.ndarray], summary: Summary) -> Summary:
    """Carry an estimate and its interval through an increasing function."""
    with np.errstate(over="ignore"):
        return {name: function(summary[name]) for name in INTERVAL}


def periods_of(frequencies: Summary) -> Summary:
    """Turn a summary of frequencies into one of return periods, which swaps its ends."""
    opposite = {"lower": "upper", "upper": "lower"}
    with np.errstate(divide="ignore", over="ignore"):
        return {name: 1 / frequencies[opposite.get(name, name)] for name in frequencies}


def floored_summary(sample: Sample, summary: Summary) -> Summary:
    """Apply the floor to a summary of latent levels. A standard error stays the latent level's."""
    return {
        name: values if name == "se" else apply_floor(sample, values)
        for name, values in summary.items()
    }


def warn_if_few_draws(prob: float, count: int, what: str) -> None:
    """Warn if too few of the draws or resamples lie beyond each end of an interval."""
    needed = round(2 * _FEWEST_DRAWS / (1 - prob))
    if count < needed:
        warn(
            f"{count} {what} are too few for a {100 * prob:g}% interval: its ends rest on "
            f"{count * (1 - prob) / 2:.2g} {what} each. Use at least {needed} {what} in all.",
            FitWarning,
        )


def warn_if_mean_rests_on_few(terms: np.ndarray, labels: np.ndarray, what: str) -> None:
    """Warn if a handful of draws make up a row's mean, judged by 1 / Σ share²."""
    with np.errstate(all="ignore"):
        shares = terms / terms.sum(axis=-1, keepdims=True)
        effective_draws = 1 / np.vecdot(shares, shares)
    too_few = effective_draws < min(_FEWEST_DRAWS, terms.shape[-1] / _ONE_DRAW_IN)
    if too_few.any():
        warn(
            f"The {what.format(labels[too_few][0])} rests on fewer than {_FEWEST_DRAWS} "
            "draws and may be too low. Use more draws.",
            FitWarning,
        )


def unit_attrs(sample: Sample | Region) -> dict[str, str]:
    """Return the xarray attributes of a variable that is in the sample's units."""
    return {"long_name": sample.name or "Value"} | ({"units": sample.units} if sample.units else {})


def dataset_by_period(
    sample: Sample, periods: np.ndarray, summary: Summary, **attrs: Any
) -> xr.Dataset:
    """Label a summary that is in the sample's units, and has an entry for each return period."""
    return xr.Dataset(
        {name: ("period", values, unit_attrs(sample)) for name, values in summary.items()},
        coords={"period": ("period", periods, {"units": "years"})},
        attrs=attrs,
    )


def dataset_by_level(
    sample: Sample, levels: np.ndarray, summary: Summary, **attrs: Any
) -> xr.Dataset:
    """Label a summary that has no units, and has an entry for each level."""
    return xr.Dataset(
        {name: ("level", values) for name, values in summary.items()},
        coords={"level": ("level", levels, unit_attrs(sample))},
        attrs=attrs,
    )
