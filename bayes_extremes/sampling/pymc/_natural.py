"""The model that a PyMC user would write: a variable for each parameter, and the data observed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph import ancestors

from bayes_extremes.common import FitWarning, ModelError, warn
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.core import (
    Constraint,
    LamMargins,
    Terms,
    constrains_lam,
    shape_margin,
)
from bayes_extremes.sampling._adaptation import adapt
from bayes_extremes.sampling._importance import propose, resampled
from bayes_extremes.sampling._student import even_points
from bayes_extremes.sampling.pymc._namespace import PyTensor
from bayes_extremes.sampling.pymc._priors import (
    Given,
    Independent,
    Law,
    OtherBlocks,
    YearlyLocation,
    YearlyScale,
)
from bayes_extremes.sampling.pymc._stack import pm
from bayes_extremes.sampling.pymc._transforms import AboveBound, Standardised

# Where a constraint fails, the log density is lower by this much. That is no probability at all,
# and yet under the 1,000 at which NUTS gives a trajectory up as divergent.
_DROP = 400.0
# There it also falls by this much for each posterior standard deviation, which turns NUTS back.
_PUSH = 8.0
_PILOT_DRAWS = 2048


def natural_model(problem: Problem, stated: Problem) -> Any:
    """`problem` is in the reported parameters; `stated` is in those that the priors are on."""
    pilot = _pilot(problem, stated)
    laws = _laws(problem, stated)
    with pm.Model(coords={"observation": _labels(problem.sample)}, model=None) as model:
        variables: Given = {}
        for name in pilot:
            if name == "scale":
                variables[name] = _scale(problem, laws[name], variables, pilot)
            else:
                variables[name] = _parameter(name, stated, laws[name], variables, pilot[name])
        for name, value in problem.report(PyTensor, variables).items():
            if name not in variables:
                pm.Deterministic(name, value)
        _Observed(problem, pilot).variable(variables)
    return model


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
    if stated.blocks_per_year == problem.blocks_per_year:
        return {**each}
    log_ratio = math.log(stated.blocks_per_year / problem.blocks_per_year)
    blocks = OtherBlocks(each["location"], each["scale"], problem.structure, log_ratio)
    return {**each, "location": YearlyLocation(blocks), "scale": YearlyScale(blocks)}


def _parameter(name: str, stated: Problem, law: Law, earlier: Given, pilot: np.ndarray) -> Array:
    transform = Standardised(*law.ends, pilot)
    if isinstance(law, Independent):
        shift = -stated.prior.argument(name, earlier | {name: 0.0})
        if (variable := law.standard(name, shift, transform)) is not None:
            return variable
        earlier = {}

    def log_density(x: Array, given: Given) -> Array:
        inside = (x >= law.ends[0]) & (x <= law.ends[1])
        return pt.switch(inside, law.log_density(x, given), -math.inf)

    centre = np.median(pilot)
    return _custom(name, law, earlier, log_density, lambda _: centre, default_transform=transform)


def _scale(problem: Problem, law: Law, others: Given, pilot: Parameters) -> Array:
    transform = AboveBound(partial(_least_scale, problem, pilot["scale"].mean()), pilot)
    low, high = law.ends

    def log_density(x: Array, given: Given) -> Array:
        total = pt.switch(x > 0, law.log_density(x, given), -math.inf)
        if low > 0:
            total = total + _penalty((x - low) / pilot["scale"].std())
        if high < math.inf:
            total = total + _penalty((high - x) / pilot["scale"].std())
        return total

    def start(given: Given) -> Array:
        return transform.scale_and_log_jacobian(0.0, list(given.values()))[0]

    return _custom("scale", law, others, log_density, start, default_transform=transform)


def _least_scale(problem: Problem, typical: float, xp: Namespace, others: Given) -> Array:
    """The scale at which the likelihood's reach is 1; 0 if no scale is too small."""
    own = problem.likelihood.own
    if not problem.varies:
        own = own.take([problem.sample.values.argmin(), problem.sample.values.argmax()])
    likelihood = replace(problem.likelihood, own=own, shared=())
    located = likelihood.locate(xp, others | {"scale": typical})
    return typical * xp.maximum(likelihood.reach(xp, located), 0.0)


