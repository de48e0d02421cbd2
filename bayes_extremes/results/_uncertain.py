"""Uncertain covariates in ``at``: a distribution, or an ensemble of paths.

Each draw of the parameters is paired with one value of the distribution, or with one whole path.
The values are evenly spaced quantiles in a fixed shuffled order, so a question needs no seed, and
every question, period and site sees the same pairs. `with_scenario_share` says how much of an
interval comes from them.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    ModelError,
    check,
    is_ensemble,
    is_uncertain,
    quantile_function,
    silenced,
)
from bayes_extremes.likelihood import Problem
from bayes_extremes.models.formula import is_category
from bayes_extremes.results._climates import HOW_TO_GIVE_AN_ENSEMBLE

SCENARIO_SHARE = "scenario_share"
"""The variable of an answer that says how much of its interval the uncertain covariates make."""

# The ends of this central range are checked against the data's, and the middle is the median.
_USUAL_RANGE = np.array([0.05, 0.5, 0.95])

_Question = TypeVar("_Question", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Uncertain:
    """One uncertain covariate. Its methods take the `rows` of an ensemble by number."""

    name: str
    pairing: str
    """Covariates that have the same text here move together, and all others are independent."""

    @property
    def row_numbers(self) -> pd.Series | None:
        """The number of the row for each year or date; None for a distribution."""
        return None

    def usual_range(self, rows: np.ndarray) -> np.ndarray:
        """Return the 5%, 50% and 95% points, over (point, row)."""
        raise NotImplementedError

    def _values(self, shares: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the values over (share, row), for shares that are uniform between 0 and 1."""
        raise NotImplementedError

    def paired_with(self, draws: int, rows: np.ndarray) -> np.ndarray:
        """Return the values that go with this many draws of the parameters, over (draw, row)."""
        if draws < 2:
            raise needs_posterior(self.name)
        order = np.random.default_rng(zlib.crc32(self.pairing.encode())).permutation(draws)
        return self._values((order + 0.5) / draws, rows)


def needs_posterior(name: str) -> ModelError:
    """Return the error for an uncertain covariate in a question to a fit without draws."""
    return ModelError(
        f"The uncertain {name!r} is paired with a posterior's draws, and this fit has one "
        "estimate. Give it one value or a list, or use the Bayesian fit."
    )


