"""A site's draws as an ordinary fit, whose formulas are centred on the site's own years."""

from typing import Any

import numpy as np

from bayes_extremes.common import ModelError, silenced
from bayes_extremes.likelihood import Parameters, bind
from bayes_extremes.posterior import Fit
from bayes_extremes.regional._problem import RegionalProblem


def site_fit(problem: RegionalProblem, name: Any, draws: Parameters, seed: int) -> Fit:
    regional = problem.one_site
    with silenced():  # The region's fit has given any warning about the covariates.
        own = bind(
            regional.model, problem.region.site(name), regional.regression.table, bayesian=False
        )
    rows = np.flatnonzero(problem.region.table.dropna(how="all")[name].notna())
    free = dict(draws)
    for predictor in sorted(regional.regression.designs, key=lambda each: each == "factor"):
        names, extra_names = (each.structure.coefficients[predictor] for each in (regional, own))
        basis = np.column_stack([np.ones(len(rows)), own.regression.rows.matrix(predictor)])
        columns = regional.regression.rows.matrix(predictor)[rows]
        change = np.linalg.lstsq(basis, columns)[0]
        if len(names) != len(extra_names) or not np.allclose(
            basis @ change, columns, atol=1e-7 * np.abs(columns).max()
        ):
            raise ModelError(
                f"The site {name} lacks some of the region's years, so that {predictor}= has other "
                "knots or categories there. Ask the region's fit, whose answers are by site."
            )
        offset, *slopes = np.moveaxis(
            np.stack([free.pop(each) for each in names], axis=-1) @ change.T, -1, 0
        )
        free |= dict(zip(extra_names, slopes, strict=True))
        free |= _with_offset(free, predictor, offset)
    if "shape" in free:
        free["shape"] = (
            free["shape"] - own.structure.baseline(free | {"shape": np.zeros(1)}, None).shape
        )
    return Fit(own, {each: free[each] for each in own.names}, seed, {}, "regional")


def _with_offset(free: Parameters, predictor: str, offset: np.ndarray) -> Parameters:
    """The parameters that change when a constant is added to a predictor."""
    if predictor == "scale":
        return {"scale": free["scale"] * np.exp(offset)}
    if predictor != "factor":
        return {predictor: free[predictor] + offset}
    scaled = [name for name in free if name == "scale" or name.startswith("location")]
    return {name: free[name] * np.exp(offset) for name in scaled}
