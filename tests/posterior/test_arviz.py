"""ArviZ's usual functions run on every kind of fit, with whichever ArviZ is installed."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import direct_fit, doubtful_fit, fitted, partly_slow, record
from scipy import stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.common import import_arviz

az = import_arviz()
IS_NEW = not az.__version__.startswith("0.")
YEARS = np.arange(1961, 2021)
VALUES = pd.Series(np.random.default_rng(0).gumbel(40, 8, len(YEARS)), YEARS, name="Flow")
CLIMATE = pd.DataFrame({"gmst (K/10)": np.linspace(0, 1, len(YEARS)) ** 2}, YEARS)


@cache
def hourly():
    hours = pd.date_range("1991", "2020-12-31", freq="6h", tz="Europe/Madrid")
    return pd.Series(np.random.default_rng(1).exponential(size=len(hours)), hours, name="Hs")


def peaks():
    return be.peaks_over_threshold(hourly(), threshold=5.5, run="1D")


def with_history():
    return be.Maxima(VALUES).with_history(range(1900, 1950), 75, {1920: 90})


@cache
def region(model):
    table = pd.DataFrame(np.random.default_rng(2).gumbel(40, 8, (40, 3)), YEARS[:40], list("abc"))
    table.loc[:1970, "c"] = np.nan
    return be.fit_region(model, be.Region(table), draws=400, seed=0, progress=False)


def fit(model, sample, **options):
    return doubtful_fit(model, sample, **{"draws": 300} | options)


def model_average(model, other_sample=None):
    fits = {
        "a": fit(be.GEV(), be.Maxima(VALUES)),
        "b": fit(model, other_sample or be.Maxima(VALUES)),
    }
    return be.average(fits, weights={"a": 1, "b": 1})


ONE_MODEL = {
    "four parameters with history": lambda: fit(be.GEV(box_cox=True), with_history()),
    "GEV": lambda: fit(be.GEV(), be.Maxima(VALUES)),
    "NUTS": lambda: fitted(be.GEV(box_cox=True), "wassaw", sampler="nuts"),
    "invariant": lambda: fit(be.GEV(box_cox="invariant"), be.Maxima(VALUES)),
    "fixed lambda": lambda: fit(be.GEV(box_cox=0.5), be.Maxima(VALUES)),
    "Gumbel": lambda: fit(be.GEV(shape=0), be.Maxima(VALUES)),
    "named prior": lambda: fit(be.GEV(priors="flood"), be.Maxima(VALUES)),
    "prior for a level": lambda: fit(
        be.GEV(priors={"level_100": stats.norm(80, 8)}), be.Maxima(VALUES)
    ),
    "point process with a trend": lambda: fit(be.PointProcess(location="time"), peaks()),
    "four parameters with a covariate": lambda: fit(
        be.GEV(location="`gmst (K/10)`", box_cox=True), be.Maxima(VALUES), covariates=CLIMATE
    ),
    "lower tail": lambda: fit(be.GEV(), be.Maxima(-VALUES, tail="lower")),
    "censored": lambda: fit(be.GEV(), be.Maxima(VALUES).censor(below=35)),
    "rounded": lambda: fit(be.GEV(), be.Maxima(5 * (VALUES / 5).round(), resolution=5)),
    "members": lambda: fit(be.GEV(), be.Maxima(VALUES.to_numpy(), member=["x", "y"] * 30)),
    "largest": lambda: fit(be.GEV(), be.block_largest(hourly(), 3, run="2D")),
    "GPD": lambda: fit(be.GPD(), peaks()),
    "four-parameter GPD": lambda: fit(be.GPD(box_cox=True), peaks()),
    "extended GPD": lambda: fit(be.ExtendedGPD(), peaks()),
}
WITHOUT_PRIOR = {
    "vague": lambda: fit(be.GEV(priors="vague"), be.Maxima(VALUES)),
    "own draws": lambda: be.from_draws(
        be.GEV(), record("wassaw"), direct_fit(be.GEV(), record("wassaw")).draws
    ),
    "site of a region": lambda: region(be.GEV()).site("c"),
}
# Leaving out one value means nothing for these; their `loo` says why.
WITHOUT_LIKELIHOOD = {
    "average": lambda: model_average(be.GEV(box_cox=True)),
    "average with a trend": lambda: model_average(be.GEV(location="time")),
    "thresholds": lambda: be.average_thresholds(be.GPD(), peaks(), [5.5, 6.2], seed=1),
    "region": lambda: region(be.GEV()),
    "region with a trend": lambda: region(be.GEV(location="time", box_cox=True)),
}
KINDS = ONE_MODEL | WITHOUT_PRIOR | WITHOUT_LIKELIHOOD


def climate(result):
    return {name: 2000 if name == "time" else 0.5 for name in result.required_covariates} or None


def draw_everything(idata, parameters, has_prior):
    """Draw ArviZ's usual plots, by the names that the installed version has for them."""
    az.plot_trace(idata, var_names=parameters)
    az.plot_pair(idata, var_names=parameters)
    az.plot_forest(idata, var_names=["return_level"])
    if IS_NEW:
        az.plot_ppc_dist(idata, num_samples=5)
    else:
        az.plot_ppc(idata, num_pp_samples=5, mean=False, random_seed=0)
    if has_prior and IS_NEW:
        az.plot_prior_posterior(idata, var_names=parameters)
    elif has_prior:
        az.plot_dist_comparison(idata, var_names=parameters[:2])
    assert len(plt.get_fignums()) == 4 + has_prior


