"""Results as labelled Datasets."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.data.samples import Sample


def unit_attrs(sample: Sample) -> dict[str, str]:
    """The attributes of a variable that is in the sample's units."""
    return {"long_name": sample.name or "Value"} | ({"units": sample.units} if sample.units else {})


def levels_dataset(
    sample: Sample, periods: np.ndarray, levels: dict[str, np.ndarray], **attrs: Any
) -> xr.Dataset:
    return xr.Dataset(
        {name: ("period", values, unit_attrs(sample)) for name, values in levels.items()},
        coords={"period": ("period", periods, {"units": "years"})},
        attrs=attrs,
    )


def probabilities_dataset(
    sample: Sample, levels: np.ndarray, probabilities: dict[str, np.ndarray], **attrs: Any
) -> xr.Dataset:
    return xr.Dataset(
        {name: ("level", values) for name, values in probabilities.items()},
        coords={"level": ("level", levels, unit_attrs(sample))},
        attrs=attrs,
    )
