"""What a kind of observation has to say of itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError
from bayes_extremes.data.samples import Sample, amended
from bayes_extremes.data.time import Lookup, decode_time, encode_time
from bayes_extremes.distributions.formulas import Array, laws
from bayes_extremes.likelihood.core import Exposure, Rows, Tail, Terms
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


class Saved(NamedTuple):
    """A sample as it is saved: fields for JSON, and numeric arrays."""

    fields: dict[str, Any]
    arrays: xr.Dataset


@dataclass(frozen=True, eq=False)
class Observations:
    """A sample as the likelihood sees it. A subclass for each kind of sample answers for it.

    The methods that take a `tail` expect one that counts the events in a year, and its row's
    `threshold`.
    """

    sample: Any

    name: ClassVar[str]
    """Of the kind, in a saved fit."""
    residual_law: ClassVar[laws.Law]
    """The law of the reduced variate of one value, in a classical family."""
    how_to_get_more: ClassVar[str]
    """The remedy for a sample that is too small, beside a longer record."""

    def __init_subclass__(cls, takes: type[Sample]) -> None:
        _KINDS[takes] = cls

    # The terms of the likelihood.

    def own_terms(self, rows: Rows) -> Terms:
        """A term for each value, which lie at these rows."""
        raise NotImplementedError

    def shared_terms(self, exposure: Exposure | None) -> tuple[Terms, ...]:
        """The terms that belong to no one value. `exposure` is that of `times_watched`, if any."""
        return ()

    def shape_bounds(self, values: np.ndarray) -> tuple[float, float]:
        """The shapes of the transformed variable that ties among these values leave."""
        raise NotImplementedError

    def nearest_to_ends(self, reduced: np.ndarray) -> list[np.ndarray]:
        """For each end of the support that values hold back, the nearest along the last axis."""
        raise NotImplementedError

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

    def draw_rows(
        self,
        rows: Rows,
        exposure: Exposure | None,
        tail_at: Callable[[Rows], Tail],
        rng: np.random.Generator,
    ) -> Rows:
        """The rows of a simulated sample. `exposure` is None unless it has all that varies."""
        return rows

    # Plotting positions and return periods.

    def plotting_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The values from the least extreme to the most, and the chance that one exceeds each."""
        sign, count = self.sample.sign, len(self.sample)
        return sign * np.sort(sign * self.sample.values), np.arange(count, 0, -1) / (count + 1)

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

    def threshold_at(self, times: np.ndarray) -> np.ndarray:
        """0 where there is none."""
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

    def first_and_last_time(self, covariates: Covariates) -> tuple[float, float]:
        """Of the record."""
        return covariates.times.min(), covariates.times.max()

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

    def with_values(self, values: np.ndarray) -> Self:
        """The same kind and settings with other values, which have no times."""
        return replace(self, sample=amended(self.sample, values=values, time=None))

    def same_data(self, other: "Observations") -> bool:
        """Whether the two hold the same data, in any order and under any name."""
        return (
            type(self) is type(other)
            and self.sample.tail == other.sample.tail
            and np.array_equal(np.sort(self.sample.values), np.sort(other.sample.values))
            and all(
                np.array_equal(value, other.settings[name], equal_nan=True)
                for name, value in self.settings.items()
            )
        )

    def encode(self) -> Saved:
        """What every kind saves. A subclass adds its own fields and arrays."""
        sample = self.sample
        arguments = {name: getattr(sample, name) for name in ("tail", "name", "units", "source")}
        saved = Saved(
            {"kind": self.name, "arguments": arguments | self.settings},
            xr.Dataset({"value": ("observation", sample.values)}),
        )
        if sample.time is not None:
            save_time(saved, "time", "observation", sample.time)
        return saved

    @classmethod
    def decode(cls, saved: Saved) -> Sample:
        raise NotImplementedError


def save_time(saved: Saved, name: str, dimension: str, time: pd.Index) -> None:
    saved.fields[name], numbers = encode_time(time)
    saved.arrays[name] = (dimension, numbers)


def saved_time(saved: Saved, name: str) -> pd.Index | None:
    if name not in saved.fields:
        return None
    return decode_time(saved.fields[name], saved.arrays[name].to_numpy())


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
