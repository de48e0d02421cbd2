"""The weak, vague and named priors of a sample. A user's own priors replace them by parameter."""

import math
from dataclasses import replace

from bayes_extremes.common import ModelError
from bayes_extremes.models._description import Specification
from bayes_extremes.models._family import Family, Link, Parameter
from bayes_extremes.models.formula import Design
from bayes_extremes.models.priors import Prior, lognormal, normal, uniform

EFFECT_SD = {"location": 2.5, "scale": 0.5, "shape": 0.15, "risk": 1.0, "factor": 2.5, "shift": 2.5}
"""The weak prior's sd for the effect of one sd of a covariate, in multiples of `effect_unit`."""

# The vague priors of coefficients are this many times as wide, which is in effect flat.
_VAGUE_EFFECT_FACTOR = 100.0


def parameter_priors(spec: Specification, rough_fit: dict[str, float]) -> dict[str, Prior]:
    """Return a prior for each free parameter other than the coefficients of formulas."""
    priors = {}
    for parameter in spec.family.parameters:
        name = parameter.name
        prior = spec.given_priors.get(name) or _default_prior(spec, parameter, rough_fit)
        low, high = prior.support
        if parameter.link is Link.LOG and low <= 0:
            if high <= 0:
                raise ModelError(f"The prior for {name!r} must allow positive values.")
            # The coordinates keep the parameter positive, so this end needs no constraint.
            prior = replace(prior, lower=None)
        if parameter.limits is not None:
            least, most = parameter.limits
            prior = prior.within(least, most, f"the range of {name}, {least:g} to {most:g}")
        priors[name] = prior
    if spec.named_prior is not None:
        priors["shape"] = spec.named_prior.shape.prior
    if spec.lam_range:
        priors["lam"] = lam_prior(spec)
    return {name: priors[name] for name in spec.parameters}


def lam_prior(spec: Specification) -> Prior:
    """Return the prior of a free λ within its range: the user's, a named one, or else uniform."""
    assert spec.lam_range is not None
    named = None if spec.named_prior is None else spec.named_prior.lam_prior
    prior = spec.given_priors.get("lam", named)
    return uniform(*spec.lam_range) if prior is None else prior.within(*spec.lam_range)


def _default_prior(spec: Specification, parameter: Parameter, rough_fit: dict[str, float]) -> Prior:
    """Return a prior that is normal on the scale of the link and centred on the rough fit."""
    if spec.vague and parameter.limits is not None:
        return uniform(*parameter.limits)
    sd = spec.family.default_sd(parameter.name, spec.vague)
    if parameter.link is Link.LOG:
        return lognormal(rough_fit[parameter.name], sd)
    unit = rough_fit[spec.family.roles.scale] if parameter.link is Link.LEVEL else 1.0
    return normal(rough_fit[parameter.name], sd * unit)


def effect_unit(family: Family, predictor: str, rough_fit: dict[str, float]) -> float:
    """Return the change in a predictor that moves the tail by about one scale.

    For the log scale, the log risk and the reduced variate's shape, which have no units, it is 1.
    """
    scale = rough_fit[family.roles.scale]
    if predictor == "factor" and family.is_logarithmic:
        return math.log(10) * scale
    if predictor == "factor":
        # Near a location of 0 the factor acts on the scale alone, and gets the scale's prior.
        wider = EFFECT_SD["factor"] / EFFECT_SD["scale"]
        return scale / math.hypot(rough_fit["location"], wider * scale)
    return {"location": scale, "shift": scale, "shape": family.shape_multiple}.get(predictor, 1.0)


def coefficient_names(family: Family, predictor: str, design: Design) -> tuple[str, ...]:
    """Return names such as ``location_time``, in the order of the design's columns."""
    return tuple(f"{family.roles.of(predictor)}_{label}" for label in design.labels)


def coefficient_priors(
    spec: Specification, designs: dict[str, Design], units: dict[str, float]
) -> dict[str, Prior]:
    """Return a prior for each coefficient. `units` holds each predictor's `effect_unit`.

    By default the coefficients of the orthonormalised columns are independent and alike, so that
    neither the covariates' units nor their correlation matters. A default prior is therefore that
    of its coefficient plus the `coefficient_couplings` times the later ones.
    """
    priors = {}
    for predictor, design in designs.items():
        sd = EFFECT_SD[predictor] * (_VAGUE_EFFECT_FACTOR if spec.vague else 1.0)
        sd *= units[predictor]
        names = coefficient_names(spec.family, predictor, design)
        for name, column_sd in zip(names, design.qr_factor.diagonal(), strict=True):
            priors[name] = spec.given_priors.get(name, normal(0.0, sd / column_sd))
    return priors


def coefficient_couplings(
    spec: Specification, designs: dict[str, Design]
) -> dict[str, dict[str, float]]:
    """Return, for each default prior of a coefficient, the multiples of later ones it includes."""
    couplings = {}
    for predictor, design in designs.items():
        names = coefficient_names(spec.family, predictor, design)
        for i, name in enumerate(names):
            if name not in spec.given_priors:
                multiples = (design.qr_factor[i, i + 1 :] / design.qr_factor[i, i]).tolist()
                couplings[name] = dict(zip(names[i + 1 :], multiples, strict=True))
    return couplings
