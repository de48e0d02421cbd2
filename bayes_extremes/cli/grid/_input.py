"""From the command's arguments to the data, the model and the questions for every cell."""

import math
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._argument_types import FieldFile
from bayes_extremes.cli._files import given, reading_options
from bayes_extremes.cli._parser import flags_of
from bayes_extremes.cli._trends import covariates_from, formulas_from, priors_from
from bayes_extremes.cli.grid._job import Field, Job, MeanOver
from bayes_extremes.common import DataError, ModelError, worded_for_command
from bayes_extremes.data.reading import Options
from bayes_extremes.data.reading.cubes import Cube, holds_cube, open_cube
from bayes_extremes.data.time import as_time, in_years
from bayes_extremes.models import Model

_FAMILIES: dict[str, Any] = {
    "gev": be.GEV,
    "point-process": be.PointProcess,
    "gpd": be.GPD,
    "extended-gpd": be.ExtendedGPD,
}
_SAMPLE = (
    *("tail", "months", "total", "mean", "absent", "per_year", "resolution", "floor"),
    *("block", "start_month", "min_coverage", "blocks_per_year", "quantile", "run"),
)
_MEMBER_DIM = "member"


def job_from(options: Namespace) -> tuple[Job, xr.Dataset]:
    """The work, and the frame of the result: the input's coordinates and attributes."""
    model, arguments = _model(options), _arguments(options)
    data, frame = _data(options)
    if options.members is not None:
        arguments["member"] = _MEMBER_DIM if options.members is True else options.members
        if arguments["member"] not in set(data.sizes) - {data.time_dim}:
            dims = [dim for dim in data.sizes if dim != data.time_dim]
            raise DataError(f"--members is {options.members!r}; give one of the dimensions {dims}.")
    pooled = {data.time_dim, arguments.get("member")}
    cells = {dim: size for dim, size in data.sizes.items() if dim not in pooled}
    if not cells:
        raise DataError(f"{data.name!r} is one record, not a grid. Use bayes-extremes analyse.")
    frame = frame.drop_dims(pooled & set(frame.dims))

    others = _OtherFiles(options, cells, frame, data.attrs.get("units"))
    covariates = others.covariates(model)
    at = _usual_climate(model, data) | others.climate(options.at, "--at")
    job = Job(
        data=data,
        cells=cells,
        model=model,
        bayesian=options.method == "bayes",
        arguments=arguments,
        fields={
            name: others.field(value, f"--{name}")
            for name, value in given(options, "threshold", "level").items()
        },
        covariates=covariates,
        at=at,
        reference=options.reference and at | others.climate(options.reference, "--reference"),
        # The library's method= is for declustering, which the command does not offer.
        flags={name: flag for name, flag in flags_of(options).items() if name != "method"},
    )
    return job, frame


def _model(options: Namespace) -> Model:
    has_peaks = bool(given(options, "threshold", "quantile"))
    name = options.model or ("point-process" if has_peaks else "gev")
    if name == "gev" and (has_peaks or options.run is not None):
        raise ModelError(
            "--model gev is for maxima. Leave it out to analyse peaks."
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
    return _FAMILIES[name](box_cox=box_cox, priors=priors_from(options), **formulas)


def _arguments(options: Namespace) -> dict[str, Any]:
    """Those of ``fit_many`` that are the same for all cells."""
    arguments = given(options, *_SAMPLE, "periods", "prob", "definition")
    if len(set(options.periods)) < len(options.periods):
        raise DataError("--periods has a period twice. Give each once.")
    arguments["periods"] = sorted(map(float, options.periods))  # CF has coordinates in order.
    if options.method == "bayes":
        if options.interval:
            raise ModelError("--interval is for --method mle. Give that too, or leave it out.")
        return arguments | {"seed": 1} | given(options, "seed", "draws")
    unused = [*given(options, "seed", "draws", "level_prior")]
    if unused or options.priors != "weak":
        flag = flags_of(options)[unused[0] if unused else "priors"]
        raise ModelError(f"{flag} does not apply to maximum likelihood. Leave it out.")
    return arguments | given(options, "interval")


def _data(options: Namespace) -> tuple[Cube, xr.Dataset]:
    data, frame = open_cube(
        options.file,
        reading_options(options, options.variable),
        dim=options.dim,
        member_dim=_MEMBER_DIM if options.members is True else None,
    )
    return replace(data, attrs=data.attrs | given(options, "units")), frame


def _usual_climate(model: Model, data: Cube) -> dict[str, Field]:
    """The last year, with the other covariates at their means over the data's years."""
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
        name: float(last) if name == "time" else MeanOver(first, last)
        for name in sorted(model.covariate_names - {"month"})
    }