# Both versions of ArviZ make calls that pandas and xarray deprecate, whatever they are given. Its
# advice on Pareto k is about the records.
@pytest.mark.filterwarnings("ignore::DeprecationWarning:arviz", "ignore::FutureWarning:arviz")
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize("kind", partly_slow(KINDS, 8))
def test_the_usual_functions_run(kind):
    result, has_prior = KINDS[kind](), kind not in WITHOUT_PRIOR
    idata = result.to_idata(at=climate(result), prior=has_prior)
    parameters = [name for name, x in idata["posterior"].data_vars.items() if x.ndim == 2]
    parameters = parameters[:4] if kind.startswith("region") else parameters or ["return_level"]
    assert sum(name.startswith("return_level[") for name in az.summary(idata).index) >= 3
    draw_everything(idata, parameters, has_prior)
    if kind in WITHOUT_LIKELIHOOD:
        assert not hasattr(idata, "log_likelihood")
        return
    az.plot_pair(result.idata)
    pit = az.loo_pit(idata)["value"] if IS_NEW else az.loo_pit(idata, y="value")
    assert np.shape(pit) == (len(result.sample),)
    assert ((np.asarray(pit) >= 0) & (np.asarray(pit) <= 1)).all()
    assert len(az.compare({"one": idata, "other": result.idata})) == 2


def test_the_levels_are_the_fits_and_idata_is_left_as_it_was():
    result = fit(be.GEV(location="time"), be.Maxima(VALUES))
    idata = result.to_idata(periods=[20, 50], at={"time": [1970, 2020]})
    medians = idata["posterior"]["return_level"].median(["chain", "draw"])
    expected = result.return_level([20, 50], at={"time": [1970, 2020]}).estimate
    np.testing.assert_allclose(medians, expected)
    assert "return_level" not in result.idata["posterior"]
    assert not hasattr(result.idata, "prior")


def test_the_prior_is_the_stated_one_and_its_levels_and_samples_follow_from_it():
    priors = {"location": stats.norm(40, 5), "scale": stats.gamma(16, scale=0.5)}
    model = be.GEV(priors=priors | {"shape": stats.uniform(-0.2, 0.5)})
    idata = fit(model, be.Maxima(VALUES)).to_idata(periods=100)
    prior = {name: x.to_numpy().ravel() for name, x in idata["prior"].data_vars.items()}
    for name, stated in priors.items():
        assert stats.kstest(prior[name], stated.cdf).pvalue > 0.001
    gev = stats.genextreme(-prior["shape"], prior["location"], prior["scale"])
    np.testing.assert_allclose(prior["return_level"], gev.ppf(0.99))
    first_values = idata["prior_predictive"]["value"][0, :, 0]
    assert stats.kstest(gev.cdf(first_values), "uniform").pvalue > 0.001


def test_a_saved_fit_has_the_same_groups_and_they_can_be_written(tmp_path):
    result = fit(be.GPD(box_cox=True), peaks())
    result.save(tmp_path / "fit.nc")
    idata, again = result.to_idata(), be.load(tmp_path / "fit.nc").to_idata()
    for group in ("posterior", "prior", "prior_predictive", "observed_data"):
        xr.testing.assert_identical(idata[group], again[group])
    idata.to_netcdf(str(tmp_path / "idata.nc"), engine="h5netcdf")


