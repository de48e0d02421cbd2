"""Fitting some years of each record, and scoring the design levels on its other years.

A *case* is one record with one random choice of the years to fit. Every method gives its levels for
the same cases, and this file turns them into scores with standard errors.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.accuracy._collection import Cases, as_region
from bayes_extremes.accuracy._methods import (
    L_MOMENTS,
    MAXIMUM_LIKELIHOOD,
    levels_in_batches,
    methods_for,
)
from bayes_extremes.common import (
    DataError,
    FitError,
    FitWarning,
    ModelError,
    check,
    warn,
    with_notes,
)
from bayes_extremes.data.samples import Maxima
from bayes_extremes.models import Model, specification
from bayes_extremes.posterior import new_seed


def backtest(
    models: Any,
    records: Any,
    *,
    years: int = 25,
    periods: ArrayLike = (10, 50, 100),
    seed: int | np.random.Generator | None = None,
    tail: str = "upper",
    covariates: pd.DataFrame | None = None,
    splits: int | None = None,
    relative_to: Any = L_MOMENTS,
    progress: bool = True,
) -> pd.DataFrame:
    """Fit models to some years of each record, and score their design levels on the other years.

    A model is scored by its predictive level. The GEV by L-moments and by maximum likelihood are
    always scored beside it, on the same years.

    Parameters
    ----------
    models : Model, list or dict
        Models of annual maxima. A dict gives them names.
    records : Region, pandas.DataFrame or xarray.DataArray
        The annual maxima, or minima, of the sites: a `Region`, any table that it takes, or a grid.
        A prior that was learned from these same records will score too well.
    years : int, default 25
        How many years of a record are drawn, at random, to be fitted.
    periods : list of float, default (10, 50, 100)
    seed : int or numpy.random.Generator, optional
    tail : {"upper", "lower"}
        A `Region` has its own.
    covariates : pandas.DataFrame, optional
        By year, for all sites. A model with a formula is scored by each year's own level.
    splits : int, optional
        How many times the years of each record are drawn. By default there are enough for 1,500
        cases, but at most 20.
    relative_to : str, default "L-moments"
        The method whose loss counts as 1. Name a model, and ``loss_se`` says whether the others
        differ from it.
    progress : bool, default True

    Returns
    -------
    pandas.DataFrame
        A row for each ``method`` and ``period``. ``loss`` is the quantile loss, which is least for
        the true level, over that of `relative_to`. ``risk`` is how often the level was exceeded,
        over how often it should be. ``loss_se`` and ``risk_se`` are their standard errors, which
        allow for sites sharing storms. ``cases`` counts the fits that gave a level, and ``warned``
        is the share of those that came with a warning. `plot.backtest` draws it.

    Warns
    -----
    DataWarning
        If some records are too short, and are left out.
    FitWarning
        If a model cannot be fitted in some cases.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_extremes as be
    >>> rain = pd.DataFrame(be.distributions.GEV(40, 10, 0.1).rvs((60, 50), seed=1))
    >>> scores = be.backtest({"rain": be.GEV(priors="rain")}, rain, seed=1, progress=False)
    >>> bool(scores.loc[("rain", 100), "loss"] < 1)
    True
    """
    from tqdm import tqdm

    region, rng = as_region(records, tail), check.generator(seed)
    periods = _checked_periods(periods)
    cases = Cases.drawn(region, years, splits, rng)
    methods = methods_for(_by_name(models), region, covariates, new_seed(rng))
    if not any(relative_to == name for name in methods):
        raise ModelError(
            f"relative_to must be one of the methods, {', '.join(map(repr, methods))}; got "
            f"{relative_to!r}."
        )
    misses, statuses = {}, {}
    with tqdm(total=len(methods) * len(cases.sites), unit="fit", disable=not progress) as bar:
        for name, method in methods.items():
            levels, statuses[name] = levels_in_batches(method, cases, periods, bar.update)
            misses[name] = region.sign * (cases.scored_values[:, None] - levels)
            if np.isnan(levels).all():
                raise FitError(f"No case could be fitted by {name}: {statuses[name][0]}.")

    rows, notes = {}, []
    for name in methods:
        has_level = ~np.isnan(misses[name]).all(axis=(1, 2))
        counts = {"cases": has_level.sum(), "warned": np.mean(statuses[name][has_level] != "ok")}
        for i, period in enumerate(periods):
            pair = misses[name][:, i], misses[relative_to][:, i]
            rows[name, period] = _scores(cases, *pair, period) | counts
        if not has_level.all():
            reason = statuses[name][~has_level][0].partition(". ")[0]
            notes.append(
                f"{name} has no level in {np.sum(~has_level)} of {len(has_level)} cases, and is "
                f"scored on the others. In the first: {reason}."
            )
            if name not in (L_MOMENTS, MAXIMUM_LIKELIHOOD):
                warn(notes[-1], FitWarning)
    labels = pd.MultiIndex.from_tuples(list(rows), names=["method", "period"])
    summary = (
        f"{len(cases.sites):,} cases from {len(np.unique(cases.sites)):,} records, each fitted to "
        f"{years} years and scored on its others. A loss under 1 is better than {relative_to}; a "
        "risk over 1 is a level that is exceeded more often than it says."
    )
    table = with_notes(pd.DataFrame(list(rows.values()), labels), [summary, *notes])
    table.attrs |= {"years": years, "relative_to": relative_to}
    return table


def _checked_periods(given: ArrayLike) -> np.ndarray:
    periods = check.numbers("periods", given)
    if periods.min() <= 1 or len(set(periods)) < len(periods):
        raise DataError(f"periods must be over 1 year, and each given once; got {given!r}.")
    return periods


def _by_name(models: Any) -> dict[Any, Model]:
    """Return one model, a list or a dict of them as a dict. A model's own text is its name."""
    if isinstance(models, Mapping):
        named = dict(models)
    else:
        listed = list(models) if isinstance(models, list | tuple) else [models]
        named = {repr(model): model for model in listed}
        if len(named) < len(listed):
            raise ModelError("Two of the models print alike. Give a dict, with a name for each.")
    if taken := {L_MOMENTS, MAXIMUM_LIKELIHOOD} & set(named):
        raise ModelError(f"{min(taken)!r} is always among the methods. Give yours another name.")
    for model in named.values():
        if Maxima not in specification(model).family.takes:
            raise ModelError(
                f"The records are annual maxima, and {type(model).__name__} is fitted to peaks. "
                "Use GEV(), whose shape is the same quantity."
            )
    return named


