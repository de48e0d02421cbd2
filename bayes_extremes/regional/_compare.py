"""Ranking fits of one region by how well they predict a year that they have not seen."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_extremes.common import DataError, ModelError
from bayes_extremes.posterior import ranked
from bayes_extremes.regional._fit import RegionalFit


def compare_regions(fits: Mapping[str, Any]) -> pd.DataFrame:
    if not all(isinstance(each, RegionalFit) for each in fits.values()):
        raise ModelError("A region's fit can be compared only with others of that region.")
    (first, reference), *others = fits.items()
    for name, other in others:
        table, region = other.region.table, reference.region
        if other.region.tail != region.tail or not table.equals(region.table):
            raise DataError(
                f"Fits can be compared only on the same region, but {first!r} has "
                f"{region.description} and {name!r} has other values ({other.region.description})."
            )
    return ranked(fits, {name: each.loo().pointwise.to_numpy() for name, each in fits.items()})
