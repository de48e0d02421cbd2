"""Imperfect records through every question that a fit answers."""

import json
import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from imperfect import EVENTS, FLOODS, HEAT, RUNS, SAMPLES, YEARS
from records import all_log_likelihoods, family_of, partly_slow, quiet_fit, record, simulated_maxima
from scipy import integrate, optimize, stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.likelihood.core import Rows
from bayes_extremes.sampling import log_evidence

WASSAW = record("wassaw")


@cache
def direct(model, sample, draws=2000):
    return quiet_fit(model, sample, sampler="direct", draws=draws)


def brief(sample, **options):
    """A fit of the sample's usual family, with few draws since no test of it needs precision."""
    return direct(family_of(sample)(**options), sample, 500)


OPTIONS = [{}, {"box_cox": True}, {"location": "time"}]


@pytest.mark.parametrize(("name", "options"), partly_slow(product(SAMPLES, OPTIONS), 4), ids=str)
def test_it_is_fitted_compared_and_saved(name, options, tmp_path):
    sample = SAMPLES[name]
    fit = brief(sample, **options)
    at = dict.fromkeys(fit.required_covariates, 2000)
    levels = fit.return_level([10, 100], at=at)
    units = len(sample) + sum(len(period.years) for period in sample.history)
    assert all_log_likelihoods(fit).shape[-1] == fit.loo().pointwise.size == units
    assert 1 < fit.loo().p < 7
    assert np.isfinite(fit.log_bayes_factor(brief(sample)))

    fit.save(tmp_path / "fit.nc")
    has_restated_priors = (isinstance(sample, be.Peaks) and "location" in options) or (
        abs(fit.slope or 0) > 0.3
    )
    version = xr.load_dataset(tmp_path / "fit.nc", engine="h5netcdf").format_version
    has_censored_peaks = isinstance(sample, be.Peaks) and sample.bounds is not None
    assert version == (4 if has_restated_priors or has_censored_peaks else 2)
    for again in (be.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert repr(again) == repr(fit)
        xr.testing.assert_identical(again.return_level([10, 100], at=at), levels)
        xr.testing.assert_identical(again.idata["log_likelihood"], fit.idata["log_likelihood"])
        assert be.compare({"a": fit, "b": again}).dse.max() == 0
    numbers = fit.diagnostics()
    assert np.abs(numbers.probability - numbers.empirical).max() < 0.25


@pytest.mark.parametrize("name", partly_slow(SAMPLES, 3))
def test_maximum_likelihood_its_bootstrap_and_the_plots(name):
    sample = SAMPLES[name]
    posterior, fit = brief(sample), fq.fit(family_of(sample)(), sample)
    table = posterior.summary()
    assert (np.abs(fit.params - table.estimate) < 0.7 * table.sd).all()
    level = fit.return_level(10)
    assert level.lower <= level.estimate <= level.upper
    # The simulated samples are as informative as the real one only if they are observed alike.
    spread = fit.summary(interval="bootstrap", resamples=40, prob=0.5)
    assert (spread.upper - spread.lower)["scale"] == pytest.approx(1.35 * fit.se["scale"], rel=0.6)
    assert len(be.plot.diagnostics(posterior).axes) == 4


@pytest.mark.parametrize("name", ["history", "censored", "rounded smallest", "peaks with history"])
def test_leave_one_out_against_refitting_each_unit(name):
    fit = direct(family_of(SAMPLES[name])(), SAMPLES[name])
    problem = fit._problem
    whole = log_evidence(problem.target()).log_value
    distinct, alike = problem.pointwise.distinct()
    refitted = np.array([whole - log_evidence(problem.target(unit)).log_value for unit in distinct])
    np.testing.assert_allclose(fit.loo().pointwise, refitted[alike], atol=0.06)


def test_only_fits_with_terms_of_one_kind_are_compared():
    others = [SAMPLES["censored"], SAMPLES["history"], be.Maxima(FLOODS.values, resolution=0.1)]
    for other in others:
        with pytest.raises(be.DataError, match="same sample"):
            be.compare({"exact": direct(be.GEV(), FLOODS), "other": direct(be.GEV(), other)})


def test_what_is_censored_has_no_influence():
    changed = be.Maxima(
        np.where(FLOODS.values < 10, 1 + FLOODS.values / 100, FLOODS.values), time=YEARS
    )
    model = be.GEV(box_cox=True)
    assert direct(model, changed.censor(below=10)).draws.identical(
        direct(model, FLOODS.censor(below=10)).draws
    )


def test_one_event_a_block_is_the_gev():
    fits = (fq.fit(be.GEV(), sample) for sample in (be.Largest(WASSAW.values[:, None]), WASSAW))
    np.testing.assert_allclose(*(fit.params for fit in fits), rtol=1e-4)


def test_rounded_peaks_by_scipy():
    def loss(point):
        law = stats.genpareto(point[1], 38.5, point[0])
        return -np.log(law.sf(HEAT.values - 0.5) - law.sf(HEAT.values + 0.5)).sum()

    best = optimize.minimize(
        loss, [3, 0.01], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}
    )
    fit = fq.fit(be.GPD(), HEAT)
    np.testing.assert_allclose(fit.params[["scale", "shape"]], best.x, rtol=1e-4)
    assert fit.loglik == pytest.approx(-best.fun)
    assert fit.goodness_of_fit(resamples=39).pvalue > 0.05
    assert fit.exceedance_probability(38, interval="delta").estimate > 0.9
    assert fq.fit(be.GPD(), HEAT, method="lmoments").params["shape"] == pytest.approx(
        best.x[1], abs=0.1
    )
    assert direct(be.ExtendedGPD(), HEAT).return_level(100).estimate > 50
    replicates = direct(be.GPD(), HEAT).idata["posterior_predictive"]["value"]
    assert replicates.min() == pytest.approx(39)
    np.testing.assert_allclose(replicates, replicates.round())


