"""Averages of fits: making one over models, what it answers and prints, and its saved file.

An `Average` inherits every question, and tells them how to use its `Mixture`. A `ThresholdAverage`
mixes one model's fits over several thresholds; `_thresholds` makes it.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from bayes_extremes.checks import CheckWarning, stacked_tables
from bayes_extremes.common import (
    ModelError,
    Printed,
    PrintedParts,
    check,
    doubts_among,
    routine_among,
    warnings_of,
    with_notes,
)
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import Problem, Quantity
from bayes_extremes.likelihood.observations import (
    Observations,
    SavedSample,
    decode_sample,
    observations_of,
)
from bayes_extremes.models import Model
from bayes_extremes.posterior._arviz_groups import Groups, as_idata, observed_data, with_prior
from bayes_extremes.posterior._compare import check_one_sample, compare_samples
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._predictions import new_seed
from bayes_extremes.posterior._storage import (
    decode_fit,
    decode_seed,
    encode_seed,
    fit_groups,
    format_needed,
    with_prefix,
    without_prefix,
    write_groups,
)
from bayes_extremes.posterior.averaging._mixture import ByComponent, MixedScenario, Mixture
from bayes_extremes.results import (
    At,
    ModelDraws,
    PredictiveMaximum,
    Questions,
    Summary,
    observed_by_period,
    refused,
    warn_if_mean_rests_on_few,
)

AVERAGE = "average"
"""The ``kind`` in the description of a saved average."""
# The first saved format that has averages.
_FIRST_FORMAT = 3
# The optimiser leaves a stacking weight that should be 0 at about this or less.
_NEGLIGIBLE_WEIGHT = 1e-9
# Warnings from fits with a weight under this are ignored, since those hardly move an answer.
_LEAST_WEIGHT_FOR_WARNINGS = 0.01
# Thresholds are scored on the peaks beyond the highest, and fewer than this cannot tell them apart.
_FEWEST_VALIDATION_PEAKS = 20
# If the highest threshold has more than this weight, a still higher one may do better.
_MOST_WEIGHT_ON_HIGHEST = 0.5
# The note that says what the weights mean, by their method.
_NOTE_ON_WEIGHTS = {
    "stacking": "The weights are those of the mixture that predicts left-out values best. Between "
    "models that predict alike they swing on tiny differences, and are no evidence for either.",
    "evidence": "The weights are the models' posterior probabilities, from equal prior ones. They "
    "depend on how wide the priors are.",
    "given": "The weights were given.",
    "thresholds": "Each threshold is weighted by how well it predicts left-out peaks beyond the "
    "highest one.",
}


def average(fits: Mapping[str, Fit], *, weights: Any = "stacking") -> "Average":
    """Mix fits of one sample, so that the doubt about the model is in the intervals.

    Parameters
    ----------
    fits : dict of Fit
        By name.
    weights : {"stacking", "evidence"} or dict
        ``"stacking"`` takes the weights of `compare`, and ``"evidence"`` the models' posterior
        probabilities. A dict gives each fit a weight, in proportion.

    Returns
    -------
    Average
        With ``weights``, ``fits``, and the questions of a `Fit`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surges = be.datasets.wassaw()
    >>> models = {"three": be.GEV(), "four": be.GEV(box_cox=True)}
    >>> fits = {name: be.fit(x, surges, sampler="direct", seed=1) for name, x in models.items()}
    >>> both = be.average(fits, weights={"three": 1, "four": 1})
    >>> round(both.return_level(100).estimate.item())
    14
    """
    check_one_sample(fits, "average")
    if len({fit.sample.units for fit in fits.values()} - {None}) > 1:
        raise ModelError("These fits have different units. Fit all models to one sample.")
    if isinstance(weights, Mapping | pd.Series):
        method, shares = "given", _checked_weights(dict(weights), fits)
    elif check.choice("weights", weights, ("stacking", "evidence")) == "stacking":
        stacked = compare_samples(fits)["weight"][list(fits)].to_numpy()
        method, shares = "stacking", np.where(stacked > _NEGLIGIBLE_WEIGHT, stacked, 0)
    else:
        method = "evidence"
        shares = softmax([fit.log_marginal_likelihood() for fit in fits.values()])
    return Average.of(next(iter(fits.values())).sample, fits, shares / shares.sum(), method)


def _checked_weights(weights: dict[Any, Any], fits: Mapping[str, Fit]) -> np.ndarray:
    """Return the user's weights in the order of the fits."""
    if set(weights) != set(fits):
        raise ModelError(
            f"weights needs one number for each of {', '.join(map(repr, fits))}; it has "
            f"{', '.join(map(repr, weights)) or 'none'}."
        )
    are_numbers = all(check.is_number(weight) and weight >= 0 for weight in weights.values())
    if not are_numbers or not any(weights.values()):
        raise ModelError(f"weights must be numbers from 0 up, and not all 0; got {weights!r}.")
    return np.array([weights[name] for name in fits], dtype=float)


