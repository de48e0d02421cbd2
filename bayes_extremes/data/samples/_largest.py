"""The r largest separate events of each block."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, as_numbers, check
from bayes_extremes.data.samples._blocks import Blocks
from bayes_extremes.data.samples._bounds import where_in
from bayes_extremes.data.samples._members import pooled
from bayes_extremes.data.samples._sample import amended
from bayes_extremes.data.samples._unread_time import check_unread_labels
from bayes_extremes.data.samples._values import as_floats, labels_of


class Largest(Blocks):
    """The r most extreme separate events of each block, taken as given. `GEV` fits them.

    Parameters
    ----------
    table : pandas.DataFrame or array_like
        A row a block, from its most extreme value on, with NaN at the end of a row that has fewer.
        A DataFrame brings its index if that holds dates or years.
    time, blocks_per_year, tail, name, units, source, resolution, floor
        As for `Maxima`.
    member : array_like or str, optional
        For an ensemble: a label for each row, or the first of a DataArray's three dimensions.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Largest([[4.2, 3.9, 3.1], [3.6, 3.5, None]], time=[2001, 2002])
    <Largest: 2 annual sets of the 3 largest, 2001-2002>
    """

    def __init__(
        self,
        table: Any,
        *,
        time: ArrayLike | None = None,
        blocks_per_year: float = 1,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
        source: str | None = None,
        resolution: float | str = "auto",
        floor: float | None = None,
        member: Any = None,
    ) -> None:
        columns = _columns(table)
        ranks = np.column_stack([as_floats(pooled(column, member)[0]) for column in columns])
        # The first column carries the time and the members; a table's columns are no names.
        found = labels_of(table)
        labels = {"name": name or found["name"], "units": units or found["units"], "source": source}
        first = columns[0].rename(None) if isinstance(columns[0], pd.Series) else columns[0]
        if (gaps := (np.diff(np.isnan(ranks).astype(int)) < 0).any(axis=1)).any():
            raise DataError(
                f"A value follows NaN in its row {where_in(None, gaps)}. NaN is for the end of a "
                "row that has fewer events; cut the row before a missing rank."
            )
        super().__init__(first, time, member, tail, labels)
        ranks = ranks[~np.isnan(ranks[:, 0])]
        ranks.flags.writeable = False
        self._set(values=ranks)
        if (unordered := (self.sign * np.diff(ranks) > 0).any(axis=1)).any():
            raise DataError(
                f"Each row must start with its {self._end} value and go in order, but does not "
                f"{where_in(self._years, unordered)}. Sort the rows, or check tail."
            )
        self._set_blocks(blocks_per_year)
        if self.time is None and member is None:
            check_unread_labels(first, self.blocks_per_year)
        self._settle(ranks[~np.isnan(ranks)], resolution, floor)

    @property
    def r(self) -> int:
        """The number of columns."""
        return self.values.shape[1]

    @property
    def _end(self) -> str:
        return "largest" if self.tail == "upper" else "smallest"

    def first(self, r: int) -> "Largest":
        """The sample with only the r most extreme events of each block."""
        if check.whole("r", r, 1, DataError) > self.r:
            raise DataError(f"The sample has {self.r} events a block, not {r}.")
        return amended(self, values=self.values[:, :r])

    def _least_coarse_step(self, ordered: np.ndarray) -> float:
        return super()._least_coarse_step(np.sort(self.values[:, 0]))

    def to_pandas(self) -> Any:
        """The values as a new DataFrame, with a column for each rank from 1."""
        table = pd.DataFrame(
            self.values, self.time, pd.RangeIndex(1, self.r + 1, name="rank"), copy=True
        )
        if self.units:
            table.attrs["units"] = self.units
        return table

    @property
    def description(self) -> str:
        """What the sample is, in a line."""
        return self._rows_of(f"sets of the {self.r} {self._end}")


def _columns(table: Any) -> list[Any]:
    if isinstance(table, pd.DataFrame):
        for name in table.columns:
            if str(name).lower() in ("year", "time", "date"):
                raise DataError(
                    f"The column {name!r} would be taken for an event. Make it the index, with "
                    f"table.set_index({name!r})."
                )
        columns = [column for _, column in table.items()]
    elif isinstance(table, xr.DataArray) and table.ndim > 1:
        columns = [table[..., i] for i in range(table.shape[-1])]
    else:
        numbers = as_numbers("table", table)
        columns = list(numbers.T) if numbers.ndim == 2 else []
    if not columns:
        raise DataError("table needs a row for each block and a column for each rank.")
    return columns
