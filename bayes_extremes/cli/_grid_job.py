"""The work of ``bayes-extremes grid`` on one block of cells, and its making from the options.

A `Job` holds no values and no open file, so it can be sent to a Dask worker. It reads one block of
each input, calls ``fit_many``, and turns the status into numbers that a CF file can hold.
`job_from` opens the inputs, and checks that they all lie on the data's grid.
"""

import math
from argparse import Namespace
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._options import (
    covariates_from,
    formulas_from,
    given,
    missing_codes,
    priors_from,
    reading_options,
)
from bayes_extremes.cli._parser import FieldFile, flags_of
from bayes_extremes.common import DataError, ModelError, silenced, worded_for_command
from bayes_extremes.data.reading import ReadingOptions
from bayes_extremes.data.reading.cubes import Box, Cube, MaskedCounts, holds_cube, open_cube
from bayes_extremes.data.samples import Peaks
from bayes_extremes.data.time import as_time, in_years
from bayes_extremes.models import Model, models_by_command_name, specification

STATES = ("ok", "doubted", "failed", "empty")
"""The outcomes of a cell's fit. The result's ``status`` is the position in this list."""

_SAMPLE_OPTIONS = (
    *("tail", "months", "total", "mean", "absent", "per_year", "resolution", "floor"),
    *("block", "start_month", "min_coverage", "incomplete", "blocks_per_year"),
    *("quantile", "run"),
)
# The dimension that is added if each file is one member of an ensemble.
_MEMBER_DIM = "member"
# Coordinates are compared to single precision, in which one of the files may hold them. Near 0,
# where a relative tolerance allows nothing, they may differ by this much.
_COORDINATE_TOLERANCE = 1e-9


class _MeanOver(NamedTuple):
    """A stand-in for a covariate's mean in each cell, from the first of these years to the last."""

    first: int
    last: int


_Field = float | Cube | _MeanOver
"""A value for every cell: one number, a file's variable, or a covariate's mean."""


class FittedBlock(NamedTuple):
    """The outcome of fitting one block of cells."""

    box: Box
    result: xr.Dataset
    """The result of ``fit_many``; ``status`` indexes `STATES`, and ``reason`` indexes `reasons`."""
    reasons: list[str]
    masked: dict[int, MaskedCounts]
    """The values that were taken as missing, by their input's position in `Job.cubes`."""
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Job:
    """The inputs, the model and the questions of a run, which can be applied to any block."""

    data: Cube
    cells: dict[str, int]
    """The sizes of the result's grid, by dimension."""
    model: Model
    bayesian: bool
    arguments: dict[str, Any]
    """The arguments of ``fit_many`` that are the same for all cells."""
    fields: dict[str, _Field]
    """The arguments ``threshold`` and ``level``, if they are given."""
    covariates: pd.DataFrame | dict[str, Cube] | None
    at: dict[str, _Field]
    reference: dict[str, _Field] | None
    flags: dict[str, str]
    """The command's flags, for the messages of a thread or worker to name."""

    @property
    def cubes(self) -> list[Cube]:
        """Every variable that is read from a file, the data first."""
        cubes = [self.data]
        for group in (self.covariates, self.fields, self.at, self.reference):
            if isinstance(group, dict):
                cubes += [field for field in group.values() if isinstance(field, Cube)]
        return list(dict.fromkeys(cubes))

    @property
    def label(self) -> str:
        return str(self.data.attrs.get("long_name") or self.data.name)

    @property
    def values_per_cell(self) -> int:
        return math.prod(size for dim, size in self.data.sizes.items() if dim not in self.cells)

    def fit(self, box: Box) -> FittedBlock:
        """Read and fit the cells in a box."""
        return self._fit(box, *self.data.read(box))

    def example(self) -> xr.Dataset:
        """Fit one empty cell, which shows the result's variables and raises for any bad option."""
        box = dict.fromkeys(self.cells, slice(0, 1))
        return self._fit(box, self.data.empty(box), MaskedCounts()).result

    def _fit(self, box: Box, values: xr.DataArray, masked: MaskedCounts) -> FittedBlock:
        """Fit these values, and add the climates and the level that the answers are for."""
        reader = _BlockReader(self, box)
        with worded_for_command(self.flags), silenced() as warnings:
            climates = {
                argument: reader.values_of(fields)
                for argument, fields in (("at", self.at), ("reference", self.reference))
                if fields
            }
            arguments: dict[str, Any] = self.arguments | climates | reader.values_of(self.fields)
            arguments |= {"dim": self.data.time_dim, "covariates": reader.covariates}
            if self.bayesian:
                result = be.fit_many(self.model, values, workers=1, progress=False, **arguments)
            else:
                result = be.frequentist.fit_many(self.model, values, progress=False, **arguments)
        for argument, climate in climates.items():
            result = result.assign({f"{argument}_{name}": value for name, value in climate.items()})
        if "level" in arguments:
            result["exceeded_level"] = arguments["level"]
        is_empty = values.isnull().all([dim for dim in values.dims if dim not in self.cells])
        result, reasons = _encode_status(result, is_empty)
        return FittedBlock(box, result, reasons, {0: masked} | reader.masked, warnings)


