"""Any function of a frequentist fit's parameters gets its confidence interval here.

`Inference` gives the questions an interval by the profile likelihood, the delta method or the
parametric bootstrap, in the place of a posterior's. `Profiler` does the searches of the first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.common import FitError, FitWarning, ModelError, check, recorded, warn
from bayes_extremes.likelihood import (
    LamBranch,
    LikelihoodMaximiser,
    Maximum,
    Parameters,
    Problem,
    Quantity,
    SearchGoal,
)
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

# The profile's constants. Distances are on the asinh scale of `Profiler`.
_GRADIENT_STEP = 1e-3  # In standard errors: short enough for the quantity to be about linear.
_LARGEST_NUMBER = 1e300  # An infinite quantity is clipped to this, so that a search can go on.
_INFINITE_DISTANCE = 20  # An end beyond this, 2e8 standard errors, is reported as infinite.
_PLOTTED_DISTANCE = 8  # A curve's grid stops here, at 1,500 standard errors, if its end is further.
_CUTOFF_TOLERANCE = 1e-3  # A log-likelihood this near the cutoff counts as on it.
# A local maximum this far down, as at 4 standard errors, is too poor a start for a curve.
_MOST_DROP_OF_START = 8
# Bisection first brackets an end by steps outwards, which lengthen to cross a long tail soon.
_FIRST_STEP, _STEP_GROWTH, _LONGEST_STEP = 0.4, 1.3, 2
_SHRINK_AFTER_FAILURE = 6  # A search that failed is tried again this many times nearer its start.
_SHORTEST_STEP = 1e-5  # The searches hold the quantity at its value no more exactly than this.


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

    def _profiler(self, quantity: Quantity) -> "Profiler":
        if self.method != "mle":
            raise ModelError(
                f"A profile needs method='mle'. For {self.method!r} use interval='bootstrap'."
            )
        return Profiler(self._maximiser, quantity)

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
        fits = refits(self._problem, self._estimate.free, self.method, resamples, rng)
        with recorded() as messages:
            rows = [parameters for _, parameters in fits]
        self._bootstrap_warnings.extend(messages)
        estimates = {name: np.array([row[name] for row in rows]) for name in self._points}
        if is_repeatable:
            self._resampled[count, seed] = estimates, messages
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


def loglik_drop(prob: float) -> float:
    """Return how far the profile falls to an interval's ends: half a chi-square(1) quantile."""
    return float(special.ndtri((1 + prob) / 2) ** 2 / 2)


_Start = tuple[LamBranch, np.ndarray]
"""The range of λ for a search, and the point at which it starts."""


class _Optimum(NamedTuple):
    """The result of a search that converged, and the range of λ that it was in."""

    branch: LamBranch
    found: Maximum

    @property
    def as_start(self) -> _Start:
        return self.branch, self.found.point


