"""box_cox="invariant": one answer on every power scale."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from records import doubtful_fit, quiet_fit
from scipy import stats

import bayes_extremes as be
import frequentist as fq

PERIODS = [10, 100, 10_000]
VALUES = be.datasets.eskdale().values
STORMS = np.random.default_rng(0).weibull(2, 120)
YEARS = 1990 + np.arange(len(VALUES))


def maxima(power, tail="upper"):
    return be.Maxima(VALUES**power, time=YEARS, tail=tail, resolution=0)


def peaks(power, tail="upper"):
    return be.Peaks(STORMS**power, threshold=0.8**power, years=20, tail=tail)


def fitted(model, sample, **options):
    return quiet_fit(model, sample, sampler="direct", seed=1, **options)


@cache
def fit_of_power(family, sample_of, tail, power):
    return fitted(family(box_cox="invariant"), sample_of(power, tail))


@pytest.mark.parametrize("power", [0.5, 3])
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(
    ("family", "sample_of"), [(be.GEV, maxima), (be.PointProcess, peaks), (be.GPD, peaks)]
)
@pytest.mark.fast_paths
def test_a_power_of_the_variable_has_that_power_of_the_levels(family, sample_of, tail, power):
    """The sampler's coordinates are the same too, so even the draws agree."""
    fit, powered = (fit_of_power(family, sample_of, tail, x) for x in (1, power))
    expected = fit.return_level(PERIODS).to_dataarray()
    found = powered.return_level(PERIODS).to_dataarray() ** (1 / power)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-6)
    assert powered.slope == pytest.approx(power * fit.slope, rel=1e-4)


def three_largest(power):
    rates = np.cumsum(np.random.default_rng(0).exponential(size=(15, 3)), axis=1)
    return be.Largest((10 - 2 * np.log(rates)) ** power)


def censored_with_history(power):
    limit, flood = np.quantile(VALUES, 0.4) ** power, 700.0**power
    sample = maxima(power).censor(below=limit)
    return sample.with_history(range(1900, 1990), threshold=600.0**power, events={1950: flood})


@pytest.mark.parametrize("power", [0.5, 3])
@pytest.mark.parametrize(
    ("model", "sample_of"),
    [
        (be.ExtendedGPD(box_cox="invariant"), peaks),
        (be.GEV(box_cox="invariant"), three_largest),
        (be.GEV(box_cox="invariant"), censored_with_history),
        (be.GEV(box_cox="invariant", shape=0), maxima),
        (be.GEV(box_cox="invariant", factor="time"), maxima),
        (be.GEV(box_cox="invariant", risk="time", scale="time"), maxima),
    ],
)
def test_so_has_the_posterior_of_any_other_family_sample_or_formula(model, sample_of, power):
    at = {"time": 2010} if model.covariate_names else None
    found, expected = (
        fitted(model, sample_of(x)).return_level_draws(1000, at=at).values.ravel() ** (1 / x)
        for x in (power, 1)
    )
    # Each has about 2,000 effective draws.
    assert stats.ks_2samp(found, expected, method="asymp").statistic < 0.07


def test_the_evidence_changes_only_by_the_jacobian_of_the_power():
    fit, cubed = (fitted(be.GEV(box_cox="invariant"), maxima(x)) for x in (1, 3))
    jacobian = np.log(3 * VALUES**2).sum()
    expected = fit.log_marginal_likelihood() - jacobian
    assert cubed.log_marginal_likelihood() == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("box_cox", ["invariant", True, 0])
def test_the_bayes_factor_is_against_the_default_three_parameter_model(box_cox):
    four, three = (fitted(be.GEV(box_cox=x), maxima(3)) for x in (box_cox, False))
    assert four.log_bayes_factor() == pytest.approx(four.log_bayes_factor(three), abs=1e-6)


