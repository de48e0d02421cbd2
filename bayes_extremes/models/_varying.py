"""The likelihood with covariates, in coordinates where the support is never in the way.

The coordinates are λ, the shape, the log scale, the location (for peaks, the log rate), and the
coefficients of uncorrelated unit columns. Where those would put a value outside the support, the
scale is raised smoothly until they do not; every allowed set of parameters is still reached.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from bayes_extremes.distributions import _formulas
from bayes_extremes.distributions._namespace import Array, Namespace
from bayes_extremes.models._families import Family
from bayes_extremes.models._point import (
    Constraint,
    LamRange,
    Point,
    ShapeRange,
    head,
    head_size,
    head_starts,
    support_gap,
)
from bayes_extremes.models._tree import map_data


@dataclass(frozen=True)
class Coefficient:
    """One coefficient as a function of its own coordinate and its predictor's later ones."""

    name: str
    start: float
    row: tuple[float, ...]
    column_mean: float


@dataclass(frozen=True)
class Rows:
    """Times, each with a level: the sample's values, or thresholds over the time observed."""

    level: np.ndarray
    weight: np.ndarray
    threshold: np.ndarray
    columns: dict[str, tuple[np.ndarray, ...]]
    """By predictor."""

    def padded(self, length: Callable[[int], int]) -> "Rows":
        """With copies of the first row, of no weight, up to ``length(rows)``."""
        rows = np.arange(length(len(self.level)))
        real = rows < len(self.level)
        longer = map_data(lambda column: column[rows * real], self)
        return replace(longer, weight=longer.weight * real)


