"""Shortfalls, layers and simulated years, against closed forms and SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from records import direct_fit, known_fit, real_file, simulated_maxima, simulated_peaks
from scipy import integrate, optimize, special, stats
from trial_families import HalvedGEV, registered

import bayes_extremes as be
import frequentist as fq

PEAKS = be.Peaks(simulated_peaks(100, 0.2), threshold=10, years=25)
TROUGHS = be.Peaks(10 - np.linspace(0.05, 5, 100), threshold=10, years=25, tail="lower")
MAXIMA = be.Maxima(simulated_maxima(50, 0.1))


def gpd(shape, sample=PEAKS, **arguments):
    parameters = {"scale": 2, "shape_y" if arguments else "shape": shape, "rate": 4}
    return known_fit(be.GPD(**arguments), sample, parameters)


def gpd_loss(shape, retention, limit, scale=2, rate=4):
    """The integral of rate (1 + ξ(x - u)/σ)^(-1/ξ), for the threshold 10."""

    def beyond(x):
        excess = x - 10
        return stats.genpareto.sf(excess, shape, 0, scale) * (scale + shape * excess) / (1 - shape)

    return rate * (beyond(retention) - (0 if limit == np.inf else beyond(retention + limit)))


@given(
    shape=st.floats(-0.9, 0.99).filter(lambda x: x == 0 or abs(x) > 1e-6),
    retention=st.floats(10, 40),
    limit=st.just(np.inf) | st.floats(0.01, 1e4),
    sign=st.sampled_from([1, -1]),
)
def test_a_layer_of_a_gpd(shape, retention, limit, sign):
    fit = gpd(shape, PEAKS if sign > 0 else TROUGHS)
    found = fit.layer_loss(10 + sign * (retention - 10), limit)
    expected = gpd_loss(shape, retention, limit)
    assert found.estimate.item() == pytest.approx(expected, rel=1e-8, abs=1e-14)
    assert found.predictive.item() == pytest.approx(found.estimate.item())


@given(shape=st.floats(-0.9, 0.99), period=st.floats(2, 1e4), sign=st.sampled_from([1, -1]))
def test_the_shortfall_of_a_gpd(shape, period, sign):
    fit = gpd(shape, PEAKS if sign > 0 else TROUGHS)
    excess = sign * (fit.return_level(period).estimate.item() - 10)
    expected = 10 + sign * (excess + (2 + shape * excess) / (1 - shape))
    found = fit.shortfall(period)
    np.testing.assert_allclose([found.estimate, found.predictive], expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("shape", [1.0, 1.5, 4.0])
def test_a_limit_keeps_the_loss_of_any_tail_finite(shape):
    found = gpd(shape).layer_loss(20, [100, np.inf])
    expected = integrate.quad(lambda x: 4 * stats.genpareto.sf(x, shape, 10, 2), 20, 120)[0]
    np.testing.assert_allclose(found.estimate, [expected, np.inf])
    assert found.limit.values.tolist() == [100, np.inf]
    assert found.infinite.values.tolist() == [0, 1]


def test_infinite_means_give_quantiles_and_their_share_and_no_mean():
    fit = gpd([0.5] * 9 + [1.2])
    for found, finite in (
        (fit.layer_loss(20).squeeze(), gpd_loss(0.5, 20, np.inf)),
        (fit.shortfall(25, definition="recurrence").squeeze(), 46 + (2 + 0.5 * 36) / 0.5),
    ):
        assert found.estimate == pytest.approx(finite)
        assert (found.upper, found.infinite) == (np.inf, pytest.approx(0.1))
        assert np.isnan(found.predictive)


def test_the_predictive_shortfall_pools_the_events_of_all_draws():
    fit, shapes = gpd([0.0, 0.4]), (0.0, 0.4)
    level = fit.return_level(50).predictive.item()
    rate = sum(4 * stats.genpareto.sf(level, shape, 10, 2) for shape in shapes)
    loss = sum(gpd_loss(shape, level, np.inf) for shape in shapes)
    assert fit.shortfall(50).predictive == pytest.approx(level + loss / rate)


@pytest.mark.parametrize(
    ("lam", "shape", "is_finite"),
    [
        (2, 1.5, True),
        (0.5, 0.3, True),
        (0.5, 0.6, False),
        (0, 0, True),
        (0, 0.001, False),
        (-0.5, -0.2, True),
        (-0.5, -0.1 - 1e-15, True),  # It is on the constraint, where X has a Pareto tail.
    ],
)
def test_under_box_cox_the_mean_ends_where_the_shape_reaches_lambda(lam, shape, is_finite):
    def rate(log_x):
        y = special.boxcox(np.exp(log_x), lam)
        return 4 * stats.genpareto.sf(y, shape, special.boxcox(10, lam), 2 * 10.0 ** (lam - 1))

    expected = np.inf
    if is_finite:
        expected = integrate.quad(lambda t: rate(t) * np.exp(t), np.log(12), 100, points=[4, 9])[0]
    assert gpd(shape, box_cox=lam).layer_loss(12).estimate == pytest.approx(expected, rel=1e-6)


def test_a_lower_tail_under_box_cox_pays_no_more_than_down_to_zero():
    def rate(x):
        return 4 * stats.genpareto.sf((100 - x**2) / 2, 0.1, 0, 2 * 10)

    fit = gpd(0.1, TROUGHS, box_cox=2)
    assert fit.layer_loss(8).estimate == pytest.approx(integrate.quad(rate, 0, 8)[0])
    assert fit.shortfall(1e6).estimate == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_events_at_a_floor_count_as_being_there(sign):
    values = np.append(np.zeros(6), simulated_maxima(44, 0.0, 8))
    sample = be.Maxima(values, floor=0, tail="upper" if sign > 0 else "lower")
    fit = known_fit(be.GEV(shape=0), sample, {"location": 8 if sign < 0 else 1, "scale": 3})
    location, limit = float(fit.draws["location"][0, 0]), sample.floor_limit or 0.0

    def rate(x):
        return np.exp(-sign * (max(x, limit) - location) / 3)

    ends = (limit / 2, limit / 2 + 20) if sign > 0 else (0, 7)
    expected = integrate.quad(rate, *ends, points=[limit])[0]
    retention = ends[0] if sign > 0 else ends[1]
    assert fit.layer_loss(retention, 20).estimate == pytest.approx(expected)
    events = fit.simulate(200_000, seed=0, threshold=retention).value
    assert not events.between(0, limit, inclusive="neither").any()
    paid = (sign * (events - retention)).clip(0, 20)
    assert paid.sum() / 200_000 == pytest.approx(expected, rel=0.02)
    with pytest.raises(be.DataError, match="retention -1 is under the floor"):
        fit.layer_loss(-1)


def test_a_new_family_has_losses_from_its_curve_alone():
    with registered():
        parameters = {"location": 10, "scale": 4, "shape": [1.9, 2.1]}
        halved = known_fit(HalvedGEV(), MAXIMA, parameters).layer_loss(20)
        logistic = known_fit(be.GLO(), MAXIMA, {"location": 10, "scale": 2, "shape": 0.0})
        found = logistic.layer_loss(12).estimate
    assert halved.lower == pytest.approx(gpd_loss(0.95, 20, np.inf, rate=1))
    assert halved.infinite == 0.5
    assert found == pytest.approx(
        integrate.quad(lambda x: -stats.logistic.logcdf(x, 10, 2), 12, 200)[0]
    )


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        ((9,), "retention 9 is short of the threshold 10"),
        ((20, -1), "limit is the most that one event pays.*got -1"),
        ((20, np.nan), "must be 0 or more"),
        (([20, 30], [1, 2, 3]), "one for each retention"),
        ((np.inf,), "retention must be finite"),
    ],
)
def test_a_faulty_layer_is_refused(layer, message):
    with pytest.raises(be.DataError, match=message):
        gpd(0.2).layer_loss(*layer)


def test_a_layer_far_inside_the_maxima_is_doubted():
    fit = known_fit(be.GEV(shape=0), MAXIMA, {"location": 10, "scale": 2})
    with pytest.warns(be.FitWarning, match="expects 7.39 events a year beyond 6"):
        assert fit.layer_loss(6).estimate == pytest.approx(2 * np.exp(2))


# Maximum likelihood.


def profile_of_loss(sample, retention, limit, loss):
    """The GPD's highest log-likelihood with this loss, which fixes the rate."""

    def negative(point):
        shape, scale = point[0], np.exp(point[1])
        each = gpd_loss(shape, retention, limit, scale, 1)
        if not each > 0 or (limit == np.inf and shape >= 1):
            return 1e9
        count = stats.poisson.logpmf(len(sample), loss / each * sample.years)
        return min(-stats.genpareto.logpdf(sample.values, shape, 10, scale).sum() - count, 1e9)

    options = {"method": "Nelder-Mead", "options": {"xatol": 1e-6}}
    return -min(optimize.minimize(negative, [x, 0.7], **options).fun for x in (0.1, 0.8))


