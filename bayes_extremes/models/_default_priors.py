"""The weak and the vague priors, scaled to a sample, with the user's own in their place."""

import math
from dataclasses import replace

from bayes_extremes.common import ModelError
from bayes_extremes.models._description import Specification
from bayes_extremes.models._family import Link, Parameter
from bayes_extremes.models.formula import Design
from bayes_extremes.models.priors import Prior, lognormal, normal, uniform

# The standard deviation of the effect of one standard deviation of a covariate. It is in multiples
# of the `effect_unit`.
EFFECT_SD = {"location": 2.5, "scale": 0.5, "shape": 0.15, "risk": 1.0, "factor": 2.5, "shift": 2.5}
_VAGUE_EFFECT_FACTOR = 100.0


def parameter_priors(spec: Specification, rough: dict[str, float]) -> dict[str, Prior]:
    """A prior for each free parameter that is no coefficient. `rough` is the family's rough fit."""
    priors = {}
    for parameter in spec.family.parameters:
        prior = spec.given_priors.get(parameter.name) or _default(spec, parameter, rough)
        priors[parameter.name] = _without_needless_end(parameter, prior)
    if spec.lam_range:
        given = spec.given_priors.get("lam")
        priors["lam"] = uniform(*spec.lam_range) if given is None else given.within(*spec.lam_range)
    return {name: priors[name] for name in spec.parameters}


def _default(spec: Specification, parameter: Parameter, rough: dict[str, float]) -> Prior:
    sd = spec.family.default_sd(parameter.name, spec.vague)
    if parameter.link is Link.LOG:
        return lognormal(rough[parameter.name], sd)
    unit = rough["scale"] if parameter.link is Link.LEVEL else 1.0
    return normal(rough[parameter.name], sd * unit)


def _without_needless_end(parameter: Parameter, prior: Prior) -> Prior:
    low, high = prior.support
    if parameter.link is not Link.LOG or low > 0:
        return prior
    if high <= 0:
        raise ModelError(f"The prior for {parameter.name!r} must allow positive values.")
    # The parameter is positive by construction, so that end of the prior needs no constraint.
    return replace(prior, lower=None)


def effect_unit(predictor: str, rough: dict[str, float]) -> float:
    """The change of a predictor that moves the tail by about one scale, if that has units."""
    if predictor == "factor":
        # Near a location of 0 the factor acts on the scale alone, and has that one's prior.
        return rough["scale"] / math.hypot(rough["location"], 5 * rough["scale"])
    return rough["scale"] if predictor in ("location", "shift") else 1.0


def coefficient_names(predictor: str, design: Design) -> tuple[str, ...]:
    return tuple(f"{predictor}_{label}" for label in design.labels)


def coefficient_priors(
    spec: Specification, designs: dict[str, Design], units: dict[str, float]
) -> dict[str, Prior]:
    """Priors alike in every direction of uncorrelated unit columns, so that units do not matter.

    A default one is that of its coefficient plus the `coefficient_couplings` times later ones.
    `units` holds each predictor's `effect_unit`.
    """
    priors = {}
    for predictor, design in designs.items():
        sd = EFFECT_SD[predictor] * (_VAGUE_EFFECT_FACTOR if spec.vague else 1.0)
        sd *= units[predictor]
        names = coefficient_names(predictor, design)
        for name, column_sd in zip(names, design.factor.diagonal(), strict=True):
            priors[name] = spec.given_priors.get(name, normal(0.0, sd / column_sd))
    return priors


def coefficient_couplings(
    spec: Specification, designs: dict[str, Design]
) -> dict[str, dict[str, float]]:
    """For each coefficient with a default prior, the multiples of later ones that it includes."""
    couplings = {}
    for predictor, design in designs.items():
        names = coefficient_names(predictor, design)
        for i, name in enumerate(names):
            if name not in spec.given_priors:
                multiples = (design.factor[i, i + 1 :] / design.factor[i, i]).tolist()
                couplings[name] = dict(zip(names[i + 1 :], multiples, strict=True))
    return couplings
