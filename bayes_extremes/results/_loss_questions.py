"""The questions about what events cost: shortfalls, the loss to a layer, and simulated years."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, check, silenced
from bayes_extremes.results import _quantities
from bayes_extremes.results._answering import Answering
from bayes_extremes.results._climates import At
from bayes_extremes.results._edges import warn_if_held
from bayes_extremes.results._levels import under_floor
from bayes_extremes.results._losses import warn_if_crowded
from bayes_extremes.results._scenarios import Scenario
from bayes_extremes.results._simulation import simulate_span, simulate_years
from bayes_extremes.results._summaries import (
    Summary,
    dataset_by_level,
    dataset_by_period,
    infinite_and_undefined,
    unit_attrs,
)
from bayes_extremes.results._uncertain import with_scenario_share


class LossQuestions(Answering):
    """The questions about the sizes of the events beyond a level."""

    @with_scenario_share()
    def shortfall(
        self,
        periods: ArrayLike,
        *,
        prob: float = 0.95,
        at: At = None,
        definition: str = "annual",
        **options: Any,
    ) -> xr.Dataset:
        """The mean of the events beyond each return level, which is the expected shortfall.

        It is infinite in a draw whose tail has a shape of 1 or more.

        Parameters
        ----------
        periods, prob, at, definition, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Over ``period``: ``estimate``, ``lower`` and ``upper``, and the share of the draws in
            which the mean is ``infinite``. ``predictive`` is the mean of the events beyond the
            predictive level, over all the draws. It is NaN if any draw's mean is infinite.
        """
        periods = self._checked_periods(periods, definition)

        def answer(scenario: Scenario) -> xr.Dataset:
            purpose, edge = "under this shortfall", self._edge(scenario)
            note = self._note_on_held_levels(
                scenario, periods, definition, purpose, prob, **options
            )
            means = [
                self._quantity(_quantities.shortfall, scenario, edge, period, definition)
                for period in periods
            ]
            values = np.array([mean(self._points) for mean in means])
            summary = self._summarise_means(scenario, means, None, values, prob, **options)
            if self._IS_BAYESIAN:
                predictive = self._predictive_shortfall(scenario, periods, definition, prob)
                summary["predictive"] = np.where(np.isinf(values).any(axis=-1), np.nan, predictive)
            # The delta method's interval knows nothing of the threshold.
            note |= edge.note(summary, [f"{period:g}-year shortfall" for period in periods])
            attrs = {"prob": prob, "definition": definition} | note
            if edge.threshold is not None:
                summary = edge.reported_summary(summary)
            shortfalls = dataset_by_period(self.sample, periods, summary, **attrs)
            return shortfalls.assign(infinite=("period", self._share_infinite(values)))

        return warn_if_held(self._over_climates(at, answer))

    def _predictive_shortfall(
        self, scenario: Scenario, periods: np.ndarray, definition: str, prob: float
    ) -> np.ndarray:
        """Return the mean of all the draws' events beyond each predictive level."""
        window = scenario.window(definition, periods)
        with silenced():  # The mean excess rests on still fewer draws, and is warned of below.
            latent = self._summarise_levels(scenario, periods, window, prob)["predictive"]
        levels = self._edge(scenario).reported(latent)
        losses = [self._evaluate(_quantities.layer_loss, scenario, x, np.inf) for x in levels]
        rates = [self._evaluate(_quantities.yearly_rate, scenario, level) for level in levels]
        loss = self._finite_mean(np.array(losses), periods, "predictive shortfall for {:g} years")
        rate = np.average(rates, axis=-1, weights=self._draw_weights)
        mean_excess = np.divide(loss["predictive"], rate, out=np.zeros(len(rate)), where=rate > 0)
        return levels + self.sample.sign * mean_excess

    @with_scenario_share()
    def layer_loss(
        self,
        retention: ArrayLike,
        limit: ArrayLike = math.inf,
        *,
        prob: float = 0.95,
        at: At = None,
        **options: Any,
    ) -> xr.Dataset:
        """The expected yearly sum of ``min(max(x - retention, 0), limit)`` over the events x.

        For the lower tail, an event pays the amount by which it falls below the retention. A model
        of maxima counts all the events of a year, and not only its most extreme.

        Parameters
        ----------
        retention : float or array_like
            In the units of the data, and for peaks not short of their threshold.
        limit : float or array_like, default infinity
            The most that one event pays: one number, or one for each retention.
        prob, at, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Over ``retention``: ``estimate``, ``lower`` and ``upper``, and the share of the draws in
            which the loss is ``infinite``, as it is without a limit for a shape of 1 or more.
            ``predictive`` is the mean over the draws, and NaN if any of them is infinite.

        Warns
        -----
        FitWarning
            If the model expects far more events beyond the retention than the record holds.
        """
        retentions, limits = self._checked_layers(retention, limit)

        def answer(scenario: Scenario) -> xr.Dataset:
            self._edge(scenario).checked_levels(retentions, "retention")
            self._warn_if_crowded(scenario, retentions[np.argmin(self.sample.sign * retentions)])
            means = [
                self._quantity(_quantities.layer_loss, scenario, *layer)
                for layer in zip(retentions, limits, strict=True)
            ]
            values = np.array([mean(self._points) for mean in means])
            summary = self._summarise_means(scenario, means, retentions, values, prob, **options)
            summary |= self._finite_mean(values, retentions, "predictive loss beyond {:g}")
            summary["infinite"] = self._share_infinite(values)
            losses = dataset_by_level(self.sample, retentions, summary, prob=prob)
            losses = losses.assign_coords(limit=("level", limits, unit_attrs(self.sample)))
            return losses.rename(level="retention")

        return self._over_climates(at, answer)

    def _checked_layers(self, retention: Any, limit: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the retentions and the limits as vectors of one length."""
        retentions = self._checked_start("retention", retention)
        limits = np.atleast_1d(check.as_numbers("limit", check.regular("limit", limit)))
        check.require(
            limits >= 0,
            limits,
            "limit is the most that one event pays, and must be 0 or more; got {}. Leave it out "
            "for a layer without a limit.",
            DataError,
        )
        lengths = {len(retentions), len(limits)}
        if limits.ndim > 1 or not limits.size or len(lengths - {1}) > 1:
            raise DataError("limit must be one number, or a list with one for each retention.")
        return np.resize(retentions, max(lengths)), np.resize(limits, max(lengths))

    def _checked_start(self, name: str, given: Any) -> np.ndarray:
        """Check the levels from which events count, which the argument of this `name` gives."""
        levels = check.numbers(name, given)
        if under_floor(self.sample, levels).any():
            raise DataError(
                f"The {name} {levels.min():g} is under the floor, {self.sample.floor:g}, where "
                "there are no events. Give one at the floor or above."
            )
        return levels

    def _warn_if_crowded(self, scenario: Scenario, level: float) -> None:
        if not any(problem.spec.family.has_location for problem in self._problems):
            return  # A GPD starts at its threshold, and so is never carried short of it.
        rates = self._evaluate(_quantities.yearly_rate, scenario, level)
        with np.errstate(over="ignore"):
            rate = float(np.average(rates, weights=self._draw_weights))
        warn_if_crowded(self._observations, level, rate)

    def _share_infinite(self, values: np.ndarray) -> np.ndarray:
        return infinite_and_undefined(values, self._draw_weights)["infinite"]

    def _finite_mean(self, values: np.ndarray, labels: np.ndarray, what: str) -> Summary:
        """Return the `_predictive_mean`, with NaN for each row that has an infinite value."""
        return self._predictive_mean(np.where(np.isinf(values), np.nan, values), labels, what)

    def simulate(
        self, years: Any, *, at: Any = None, seed: Any = None, threshold: float | None = None
    ) -> pd.DataFrame:
        """Simulate the events of many years, each year under its own draw of the parameters.

        A frequentist fit has only its estimate, and so leaves out the doubt about the parameters.

        Parameters
        ----------
        years : int or range
            A number of years in one climate, which are numbered from 1; or the calendar years.
        at : dict or pandas.DataFrame, optional
            As in `design_life_level`, without lists of climates.
        seed : int or numpy.random.Generator, optional
        threshold : float, optional
            All the events beyond this level are simulated. By default it is the threshold of the
            peaks, which moves with any offset of the levels. A fit to maxima has none, and then
            gives each year's most extreme event.

        Returns
        -------
        pandas.DataFrame
            A row for each event, with its ``year`` and its ``value``. A year without an event has
            no row, so divide a total by the number of years, which is in ``attrs["years"]``.
        """
        rng, is_span = check.generator(seed), check.regular("years", years).ndim > 0
        count = len(years) if is_span else check.whole_number("years", years, 1, DataError)
        scenario, _ = self._span(years, at)
        edge, models = self._edge(scenario), self._model_draws(scenario)
        if threshold is not None:
            threshold = check.finite("threshold", threshold)
            edge.checked_levels(self._checked_start("threshold", threshold), "threshold")
        elif not edge.is_moved:
            threshold = self._observations.least_threshold
        else:  # The models of an average need one threshold, and one model follows its own.
            threshold = edge.threshold if len(models) > 1 else -self.sample.sign * np.inf
        run = simulate_span if is_span else simulate_years
        year, values = run(models, count, threshold, rng)
        if threshold is not None and np.isfinite(threshold):
            self._warn_if_crowded(scenario, edge.reported(np.array(threshold)).item())
        year += int(np.asarray(years)[0]) if is_span else 1
        events = pd.DataFrame({"year": year, "value": values}, copy=False)
        events.attrs["years"] = count
        return events
