"""A fast path for the direct sampler: one record of maxima, in the coordinates of `GEVTable`.

The log of the gamma variate is the last coordinate. The posterior is then so nearly normal, and its
place so well known, that no mode has to be found. Historic years are added by the one likelihood.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, standardise
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.coordinates import LeadingCoordinates, Point, ShapeRange
from bayes_extremes.likelihood.core import Likelihood
from bayes_extremes.likelihood.fast._gev_table import GEVTable
from bayes_extremes.likelihood.fast._single_precision import SINGLE

# With fewer values a posterior can have several modes. With more, single precision would show.
_FEWEST_VALUES, _MOST_VALUES = 20, 300
# Single precision is enough while 1 + ξz is above this for every value.
_LEAST_ROOM = 1e-3


@dataclass(frozen=True, eq=False)
class TableCoordinates:
    """Coordinates for NumPy and a vector of points only. They cannot be compiled or stacked."""

    leading: LeadingCoordinates
    table: GEVTable
    ends: np.ndarray
    """The least and the largest value."""
    history: Likelihood | None

    @classmethod
    def of(
        cls, values: np.ndarray, sign: int, leading: LeadingCoordinates, history: Likelihood | None
    ) -> "TableCoordinates | None":
        """Return the coordinates; None if the shape or λ is fixed, or the values do not suit."""
        if not (_FEWEST_VALUES <= len(values) <= _MOST_VALUES and leading.has_shape):
            return None
        if leading.lam is not None and not leading.has_lam:
            return None
        lam_range = (leading.lam.low, leading.lam.high) if leading.has_lam else None
        table = GEVTable.of(values[None], sign, None, lam_range).with_ties_merged()
        offsets = table.records.offsets[0]
        # The pivot has to lie between the ends, which many ties could prevent.
        if not offsets[0] * offsets[-1] < 0 or not table.can_resolve_lam[0]:
            return None
        return cls(leading, table, np.array([values.min(), values.max()]), history)

    @property
    def cost(self) -> int:
        # The terms are in single precision.
        return self.table.records.offsets.size // 2

    @cached_property
    def _guess(self) -> tuple[np.ndarray, np.ndarray]:
        return self.table.start()

    def starts(self) -> np.ndarray:
        """Return one point, at about the posterior's mean."""
        return np.append(self._guess[0], math.log(self.table.count))[:, None]

    @property
    def rough_sds(self) -> np.ndarray:
        """A guess at the posterior standard deviation of each coordinate."""
        return np.append(self._guess[1], self.table.count**-0.5)

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        """Evaluate the model in single precision, and return the result in double."""
        table, leading = self.table, self.leading
        count, sign = table.count, table.sign
        pivot, unit = table.records.pivot.item(), table.records.unit.item()
        *others, log_gamma = (
            coordinate.astype(SINGLE, copy=False)[None] for coordinate in coordinates
        )
        points = table.points_at(others, log_gamma)

        shape, log_scale = points.shape[0].astype(float), points.log_scale[0].astype(float)
        parameters = {
            "location": pivot + sign * unit * points.location[0].astype(float),
            "scale": unit * np.exp(log_scale),
            "shape": shape,
        }
        tilt, lam_margins = 0.0, None
        if points.lam is not None:
            parameters["lam"] = lam = points.lam[0].astype(float)
            tilt = box_cox.tilt(leading.ridge_slope, lam)
            parameters["shape"] = shape - tilt
            if box_cox.constrains_lam(sign):
                lam_margins = box_cox.LamMargins(lam, table.shape_margin(points)[0])

        log_gamma = log_gamma[0].astype(float)
        log_likelihood = count * (log_gamma - math.log(unit)) - np.exp(log_gamma)
        log_likelihood += points.log_likelihood[0]
        if self.history is not None:
            log_likelihood += self.history.checked_total(xp, self.history.locate(xp, parameters))
        # Other coordinates bend away from the bounds of the shape; these are cut off there.
        assert isinstance(leading.shape, ShapeRange)
        low, high = leading.shape.ends(xp, tilt)
        log_likelihood[(shape <= low) | (shape >= high)] = -np.inf
        log_jacobian = (points.log_jacobian + points.log_location_slope)[0] + log_scale
        return Point(
            parameters=parameters,
            log_jacobian=log_jacobian + 2 * math.log(unit),
            log_likelihood=log_likelihood,
            least_shape=shape,
            lam_margins=lam_margins,
        )

    def are_precise_at(self, parameters: dict[str, np.ndarray]) -> bool:
        """Whether all these points keep the record's ends well away from that of the support."""
        lam = parameters.get("lam")
        shape = parameters["shape"] + box_cox.tilt(self.leading.ridge_slope, lam)
        # Only the value that is nearest to the support's one finite end matters.
        sign = self.table.sign
        nearest = np.where(sign * shape < 0, self.ends[1], self.ends[0])
        z = standardise(NumPy, nearest, parameters["location"], parameters["scale"], lam, sign)
        return bool((1 + shape * z).min() > _LEAST_ROOM)
