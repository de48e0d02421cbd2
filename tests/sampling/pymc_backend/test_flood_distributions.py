"""The flood distributions for PyMC, against the NumPy ones that are checked with SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_extremes as be
from bayes_extremes.sampling.pymc._stack import nutpie, pm

# isort: split
import pytensor
import pytensor.tensor as pt

PARAMETERS = {"GLO": (1000, 300), "LogPearson3": (3, 0.3)}
SHAPES = [-0.6, -1e-3, -1e-12, 0, 1e-12, 1e-2, 0.6]
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def columns_of(name, x):
    return np.array([axis.ravel() for axis in np.meshgrid(x, *PARAMETERS[name], SHAPES)], float)


def value_and_gradient(name, method, columns):
    x, *parameters = inputs = [pt.dvector() for _ in columns]
    value = getattr(pm, method)(getattr(be.pymc, name).dist(*parameters), x)
    with np.errstate(all="ignore"):
        return pytensor.function(inputs, [value, *pt.grad(value.sum(), inputs)])(*columns)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", PARAMETERS)
@pytest.mark.parametrize(
    ("method", "twin"),
    [("logp", "logpdf"), ("logcdf", "logcdf"), ("logccdf", "logsf"), ("icdf", "ppf")],
)
def test_values_and_gradients_match_numpys_also_at_a_shape_of_zero(name, method, twin):
    def expected(columns):
        return getattr(getattr(be.distributions, name)(*columns[1:]), twin)(columns[0])

    inside = columns_of(name, [0.02, 0.5, 0.9] if method == "icdf" else [600, 1000, 1400])
    awkward = [0, 1e-30, 1] if method == "icdf" else [-np.inf, -1, 0, 1e-30, 1e9, np.inf]
    columns, count = np.hstack([inside, columns_of(name, awkward)]), inside.shape[1]
    value, *gradient = value_and_gradient(name, method, columns)
    assert_allclose(value, expected(columns), rtol=1e-8)
    assert method == "icdf" or not np.isnan(gradient).any()
    units = np.maximum(np.abs(inside).max(axis=1), 1)
    for found, unit, step in zip(gradient, units, 1e-5 * np.diag(units)[..., None], strict=True):
        difference = (expected(inside + step) - expected(inside - step)) / 2e-5
        assert_allclose(unit * found[:count], difference, rtol=1e-5, atol=1e-6)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", PARAMETERS)
def test_draws_follow_the_distribution(name):
    variable = getattr(be.pymc, name).dist(*PARAMETERS[name], -0.4, shape=4000)
    draws = pm.draw(variable, random_seed=0, mode=INTERPRETED)
    cdf = getattr(be.distributions, name)(*PARAMETERS[name], -0.4).cdf
    assert stats.kstest(draws, cdf).pvalue > 1e-3


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", PARAMETERS)
def test_a_latent_variable_is_logistic_to_the_sampler(name):
    free = np.array([-6.0, 0.3, 6.0])
    with pm.Model() as model:
        getattr(be.pymc, name)("x", *PARAMETERS[name], [0, -0.3, 0.2])
    with np.errstate(all="ignore"):
        value = pytensor.function(model.value_vars, model.logp())(free)
    assert_allclose(value, stats.logistic.logpdf(free).sum(), rtol=1e-9)


@pytest.mark.slow
def test_the_pymc_model_of_a_censored_record_has_the_fits_posterior():
    family = be.LogPearson3
    flows = be.distributions.LogPearson3(3, 0.25, -0.3).rvs(50, seed=0)
    sample = be.Maxima(flows).censor(below=600).with_history(100, 3000, {1900: 3600})
    compiled = nutpie.compile_pymc_model(be.pymc.model(family(), sample))
    trace = nutpie.sample(compiled, seed=0, cores=1, target_accept=0.9, progress_bar=False)
    assert not trace.sample_stats["diverging"].any()
    found = be.from_draws(family(), sample, trace).summary()
    expected = be.fit(family(), sample, sampler="direct", draws=5000, seed=0).summary()
    # Four Monte Carlo errors of 1,000 effective draws.
    assert (np.abs(found["mean"] - expected["mean"]) < 4 * expected["sd"] / np.sqrt(1000)).all()
