"""A flood study by Bulletin 17C: from a sample to the Expected Moments Algorithm, and its `Fit`.

``_expected_moments.py`` has the estimator and ``_cohn_intervals.py`` the Bulletin's intervals. This
module says which models and samples they serve, and answers a fit's questions with them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_extremes.common import FitError, FitWarning, ModelError, check, counted, warn, worded
from bayes_extremes.data.samples import Maxima, amended_sample, low_outliers_by_peakfq
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import LikelihoodMaximiser, Problem, Quantity
from bayes_extremes.models import Estimate
from bayes_extremes.models.families import LogPearsonFamily
from bayes_extremes.results import Scenario, Summary, Window, latent_levels, level_of
from frequentist.likelihood._cohn_intervals import (
    first_order_covariance,
    function_interval,
    quantile_interval,
)
from frequentist.likelihood._expected_moments import (
    LEAST_SKEW,
    Record,
    RegionalSkew,
    Solution,
    expected_moments,
)
from frequentist.likelihood._fit import Fit
from frequentist.likelihood._pearson import Moments

COHN = "cohn"
"""The value of ``interval=`` for the Bulletin's own intervals."""

# The limits of a probability are read from those of the levels at these normal scores. Beyond the
# last, a probability of 1e-15 counts as 0.
_NORMAL_SCORES = np.linspace(-8, 8, 641)
_PROBABILITIES = special.ndtr(_NORMAL_SCORES)


def without_rule_for_gaps(sample: Any) -> Any:
    """Undo the censoring of small floods over a gap. The Bulletin has its own test for those."""
    if not isinstance(sample, Maxima) or sample.floor_limit is None:
        return sample
    # A limit at the smallest flood, as another fit of log-Pearson III leaves, is the Bulletin's.
    smallest = sample.values[sample.values > 0].min(initial=np.inf) - sample.resolution / 2
    is_bulletins = math.isclose(sample.floor_limit, smallest)
    return sample if is_bulletins else amended_sample(sample, floor_limit=None)


def fit_expected_moments(problem: Problem, regional_skew: Any) -> "ExpectedMomentsFit":
    """Fit log-Pearson III as Bulletin 17C does, or raise if the Bulletin has no such case."""
    _check_is_flood_study(problem)
    regional = _checked_regional_skew(problem, regional_skew)
    outliers = low_outliers_by_peakfq(problem.observations.sample)
    # PeakFQ takes the station skew's error from Bulletin 17B once its test has censored floods.
    is_censored = np.isinf(problem.observations.bounds_as_stated.lower[: len(problem.sample)])
    adjust_error = not (outliers & is_censored).any()
    solution = _solve(problem, regional, adjust_error)
    # A user who has censored any flood has chosen a threshold, which the Bulletin allows.
    bounds = problem.observations.stated_bounds
    has_chosen = bounds is not None and problem.sample.values[np.isinf(bounds.lower)].any()
    return ExpectedMomentsFit(
        LikelihoodMaximiser(problem),
        Estimate(_free_parameters(problem, solution)),
        "ema",
        _solution=solution,
        _uncensored_outliers=0 if has_chosen else int(np.sum(outliers & ~is_censored)),
    )


def _check_is_flood_study(problem: Problem) -> None:
    """Raise unless the model is log-Pearson III without a formula, for annual maxima."""
    sample, instead = problem.sample, "Use method='mle' or the Bayesian fit."
    if not isinstance(problem.spec.family, LogPearsonFamily):
        raise ModelError(
            f"method='ema' fits log-Pearson III, and not {problem.model!r}. Use LogPearson3(), or "
            "method='mle'."
        )
    if problem.varies:
        raise ModelError(f"method='ema' takes no formula. {instead}")
    if sample.sign < 0 or problem.blocks_per_year != 1:
        raise ModelError(f"method='ema' is for annual maxima, as Bulletin 17C is. {instead}")
    if (skew := problem.spec.fixed_shape) is not None and skew < LEAST_SKEW:
        raise ModelError(f"Bulletin 17C allows no skew under {LEAST_SKEW}. {instead}")