def _custom(
    name: str,
    law: Any,
    inputs: Given,
    log_density: Callable[[Array, Given], Array],
    start: Callable[[Given], Array],
    **options: Any,
) -> Array:
    """A variable with these inputs, which `law` draws."""
    names = list(inputs)

    def named(values: Sequence[Array]) -> Given:
        return dict(zip(names, values, strict=True))

    return pm.CustomDist(
        name,
        *inputs.values(),
        dist=lambda *arguments: law.draw(named(arguments[:-1]), arguments[-1]),
        logp=lambda x, *values: log_density(x, named(values)),
        support_point=lambda variable, _, *values: pt.full_like(variable, start(named(values))),
        class_name=law.name,
        **options,
    )


def _penalty(margin: Array) -> Array:
    """The log of a constraint's indicator, for a margin in posterior standard deviations."""
    return pt.switch(margin >= 0, 0.0, _PUSH * margin - _DROP)


@dataclass(frozen=True)
class _Observed:
    """The sample as a PyMC variable. Its log density is the likelihood's `pointwise`."""

    problem: Problem
    pilot: Parameters

    @property
    def name(self) -> str:
        return type(self.problem.model).__name__

    def variable(self, parameters: Given) -> Array:
        values = self.problem.sample.values
        options = {"observed": np.array(values), "dims": "observation"}
        return _custom(
            "value", self, parameters, self.log_density, lambda _: values.mean(), **options
        )

    def draw(self, given: Given, size: Any) -> Array:
        rows = self.problem.distinct_rows
        tail = self.problem.structure.tail(PyTensor, given, rows)
        return self.problem.observations.quantile(tail, rows.threshold, pm.Uniform.dist(size=size))

    def log_density(self, x: Array, given: Given) -> Array:
        self._warn_of_other_values(x, given["scale"])
        likelihood = self.problem.likelihood
        own = replace(likelihood.own, levels=(x,), rows=self.problem.distinct_rows)
        shared = self._log_constraints(given)
        for group in likelihood.shared:
            shared = shared + PyTensor.total(self._terms(group, given), group.weight)
        return self._terms(own, given) + shared / len(self.problem.sample)

    def _terms(self, group: Terms, given: Given) -> Array:
        positions = group.locate(PyTensor, self.problem.structure, given)
        return group.kind.checked_log_likelihood(PyTensor, *positions)

    def _margins(self, xp: Namespace, given: Given) -> list[Constraint]:
        problem = self.problem
        constraints: list[Constraint] = []
        tail = problem.structure.tail(xp, given, problem.distinct_rows)
        if problem.spec.lam_ends[0] < 0 and constrains_lam(tail.sign):
            constraints.append(LamMargins(tail.lam[..., 0], -xp.largest(-shape_margin(tail))))
        if "shape" in given:
            shape, (low, high) = problem.structure.baseline(given, None).shape, problem.shape_bounds
            constraints.append((xp.minimum(shape - low, high - shape),))
        return constraints

    def _log_constraints(self, given: Given) -> Array:
        total = 0.0
        for margins, drawn in zip(
            self._margins(PyTensor, given), self._margins(NumPy, self.pilot), strict=True
        ):
            scaled = [x / (np.std(each) or 1e-9) for x, each in zip(margins, drawn, strict=True)]
            total = total + _penalty(reduce(PyTensor.maximum, scaled))
        return total

    def _warn_of_other_values(self, x: Array, scale: Array) -> None:
        other = hasattr(x, "data") and not np.array_equal(x.data, self.problem.sample.values)
        if other and any(AboveBound.name in str(each.name) for each in ancestors([scale])):
            warn(
                "'value' is observed at other values than the sample's, whose support the "
                "transform of scale still follows. Sampling would cut off part of the posterior. "
                "Make a sample of the new values, and call be.pymc.model on that.",
                FitWarning,
            )
