"""A mixture as `diagnostic_data` takes it: a problem whose points are the positions of draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.posterior.averaging._mixture import Mixture
from bayes_extremes.results import diagnostic_data

_MOST_DRAWS = 4000


def mixture_diagnostics(mixture: Mixture, observations: Observations, prob: float) -> xr.Dataset:
    """Beside the `observations`, which every component covers."""
    points = {"position": np.sort(mixture.evenly_weighted()[:_MOST_DRAWS])}
    problem: Any = _MixedProblem(mixture, observations)
    return diagnostic_data(problem, points, points, prob)


@dataclass(frozen=True, eq=False)
class _MixedProblem:
    mixture: Mixture
    observations: Observations

    @property
    def sample(self) -> Any:
        return self.observations.sample

    @property
    def varies(self) -> bool:
        return any(each.problem.varies for each in self.mixture.components)

    def _joined(
        self, points: Parameters, function: Callable[[Problem, Parameters], np.ndarray]
    ) -> np.ndarray:
        found, own = [], points["position"]
        for component in self.mixture.components:
            rows = own[(own >= 0) & (own < component.size)]
            found.append(
                function(component.problem, {n: x[rows] for n, x in component.free.items()})
            )
            own = own - component.size
        return np.concatenate(found)

    def _beyond_the_threshold(self, method: Callable[..., Any], points: Parameters, x: Any) -> Any:
        threshold = self.observations.threshold_at(np.zeros(1))
        return self._joined(
            points,
            lambda problem, free: method(
                problem.tail_at(free, problem.distinct_rows), threshold, x
            ),
        )

    def quantile(self, points: Parameters, survival: np.ndarray) -> np.ndarray:
        return self._beyond_the_threshold(self.observations.quantile, points, survival)

    def survival(self, points: Parameters, x: np.ndarray) -> np.ndarray:
        return self._beyond_the_threshold(self.observations.survival, points, x)

    def density(self, points: Parameters, x: np.ndarray) -> np.ndarray:
        return self._beyond_the_threshold(self.observations.density, points, x)

    def survival_of_values(self, points: Parameters, share: np.ndarray) -> np.ndarray:
        def in_one_order(problem: Problem, free: Parameters) -> np.ndarray:
            order = problem.observations.canonical_order()
            return problem.survival_of_values(free, share)[:, order[order < len(share)]]

        return self._joined(points, in_one_order)
