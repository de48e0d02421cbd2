"""The extended GPD against SciPy and mpmath, and together with every other feature."""

from functools import cache

import mpmath
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import assert_clean, quiet_fit, record
from scipy import optimize, special, stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.models.families._extended_gpd import ExtendedGPDFamily

YEARS = 60


@cache
def peaks(tail="upper", kappa=2.0, size=300):
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(1950, 1950 + YEARS, size))
    excesses = stats.genpareto.ppf(rng.random(size) ** (1 / kappa), -0.1, scale=2)
    values = 30 + excesses if tail == "upper" else 30 - excesses
    options = {"threshold": 30, "years": YEARS, "observed": [[1950, 1950 + YEARS]]}
    return be.Peaks(values, time=time, tail=tail, **options)


@cache
def direct(model, sample):
    return quiet_fit(model, sample, sampler="direct", draws=2500)


def loglik(sample, scale, shape, kappa, lam=1.0):
    """Of the excesses, given their number."""
    excesses = np.abs(special.boxcox(sample.values, lam) - special.boxcox(30, lam))
    law = stats.genpareto(shape, scale=scale * 30 ** (lam - 1))
    terms = np.log(kappa) + (kappa - 1) * law.logcdf(excesses) + law.logpdf(excesses)
    return np.sum(terms + (lam - 1) * np.log(sample.values))


def highest(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-11, "maxiter": 20_000, "maxfev": 20_000}
    with np.errstate(all="ignore"):
        best = optimize.minimize(
            lambda x: -np.nan_to_num(function(*x), nan=-1e9, neginf=-1e9),
            start,
            method="Nelder-Mead",
            options=options,
        )
    return best.x, -best.fun


@pytest.mark.parametrize("kappa", [0.05, 1.0, 3.0, 200.0])
def test_the_curve_its_slope_and_its_inverse(kappa):
    family, own = ExtendedGPDFamily(), {"kappa": kappa}
    reduced = np.array([0.2, 0.7, 5, 30, 49.9, 50.1, 700, 2000])
    with mpmath.workdps(1000):
        h = [-mpmath.expm1(-mpmath.mpf(t)) for t in reduced]
        curve = [float(mpmath.log(1 - each**kappa)) for each in h]
        slope = [float(mpmath.log(kappa * each ** (kappa - 1) * (1 - each))) for each in h]
    np.testing.assert_allclose(family.log_curve(NumPy, reduced, own), curve, rtol=1e-12)
    np.testing.assert_allclose(family.log_curve_slope(NumPy, reduced, own), slope, rtol=1e-12)
    np.testing.assert_allclose(family.curve_inverse(NumPy, np.array(curve), own), reduced, 1e-11)
    ends = np.array([-np.inf, 0, np.inf])
    np.testing.assert_array_equal(family.log_curve(NumPy, ends, own), -ends)
    np.testing.assert_array_equal(family.curve_inverse(NumPy, -ends, own), ends)


@pytest.mark.parametrize("lam", [None, 0.5])
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_maximum_likelihood_is_scipys(tail, lam):
    sample = peaks(tail)
    best, value = highest(lambda *x: loglik(sample, *x, lam or 1.0), [2, 0, 1])
    fit = fq.fit(be.ExtendedGPD(box_cox=lam or False), sample)
    found = fit.params[["scale", "shape_y" if lam else "shape", "kappa"]]
    np.testing.assert_allclose(found, best, rtol=1e-4)
    assert fit.params["rate"] == pytest.approx(sample.rate, rel=1e-5)
    assert (fit.loglik, fit.n_params) == (pytest.approx(value, abs=1e-6), 3)


