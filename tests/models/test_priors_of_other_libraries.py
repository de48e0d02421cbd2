"""Priors from PreliZ and from SciPy's newer objects are the same as frozen SciPy ones."""

import pickle

import numpy as np
import pytest
from records import direct_fit, record
from scipy import stats

import bayes_extremes as be
from bayes_extremes.common import import_arviz
from bayes_extremes.models.priors import as_prior

made = stats.make_distribution
NEW_SCIPY = {
    "normal": (lambda: stats.Normal(mu=0.1, sigma=0.2), stats.norm(0.1, 0.2)),
    "shifted": (lambda: 0.2 * stats.Normal() + 0.1, stats.norm(0.1, 0.2)),
    "uniform": (lambda: stats.Uniform(a=-1, b=2), stats.uniform(-1, 3)),
    "gamma": (lambda: 2 * made(stats.gamma)(a=3), stats.gamma(3, scale=2)),
    "beta": (lambda: made(stats.beta)(a=6, b=9) - 0.5, stats.beta(6, 9, loc=-0.5)),
    "t": (lambda: 0.1 * made(stats.t)(df=4), stats.t(4, scale=0.1)),
    "truncated": (
        lambda: stats.truncate(stats.Normal(mu=0, sigma=0.25), -0.5, 1),
        stats.truncnorm(-2, 4, scale=0.25),
    ),
    "exp": (lambda: stats.exp(stats.Normal(mu=1, sigma=0.5)), stats.lognorm(0.5, scale=np.e)),
}
# The frozen distributions follow from the densities in PreliZ's manual.
PRELIZ = [
    ("Normal", {"mu": 1, "tau": 4}, stats.norm(1, 0.5)),
    ("HalfNormal", {"sigma": 2}, stats.halfnorm(scale=2)),
    ("TruncatedNormal", {"mu": 1, "sigma": 2, "lower": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ("LogNormal", {"mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("Uniform", {"lower": -1, "upper": 2}, stats.uniform(-1, 3)),
    ("Exponential", {"lam": 4}, stats.expon(scale=0.25)),
    ("Gamma", {"mu": 2, "sigma": 0.5}, stats.gamma(16, scale=0.125)),
    ("Beta", {"alpha": 6, "beta": 9}, stats.beta(6, 9)),
    ("BetaScaled", {"alpha": 6, "beta": 9, "lower": -1, "upper": 1}, stats.beta(6, 9, -1, 2)),
    ("StudentT", {"nu": 4, "mu": 1, "sigma": 2}, stats.t(4, 1, 2)),
    ("Cauchy", {"alpha": 1, "beta": 2}, stats.cauchy(1, 2)),
    ("HalfCauchy", {"beta": 2}, stats.halfcauchy(scale=2)),
]


@pytest.fixture(scope="module")
def pz():
    import_arviz()  # PreliZ may import it, and it would announce its successor.
    return pytest.importorskip("preliz")


def assert_same(given, frozen):
    shares = np.array([0.001, 0.3, 0.9])
    np.testing.assert_allclose(as_prior("x", given).quantile(shares), frozen.ppf(shares), 1e-9)


@pytest.mark.parametrize("name", NEW_SCIPY)
def test_scipys_newer_objects(name):
    make, frozen = NEW_SCIPY[name]
    assert_same(make(), frozen)


@pytest.mark.parametrize(("name", "arguments", "frozen"), PRELIZ, ids=[x[0] for x in PRELIZ])
def test_preliz(pz, name, arguments, frozen):
    assert_same(getattr(pz, name)(**arguments), frozen)


def test_they_give_the_same_fit(pz):
    given = (stats.norm(0.1, 0.2), pz.Normal(0.1, 0.2), stats.Normal(mu=0.1, sigma=0.2))
    assert len({be.GEV(priors={"shape": prior}) for prior in given}) == 1
    assert_same(pz.Truncated(pz.Normal(0, 1), -1, 2), stats.truncnorm(-1, 2))


def test_any_other_is_refused_with_the_remedy(pz):
    others = (pz.Laplace(0, 1), pz.Normal(), pz.Normal, pz.Censored(pz.Normal(0, 1), -1, 1))
    others += (stats.Normal, stats.Normal(mu=[0, 1], sigma=1), made(stats.laplace)())
    for prior in others:
        with pytest.raises(be.ModelError, match=r"pz\.Normal\(0, 0\.2\).*Got [^\x1b]*nearest"):
            be.GEV(priors={"shape": prior})


def test_a_fits_priors_print_as_what_they_are():
    priors = direct_fit(be.GEV(box_cox="invariant"), record("wassaw")).priors
    assert "0x" not in repr(priors)
    plain = direct_fit(be.GEV(), record("wassaw")).priors["shape"]
    assert str(pickle.loads(pickle.dumps(plain))) == "norm(0, 0.5)"
    assert_same(plain, stats.norm(0, 0.5))
