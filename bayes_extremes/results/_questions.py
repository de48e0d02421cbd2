"""The questions that every kind of fit answers, each written once.

A question checks its arguments, turns ``at`` into scenarios, and has a function from `_quantities`
evaluated and summarised, by the steps in `_answering`. The questions about one climate's levels are
here. Those that compare two climates are in `_change_questions`, and those about losses in
`_loss_questions`. A posterior, a prior, an average and a frequentist fit inherit them all, and a
region asks them at each site. A fit for which one has no meaning says so with `refused`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, FitWarning, ModelError, check, climate_text, warn
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import Problem
from bayes_extremes.models import Model
from bayes_extremes.results import _quantities
from bayes_extremes.results._change_questions import ChangeQuestions
from bayes_extremes.results._climates import At, latest_climate
from bayes_extremes.results._diagnostics import curve_periods
from bayes_extremes.results._edges import HELD, level_names, warn_if_held
from bayes_extremes.results._levels import (
    checked_periods,
    exceedance_window,
    floored_probabilities,
)
from bayes_extremes.results._loss_questions import LossQuestions
from bayes_extremes.results._predictive_maximum import PredictiveMaximum
from bayes_extremes.results._scenarios import (
    Scenario,
    refuse_taken_names,
)
from bayes_extremes.results._summaries import (
    INTERVAL,
    dataset_by_level,
    dataset_by_period,
    periods_of,
    unit_attrs,
)
from bayes_extremes.results._trends import trend_axis
from bayes_extremes.results._uncertain import with_scenario_share

# Draws that are held at the threshold are warned of if they would reach into a 95% interval.
_MOST_HELD_DRAWS = 0.025


def refused(name: str, reason: str) -> Any:
    """Return a method that refuses the question `name`. `reason` says why, and what to do."""

    def refuse(self: Any, *arguments: Any, **options: Any) -> NoReturn:
        raise ModelError(f"This kind of fit has no {name}. {reason}")

    refuse.__name__, refuse.__doc__ = name, f"Refused with a `ModelError`. {reason}"
    return refuse


class Questions(ChangeQuestions, LossQuestions):
    """The questions about levels and probabilities, with those about changes and losses."""

    # Enough for a smooth curve; each point costs a search for a predictive level or a profile.
    _PERIODS_ON_CURVE: ClassVar[int] = 25

    @property
    def required_covariates(self) -> list[str]:
        """The names that ``at`` has to give; none for a model without covariates."""
        return list(self._latest_climate)

    @with_scenario_share()
    def return_level(
        self,
        periods: ArrayLike,
        *,
        prob: float = 0.95,
        at: At = None,
        definition: str = "annual",
        **options: Any,
    ) -> xr.Dataset:
        """Return levels, in the units of the data.

        Parameters
        ----------
        periods : float or array_like
            In years, whatever the length of a block.
        prob : float, default 0.95
            The probability in the interval.
        at : dict, optional
            For a model with covariates, their values, such as ``{"time": 2050}``. A list adds a
            dimension of that name. The seasons of a seasonal model are combined, unless a
            ``month`` or a date picks one month. A covariate may be uncertain: a SciPy distribution,
            or an ensemble, which is a DataFrame with a row for each year and a column for each
            path. The ``time`` picks an ensemble's row.
        definition : {"annual", "recurrence"}
            ``"annual"``: a year's maximum exceeds the level with probability 1/T.
            ``"recurrence"``: one block maximum or peak exceeds it in T years, on average.
        **options
            For a frequentist fit: ``interval``, ``resamples`` and ``seed``.

        Returns
        -------
        xarray.Dataset
            Over ``period``: the median ``estimate``, the equal-tailed ``lower`` and ``upper``, and
            the ``predictive`` level, whose probability averaged over the parameters is 1/T. With an
            uncertain covariate, ``scenario_share`` is the part of the interval's width that would
            be gone if that covariate were at its median.

        Warns
        -----
        FitWarning
            If a figure falls short of the threshold of peaks, and is held at it.
        """
        return self._return_levels(
            periods, prob, partial(self._over_climates, at), definition, options
        )

    def return_level_draws(
        self, periods: ArrayLike, *, at: At = None, definition: str = "annual"
    ) -> xr.DataArray:
        """Each draw's `return_level`, over ``chain``, ``draw`` and ``period``.

        An average has one chain, to which each fit gives its share of the draws.
        """
        periods = self._checked_periods(periods, definition)

        def answer(scenario: Scenario) -> xr.DataArray:
            latent = self._evaluate(_quantities.latent_return_levels, scenario, periods, definition)
            edge, names = self._edge(scenario), level_names(periods)
            latent = self._by_chain(latent.T)
            levels, held = edge.reported(latent), edge.holds(latent).mean(axis=(0, 1))
            if held.any():
                edge.check_estimates(np.median(latent, axis=(0, 1)), names)
            attrs = unit_attrs(self.sample)
            if held.max() > _MOST_HELD_DRAWS:
                attrs |= edge.note_of(f"In {held.max():.0%} of draws the {names[held.argmax()]} is")
            chains, draws, _ = levels.shape
            coords = {"chain": np.arange(chains), "draw": np.arange(draws), "period": periods}
            return xr.DataArray(levels, coords, name="return_level", attrs=attrs)

        return warn_if_held(self._over_climates(at, answer)).transpose("chain", "draw", ...)

    @with_scenario_share()
    def return_level_curve(
        self,
        *,
        max_period: float = 1000,
        prob: float = 0.95,
        at: At = None,
        definition: str = "annual",
        **options: Any,
    ) -> xr.Dataset:
        """`return_level` on a grid of periods.

        Parameters
        ----------
        max_period : float, default 1000
            The longest period, in years.
        prob, at, definition, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Without covariates it also has the data, as ``observed`` at their ``observed_period``.
            A curve for peaks starts near their threshold, and its band is held there.
        """
        window = exceedance_window(self._observations, definition)
        periods = curve_periods(
            self._observations, window, max_period, self._PERIODS_ON_CURVE, self._varies
        )
        over_climates = partial(self._over_climates, at)
        curve = self._return_levels(
            periods, prob, over_climates, definition, options, is_curve=True
        )
        return curve if self._varies else curve.assign(self._observed_by_period(window))

    @with_scenario_share()
    def trend_curve(
        self,
        periods: ArrayLike = (2, 100),
        *,
        against: str | None = None,
        prob: float = 0.95,
        at: At = None,
        **options: Any,
    ) -> xr.Dataset:
        """`return_level` along time or a covariate, with the data as ``observed``.

        Parameters
        ----------
        periods : float or array_like, default (2, 100)
            In years.
        against : str, optional
            The covariate that varies; by default time, if the model depends on it.
        prob, **options
            As in `return_level`.
        at : dict or pandas.DataFrame, optional
            It may give the values of `against`; by default they span the sample's, closely enough
            to show a step or a bend. Another covariate may have one value or, against time, a path:
            a Series or a column by year. One that is left out is held at its mean. But if `at` has
            no path, it follows the one that was fitted when the model has no trend in time, or
            when `against` is given as ``"time"`` and `at` has no times.

        Returns
        -------
        xarray.Dataset
            Over `against` and ``period``. Where a curve runs into the threshold of peaks it is
            held there, with a warning if its estimate is.
        """
        axis = trend_axis(self._problems, against, at)
        refuse_taken_names([axis.against], ("observed", "observation"))
        # With nothing but seasons or held covariates, the axis is still time and the curves level.
        asks_for_time = against is not None or axis.is_given
        is_level = not (asks_for_time or axis.paths or axis.against in self._latest_climate)
        along = {} if is_level else {axis.against: axis.values}
        over_axis = partial(self._over_climates, axis.held | along)
        if axis.paths:
            over_axis = partial(self._along_paths, axis)
        definition = options.pop("definition", "annual")
        curve = self._return_levels(periods, prob, over_axis, definition, options, is_curve=True)
        if is_level:
            curve = curve.expand_dims({axis.against: axis.values}).copy(deep=True)
        # Among an average's models, the data come from one that has the covariate.
        problem = max(self._problems, key=lambda x: (axis.against in latest_climate(x), x.varies))
        curve = curve.assign(self._observed_along(problem, axis.against))
        return curve.assign_attrs(
            against=axis.against,
            held=climate_text(axis.held),
            followed=", ".join(sorted(axis.paths)),
        )

    @with_scenario_share(np.reciprocal)
    def return_period(
        self,
        level: ArrayLike,
        *,
        prob: float = 0.95,
        at: At = None,
        definition: str = "annual",
        **options: Any,
    ) -> xr.Dataset:
        """How rare a level is: the inverse of `return_level`.

        Parameters
        ----------
        level : float or array_like
            In the units of the data. For the lower tail, to exceed is to fall below.
        prob, at, definition, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Over ``level``, in years: ``estimate``, ``lower`` and ``upper``, and ``predictive``,
            which is one over the mean probability. A draw whose tail ends short of the level has
            an infinite period, so ``upper`` may be infinite, and even ``estimate``.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
        >>> level = fit.return_level(100).estimate.item()
        >>> round(fit.return_period(level).estimate.item())
        100
        """
        levels = check.numbers("level", level)

        def answer(scenario: Scenario) -> xr.Dataset:
            self._edge(scenario).checked_levels(levels)
            window = scenario.window(definition, np.inf)
            values = self._evaluate(_quantities.frequencies, scenario, levels, window)
            summary = self._summarise_frequencies(scenario, levels, window, values, prob, **options)
            summary |= self._predictive_mean(values, levels, "predictive frequency of {:g}")
            attrs = {"prob": prob, "definition": definition}
            periods = dataset_by_level(self.sample, levels, periods_of(summary), **attrs)
            return periods.assign({x: periods[x].assign_attrs(units="years") for x in periods})

        return self._over_climates(at, answer)

    @with_scenario_share()
    def exceedance_probability(
        self,
        level: ArrayLike,
        *,
        years: Any = 1,
        at: Any = None,
        prob: float = 0.95,
        **options: Any,
    ) -> xr.Dataset:
        """The probability that a level is exceeded at least once in a number of years.

        Parameters
        ----------
        level : float or array_like
            In the units of the data. For the lower tail, to exceed is to fall below.
        years, at
            A number of years in one climate, or a path through a changing one, as in
            `design_life_level`.
        prob, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Over ``level``: ``estimate``, ``lower`` and ``upper`` as in `return_level`, and
            ``predictive``, the mean over the parameters.
        """
        levels = check.numbers("level", level)

        def answer(scenario: Scenario, length: float) -> xr.Dataset:
            self._edge(scenario).checked_levels(levels)
            values = self._evaluate(_quantities.frequencies, scenario, levels, length)
            summary = self._summarise_frequencies(scenario, levels, length, values, prob, **options)
            what = "predictive probability of exceeding {:g}"
            summary |= self._predictive_mean(values, levels, what)
            summary = {
                name: floored_probabilities(self.sample, levels, length * frequencies)
                for name, frequencies in summary.items()
            }
            return dataset_by_level(self.sample, levels, summary, prob=prob, years=length)

        return self._over_years(years, at, answer)

    @with_scenario_share()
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
            The probability of at least one exceedance in the span.
        years : range or float
            The calendar years, such as ``range(2030, 2080)``; or a number of years in one climate.
        at : dict or pandas.DataFrame, optional
            The other covariates along those years: each one value, a list with one a year, or
            indexed by year or date. Rows by month or day are read through the whole year. Each
            draw follows one whole path of an ensemble, or keeps one value of a distribution.
        prob, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Over ``probability``, with the variables of `return_level`.
        """
        probabilities = check.numbers("probability", probability)
        if not ((probabilities > 0) & (probabilities < 1)).all():
            raise DataError(f"probability must lie strictly between 0 and 1; got {probability!r}.")

        def answer(scenario: Scenario, length: float) -> xr.Dataset:
            # With the whole span as the window, this is the level for the period length / p.
            periods = checked_periods(
                self._observations, length / probabilities, length, self._varies
            )
            latent = self._summarise_levels(scenario, periods, length, prob, **options)
            names = [f"level with probability {each:g}" for each in probabilities]
            edge = self._edge(scenario)
            edge.check_estimates(latent["estimate"], names)
            attrs = {"prob": prob, "years": length} | edge.note(latent, names)
            levels = dataset_by_period(self.sample, periods, edge.reported_summary(latent), **attrs)
            return levels.rename(period="probability").assign_coords(probability=probabilities)

        return warn_if_held(self._over_years(years, at, answer))

    @with_scenario_share()
    def end_point(self, *, at: At = None, prob: float = 0.95, **options: Any) -> pd.Series:
        """Whether the tail is bounded, and where it ends.

        Under Box-Cox the sign of ``shape`` does not tell: the tail of X ends if that of the
        transformed variable does. A lower tail under Box-Cox always ends, at 0 if not before, and
        one with a floor ends there at the latest.

        Parameters
        ----------
        at : dict, optional
            As in `return_level`, with one value for each covariate.
        prob, **options
            As in `return_level`. A frequentist Box-Cox fit needs ``interval="bootstrap"``.

        Returns
        -------
        pandas.Series
            The ``probability`` that the tail is bounded, and the median ``estimate`` of its end
            with ``lower`` and ``upper``. Those three count an unbounded tail's end as infinite.
            For a frequentist fit the ``probability`` is 0 or 1, by its estimate.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> fit = be.fit(be.GEV(shape=0), be.datasets.wassaw(), sampler="direct", seed=1)
        >>> fit.end_point().tolist()
        [0.0, inf, inf, inf]
        """
        scenario, _ = self._span(1, at)
        ends = self._evaluate(_quantities.end_points, scenario)
        bounded = float(np.average(np.isfinite(ends), weights=self._draw_weights))
        summary = self._summarise_end_point(scenario, ends, prob, **options)
        edge = self._edge(scenario)
        for note in edge.note(summary, ["end point"]).values():
            warn(note, FitWarning)
        interval = {name: edge.reported(summary[name]).item() for name in INTERVAL}
        return pd.Series({"probability": bounded, **interval}, name="end_point")

    def predictive_maximum(self, years: Any, *, at: Any = None) -> PredictiveMaximum:
        """The distribution of the most extreme value in a number of years.

        The uncertainty of the parameters is part of it.

        Parameters
        ----------
        years, at
            As in `design_life_level`.

        Returns
        -------
        PredictiveMaximum
            With ``cdf``, ``sf``, ``pdf``, ``ppf``, ``isf`` and ``rvs``.
        """
        return self._predictive_maximum(*self._span(years, at))

    def _return_levels(
        self,
        periods: ArrayLike,
        prob: float,
        over_scenarios: Callable[[Callable[[Scenario], xr.Dataset]], xr.Dataset],
        definition: str,
        options: dict[str, Any],
        is_curve: bool = False,
    ) -> xr.Dataset:
        """Return the levels that `over_scenarios` joins, and warn of any that are held.

        A curve may well reach the threshold, so it is not refused there. It warns only if
        covariates take its estimate that far.
        """
        periods = self._checked_periods(periods, definition)
        names = level_names(periods)
        held_estimates: list[str] = []

        def answer(scenario: Scenario) -> xr.Dataset:
            window = scenario.window(definition, periods)
            latent = self._summarise_levels(scenario, periods, window, prob, **options)
            edge = self._edge(scenario)
            if not is_curve:
                edge.check_estimates(latent["estimate"], names)
            elif edge.varies:
                held_estimates.extend(edge.note({"estimate": latent["estimate"]}, names).values())
            attrs = {"prob": prob, "definition": definition} | edge.note(latent, names)
            return dataset_by_period(self.sample, periods, edge.reported_summary(latent), **attrs)

        levels = over_scenarios(answer)
        if held_estimates:
            levels.attrs[HELD] = held_estimates[0]
        return levels if is_curve and not held_estimates else warn_if_held(levels)


class OneModelQuestions(Questions):
    """The questions for one model of one sample, which a subclass holds as its `_problem`."""

    _problem: Problem

    @property
    def _problems(self) -> list[Problem]:
        return [self._problem]

    @property
    def model(self) -> Model:
        """The model's description."""
        return self._problem.model

    @property
    def sample(self) -> Sample:  # type: ignore[override]
        """The data."""
        return self._problem.sample

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The columns of ``covariates`` that the model uses."""
        table = self._problem.regression.table
        return None if table is None else table.copy()
