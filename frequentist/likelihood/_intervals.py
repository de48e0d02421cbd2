"""Any function of a frequentist fit's parameters gets its confidence interval here.

`Inference` gives the questions an interval by the profile likelihood, the delta method or the
parametric bootstrap, in the place of a posterior's. `_profiles` has the searches of the first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_extremes.common import (
    FitError,
    FitWarning,
    ModelError,
    check,
    printable_repr,
    recorded,
    warn,
)
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import (
    LikelihoodMaximiser,
    Parameters,
    Problem,
    Quantity,
)
from bayes_extremes.models import Estimate
from bayes_extremes.results import (
    OneModelQuestions,
    Scenario,
    Summary,
    Window,
    central_interval,
    defined_interval,
    end_points,
    floored_summary,
    hidden_by_floor,
    latent_level,
    latent_levels,
    latent_return_levels,
    log_frequency,
    log_rate,
    log_risk_ratio,
    mapped_interval,
    smooth_level,
    under_floor,
    warn_if_few_draws,
)
from frequentist.likelihood import _estimators
from frequentist.likelihood._bootstrap import refits
from frequentist.likelihood._profiles import (
    Profiler,
    mean_interval,
    rate_interval,
    risk_ratio_interval,
)
from frequentist.likelihood._region import LikelihoodRegion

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
    _resampled: dict[Any, tuple[Parameters, list[str]]] = field(default_factory=dict)
    """The bootstrap estimates made so far and their warnings, by their number and integer seed."""
    _bootstrap_warnings: list[str] = field(default_factory=list)
    """The warnings of every bootstrap so far, whatever its seed."""

    _IS_BAYESIAN: ClassVar[bool] = False

    @property
    def _problem(self) -> Problem:  # type: ignore[override]
        return self._maximiser.problem

    @cached_property
    def _points(self) -> Parameters:
        """The estimate, as vectors of one point."""
        return {name: np.array([value]) for name, value in self._estimate.free.items()}

    def _checked_options(
        self,
        prob: float,
        interval: str | None = None,
        resamples: int = 1000,
        seed: Any = 0,
        **unknown: Any,
    ) -> tuple[float, str, int, Any]:
        """Check what is asked of an interval, and return it with the defaults filled in."""
        if unknown:
            raise ModelError(
                f"There is no option {min(unknown)!r}, only interval, resamples and seed."
            )
        prob, interval = check.probability("prob", prob), self._interval_method(interval)
        if interval == "profile":
            self._require_likelihood()
        if interval != "bootstrap":
            is_given = {
                "resamples": not np.array_equal(resamples, 1000),
                "seed": seed is not None and not np.array_equal(seed, 0),
            }
            check.needless(f"interval='bootstrap' and not for {interval!r}", **is_given)
        return prob, interval, resamples, seed

    def _summarise(
        self, quantities: Sequence[Quantity], prob: float, *how: Any, **options: Any
    ) -> Summary:
        """Return each quantity's estimate and interval, and for the delta method its ``se``."""
        prob, interval, resamples, seed = self._checked_options(prob, *how, **options)
        estimate = np.concatenate([quantity(self._points) for quantity in quantities])
        if interval == "profile":
            profilers = [self._profiler(quantity) for quantity in quantities]
            drop = loglik_drop(prob)
            lower = np.array([profiler.interval_end(-1, drop) for profiler in profilers])
            upper = np.array([profiler.interval_end(1, drop) for profiler in profilers])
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

    def _require_likelihood(self) -> None:
        if self.method != "mle":
            raise ModelError(
                f"A profile needs method='mle'. For {self.method!r} use interval='bootstrap'."
            )

    @cached_property
    def _regions(self) -> dict[float, LikelihoodRegion]:
        """The likelihood regions that were outlined so far, by their `loglik_drop`."""
        return {}

    def _region(self, drop: float) -> LikelihoodRegion:
        return self._regions.setdefault(drop, LikelihoodRegion(self._maximiser, drop))

    def _profiler(self, quantity: Quantity) -> Profiler:
        self._require_likelihood()
        return Profiler(self._region, quantity)

    def _refit(self, problem: Problem, rng: np.random.Generator) -> dict[str, float]:
        """Estimate the free parameters of a simulated problem by this fit's method."""
        return _estimators.estimate(LikelihoodMaximiser(problem), self.method).free

    def _bootstrap_estimates(self, resamples: int, seed: Any) -> Parameters:
        """Return the estimates from samples drawn from the fitted model, as vectors."""
        count = check.whole_number("resamples", resamples, _FEWEST_RESAMPLES)
        is_repeatable = isinstance(seed, int)
        if is_repeatable and (count, seed) in self._resampled:
            estimates, messages = self._resampled[count, seed]
            for message in messages:
                warn(str(message), FitWarning)  # As plain text it is given again.
            return estimates
        rng = check.generator(seed)
        fits = refits(self._problem, self._estimate.free, self._refit, resamples, rng)
        with recorded() as messages:
            rows = [parameters for _, parameters in fits]
        self._bootstrap_warnings.extend(messages)
        estimates = {name: np.array([row[name] for row in rows]) for name in self._points}
        if is_repeatable:
            self._resampled[count, seed] = estimates, messages
        return estimates

    # Standard errors.

    @cached_property
    def _shapes(self) -> tuple[float, float]:
        """The estimated shape of the reduced variate; if it varies, its least and its largest."""
        problem = self._problem
        if self.method == "mle" and not problem.is_plain:
            return self._maximiser.maximum.least_shape, self._maximiser.maximum.largest_shape
        own = problem.structure.baseline(self._estimate.free, 0.0)
        shape = float(problem.spec.family.tail_parameters(NumPy, own).shape)
        return shape, shape

    @cached_property
    def _irregular_shape(self) -> tuple[float, float] | None:
        """A shape at which maximum likelihood is not regular, with the limit that it is beyond."""
        (least, largest), (low, high) = self._shapes, self._problem.spec.family.shape_limits.regular
        if least <= low:
            return least, low
        return (largest, high) if largest >= high else None

    @cached_property
    def _is_regular(self) -> bool:
        """Whether the observed information gives standard errors."""
        if self._irregular_shape:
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
        interval = self._interval_method(options.get("interval"))
        level = smooth_level if interval == "profile" else latent_level
        summary = self._summarise(
            [partial(level, scenario, x, window) for x in periods], prob, **options
        )
        if not self._is_positive:
            return summary
        if interval == "delta" and (is_flat := summary["estimate"] == 0).any():
            _warn_of_no_slope("A level is at 0, where a Box-Cox variable ends")
            summary["upper"][is_flat] = summary["se"][is_flat] = np.nan
        return {name: np.maximum(values, 0) for name, values in summary.items()}

    @property
    def _is_positive(self) -> bool:
        """Whether the model keeps every level at 0 or above, as Box-Cox does without a shift."""
        return self._problem.spec.is_positive and "shift" not in self._problem.spec.formulas

    def _predictive_mean(self, values: np.ndarray, labels: np.ndarray, what: str) -> Summary:
        return {}

    def _summarise_frequencies(
        self,
        scenario: Scenario,
        levels: np.ndarray,
        window: Window,
        values: np.ndarray,
        prob: float,
        **options: Any,
    ) -> Summary:
        """Find the intervals of the log rates, which keeps the probabilities between 0 and 1.

        Where each season has blocks of its own, the frequency is no function of the year's rate,
        and its own logarithm takes that place.
        """
        latent = latent_levels(self.sample, levels)
        # No parameter changes the frequency of a level that the variable never goes under.
        is_unknown = ~under_floor(self.sample, levels) & ~(self._is_positive & (latent < 0))
        by_season = np.ndim(window) > 0
        logs: list[Quantity] = [
            partial(log_frequency, scenario, level, window)
            if by_season
            else partial(log_rate, scenario, level)
            for level in latent[is_unknown]
        ]
        profiles = [
            partial(rate_interval, scenario=scenario, level=x, like_rate=log if by_season else None)
            for x, log in zip(latent[is_unknown], logs, strict=True)
        ]
        ends = self._summarise_logs(logs, profiles, prob, **options)
        summary = {name: values[:, 0].copy() for name in ("estimate", "lower", "upper")}
        for name in ("lower", "upper"):
            with np.errstate(over="ignore"):
                end = np.exp(ends[name])
                summary[name][is_unknown] = (
                    np.minimum(end, np.sum(1 / window))
                    if by_season
                    else NumPy.expm1_over(-window, end)
                )
        return summary

    def _summarise_defined(
        self, quantities: Sequence[Quantity], values: np.ndarray, prob: float, **options: Any
    ) -> Summary:
        """Summarise the quantities whose estimates are finite. The others have no interval."""
        prob, interval, resamples, seed = self._checked_options(prob, **options)
        summary = {name: np.full(len(values), np.nan) for name in ("lower", "upper")}
        for i in np.flatnonzero(np.isfinite(values[:, 0])).tolist():
            if interval == "bootstrap":
                resampled = quantities[i](self._bootstrap_estimates(resamples, seed))
                warn_if_few_draws(prob, resamples, "resamples")
                ends = defined_interval(resampled[None], prob)
            else:
                ends = self._summarise([quantities[i]], prob, interval)
            summary["lower"][i], summary["upper"][i] = ends["lower"].item(), ends["upper"].item()
        return {"estimate": values[:, 0]} | summary

    def _summarise_means(
        self,
        scenario: Scenario,
        means: Sequence[Quantity],
        retentions: np.ndarray | None,
        values: np.ndarray,
        prob: float,
        **options: Any,
    ) -> Summary:
        """Return the intervals of means, which have no slope where they are infinite or 0."""
        prob, interval, *_ = self._checked_options(prob, **options)
        estimate = values[:, 0]
        if interval == "bootstrap":
            return self._summarise(means, prob, **options)
        if interval == "profile":
            region = self._region(loglik_drop(prob))
            starts = [None] * len(means) if retentions is None else retentions.tolist()
            ends = [mean_interval(region, scenario, *x) for x in zip(means, starts, strict=True)]
            return dict(
                zip(("estimate", "lower", "upper"), (estimate, *np.array(ends).T), strict=True)
            )
        with np.errstate(invalid="ignore"):
            summary = self._summarise(means, prob, interval)
        is_flat = ~np.isfinite(summary["se"]) | ((estimate == 0) & (summary["se"] == 0))
        if is_flat.any():
            _warn_of_no_slope("A mean is infinite, or there is no event to take it of")
            for name in ("lower", "upper", "se"):
                summary[name][is_flat] = np.nan
        return summary if retentions is None else summary | {"lower": summary["lower"].clip(0)}

    def _summarise_risk_ratios(
        self,
        after: Scenario,
        before: Scenario,
        latent: np.ndarray,
        values: np.ndarray,
        prob: float,
        **options: Any,
    ) -> Summary:
        logs = self._summarise_logs(
            [partial(log_risk_ratio, after, before, level) for level in latent],
            [partial(risk_ratio_interval, after=after, before=before, level=x) for x in latent],
            prob,
            **options,
        )
        return mapped_interval(np.exp, logs)

    def _summarise_logs(
        self,
        logs: Sequence[Quantity],
        profiles: Sequence[Callable[[LikelihoodRegion], tuple[float, float]]],
        prob: float,
        **options: Any,
    ) -> Summary:
        """Summarise logarithms that are infinite, or undefined, beyond the end of the tail.

        Each of the `profiles` takes the likelihood region, and returns the ends for one logarithm.
        """
        prob, interval, resamples, seed = self._checked_options(prob, **options)
        estimate = np.array([log(self._points).item() for log in logs])
        ends = np.full((2, len(logs)), np.nan)
        # Where a quantity is undefined at the estimate, as a ratio of 0/0, the data say nothing.
        defined = np.flatnonzero(~np.isnan(estimate)).tolist()
        if interval == "profile":
            for i in defined:
                ends[:, i] = profiles[i](self._region(loglik_drop(prob)))
        elif interval == "bootstrap":
            estimates = self._bootstrap_estimates(resamples, seed)
            warn_if_few_draws(prob, resamples, "resamples")
            for i in defined:
                with np.errstate(over="ignore", divide="ignore"):
                    summary = defined_interval(np.exp(logs[i](estimates))[None], prob)
                    ends[:, i] = np.log([summary["lower"].item(), summary["upper"].item()])
        elif logs:
            with np.errstate(invalid="ignore"):
                summary = self._summarise(logs, prob, interval)
            ends[:] = summary["lower"], summary["upper"]
            if np.isnan(ends[:, defined]).any():
                _warn_of_no_slope("A level is at or beyond an end of the fitted distribution")
            ends[0, estimate == -np.inf], ends[1, estimate == np.inf] = -np.inf, np.inf
        return {"estimate": estimate, "lower": ends[0], "upper": ends[1]}

    def _summarise_end_point(
        self, scenario: Scenario, ends: np.ndarray, prob: float, **options: Any
    ) -> Summary:
        """Return the interval of the end of the tail, which may reach infinity.

        The end, μ - σ/ξ, runs to infinity as the shape ξ rises to 0 and stays there, which leaves a
        search no slope. So the profile and the delta method work with the angle
        arctan((end - m)/s), where m and s are the estimates of μ and σ. For an unbounded tail the
        angle goes on smoothly past the right angle, as π/2 + ξs/σ. A profile interval does not
        depend on that choice. For a family of logarithms all this holds for log X. Under Box-Cox
        the end has no such smooth continuation.
        """
        method = self._interval_method(options.get("interval"))
        if method == "bootstrap":
            return self._beyond_record(
                self._summarise([partial(end_points, scenario)], prob, **options)
            )
        if self._problem.spec.transforms:
            raise ModelError(
                "Under Box-Cox the end_point is not smooth in the parameters, so it has no profile "
                "or delta-method interval. Give interval='bootstrap', or use the Bayesian fit."
            )
        sign, in_logs = self.sample.sign, self._problem.spec.family.is_logarithmic

        def location_scale_and_shape(parameters: Parameters) -> tuple[np.ndarray, ...]:
            tail = scenario.tail(parameters)
            if in_logs:
                return np.log(tail.location), tail.scale / tail.location, tail.shape
            return tail.location, tail.scale, tail.shape

        centre, unit, _ = (each.mean() for each in location_scale_and_shape(self._points))

        @np.errstate(divide="ignore")
        def angle(parameters: Parameters) -> np.ndarray:
            location, scale, shape = location_scale_and_shape(parameters)
            distance = sign * (location - centre) + scale / np.abs(np.minimum(shape, 0))
            by_part = np.arctan(distance / unit) + np.maximum(shape, 0) * unit / scale
            return sign * by_part.max(axis=-1)

        @np.errstate(over="ignore")
        def end_at(angles: np.ndarray) -> np.ndarray:
            is_bounded = ~(np.abs(angles) >= np.pi / 2)
            end = np.where(is_bounded, centre + unit * np.tan(angles), np.copysign(np.inf, angles))
            return np.exp(end) if in_logs else end

        interval = mapped_interval(end_at, self._summarise([angle], prob, **options))
        interval = floored_summary(self.sample, interval) | {"estimate": ends}
        return interval if method == "profile" else self._beyond_record(interval)

    def _beyond_record(self, end: Summary) -> Summary:
        """Hold the near end of an end point's interval at the most extreme value, and say so.

        The delta method and the bootstrap do not know that the tail cannot end short of that value.
        With covariates it may, in another climate.
        """
        observations, sign = self._observations, self.sample.sign
        known = [
            each.near_and_far(sign)[0] for each in (observations.bounds, observations.events[1])
        ]
        record, name = np.max(sign * np.concatenate(known)), "lower" if sign > 0 else "upper"
        if self._varies or not sign * end[name].item() < record <= sign * end["estimate"].item():
            return end
        warn(
            f"The {name} end of the end point's interval is held at {sign * record:g}, the most "
            "extreme value of the record. This kind of interval runs past it, so prefer the "
            "profile likelihood or the Bayesian fit.",
            FitWarning,
        )
        return end | {name: np.array([sign * record])}

    def _check_levels_to_subtract(
        self, scenario: Scenario, periods: np.ndarray, definition: str, **options: Any
    ) -> None:
        """Raise if a level is at the floor, unless the interval is the bootstrap's."""
        levels = self._evaluate(latent_return_levels, scenario, periods, definition)
        is_floored = (
            hidden_by_floor(self.sample, levels) | (self._is_positive & (levels == 0))
        ).any()
        if is_floored and self._interval_method(options.get("interval")) != "bootstrap":
            raise FitError(
                "One of the two levels is at the floor, where the change has no slope to find an "
                "interval by. Use interval='bootstrap', or the Bayesian fit."
            )


