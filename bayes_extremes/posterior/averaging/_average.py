"""A mixture of fits."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from bayes_extremes.common import Parts, Printed, noted
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import Model
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior.averaging._diagnostics import mixture_diagnostics
from bayes_extremes.posterior.averaging._mixture import Component, Mixture
from bayes_extremes.posterior.averaging._questions import MixtureAnswers
from bayes_extremes.posterior.averaging._storage import write_average
from bayes_extremes.results import At, latest_climate, period_grid, window_of, with_observations

# A fit with less weight than this is not heard in the warnings.
_LEAST_HEARD = 0.01
# The validation peaks are too few to tell thresholds apart if there are under this many.
_FEWEST_TO_VALIDATE = 20


@dataclass(frozen=True)
class Models:
    """The models of an average."""

    each: tuple[Model, ...]

    @property
    def covariate_names(self) -> set[str]:
        return set().union(*(model.covariate_names for model in self.each))

    def __repr__(self) -> str:
        return " and ".join(dict.fromkeys(map(repr, self.each)))


@dataclass(frozen=True, eq=False, repr=False)
class Average(MixtureAnswers, Printed):
    """A mixture of fits. Made by `average` or `load`; immutable.

    Its questions are those of `Fit`, with the same arguments. Each fit takes what it needs of
    ``at``. Parameters mean different things in different models, so ask the `fits` for those.
    """

    _fits: dict[Any, Fit]
    _weights: np.ndarray
    method: str
    """Of the weights: ``"stacking"``, ``"evidence"``, ``"given"`` or ``"thresholds"``."""

    @classmethod
    def of(cls, sample: Sample, fits: Mapping[Any, Fit], weights: np.ndarray, *more: Any) -> Self:
        """For the package's own use: the `weights` sum to 1, and `more` are the other fields."""
        components = []
        for fit, weight in zip(fits.values(), weights, strict=True):
            problem, free, *_ = fit.__contents__()
            flat = {name: draws.ravel() for name, draws in free.items()}
            components.append(Component(problem, flat, float(weight)))
        names = frozenset().union(*(each.known_names for each in components))
        mixture = Mixture(tuple(each for each in components if each.weight > 0), names)
        return cls(sample, mixture, dict(fits), np.array(weights, dtype=float), *more)

    @property
    def fits(self) -> dict[Any, Fit]:
        """The fits that are mixed, by name."""
        return dict(self._fits)

    @property
    def weights(self) -> pd.Series:
        """By name. They sum to 1."""
        return pd.Series(self._weights.copy(), self._index, name="weight")

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(self._fits), name="model", tupleize_cols=False)

    @property
    def model(self) -> Any:
        """The fits' models, as text and with their ``covariate_names``."""
        return Models(tuple(fit.model for fit in self._fits.values()))

    @cached_property
    def _latest_climate(self) -> dict[str, Any]:
        problems = [fit.__contents__().problem for fit in self._fits.values()]
        return {name: x for each in problems for name, x in latest_climate(each).items()}

    @property
    def required_covariates(self) -> list[str]:
        """The names that ``at`` has to give; none if no model has covariates."""
        return sorted(self._latest_climate)

    @property
    def _varies(self) -> bool:
        return any(fit.__contents__().problem.varies for fit in self._fits.values())

    def return_level_curve(
        self,
        *,
        max_period: float = 1000,
        prob: float = 0.95,
        at: At = None,
        definition: str = "annual",
    ) -> xr.Dataset:
        """`Fit.return_level_curve` of the mixture."""
        window = window_of(self._narrowest, definition)
        if self._varies:
            first = max(2.0, 4 * self._narrowest.shortest_period(window))
            periods = np.geomspace(min(first, max_period / 2), max_period, 20)
            return self.return_level(periods, prob=prob, at=at, definition=definition)
        periods = period_grid(self._narrowest, window, max_period, 20)
        curve = self.return_level(periods, prob=prob, at=at, definition=definition)
        return with_observations(curve, observations_of(self.sample), window)

    def trend_curve(
        self,
        periods: ArrayLike = (2, 100),
        *,
        against: str | None = None,
        prob: float = 0.95,
        at: At = None,
    ) -> xr.Dataset:
        """`Fit.trend_curve` of the mixture."""
        at = dict(at or {})
        lead = max(
            self._fits.values(),
            key=lambda fit: (against in fit.required_covariates, len(fit.required_covariates)),
        )
        own = {name: x for name, x in at.items() if name in ("time", *lead.required_covariates)}
        curve = lead.trend_curve(periods, against=against, prob=prob, at=own)
        along = curve.attrs["against"]
        at = self._latest_climate | at | {along: curve[along].to_numpy()}
        held = ", ".join(
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in at.items()
            if name != along
        )
        return curve.assign(self.return_level(periods, prob=prob, at=at)).assign_attrs(held=held)

    def diagnostics(self, *, prob: float = 0.95) -> xr.Dataset:
        """`Fit.diagnostics` of the mixture; over thresholds, for the peaks beyond the highest."""
        return mixture_diagnostics(self._mixture, self._narrowest, self._check_interval(prob))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust the fits that have any weight to speak of."""
        sources: dict[str, list[str]] = {}
        for (name, fit), weight in zip(self._fits.items(), self._weights, strict=True):
            for message in fit.warnings if weight >= _LEAST_HEARD else ():
                sources.setdefault(message, []).append(self._name_of(name))
        return tuple(f"For {', '.join(names)}: {message}" for message, names in sources.items())

    def _name_of(self, key: Any) -> str:
        return str(key)

    @property
    def notes(self) -> tuple[str, ...]:
        """In plain words: what the weights mean, and any `warnings`."""
        return (_MEANINGS[self.method], *(f"Warning: {message}" for message in self.warnings))

    def _table(self) -> pd.DataFrame:
        models = [repr(fit.model) for fit in self._fits.values()]
        return self.weights.to_frame().assign(description=models)

    def summary(self) -> pd.DataFrame:
        """A row for each fit, with its ``weight``; the table prints the `notes` below it."""
        return noted(self._table(), self.notes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads. An existing file is replaced whole or not."""
        write_average(path, self.sample, self._fits, self._weights, self._saved_fields)

    @property
    def _saved_fields(self) -> dict[str, Any]:
        return {"method": self.method}

    def _parts(self) -> Parts:
        title = [f"An average of {len(self._fits)} fits to {self.sample.description}"]
        return title, self._table(), list(self.notes)