def test_the_priors_are_those_of_the_manual():
    logs, priors = np.log(VALUES), fitted(be.GEV(box_cox="invariant"), maxima(1)).priors
    level, spread = np.exp(np.quantile(logs, 1 / np.e)), stats.iqr(logs) / 1.5725
    ends = stats.cauchy(0.1, 0.15).cdf([-1, 3])
    expected = stats.cauchy(0.1, 0.15).ppf(ends[0] + np.ptp(ends) * np.array([0, 0.3, 1]))
    np.testing.assert_allclose(priors["lam"].ppf([0, 0.3, 1]) * spread, expected, rtol=1e-4)
    assert priors["location"].ppf(stats.norm.cdf(1)) == pytest.approx(
        level * np.exp(5 * spread), 1e-4
    )
    assert priors["scale"].median() == pytest.approx(level * spread, rel=1e-4)


def test_a_threshold_near_0_does_not_shut_out_the_original_scale():
    excesses = stats.expon.ppf((np.arange(400) + 0.5) / 400)
    fit = fitted(be.GPD(box_cox="invariant"), be.Peaks(0.05 + excesses, threshold=0.05, years=40))
    level = fit.return_level(100).squeeze()
    assert level.lower < 0.05 + np.log(1000) < level.upper
    assert fit.draws["lam"].quantile(0.025) < 1 < fit.draws["lam"].quantile(0.975)


def test_a_distant_origin_hardly_moves_the_levels():
    heat = stats.genextreme(0.2, 33, 2).rvs(60, random_state=0)
    celsius, kelvin = (
        fitted(be.GEV(box_cox="invariant"), be.Maxima(heat + zero)).return_level(100) - zero
        for zero in (0, 273.15)
    )
    width = (celsius.upper - celsius.lower).item()
    assert kelvin.estimate.item() == pytest.approx(celsius.estimate.item(), abs=0.05 * width)


def test_maximum_likelihood_is_invariant_too():
    fit, cubed = (fq.fit(be.GPD(box_cox="invariant"), peaks(x)) for x in (1, 3))
    found = cubed.return_level(100, interval=None).estimate ** (1 / 3)
    np.testing.assert_allclose(found, fit.return_level(100, interval=None).estimate, rtol=1e-3)


def test_a_users_prior_for_lam_is_cut_to_the_range():
    model = be.GEV(box_cox="invariant", priors={"lam": stats.norm(0.5, 0.01)})
    assert fitted(model, maxima(1)).draws["lam"].mean() == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("box_cox", ["invariant", True])
def test_a_grids_cells_have_the_posteriors_of_records_alone(box_cox, tail):
    logs = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    values = np.exp(np.outer([0.02, 0.2, 0.5, 1.2], logs))
    grid = xr.DataArray(values, dims=["site", "time"])
    options = {"periods": 100, "draws": 4000, "seed": 1, "tail": tail, "progress": False}
    cells = be.fit_many(be.GEV(box_cox=box_cox), grid, **options)
    for site, record in enumerate(values):
        fit = doubtful_fit(be.GEV(box_cox=box_cox), be.Maxima(record, tail=tail), draws=2000)
        assert (cells.status[site] == "ok") == (not fit.warnings)
        draws = fit.draws.assign(estimate=fit.return_level_draws(100))
        for name in ("estimate", "location", "scale", "shape", "shape_y", "lam"):
            share = (draws[name] < cells[name].isel(site=site).item()).mean()
            assert share == pytest.approx(0.5, abs=0.04), (site, name)


def test_a_region_refuses_it_and_a_shift():
    region = be.Region(xr.DataArray(np.outer(VALUES, [1, 2, 3]) + STORMS[:3]).to_pandas())
    with pytest.raises(be.ModelError, match="invariant priors are scaled to one record"):
        be.fit_region(be.GEV(box_cox="invariant"), region)
    with pytest.raises(be.ModelError, match="no shift="):
        be.fit_region(be.GEV(shift="time"), region)
