"""The draws of several fits as one weighted set, and what they say in one climate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import elementwise

from bayes_extremes.common import ModelError, argument, check
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.results import (
    Scenario,
    Summary,
    Window,
    frequency_of,
    level_of,
    predictive_level,
    scenario_grid,
    span_scenario,
    weighted_interval,
)


class Component(NamedTuple):
    problem: Problem
    free: Parameters
    """Vectors of draws."""
    weight: float

    @property
    def size(self) -> int:
        return len(self.free["scale"])

    @property
    def known_names(self) -> set[str]:
        """Those that its ``at`` may have."""
        names = self.problem.model.covariate_names
        own = {"month"} if names else set()
        return {"time", *names, *own, *(["threshold"] if self.problem.varies else [])}


@dataclass(frozen=True, eq=False)
class Mixture:
    components: tuple[Component, ...]
    """Those with any weight."""
    known_names: frozenset[str]
    """Those of all components."""

    @cached_property
    def weights(self) -> np.ndarray:
        """Of each draw."""
        return np.concatenate([np.full(x.size, x.weight / x.size) for x in self.components])

    def interval(self, draws: Sequence[np.ndarray], prob: float) -> Summary:
        """From each component's draws, which are along the last axis."""
        return weighted_interval(np.hstack(draws), self.weights, prob)

    def mean(self, draws: Sequence[np.ndarray]) -> np.ndarray:
        return np.hstack(draws) @ self.weights

    def evenly_weighted(self) -> np.ndarray:
        """The positions of draws that stand for all, as many as can be taken without a repeat."""
        count = min(int(1 / self.weights.max() + 1e-6), 20_000)
        positions = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return np.random.default_rng(0).permutation(positions)

    def _share_of(self, at: Any, component: Component) -> Any:
        if isinstance(at, pd.DataFrame) or not isinstance(at, Mapping | pd.Series):
            return at
        if unknown := [name for name in dict(at) if name not in self.known_names]:
            raise ModelError(f"{argument('at')} has {unknown[0]!r}, which none of the models has.")
        return {name: x for name, x in dict(at).items() if name in component.known_names}

    def over_climates(self, at: Any, answer: Callable[[list[Scenario]], Any]) -> Any:
        """The answer from each component's scenario, with a dimension for each list in `at`."""
        grids = [scenario_grid(x.problem, self._share_of(at, x)) for x in self.components]
        given = {name: np.asarray(x) for name, x in dict({} if at is None else at).items()}
        listed = {name: x for name, x in given.items() if x.ndim}
        for own, _ in grids:
            listed |= own

        def answer_at(places: dict[str, int]) -> Any:
            if name := next((name for name in listed if name not in places), None):
                answers = [answer_at(places | {name: i}) for i in range(len(listed[name]))]
                return xr.concat(answers, pd.Index(listed[name], name=name))
            return answer([scenarios[_flat_position(own, places)] for own, scenarios in grids])

        return answer_at({})

    def over_years(
        self, years: Any, at: Any, answer: Callable[[list[Scenario], float], Any]
    ) -> Any:
        """`over_climates` for a number of years, or one answer along a path of calendar years."""
        if np.ndim(years):
            return answer(*self.span(years, at))
        length = check.positive("years", years)
        return self.over_climates(at, lambda scenarios: answer(scenarios, length))

    def span(self, years: Any, at: Any) -> tuple[list[Scenario], float]:
        """Each component's `span_scenario`, and the length."""
        spans = [span_scenario(x.problem, years, self._share_of(at, x)) for x in self.components]
        return [scenario for scenario, _ in spans], spans[0][1]

    def levels(
        self, scenarios: list[Scenario], windows: Sequence[Window], periods: np.ndarray, prob: float
    ) -> Summary:
        """The interval of the latent levels, and the ``predictive`` one."""
        tails = [each.tail(x.free) for each, x in zip(scenarios, self.components, strict=True)]
        pairs = list(zip(tails, windows, strict=True))
        draws = [level_of(tail, 1 / periods[:, None], window) for tail, window in pairs]
        own = [
            predictive_level(tail, 1 / periods, window, levels)
            for (tail, window), levels in zip(pairs, draws, strict=True)
        ]

        def excess(level: np.ndarray, period: np.ndarray) -> np.ndarray:
            each = [frequency_of(tail, level[..., None], window) for tail, window in pairs]
            return self.mean(each) * period - 1

        found = self.interval(draws, prob) | {"predictive": root_among(excess, own, periods)}
        for scenario in scenarios:
            scenario.check_levels(found["estimate"], periods)
        return found


def root_among(function: Callable[..., np.ndarray], roots: Sequence[np.ndarray], *args: Any) -> Any:
    """The root of a weighted mean of monotone functions, which lies among their own `roots`."""
    low, high = np.min(roots, axis=0), np.max(roots, axis=0)
    found = elementwise.find_root(function, (low, high), args=args, tolerances={"xrtol": 1e-12})
    # Where rounding leaves no change of sign, one end is the root.
    nearer = np.where(np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1]), *found.bracket)
    return np.where(found.success, found.x, nearer)


def _flat_position(listed: dict[str, np.ndarray], places: dict[str, int]) -> int:
    position = 0
    for name, values in listed.items():
        position = position * len(values) + places[name]
    return position
