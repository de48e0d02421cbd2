"""The PyMC distributions, against SciPy and the NumPy ones that are checked with mpmath."""

import doctest
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayes_extremes import distributions
from bayes_extremes import pymc as extremes
from bayes_extremes.common import ModelError
from bayes_extremes.sampling.pymc import _distributions
from bayes_extremes.sampling.pymc._stack import nutpie, pm

# isort: split
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError

NAMES = ["GEV", "GPD", "BoxCoxGEV", "BoxCoxGPD"]
NEAR_ZERO = [-1e-12, 0, 1e-12]

# PyTensor's interpreter runs the graphs without a compiler; the nutpie test compiles one.
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer=None)


pytestmark = pytest.mark.usefixtures("uncompiled")


def run(function, *arguments):
    # Unlike compiled code, the interpreter reports the infinities of branches that are not taken.
    with np.errstate(all="ignore"):
        return function(*arguments)


def arity(name):
    return 4 if name.startswith("BoxCox") else 3


def grid(name, x, shapes=(-1.5, -0.3, *NEAR_ZERO, 0.4, 2), lams=(-1, *NEAR_ZERO, 0.5, 3)):
    """Every combination, as flat columns: x, location, scale, shape and perhaps λ."""
    axes = [x, [5], [2], shapes, lams][: arity(name) + 1]
    return [column.ravel().astype(float) for column in np.meshgrid(*axes)]


@functools.cache
def graph(name, method):
    """A function of columns, giving the value and its gradient in each of them."""
    x, *parameters = inputs = [pt.dvector() for _ in range(arity(name) + 1)]
    value = getattr(pm, method)(getattr(extremes, name).dist(*parameters), x)
    return pytensor.function(inputs, [value, *pt.grad(value.sum(), inputs)])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("method", "twin"), [("logp", "logpdf"), ("logcdf", "logcdf"), ("logccdf", "logsf")]
)
class TestLogProbabilities:
    def test_values_match_numpy_and_no_gradient_is_nan(self, name, method, twin):
        x = [-np.inf, -1e6, -1, 0, 1e-200, 0.1, 3.1, 5, 5.1, 9, 80, 1e6, 1e30, np.inf]
        x, *parameters = columns = grid(name, x)
        value, *gradient = run(graph(name, method), *columns)
        assert_allclose(value, getattr(getattr(distributions, name)(*parameters), twin)(x), 1e-11)
        assert not np.isnan(gradient).any()
        # With a log probability beyond -1e100, the true gradient can be too large for a float.
        assert np.isfinite(gradient)[:, value > -1e100].all()
        assert not np.array(gradient)[:, value == -np.inf].any()

    def test_gradient_matches_differences(self, name, method, twin):
        columns = np.array(grid(name, [5.3, 6.1], shapes=[-0.3, -1e-3, *NEAR_ZERO, 1e-2, 0.4]))
        _, *gradient = run(graph(name, method), *columns)

        def at(shift):
            x, *parameters = columns + shift[:, None]
            return getattr(getattr(distributions, name)(*parameters), twin)(x)

        for found, step in zip(gradient, 1e-4 * np.eye(len(columns)), strict=True):
            expected = (8 * (at(step) - at(-step)) - at(2 * step) + at(-2 * step)) / 12e-4
            assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


