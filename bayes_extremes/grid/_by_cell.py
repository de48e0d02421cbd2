"""The arguments that can differ from cell to cell: thresholds, levels, covariates and climates."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, argument, check
from bayes_extremes.data.time import time_of
from bayes_extremes.grid._method import Question

COVARIATE_TIME = "_covariate_time"
Key = tuple[str, str]
"""The argument and, within ``covariates``, ``at`` or ``reference``, the covariate's name."""
THRESHOLD, LEVEL = ("threshold", ""), ("level", "")
Fields = dict[Key, np.ndarray]
"""Their values, with the cells first."""


@dataclass(frozen=True, eq=False)
class ByCell:
    keys: tuple[Key, ...]
    covariate_time: pd.Index | None
    shared_covariates: Any
    """The user's table, or those variables of a Dataset that all cells share."""

    @property
    def moves_climate(self) -> bool:
        """Whether what counts as a far extrapolation differs between cells."""
        return any(kind in ("covariates", "at", "reference") for kind, _ in self.keys)

    def covariates_of(self, fields: Fields, cell: int) -> Any:
        own = {name: x[cell] for (kind, name), x in fields.items() if kind == "covariates"}
        if not own:
            return self.shared_covariates
        return self.shared_covariates.assign(**own)

    def question_of(self, question: Question, fields: Fields, cell: int) -> Question:
        changes: dict[str, Any] = {}
        for (kind, name), values in fields.items():
            if kind == "level":
                changes[kind] = float(values[cell])
            elif kind in ("at", "reference"):
                climate = changes.get(kind, getattr(question, kind))
                changes[kind] = {**climate, name: float(values[cell])}
        return question._replace(**changes) if changes else question

    def made_up(self, sequence: np.ndarray | None = None) -> Fields:
        """Those of one cell, in which each covariate follows the `sequence` of positions."""
        rows = 0 if self.covariate_time is None else len(self.covariate_time)
        found = {key: np.ones(1) for key in self.keys}
        for i, key in enumerate(key for key in self.keys if key[0] == "covariates"):
            spread = 1 + (np.arange(rows) * np.sqrt(2.1 + i)) % 1
            found[key] = (spread if sequence is None else sequence)[None]
        return found


def by_cell(
    data: xr.DataArray, dim: str, given: dict[str, Any], needed: Collection[str]
) -> tuple[ByCell, list[xr.DataArray]]:
    """The description, and the array of each of its keys. The model uses `needed` covariates."""
    arrays = {}
    for key in (THRESHOLD, LEVEL):
        value = given.get(key[0])
        if value is not None or (key == THRESHOLD and key[0] in given):
            if not isinstance(value, xr.DataArray) and not check.is_number(value):
                raise DataError(
                    f"{argument(key[0])} must be a number, or a DataArray with a value for each "
                    "cell."
                )
            arrays[key] = xr.DataArray(value)
    for kind in ("at", "reference"):
        climate = given.get(kind)
        for name, value in climate.items() if isinstance(climate, Mapping) else ():
            if isinstance(value, xr.DataArray) and set(value.dims) & (set(data.dims) - {dim}):
                arrays[kind, name] = value
    time, shared = None, given.get("covariates")
    if isinstance(shared, xr.DataArray | xr.Dataset):
        time, shared, own = _parted(shared, dim, needed)
        arrays |= {("covariates", name): array for name, array in own.items()}
    checked = [_on_the_grid(key, array, data, dim) for key, array in arrays.items()]
    return ByCell(tuple(arrays), time, shared), checked


def _parted(
    covariates: xr.DataArray | xr.Dataset, dim: str, needed: Collection[str]
) -> tuple[pd.Index, pd.DataFrame, dict[str, xr.DataArray]]:
    """Their time, the table of those that all cells share, and the others."""
    if isinstance(covariates, xr.DataArray):
        if covariates.name is None:
            raise DataError("The covariate has no name. Give it one, with rename.")
        covariates = covariates.to_dataset()
    along = next((name for name in (dim, "time", "year") if name in covariates.dims), None)
    time = None if along is None else time_of(covariates[along])
    if time is None:
        raise DataError(
            f"{argument('covariates')} needs a coordinate of years or dates, named {dim!r} or "
            "'year'."
        )
    shared, own = {}, {}
    for name, array in covariates.data_vars.items():
        if array.dims == (along,):
            shared[name] = array.to_numpy()
        elif name in needed and along not in array.dims:
            raise DataError(
                f"The covariate {name!r} does not change in time, so no cell can show its effect. "
                "Leave it out, or pool the cells as a region."
            )
        elif name in needed:
            own[str(name)] = array.drop_vars(str(along)).rename({along: COVARIATE_TIME})
    return time, pd.DataFrame(shared, time), own


def _on_the_grid(key: Key, given: xr.DataArray, data: xr.DataArray, dim: str) -> xr.DataArray:
    what = f"{key[1]!r} in {argument(key[0])}" if key[1] else argument(key[0])
    if not set(given.dims) - {COVARIATE_TIME} <= set(data.dims) - {dim}:
        dims = tuple(name for name in given.dims if name != COVARIATE_TIME)
        raise DataError(f"{what} must have one value for each cell, but has dimensions {dims}.")
    if given.dtype.kind not in "fiu":
        raise DataError(f"{what} must hold numbers, not {given.dtype}.")
    try:
        xr.align(given, data, join="exact", copy=False)
    except ValueError as error:
        raise DataError(f"{what} is on another grid than the data. Reindex it first.") from error
    return xr.DataArray(given.variable)
