"""The result of ``bayes-extremes grid``: a netCDF or Zarr file that follows CF, and its map.

Both carry the command's mark, by which a later run knows that it may replace them. The `Writer`
makes the empty variables first and fills them in a block of cells at a time, through one of the
stores of `_grid_store`. The last part of this file gives the CF attributes.
"""

import json
import os
import shlex
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._grid_job import STATES, Job, is_first_along_other_dims
from bayes_extremes.cli._grid_store import NetCDFStore, ZarrStore, netcdf_store, zarr_store
from bayes_extremes.cli._output import DPI
from bayes_extremes.cli._replacing import Move, draft_folder, install, is_plain_file
from bayes_extremes.common import DataError, draft_prefix, refuse_read_only, warn_of_leftovers
from bayes_extremes.data.reading import declared_bytes
from bayes_extremes.data.reading.cubes import Box
from bayes_extremes.models.formula import portable_name

# The result's ``source`` and the map's ``Software`` begin with this.
_MARK = "bayes-extremes grid"
# Matplotlib writes ``Software`` within so many bytes of the start of a PNG file.
_PNG_HEADER_BYTES = 256
# The map's width and height in inches.
_MAP_SIZE = (9.5, 6.5)
_TEXT_DIMS = ("reason_number", "reason_character")
# A chunk of ``reason_text`` holds at most so many sentences, which keeps it near half a megabyte.
_REASONS_PER_CHUNK = 4096

_DATA_UNITS = "the units of the data"
# The long name and the units of each variable whose name is fixed.
_DESCRIPTIONS = {
    "estimate": ("return level of {name}", _DATA_UNITS),
    "predictive": ("predictive return level of {name}", _DATA_UNITS),
    "change": ("change in the return level since the reference climate", _DATA_UNITS),
    "exceeded_level": ("level whose probability of being passed is given", _DATA_UNITS),
    "probability": ("annual probability of passing the level", "1"),
    "probability_predictive": ("predictive annual probability of passing the level", "1"),
    "return_period": ("return period of the level", "year"),
    "return_period_predictive": ("predictive return period of the level", "year"),
    "risk_ratio": ("ratio of the probability to that in the reference climate", "1"),
    "risk_ratio_infinite": (
        "share in which only the reference climate never passes the level",
        "1",
    ),
    "risk_ratio_undefined": ("share in which neither climate ever passes the level", "1"),
    "location": ("location parameter", _DATA_UNITS),
    "scale": ("scale parameter", _DATA_UNITS),
    "shape": ("shape parameter (positive for a heavy tail)", "1"),
    "mean": ("mean of log10 of the extremes", "1"),
    "sd": ("standard deviation of log10 of the extremes", "1"),
    "skew": ("skew of log10 of the extremes", "1"),
    "location_y": ("location parameter on the Box-Cox scale", "1"),
    "scale_y": ("scale parameter on the Box-Cox scale", "1"),
    "shape_y": ("shape parameter on the Box-Cox scale", "1"),
    "lam": ("Box-Cox parameter lambda", "1"),
    "kappa": ("power kappa of the extended generalised Pareto distribution", "1"),
    "rate": ("rate of peaks", "year-1"),
    "threshold": ("threshold", _DATA_UNITS),
    "years": ("time observed", "year"),
    "count": ("number of extremes fitted", "1"),
    "ess": ("effective number of posterior draws", "1"),
    "loglik": ("log-likelihood at its maximum", "1"),
    "status": ("outcome of the fit", "1"),
    "reason": ("position in reason_text, from 0, of the reason for the status", "1"),
}
_PREDICTORS = {
    "location": "the location",
    "scale": "the log scale",
    "shape": "the shape",
    "risk": "the log relative risk",
    "factor": "the log factor",
    "shift": "every level",
    "mean": "the mean of log10",
    "sd": "the log standard deviation of log10",
    "skew": "the skew of log10",
}
_CLIMATES = {"at": "the answers", "reference": "the reference climate"}
# The short name and the units of each geographical coordinate, by its standard name.
_GEOGRAPHICAL = {"latitude": ("lat", "degrees_north"), "longitude": ("lon", "degrees_east")}


