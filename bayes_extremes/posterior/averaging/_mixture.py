"""The draws of several fits as one weighted set.

A `Mixture` lays its components' draws end to end, each with an equal part of its fit's weight. It
turns ``at`` into a scenario for every component, and evaluates a function of one model's
parameters on all of them. The rest of the file has what is not a summary of those values: the
predictive level and maximum, which are roots of weighted means, the diagnostics, and replicated
samples.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from bayes_extremes.common import ModelError, argument, check, is_list
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem, shape_of_points
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.posterior._arviz_groups import (
    PRIOR_DRAWS,
    by_observation,
    observed_data,
    survival_by_draw,
)
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._predictions import draw_from_prior
from bayes_extremes.results import (
    Edge,
    PredictiveMaximum,
    diagnostic_data,
    frequency_of,
    level_of,
    predictive_level,
    scenario_grid,
    span_scenario,
    warn_if_mean_rests_on_few,
)

# To bound memory and time, an unweighted resample has at most this many draws. The diagnostics use
# the second number, since they evaluate each draw at every value.
_MOST_UNWEIGHTED, _MOST_FOR_DIAGNOSTICS = 20_000, 4000
# A root is found to this relative error, far under the Monte Carlo error of any fit.
_ROOT_TOLERANCE = 1e-12
# A quantile this much probability past the threshold stays beyond it, whatever the search's error.
_INSIDE_THRESHOLD = 1e-9


class Component(NamedTuple):
    """One fit of a mixture."""

    problem: Problem
    draws: Parameters
    """The free parameters, as vectors over all chains."""
    weight: float

    @classmethod
    def of(cls, fit: Fit, weight: float = 1.0) -> Self:
        contents = fit.__contents__()
        draws = {name: values.ravel() for name, values in contents.free.items()}
        return cls(contents.problem, draws, float(weight))

    @property
    def size(self) -> int:
        return shape_of_points(self.draws)[0]

    @property
    def known_names(self) -> set[str]:
        """The names in ``at`` that are passed on to this component."""
        covariates = self.problem.model.covariate_names
        names = {"time", *covariates}
        if covariates:
            names.add("month")
        if self.problem.varies:
            names.add("threshold")
        return names


class ByComponent(tuple[Any, ...]):
    """An argument that has a value for each component, in their order."""

    @classmethod
    def pick(cls, given: Any, index: int) -> Any:
        """Return one component's value of an argument. Any other kind of argument is shared."""
        return given[index] if isinstance(given, ByComponent) else given


class MixedScenario(ByComponent):
    """Each component's `Scenario` for the same question, with the methods that questions use."""

    def window(self, definition: str, periods: Any) -> ByComponent:
        return ByComponent(scenario.window(definition, periods) for scenario in self)

    @property
    def thresholds(self) -> np.ndarray:
        return np.concatenate([scenario.thresholds for scenario in self])


