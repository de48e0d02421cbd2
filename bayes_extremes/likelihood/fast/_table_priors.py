"""A fast path: the default priors of a table of records, as `bind` would give them one by one."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._classical import ClassicalProfile
from bayes_extremes.models import EFFECT_SD, Specification
from bayes_extremes.models.families import GEVFamily, gumbel_through_quantiles

_LOCATION_SD, _SCALE_SD, _SHAPE_SD = (parameter.weak_sd for parameter in GEVFamily.parameters)
# Slopes are estimated for this many values at a time, on a first grid of this many values of λ.
_VALUES_FOR_SLOPES, _SLOPE_COLUMNS = 4_000, 7


def _column(numbers: np.ndarray | float, count: int) -> np.ndarray:
    return np.broadcast_to(np.ravel(numbers), count)[:, None].astype(np.float32)


@dataclass(frozen=True)
class BoxCoxTablePriors:
    """The priors of a table of records with a free λ. Each array is a column over the records."""

    ridge_slope: np.ndarray
    lam_ends: tuple[np.ndarray, ...]
    cauchy: tuple[np.ndarray, ...]
    """The centre and the scale of an invariant model's prior for λ; empty for a uniform one."""
    shape: tuple[np.ndarray, ...]
    """The fields of `box_cox.ShapePrior`."""
    in_logs: np.ndarray
    log_level: np.ndarray
    """log(m / pivot), with the m of `box_cox.LogFit`."""
    spread: np.ndarray
    relative_unit: np.ndarray
    """The rough scale over the pivot, with the tail's sign."""

    @classmethod
    def of(
        cls, spec: Specification, offsets: np.ndarray, sign: int, relative_unit: np.ndarray
    ) -> "BoxCoxTablePriors":
        """Estimate each record's slope and set its priors.

        `offsets` holds log(x / pivot), from each record's least extreme value to its most extreme.
        """
        signed_level, spread = gumbel_through_quantiles(sign * offsets)
        log_fit = box_cox.LogFit(np.exp(sign * signed_level), spread, spread, of_peaks=False)
        values = np.exp(offsets)
        slope = box_cox.bounded_slope(spec, _slopes(spec, values, sign, log_fit), log_fit)

        def columns(*numbers: np.ndarray | float) -> tuple[np.ndarray, ...]:
            return tuple(_column(number, len(values)) for number in numbers)

        return cls(
            _column(slope, len(values)),
            columns(*(box_cox.invariant_range(log_fit) if spec.invariant else spec.lam_ends)),
            columns(*box_cox.invariant_lam_prior(log_fit)) if spec.invariant else (),
            columns(*box_cox.shape_prior(spec, slope)),
            box_cox.has_priors_in_logs(spec, slope)[:, None],
            *columns(np.log(log_fit.level), spread, relative_unit),
        )

    def log_density(self, parameters: dict[str, np.ndarray], log_scale: np.ndarray) -> np.ndarray:
        """Take the place of `TablePriors.log_density`."""
        lam, location = parameters["lam"], parameters["location"]
        intercept, slope, sd = self.shape
        squares = (location / _LOCATION_SD) ** 2 + (log_scale / _SCALE_SD) ** 2
        if self.in_logs.any():
            log_location = np.log1p(self.relative_unit * location)
            relative = log_scale + np.log(np.abs(self.relative_unit) / self.spread) - log_location
            in_logs = ((log_location - self.log_level) / (_LOCATION_SD * self.spread)) ** 2
            in_logs += (relative / _SCALE_SD) ** 2 + 2 * log_location
            squares = np.where(self.in_logs, in_logs, squares)
        squares += ((parameters["shape_y"] - intercept - slope * lam) / sd) ** 2
        if not self.cauchy:
            return -squares / 2
        return -squares / 2 - np.log1p(((lam - self.cauchy[0]) / self.cauchy[1]) ** 2)


def _slopes(
    spec: Specification, values: np.ndarray, sign: int, log_fit: box_cox.LogFit
) -> np.ndarray:
    """Estimate the slope c of each row of values, a few rows at a time."""
    low, high = (
        np.broadcast_to(end, len(values)) for end in box_cox.range_for_slope(spec, log_fit)
    )
    slopes = []
    for rows in np.array_split(np.arange(len(values)), math.ceil(values.size / _VALUES_FOR_SLOPES)):
        profile = ClassicalProfile.of_table(values[rows], sign)
        slopes.append(profile.slopes(low[rows], high[rows], _SLOPE_COLUMNS))
    return np.concatenate(slopes)


@dataclass(frozen=True)
class TablePriors:
    """The weak priors of a GEV, for levels measured from a pivot in rough scales.

    With a trend, the pivot and the rough scale are those of the values without it. The priors are
    scaled to the values as they are, like those of a model without the trend.
    """

    undetrended_location: np.ndarray
    undetrended_scale: np.ndarray
    """The rough fit to the values with their trend, as columns."""
    transformed: BoxCoxTablePriors | None

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        sign: int,
        pivot: np.ndarray,
        unit: np.ndarray,
        transformed: BoxCoxTablePriors | None,
    ) -> "TablePriors":
        """Scale the priors to rows of values. `pivot` and `unit` are as in `TableRecords`."""
        location, scale = gumbel_through_quantiles(np.sort(sign * values, axis=1))
        return cls(
            _column((location[:, None] - sign * pivot) / unit, len(values)),
            _column(scale[:, None] / unit, len(values)),
            transformed,
        )

    def log_density(self, parameters: dict[str, np.ndarray], log_scale: np.ndarray) -> np.ndarray:
        """Return the log density of the location, the log scale and the rest, up to a constant.

        The `parameters` are those of `WeightedPoints`.
        """
        if self.transformed is not None:
            return self.transformed.log_density(parameters, log_scale)
        location, squares = parameters["location"], (parameters["shape_y"] / _SHAPE_SD) ** 2
        if "trend" in parameters:
            location = (location - self.undetrended_location) / self.undetrended_scale
            log_scale = log_scale - np.log(self.undetrended_scale)
            squares += (parameters["trend"] / (EFFECT_SD["location"] * self.undetrended_scale)) ** 2
        return -(squares + (location / _LOCATION_SD) ** 2 + (log_scale / _SCALE_SD) ** 2) / 2
