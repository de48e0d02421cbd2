"""What comes of a study, and what it takes for two outcomes to be the same.

Likelihoods, prior densities and warnings are compared exactly. So are estimates by maximum
likelihood, up to the optimiser's precision. Only the draws are compared by Monte Carlo error.
"""

import re
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pytest
from hypothesis import assume
from what_changes_nothing.studies import KEPT

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.checks import check_record
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.results import latent_return_levels, one_scenario

PERIOD, SEED, SEEDS = 50, 1, range(1, 7)
NUMBER = re.compile(r"[-+]?\d+(,\d{3})*(\.\d+)?(e[-+]?\d+)?")
# The parameters that have the units of the data, and those whose units depend on λ.
IN_UNITS = re.compile(r"location|scale$|shift")
TRANSFORMED = ("location_y", "scale_y")


@dataclass(frozen=True)
class Outcome:
    study: Any
    fit: Any
    """None if the study was refused."""
    said: list[str]
    """The warnings, and then the error if there was one."""


def outcome_of(study, fitting):
    with warnings.catch_warnings(record=True) as caught:
        # Any other warning is still an error.
        warnings.simplefilter("always", be.DataWarning)
        warnings.simplefilter("always", be.FitWarning)
        try:
            fit, error = fitting(study.model, study.sample(), covariates=study.covariates), []
        except be.FitError as failure:
            fit, error = None, [str(failure)]
    return Outcome(study, fit, [str(each.message) for each in caught] + error)


@lru_cache(KEPT)
def _posterior(study, seed):
    return outcome_of(study, partial(be.fit, sampler="direct", seed=seed))


def posterior(study, seed=SEED):
    """The direct sampler gives up on a few studies, for which NUTS would take too long here."""
    outcome = _posterior(study, seed)
    assume(outcome.fit is not None)
    return outcome


@lru_cache(KEPT)
def maximum(study):
    return outcome_of(study, fq.fit)


@dataclass(frozen=True)
class Units:
    """New values are ``factor * old + offset``, and the covariate has a factor of its own."""

    factor: float = 1.0
    offset: float = 0.0
    of_covariate: float = 1.0

    def __call__(self, level):
        return None if level is None else self.factor * level + self.offset

    def parameters(self, old):
        new = {name: value for name, value in old.items() if name not in TRANSFORMED}
        for name in new:
            new[name] = new[name] * (self.factor if IN_UNITS.match(name) else 1)
            new[name] = new[name] / (self.of_covariate if name.endswith("_soi") else 1)
        return new | ({"location": new["location"] + self.offset} if "location" in new else {})


SAME_UNITS = Units()


def without_numbers(messages):
    """Numbers have units and Monte Carlo error. With Box-Cox, a shape is said to be that of Y."""
    return [NUMBER.sub("#", text).replace(" on the transformed scale", "") for text in messages]


