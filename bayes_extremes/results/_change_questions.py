"""The questions that compare two climates: changes in a level, risk ratios and attribution."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, FitWarning, ModelError, check, is_list, silenced, warn
from bayes_extremes.likelihood import Quantity
from bayes_extremes.results import _quantities
from bayes_extremes.results._answering import Answering
from bayes_extremes.results._attribution import attribution_table
from bayes_extremes.results._climates import At, required_names
from bayes_extremes.results._edges import warn_if_held
from bayes_extremes.results._levels import latent_levels, under_floor
from bayes_extremes.results._scenarios import Scenario
from bayes_extremes.results._summaries import (
    MOST_UNDEFINED,
    dataset_by_level,
    dataset_by_period,
    infinite_and_undefined,
    mapped_interval,
    periods_of,
)
from bayes_extremes.results._uncertain import independent_of, with_scenario_share


class ChangeQuestions(Answering):
    """The questions about how levels and probabilities differ between climates."""

    @with_scenario_share()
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
        prob, definition, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower`` and ``upper`` over ``period``.
        """
        before = self._reference_scenario(independent_of(at, reference))
        periods = self._checked_periods(periods, definition)
        note_before = self._note_on_levels_to_subtract(before, periods, definition, prob, **options)
        level = _quantities.reported_level
        levels_before = [
            self._cached_quantity(level, before, self._edge(before), period, definition)
            for period in periods
        ]

        def change(after: Scenario, period: float, level_before: Quantity) -> Quantity:
            level_after = self._quantity(level, after, self._edge(after), period, definition)
            return lambda parameters: level_after(parameters) - level_before(parameters)

        def answer(after: Scenario) -> xr.Dataset:
            note = self._note_on_levels_to_subtract(after, periods, definition, prob, **options)
            changes = [change(after, *pair) for pair in zip(periods, levels_before, strict=True)]
            summary = self._summarise(changes, prob, **options)
            attrs = {"prob": prob, "definition": definition} | note_before | note
            return dataset_by_period(self.sample, periods, summary, **attrs)

        return warn_if_held(self._over_climates(at, answer))

    @with_scenario_share(np.log)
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
        prob, **options
            As in `return_level`.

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
        levels = check.numbers("level", level)
        if under_floor(self.sample, levels).any():
            raise DataError(f"The level {levels.min():g} is under the floor. Ask about another.")
        before, latent = (
            self._reference_scenario(independent_of(at, reference)),
            latent_levels(self.sample, levels),
        )

        def answer(after: Scenario) -> xr.Dataset:
            self._edge(before).checked_levels(levels)
            self._edge(after).checked_levels(levels)
            ratios = self._evaluate(_quantities.risk_ratios, after, before, latent)
            summary = self._summarise_risk_ratios(after, before, latent, ratios, prob, **options)
            summary |= infinite_and_undefined(ratios, self._draw_weights)
            undefined = summary["undefined"]
            if undefined.max() > MOST_UNDEFINED:
                warn(
                    f"The level {levels[undefined.argmax()]:g} is impossible in both climates with "
                    f"probability {undefined.max():.0%}, and the risk ratio is then undefined. The "
                    "interval leaves that case out. Ask about a less extreme level, or use "
                    "level_change.",
                    FitWarning,
                )
            return dataset_by_level(self.sample, levels, summary, prob=prob)

        return self._over_climates(at, answer)

    def risk_per_decade(self, *, prob: float = 0.95, **options: Any) -> xr.Dataset:
        """The relative change in ten years of the rate of exceeding any level.

        The model needs ``risk="time"``. In an average, a model that does not depend on time counts
        as no change.

        Parameters
        ----------
        prob, **options
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower`` and ``upper``; 0.15 is a rise of 15% a decade.
        """
        others = [problem for problem in self._problems if not problem.has_linear_risk]
        if len(others) == len(self._problems):
            raise ModelError(
                "The change per decade needs a risk that is linear in time: risk='time'."
            )
        for problem in others:
            if "time" in required_names(problem):
                raise ModelError(
                    f"This average has no risk_per_decade: under {problem.model!r} the change "
                    "differs by level or by decade. Use risk_ratio."
                )
        logs = self._summarise([self._quantity(_quantities.log_risk_per_decade)], prob, **options)
        changes = {name: value.item() for name, value in mapped_interval(np.expm1, logs).items()}
        return xr.Dataset(changes, attrs={"prob": prob})

    def attribute(
        self, event: float, *, at: At, reference: At, prob: float = 0.95, **options: Any
    ) -> pd.DataFrame:
        """The table of an attribution study: how one event differs between two climates.

        Parameters
        ----------
        event : float
            The event's size, in the units of the data.
        at, reference : dict
            The covariates in the event's own climate and in the one to compare it with, such as
            ``{"gmst": 1.2}`` and ``{"gmst": 0}``. Each has one value, which may be uncertain.
        prob, **options
            As in `return_level`.

        Returns
        -------
        pandas.DataFrame
            The rows are the event's ``return_period`` `at` its climate, its
            ``return_period_reference``, the `risk_ratio`, and the ``change`` and
            ``change_percent`` in size from the event that is as rare in the reference climate.
            The columns are ``estimate``, ``lower`` and ``upper``, and the shares of the draws in
            which the row is ``infinite`` and ``undefined``. `plot.attribution` draws the table.
        """
        level = check.finite("event", event)
        for name, climate in (("at", at), ("reference", reference)):
            if listed := [key for key, x in check.climate(name, climate).items() if is_list(x)]:
                raise ModelError(
                    f"An attribution compares two climates, so {listed[0]!r} in {name} takes one "
                    "value. For a list, use risk_ratio and level_change."
                )
        options |= {"prob": prob}
        both: dict[str, Any] = {"at": at, "reference": reference}
        ratio = self.risk_ratio(level, **both, **options)
        answers = {
            "return_period": self._period_of_event(level, at=at, **options),
            "return_period_reference": self._period_of_event(
                level, at=independent_of(at, reference), **options
            ),
            "risk_ratio": ratio,
            "change": warn_if_held(self._change_in_event(level, False, **both, **options)),
            "change_percent": self._change_in_event(level, True, **both, **options),
        }
        return attribution_table(self, answers, level, at, reference, options)

    @with_scenario_share(np.reciprocal)
    def _period_of_event(self, level: float, *, at: At, prob: float, **options: Any) -> xr.Dataset:
        """Return the event's annual period, and the share of draws in which it is impossible."""
        with silenced():  # `risk_ratio` has warned of the climate.
            scenario, _ = self._span(1, at)
        levels = np.array([level])
        values = self._evaluate(_quantities.frequencies, scenario, levels, 1.0)
        frequencies = self._summarise_frequencies(scenario, levels, 1.0, values, prob, **options)
        shares = infinite_and_undefined(np.where(values == 0, np.inf, 0), self._draw_weights)
        return dataset_by_level(self.sample, levels, periods_of(frequencies) | shares)

    @with_scenario_share()
    def _change_in_event(
        self, level: float, in_percent: bool, *, at: At, reference: At, prob: float, **options: Any
    ) -> xr.Dataset:
        """Return the change in size from the event that is as rare in the reference climate."""
        with silenced():  # `risk_ratio` has warned of the climates.
            before = self._reference_scenario(independent_of(at, reference))
            after, _ = self._span(1, at)
        edge, levels = self._edge(before), np.array([level])
        latent, note = latent_levels(self.sample, levels).item(), {}
        if edge.threshold is not None and not in_percent:
            pair = self._quantity(_quantities.equally_rare_levels, after, before, latent)
            earlier = self._summarise_defined(
                [lambda parameters: pair(parameters)[1]], pair(self._points)[1:], prob, **options
            )
            names = ["equally rare level of the reference climate"]
            edge.check_estimates(earlier["estimate"], names)
            note = edge.note(earlier, names)
        change = self._quantity(
            _quantities.change_in_event, after, before, edge, latent, in_percent
        )
        values = change(self._points)[None]
        summary = self._summarise_defined([change], values, prob, **options)
        summary |= infinite_and_undefined(values, self._draw_weights)
        return dataset_by_level(self.sample, levels, summary, **note)

    def _note_on_levels_to_subtract(
        self, scenario: Scenario, periods: np.ndarray, definition: str, prob: float, **options: Any
    ) -> dict[str, str]:
        """Check the levels of one side of a change, and return the note on any that is held."""
        self._check_levels_to_subtract(scenario, periods, definition, **options)
        purpose = "in this change"
        return self._note_on_held_levels(scenario, periods, definition, purpose, prob, **options)