@pytest.mark.parametrize("dry", [10, 20, 28])
def test_dry_years_leave_the_flood_where_it_is(dry):
    law = stats.gamma(1.2, scale=100)
    flows = np.r_[np.zeros(dry), law.ppf((np.arange(40 - dry) + 0.5) / (40 - dry)).round()]
    fit = direct(be.GEV(), be.Maxima(flows, floor=0))
    assert fit.return_level(100).estimate.item() == pytest.approx(
        law.isf(0.4 / (40 - dry)), rel=0.2
    )
    assert fit.return_level(1.1).estimate == 0
    assert fit.exceedance_probability([-1, 0]).predictive.values == pytest.approx(
        [1, 1 - dry / 40], abs=0.06
    )
    if dry > 13:
        with pytest.raises(be.ModelError, match="positive location"):
            be.fit(be.GEV(box_cox=True), fit.sample)


def test_an_event_that_straddles_its_threshold_is_ranked_as_passing_it():
    sample = FLOODS.with_history(range(1820, 1960), 30, {1850: (24, 32), 1900: 35})
    numbers = direct(be.GEV(), sample).diagnostics()
    assert numbers.observed[-2:].values.tolist() == [30, 35]
    # Two of 200 years passed 30, and they share that probability in thirds.
    np.testing.assert_allclose(1 - numbers.empirical[-2:], [0.01 * 2 / 3, 0.01 / 3])


def test_dry_years_far_under_the_floods_do_not_bend_the_tail():
    law = stats.genextreme(-0.1, 100, 20)
    floods = law.ppf((np.arange(60) + 0.5) / 60)
    sample = be.Maxima(np.r_[np.zeros(40), floods], floor=0)
    assert sample.floor_limit == floods[6]
    assert f"stands for anything under {floods[6]:.6g}" in repr(sample)
    fit, estimate = direct(be.GEV(), sample), fq.fit(be.GEV(), sample)
    location, scale, shape = estimate.params
    fitted = stats.genextreme(-shape, location, scale)
    assert estimate.loglik == pytest.approx(
        46 * fitted.logcdf(floods[6]) + fitted.logpdf(floods[6:]).sum()
    )
    for each in (fit, estimate):
        levels = each.return_level([1.2, 100]).estimate.to_numpy()
        assert levels == pytest.approx([0, law.isf(0.01 / 0.6)], rel=0.1)
        chances = each.exceedance_probability([-1, 0, 30]).estimate.to_numpy()
        assert chances[0] == 1
        assert chances[1] == chances[2] == pytest.approx(0.6, abs=0.1)
    largest = fit.predictive_maximum(1)
    assert (largest.cdf(0), largest.pdf(30), largest.ppf(0.2)) == (largest.cdf(30), 0, 0)
    for drawn in (largest.rvs(500, seed=0), fit.idata["posterior_predictive"]["value"].to_numpy()):
        assert drawn[drawn > 0].min() >= floods[6]


