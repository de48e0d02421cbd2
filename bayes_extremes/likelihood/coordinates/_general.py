"""Coordinates that serve every family, kind of observation and formula.

They are λ, the shape, one for each of the family's other parameters, and the coefficients of
uncorrelated unit columns. Where those would put a value outside the support, the scale is raised
smoothly until they do not. docs/understand/architecture.md derives the map and its Jacobian.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.coordinates._coordinates import Point, support_gap
from bayes_extremes.likelihood.coordinates._leading import LamAndShape, Leading
from bayes_extremes.likelihood.coordinates._pivot import Pivot
from bayes_extremes.likelihood.core import Likelihood, shape_margin
from bayes_extremes.models import PREDICTORS, Start, coefficient_names
from bayes_extremes.models.formula import Design


@dataclass(frozen=True)
class Coefficient:
    """One coefficient as a function of its own coordinate and its predictor's later ones."""

    name: str
    start: float
    multiples: tuple[float, ...]
    """Of those coordinates; a row of a triangular matrix, from its diagonal on."""
    column_mean: float


def coefficients_of(
    predictor: str, design: Design, unit: float, starts: np.ndarray | None
) -> tuple[Coefficient, ...]:
    """A predictor's coefficients. A coordinate of 1 is an effect of about one `unit`."""
    inverse = unit * np.linalg.inv(design.factor)
    return tuple(
        Coefficient(
            name=name,
            start=0.0 if starts is None else float(starts[i]),
            multiples=tuple(inverse[i, i:].tolist()),
            column_mean=float(design.mean[i]),
        )
        for i, name in enumerate(coefficient_names(predictor, design))
    )


def within_room_for_shift(
    likelihood: Likelihood, start: np.ndarray | None, unit: float
) -> tuple[np.ndarray | None, float]:
    """Adapt the start and the unit of a shift's coefficients to the room that Box-Cox leaves.

    The least values of a skewed record are far smaller than its scale, and they limit the shift.
    """
    levels = np.concatenate([level for group in likelihood.groups for level in group.levels])
    room = levels[levels > 0].min()
    if start is not None:
        guess = dict(zip(likelihood.structure.coefficients["shift"], start, strict=True))
        reach = likelihood.shift_reach(NumPy, guess)
        start = start if reach < 0.9 else None
    return start, min(unit, 3 * float(room))


class Effects(NamedTuple):
    coefficients: dict[str, Array]
    shifts: dict[str, Array]
    """Each predictor at the covariates' means, less its value at the columns' means.

    The parameters refer to the former. The coordinates refer to the latter, where they are
    uncorrelated with the coefficients.
    """
    log_jacobian: Array