def _warn_of_no_slope(cause: str) -> None:
    """Warn that the delta method cannot give an end. `cause` is a clause that says why."""
    warn(
        f"{cause}, so the delta method has no slope to work with, and an end of its interval is "
        "NaN. Use interval='profile', or the Bayesian fit.",
        FitWarning,
    )


def loglik_drop(prob: float) -> float:
    """Return how far the profile falls to an interval's ends: half a chi-square(1) quantile."""
    return float(special.ndtri((1 + prob) / 2) ** 2 / 2)


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A profile log-likelihood curve.

    Attributes
    ----------
    name : str
    values, loglik : numpy.ndarray
        The curve; NaN where the model cannot take the value.
    estimate, lower, upper : float
        The maximum, and the interval of probability `prob`.
    cutoff : float
        The log-likelihood at the ends of that interval.
    """

    name: str
    values: np.ndarray
    loglik: np.ndarray
    estimate: float
    lower: float
    upper: float
    prob: float
    cutoff: float

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the curve, with the interval marked."""
        from bayes_extremes.plot import profile

        return profile(self, ax=ax)

    __str__ = printable_repr

    def __repr__(self) -> str:
        return (
            f"Profile likelihood of {self.name}: {self.estimate:.6g}, {100 * self.prob:g}% "
            f"interval {self.lower:.6g} to {self.upper:.6g}"
        )
