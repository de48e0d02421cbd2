"""Encoding times, and tables that are indexed by time, as plain fields and numeric arrays."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.data.time._zones import from_zone_name, zone_name


def encode_table(table: pd.DataFrame, prefix: str) -> tuple[dict[str, Any], xr.Dataset]:
    """Encode a table of floats and categories by time. Categories become codes, -1 if missing."""
    labels, columns = table.index, {}
    if isinstance(labels, pd.IntervalIndex):
        index, numbers = encode_time(labels.left.append(labels.right).rename(labels.name))
        index["intervals"] = True
        arrays = {f"{prefix}time": numbers[: len(table)], f"{prefix}end": numbers[len(table) :]}
    else:
        index, numbers = encode_time(labels)
        arrays = {f"{prefix}time": numbers}
    for i, (name, column) in enumerate(table.items()):
        coded = isinstance(column.dtype, pd.CategoricalDtype)
        columns[name] = column.cat.categories.tolist() if coded else None
        arrays[f"{prefix}{i}"] = column.cat.codes.to_numpy("int64") if coded else column.to_numpy()
    dataset = xr.Dataset({name: (f"{prefix}row", values) for name, values in arrays.items()})
    return {"index": index, "columns": columns}, dataset


def decode_table(fields: dict[str, Any], arrays: xr.Dataset, prefix: str) -> pd.DataFrame:
    """Rebuild the table that `encode_table` encoded under this prefix."""
    columns = {}
    for i, (name, levels) in enumerate(fields["columns"].items()):
        values = arrays[f"{prefix}{i}"].to_numpy()
        columns[name] = values if levels is None else pd.Categorical.from_codes(values, levels)
    index = decode_time(fields["index"], arrays[f"{prefix}time"].to_numpy())
    if has_intervals(fields):
        ends = decode_time(fields["index"], arrays[f"{prefix}end"].to_numpy())
        index = pd.IntervalIndex.from_arrays(index, ends, closed="left", name=index.name)
    return pd.DataFrame(columns, index)


def has_intervals(fields: dict[str, Any] | None) -> bool:
    """Return whether these fields, if there are any, are of a table indexed by intervals."""
    return fields is not None and "intervals" in fields["index"]


def encode_time(time: pd.Index) -> tuple[dict[str, Any], np.ndarray]:
    """Encode years as they are, and dates as whole units since 1970, in UTC if they have a zone."""
    fields: dict[str, Any] = {"name": None if time.name is None else str(time.name)}
    if not isinstance(time, pd.DatetimeIndex):
        return fields, time.to_numpy()
    fields |= {"unit": time.unit, "zone": None}
    if time.tz is not None:
        fields["zone"] = zone_name(time)
        time = time.tz_convert(None)
    return fields, time.to_numpy().astype("int64")


def decode_time(fields: dict[str, Any], numbers: np.ndarray) -> pd.Index:
    """Rebuild the index that `encode_time` encoded."""
    if "unit" not in fields:
        return pd.Index(numbers, name=fields["name"])
    time = pd.DatetimeIndex(numbers.astype(f"datetime64[{fields['unit']}]"), name=fields["name"])
    if fields["zone"] is None:
        return time
    return from_zone_name(time.tz_localize("UTC"), fields["zone"])