@pytest.mark.parametrize(
    ("shape", "size", "retention", "limit", "unbounded"),
    [
        (0.2, 100, 20, 10, {}),
        (0.2, 100, 20, np.inf, {}),
        (0.7, 40, 20, np.inf, {"upper": np.inf}),
        (1.1, 40, 20, np.inf, {"estimate": np.inf, "upper": np.inf}),
        (-0.25, 40, 17, 5, {"lower": 0}),
        (-0.25, 40, 22, 5, {"estimate": 0, "lower": 0}),
    ],
)
def test_the_profile_interval_of_a_loss(shape, size, retention, limit, unbounded):
    sample = be.Peaks(simulated_peaks(size, shape), threshold=10, years=25)
    fit = fq.fit(be.GPD(), sample)
    found = fit.layer_loss(retention, limit).squeeze()
    highest = fit.loglik + stats.poisson.logpmf(size, size)
    for name in ("estimate", "lower", "upper"):
        if name in unbounded:
            assert found[name] == unbounded[name]
            continue
        drop = 0 if name == "estimate" else stats.chi2.ppf(0.95, 1) / 2
        profile = profile_of_loss(sample, retention, limit, found[name].item())
        assert profile == pytest.approx(highest - drop, abs=2e-3), name


def test_a_profile_finds_the_infinite_means_near_lambda_zero():
    """On this river the best λ is 4, yet a heavy tail of log X is within the cutoff."""
    flows = pd.read_csv(real_file("collections/hcdn_flow.csv.gz"), dtype={"site": str})
    sample = be.Maxima(flows[flows.site == "01547700"].value.dropna().to_numpy()[-30:])
    with pytest.warns(be.FitWarning, match="highest at lambda = 4"):
        fit = fq.fit(be.GEV(box_cox=True), sample)
    logs = np.log(sample.values)
    heavy = stats.genextreme.fit(logs, f0=-0.1, loc=logs.mean(), scale=logs.std())
    loglik = (stats.genextreme.logpdf(logs, *heavy) - logs).sum()
    assert loglik > fit.loglik - stats.chi2.ppf(0.95, 1) / 2
    assert fit.layer_loss(sample.values.max()).upper == np.inf


