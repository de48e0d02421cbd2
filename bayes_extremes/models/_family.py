"""What a family of models has to say of itself."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, transformed_parameters


class Link(Enum):
    """The scale on which a parameter's default prior is normal and its coordinate is linear."""

    IDENTITY = "the parameter itself"
    LOG = "its logarithm; the parameter is positive"
    LEVEL = "the parameter itself, in multiples of the scale; it is a level of the variable"


class Parameter(NamedTuple):
    name: str
    link: Link
    weak_sd: float
    """Of the weak default prior, on the scale of the link."""
    vague_sd: float


LOCATION = Parameter("location", Link.LEVEL, 5.0, 1e3)
SCALE = Parameter("scale", Link.LOG, 1.5, 100.0)
SHAPE = Parameter("shape", Link.IDENTITY, 0.5, 100.0)
RATE = Parameter("rate", Link.LOG, 2.0, 100.0)

PREDICTORS = ("location", "scale", "shape", "risk", "factor", "shift")
"""What a formula can act on."""


class Baseline(NamedTuple):
    """The arguments of the reduced variate where the covariates are at their means."""

    location: Array
    scale: Array
    shape: Array
    """Of the transformed variable."""
    lam: Array
    sign: int


class Start(NamedTuple):
    """What is settled by the time that a family reads its coordinates."""

    rough: dict[str, Array]
    """The family's rough fit."""
    shape: Array
    """Of the transformed variable."""
    lam: Array
    sign: int
    log_risk: Array
    """The log of the rate of events at the covariates' means over that at the columns' means."""
    log_blocks: Array
    """The log of `Family.blocks_per_year`."""


@dataclass(frozen=True)
class Family:
    """The rate Λ(x) of events beyond x, with its parameters. Instances hold no state.

    Every family is a curve R in the reduced variate ``t = log1p(shape z) / shape``, where z is
    the level less the location, over the scale: ``Λ(x) = rate R(t)`` a year. Its support is where
    ``1 + shape z > 0``. A family without a ``location`` starts at the sample's threshold, and one
    without a ``rate`` has R(t) events in each block.

    The curve is ``exp(-t)`` unless a subclass overrides `log_curve`, `log_curve_slope` and
    `curve_inverse`. In those, `own` holds the parameters that only this family has.
    """

    takes: ClassVar[tuple[type[Sample], ...]]
    parameters: ClassVar[tuple[Parameter, ...]]
    rate_depends_on: ClassVar[frozenset[str]] = frozenset([*PREDICTORS, "threshold"])
    """What changes the rate of events beyond the threshold, and so matters between the peaks."""
    special_cases: ClassVar[tuple[type["Family"], ...]] = ()
    """The families that this one becomes at some value of its own parameters."""

    def rough_fit(self, sample: Any, as_reported: bool) -> dict[str, float]:
        """A value for each parameter, on which the default priors and the coordinates centre.

        A heavy tail must not upset it. For `as_reported`, see `blocks_per_year`.
        """
        raise NotImplementedError

    def blocks_per_year(self, sample: Any, as_reported: bool) -> float:
        """How many of the blocks that the free parameters describe make a year.

        Unless `as_reported` is true, a family may be fitted in other blocks than it reports.
        """
        raise NotImplementedError

    def log_curve(self, xp: Namespace, reduced: Array, own: dict[str, Array]) -> Array:
        """log R(t), for any t from -inf to inf."""
        return -reduced

    def log_curve_slope(self, xp: Namespace, reduced: Array, own: dict[str, Array]) -> Array:
        """log(-R'(t))."""
        return -reduced

    def curve_inverse(self, xp: Namespace, log_curve: Array, own: dict[str, Array]) -> Array:
        """The t at which log R has this value."""
        return -log_curve

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def own_names(self) -> tuple[str, ...]:
        shared = (LOCATION.name, SCALE.name, SHAPE.name, RATE.name)
        return tuple(name for name in self.names if name not in shared)

    @cached_property
    def positive_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.parameters if each.link is Link.LOG)

    def start_of_tail(self, threshold: Any) -> Any:
        """The threshold if the tail starts there and says nothing short of it; otherwise None."""
        return None if LOCATION.name in self.names else threshold

    def default_sd(self, name: str, vague: bool) -> float:
        """Return the sd of a parameter's default prior, on the scale of its link."""
        parameter = self.parameters[self.names.index(name)]
        return parameter.vague_sd if vague else parameter.weak_sd

    def contains(self, other: "Family") -> bool:
        return other == self or type(other) in self.special_cases

    def derived(self, xp: Namespace, tail: Baseline, blocks_per_year: float) -> dict[str, Array]:
        """What is reported beside the free parameters, or in place of those of the same name."""
        if tail.lam is None:
            return {}
        location, scale = transformed_parameters(xp, tail.location, tail.scale, tail.lam)
        transformed = {"location": location, "scale": scale}
        return {f"{name}_y": value for name, value in transformed.items() if name in self.names}

    def from_coordinates(
        self, xp: Namespace, coordinates: dict[str, Array], start: Start
    ) -> tuple[dict[str, Array], Array]:
        """The parameters other than the shape, from a coordinate each, and the log Jacobian.

        This general form steps away from the rough fit along each link. The Jacobian is that of
        the logarithms of the positive parameters, and of the others themselves.
        """
        values = {
            name: start.rough[name] * xp.exp(coordinates[name]) for name in self.positive_names
        }
        log_jacobian = 0.0
        for name, link, *_ in self.parameters:
            if link is Link.LEVEL:
                # In units of the scale, so that a wide scale does not make a funnel.
                values[name] = start.rough[name] + start.sign * values["scale"] * coordinates[name]
                log_jacobian = log_jacobian + xp.log(values["scale"])
            elif link is Link.IDENTITY and name in coordinates:
                values[name] = start.rough[name] + coordinates[name]
        if RATE.name in values:
            values[RATE.name] = values[RATE.name] * xp.exp(start.log_risk)
        return values, log_jacobian