def is_zarr(out: Path) -> bool:
    return out.suffix.lower() == ".zarr"


def map_path(out: Path) -> Path:
    return out.with_suffix(".png")


def check_destination(out: Path, inputs: list[Path]) -> None:
    """Raise unless the result and its map would replace nothing but an earlier result and map."""
    if out.name in ("", "..") or out.suffix.lower() == ".png":
        raise DataError(f"--out {out} cannot name the result. Give a name such as levels.nc.")
    if is_zarr(out) and find_spec("zarr") is None:
        raise DataError("Writing Zarr needs: pip install 'bayes-extremes[zarr]'")
    for path, is_ours in ((out, _is_our_result), (map_path(out), _is_our_map)):
        for source in inputs:
            if _contains(path, source) or _contains(source, path):
                raise DataError(
                    f"Writing {path} would change the input {source}. Give another --out."
                )
        if path.is_symlink():
            obstacle = "is a symbolic link"
        elif path.exists() and not is_ours(path):
            obstacle = f"is not the work of {_MARK} alone"
        else:
            for part in (path, *(path.rglob("*") if path.is_dir() else ())):
                refuse_read_only(part)
            continue
        raise DataError(
            f"{path} {obstacle}, and is not overwritten. Move it away, or give another --out."
        )


def _contains(outer: Path, inner: Path) -> bool:
    """Tell whether `inner` is `outer` or lies in it, by any name or link."""
    inner = inner.resolve()
    existing = [path for path in (inner, *inner.parents) if path.exists()]
    return outer.exists() and any(map(outer.samefile, existing))


def _is_our_result(path: Path) -> bool:
    """Tell whether this is an earlier result and, for a Zarr folder, holds nothing else."""
    try:
        if is_zarr(path):
            metadata = json.loads((path / ".zmetadata").read_bytes())["metadata"]
            names = {".zmetadata", *(key.partition("/")[0] for key in metadata)}
            return _has_our_marks(metadata[".zattrs"], names) and set(os.listdir(path)) <= names
        if not is_plain_file(path):
            return False
        with path.open("rb") as file:
            declared_bytes(file)  # It raises for the kinds of damage on which HDF5 would hang.
            with h5py.File(file) as data:
                return _has_our_marks(data.attrs, set(data))
    except Exception:  # Another kind of file, or a damaged one, raises almost anything.
        return False


def _has_our_marks(attrs: Any, variables: set[str]) -> bool:
    """Look for the mark and for two variables, since a user's extract keeps the attributes too."""
    source = attrs.get("source")
    text = source.decode() if isinstance(source, bytes) else str(source)
    return text.startswith(_MARK) and {"estimate", "reason_text"} <= variables


def _is_our_map(path: Path) -> bool:
    """Tell whether this is a PNG file with the command's mark."""
    if not is_plain_file(path):
        return False
    with path.open("rb") as file:
        return f"tEXtSoftware\0{_MARK}".encode() in file.read(_PNG_HEADER_BYTES)


class Draft(NamedTuple):
    """The hidden folder in which a run writes until it is complete, and the two paths in it."""

    folder: Path
    result: Path
    map: Path


@contextmanager
def replacing_result(out: Path, inputs: list[Path]) -> Iterator[Draft]:
    """Give a draft whose result and map replace the earlier ones if the block succeeds."""
    warn_of_leftovers(out.parent, draft_prefix(out))
    with draft_folder(out.parent, draft_prefix(out), out) as folder:
        draft = Draft(folder, folder / "result", folder / "map")
        yield draft
        check_destination(out, inputs)  # The run may have taken hours.
        new_map = Move(draft.map, map_path(out))
        earlier = [new_map.target] if new_map.target.exists() else []
        install(folder, [new_map], earlier, main=Move(draft.result, out))


def draw_map(draft: Draft, as_zarr: bool) -> None:
    """Draw the map from the written file, which also shows that the file can be read."""
    from bayes_extremes.plot.figures import HouseFigure, default_style

    engine = "zarr" if as_zarr else "h5netcdf"
    with default_style():
        with xr.open_dataset(
            draft.result, engine=engine, decode_times=False, decode_timedelta=False, cache=False
        ) as result:
            figure = HouseFigure(figsize=_MAP_SIZE)
            be.plot.grid_map(result, ax=figure.subplots())
        figure.savefig(
            draft.map, format="png", dpi=DPI, bbox_inches="tight", metadata={"Software": _MARK}
        )


