"""The model that a PyMC user would write: a variable for each parameter, and the data observed."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_extremes.common import ModelError
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import LevelPriors, Parameters, Problem
from bayes_extremes.likelihood.core import Likelihood, prior_constraints
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.sampling._adaptation import adapt
from bayes_extremes.sampling._importance import propose, resampled
from bayes_extremes.sampling._student import even_points
from bayes_extremes.sampling.pymc._custom import Given, custom_variable, penalty
from bayes_extremes.sampling.pymc._namespace import PyTensor
from bayes_extremes.sampling.pymc._observed import Observed
from bayes_extremes.sampling.pymc._priors import (
    Independent,
    Law,
    Restated,
    ScaleGivenLocation,
    YearlyLocation,
)
from bayes_extremes.sampling.pymc._redrawing import watch_for_redrawing
from bayes_extremes.sampling.pymc._ridge import Ridge
from bayes_extremes.sampling.pymc._stack import pm
from bayes_extremes.sampling.pymc._transforms import AboveBound, Conditional, PastEdge, Standardised

_PILOT_DRAWS = 2048


def natural_model(problem: Problem, stated: Problem) -> Any:
    """`problem` is in the reported parameters, and `stated` in the free ones that `fit` samples."""
    pilot = _pilot(problem, stated)
    laws, ridge = _laws(problem, stated), Ridge.of(problem, pilot["scale"])
    least_location = 0.0 if problem.spec.transforms else -math.inf
    with pm.Model(coords=_coords(problem.observations), model=None) as model:
        variables: Given = {}
        for name in pilot:
            if name == "scale":
                variables[name] = _scale(problem, laws[name], variables, pilot, ridge)
            elif name == "location" and ridge and laws[name].ends == (least_location, math.inf):
                variables[name] = _location(problem, laws[name], variables, pilot, ridge)
            else:
                variables[name] = _parameter(name, stated, laws[name], variables, pilot[name])
        for name, value in problem.report(PyTensor, variables).items():
            if name not in variables:
                pm.Deterministic(name, value)
        if stated.level_priors is not None:
            _add_levels(replace(stated.level_priors, structure=problem.structure), variables, pilot)
        Observed(problem, pilot).add_to_model(variables)
    return model


def _add_levels(levels: LevelPriors, variables: Given, pilot: Parameters) -> None:
    drawn = levels.levels(NumPy, pilot)
    for name, level in levels.levels(PyTensor, variables).items():
        prior = map_data(np.float64, levels.priors[name])
        log_density = prior.log_density(PyTensor, pm.Deterministic(name, level))
        for (margin,) in prior_constraints(prior, level):
            log_density = log_density + penalty(margin * prior.scale / drawn[name].std())
        pm.Potential(f"{name}_prior", log_density)


def _coords(observations: Observations) -> dict[str, Any]:
    coords, years = {"observation": _labels(observations.sample)}, observations.history_years
    if len(years):
        coords["historic_year"] = (
            np.arange(len(years)) if np.isnan(years).any() else years.astype(int)
        )
    return coords


def _labels(sample: Sample) -> Any:
    """The values' years or dates where those tell them apart, and otherwise their positions."""
    time = sample.time
    if isinstance(time, pd.DatetimeIndex):
        time = time.tz_localize(None)
    return time.to_numpy() if time is not None and time.is_unique else np.arange(len(sample))


def _pilot(problem: Problem, stated: Problem) -> Parameters:
    """Rough posterior draws to scale the transforms by, in the order of the model's variables.

    A coefficient's prior refers to later ones, and the scale's transform to all the others.
    """
    target = stated.target()
    transport = adapt(target).transport
    proposals = propose(target, transport, even_points(transport.size, _PILOT_DRAWS))
    kept = resampled(proposals.log_weights, _PILOT_DRAWS)
    with np.errstate(all="ignore"):
        reported = stated.report(NumPy, {n: x[kept] for n, x in proposals.parameters.items()})
    usable = np.isfinite(reported["scale"]) & (reported["scale"] > 0)
    if usable.mean() < 0.999:
        raise ModelError(
            "With so few peaks a year, the annual maximum's location may fall outside the positive "
            "numbers, and so cannot be a variable of the model. Use GPD, or a lower threshold."
        )
    last = [name for name in ("location", "scale") if name in problem.names]
    order = [name for name in reversed(problem.names) if name not in last] + last
    return {name: reported[name][usable] for name in order}


