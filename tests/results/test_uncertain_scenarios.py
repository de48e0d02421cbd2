"""Distributions and ensembles in ``at``, against sums of known distributions."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import direct_fit, known_fit
from scipy import integrate, stats

import bayes_extremes as be
import frequentist as fq

YEARS = np.arange(1971, 2021)
COVARIATES = pd.DataFrame(
    {"msl": np.linspace(0, 0.2, 50), "soi": np.random.default_rng(0).normal(size=50)}, YEARS
)
SAMPLE = be.Maxima(stats.gumbel_r.rvs(2, 0.2, 50, random_state=1) + COVARIATES.msl)
MODEL = be.GEV(shift="offset(msl)")
RISE = stats.norm(0.9, 0.3)
FUTURE = range(2030, 2080)
# Five straight paths, which reach these heights in the last year.
HEIGHTS = np.array([0.3, 0.5, 0.6, 0.8, 1.5])
PATHS = pd.DataFrame(np.linspace(0.2, HEIGHTS, len(FUTURE)), FUTURE, list("abcde"))
LEVEL = stats.gumbel_r.isf(0.01, 2, 0.2)


@cache
def gumbel(location_sd=0.0):
    """A Gumbel fit whose location alone is uncertain, and normal."""
    locations = 2 + location_sd * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    model = be.GEV(shape=0, shift="offset(msl)")
    parameters = {"location": locations, "scale": 0.2}
    return known_fit(model, SAMPLE, parameters, draws=4000, covariates=COVARIATES)


@cache
def posterior():
    return direct_fit(MODEL, SAMPLE, covariates=COVARIATES)


@pytest.mark.parametrize("rise", [RISE, stats.Normal(mu=0.9, sigma=0.3)])
def test_with_known_parameters_the_interval_is_the_scenarios(rise):
    levels = gumbel().return_level(100, at={"msl": rise}).squeeze()
    found = [levels[name].item() for name in ("lower", "estimate", "upper")]
    np.testing.assert_allclose(found, LEVEL + RISE.ppf([0.025, 0.5, 0.975]), atol=2e-3)
    assert levels.scenario_share == 1

    def density(msl):
        return RISE.pdf(msl) * stats.gumbel_r.sf(levels.predictive.item() - msl, 2, 0.2)

    assert integrate.quad(density, -2, 4)[0] == pytest.approx(0.01, rel=0.01)


def test_the_scenarios_share_is_the_part_of_the_width_that_it_adds():
    """Normal errors of 0.4 and 0.3 make one of 0.5. A width from 4,000 pairs errs by 1.5%."""
    levels = gumbel(0.4).return_level(100, at={"msl": RISE}).squeeze()
    assert levels.upper - levels.lower == pytest.approx(2 * 1.96 * 0.5, rel=0.05)
    assert levels.scenario_share == pytest.approx(1 - 0.4 / 0.5, abs=0.04)
    assert "scenario_share" not in gumbel(0.4).return_level(100, at={"msl": 0.9})


def test_each_draw_follows_one_whole_path_through_a_design_life():
    """Along a path m, the Gumbel's rates add up to exp(-(x - 2) / 0.2) times Σ exp(m / 0.2)."""
    log_sums = np.log(np.exp(PATHS / 0.2).sum()).to_numpy()
    by_path = 2 + 0.2 * (log_sums - np.log(-np.log(0.9)))
    levels = gumbel().design_life_level(0.1, years=FUTURE, at={"msl": PATHS}).squeeze()
    found = [levels[name].item() for name in ("lower", "estimate", "upper")]
    np.testing.assert_allclose(found, by_path[[0, 2, 4]])
    rates = np.exp(log_sums - (levels.predictive.item() - 2) / 0.2)
    assert np.mean(-np.expm1(-rates)) == pytest.approx(0.1)
    maximum = gumbel().predictive_maximum(FUTURE, at={"msl": PATHS})
    assert maximum.ppf(0.9) == pytest.approx(levels.predictive.item())