def test_the_density_ratio_at_lambda_1_is_the_bayes_factor():
    """This is Savage and Dickey's ratio, which ArviZ's plot_bf draws."""
    squares = be.Maxima((15 + 1.5 * np.random.default_rng(3).gumbel(size=200)) ** 2)
    result = doubtful_fit(be.GEV(box_cox=(0, 2)), squares, draws=5000)
    idata = result.to_idata()
    prior, posterior = (
        float((abs(idata[group]["lam"] - 1) < 0.2).mean()) for group in ("prior", "posterior")
    )
    assert np.log(prior / posterior) == pytest.approx(result.log_bayes_factor(), abs=0.15)
    az.plot_bf(idata, ["lam"] if IS_NEW else "lam", ref_val=1)


@pytest.mark.parametrize("kind", WITHOUT_PRIOR)
def test_a_prior_that_cannot_be_drawn_from_is_left_out_with_a_warning(kind):
    result = WITHOUT_PRIOR[kind]()
    with pytest.warns(be.FitWarning, match="prior is left out; give prior=False"):
        assert not hasattr(result.to_idata(), "prior")


def test_a_frequentist_fit_is_refused():
    with pytest.raises(be.ModelError, match="has no to_idata"):
        fq.fit(be.GEV(), record("wassaw")).to_idata()


def test_observations_carry_their_dates():
    maxima = be.block_maxima(hourly().tz_localize(None).groupby(level=0).max())
    for group in ("observed_data", "posterior_predictive", "log_likelihood"):
        values = fit(be.GEV(), maxima).idata[group]["value"]
        assert values.time.values.tolist() == list(range(1991, 2021))
        np.testing.assert_array_equal(values.when, maxima.when)
    observed = fit(be.GPD(), peaks()).idata["observed_data"]["value"]
    instants = pd.DatetimeIndex(observed.time.values, tz=observed.time.time_zone)
    np.testing.assert_array_equal(hourly()[instants], observed)


def test_historic_years_have_a_group_of_their_own():
    result = fit(be.GEV(), with_history())
    terms, draws = result.idata["log_likelihood_history"]["value"], result.draws
    gev = stats.genextreme(-draws["shape"], draws.location, draws.scale)
    assert terms.time.values.tolist() == list(range(1900, 1950))
    np.testing.assert_allclose(terms[..., 0], gev.logcdf(75))
    np.testing.assert_allclose(terms[..., 20], gev.logpdf(90))


def test_the_transformed_location_and_scale_can_still_be_read():
    result = fit(be.GEV(box_cox=True), be.Maxima(VALUES))
    for name in ("location_y", "scale_y", "shape_y"):
        np.testing.assert_array_equal(result.idata["posterior"][name], result.draws[name])


def test_an_averages_replicates_follow_its_first_samples_order():
    rising = VALUES + (YEARS - 1990.0)
    samples = {"a": be.Maxima(rising), "b": be.Maxima(rising.iloc[np.roll(np.arange(60), 20)])}
    fits = {name: fit(be.GEV(location="time"), sample) for name, sample in samples.items()}
    idata = be.average(fits, weights={"a": 1, "b": 3}).to_idata(at={"time": 2000}, prior=False)
    medians = idata["posterior_predictive"]["value"].median(["chain", "draw"])
    expected = fits["a"].return_level(2, at={"time": YEARS}).predictive.squeeze()
    np.testing.assert_allclose(medians, expected, atol=2)


def test_a_regions_observations_replicates_and_prior():
    pooled = region(be.GEV())
    idata = pooled.to_idata(periods=10)
    observed = idata["observed_data"]["value"]
    at_c = (observed.site == "c").to_numpy()
    np.testing.assert_array_equal(observed[at_c], pooled.region.table["c"].dropna())
    assert observed.time[at_c].values.tolist() == list(range(1971, 2001))
    level = pooled.return_level(10).predictive.sel(site="c").item()
    replicates = idata["posterior_predictive"]["value"].to_numpy()[..., at_c]
    assert (replicates > level).mean() == pytest.approx(0.1, abs=0.01)
    # These priors are stated in docs/understand/regions.md.
    prior = {name: x.to_numpy()[0] for name, x in idata["prior"].data_vars.items()}
    assert stats.kstest(prior["regional_shape"], stats.norm(0, 0.5).cdf).pvalue > 0.001
    assert stats.kstest(prior["spread_shape"], stats.expon(scale=0.12).cdf).pvalue > 0.001
    departures = (prior["shape"][:, 0] - prior["regional_shape"]) / prior["spread_shape"]
    assert stats.kstest(departures, "norm").pvalue > 0.001
