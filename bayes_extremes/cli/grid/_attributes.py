"""The CF attributes of a result."""

import shlex
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli.grid._destination import MAKER
from bayes_extremes.cli.grid._job import STATES, Job
from bayes_extremes.data.reading.cubes import Cube

_OF_DATA = "the units of the data"
_DESCRIPTIONS = {
    "estimate": ("return level of {name}", _OF_DATA),
    "predictive": ("predictive return level of {name}", _OF_DATA),
    "change": ("change in the return level since the reference climate", _OF_DATA),
    "exceeded_level": ("level whose probability of being passed is given", _OF_DATA),
    "probability": ("annual probability of passing the level", "1"),
    "probability_predictive": ("predictive annual probability of passing the level", "1"),
    "risk_ratio": ("ratio of the probability to that in the reference climate", "1"),
    "risk_ratio_infinite": (
        "share in which only the reference climate never passes the level",
        "1",
    ),
    "risk_ratio_undefined": ("share in which neither climate ever passes the level", "1"),
    "location": ("location parameter", _OF_DATA),
    "scale": ("scale parameter", _OF_DATA),
    "shape": ("shape parameter (positive for a heavy tail)", "1"),
    "location_y": ("location parameter on the Box-Cox scale", "1"),
    "scale_y": ("scale parameter on the Box-Cox scale", "1"),
    "shape_y": ("shape parameter on the Box-Cox scale", "1"),
    "lam": ("Box-Cox parameter lambda", "1"),
    "kappa": ("power kappa of the extended generalised Pareto distribution", "1"),
    "rate": ("rate of peaks", "year-1"),
    "threshold": ("threshold", _OF_DATA),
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
}
_CLIMATES = {"at": "the answers", "reference": "the reference climate"}
_POSITIONS = {"latitude": ("lat", "degrees_north"), "longitude": ("lon", "degrees_east")}


def variable_attributes(name: str, job: Job, frame: xr.Dataset, dims: Any) -> dict[str, Any]:
    """For a variable of the result, over these dimensions."""
    text, units = _described(name, job)
    if units == _OF_DATA:
        units = job.data.attrs.get("units")
    attrs: dict[str, Any] = {"long_name": text[0].upper() + text[1:]}
    if units:
        attrs["units"] = str(units)
    if name == "status":
        attrs["flag_values"] = np.arange(len(STATES), dtype=np.int8)
        attrs["flag_meanings"] = " ".join(STATES)
    if name == "estimate":
        attrs["ancillary_variables"] = "lower upper status"
    if set(job.cells) <= set(dims):
        if others := [str(key) for key in frame.coords if key not in frame.dims]:
            attrs["coordinates"] = " ".join(others)
        mapping = str(job.data.attrs.get("grid_mapping", ""))
        if mapping and set(mapping.replace(":", " ").split()) <= set(frame.variables):
            attrs["grid_mapping"] = mapping
    return attrs


def _described(name: str, job: Job) -> tuple[str, Any]:
    """The long name and the units."""
    if name in _DESCRIPTIONS:
        text, units = _DESCRIPTIONS[name]
        return text.format(name=_name_of(job.data)), units
    first, _, rest = name.partition("_")
    if first in _CLIMATES:
        if rest == "time":
            return f"year of {_CLIMATES[first]}", "year"
        return f"value of {rest} for {_CLIMATES[first]}", _units_of_covariate(rest, job)
    whole, _, end = name.rpartition("_")
    if end in ("lower", "upper"):
        text, units = _described(whole or "estimate", job)
        return f"{end} end of the {100 * job.arguments['prob']:g}% interval: {text}", units
    if first in _PREDICTORS:
        step = "a year" if rest == "time" else f"one unit of {rest}"
        return (
            f"change in {_PREDICTORS[first]} over {step}",
            _OF_DATA if first == "location" else "1",
        )
    return name.replace("_", " "), "1"


def _units_of_covariate(name: str, job: Job) -> str:
    """A table states none, and its values are then plain numbers."""
    cube = job.covariates.get(name) if isinstance(job.covariates, dict) else None
    return str(cube.attrs.get("units", "1")) if cube else "1"


def _name_of(data: Cube) -> str:
    return str(data.attrs.get("long_name") or data.name)


def described_frame(frame: xr.Dataset, periods: np.ndarray) -> xr.Dataset:
    """The input's coordinates and the periods, with what CF asks of them and the input lacks."""
    frame = frame.copy().assign_coords(
        period=("period", periods.astype(float), {"long_name": "Return period", "units": "year"})
    )
    bounds = {each.attrs.get("bounds") for each in frame.coords.values()}
    for name, variable in frame.variables.items():
        attrs = variable.attrs
        if attrs.get("bounds", name) not in frame.variables:
            del attrs["bounds"]
        if name in bounds:
            continue  # Bounds take their meaning from their coordinate.
        for standard, (short, degrees) in _POSITIONS.items():
            is_named_so = str(name).lower() in (short, standard) and variable.dtype.kind in "fiu"
            if (is_named_so and "units" not in attrs) or attrs.get("units") == degrees:
                attrs.setdefault("standard_name", standard)
                attrs["units"] = degrees
        attrs.setdefault("long_name", str(attrs.get("standard_name", name)))
    return frame


def global_attributes(
    job: Job, frame: xr.Dataset, example: xr.Dataset, words: list[str]
) -> dict[str, Any]:
    """`words` are the command's arguments."""
    made = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {shlex.join(['bayes-extremes', *words])}"
    # A file's name need not be valid Unicode, and an attribute must be.
    made = made.encode(errors="replace").decode()
    method = "posterior medians" if job.bayesian else "maximum likelihood"
    kept = ("title", "source", "institution", "references", "license")
    return {
        "Conventions": "CF-1.10",
        "title": f"Return levels of {_name_of(job.data)}",
        "source": f"{MAKER} {be.__version__}: {job.model!r}, {method}",
        "history": "\n".join(filter(None, [made, str(frame.attrs.get("history", ""))])),
        **example.attrs,
        "tail": job.arguments["tail"],
        **{f"input_{key}": str(frame.attrs[key]) for key in kept if frame.attrs.get(key)},
    }
