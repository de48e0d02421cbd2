"""The generalised logistic and log-Pearson III, against SciPy and high precision."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bayes_extremes import ModelError
from bayes_extremes.distributions import GLO, LogPearson3
from bayes_extremes.distributions.formulas import NumPy, gamma

PROBABILITIES = np.array([1e-6, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 1e-6])
SHAPES = [-1, -0.3, -0.0051, -0.0049, -1e-9, 0, 1e-9, 0.0049, 0.0051, 0.3, 1]


def exact_log_tail(k, t):
    """Integrate Prentice's density, whose constant needs 40 spare digits near k = 0."""
    with mpmath.workdps(70):
        k, t = mpmath.mpf(k) + mpmath.mpf("1e-20"), mpmath.mpf(t)
        a = 1 / k**2
        if abs(k) > 0.1:
            ends = (a * mpmath.exp(k * t), mpmath.inf) if k > 0 else (0, a * mpmath.exp(k * t))
            return float(mpmath.log(mpmath.gammainc(a, *ends, regularized=True)))

        def exponent(u):
            return -a * (mpmath.expm1(k * u) - k * u)

        def ratio(u):
            return mpmath.exp(exponent(t + u) - exponent(t))

        area = mpmath.quad(ratio, [0, 0.2, 2, 12], method="gauss-legendre", maxdegree=4)
        constant = (a - 0.5) * mpmath.log(a) - a - mpmath.loggamma(a)
        return float(mpmath.log(area) + exponent(t) + constant)


@pytest.mark.parametrize("k", SHAPES)
def test_the_gamma_tail_and_its_inverse_by_both_routes(k):
    t = np.array([0, 0.5, 4.6, 45])
    expected = np.array([exact_log_tail(k, each) for each in t])
    assert_allclose(NumPy.gamma_log_tail(k, t), expected, rtol=1e-12)
    assert_allclose(NumPy.gamma_tail_quantile(k, expected), t, atol=1e-10)
    # Compiled models use the quadrature alone.
    by_quadrature = gamma.log_density(NumPy, k, t) + gamma.log_mills_ratio(k, t)
    assert_allclose(by_quadrature, expected, rtol=2e-8)
    ratio = expected - gamma.log_density_at_zero(NumPy, k)
    assert_allclose(gamma.solve_for_tail(k, ratio), t, atol=2e-8)


def test_a_large_array_has_the_remainder_of_its_rows():
    k, x = np.array(SHAPES)[:, None], np.linspace(-4, 4, 500)
    expected = [gamma.expm1_remainder(each, x) for each in SHAPES]
    assert_allclose(NumPy.expm1_remainder(k, x), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("skew", [-3, -1.2, -0.05, 0, 0.05, 0.7, 1.9])
def test_log_pearson_is_scipys_pearson_of_the_logarithm(skew):
    ours, logarithm = LogPearson3(3, 0.4, skew), stats.pearson3(skew, 3, 0.4)
    # Near a finite end, the rounding of the level itself is a large part of its distance.
    y = logarithm.ppf(PROBABILITIES[1:-1])
    assert_allclose(np.log10(ours.ppf(PROBABILITIES)), logarithm.ppf(PROBABILITIES), atol=1e-9)
    assert_allclose(ours.cdf(10**y), logarithm.cdf(y), rtol=1e-9)
    assert_allclose(ours.sf(10**y), logarithm.sf(y), rtol=1e-9)
    assert_allclose(ours.pdf(10**y) * 10**y * np.log(10), logarithm.pdf(y), rtol=1e-9)


@pytest.mark.parametrize(
    ("skew", "ends"), [(-1, (0, 10**3.8)), (0, (0, np.inf)), (1, (10**2.2, np.inf))]
)
def test_the_support_of_log_pearson(skew, ends):
    floods = LogPearson3(3, 0.4, skew)
    assert_allclose(floods.support(), ends)
    outside = [-1, 0, 0.99 * ends[0], 1.01 * ends[1], np.inf]
    assert floods.cdf(outside).tolist() == [0, 0, 0, 1, 1]
    assert not floods.pdf(outside).any()
    assert np.isnan([floods.cdf(np.nan), floods.ppf(np.nan), floods.pdf(np.nan)]).all()


@given(skew=st.floats(0, 2), exponent=st.floats(-250, -0.31))
def test_an_upper_tail_is_inverted_however_far_out(skew, exponent):
    floods = LogPearson3(0, 0.1, skew)
    assert floods.logsf(floods.isf(10**exponent)) == pytest.approx(exponent * np.log(10), rel=1e-8)


@pytest.mark.parametrize("shape", [-0.4, 0, 0.4])
def test_the_logistic_is_scipys_fisk_or_its_mirror_image(shape):
    ours, way = GLO(100, 20, shape), -1 if shape < 0 else 1
    size = abs(shape)
    scipy = stats.fisk(1 / size, -20 / size, 20 / size) if shape else stats.logistic(0, 20)
    offsets = scipy.ppf(PROBABILITIES[1:-1])
    x = 100 + way * offsets
    assert_allclose(ours.pdf(x), scipy.pdf(offsets), rtol=1e-12)
    assert_allclose((ours.cdf if way > 0 else ours.sf)(x), PROBABILITIES[1:-1], rtol=1e-12)
    assert_allclose((ours.ppf if way > 0 else ours.isf)(PROBABILITIES[1:-1]), x, rtol=1e-12)
    assert_allclose(ours.support(), np.sort(100 + way * np.array(scipy.support())))


def test_the_parameters_broadcast_and_are_checked():
    assert LogPearson3([2, 3], 0.3, [[-0.5], [0.5]]).rvs((4, 2, 2), seed=0).shape == (4, 2, 2)
    with pytest.raises(ModelError, match="sd must be positive"):
        LogPearson3(3, 0, 0)
    with pytest.raises(ModelError, match="mean is that of log10"):
        LogPearson3(2500, 900, 0.4)
