"""Many sites in one hierarchical GEV model, as docs/understand/regions.md describes it.

The fit repeats two steps until they agree. Each site estimates its own parameters, starting from
the pooled values; then a normal hierarchical model pools those estimates. In reading order:

- `_problem`: the model, and the *fields* in which the sites' parameters are pooled.
- `_binding`: the checks of the model and the region, and the starting values.
- `_dependence`: how far the sites see the same storms.
- `_estimates`: the first step, which gives each site's estimates and their correlated errors.
- `_hierarchy`: the second step, which is the prior and its Gibbs sampler.
- `_pooling`: the repetition, and the skewness of the shared error.
- `_single_sites`: the fit of a site alone, and a pooled site's draws as an ordinary fit.
- `_setting_apart`: the sites that do not belong, and what becomes of them.
- `_posterior`: the whole calculation, with the shared λ and cross-validation.
- `_places`: each place's draws, with or without a record, and the questions asked of them.
- `_warnings`: how each site was treated, and which are doubted.
- `_fit` and `_storage`: `fit_region`, the fit that it returns, and how that is saved.
"""

from bayes_extremes.regional._fit import (
    RegionalFit,
    YearsLeftOut,
    compare_regions,
    fit_region,
    regional_fit,
)
from bayes_extremes.regional._places import Places
from bayes_extremes.regional._storage import KIND, decode_regional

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
