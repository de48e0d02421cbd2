"""The map from the free parameters to the tail at each row of a sample.

`Rows` holds the covariates' columns. `Structure` applies the formulas and the Box-Cox
transformation to them, in the same way for every family.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.core._tail import Tail
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models import Baseline, Family
from bayes_extremes.models.formula import CovariateValues, Design, offset_at

# Under Box-Cox a shift is at most this share of a level. For λ < 1 the density has a spike where a
# value less its shift comes to 0, and samplers cannot follow it.
_LARGEST_SHIFT = 0.99
# An offset in one of these predictors moves every level by a known amount.
_MOVE_LEVELS = ("shift", "factor", "location")


@dataclass(frozen=True)
class Rows:
    """The columns of the formulas and the threshold, at some times."""

    columns: dict[str, tuple[np.ndarray, ...]]
    """The columns of each predictor's formula. A predictor that is left out has no effect."""
    threshold: np.ndarray
    """The threshold at each row; 0 for a sample that has none."""
    offsets: dict[str, np.ndarray] = field(default_factory=dict)
    """The known amount that is added to each predictor whose formula has an offset."""

    @classmethod
    def at(
        cls,
        designs: dict[str, Design],
        offsets: dict[str, str],
        frame: CovariateValues,
        threshold: np.ndarray,
    ) -> "Rows":
        """Evaluate the `designs`, and the formulas that have `offsets`, at some covariates."""
        columns = {name: design.columns(frame) for name, design in designs.items()}
        return cls(columns, threshold, {name: offset_at(x, frame) for name, x in offsets.items()})

    def affects(self, predictor: str) -> bool:
        """Whether these rows have columns or an offset for the predictor."""
        return predictor in self.columns or predictor in self.offsets

    def at_means(self) -> "Rows":
        """Return one row with the covariates, the threshold and the offsets at their means."""
        return map_data(lambda x: x.mean(keepdims=True), Rows({}, self.threshold, self.offsets))

    def without_offsets(self, levels: np.ndarray) -> np.ndarray:
        """Return a level for each row as it would be if the offsets that move levels were 0."""
        if not self.offsets:
            return levels
        shift, factor, location = (self.offsets.get(name, 0.0) for name in _MOVE_LEVELS)
        return (levels - shift) * np.exp(-factor) - location

    def with_offsets(self, levels: np.ndarray) -> np.ndarray:
        """Undo `without_offsets`."""
        shift, factor, location = (self.offsets.get(name, 0.0) for name in _MOVE_LEVELS)
        return (levels + location) * np.exp(factor) + shift

    @property
    def offsets_move_levels(self) -> bool:
        return any(name in self.offsets for name in _MOVE_LEVELS)

    def __len__(self) -> int:
        return self.threshold.shape[-1]

    def take(self, which: Any) -> "Rows":
        return map_data(lambda column: column[which], self)

    def joined(self, other: "Rows | None") -> "Rows":
        return self if other is None else map_data(np.append, self, other)

    def matrix(self, predictor: str) -> np.ndarray:
        """Return the design matrix of one predictor."""
        return np.column_stack(self.columns[predictor])


@dataclass(frozen=True)
class Exposure:
    """The time in which peaks were recorded, as rows with the number of years each stands for."""

    rows: Rows
    years: np.ndarray


@dataclass(frozen=True)
class Structure:
    """The parts of a model that turn its free parameters into a `Tail`."""

    family: Family
    sign: int
    """1 for an upper tail and -1 for a lower one."""
    coefficients: dict[str, tuple[str, ...]]
    """The names of each predictor's coefficients, in the order of its columns."""
    fixed_shape: float | None
    transforms: bool
    fixed_lam: float | None
    ridge_slope: float
    """The slope c of `box_cox.tilt`."""
    log_blocks: float
    """log(year length / length of the blocks that the free parameters describe)."""

    @property
    def limits_shift(self) -> bool:
        """Whether there is a shift under Box-Cox, whose `shift_reach` has to stay under 1."""
        return "shift" in self.coefficients and self.transforms

    def baseline(self, parameters: dict[str, Array], threshold: Array) -> Baseline:
        """Return the parameters with the covariates at their means. A GPD starts at `threshold`."""
        roles = self.family.roles
        lam = parameters.get("lam", self.fixed_lam)
        shape = parameters.get(roles.shape, self.fixed_shape)
        if lam is not None:
            shape = shape + box_cox.tilt(self.ridge_slope, lam)
        location = parameters.get(roles.location, threshold)
        return Baseline(location, parameters[roles.scale], shape, lam, self.sign)

    def tail(
        self, xp: Namespace, parameters: dict[str, Array], rows: Rows, log_years: Array = 0.0
    ) -> Tail:
        """Return the tail at each row, along a new last axis that may have length 1 and broadcast.

        Its rate counts the events in ``exp(log_years)`` years. `log_years` broadcasts against that
        axis.
        """
        baseline = self.baseline(parameters, None)

        with_effect = partial(self._with_effect, xp, parameters, rows)
        location = rows.threshold
        if baseline.location is not None:
            location = with_effect("location", xp.along_rows(baseline.location))
        scale = xp.along_rows(baseline.scale)
        if rows.affects("scale"):
            scale = xp.exp(with_effect("scale", xp.log(scale)))
        shape = with_effect("shape", xp.along_rows(baseline.shape))
        lam = None if baseline.lam is None else xp.along_rows(baseline.lam)
        own = Baseline(location, scale, shape, lam, self.sign)
        location, scale, shape, lam, _ = self.family.tail_parameters(xp, own)
        if rows.affects("factor"):
            factor = xp.exp(with_effect("factor", 0.0))
            location, scale = location * factor, scale * factor
        shift = with_effect("shift", 0.0) if rows.affects("shift") else None
        if shift is not None and lam is None:
            location, shift = location + shift, None
        log_rate = xp.log(parameters["rate"]) if "rate" in parameters else self.log_blocks
        return Tail(
            family=self.family,
            location=location,
            scale=scale,
            shape=shape,
            lam=lam,
            log_multiplier=with_effect("risk", xp.along_rows(log_rate) + log_years),
            extra={name: xp.along_rows(parameters[name]) for name in self.family.extra_names},
            sign=self.sign,
            xp=xp,
            shift=shift,
        )

    def _with_effect(
        self, xp: Namespace, parameters: dict[str, Array], rows: Rows, predictor: str, value: Array
    ) -> Array:
        """Add a predictor's formula at each row to a value."""
        if predictor in rows.offsets:
            value = value + rows.offsets[predictor]
        if predictor in rows.columns:
            names = self.coefficients[predictor]
            for name, column in zip(names, rows.columns[predictor], strict=True):
                value = value + xp.along_rows(parameters[name]) * column
        return value

    def shift_reach(
        self, xp: Namespace, parameters: dict[str, Array], levels: Iterable[tuple[Rows, Array]]
    ) -> Array:
        """Return the largest shift as a share of the most that its row's level allows.

        Box-Cox needs X less the shift to be positive, and so this to be under 1. It is
        proportional to the shift's coefficients, so any offset is taken from the level instead.
        Levels of 0 or less play no part.
        """
        shares = []
        for rows, level in levels:
            if "shift" in rows.offsets:
                level, rows = level - rows.offsets["shift"], replace(rows, offsets={})
            shift = self._with_effect(xp, parameters, rows, "shift", 0.0)
            shares.append(xp.largest(shift / xp.where(level > 0, level, np.inf)))
        return reduce(xp.maximum, shares) / _LARGEST_SHIFT