def test_a_stream_that_runs_dry_has_no_negative_flow():
    wet = np.random.default_rng(1).lognormal(0, 0.7, 24).round(2)
    lows = np.insert(wet, np.arange(2, 24, 4), 0)  # dry one year in five
    sample = be.Maxima(lows, time=YEARS[:30], tail="lower", floor=0)
    fit, estimate = direct(be.GEV(), sample), fq.fit(be.GEV(), sample)
    assert fit.return_level([10, 100]).predictive.values.tolist() == [0, 0]
    assert fit.return_level_draws(100).min() == fit.design_life_level(0.1, years=50).lower == 0
    assert estimate.return_level(100).estimate == estimate.profile(period=100).lower == 0
    assert estimate.return_level(2).estimate > 0.5
    for each in (fit, estimate):
        assert each.exceedance_probability([-0.1, 0]).estimate.values == pytest.approx(
            [0, 0.2], abs=0.05
        )
    least = fit.predictive_maximum(10)
    assert (least.cdf(-0.1), least.ppf(0.3), least.rvs(100, seed=0).min(), least.pdf(-1)) == (
        0,
        0,
        0,
        0,
    )
    trend, climates = be.GEV(location="time"), {"at": {"time": 1989}, "reference": {"time": 1975}}
    assert direct(trend, sample).level_change(1000, **climates).estimate == 0
    with pytest.raises(be.FitError, match="bootstrap"):
        fq.fit(trend, sample).level_change(100, **climates)