class _OtherFiles:
    """Reads the files that must lie on the data's grid."""

    def __init__(
        self, options: Namespace, cells: dict[str, int], frame: xr.Dataset, units: Any
    ) -> None:
        self.options, self.cells, self.frame, self.units = options, cells, frame, units

    def covariates(self, model: Model) -> pd.DataFrame | dict[str, Cube] | None:
        path, names = self.options.covariates, sorted(model.covariate_names - {"time", "month"})
        if path is None or not names or not holds_cube(path):
            return covariates_from(self.options, model)
        cubes = {name: self._open(path, name, "--covariates", timed=True) for name in names}
        times = [cube.time for cube in cubes.values()]
        if any(time is None or not time.equals(times[0]) for time in times):
            raise DataError(f"The covariates in {path} need one coordinate of years or dates.")
        return cubes

    def climate(self, pairs: list[tuple[str, Any]] | None, flag: str) -> dict[str, Field]:
        if len(dict(pairs or ())) < len(pairs or ()):
            raise DataError(f"{flag} has a name twice. Give each once.")
        return {name: self.field(value, flag) for name, value in pairs or ()}

    def field(self, value: float | FieldFile, flag: str) -> Field:
        if not isinstance(value, FieldFile):
            return value
        cube = self._open(value.path, value.variable, flag, timed=False)
        if flag in ("--level", "--threshold"):
            self._check_units(cube, value.path, flag)
        return cube

    def _check_units(self, cube: Cube, path: Path, flag: str) -> None:
        ours, theirs = self.units, cube.attrs.get("units")
        if ours and theirs and str(ours).strip() != str(theirs).strip():
            raise DataError(
                f"{path}, given as {flag}, is in {theirs!r} and the data are in {ours!r}. Convert "
                f"it, or give --units {str(theirs)!r} if the two mean the same."
            )

    def _open(self, path: Path, variable: str | None, flag: str, timed: bool) -> Cube:
        own = reading_options(self.options)
        # The other reading options are for the data alone, so no message may offer them.
        with worded_for_command({"missing": "--missing"}):
            cube, frame = open_cube([path], Options(variable, missing=own.missing), timed=timed)
        for dim, size in cube.sizes.items():
            if dim == cube.time_dim or (size == 1 and dim not in self.cells):
                continue
            if size != self.cells.get(dim):
                raise DataError(
                    f"{path}, given as {flag}, has {size} values along {dim!r}, and the cells "
                    f"are {self.cells}. Put it on the data's grid."
                )
        for name, ours in self.frame.coords.items():
            if (
                ours.ndim
                and name in frame.coords
                and not _same(ours.variable, frame[name].variable)
            ):
                raise DataError(
                    f"{path}, given as {flag}, differs from the data in {name!r}. Put it on the "
                    "data's grid, in the same order."
                )
        return cube


def _same(ours: xr.Variable, theirs: xr.Variable) -> bool:
    """To single precision, in which one of the files may have its coordinates."""
    if dict(ours.sizes) != dict(theirs.sizes):
        return False
    first, second = ours.to_numpy(), theirs.transpose(*ours.dims).to_numpy()
    if {first.dtype.kind, second.dtype.kind} <= set(
        "fiu"
    ) and "f" in first.dtype.kind + second.dtype.kind:
        return np.allclose(first, second, rtol=np.finfo(np.float32).eps, atol=1e-9, equal_nan=True)
    return np.array_equal(first, second)