def test_a_distribution_keeps_its_value_through_a_span():
    by_number, by_range = (
        posterior().design_life_level(0.1, years=years, at={"msl": RISE}) for years in (50, FUTURE)
    )
    xr.testing.assert_allclose(by_number, by_range)


def test_a_time_picks_the_ensembles_row():
    levels = gumbel().return_level(100, at={"msl": PATHS, "time": [2030, 2079]}).squeeze()
    np.testing.assert_allclose(levels.upper, LEVEL + np.array([0.2, 1.5]))
    for one_row in (PATHS.loc[[2079]], pd.DataFrame([HEIGHTS])):
        assert gumbel().return_level(100, at={"msl": one_row}).upper == pytest.approx(LEVEL + 1.5)
    curve = gumbel().trend_curve(100, at={"msl": PATHS}).squeeze()
    np.testing.assert_allclose(curve.estimate, LEVEL + PATHS["c"])


def test_a_date_picks_the_row_of_its_water_year():
    days = pd.date_range("1970-10-01", "2020-09-30")
    daily = pd.Series(np.random.default_rng(0).exponential(size=len(days)), days)
    sample, model = be.block_maxima(daily, start_month=10), be.GEV(shape=0, shift="offset(msl)")
    fit = known_fit(model, sample, {"location": 2, "scale": 0.2}, covariates=COVARIATES)
    at = {"msl": PATHS[["c"]], "time": ["2034-09-30", "2034-10-01", "2035-02-15"]}
    expected = LEVEL + PATHS["c"][[2034, 2035, 2035]]
    np.testing.assert_allclose(fit.return_level(100, at=at).estimate.squeeze(), expected)


def test_the_order_of_the_paths_and_their_kind_of_index_change_nothing():
    by_date = PATHS.set_axis(pd.date_range("2030", periods=50, freq="YS")).iloc[::-1, ::-1]
    xr.testing.assert_allclose(
        *(posterior().design_life_level(0.1, years=FUTURE, at={"msl": x}) for x in (PATHS, by_date))
    )


def test_an_ensemble_by_month_is_read_through_the_year():
    months = pd.date_range("1991", periods=360, freq="MS")
    covariates = pd.DataFrame({"msl": np.linspace(0, 0.1, 360)}, months)
    sample = be.Maxima(
        stats.gumbel_r.rvs(2, 0.2, 360, random_state=1), time=months, blocks_per_year=12
    )
    model = be.GEV(shape=0, shift="offset(msl)")
    fit = known_fit(model, sample, {"location": 2, "scale": 0.2}, covariates=covariates)
    future = pd.date_range("2050", periods=24, freq="MS")
    paths = pd.DataFrame(np.random.default_rng(0).uniform(0, 1, (24, 2)), future)
    expected = -np.expm1(-np.exp((paths - 2) / 0.2)[:12].sum()).mean()
    for question in ({"years": [2050], "at": {"msl": paths}}, {"at": {"msl": paths, "time": 2050}}):
        assert fit.exceedance_probability(4, **question).predictive == pytest.approx(expected)


def test_covariates_are_independent_unless_their_paths_have_the_same_labels():
    model = be.GEV(shape=0, shift="offset(msl) + offset(-soi)")
    fit = known_fit(model, SAMPLE, {"location": 2, "scale": 0.2}, 4000, covariates=COVARIATES)

    def spread(**at):
        return float(fit.return_level_draws(100, at=at).std())

    assert spread(msl=RISE, soi=RISE) == pytest.approx(0.3 * np.sqrt(2), rel=0.05)
    assert spread(msl=PATHS, soi=PATHS.iloc[:, ::-1], time=2079) == pytest.approx(0, abs=1e-12)
    apart = spread(msl=PATHS, soi=PATHS.add_prefix("other "), time=2079)
    assert apart == pytest.approx(HEIGHTS.std() * np.sqrt(2), rel=0.05)