def _scores(
    cases: Cases, misses: np.ndarray, reference: np.ndarray, period: float
) -> dict[str, float]:
    """Return the loss and the risk, with their standard errors.

    `misses` are the scored values less the levels, towards the tail, over (case, year), and
    `reference` are those of the method that the loss is relative to. All cases count alike.
    """

    def losses(misses: np.ndarray) -> np.ndarray:
        return np.nan_to_num(misses * (1 - 1 / period - (misses < 0))) / cases.l_scale[:, None]

    def weights(is_scored: np.ndarray) -> np.ndarray:
        by_case = is_scored / np.maximum(is_scored.sum(axis=1, keepdims=True), 1)
        return by_case / by_case.sum()

    of_both = weights(~np.isnan(misses + reference))
    own, other = of_both * losses(misses), of_both * losses(reference)
    loss = own.sum() / other.sum()
    of_own, exceeded = weights(~np.isnan(misses)), period * (misses > 0)
    risk = np.sum(of_own * exceeded)
    return {
        "loss": loss,
        "loss_se": _standard_error((own - loss * other) / other.sum(), cases.sites),
        "risk": risk,
        "risk_se": _standard_error(of_own * (exceeded - risk), cases.sites),
    }


def _standard_error(errors: np.ndarray, sites: np.ndarray) -> float:
    """Return a score's standard error, from each scored value's part in its error.

    The `errors` are over (case, year). Those of one year are dependent, because sites share storms,
    and so are those of one site. So they are clustered both ways (Cameron, Gelbach and Miller,
    2011). A great year also raises the levels that are fitted to it, which partly cancels its
    effect on the score. That is left out, so the result errs on the large side.
    """
    by_site_and_year = np.add.reduceat(errors, np.unique(sites, return_index=True)[1])
    by_year, by_site = (np.sum(by_site_and_year.sum(axis=axis) ** 2) for axis in (0, 1))
    return math.sqrt(max(by_year + by_site - np.sum(by_site_and_year**2), by_year, by_site))
