"""The interface of a kind of observation, such as block maxima or peaks over a threshold.

A kind says which terms a sample adds to the likelihood, how one of its values is distributed,
simulated and plotted, and how it is saved. It knows nothing of the family that is fitted. The
plotting positions allow for censored values and history as by Hirsch and Stedinger (1987).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_extremes.common import DataError
from bayes_extremes.data.samples import Bounds, Sample, amended_sample
from bayes_extremes.data.time import TimeLookup
from bayes_extremes.distributions.formulas import Array, Namespace, laws
from bayes_extremes.likelihood.core import Exposure, IndividualTerms, Rows, Tail, TermGroup
from bayes_extremes.likelihood.observations._known import KnownValues
from bayes_extremes.likelihood.observations._saving import SavedSample, encode_common
from bayes_extremes.models import Family, Ties
from bayes_extremes.models.formula import Covariates, CovariateValues

# Multiples of the golden ratio, modulo 1, are spread evenly and follow no trend.
_GOLDEN_RATIO = 0.6180339887


def scrambled(count: int) -> np.ndarray:
    """Return numbers that fill (0, 1) evenly, in an order that follows no trend."""
    return np.arange(count) * _GOLDEN_RATIO % 1


class PlottingPositions(NamedTuple):
    """The values that can be ranked, from the least extreme to the most, with their survival."""

    values: np.ndarray
    survival: np.ndarray
    """The chance that one block's maximum, or one peak, is beyond each."""
    bounds: Bounds
    historic: np.ndarray
    limits: np.ndarray
    """The censoring limits and perception thresholds, which other values did not pass."""


def survival_of_blocks(
    known: np.ndarray, weights: np.ndarray, limits: np.ndarray, blocks: np.ndarray
) -> np.ndarray:
    """Return the survival of sorted values, beside `blocks` that lie under each of the `limits`.

    The limits cut the line into bands. Going down, a band takes the share of the probability left
    that its values make up among all that are known to be in it or under it. Within a band the
    values are spread by their `weights`. Without limits these are Weibull's positions.
    """
    survival, above, top = np.empty(len(known)), 0.0, np.inf
    for limit in (*np.unique(limits)[::-1], -np.inf):
        in_band = (known >= limit) & (known < top)
        count = weights[in_band].sum()
        under = weights[known < limit].sum() + blocks[limits <= limit].sum()
        # The least share is that of a band whose values have all passed their weight on.
        share = (1 - above) * (count or 0.5 * in_band.any()) / max(count + under, 1)
        survival[in_band] = above + share * _weibull_positions(weights[in_band])
        above, top = above + share, limit
    return survival