def test_a_reference_is_independent_unless_it_is_the_same_distribution_or_ensemble():
    def change(at, reference):
        found = gumbel().level_change(100, at=at, reference=reference).squeeze()
        return found.lower.item(), found.upper.item()

    assert change({"msl": RISE}, {"msl": RISE}) == (0, 0)
    expected = stats.norm(0.9, 0.5).ppf([0.025, 0.975])
    assert change({"msl": RISE}, {"msl": stats.norm(0, 0.4)}) == pytest.approx(expected, abs=0.07)
    at, reference = (
        pd.DataFrame([x.ppf(np.linspace(0.001, 0.999, 500))]) for x in (RISE, stats.norm(0, 0.4))
    )
    assert change({"msl": at}, {"msl": reference}) == pytest.approx(expected, abs=0.07)
    paired = change({"msl": PATHS, "time": 2079}, {"msl": PATHS, "time": 2078})
    assert paired == pytest.approx((HEIGHTS[[0, -1]] - 0.2) / 49)


ASKED = {
    "return_level": (100,),
    "return_level_curve": (),
    "return_period": (4.0,),
    "exceedance_probability": (4.0,),
    "end_point": (),
    "shortfall": (100,),
    "layer_loss": (4.5, 1),
    "risk_ratio": (3.0,),
    "level_change": (100,),
    "attribute": (3.0,),
}


@cache
def fit_of_kind(kind):
    model = be.GEV(shape=-0.05, shift="offset(msl)")
    if kind == "region":
        table = pd.DataFrame(stats.gumbel_r.rvs(2, 0.2, (50, 2), random_state=2), YEARS).add(
            COVARIATES.msl, axis=0
        )
        return be.fit_region(model, be.Region(table), covariates=COVARIATES, seed=0, progress=False)
    fit = direct_fit(model, SAMPLE, covariates=COVARIATES)
    if kind == "fit":
        return fit
    fits = {"rising": fit, "steady": direct_fit(be.GEV(shape=-0.05), SAMPLE)}
    return be.average(fits, weights={"rising": 9, "steady": 1})


@pytest.mark.parametrize("kind", ["fit", "average", "region"])
@pytest.mark.parametrize("question", ASKED)
def test_every_question_takes_a_scenario_and_one_without_spread_adds_nothing(question, kind):
    compares = question in ("risk_ratio", "level_change", "attribute")

    def ask(**at):
        options = {"reference": {"msl": 0.1}} if compares else {}
        answer = getattr(fit_of_kind(kind), question)(*ASKED[question], at=at, **options)
        return {
            name: np.ravel(answer[name]) for name in ("upper", "scenario_share") if name in answer
        }

    known, narrow = ask(msl=0.6), ask(msl=PATHS[["c", "c"]], time=2079)
    np.testing.assert_allclose(narrow["upper"], known["upper"])
    np.testing.assert_allclose(narrow["scenario_share"], 0, atol=1e-9)
    assert ask(msl=stats.norm(0.6, 0.15))["scenario_share"].max() > 0.01


def test_simulated_years_have_the_scenario_in_them():
    values = gumbel().simulate(100_000, at={"msl": RISE}, seed=0).value
    assert values.mean() == pytest.approx(2.9 + 0.2 * np.euler_gamma, abs=0.006)
    assert values.var() == pytest.approx(0.3**2 + (0.2 * np.pi) ** 2 / 6, rel=0.02)
    events = gumbel().simulate(FUTURE, at={"msl": 100 * PATHS[["a"]]}, seed=0)
    assert events.year.tolist() == list(FUTURE)
    assert (
        stats.kstest(events.value - 100 * PATHS["a"].to_numpy(), stats.gumbel_r(2, 0.2).cdf).pvalue
        > 0.001
    )


