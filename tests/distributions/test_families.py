"""The NumPy distributions, against the textbook formulas in mpmath and against SciPy."""

import copy
import dataclasses
import itertools
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from bayes_extremes.common import DataError, ModelError
from bayes_extremes.distributions import GEV, GPD, BoxCoxGEV, BoxCoxGPD

SHAPES = [-1.5, -0.3, -1e-12, 0, 1e-12, 1e-5, 0.4, 2]
LAMS = [-1, -1e-12, 0, 1e-12, 0.5, 1, 3]
EXAMPLES = [GEV(5, 2, 0.2), GPD(5, 2, -0.2), BoxCoxGEV(5, 1, 0.1, 0.5), BoxCoxGPD(5, 2, 0.1, 2)]
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def members(family):
    powers = [LAMS] if family in (BoxCoxGEV, BoxCoxGPD) else []
    return [family(5, 2, *rest) for rest in itertools.product(SHAPES, *powers)]


def textbook(distribution, x):
    """Log density, log CDF and log survival, by forming x ** lam in high precision."""
    location, scale, shape, *lam = map(mpmath.mpf, dataclasses.astuple(distribution))
    x, jacobian = mpmath.mpf(x), 1
    if lam:
        (lam,) = lam
        jacobian, scale = x ** (lam - 1), scale * location ** (lam - 1)
        x, location = (((v**lam - 1) / lam if lam else mpmath.log(v)) for v in (x, location))
    z = (x - location) / scale
    tail = (1 + shape * z) ** (-1 / shape) if shape else mpmath.exp(-z)
    log_intensity = mpmath.log(tail ** (1 + shape) * jacobian / scale)
    if isinstance(distribution, GPD | BoxCoxGPD):
        return log_intensity, mpmath.log1p(-tail), mpmath.log(tail)
    return log_intensity - tail, -tail, mpmath.log(-mpmath.expm1(-tail))


@pytest.mark.parametrize("family", [GEV, GPD, BoxCoxGEV, BoxCoxGPD])
def test_agrees_with_high_precision(family):
    for distribution in members(family):
        # Close to a finite end of Y's range, one rounding of x changes the leading digits.
        unbounded = distribution.shape > -1e-9 and getattr(distribution, "lam", 1) > -1e-9
        tails = np.array([0.99, 0.6, 0.3, 0.01, *([1e-9, 1e-20, 1e-100] if unbounded else [])])
        for tail, x in zip(tails, distribution.isf(tails), strict=True):
            if x in (0, np.inf):
                continue
            with mpmath.workdps(160):
                expected = np.array(textbook(distribution, x), dtype=float)
            found = [distribution.logpdf(x), distribution.logcdf(x), distribution.logsf(x)]
            assert_allclose(found, expected, rtol=1e-11, err_msg=f"{distribution} at {x}")
            assert_allclose(np.log(tail), expected[2], rtol=1e-11, err_msg=f"{distribution}")


@pytest.mark.parametrize("family", [GEV, GPD])
@pytest.mark.parametrize("shape", [-1.5, -0.3, 0, 0.4])
def test_agrees_with_scipy_inside_and_outside_the_support(family, shape):
    ours = family(5, 2, shape)
    theirs = stats.genextreme(-shape, 5, 2) if family is GEV else stats.genpareto(shape, 5, 2)
    x, probabilities = [-3, 1, 5, 5.5, 6.2, 11, 40, np.nan], [0, 0.01, 0.5, 0.999, 1, np.nan]
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"):
        argument = probabilities if method in ("ppf", "isf") else x
        assert_allclose(getattr(ours, method)(argument), getattr(theirs, method)(argument), 1e-12)
    assert_allclose(ours.support(), theirs.support())
    assert_allclose(ours.to_scipy().cdf(x), theirs.cdf(x))
    assert vars(family.from_scipy(theirs)) == vars(ours)


def test_from_scipy_takes_keywords_and_the_shape_zero_families():
    assert dataclasses.astuple(GEV.from_scipy(stats.genextreme(scale=3, c=0.2))) == (0, 3, -0.2)
    assert dataclasses.astuple(GEV.from_scipy(stats.gumbel_r(4, 3))) == (4, 3, 0)
    assert dataclasses.astuple(GPD.from_scipy(stats.expon(4))) == (4, 1, 0)


