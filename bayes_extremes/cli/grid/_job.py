"""Reading and fitting one block of cells, in a thread or on a Dask worker."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import bayes_extremes as be
from bayes_extremes.common import DataError, silenced, worded_for_command
from bayes_extremes.data.reading.cubes import Box, Cube, Masked
from bayes_extremes.data.time import as_time, in_years
from bayes_extremes.models import Model

STATES = ("ok", "doubted", "failed", "empty")
"""What became of a cell. The result's ``status`` is the position in this list."""


class MeanOver(NamedTuple):
    """A covariate's own mean, from the first to the last of these years."""

    first: int
    last: int


Field = float | Cube | MeanOver
"""A value for every cell."""


class Fitted(NamedTuple):
    box: Box
    result: xr.Dataset
    """``status`` is a position in `STATES`, and ``reason`` one in `reasons`."""
    reasons: list[str]
    masked: dict[int, Masked]
    """By the position of the cube in `Job.cubes`."""
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Job:
    data: Cube
    cells: dict[str, int]
    """The sizes of the result's grid."""
    model: Model
    bayesian: bool
    arguments: dict[str, Any]
    fields: dict[str, Field]
    """The arguments of ``fit_many`` that may differ by cell."""
    covariates: pd.DataFrame | dict[str, Cube] | None
    at: dict[str, Field]
    reference: dict[str, Field] | None
    flags: dict[str, str]

    @property
    def cubes(self) -> list[Cube]:
        """All that is read, the data first."""
        groups = (self.covariates, self.fields, self.at, self.reference)
        found = [each for group in groups if isinstance(group, dict) for each in group.values()]
        return [self.data, *dict.fromkeys(each for each in found if isinstance(each, Cube))]

    def fit(self, box: Box) -> Fitted:
        return self._fit(box, *self.data.read(box))

    def example(self) -> xr.Dataset:
        """The result for an empty cell, which shows its variables and any bad option."""
        box = dict.fromkeys(self.cells, slice(0, 1))
        return self._fit(box, self.data.empty(box), Masked()).result

    def _fit(self, box: Box, values: xr.DataArray, masked: Masked) -> Fitted:
        block = _Block(self, box)
        with worded_for_command(self.flags), silenced() as warnings:
            climates = {
                name: {key: block.value(field, key) for key, field in climate.items()}
                for name, climate in (("at", self.at), ("reference", self.reference))
                if climate
            }
            arguments: dict[str, Any] = self.arguments | climates
            arguments |= {name: block.value(field, name) for name, field in self.fields.items()}
            arguments |= {"dim": self.data.time_dim, "covariates": block.covariates}
            if self.bayesian:
                result = be.fit_many(self.model, values, workers=1, progress=False, **arguments)
            else:
                result = be.frequentist.fit_many(self.model, values, progress=False, **arguments)
        for prefix, climate in climates.items():
            result = result.assign({f"{prefix}_{name}": x for name, x in climate.items()})
        if "level" in arguments:
            result["exceeded_level"] = arguments["level"]
        is_empty = values.isnull().all([dim for dim in values.dims if dim not in self.cells])
        result, reasons = _with_flags(result, is_empty)
        return Fitted(box, result, reasons, {0: masked} | block.masked, warnings)


class _Block:
    """The covariates and fields of some cells."""

    def __init__(self, job: Job, box: Box) -> None:
        self.job, self.box = job, box
        self.masked: dict[int, Masked] = {}
        self.covariates: Any = job.covariates
        if isinstance(job.covariates, dict):
            self.covariates = xr.Dataset(
                {name: self._read(cube) for name, cube in job.covariates.items()}
            )

    def value(self, field: Field, name: str) -> float | xr.DataArray:
        if isinstance(field, Cube):
            found = self._read(field)
        elif isinstance(field, MeanOver):
            found = self._mean(name, field)
        else:
            return field
        return found.astype(float) if found.ndim else float(found)

    def _read(self, cube: Cube) -> xr.DataArray:
        values, masked = cube.read(self.box)
        # A covariate that all cells share is read for every block, and is counted in the first.
        if not any(span.start for dim, span in self.box.items() if dim not in cube.sizes):
            self.masked[self.job.cubes.index(cube)] = masked
        single = set(cube.sizes) - set(self.box) - {cube.time_dim}
        values = values.squeeze(list(single), drop=True)
        return values if cube.time_dim is None else values.rename({cube.time_dim: "time"})

    def _mean(self, name: str, span: MeanOver) -> xr.DataArray:
        values = self.covariates[name]
        if isinstance(values, pd.Series):
            time, values = values.index, xr.DataArray(values.to_numpy(), dims="time")
        else:
            time = values.indexes["time"]
        years = np.floor(in_years(as_time(time, len(time))))
        if not (within := (span.first <= years) & (years <= span.last)).any():
            raise DataError(
                f"{name!r} has no value from {span.first} to {span.last}, the years of the data. "
                "Give --covariates that cover them."
            )
        # In this order each cell's values are summed alike, whatever the shape of the block.
        values = values.isel(time=within).astype(float)
        values = values.copy(data=np.ascontiguousarray(values))
        count = values.count("time")
        return values.sum("time") / count.where(count > 0)


def _with_flags(result: xr.Dataset, is_empty: xr.DataArray) -> tuple[xr.Dataset, list[str]]:
    """The text of ``status`` as two numbers for each cell, and the distinct texts."""
    status = result["status"]
    codes, texts = pd.factorize(status.to_numpy().ravel().astype(object))
    reason = status.copy(data=codes.reshape(status.shape).astype(np.int32))
    estimate = result["estimate"]
    has_level = estimate.notnull().any([dim for dim in estimate.dims if dim not in status.dims])
    state = xr.where(has_level, STATES.index("doubted"), STATES.index("failed"))
    state = state.where(~reason.isin(np.flatnonzero(texts == "ok")), STATES.index("ok"))
    state = state.where(~is_empty, STATES.index("empty"))
    return result.assign(status=state.astype(np.int8), reason=reason), list(map(str, texts))