def test_profile_intervals_end_on_the_contour():
    sample, fit = peaks(), fq.fit(be.ExtendedGPD(), peaks())
    cutoff = fit.loglik - stats.chi2.ppf(0.95, 1) / 2
    profile = fit.profile("kappa")
    for kappa in (profile.lower, profile.upper):
        at_end = highest(lambda scale, shape, k=kappa: loglik(sample, scale, shape, k), [2, 0])
        assert at_end[1] == pytest.approx(cutoff, abs=1e-3)

    def with_level(level, shape, kappa, rate):
        share = (1 + np.log(0.99) / rate) ** (1 / kappa)
        scale = (level - 30) / stats.genpareto.ppf(share, shape)
        count = len(sample) * np.log(rate / sample.rate) - YEARS * (rate - sample.rate)
        return loglik(sample, scale, shape, kappa) + count

    level = fit.return_level(100)
    for end in (level.lower.item(), level.upper.item()):
        at_end = highest(lambda *x, z=end: with_level(z, *x), [-0.05, 2, 5])
        assert at_end[1] == pytest.approx(cutoff, abs=1e-3)


@pytest.mark.parametrize("box_cox", [False, True])
def test_at_kappa_1_it_is_the_gpd(box_cox):
    gpd = direct(be.GPD(box_cox=box_cox), record("rain"))
    same = be.from_draws(be.ExtendedGPD(box_cox=box_cox), gpd.sample, gpd.draws.assign(kappa=1.0))
    xr.testing.assert_allclose(same.return_level([2, 1000]), gpd.return_level([2, 1000]))
    np.testing.assert_allclose(*(fit.idata["log_likelihood"]["value"] for fit in (same, gpd)))
    pinned = be.ExtendedGPD(box_cox=box_cox, priors={"kappa": stats.lognorm(1e-3)})
    assert direct(pinned, gpd.sample).log_bayes_factor(gpd) == pytest.approx(0, abs=0.05)


def test_levels_and_probabilities_are_scipys():
    fit = direct(be.ExtendedGPD(), peaks())
    draws = fit.draws
    law = stats.genpareto(draws["shape"], 30, draws.scale)
    np.testing.assert_allclose(
        fit.return_level_draws(50, definition="recurrence")[..., 0],
        law.ppf((1 - 1 / (50 * draws.rate)) ** (1 / draws.kappa)),
    )
    chance = -np.expm1(-draws.rate * (1 - law.cdf(38) ** draws.kappa))
    assert fit.exceedance_probability(38).predictive.item() == pytest.approx(chance.mean().item())


@pytest.mark.slow
def test_nuts_agrees_with_the_direct_sampler():
    nuts, expected = quiet_fit(be.ExtendedGPD(), peaks()), direct(be.ExtendedGPD(), peaks()).draws
    assert_clean(nuts)
    for name, draws in nuts.draws.items():
        assert stats.ks_2samp(draws.values.ravel(), expected[name].values.ravel())[0] < 0.05


def test_it_is_compared_with_the_gpd():
    with pytest.warns(be.FitWarning, match="do not follow the fitted distribution"):
        plain, smaller = direct(be.GPD(), peaks()), fq.fit(be.GPD(), peaks())
        with_trend = fq.fit(be.GPD(scale="time"), peaks())
    fits = {"extended": direct(be.ExtendedGPD(), peaks()), "plain": plain}
    assert "extended predicts the sample clearly better" in repr(be.compare(fits))
    assert fits["extended"].log_bayes_factor(fits["plain"]) > 5
    test = fq.likelihood_ratio(smaller, fq.fit(be.ExtendedGPD(), peaks()))
    assert test.df == 1
    assert test.statistic == pytest.approx(
        2 * highest(lambda *x: loglik(peaks(), *x), [2, 0, 1])[1]
        - 2 * highest(lambda *x: loglik(peaks(), *x, 1), [2, 0])[1],
        abs=1e-4,
    )
    with pytest.raises(be.ModelError, match="not nested"):
        fq.likelihood_ratio(fq.fit(be.ExtendedGPD(shape=0), peaks()), with_trend)


def test_covariates():
    sample = peaks()
    centred = sample.time.to_numpy() - np.mean(sample.time)
    best, value = highest(
        lambda scale, shape, kappa, trend: loglik(
            sample, scale * np.exp(trend * centred), shape, kappa
        ),
        [2, -0.1, 2, 0.001],
    )
    fit = fq.fit(be.ExtendedGPD(scale="time"), sample)
    np.testing.assert_allclose(fit.params[["scale", "shape", "kappa", "scale_time"]], best, 1e-3)
    assert fit.loglik == pytest.approx(value, abs=1e-5)
    posterior = direct(be.ExtendedGPD(scale="time", risk="time", box_cox=True), sample)
    assert abs(posterior.draws.risk_time.mean()) < 3 * posterior.draws.risk_time.std()
    assert posterior.return_level(100, at={"time": [1950, 2000]}).estimate.shape == (2, 1)


