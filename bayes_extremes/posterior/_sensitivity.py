"""How much a design level depends on the choices that led to it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, FitError, ModelError, check, noted, silenced
from bayes_extremes.data.samples import Peaks, Sample, amended, subsample
from bayes_extremes.data.time import in_years
from bayes_extremes.models import Model, specification
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._fitting import fit as fit_one
from bayes_extremes.posterior.averaging import (
    Average,
    ThresholdAverage,
    average,
    average_thresholds,
    peaks_beyond,
)
from bayes_extremes.results import At, latest_climate

AS_FITTED = "As fitted"
_COLUMNS = ["estimate", "lower", "upper", "predictive"]
# The more extreme thresholds keep these shares of the peaks.
_SHARES_KEPT = (0.75, 0.5)
_FEWEST_PEAKS = 10


class _Choice(NamedTuple):
    name: str
    model: Callable[[Model], Model] = lambda model: model
    sample: Sample | None = None


def sensitivity(
    fit: Fit | Average,
    period: float = 100,
    *,
    prob: float = 0.95,
    at: At = None,
    definition: str = "annual",
    seed: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """The design level under each other reasonable choice, one at a time.

    The choices are the other number of parameters, a vaguer prior, neighbouring thresholds, a trend
    or none, and the sample without its most extreme value.

    Parameters
    ----------
    fit : Fit or Average
    period : float, default 100
        In years.
    prob, definition
        As in `Fit.return_level`.
    at : dict, optional
        Single values. By default the sample's last year, with other covariates at their means.
    seed : int or numpy.random.Generator, default 0

    Returns
    -------
    pandas.DataFrame
        The columns of `Fit.return_level`, with ``"As fitted"`` in the first row. Its ``notes``,
        printed below it, say which choice matters most, and what could not be tried.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
    >>> be.sensitivity(fit).index[:3].tolist()
    ['As fitted', 'Four parameters', 'Vague priors']
    """
    components = _components(fit)
    period, rng = check.positive("period", period), check.generator(seed)
    if at is not None and any(np.ndim(value) for value in dict(at).values()):
        raise ModelError("Here each covariate in at takes one value, not a list.")

    def row(fitted: Fit | Average, given: dict[str, Any]) -> list[float]:
        climate: dict[str, Any] = {}
        for each in _components(fitted):
            climate |= latest_climate(each.__contents__().problem)
        levels = fitted.return_level(period, prob=prob, at=climate | given, definition=definition)
        return [levels[name].item() for name in _COLUMNS]

    given = dict(at or {})
    rows, notes = {AS_FITTED: row(fit, given)}, list[str]()
    for choice in _choices(fit, components, given, notes):
        try:
            with silenced() as doubts:
                other = _fitted_again(fit, choice, rng)
                known = {"time", *other.model.covariate_names}
                seasonal = {"month", "threshold"} if other.model.covariate_names else set()
                rows[choice.name] = row(
                    other, {n: x for n, x in given.items() if n in known | seasonal}
                )
        except (DataError, ModelError, FitError) as error:
            notes.append(f"{choice.name}: not tried. {error}")
            continue
        if new := [message for message in doubts if message not in fit.warnings]:
            notes.append(f"Warning, {choice.name[0].lower()}{choice.name[1:]}: {new[0]}")
    table = pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).rename_axis("choice")
    table = noted(table, [*_finding(table, period), *notes])
    table.attrs |= {"period": period, "prob": prob, "label": fit.sample.label}
    return table


def _components(fit: Any) -> list[Fit]:
    components = list(fit.fits.values()) if isinstance(fit, Average) else [fit]
    if not all(isinstance(x, Fit) and x.sampler in ("nuts", "direct") for x in components):
        raise ModelError(
            "sensitivity fits the model again, so it takes a fit from be.fit or an average of such."
        )
    return components


def _fitted_again(fit: Fit | Average, choice: _Choice, rng: np.random.Generator) -> Fit | Average:
    sample: Any = fit.sample if choice.sample is None else choice.sample
    if isinstance(fit, ThresholdAverage):
        model = choice.model(fit.model)
        return average_thresholds(
            model, sample, list(fit.fits), seed=rng, draws=500, sampler="direct"
        )
    if isinstance(fit, Average):
        kept = fit.weights[fit.weights > 0]
        fits: dict[Any, Any] = {
            name: _fitted_again(fit.fits[name], choice, rng) for name in kept.index
        }
        return average(fits, weights=kept)
    return fit_one(
        choice.model(fit.model),
        sample,
        covariates=fit.covariates,
        sampler="auto",
        seed=rng,
        progress=False,
    )


def _choices(
    fit: Fit | Average, components: list[Fit], at: dict[str, Any], notes: list[str]
) -> Iterator[_Choice]:
    """Each other choice. A sentence is added to the `notes` for one that cannot be made."""
    models, sample = [each.model for each in components], fit.sample
    if any(specification(model).transforms for model in models):
        yield _Choice("Three parameters", lambda model: _changed(model, box_cox=False))
    if not all(specification(model).lam_range for model in models):
        yield _Choice("Four parameters", lambda model: _changed(model, box_cox=True))
    if any(model.priors != "weak" for model in models):
        yield _Choice("Default priors", lambda model: replace(model, priors="weak"))
    if any(model.priors != "vague" for model in models):
        yield _Choice("Vague priors", lambda model: replace(model, priors="vague"))
    if isinstance(fit, ThresholdAverage):
        notes.append("Other thresholds are in the average already, and it takes no trend.")
    else:
        if isinstance(sample, Peaks):
            yield from _thresholds(sample, notes)
        yield from _trend(models, sample, at, notes)
    yield from _without_the_extreme(sample)


def _changed(model: Model, **arguments: Any) -> Model:
    """With other arguments, and without the priors of parameters that it then lacks."""
    changed = replace(model, priors="weak", **arguments)
    if isinstance(model.priors, str):
        return replace(changed, priors=model.priors)
    spec = specification(changed)
    kept = {
        name: prior
        for name, prior in model.priors.items()
        if name in spec.parameters or name.partition("_")[0] in ("level", *spec.formulas)
    }
    return replace(changed, priors=kept) if kept else changed


def _thresholds(peaks: Peaks, notes: list[str]) -> Iterator[_Choice]:
    if np.ndim(peaks.threshold):
        notes.append("Other thresholds: not tried, since this one varies in time.")
        return
    ordered, counts = np.sort(peaks.sign * peaks.values), {len(peaks)}
    for share in _SHARES_KEPT:
        other = peaks_beyond(peaks, peaks.sign * float(ordered[int((1 - share) * len(peaks))]))
        if len(other) >= _FEWEST_PEAKS and len(other) not in counts:
            counts.add(len(other))
            yield _Choice(f"Threshold {other.threshold:.4g} ({len(other)} peaks)", sample=other)
    notes.append(
        "A less extreme threshold: not tried, since the sample has no peaks short of its own."
    )


def _trend(
    models: list[Model], sample: Sample, at: dict[str, Any], notes: list[str]
) -> Iterator[_Choice]:
    if any(model.covariate_names for model in models) and "month" not in at:
        yield _Choice("No covariates", _without_formulas)
    if sample.time is None:
        notes.append("A trend in time: not tried, since the values have no years.")
    elif not all("time" in model.covariate_names for model in models):
        year = at.get("time", int(in_years(sample.time).max()))
        yield _Choice(f"A trend in time, at {year}", _with_trend)


def _without_formulas(model: Model) -> Model:
    return _changed(model, **dict.fromkeys(specification(model).formulas))


def _with_trend(model: Model) -> Model:
    if "time" in model.covariate_names:
        return model
    predictor = "location" if "location" in specification(model).parameters else "risk"
    terms = [getattr(model, predictor), "time"]
    return replace(model, **{predictor: " + ".join(filter(None, terms))})


def _without_the_extreme(sample: Sample) -> Iterator[_Choice]:
    word = "largest" if sample.sign > 0 else "smallest"
    tops = sample.values.reshape(len(sample), -1)[:, 0]
    top = int(np.argmax(sample.sign * tops))
    others = subsample(sample, np.arange(len(sample)) != top)
    gauged = " gauged" if sample.history else ""
    yield _Choice(f"Without the {word}{gauged} value, {tops[top]:.4g}", sample=others)
    if sample.history:
        yield _Choice("Without the history", sample=amended(sample, history=()))


def _finding(table: pd.DataFrame, period: float) -> list[str]:
    fitted, others = table.loc[AS_FITTED], table.drop(AS_FITTED)
    if others.empty:
        return []
    name = (others.predictive - fitted.predictive).abs().idxmax()
    outside = others.index[~others.estimate.between(fitted.lower, fitted.upper)]
    where = "Every estimate lies within the interval as fitted."
    if len(outside):
        where = f"Outside the interval as fitted lies the estimate of: {'; '.join(outside)}."
    return [
        f'The choice "{name}" moves the predictive {period:g}-year level most, from '
        f"{fitted.predictive:.4g} to {others.predictive[name]:.4g}. {where}"
    ]
