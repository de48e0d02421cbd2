"""Convergence theory, against closed forms and Table 1 of Wadsworth, Tawn and Jonathan (2009)."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayes_extremes.common import ModelError
from bayes_extremes.distributions import (
    best_lam,
    limiting_shape,
    normalising_constants,
    penultimate_shape,
)

N = np.array([10, 100, 1000])


class LogPareto(stats.rv_continuous):
    """Survival 1 / log(x): the paper's example of a tail in no domain of attraction."""

    def _pdf(self, x):
        return 1 / (x * np.log(x) ** 2)

    def _cdf(self, x):
        return 1 - 1 / np.log(x)

    def _ppf(self, probability):
        return np.exp(1 / (1 - probability))


@pytest.mark.parametrize("parent", [stats.halfnorm(), stats.truncnorm(0, np.inf)])
def test_truncated_normal(parent):
    # For a normal tail h' = x h - 1, so the best power is 1 - x^2 + x / h.
    def exact(x):
        return float(1 - x**2 + x * mpmath.npdf(x) / mpmath.ncdf(-x))

    assert_allclose(best_lam(parent, 100), exact(stats.norm.isf(0.005)), rtol=1e-9)
    assert_allclose(best_lam(parent, threshold=1.75), exact(1.75), rtol=1e-9)
    assert_allclose(
        [best_lam(parent, 100), best_lam(parent, threshold=1.75)], [1.81, 1.71], 0, 5e-3
    )


def test_a_squared_rayleigh_variable_is_exponential():
    # Y = (X^2 - 1) / 2 is standard exponential, less a half.
    constants = normalising_constants(stats.rayleigh(), N, lam=2)
    assert_allclose(constants.location, np.log(N) - 0.5, rtol=1e-12)
    assert_allclose(constants.scale, 1, rtol=1e-12)
    assert_allclose(penultimate_shape(stats.rayleigh(), N, lam=2), 0, atol=1e-10)
    assert_allclose(penultimate_shape(stats.rayleigh(), N), -0.5 / np.log(N), rtol=1e-9)


def test_a_lognormal_on_the_log_scale_is_normal():
    logged = normalising_constants(stats.lognorm(1), N, lam=0)
    assert_allclose(logged.location, stats.norm.isf(1 / N), rtol=1e-12)
    expected = logged.location / (N * stats.norm.pdf(logged.location)) - 1
    assert_allclose(penultimate_shape(stats.lognorm(1), N, lam=0), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("parent", "expected"),
    [
        (stats.norm(), 0),
        (stats.lognorm(3), 0),
        (stats.gamma(0.3), 0),
        (stats.weibull_min(0.2), 0),
        (stats.gompertz(1), 0),
        (stats.johnsonsb(1, 2), 0),
        (stats.cauchy(), 1),
        (stats.t(200), 1 / 200),
        (stats.f(5, 8), 1 / 4),
        (stats.jf_skew_t(8, 4), 1 / 8),
        (stats.genextreme(-0.1, 1e5, 200), 0.1),
        (stats.uniform(), -1),
        (stats.beta(2, 3), -1 / 3),
        (stats.genextreme(0.25, 15, 1.5), -0.25),
    ],
)
def test_limiting_shape(parent, expected):
    assert_allclose(limiting_shape(parent), expected, rtol=1e-5)
    assert_allclose(limiting_shape(parent, lam=2), expected + max(expected, 0), rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("family", "shapes", "power"),
    [(stats.weibull_min, [0.7], 0.7), (stats.burr12, [3, 2], 3), (stats.powerlaw, [2.5], 2.5)],
)
def test_the_best_power_is_the_one_that_gives_an_exact_gpd(family, shapes, power, unit):
    assert_allclose(best_lam(family(*shapes, scale=unit), N), power, rtol=1e-5)


def test_student_t_tends_to_the_second_order_index():
    assert_allclose(best_lam(stats.t(4), 1e8), 2, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: best_lam(stats.pareto(3), 100), "No lambda converges fastest"),
        (lambda: best_lam(stats.pareto(3), 100, limit_shape=1 / 3), "No lambda converges fastest"),
        (lambda: best_lam(LogPareto(a=np.e)(), 10), "no domain of attraction"),
        (lambda: best_lam(stats.norm(-10), 100), "needs positive values"),
        (lambda: best_lam(stats.norm()), "either n"),
        (lambda: best_lam(stats.norm(), 100, threshold=2), "either n"),
        (lambda: penultimate_shape(stats.uniform(), threshold=2), "inside its support"),
        (lambda: penultimate_shape(stats.laplace(), threshold=1e-3), "not smooth"),
        (lambda: normalising_constants(stats.norm(), 1), "must exceed 1"),
        (lambda: normalising_constants(stats.norm, 10), "frozen continuous"),
        (lambda: normalising_constants(stats.poisson(3), 10), "frozen continuous"),
        (lambda: normalising_constants(stats.norm(0, -1), 10), "valid parameters"),
    ],
)
def test_questions_without_an_answer_are_refused(call, message):
    with pytest.raises(ModelError, match=message):
        call()
