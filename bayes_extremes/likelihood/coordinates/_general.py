"""Coordinates that serve every family, kind of observation and formula.

They are λ, the shape, one for each of the family's other parameters, and the coefficients of
uncorrelated columns of variance 1. Where those would put a value outside the support, the scale is
raised smoothly until they do not. docs/understand/architecture.md derives the map and its Jacobian.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.coordinates._coordinates import (
    LamAndShape,
    LeadingCoordinates,
    Point,
    support_gap,
)
from bayes_extremes.likelihood.core import Likelihood, shape_margin
from bayes_extremes.models import (
    PREDICTORS,
    Baseline,
    CoordinateInputs,
    effect_unit,
    parameters_from_pivot,
)
from bayes_extremes.models.formula import Design

# A coordinate of 1 changes the shape by this much for one sd of a covariate: twice the prior's sd.
_SHAPE_EFFECT_UNIT = 0.3
# Under Box-Cox, a first guess at a shift is kept only if its `shift_reach` is under this. A
# coordinate of 1 is a shift of at most so many times the least positive level.
_LARGEST_STARTING_REACH = 0.9
_SHIFT_UNIT_IN_LEAST_LEVELS = 3
# A Box-Cox location is near 0 if it is at most so many scales above it. The pivot then lies so
# many scales above the location or 0, which is among the values.
_NEAR_ZERO_IN_SCALES = 1.2
_PIVOT_IN_SCALES = 0.8


@dataclass(frozen=True)
class Coefficient:
    """A coefficient, as a linear function of its own coordinate and its predictor's later ones."""

    name: str
    start: float
    multiples: tuple[float, ...]
    """The multiples of those coordinates: a row of a triangular matrix, from its diagonal."""
    column_mean: float


def coefficient_coordinates(
    predictor: str,
    design: Design,
    likelihood: Likelihood,
    rough_fit: dict[str, float],
    first_guess: np.ndarray | None,
) -> tuple[Coefficient, ...]:
    """Return the coordinates of a predictor's coefficients, which are 0 at any `first_guess`."""
    unit = effect_unit(likelihood.structure.family, predictor, rough_fit)
    if predictor == "shape":
        unit *= _SHAPE_EFFECT_UNIT
    names = likelihood.structure.coefficients[predictor]
    if predictor == "shift" and likelihood.structure.limits_shift:
        # The least values of a skewed record are far smaller than its scale, and limit the shift.
        levels = np.concatenate(
            [
                level - group.rows.offsets.get("shift", 0.0)
                for group in likelihood.groups
                for level in group.levels
            ]
        )
        unit = min(unit, _SHIFT_UNIT_IN_LEAST_LEVELS * float(levels[levels > 0].min()))
        if first_guess is not None:
            reach = likelihood.shift_reach(NumPy, dict(zip(names, first_guess, strict=True)))
            first_guess = first_guess if reach < _LARGEST_STARTING_REACH else None
    multiples = unit * np.linalg.inv(design.qr_factor)
    return tuple(
        Coefficient(
            name=name,
            start=0.0 if first_guess is None else float(first_guess[i]),
            multiples=tuple(multiples[i, i:].tolist()),
            column_mean=float(design.mean[i]),
        )
        for i, name in enumerate(names)
    )


@dataclass(frozen=True)
class Pivot:
    """Coordinates for a Box-Cox tail whose location may come near 0, where its scale degenerates.

    They are the log scale and the reduced variate at a `level` that the data pin down.
    """

    level: float
    rough_reduced: float
    """The level's reduced variate under the rough fit."""

    @classmethod
    def if_needed(cls, rough_fit: dict[str, float], sign: int) -> "Pivot | None":
        """Return a pivot for the upper tail of maxima whose location is near 0; otherwise None."""
        if set(rough_fit) != {"location", "scale", "shape"} or sign < 0:
            return None
        location, scale = rough_fit["location"], rough_fit["scale"]
        if location > _NEAR_ZERO_IN_SCALES * scale:
            return None
        level = max(location, 0.0) + _PIVOT_IN_SCALES * scale
        return cls(level, (level - location) / scale)

    def from_coordinates(
        self, xp: Namespace, coordinates: dict[str, Array], inputs: CoordinateInputs
    ) -> tuple[dict[str, Array], Array]:
        """Take the place of `Family.from_coordinates`."""
        scale = inputs.rough_fit["scale"] * xp.exp(coordinates["scale"])
        at_pivot = Baseline(self.level, scale, inputs.shape, inputs.lam, inputs.sign)
        converted = parameters_from_pivot(
            xp, at_pivot, self.rough_reduced + coordinates["location"]
        )
        return converted.parameters, converted.log_jacobian


