"""Post-processing, on draws that are given."""

import numpy as np
import pytest
from records import direct_fit, fitted_directly, record, simulated_maxima
from scipy import integrate, special, stats

import bayes_extremes as be
from bayes_extremes.likelihood import bind


def given(model, sample, **parameters):
    arrays = np.broadcast_arrays(*parameters.values(), np.zeros((4, 500)))
    return be.Fit(bind(model, sample), dict(zip(parameters, arrays, strict=False)), 0, {}, "nuts")


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    shape = rng.normal(-0.1, 0.2, (4, 500))
    fit = given(be.GEV(), record("wassaw"), location=9.0, scale=1.3, shape=shape)
    return fit, stats.genextreme(-shape.ravel(), 9, 1.3)


def test_periods_are_years_and_not_blocks():
    sample = be.Maxima(simulated_maxima(30, 0), blocks_per_year=12)
    fit = given(be.GEV(), sample, location=0.0, scale=1.0, shape=0.0)
    assert fit.return_level(100).estimate.item() == pytest.approx(7.085, abs=5e-4)
    recurrence = fit.return_level([0.5, 100], definition="recurrence")
    np.testing.assert_allclose(recurrence.predictive, stats.gumbel_r.isf([1 / 6, 1 / 1200]))


def test_recurrence_level_of_a_gpd():
    sample = be.Peaks([11, 12, 13, 14, 15, 16], threshold=10, years=2)
    fit = given(be.GPD(), sample, scale=2.0, shape=0.0, rate=3.0)
    level = fit.return_level(100, definition="recurrence")
    assert level.estimate.item() == pytest.approx(21.408, abs=5e-4)
    assert fit.return_level(2).estimate.item() == pytest.approx(10 + 2 * np.log(3 / np.log(2)))
    with pytest.raises(be.DataError, match="threshold 10"):
        fit.return_level(1.01)
    with pytest.raises(be.DataError, match="threshold 10"):
        fit.exceedance_probability(9)
    assert fit.predictive_maximum(0.1).rvs(100, seed=0).min() == 10


def test_levels_and_the_predictive_level(mixed):
    fit, law = mixed
    for period in (1.01, 10, 1000):
        level = fit.return_level(period, prob=0.9).squeeze()
        expected = np.quantile(law.isf(1 / period), [0.05, 0.5, 0.95])
        np.testing.assert_allclose([level.lower, level.estimate, level.upper], expected)
        assert law.sf(level.predictive.item()).mean() == pytest.approx(1 / period, rel=1e-8)
    draws = fit.return_level_draws([10, 100])
    assert draws.dims == ("chain", "draw", "period")
    np.testing.assert_allclose(draws.sel(period=100).to_numpy().ravel(), law.isf(0.01))


def test_exceedance_probability(mixed):
    fit, law = mixed
    found, expected = fit.exceedance_probability(14, years=30), 1 - law.cdf(14) ** 30
    assert found.predictive.item() == pytest.approx(expected.mean())
    assert found.estimate.item() == pytest.approx(np.median(expected))
    assert found.lower.item() == 0  # Some draws end below 14.


def test_the_largest_value_in_fifty_years(mixed):
    fit, law = mixed
    largest = fit.predictive_maximum(50)
    assert largest.cdf(15) == pytest.approx(np.mean(law.cdf(15) ** 50))
    np.testing.assert_allclose(largest.cdf(largest.ppf([0.05, 0.99])), [0.05, 0.99])
    assert largest.sf(largest.isf(0.01)) == pytest.approx(0.01)
    x = np.linspace(13, 16, 200)
    mass = largest.cdf(16) - largest.cdf(13)
    assert integrate.trapezoid(largest.pdf(x), x) == pytest.approx(mass, rel=1e-3)
    assert stats.kstest(largest.rvs(2000, seed=0), largest.cdf).pvalue > 0.001


def test_box_cox_levels_are_equation_3_6():
    fit = fitted_directly(be.GEV(box_cox=True), "wassaw")
    draws = fit.draws
    y = stats.genextreme.isf(0.01, -draws.shape_y, draws.location_y, draws.scale_y)
    np.testing.assert_allclose(
        fit.return_level_draws(100)[..., 0], special.inv_boxcox(y, draws.lam)
    )
    np.testing.assert_allclose(
        draws.shape_y, draws["shape"] + fit.slope * (draws.lam - 1), atol=1e-12
    )


