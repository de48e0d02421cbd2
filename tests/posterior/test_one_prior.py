"""No formula, varying threshold or prior on one parameter changes the prior of the others."""

from functools import cache, lru_cache

import numpy as np
import pandas as pd
import pytest
from records import doubtful_fit, partly_slow
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.likelihood import bind


@cache
def skewed(tail="upper", count=40, years=8):
    """A short, skewed record with a trend, on which the priors have much to say."""
    rng, sign = np.random.default_rng(0), 1 if tail == "upper" else -1
    time = 2000 + years * (np.arange(count) + 0.5) / count
    sizes = rng.exponential(0.5, count) * np.linspace(0.7, 1.3, count)
    watched = {"years": years, "observed": [[2000, 2000 + years]], "tail": tail}
    return be.Peaks(2 * (1 + sizes) ** sign, threshold=2, time=time, **watched)


@lru_cache(maxsize=None, typed=True)  # box_cox=0 is not box_cox=False.
def plain(family, box_cox, tail="upper"):
    return doubtful_fit(family(box_cox=box_cox), skewed(tail))


def assert_same_posterior(fit, other, at=None):
    """Each has about 2,000 effective draws, so a quantile's share is uncertain by 0.016 at most."""
    pairs = [(fit.draws[name], other.draws[name]) for name in other.draws]
    pairs.append((fit.return_level_draws(1000, at=at), other.return_level_draws(1000)))
    for mine, theirs in pairs:
        assert (
            stats.ks_2samp(mine.values.ravel(), theirs.values.ravel(), method="asymp").statistic
            < 0.07
        )


def assert_same_priors(fit, other, but=()):
    for name in set(other.priors) - set(but):
        shares = [0.1, 0.5, 0.9]
        np.testing.assert_allclose(fit.priors[name].ppf(shares), other.priors[name].ppf(shares))


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("box_cox", [False, (0.1, 3), 0, "invariant"])
@pytest.mark.parametrize("formula", ["location", "risk"])
def test_a_pinned_effect_leaves_a_point_process_its_evidence(formula, box_cox, tail):
    """The evidence would show any constant that is missing from a Jacobian, too."""
    pinned = {formula: "time", "priors": {f"{formula}_time": stats.norm(0, 1e-6)}}
    fit = doubtful_fit(be.PointProcess(box_cox=box_cox, **pinned), skewed(tail))
    expected = plain(be.PointProcess, box_cox, tail).log_marginal_likelihood()
    assert fit.log_marginal_likelihood() == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("box_cox", [False, True, "invariant"])
@pytest.mark.parametrize("family", [be.PointProcess, be.GPD])
def test_a_threshold_that_hardly_varies_changes_nothing(family, box_cox):
    peaks = skewed()
    threshold = pd.Series(2 + 1e-9 * np.arange(8), index=range(2000, 2008))
    options = {"time": peaks.time, "years": 8, "observed": [[2000, 2008]]}
    fit = doubtful_fit(
        family(box_cox=box_cox), be.Peaks(peaks.values, threshold=threshold, **options)
    )
    assert_same_posterior(fit, plain(family, box_cox), {"time": 2005} if family is be.GPD else None)


@pytest.mark.parametrize("box_cox", [False, True, "invariant"])
@pytest.mark.parametrize(
    "given", [{"location": stats.norm(4, 50)}, {"scale": stats.lognorm(6, scale=1)}], ids=list
)
def test_a_wide_prior_on_one_parameter_moves_no_other(given, box_cox):
    fit = doubtful_fit(be.PointProcess(box_cox=box_cox, priors=given), skewed())
    assert_same_priors(fit, plain(be.PointProcess, box_cox), but=given)
    assert_same_posterior(fit, plain(be.PointProcess, box_cox))


GIVEN = [
    {},
    {"location": stats.norm(3.5, 0.3)},
    {"scale": stats.lognorm(0.2, scale=0.8)},
]


@pytest.mark.parametrize("box_cox", [False, (0, 2)])
@pytest.mark.parametrize("given", GIVEN[1:], ids=list)
def test_a_users_prior_is_for_the_annual_parameter(given, box_cox):
    model = be.PointProcess(box_cox=box_cox, priors=given | {"shape": stats.norm(0, 0.1)})
    ((name, prior),) = given.items()
    found = be.prior_predictive(model, skewed(), seed=1).summary(prob=0.8).loc[name]
    # Draws at which the model does not exist are left out, which moves the others a little.
    np.testing.assert_allclose(prior.cdf(found), [0.5, 0.1, 0.9], atol=0.07)


@pytest.mark.parametrize("formulas", [{}, {"scale": "time"}], ids=["per peak", "annual"])
@pytest.mark.parametrize("box_cox", [False, (0, 2), "invariant"])
@pytest.mark.parametrize("given", partly_slow(GIVEN, 2), ids=lambda given: "".join(given))
def test_draws_from_the_prior_follow_its_density(given, box_cox, formulas):
    """The evidence is the mean likelihood over the draws, and is found from the density."""
    model = be.PointProcess(box_cox=box_cox, priors=given, **formulas)
    peaks = skewed(count=6, years=2)
    problem = bind(model, peaks)
    drawn = problem.prior.draw(2**15, np.random.default_rng(0))
    logliks = np.where(problem.allows(drawn), problem.pointwise.at(drawn).sum(axis=-1), -np.inf)
    weights = special.softmax(logliks)
    # Resampled draws repeat, which at most doubles the error.
    error = 2 * np.sqrt(weights @ weights)
    assert error < 0.2
    found = doubtful_fit(model, peaks).log_marginal_likelihood()
    assert found == pytest.approx(special.logsumexp(logliks) - np.log(2**15), abs=2 * error + 0.03)