class _BlockReader:
    """The reader of one block's covariates and fields, which counts the values that it masks."""

    def __init__(self, job: Job, box: Box) -> None:
        self.job, self.box = job, box
        self.masked: dict[int, MaskedCounts] = {}
        self.covariates: Any = job.covariates
        if isinstance(job.covariates, dict):
            self.covariates = xr.Dataset(
                {name: self._read(cube) for name, cube in job.covariates.items()}
            )

    def values_of(self, fields: dict[str, _Field]) -> dict[str, float | xr.DataArray]:
        """Return each field as one number, or as an array over the block's cells."""
        values: dict[str, float | xr.DataArray] = {}
        for name, field in fields.items():
            if not isinstance(field, Cube | _MeanOver):
                values[name] = field
                continue
            array = self._read(field) if isinstance(field, Cube) else self._mean(name, field)
            values[name] = array.astype(float) if array.ndim else float(array)
        return values

    def _read(self, cube: Cube) -> xr.DataArray:
        """Read the block's part of a variable, without the dimensions that the grid lacks."""
        values, masked = cube.read(self.box)
        # A covariate that all cells share is read for every block, and is counted in the first.
        if is_first_along_other_dims(self.box, cube.sizes):
            self.masked[self.job.cubes.index(cube)] = masked
        single_dims = set(cube.sizes) - set(self.box) - {cube.time_dim}
        values = values.squeeze(list(single_dims), drop=True)
        return values if cube.time_dim is None else values.rename({cube.time_dim: "time"})

    def _mean(self, name: str, span: _MeanOver) -> xr.DataArray:
        """Average a covariate over the years of the span; a cell without a value gets NaN."""
        values = self.covariates[name]
        if isinstance(values, pd.Series):
            time, values = values.index, xr.DataArray(values.to_numpy(), dims="time")
        else:
            time = values.indexes["time"]
        years = np.floor(in_years(as_time(time, len(time))))
        within = (span.first <= years) & (years <= span.last)
        if not within.any():
            raise DataError(
                f"{name!r} has no value from {span.first} to {span.last}, the years of the data. "
                "Give --covariates that cover them."
            )
        # In a contiguous array each cell's values are summed alike, whatever the block's shape.
        values = values.isel(time=within).astype(float)
        values = values.copy(data=np.ascontiguousarray(values))
        count = values.count("time")
        return values.sum("time") / count.where(count > 0)


def is_first_along_other_dims(box: Box, dims: Collection[str]) -> bool:
    """Tell whether a box is the first of those that share their part of an array over `dims`."""
    return not any(span.start for dim, span in box.items() if dim not in dims)


def _encode_status(result: xr.Dataset, is_empty: xr.DataArray) -> tuple[xr.Dataset, list[str]]:
    """Replace the text of ``status`` by a state and a reason's number; list the reasons too."""
    status = result["status"]
    codes, texts = pd.factorize(status.to_numpy().ravel().astype(object))
    reason = status.copy(data=codes.reshape(status.shape).astype(np.int32))
    estimate = result["estimate"]
    has_level = estimate.notnull().any([dim for dim in estimate.dims if dim not in status.dims])
    state = xr.where(has_level, STATES.index("doubted"), STATES.index("failed"))
    state = state.where(~reason.isin(np.flatnonzero(texts == "ok")), STATES.index("ok"))
    state = state.where(~is_empty, STATES.index("empty"))
    return result.assign(status=state.astype(np.int8), reason=reason), list(map(str, texts))