class Profiler:
    """The profile log-likelihood of one quantity, with the ends of its intervals.

    The profile at a value is the highest log-likelihood among the parameters that give the quantity
    that value, and an interval holds the values at which it is above a cutoff. Searches measure
    distance as asinh((value - estimate) / se), which shortens an interval's long upper side.
    """

    def __init__(self, maximiser: LikelihoodMaximiser, quantity: Quantity) -> None:
        self.maximiser, self.quantity = maximiser, quantity
        mle = maximiser.maximum.point[:, None]
        steps = np.column_stack([np.zeros(len(mle)), _GRADIENT_STEP * maximiser.axes])
        with np.errstate(all="ignore"):
            values = quantity(maximiser.at(mle + steps).parameters)
        self.estimate = float(values[0])
        # This rough standard error only sets the scale, so it serves an irregular fit too.
        self.se = float(np.linalg.norm(values[1:] - values[0]) / _GRADIENT_STEP)

    def interval_end(self, direction: int, drop: float) -> float:
        """Find the furthest value, up (1) or down (-1), with a profile within `drop` of its top.

        The quantity is optimised under the constraint that the log-likelihood is at the cutoff or
        above. Bisection takes over if that fails, stops short of the cutoff, or runs off.
        """
        if not self.se > 0:
            return self.estimate
        cutoff = self.maximiser.maximum.loglik - drop
        furthest = SearchGoal(
            self.quantity,
            maximise=lambda _, value: direction * self._distance(value),
            not_negative=lambda loglik, _: loglik - cutoff,
        )
        starts = self._starts(cutoff)
        ends = self._search(starts, furthest)
        if not ends:
            return self._end_by_bisection(direction, cutoff)
        best = max(ends, key=lambda end: direction * end.found.quantity)
        # The same value may have a higher likelihood at another λ, and is then not yet the end.
        if self.maximiser.lam is not None and best.found.loglik < cutoff + _CUTOFF_TOLERANCE:
            other = self._maximum_given(best.found.quantity, starts) or best
            best = max(best, other, key=lambda end: end.found.loglik)
        stopped_short = best.found.loglik > cutoff + _CUTOFF_TOLERANCE
        if stopped_short or abs(self._distance(best.found.quantity)) > _INFINITE_DISTANCE:
            return self._end_by_bisection(direction, cutoff, best)
        return best.found.quantity

    def grid(self, drop: float, size: int) -> np.ndarray:
        """Return values, evenly spaced on the asinh scale, that span the interval for `drop`."""
        ends = [self._distance(self.interval_end(direction, drop)) for direction in (-1, 1)]
        low, high = np.nan_to_num(ends, nan=0.0)
        distances = np.linspace(max(low, -_PLOTTED_DISTANCE), min(high, _PLOTTED_DISTANCE), size)
        return self.estimate + self.se * np.sinh(distances)

    def curve(self, values: np.ndarray) -> np.ndarray:
        """Evaluate the profile outwards from the estimate, starting each search from the last."""
        loglik = np.full(len(values), np.nan)
        maxima = self._starts(self.maximiser.maximum.loglik - _MOST_DROP_OF_START)
        order = np.argsort(np.abs(values - self.estimate))
        for side in (values[order] >= self.estimate, values[order] < self.estimate):
            last: list[_Start] = []
            for i in order[side]:
                starts = last + maxima if self.maximiser.lam is not None else last or maxima
                if (result := self._maximum_given(values[i], starts)) is not None:
                    loglik[i], last = result.found.loglik, [result.as_start]
        return loglik

    def _distance(self, value: Any) -> Any:
        """Return a value's signed distance from the estimate, on the asinh scale."""
        with np.errstate(over="ignore"):
            standardised = (value - self.estimate) / self.se
            return np.arcsinh(np.clip(standardised, -_LARGEST_NUMBER, _LARGEST_NUMBER))

    def _starts(self, cutoff: float) -> list[_Start]:
        """List the starts for a search: the maximum, and the ends of any ridge along a free λ.

        Those ends are the local maxima above `cutoff` with the least and largest λ in each branch.
        """
        maximiser, starts = self.maximiser, []
        mle = maximiser.maximum.point
        for branch in maximiser.branches:
            if branch.low <= mle[0] <= branch.high:
                starts.append((branch, mle))
            if maximiser.lam is not None:
                points, logliks = maximiser.local_maxima_in(branch)
                if len(points := points[logliks > cutoff]):
                    starts += [(branch, point) for point in np.unique(points[[0, -1]], axis=0)]
        return starts

    def _search(self, starts: list[_Start], goal: SearchGoal) -> list[_Optimum]:
        """Search from each start, and return the results that converged."""
        results = [
            _Optimum(branch, self.maximiser.search(branch, start, goal)) for branch, start in starts
        ]
        return [result for result in results if result.found.converged]

    def _maximum_given(self, value: float, starts: list[_Start]) -> _Optimum | None:
        """Maximise the likelihood with the quantity held at `value`; None if all searches fail."""
        target = self._distance(value)
        goal = SearchGoal(self.quantity, zero=lambda _, found: self._distance(found) - target)
        return max(self._search(starts, goal), key=lambda each: each.found.loglik, default=None)

    def _end_by_bisection(
        self, direction: int, cutoff: float, begin: _Optimum | None = None
    ) -> float:
        """Find an end slowly but surely: step outwards until past the cutoff, then bisect.

        The steps start from `begin`, which is inside the interval, or else from the estimate.
        """
        starts = self._starts(cutoff)
        inside, step, bracketed = 0.0, _FIRST_STEP, False
        if begin is not None:
            inside, starts = direction * self._distance(begin.found.quantity), [begin.as_start]
        while step > _SHORTEST_STEP:
            if inside > _INFINITE_DISTANCE:
                return direction * np.inf
            trial = self.estimate + direction * self.se * np.sinh(inside + step)
            result = self._maximum_given(trial, starts)
            if result is not None and result.found.loglik >= cutoff:
                inside, starts = inside + step, [result.as_start]
                step = step / 2 if bracketed else min(_STEP_GROWTH * step, _LONGEST_STEP)
            else:
                bracketed = bracketed or result is not None
                step /= 2 if bracketed else _SHRINK_AFTER_FAILURE
        if not bracketed and begin is None:
            warn(
                "An end of a profile-likelihood interval was not found, and is given as NaN. "
                "Use interval='bootstrap', or the Bayesian fit.",
                FitWarning,
            )
            return np.nan
        return float(self.estimate + direction * self.se * np.sinh(inside))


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

    def __repr__(self) -> str:
        return (
            f"Profile likelihood of {self.name}: {self.estimate:.6g}, {100 * self.prob:g}% "
            f"interval {self.lower:.6g} to {self.upper:.6g}"
        )