def quietly(question, *given, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", be.FitWarning)
        return question(*given, **options)


def assert_same(study, other, units=SAME_UNITS):
    """Both ways of fitting come to the same for the two studies."""
    assert_same_maximum(maximum(study), maximum(other), units)
    assert_same_posterior(study, other, units)


def assert_same_maximum(first, second, units=SAME_UNITS):
    assert without_numbers(second.said) == without_numbers(first.said)
    if first.fit is None:
        return
    # A density is per unit of the data, so each exact value adds -log(factor).
    exact_values = (first.fit.loglik - second.fit.loglik) / (np.log(units.factor) or 1)
    assert exact_values == pytest.approx(round(exact_values) * (units.factor != 1), abs=1e-4)
    assert_same_checks(first.fit.check(), second.fit.check())
    expected, found = level_by_likelihood(first), level_by_likelihood(second)
    tolerance = 0.01 * units.factor * first.study.spread
    expected = units(expected)
    if second.study.model.box_cox:
        expected = max(expected, 0.0)  # A Box-Cox variable has an atom at 0 in place of the rest.
    assert found == pytest.approx(expected, abs=tolerance, rel=1e-3)
    errors = units.parameters(first.fit.se.to_dict())
    for name, value in units.parameters(first.fit.params.to_dict()).items():
        if np.isfinite(errors[name]):
            error = errors[name] - units.offset * (name == "location")
            assert second.fit.params[name] == pytest.approx(value, abs=0.01 * error), name
            assert second.fit.se[name] == pytest.approx(error, rel=0.02), name


def assert_same_checks(expected, found):
    """The same checks apply, with the same p-values and verdicts."""
    assert found.passed.to_dict() == expected.passed.to_dict()
    for name, pvalue in expected.pvalue.items():
        assert found.pvalue[name] == pytest.approx(pvalue, abs=0.005), (
            name,
            pvalue,
            found.pvalue[name],
        )


def level_by_likelihood(outcome):
    """The level alone. The fit's own answer comes with an interval, which can be slow."""
    scenario = one_scenario(outcome.fit._problem, outcome.study.at)
    return latent_return_levels(scenario, np.array([PERIOD]), "annual", outcome.fit._points).item()


def draws_of(fit):
    """Under Box-Cox, a few draws of a point process may have no annual location and scale."""
    draws = {name: values.to_numpy().ravel() for name, values in fit.draws.items()}
    exists = np.isfinite(draws["scale"]) & (draws["scale"] > 0)
    return {name: values[exists] for name, values in draws.items()}


def some_draws(fit):
    return {name: values[::100] for name, values in draws_of(fit).items()}


def as_reported(fit):
    """The fit's problem in the reported parameters. A point process may be fitted in others."""
    problem = fit.__contents__().problem
    blocks_of_priors = problem.prior_basis.blocks_per_year or problem.blocks_per_year
    return replace(
        problem,
        blocks_per_year=problem.spec.family.blocks_per_year(fit.sample, True),
        prior_basis=problem.prior_basis._replace(blocks_per_year=blocks_of_priors),
    )


def checks_at(fit, points):
    """The table of checks that the fit would have with these draws, but for those of its priors."""
    problem = replace(as_reported(fit), priors={})
    return check_record(problem, {name: points[name] for name in problem.names}).table()


def log_densities(fit, points):
    """The log prior and the log-likelihood at these draws, and the bounds on the shape."""
    problem = as_reported(fit)
    free = {name: points[name] for name in problem.names}
    prior = problem.prior.log_densities(NumPy, *problem.prior.arguments(NumPy, free))
    return sum(prior.values()), problem.pointwise.at(free).sum(axis=-1), problem.shape_bounds


def doubts_of(outcome):
    """One warning is left out. It is about how Box-Cox draws are reported, not about an answer."""
    return [text for text in without_numbers(outcome.said) if "draws have no finite" not in text]


def assert_same_posterior(study, other, units=SAME_UNITS):
    # A doubt at its very limit comes and goes with the draws, so then other seeds are tried.
    doubts, other_doubts = [], []
    for seed in SEEDS:
        doubts.append(doubts_of(posterior(study, seed)))
        other_doubts.append(doubts_of(posterior(other, seed)))
        if any(said in doubts for said in other_doubts):
            break
    else:
        assert other_doubts[0] == doubts[0]
    assert_same_distribution(posterior(study), posterior(other), units)


def assert_same_distribution(first, second, units=SAME_UNITS):
    points = some_draws(first.fit)
    if second.fit.model.box_cox and "location" in points:  # It has no prior for the other draws.
        points = {name: values[points["location"] > 0] for name, values in points.items()}
    # A coefficient that only the second model has is pinned at 0.
    pinned = {name: np.zeros(len(points["scale"])) for name in second.fit.draws}
    *expected, expected_bounds = log_densities(first.fit, points)
    converted = pinned | units.parameters(points)
    *found, found_bounds = log_densities(second.fit, converted)
    assert found_bounds == pytest.approx(expected_bounds)
    # Box-Cox needs a positive location, even at λ = 1. The draws show how much that rules out.
    exists = np.isfinite(found[1]) | (first.fit.model.box_cox == second.fit.model.box_cox)
    # Times that are alike share a term of the integral, and a further formula tells more apart.
    merges_otherwise = first.fit.model.priors != second.fit.model.priors
    merges_otherwise &= first.study.family is be.PointProcess
    tolerances = {"prior": 1e-4, "likelihood": 0.02 if merges_otherwise else 1e-4}
    for (part, tolerance), theirs, mine in zip(tolerances.items(), expected, found, strict=True):
        # Other units, or a further parameter, add a constant.
        assert np.ptp((mine - theirs)[exists]) < tolerance, part
    if exists.all():
        assert_same_checks(checks_at(first.fit, points), checks_at(second.fit, converted))

    expected, found = units.parameters(draws_of(first.fit)), draws_of(second.fit)
    expected["level"], found["level"] = units(level_draws(first)), level_draws(second)
    if second.fit.model.box_cox:
        expected["level"] = np.maximum(expected["level"], 0.0)
    for name, draws in expected.items():
        assert distance(draws, found[name]) < MOST_DISTANCE, name


def level_draws(outcome, period=PERIOD):
    draws = quietly(outcome.fit.return_level_draws, period, at=outcome.study.at)
    return draws.to_numpy().ravel()


# Two sets of 1,000 effective draws from one distribution are further apart once in 40,000 times.
MOST_DISTANCE = 0.106


def distance(draws, others):
    """The largest gap between two distribution functions. Rounding error moves no atom."""
    draws, others = np.sort(draws), np.sort(others)
    levels = np.concatenate([draws, others])
    blur = 1e-9 * np.abs(np.quantile(levels, [0.01, 0.99])).max() + 1e-6 * np.ptp(
        np.quantile(levels, [0.01, 0.99])
    )
    gaps = [
        np.searchsorted(a, levels, "right") / len(a)
        - np.searchsorted(b, levels + blur, "right") / len(b)
        for a, b in ((draws, others), (others, draws))
    ]
    return np.max(gaps)
