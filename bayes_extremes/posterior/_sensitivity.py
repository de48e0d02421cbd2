"""How much a design level depends on the choices that led to it.

Each `_Choice` changes one thing in the model or the sample. `sensitivity` fits again under each, in
the way that the original fit or average was made, and tabulates the return levels.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    FitError,
    ModelError,
    check,
    depends_on_time,
    is_list,
    silenced,
    with_notes,
)
from bayes_extremes.data.samples import Peaks, Sample, amended_sample, subsample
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

# The names of the table's first row and of the row with the weak priors, and its columns.
_AS_FITTED, _DEFAULT_PRIORS = "As fitted", "Default priors"
_COLUMNS = ["estimate", "lower", "upper", "predictive"]
# The more extreme thresholds keep these shares of the peaks, and are tried only if they keep this
# many. A fit to fewer would warn that the prior sets its tail.
_SHARES_KEPT, _FEWEST_PEAKS = (0.75, 0.5), 10
# An average over thresholds is made of many fits, so each gets few draws to a chain, to save time.
_DRAWS_PER_THRESHOLD = 500


class _Choice(NamedTuple):
    """One row's departure from the fit: a change to each of its models, or another sample."""

    name: str
    change_model: Callable[[Model], Model] = lambda model: model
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

    The choices are the other number of parameters, the default and a vaguer prior, neighbouring
    thresholds, a trend or none, and the sample without its most extreme value.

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
        printed below it, say which choice matters most, what any prior other than the default
        has bought, and what could not be tried.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
    >>> be.sensitivity(fit).index[:3].tolist()
    ['As fitted', 'Four parameters', 'Vague priors']
    """
    models = [component.model for component in _components(fit)]
    period, rng = check.positive("period", period), check.generator(seed)
    given = check.climate("at", at)
    if any(map(is_list, given.values())):
        raise ModelError("Here each covariate in at takes one value, not a list.")

    def row(fitted: Fit | Average, given: dict[str, Any]) -> list[float]:
        """Return a fit's level in its latest climate, as changed by the `given` covariates."""
        climate: dict[str, Any] = {}
        for component in _components(fitted):
            climate |= latest_climate(component.__contents__().problem)
        climate |= given
        # For a fit without a trend, the time is that of the row in which one is tried.
        if "time" in climate and not depends_on_time(fitted, climate):
            del climate["time"]
        levels = fitted.return_level(period, prob=prob, at=climate, definition=definition)
        return [levels[name].item() for name in _COLUMNS]

    rows, notes = {_AS_FITTED: row(fit, given)}, list[str]()
    for choice in _choices(fit, models, given, notes):
        try:
            with silenced() as doubts:
                refitted = _fitted_again(fit, choice, rng)
                usable = {"time", *refitted.model.covariate_names}
                if refitted.model.covariate_names:
                    usable |= {"month", "threshold"}
                climate = {name: value for name, value in given.items() if name in usable}
                rows[choice.name] = row(refitted, climate)
        except (DataError, ModelError, FitError) as error:
            notes.append(f"{choice.name}: not tried. {error}")
            continue
        if new_doubts := [message for message in doubts if message not in fit.warnings]:
            notes.append(f"Warning, {choice.name[0].lower()}{choice.name[1:]}: {new_doubts[0]}")
    table = pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).rename_axis("choice")
    table = with_notes(table, [*_finding(table, period), *_gain_from_priors(table, models), *notes])
    table.attrs |= {"period": period, "prob": prob, "label": fit.sample.label}
    return table


def _components(fit: Any) -> list[Fit]:
    """Return the fits of an average, or the fit itself. Raise if any cannot be made again."""
    components = list(fit.fits.values()) if isinstance(fit, Average) else [fit]
    if not all(isinstance(x, Fit) and x.sampler in ("nuts", "direct") for x in components):
        raise ModelError(
            "sensitivity fits the model again, so it takes a fit from be.fit or an average of such."
        )
    return components


def _fitted_again(fit: Fit | Average, choice: _Choice, rng: np.random.Generator) -> Fit | Average:
    """Fit under a choice. Models keep their weights in an average; thresholds are weighed anew."""
    sample: Any = fit.sample if choice.sample is None else choice.sample
    if isinstance(fit, ThresholdAverage):
        model = choice.change_model(fit.model)
        return average_thresholds(
            model, sample, list(fit.fits), seed=rng, draws=_DRAWS_PER_THRESHOLD, sampler="direct"
        )
    if isinstance(fit, Average):
        weights = fit.weights[fit.weights > 0]
        fits: dict[Any, Any] = {
            name: _fitted_again(fit.fits[name], choice, rng) for name in weights.index
        }
        return average(fits, weights=weights)
    model = choice.change_model(fit.model)
    covariates = fit.covariates if model.covariate_names else None
    return fit_one(model, sample, covariates=covariates, sampler="auto", seed=rng, progress=False)