@dataclass(frozen=True, eq=False)
class _Distribution(Uncertain):
    """A covariate that has one unknown value, the same in every year."""

    quantile: Callable[[Any], Any]

    def usual_range(self, rows: np.ndarray) -> np.ndarray:
        return self._values(_USUAL_RANGE, rows)

    def _values(self, shares: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values = np.asarray(self.quantile(shares), dtype=float)
        return np.repeat(values[:, None], len(rows), axis=1)


@dataclass(frozen=True, eq=False)
class _Ensemble(Uncertain):
    """A covariate that follows one of some equally likely paths."""

    table: pd.DataFrame

    @property
    def row_numbers(self) -> pd.Series | None:
        return pd.Series(np.arange(float(len(self.table))), self.table.index)

    def usual_range(self, rows: np.ndarray) -> np.ndarray:
        used, positions = np.unique(rows.astype(int), return_inverse=True)
        values = self.table.iloc[used].to_numpy(float, na_value=np.nan)
        if (gaps := np.argwhere(~np.isfinite(values))).size:
            row, path = gaps[0]
            raise DataError(
                f"The path {self.table.columns[path]} of {self.name!r} has no value for "
                f"{self.table.index[used[row]]}. Fill it in, or leave that path out."
            )
        return np.quantile(values, _USUAL_RANGE, axis=1)[:, positions]

    def _values(self, shares: np.ndarray, rows: np.ndarray) -> np.ndarray:
        paths = (shares * self.table.shape[1]).astype(int)
        return self.table.to_numpy(float, na_value=np.nan)[rows.astype(int), paths[:, None]]


def uncertain_in(problem: Problem, at: Any) -> dict[str, Uncertain]:
    """Check the distributions and the ensembles in `at`, and return them by name."""
    covariates, found = problem.regression.covariates, {}
    for name, given in check.climate("at", at).items():
        if isinstance(given, list | tuple) and any(map(is_uncertain, given)):
            raise ModelError(f"at[{name!r}] is a list of scenarios. Ask about each by itself.")
        if not is_uncertain(given):
            continue
        in_table = covariates is not None and not covariates.is_from_dates(name)
        if name in ("time", "month", "threshold") and not in_table:
            raise ModelError(f"The {name} cannot be uncertain. Give it one value, or a list.")
        if covariates is not None and in_table and is_category(covariates.at_values[name]):
            raise ModelError(f"{name!r} is a category, and cannot be uncertain. Give it a list.")
        found[name] = (
            _ensemble(problem, name, given) if is_ensemble(given) else _distribution(name, given)
        )
    return found


def _distribution(name: str, given: Any) -> Uncertain:
    from scipy import stats

    quantile = quantile_function(given)
    assert quantile is not None
    try:
        with np.errstate(all="ignore"):
            median = quantile(0.5)
    except (TypeError, ValueError, IndexError):  # It lacks its parameters, or has no numbers.
        median = np.nan
    is_family = getattr(stats, str(getattr(given, "name", "")), None) is given
    if is_family or np.ndim(median) or not np.isfinite(median):
        raise DataError(
            f"at[{name!r}] must be one distribution with valid parameters, such as "
            "stats.norm(0.9, 0.3). For values that change with the years, give a DataFrame with a "
            "row for each year and a column for each path."
        )
    pairing = f"{name} in the reference" if isinstance(given, _InReference) else name
    return _Distribution(name, str(pairing), quantile)


def _ensemble(problem: Problem, name: str, table: pd.DataFrame) -> Uncertain:
    if table.empty or not all(map(pd.api.types.is_numeric_dtype, table.dtypes)):
        raise DataError(
            f"The ensemble at[{name!r}] must hold numbers, and nothing else. "
            f"{HOW_TO_GIVE_AN_ENSEMBLE}"
        )
    covariates = problem.regression.covariates
    starts_late = covariates is not None and covariates.times.min() > 1
    if len(table) > 1 and starts_late and table.index.equals(pd.RangeIndex(len(table))):
        raise DataError(
            f"The rows of the ensemble at[{name!r}] are numbered from 0. {HOW_TO_GIVE_AN_ENSEMBLE}"
        )
    index = table.index
    years = index.year if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else index
    if len(table) > 1 and years.nlevels == 1 and pd.api.types.is_numeric_dtype(years):
        values = table.to_numpy(float, na_value=np.nan)
        is_year = (values == years.to_numpy(float)[:, None]).all(axis=0)
        if is_year.any():
            raise DataError(
                f"The column {table.columns[is_year.argmax()]} of the ensemble at[{name!r}] holds "
                "the years, and is no path. Leave it out."
            )
    # Paths are paired by their labels, so the order of the columns changes nothing.
    labels = np.array([str(label) for label in table.columns])
    order = np.argsort(labels, kind="stable")
    return _Ensemble(name, ", ".join(labels[order]), table.iloc[:, order])


@dataclass(frozen=True)
class _InReference:
    """A distribution in a reference climate, which is independent of those in ``at``."""

    quantile: Callable[[Any], Any]

    def ppf(self, shares: Any) -> Any:
        return self.quantile(shares)


def independent_of(at: Any, reference: Any) -> Any:
    """Mark the reference's distributions as independent, but for any that `at` has too."""
    if not isinstance(reference, Mapping | pd.Series):
        return reference
    shared, marked = check.climate("at", at), dict(reference.items())
    for name, given in marked.items():
        quantile = quantile_function(given)
        if quantile is not None and given is not shared.get(name):
            marked[name] = _InReference(quantile)
    return marked


# The scenario's share of an interval.


def has_uncertain(at: Any) -> bool:
    return isinstance(at, Mapping | pd.Series) and any(is_uncertain(x) for _, x in at.items())


def _at_medians(at: Any) -> dict[Any, Any]:
    """Replace each distribution by its median, and each ensemble by the path of its medians."""
    medians = dict(at.items())
    for name, given in medians.items():
        if is_ensemble(given):
            medians[name] = given.median(axis=1).to_frame()
        elif (quantile := quantile_function(given)) is not None:
            medians[name] = float(quantile(0.5))
    return medians


def with_scenario_share(
    scale: Callable[[Any], Any] = np.positive,
) -> Callable[[_Question], _Question]:
    """Make a question add ``scenario_share`` to its answer whenever a covariate is uncertain.

    The question is asked again with those covariates at their medians. The share is the part of the
    interval's width, on this `scale`, that is then gone. It is NaN if the width is infinite, or
    if the question has no answer at the medians.
    """

    def decorate(question: _Question) -> _Question:
        @wraps(question)
        def ask(self: Any, *arguments: Any, **options: Any) -> Any:
            answer = question(self, *arguments, **options)
            climates = [name for name in ("at", "reference") if has_uncertain(options.get(name))]
            if not climates:
                return answer
            medians = {name: _at_medians(options[name]) for name in climates}
            try:
                with silenced():
                    held = question(self, *arguments, **options | medians)
            except DataError:
                held = answer * np.nan
            with np.errstate(all="ignore"):
                whole, rest = (
                    scale(np.asarray(x["upper"])) - scale(np.asarray(x["lower"]))
                    for x in (answer, held)
                )
                share = np.where(np.isfinite(whole), np.maximum(1 - rest / whole, 0), np.nan)
                share = np.where(whole == 0, 0.0, share)
            is_series = isinstance(answer, pd.Series)
            answer[SCENARIO_SHARE] = share.item() if is_series else (answer["lower"].dims, share)
            return answer

        return cast(_Question, ask)

    return decorate
