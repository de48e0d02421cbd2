"""What a kind of observation has to say of itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_extremes.common import DataError
from bayes_extremes.data.samples import Bounds, Sample, amended
from bayes_extremes.data.time import Lookup
from bayes_extremes.distributions.formulas import Array, laws
from bayes_extremes.likelihood.core import (
    FAR,
    Exposure,
    OwnTerms,
    Rows,
    Tail,
    Terms,
    least_shape_for_ties,
)
from bayes_extremes.likelihood.observations._known import KnownValues
from bayes_extremes.likelihood.observations._positions import PlottingPositions
from bayes_extremes.likelihood.observations._saving import Saved, encode_common
from bayes_extremes.likelihood.observations._timing import Variation
from bayes_extremes.models.formula import Covariates, Frame

# By the class of sample that each kind takes.
_KINDS: dict[type[Sample], type["Observations"]] = {}


class Seasons(NamedTuple):
    """The parts of a year that a sample covers."""

    phases: np.ndarray
    """The time of year of each, from 0 to 1."""
    months: np.ndarray
    shares: np.ndarray
    """Of a year's exposure."""


class Climate(NamedTuple):
    """What a sample is simulated from."""

    tail_at: Callable[[Rows], Tail]
    rows: Rows
    history_rows: Rows | None
    exposure: Exposure | None
    """None unless it has all that varies."""


