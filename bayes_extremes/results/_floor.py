"""Answers for a variable that cannot go under a floor.

The model is of a latent variable that can. A level is the latent one, or the floor if that is more.
Where a gap parts the other values from the floor, so is any level under the `floor_limit`.
"""

from typing import Any

import numpy as np

from bayes_extremes.data.samples import Sample
from bayes_extremes.results._intervals import Summary


def floored(sample: Sample, levels: Any) -> Any:
    if sample.floor is None:
        return levels
    return np.where(hidden_by_floor(sample, np.asarray(levels)), sample.floor, levels)


def hidden_by_floor(sample: Sample, latent: np.ndarray) -> np.ndarray:
    """Which latent levels are reported as the floor."""
    return (
        under_floor(sample, latent) if sample.floor_limit is None else latent < sample.floor_limit
    )


def latent_levels(sample: Sample, levels: np.ndarray) -> np.ndarray:
    """Those that are exceeded as often. To exceed the floor is to pass its limit."""
    return levels if sample.floor_limit is None else np.maximum(levels, sample.floor_limit)


def floored_summary(sample: Sample, summary: Summary) -> Summary:
    """A standard error is that of the latent level."""
    return {name: x if name == "se" else floored(sample, x) for name, x in summary.items()}


def under_floor(sample: Sample, levels: np.ndarray) -> np.ndarray:
    return levels < (-np.inf if sample.floor is None else sample.floor)


def floored_chances(sample: Sample, levels: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The chances of exceeding the levels. One under the floor is always exceeded, or never."""
    return np.where(under_floor(sample, levels), 1.0 if sample.sign > 0 else 0.0, chances)
