"""Times, and tables by time, as plain fields and numeric arrays, for saving."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def encode_table(table: pd.DataFrame, prefix: str) -> tuple[dict[str, Any], xr.Dataset]:
    """A table of floats and categories by time. Categories become codes, -1 where missing."""
    index, numbers = encode_time(table.index)
    arrays, columns = {f"{prefix}time": numbers}, {}
    for i, (name, column) in enumerate(table.items()):
        coded = isinstance(column.dtype, pd.CategoricalDtype)
        columns[name] = column.cat.categories.tolist() if coded else None
        arrays[f"{prefix}{i}"] = column.cat.codes.to_numpy("int64") if coded else column.to_numpy()
    dataset = xr.Dataset({name: (f"{prefix}row", values) for name, values in arrays.items()})
    return {"index": index, "columns": columns}, dataset


def decode_table(fields: dict[str, Any], arrays: xr.Dataset, prefix: str) -> pd.DataFrame:
    columns = {}
    for i, (name, levels) in enumerate(fields["columns"].items()):
        values = arrays[f"{prefix}{i}"].to_numpy()
        columns[name] = values if levels is None else pd.Categorical.from_codes(values, levels)
    return pd.DataFrame(columns, decode_time(fields["index"], arrays[f"{prefix}time"].to_numpy()))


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
            fields["zone"] = time[0].strftime("%z") if len(time) else "UTC"
        time = time.tz_convert(None)
    return fields, time.to_numpy().astype("int64")


def decode_time(fields: dict[str, Any], numbers: np.ndarray) -> pd.Index:
    if "unit" not in fields:
        return pd.Index(numbers, name=fields["name"])
    time = pd.DatetimeIndex(numbers.astype(f"datetime64[{fields['unit']}]"), name=fields["name"])
    return time if fields["zone"] is None else time.tz_localize("UTC").tz_convert(fields["zone"])