def test_shape_gradient_at_zero_is_the_gumbel_score():
    z = np.array([-2.0, 0.5, 7.0])
    for shape in NEAR_ZERO:
        score = run(graph("GEV", "logp"), z, np.zeros(3), np.ones(3), np.full(3, shape))[-1]
        assert_allclose(score, z**2 / 2 * (1 - np.exp(-z)) - z, rtol=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_quantiles_match_numpy(name):
    probability, *parameters = grid(name, [0, 1e-30, 0.3, 0.99, 1])
    rv = getattr(extremes, name).dist(*parameters)
    expected = getattr(distributions, name)(*parameters).ppf(probability)
    assert_allclose(run(pm.icdf(rv, probability).eval), expected, rtol=1e-11)


@pytest.mark.parametrize("name", NAMES)
def test_draws_follow_the_distribution(name):
    parameters = (5, 1, 0.2, 0.5)[: arity(name)]
    rv = getattr(extremes, name).dist(*parameters, shape=4000)
    draws = pm.draw(rv, random_seed=0, mode=INTERPRETED)
    assert stats.kstest(draws, getattr(distributions, name)(*parameters).cdf).pvalue > 1e-3


def test_parameters_broadcast_and_draws_are_independent():
    shared = pt.as_tensor(np.ones(3))
    draws = pm.draw(extremes.GEV.dist(shared, shared, [[0], [0]]), random_seed=0, mode=INTERPRETED)
    assert draws.shape == (2, 3)
    assert len(np.unique(draws)) == 6
    assert pm.logp(extremes.GPD.dist(0, 1, 0, shape=4), 1).eval().shape == (4,)


@pytest.mark.parametrize("name", NAMES)
def test_latent_coordinate_covers_the_support_with_the_right_jacobian(name):
    free, *parameters = grid(name, [-1.5, 0.0, 1.0])
    with pm.Model() as model:
        rv = getattr(extremes, name)("x", *parameters)
    transform, inputs, variable = model.rvs_to_transforms[rv], rv.owner.inputs, pt.dvector()
    x = transform.backward(variable, *inputs)
    outputs = [
        x,
        transform.forward(x, *inputs),
        transform.log_jac_det(variable, *inputs),
        pt.grad(x.sum(), variable),
        support_point(rv),
    ]
    x, back, log_jacobian, derivative, start = run(pytensor.function([variable], outputs), free)
    twin = getattr(distributions, name)(*parameters)
    assert np.isfinite(twin.logpdf([x, start])).all()
    assert_allclose(back, free, atol=1e-9)
    assert_allclose(log_jacobian, np.log(derivative), atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_a_latent_variable_is_logistic_to_the_sampler_and_leaves_its_shape_alone(name):
    free, shape = np.array([-6.0, 0.3, 6.0]), np.array([0, -0.3, 0.2])
    with pm.Model() as model:
        xi = pm.Flat("xi", shape=3)
        # These parameters leave no mass at zero that a float can hold.
        getattr(extremes, name)("x", *(50, 1, xi, 0.5)[: arity(name)])
    logp = model.logp()
    function = pytensor.function(model.value_vars, [logp, *pt.grad(logp, model.value_vars)])
    value, by_shape, by_free = run(function, shape, free)
    assert_allclose(value, stats.logistic.logpdf(free).sum(), rtol=1e-9)
    assert_allclose(by_free, -np.tanh(free / 2), rtol=1e-9)
    assert_allclose(by_shape, 0, atol=1e-9)


def test_invalid_symbolic_parameters_have_no_density():
    scale = pt.dscalar()
    with pytest.raises(ParameterValueError, match="scale > 0"):
        pm.logp(extremes.GEV.dist(0, scale, 0), 1).eval({scale: -1})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: extremes.GEV.dist(0, 1, shape=0.1), "as xi"),
        (lambda: extremes.GPD.dist(0, -1, 0), "scale must be positive, not -1"),
        (lambda: extremes.BoxCoxGEV.dist(0, 1, 0, 1), "location must be positive"),
        (lambda: extremes.BoxCoxGPD.dist(1, 1, 0), "lam must be a number"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.slow
def test_nutpie_meets_an_exact_posterior_and_the_predictive_follows():
    excesses = np.array([0.4, 1.9, 5.2, 0.7, 2.6, 1.1])
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        extremes.GPD("peaks", 10, 1 / rate, 0, observed=10 + excesses)
    trace = nutpie.sample(
        nutpie.compile_pymc_model(model), draws=2000, chains=2, seed=0, cores=1, progress_bar=False
    )
    assert not trace.sample_stats["diverging"].any()
    # An exponential likelihood is conjugate.
    conjugate = stats.gamma(2 + len(excesses), scale=1 / (1 + excesses.sum()))
    assert stats.kstest(trace.posterior["rate"].values[:, ::8].ravel(), conjugate.cdf).pvalue > 1e-3

    options = {"model": model, "random_seed": 0, "compile_kwargs": {"mode": INTERPRETED}}
    prior = pm.sample_prior_predictive(200, **options).prior_predictive["peaks"]
    assert stats.kstest(prior[0, :, 0], stats.lomax(2, loc=10).cdf).pvalue > 1e-3
    thinned = trace.sel(draw=slice(None, None, 20))
    after = pm.sample_posterior_predictive(thinned, progressbar=False, **options)
    exact = stats.lomax(2 + len(excesses), loc=10, scale=1 + excesses.sum())
    peaks = after.posterior_predictive["peaks"].values[..., 0].ravel()
    assert stats.kstest(peaks, exact.cdf).pvalue > 1e-3


def test_censoring_uses_both_tails():
    censored = pm.Censored.dist(extremes.GEV.dist(0, 1, 0), lower=-1, upper=50)
    expected = [-np.e, -1, -50]
    assert_allclose(run(pm.logp(censored, [-1, 0, 50]).eval), expected, rtol=1e-14)


def test_docstring_examples():
    failed, attempted = doctest.testmod(_distributions)
    assert attempted and not failed