@dataclass(frozen=True)
class Varying:
    family: Family
    sign: int
    values: Rows
    nodes: Rows | None
    """For peaks, unless their rate is constant."""
    coefficients: dict[str, tuple[Coefficient, ...]]
    centre: float
    spread: float
    count: float
    log_rate: float
    """The log of the blocks, or of the observed peaks, a year."""
    years: float
    slope: float
    shape: ShapeRange | float
    lam: LamRange | float | None

    @property
    def size(self) -> int:
        rows = self.values.level.shape[-1] + (self.nodes.level.shape[-1] if self.nodes else 0)
        return 3 * rows

    def padded(self, length: Callable[[int], int]) -> "Varying":
        nodes = self.nodes and self.nodes.padded(length)
        return replace(self, values=self.values.padded(length), nodes=nodes)

    @property
    def leads(self) -> int:
        return head_size(self.lam, self.shape)

    def starts(self) -> np.ndarray:
        rest = [np.atleast_1d(0 * self.count)] * (2 + sum(map(len, self.coefficients.values())))
        return np.stack(np.broadcast_arrays(*head_starts(self.lam, self.shape), *rest), axis=-2)

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        parameters, lam, lam_margin, shape, log_jacobian = head(xp, self, coordinates)
        log_scale, level, *rest = coordinates[self.leads :]
        slopes: dict[str, list[Array]] = {}
        shift = dict.fromkeys(("location", "scale", "shape", "risk"), 0.0)
        for predictor, coefficients in self.coefficients.items():
            own, rest = rest[: len(coefficients)], rest[len(coefficients) :]
            slopes[predictor] = []
            for i, each in enumerate(coefficients):
                value = each.start + sum(r * c for r, c in zip(each.row, own[i:], strict=True))
                slopes[predictor].append(parameters.setdefault(each.name, value))
                shift[predictor] = shift[predictor] - each.column_mean * value
                log_jacobian = log_jacobian + xp.log(each.row[0])

        location, scale, log_rate, log_step = self._intercepts(
            xp, lam, shape, log_scale, level, shift
        )
        log_jacobian = log_jacobian + log_step
        power = None if lam is None else lam[..., None]

        def along(rows: Rows, predictor: str, base: Array) -> Array:
            terms = zip(slopes.get(predictor, ()), rows.columns.get(predictor, ()), strict=False)
            return reduce(
                lambda total, term: total + term[0][..., None] * term[1], terms, base[..., None]
            )

        def standardise(rows: Rows) -> tuple[Array, ...]:
            b = along(rows, "location", location) if self.family.has_location else rows.threshold
            a = xp.exp(along(rows, "scale", xp.log(scale)))
            z = _formulas.standardise(xp, rows.level, b, a, power, self.sign)
            return z, b, a, along(rows, "shape", shape), along(rows, "risk", log_rate)

        z, b, a, g, log_rates = standardise(self.values)
        # Peaks never come near the lower end of the support: it would take an infinite rate.
        bounded = g if self.family.block_maxima else xp.minimum(g, 0.0)
        stretch, log_step = self._stretch(xp, xp.largest(-bounded * z))
        log_jacobian, wider = log_jacobian + log_step, stretch[..., None]
        reduced = xp.log1p_over(g, z / wider)
        log_slope = _formulas.log_slope(xp, self.values.level, b, a * wider, power)
        terms = log_rates + _formulas.log_intensity(reduced, g, log_slope)
        if self.family.block_maxima:
            terms = terms - xp.exp(log_rates - reduced)
        log_likelihood = xp.total(terms, self.values.weight)

        if self.nodes is not None:
            z_node, _, _, g_node, log_rates = standardise(self.nodes)
            if self.family.has_location:
                # A threshold may lie above the upper end of the support, with no peaks expected.
                limit = 0.999999 / xp.maximum(-g_node, 1e-100)
                log_rates = log_rates - xp.log1p_over(g_node, xp.minimum(z_node / wider, limit))
            log_likelihood = log_likelihood - xp.total(xp.exp(log_rates), self.nodes.weight)
        elif not self.family.block_maxima:
            log_likelihood = log_likelihood - self.years * xp.exp(log_rate)

        parameters["scale"] = scale * stretch
        parameters |= (
            {"location": location} if self.family.has_location else {"rate": xp.exp(log_rate)}
        )
        constraints: tuple[Constraint, ...] = ()
        if lam is not None and self.sign > 0:
            constraints = ((lam_margin, -xp.largest(g - power * wider * a / b)),)
        log_jacobian = log_jacobian + xp.log(parameters["scale"])
        return Point(parameters, log_jacobian, log_likelihood, constraints, -xp.largest(-g))

    def _intercepts(
        self,
        xp: Namespace,
        lam: Array,
        shape: Array,
        log_scale: Array,
        level: Array,
        shift: dict[str, Array],
    ) -> tuple[Array, Array, Array, Array]:
        """Location, scale and log rate at the covariates' means, and the log Jacobian.

        The coordinates refer to the columns' means, where they are uncorrelated with the slopes.
        """
        zero, scale = 0 * level, self.spread * xp.exp(log_scale)
        log_rate = self.log_rate + shift["risk"] - level
        if self.family.block_maxima:
            # Pinned in units of the scale, so that a wide scale does not make a funnel.
            location, log_rate, log_step = (
                self.centre + self.sign * scale * level,
                zero,
                xp.log(scale),
            )
        elif self.family.has_location:
            log_step = xp.log(scale)
            location, scale = _formulas.move(
                xp, log_rate, self.centre, scale, shape, lam, self.sign
            )
            if lam is not None:
                log_step = log_step + (1 - lam) * xp.log(location / self.centre)
            log_rate = zero
        else:
            location, log_step = zero, log_rate
        return location + shift["location"], scale * xp.exp(shift["scale"]), log_rate, log_step

    def _stretch(self, xp: Namespace, reach: Array) -> tuple[Array, Array]:
        """The factor on the scale that keeps `reach`, the largest ``-shape z``, under 1."""
        gap = support_gap(xp, self.count)
        room = (1 - reach) / gap
        stretch = reach + gap * xp.softplus(room)
        return stretch, xp.log(1 - reach * xp.exp(-xp.softplus(room)) / stretch)