def test_point_process_parameters_are_those_of_the_annual_maximum():
    fit = fitted_directly(be.PointProcess(box_cox=True), "rain")
    draws = fit.draws
    y = stats.genextreme.isf(0.01, -draws.shape_y, draws.location_y, draws.scale_y)
    np.testing.assert_allclose(
        fit.return_level_draws(100)[..., 0], special.inv_boxcox(y, draws.lam)
    )
    np.testing.assert_allclose(special.boxcox(draws.location, draws.lam), draws.location_y)
    np.testing.assert_allclose(draws.scale * draws.location ** (draws.lam - 1), draws.scale_y)


def assert_same_levels(found, expected):
    """Within Monte Carlo error: a twentieth of the interval."""
    width = abs(expected.upper - expected.lower)
    for name in ("estimate", "predictive"):
        assert (abs(found[name] - expected[name]) < 0.05 * width).all()


def test_minima_mirror_maxima():
    minima = direct_fit(be.GEV(), be.Maxima(-record("wassaw").values, tail="lower"))
    levels = minima.return_level([10, 100])
    assert_same_levels(-levels, fitted_directly(be.GEV(), "wassaw").return_level([10, 100]))
    assert ((levels.lower < levels.estimate) & (levels.estimate < levels.upper)).all()
    assert minima.summary().estimate["location"] < 0
    level = levels.predictive[1].item()
    assert minima.exceedance_probability(level).predictive.item() == pytest.approx(0.01)
    assert minima.predictive_maximum(1).cdf(level) == pytest.approx(0.01)


def test_box_cox_minima_are_the_maxima_of_the_reciprocal():
    values = record("wassaw").values
    minima = direct_fit(be.GEV(box_cox=-0.5, priors="vague"), be.Maxima(1 / values, tail="lower"))
    roots = direct_fit(be.GEV(priors="vague"), be.Maxima(np.sqrt(values)))
    assert_same_levels(minima.return_level([10, 100]) ** -0.5, roots.return_level([10, 100]))


@pytest.mark.parametrize("box_cox", [False, True])
def test_gpd_and_point_process_agree(box_cox):
    gpd, process = (
        fitted_directly(kind(box_cox=box_cox), "rain") for kind in (be.GPD, be.PointProcess)
    )
    assert_same_levels(gpd.return_level([10, 100]), process.return_level([10, 100]))
    assert gpd.loo().elpd == pytest.approx(process.loo().elpd, abs=0.3)


@pytest.mark.parametrize("periods", [1, -5, np.nan, np.inf, [], "100", [[2, 3]]])
def test_bad_periods(mixed, periods):
    with pytest.raises(be.DataError, match="period"):
        mixed[0].return_level(periods)


def test_too_few_draws_for_what_is_asked(mixed):
    with pytest.warns(be.FitWarning, match="too few for a 99.9% interval"):
        mixed[0].return_level(100, prob=0.999)
    with pytest.warns(be.FitWarning, match="rests on fewer"):
        mixed[0].return_level(1e12)


def test_prior_predictive():
    prior = be.prior_predictive(
        be.GEV(priors={"shape": stats.norm(0.1, 0.05)}), record("wassaw"), seed=0
    )
    assert list(prior.summary().loc["shape"]) == pytest.approx([0.1, 0.002, 0.198], abs=0.008)
    assert prior.idata["prior_predictive"]["value"].shape == (1, 4000, 50)
    draws = be.prior_predictive(be.GPD(box_cox=True), record("rain"), seed=0).idata["prior"]
    assert ((draws["lam"] >= 0) | (draws["shape_y"] <= draws["lam"] * draws["scale"] / 30)).all()
    with pytest.raises(be.ModelError, match="flat"):
        be.prior_predictive(be.GEV(priors="vague"), record("wassaw"))


def test_a_curve_of_peaks_with_history_starts_at_a_period_that_has_a_level():
    values = 30 + np.random.default_rng(0).exponential(size=100)
    peaks = be.Peaks(values, threshold=30, years=80, time=np.linspace(1941.5, 2020.5, 100))
    longer = peaks.with_history(range(1901, 1941), 33, dict.fromkeys(range(1901, 1911), 34.0))
    curve = direct_fit(be.GPD(), longer).return_level_curve()
    assert curve.period[0] >= -1 / np.expm1(-100 / 80)
    assert (np.diff(curve.estimate) > 0).all()


def test_the_predictive_maximum_refuses_sizes_and_probabilities_that_are_none():
    fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
    maximum = fit.predictive_maximum(10)
    with pytest.raises(be.ModelError, match="size=1000000000000 needs"):
        maximum.rvs(10**12)
    with pytest.raises(be.DataError, match="size must be a whole number"):
        maximum.rvs((2, -1))
    with pytest.raises(be.DataError, match="q must be a number"):
        maximum.ppf("half")
