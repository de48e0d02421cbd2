"""The interface of a family of extreme value models, such as the GEV.

A family is a curve that gives the rate of exceeding a level, with its parameters and their default
priors. The likelihood adds covariates, the Box-Cox transformation and censoring to any family, so
none of those appears here.
"""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, transformed_parameters


class Link(Enum):
    """The scale on which a parameter's default prior is normal and its coordinate is linear."""

    IDENTITY = "the parameter itself"
    LOG = "its logarithm; the parameter is positive"
    LEVEL = "the parameter itself, in multiples of the scale; it is a level of the variable"


class Parameter(NamedTuple):
    """A parameter of a family, with the standard deviations of its two default priors.

    Both are on the scale of the link. The priors are centred on the family's rough fit.
    """

    name: str
    link: Link
    weak_sd: float
    vague_sd: float
    limits: tuple[float, float] | None = None
    """The range to which every prior is cut, if there is one. The vague prior is uniform on it."""


# The weak priors are several times as wide as the posterior of even a short record, except that of
# the shape, which mostly keeps it between -1 and 1. The vague priors are in effect flat.
LOCATION = Parameter("location", Link.LEVEL, weak_sd=5.0, vague_sd=1e3)
SCALE = Parameter("scale", Link.LOG, weak_sd=1.5, vague_sd=100.0)
SHAPE = Parameter("shape", Link.IDENTITY, weak_sd=0.5, vague_sd=100.0)
RATE = Parameter("rate", Link.LOG, weak_sd=2.0, vague_sd=100.0)

# A curve's rates of decay are measured at these reduced variates, which are far out in each tail.
_FAR_TAIL, _NEAR_TAIL = np.array([60.0, 61.0]), np.array([-20.0, -19.0])

PREDICTORS = ("location", "scale", "shape", "risk", "factor", "shift")
"""The arguments of a model that can take a formula."""


class Baseline(NamedTuple):
    """The parameters of the reduced variate, with the covariates at their means."""

    location: Array
    scale: Array
    shape: Array
    """The shape of the transformed variable."""
    lam: Array
    """The Box-Cox power λ, or None without a transformation."""
    sign: int
    """1 for an upper tail and -1 for a lower one."""


class RoleNames(NamedTuple):
    """A family's own names for its location, its scale and its shape.

    Parameters, priors and coefficients go by these. The predictors keep the usual names.
    """

    location: str = LOCATION.name
    scale: str = SCALE.name
    shape: str = SHAPE.name

    def of(self, predictor: str) -> str:
        """Return the name by which the family knows a predictor."""
        return self._asdict().get(predictor, predictor)


class ShapeLimits(NamedTuple):
    """The shapes of the reduced variate between which maximum likelihood works."""

    bounded: tuple[float, float] = (-1.0, math.inf)
    """Outside these the density is infinite at an end of the support, and so is the likelihood."""
    regular: tuple[float, float] = (-0.5, math.inf)
    """Outside these the estimate is not asymptotically normal (Smith, 1985)."""


class CoordinateInputs(NamedTuple):
    """Inputs for converting a sampler's coordinates to a family's parameters."""

    rough_fit: dict[str, Array]
    shape: Array
    """The shape of the transformed variable, which has been converted already, as λ has."""
    lam: Array
    sign: int
    log_risk: Array
    """log(rate at the covariates' means / rate at the means of the formula's columns)."""
    log_blocks: Array
    """The logarithm of `Family.blocks_per_year`."""


class Ties(NamedTuple):
    """The numbers of exact values that are tied at each end of a sample.

    An end counts 0 if a censored value is known to lie beyond it.
    """

    at_top: int
    at_bottom: int = 0
    maxima: int = 0
    """The number of block maxima. It is 0 for peaks, whose bottom is the threshold."""


class Estimate(NamedTuple):
    """A point estimate of the free parameters."""

    free: dict[str, float]
    covariance: np.ndarray | None = None
    """The covariance of the estimate, if the method gives it."""


