"""The records that `backtest` and `learn_prior` take, and their split into a backtest's cases."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, DataWarning, check, option, warn
from bayes_extremes.data.samples import Region, list_sites, time_dimension
from bayes_extremes.distributions.formulas import l_moments

# At least this many years are fitted, and a record needs this many more to be scored on.
_FEWEST_FITTED, _FEWEST_SCORED = 10, 5
# By default each record is split until there are this many cases, but at most this many times.
_USUAL_CASES, _MOST_SPLITS = 1500, 20


def as_region(records: Any, tail: str) -> Region:
    """Return the records as a region. One that is given keeps its own tail."""
    if isinstance(records, Region):
        if tail not in ("upper", records.tail):
            raise DataError(
                f"The region has the {records.tail} tail, and {option('tail', tail)} was given. "
                "Give the tail to Region, and leave it out here."
            )
        return records
    if isinstance(records, xr.DataArray) and records.ndim >= 2:
        records = _cells_as_sites(records)
    return Region(records, tail=tail)


def _cells_as_sites(grid: xr.DataArray) -> xr.DataArray:
    """Lay a grid's cells along one dimension. A cell without any value, as at sea, is no record."""
    time = time_dimension(grid)
    others = [dim for dim in grid.dims if dim != time]
    if len(others) > 1:
        grid = grid.stack(_cell=others)
    return grid.compute().dropna(others[0] if len(others) == 1 else "_cell", how="all")


def warn_of_sites_left_out(sites: pd.Index, usable: np.ndarray, need: str) -> None:
    """Name the sites that are not usable, if there are any. `need` says what a record must have."""
    if not usable.all():
        warn(
            f"{np.sum(~usable)} of {len(usable)} sites were left out, since a record needs {need}: "
            f"{list_sites(sites[~usable])}.",
            DataWarning,
        )


class Cases(NamedTuple):
    """Records, each with a random choice of the years to fit.

    Each array has a row for each case, and those with two axes have a column for each year.
    """

    sites: np.ndarray
    """The position of the case's site in the region."""
    values: np.ndarray
    """The whole record, with NaN for its gaps."""
    is_fitted: np.ndarray
    l_scale: np.ndarray
    """The whole record's second L-moment, by which its losses are divided."""

    @classmethod
    def drawn(
        cls, region: Region, years: int, splits: int | None, rng: np.random.Generator
    ) -> "Cases":
        """Draw the years to fit. Records that are too short or constant are left out."""
        years = check.whole_number("years", years, _FEWEST_FITTED)
        table, least = region.table, years + _FEWEST_SCORED
        usable = ((table.count() >= least) & (table.nunique() > 1)).to_numpy()
        need = f"{least} values that are not all alike, {years} to fit and the rest to score"
        if not usable.any():
            raise DataError(
                f"A record needs {need}, and the longest has {table.count().max()}. Give a smaller "
                f"{option('years')}, or longer records."
            )
        warn_of_sites_left_out(table.columns, usable, need)
        if splits is None:
            splits = min(math.ceil(_USUAL_CASES / usable.sum()), _MOST_SPLITS)
        splits = check.whole_number("splits", splits, 1)
        records = table.to_numpy().T[usable]
        l_scales = [l_moments(np.sort(record[~np.isnan(record)]))[1] for record in records]
        values = np.repeat(records, splits, axis=0)
        order = np.where(np.isnan(values), np.inf, rng.random(values.shape)).argsort(axis=1)
        sites = np.repeat(np.flatnonzero(usable), splits)
        return cls(sites, values, order.argsort(axis=1) < years, np.repeat(l_scales, splits))

    def take(self, rows: slice | np.ndarray) -> "Cases":
        return Cases(*(array[rows] for array in self))

    @property
    def fitted_values(self) -> np.ndarray:
        """The values to fit, without the columns of the other years."""
        return self.values[self.is_fitted].reshape(len(self.values), -1)

    @property
    def scored_values(self) -> np.ndarray:
        """The values to score on, with NaN for the other years."""
        return np.where(self.is_fitted, np.nan, self.values)
