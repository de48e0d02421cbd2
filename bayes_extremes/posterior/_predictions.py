"""Return levels and probabilities from draws of the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import FitWarning, ModelError, check, inference_data, warn
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem, Quantity
from bayes_extremes.posterior import _lazy
from bayes_extremes.results import (
    FEWEST_DRAWS,
    Answers,
    At,
    PredictiveMaximum,
    RiskRatio,
    Scenario,
    Summary,
    Window,
    central_interval,
    defined_interval,
    end_point_series,
    end_points,
    floored,
    floored_chances,
    frequency_of,
    latent_levels,
    level_of,
    levels_for,
    one_scenario,
    over_climates,
    over_years,
    periods_for,
    probabilities_dataset,
    shares_of,
    span_scenario,
    summarise_levels,
    unit_attrs,
    warn_if_few_draws,
    window_of,
)


@dataclass(frozen=True, eq=False, repr=False)
class Predictions(Answers):
    """What a posterior and a prior can both answer."""

    _problem: Problem
    _free: dict[str, np.ndarray]
    """The free parameters over chain and draw."""
    _seed: int
    """For the replicated samples."""

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return self._free["scale"].shape

    @cached_property
    def _reported(self) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            return self._problem.report(NumPy, self._free)

    @cached_property
    def _flat(self) -> Parameters:
        """The free parameters over the draws of all chains."""
        return {name: draws.ravel() for name, draws in self._free.items()}

    @property
    def _points(self) -> Parameters:
        return self._flat

    def _check_interval(self, prob: float) -> float:
        prob = check.probability("prob", prob)
        warn_if_few_draws(prob, int(np.prod(self._shape)), "draws")
        return prob

    def _summarise(self, quantities: Sequence[Quantity], prob: float, **options: Any) -> Summary:
        _no_options(options)
        draws = np.array([quantity(self._flat) for quantity in quantities])
        return central_interval(draws, self._check_interval(prob))

    def _summarise_ratio(self, ratios: Sequence[RiskRatio], prob: float, **options: Any) -> Summary:
        _no_options(options)
        draws = np.array([ratio.exact(self._flat) for ratio in ratios])
        return defined_interval(draws, self._check_interval(prob)) | shares_of(draws)

    def _levels_in(
        self,
        scenario: Scenario,
        frequencies: np.ndarray,
        window: Window,
        prob: float,
        **options: Any,
    ) -> Summary:
        _no_options(options)
        tail = scenario.tail(self._flat)
        levels = summarise_levels(tail, frequencies, window, self._check_interval(prob))
        each = frequency_of(tail, levels["predictive"][:, None], window)
        _check_mean(each, 1 / frequencies, "predictive level for {:g} years")
        return levels

    def return_level(
        self, periods: ArrayLike, *, prob: float = 0.95, at: At = None, definition: str = "annual"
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
            ``month`` or a date picks one month.
        definition : {"annual", "recurrence"}
            ``"annual"``: a year's maximum exceeds the level with probability 1/T.
            ``"recurrence"``: one block maximum or peak exceeds it in T years, on average.

        Returns
        -------
        xarray.Dataset
            Over ``period``: the median ``estimate``, the equal-tailed ``lower`` and ``upper``, and
            the ``predictive`` level, whose probability averaged over the parameters is 1/T.
        """
        return self._return_level(periods, prob, at, definition)

    def return_level_draws(
        self, periods: ArrayLike, *, at: At = None, definition: str = "annual"
    ) -> xr.DataArray:
        """Each draw's `return_level`, over ``chain``, ``draw`` and ``period``."""
        window = window_of(self._problem.observations, definition)
        periods = periods_for(self._problem.observations, periods, window)

        def answer(scenario: Scenario) -> xr.DataArray:
            own_window = scenario.window(definition, periods)
            draws = level_of(scenario.tail(self._flat), 1 / periods[:, None], own_window)
            scenario.check_levels(np.median(draws, axis=-1), periods)
            return xr.DataArray(
                floored(self.sample, draws).T.reshape(*self._shape, -1),
                coords=self._coords | {"period": periods},
                name="return_level",
                attrs=unit_attrs(self.sample),
            )

        return over_climates(self._problem, at, answer).transpose("chain", "draw", ...)

    def exceedance_probability(
        self, level: ArrayLike, *, years: Any = 1, at: Any = None, prob: float = 0.95
    ) -> xr.Dataset:
        """The probability that a level is exceeded at least once in a number of years.

        Parameters
        ----------
        level : float or array_like
            In the units of the data. For the lower tail, to exceed is to fall below.
        years, at
            A number of years in one climate, or a path through a changing one, as in
            `design_life_level`.
        prob : float, default 0.95
            The probability in the interval.

        Returns
        -------
        xarray.Dataset
            Over ``level``: ``estimate``, ``lower`` and ``upper`` as in `return_level`, and
            ``predictive``, the mean over the parameters.
        """
        prob, levels = self._check_interval(prob), levels_for(self._problem.observations, level)

        def answer(scenario: Scenario, length: float) -> xr.Dataset:
            scenario.check_levels(levels)
            latent = latent_levels(self.sample, levels)[:, None]
            draws = length * frequency_of(scenario.tail(self._flat), latent, length)
            draws = floored_chances(self.sample, levels[:, None], draws)
            _check_mean(draws, levels, "predictive probability of exceeding {:g}")
            summary = central_interval(draws, prob) | {"predictive": draws.mean(axis=-1)}
            return probabilities_dataset(self.sample, levels, summary, prob=prob, years=length)

        return over_years(self._problem, years, at, answer)

    def end_point(self, *, at: At = None, prob: float = 0.95) -> pd.Series:
        """Whether the tail is bounded, and where it ends.

        Under Box-Cox the sign of ``shape`` does not tell: the tail of X ends if that of the
        transformed variable does. A lower tail under Box-Cox always ends, at 0 if not before, and
        one with a floor ends there at the latest.

        Parameters
        ----------
        at : dict, optional
            As in `return_level`, with one value for each covariate.
        prob : float, default 0.95
            The probability in the interval.

        Returns
        -------
        pandas.Series
            The ``probability`` that the tail is bounded, and the median ``estimate`` of its end
            with ``lower`` and ``upper``. Those three count an unbounded tail's end as infinite.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> fit = be.fit(be.GEV(shape=0), be.datasets.wassaw(), sampler="direct", seed=1)
        >>> fit.end_point().tolist()
        [0.0, inf, inf, inf]
        """
        ends = end_points(one_scenario(self._problem, at), self._flat)
        interval = central_interval(ends, self._check_interval(prob))
        return end_point_series(np.isfinite(ends).mean(), interval)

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
        scenario, length = span_scenario(self._problem, years, at)
        return PredictiveMaximum(scenario.tail(self._flat), self._problem.observations, length)

    @property
    def _coords(self) -> dict[str, np.ndarray]:
        return {"chain": np.arange(self._shape[0]), "draw": np.arange(self._shape[1])}

    def _dataset(self, variables: dict[str, np.ndarray]) -> xr.Dataset:
        return xr.Dataset(
            {name: (("chain", "draw"), values.copy()) for name, values in variables.items()},
            coords=self._coords,
        )

    def _by_observation(self, rows: _lazy.ByDraw, count: int, attrs: dict[str, str]) -> xr.Dataset:
        values = _lazy.by_observation(rows, (*self._shape, count))
        return xr.Dataset(
            {"value": xr.Variable(("chain", "draw", "observation"), values, attrs)},
            coords=self._coords | {"observation": np.arange(count)},
        )

    def _replicated(self, rows: np.ndarray) -> np.ndarray:
        # Each draw has its own stretch of one stream, whichever draws are asked for.
        size, uniform = len(self.sample), []
        for run in np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1):
            stream = np.random.PCG64(self._seed).advance(int(run[0]) * size)
            uniform.append(np.random.Generator(stream).random((len(run), size)))
        true = self._problem.quantile(self._draws_at(rows), 1 - np.concatenate(uniform))
        return self._problem.observations.recorded(NumPy, true)

    def _draws_at(self, rows: np.ndarray) -> Parameters:
        return {name: draws[rows] for name, draws in self._flat.items()}

    def _replicates(self) -> xr.Dataset:
        return self._by_observation(self._replicated, len(self.sample), unit_attrs(self.sample))

    def _for_arviz(self, **groups: xr.Dataset) -> Any:
        observed = xr.Dataset(
            {
                "value": (
                    "observation",
                    self._problem.observations.values.copy(),
                    unit_attrs(self.sample),
                )
            },
            coords={"observation": np.arange(len(self.sample))},
        )
        return inference_data(groups | {"observed_data": observed})


def _no_options(options: dict[str, Any]) -> None:
    if options:
        raise ModelError(
            f"A Bayesian fit has no option {min(options)!r}; its intervals are the posterior's."
        )


def _check_mean(terms: np.ndarray, labels: np.ndarray, what: str) -> None:
    """Warn if a mean over the draws comes from a handful of them."""
    with np.errstate(all="ignore"):
        shares = terms / terms.sum(axis=-1, keepdims=True)
        thin = 1 / np.vecdot(shares, shares) < min(FEWEST_DRAWS, terms.shape[-1] / 20)
    if thin.any():
        warn(
            f"The {what.format(labels[thin][0])} rests on fewer than {FEWEST_DRAWS} "
            "draws and may be too low. Use more draws.",
            FitWarning,
        )
