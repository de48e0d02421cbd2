"""The model of `be.pymc.model`: a variable for each parameter, and the sample as observed data.

It is the model that a PyMC user would write, in the reported parameters. The scale comes last, with
the others as its inputs, so that its transform can keep all the data inside the support. The other
constraints are a steep penalty, since NUTS diverges at a wall.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.compile import SharedVariable, optdb
from pytensor.graph import ancestors
from pytensor.graph.rewriting.basic import GraphRewriter

from bayes_extremes.common import FitWarning, ModelError, warn
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import LevelPriors, Parameters, Problem, box_cox
from bayes_extremes.likelihood.core import (
    Constraint,
    Likelihood,
    TermGroup,
    locate_levels,
    prior_constraints,
    shape_margin,
)
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.models.formula import portable_name
from bayes_extremes.sampling._importance import (
    fit_transport,
    propose,
    quasi_random_points,
    resample,
)
from bayes_extremes.sampling.pymc._namespace import PyTensor, elementwise
from bayes_extremes.sampling.pymc._priors import (
    Given,
    Independent,
    ParameterPrior,
    Restated,
    ScaleGivenLocation,
    YearlyLocation,
)
from bayes_extremes.sampling.pymc._stack import pm
from bayes_extremes.sampling.pymc._transforms import (
    AboveBound,
    Conditional,
    Edge,
    PastEdge,
    Ridge,
    Standardised,
)

# The pilot only scales transforms and penalties, so a small importance sample will do.
_PILOT_DRAWS = 2048
# The model is refused if under this share of the pilot has annual parameters that exist.
_LEAST_USABLE_SHARE = 0.999
# Where a constraint fails, the log density is lower by this much. That is no probability at all,
# and yet under the 1,000 at which NUTS gives a trajectory up as divergent.
_DROP = 400.0
# There it also falls by this much for each posterior standard deviation, which turns NUTS back.
_PUSH = 8.0
# The name under which PyTensor knows `_WarnOfRedrawing`.
_REWRITE_NAME = "bayes_extremes_warn_of_redrawing"


def natural_model(problem: Problem, stated: Problem) -> Any:
    """Return the PyMC model.

    `problem` is in the reported parameters, and `stated` is the same in those that `fit` samples.
    """
    pilot = _pilot_draws(problem, stated)
    scale = problem.spec.family.roles.scale
    priors, ridge = _parameter_priors(problem, stated), Ridge.of(problem, pilot[scale])
    least_location = 0.0 if problem.spec.transforms else -math.inf
    with pm.Model(coords=_coords(problem.observations), model=None) as model:
        variables: Given = {}
        for name in pilot:
            if name == scale:
                variables[name] = _add_scale(problem, priors[name], variables, pilot, ridge)
            elif name == "location" and ridge and priors[name].ends == (least_location, math.inf):
                variables[name] = _add_location(problem, priors[name], variables, pilot, ridge)
            else:
                variables[name] = _add_parameter(name, stated, priors[name], variables, pilot[name])
        for name, value in problem.report(PyTensor, variables).items():
            if name not in variables:
                pm.Deterministic(portable_name(name), value)
        if stated.level_priors is not None:
            _add_level_priors(
                replace(stated.level_priors, structure=problem.structure), variables, pilot
            )
        _Gauged(problem, pilot).add_to_model("value", "observation", variables)
        if len(problem.observations.history_years):
            _History(problem, pilot).add_to_model("history", "historic_year", variables)
    return model


def _pilot_draws(problem: Problem, stated: Problem) -> Parameters:
    """Return rough posterior draws of the parameters, in the order of the model's variables.

    A coefficient's prior refers to later coefficients, so their order is reversed. The scale's
    transform refers to all the other parameters, so it comes last.
    """
    target = stated.target()
    transport = fit_transport(target).transport
    proposals = propose(target, transport, quasi_random_points(transport.size, _PILOT_DRAWS))
    kept = resample(proposals.log_weights, _PILOT_DRAWS)
    with np.errstate(all="ignore"):
        reported = stated.report(NumPy, {n: x[kept] for n, x in proposals.parameters.items()})
    location, scale, _ = problem.spec.family.roles
    usable = np.isfinite(reported[scale]) & (reported[scale] > 0)
    if usable.mean() < _LEAST_USABLE_SHARE:
        raise ModelError(
            "With so few peaks a year, the annual maximum's location may fall outside the positive "
            "numbers, and so cannot be a variable of the model. Use GPD, or a lower threshold."
        )
    last = [name for name in (location, scale) if name in problem.names]
    order = [name for name in reversed(problem.names) if name not in last] + last
    return {name: reported[name][usable] for name in order}


def _parameter_priors(problem: Problem, stated: Problem) -> dict[str, ParameterPrior]:
    """Return each parameter's prior given the earlier ones, cut off where it is impossible."""
    least = dict.fromkeys(problem.spec.family.positive_names, 0.0)
    if problem.spec.transforms:
        least["location"] = 0.0
    if problem.forbids_negative_lam:
        least["lam"] = 0.0
    independent = {
        name: Independent.of(prior, least.get(name, -math.inf))
        for name, prior in stated.priors.items()
    }
    priors: dict[str, ParameterPrior] = {**independent}
    prior = map_data(np.float64, problem.prior)
    if prior.is_restated:
        joint = Restated(prior, independent["location"], independent["scale"])
        priors["scale"] = ScaleGivenLocation(joint)
        if prior.log_blocks is not None and prior.annual != "location":
            priors["location"] = YearlyLocation(joint)
    return priors


