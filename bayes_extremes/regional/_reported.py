"""The region's own parameters, in the user's units."""

import numpy as np

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.models import coefficient_names
from bayes_extremes.regional._hierarchy import Smoothness
from bayes_extremes.regional._posterior import Posterior


def regional_parameters(posterior: Posterior) -> dict[str, np.ndarray]:
    """Over the chains and the draws. Those of the location are for a typical site."""
    problem, pooled = posterior.problem, posterior.pooled
    means = [posterior.coefficients_of(i)[..., 0] for i in range(len(problem.fields))]
    typical = problem.parameters(NumPy, means, None)
    found = {f"regional_{name}": values for name, values in typical.items()}
    if problem.one_site.spec.lam_range:
        assert posterior.lam is not None
        found["lam"] = posterior.lam
    units = {"location": problem.link.scale} | {
        name: unit * (problem.link.scale if name.startswith("location_") else 1)
        for name, unit in problem.effect_units.items()
    }
    for i, name in enumerate(problem.fields):
        if (site_design := problem.designs.get(name)) is not None:
            design = site_design.design
            of_unit_columns = posterior.coefficients_of(i)[..., 1 : 1 + len(design.labels)]
            slopes = units.get(name, 1.0) * of_unit_columns @ np.linalg.inv(design.qr_factor).T
            found |= dict(
                zip(coefficient_names(name, design), np.moveaxis(slopes, -1, 0), strict=True)
            )
    for i, name in enumerate(problem.fields):
        found[f"spread_{name}"] = units.get(name, 1.0) * pooled.spreads[..., i]
    return found


def smoothness(posterior: Posterior) -> dict[str, np.ndarray]:
    """Each field's smooth share and reach, if the sites have coordinates."""
    if posterior.problem.distances is None:
        return {}
    chosen = np.array(posterior.hierarchy.choices)[posterior.pooled.choices]
    return {
        f"{what}_{name}": chosen[:, :, i, j]
        for i, name in enumerate(posterior.problem.fields)
        for j, what in enumerate(Smoothness._fields)
    }