def test_shape_zero_is_exact_at_any_distance():
    assert_array_equal(GEV(0, 1, 0).logsf([1e3, 1e200]), [-1e3, -1e200])
    assert_allclose(GPD(0, 1, 0).cdf(1e-250), 1e-250, rtol=1e-13)
    assert_allclose(GEV(0, 1, 0).logcdf(-600), -np.exp(600))


@pytest.mark.parametrize("family", [GEV, GPD, BoxCoxGEV, BoxCoxGPD])
def test_infinities_and_nan(family):
    x = [-np.inf, np.inf, np.nan]
    for distribution in members(family):
        assert_array_equal(distribution.pdf(x), [0, 0, np.nan])
        assert_array_equal(distribution.cdf(x), [0, 1, np.nan])
        assert_array_equal(distribution.sf(x), [1, 0, np.nan])
        assert np.isnan(distribution.ppf(np.nan))


def test_unreachable_mass_sits_at_zero_for_positive_lam():
    distribution = BoxCoxGEV(1, 2, 0, lam=1)
    mass = stats.gumbel_r(1, 2).cdf(0)
    assert_allclose(distribution.cdf([-1e-300, 0]), [0, mass])
    assert distribution.ppf(0.99 * mass) == 0 < distribution.ppf(1.01 * mass)
    assert_allclose(integrate.quad(distribution.pdf, 0, np.inf)[0], 1 - mass)


def test_unreachable_mass_sits_at_infinity_for_negative_lam():
    # Y = 1 - 1 / X is standard exponential, and cannot pass 1.
    distribution, mass = BoxCoxGPD(1, 1, 0, lam=-1), np.exp(-1)
    assert_allclose(distribution.sf([1e300, np.inf]), [mass, 0])
    assert distribution.isf(1.01 * mass) < distribution.isf(0.99 * mass) == np.inf
    assert stats.binomtest(np.isinf(distribution.rvs(2000, seed=0)).sum(), 2000, mass).pvalue > 1e-3


@st.composite
def any_distribution(draw):
    family = draw(st.sampled_from([GEV, GPD, BoxCoxGEV, BoxCoxGPD]))
    lam = [draw(st.floats(-2, 4))] if family in (BoxCoxGEV, BoxCoxGPD) else []
    return family(draw(st.floats(1, 100)), draw(st.floats(0.1, 10)), draw(st.floats(-2, 2)), *lam)


@quick
@given(any_distribution(), st.lists(st.floats(allow_nan=False), min_size=2, max_size=8))
def test_every_number_has_a_probability(distribution, x):
    x = np.sort(x)
    assert_allclose(distribution.cdf(x) + distribution.sf(x), 1, rtol=1e-14)
    assert (np.diff(distribution.cdf(x)) >= -1e-15).all()
    assert (distribution.pdf(x) >= 0).all()


@quick
@given(any_distribution(), st.floats(0.01, 0.99), st.sampled_from([1e-6, 1e6]))
def test_quantiles_invert_the_cdf_in_any_units(distribution, probability, unit):
    x = distribution.ppf(probability)
    location, scale, *rest = dataclasses.astuple(distribution)
    rescaled = type(distribution)(location * unit, scale * unit, *rest)
    assert_allclose(rescaled.ppf(probability), x * unit, rtol=1e-9, atol=1e-12 * unit)
    if x not in (0, np.inf):
        assert_allclose(distribution.cdf(x), probability, rtol=1e-9)


@pytest.mark.parametrize("distribution", EXAMPLES)
def test_draws_follow_the_distribution_and_the_seed(distribution):
    draws = distribution.rvs(4000, seed=0)
    assert stats.kstest(draws, distribution.cdf).pvalue > 1e-3
    assert_array_equal(draws, distribution.rvs(4000, seed=np.random.default_rng(0)))
    assert isinstance(distribution.rvs(), float)


