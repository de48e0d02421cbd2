"""Saving and loading the parts of a sample that every kind has."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import decode_warnings, encode_warnings, silenced
from bayes_extremes.data.samples import (
    Bounds,
    HistoricPeriod,
    Sample,
    amended_sample,
    checked_season,
    own_origin,
    with_origin,
)
from bayes_extremes.data.time import YearMonths, decode_time, encode_time

_FLOOR_FIELDS = ("floor", "floor_limit")


class SavedSample(NamedTuple):
    """A sample as it is saved: fields for JSON, and numeric arrays."""

    fields: dict[str, Any]
    arrays: xr.Dataset


def save_time(saved: SavedSample, name: str, dimension: str, time: pd.Index) -> None:
    saved.fields[name], numbers = encode_time(time)
    saved.arrays[name] = (dimension, numbers)


def saved_time(saved: SavedSample, name: str) -> pd.Index | None:
    if name not in saved.fields:
        return None
    return decode_time(saved.fields[name], saved.arrays[name].to_numpy())


def encode_common(sample: Sample, kind: str, settings: dict[str, Any]) -> SavedSample:
    """Save the values, times, season, rounding, floor, members and history of a sample.

    A field is left out if it has its default, so that a plain sample keeps to format 1.
    """
    arguments = {name: getattr(sample, name) for name in ("tail", "name", "units", "source")}
    saved = SavedSample(
        {"kind": kind, "arguments": arguments | settings},
        xr.Dataset({"value": (("observation", "rank")[: sample.values.ndim], sample.values)}),
    )
    if sample.time is not None:
        save_time(saved, "time", "observation", sample.time)
    if sample.resolution:
        saved.fields["resolution"] = sample.resolution
        if (origin := own_origin(sample)) is not None:
            saved.fields["origin"] = origin
    if sample.months_of_year != Sample.months_of_year:
        saved.fields["months_of_year"] = sample.months_of_year
    for name in ("months", "declustering"):
        if getattr(sample, name) is not None:
            saved.fields[name] = getattr(sample, name)
    if sample.undated:
        saved.fields["undated"] = True
    if sample.warnings:
        saved.fields["warnings"] = encode_warnings(sample.warnings)
    for name in _FLOOR_FIELDS:
        if getattr(sample, name) is not None:
            saved.fields[name] = getattr(sample, name)
    if sample.member is not None:
        codes, labels = pd.factorize(sample.member)
        is_number = pd.api.types.is_numeric_dtype(labels)
        saved.fields["members"] = (labels if is_number else labels.astype(str)).tolist()
        saved.arrays["member"] = ("observation", codes)
    for i, period in enumerate(sample.history):
        saved.fields.setdefault("history", []).append(period.threshold)
        saved.arrays[f"history_{i}_year"] = (f"history_{i}", period.years)
        events = {"position": period.positions, **period.bounds._asdict()}
        for name, values in events.items():
            saved.arrays[f"history_{i}_{name}"] = (f"history_{i}_event", values)
    return saved


def decode_common(saved: SavedSample, make: Callable[..., Sample], **arguments: Any) -> Sample:
    """Rebuild a sample by calling `make` with the saved arguments and these further ones."""
    fields, arrays = saved
    if "members" in fields:
        arguments["member"] = np.array(fields["members"])[arrays["member"].to_numpy()]
    # Nothing is worked out again from the values: a fit keeps the likelihood that it was made with.
    with silenced():
        sample = make(
            arrays["value"].to_numpy(),
            **fields["arguments"] | arguments,
            time=saved_time(saved, "time"),
            resolution=0,
            floor=-math.inf,
        )
    history = []
    for i, threshold in enumerate(fields.get("history", ())):
        years, positions, lower, upper = (
            arrays[f"history_{i}_{name}"].to_numpy()
            for name in ("year", "position", "lower", "upper")
        )
        history.append(HistoricPeriod(years, float(threshold), positions, Bounds(lower, upper)))
    floor = {name: fields.get(name) for name in _FLOOR_FIELDS}
    months = YearMonths(*map(int, fields.get("months_of_year", ())))
    undated = bool(fields.get("undated"))
    sample = amended_sample(sample, warnings=decode_warnings(fields.get("warnings", ())))
    sample = amended_sample(
        sample,
        history=tuple(history),
        resolution=float(fields.get("resolution", 0)),
        months_of_year=months,
        # Release 45f20b2 saved only the first and last month of a season of annual blocks.
        months=checked_season(fields.get("months", np.arange(months.start, months.end) % 12 + 1)),
        declustering=str(fields["declustering"]) if "declustering" in fields else None,
        undated=undated,
        **floor,
    )
    return with_origin(sample, float(fields["origin"])) if "origin" in fields else sample