@dataclass(frozen=True)
class Models:
    """The models of an average, standing in for one model in titles and in plots."""

    each: tuple[Model, ...]

    @property
    def covariate_names(self) -> set[str]:
        """The names in any of the models' formulas."""
        return set().union(*(model.covariate_names for model in self.each))

    def __repr__(self) -> str:
        return " and ".join(dict.fromkeys(map(repr, self.each)))


@dataclass(frozen=True, eq=False, repr=False)
class Average(Questions, Printed):
    """A mixture of fits. Made by `average` or `load`; immutable.

    Its questions are those of `Fit`, with the same arguments. Each fit takes what it needs of
    ``at``, and one without covariates counts as a change of 0 and a risk ratio of 1. Parameters
    mean different things in different models, so ask the `fits` for those.
    """

    sample: Sample
    """The data."""
    _mixture: Mixture
    _fits: dict[Any, Fit]
    _weights: np.ndarray
    method: str
    """The source of the weights: ``"stacking"``, ``"evidence"``, ``"given"``, ``"thresholds"``."""

    # Fewer than for one fit, since each costs a search for every fit and one for the mixture.
    _PERIODS_ON_CURVE: ClassVar[int] = 20

    @classmethod
    def of(cls, sample: Sample, fits: Mapping[Any, Fit], weights: np.ndarray, *more: Any) -> Self:
        """Mix fits, for the package's own use. `weights` sum to 1; `more` are the last fields."""
        mixture = Mixture.of(list(fits.values()), weights)
        return cls(sample, mixture, dict(fits), np.array(weights, dtype=float), *more)

    @property
    def fits(self) -> dict[Any, Fit]:
        """The fits that are mixed, by name."""
        return dict(self._fits)

    @property
    def weights(self) -> pd.Series:
        """The fits' weights, by name. They sum to 1."""
        return pd.Series(self._weights.copy(), self._index, name="weight")

    @property
    def model(self) -> Any:
        """The fits' models, as text and with their ``covariate_names``."""
        return Models(tuple(fit.model for fit in self._fits.values()))

    @property
    def required_covariates(self) -> list[str]:
        """The names that ``at`` has to give; none if no model has covariates."""
        return sorted(self._latest_climate)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust the data, or the fits that have 1% of the weight or more."""
        about_data = doubts_among(self._data_warnings)
        sources: dict[str, list[str]] = {}
        for (name, fit), weight in zip(self._fits.items(), self._weights, strict=True):
            if weight >= _LEAST_WEIGHT_FOR_WARNINGS:
                for message in fit.warnings:
                    is_wanted = name in self._checked or not isinstance(message, CheckWarning)
                    if is_wanted and message not in about_data:
                        sources.setdefault(message, []).append(self._name_in_warnings(name))
        of_fits = (f"For {', '.join(names)}: {message}" for message, names in sources.items())
        return (*about_data, *of_fits)

    @property
    def _checked(self) -> pd.Index:
        """The names of the fits whose checks count."""
        return self._index[self._weights >= _LEAST_WEIGHT_FOR_WARNINGS]

    @property
    def _data_warnings(self) -> tuple[str, ...]:
        """The warnings that the sample keeps, and those from binding it to any of the models."""
        return warnings_of(self.sample, *self._problems)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what the weights mean and on data that were left out, then `warnings`."""
        warnings = (f"Warning: {message}" for message in self.warnings)
        return (_NOTE_ON_WEIGHTS[self.method], *routine_among(self._data_warnings), *warnings)

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """A row for each fit, with its ``weight``; the table prints the `notes` below it.

        The table has no intervals, so any `prob` but the default gets a `FitWarning`.
        """
        check.needless(
            "intervals, which fits[name].summary has and an average's weights have not",
            prob=check.probability("prob", prob) != 0.95,
        )
        return with_notes(self._table(), self.notes)

    def check(self) -> pd.DataFrame:
        """`Fit.check` of each fit with 1% of the weight or more, or of the heaviest threshold."""
        tables = {name: self._fits[name].check() for name in self._checked}
        notes = dict.fromkeys(note for table in tables.values() for note in table.notes)
        return with_notes(stacked_tables(list(tables.values()), self._checked), notes)

    def diagnostics(self, *, prob: float = 0.95, residuals: bool = False) -> xr.Dataset:
        """`Fit.diagnostics` of the mixture; over thresholds, for the peaks beyond the highest."""
        return self._mixture.diagnostics(self._observations, self._checked_prob(prob), residuals)

    def to_idata(
        self, *, periods: ArrayLike = (10, 100, 1000), at: At = None, prior: bool = True
    ) -> Any:
        """The mixture for ArviZ, with the arguments of `Fit.to_idata`.

        It has one chain, whose only variable is ``return_level``. The prior mixes the fits' priors
        with the same weights. There is no ``log_likelihood``, for the reason that `loo` gives.
        Over thresholds, the observations are the peaks beyond the highest.
        """
        observations = self._observations
        rng = np.random.default_rng([fit.__contents__().seed for fit in self._fits.values()])
        groups = {
            "posterior": self.return_level_draws(periods, at=at).to_dataset(),
            "posterior_predictive": self._mixture.replicates(observations, new_seed(rng)),
            "observed_data": observed_data(observations.sample),
        }

        def from_prior() -> Groups:
            if not all(component.problem.priors for component in self._mixture.components):
                raise ModelError("The priors of some fit in this average are not known here.")
            priors = self._mixture.of_priors(rng)
            levels = replace(self, _mixture=priors).return_level_draws(periods, at=at)
            replicates = priors.replicates(observations, new_seed(rng))
            return {"prior": levels.to_dataset(), "prior_predictive": replicates}

        return as_idata(with_prior(groups, prior, from_prior))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads. An existing file is replaced whole or not."""
        _write_average(path, self, self._saved_fields)

    profile_surface = refused(
        "profile_surface",
        "Each fit of an average has its own likelihood. Use fits[name].profile_surface().",
    )
    loo = refused(
        "loo",
        "An average's weights usually come from the values that would be left out, which would "
        "flatter it. Use fits[name].loo(), or compare the fits.",
    )
    log_marginal_likelihood = refused(
        "log_marginal_likelihood",
        "An average mixes posteriors, and has no prior. Use fits[name].log_marginal_likelihood().",
    )
    log_bayes_factor = refused(
        "log_bayes_factor",
        "An average mixes posteriors, and has no prior. Use fits[name].log_bayes_factor().",
    )

    # How it is printed and saved.

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(self._fits), name="model", tupleize_cols=False)

    def _name_in_warnings(self, key: Any) -> str:
        return str(key)

    def _table(self) -> pd.DataFrame:
        models = [repr(fit.model) for fit in self._fits.values()]
        return self.weights.to_frame().assign(description=models)

    def _parts(self) -> PrintedParts:
        title = [f"An average of {len(self._fits)} fits to {self.sample.description}"]
        return title, self._table(), list(self.notes)

    @property
    def _saved_fields(self) -> dict[str, Any]:
        return {"method": self.method}

    # How the questions use the mixture. `Answering` says what each of these is.

    @property
    def _problems(self) -> list[Problem]:
        return [fit.__contents__().problem for fit in self._fits.values()]

    @cached_property
    def _observations(self) -> Observations:
        """The smallest sample among the fits with weight, whose levels all of them cover."""
        samples = (component.problem.observations for component in self._mixture.components)
        return min(samples, key=lambda observations: observations.count)

    @cached_property
    def _points(self) -> ByComponent:
        return ByComponent(component.draws for component in self._mixture.components)

    @property
    def _draw_weights(self) -> np.ndarray:
        return self._mixture.weights

    @property
    def _draw_count(self) -> int:
        return round(1 / (self._draw_weights @ self._draw_weights))

    def _quantity(self, function: Callable[..., np.ndarray], *arguments: Any) -> Quantity:
        return partial(self._mixture.evaluate, function, arguments)  # type: ignore[return-value]

    def _model_draws(self, scenario: Any) -> list[ModelDraws]:
        pairs = zip(scenario, self._mixture.components, strict=True)
        return [ModelDraws(year, component.draws, component.weight) for year, component in pairs]

    def _by_chain(self, values: np.ndarray) -> np.ndarray:
        return values[None, self._mixture.unweighted]

    def _scenario_grid(self, at: At) -> tuple[dict[str, np.ndarray], list[MixedScenario]]:
        return self._mixture.scenario_grid(at)

    def _span_scenario(self, years: Any, at: Any) -> tuple[MixedScenario, float]:
        return self._mixture.span_scenario(years, at)

    def _reference_scenario(self, reference: At) -> Any:
        if not self._varies:
            raise ModelError("These models have no covariates, so all climates are alike to them.")
        return super()._reference_scenario(reference)

    def _summarise_levels(
        self, scenario: Any, periods: np.ndarray, window: Any, prob: float, **options: Any
    ) -> Summary:
        levels, predictive = self._mixture.levels_and_predictive(scenario, periods, window)
        return self._interval(levels, prob, **options) | {"predictive": predictive}

    def _predictive_mean(self, values: np.ndarray, labels: np.ndarray, what: str) -> Summary:
        warn_if_mean_rests_on_few(values * self._draw_weights, labels, what)
        return {"predictive": values @ self._draw_weights}

    def _predictive_maximum(self, scenario: Any, years: float) -> PredictiveMaximum:
        return self._mixture.predictive_maximum(scenario, self._edge(scenario), years)

    def _observed_by_period(self, window: float) -> xr.Dataset:
        return observed_by_period(observations_of(self.sample), window)


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdAverage(Average):
    """An `Average` of one model over thresholds. Made by `average_thresholds` or `load`.

    Its `fits` and `weights` are by threshold, and it answers for levels beyond the highest.
    """

    _scores: np.ndarray
    seed: int | None = None
    """As `Fit.seed`. Its fits share that one stream of random numbers, and have no seed each."""

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(self._fits), name="threshold")

    @property
    def _checked(self) -> pd.Index:
        """The heaviest threshold. The weights already allow for the misfit of lower ones."""
        return self._index[[self._weights.argmax()]]

    @cached_property
    def _observations(self) -> Observations:
        """The peaks beyond the highest threshold, even if that has no weight."""
        return observations_of(list(self._fits.values())[-1].sample)

    @property
    def model(self) -> Any:
        """The model's description."""
        return next(iter(self._fits.values())).model

    @property
    def scores(self) -> pd.Series:
        """Each threshold's score: the log probability that cross-validation gives all the peaks."""
        return pd.Series(self._scores.copy(), self._index, name="score")

    @property
    def score(self) -> float:
        """The log of the mean of exp(`scores`). It compares models on the same thresholds."""
        return float(logsumexp(self._scores) - np.log(len(self._scores)))

    @property
    def shortest_period(self) -> float:
        """The highest threshold's return period in years, and so the shortest that has a level."""
        return self._observations.shortest_period(1.0)

    def _name_in_warnings(self, key: Any) -> str:
        return f"the threshold {key:.4g}"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this average, and those of its fits that have any weight."""
        messages = list(super().warnings)
        count = len(self._observations.sample)
        if count < _FEWEST_VALIDATION_PEAKS:
            messages.append(
                f"Only {count} peaks lie beyond the highest threshold, too few to weigh the "
                "thresholds by. Leave the highest ones out."
            )
        if len(self._weights) > 2 and self._weights[-1] > _MOST_WEIGHT_ON_HIGHEST:
            messages.append(
                f"The highest threshold has {self._weights[-1]:.0%} of the weight, so the tail may "
                "start further out still. Add higher thresholds."
            )
        return tuple(messages)

    def _table(self) -> pd.DataFrame:
        """Return each threshold's weight, number of peaks, score and median shape."""
        counts = [len(fit.sample) for fit in self._fits.values()]
        shapes = [
            float(fit.draws["shape"].median()) if "shape" in fit.draws else np.nan
            for fit in self._fits.values()
        ]
        return self.weights.to_frame().assign(peaks=counts, score=self._scores, shape=shapes)

    @property
    def _saved_fields(self) -> dict[str, Any]:
        return {"method": self.method, "scores": self._scores.tolist()} | encode_seed(self.seed)

    def _parts(self) -> PrintedParts:
        title = [
            f"{self.model!r} averaged over {len(self._fits)} thresholds",
            f"Fitted to {self.sample.description}",
        ]
        return title, self._table(), list(self.notes)


