"""`compare` and `load`, which serve fits of a sample and fits of a region alike.

They stand here because ``posterior/`` lies below ``regional/``, and may not import it.
"""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from bayes_extremes.data.reading import MAX_BYTES
from bayes_extremes.posterior import (
    AVERAGE,
    Average,
    Fit,
    compare_samples,
    decode_average,
    decode_fit,
    read_fit,
)
from bayes_extremes.regional import (
    KIND,
    RegionalFit,
    compare_regions,
    decode_regional,
    regional_fit,
)


def compare(fits: Mapping[str, Fit | RegionalFit]) -> pd.DataFrame:
    """Rank fits of the same sample by leave-one-out cross-validation.

    Parameters
    ----------
    fits : dict
        Fits by name. Those of a region are ranked by leaving out a whole year at a time.

    Returns
    -------
    pandas.DataFrame
        By name, best first: ``elpd`` and its ``se`` from `Fit.loo`; ``elpd_diff`` from the best,
        which is 0 or less, and its standard error ``dse``; and the stacking ``weight``. The table
        prints below it whether the differences mean anything.
    """
    if isinstance(fits, Mapping) and any(isinstance(fit, RegionalFit) for fit in fits.values()):
        return compare_regions(fits)
    return compare_samples(fits)


def load(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Any:
    """Open a fit, a regional fit or an average that was saved. Nothing in the file is run.

    Parameters
    ----------
    path : path
    max_bytes : int
        The limit on what the file may unpack to, 256 MiB by default. A fit as `Fit.save` wrote it
        is not compressed, and opens whatever its size.

    Raises
    ------
    DataError
        If the file is not a saved fit, is damaged, unpacks to more than `max_bytes`, or has a
        newer format than this release reads.
    """
    return read_fit(path, max_bytes, _decode)


def _decode(
    description: dict[str, Any], groups: dict[str, xr.Dataset]
) -> Fit | RegionalFit | Average:
    """Rebuild the kind of fit that the description names. A plain `Fit` names none."""
    if description.get("kind") == AVERAGE:
        return decode_average(description, groups)
    if description.get("kind") == KIND:
        return regional_fit(decode_regional(description, groups))
    return Fit(*decode_fit(description, groups))
