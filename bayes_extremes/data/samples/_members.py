"""The members of an ensemble: independent runs of the same years."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError


def pooled(values: Any, member: Any) -> tuple[Any, pd.Index | None]:
    """The values along one axis, and the member of each.

    `member` holds a label for each value, or names a dimension or a coordinate of a DataArray.
    """
    if member is None:
        return values, None
    if isinstance(member, str):
        if not isinstance(values, xr.DataArray) or member not in {*values.dims, *values.coords}:
            raise DataError(
                f"member={member!r} must name a dimension of a DataArray. For other data, give a "
                "label for each value."
            )
        if member in values.dims and values.ndim == 2:
            other = next(dim for dim in values.dims if dim != member)
            values = end_to_end(values, member, other)
        member = values[member]
    if np.ndim(member) != 1 or pd.isna(np.asarray(member)).any():
        raise DataError("member must be a list with a label for each value, none of them missing.")
    return values, pd.Index(np.asarray(member), name="member")


def end_to_end(data: xr.DataArray, member: Hashable, dim: Hashable) -> xr.DataArray:
    """The members one after another along `dim`, on which their labels become a coordinate."""
    labels, length = data[member].to_numpy(), data.sizes[dim]
    data = data.transpose(..., member, dim)
    shape = (*data.shape[:-2], len(labels) * length)
    coords: dict[Any, Any] = {member: (dim, np.repeat(labels, length))}
    for name, coord in data.coords.items():
        if coord.dims == (dim,):
            coords[name] = (dim, np.tile(coord.to_numpy(), len(labels)))
        elif not {member, dim} & set(coord.dims):
            coords[name] = coord.variable
    dims = (*data.dims[:-2], dim)
    return xr.DataArray(data.data.reshape(shape), coords, dims, name=data.name, attrs=data.attrs)


def rows_by_member(member: pd.Index, count: int) -> dict[Any, np.ndarray]:
    """The positions of each member's values, among `count`."""
    if len(member) != count:
        raise DataError(f"member has {len(member)} labels for {count} values. Give one for each.")
    codes, labels = pd.factorize(member)
    return {label: np.flatnonzero(codes == code) for code, label in enumerate(labels)}
