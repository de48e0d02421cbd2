"""A term with no coefficient gives the fit of the data with that term taken out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import direct_fit, quiet_fit
from scipy import stats

import bayes_extremes as be
import frequentist as fq

YEARS = np.arange(1951, 2021)
_rng = np.random.default_rng(0)
COVARIATES = pd.DataFrame(
    {
        "msl": 7 + 0.006 * (YEARS - 1950) + _rng.normal(0, 0.03, len(YEARS)),
        "policies": 5e4 * np.exp(0.02 * (YEARS - 1950)),
        "soi": _rng.normal(size=len(YEARS)),
    },
    YEARS,
)
SURGES = pd.Series(stats.genextreme.rvs(0.05, 1.5, 0.15, len(YEARS), random_state=1), YEARS)
LEVELS = SURGES + COVARIATES.msl


def claims():
    years = np.repeat(YEARS, np.random.default_rng(1).poisson(COVARIATES.policies / 2e4))
    sizes = stats.genpareto.rvs(0.3, 10, 3, len(years), random_state=2)
    return be.Peaks(sizes, threshold=10, years=len(YEARS), time=years)


def assert_same_posterior(found, expected):
    """Each quantile agrees within the Monte Carlo error that `assert_interval` allows."""
    width = (expected.upper - expected.lower).to_numpy()
    for name, share in (("estimate", 0.03), ("lower", 0.03), ("upper", 0.15)):
        assert (np.abs(found[name] - expected[name]) < share * width).all(), name


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("box_cox", [False, True, "invariant"])
def test_a_shift_by_sea_level_is_the_fit_of_the_surges(box_cox, tail):
    surges = SURGES if tail == "upper" else 4 - SURGES
    model = be.GEV(box_cox=box_cox, shift="offset(msl)")
    levels = be.Maxima(surges + COVARIATES.msl, tail=tail)
    fit = direct_fit(model, levels, covariates=COVARIATES, draws=2500)
    alone = direct_fit(be.GEV(box_cox=box_cox), be.Maxima(surges, tail=tail), draws=2500)
    assert list(fit.draws) == list(alone.draws)
    # The marginal likelihood would show any difference in the priors.
    assert fit.log_marginal_likelihood() == pytest.approx(alone.log_marginal_likelihood(), abs=0.05)
    # The offset lies far beyond its record, and that is no extrapolation.
    found, expected = fit.return_level(20, at={"msl": 9}) - 9, alone.return_level(20)
    sign = 1 if tail == "upper" else -1
    ends = {} if sign > 0 else {"lower": "upper", "upper": "lower"}
    assert_same_posterior(sign * found.rename(ends), sign * expected.rename(ends))


@pytest.mark.parametrize(
    ("formulas", "values", "log_jacobian"),
    [
        ({"location": "offset(msl) + soi"}, LEVELS, 0),
        ({"shift": "offset(msl - 7) + offset(7 + 0 * msl) + soi", "box_cox": 0.5}, LEVELS, 0),
        (
            {"factor": "offset(log(policies))", "location": "soi"},
            SURGES * COVARIATES.policies,
            -np.log(COVARIATES.policies).sum(),
        ),
    ],
)
def test_maximum_likelihood_with_an_offset_beside_a_fitted_term(formulas, values, log_jacobian):
    fit = fq.fit(be.GEV(**formulas), be.Maxima(values), covariates=COVARIATES)
    plain = {"shift": "soi", "box_cox": 0.5} if "shift" in formulas else {"location": "soi"}
    alone = fq.fit(be.GEV(**plain), be.Maxima(SURGES), covariates=COVARIATES)
    pd.testing.assert_series_equal(fit.params, alone.params, atol=1e-5)
    assert fit.loglik == pytest.approx(alone.loglik + log_jacobian)


def test_an_exposure_gives_the_rate_for_each_unit():
    sample, model = claims(), be.GPD(risk="offset(log(policies))")
    rate = len(sample) / COVARIATES.policies.sum()
    assert fq.fit(model, sample, covariates=COVARIATES).params["rate"] == pytest.approx(rate, 1e-4)
    # A flat prior for the log rate would give a gamma distribution, and the weak one is near it.
    draws = direct_fit(model, sample, covariates=COVARIATES).draws["rate"]
    assert float(draws.mean()) == pytest.approx(rate, rel=0.01)
    assert float(draws.std()) == pytest.approx(rate / np.sqrt(len(sample)), rel=0.1)


def test_a_constant_in_an_offset_of_the_log_scale_changes_only_the_scale():
    fits = [
        direct_fit(be.GEV(scale=text), be.Maxima(SURGES), covariates=COVARIATES)
        for text in ("offset(0.05 * soi)", "offset(0.05 * soi + 10)")
    ]
    xr.testing.assert_allclose(*(fit.return_level(100, at={"soi": 1}) for fit in fits), rtol=1e-3)
    near, far = (float(fit.draws["scale"].median()) for fit in fits)
    assert far == pytest.approx(near * np.exp(-10), rel=1e-3)


@pytest.mark.parametrize("box_cox", [False, 0.5])
def test_peaks_over_a_threshold_that_follows_the_offset(box_cox):
    surges = claims()
    msl = COVARIATES.msl
    levels = be.Peaks(
        surges.values + msl[surges.time].to_numpy(), threshold=10 + msl, years=70, time=surges.time
    )
    model = be.PointProcess(box_cox=box_cox, shift="offset(msl)")
    fit, alone = (
        fq.fit(model, levels, covariates=COVARIATES),
        fq.fit(be.PointProcess(box_cox=box_cox), surges),
    )
    found = fit.return_level(100, at={"msl": 8}, interval="delta").estimate.item()
    assert found - 8 == pytest.approx(alone.return_level(100).estimate.item(), rel=1e-4)


def test_a_prior_for_a_level_is_at_the_offsets_mean():
    priors = {"level_100": stats.norm(COVARIATES.msl.mean() + 2.1, 0.01)}
    model = be.GEV(shift="offset(msl)", priors=priors)
    fit = direct_fit(model, be.Maxima(LEVELS), covariates=COVARIATES)
    assert fit.return_level(100, at={"msl": 0}).estimate.item() == pytest.approx(2.1, abs=0.005)


def test_a_slope_of_one_is_a_special_case_of_a_fitted_slope():
    known, free, other = (
        fq.fit(be.GEV(location=text), be.Maxima(LEVELS), covariates=COVARIATES)
        for text in ("offset(msl)", "msl", "time + soi")
    )
    test = fq.likelihood_ratio(known, free)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (free.loglik - known.loglik), 1))
    with pytest.raises(be.ModelError, match=r"special case|nested"):
        fq.likelihood_ratio(known, other)


def test_a_saved_fit_keeps_its_offset_in_a_format_that_earlier_releases_refuse(tmp_path):
    fit = direct_fit(be.GEV(location="offset(msl)"), be.Maxima(LEVELS), covariates=COVARIATES)
    fit.save(tmp_path / "fit.nc")
    question = {"periods": 100, "at": {"msl": 8}}
    loaded = be.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.return_level(**question), fit.return_level(**question))
    with xr.open_dataset(tmp_path / "fit.nc", engine="h5netcdf") as root:
        assert 4 in root.attrs.values()


@pytest.mark.parametrize("box_cox", [False, True])
def test_a_region_with_an_offset_is_the_region_of_its_surges(box_cox):
    table = pd.DataFrame(stats.genextreme.rvs(0.05, 1.5, 0.15, (70, 4), random_state=1), YEARS)
    options = {"seed": 1, "progress": False, "draws": 500}
    model, region = be.GEV(box_cox=box_cox, shift="offset(msl)"), table.add(COVARIATES.msl, axis=0)
    fit = be.fit_region(model, be.Region(region), covariates=COVARIATES, **options)
    alone = be.fit_region(be.GEV(box_cox=box_cox), be.Region(table), **options)
    assert_same_posterior(fit.return_level(20, at={"msl": 9}) - 9, alone.return_level(20))
    at_site = fit.site(0).return_level(20, at={"msl": 9})
    xr.testing.assert_allclose(at_site, fit.return_level(20, at={"msl": 9}).sel(site=0, drop=True))


@pytest.mark.parametrize("by_cell", [False, True])
def test_a_grid_with_an_offset_far_above_its_surges(by_cell):
    msl = xr.DataArray(1000 * COVARIATES.msl.to_numpy(), {"time": YEARS}, name="msl")
    msl = msl + xr.DataArray([0, 500], dims="site") if by_cell else msl
    data = (msl + 1000 * xr.DataArray(SURGES.to_numpy(), {"time": YEARS})).broadcast_like(
        xr.DataArray([0, 0], dims="site")
    )
    question = {"covariates": msl.rename("msl"), "at": {"msl": 0}, "interval": "delta"}
    model = be.GEV(box_cox=0.5, shift="offset(msl)")
    result = fq.fit_many(model, data, periods=100, progress=False, **question)
    alone = fq.fit(be.GEV(box_cox=0.5), be.Maxima(1000 * SURGES)).return_level(100)
    np.testing.assert_allclose(result.estimate.squeeze(), alone.estimate.item(), rtol=1e-4)


@pytest.mark.slow
def test_nuts_and_a_model_in_pymc_take_an_offset():
    import pymc as pm

    model, sample = be.GEV(box_cox=True, shift="offset(msl)"), be.Maxima(LEVELS)
    expected = direct_fit(model, sample, covariates=COVARIATES, draws=5000)
    fit = quiet_fit(model, sample, covariates=COVARIATES)
    assert_same_posterior(*(x.return_level(20, at={"msl": 8}) for x in (fit, expected)))
    point = {"location": 1.5, "scale": 0.15, "shape": -0.05}
    observed = be.pymc.model(be.GEV(shift="offset(msl)"), sample, covariates=COVARIATES)
    fixed = pm.do(observed, point)
    logp = fixed.compile_logp(vars=fixed.observed_RVs)({})
    assert logp == pytest.approx(stats.genextreme.logpdf(SURGES, 0.05, 1.5, 0.15).sum())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"location": "offset(msl):soi"}, "crossed with another term"),
        ({"location": "offset(msl, 2)"}, "not allowed"),
        ({"location": "log(offset(msl))"}, "not allowed"),
        ({"location": "time - offset(msl)"}, "inside the offset"),
        ({"location": "2 * offset(msl)"}, "inside the offset"),
        ({"location": "offset(3)"}, "no covariate"),
        ({"shape": "offset(soi)"}, "takes no offset"),
        ({"location": "offset(msl)", "box_cox": True}, "Move the offset to shift="),
        ({"location": "offset(kind)"}, "is a category"),
        ({"location": "offset(log(soi))"}, "not finite"),
        ({"shift": "offset(msl + 2)", "box_cox": True}, "subtract a constant"),
        ({"risk": "offset(log(policies))"}, "Write '- 11.5' at the end"),
    ],
)
def test_an_offset_that_cannot_work_is_refused(arguments, message):
    covariates = COVARIATES.assign(kind=["a", "b"] * 35)
    with pytest.raises((be.ModelError, be.DataError), match=message):
        fq.fit(be.GEV(**arguments), be.Maxima(LEVELS), covariates=covariates)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"location": "offset(height)"}, "is of the sites"),
        ({"scale": "offset(soi)"}, "no offset in its scale"),
        ({"shift": "offset(msl) + soi"}, "other than an offset"),
        ({"shift": "offset(msl + 2)", "box_cox": True}, "Subtract a constant"),
    ],
)
def test_an_offset_that_a_region_cannot_take_is_refused(arguments, message):
    table = pd.DataFrame({"a": LEVELS, "b": SURGES.to_numpy()[::-1] + COVARIATES.msl})
    region = be.Region(table, sites=pd.DataFrame({"height": [1.0, 2.0]}, ["a", "b"]))
    with pytest.raises((be.ModelError, be.DataError), match=message):
        be.fit_region(be.GEV(**arguments), region, covariates=COVARIATES)