# The saved file, as in docs/reference/saved-format.md. The fits share its groups, so the variables
# of the i-th have the prefix "fit{i}_", and those of the whole sample "all_". All names here are
# part of the format.


def _write_average(path: str | os.PathLike[str], mixed: Average, fields: dict[str, Any]) -> None:
    """Save an average, with these further `fields` in its description."""
    sample = observations_of(mixed.sample).encode()
    descriptions, datasets = [], {"sample": [with_prefix(sample.arrays, "all_")]}
    for i, fit in enumerate(mixed.fits.values()):
        description, groups = fit_groups(fit.__contents__(), fit.draws)
        descriptions.append(description)
        for name, group in groups.items():
            datasets.setdefault(name, []).append(with_prefix(group, f"fit{i}_"))
    names = [name.item() if isinstance(name, np.generic) else name for name in mixed.fits]
    description = fields | {
        "kind": AVERAGE,
        "names": [name if isinstance(name, int | float) else str(name) for name in names],
        "weights": mixed.weights.tolist(),
        "sample": sample.fields,
        "fits": descriptions,
    }
    groups = {
        name: xr.merge(parts, compat="no_conflicts", join="exact")
        for name, parts in datasets.items()
    }
    write_groups(path, description, groups, max(_FIRST_FORMAT, *map(format_needed, descriptions)))


def decode_average(description: dict[str, Any], groups: dict[str, xr.Dataset]) -> Average:
    """Make the average that a saved file's description and groups hold."""
    sample = decode_sample(
        SavedSample(description["sample"], without_prefix(groups["sample"], "all_"))
    )
    fits = {}
    for i, (name, fit) in enumerate(zip(description["names"], description["fits"], strict=True)):
        arrays = {key: without_prefix(group, f"fit{i}_") for key, group in groups.items()}
        fits[name] = Fit(*decode_fit(fit, arrays))
    weights, method = np.array(description["weights"], dtype=float), description["method"]
    if method == "thresholds":
        scores, seed = np.array(description["scores"]), decode_seed(description)
        return ThresholdAverage.of(sample, fits, weights, method, scores, seed)
    return Average.of(sample, fits, weights, method)
