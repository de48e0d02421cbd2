"""The names of coefficients in files, in ArviZ and in PyMC, which do not take every name.

A coefficient is named after its column, and a column can be called anything, such as "Flow (m3/s)".
"""

import re

import xarray as xr


def portable_name(name: str) -> str:
    """Return a parameter's name in a form that netCDF, xarray's DataTree and PyMC all take.

    None of them allows a slash. PyMC gives a final "__" or "::" a meaning of its own.
    """
    return re.sub(r"(__|::)$", r"\1.", name.replace("/", " over "))


def with_portable_names(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset with the `portable_name` of each variable and dimension."""
    names = {name: portable_name(str(name)) for name in (*dataset.variables, *dataset.dims)}
    changed = {name: new for name, new in names.items() if new != str(name)}
    return dataset.rename(changed) if changed else dataset
