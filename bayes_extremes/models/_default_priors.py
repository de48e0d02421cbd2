"""The weak and the vague priors, scaled to a sample."""

import math
from dataclasses import replace

import numpy as np

from bayes_extremes._errors import ModelError
from bayes_extremes.data._samples import Peaks, Sample
from bayes_extremes.models._description import Model
from bayes_extremes.models._design import Design
from bayes_extremes.models._priors import Prior, lognormal, normal, uniform

# Standard deviations: of the location in rough scales, and of log scale, shape and log rate.
_WIDTHS = {"weak": (5.0, 1.5, 0.5, 2.0), "vague": (1e3, 100.0, 100.0, 100.0)}

# Of the effect of one standard deviation of a covariate; the location's is in rough scales.
_EFFECTS = {"location": 2.5, "scale": 0.5, "shape": 0.15, "risk": 1.0}

_GUMBEL_QUARTILES = math.log(math.log(4) / math.log(4 / 3))


def rough_fit(sample: Sample, annual: bool) -> tuple[float, float]:
    """A location and a scale from quantiles, which a heavy tail cannot upset.

    For peaks they are those at the threshold, or if `annual` about those of a year's maximum.
    """
    signed = np.sort(sample._sign * sample.values)
    if isinstance(sample, Peaks):
        location = sample._sign * sample.threshold
        scale = _quantile(signed - location, 0.5) / math.log(2)
        if annual:
            top = signed[-min(len(signed), max(5, round(sample.years))) :]
            location = top[0] + scale * math.log(len(top) / sample.years)
            scale = max(scale, _quantile(top - top[0], 0.5) / math.log(2))
    else:
        location = _quantile(signed, math.exp(-1))
        quartiles = _quantile(signed, 0.75) - _quantile(signed, 0.25)
        scale = quartiles / _GUMBEL_QUARTILES or float(signed.std())
    return float(sample._sign * location), float(scale)


def _quantile(ordered: np.ndarray, share: float) -> float:
    return float(np.interp(share * (len(ordered) - 1), np.arange(len(ordered)), ordered))


def resolve(model: Model, sample: Sample, annual: bool) -> dict[str, Prior]:
    """A prior for every free parameter of the model."""
    given = {} if isinstance(model.priors, str) else model.priors
    widths = _WIDTHS["vague" if model.priors == "vague" else "weak"]
    location, scale = rough_fit(sample, annual)
    priors = {
        "location": normal(location, widths[0] * scale),
        "scale": lognormal(scale, widths[1]),
        "shape": normal(0.0, widths[2]),
    }
    if isinstance(sample, Peaks):
        priors["rate"] = lognormal(sample.rate, widths[3])
    priors |= given
    for name in ("scale", "rate"):
        if name in priors and priors[name].support[0] <= 0:
            if priors[name].support[1] <= 0:
                raise ModelError(f"The prior for {name!r} must allow positive values.")
            # These are positive by construction, so that end of the prior needs no constraint.
            priors[name] = replace(priors[name], lower=None)
    if model._lam_range:
        low, high = model._lam_range
        priors["lam"] = given["lam"].within(low, high) if "lam" in given else uniform(low, high)
    return {name: priors[name] for name in model._parameters}


def for_coefficients(
    model: Model, designs: dict[str, Design], sample: Sample, levelled: Sample
) -> dict[str, Prior]:
    """Priors alike in every direction of uncorrelated unit columns, so that units do not matter."""
    spread = rough_fit(levelled if isinstance(sample, Peaks) else sample, annual=True)[1]
    widen = 100.0 if model.priors == "vague" else 1.0
    given = {} if isinstance(model.priors, str) else model.priors
    priors = {}
    for predictor, design in designs.items():
        sd = widen * _EFFECTS[predictor] * (spread if predictor == "location" else 1.0)
        for label, column_sd in zip(design.labels, design.factor.diagonal(), strict=True):
            name = f"{predictor}_{label}"
            priors[name] = given[name] if name in given else normal(0.0, sd / column_sd)
    return priors
