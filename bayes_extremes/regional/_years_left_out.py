"""Cross-validation that leaves out a whole year at a time, since its sites saw the same storms."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.regional._lam import LamPosterior
from bayes_extremes.regional._pooling import Pooling

_DRAWS_USED = 200
# A value that every draw rules out counts as this density, in the site's scales.
_LEAST_DENSITY = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class YearsLeftOut:
    """The result of `RegionalFit.loo`.

    Attributes
    ----------
    elpd, se : float
        The log predictive density, summed over the sites and years, and its standard error.
    pointwise : xarray.DataArray
        For each year, the sum over its sites of the log density of their values, under the
        posterior of the other years.
    """

    elpd: float
    se: float
    pointwise: xr.DataArray

    def __repr__(self) -> str:
        years = self.pointwise.size
        return f"Leaving out each of {years} years: elpd {self.elpd:.2f}, se {self.se:.2f}"


def terms_by_year(
    pooling: Pooling, fields: np.ndarray, lam: np.ndarray | None, lams: LamPosterior | None
) -> np.ndarray:
    """The posterior without a year is the draws, moved as far as that year had moved them."""
    problem = pooling.estimates.problem
    fields = fields.reshape(-1, *fields.shape[2:])
    some = slice(None, None, max(1, len(fields) // _DRAWS_USED))
    fields, lam = fields[some].transpose(1, 0, 2), None if lam is None else lam.ravel()[some, None]
    changes = pooling.estimates.without_each_year()
    moves = pooling.smoother.change(changes.reshape(-1, changes.shape[-1]))[0].reshape(
        changes.shape
    )
    terms = np.empty(changes.shape[-1])
    for year, values in enumerate(problem.values.T):
        present = ~np.isnan(values)
        moved = (fields + moves[:, None, :, year])[..., present]
        tail = problem.tail(problem.parameters(NumPy, moved, lam), [year])
        densities = np.nan_to_num(
            problem.one_site.observations.density(tail, 0.0, values[present, None])
        )[..., 0]
        weights = np.ones(len(densities))
        if lams is not None and lam is not None:
            weights = special.softmax(
                -np.interp(lam.ravel(), lams.lams, lams.loglik_by_year[:, year])
            )
        least = _LEAST_DENSITY / tail.scale.mean(axis=0).ravel()
        terms[year] = np.log(
            np.maximum(np.average(densities, axis=0, weights=weights), least)
        ).sum()
    return terms
