"""A fit's questions, answered by a mixture of fits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import ModelError, check
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.posterior.averaging._mixture import Mixture
from bayes_extremes.posterior.averaging._predictive_maximum import MixedMaximum
from bayes_extremes.results import (
    At,
    PredictiveMaximum,
    RiskRatio,
    Scenario,
    chances_for,
    end_point_series,
    end_points,
    floored,
    floored_chances,
    floored_summary,
    frequency_of,
    latent_levels,
    level_in,
    levels_dataset,
    levels_for,
    periods_for,
    probabilities_dataset,
    ratio_levels_for,
    unit_attrs,
    warn_if_few_draws,
    warn_if_undefined,
    window_of,
)


@dataclass(frozen=True, eq=False, repr=False)
class MixtureAnswers:
    sample: Sample
    """The data."""
    _mixture: Mixture

    @cached_property
    def _narrowest(self) -> Observations:
        """Those of the component with fewest values, whose questions all the others can answer."""
        return min(
            (x.problem.observations for x in self._mixture.components), key=lambda x: x.count
        )

    def _check_interval(self, prob: float) -> float:
        prob, weights = check.probability("prob", prob), self._mixture.weights
        warn_if_few_draws(prob, round(1 / (weights @ weights)), "draws")
        return prob

    def _periods(self, periods: Any, definition: str) -> np.ndarray:
        return periods_for(self._narrowest, periods, window_of(self._narrowest, definition))

    def _level_draws(
        self, scenarios: list[Scenario], periods: np.ndarray, definition: str
    ) -> np.ndarray:
        """Over the periods and all draws."""
        found = []
        for scenario, component in zip(scenarios, self._mixture.components, strict=True):
            window = scenario.window(definition, periods)
            found.append(
                np.array([level_in(scenario, 1 / x, window, component.free) for x in periods])
            )
            scenario.check_levels(np.median(found[-1], axis=-1), periods)
        return floored(self.sample, np.hstack(found))

    def _reference(self, at: At) -> list[Scenario]:
        if self._mixture.known_names == {"time"} and not self._varies:
            raise ModelError("These models have no covariates, so all climates are alike to them.")
        return self._mixture.span(1, at)[0]

    @property
    def _varies(self) -> bool:
        raise NotImplementedError

    def return_level(
        self, periods: ArrayLike, *, prob: float = 0.95, at: At = None, definition: str = "annual"
    ) -> xr.Dataset:
        """`Fit.return_level` of the mixture."""
        checked, prob = self._periods(periods, definition), self._check_interval(prob)

        def answer(scenarios: list[Scenario]) -> xr.Dataset:
            windows = [each.window(definition, checked) for each in scenarios]
            found = floored_summary(
                self.sample, self._mixture.levels(scenarios, windows, checked, prob)
            )
            return levels_dataset(self.sample, checked, found, prob=prob, definition=definition)

        return self._mixture.over_climates(at, answer)

    def return_level_draws(
        self, periods: ArrayLike, *, at: At = None, definition: str = "annual"
    ) -> xr.DataArray:
        """`Fit.return_level_draws` as one chain, to which each fit gives its share."""
        checked, kept = self._periods(periods, definition), self._mixture.evenly_weighted()

        def answer(scenarios: list[Scenario]) -> xr.DataArray:
            return xr.DataArray(
                self._level_draws(scenarios, checked, definition).T[None, kept],
                coords={"chain": [0], "draw": np.arange(len(kept)), "period": checked},
                name="return_level",
                attrs=unit_attrs(self.sample),
            )

        return self._mixture.over_climates(at, answer).transpose("chain", "draw", ...)

    def exceedance_probability(
        self, level: ArrayLike, *, years: Any = 1, at: Any = None, prob: float = 0.95
    ) -> xr.Dataset:
        """`Fit.exceedance_probability` of the mixture."""
        prob, levels = self._check_interval(prob), levels_for(self._narrowest, level)
        latent, mixture = latent_levels(self.sample, levels)[:, None], self._mixture

        def answer(scenarios: list[Scenario], length: float) -> xr.Dataset:
            draws = []
            for scenario, component in zip(scenarios, mixture.components, strict=True):
                scenario.check_levels(levels)
                chances = length * frequency_of(scenario.tail(component.free), latent, length)
                draws.append(floored_chances(self.sample, levels[:, None], chances))
            summary = mixture.interval(draws, prob) | {"predictive": mixture.mean(draws)}
            return probabilities_dataset(self.sample, levels, summary, prob=prob, years=length)

        return mixture.over_years(years, at, answer)

    def design_life_level(
        self, probability: ArrayLike, *, years: Any, at: Any = None, prob: float = 0.95
    ) -> xr.Dataset:
        """`Fit.design_life_level` of the mixture."""
        chances, prob = chances_for(probability), self._check_interval(prob)

        def answer(scenarios: list[Scenario], length: float) -> xr.Dataset:
            periods = periods_for(self._narrowest, length / chances, length)
            levels = self._mixture.levels(scenarios, [length] * len(scenarios), periods, prob)
            levels = floored_summary(self.sample, levels)
            found = levels_dataset(self.sample, periods, levels, prob=prob, years=length)
            return found.rename(period="probability").assign_coords(probability=chances)

        return self._mixture.over_years(years, at, answer)

    def level_change(
        self,
        periods: ArrayLike,
        *,
        at: At,
        reference: At,
        prob: float = 0.95,
        definition: str = "annual",
    ) -> xr.Dataset:
        """`Fit.level_change` of the mixture. A fit without covariates has a change of 0."""
        checked, prob = self._periods(periods, definition), self._check_interval(prob)
        before = self._level_draws(self._reference(reference), checked, definition)

        def answer(scenarios: list[Scenario]) -> xr.Dataset:
            changes = self._level_draws(scenarios, checked, definition) - before
            found = self._mixture.interval([changes], prob)
            return levels_dataset(self.sample, checked, found, prob=prob, definition=definition)

        return self._mixture.over_climates(at, answer)

    def risk_ratio(
        self, level: ArrayLike, *, at: At, reference: At, prob: float = 0.95
    ) -> xr.Dataset:
        """`Fit.risk_ratio` of the mixture. A fit without covariates has a ratio of 1."""
        levels, before = ratio_levels_for(self._narrowest, level), self._reference(reference)
        prob, mixture = self._check_interval(prob), self._mixture

        def answer(scenarios: list[Scenario]) -> xr.Dataset:
            draws = []
            for now, then, component in zip(scenarios, before, mixture.components, strict=True):
                now.check_levels(levels)
                then.check_levels(levels)
                ratios = [RiskRatio(now, then, x) for x in latent_levels(self.sample, levels)]
                draws.append(np.array([ratio.exact(component.free) for ratio in ratios]))
            found = mixture.interval(draws, prob)
            for name, is_so in (("infinite", np.isinf), ("undefined", np.isnan)):
                found[name] = mixture.mean([is_so(each) for each in draws])
            warn_if_undefined(levels, found["undefined"])
            return probabilities_dataset(self.sample, levels, found, prob=prob)

        return mixture.over_climates(at, answer)

    def end_point(self, *, at: At = None, prob: float = 0.95) -> pd.Series:
        """`Fit.end_point` of the mixture."""
        mixture = self._mixture
        pairs = zip(mixture.span(1, at)[0], mixture.components, strict=True)
        ends = [end_points(scenario, component.free)[None] for scenario, component in pairs]
        bounded = np.average(np.isfinite(np.hstack(ends))[0], weights=mixture.weights)
        return end_point_series(bounded, mixture.interval(ends, self._check_interval(prob)))

    def predictive_maximum(self, years: Any, *, at: Any = None) -> PredictiveMaximum:
        """`Fit.predictive_maximum` of the mixture."""
        scenarios, length = self._mixture.span(years, at)
        components = self._mixture.components
        tails = [each.tail(x.free) for each, x in zip(scenarios, components, strict=True)]
        parts = tuple(PredictiveMaximum(tail, self._narrowest, length) for tail in tails)
        weights = np.array([x.weight for x in components])
        return MixedMaximum(tails[0], self._narrowest, length, parts, weights)