def _add_parameter(
    name: str, stated: Problem, prior: ParameterPrior, earlier: Given, pilot: np.ndarray
) -> Array:
    """Add a parameter with fixed ends, as one of PyMC's own distributions if possible."""
    transform = Standardised(*prior.ends, pilot)
    if isinstance(prior, Independent):
        shift = -stated.prior.joint.argument(name, earlier | {name: 0.0})
        variable = prior.as_builtin(portable_name(name), shift, transform)
        if variable is not None:
            return variable
        earlier = {}

    def log_density(x: Array, given: Given) -> Array:
        inside = (x >= prior.ends[0]) & (x <= prior.ends[1])
        return pt.switch(inside, prior.log_density(x, given), -math.inf)

    centre = np.median(pilot)
    return _custom_variable(
        name, prior, earlier, log_density, lambda _: centre, default_transform=transform
    )


def _add_location(
    problem: Problem, prior: ParameterPrior, earlier: Given, pilot: Parameters, ridge: Ridge
) -> Array:
    """Add an annual location, whose transform stretches it near the wall of the `Ridge`."""
    # The wall is as thick as the error in the rate of peaks makes it.
    thickness = problem.sample.sign * np.median(pilot["scale"]) / math.sqrt(len(problem.sample))
    drawn = {name: pilot[name] for name in earlier}
    transform = PastEdge(ridge.wall, thickness, problem.spec.transforms, pilot["location"], drawn)
    return _add_conditional("location", prior, earlier, transform, prior.log_density)


def _add_scale(
    problem: Problem, prior: ParameterPrior, others: Given, pilot: Parameters, ridge: Ridge | None
) -> Array:
    """Add the scale. Its transform follows the support, so its prior's ends are penalties."""
    scale = problem.spec.family.roles.scale
    bound = _scale_bound(problem, pilot[scale].mean())
    transform = AboveBound(bound, ridge, pilot[scale], {name: pilot[name] for name in others})
    low, high = prior.ends

    def log_density(x: Array, given: Given) -> Array:
        total = pt.switch(x > 0, prior.log_density(x, given), -math.inf)
        if low > 0:
            total = total + _penalty((x - low) / pilot[scale].std())
        if high < math.inf:
            total = total + _penalty((high - x) / pilot[scale].std())
        return total

    return _add_conditional(scale, prior, others, transform, log_density)


def _scale_bound(problem: Problem, typical_scale: float) -> Edge:
    """Return the least scale that has all data inside the support, as a function of the rest."""
    groups = problem.pointwise.likelihood().individual
    if not problem.varies:
        # Only the smallest and largest levels can be nearest to an end of the support.
        groups = tuple(
            group.take([end(levels) for levels in group.levels for end in (np.argmin, np.argmax)])
            for group in groups
        )
    likelihood = Likelihood(problem.structure, groups, ())

    def least_scale(xp: Namespace, others: Given) -> Array:
        # The reach must be under 1, and is inversely proportional to the scale.
        located = likelihood.locate(xp, others | {problem.spec.family.roles.scale: typical_scale})
        return typical_scale * xp.maximum(likelihood.reach(xp, located), 0.0)

    return least_scale


def _add_conditional(
    name: str,
    prior: ParameterPrior,
    earlier: Given,
    transform: Conditional,
    log_density: Callable[[Array, Given], Array],
) -> Array:
    """Add a parameter whose transform depends on the earlier ones. It starts at coordinate 0."""

    def start(given: Given) -> Array:
        return transform.value_at(np.float64(0), given)[0]

    variable = _custom_variable(
        name, prior, earlier, log_density, start, default_transform=transform
    )
    if pm.__version__.startswith("5."):
        variable.owner.op.has_inputs_for_transform = True
        if _REWRITE_NAME not in optdb:
            optdb.register(
                _REWRITE_NAME, _WarnOfRedrawing(), "fast_run", "fast_compile", position=-2
            )
    return variable