def rates_of_peaks(
    known: np.ndarray,
    weights: np.ndarray,
    years: float,
    limits: np.ndarray,
    historic_years: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Return the yearly rate beyond each of some sorted peaks, and the rate of all peaks.

    The gauge ran for `years`. Levels beyond each of the `limits` were watched for `historic_years`
    more.
    """
    rates, above, top = np.empty(len(known)), 0.0, np.inf
    for limit in (*np.unique(limits)[::-1], -np.inf):
        in_band = (known >= limit) & (known < top)
        rate = weights[in_band].sum() / (years + historic_years[limits <= limit].sum())
        rates[in_band] = above + rate * _weibull_positions(weights[in_band])
        above, top = above + rate, limit
    return rates, above


def _weibull_positions(weights: np.ndarray) -> np.ndarray:
    """Return i/(n + 1) from i = n down, where each sorted value counts as its weight in values."""
    count = weights.sum()
    return (count - np.cumsum(weights) + (weights + 1) / 2) / (count + 1)


# The kind of observation for each class of sample.
_KINDS: dict[type[Sample], type["Observations"]] = {}


class Seasons(NamedTuple):
    """The parts of a year that a sample covers."""

    phases: np.ndarray
    """The time of year of each part, from 0 to 1."""
    months: np.ndarray
    shares: np.ndarray
    """Each part's share of a year's exposure."""


class SimulationInputs(NamedTuple):
    """The fitted tail, and the rows at which a new sample is to be simulated from it."""

    tail_at: Callable[[Rows], Tail]
    rows: Rows
    history_rows: Rows | None
    exposure: Exposure | None
    """The time watched; None unless it has the columns of every formula."""


@dataclass(frozen=True, eq=False)
class Observations(KnownValues):
    """A sample as the likelihood sees it. Each class of sample has a subclass.

    The methods that take a `tail` expect one with yearly rates, and the `threshold` of each of its
    rows.
    """

    takes: ClassVar[type[Sample]]
    name: ClassVar[str]
    """The name of the kind in a saved fit."""
    residual_law: ClassVar[type[laws.Gumbel] | type[laws.Exponential]]
    """The law of the reduced variate of one value, in a classical family."""
    how_to_get_more: ClassVar[str]
    """The remedy for a sample that is too small, beside a longer record."""

    def __init_subclass__(cls, takes: type[Sample]) -> None:
        _KINDS[takes], cls.takes = cls, takes

    # Exact stand-ins for rounded or censored values, from which priors and starts are scaled.

    def as_exact(self) -> "Observations":
        """Return a sample with a typical exact value for each gauged one, and no history.

        The values depend only on what the likelihood uses, and not on how it was written down.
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

    def check_transformable(self, family: Family) -> None:
        """Raise if no Box-Cox model can describe the sample, although it has no negative value."""

    # The terms of the likelihood.

    def individual_terms(self, rows: Rows, history_rows: Rows | None) -> list[IndividualTerms]:
        """Return the terms of the gauged observations, at `rows`, and of the historic years."""
        raise NotImplementedError

    def shared_terms(self, exposure: Exposure | None) -> tuple[TermGroup, ...]:
        """Return the terms that belong to no one value. `exposure` is that of `times_watched`."""
        return ()

    def ties(self, without: int | None = None) -> Ties:
        """Count the exact values that are tied at the sample's ends, `without` one observation."""
        raise NotImplementedError

    def _tied_at_top(self, bounds: Bounds) -> int:
        """Count the most extreme exact values; 0 if another value is known to be further out."""
        sign = self.sample.sign
        exact, near = sign * bounds.lower[bounds.exact], sign * bounds.near_and_far(sign)[0]
        return int(np.sum(exact == near.max()))

    # The distribution of one value.

    def quantile(self, tail: Tail, threshold: Array, survival: Array) -> Array:
        """Return the level that one value exceeds with this probability."""
        raise NotImplementedError

    def survival(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        """Return the probability that one value exceeds x."""
        raise NotImplementedError

    def density(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        raise NotImplementedError

    def has_law(self, tail: Tail, threshold: Array) -> Array:
        """Whether a value has a distribution at all under this tail."""
        return True

    def survival_within_bounds(self, tail: Tail, threshold: Array, share: Array) -> np.ndarray:
        """Return the `survival` at each gauged value.

        For a value between bounds it lies `share` of the way from the far bound's to the near
        bound's. A uniform share gives the randomised probability integral transform.
        """
        if self.is_exact:
            return self.survival(tail, threshold, self.values)
        near, far = self.bounds.near_and_far(self.sample.sign)
        at_near = np.where(np.isfinite(near), self.survival(tail, threshold, near), 1.0)
        at_far = np.where(np.isfinite(far), self.survival(tail, threshold, far), 0.0)
        return at_far + share * (at_near - at_far)

    def simulate(self, inputs: SimulationInputs, rng: np.random.Generator) -> tuple[Self, Rows]:
        """Draw a sample that is observed in the same way as this one. Also return its rows."""
        raise NotImplementedError

    def replicated(self, xp: Namespace, x: Array) -> Array:
        """Return a true value for each gauged one, along the last axis, as it would be written."""
        return self.recorded(xp, x)

    # Plotting positions and return periods.

    @cached_property
    def weights(self) -> np.ndarray:
        """The number of values that each gauged one stands for in a plot, by Kaplan and Meier.

        A value that is known only to be beyond a bound shares its weight among the more extreme
        ones. Beyond the last value with both bounds, each keeps what it has.
        """
        weights = np.ones(len(self.sample))
        if self.stated_bounds is None:
            return weights
        bounds = self.bounds_as_stated.take(slice(len(weights)))
        near, far = bounds.near_and_far(self.sample.sign)
        order = np.lexsort((np.isinf(far), self.sample.sign * bounds.typical))
        order = order[np.isfinite(near[order])]
        is_open = np.isinf(far[order])
        shares = is_open & np.logical_or.accumulate(~is_open[::-1])[::-1]
        more_extreme = np.arange(len(order))[::-1]
        weights[order] = np.cumprod(1 + shares / np.maximum(more_extreme, 1)) * ~shares
        return weights

    @property
    def _weights_with_events(self) -> np.ndarray:
        return np.append(self.weights, np.ones(len(self.events[0])))

    def plotting_positions(self) -> PlottingPositions:
        """Return the empirical survival of each value that has a near bound, history included."""
        sign, gauged = self.sample.sign, len(self.sample)
        bounds = self.bounds_as_stated
        near, far = bounds.near_and_far(sign)
        # An event whose bounds reach its period's threshold was listed for having passed it.
        perception_threshold = np.append(
            np.full(gauged, -np.inf), sign * self.history_thresholds[self.events[0]]
        )
        typical = sign * bounds.typical
        signed = np.where(
            sign * far >= perception_threshold, np.maximum(typical, perception_threshold), typical
        )
        ranked = np.flatnonzero(np.isfinite(near))
        ranked = ranked[np.lexsort((np.isinf(far[ranked]), typical[ranked], signed[ranked]))]
        survival, limits = self._survival_by_rank(
            signed[ranked], self._weights_with_events[ranked], sign * far, ~np.isfinite(near)
        )
        return PlottingPositions(
            sign * signed[ranked],
            survival,
            bounds.take(ranked),
            ranked >= gauged,
            sign * np.unique(limits),
        )

    def _survival_by_rank(
        self, known: np.ndarray, weights: np.ndarray, far: np.ndarray, short: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the survival of sorted signed values, and the signed limits of the others.

        `far` holds the signed far bounds, and `short` marks the values that have no near bound.
        Both run over the gauged values and then the events.
        """
        raise NotImplementedError

    def empirical_rate(self, survival: np.ndarray) -> np.ndarray:
        """Return the yearly rate of events beyond a level that one value exceeds so often."""
        raise NotImplementedError

    @property
    def recurrence_window(self) -> float:
        """The time in years within which the sample can hold only one value."""
        raise NotImplementedError

    def shortest_period(self, window: float) -> float:
        """Return the period of the least extreme level that the sample says anything about."""
        raise NotImplementedError

    # The threshold, for a kind that has one.

    @property
    def least_threshold(self) -> float | None:
        """The threshold or, if it varies, the least extreme one."""
        return None

    @property
    def varying_threshold(self) -> TimeLookup | None:
        return None

    @property
    def least_level(self) -> float | None:
        """The least extreme level that can be asked about."""
        return None

    def true_threshold(self, recorded: np.ndarray) -> np.ndarray:
        """Return the level that a true value must pass to be rounded to beyond this threshold."""
        return recorded

    def threshold_at(self, times: np.ndarray) -> np.ndarray:
        """Return the `true_threshold` at these times; 0 if there is none."""
        return np.zeros(len(times))

    def over_one_threshold(self, thresholds: np.ndarray) -> Self:
        """Shift each value by the amount that brings its threshold to the mean of `thresholds`."""
        return self

    # Time.

    def time_of_one_value(self, covariates: Covariates) -> float:
        """Return the years that one value's date stands for. Covariates must be as coarse."""
        raise NotImplementedError

    def times_watched(self, covariates: Covariates) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the times at which the shared terms sum a varying rate, and their lengths."""
        return None

    def watched_frame(self, covariates: Covariates, times: np.ndarray) -> CovariateValues:
        """Return the covariates at the `times_watched`."""
        return covariates.frame(times)

    def seasons(self, covariates: Covariates) -> Seasons:
        raise NotImplementedError

    def first_and_last_time(self, covariates: Covariates) -> tuple[float, float]:
        """Return the start and the end of the record, history included, in decimal years."""
        times = np.append(covariates.times, self.history_years)
        return times.min(), times.max()

    def rough_location_trend(self, columns: np.ndarray) -> np.ndarray:
        """Guess the location's coefficients for these uncorrelated columns of variance 1."""
        return np.zeros(columns.shape[1])

    # Identity and saving.

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the sample's class that bear on the likelihood, beside the values."""
        raise NotImplementedError

    @property
    def cell_variables(self) -> dict[str, float]:
        """The numbers that a grid reports about each cell's sample."""
        return {"count": len(self.sample)}

    def with_values(self, values: np.ndarray, **fields: Any) -> Self:
        """Return a sample of the same kind and settings with other values, which have no times."""
        return replace(self, sample=amended_sample(self.sample, values=values, time=None, **fields))

    def same_data(self, other: "Observations") -> bool:
        """Whether the two hold the same data, known in the same way, in any order."""
        if type(self) is not type(other) or self.sample.tail != other.sample.tail:
            return False
        pairs = zip(self.fingerprint(), other.fingerprint(), strict=True)
        return all(np.array_equal(mine, theirs, equal_nan=True) for mine, theirs in pairs)

    def fingerprint(self) -> list[Any]:
        """Return arrays that are equal for samples with the same data."""
        order = self.canonical_order()
        return [self._observation_table()[order, 1:], *self.settings.values()]

    def encode(self) -> SavedSample:
        """Return the sample as it is saved. A subclass adds its own fields and arrays."""
        return encode_common(self.sample, self.name, self.settings)

    @classmethod
    def decode(cls, saved: SavedSample) -> Sample:
        raise NotImplementedError


def observations_of(sample: Sample) -> Observations:
    """Wrap a sample in its kind of observation. Raise if it is not a sample."""
    for kind in type(sample).__mro__:
        if kind in _KINDS:
            return _KINDS[kind](sample)
    raise DataError(
        f"The data must be a sample, not {type(sample).__name__}: wrap them in "
        "Maxima(values) or Peaks(values, threshold=..., years=...)."
    )


def same_data(first: Sample, second: Sample) -> bool:
    return observations_of(first).same_data(observations_of(second))


def decode_sample(saved: SavedSample) -> Sample:
    kinds = {kind.name: kind for kind in _KINDS.values()}
    return kinds[saved.fields["kind"]].decode(saved)
