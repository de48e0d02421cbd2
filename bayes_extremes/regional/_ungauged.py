"""The fields at places without a record."""

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from bayes_extremes.common import DataError, FitWarning, warn
from bayes_extremes.data.samples import list_sites, positions
from bayes_extremes.models.formula import is_category, names_in
from bayes_extremes.regional._formulas import site_frame
from bayes_extremes.regional._posterior import Posterior
from bayes_extremes.regional._problem import RegionalProblem


def fields_at(posterior: Posterior, places: pd.DataFrame) -> np.ndarray:
    """Draws over (chain, draw, field, place): the regression, and a departure like those near."""
    hierarchy, pooled, problem = posterior.hierarchy, posterior.pooled, posterior.problem
    distances = None
    if problem.points is not None:
        assert problem.region.coordinates is not None
        distances = cdist(positions(places, problem.region.coordinates), problem.points)
    _warn_if_far(problem, places, distances)

    means, departures = [], []
    for i, (name, prior) in enumerate(zip(problem.fields, hierarchy.priors, strict=True)):
        coefficients = posterior.coefficients_of(i)
        columns = hierarchy.regression_columns(name, places)
        means.append(coefficients[..., : columns.shape[1]] @ columns.T)
        departures.append(pooled.fields[:, :, i] - coefficients @ prior.columns.T)
    fields, gauged = np.stack(means, axis=2), np.stack(departures, axis=2)

    # A place's draws do not depend on which other places are asked about.
    noise = np.random.default_rng(posterior.seed).standard_normal(pooled.spreads.shape)
    unexplained = np.ones(fields.shape)
    for choice in np.unique(pooled.choices) if distances is not None else ():
        assert distances is not None
        correlations = hierarchy.choices[choice].correlation(distances).T
        weights = cho_solve(cho_factor(hierarchy.correlation(choice)), correlations)
        chosen = pooled.choices == choice
        fields[chosen] += gauged[chosen] @ weights
        unexplained[chosen] = np.maximum(1 - np.sum(weights * correlations, axis=0), 0)
    return fields + (pooled.spreads * noise)[..., None] * np.sqrt(unexplained)


def _warn_if_far(
    problem: RegionalProblem, places: pd.DataFrame, distances: np.ndarray | None
) -> None:
    far = {}
    if distances is not None and problem.distances is not None:
        far["place"] = distances.min(axis=1) > problem.distances.max() / 2
    names = names_in(each.design.text for each in problem.designs.values())
    gauged, asked = (site_frame(table, sorted(names)) for table in (problem.sites, places))
    for name, values in gauged.items():
        if not is_category(values):
            if is_category(asked[name]):
                raise DataError(f"{name!r} must be numbers, as it is at the gauged sites.")
            beyond = np.maximum(asked[name] - values.max(), values.min() - asked[name])
            far[name] = beyond > np.ptp(values) / 2
    for what, is_far in far.items():
        if is_far.any():
            warn(
                f"The {what} of {list_sites(places.index[is_far])} lies far outside the gauged "
                "sites'. The intervals assume that the region reaches there, which the data "
                "cannot show.",
                FitWarning,
            )