@contextmanager
def writing(
    path: Path,
    as_zarr: bool,
    job: Job,
    frame: xr.Dataset,
    example: xr.Dataset,
    block_shape: dict[str, int],
) -> Iterator["Writer"]:
    """Start the file with the `frame`'s coordinates and empty variables, and give its writer.

    The `example` is the result of one cell. The file's chunks have the shape of the blocks.
    """
    result_names = {*example.variables, *_TEXT_DIMS, "reason_text"}
    if clashes := result_names & {*frame.variables, *frame.dims, *job.cells}:
        raise DataError(
            f"The result has a variable {min(map(str, clashes))!r}, and so has the input. Rename "
            "that one."
        )
    frame = _cf_coordinates(frame, example["period"].to_numpy())
    frame.attrs = {}
    # A coordinate has a fill value only if it has gaps, as some of a curvilinear grid do.
    encoding = {
        name: {"_FillValue": None}
        for name, variable in frame.variables.items()
        if variable.dtype.kind == "f" and not variable.isnull().any()
    }
    opened: AbstractContextManager[NetCDFStore | ZarrStore]
    if as_zarr:
        opened = zarr_store(
            path,
            frame,
            encoding,
            [*(portable_name(str(name)) for name in result_names), *job.cells],
        )
    else:
        opened = netcdf_store(path, frame, encoding)
    with opened as store:
        yield Writer(store, job, frame, example, block_shape)


class Writer:
    """The variables of an open result, which are filled in a block of cells at a time."""

    def __init__(
        self,
        store: NetCDFStore | ZarrStore,
        job: Job,
        frame: xr.Dataset,
        example: xr.Dataset,
        block_shape: dict[str, int],
    ) -> None:
        self.store = store
        self.variables = {}
        for name, variable in example.data_vars.items():
            # CF has the other dimensions before those of space.
            sizes = {str(dim): size for dim, size in variable.sizes.items() if dim not in job.cells}
            sizes |= {dim: size for dim, size in job.cells.items() if dim in variable.dims}
            chunks = tuple(block_shape.get(dim, 1) for dim in sizes)
            attrs = _variable_attributes(str(name), job, frame, sizes)
            dtype = np.int8 if variable.dtype == bool else variable.dtype
            stored = store.create(portable_name(str(name)), sizes, dtype, chunks, attrs)
            self.variables[name] = (stored, sizes)

    def write(self, box: Box, result: xr.Dataset) -> None:
        """Write a block's result. A value that several blocks share is written by the first."""
        for name, (stored, dims) in self.variables.items():
            if is_first_along_other_dims(box, dims):
                index = tuple(box.get(dim, slice(None)) for dim in dims)
                self.store.write(stored, index, result[name].variable.transpose(*dims).to_numpy())

    def finish(self, reasons: list[str], attrs: dict[str, Any]) -> None:
        """Write ``reason_text``, and last the global attributes, which mark a complete result."""
        texts = np.array([reason.encode() for reason in reasons])
        characters = texts.view("S1").reshape(len(texts), -1)
        sizes = dict(zip(_TEXT_DIMS, characters.shape, strict=True))
        chunks = (min(len(texts), _REASONS_PER_CHUNK), characters.shape[1])
        text_attrs = {"long_name": "Reasons for the status", "_Encoding": "utf-8"}
        stored = self.store.create("reason_text", sizes, "S1", chunks, text_attrs)
        self.store.write(stored, (), characters)
        self.store.finish(attrs)


