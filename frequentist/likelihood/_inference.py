"""Intervals for any function of a frequentist fit's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_extremes.common import FitError, ModelError, check
from bayes_extremes.likelihood import LikelihoodMaximiser, Parameters, Problem, Quantity
from bayes_extremes.models import Estimate
from bayes_extremes.results import (
    Answers,
    RiskRatio,
    Summary,
    central_interval,
    hidden_by_floor,
    mapped_interval,
    shares_of,
    warn_if_few_draws,
)
from frequentist.likelihood._bootstrap import refits
from frequentist.likelihood._profile import Profiler, drop_for


@dataclass(frozen=True, eq=False, repr=False)
class Inference(Answers):
    _maximiser: LikelihoodMaximiser
    _estimate: Estimate
    method: str
    _resampled: dict[Any, Parameters] = field(default_factory=dict)

    @property
    def _problem(self) -> Problem:  # type: ignore[override]
        return self._maximiser.problem

    @cached_property
    def _free(self) -> Parameters:
        """The estimate, as vectors of one point."""
        return {name: np.array([value]) for name, value in self._estimate.free.items()}

    @property
    def _points(self) -> Parameters:
        return self._free

    @cached_property
    def _least_shape(self) -> float:
        if self.method != "mle" or self._problem.is_plain:
            return self._estimate.free["shape"]
        return self._maximiser.maximum.least_shape

    @cached_property
    def _regular(self) -> bool:
        """Whether the observed information gives standard errors (Smith, 1985)."""
        if self._least_shape <= -0.5:
            return False
        return self._problem.is_plain or not self._maximiser.on_constraint

    @cached_property
    def _covariance(self) -> np.ndarray:
        """Of the free parameters."""
        if self.method != "mle":
            return np.cov(list(self._resamples(500, 0).values()))
        if not self._regular:
            return np.full((len(self._estimate.free),) * 2, np.nan)
        given = self._estimate.covariance
        return self._maximiser.covariance if given is None else given

    def _propagate(self, quantities: Sequence[Quantity]) -> np.ndarray:
        """Their covariance by the delta method."""
        sd = np.sqrt(np.diag(self._covariance))
        steps = 1e-4 * np.where(sd > 0, sd, 1e-3)

        def moved(way: int) -> np.ndarray:
            shifts = dict(zip(self._free, way * np.diag(steps), strict=True))
            free = {name: value + shifts[name] for name, value in self._free.items()}
            return np.array([quantity(free) for quantity in quantities])

        gradient = (moved(1) - moved(-1)) / (2 * steps)
        return gradient @ self._covariance @ gradient.T

    def _resamples(self, resamples: int, seed: Any) -> Parameters:
        key = (check.whole("resamples", resamples, 20), seed if isinstance(seed, int) else object())
        if key in self._resampled:
            return self._resampled[key]
        rng = check.generator(seed)
        found = [
            f for _, f in refits(self._problem, self._estimate.free, self.method, resamples, rng)
        ]
        draws = {name: np.array([free[name] for free in found]) for name in self._free}
        return self._resampled.setdefault(key, draws) if isinstance(seed, int) else draws

    def _profiler(self, quantity: Quantity) -> Profiler:
        if self.method != "mle":
            raise ModelError(
                f"A profile needs method='mle'. For {self.method!r} use interval='bootstrap'."
            )
        return Profiler(self._maximiser, quantity)

    def _kind(self, interval: str | None) -> str:
        if interval is None:
            return "profile" if self.method == "mle" else "bootstrap"
        return check.choice("interval", interval, ("profile", "delta", "bootstrap"))

    def _check_above_floor(self, levels: np.ndarray, options: dict[str, Any]) -> None:
        if (
            hidden_by_floor(self.sample, levels).any()
            and self._kind(options.get("interval")) != "bootstrap"
        ):
            raise FitError(
                "One of the two levels is at the floor, where the change has no slope to find an "
                "interval by. Use interval='bootstrap', or the Bayesian fit."
            )

    def _summarise_ratio(self, ratios: Sequence[RiskRatio], prob: float, **options: Any) -> Summary:
        found = self._summarise([ratio.smooth_log for ratio in ratios], prob, **options)
        estimate = np.array([ratio.exact(self._free) for ratio in ratios])
        ends = mapped_interval(np.exp, found)
        # Where the ratio is 0/0 at the estimate, the data say nothing of it.
        ends = {name: np.where(np.isnan(estimate[:, 0]), np.nan, x) for name, x in ends.items()}
        return ends | {"estimate": estimate[:, 0]} | shares_of(estimate)

    def _summarise(
        self,
        quantities: Sequence[Quantity],
        prob: float,
        interval: str | None = None,
        resamples: int = 1000,
        seed: Any = 0,
        **unknown: Any,
    ) -> dict[str, np.ndarray]:
        if unknown:
            raise ModelError(
                f"There is no option {min(unknown)!r}, only interval, resamples and seed."
            )
        prob, kind = check.probability("prob", prob), self._kind(interval)
        estimate = np.concatenate([quantity(self._free) for quantity in quantities])
        if kind == "profile":
            profilers = [self._profiler(quantity) for quantity in quantities]
            lower, upper = (
                np.array([p.end(way, drop_for(prob)) for p in profilers]) for way in (-1, 1)
            )
            return {"estimate": estimate, "lower": lower, "upper": upper}
        if kind == "bootstrap":
            draws = self._resamples(resamples, seed)
            warn_if_few_draws(prob, resamples, "resamples")
            values = np.array([quantity(draws) for quantity in quantities])
            return central_interval(values, prob) | {"estimate": estimate}
        if not np.isfinite(self._covariance).all():
            raise FitError(
                "This fit has no valid standard errors, and so no delta-method interval. Use "
                "interval='bootstrap', or the Bayesian fit."
            )
        se = np.sqrt(np.diag(self._propagate(quantities)))
        half = special.ndtri((1 + prob) / 2) * se
        return {"estimate": estimate, "lower": estimate - half, "upper": estimate + half, "se": se}
