"""Many sites in one model."""

from bayes_extremes.regional._compare import compare_regions
from bayes_extremes.regional._fit import RegionalFit, regional_fit
from bayes_extremes.regional._fitting import fit_region
from bayes_extremes.regional._places import Places
from bayes_extremes.regional._storage import KIND, decode_regional
from bayes_extremes.regional._years_left_out import YearsLeftOut

__all__ = [
    "KIND",
    "Places",
    "RegionalFit",
    "YearsLeftOut",
    "compare_regions",
    "decode_regional",
    "fit_region",
    "regional_fit",
]
