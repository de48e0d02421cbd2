"""Confidence intervals for any function of a frequentist fit's parameters.

`Inference` gives the questions an interval by the profile likelihood, the delta method or the
parametric bootstrap, in the place of a posterior's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from bayes_extremes.common import FitError, ModelError, check
from bayes_extremes.likelihood import LikelihoodMaximiser, Parameters, Problem, Quantity
from bayes_extremes.models import Estimate
from bayes_extremes.results import (
    OneModelQuestions,
    Scenario,
    Summary,
    Window,
    central_interval,
    end_points,
    floored_summary,
    hidden_by_floor,
    latent_level,
    latent_return_levels,
    mapped_interval,
    warn_if_few_draws,
)
from frequentist.likelihood._bootstrap import refits
from frequentist.likelihood._profile import Profiler, drop_for

IRREGULAR_SHAPE = -0.5
"""The shape at or below which maximum likelihood is not asymptotically normal (Smith, 1985)."""

# A method without a likelihood gets its covariance from this many resamples, which gives a normal
# estimator's standard error to about 3%.
_RESAMPLES_FOR_COVARIANCE = 500
# The bootstrap is refused with fewer resamples than this, which have no 5% quantile.
_FEWEST_RESAMPLES = 20
# The delta method's central differences step by this share of each standard error. A parameter
# without one steps as if it had the second number.
_STEP_IN_ERRORS, _FALLBACK_ERROR = 1e-4, 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Inference(OneModelQuestions):
    """A point estimate, with its covariance and the three kinds of interval."""

    _maximiser: LikelihoodMaximiser
    _estimate: Estimate
    method: str
    _resampled: dict[Any, Parameters] = field(default_factory=dict)
    """The bootstrap estimates that were made so far, by their number and integer seed."""

    @property
    def _problem(self) -> Problem:  # type: ignore[override]
        return self._maximiser.problem

    @cached_property
    def _points(self) -> Parameters:
        """The estimate, as vectors of one point."""
        return {name: np.array([value]) for name, value in self._estimate.free.items()}

    def _summarise(
        self,
        quantities: Sequence[Quantity],
        prob: float,
        interval: str | None = None,
        resamples: int = 1000,
        seed: Any = 0,
        **unknown: Any,
    ) -> Summary:
        """Return each quantity's estimate and interval, and for the delta method its ``se``."""
        if unknown:
            raise ModelError(
                f"There is no option {min(unknown)!r}, only interval, resamples and seed."
            )
        prob, interval = check.probability("prob", prob), self._interval_method(interval)
        estimate = np.concatenate([quantity(self._points) for quantity in quantities])
        if interval == "profile":
            profilers, drop = [self._profiler(quantity) for quantity in quantities], drop_for(prob)
            lower = np.array([profiler.end(-1, drop) for profiler in profilers])
            upper = np.array([profiler.end(1, drop) for profiler in profilers])
            return {"estimate": estimate, "lower": lower, "upper": upper}
        if interval == "bootstrap":
            estimates = self._bootstrap_estimates(resamples, seed)
            warn_if_few_draws(prob, resamples, "resamples")
            values = np.array([quantity(estimates) for quantity in quantities])
            return central_interval(values, prob) | {"estimate": estimate}
        if not np.isfinite(self._free_covariance).all():
            raise FitError(
                "This fit has no valid standard errors, and so no delta-method interval. Use "
                "interval='bootstrap', or the Bayesian fit."
            )
        se = np.sqrt(np.diag(self._delta_covariance(quantities)))
        half = special.ndtri((1 + prob) / 2) * se
        return {"estimate": estimate, "lower": estimate - half, "upper": estimate + half, "se": se}

    def _interval_method(self, interval: str | None) -> str:
        """Check the user's choice of interval, or return the default for this fit's method."""
        if interval is None:
            return "profile" if self.method == "mle" else "bootstrap"
        return check.choice("interval", interval, ("profile", "delta", "bootstrap"))

    def _profiler(self, quantity: Quantity) -> Profiler:
        if self.method != "mle":
            raise ModelError(
                f"A profile needs method='mle'. For {self.method!r} use interval='bootstrap'."
            )
        return Profiler(self._maximiser, quantity)

    def _bootstrap_estimates(self, resamples: int, seed: Any) -> Parameters:
        """Return the estimates from samples drawn from the fitted model, as vectors."""
        count = check.whole("resamples", resamples, _FEWEST_RESAMPLES)
        is_repeatable = isinstance(seed, int)
        if is_repeatable and (count, seed) in self._resampled:
            return self._resampled[count, seed]
        rng = check.generator(seed)
        fits = refits(self._problem, self._estimate.free, self.method, resamples, rng)
        rows = [parameters for _, parameters in fits]
        estimates = {name: np.array([row[name] for row in rows]) for name in self._points}
        if is_repeatable:
            self._resampled[count, seed] = estimates
        return estimates

    # Standard errors.

    @cached_property
    def _least_shape(self) -> float:
        """The estimated shape on the transformed scale; if it varies, its least at any value."""
        if self.method != "mle" or self._problem.is_plain:
            return self._estimate.free["shape"]
        return self._maximiser.maximum.least_shape

    @cached_property
    def _is_regular(self) -> bool:
        """Whether the observed information gives standard errors."""
        if self._least_shape <= IRREGULAR_SHAPE:
            return False
        return self._problem.is_plain or not self._maximiser.on_constraint

    @cached_property
    def _free_covariance(self) -> np.ndarray:
        """The covariance of the free parameters; NaN if maximum likelihood is not regular."""
        if self.method != "mle":
            return np.cov(list(self._bootstrap_estimates(_RESAMPLES_FOR_COVARIANCE, 0).values()))
        if not self._is_regular:
            return np.full((len(self._estimate.free),) * 2, np.nan)
        from_fast_path = self._estimate.covariance
        return self._maximiser.covariance if from_fast_path is None else from_fast_path

    def _delta_covariance(self, quantities: Sequence[Quantity]) -> np.ndarray:
        """Return the quantities' covariance by the delta method."""
        errors = np.sqrt(np.diag(self._free_covariance))
        steps = _STEP_IN_ERRORS * np.where(errors > 0, errors, _FALLBACK_ERROR)

        def stepped(direction: int) -> np.ndarray:
            """Return the quantities (rows) after a step in each parameter (columns)."""
            shifts = dict(zip(self._points, direction * np.diag(steps), strict=True))
            parameters = {name: value + shifts[name] for name, value in self._points.items()}
            return np.array([quantity(parameters) for quantity in quantities])

        gradient = (stepped(1) - stepped(-1)) / (2 * steps)
        return gradient @ self._free_covariance @ gradient.T

    # How the questions use `_summarise`. `Answering` says what each of these is.

    def _summarise_levels(
        self, scenario: Scenario, periods: np.ndarray, window: Window, prob: float, **options: Any
    ) -> Summary:
        """Return the interval of the latent return levels. There is no predictive level."""
        levels = [partial(latent_level, scenario, period, window) for period in periods]
        return self._summarise(levels, prob, **options)

    def _predictive_mean(self, values: np.ndarray, labels: np.ndarray, what: str) -> Summary:
        return {}

    def _summarise_on_log_scale(
        self,
        values: np.ndarray,
        smooth_logs: Sequence[Quantity],
        from_log: Callable[[np.ndarray], np.ndarray],
        prob: float,
        **options: Any,
    ) -> Summary:
        """Find the intervals of the `smooth_logs`, and carry them back with `from_log`."""
        summary = mapped_interval(from_log, self._summarise(smooth_logs, prob, **options))
        # Where a quantity is undefined at the estimate, as a ratio of 0/0, the data say nothing.
        undefined = np.isnan(values[:, 0])
        return {name: np.where(undefined, np.nan, ends) for name, ends in summary.items()}

    def _summarise_end_point(
        self, scenario: Scenario, ends: np.ndarray, prob: float, **options: Any
    ) -> Summary:
        """Return the interval of the end of the tail, which may reach infinity.

        The end, μ - σ/ξ, runs to infinity as the shape ξ rises to 0 and stays there, which leaves a
        search no slope. So the profile and the delta method work with the angle
        arctan((end - m)/s), where m and s are the estimates of μ and σ. For an unbounded tail the
        angle goes on smoothly past the right angle, as π/2 + ξs/σ. A profile interval does not
        depend on that choice. Under Box-Cox the end has no such smooth continuation.
        """
        if self._interval_method(options.get("interval")) == "bootstrap":
            return self._summarise([partial(end_points, scenario)], prob, **options)
        if self._problem.spec.transforms:
            raise ModelError(
                "Under Box-Cox the end_point is not smooth in the parameters, so it has no profile "
                "or delta-method interval. Give interval='bootstrap', or use the Bayesian fit."
            )
        fitted, sign = scenario.tail(self._points), self.sample.sign
        centre, unit = fitted.location.mean(), fitted.scale.mean()

        def angle(parameters: Parameters) -> np.ndarray:
            tail = scenario.tail(parameters)
            by_part = np.arctan(sign * (tail.level(0.0) - centre) / unit)
            return sign * (by_part + np.maximum(tail.shape, 0) * unit / tail.scale).max(axis=-1)

        def end_at(angles: np.ndarray) -> np.ndarray:
            is_bounded = ~(np.abs(angles) >= np.pi / 2)
            return np.where(is_bounded, centre + unit * np.tan(angles), np.copysign(np.inf, angles))

        interval = mapped_interval(end_at, self._summarise([angle], prob, **options))
        return floored_summary(self.sample, interval) | {"estimate": ends}

    def _check_levels_to_subtract(
        self, scenario: Scenario, periods: np.ndarray, definition: str, **options: Any
    ) -> None:
        """Raise if a level is short of the threshold, or at the floor without the bootstrap."""
        levels = self._evaluate(latent_return_levels, scenario, periods, definition)
        is_floored = hidden_by_floor(self.sample, levels).any()
        if is_floored and self._interval_method(options.get("interval")) != "bootstrap":
            raise FitError(
                "One of the two levels is at the floor, where the change has no slope to find an "
                "interval by. Use interval='bootstrap', or the Bayesian fit."
            )