def test_tables_plots_reports_and_grids_take_a_scenario(tmp_path):
    fit, at = posterior(), {"msl": RISE}
    expected = fit.return_level(100, at=at)
    table = be.level_table({"a": fit}, 100, at=at)
    assert table.scenario_share.item() == expected.scenario_share.item()
    assert "msl = 0.9 (90% from 0.407 to 1.393)" in table.notes[0]
    assert be.sensitivity(fit, at=at, seed=0).upper.iloc[0] == expected.upper.item()
    by_year = {"msl": PATHS, "time": 2079}
    assert be.plot.return_levels(fit, at=by_year).get_title() == "msl = 5 paths, time = 2079"
    page = be.report(fit, tmp_path / "report.html", at=by_year, seed=0).read_text("utf-8")
    assert f"{fit.return_level(100, at=by_year).scenario_share.item():.0%} narrower" in page

    data = xr.DataArray(SAMPLE.values[None], {"time": YEARS}, ["site", "time"])
    question = {"periods": 100, "covariates": COVARIATES, "at": at, "progress": False}
    cell = be.fit_many(MODEL, data, seed=0, **question).squeeze()
    assert cell.lower.item() == pytest.approx(expected.lower.item(), abs=0.06)
    with pytest.raises(be.ModelError, match="use the Bayesian fit"):
        fq.fit_many(MODEL, data, **question)


def test_a_scenario_of_a_fitted_covariate_is_doubted_far_from_the_data():
    fit = direct_fit(be.GEV(location="soi"), SAMPLE, covariates=COVARIATES)
    fit.return_level(100, at={"soi": stats.norm(0, 1)})
    with pytest.warns(be.FitWarning, match="far extrapolation"):
        fit.return_level(100, at={"soi": stats.norm(0, 10)})


WITH_A_GAP = PATHS.mask((PATHS.index == 2050)[:, None] & (PATHS.columns == "d"))


@pytest.mark.parametrize(
    ("years", "at", "message"),
    [
        (FUTURE, {"msl": PATHS.loc[:2077]}, "missing in 2078, 2079.*Give at a row for every year"),
        (FUTURE, {"msl": PATHS.iloc[::10]}, "missing in 2031.*interpolation"),
        (FUTURE, {"msl": WITH_A_GAP}, "path d of 'msl' has no value for 2050"),
        (FUTURE, {"msl": PATHS.reset_index()}, "numbered from 0"),
        (FUTURE, {"msl": PATHS.assign(model="x")}, "must hold numbers"),
        (FUTURE, {"msl": PATHS.to_numpy()}, "Give an ensemble as a DataFrame"),
        (FUTURE, {"msl": PATHS.assign(year=PATHS.index)}, "column year .* holds the years"),
        (FUTURE, {"msl": PATHS.stack()}, "several levels"),
        (50, {"msl": PATHS.stack().to_frame(), "time": 2040}, "several levels"),
        (50, {"msl": [RISE, RISE]}, "Ask about each by itself"),
        (50, {"msl": stats.norm(1, 0)}, "one distribution with valid parameters"),
        (50, {"msl": pd.DataFrame([[1, np.nan]])}, "one distribution with valid parameters"),
        (FUTURE, PATHS, r"give at=\{'msl': table\}"),
        (FUTURE, {"sea": PATHS}, "has 'sea', but this model knows only"),
        (50, {"msl": PATHS}, "Say which year"),
        (50, {"msl": PATHS, "time": 2100}, "missing in 2100"),
        (50, {"soi": RISE}, "has 'soi', but this model knows only"),
        (50, {"msl": 1, "time": stats.norm(2050, 10)}, "time cannot be uncertain"),
        (50, {"msl": stats.norm}, "one distribution with valid parameters"),
        (50, {"msl": stats.norm(1, -1)}, "one distribution with valid parameters"),
        (FUTURE, {"msl": stats.norm(PATHS["a"], 0.1)}, "give a DataFrame"),
    ],
)
def test_a_faulty_scenario_is_refused(years, at, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        gumbel().design_life_level(0.1, years=years, at=at)


@pytest.mark.parametrize("interval", ["profile", "delta", "bootstrap"])
def test_a_frequentist_fit_refuses_a_scenario(interval):
    fit = fq.fit(MODEL, SAMPLE, covariates=COVARIATES)
    with pytest.raises(be.ModelError, match=r"has one estimate\..*use the Bayesian fit"):
        fit.return_level(100, at={"msl": RISE}, interval=interval)