def global_attributes(
    job: Job, frame: xr.Dataset, example: xr.Dataset, words: list[str], warnings: list[str]
) -> dict[str, Any]:
    """Return the file's own attributes, with the `words` that were typed and the run's warnings."""
    entry = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {shlex.join(['bayes-extremes', *words])}"
    # A file's name need not be valid Unicode, and an attribute must be.
    entry, said = (
        text.encode(errors="replace").decode()
        for text in (entry, "\n".join(dict.fromkeys(warnings)))
    )
    method = "posterior medians" if job.bayesian else "maximum likelihood"
    kept = ("title", "source", "institution", "references", "license")
    return {
        "Conventions": "CF-1.10",
        "title": f"Return levels of {job.label}",
        "source": f"{_MARK} {be.__version__}: {job.model!r}, {method}",
        "history": "\n".join(filter(None, [entry, str(frame.attrs.get("history", ""))])),
        **example.attrs,
        "tail": job.arguments["tail"],
        **({"warnings": said} if said else {}),
        **{f"input_{key}": str(frame.attrs[key]) for key in kept if frame.attrs.get(key)},
    }


def _variable_attributes(
    name: str, job: Job, frame: xr.Dataset, dims: Collection[str]
) -> dict[str, Any]:
    """Return the attributes of a variable of the result, which has these dimensions."""
    long_name, units = _long_name_and_units(name, job)
    if units == _DATA_UNITS:
        units = job.data.attrs.get("units", "")
    attrs: dict[str, Any] = {"long_name": long_name[0].upper() + long_name[1:]}
    if units:
        attrs["units"] = str(units)
    if name == "status":
        attrs["flag_values"] = np.arange(len(STATES), dtype=np.int8)
        attrs["flag_meanings"] = " ".join(STATES)
    if name == "estimate":
        attrs["ancillary_variables"] = "lower upper status"
    if set(job.cells) <= set(dims):
        if auxiliary := [str(key) for key in frame.coords if key not in frame.dims]:
            attrs["coordinates"] = " ".join(auxiliary)
        mapping = str(job.data.attrs.get("grid_mapping", ""))
        if mapping and set(mapping.replace(":", " ").split()) <= set(frame.variables):
            attrs["grid_mapping"] = mapping
    return attrs


def _long_name_and_units(name: str, job: Job) -> tuple[str, str]:
    """Describe a variable, or else a climate's covariate, an interval's end or a coefficient."""
    if name in _DESCRIPTIONS:
        long_name, units = _DESCRIPTIONS[name]
        return long_name.format(name=job.label), units
    prefix, _, covariate = name.partition("_")
    if prefix in _CLIMATES:
        if covariate == "time":
            return f"year of {_CLIMATES[prefix]}", "year"
        # A table of covariates states no units, so its values count as plain numbers.
        cube = job.covariates.get(covariate) if isinstance(job.covariates, dict) else None
        units = str(cube.attrs.get("units", "1")) if cube else "1"
        return f"value of {covariate} for {_CLIMATES[prefix]}", units
    quantity, _, end = name.rpartition("_")
    if end in ("lower", "upper"):
        long_name, units = _long_name_and_units(quantity or "estimate", job)
        return f"{end} end of the {100 * job.arguments['prob']:g}% interval: {long_name}", units
    if prefix in _PREDICTORS:
        step = "a year" if covariate == "time" else f"one unit of {covariate}"
        units = _DATA_UNITS if prefix == "location" else "1"
        return f"change in {_PREDICTORS[prefix]} over {step}", units
    return name.replace("_", " "), "1"


def _cf_coordinates(frame: xr.Dataset, periods: np.ndarray) -> xr.Dataset:
    """Add the periods to the input's coordinates, and the attributes that CF asks of them."""
    frame = frame.copy().assign_coords(
        period=("period", periods.astype(float), {"long_name": "Return period", "units": "year"})
    )
    bounds = {coord.attrs.get("bounds") for coord in frame.coords.values()}
    for name, variable in frame.variables.items():
        attrs = variable.attrs
        if "bounds" in attrs and attrs["bounds"] not in frame.variables:
            del attrs["bounds"]
        if name in bounds:
            continue  # Bounds take their meaning from their coordinate.
        for standard, (short, degrees) in _GEOGRAPHICAL.items():
            is_named_so = str(name).lower() in (short, standard) and variable.dtype.kind in "fiu"
            if (is_named_so and "units" not in attrs) or attrs.get("units") == degrees:
                attrs.setdefault("standard_name", standard)
                attrs["units"] = degrees
        attrs.setdefault("long_name", str(attrs.get("standard_name", name)))
    return frame
