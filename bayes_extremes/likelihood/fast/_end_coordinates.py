"""A fast path for the direct sampler: the generalised logistic or log-Pearson III of exact maxima.

Let y be the values, or their logarithms, less their median. The end of the support is at -1/θ, and
given θ every reduced variate is a straight line in w = log(1 + θy)/θ:

    t = (w - m)/s,    shape = θs,    location = (exp(θm) - 1)/θ,    scale = s exp(θm).

The determinant of that map from (θ, s, m) is the scale. The first coordinate is the log of the
ratio of 1 + θy at the two ends of the sample, which may be any number. The other two measure s and
m against the L-moments of w. The posterior is then nearly normal, and no mode has to be found.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, gamma
from bayes_extremes.likelihood.coordinates import LeadingCoordinates, Point, ShapeRange
from bayes_extremes.likelihood.fast._single_precision import SINGLE
from bayes_extremes.models import Family
from bayes_extremes.models.families import LogPearsonFamily

# With fewer values a posterior is far from normal in any coordinates.
_FEWEST_VALUES = 15
# These are about the posterior sds of the coordinates for 50 values, and the powers of the number
# of values by which they fall. The first falls slowly, since a longer record has a wider range.
_SDS_FOR_50, _POWERS = np.array([1.0, 0.12, 0.26]), np.array([0.25, 0.5, 0.5])


@dataclass(frozen=True, eq=False)
class EndCoordinates:
    """Coordinates for NumPy and a vector of points only. They cannot be compiled or stacked."""

    leading: LeadingCoordinates
    family: Family
    sign: int
    median: float
    offsets: np.ndarray
    """The sorted values less their median, with the most extreme last, on the family's scale."""
    scale_over_l_scale: float
    """The family's scale over its second L-moment, at a shape of 0."""
    log_constant: float
    """The log Jacobian from the values to the family's scale."""

    @classmethod
    def of(
        cls, family: Family, sample: Sample, on_own_scale: Sample, leading: LeadingCoordinates
    ) -> "EndCoordinates | None":
        """Return the coordinates; None with Box-Cox, a fixed shape, or values that do not suit.

        `on_own_scale` is the sample as the family sees it, which may be its logarithms.
        """
        if len(sample) < _FEWEST_VALUES or leading.lam is not None or not leading.has_shape:
            return None
        median = float(np.median(on_own_scale.values))
        offsets = np.sort(sample.sign * (on_own_scale.values - median))
        if not offsets[0] < 0 < offsets[-1]:  # Many ties can put the median at an end.
            return None
        at_zero = family.fit_l_moments(on_own_scale, 1.0, 0.0)
        assert at_zero is not None
        ratio = at_zero[family.roles.scale] / float(_l_moment_weights(len(offsets))[1] @ offsets)
        log_constant = -np.log(math.log(10) * sample.values).sum() if family.is_logarithmic else 0.0
        return cls(leading, family, sample.sign, median, offsets, ratio, float(log_constant))

    @property
    def cost(self) -> int:
        return 2 * len(self.offsets)

    def starts(self) -> np.ndarray:
        """Return one point, at which w has its two ends equally far from its median."""
        return np.array([[2 * math.log(-self.offsets[-1] / self.offsets[0])], [0.0], [0.0]])

    @property
    def rough_sds(self) -> np.ndarray:
        """A guess at the posterior standard deviation of each coordinate."""
        return _SDS_FOR_50 * (50 / len(self.offsets)) ** _POWERS

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        """Evaluate the model at a vector of points."""
        log_ratio, log_relative_scale, relative_centre = (x.astype(float) for x in coordinates)
        family, count, (low, top) = self.family, len(self.offsets), self.offsets[[0, -1]]
        ratio = np.exp(log_ratio)
        theta = (ratio - 1) / (top - low * ratio)
        straightened = NumPy.log1p_over(theta, self.offsets[:, None])
        mean, l_scale = _l_moment_weights(count) @ straightened
        spread = self.scale_over_l_scale * l_scale * np.exp(log_relative_scale)
        centre = mean + l_scale * relative_centre
        shape, scale = theta * spread, spread * np.exp(theta * centre)

        offset = NumPy.expm1_over(theta, centre)

        if isinstance(family, LogPearsonFamily):
            # The log density of t is its value at 0 less (z - t)/shape, which needs only the means.
            excess = (self.offsets.mean() - offset) / scale - (mean - centre) / spread
            mean_log_density = gamma.log_density_at_zero(NumPy, shape) - excess / shape
        else:
            straightened -= centre
            reduced = straightened.astype(SINGLE) / spread.astype(SINGLE)
            log_density = family.log_density_of_maximum(NumPy, reduced, {"shape": shape})
            mean_log_density = log_density.mean(axis=0, dtype=float)
        log_likelihood = count * (mean_log_density - theta * mean - np.log(spread))
        log_likelihood += self.log_constant
        # Other coordinates bend away from the bounds of the shape; these are cut off there.
        assert isinstance(self.leading.shape, ShapeRange)
        own_shape = family.own_shape(shape, self.sign)
        least, most = self.leading.shape.ends(xp, 0)
        log_likelihood[(own_shape <= least) | (own_shape >= most)] = -np.inf

        location = self.median + self.sign * offset
        theta_slope = ratio * (top - low) / (top - low * ratio) ** 2
        return Point(
            parameters=dict(zip(family.roles, (location, scale, own_shape), strict=True)),
            log_jacobian=np.log(family.shape_multiple * theta_slope * spread * l_scale * scale),
            log_likelihood=log_likelihood,
            least_shape=shape,
            lam_margins=None,
        )

    def are_precise_at(self, parameters: dict[str, np.ndarray]) -> bool:
        """The distances from the end of the support are in double precision, so all points are."""
        return True


def _l_moment_weights(count: int) -> np.ndarray:
    """Return the two rows of weights that give the first two L-moments of sorted values."""
    return np.stack([np.ones(count), np.linspace(-1, 1, count)]) / count
