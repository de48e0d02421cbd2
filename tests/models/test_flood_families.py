"""The generalised logistic and log-Pearson III as models, against calculations with SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from records import direct_fit, doubtful_fit, known_fit
from scipy import integrate, optimize, special, stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.likelihood import bind

YEARS = np.arange(1961, 2021)
FLOWS = 10 ** stats.pearson3.rvs(0.3, 3, 0.25, size=len(YEARS), random_state=1)
FLOODS = be.Maxima(FLOWS, time=YEARS)
MOMENTS = {"mean": 3.0, "sd": 0.3, "skew": 0.4}


def loglik(model, sample, parameters, covariates=None):
    points = {name: np.array([value]) for name, value in parameters.items()}
    return bind(model, sample, covariates).pointwise.at(points).sum()


def log_density(flows, mean, sd, skew):
    return stats.pearson3.logpdf(np.log10(flows), skew, mean, sd) - np.log(np.log(10) * flows)


# The likelihood.


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_formulas_act_on_the_moments_of_log10_in_either_tail(tail):
    model = be.LogPearson3(mean="time", sd="time", skew="time", factor="x")
    slopes = {"mean_time": 0.002, "sd_time": -0.003, "skew_time": 0.01, "factor_x": 0.2}
    time, is_late = YEARS - YEARS.mean(), YEARS > 2000
    mean = 3 + 0.002 * time + 0.2 * (is_late - is_late.mean()) / np.log(10)
    expected = log_density(FLOWS, mean, 0.3 * np.exp(-0.003 * time), 0.4 + 0.01 * time).sum()
    sample = be.Maxima(FLOWS, time=YEARS, tail=tail)
    covariates = pd.DataFrame({"x": 1.0 * is_late}, YEARS)
    assert loglik(model, sample, MOMENTS | slopes, covariates) == pytest.approx(expected)


def test_a_risk_and_a_longer_block_raise_the_distribution_function_to_a_power():
    law, power = stats.pearson3(0.4, 3, 0.3), np.exp(0.01 * (YEARS - YEARS.mean()))
    expected = np.log(power) + (power - 1) * law.logcdf(np.log10(FLOWS))
    expected = np.sum(expected + log_density(FLOWS, **MOMENTS))
    found = loglik(be.LogPearson3(risk="time"), FLOODS, MOMENTS | {"risk_time": 0.01})
    assert found == pytest.approx(expected)

    monthly = be.Maxima(FLOWS, blocks_per_year=12).with_history(20, 9000, {1900: 12000})
    expected = log_density(FLOWS, **MOMENTS).sum() + 19 * 12 * law.logcdf(np.log10(9000))
    expected += np.log(12) + 11 * law.logcdf(np.log10(12000)) + log_density(12000, **MOMENTS)
    assert loglik(be.LogPearson3(), monthly, MOMENTS) == pytest.approx(expected)


@settings(max_examples=10)
@given(unit=st.floats(1e-4, 1e4), power=st.floats(0.3, 3))
def test_other_units_and_powers_move_only_the_mean_and_the_sd(unit, power):
    other = be.Maxima(unit * FLOWS**power, time=YEARS, floor=-np.inf)
    for fit in (
        lambda sample: direct_fit(be.LogPearson3(), sample).summary().estimate,
        lambda sample: fq.fit(be.LogPearson3(), sample).params,
    ):
        mean, sd, skew = fit(FLOODS)
        expected = [np.log10(unit) + power * mean, power * sd, skew]
        np.testing.assert_allclose(fit(other), expected, atol=1e-4)


@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
@pytest.mark.parametrize("family", [be.GLO, be.LogPearson3])
def test_the_order_of_rows_equal_bounds_and_an_effect_of_zero_change_nothing(family, seed):
    def known(sample):
        return sample.censor(below=600).with_history(range(1900, 1961), 5000, {1913: (5500, 7000)})

    order = np.random.default_rng(seed).permutation(len(FLOWS))
    shuffled = be.Maxima.from_bounds(FLOWS[order], FLOWS[order], time=YEARS[order])
    fit = fq.fit(family(), known(FLOODS))
    np.testing.assert_allclose(fq.fit(family(), known(shuffled)).params, fit.params, rtol=1e-5)
    for predictor in ("location", "scale", "shape", "risk", "factor"):
        model = family(**{predictor: "time"})
        pinned = fit.params.to_dict() | {bind(model, FLOODS).names[-1]: 0.0}
        assert loglik(model, known(shuffled), pinned) == pytest.approx(fit.loglik)


def test_a_skew_of_zero_is_the_log_normal_whose_posterior_is_students():
    logs, count = np.log10(FLOWS), len(FLOWS)
    fit = direct_fit(be.LogPearson3(skew=0, priors="vague"), FLOODS, draws=5000)
    predictive = stats.t(count - 1, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / count))
    found = fit.return_level(100).predictive.item()
    assert found == pytest.approx(10 ** predictive.isf(0.01), rel=0.005)
    estimate = fq.fit(be.LogPearson3(skew=0), FLOODS).params
    assert estimate.to_dict() == pytest.approx({"mean": logs.mean(), "sd": logs.std()})


def test_the_marginal_likelihood_has_the_priors_cut_off_at_the_limits_of_the_skew():
    fit = direct_fit(be.LogPearson3(priors={"skew": stats.norm(1, 2)}), FLOODS)
    assert fit.priors["skew"].support() == (-2, 2)
    axes = np.linspace(2.8, 3.2, 41), np.linspace(0.13, 0.45, 41), np.linspace(-1.99, 1.99, 61)
    mean, sd, skew = np.meshgrid(*axes, sparse=True)
    log_joint = sum(log_density(flow, mean, sd, skew) for flow in FLOWS)
    log_joint += fit.priors["mean"].logpdf(mean) + fit.priors["sd"].logpdf(sd)
    log_joint += stats.truncnorm.logpdf(skew, -1.5, 0.5, 1, 2)
    expected = special.logsumexp(log_joint) + sum(np.log(axis[1] - axis[0]) for axis in axes)
    assert fit.log_marginal_likelihood() == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("family", [be.GLO, be.LogPearson3])
def test_a_profile_interval_ends_where_scipys_profile_has_fallen_enough(family):
    fit = fq.fit(family(), FLOODS)
    distribution, (_, scale, shape) = getattr(be.distributions, family.__name__), fit.params

    def profile(level):
        def loss(point):
            standard = distribution(0, scale * np.exp(point[0]), point[1]).isf(0.01)
            location = level - standard if family is be.GLO else np.log10(level / standard)
            terms = distribution(location, scale * np.exp(point[0]), point[1]).logpdf(FLOWS)
            return min(-terms.sum(), 1e9)

        starts = [(stretch, shape + step) for stretch in (0, 0.5) for step in (-0.2, 0, 0.2)]
        return -min(optimize.minimize(loss, x, method="Nelder-Mead").fun for x in starts)

    level = fit.return_level(100)
    for end in (level.lower.item(), level.upper.item()):
        assert fit.loglik - profile(end) == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=2e-3)


def test_a_likelihood_that_rises_to_the_limit_of_the_skew_has_no_estimate():
    flows = 10 ** stats.pearson3.ppf((np.arange(40) + 0.5) / 40, 3, 3, 0.3)
    with pytest.raises(be.FitError, match=r"the skew goes to -2 or 2.*'lmoments', or method='ema'"):
        fq.fit(be.LogPearson3(), be.Maxima(flows))
    with pytest.raises(be.FitError, match=r"Use bayes_extremes.fit, or method='ema'\.$"):
        fq.fit(be.LogPearson3(), be.Maxima(flows).censor(above=5000))


# Questions.


def test_the_end_point_and_the_losses():
    bounded = known_fit(be.LogPearson3(), FLOODS, MOMENTS | {"skew": -0.5})
    assert bounded.end_point()["estimate"] == pytest.approx(10 ** (3 + 2 * 0.3 / 0.5))
    law = stats.pearson3(0.4, 3, 0.3)
    expected = integrate.quad(lambda y: -law.logcdf(y) * np.log(10) * 10**y, 3.5, 9)[0]
    found = known_fit(be.LogPearson3(), FLOODS, MOMENTS).layer_loss(10**3.5).estimate
    assert found == pytest.approx(expected, rel=1e-6)
    # log X is gamma with the scale sd skew log(10)/2, and X has a mean only if that is under 1.
    sds = np.array([0.95, 1.05]) * 2 / (1.5 * np.log(10))
    heavy = known_fit(be.LogPearson3(), FLOODS, {"mean": 3, "sd": sds, "skew": 1.5})
    assert heavy.layer_loss(5000).infinite == 0.5


@pytest.mark.parametrize(("sd", "b"), [(0.6, 0.5), (0.6, 0.999), (2, 0.9)])
def test_a_shortfall_that_is_nearly_infinite(sd, b):
    """log X is its least value plus a gamma variate with the scale b."""
    skew = 2 * b / (sd * np.log(10))
    fit = known_fit(be.LogPearson3(), FLOODS, {"mean": 3, "sd": sd, "skew": skew})
    a, least = 4 / skew**2, 10 ** (3 - 2 * sd / skew)
    beyond = special.gammaincc(a, (1 - b) * special.gammainccinv(a, 1e-8))
    expected = least * (1 - b) ** -a * beyond / 1e-8
    assert fit.shortfall(1e8).estimate.item() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_profile_interval_of_the_end_point(tail):
    sign = 1 if tail == "upper" else -1
    logs = sign * stats.pearson3.ppf((np.arange(80) + 0.5) / 80, -0.9, 0, 0.25)
    fit = fq.fit(be.LogPearson3(), be.Maxima(10**logs, tail=tail))
    end = fit.end_point()
    assert end["estimate"] == pytest.approx(10 ** (fit.params @ [1, -2 / fit.params["skew"], 0]))
    for level in (end["lower"], end["upper"]):
        distances = np.abs(np.log10(level) - logs)
        gamma = stats.gamma(*stats.gamma.fit(distances, floc=0))
        profile = gamma.logpdf(distances).sum() - np.log(np.log(10) * 10**logs).sum()
        assert fit.loglik - profile == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=2e-3)


def test_an_average_of_three_families_is_saved_and_reported(tmp_path):
    models = {"gev": be.GEV(), "glo": be.GLO(), "lp3": be.LogPearson3(mean="time", skew=0.2)}
    fits = {name: direct_fit(model, FLOODS, draws=300) for name, model in models.items()}
    assert set(be.compare(fits).index) == set(models)
    average, at = be.average(fits, weights={"gev": 0.5, "glo": 0.2, "lp3": 0.3}), {"time": 2020}
    chances = [
        fit.exceedance_probability(4000, at=at if name == "lp3" else None).predictive.item()
        for name, fit in fits.items()
    ]
    average.save(tmp_path / "average.nc")
    loaded = be.load(tmp_path / "average.nc")
    assert loaded.fits["lp3"].model == models["lp3"]
    with xr.open_dataset(tmp_path / "average.nc", engine="h5netcdf") as file:
        assert file.format_version == 4
    found = loaded.exceedance_probability(4000, at=at).predictive.item()
    assert found == pytest.approx(np.dot([0.5, 0.2, 0.3], chances))


@pytest.mark.slow
def test_the_report_uses_the_names_of_log_pearson(tmp_path):
    fit = direct_fit(be.LogPearson3(mean="time"), FLOODS)
    text = be.report(fit, tmp_path / "report.html", seed=0).read_text("utf-8")
    assert "The mean of log10 follows the formula" in text
    assert "The coefficient of mean on time" in text
    assert "positive shape" not in text


# Values without a logarithm.


def test_zeros_are_censored_under_the_smallest_flood_with_a_warning():
    flows = np.where(np.argsort(np.argsort(FLOWS)) < 1, 0, FLOWS)
    sample, smallest = be.Maxima(flows, time=YEARS, floor=-np.inf), flows[flows > 0].min()
    with pytest.warns(be.DataWarning, match=f"1 value of 0 is censored .* at {smallest:.6g}"):
        fit = fq.fit(be.LogPearson3(), sample)
    assert len(fit.warnings) == 1
    by_hand = be.Maxima.from_bounds(np.where(flows > 0, flows, np.nan), flows.clip(smallest))
    pd.testing.assert_series_equal(fit.params, fq.fit(be.LogPearson3(), by_hand).params)

    grid = xr.DataArray([flows, -flows], {"time": YEARS}, ["site", "time"])
    cells = fq.fit_many(be.LogPearson3(), grid, periods=100, floor=-np.inf, progress=False)
    assert cells["skew"][0] == pytest.approx(fit.params["skew"])
    assert "censored under the smallest" in cells.status[0].item()
    assert "takes logarithms, and the smallest value is -" in cells.status[1].item()


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_probability_under_the_limit_is_that_of_a_dry_year(tail, tmp_path):
    flows = np.where(np.quantile(FLOWS, 0.2) > FLOWS, 0, FLOWS / 1000)
    sample = be.Maxima(flows, tail=tail, floor=-np.inf)
    with pytest.warns(be.DataWarning, match="12 values of 0"):
        direct_fit(be.LogPearson3(), sample).save(tmp_path / "fit.nc")
    fit = be.load(tmp_path / "fit.nc")
    beyond = fit.exceedance_probability(0)
    assert beyond.lower < (0.8 if tail == "upper" else 0.2) < beyond.upper
    assert fit.return_level(1.02 if tail == "upper" else 50).estimate == 0
    dry = np.mean(fit.simulate(5000, seed=0).value == 0)
    share = beyond.predictive.item()
    assert dry == pytest.approx(1 - share if tail == "upper" else share, abs=0.025)


def test_a_negative_value_is_refused_with_a_remedy_that_works():
    sample = be.Maxima(np.append(FLOWS, -3))
    with pytest.raises(be.DataError, match=r"smallest value is -3.*censor\(below="):
        direct_fit(be.LogPearson3(), sample)
    assert doubtful_fit(be.LogPearson3(), sample.censor(below=400)).return_level(10).estimate > 0


# Descriptions.


def test_the_usual_names_of_the_arguments_serve_too():
    model = be.LogPearson3(location="time", scale="time", shape=0)
    assert model == be.LogPearson3(mean="time", sd="time", skew=0)
    assert repr(model) == "LogPearson3(mean='time', sd='time', skew=0.0)"
    assert (model.mean, model.sd, model.skew) == ("time", "time", 0)
    assert replace(model, priors="vague").skew == 0


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        (be.LogPearson3, {"box_cox": True}, "Box-Cox with lambda fixed at 0"),
        (be.LogPearson3, {"shift": "time"}, "Use mean= or factor="),
        (be.LogPearson3, {"mean": "offset(x)"}, "Move the offset to factor="),
        (be.LogPearson3, {"mean": "time + x", "factor": "x"}, "do the same"),
        (be.LogPearson3, {"mean": "time", "location": "x"}, "mean the same"),
        (be.LogPearson3, {"skew": 2}, "skew must lie between -2 and 2"),
        (be.LogPearson3, {"skew": True}, "skew must be a formula or a number"),
        (be.LogPearson3, {"priors": {"shape": stats.norm()}}, "parameters are mean, sd, skew"),
        (be.LogPearson3, {"priors": "flood"}, "shape of a GEV"),
        (be.GLO, {"priors": {"shape": "flood"}}, "shape of a GEV"),
    ],
)
def test_what_makes_no_sense_is_refused(family, arguments, message):
    with pytest.raises(be.ModelError, match=message):
        family(**arguments)


def test_a_prior_beyond_the_limits_of_the_skew_is_refused():
    with pytest.raises(be.ModelError, match="no mass in the range of skew, -2 to 2"):
        direct_fit(be.LogPearson3(priors={"skew": stats.uniform(2.5, 1)}), FLOODS)


@pytest.mark.parametrize("family", [be.GLO, be.LogPearson3])
def test_a_region_refuses_both(family):
    table = pd.DataFrame({site: np.roll(FLOWS, site) for site in range(3)}, YEARS)
    with pytest.raises(be.ModelError, match="another family"):
        be.fit_region(family(), be.Region(table))


# L-moments with a fixed shape.


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_gumbel_and_the_exponential_by_l_moments(tail):
    sign, l_scale = 1 if tail == "upper" else -1, stats.lmoment(FLOWS, 2)
    gumbel = fq.fit(be.GEV(shape=0), be.Maxima(sign * FLOWS, tail=tail), method="lmoments")
    scale = l_scale / np.log(2)
    expected = {"location": sign * (FLOWS.mean() - np.euler_gamma * scale), "scale": scale}
    assert gumbel.params.to_dict() == pytest.approx(expected)
    assert gumbel.se.notna().all()

    excesses = stats.expon.rvs(size=80, random_state=0)
    peaks = be.Peaks(sign * (5 + excesses), threshold=sign * 5, years=20, tail=tail)
    exponential = fq.fit(be.GPD(shape=0), peaks, method="lmoments")
    assert exponential.params.to_dict() == pytest.approx({"scale": excesses.mean(), "rate": 4})
    location, scale = fq.fit(be.PointProcess(shape=0), peaks, method="lmoments").params
    assert (sign * location, scale) == pytest.approx((5 + scale * np.log(4), excesses.mean()))


@pytest.mark.parametrize("shape", [0, 1e-5, 0.2])
@pytest.mark.parametrize("family", [be.GEV, be.GLO, be.LogPearson3])
def test_any_fixed_shape_matches_the_first_two_l_moments(family, shape):
    flows = be.distributions.GEV(1000, 150, 0).ppf((np.arange(30) + 0.5) / 30)
    fitted = fq.fit(family(shape=shape), be.Maxima(flows), method="lmoments").params
    quantile = getattr(be.distributions, family.__name__)(*fitted, shape).ppf
    own_scale = np.log10 if family is be.LogPearson3 else np.asarray
    found = [
        integrate.tanhsinh(
            lambda p, weight=weight: weight(p) * own_scale(quantile(p)), 0, 1
        ).integral
        for weight in (np.ones_like, lambda p: 2 * p - 1)
    ]
    np.testing.assert_allclose(found, stats.lmoment(own_scale(flows), [1, 2]), rtol=1e-6)


@pytest.mark.parametrize("model", [be.GEV(shape=1), be.GLO(shape=-1)], ids=repr)
def test_a_fixed_shape_without_a_mean_has_no_l_moments(model):
    with pytest.raises(be.ModelError, match="no mean, and so no L-moments"):
        fq.fit(model, FLOODS, method="lmoments")
