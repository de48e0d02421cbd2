"""A saved average, as in docs/reference/saved-format.md. Its names are part of the format."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._schema import format_needed
from bayes_extremes.posterior._storage import fit_groups, write_groups

AVERAGE = "average"
_FORMAT = 3


def _marked(group: xr.Dataset, mark: str) -> xr.Dataset:
    return group.rename({name: f"{mark}{name}" for name in {*group.variables, *group.dims}})


def unmarked(group: xr.Dataset, mark: str) -> xr.Dataset:
    """The variables of one fit, or of the whole sample, under their usual names."""
    own = group[[name for name in group.data_vars if str(name).startswith(mark)]]
    return own.rename({name: str(name).removeprefix(mark) for name in {*own.variables, *own.dims}})


def write_average(
    path: str | os.PathLike[str],
    sample: Sample,
    fits: Mapping[Any, Fit],
    weights: np.ndarray,
    fields: dict[str, Any],
) -> None:
    whole = observations_of(sample).encode()
    descriptions, parts = [], {"sample": [_marked(whole.arrays, "all_")]}
    for i, fit in enumerate(fits.values()):
        description, groups = fit_groups(fit.__contents__(), fit.draws)
        descriptions.append(description)
        for name, group in groups.items():
            parts.setdefault(name, []).append(_marked(group, f"fit{i}_"))
    plain = [x.item() if isinstance(x, np.generic) else x for x in fits]
    description = fields | {
        "kind": AVERAGE,
        "names": [name if isinstance(name, int | float) else str(name) for name in plain],
        "weights": weights.tolist(),
        "sample": whole.fields,
        "fits": descriptions,
    }
    merged = {
        name: xr.merge(each, compat="no_conflicts", join="exact") for name, each in parts.items()
    }
    write_groups(path, description, merged, max(_FORMAT, *map(format_needed, descriptions)))