def test_an_old_saved_fit_keeps_its_exact_likelihood(tmp_path):
    exact = be.Maxima(np.r_[0, 0, FLOODS.values.round()], resolution=0, floor=-np.inf)
    with pytest.warns(be.FitWarning, match="2 values .0. lie much further below"):
        fit = quiet_fit(be.GEV(), exact, sampler="direct")
    fit.save(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc", engine="h5netcdf")
    assert saved.format_version == 1
    assert set(json.loads(saved.description)["sample"]) == {"kind", "arguments"}
    loaded = be.load(tmp_path / "fit.nc")
    assert (loaded.sample.resolution, loaded.sample.floor) == (0, None)


KNOWN = stats.norm(15, 0.7)


@pytest.mark.parametrize(
    ("family", "options", "sample"),
    [
        (be.GEV, {}, WASSAW),
        (be.GEV, {"box_cox": True, "location": "time"}, WASSAW),
        (be.PointProcess, {}, be.Peaks(WASSAW.values, threshold=8.05, years=50)),
        (be.GPD, {}, be.Peaks(WASSAW.values, threshold=8.05, years=50)),
    ],
)
def test_knowledge_of_a_level_reweighs_the_posterior(family, options, sample, tmp_path):
    plain = direct(family(**options), sample, 10_000)
    informed = direct(family(priors={"level_500": KNOWN}, **options), sample, 2500)
    at = {"time": np.mean(WASSAW.time)} if options else None
    levels = plain.return_level_draws(500, at=at).to_numpy()
    weights, found = KNOWN.pdf(levels), informed.return_level_draws(500, at=at)
    assert found.mean().item() == pytest.approx(np.average(levels, weights=weights), abs=0.05)
    np.testing.assert_allclose(
        informed.idata["log_prior"]["level_500"], KNOWN.logpdf(found[..., 0])
    )

    # The marginal likelihoods differ by the mean density of the level after the data, over before.
    prior = be.prior_predictive(plain.model, sample, draws=40_000, seed=0)
    drawn = prior._problem.tail_at(prior._points, Rows({}, np.array([8.05]))).level(-np.log(0.998))
    before = KNOWN.pdf(np.minimum(drawn, 1e6)).mean()  # The density is 0 long before that.
    assert informed.log_bayes_factor(plain) == pytest.approx(
        np.log(weights.mean() / before), abs=0.1
    )
    informed.save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").priors["level_500"].mean() == 15


def test_a_level_with_ends_and_its_prior_predictive():
    model = be.GEV(priors={"level_100": stats.uniform(14, 1)})
    for fit in (direct(model, WASSAW), be.prior_predictive(model, WASSAW, seed=0)):
        levels = fit.return_level_draws(100)
        assert 14 <= levels.min() < levels.max() <= 15
    with pytest.warns(be.FitWarning, match="priors conflict"):
        direct(be.GEV(priors={"level_100": stats.norm(8, 0.3)}), WASSAW)


def test_the_factor_acts_on_every_level_alike():
    rain = be.Maxima(FLOODS.values * np.exp(0.01 * (YEARS - 1990)), time=YEARS)
    for model in (be.GEV(factor="time"), be.GEV(factor="time", box_cox=True)):
        fit = direct(model, rain)
        levels = fit.return_level_draws([2, 100], at={"time": [1970, 2010]})
        ratio = levels.sel(time=2010) / levels.sel(time=1970)
        np.testing.assert_allclose(ratio, np.exp(40 * fit.draws.factor_time).broadcast_like(ratio))
        # The true slope is plausible, and no slope is not.
        assert abs(fit.draws.factor_time.mean() - 0.01) < 3 * fit.draws.factor_time.std() < 0.01


def test_a_risk_ratio_that_is_infinite_or_undefined():
    heat = be.Maxima(simulated_maxima(60, -0.35) + 0.03 * (YEARS - 1990), time=YEARS)
    fit, level = direct(be.GEV(location="time"), heat), 16.5
    climates = {"at": {"time": 2019}, "reference": {"time": 1960}}
    draws = fit.draws
    after, before = (
        stats.genextreme.sf(
            level,
            -draws["shape"],
            draws.location + draws.location_time * (year - 1989.5),
            draws.scale,
        )
        for year in (2019, 1960)
    )
    with pytest.warns(be.FitWarning, match="impossible in both"):
        found = fit.risk_ratio(level, **climates)
    assert 0.1 < found.infinite.item() == np.mean((after > 0) & (before == 0))
    assert 0.05 < found.undefined.item() == np.mean((after == 0) & (before == 0))
    with np.errstate(all="ignore"):
        assert found.lower.item() == pytest.approx(np.nanquantile(after / before, 0.025))
    assert found.upper == np.inf

    estimate = fq.fit(be.GEV(location="time"), heat)
    with (
        pytest.warns(be.FitWarning, match="impossible in both"),
        pytest.warns(be.FitWarning, match="delta method has no slope"),
    ):
        found = estimate.risk_ratio([15.5, 30], **climates, interval="delta")
    np.testing.assert_array_equal(
        [found.estimate, found.infinite, found.undefined], [[np.inf, np.nan], [1, 0], [0, 1]]
    )


def test_members_with_gaps_are_watched_for_their_own_time():
    runs = RUNS.where((RUNS.member == 1) | (RUNS.time.dt.year < 2000))
    sample = be.peaks_over_threshold(runs, threshold=40, member="member")
    fit = fq.fit(be.GPD(risk="time"), sample)
    years = sample.time.year + (sample.time.day_of_year - 0.5) / 365.25

    def loss(point):
        def rate(t):
            return np.exp(point[0] + point[1] * (t - 2000))

        expected = integrate.quad(rate, 1990, 2010)[0] + 2 * integrate.quad(rate, 1990, 2000)[0]
        return expected - np.log(rate(years.to_numpy())).sum()

    assert fit.params["risk_time"] == pytest.approx(optimize.minimize(loss, [1, 0]).x[1], abs=2e-4)


@pytest.mark.parametrize("fit_many", [be.fit_many, fq.fit_many])
def test_grids_pool_members_and_know_rounding_and_floors(fit_many):
    options = {"periods": 50, "progress": False} | ({"seed": 0} if fit_many is be.fit_many else {})

    def alone(model, sample, **at):
        fit = direct(model, sample) if fit_many is be.fit_many else fq.fit(model, sample)
        return pytest.approx(fit.return_level(50, **at).estimate.item(), rel=0.03)

    cube = xr.concat([RUNS, RUNS + 5], "x")
    for data in (cube, cube.chunk(x=1, member=1)):
        found = fit_many(
            be.GEV(location="time"), data, member="member", at={"time": 2000}, **options
        )
        assert found["count"].values.tolist() == [60, 60]
        assert found.estimate[0].values[0] == alone(
            be.GEV(location="time"), SAMPLES["members"], at={"time": 2000}
        )
    found = fit_many(be.GPD(), cube, member="member", threshold=42, **options)
    assert found.estimate[0].item() == alone(be.GPD(), SAMPLES["peaks of members"])
    stacked = cube.groupby("time.year").max().stack(run=["member", "year"])
    assert fit_many(be.GEV(), stacked, dim="run", member="member", **options).estimate[
        0
    ].item() == alone(be.GEV(), SAMPLES["members"])
    with pytest.raises(be.DataError, match="member="):
        fit_many(be.GEV(), stacked, dim="run", **options)

    names = ["rounded maxima", "dry years"]
    cells = xr.DataArray(
        [*(SAMPLES[name].values for name in names), FLOODS.values, np.r_[np.zeros(57), 1, 2, 3]],
        dims=["x", "time"],
    )
    found = fit_many(be.GEV(), cells, **options)
    assert found.estimate[:3, 0].values.tolist() == [
        alone(be.GEV(), each) for each in (*map(SAMPLES.get, names), FLOODS)
    ]
    statuses = found.status.values.tolist()
    assert statuses[::2] == ["ok", "ok"]
    assert "0 is taken as a floor" in statuses[1]
    assert statuses[3] == "Only 3 values are known from both sides, and a tail needs 5"
    lows = xr.DataArray([SAMPLES["dry stream"].values], dims=["x", "time"])
    assert fit_many(be.GEV(), lows, tail="lower", floor=0, **options).estimate.item() == 0


def test_plots_show_bounds_and_history():
    fit = direct(be.GEV(), SAMPLES["history"])
    labels = {text.get_text() for text in be.plot.return_levels(fit).get_legend().get_texts()}
    assert {"Observed", "Historic", "Bounds", "At least", "Limit of censoring"} < labels
    curve = direct(be.GEV(location="time"), SAMPLES["history"]).trend_curve()
    assert curve.observed_at[curve.historic].values.tolist() == list(EVENTS)
    assert be.profile_surface(be.GEV(), SAMPLES["censored"], lam=[0.5, 1], shape=[0, 0.1]).sel(
        lam=1, shape_y=0
    ) == pytest.approx(fq.fit(be.GEV(shape=0), SAMPLES["censored"]).loglik, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: be.GPD(factor="time"), "PointProcess"),
        (lambda: be.GEV(priors={"level_1": KNOWN}), "level_100"),
        (lambda: be.fit(be.GPD(), SAMPLES["largest"]), r"Use GEV\(\)"),
        (lambda: be.fit(be.GEV(box_cox=0), SAMPLES["dry years"]), "lambda has to be positive"),
        (lambda: be.fit(be.GEV(location="time"), FLOODS.with_history(50, 20)), "calendar years"),
        (
            lambda: be.fit(
                be.GEV(location="x"),
                SAMPLES["history"],
                covariates=pd.DataFrame({"x": np.cos(YEARS)}, YEARS),
            ),
            "missing in 1880-1959",
        ),
        (lambda: be.fit(be.GPD(risk="harmonic(time)"), SAMPLES["peaks with history"]), "seasons"),
        (lambda: be.fit(be.GPD(risk="C(month)", priors={"level_50": KNOWN}), HEAT), "one tail"),
        (lambda: fq.fit(be.GEV(), SAMPLES["censored"], method="lmoments"), "none censored"),
        (lambda: fq.choose_r(SAMPLES["largest"].first(1)), "two or more"),
        (lambda: fq.tail_index(SAMPLES["history"], 20, method="hill"), "bounds or history"),
    ],
)
def test_combinations_that_cannot_work_are_refused(make, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        make()