@dataclass(frozen=True, eq=False)
class Observations(KnownValues):
    """A sample as the likelihood sees it. A subclass for each kind of sample answers for it.

    The methods that take a `tail` expect one that counts the events in a year, and its row's
    `threshold`.
    """

    takes: ClassVar[type[Sample]]
    name: ClassVar[str]
    """Of the kind, in a saved fit."""
    residual_law: ClassVar[laws.Law]
    """The law of the reduced variate of one value, in a classical family."""
    how_to_get_more: ClassVar[str]
    """The remedy for a sample that is too small, beside a longer record."""

    def __init_subclass__(cls, takes: type[Sample]) -> None:
        _KINDS[takes], cls.takes = cls, takes

    # Stand-ins.

    def as_exact(self) -> "Observations":
        """Typical exact values in the place of the gauged ones, to scale priors and starts by.

        They depend only on what the likelihood uses.
        """
        raise NotImplementedError

    def logarithms(self, thresholds: np.ndarray) -> "Observations":
        """Return `as_exact` for log X, over one threshold. `thresholds` has one for each value.

        For X to a power, the result is that multiple of this one. A value of 0 stands in as the
        least positive value.
        """
        raise NotImplementedError

    def exponentials(self) -> Self:
        """Return the positive values whose `logarithms` these are."""
        return self.with_values(np.exp(self.values))

    def for_ridge(self, exact: "Observations") -> "Observations":
        """Return the sample, made of `exact` stand-ins, from which the slope c is estimated."""
        return exact

    def check_transformable(self) -> None:
        """Raise if no Box-Cox model can describe the sample, although it has no negative value."""

    # The terms of the likelihood.

    def own_terms(self, rows: Rows, history_rows: Rows | None) -> list[OwnTerms]:
        """The terms of the gauged units, which lie at `rows`, and then of each historic year."""
        raise NotImplementedError

    def shared_terms(self, exposure: Exposure | None) -> tuple[Terms, ...]:
        """The terms that belong to no one value. `exposure` is that of `times_watched`, if any."""
        return ()

    def shape_bounds(self, without: int | None = None) -> tuple[float, float]:
        """The shapes of the transformed variable that ties among the exact values leave."""
        raise NotImplementedError

    def _least_shape(self, bounds: Bounds) -> float:
        """Ties at the top matter only if no other value is known to be further out."""
        sign = self.sample.sign
        exact, near = sign * bounds.lower[bounds.exact], sign * bounds.near_and_far(sign)[0]
        return least_shape_for_ties(exact) if len(exact) and exact.max() >= near.max() else -FAR

    # The law of one value.

    def quantile(self, tail: Tail, threshold: Array, survival: Array) -> Array:
        """The level that one value exceeds with this probability."""
        raise NotImplementedError

    def survival(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        """The probability that one value exceeds x."""
        raise NotImplementedError

    def density(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        raise NotImplementedError

    def has_law(self, tail: Tail, threshold: Array) -> Array:
        """Whether a value has a distribution at all under this tail."""
        return True

    def survival_within_bounds(self, tail: Tail, threshold: Array, share: Array) -> np.ndarray:
        """`survival` at each gauged value, or this share of the way from its far bound's."""
        if self.is_exact:
            return self.survival(tail, threshold, self.values)
        near, far = self.bounds.near_and_far(self.sample.sign)
        at_near = np.where(np.isfinite(near), self.survival(tail, threshold, near), 1.0)
        at_far = np.where(np.isfinite(far), self.survival(tail, threshold, far), 0.0)
        return at_far + share * (at_near - at_far)

    def simulate(self, climate: "Climate", rng: np.random.Generator) -> tuple[Self, Rows]:
        """A sample from the model that is observed in the same way, and its rows."""
        raise NotImplementedError

    # Plotting positions and return periods.

    def plotting_positions(self) -> PlottingPositions:
        sign, gauged = self.sample.sign, len(self.sample)
        bounds = self.bounds_as_stated
        near, far = bounds.near_and_far(sign)
        # An event whose bounds reach its period's threshold was listed for having passed it.
        noted = np.append(np.full(gauged, -np.inf), sign * self.history_thresholds[self.events[0]])
        typical = sign * bounds.typical
        signed = np.where(sign * far >= noted, np.maximum(typical, noted), typical)
        placed = np.flatnonzero(np.isfinite(near))
        placed = placed[np.lexsort((typical[placed], signed[placed]))]
        survival, limits = self._survival_by_rank(signed[placed], sign * far, ~np.isfinite(near))
        return PlottingPositions(
            sign * signed[placed],
            survival,
            bounds.take(placed),
            placed >= gauged,
            sign * np.unique(limits),
        )

    def _survival_by_rank(
        self, known: np.ndarray, far: np.ndarray, short: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The survival of sorted signed values, and the signed limits that others are short of.

        `far` and `short` are over the gauged values and then the events.
        """
        raise NotImplementedError

    def empirical_rate(self, survival: np.ndarray) -> np.ndarray:
        """The events a year beyond a level that one value exceeds with this probability."""
        raise NotImplementedError

    @property
    def recurrence_window(self) -> float:
        """The time in years within which the sample can hold only one value."""
        raise NotImplementedError

    def shortest_period(self, window: float) -> float:
        """The return period of the least extreme level that the sample speaks of."""
        raise NotImplementedError

    # The threshold, for a kind that has one.

    @property
    def least_threshold(self) -> float | None:
        """The threshold; if it varies, the least extreme."""
        return None

    @property
    def varying_threshold(self) -> Lookup | None:
        return None

    @property
    def least_level(self) -> float | None:
        """The least extreme level that can be asked about."""
        return None

    def true_threshold(self, recorded: np.ndarray) -> np.ndarray:
        """The level beyond which a value is recorded beyond this threshold."""
        return recorded

    def threshold_at(self, times: np.ndarray) -> np.ndarray:
        """The `true_threshold`; 0 where there is none."""
        return np.zeros(len(times))

    def over_one_threshold(self, thresholds: np.ndarray) -> Self:
        """The values moved so that their `thresholds`, one each, all come to their mean."""
        return self

    # Time.

    def time_of_one_value(self, covariates: Covariates) -> float:
        """The years that one value's time stands for, in which covariates must not change."""
        raise NotImplementedError

    def times_watched(self, covariates: Covariates) -> tuple[np.ndarray, np.ndarray] | None:
        """The times over which the shared terms sum a varying rate, and the years of each."""
        return None

    def watched_frame(self, covariates: Covariates, times: np.ndarray) -> Frame:
        """The covariates at the `times_watched`."""
        return covariates.frame(times)

    def seasons(self, covariates: Covariates) -> Seasons:
        raise NotImplementedError

    def timing_doubts(self, variation: Variation) -> list[str]:
        """The ways in which the values' times contradict a model that lets this much vary."""
        return []

    def first_and_last_time(self, covariates: Covariates) -> tuple[float, float]:
        """Of the record."""
        times = np.append(covariates.times, self.history_years)
        return times.min(), times.max()

    def rough_location_trend(self, units: np.ndarray) -> np.ndarray:
        """A first guess at the location's coefficients of these uncorrelated unit columns."""
        return np.zeros(units.shape[1])

    # Identity and saving.

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the sample's class that bear on the likelihood, beside the values."""
        raise NotImplementedError

    @property
    def cell_variables(self) -> dict[str, float]:
        """What a grid reports of each cell's sample."""
        return {"count": len(self.sample)}

    def with_values(self, values: np.ndarray, **fields: Any) -> Self:
        """The same kind and settings with other values, which have no times."""
        return replace(self, sample=amended(self.sample, values=values, time=None, **fields))

    def same_data(self, other: "Observations") -> bool:
        """Whether the two hold the same data, known in the same way, in any order."""
        if type(self) is not type(other) or self.sample.tail != other.sample.tail:
            return False
        pairs = zip(self.fingerprint(), other.fingerprint(), strict=True)
        return all(np.array_equal(mine, theirs, equal_nan=True) for mine, theirs in pairs)

    def fingerprint(self) -> list[Any]:
        """Arrays that are equal for the same data."""
        order = self.canonical_order()
        return [self._describe_units()[order, 1:], *self.settings.values()]

    def encode(self) -> Saved:
        """What every kind saves. A subclass adds its own fields and arrays."""
        return encode_common(self.sample, self.name, self.settings)

    @classmethod
    def decode(cls, saved: Saved) -> Sample:
        raise NotImplementedError


def observations_of(sample: Sample) -> Observations:
    for kind in type(sample).__mro__:
        if kind in _KINDS:
            return _KINDS[kind](sample)
    raise DataError(
        f"The data must be a sample, not {type(sample).__name__}: wrap them in "
        "Maxima(values) or Peaks(values, threshold=..., years=...)."
    )


def same_data(first: Sample, second: Sample) -> bool:
    return observations_of(first).same_data(observations_of(second))


def decode_sample(saved: Saved) -> Sample:
    kinds = {kind.name: kind for kind in _KINDS.values()}
    return kinds[saved.fields["kind"]].decode(saved)
