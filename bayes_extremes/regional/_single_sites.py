"""The fits of single sites, and the conversion between their parameters and the region's.

A site that does not belong is taken out of the pooling and fitted alone, as `fit` would fit it. A
pooled site's draws can also be had as an ordinary `Fit`. Either way the fit centres its formulas on
the site's years, and the region on all years, so draws have to be converted between the two.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayes_extremes.common import DataError, FitError, ModelError, silenced
from bayes_extremes.data.samples import FEWEST_VALUES
from bayes_extremes.likelihood import Parameters, Problem, Regression, bind
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import specification
from bayes_extremes.models.formula import Design
from bayes_extremes.posterior import Fit, fit
from bayes_extremes.regional._problem import RegionalProblem

# A site's own years have to show the formulas' effects in all the region's years: the variance of a
# fitted value may be this many times that of one value. A line's is 4 / n at the end of n years.
_LARGEST_LEVERAGE = 2.0
# Columns that agree to this share of their size are the same but for rounding.
_ROUNDING = 1e-7


def fit_alone(problem: RegionalProblem, name: Any, size: tuple[int, int], seed: Any) -> Fit | None:
    """Fit one site to its own record; None if it cannot be. `size` is the chains and their draws.

    The priors are the weak or the named ones, with any that the user gave for λ. A user's prior for
    the shape is that of the region's mean, and so is not this site's.
    """
    model, spec = problem.one_site.model, specification(problem.model)
    priors: dict[str, Any] = {} if spec.named_prior is None else {"shape": spec.named_prior.name}
    if "lam" in spec.given_priors:
        priors["lam"] = spec.given_priors["lam"]
    if priors:
        model = replace(model, priors=priors)
    try:
        with silenced():  # The fit keeps its warnings.
            return fit(
                model,
                problem.region.site(name),
                covariates=problem.one_site.regression.table,
                chains=size[0],
                draws=size[1],
                sampler="direct",
                seed=seed,
            )
    except (DataError, ModelError, FitError):
        return None


def covers_region(problem: RegionalProblem, name: Any) -> bool:
    """Return whether a site's own years show the formulas' effects in all the region's years."""
    regression, years = problem.one_site.regression, problem.years_of(name)
    for predictor in regression.designs:
        columns = _with_ones(regression.standardised_columns(predictor))
        leverages = np.sum((columns @ np.linalg.pinv(columns[years])) ** 2, axis=1)
        if leverages.max() > _LARGEST_LEVERAGE:
            return False
    return True


def regional_draws(problem: RegionalProblem, own: Fit) -> Parameters | None:
    """Return the draws of a site's own fit as the region's `one_site` takes them, if it can."""
    contents = own.__contents__()
    return converted_draws(contents.free, contents.problem, problem.one_site)


def elpd_alone(own: Fit) -> np.ndarray:
    """Return the log predictive density of each value of a site's own fit, given its others."""
    try:
        return own.loo().pointwise.to_numpy()
    except FitError:  # The draws or the values are too few to refit, so the draws are weighted.
        contents = own.__contents__()
        draws = {name: values.ravel() for name, values in contents.free.items()}
        terms = contents.problem.pointwise.at(draws, np.arange(len(own.sample)))
        return np.log(len(terms)) - logsumexp(-terms, axis=0)


def pooled_site_fit(
    problem: RegionalProblem, name: Any, draws: Parameters, seed: int, warnings: tuple[str, ...]
) -> Fit:
    """Return one site's pooled draws as an ordinary fit of its record, with these `warnings`."""
    regional, record = problem.one_site, problem.region.site(name)
    covariates, observations = regional.regression.table, observations_of(record)
    try:
        with silenced():  # The region's fit has given any warning about the covariates.
            if len(record) >= FEWEST_VALUES:
                local = bind(regional.model, record, covariates, bayesian=False)
            else:  # Binding would refuse so few values, but nothing is fitted to them here.
                regression = Regression.of(regional.spec, observations, covariates)
                local = replace(regional, observations=observations, regression=regression)
        free = converted_draws(draws, regional, local)
    except ModelError:
        free = None
    if free is None:
        raise ModelError(
            f"The site {name} lacks some of the region's years, so that its formulas would have "
            "other knots or categories, or too few values. Ask the region's fit, whose answers are "
            "by site."
        )
    return Fit(replace(local, warnings=warnings), free, seed, {}, "regional")


def at_own_years(problem: RegionalProblem, name: Any) -> Problem:
    """Return the region's `one_site` with one site's record, to set that beside its draws."""
    regional = problem.one_site
    rows = regional.regression.rows.take(problem.years_of(name))
    with silenced():  # The region has given any warning about its values.
        observations = observations_of(problem.region.site(name))
    return replace(
        regional, observations=observations, regression=replace(regional.regression, rows=rows)
    )


def converted_draws(draws: Parameters, source: Problem, target: Problem) -> Parameters | None:
    """Return the parameters of `target` that give the tails of these draws of `source`.

    Each predictor's coefficients are expressed in the target's columns, and the constant left over
    joins the baseline. Return None if the columns cannot express them.
    """
    free = dict(draws)
    # The factor comes last, since its constant multiplies the location's new coefficients too.
    for predictor in sorted(source.regression.designs, key=lambda each: each == "factor"):
        change = _change_of_basis(
            *(each.regression.designs[predictor] for each in (source, target))
        )
        if change is None:
            return None
        names = source.structure.coefficients[predictor]
        coefficients = np.stack([free.pop(each) for each in names], axis=-1)
        constant, *slopes = np.moveaxis(coefficients @ change.T, -1, 0)
        free |= dict(zip(target.structure.coefficients[predictor], slopes, strict=True))
        free |= _absorb_constant(free, predictor, constant)
    if "shape" in free:  # Under Box-Cox, a free shape leaves out its problem's tilt c(λ - 1).
        untilted = free | {"shape": np.zeros(1)}
        old, new = (each.structure.baseline(untilted, None).shape for each in (source, target))
        free["shape"] = free["shape"] + old - new
    return {name: free[name] for name in target.names}


def _change_of_basis(source: Design, target: Design) -> np.ndarray | None:
    """Return the source's columns as combinations of 1 and the target's, in the target's years."""
    if len(source.labels) != len(target.labels):
        return None
    years = target.source[0]
    columns, basis = (np.column_stack(each.columns(years)) for each in (source, target))
    # Standardised columns keep the regression accurate, as for the powers of a year's number.
    to_standard = np.linalg.inv(target.qr_factor)
    standardised = _with_ones((basis - target.mean) @ to_standard)
    weights = np.linalg.lstsq(standardised, columns)[0]
    if not np.allclose(standardised @ weights, columns, atol=_ROUNDING * np.abs(columns).max()):
        return None
    slopes = to_standard @ weights[1:]
    return np.vstack([weights[0] - target.mean @ slopes, slopes])


def _with_ones(columns: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(columns)), columns])


def _absorb_constant(free: Parameters, predictor: str, constant: np.ndarray) -> Parameters:
    """Return the parameters that change when a constant is added to a predictor."""
    if predictor == "scale":
        return {"scale": free["scale"] * np.exp(constant)}
    if predictor != "factor":
        return {predictor: free[predictor] + constant}
    scaled = [name for name in free if name == "scale" or name.startswith("location")]
    return {name: free[name] * np.exp(constant) for name in scaled}