def test_the_delta_method_has_no_interval_for_an_infinite_mean():
    fit = fq.fit(be.GPD(), be.Peaks(simulated_peaks(100, 1.3), threshold=10, years=25))
    with pytest.warns(be.FitWarning, match="A mean is infinite"):
        found = fit.layer_loss(100, interval="delta").squeeze()
    assert (found.estimate, found.infinite) == (np.inf, 1)
    assert np.isnan([found.lower, found.upper]).all()


# Simulated years.


def test_simulated_peaks_are_a_poisson_process_under_each_years_own_draw():
    parameters = {"scale": 2, "shape": 0.2, "rate": [1, 9]}
    events = known_fit(be.GPD(), PEAKS, parameters).simulate(20_000, seed=0)
    assert list(events) == ["year", "value"]
    assert events.attrs["years"] == 20_000
    assert events.year.is_monotonic_increasing
    assert stats.kstest(events.value, stats.genpareto(0.2, 10, 2).cdf).pvalue > 0.001
    counts = np.bincount(events.year, minlength=20_001)[1:]
    shares = np.bincount(counts)[:12] / 20_000
    expected = stats.poisson.pmf(np.arange(12), [[1], [9]]).mean(axis=0)
    np.testing.assert_allclose(shares, expected, atol=0.012)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_fit_to_maxima_gives_each_years_most_extreme_event(tail):
    months = pd.date_range("1991", periods=240, freq="MS")
    sample = be.Maxima(simulated_maxima(240, 0.0), time=months, blocks_per_year=12, tail=tail)
    parameters = {"location": 10, "scale": [1, 2], "shape": 0.1, "location_cos1": 1}
    model = be.GEV(location="harmonic(time, 1)")
    fit = known_fit(model, sample, parameters | {"location_sin1": 0})
    events = fit.simulate(2000, seed=0)
    assert events.year.tolist() == list(range(1, 2001))
    assert stats.kstest(events.value, fit.predictive_maximum(1).cdf).pvalue > 0.001