def _choices(
    fit: Fit | Average, models: list[Model], at: dict[str, Any], notes: list[str]
) -> Iterator[_Choice]:
    """Yield each other choice, and add a sentence to the `notes` for one that cannot be made."""
    sample = fit.sample
    if any(specification(model).transforms for model in models):
        yield _Choice("Three parameters", lambda model: _changed(model, box_cox=False))
    specs = map(specification, models)
    if not all(spec.lam_range or spec.family.is_logarithmic for spec in specs):
        yield _Choice("Four parameters", _with_free_lam)
    if any(model.priors != "weak" for model in models):
        yield _Choice(_DEFAULT_PRIORS, lambda model: replace(model, priors="weak"))
    if any(model.priors != "vague" for model in models):
        yield _Choice("Vague priors", lambda model: replace(model, priors="vague"))
    if isinstance(fit, ThresholdAverage):
        notes.append("Other thresholds are in the average already, and it takes no trend.")
    else:
        if isinstance(sample, Peaks):
            yield from _threshold_choices(sample, notes)
        if any(model.covariate_names for model in models) and "month" not in at:
            yield _Choice("No covariates", _without_formulas)
        if sample.time is None:
            notes.append("A trend in time: not tried, since the values have no years.")
        elif not all("time" in model.covariate_names for model in models):
            year = at.get("time", int(in_years(sample.time).max()))
            yield _Choice(f"A trend in time, at {year}", _with_trend)

    # Where a block has several values, the first is its most extreme, and the whole block goes.
    values = sample.values.reshape(len(sample), -1)[:, 0]
    most_extreme = int(np.argmax(sample.sign * values))
    others = subsample(sample, np.arange(len(sample)) != most_extreme)
    word = "largest" if sample.sign > 0 else "smallest"
    gauged = " gauged" if sample.history else ""
    yield _Choice(f"Without the {word}{gauged} value, {values[most_extreme]:.4g}", sample=others)
    if sample.history:
        yield _Choice("Without the history", sample=amended_sample(sample, history=()))


def _threshold_choices(peaks: Peaks, notes: list[str]) -> Iterator[_Choice]:
    """Yield the more extreme thresholds that leave enough peaks, and each a different number."""
    if np.ndim(peaks.threshold):
        notes.append("Other thresholds: not tried, since this one varies in time.")
        return
    ordered, counts = np.sort(peaks.sign * peaks.values), {len(peaks)}
    for share in _SHARES_KEPT:
        level = float(ordered[int((1 - share) * len(peaks))])
        if peaks.bounds is not None:
            near, far = (peaks.sign * end for end in peaks.bounds.near_and_far(peaks.sign))
            if ((near <= level) & (level < far)).any():
                notes.append(
                    f"Threshold {peaks.sign * level:.4g}: not tried, since a censored peak may lie "
                    "on either side of it."
                )
                continue
        other = peaks_beyond(peaks, peaks.sign * level)
        if len(other) >= _FEWEST_PEAKS and len(other) not in counts:
            counts.add(len(other))
            yield _Choice(f"Threshold {other.threshold:.4g} ({len(other)} peaks)", sample=other)
    notes.append(
        "A less extreme threshold: not tried, since the sample has no peaks short of its own."
    )


def _changed(model: Model, **arguments: Any) -> Model:
    """Return the model with other arguments, less the priors of parameters that it then lacks."""
    changed = replace(model, priors="weak", **arguments)
    if isinstance(model.priors, str):
        return replace(changed, priors=model.priors)
    spec = specification(changed)
    kept = {
        name: prior
        for name, prior in model.priors.items()
        if name in spec.parameters
        or name.partition("_")[0] in ("level", *spec.coefficient_prefixes)
    }
    return replace(changed, priors=kept) if kept else changed


def _with_free_lam(model: Model) -> Model:
    """Return the four-parameter model. A family of logarithms has none, and stays as it is."""
    return model if specification(model).family.is_logarithmic else _changed(model, box_cox=True)


def _without_formulas(model: Model) -> Model:
    return _changed(model, **dict.fromkeys(specification(model).formulas))


def _with_trend(model: Model) -> Model:
    """Return the model with a linear trend in its location or, if it has none, in its risk."""
    if "time" in model.covariate_names:
        return model
    predictor = "location" if specification(model).family.has_location else "risk"
    terms = [getattr(model, predictor), "time"]
    return replace(model, **{predictor: " + ".join(filter(None, terms))})


def _finding(table: pd.DataFrame, period: float) -> list[str]:
    """Return a note on which choice matters most, and which estimates leave the fit's interval."""
    fitted, others = table.loc[_AS_FITTED], table.drop(_AS_FITTED)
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


def _gain_from_priors(table: pd.DataFrame, models: list[Model]) -> list[str]:
    """Return a note on what a named prior, or the user's own, changes from the default ones."""
    if _DEFAULT_PRIORS not in table.index or all(x.priors in ("weak", "vague") for x in models):
        return []
    fitted, default = table.loc[_AS_FITTED], table.loc[_DEFAULT_PRIORS]
    if not default.upper > default.lower:  # At a floor all the levels can be the same.
        return []
    priors = {model.priors for model in models}
    subject = "the priors that were given"
    if len(priors) == 1 and isinstance(name := priors.pop(), str):
        subject = f"the {name!r} prior"
    width = (fitted.upper - fitted.lower) / (default.upper - default.lower)
    return [
        f"With {subject} the interval is {width:.0%} as wide as with the default priors, and the "
        f"predictive level is {fitted.predictive:.4g} in place of {default.predictive:.4g}."
    ]
