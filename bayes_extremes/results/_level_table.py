"""`level_table`: the return levels of any fits side by side, with their Monte Carlo errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import (
    DataError,
    ModelError,
    RepeatedWarnings,
    check,
    climate_shared,
    climate_taken_by,
    climate_text,
    is_list,
    silenced,
    with_notes,
)
from bayes_extremes.data.samples import season_text
from bayes_extremes.results._questions import Questions
from bayes_extremes.results._summaries import weighted_interval
from bayes_extremes.results._uncertain import SCENARIO_SHARE

_COLUMNS = ["estimate", "lower", "upper", "predictive", "mcse"]
# The slope of the quantile function at the median is measured across this central share of draws.
_CENTRAL_SHARE = 0.2


def level_table(
    fits: Any,
    periods: ArrayLike,
    *,
    at: Any = None,
    prob: float = 0.95,
    definition: str = "annual",
    **options: Any,
) -> pd.DataFrame:
    """Put the return levels of several fits side by side.

    Parameters
    ----------
    fits : fit or dict of fits
        Of any kinds: Bayesian, frequentist, averages and regions.
    periods : float or array_like
        In years.
    at : dict, optional
        As in `Fit.return_level`. Each fit takes what it needs of it.
    prob, definition
        As in `Fit.return_level`.
    **options
        For the frequentist fits: ``interval``, ``resamples`` and ``seed``.

    Returns
    -------
    pandas.DataFrame
        By ``model`` and ``period``, with a level of the index between them for a region's ``site``
        and for each list in `at`. The columns are ``estimate``, ``lower``, ``upper``,
        ``predictive``, and ``mcse``: the Monte Carlo standard error of ``estimate``, by which it
        would vary between seeds. A frequentist fit has NaN in the last two. The table prints the
        units, any season and the fits' warnings below it.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> from bayes_extremes import frequentist as fq
    >>> surges = be.datasets.wassaw()
    >>> bayes = be.fit(be.GEV(), surges, sampler="direct", seed=1)
    >>> table = be.level_table({"Bayes": bayes, "ML": fq.fit(be.GEV(), surges)}, [10, 100])
    >>> round(float(table.loc[("ML", 100), "estimate"]), 1)
    13.5
    """
    named, at = _fits_by_name(fits), check.climate("at", at)
    climates = {name: climate_taken_by(fit, at) for name, fit in named.items()}
    climate_shared(at, climates)
    if options and not any(map(_is_frequentist, named.values())):
        raise ModelError(
            f"{min(options)} is for a frequentist fit, and there is none. Leave it out."
        )

    levels, repeated = {}, RepeatedWarnings()
    for name, fit in named.items():
        question = {"at": climates[name] or None, "definition": definition}
        own_options = options if _is_frequentist(fit) else {}
        try:
            with repeated.at(name):
                answer = fit.return_level(periods, prob=prob, **question, **own_options)
        except (DataError, ModelError) as error:
            raise type(error)(f"For {name!r}: {error}") from error
        if not _is_frequentist(fit):
            answer["mcse"] = _monte_carlo_error(fit, answer.estimate, question)
        levels[name] = answer
    repeated.warn(lambda names: ", ".join(map(repr, names)), word="For")

    table = with_notes(_joined(levels, at), _notes(named, levels, at, prob))
    table.attrs |= {"prob": prob, "definition": definition}
    return table


def _fits_by_name(fits: Any) -> dict[Any, Any]:
    """Return the fits as a dict. A single one is named after its model."""
    is_dict = isinstance(fits, Mapping)
    given = list(fits.values()) if is_dict else [fits]
    if not given or not all(isinstance(fit, Questions) for fit in given):
        raise ModelError('level_table takes a fit, or a dict such as {"three": a, "four": b}.')
    return dict(fits) if is_dict else {repr(fits.model): fits}


def _is_frequentist(fit: Any) -> bool:
    return hasattr(type(fit), "loglik")


def _monte_carlo_error(fit: Any, median: xr.DataArray, question: dict[str, Any]) -> xr.DataArray:
    """Return the standard error of the median level of a fit, or of an average with fixed weights.

    It is the error in the share of draws under the median, times the slope of the quantile
    function there. The fits of an average have independent errors, so their variances add up.
    """
    from arviz_stats.base import array_stats

    parts = [(1.0, fit)]
    if hasattr(fit, "weights"):
        parts = [(w, part) for w, part in zip(fit.weights, fit.fits.values(), strict=True) if w > 0]
    medians = median.to_numpy().ravel()
    variance, draws, weights = np.zeros(median.size), [], []
    for weight, part in parts:
        at = climate_taken_by(part, question["at"] or {}) or None
        try:
            with silenced():  # `return_level` has given the same warnings.
                levels = part.return_level_draws(median.period, **question | {"at": at})
        except DataError:  # One fit of an average has its own median short of the threshold.
            return xr.full_like(median, np.nan)
        levels = levels.expand_dims(
            {d: median.sizes[d] for d in median.dims if d not in levels.dims}
        )
        chains = levels.transpose(*median.dims, "chain", "draw").to_numpy()
        chains = chains.reshape(median.size, *chains.shape[-2:])
        is_under = (chains <= medians[:, None, None]).astype(float)
        share, varies = is_under.mean(axis=(1, 2)), np.ptp(is_under, axis=(1, 2)) > 0
        if varies.any():
            effective_draws = array_stats.ess(is_under[varies], method="mean")
            variance[varies] += weight**2 * (share * (1 - share))[varies] / effective_draws
        draws.append(chains.reshape(median.size, -1))
        weights.append(np.full(chains[0].size, weight / chains[0].size))
    central = weighted_interval(np.hstack(draws), np.concatenate(weights), _CENTRAL_SHARE)
    slope = (central["upper"] - central["lower"]) / _CENTRAL_SHARE
    return median.copy(data=(slope * np.sqrt(variance)).reshape(median.shape))


def _joined(levels: dict[Any, xr.Dataset], at: dict[str, Any]) -> pd.DataFrame:
    """Stack the fits' levels. A fit without a covariate is repeated along it, but has no site."""
    indexes = {name: x for answer in levels.values() for name, x in answer.indexes.items()}
    dims = [name for name in dict.fromkeys(("site", *at, "period")) if name in indexes]
    if "site" in indexes and "site" not in at:
        indexes["site"] = pd.Index([""])
    tables, columns = [], _COLUMNS
    if any(SCENARIO_SHARE in answer for answer in levels.values()):
        columns = [*_COLUMNS, SCENARIO_SHARE]
    for answer in levels.values():
        answer = answer.expand_dims({dim: indexes[dim] for dim in dims if dim not in answer.dims})
        tables.append(answer.to_dataframe(dims).reindex(columns=columns))
    rows = [
        (name, *(row if len(dims) > 1 else [row]))
        for name, table in zip(levels, tables, strict=True)
        for row in table.index
    ]
    index = pd.MultiIndex.from_tuples(rows, names=["model", *dims])
    return pd.DataFrame(np.vstack(tables), index, columns)


