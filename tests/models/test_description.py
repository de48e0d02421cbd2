import numpy as np
import pytest
from records import record
from scipy import stats

import bayes_extremes as be
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.models.priors import as_prior, lognormal, normal


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"box_cox": (2, 1)}, "low < high"),
        ({"box_cox": "yes"}, "box_cox must be"),
        ({"priors": "flat"}, "'weak', 'vague'"),
        ({"priors": {"xi": stats.norm()}}, "location, scale, shape"),
        ({"priors": {"lam": stats.norm()}}, "prior for 'lam'"),
        ({"shape": 0, "priors": {"shape": stats.norm()}}, "prior for 'shape'"),
        ({"priors": {"shape": (0, 0.1)}}, "scipy.stats.norm"),
        ({"priors": {"shape": stats.norm(0, -1)}}, "invalid"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(be.ModelError, match=message):
        be.GEV(**arguments)


def test_models_are_immutable_values():
    assert be.GEV(box_cox=True) == be.GEV(box_cox=[-1, 4]) != be.GPD(box_cox=True)
    assert len({be.GEV(priors={"shape": stats.norm(0, 0.1)}) for _ in range(2)}) == 1
    assert be.GEV(box_cox=0) != be.GEV(box_cox=False)
    assert be.GEV(box_cox=1).box_cox == 1.0
    with pytest.raises(AttributeError):
        be.GEV().box_cox = True


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (be.GEV(box_cox=True), [0, 1, 2, 3, 4, 5], "positive.*smallest value is 0"),
        (be.GEV(box_cox=0.5), [-2, 1, 2, 3, 4, 5], "positive.*-2"),
        (be.GEV(), [4] * 30, "constant"),
        (be.GEV(), [1, 2, 3], "3 values are too few"),
        (be.GPD(), [1, 2, 3, 4, 5], "Use GEV"),
        (be.GEV, [1, 2, 3, 4, 5], "brackets"),
        (be.GEV(shape=0, box_cox=-0.5), [1, 2, 3, 4, 5], "negative shape"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, values, message):
    for function in (be.fit, be.build_model):
        with pytest.raises((be.DataError, be.ModelError), match=message):
            function(model, be.Maxima(values))


def test_bare_values_are_pointed_to_a_sample():
    with pytest.raises(be.DataError, match="Maxima"):
        be.fit(be.GEV(), record("wassaw").values)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.norm(1, scale=2),
        stats.halfnorm(0, 2),
        stats.truncnorm(-1, np.inf, 3, 2),
        stats.lognorm(s=0.4, scale=3),
        stats.uniform(-1, 3),
        stats.expon(scale=2),
        stats.gamma(3, scale=2),
        stats.beta(6, 9, loc=-0.5),
        stats.t(4, 1, 2),
        stats.cauchy(1, 2),
        stats.halfcauchy(0, 2),
    ],
)
def test_prior_densities_are_scipys(frozen):
    x = frozen.ppf([0.01, 0.3, 0.99])
    np.testing.assert_allclose(as_prior("shape", frozen).log_density(NumPy, x), frozen.logpdf(x))


@pytest.mark.parametrize("prior", [normal(2, 3), lognormal(4, 1.5)])
def test_default_priors_are_normalised(prior):
    assert prior.log_density(NumPy, 1.7) == pytest.approx(prior.to_scipy().logpdf(1.7))


def test_priors_from_pymc():
    from bayes_extremes.sampling.pymc._stack import pm

    for given, expected in [
        (pm.Normal.dist(1, 2), stats.norm(1, 2)),
        (pm.HalfNormal.dist(2), stats.halfnorm(0, 2)),
        (pm.TruncatedNormal.dist(1, 2, lower=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (pm.LogNormal.dist(1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (pm.Uniform.dist(-1, 2), stats.uniform(-1, 3)),
        (pm.Exponential.dist(4), stats.expon(scale=0.25)),
        (pm.Gamma.dist(3, 4), stats.gamma(3, scale=0.25)),
        (pm.Beta.dist(2, 3), stats.beta(2, 3)),
        (pm.StudentT.dist(4, mu=1, sigma=2), stats.t(4, 1, 2)),
        (pm.Cauchy.dist(1, 2), stats.cauchy(1, 2)),
        (pm.HalfCauchy.dist(2), stats.halfcauchy(0, 2)),
    ]:
        assert as_prior("shape", given).log_density(NumPy, 0.7) == pytest.approx(
            expected.logpdf(0.7)
        )
    with pytest.raises(be.ModelError, match="constant"):
        as_prior("shape", pm.Normal.dist(pm.Normal.dist(), 1))