def _laws(problem: Problem, stated: Problem) -> dict[str, Law]:
    least = dict.fromkeys(problem.spec.family.positive_names, 0.0)
    if problem.spec.transforms:
        least["location"] = 0.0
    if problem.forbids_negative_lam:
        least["lam"] = 0.0
    each = {
        name: Independent.of(prior, least.get(name, -math.inf))
        for name, prior in stated.priors.items()
    }
    laws: dict[str, Law] = {**each}
    prior = map_data(np.float64, problem.prior)
    if prior.is_restated:
        joint = Restated(prior, each["location"], each["scale"])
        laws["scale"] = ScaleGivenLocation(joint)
        if prior.log_blocks is not None and prior.annual != "location":
            laws["location"] = YearlyLocation(joint)
    return laws


def _parameter(name: str, stated: Problem, law: Law, earlier: Given, pilot: np.ndarray) -> Array:
    transform = Standardised(*law.ends, pilot)
    if isinstance(law, Independent):
        shift = -stated.prior.joint.argument(name, earlier | {name: 0.0})
        if (variable := law.standard(name, shift, transform)) is not None:
            return variable
        earlier = {}

    def log_density(x: Array, given: Given) -> Array:
        inside = (x >= law.ends[0]) & (x <= law.ends[1])
        return pt.switch(inside, law.log_density(x, given), -math.inf)

    centre = np.median(pilot)
    return custom_variable(
        name, law, earlier, log_density, lambda _: centre, default_transform=transform
    )


def _location(problem: Problem, law: Law, earlier: Given, pilot: Parameters, ridge: Ridge) -> Array:
    # The wall is as thick as the error in the rate of peaks makes it.
    thickness = problem.sample.sign * np.median(pilot["scale"]) / math.sqrt(len(problem.sample))
    drawn = {name: pilot[name] for name in earlier}
    transform = PastEdge(ridge.wall, thickness, problem.spec.transforms, pilot["location"], drawn)
    return _conditional("location", law, earlier, transform, law.log_density)


def _scale(
    problem: Problem, law: Law, others: Given, pilot: Parameters, ridge: Ridge | None
) -> Array:
    bound = partial(_least_scale, _outermost(problem), pilot["scale"].mean())
    transform = AboveBound(bound, ridge, pilot["scale"], {name: pilot[name] for name in others})
    low, high = law.ends

    def log_density(x: Array, given: Given) -> Array:
        total = pt.switch(x > 0, law.log_density(x, given), -math.inf)
        if low > 0:
            total = total + penalty((x - low) / pilot["scale"].std())
        if high < math.inf:
            total = total + penalty((high - x) / pilot["scale"].std())
        return total

    return _conditional("scale", law, others, transform, log_density)


def _conditional(
    name: str,
    law: Law,
    earlier: Given,
    transform: Conditional,
    log_density: Callable[[Array, Given], Array],
) -> Array:
    def start(given: Given) -> Array:
        return transform.value_at(np.float64(0), given)[0]

    variable = custom_variable(name, law, earlier, log_density, start, default_transform=transform)
    watch_for_redrawing(variable)
    return variable


def _least_scale(likelihood: Likelihood, typical: float, xp: Namespace, others: Given) -> Array:
    """The scale at which the likelihood's reach is 1; 0 if no scale is too small."""
    located = likelihood.locate(xp, others | {"scale": typical})
    return typical * xp.maximum(likelihood.reach(xp, located), 0.0)


def _outermost(problem: Problem) -> Likelihood:
    """The terms that can be the nearest to an end of the support."""
    own = problem.pointwise.likelihood().individual
    if not problem.varies:
        own = tuple(
            group.take([end(levels) for levels in group.levels for end in (np.argmin, np.argmax)])
            for group in own
        )
    return Likelihood(problem.structure, own, ())