class _WarnOfRedrawing(GraphRewriter):
    """A graph rewrite that changes nothing, and warns of a trap in PyMC 5.

    Its posterior predictive sampling draws a variable again from the prior if one of its inputs has
    changed, as by ``pm.do``. Our scale has the other parameters as inputs for its transform's sake
    alone, and would lose its posterior. PyMC 6 keeps the draws, and says so itself.
    """

    def apply(self, fgraph: Any) -> None:
        # Only a posterior predictive function has inputs that are not shared: a trace's values.
        if all(isinstance(variable, SharedVariable) for variable in fgraph.inputs):
            return
        for node in fgraph.apply_nodes:
            if getattr(node.op, "has_inputs_for_transform", False) and any(
                isinstance(variable, SharedVariable) and isinstance(variable.type, pt.TensorType)
                for variable in node.inputs
            ):
                warn(
                    f"After pm.do, PyMC 5 draws {node.outputs[0].name} again from its prior "
                    "and not from the trace. Give pm.do make_interventions_shared=False.",
                    FitWarning,
                )


def _add_level_priors(levels: LevelPriors, variables: Given, pilot: Parameters) -> None:
    """Add each return level that has a prior as a variable, and that prior as a potential."""
    drawn = levels.levels(NumPy, pilot)
    for name, level in levels.levels(PyTensor, variables).items():
        prior = map_data(np.float64, levels.priors[name])
        log_density = prior.log_density(PyTensor, pm.Deterministic(name, level))
        for (margin,) in prior_constraints(prior, level):
            log_density = log_density + _penalty(margin * prior.scale / drawn[name].std())
        pm.Potential(f"{name}_prior", log_density)


def _custom_variable(
    name: str,
    distribution: Any,
    inputs: Given,
    log_density: Callable[[Array, Given], Array],
    start: Callable[[Given], Array],
    **options: Any,
) -> Array:
    """Add a variable with these inputs, which takes its draws and its name from `distribution`.

    `start` gives the value at which a chain starts.
    """
    names = list(inputs)

    def named(values: Sequence[Array]) -> Given:
        return dict(zip(names, values, strict=True))

    return pm.CustomDist(
        portable_name(name),
        *inputs.values(),
        dist=lambda *arguments: distribution.draw(named(arguments[:-1]), arguments[-1]),
        logp=lambda x, *values: log_density(x, named(values)),
        support_point=lambda variable, _, *values: pt.full_like(variable, start(named(values))),
        class_name=distribution.name,
        **options,
    )


def _penalty(margin: Array) -> Array:
    """Stand in for the log of a constraint's indicator, given its margin in posterior sds."""
    return pt.switch(margin >= 0, 0.0, _PUSH * margin - _DROP)


def _coords(observations: Observations) -> dict[str, Any]:
    """Label the observations by year or date where those tell them apart, or else by position."""
    sample, years = observations.sample, observations.history_years
    time = sample.time
    if isinstance(time, pd.DatetimeIndex):
        time = time.tz_localize(None)
    labels = time.to_numpy() if time is not None and time.is_unique else np.arange(len(sample))
    coords = {"observation": labels}
    if len(years):
        is_undated = np.isnan(years).any()
        coords["historic_year"] = np.arange(len(years)) if is_undated else years.astype(int)
    return coords