_MEANINGS = {
    "stacking": "The weights are those of the mixture that predicts left-out values best. Between "
    "models that predict alike they swing on tiny differences, and are no evidence for either.",
    "evidence": "The weights are the models' posterior probabilities, from equal prior ones. They "
    "depend on how wide the priors are.",
    "given": "The weights were given.",
    "thresholds": "Each threshold is weighted by how well it predicts left-out peaks beyond the "
    "highest one.",
}


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdAverage(Average):
    """An `Average` of one model over thresholds. Made by `average_thresholds` or `load`.

    Its `fits` and `weights` are by threshold, and it answers for levels beyond the highest.
    """

    _scores: np.ndarray

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(self._fits), name="threshold")

    @cached_property
    def _narrowest(self) -> Any:
        return observations_of(list(self._fits.values())[-1].sample)

    @property
    def model(self) -> Any:
        """The model's description."""
        return next(iter(self._fits.values())).model

    @property
    def scores(self) -> pd.Series:
        """By threshold: the log probability that cross-validation gives to all the peaks."""
        return pd.Series(self._scores.copy(), self._index, name="score")

    @property
    def score(self) -> float:
        """The log of the mean of their exponentials. It compares models on the same thresholds."""
        return float(logsumexp(self._scores) - np.log(len(self._scores)))

    @property
    def shortest_period(self) -> float:
        """In years: that of the highest threshold."""
        return self._narrowest.shortest_period(1.0)

    def _name_of(self, key: Any) -> str:
        return f"the threshold {key:.4g}"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this average, and those of its fits that have any weight."""
        found = list(super().warnings)
        if (count := len(self._narrowest.sample)) < _FEWEST_TO_VALIDATE:
            found.append(
                f"Only {count} peaks lie beyond the highest threshold, too few to weigh the "
                "thresholds by. Leave the highest ones out."
            )
        if len(self._weights) > 2 and self._weights[-1] > 0.5:
            found.append(
                f"The highest threshold has {self._weights[-1]:.0%} of the weight, so the tail may "
                "start further out still. Add higher thresholds."
            )
        return tuple(found)

    def _table(self) -> pd.DataFrame:
        counts = [len(fit.sample) for fit in self._fits.values()]
        shapes = [
            float(fit.draws["shape"].median()) if "shape" in fit.draws else np.nan
            for fit in self._fits.values()
        ]
        return self.weights.to_frame().assign(peaks=counts, score=self._scores, shape=shapes)

    @property
    def _saved_fields(self) -> dict[str, Any]:
        return {"method": self.method, "scores": self._scores.tolist()}

    def _parts(self) -> Parts:
        title = [
            f"{self.model!r} averaged over {len(self._fits)} thresholds",
            f"Fitted to {self.sample.description}",
        ]
        return title, self._table(), list(self.notes)
