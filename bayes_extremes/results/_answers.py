"""Questions that Bayesian and frequentist fits answer alike, given their own way to an interval."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import ModelError
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import Parameters, Problem, Quantity
from bayes_extremes.models import Model
from bayes_extremes.models.formula import is_category
from bayes_extremes.results._climates import At, latest_climate, range_seen
from bayes_extremes.results._datasets import levels_dataset, probabilities_dataset
from bayes_extremes.results._diagnostics import with_observations, with_observations_along
from bayes_extremes.results._floor import floored, floored_summary, latent_levels
from bayes_extremes.results._intervals import Summary
from bayes_extremes.results._levels import Window, level_of
from bayes_extremes.results._periods import (
    chances_for,
    period_grid,
    periods_for,
    window_of,
)
from bayes_extremes.results._risk_ratio import RiskRatio, ratio_levels_for, warn_if_undefined
from bayes_extremes.results._scenarios import Scenario, one_scenario, over_climates, over_years


def level_in(scenario: Scenario, frequency: float, window: Window, free: Parameters) -> np.ndarray:
    return level_of(scenario.tail(free), frequency, window)


class Answers:
    """A frequentist fit also takes ``interval``, ``resamples`` and ``seed`` as `options`."""

    _problem: Problem

    @property
    def _points(self) -> Parameters:
        """The draws, or the one estimate."""
        raise NotImplementedError

    def _summarise(self, quantities: Sequence[Quantity], prob: float, **options: Any) -> Summary:
        """The ``estimate``, ``lower`` and ``upper`` of each quantity."""
        raise NotImplementedError

    def _levels_in(
        self,
        scenario: Scenario,
        frequencies: np.ndarray,
        window: Window,
        prob: float,
        **options: Any,
    ) -> Summary:
        quantities = [partial(level_in, scenario, each, window) for each in frequencies]
        return self._summarise(quantities, prob, **options)

    def _check_above_floor(self, levels: np.ndarray, options: dict[str, Any]) -> None:
        """Raise if the way to an interval cannot cope with latent levels under the floor."""

    def _summarise_ratio(self, ratios: Sequence[RiskRatio], prob: float, **options: Any) -> Summary:
        """The ratios' interval, with the shares that are ``infinite`` and ``undefined``."""
        raise NotImplementedError

    @property
    def model(self) -> Model:
        """The model's description."""
        return self._problem.model

    @property
    def sample(self) -> Sample:
        """The data."""
        return self._problem.sample

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The columns of ``covariates`` that the model uses."""
        table = self._problem.regression.table
        return None if table is None else table.copy()

    @property
    def required_covariates(self) -> list[str]:
        """The names that ``at`` has to give; none for a model without covariates."""
        return list(latest_climate(self._problem))

    def _return_level(
        self, periods: Any, prob: float, at: At, definition: str, **options: Any
    ) -> xr.Dataset:
        window = window_of(self._problem.observations, definition)
        periods = periods_for(self._problem.observations, periods, window)

        def answer(scenario: Scenario) -> xr.Dataset:
            own_window = scenario.window(definition, periods)
            levels = self._levels_in(scenario, 1 / periods, own_window, prob, **options)
            scenario.check_levels(levels["estimate"], periods)
            levels = floored_summary(self.sample, levels)
            return levels_dataset(self.sample, periods, levels, prob=prob, definition=definition)

        return over_climates(self._problem, at, answer)

    def return_level_curve(
        self,
        *,
        max_period: float = 1000,
        prob: float = 0.95,
        at: At = None,
        definition: str = "annual",
    ) -> xr.Dataset:
        """`return_level` on a grid of periods.

        Parameters
        ----------
        max_period : float, default 1000
            The longest period, in years.
        prob, at, definition
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Without covariates it also has the data, as ``observed`` at their ``observed_period``.
        """
        window = window_of(self._problem.observations, definition)
        periods = period_grid(self._problem.observations, window, max_period, 25)
        if not self._problem.varies:
            curve = self._return_level(periods, prob, at, definition)
            return with_observations(curve, self._problem.observations, window)
        first = max(2.0, 4 * self._problem.observations.shortest_period(window))
        periods = np.geomspace(min(first, max_period / 2), max_period, 20)
        return self._return_level(periods, prob, at, definition)

    def trend_curve(
        self,
        periods: ArrayLike = (2, 100),
        *,
        against: str | None = None,
        prob: float = 0.95,
        at: At = None,
    ) -> xr.Dataset:
        """`return_level` along time or a covariate, with the data as ``observed``.

        Parameters
        ----------
        periods : float or array_like, default (2, 100)
            In years.
        against : str, optional
            The covariate that varies; by default time, if the model depends on it.
        prob : float, default 0.95
            The probability in the interval.
        at : dict, optional
            It may give the values of `against`; by default they span the sample's. Other
            covariates are at their means unless it gives them.

        Returns
        -------
        xarray.Dataset
            Over `against` and ``period``.
        """
        problem, needs = self._problem, self.required_covariates
        covariates = problem.regression.covariates
        if covariates is None:
            raise ModelError("This model has no covariates; use return_level.")
        frame = covariates.at_values
        numeric = [
            name
            for name in frame
            if name == "time" or (name in needs and not is_category(frame[name]))
        ]
        if against is None:
            against = "time" if "time" in needs else numeric[-1]
        if against not in numeric:
            raise ModelError(f"against must be one of {', '.join(numeric)}; got {against!r}.")
        ends = range_seen(problem, against)
        at = latest_climate(problem) | {against: np.linspace(ends[0], ends[1], 15)} | dict(at or {})
        if [name for name, values in at.items() if np.ndim(values)] != [against]:
            raise ModelError(f"In at, {against!r} must be a list and the others single values.")
        curve = self._return_level(periods, prob, at, "annual")
        held = ", ".join(
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in at.items()
            if name != against
        )
        return with_observations_along(curve, problem, against).assign_attrs(
            against=against, held=held
        )

    def design_life_level(
        self,
        probability: ArrayLike,
        *,
        years: Any,
        at: Any = None,
        prob: float = 0.95,
        **options: Any,
    ) -> xr.Dataset:
        """The level that is exceeded with a given probability in a whole span of years.

        Parameters
        ----------
        probability : float or array_like
            Of at least one exceedance in the span.
        years : range or float
            The calendar years, such as ``range(2030, 2080)``; or a number of years in one climate.
        at : dict or pandas.DataFrame, optional
            The other covariates along those years: each one value, a list with one a year, or
            indexed by year or date. Rows by month or day are read through the whole year.
        prob : float, default 0.95
            The probability in the interval.
        **options
            For a frequentist fit: ``interval``, ``resamples`` and ``seed``.

        Returns
        -------
        xarray.Dataset
            Over ``probability``, with the variables of `return_level`.
        """
        chances = chances_for(probability)

        def answer(scenario: Scenario, length: float) -> xr.Dataset:
            periods = periods_for(self._problem.observations, length / chances, length)
            levels = self._levels_in(scenario, 1 / periods, length, prob, **options)
            scenario.check_levels(levels["estimate"], periods)
            levels = floored_summary(self.sample, levels)
            found = levels_dataset(self.sample, periods, levels, prob=prob, years=length)
            return found.rename(period="probability").assign_coords(probability=chances)

        return over_years(self._problem, years, at, answer)

    def level_change(
        self,
        periods: ArrayLike,
        *,
        at: At,
        reference: At,
        prob: float = 0.95,
        definition: str = "annual",
        **options: Any,
    ) -> xr.Dataset:
        """The return level `at` some covariate values less that at the `reference` ones.

        Parameters
        ----------
        periods : float or array_like
            In years.
        at, reference : dict
            The covariates in the two climates. A list in `at` adds a dimension.
        prob, definition
            As in `return_level`.
        **options
            For a frequentist fit: ``interval``, ``resamples`` and ``seed``.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower`` and ``upper`` over ``period``.
        """
        observations, before = self._problem.observations, self._reference(reference)
        periods = periods_for(observations, periods, window_of(observations, definition))

        def level(scenario: Scenario, period: float, free: Parameters) -> np.ndarray:
            return level_in(scenario, 1 / period, scenario.window(definition, period), free)

        def change(after: Scenario, period: float, free: Parameters) -> np.ndarray:
            now, then = (level(each, period, free) for each in (after, before))
            return floored(self.sample, now) - floored(self.sample, then)

        def answer(after: Scenario) -> xr.Dataset:
            for scenario in (before, after):
                draws = [level(scenario, each, self._points) for each in periods]
                scenario.check_levels(np.median(draws, axis=-1), periods)
                self._check_above_floor(np.median(draws, axis=-1), options)
            found = self._summarise(
                [partial(change, after, each) for each in periods], prob, **options
            )
            return levels_dataset(self.sample, periods, found, prob=prob, definition=definition)

        return over_climates(self._problem, at, answer)

    def risk_ratio(
        self, level: ArrayLike, *, at: At, reference: At, prob: float = 0.95, **options: Any
    ) -> xr.Dataset:
        """How many times as likely a year is to exceed a level `at` some values as at `reference`.

        With a bounded tail the level may be impossible in the reference climate, which makes the
        ratio infinite, or in both, which leaves it undefined.

        Parameters
        ----------
        level : float or array_like
            In the units of the data.
        at, reference : dict
            The covariates in the two climates. A list in `at` adds a dimension.
        prob : float, default 0.95
            The probability in the interval.
        **options
            For a frequentist fit: ``interval``, ``resamples`` and ``seed``.

        Returns
        -------
        xarray.Dataset
            Over ``level``: ``estimate``, ``lower`` and ``upper``, among the draws in which the
            ratio is defined, and the shares of all draws in which it is ``infinite`` and
            ``undefined``. For a frequentist fit the shares are 0 or 1, by its estimate.

        Warns
        -----
        FitWarning
            If the ratio is undefined in over a twentieth of the draws.
        """
        levels = ratio_levels_for(self._problem.observations, level)
        before = self._reference(reference)

        def answer(after: Scenario) -> xr.Dataset:
            before.check_levels(levels)
            after.check_levels(levels)
            ratios = [RiskRatio(after, before, x) for x in latent_levels(self.sample, levels)]
            found = self._summarise_ratio(ratios, prob, **options)
            warn_if_undefined(levels, found["undefined"])
            return probabilities_dataset(self.sample, levels, found, prob=prob)

        return over_climates(self._problem, at, answer)

    def _reference(self, at: At) -> Scenario:
        if not self._problem.varies:
            raise ModelError("This model has no covariates, so all climates are alike to it.")
        return one_scenario(self._problem, at)

    def risk_per_decade(self, *, prob: float = 0.95, **options: Any) -> xr.Dataset:
        """For ``risk="time"``: the relative change in ten years of the rate of exceeding any level.

        Parameters
        ----------
        prob : float, default 0.95
            The probability in the interval.
        **options
            For a frequentist fit: ``interval``, ``resamples`` and ``seed``.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower`` and ``upper``; 0.15 is a rise of 15% a decade.
        """
        if not self._problem.has_linear_risk:
            raise ModelError(
                "The change per decade needs a risk that is linear in time: risk='time'."
            )
        found = self._summarise([lambda free: 10 * free["risk_time"]], prob, **options)
        return xr.Dataset(
            {n: x.item() for n, x in mapped_interval(np.expm1, found).items()}, attrs={"prob": prob}
        )


def mapped_interval(function: Any, summary: Summary) -> Summary:
    with np.errstate(over="ignore"):
        return {name: function(summary[name]) for name in ("estimate", "lower", "upper")}
