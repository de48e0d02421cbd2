import numpy as np
import pytest
from records import record, simulated_peaks
from scipy import stats

import bayes_extremes as be
from bayes_extremes.likelihood._gpd_fit import fit_gpd


def loglik(excesses, scale, shape):
    return stats.genpareto.logpdf(excesses, shape, scale=scale).sum()


def test_the_rainfall_of_coles_section_4_4_1():
    fit = fit_gpd(record("rain").values - 30)
    assert fit.scale == pytest.approx(7.44, abs=0.005)
    assert fit.shape == pytest.approx(0.184, abs=0.001)
    assert fit.loglik == pytest.approx(-485.1, abs=0.05)
    assert fit.cov.ravel() == pytest.approx([0.9188, -0.0655, -0.0655, 0.0102], abs=0.001)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.3, 2])
def test_the_maximum_and_its_curvature_are_those_of_scipys_density(shape):
    y = simulated_peaks(300, shape, threshold=0)
    fit = fit_gpd(y)
    best, steps = np.array([fit.scale, fit.shape]), 1e-5 * np.eye(2)

    def at(step):
        return loglik(y, *(best + step))

    assert fit.loglik == pytest.approx(at(0))
    assert [(at(a) - at(-a)) / 2e-5 for a in steps] == pytest.approx([0, 0], abs=1e-4)
    second = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in steps] for b in steps]
    assert fit.cov == pytest.approx(np.linalg.inv(-np.array(second) / 4e-10), rel=1e-3)
    assert fit.quantile([0.9]) == pytest.approx(stats.genpareto.ppf(0.9, best[1], scale=best[0]))


def test_a_mean_square_of_twice_the_squared_mean_is_exactly_exponential():
    fit = fit_gpd([1, 1, 4 + 18**0.5])
    assert fit.shape == pytest.approx(0, abs=1e-8)
    assert fit.scale == pytest.approx(2 + 2**0.5)
    assert np.isfinite(fit.cov).all()


def test_small_samples_agree_with_a_dense_search():
    y = simulated_peaks((300, 13), 0.1, threshold=0)
    fits = fit_gpd(y)
    t = np.expm1(np.linspace(-12, 12, 3000)) / y.max(1, keepdims=True)
    shape = np.log1p(t[..., None] * y[:, None]).mean(-1)
    height = -13 * (np.log(shape / t) + shape + 1)
    peak = (height[:, 1:-1] > height[:, :-2]) & (height[:, 1:-1] > height[:, 2:])
    best = np.where(peak, height[:, 1:-1], -np.inf).max(1)
    assert 0 < fits.interior.sum() < 300
    assert (fits.interior == peak.any(1)).all()
    assert fits.loglik[fits.interior] == pytest.approx(best[fits.interior], abs=1e-3)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_padding_and_a_guess_change_nothing(unit):
    y = simulated_peaks(80, 0.2, threshold=0)
    rows = np.where(np.arange(80) < np.array([[80], [40], [0]]), y * unit, np.nan)
    for fits in (fit_gpd(rows), fit_gpd(np.ma.masked_invalid(rows), near=0.1 / unit)):
        for row, alone in enumerate([fit_gpd(y), fit_gpd(y[:40])]):
            assert fits.shape[row] == pytest.approx(alone.shape)
            assert fits.scale[row] / unit == pytest.approx(alone.scale)
            assert fits.cov[row, 1, 1] == pytest.approx(alone.cov[1, 1])
        assert np.isnan(fits.shape[2])
        assert not fits.interior[2]


@pytest.mark.parametrize("y", [[3.0], [3.0] * 5, np.linspace(0.03, 3, 100)])
def test_without_a_maximum_the_fit_is_uniform_and_says_so(y):
    fit = fit_gpd(y)
    assert (fit.shape, fit.scale, fit.interior, fit.regular) == (-1, 3, False, False)
    assert np.isnan(fit.cov).all()


def test_a_short_tail_has_a_maximum_but_no_standard_errors():
    fit = fit_gpd(simulated_peaks(2000, -0.75, threshold=0))
    assert fit.shape == pytest.approx(-0.75, abs=0.06)
    assert fit.interior
    assert not fit.regular
    assert np.isnan(fit.cov).all()


def test_a_negative_excess_is_refused():
    with pytest.raises(be.DataError, match="-2"):
        fit_gpd([1, -2])