def _notes(
    fits: dict[Any, Any], levels: dict[Any, xr.Dataset], at: dict[str, Any], prob: float
) -> list[str]:
    """Say what the levels are of, how frequentist intervals were made, and what casts doubt."""
    names_by_subject: dict[str, list[str]] = {}
    for name, fit in fits.items():
        data = getattr(fit, "sample", None) or getattr(fit, "region", None)
        subject = levels[name].estimate.long_name if data is None else data.label
        if data is not None and data.tail == "lower":
            subject += " in the lower tail"
        if data is not None and data.months is not None:
            subject += f" in {season_text(data.months)} only"
        names_by_subject.setdefault(subject, []).append(str(name))
    subjects = "; ".join(
        f"{subject} for {', '.join(names)}" if len(names_by_subject) > 1 else subject
        for subject, names in names_by_subject.items()
    )
    climate = climate_text({name: x for name, x in at.items() if not is_list(x)})
    notes = [f"Levels of {subjects}{climate and f' at {climate}'}, with {100 * prob:g}% intervals."]
    for name, fit in fits.items():
        if _is_frequentist(fit):
            notes.append(f"{name} is frequentist, with {levels[name].interval} intervals.")
    for name, fit in fits.items():
        notes += [f"Warning, {name}: {text}" for text in getattr(fit, "warnings", ())]
    return notes