def job_from(options: Namespace) -> tuple[Job, xr.Dataset]:
    """Return the job, and the result's frame: the input's coordinates and global attributes."""
    model, arguments = _model(options), _shared_arguments(options)
    files_are_members = options.members is True
    data, frame = open_cube(
        options.file,
        reading_options(options, options.variable),
        dim=options.dim,
        member_dim=_MEMBER_DIM if files_are_members else None,
    )
    data = replace(data, attrs=data.attrs | given(options, "units"))
    pooled_dims = {data.time_dim}
    if options.members is not None:
        named = _MEMBER_DIM if files_are_members else options.members
        dims = [dim for dim in data.sizes if dim != data.time_dim]
        members = [named] if named in dims else [name.strip() for name in named.split(",")]
        if not set(members) <= set(dims):
            raise DataError(
                f"--members is {options.members!r}; give one of the dimensions {dims}, or several "
                "with commas between."
            )
        arguments["member"] = members if len(members) > 1 else members[0]
        pooled_dims.update(members)
    cells = {dim: size for dim, size in data.sizes.items() if dim not in pooled_dims}
    if not cells:
        raise DataError(f"{data.name!r} is one record, not a grid. Use bayes-extremes analyse.")
    frame = frame.drop_dims(pooled_dims & set(frame.dims))

    files = _FilesOnGrid(options, cells, frame, data.attrs.get("units"))
    covariates = files.covariates(model)
    at = _default_climate(model, data) | files.climate(options.at, "--at")
    fields = {
        name: files.field(value, f"--{name}")
        for name, value in given(options, "threshold", "level").items()
    }
    reference = at | files.climate(options.reference, "--reference") if options.reference else None
    # The library's method= is for declustering, which the command does not offer.
    flags = {name: flag for name, flag in flags_of(options).items() if name != "method"}
    bayesian = options.method == "bayes"
    job = Job(data, cells, model, bayesian, arguments, fields, covariates, at, reference, flags)
    return job, frame


def _model(options: Namespace) -> Model:
    """Return the model that --model, --box-cox, the priors and the formulas describe."""
    has_peaks = bool(given(options, "threshold", "quantile"))
    name = options.model or ("point-process" if has_peaks else "gev")
    model_class = models_by_command_name()[name]
    takes_peaks = Peaks in specification(model_class()).family.takes
    if not takes_peaks and (has_peaks or options.run is not None):
        raise ModelError(
            f"--model {name} is for maxima. Leave it out to analyse peaks."
            if has_peaks
            else "--run is for peaks: give --threshold or --quantile too."
        )
    if isinstance(options.box_cox, list) and len(options.box_cox) not in (0, 2):
        raise ModelError(
            "--box-cox takes no numbers, or the two ends of a range, such as -1 4, or 'invariant'."
        )
    formulas = formulas_from(options)
    if options.reference and not formulas:
        raise ModelError("--reference needs a formula, such as --trend time.")
    box_cox = options.box_cox is not None and (options.box_cox or True)
    return model_class(box_cox=box_cox, priors=priors_from(options), **formulas)


def _shared_arguments(options: Namespace) -> dict[str, Any]:
    """Return the arguments of ``fit_many`` that all cells share; refuse the other method's."""
    arguments = given(options, *_SAMPLE_OPTIONS, "periods", "prob", "definition")
    if len(set(options.periods)) < len(options.periods):
        raise DataError("--periods has a period twice. Give each once.")
    arguments["periods"] = sorted(map(float, options.periods))  # CF has coordinates in order.
    if options.method == "bayes":
        if options.interval:
            raise ModelError("--interval is for --method mle. Give that too, or leave it out.")
        return arguments | {"seed": 1} | given(options, "seed", "draws")
    unused = list(given(options, "seed", "draws", "level_prior"))
    if options.priors != "weak":
        unused.append("priors")
    if unused:
        flag = flags_of(options)[unused[0]]
        raise ModelError(f"{flag} does not apply to maximum likelihood. Leave it out.")
    return arguments | given(options, "interval")


