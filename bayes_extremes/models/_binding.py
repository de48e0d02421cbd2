"""From a model and a sample to a problem: the checks, the priors and the slope."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_extremes._errors import DataError, ModelError
from bayes_extremes.data._samples import Maxima, Peaks, Sample
from bayes_extremes.models import _default_priors
from bayes_extremes.models._description import DEFAULT_RANGE, Model
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._ridge import ridge_slope
from bayes_extremes.models._trend_problem import TrendProblem

FEWEST_VALUES = 5


def varies(model: Model, sample: Sample) -> bool:
    return bool(model._formulas) or getattr(sample, "_thresholds", None) is not None


def bind(model: Model, sample: Sample, covariates: Any = None, *, bayesian: bool = True) -> Problem:
    """Check that the model can be fitted to the sample, and settle what depends on both."""
    check(model, sample)
    assert isinstance(sample, Maxima | Peaks)
    # Formulas and a user's priors are about the parameters reported: a year's maximum.
    given = set() if isinstance(model.priors, str) or not bayesian else set(model.priors)
    annual = isinstance(sample, Peaks) and model._family.has_location
    annual &= varies(model, sample) or bool(given & {"location", "scale"})
    if isinstance(sample, Maxima):
        blocks_per_year = sample.blocks_per_year
    else:
        blocks_per_year = 1.0 if annual else sample.rate
    problem = Problem(model, sample, blocks_per_year, 0.0, {})
    lam = model._lam_range or (model._fixed_lam or 0.0,) * 2
    if problem.forbids_negative_lam and lam[0] < 0 and lam[1] <= 0:
        raise ModelError(
            f"A negative λ needs a negative shape, but the shape is fixed at {model.shape:g}. "
            "Free the shape, or let λ be positive."
        )

    levelled: Sample = sample
    priors = {}
    if varies(model, sample):
        problem = trend = TrendProblem.of(problem, covariates)
        levelled = trend.levelled
        _check_names(trend, given)
        if bayesian:
            priors = _default_priors.for_coefficients(model, trend.designs, sample, levelled)
    slope = 0.0
    if model._transforms and model._fixed_shape is None:
        positive = levelled if levelled.values.min() > 0 else sample
        likelihood = Problem(model, positive, blocks_per_year, 0.0, {}).likelihood()
        slope = ridge_slope(likelihood, *lam_range(model))
    if bayesian:
        priors |= _default_priors.resolve(model, levelled, annual)
        priors = {name: priors[name] for name in problem.names}
    return replace(problem, slope=slope, priors=priors) if slope or priors else problem


def _check_names(problem: TrendProblem, given: set[str]) -> None:
    for name in sorted(given - set(problem.names)):
        raise ModelError(
            f"There is a prior for {name!r}, but this model's parameters are "
            f"{', '.join(problem.names)}."
        )
    if problem.model._transforms and any(name.partition("_")[2] == "y" for name in problem.names):
        raise ModelError(
            "A covariate named 'y' would clash with location_y and the like. Rename it."
        )


def lam_range(model: Model) -> tuple[float, float]:
    """The model's range of λ; where it has none, the default one, stretched to a fixed λ."""
    lam = 1.0 if model._fixed_lam is None else model._fixed_lam
    return model._lam_range or (min(DEFAULT_RANGE[0], lam), max(DEFAULT_RANGE[1], lam))


def check(model: Model, sample: Sample) -> None:
    """Raise if the model cannot be fitted to the sample."""
    if not isinstance(model, Model) or type(model) is Model:
        raise ModelError(
            "The first argument must be a model: GEV(), PointProcess() or GPD(), brackets "
            f"included. Got {getattr(model, '__name__', type(model).__name__)}."
        )
    if not isinstance(sample, Sample):
        raise DataError(
            f"The data must be a sample, not {type(sample).__name__}: wrap them in "
            "Maxima(values) or Peaks(values, threshold=..., years=...)."
        )
    if not isinstance(sample, model._family.takes):
        other = "GEV()" if isinstance(sample, Maxima) else "PointProcess() or GPD()"
        raise ModelError(
            f"{model._family.name} takes {model._family.takes.__name__}, not "
            f"{type(sample).__name__}. Use {other} for this sample."
        )
    values = sample.values
    more = "a threshold that keeps more" if isinstance(sample, Peaks) else "shorter blocks"
    if len(values) < FEWEST_VALUES:
        raise DataError(
            f"{len(values)} values are too few to fit a tail: at least {FEWEST_VALUES} are needed, "
            f"and 20 or more are advisable. Use a longer record or {more}."
        )
    distinct = np.unique(values)
    if len(distinct) < 3:
        found = (
            f"The sample is constant: every value is {distinct[0]:g}"
            if len(distinct) == 1
            else f"The sample has only the values {distinct[0]:g} and {distinct[1]:g}"
        )
        raise DataError(
            f"{found}, and a tail needs at least 3 distinct values. Check that this is the right "
            "column and that it is not rounded too coarsely."
        )
    if model._transforms:
        threshold = float(np.min(sample.threshold)) if isinstance(sample, Peaks) else math.inf
        if min(distinct[0], threshold) <= 0:
            what = "threshold" if threshold < distinct[0] else "smallest value"
            raise DataError(
                f"box_cox needs positive data, but the {what} is {min(distinct[0], threshold):g}. "
                "Measure from a true zero (kelvin, or height above the bed), or leave box_cox out."
            )
