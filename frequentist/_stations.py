"""`by_station`: one method applied to each station's record, as a table with a row a station."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    FitError,
    FitWarning,
    ModelError,
    RepeatedWarnings,
    check,
    keeps_warnings,
    warn,
    with_notes,
)
from bayes_extremes.data.samples import list_sites
from bayes_extremes.data.time import time_of
from frequentist.likelihood import Fit
from frequentist.tail_indices import TailIndex
from frequentist.tail_trends import TailTrend, TailTrendPath, TailTrendTest
from frequentist.thresholds import ExtremalIndex, ThresholdChoice

# The attributes that make a row, for the results that have no table of their own to take it from.
_COLUMNS: dict[type, tuple[str, ...]] = {
    TailTrend: ("c", "se", "lower", "upper", "per_decade", "shape", "threshold", "dispersion", "k"),
    TailTrendTest: ("statistic", "pvalue", "threshold", "dispersion", "k"),
    ExtremalIndex: ("theta", "lower", "upper", "threshold", "exceedances", "clusters"),
    ThresholdChoice: ("threshold", "peaks", "shape", "scale"),
}
# Columns with these headings hold a table's times, which belong in its index.
_TIME_HEADINGS = ("time", "date", "year")


@keeps_warnings
def by_station(method: Callable[..., Any], /, table: Any, **options: Any) -> pd.DataFrame:
    """Apply a method to each station's record.

    Parameters
    ----------
    method : function
        `tail_index`, `compare_tail_index`, `tail_trend`, `tail_trend_test`, `tail_trend_path`,
        `extremal_index` or `suggest_threshold`. Or a function of your own that takes one record,
        and returns one of their results, a `Fit`, a table, a Series, a dict or a number.
    table : pandas.DataFrame or dict
        A column a station, with NaN where it did not observe; or each station's record or sample
        by name, as when `tail_index` is given declustered peaks.
    **options
        The method's other arguments, such as ``k=30`` and its own ``method="c3"``. One that differs
        by station is a dict or a Series by station.

    Returns
    -------
    pandas.DataFrame
        A row a station. Where the method itself gives a table, by k or by estimator, the columns
        have that as a second level. Each station's warnings are printed below it.

    Warns
    -----
    DataWarning, FitWarning
        Once for each cause, with the stations that it is about. A station that has no result has a
        row of NaN and a warning. If none has one, that is an error.

    Examples
    --------
    >>> import numpy as np, pandas as pd, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=(5000, 2))
    >>> rain = pd.DataFrame(values, columns=["a", "b"])
    >>> fq.by_station(fq.tail_index, rain, k={"a": 200, "b": 300}, method="mle")["k"].tolist()
    [200, 300]
    """
    if not callable(method):
        raise ModelError(f"method must be a function such as fq.tail_trend, not {method!r}.")
    records = _records_by_station(table)
    _check_options_by_station(options, records)
    rows, errors, repeated = {}, [], RepeatedWarnings()
    for station, record in records.items():
        own = {name: x[station] if _is_by_station(x) else x for name, x in options.items()}
        try:
            with repeated.at(station):
                rows[station] = _as_row(method(record, **own))
        except (DataError, FitError) as error:
            errors.append(type(error)(f"At {station}: {error}"))
            with repeated.at(station):
                warn(f"There is no result, and the row is NaN. {error}", FitWarning)
    if not rows:
        raise errors[0]
    repeated.warn(list_sites)

    labels = pd.Index(list(dict.fromkeys(label for row in rows.values() for label in row)))
    stations = pd.Index(list(records), name="station", tupleize_cols=False)
    cells = [[rows.get(station, {}).get(label, np.nan) for label in labels] for station in records]
    return with_notes(pd.DataFrame(cells, stations, labels), repeated.in_full(list_sites))


def _records_by_station(table: Any) -> dict[Hashable, Any]:
    """Return each station's record. A column is cut to run from its first value to its last."""
    if not isinstance(table, pd.DataFrame | Mapping) or not len(table.keys()):
        raise DataError(
            "table must be a DataFrame with a column for each station, or a dict of records by "
            f"name, with at least one; got {type(table).__name__}."
        )
    if isinstance(table, Mapping):
        return dict(table)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise DataError(f"Two columns are named {repeated!r}. Give each station its own name.")
    records = {}
    for name, column in table.items():
        if str(name).lower() in _TIME_HEADINGS and time_of(column) is None:
            raise DataError(
                f"The column {name!r} would be taken for a station. Make it the index, with "
                f"table.set_index({name!r}); a long table also needs table.pivot."
            )
        present = np.flatnonzero(column.notna())
        records[name] = column.iloc[present[0] : present[-1] + 1] if len(present) else column
    return records


def _is_by_station(option: Any) -> bool:
    return isinstance(option, Mapping | pd.Series)


def _check_options_by_station(options: dict[str, Any], records: dict[Hashable, Any]) -> None:
    for name, option in options.items():
        if _is_by_station(option) and (missing := [x for x in records if x not in option]):
            raise ModelError(
                f"{name} is given by station, but not for {list_sites(missing)}. Give it for every "
                "station, or one value for all."
            )


def _as_row(result: Any) -> dict[Any, Any]:
    """Return a result's numbers by the label of their column."""
    if type(result) in _COLUMNS:
        return {name: getattr(result, name) for name in _COLUMNS[type(result)]}
    if isinstance(result, TailIndex) and not np.ndim(result.k):
        return {**result.to_frame().iloc[0], "k": result.k, "n": result.n}
    if isinstance(result, Fit):
        return {**result.params, **result.se.add_suffix("_se")}
    if isinstance(result, TailIndex | TailTrendPath):
        result = result.to_frame() if isinstance(result, TailIndex) else result.table
    if isinstance(result, pd.DataFrame):
        return {(name, row): x for name, column in result.items() for row, x in column.items()}
    if isinstance(result, pd.Series | Mapping):
        return dict(result.items())
    if check.is_number(result) or isinstance(result, float):
        return {"value": result}
    raise ModelError(
        f"by_station cannot make a row of a {type(result).__name__}. Give a function that returns "
        "a dict of the numbers that you want."
    )
