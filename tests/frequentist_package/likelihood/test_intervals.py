"""Intervals by the profile likelihood and the bootstrap, and profile curves."""

import numpy as np
import pytest
from records import REFERENCE, record, simulated_peaks
from scipy import stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq

MLE = REFERENCE["mle"]


def test_profile_curves():
    fit = fq.fit(be.GEV(), record("wassaw"))
    curve = fit.profile("shape", values=[-0.3, 0, 0.2])
    expected = [fq.fit(be.GEV(shape=shape), fit.sample).loglik for shape in (-0.3, 0, 0.2)]
    np.testing.assert_allclose(curve.loglik, expected, atol=1e-6)
    level = fit.profile(period=100)
    ends = MLE["wassaw"]["profile"]["100"]
    np.testing.assert_allclose(np.interp(ends, level.values, level.loglik), level.cutoff, atol=0.01)
    assert "Sea surge (ft)" in level.plot().get_xlabel()
    slow = fit._profiler(lambda free: fit._problem.quantile(free, 0.01)[:, 0])
    region = fit._region(fit.loglik - level.cutoff)
    assert [slow._end_by_bisection(direction, region) for direction in (-1, 1)] == pytest.approx(
        ends, rel=2e-4
    )


def test_probabilities_invert_the_levels():
    fit = fq.fit(be.GEV(), record("wassaw"))
    lower, upper = MLE["wassaw"]["profile"]["100"]
    chances = fit.exceedance_probability([lower, upper, 30])
    assert [chances.lower[0], chances.upper[1]] == pytest.approx([0.01, 0.01], rel=0.01)
    assert chances.estimate[2] == chances.lower[1] == 0
    assert chances.upper[2] > 0


@pytest.mark.parametrize("name", ["wassaw", "eskdale", "kilauea", "rain"])
def test_lam_at_an_end_is_said_and_intervals_cover_every_fixed_lam(name):
    sample = record(name)
    family = be.GEV if isinstance(sample, be.Maxima) else be.GPD
    with pytest.warns(be.FitWarning, match="lambda"):
        fit = fq.fit(family(box_cox=True), sample)
    assert np.isnan(fit.se["lam"])
    level, drop = fit.return_level(100), stats.chi2.ppf(0.95, 1) / 2
    for lam in (0, 1, 4):
        held = fq.fit(family(box_cox=lam), sample)
        assert held.loglik <= fit.loglik + 1e-6
        inner = held.return_level(
            100, prob=stats.chi2.cdf(2 * (drop - fit.loglik + held.loglik), 1)
        )
        assert level.lower <= inner.lower * (1 + 1e-6) and inner.upper <= level.upper * (1 + 1e-6)


def test_the_bootstrap_of_an_exponential_scale_is_a_gamma():
    fit = fq.fit(be.GPD(shape=0), be.Peaks(simulated_peaks(200, 0), threshold=10, years=50))
    row = fit.summary(interval="bootstrap", resamples=400).loc["scale"]
    expected = stats.gamma.ppf([0.025, 0.975], 200, scale=row.estimate / 200)
    assert [row.lower, row.upper] == pytest.approx(expected, abs=0.45 * row.se)
