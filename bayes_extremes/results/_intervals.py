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


def warn_if_few_draws(prob: float, count: int, what: str) -> None:
    """Warn if under `FEWEST_DRAWS` of the draws or resamples lie beyond each end of an interval."""
    needed = round(2 * FEWEST_DRAWS / (1 - prob))
    if count < needed:
        warn(
            f"{count} {what} are too few for a {100 * prob:g}% interval: its ends rest on "
            f"{count * (1 - prob) / 2:.2g} {what} each. Use at least {needed} {what} in all.",
            FitWarning,
        )