@dataclass(frozen=True)
class Family:
    """The yearly rate Λ(x) of events beyond x, with its parameters. Instances hold no state.

    Every family is a curve R in the reduced variate ``t = log1p(shape z) / shape``, where z is
    the level less the location, over the scale: ``Λ(x) = rate R(t)``. Its support is where
    ``1 + shape z > 0``. A family without a ``location`` starts at the sample's threshold, and one
    without a ``rate`` has R(t) events in each block.

    The curve is ``exp(-t)`` unless a subclass overrides `log_curve`, `log_curve_slope` and
    `curve_inverse`. Their `parameters` are the ``shape`` and those that only this family has.
    """

    description: ClassVar[str] = ""
    """A phrase for reports, such as "a generalised logistic distribution"."""
    command_name: ClassVar[str] = ""
    """The name on the command line. By default it is the model's, in lower case with hyphens."""
    takes: ClassVar[tuple[type[Sample], ...]]
    """The kinds of sample that the family can be fitted to."""
    parameters: ClassVar[tuple[Parameter, ...]]
    roles: ClassVar[RoleNames] = RoleNames()
    is_logarithmic: ClassVar[bool] = False
    """Whether the parameters describe log10 of the variable, and `tail_parameters` converts them.

    `rough_fit` and `fit_l_moments` are then given the logarithms of the values.
    """
    shape_multiple: ClassVar[float] = 1.0
    """The family's own shape parameter is this multiple of the reduced variate's shape."""
    shape_limits: ClassVar[ShapeLimits] = ShapeLimits()
    takes_named_priors: ClassVar[bool] = True
    """Whether the priors that were learned for a GEV's shape hold for this family's too."""
    rate_depends_on: ClassVar[frozenset[str]] = frozenset([*PREDICTORS, "threshold"])
    """The predictors that change the rate of peaks, and so must be known between the peaks too."""
    special_cases: ClassVar[tuple[type["Family"], ...]] = ()
    """The families that this one becomes at some value of its extra parameters."""

    def __init_subclass__(cls) -> None:
        """Keep a subclass from inheriting its parent's names, or estimators for another curve."""
        not_inherited = ["description", "command_name"]
        if "log_curve" in vars(cls):
            not_inherited += ["fit_l_moments", "from_gpd", "log_density_of_maximum"]
        for name in not_inherited:
            if name not in vars(cls):
                setattr(cls, name, vars(Family)[name])

    def rough_fit(self, sample: Any, as_reported: bool) -> dict[str, float]:
        """Return a quick, robust estimate, on which the default priors and the coordinates centre.

        A heavy tail must not upset it. For `as_reported`, see `blocks_per_year`.
        """
        raise NotImplementedError

    def blocks_per_year(self, sample: Any, as_reported: bool) -> float:
        """Return how many of the blocks that the free parameters describe make a year.

        A point process is fitted with one block per peak and reported per year. `as_reported`
        asks for the blocks in which the family is reported.
        """
        raise NotImplementedError

    # The curve.

    def log_curve(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        """Return log R(t), for any reduced variate t from -inf to inf."""
        return -reduced

    def log_curve_slope(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        """Return log(-R'(t))."""
        return -reduced

    def curve_inverse(self, xp: Namespace, log_curve: Array, parameters: dict[str, Array]) -> Array:
        """Return the reduced variate at which log R has this value."""
        return -log_curve

    def log_density_of_maximum(
        self, xp: Namespace, reduced: Array, parameters: dict[str, Array]
    ) -> Array:
        """Return the log density of t for a block's maximum, ``log(-R'(t)) - R(t)``.

        A family overrides this if it has a cheaper formula.
        """
        log_rate = self.log_curve(xp, reduced, parameters)
        return self.log_curve_slope(xp, reduced, parameters) - xp.exp(log_rate)

    def tail_parameters(self, xp: Namespace, own: Baseline) -> Baseline:
        """Return the parameters of the reduced variate, from the family's own three."""
        return own

    def own_shape(self, shape: Array, sign: int) -> Array:
        """Return the family's shape parameter for this shape of the reduced variate."""
        return self.shape_multiple * shape * (sign if self.is_logarithmic else 1)

    def heaviness(self, tail: Baseline, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """Return a smooth number that is over 0 where a tail of positive shape has no mean.

        If the curve falls as exp(-a t), it is ξ - a; a classical family has a = 1. Under Box-Cox
        the upper tail of X has the shape ξ / λ if ξ is positive.
        """
        near, far = (self.log_curve(NumPy, reduced, parameters) for reduced in _FAR_TAIL)
        return tail.shape - (near - far) * (1.0 if tail.lam is None else tail.lam)

    def mean_beyond(self, tail: Baseline, reduced: np.ndarray) -> Array:
        """Return the mean of the events beyond a remote level, or NaN if a power law serves there.

        Losses are integrated out to that level, and continued from it.
        """
        return math.nan

    def shape_bounds(self, ties: Ties, extra: dict[str, float]) -> tuple[float, float]:
        """Return the range of shapes in which tied values cannot pull the posterior into a spike.

        Let the density of the reduced variate fall as ``exp(-a t)`` in the far tail; a GEV has
        a = 1. Two things can go wrong, with k of n values tied:

        - At the top, the support can end on them. The posterior is infinite from a shape of
          ``-a k / (k - 1)`` down. It already diverges on the way, so the bound has 3/4 for the 1.
        - At the bottom of maxima, the scale can shrink onto them. The likelihood then has no bound
          above a shape of ``a (n - k) / k``.

        Maxima have the mirror images of both, with the rate of decay in the near tail. A GEV's is
        infinite and sets no bound. The rates are read from the curve, with the `extra` parameters
        of the rough fit. A family whose rates depend on those has to override this method.
        """
        log_curve = self.log_curve(NumPy, _FAR_TAIL, extra)
        far_decay = float(log_curve[0] - log_curve[1])
        low, high = -math.inf, math.inf
        if ties.at_top > 1:
            low = -far_decay * ties.at_top / (ties.at_top - 0.75)
        if not ties.maxima:
            return low, high

        log_curve = self.log_curve(NumPy, _NEAR_TAIL, extra)
        log_density = self.log_curve_slope(NumPy, _NEAR_TAIL, extra) - np.exp(log_curve)
        near_decay = float(log_density[1] - log_density[0])
        if ties.at_top:
            low = max(low, -near_decay * (ties.maxima - ties.at_top) / ties.at_top)
        if ties.at_bottom:
            high = far_decay * (ties.maxima - ties.at_bottom) / ties.at_bottom
        if ties.at_bottom > 1:
            high = min(high, near_decay * ties.at_bottom / (ties.at_bottom - 0.75))
        return low, high

    # Estimates in closed form, from exact values without covariates.

    def fit_l_moments(
        self, sample: Any, blocks_per_year: float, shape: float | None = None
    ) -> dict[str, float] | None:
        """Return the parameters that match the sample's L-moments; None if there is no method.

        If a `shape` is given, the estimate has that one, and matches one L-moment fewer.
        """
        return None

    @property
    def has_l_moments(self) -> bool:
        return type(self).fit_l_moments is not Family.fit_l_moments

    def from_gpd(
        self, sample: Any, blocks_per_year: float, shape: float, scale: float
    ) -> dict[str, float] | None:
        """Return the parameters that give the excesses this GPD, or None if they follow no GPD."""
        return None

    # The parameters.

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def extra_names(self) -> tuple[str, ...]:
        """The parameters that only this family has."""
        return tuple(name for name in self.names if name not in (*self.roles, RATE.name))

    @cached_property
    def has_location(self) -> bool:
        return self.roles.location in self.names

    @cached_property
    def positive_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters if parameter.link is Link.LOG)

    def start_of_tail(self, threshold: Any) -> Any:
        """Return the threshold if the family's tail starts there, as a GPD's does; else None."""
        return None if self.has_location else threshold

    def parameter(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    def default_sd(self, name: str, vague: bool) -> float:
        """Return the sd of a parameter's default prior, on the scale of its link."""
        parameter = self.parameter(name)
        return parameter.vague_sd if vague else parameter.weak_sd

    def contains(self, other: "Family") -> bool:
        """Whether the other family is this one or a special case of it."""
        return other == self or type(other) in self.special_cases

    def derived(self, xp: Namespace, tail: Baseline, blocks_per_year: float) -> dict[str, Array]:
        """Return the quantities that are reported with the free parameters.

        One that has the name of a free parameter is reported in its place.
        """
        if tail.lam is None:
            return {}
        location, scale = transformed_parameters(xp, tail.location, tail.scale, tail.lam)
        transformed = {"location": location, "scale": scale}
        return {f"{name}_y": value for name, value in transformed.items() if name in self.names}

    def from_coordinates(
        self, xp: Namespace, coordinates: dict[str, Array], inputs: CoordinateInputs
    ) -> tuple[dict[str, Array], Array]:
        """Return the parameters other than the shape, from a coordinate each, and the log Jacobian.

        This general form steps away from the rough fit along each link. The Jacobian is that of
        the logarithms of the positive parameters, and of the others themselves.
        """
        rough = inputs.rough_fit
        values = {name: rough[name] * xp.exp(coordinates[name]) for name in self.positive_names}
        log_jacobian = 0.0
        for name, link, *_ in self.parameters:
            if link is Link.LEVEL:
                # The step is in units of the scale, so that a wide scale does not make a funnel.
                scale = values[self.roles.scale]
                values[name] = rough[name] + inputs.sign * scale * coordinates[name]
                log_jacobian = log_jacobian + xp.log(scale)
            elif link is Link.IDENTITY and name in coordinates:
                values[name] = rough[name] + coordinates[name]
        if RATE.name in values:
            values[RATE.name] = values[RATE.name] * xp.exp(inputs.log_risk)
        return values, log_jacobian
