"""A sample as plain fields and numeric arrays, for saving."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.data._samples import Maxima, Peaks, Sample

_KINDS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "Maxima": (Maxima, ("blocks_per_year",)),
    "Peaks": (Peaks, ("threshold", "years")),
}
_SHARED = ("tail", "name", "units", "source")


def encode(sample: Sample) -> tuple[dict[str, Any], xr.Dataset]:
    kind = "Maxima" if isinstance(sample, Maxima) else "Peaks"
    fields = {name: getattr(sample, name) for name in (*_SHARED, *_KINDS[kind][1])}
    arrays = xr.Dataset({"value": ("observation", sample.values)})
    time = None
    if sample.time is not None:
        time, numbers = encode_time(sample.time)
        arrays["time"] = ("observation", numbers)
    return {"kind": kind, "arguments": fields, "time": time}, arrays


def decode(fields: dict[str, Any], arrays: xr.Dataset) -> Sample:
    time = fields["time"] and decode_time(fields["time"], arrays["time"].to_numpy())
    return _KINDS[fields["kind"]][0](arrays["value"].to_numpy(), time=time, **fields["arguments"])


def encode_time(time: pd.Index) -> tuple[dict[str, Any], np.ndarray]:
    """Years as they are; dates as whole numbers of their unit since 1970, in UTC if zoned."""
    fields: dict[str, Any] = {"name": None if time.name is None else str(time.name)}
    if not isinstance(time, pd.DatetimeIndex):
        return fields, time.to_numpy()
    fields |= {"unit": time.unit, "zone": None}
    if time.tz is not None:
        try:
            time.tz_convert(str(time.tz))
            fields["zone"] = str(time.tz)
        except (KeyError, ValueError):  # A zone without a name: its first offset stands for it.
            fields["zone"] = time[0].strftime("%z")
        time = time.tz_convert(None)
    return fields, time.to_numpy().astype("int64")


def decode_time(fields: dict[str, Any], numbers: np.ndarray) -> pd.Index:
    if "unit" not in fields:
        return pd.Index(numbers, name=fields["name"])
    time = pd.DatetimeIndex(numbers.astype(f"datetime64[{fields['unit']}]"), name=fields["name"])
    return time if fields["zone"] is None else time.tz_localize("UTC").tz_convert(fields["zone"])
