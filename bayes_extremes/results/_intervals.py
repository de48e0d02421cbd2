"""Intervals from draws or resamples."""

import numpy as np

from bayes_extremes.common import FitWarning, warn
from bayes_extremes.distributions.formulas import sample_quantile

Summary = dict[str, np.ndarray]
"""The ``estimate``, ``lower`` and ``upper`` of some quantities, and perhaps more."""

FEWEST_DRAWS = 10
"""Fewer draws beyond an end of an interval, or behind a mean, give no reliable figure."""


def central_interval(draws: np.ndarray, prob: float) -> Summary:
    """The median and the equal-tailed interval along the last axis."""
    ordered = np.sort(draws, axis=-1)
    shares = {"estimate": 0.5, "lower": (1 - prob) / 2, "upper": (1 + prob) / 2}
    return {name: sample_quantile(ordered, share) for name, share in shares.items()}


def weighted_interval(draws: np.ndarray, weights: np.ndarray, prob: float) -> Summary:
    """`central_interval` of each row of weighted draws, leaving out any that are NaN."""
    shares = np.array([0.5, (1 - prob) / 2, (1 + prob) / 2])
    found = np.full((len(shares), len(draws)), np.nan)
    for i, row in enumerate(draws):
        order = np.argsort(row)[: np.count_nonzero(~np.isnan(row))]
        if len(order):
            # Each draw stands at the middle of its weight, and the first and the last at 0 and 1.
            places = np.cumsum(weights[order]) - weights[order] / 2
            ranks = np.interp(places[0] + shares * np.ptp(places), places, np.arange(len(order)))
            found[:, i] = [sample_quantile(row[order], x / max(len(order) - 1, 1)) for x in ranks]
    return dict(zip(("estimate", "lower", "upper"), found, strict=True))


def warn_if_few_draws(prob: float, count: int, what: str) -> None:
    """Warn if under `FEWEST_DRAWS` of the draws or resamples lie beyond each end of an interval."""
    needed = round(2 * FEWEST_DRAWS / (1 - prob))
    if count < needed:
        warn(
            f"{count} {what} are too few for a {100 * prob:g}% interval: its ends rest on "
            f"{count * (1 - prob) / 2:.2g} {what} each. Use at least {needed} {what} in all.",
            FitWarning,
        )