@dataclass(frozen=True)
class _Gauged:
    """The gauged record as an observed variable, whose log density is the pointwise likelihood."""

    problem: Problem
    pilot: Parameters

    @property
    def name(self) -> str:
        return type(self.problem.model).__name__

    @property
    def observed(self) -> np.ndarray:
        return self.problem.observations.values

    def add_to_model(self, name: str, dim: str, parameters: Given) -> None:
        """Add the observed variable to the current model."""
        values = self.observed
        options = {"observed": np.array(values), "dims": dim}
        _custom_variable(
            name, self, parameters, self.log_density, lambda _: values.mean(), **options
        )

    def draw(self, given: Given, size: Any) -> Array:
        """Simulate the record by inversion, with its rounding and censoring."""
        observations, rows = self.problem.observations, self.problem.distinct_rows
        tail = self.problem.structure.tail(PyTensor, given, rows)
        true = observations.quantile(tail, rows.threshold, pm.Uniform.dist(size=size))
        return observations.replicated(PyTensor, true)

    def log_density(self, x: Array, given: Given) -> Array:
        """Return each observation's terms, plus an equal part of the shared terms and penalties."""
        problem, pointwise = self.problem, self.problem.pointwise
        shared = self._log_constraints(given)
        for group in pointwise.shared:
            shared = shared + PyTensor.total(self._terms(group, given), group.weight)
        if len(pointwise.individual) == 1 and problem.observations.is_exact:
            self._warn_of_other_values(x, given[problem.spec.family.roles.scale])
            terms = replace(pointwise.individual[0].terms, levels=(x,), rows=problem.distinct_rows)
            return self._terms(terms, given) + shared / pointwise.gauged
        gauged = self._by_observation(x, range(pointwise.gauged), given)
        return gauged + shared / pointwise.gauged

    def _by_observation(self, x: Array, indices: range, given: Given) -> Array:
        """Return the terms of the observations with these indices, read from the sample itself.

        x cannot supply them, since one number does not say all that is known of an observation.
        """
        if self._is_other_data(x):
            raise ModelError(
                "For a sample with rounding, bounds, history or several events a block, the log "
                "density is known only at the sample itself. Make a sample of the other values, "
                "and call be.pymc.model on that."
            )
        total = pt.zeros(len(indices))
        for group in self.problem.pointwise.individual:
            index = group.observation
            wanted = group.take((index >= indices.start) & (index < indices.stop))
            if len(wanted.observation):
                positions = wanted.observation - indices.start
                total = total[positions].inc(self._terms(wanted.terms, given))
        # The product with 0 ties the result to x, as PyMC expects.
        return total + 0 * x

    def _terms(self, group: TermGroup, given: Given) -> Array:
        """Return the log-likelihood of each row of a group, as one node of the graph."""
        tail, count = group.tail(PyTensor, self.problem.structure, given), len(group.levels)

        def term(*arrays: Array) -> Array:
            located = locate_levels(tail.with_arrays(arrays[count:]), arrays[:count])
            return group.kind.checked_log_likelihood(PyTensor, *located)

        arrays = (*group.levels, *tail.arrays.values())
        return elementwise(term, *arrays, name=type(group.kind).__name__)

    def _margins(self, xp: Namespace, given: Given) -> list[Constraint]:
        """Return the constraints on a negative λ, on a shift, and on the shape from ties."""
        problem = self.problem
        constraints: list[Constraint] = []
        rows = problem.regression.all_rows if problem.varies else problem.distinct_rows
        tail = problem.structure.tail(xp, given, rows)
        if problem.spec.lam_ends[0] < 0 and box_cox.constrains_lam(tail.sign):
            constraints.append(
                box_cox.LamMargins(tail.lam[..., 0], -xp.largest(-shape_margin(tail)))
            )
        if problem.structure.limits_shift:
            constraints.append((1 - problem.pointwise.likelihood().shift_reach(xp, given),))
        if "shape" in given:
            shape, (low, high) = problem.structure.baseline(given, None).shape, problem.shape_bounds
            constraints.append((xp.minimum(shape - low, high - shape),))
        return constraints

    def _log_constraints(self, given: Given) -> Array:
        """Return the total penalty, with each margin measured in its sd over the pilot."""
        total = 0.0
        for margins, drawn in zip(
            self._margins(PyTensor, given), self._margins(NumPy, self.pilot), strict=True
        ):
            sds = [np.std(margin) or 1e-9 for margin in drawn]  # A constant margin has none.
            scaled = [margin / sd for margin, sd in zip(margins, sds, strict=True)]
            total = total + _penalty(reduce(PyTensor.maximum, scaled))
        return total

    def _is_other_data(self, x: Array) -> bool:
        """Return whether x holds other numbers than the sample's, as after ``pm.observe``."""
        return hasattr(x, "data") and not np.array_equal(x.data, self.observed)

    def _warn_of_other_values(self, x: Array, scale: Array) -> None:
        """Warn if x is other data while the scale's transform follows the sample's support."""
        other = self._is_other_data(x)
        if other and any(AboveBound.name in str(v.name) for v in ancestors([scale])):
            warn(
                "'value' is observed at other values than the sample's, whose support the "
                "transform of scale still follows. Sampling would cut off part of the posterior. "
                "Make a sample of the new values, and call be.pymc.model on that.",
                FitWarning,
            )


class _History(_Gauged):
    """The historic years as an observed variable."""

    @property
    def observed(self) -> np.ndarray:
        """Each year's most extreme event, or its threshold if it had none."""
        observations = self.problem.observations
        positions, events = observations.events
        order = np.argsort(observations.sample.sign * events.typical)
        values = observations.history_thresholds.astype(float)
        values[positions[order]] = events.typical[order]
        return values

    def draw(self, given: Given, size: Any) -> Array:
        """Simulate each year's most extreme value, or the threshold if nothing passes it."""
        problem, observations = self.problem, self.problem.observations
        assert problem.regression.history_rows is not None
        tail = problem.structure.tail(PyTensor, given, problem.regression.history_rows)
        largest, sign = tail.level(pm.Exponential.dist(1.0, size=size)), problem.sample.sign
        listed = sign * PyTensor.maximum(sign * largest, sign * observations.history_thresholds)
        floor = problem.sample.floor
        return listed if floor is None else PyTensor.maximum(listed, floor)

    def log_density(self, x: Array, given: Given) -> Array:
        pointwise = self.problem.pointwise
        return self._by_observation(x, range(pointwise.gauged, pointwise.count), given)
