"""The steps by which a fit answers a question, which are all that differs between kinds of fit.

The questions are written in these terms alone. Here each step is given for the
draws of one model, a posterior's or a prior's. An average overrides how scenarios are made and
quantities evaluated, to join its fits' draws. A frequentist fit overrides how they are summarised,
and takes ``interval``, ``resamples`` and ``seed`` as the `options`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, ModelError, RepeatedWarnings, check
from bayes_extremes.data.samples import Sample
from bayes_extremes.data.time import list_years
from bayes_extremes.likelihood import Problem, Quantity, shape_of_points
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.results._climates import At, latest_climate, warn_if_unused
from bayes_extremes.results._diagnostics import observed_along, observed_by_period
from bayes_extremes.results._edges import HELD, Edge, level_names
from bayes_extremes.results._levels import (
    Window,
    checked_periods,
    exceedance_window,
    frequency_of,
)
from bayes_extremes.results._predictive_maximum import PredictiveMaximum
from bayes_extremes.results._quantities import latent_level
from bayes_extremes.results._scenarios import (
    Scenario,
    refuse_taken_names,
    scenario_grid,
    span_scenario,
)
from bayes_extremes.results._simulation import ModelDraws
from bayes_extremes.results._summaries import (
    Summary,
    central_interval,
    defined_interval,
    summarise_levels,
    warn_if_few_draws,
    warn_if_mean_rests_on_few,
    weighted_interval,
)
from bayes_extremes.results._trends import TrendAxis


class Answering:
    """The steps for the draws of one model. A subclass gives `_problems` and `_points`."""

    sample: Sample
    _IS_BAYESIAN: ClassVar[bool] = True

    # The model and its data.

    @property
    def _problems(self) -> list[Problem]:
        """The model bound to its sample; an average has several."""
        raise NotImplementedError

    @property
    def _observations(self) -> Observations:
        """The observations that decide which levels and periods can be asked about."""
        return self._problems[0].observations

    @property
    def _varies(self) -> bool:
        """Whether the answers can depend on ``at``."""
        return any(problem.varies for problem in self._problems)

    @property
    def _latest_climate(self) -> dict[str, Any]:
        """A value for each required covariate: the last year, and the means of the others."""
        climates = map(latest_climate, self._problems)
        return {name: value for climate in climates for name, value in climate.items()}

    def _checked_periods(self, periods: ArrayLike, definition: str) -> np.ndarray:
        window = exceedance_window(self._observations, definition)
        return checked_periods(self._observations, periods, window, self._varies)

    def _observed_by_period(self, window: float) -> xr.Dataset:
        """Return the data to draw on a curve of return levels."""
        return observed_by_period(self._observations, window)

    def _observed_along(self, problem: Problem, against: str) -> xr.Dataset:
        """Return the data to draw on a trend against one of this problem's covariates."""
        return observed_along(problem, against)

    # Scenarios.

    def _scenario_grid(self, at: At) -> tuple[dict[str, np.ndarray], list[Any]]:
        """Return the lists in `at`, and a scenario for each of their combinations."""
        return scenario_grid(self._problems[0], at)

    def _span_scenario(self, years: Any, at: Any) -> tuple[Any, float]:
        """Return the mean year of a span, and its length. `at` may add no dimension."""
        return span_scenario(self._problems[0], years, at)

    def _reference_scenario(self, reference: At) -> Scenario:
        """Return the year that others are compared with."""
        if not self._varies:
            raise ModelError("This model has no covariates, so all climates are alike to it.")
        return self._span(1, reference)[0]

    def _span(self, years: Any, at: Any) -> tuple[Any, float]:
        """Return the `_span_scenario`, and warn of any part of `at` that changes nothing."""
        span = self._span_scenario(years, at)
        warn_if_unused(self._problems, at)
        return span

    def _edge(self, scenario: Scenario) -> Edge:
        """Return the edge of what the fit says about a scenario."""
        return Edge.of(self._observations, scenario.thresholds, self._problems)

    def _over_climates(self, at: At, answer: Callable[[Scenario], Any]) -> Any:
        """Join the answers, which are xarray objects, along a dimension for each list in `at`."""
        listed, scenarios = self._scenario_grid(at)
        warn_if_unused(self._problems, at)
        answers = [answer(scenario) for scenario in scenarios]
        refuse_taken_names(listed, getattr(answers[0], "variables", ()))
        notes = [each.attrs[HELD] for each in answers if HELD in each.attrs]
        for name in reversed(listed):
            size, index = len(listed[name]), pd.Index(listed[name], name=name)
            starts = range(0, len(answers), size)
            answers = [xr.concat(answers[start : start + size], index) for start in starts]
        return answers[0].assign_attrs({HELD: notes[0]}) if notes else answers[0]

    def _over_years(self, years: Any, at: Any, answer: Callable[[Scenario, float], Any]) -> Any:
        """Answer once for a range of calendar years, or `_over_climates` for a number of years."""
        if check.regular("years", years).ndim:
            return answer(*self._span(years, at))
        length = check.positive("years", years)
        return self._over_climates(at, lambda scenario: answer(scenario, length))

    def _along_paths(self, axis: TrendAxis, answer: Callable[[Scenario], Any]) -> Any:
        """Join the answers for each year of a trend's axis, as the covariates follow their paths.

        A year that a path lacks is left out, unless the user asked for it.
        """
        answers, errors, repeated = {}, [], RepeatedWarnings()
        for year in axis.values.tolist():
            with repeated.at(year):
                try:
                    scenario, _ = self._span_scenario([year], axis.held | axis.paths)
                except DataError as error:
                    errors.append(error)
                else:
                    answers[year] = answer(scenario)
        if errors and (axis.is_given or not answers):
            raise errors[0]
        repeated.warn(lambda years: list_years(np.array(years)), word="In")
        notes = [each.attrs[HELD] for each in answers.values() if HELD in each.attrs]
        joined = xr.concat(answers.values(), pd.Index(list(answers), name="time"))
        return joined.assign_attrs({HELD: notes[0]}) if notes else joined

    # The values of a quantity.

    @property
    def _points(self) -> Any:
        """The free parameters, as vectors over the draws or over the one estimate."""
        raise NotImplementedError

    @property
    def _draw_count(self) -> int:
        """The number of draws; for weighted ones, their effective number, 1 / Σ weight²."""
        return shape_of_points(self._points)[0]

    @property
    def _draw_weights(self) -> np.ndarray | None:
        """The weight of each draw, summing to 1; None if they are equal."""
        return None

    def _quantity(self, function: Callable[..., np.ndarray], *arguments: Any) -> Quantity:
        """Fix a function's leading arguments, which leaves a function of the `_points`."""
        return partial(function, *arguments)

    def _evaluate(self, function: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
        """Return the function's values, with the fit's points along the last axis."""
        return self._quantity(function, *arguments)(self._points)

    def _cached_quantity(self, function: Callable[..., np.ndarray], *arguments: Any) -> Quantity:
        """Return a `_quantity` that is evaluated only once at the fit's own points."""
        quantity, points = self._quantity(function, *arguments), self._points
        values = quantity(points)
        return lambda parameters: values if parameters is points else quantity(parameters)

    def _check_levels_to_subtract(
        self, scenario: Scenario, periods: np.ndarray, definition: str, **options: Any
    ) -> None:
        """Raise if this kind of fit can give no interval for a change in these levels."""

    def _model_draws(self, scenario: Scenario) -> list[ModelDraws]:
        """Return each model's points in a scenario, to simulate from."""
        return [ModelDraws(scenario, self._points, 1.0)]

    def _by_chain(self, values: np.ndarray) -> np.ndarray:
        """Split the first axis, which is over the points, into chains and draws."""
        raise NotImplementedError

    # Summaries of those values.

    def _checked_prob(self, prob: float, **options: Any) -> float:
        """Check what is asked of an interval, and warn if there are too few draws for it."""
        if options:
            raise ModelError(
                f"A Bayesian fit has no option {min(options)!r}; its intervals are the posterior's."
            )
        prob = check.probability("prob", prob)
        warn_if_few_draws(prob, self._draw_count, "draws")
        return prob

    def _interval(self, values: np.ndarray, prob: float, **options: Any) -> Summary:
        """Return the median and the equal-tailed interval of each row of values at the draws."""
        prob = self._checked_prob(prob, **options)
        if self._draw_weights is None:
            return central_interval(values, prob)
        return weighted_interval(values, self._draw_weights, prob)

    def _summarise(self, quantities: Sequence[Quantity], prob: float, **options: Any) -> Summary:
        """Return the estimate and the interval of each quantity."""
        values = np.array([quantity(self._points) for quantity in quantities])
        return self._interval(values, prob, **options)

    def _summarise_frequencies(
        self,
        scenario: Scenario,
        levels: np.ndarray,
        window: Window,
        values: np.ndarray,
        prob: float,
        **options: Any,
    ) -> Summary:
        """Return the interval of each level's frequency, whose `values` are at the points."""
        return self._interval(values, prob, **options)

    def _summarise_defined(
        self, quantities: Sequence[Quantity], values: np.ndarray, prob: float, **options: Any
    ) -> Summary:
        """Return the interval of quantities with these `values`, leaving out any that are NaN."""
        if self._draw_weights is None and np.isnan(values).any():
            return defined_interval(values, self._checked_prob(prob, **options))
        return self._interval(values, prob, **options)

    def _summarise_means(
        self,
        scenario: Scenario,
        means: Sequence[Quantity],
        retentions: np.ndarray | None,
        values: np.ndarray,
        prob: float,
        **options: Any,
    ) -> Summary:
        """Return the interval of shortfalls or, with `retentions`, of layers' losses."""
        return self._interval(values, prob, **options)

    def _summarise_risk_ratios(
        self,
        after: Scenario,
        before: Scenario,
        latent: np.ndarray,
        values: np.ndarray,
        prob: float,
        **options: Any,
    ) -> Summary:
        """Return the interval of each latent level's risk ratio, leaving out `values` of NaN."""
        return self._summarise_defined((), values, prob, **options)

    def _summarise_levels(
        self, scenario: Scenario, periods: np.ndarray, window: Window, prob: float, **options: Any
    ) -> Summary:
        """Return the interval of the latent return levels, and the ``predictive`` level."""
        tail, prob = scenario.tail(self._points), self._checked_prob(prob, **options)
        levels = summarise_levels(tail, 1 / periods, window, prob)
        frequencies = frequency_of(tail, levels["predictive"][:, None], window)
        warn_if_mean_rests_on_few(frequencies, periods, "predictive level for {:g} years")
        return levels

    def _note_on_held_levels(
        self,
        scenario: Scenario,
        periods: np.ndarray,
        definition: str,
        purpose: str,
        prob: float,
        **options: Any,
    ) -> dict[str, str]:
        """Check the return levels that an answer rests on, and return the note on any that is held.

        `purpose` follows a level's name in that note, as "in this change" does.
        """
        edge, window = self._edge(scenario), scenario.window(definition, periods)
        if edge.threshold is None:
            return {}
        levels = [self._quantity(latent_level, scenario, period, window) for period in periods]
        latent = self._summarise(levels, prob, **options)
        edge.check_estimates(latent["estimate"], level_names(periods))
        return edge.note(latent, [f"{name} {purpose}" for name in level_names(periods)])

    def _summarise_end_point(
        self, scenario: Scenario, ends: np.ndarray, prob: float, **options: Any
    ) -> Summary:
        """Return the interval of the end of the tail, whose values at the points are `ends`."""
        return self._interval(ends[None], prob, **options)

    def _predictive_mean(self, values: np.ndarray, labels: np.ndarray, what: str) -> Summary:
        """Return each row's mean as ``predictive``. `what`, with a label in it, names a row."""
        warn_if_mean_rests_on_few(values, labels, what)
        return {"predictive": values.mean(axis=-1)}

    def _predictive_maximum(self, scenario: Scenario, years: float) -> PredictiveMaximum:
        return PredictiveMaximum(scenario.tail(self._points), self._edge(scenario), years)