def _checked_regional_skew(problem: Problem, given: Any) -> RegionalSkew | None:
    """Return the user's ``regional_skew``, and warn if a prior was meant to stand for it."""
    if given is None:
        if "skew" in problem.spec.given_priors:
            warn(
                "method='ema' uses no prior. For a regional skew, give "
                "regional_skew=(value, mean squared error).",
                FitWarning,
            )
        return None
    is_pair = isinstance(given, tuple | list | np.ndarray) and np.shape(given) == (2,)
    if not (is_pair and all(map(check.is_number, given)) and abs(given[0]) < 2 and given[1] > 0):
        raise ModelError(
            "regional_skew must be (value, mean squared error), with a value between -2 and 2 and "
            f"a positive error, such as (0.44, 0.078); got {given!r}. For the regional skew alone, "
            "use LogPearson3(skew=value)."
        )
    if problem.spec.fixed_shape is not None:
        raise ModelError(
            f"The skew is fixed at {problem.spec.fixed_shape:g}, so there is none to weight with "
            "regional_skew. Leave one or the other out."
        )
    return RegionalSkew(*map(float, given))


def _solve(problem: Problem, regional: RegionalSkew | None, adjust_error: bool) -> Solution:
    fixed = problem.spec.fixed_shape
    record = _record_of(problem)
    return expected_moments(record, regional=regional, fixed_skew=fixed, adjust_error=adjust_error)


def _free_parameters(problem: Problem, solution: Solution) -> dict[str, float]:
    return {name: float(getattr(solution.moments, name)) for name in problem.names}


def _record_of(problem: Problem) -> Record:
    """Return the logarithms of each year's bounds and of its range of perception.

    A rounded value counts as exact, as in the Bulletin. A censored year's limit is taken to have
    held in every gauged year that stayed on the other side of all such limits.
    """
    observations, count = problem.observations, len(problem.sample)
    stated = observations.bounds_as_stated
    lower, upper = stated.take(slice(count))
    is_under, is_over = np.isinf(lower), np.isinf(upper)
    under, over = upper[is_under].max(initial=0.0), lower[is_over].min(initial=np.inf)
    seen_from = np.where(is_under, upper, np.where(lower >= under, under, 0.0))
    seen_to = np.where(is_over, lower, np.where(upper <= over, over, np.inf))

    thresholds = observations.history_thresholds
    historic_lower, historic_upper = observations.history_bounds()
    columns = (
        np.append(lower, historic_lower),
        np.append(upper, historic_upper),
        np.append(seen_from, thresholds),
        np.append(seen_to, np.full(len(thresholds), np.inf)),
    )
    with np.errstate(divide="ignore"):
        return Record(*(np.log10(np.maximum(column, 0.0)) for column in columns))