@dataclass(frozen=True)
class GeneralCoordinates:
    likelihood: Likelihood
    leading: Leading
    rough: dict[str, float]
    """The family's rough fit."""
    coefficients: dict[str, tuple[Coefficient, ...]]
    """By predictor."""
    pivot: Pivot | None = None

    @property
    def cost(self) -> int:
        return 3 * sum(len(group.rows) * len(group.levels) for group in self.likelihood.groups)

    @property
    def layout(self) -> Hashable:
        return self.pivot is None, *((each.kind, len(each.rows)) for each in self.likelihood.groups)

    @property
    def _names(self) -> list[str]:
        """Of the parameters whose coordinates follow the leading ones."""
        family = self.likelihood.structure.family
        return ["scale", *(name for name in family.names if name not in ("scale", "shape"))]

    def padded(self, length: Callable[[int], int]) -> "GeneralCoordinates":
        return replace(self, likelihood=self.likelihood.padded(length))

    def starts(self) -> np.ndarray:
        others = len(self._names) + sum(map(len, self.coefficients.values()))
        zeros = [np.atleast_1d(0 * self.leading.count)] * others
        return np.stack(np.broadcast_arrays(*self.leading.starts(), *zeros), axis=-2)

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        structure = self.likelihood.structure
        leading = self.leading.decode(xp, coordinates)
        names, later = self._names, coordinates[self.leading.size :]
        effects = self._effects(xp, later[len(names) :])
        intercepts, log_step = self._intercepts(
            xp, dict(zip(names, later, strict=False)), leading, effects.shifts
        )
        parameters = leading.parameters | effects.coefficients | intercepts
        log_jacobian = leading.log_jacobian + effects.log_jacobian + log_step

        located = self.likelihood.locate(xp, parameters)
        stretch, log_step = self._stretch(xp, self.likelihood.reach(xp, located))
        factor = xp.along_rows(stretch)
        located = [tuple(position.stretched(factor) for position in each) for each in located]
        parameters["scale"] = parameters["scale"] * stretch
        log_jacobian = log_jacobian + log_step
        for name in structure.family.positive_names:
            log_jacobian = log_jacobian + xp.log(parameters[name])

        tails = self.likelihood.own_tails(located)
        lam_margins = None
        if leading.lam is not None and box_cox.constrains_lam(structure.sign):
            lam_margins = box_cox.LamMargins(
                leading.lam_margin, _least(xp, map(shape_margin, tails))
            )
        return Point(
            parameters=parameters,
            log_jacobian=log_jacobian,
            log_likelihood=self.likelihood.total(xp, located),
            least_shape=_least(xp, (tail.shape for tail in tails)),
            lam_margins=lam_margins,
        )

    def _effects(self, xp: Namespace, coordinates: list[Array]) -> Effects:
        values: dict[str, Array] = {}
        log_jacobian = 0.0
        shifts: dict[str, Array] = dict.fromkeys(PREDICTORS, 0.0)
        for coefficients in self.coefficients.values():
            for each in coefficients:
                steps = zip(each.multiples, coordinates[len(values) :], strict=False)
                value = each.start + sum(multiple * coordinate for multiple, coordinate in steps)
                values[each.name] = value
                log_jacobian = log_jacobian + xp.log(each.multiples[0])
        if self.likelihood.structure.limits_shift:
            # The shift's coefficients shrink together until every value less its shift is positive.
            factor, log_step = self._stretch(xp, self.likelihood.shift_reach(xp, values))
            values |= {each.name: values[each.name] / factor for each in self.coefficients["shift"]}
            log_jacobian = (
                log_jacobian + log_step - len(self.coefficients["shift"]) * xp.log(factor)
            )
        for predictor, coefficients in self.coefficients.items():
            for each in coefficients:
                shifts[predictor] = shifts[predictor] - each.column_mean * values[each.name]
        return Effects(values, shifts, log_jacobian)

    def _intercepts(
        self,
        xp: Namespace,
        coordinates: dict[str, Array],
        leading: LamAndShape,
        shifts: dict[str, Array],
    ) -> tuple[dict[str, Array], Array]:
        """The family's parameters other than the shape, before the scale is stretched."""
        structure = self.likelihood.structure
        start = Start(
            rough=self.rough,
            shape=leading.shape,
            lam=leading.lam,
            sign=structure.sign,
            log_risk=shifts["risk"],
            log_blocks=structure.log_blocks,
        )
        if self.pivot is None:
            values, log_jacobian = structure.family.from_coordinates(xp, coordinates, start)
        else:
            values, log_jacobian = self.pivot.from_coordinates(xp, coordinates, start)
        if "location" in self.coefficients:
            values["location"] = values["location"] + shifts["location"]
        if "scale" in self.coefficients:
            values["scale"] = values["scale"] * xp.exp(shifts["scale"])
        if "factor" in self.coefficients:
            values |= {
                name: values[name] * xp.exp(shifts["factor"]) for name in ("location", "scale")
            }
            log_jacobian = log_jacobian + shifts["factor"]
        if structure.limits_shift:
            # About the same change, made by a factor so that the location stays positive.
            log_factor = shifts["shift"] / (xp.abs(self.rough["location"]) + self.rough["scale"])
            values["location"] = values["location"] * xp.exp(log_factor)
            log_jacobian = log_jacobian + log_factor
        elif "shift" in self.coefficients:
            values["location"] = values["location"] + shifts["shift"]
        return values, log_jacobian

    def _stretch(self, xp: Namespace, reach: Array) -> tuple[Array, Array]:
        """The factor on the scale that brings the reach r under 1, and the log Jacobian.

        With a gap d the factor is ``f = r + d softplus((1 - r) / d)``. As r is inversely
        proportional to the scale, the log scale moves at the rate ``1 - r f'(r) / f``.
        """
        gap = support_gap(xp, self.leading.count)
        room = xp.softplus((1 - reach) / gap)
        factor = reach + gap * room
        return factor, xp.log(1 - reach * xp.exp(-room) / factor)


def _least(xp: Namespace, by_row: Iterable[Array]) -> Array:
    return -reduce(xp.maximum, [xp.largest(-each) for each in by_row])