def test_broadcasting():
    distribution = BoxCoxGEV([[4], [5]], 1, [-0.1, 0, 0.1], 0.5)
    assert_allclose(distribution.cdf(6)[1, 2], BoxCoxGEV(5, 1, 0.1, 0.5).cdf(6))
    assert distribution.support()[0].shape == (2, 3)
    assert len(np.unique(distribution.rvs(seed=0))) == 6


def test_immutable_also_when_copied():
    location = np.array([1.0, 2.0])
    original = GEV(location, 1, 0)
    location[0] = 9
    for distribution in (original, copy.deepcopy(original), pickle.loads(pickle.dumps(original))):
        assert_array_equal(distribution.location, [1, 2])
        with pytest.raises(ValueError, match="read-only"):
            distribution.location[0] = 9
        with pytest.raises(dataclasses.FrozenInstanceError):
            distribution.scale = 2


@pytest.mark.parametrize("lam", LAMS)
def test_transformed_parameters_describe_the_transformed_variable(lam):
    x = np.array([5.5, 7, 12])
    y = stats.boxcox(x, lam)
    maxima, peaks = BoxCoxGEV(5, 2, -0.1, lam), BoxCoxGPD(5, 2, -0.1, lam)
    assert_allclose(maxima.cdf(x), stats.genextreme.cdf(y, 0.1, maxima.location_y, maxima.scale_y))
    assert_allclose(peaks.cdf(x), stats.genpareto.cdf(y, -0.1, peaks.threshold_y, peaks.scale_y))
    for family in (BoxCoxGEV, BoxCoxGPD):
        rebuilt = family.from_transformed(maxima.location_y, maxima.scale_y, -0.1, lam)
        assert_allclose(dataclasses.astuple(rebuilt), (5, 2, -0.1, lam), rtol=1e-13)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.2])
@pytest.mark.parametrize("lam", [None, -0.2, 0, 2])
def test_conversions_keep_the_tail(shape, lam):
    maxima = GEV(10, 1, shape) if lam is None else BoxCoxGEV(10, 1, shape, lam)
    x = np.array([11, 11.5, 12.5])
    for ratio in (0.25, 12):
        assert_allclose(maxima.for_blocks(ratio).logcdf(x), ratio * maxima.logcdf(x), rtol=1e-12)
    peaks, rate = maxima.to_gpd(9), maxima.exceedance_rate(9)
    assert_allclose(np.exp(-rate * peaks.sf(x)), maxima.cdf(x), rtol=1e-12)
    back = peaks.to_gev(rate)
    assert type(back) is type(maxima)
    assert_allclose(dataclasses.astuple(back), dataclasses.astuple(maxima), rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: GEV(0, [1, -2], 0), ModelError, "scale must be positive, not -2"),
        (lambda: GPD(np.nan, 1, 0), ModelError, "threshold must be finite"),
        (lambda: GEV("1", 1, 0), ModelError, "location must be a number"),
        (lambda: GEV([0, 1], [1, 2, 3], 0), ModelError, "do not broadcast"),
        (lambda: BoxCoxGEV(-1, 1, 0, 1), ModelError, "from_transformed"),
        (lambda: BoxCoxGPD.from_transformed(2, 1, 0, -1), ModelError, "not the transform"),
        (lambda: GEV([0, 1], 1, 0).cdf([1, 2, 3]), DataError, "do not broadcast"),
        (lambda: GEV(0, 1, 0).isf(100), DataError, "between 0 and 1, not 100"),
        (lambda: GEV([0, 1], 1, 0).rvs(5), ModelError, r"such as \(100, 2\)"),
        (lambda: GEV(0, 1, 0).rvs(seed=-1), ModelError, "seed must be"),
        (lambda: GEV(0, 1, 0).for_blocks(0), ModelError, "ratio must be positive"),
        (lambda: BoxCoxGEV(1, 1, 0, -1).for_blocks(100), ModelError, "nearer to 1"),
        (lambda: GEV(0, 1, -0.5).to_gpd(3), DataError, "not inside the support"),
        (lambda: GEV.from_scipy(stats.genpareto(0.1)), ModelError, "got genpareto"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
