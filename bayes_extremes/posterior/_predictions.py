"""Return levels and probabilities from draws of the parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes import _arguments as check
from bayes_extremes._arviz import inference_data
from bayes_extremes._errors import FitWarning, warn
from bayes_extremes.data._samples import Sample
from bayes_extremes.distributions._namespace import NumPy
from bayes_extremes.models import _checks, _levels, _questions
from bayes_extremes.models._description import Model
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._tail import Tail
from bayes_extremes.posterior._maximum import PredictiveMaximum


@dataclass(frozen=True, eq=False, repr=False)
class Predictions:
    """What a posterior and a prior can both answer."""

    _problem: Problem
    _free: dict[str, np.ndarray]
    """The free parameters over chain and draw."""
    _seed: int
    """For the replicated samples."""

    @property
    def model(self) -> Model:
        """The model's description."""
        return self._problem.model

    @property
    def sample(self) -> Sample:
        """The data."""
        return self._problem.sample

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return self._free["scale"].shape

    @cached_property
    def _reported(self) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            return self._problem.report(NumPy, self._free)

    @cached_property
    def _tail(self) -> Tail:
        """Over the draws of all chains."""
        return self._problem.tail({name: draws.ravel() for name, draws in self._free.items()})

    def _check_interval(self, prob: float) -> float:
        prob = check.probability("prob", prob)
        _checks.warn_if_few(prob, int(np.prod(self._shape)), "draws")
        return prob

    def _level_draws(self, periods: Any, definition: str) -> tuple[np.ndarray, float, np.ndarray]:
        window = _questions.window(self.sample, definition)
        periods = _questions.periods_for(self.sample, periods, window)
        return periods, window, _levels.level(self._tail[:, None], 1 / periods[:, None], window)

    def return_level(
        self, periods: ArrayLike, *, prob: float = 0.95, definition: str = "annual"
    ) -> xr.Dataset:
        """Return levels, in the units of the data.

        Parameters
        ----------
        periods : float or array_like
            In years, whatever the length of a block.
        prob : float, default 0.95
            The probability in the interval.
        definition : {"annual", "recurrence"}
            ``"annual"``: a year's maximum exceeds the level with probability 1/T.
            ``"recurrence"``: one block maximum or peak exceeds it in T years, on average.

        Returns
        -------
        xarray.Dataset
            Over ``period``: the median ``estimate``, the equal-tailed ``lower`` and ``upper``, and
            the ``predictive`` level, whose probability averaged over the parameters is 1/T.
        """
        prob = self._check_interval(prob)
        periods, window, draws = self._level_draws(periods, definition)
        tail = self._tail[:, None]
        levels = _checks.interval(draws, prob)
        levels["predictive"] = _levels.mean_level(tail, 1 / periods, window, draws)
        each = _levels.frequency(tail, levels["predictive"][:, None], window)
        _check_mean(each, periods, "predictive level for {:g} years")
        return _checks.levels_dataset(
            self.sample, periods, levels, prob=prob, definition=definition
        )

    def return_level_draws(self, periods: ArrayLike, *, definition: str = "annual") -> xr.DataArray:
        """Each draw's `return_level`, over ``chain``, ``draw`` and ``period``."""
        periods, _, draws = self._level_draws(periods, definition)
        return xr.DataArray(
            draws.T.reshape(*self._shape, -1),
            coords=self._coords | {"period": periods},
            name="return_level",
            attrs=_checks.labels(self.sample),
        )

    def return_level_curve(
        self, *, max_period: float = 1000, prob: float = 0.95, definition: str = "annual"
    ) -> xr.Dataset:
        """`return_level` on a grid, with the data as ``observed`` at their ``observed_period``."""
        window = _questions.window(self.sample, definition)
        periods = _questions.period_grid(self.sample, window, max_period)
        curve = self.return_level(periods, prob=prob, definition=definition)
        return _checks.with_observations(curve, self.sample, window)

    def exceedance_probability(
        self, level: ArrayLike, *, years: float = 1, prob: float = 0.95
    ) -> xr.Dataset:
        """The probability that a level is exceeded at least once in a number of years.

        For the lower tail, to exceed is to fall below.

        Returns
        -------
        xarray.Dataset
            Over ``level``: ``estimate``, ``lower`` and ``upper`` as in `return_level`, and
            ``predictive``, the mean over the parameters.
        """
        prob, years = self._check_interval(prob), check.positive("years", years)
        levels = _questions.levels_for(self.sample, level)
        draws = years * _levels.frequency(self._tail[:, None], levels[:, None], years)
        _check_mean(draws, levels, "predictive probability of exceeding {:g}")
        summary = _checks.interval(draws, prob) | {"predictive": draws.mean(axis=-1)}
        return _checks.probabilities_dataset(self.sample, levels, summary, prob=prob, years=years)

    def predictive_maximum(self, years: float) -> PredictiveMaximum:
        """The distribution of the most extreme value in a number of years.

        The uncertainty of the parameters is part of it.
        """
        return PredictiveMaximum(self._tail[:, None], self.sample, check.positive("years", years))

    @property
    def _coords(self) -> dict[str, np.ndarray]:
        return {"chain": np.arange(self._shape[0]), "draw": np.arange(self._shape[1])}

    def _dataset(self, variables: dict[str, np.ndarray]) -> xr.Dataset:
        return xr.Dataset(
            {name: (("chain", "draw"), values.copy()) for name, values in variables.items()},
            coords=self._coords,
        )

    def _by_observation(self, values: np.ndarray, attrs: dict[str, str]) -> xr.Dataset:
        return xr.Dataset(
            {"value": (("chain", "draw", "observation"), values, attrs)},
            coords=self._coords | {"observation": np.arange(len(self.sample))},
        )

    def _replicates(self) -> xr.Dataset:
        survival = 1 - np.random.default_rng(self._seed).random((*self._shape, len(self.sample)))
        values = self._problem.quantile(self._problem.tail(self._free)[..., None], survival)
        return self._by_observation(values, _checks.labels(self.sample))

    def _for_arviz(self, **groups: xr.Dataset) -> Any:
        observed = xr.Dataset(
            {"value": ("observation", self.sample.values.copy(), _checks.labels(self.sample))},
            coords={"observation": np.arange(len(self.sample))},
        )
        return inference_data(groups | {"observed_data": observed})


def _check_mean(terms: np.ndarray, labels: np.ndarray, what: str) -> None:
    """Warn if a mean over the draws comes from a handful of them."""
    with np.errstate(all="ignore"):
        shares = terms / terms.sum(axis=-1, keepdims=True)
        thin = 1 / np.vecdot(shares, shares) < min(_checks.FEWEST, terms.shape[-1] / 20)
    if thin.any():
        warn(
            f"The {what.format(labels[thin][0])} rests on fewer than {_checks.FEWEST} "
            "draws and may be too low. Use more draws.",
            FitWarning,
        )