@dataclass(frozen=True, eq=False, repr=False)
class ExpectedMomentsFit(Fit):
    """A `Fit` by Bulletin 17C, whose intervals are by default the Bulletin's own."""

    _solution: Solution = field(kw_only=True)
    _uncensored_outliers: int = field(kw_only=True)
    """The number of low outliers that PeakFQ's test finds, if the user has censored none."""

    @property
    def station_skew(self) -> tuple[float, float]:
        """The skew of the record alone, and its mean squared error."""
        return self._solution.station_skew, self._solution.station_error

    @cached_property
    def _record(self) -> Record:
        return _record_of(self._problem)

    @property
    def _regional(self) -> RegionalSkew | None:
        """The regional skew that was weighted with the station's, if any was."""
        return self._solution.regional if self._problem.spec.fixed_shape is None else None

    def _refit(self, problem: Problem, rng: np.random.Generator) -> dict[str, float]:
        """Give each resample a regional skew of its own, drawn with the stated error."""
        regional = self._regional
        if regional is not None:
            drawn = rng.normal(self._solution.moments.skew, math.sqrt(regional.mean_squared_error))
            regional = regional._replace(skew=drawn)
        return _free_parameters(problem, _solve(problem, regional, self._solution.adjust_error))

    @cached_property
    def _free_covariance(self) -> np.ndarray:
        """The large-sample covariance; NaN if the record is too censored to have one."""
        size = len(self._estimate.free)
        try:
            return first_order_covariance(self._record, self._solution)[:size, :size]
        except FitError:
            return np.full((size, size), np.nan)

    def _interval_method(self, interval: str | None) -> str:
        choices = (COHN, "profile", "delta", "bootstrap")
        return COHN if interval is None else check.choice("interval", interval, choices)

    def _summarise(
        self, quantities: Sequence[Quantity], prob: float, *how: Any, **options: Any
    ) -> Summary:
        if self._interval_method(how[0] if how else options.get("interval")) != COHN:
            return super()._summarise(quantities, prob, *how, **options)
        self._checked_options(prob, *how, **options)

        def values(moments: Moments) -> np.ndarray:
            point = {name: np.array([getattr(moments, name)]) for name in self._points}
            return np.concatenate([quantity(point) for quantity in quantities])

        lower, upper = self._limits(function_interval, values, prob, len(quantities))
        return {"estimate": values(self._solution.moments), "lower": lower, "upper": upper}

    def _summarise_levels(
        self, scenario: Scenario, periods: np.ndarray, window: Window, prob: float, **options: Any
    ) -> Summary:
        if self._interval_method(options.get("interval")) != COHN:
            return super()._summarise_levels(scenario, periods, window, prob, **options)
        self._checked_options(prob, **options)
        estimate = level_of(scenario.tail(self._points), 1 / periods[:, None], window).ravel()
        annual = np.exp(-NumPy.log1p_over(-window, 1 / periods)).clip(*_PROBABILITIES[[0, -1]])
        lower, upper = 10 ** self._limits(quantile_interval, annual, prob, len(periods))
        return {"estimate": estimate, "lower": lower, "upper": upper}

    def _summarise_frequencies(
        self,
        scenario: Scenario,
        levels: np.ndarray,
        window: Window,
        values: np.ndarray,
        prob: float,
        **options: Any,
    ) -> Summary:
        """Return the frequencies at which the Bulletin's limits for a level reach these levels."""
        if self._interval_method(options.get("interval")) != COHN:
            return super()._summarise_frequencies(scenario, levels, window, values, prob, **options)
        self._checked_options(prob, **options)
        limits = self._limits(quantile_interval, _PROBABILITIES, prob, len(_PROBABILITIES))
        with np.errstate(divide="ignore"):
            logarithms = np.log10(np.maximum(latent_levels(self.sample, levels), 0.0))
        summary = {"estimate": values[:, 0]}
        for name, limit in zip(("lower", "upper"), np.maximum.accumulate(limits, 1), strict=True):
            scores = np.interp(logarithms, limit, _NORMAL_SCORES, -np.inf, np.inf)
            frequencies = NumPy.expm1_over(-window, -special.log_ndtr(scores))
            summary[name] = np.where(np.isnan(limit).any(), np.nan, frequencies)
        return summary

    def _summarise_means(self, *arguments: Any, **options: Any) -> Summary:
        if self._interval_method(options.get("interval")) == COHN:
            raise ModelError(
                "Bulletin 17C has no interval for a mean of floods. Give interval='bootstrap', or "
                "use the Bayesian fit."
            )
        return super()._summarise_means(*arguments, **options)

    def _limits(self, method: Any, argument: Any, prob: float, count: int) -> np.ndarray:
        """Return the lower and the upper limits by one of Cohn's methods; NaN if there are none."""
        try:
            return np.array(method(self._record, self._solution, argument, prob))
        except FitError as error:
            warn(f"The limits are NaN. {error} interval='bootstrap' may serve too.", FitWarning)
            return np.full((2, count), np.nan)

    def _moment_warning(self) -> list[str]:
        """Add warnings for low outliers that are not censored, and for a skew at its limit."""
        messages = []
        if self._uncensored_outliers:
            outliers = counted(self._uncensored_outliers, "low outlier")
            censor = worded("sample.censor(below='peakfq')", command="--censor-below peakfq")
            messages.append(
                f"The multiple Grubbs-Beck test finds {outliers}, which Bulletin 17C would censor. "
                f"For the Bulletin's figures, use {censor}."
            )
        messages += self._threshold_warning()
        if self._solution.skew_limited and self._problem.spec.fixed_shape is None:
            messages.append(
                f"The skew is held at {LEAST_SKEW}, the least that Bulletin 17C's program allows. "
                "Small floods are steering the tail; censor them."
            )
        return messages + super()._moment_warning()

    def _threshold_warning(self) -> list[str]:
        """Return a warning if a low-outlier threshold has censored the flood that equals it."""
        if (bounds := self._problem.observations.stated_bounds) is None:
            return []
        is_under = np.isinf(bounds.lower)
        values, limits = self.sample.values[is_under], bounds.upper[is_under]
        # Only a threshold hides smaller values. A gauge's limit is written for all of them.
        equalled = np.intersect1d(
            limits[values == limits], limits[(values < limits) & (values > 0)]
        )
        return [
            f"The flood of {limit:.10g} is censored, since it equals the limit. Bulletin 17C's "
            "threshold is the smallest flood that is kept, so for its figures give a limit just "
            f"under that, such as {limit * (1 - 1e-6):.10g}."
            for limit in equalled
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence on any regional skew, then the notes of every `Fit`."""
        if (regional := self._regional) is None:
            return super().notes
        skew, error = self.station_skew
        weighting = (
            f"The station's skew, {skew:.3f} with a mean squared error of {error:.3f}, was "
            f"weighted with the regional one, {regional.skew:g} with an error of "
            f"{regional.mean_squared_error:g}."
        )
        return (weighting, *super().notes)
