"""The threshold as the edge of what a model for peaks can say.

A model for peaks is silent short of its threshold. A question about a level there is refused, and
so is one whose estimate the covariates put there. Any other figure that falls short, such as an end
of an interval, is *held*: it is reported as the threshold, and the answer says so. Every kind of
fit, and every cell of a grid, passes its levels through an `Edge`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from bayes_extremes.common import DataError, FitWarning, check, warn
from bayes_extremes.likelihood import Problem
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.results._levels import apply_floor, checked_levels
from bayes_extremes.results._summaries import Summary

HELD = "held_at_threshold"
"""The attribute of an answer that says which of its figures is held at the threshold."""

_Answer = TypeVar("_Answer", xr.Dataset, xr.DataArray)

# The figures that can be held, as a message names them. It names the first that is.
_FIGURES = {
    "estimate": "estimate",
    "predictive": "predictive value",
    "lower": "lower end",
    "upper": "upper end",
}
# A level may be asked about this many steps of the rounding short of the true threshold, where the
# stated one can lie. It is half a step, with room for rounding error.
_SLACK_IN_STEPS = 0.5 + 1e-9


@dataclass(frozen=True)
class Edge:
    """The threshold of one scenario, and the sample's floor."""

    observations: Observations
    threshold: float | None
    """The most extreme threshold in any part of the scenario; None for maxima."""
    varies: bool
    """Whether the model has covariates, so that the sample's own rate of peaks is no guide."""
    is_moved: bool = False
    """Whether an offset has moved the threshold, so that the sample's own is no limit."""

    @classmethod
    def of(
        cls, observations: Observations, thresholds: np.ndarray, problems: Sequence[Problem]
    ) -> "Edge":
        """Return the edge of a scenario whose parts have these thresholds, under these models."""
        varies = any(problem.varies for problem in problems)
        if observations.least_threshold is None:
            return cls(observations, None, varies)
        is_moved = any(problem.offsets_move_threshold for problem in problems)
        if not is_moved:
            thresholds = np.append(thresholds, observations.least_threshold)
        sign = observations.sample.sign
        return cls(observations, float(sign * np.max(sign * thresholds)), varies, is_moved)

    def is_short(self, levels: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """Return a mask of the levels that are short of the threshold by more than `slack`."""
        if self.threshold is None:
            return np.zeros(np.shape(levels), dtype=bool)
        return self.observations.sample.sign * (levels - self.threshold) < -slack

    def checked_levels(self, given: Any, name: str = "level") -> np.ndarray:
        """Return the levels that a user asks about, or raise if one is short of the threshold."""
        levels = check.numbers(name, given)
        if not self.is_moved:
            checked_levels(self.observations, levels, name)
        step = self.observations.sample.resolution or 0.0
        if (short := self.is_short(levels, _SLACK_IN_STEPS * step)).any():
            raise self._refusal(f"{name} {levels[short][0]:g}")
        return levels

    def check_estimates(self, latent: np.ndarray, names: list[str]) -> None:
        """Raise if the covariates put the estimate of a named level short of the threshold.

        Without covariates `checked_periods` has told the user which periods can be asked about,
        and an estimate that is still short is held.
        """
        if self.varies and (short := np.flatnonzero(self.holds(latent))).size:
            raise self._refusal(names[short[-1]])

    def holds(self, latent: np.ndarray) -> np.ndarray:
        """Return a mask of the latent levels that are reported as the threshold."""
        return self.is_short(apply_floor(self.observations.sample, latent))

    def reported(self, latent: np.ndarray) -> np.ndarray:
        """Return latent levels as they are reported: at the floor or the threshold, if past it."""
        levels = apply_floor(self.observations.sample, latent)
        if self.threshold is None:
            return levels
        return np.where(self.is_short(levels), self.threshold, levels)

    def reported_summary(self, latent: Summary) -> Summary:
        """Return a summary as it is `reported`. A standard error stays the latent level's."""
        return {name: x if name == "se" else self.reported(x) for name, x in latent.items()}

    def note(self, latent: Summary, names: list[str]) -> dict[str, str]:
        """Return the attribute that says which figure of the named levels is held, if any is."""
        for key, figure in _FIGURES.items():
            if key in latent and (held := np.flatnonzero(self.holds(latent[key]))).size:
                return self.note_of(f"The {figure} of the {names[held[-1]]} is")
        return {}

    def note_of(self, subject: str) -> dict[str, str]:
        """Return the attribute that says that something is held. `subject` ends with its verb."""
        return {
            HELD: f"{subject} held at the threshold {self.threshold:g}. The model is silent short "
            "of the threshold, so the true figure may be less extreme. Ask about rarer levels, or "
            "keep more peaks."
        }

    def _refusal(self, what: str) -> DataError:
        return DataError(
            f"Here the {what} falls short of the threshold {self.threshold:g}, where the model is "
            "silent. Ask about rarer levels, or keep more peaks."
        )


def level_names(periods: np.ndarray) -> list[str]:
    """Return the name that a message gives to the level of each period."""
    return [f"{period:g}-year level" for period in periods]


def warn_if_held(answer: _Answer) -> _Answer:
    """Warn if a figure of the answer is held at the threshold, and return the answer."""
    if HELD in answer.attrs:
        warn(answer.attrs[HELD], FitWarning)
    return answer
