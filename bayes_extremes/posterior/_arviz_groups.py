"""The groups of an ``idata``, which every kind of Bayesian fit lays out in the same way.

The data's variable is ``value``, over ``observation``. An array over draws and observations can be
too large to hold, and is then computed as it is read.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayes_extremes.common import (
    DataError,
    FitWarning,
    ModelError,
    inference_data,
    silenced,
    warn,
)
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models.formula import with_portable_names
from bayes_extremes.results import unit_attrs

# An array by observation of more numbers than this, 128 MB, is not held in memory.
_LARGEST_IN_MEMORY = 2**24
# It is computed about this many numbers at a time, which bounds the memory of the temporaries.
_NUMBERS_AT_A_TIME = 2**20

PRIOR_DRAWS = 4000
"""The number of draws from the prior that ``to_idata`` makes."""

Groups = dict[str, xr.Dataset]
ByDraw = Callable[[np.ndarray], np.ndarray]
"""A function that takes positions among the draws of all chains, and returns a row for each."""


def as_idata(groups: Groups) -> Any:
    """Return the groups in the form that the installed ArviZ takes."""
    return inference_data({name: with_portable_names(group) for name, group in groups.items()})


def with_prior(groups: Groups, wanted: Any, draw: Callable[[], Groups]) -> Groups:
    """Add the groups that `draw` makes from the prior, or warn that there can be none."""
    if not isinstance(wanted, bool | np.bool_):
        raise ModelError(f"prior must be True or False, not {wanted!r}.")
    if not wanted:
        return groups
    try:
        # The posterior has given any warning about the question, and a prior's levels are wild.
        with silenced(), np.errstate(all="ignore"):
            return groups | draw()
    except (DataError, ModelError) as error:
        warn(f"The prior is left out; give prior=False to say so. {error}", FitWarning)
        return groups


def parameter_group(draws: xr.Dataset) -> xr.Dataset:
    """Return the parameters as ArviZ should show them.

    With a free λ the transformed location and scale have no fixed units, and mean nothing. As
    coordinates they can still be read by name, but ArviZ leaves them out of its tables and plots.
    """
    hidden = [name for name in ("location_y", "scale_y") if name in draws and "lam" in draws]
    return draws.set_coords(hidden)


def with_levels(parameters: xr.Dataset, levels: xr.DataArray) -> xr.Dataset:
    """Add the draws of return levels to those of the parameters."""
    if clashes := set(levels.dims) & set(parameters.data_vars):
        raise ModelError(
            f"{min(map(str, clashes))!r} is both a covariate and a parameter, so at takes one "
            "value of it here, and not a list."
        )
    return parameters.assign(return_level=levels)


def observed_data(sample: Sample) -> xr.Dataset:
    """Return the gauged values with their ``time``, and any ``when`` and ``member``."""
    coords: dict[str, Any] = {"observation": np.arange(len(sample))}
    for name in ("time", "when", "member"):
        if (labels := getattr(sample, name, None)) is not None:
            coords[name] = ("observation", *_plain_labels(labels))
    values = observations_of(sample).values.copy()
    return xr.Dataset({"value": ("observation", values, unit_attrs(sample))}, coords)


def _plain_labels(labels: pd.Index) -> tuple[np.ndarray, dict[str, str]]:
    """Return labels as an array that netCDF can hold, and its attributes. It has no time zones."""
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        return labels.tz_convert(None).to_numpy(), {"time_zone": "UTC"}
    is_text = labels.to_numpy().dtype == object
    return np.array(list(map(str, labels))) if is_text else labels.to_numpy(copy=True), {}


def by_observation(rows: ByDraw, size: tuple[int, ...], like: xr.DataArray) -> xr.Dataset:
    """Label a function's row for each draw as `like` is. `size` is the chains and their draws."""
    lazy = _LazyArray(rows, (*size, like.size), np.dtype(float))
    is_small = np.prod(lazy.shape) <= _LARGEST_IN_MEMORY
    values = lazy.read((slice(None),) * 3) if is_small else indexing.LazilyIndexedArray(lazy)
    coords = {"chain": np.arange(size[0]), "draw": np.arange(size[1]), **like.coords}
    variable = xr.Variable(("chain", "draw", "observation"), values, like.attrs)
    return xr.Dataset({"value": variable}, coords)


def survival_by_draw(seed: int, positions: np.ndarray, count: int) -> np.ndarray:
    """Return `count` uniform numbers for each draw, the same whichever other draws are asked for.

    Each draw has its own stretch of one random stream.
    """
    uniform = []
    for run in np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1):
        stream = np.random.PCG64(seed).advance(int(run[0]) * count)
        uniform.append(np.random.Generator(stream).random((len(run), count)))
    return 1 - np.concatenate(uniform)


@dataclass
class _LazyArray(BackendArray):
    """An array over chain, draw and observation, whose rows are computed as xarray reads them."""

    rows: ByDraw
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self.read
        )

    def read(self, key: tuple[Any, ...]) -> np.ndarray:
        """Compute the values that an integer or a slice for each dimension selects."""
        chains, draws, observations = self.shape
        positions = np.arange(chains * draws).reshape(chains, draws)[key[:2]]
        columns = np.arange(observations)[key[2]]
        values = np.empty((positions.size, *columns.shape))
        step = 1 + _NUMBERS_AT_A_TIME // observations
        for start in range(0, positions.size, step):
            batch = slice(start, start + step)
            values[batch] = self.rows(positions.ravel()[batch])[:, key[2]]
        return values.reshape(positions.shape + columns.shape)