@dataclass(frozen=True, eq=False)
class Mixture:
    """The weighted draws of several fits. Arrays over the draws have them along the last axis."""

    components: tuple[Component, ...]
    """The fits that have any weight."""
    known_names: frozenset[str]
    """The names that ``at`` may have: those of every fit, with or without weight."""

    @classmethod
    def of(cls, fits: Sequence[Fit], weights: np.ndarray) -> Self:
        components = [Component.of(fit, weight) for fit, weight in zip(fits, weights, strict=True)]
        names = frozenset().union(*(component.known_names for component in components))
        return cls(tuple(component for component in components if component.weight > 0), names)

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of each draw."""
        return np.concatenate([np.full(x.size, x.weight / x.size) for x in self.components])

    @cached_property
    def unweighted(self) -> np.ndarray:
        """The positions of the largest systematic resample in which no draw is repeated."""
        # The 1e-6 keeps rounding error from dropping a draw when the weights are equal.
        count = min(int(1 / self.weights.max() + 1e-6), _MOST_UNWEIGHTED)
        positions = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return np.random.default_rng(0).permutation(positions)

    def evaluate(
        self, function: Callable[..., np.ndarray], arguments: Sequence[Any], draws: ByComponent
    ) -> np.ndarray:
        """Call a function with each component's arguments and draws, and join the results."""
        values = [
            function(*(ByComponent.pick(given, index) for given in arguments), draws[index])
            for index in range(len(self.components))
        ]
        return np.concatenate(values, axis=-1)

    def scenario_grid(self, at: Any) -> tuple[dict[str, np.ndarray], list[MixedScenario]]:
        """Return the lists in `at`, and the scenarios for each combination, as for one fit."""
        grids = [scenario_grid(x.problem, self._part_of(at, x)) for x in self.components]
        given = dict({} if at is None else at)
        listed = {name: np.asarray(values) for name, values in given.items() if is_list(values)}
        for checked, _ in grids:
            listed |= checked  # Here dates have become decimal years.

        mixed = []
        for indices in itertools.product(*(range(len(values)) for values in listed.values())):
            index_of, scenarios = dict(zip(listed, indices, strict=True)), []
            for own_lists, own_scenarios in grids:
                position = 0
                for name, values in own_lists.items():
                    position = position * len(values) + index_of[name]
                scenarios.append(own_scenarios[position])
            mixed.append(MixedScenario(scenarios))
        return listed, mixed

    def span_scenario(self, years: Any, at: Any) -> tuple[MixedScenario, float]:
        """Return each component's mean year of a span, and the span's length."""
        spans = [span_scenario(x.problem, years, self._part_of(at, x)) for x in self.components]
        return MixedScenario(scenario for scenario, _ in spans), spans[0][1]

    def _part_of(self, at: Any, component: Component) -> Any:
        """Return the entries of `at` that one component knows. A table is passed on whole."""
        if not isinstance(at, Mapping | pd.Series):
            return at
        if unknown := [name for name in dict(at) if name not in self.known_names]:
            raise ModelError(f"{argument('at')} has {unknown[0]!r}, which none of the models has.")
        return {name: x for name, x in dict(at).items() if name in component.known_names}

    def levels_and_predictive(
        self, scenario: MixedScenario, periods: np.ndarray, window: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return every draw's latent level for each period, and the mixture's predictive level."""
        tails = [year.tail(x.draws) for year, x in zip(scenario, self.components, strict=True)]
        windows = [ByComponent.pick(window, index) for index in range(len(tails))]
        draws, predictive = [], []
        for tail, own_window in zip(tails, windows, strict=True):
            draws.append(level_of(tail, 1 / periods[:, None], own_window))
            predictive.append(predictive_level(tail, 1 / periods, own_window, draws[-1]))

        def frequencies_of(level: np.ndarray) -> np.ndarray:
            frequencies = [
                frequency_of(tail, level[..., None], own_window)
                for tail, own_window in zip(tails, windows, strict=True)
            ]
            return np.hstack(frequencies)

        def relative_error(level: np.ndarray, period: np.ndarray) -> np.ndarray:
            return (frequencies_of(level) @ self.weights) * period - 1

        mixed = _root_among(relative_error, predictive, periods)
        terms = frequencies_of(mixed) * self.weights
        warn_if_mean_rests_on_few(terms, periods, "predictive level for {:g} years")
        return np.hstack(draws), mixed

    def predictive_maximum(
        self, scenario: MixedScenario, edge: Edge, years: float
    ) -> PredictiveMaximum:
        """Return the weighted mixture of the components' predictive maxima."""
        tails = [year.tail(x.draws) for year, x in zip(scenario, self.components, strict=True)]
        maxima = tuple(PredictiveMaximum(tail, edge, years) for tail in tails)
        weights = np.array([component.weight for component in self.components])
        return _MixedMaximum(tails[0], edge, years, maxima, weights)

    def diagnostics(self, observations: Observations, prob: float, residuals: bool) -> xr.Dataset:
        """Return `diagnostic_data` for the `observations`, which every component covers."""
        points = {"position": np.sort(self.unweighted[:_MOST_FOR_DIAGNOSTICS])}
        problem: Any = _MixedProblem(self, observations)
        return diagnostic_data(problem, points, points, prob, residuals)

    def replicates(self, observations: Observations, seed: int) -> xr.Dataset:
        """Return a sample like the `observations` for each of the `unweighted` draws."""
        problem, count = _MixedProblem(self, observations), len(observations.sample)

        def simulate(positions: np.ndarray) -> np.ndarray:
            survival = survival_by_draw(seed, positions, count)
            order = np.argsort(self.unweighted[positions])
            exact = np.empty(survival.shape)
            exact[order] = problem.values_at(self.unweighted[positions][order], survival[order])
            return observations.replicated(NumPy, exact)

        like = observed_data(observations.sample)["value"]
        return by_observation(simulate, (1, len(self.unweighted)), like)

    def of_priors(self, rng: np.random.Generator) -> "Mixture":
        """Return the mixture of the components' priors, with the same weights."""
        components = []
        for component in self.components:
            chain = draw_from_prior(component.problem, PRIOR_DRAWS, rng)
            components.append(component._replace(draws={name: x[0] for name, x in chain.items()}))
        return Mixture(tuple(components), self.known_names)


def _root_among(
    function: Callable[..., np.ndarray], roots: Sequence[np.ndarray], *arguments: Any
) -> Any:
    """Find the root of a weighted mean of monotone functions, which lies among their `roots`."""
    bracket = np.min(roots, axis=0), np.max(roots, axis=0)
    tolerances = {"xrtol": _ROOT_TOLERANCE}
    search = elementwise.find_root(function, bracket, args=arguments, tolerances=tolerances)
    # Where rounding leaves no change of sign, one end is the root.
    nearer = np.where(np.abs(search.f_bracket[0]) < np.abs(search.f_bracket[1]), *search.bracket)
    return np.where(search.success, search.x, nearer)


@dataclass(frozen=True, eq=False, repr=False)
class _MixedMaximum(PredictiveMaximum):
    """A weighted mixture of predictive maxima. The inherited fields serve only to print it."""

    _maxima: tuple[PredictiveMaximum, ...]
    _weights: np.ndarray

    def cdf(self, x: ArrayLike) -> Any:
        return self._mean([maximum.cdf(x) for maximum in self._maxima])

    def sf(self, x: ArrayLike) -> Any:
        return self._mean([maximum.sf(x) for maximum in self._maxima])

    def pdf(self, x: ArrayLike) -> Any:
        return self._mean([maximum.pdf(x) for maximum in self._maxima])

    def ppf(self, q: ArrayLike) -> Any:
        return self._quantile("ppf", "cdf", np.asarray(q))

    def isf(self, q: ArrayLike) -> Any:
        return self._quantile("isf", "sf", np.asarray(q))

    def rvs(self, size: int | tuple[int, ...] | None = None, *, seed: Any = None) -> Any:
        rng = check.generator(seed)
        chosen = np.asarray(rng.choice(len(self._maxima), size, p=self._weights))
        values = np.empty(chosen.shape)
        for i in np.unique(chosen):
            values[chosen == i] = self._maxima[i].rvs(int(np.sum(chosen == i)), seed=rng)
        return values[()]

    def _quantile(self, inverse: str, law: str, shares: np.ndarray) -> Any:
        """Invert the method named `law`, from each component's method named `inverse`.

        A component's own quantile may be short of the threshold where the mixture's is not. The
        threshold then takes its place in the bracket.
        """
        threshold, quantiles = self._edge.threshold, []
        # The sign of the law's slope, going out from the threshold.
        way = self._tail.sign * (1 if law == "cdf" else -1)
        is_covered = threshold is not None and np.all(
            (way * (shares - getattr(self, law)(threshold)) >= 0) & (shares > 0) & (shares < 1)
        )
        for maximum in self._maxima:
            own = shares
            if is_covered:
                first = getattr(maximum, law)(threshold) + way * _INSIDE_THRESHOLD
                own = way * np.maximum(way * shares, way * first)
            quantiles.append(getattr(maximum, inverse)(own))
        return _root_among(lambda x, share: getattr(self, law)(x) - share, quantiles, shares)[()]

    def _mean(self, values: list[Any]) -> Any:
        return np.tensordot(self._weights, values, 1)[()]


@dataclass(frozen=True, eq=False)
class _MixedProblem:
    """A mixture with the members of a `Problem` that `diagnostic_data` uses.

    Its one parameter is ``position``: a draw's place among all the mixture's, in rising order.
    """

    mixture: Mixture
    observations: Observations

    @property
    def sample(self) -> Sample:
        return self.observations.sample

    @property
    def varies(self) -> bool:
        return any(component.problem.varies for component in self.mixture.components)

    def quantile(self, points: Parameters, survival: np.ndarray) -> np.ndarray:
        return self._beyond_threshold(self.observations.quantile, points, survival)

    def survival(self, points: Parameters, x: np.ndarray) -> np.ndarray:
        return self._beyond_threshold(self.observations.survival, points, x)

    def density(self, points: Parameters, x: np.ndarray) -> np.ndarray:
        return self._beyond_threshold(self.observations.density, points, x)

    def survival_of_values(self, points: Parameters, share: np.ndarray) -> np.ndarray:
        """Return each value's survival in one order, since the fits' samples may have others."""
        if not self.varies:
            return self._beyond_threshold(self.observations.survival_within_bounds, points, share)
        rows = []
        for problem, draws in self._split(points):
            order = problem.observations.canonical_order()
            rows.append(problem.survival_of_values(draws, share)[:, order[order < len(share)]])
        return np.concatenate(rows)

    def values_at(self, positions: np.ndarray, survival: np.ndarray) -> np.ndarray:
        """Return each observation's quantile, given a row of `survival` for each position."""
        split, own_order = self._split({"position": positions}), self.observations.canonical_order()
        ends = np.cumsum([shape_of_points(draws)[0] for _, draws in split])
        count, threshold = survival.shape[1], self.observations.threshold_at(np.zeros(1))
        rows = []
        for (problem, draws), shares in zip(split, np.split(survival, ends[:-1]), strict=True):
            if self.varies:  # The fits' samples may be in other orders.
                order = problem.observations.canonical_order()
                columns = order[order < count][np.argsort(own_order[own_order < count])]
                rows.append(problem.quantile(draws, shares)[:, columns])
            else:
                tail = problem.tail_at(draws, problem.distinct_rows)
                rows.append(self.observations.quantile(tail, threshold, shares))
        return np.concatenate(rows)

    def _beyond_threshold(self, law: Callable[..., Any], points: Parameters, x: Any) -> np.ndarray:
        """Evaluate the law of one value, given that it passes the threshold of `observations`."""
        threshold = self.observations.threshold_at(np.zeros(1))
        tails = [
            problem.tail_at(draws, problem.distinct_rows) for problem, draws in self._split(points)
        ]
        return np.concatenate([law(tail, threshold, x) for tail in tails])

    def _split(self, points: Parameters) -> list[tuple[Problem, Parameters]]:
        """Return each component's problem, with its draws that are among the points."""
        split, positions = [], points["position"]
        for component in self.mixture.components:
            rows = positions[(positions >= 0) & (positions < component.size)]
            draws = {name: values[rows] for name, values in component.draws.items()}
            split.append((component.problem, draws))
            positions = positions - component.size
        return split
