"""What differs between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6)."""

import warnings
from typing import Any


def import_arviz() -> Any:
    """ArviZ. Version 0.23 announces version 1 on import, which says nothing about a fit."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def inference_data(groups: dict[str, Any]) -> Any:
    """Datasets by group, in the container that the installed ArviZ takes."""
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    import xarray as xr

    return xr.DataTree.from_dict(groups)