def test_an_average_over_thresholds_simulates_what_its_layers_expect():
    peaks = be.Peaks(simulated_peaks(300, 0.0), threshold=10, years=50)
    mixed = be.average_thresholds(be.GPD(), peaks, [10, 11], draws=300, seed=0)
    values = mixed.simulate(200_000, seed=0).value
    assert values.min() > 11
    paid = (values - 14).clip(0, 5)
    expected = mixed.layer_loss(14, 5).predictive.item()
    assert paid.sum() / 200_000 == pytest.approx(expected, rel=0.015)


def test_a_seed_repeats_a_simulation_and_a_regions_sites_get_their_own_years():
    table = pd.DataFrame({site: simulated_maxima(40, 0.0, seed=site) for site in (0, 1)})
    fit = be.fit_region(be.GEV(), be.Region(table), seed=0, progress=False)
    events, again = (fit.simulate(2000, seed=1) for _ in range(2))
    pd.testing.assert_frame_equal(events[1], again[1])
    assert abs(stats.spearmanr(events[0].value, events[1].value).statistic) < 0.1


def rising_peaks(model, **coefficients):
    msl = pd.DataFrame({"msl": np.linspace(-1, 1, 25)}, range(1996, 2021))
    peaks = be.Peaks(PEAKS.values, threshold=10, years=25, time=np.repeat(msl.index, 4))
    parameters = {"location": 12, "scale": 2, "shape": 0.2} | coefficients
    return known_fit(model, peaks, parameters, covariates=msl)


def test_a_trend_that_lifts_the_tail_far_over_the_threshold_needs_another():
    fit = rising_peaks(be.PointProcess(shift="msl"), shift_msl=3)
    with pytest.warns(be.FitWarning, match="events a year beyond 10"):
        fit.simulate(10, at={"msl": 1.5})
    with pytest.raises(be.DataError, match="threshold= further out"):
        fit.simulate(10, at={"msl": 2.9})
    events = fit.simulate(10_000, at={"msl": 2.9}, threshold=20.7, seed=0)
    assert len(events) == pytest.approx(10_000, rel=0.04)


@pytest.mark.parametrize("msl", [-20, 20])
def test_the_threshold_moves_with_an_offset(msl):
    """The least height over the mean level that was watched is 10 - 1."""
    fit, at = rising_peaks(be.PointProcess(shift="offset(msl)")), {"msl": msl}
    assert fit.return_period(12 + msl, at=at, definition="recurrence").estimate == pytest.approx(1)
    with pytest.raises(be.DataError, match=f"short of the threshold {9 + msl}"):
        fit.return_period(8.9 + msl, at=at)
    rate = (1 + 0.2 * (9 - 12) / 2) ** -5
    for rise, least in ((msl, 9 + msl), (stats.uniform(msl - 5, 10), 4 + msl)):
        events = fit.simulate(10_000, at={"msl": rise}, seed=0)
        assert len(events) == pytest.approx(10_000 * rate, rel=0.02)
        assert least < events.value.min() < least + 0.2


def test_a_larger_portfolio_has_levels_for_shorter_periods():
    policies = pd.DataFrame({"policies": np.linspace(1, 2, 25)}, range(1996, 2021))
    peaks = be.Peaks(PEAKS.values, threshold=10, years=25, time=np.repeat(policies.index, 4))
    model, parameters = be.GPD(risk="offset(log(policies))"), {"scale": 2, "shape": 0, "rate": 3}
    fit = known_fit(model, peaks, parameters, covariates=policies)
    question = {"at": {"policies": 100}, "definition": "recurrence"}
    assert fit.shortfall(0.01, **question).estimate == pytest.approx(12 + 2 * np.log(3))
    assert fit.layer_loss(10, at={"policies": 100}).estimate == pytest.approx(600)
    with pytest.raises(be.DataError, match="short of the threshold 10"):
        fit.return_level(0.003, **question)


@pytest.mark.parametrize("retention", [100, 1300, 1450, 1e6])
def test_a_remote_layer_does_not_underflow(retention):
    expected = gpd_loss(0, retention, np.inf)
    assert gpd(0).layer_loss(retention).estimate == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 0}, "whole number of at least 1"),
        ({"years": 2.5}, "whole number of at least 1"),
        ({"years": [2030, 2040]}, "consecutive years"),
        ({"years": 10, "threshold": 9}, "threshold 9 is short of the threshold 10"),
        ({"years": 10**13}, "memory"),
    ],
)
def test_a_faulty_simulation_is_refused(arguments, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        direct_fit(be.GPD(), PEAKS).simulate(**arguments)