def _default_climate(model: Model, data: Cube) -> dict[str, _Field]:
    """Return the last year, with the other covariates at their means over the data's years."""
    if not model.covariate_names:
        return {}
    if data.time is None:
        raise DataError(
            f"A formula needs years or dates, and {data.time_dim!r} has none. Add them to the "
            "file, or name their variable with --time."
        )
    years = in_years(as_time(data.time, len(data.time)))
    first, last = math.floor(years.min()), math.floor(years.max())
    return {
        name: float(last) if name == "time" else _MeanOver(first, last)
        for name in sorted(model.covariate_names - {"month"})
    }


@dataclass(frozen=True, eq=False)
class _FilesOnGrid:
    """The opener of the files of covariates and fields, which must lie on the data's grid."""

    options: Namespace
    cells: dict[str, int]
    frame: xr.Dataset
    units: Any
    """The data's units, or None."""

    def covariates(self, model: Model) -> pd.DataFrame | dict[str, Cube] | None:
        """Open --covariates: a table that all cells share, or a variable for each covariate."""
        path, names = self.options.covariates, sorted(model.covariate_names - {"time", "month"})
        if path is None or not names or not holds_cube(path):
            return covariates_from(self.options, model)
        cubes = {name: self._open(path, name, "--covariates", timed=True) for name in names}
        times = [cube.time for cube in cubes.values()]
        if any(time is None or not time.equals(times[0]) for time in times):
            raise DataError(f"The covariates in {path} need one coordinate of years or dates.")
        return cubes

    def climate(self, pairs: list[tuple[str, Any]] | None, flag: str) -> dict[str, _Field]:
        """Open the fields of --at or --reference, by the names of their covariates."""
        pairs = pairs or []
        if len(dict(pairs)) < len(pairs):
            raise DataError(f"{flag} has a name twice. Give each once.")
        return {name: self.field(value, flag) for name, value in pairs}

    def field(self, value: float | FieldFile, flag: str) -> _Field:
        """Open a field's file, if it has one. A level or threshold must be in the data's units."""
        if not isinstance(value, FieldFile):
            return value
        cube = self._open(value.path, value.variable, flag, timed=False)
        units = cube.attrs.get("units")
        differ = self.units and units and str(self.units).strip() != str(units).strip()
        if differ and flag in ("--level", "--threshold"):
            raise DataError(
                f"{value.path}, given as {flag}, is in {units!r} and the data are in "
                f"{self.units!r}. Convert it, or give --units {str(units)!r} if the two mean the "
                "same."
            )
        return cube

    def _open(self, path: Path, variable: str | None, flag: str, timed: bool) -> Cube:
        """Open a variable, and check its sizes and coordinates against the data's."""
        reading = ReadingOptions(variable, missing=missing_codes(self.options))
        # The other reading options are for the data alone, so no message may offer them.
        with worded_for_command({"missing": "--missing"}):
            cube, frame = open_cube([path], reading, timed=timed)
        for dim, size in cube.sizes.items():
            if dim == cube.time_dim or (size == 1 and dim not in self.cells):
                continue
            if size != self.cells.get(dim):
                raise DataError(
                    f"{path}, given as {flag}, has {size} values along {dim!r}, and the cells "
                    f"are {self.cells}. Put it on the data's grid."
                )
        for name, coord in self.frame.coords.items():
            is_shared = coord.ndim > 0 and name in frame.coords
            if is_shared and not _same_coordinate(coord.variable, frame[name].variable):
                raise DataError(
                    f"{path}, given as {flag}, differs from the data in {name!r}. Put it on the "
                    "data's grid, in the same order."
                )
        return cube


def _same_coordinate(ours: xr.Variable, theirs: xr.Variable) -> bool:
    """Compare two coordinates: floats to single precision, and anything else exactly."""
    if dict(ours.sizes) != dict(theirs.sizes):
        return False
    first, second = ours.to_numpy(), theirs.transpose(*ours.dims).to_numpy()
    kinds = {first.dtype.kind, second.dtype.kind}
    if "f" in kinds and kinds <= set("fiu"):
        relative = np.finfo(np.float32).eps
        return np.allclose(first, second, rtol=relative, atol=_COORDINATE_TOLERANCE, equal_nan=True)
    return np.array_equal(first, second)