def test_its_profile_surface_is_its_own():
    surface = be.profile_surface(be.ExtendedGPD(), peaks(), lam=[-1, 2], shape=[-0.2, -0.02, 0.1])
    of_count = len(peaks()) * (np.log(peaks().rate) - 1)
    for lam, shape in [(2, -0.2), (2, 0.1), (-1, -0.2)]:
        best = highest(lambda a, k, g=shape, p=lam: loglik(peaks(), a, g, k, p), [3, 2])[1]
        assert surface.sel(lam=lam, shape_y=shape) == pytest.approx(best + of_count, abs=1e-3)
    # Here the constraint on a negative λ holds the scale at shape * threshold / λ.
    held = highest(lambda kappa: loglik(peaks(), 0.6, -0.02, kappa, -1), [2])[1]
    assert surface.sel(lam=-1, shape_y=-0.02) == pytest.approx(held + of_count, abs=1e-3)
    assert surface.sel(lam=-1, shape_y=0.1) == -np.inf


def test_it_is_saved_and_drawn(tmp_path):
    fit = direct(be.ExtendedGPD(box_cox=True), peaks("lower"))
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert (loaded.model, repr(loaded)) == (fit.model, repr(fit))
    xr.testing.assert_identical(loaded.return_level(100), fit.return_level(100))
    numbers = fit.diagnostics()
    assert np.abs(numbers.probability - numbers.empirical).max() < 0.06
    assert numbers.density.integrate("x") == pytest.approx(1, abs=0.01)
    assert len(be.plot.diagnostics(fit).axes) == 4
    assert "kappa" in {ax.get_xlabel() for ax in be.plot.pairs(fit).axes}


def test_a_cell_of_a_grid_gets_the_answer_of_one_fit():
    days = pd.date_range("1990", "2009-12-31")
    rain = np.random.default_rng(0).gamma(2, 3, (2, len(days)))
    data, options = (
        xr.DataArray(rain, {"site": [0, 1], "time": days}),
        {"periods": 50, "threshold": 15},
    )
    sample = be.peaks_over_threshold(data[1], threshold=15)
    grid = be.fit_many(be.ExtendedGPD(), data, seed=0, progress=False, **options).isel(site=1)
    alone = direct(be.ExtendedGPD(), sample)
    assert grid.status == "ok"
    assert grid.kappa.item() == pytest.approx(alone.draws.kappa.median().item(), rel=0.02)
    assert grid.estimate.item() == pytest.approx(alone.return_level(50).estimate.item(), rel=0.02)
    grid = fq.fit_many(be.ExtendedGPD(), data, progress=False, **options).isel(site=1)
    expected = fq.fit(be.ExtendedGPD(), sample).return_level(50)
    assert grid.upper.item() == pytest.approx(expected.upper.item())


def test_what_it_cannot_do_is_refused():
    with pytest.raises(be.ModelError, match="no location"):
        be.ExtendedGPD(location="time")
    with pytest.raises(be.ModelError, match="method='mle'"):
        fq.fit(be.ExtendedGPD(), peaks(), method="lmoments")
    with pytest.raises(be.ModelError, match=r"Use GEV\(\)"):
        be.fit(be.ExtendedGPD(), record("wassaw"))


@pytest.mark.parametrize("unit", [1e-6, 1, 3])
def test_a_kappa_that_grows_without_bound_is_no_estimate(unit):
    """No peak is near the threshold, and the smallest are crowded together."""
    values = unit * (3 + stats.lomax(2).ppf(np.linspace(0.005, 0.995, 100)))
    with pytest.raises(be.FitError, match=r"no interior maximum.*kappa"):
        fq.fit(be.ExtendedGPD(), be.Peaks(values, threshold=2 * unit, years=20))