class _Effects(NamedTuple):
    """The formulas' coefficients at some points."""

    coefficients: dict[str, Array]
    centring: dict[str, Array]
    """Each predictor at the covariates' means, less its value at the columns' means.

    The parameters refer to the former. The coordinates refer to the latter, where they are
    uncorrelated with the coefficients.
    """
    log_jacobian: Array


@dataclass(frozen=True)
class GeneralCoordinates:
    """The `StackableCoordinates` of any model."""

    likelihood: Likelihood
    leading: LeadingCoordinates
    rough_fit: dict[str, float]
    coefficients: dict[str, tuple[Coefficient, ...]]
    """The coordinates of each predictor's coefficients."""
    pivot: Pivot | None = None
    mean_offsets: dict[str, float] = field(default_factory=dict)
    """The mean offsets of the log scale and the log risk, which the `rough_fit` still holds."""

    @property
    def cost(self) -> int:
        # About three arrays of the size of the levels are alive at a time.
        return 3 * sum(len(group.rows) * len(group.levels) for group in self.likelihood.groups)

    @property
    def layout(self) -> Hashable:
        groups = ((group.kind, len(group.rows)) for group in self.likelihood.groups)
        return self.pivot is None, *groups

    @property
    def _intercept_names(self) -> list[str]:
        """The family's parameters whose coordinates follow the leading ones."""
        family = self.likelihood.structure.family
        _, scale, shape = family.roles
        return [scale, *(name for name in family.names if name not in (scale, shape))]

    def padded(self, length: Callable[[int], int]) -> "GeneralCoordinates":
        return replace(self, likelihood=self.likelihood.padded(length))

    def starts(self) -> np.ndarray:
        others = len(self._intercept_names) + sum(map(len, self.coefficients.values()))
        # In a stack of records, the count has the stack's dimensions.
        zeros = [np.atleast_1d(0 * self.leading.count)] * others
        return np.stack(np.broadcast_arrays(*self.leading.starts(), *zeros), axis=-2)

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        """Evaluate the model, given an array of values for each dimension."""
        structure = self.likelihood.structure
        leading = self.leading.decode(xp, coordinates)
        names, later = self._intercept_names, coordinates[self.leading.size :]
        effects = self._effects(xp, later[len(names) :])
        intercepts, log_derivative = self._intercepts(
            xp, dict(zip(names, later, strict=False)), leading, effects.centring
        )
        parameters = leading.parameters | effects.coefficients | intercepts
        log_jacobian = leading.log_jacobian + effects.log_jacobian + log_derivative

        # Raise the scale until all the data are inside the support.
        located = self.likelihood.locate(xp, parameters)
        stretch, log_derivative = self._stretch(xp, self.likelihood.reach(xp, located))
        by_row = xp.along_rows(stretch)
        located = [tuple(level.with_scale_times(by_row) for level in group) for group in located]
        scale = structure.family.roles.scale
        parameters[scale] = parameters[scale] * stretch
        log_jacobian = log_jacobian + log_derivative
        # So far the Jacobian is that of the logarithms of the positive parameters.
        for name in structure.family.positive_names:
            log_jacobian = log_jacobian + xp.log(parameters[name])

        tails = self.likelihood.individual_tails(located)
        lam_margins = None
        if leading.lam is not None and box_cox.constrains_lam(structure.sign):
            least_margin = _least_over_rows(xp, map(shape_margin, tails))
            lam_margins = box_cox.LamMargins(leading.lam_margin, least_margin)
        largest_shape = None
        if structure.family.shape_limits.bounded[1] < math.inf:
            largest_shape = -_least_over_rows(xp, (-tail.shape for tail in tails))
        return Point(
            parameters=parameters,
            log_jacobian=log_jacobian,
            log_likelihood=self.likelihood.total(xp, located),
            least_shape=_least_over_rows(xp, (tail.shape for tail in tails)),
            lam_margins=lam_margins,
            largest_shape=largest_shape,
        )

    def _effects(self, xp: Namespace, coordinates: list[Array]) -> _Effects:
        """Convert the coordinates of all the coefficients."""
        values: dict[str, Array] = {}
        log_jacobian = 0.0
        for coefficients in self.coefficients.values():
            for coefficient in coefficients:
                pairs = zip(coefficient.multiples, coordinates[len(values) :], strict=False)
                step = sum(multiple * coordinate for multiple, coordinate in pairs)
                values[coefficient.name] = coefficient.start + step
                log_jacobian = log_jacobian + xp.log(coefficient.multiples[0])

        if self.likelihood.structure.limits_shift:
            # The shift's coefficients shrink together until every value less its shift is positive.
            names = [coefficient.name for coefficient in self.coefficients["shift"]]
            divisor, log_derivative = self._stretch(xp, self.likelihood.shift_reach(xp, values))
            values |= {name: values[name] / divisor for name in names}
            log_jacobian = log_jacobian + log_derivative - len(names) * xp.log(divisor)

        centring: dict[str, Array] = dict.fromkeys(PREDICTORS, 0.0)
        centring |= {predictor: -mean for predictor, mean in self.mean_offsets.items()}
        for predictor, coefficients in self.coefficients.items():
            for coefficient in coefficients:
                effect_at_mean = coefficient.column_mean * values[coefficient.name]
                centring[predictor] = centring[predictor] - effect_at_mean
        return _Effects(values, centring, log_jacobian)

    def _intercepts(
        self,
        xp: Namespace,
        coordinates: dict[str, Array],
        leading: LamAndShape,
        centring: dict[str, Array],
    ) -> tuple[dict[str, Array], Array]:
        """Return the family's parameters other than the shape, and the log Jacobian.

        The scale is not yet stretched to hold the data.
        """
        structure = self.likelihood.structure
        inputs = CoordinateInputs(
            rough_fit=self.rough_fit,
            shape=leading.shape,
            lam=leading.lam,
            sign=structure.sign,
            log_risk=centring["risk"],
            log_blocks=structure.log_blocks,
        )
        converter = structure.family if self.pivot is None else self.pivot
        values, log_jacobian = converter.from_coordinates(xp, coordinates, inputs)

        location, scale, _ = structure.family.roles
        if "location" in self.coefficients:
            values[location] = values[location] + centring["location"]
        if "scale" in self.coefficients or "scale" in self.mean_offsets:
            values[scale] = values[scale] * xp.exp(centring["scale"])
        if "factor" in self.coefficients and structure.family.is_logarithmic:
            values[location] = values[location] + centring["factor"] / math.log(10)
        elif "factor" in self.coefficients:
            for name in ("location", "scale"):
                values[name] = values[name] * xp.exp(centring["factor"])
            log_jacobian = log_jacobian + centring["factor"]
        if structure.limits_shift:
            # A factor makes about the same change as the shift, and keeps the location positive.
            rough_level = xp.abs(self.rough_fit["location"]) + self.rough_fit["scale"]
            log_factor = centring["shift"] / rough_level
            values["location"] = values["location"] * xp.exp(log_factor)
            log_jacobian = log_jacobian + log_factor
        elif "shift" in self.coefficients:
            values["location"] = values["location"] + centring["shift"]
        return values, log_jacobian

    def _stretch(self, xp: Namespace, reach: Array) -> tuple[Array, Array]:
        """Return the factor on the scale that brings the reach r under 1, and the log Jacobian.

        With a gap d the factor is ``f = r + d softplus((1 - r) / d)``. As r is inversely
        proportional to the scale, the log scale moves at the rate ``1 - r f'(r) / f``.
        """
        gap = support_gap(xp, self.leading.count)
        room = xp.softplus((1 - reach) / gap)
        factor = reach + gap * room
        return factor, xp.log(1 - reach * xp.exp(-room) / factor)


def _least_over_rows(xp: Namespace, groups: Iterable[Array]) -> Array:
    return -reduce(xp.maximum, [xp.largest(-by_row) for by_row in groups])
