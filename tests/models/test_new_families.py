"""A new family gets its own bounds, estimators and names, and none of the GEV's."""

import grid_files
import numpy as np
import pytest
from records import simulated_maxima
from scipy import integrate, stats
from trial_families import HalvedGEV, registered

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.likelihood import bind
from bayes_extremes.models import describe_family, models_by_command_name

SAMPLE = be.Maxima(simulated_maxima(60, 0.1))


@pytest.fixture(autouse=True)
def _with_trial_families():
    with registered():
        yield


def tied_maxima(at_top, at_bottom, tail="upper"):
    values = np.sort(simulated_maxima(30, 0.1))
    values[:at_bottom], values[-at_top:] = values[0], values[-1]
    sign = 1 if tail == "upper" else -1
    return be.Maxima(sign * values, tail=tail, resolution=0, floor=-np.inf)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_bounds_from_ties_follow_the_familys_curve(tail):
    sample = tied_maxima(at_top=3, at_bottom=2, tail=tail)
    gev = (-3 / (3 - 0.75), (30 - 2) / 2)
    assert bind(be.GEV(), sample).shape_bounds == pytest.approx(gev)
    # It is the same distribution with twice the shape.
    assert bind(HalvedGEV(), sample).shape_bounds == pytest.approx(2 * np.array(gev))
    # The logistic density has a spike at its lower end too.
    assert bind(be.GLO(), sample).shape_bounds == pytest.approx((gev[0], 2 / (2 - 0.75)))


def test_the_logistic_bounds_are_mirrored_with_the_sample():
    """If X is generalised logistic, so is -X, with the opposite shape."""
    sample = tied_maxima(at_top=1, at_bottom=3)
    mirrored = be.Maxima(-sample.values, resolution=0, floor=-np.inf)
    low, high = bind(be.GLO(), sample).shape_bounds
    assert bind(be.GLO(), mirrored).shape_bounds == pytest.approx((-high, -low))
    assert low == pytest.approx(-29)


def test_maximum_likelihood_uses_the_familys_curve():
    location, scale, shape = fq.fit(be.GEV(), SAMPLE).params
    halved = fq.fit(HalvedGEV(), SAMPLE).params
    np.testing.assert_allclose(halved, [location, 2 * scale, 2 * shape], rtol=1e-4)
    logistic = fq.fit(be.GLO(shape=0), SAMPLE).params
    np.testing.assert_allclose(logistic, stats.logistic.fit(SAMPLE.values), rtol=1e-5)


def test_a_familys_own_l_moments_match_the_samples():
    fit = fq.fit(be.GLO(), SAMPLE, method="lmoments")
    location, scale, shape = fit.params

    def l_moment(polynomial):
        def integrand(p):
            return polynomial(p) * (location + scale * ((p / (1 - p)) ** shape - 1) / shape)

        return integrate.quad(integrand, 0, 1)[0]

    fitted = [l_moment(np.polynomial.Legendre.basis(order, [0, 1])) for order in range(3)]
    expected = stats.lmoment(SAMPLE.values, [1, 2, 3], standardize=False)
    np.testing.assert_allclose(fitted, expected, rtol=1e-6)


def test_a_family_with_another_curve_inherits_no_estimator():
    with pytest.raises(be.ModelError, match=r"HalvedGEV\(\) has no estimator by L-moments.*'mle'"):
        fq.fit(HalvedGEV(), SAMPLE, method="lmoments")
    peaks = be.Peaks(SAMPLE.values, threshold=5, years=20)
    for method in ("lmoments", "epm"):
        with pytest.raises(be.ModelError, match=r"ExtendedGPD\(\) has no estimator by .*'mle'"):
            fq.fit(be.ExtendedGPD(), peaks, method=method)


def test_no_error_recommends_l_moments_to_a_family_without_them():
    capped = be.Maxima(np.minimum(SAMPLE.values, 10.5), resolution=0)
    with pytest.raises(be.FitError, match=r"Use bayes_extremes.fit, or method='lmoments'\.$"):
        fq.fit(be.GEV(), capped)
    with pytest.raises(be.FitError, match=r"Use bayes_extremes.fit\.$"):
        fq.fit(HalvedGEV(), capped)


def test_a_family_is_described_in_its_own_words_or_by_its_name():
    assert describe_family(be.GLO()) == "a generalised logistic distribution"
    assert describe_family(HalvedGEV()) == "the HalvedGEV model"


def test_the_command_knows_each_family_by_name(tmp_path, monkeypatch, capsys):
    names = models_by_command_name()
    assert names["glo"] is be.GLO
    assert names["halved-gev"] is HalvedGEV
    monkeypatch.chdir(tmp_path)
    grid_files.save(grid_files.maxima(1, 1), "in.nc")
    assert grid_files.run("in.nc --model glo --quantile 0.9") != 0
    assert "--model glo is for maxima" in capsys.readouterr().err
