"""Censoring at limits: values written at the limit, limits that differ, and capped peaks."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq
from bayes_extremes.likelihood.observations import observations_of

RNG = np.random.default_rng(0)
LOSSES = stats.genpareto(0.5, 60, 60).rvs(500, random_state=RNG)
LIMITS = RNG.choice([500.0, 1000.0], 500)
PAID = np.minimum(LOSSES, LIMITS)
DATES = pd.Timestamp("2000") + pd.to_timedelta(np.sort(RNG.choice(7305, 500, replace=False)), "D")
CLAIMS = be.Peaks(PAID, threshold=100, years=20, time=DATES)
CAPPED = CLAIMS.censor(above=LIMITS)
FLOODS = stats.genextreme(-0.15, 100, 40).rvs(50, random_state=RNG)


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_values_written_at_a_limit_are_censored(tail, dtype):
    written = FLOODS.clip(85.1, 190.3).astype(dtype)
    lower, upper = be.Maxima(written, tail=tail).censor(below=85.1, above=190.3).bounds
    np.testing.assert_array_equal(np.isinf([lower, upper]), [FLOODS < 85.1, FLOODS > 190.3])
    assert (set(upper[FLOODS < 85.1]), set(lower[FLOODS > 190.3])) == ({85.1}, {190.3})


def test_a_rounded_value_at_its_limit_may_be_half_a_step_short_of_it():
    peaks = be.Peaks(PAID.round(-1), threshold=100, years=20, resolution=10).censor(above=LIMITS)
    assert set(peaks.bounds.lower[~peaks.bounds.exact]) == {495, 995}


def test_every_way_of_giving_the_limits_is_the_same():
    is_peak, shuffled = PAID > 100, RNG.permutation(500)
    np.testing.assert_array_equal(np.isinf(CAPPED.bounds.upper), (LOSSES >= LIMITS)[is_peak])
    table = pd.DataFrame({"paid": PAID, "limit": LIMITS}).iloc[shuffled]
    by_label = be.Peaks(table.paid.sort_index(), threshold=100, years=20).censor(above=table.limit)
    for other in (
        by_label,
        CLAIMS.censor(above=LIMITS[is_peak]),
        CLAIMS.censor(above=pd.Series(LIMITS, DATES).iloc[shuffled]),
        CLAIMS.censor(above=1000).censor(above=np.where(LIMITS == 500, 500, np.nan)),
    ):
        np.testing.assert_array_equal(
            [*other.bounds, *other.limits], [*CAPPED.bounds, *CAPPED.limits]
        )


def test_limits_by_year():
    by_year = pd.Series(np.repeat([300, 400], 10), range(2000, 2020))
    expected = np.where(CLAIMS.time.year < 2010, 300, 400)
    np.testing.assert_array_equal(CLAIMS.censor(above=by_year).limits.upper, expected)


@pytest.mark.parametrize("model", [be.GPD(), be.PointProcess()], ids=repr)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_maximum_is_that_of_scipys_censored_likelihood(model, sign):
    paid, capped = PAID[PAID > 100], (LOSSES >= LIMITS)[PAID > 100]

    def cost(parameters):
        law = stats.genpareto(parameters[0], 100, parameters[1])
        terms = np.where(paid <= 120, law.logcdf(120), law.logpdf(paid))
        return -np.where(capped, law.logsf(paid), terms).sum()

    shape, scale = optimize.minimize(cost, [0.4, 80], method="Nelder-Mead", tol=1e-8).x
    level = stats.genpareto(shape, 100, scale).isf(-np.log(0.99) * 20 / len(paid))
    tail, names = ("upper", ("below", "above")) if sign > 0 else ("lower", ("above", "below"))
    peaks = be.Peaks(sign * PAID, threshold=sign * 100, years=20, tail=tail)
    fit = fq.fit(model, peaks.censor(**{names[0]: sign * 120, names[1]: sign * LIMITS}))
    assert fit.return_level(100).estimate.item() == pytest.approx(sign * level, rel=1e-3)


def test_plotting_positions_follow_kaplan_and_meier():
    positions = observations_of(CAPPED).plotting_positions()
    data = stats.CensoredData.right_censored(CAPPED.values, ~CAPPED.bounds.exact)
    survival, exact = stats.ecdf(data).sf, positions.bounds.exact
    steps = [survival.evaluate(positions.values[exact] - shift) for shift in (0, 1e-6)]
    count = len(CAPPED)
    expected = (count * np.mean(steps, axis=0) + 0.5) / (count + 1)
    np.testing.assert_allclose(positions.survival[exact], expected)


def test_simulated_peaks_are_capped_like_the_record():
    fit = be.fit(be.GPD(), CAPPED, sampler="direct", seed=1)
    replicates = fit.idata["posterior_predictive"]["value"]
    assert (replicates <= CAPPED.limits.upper).all()
    problem, rng = fit._problem, np.random.default_rng(1)
    free = {"scale": 80.0, "shape": 0.5, "rate": 1000.0}
    lower, upper = problem.simulate(free, rng).observations.bounds
    for limit in (500, 1000):
        share = np.mean(CAPPED.limits.upper == limit) * stats.genpareto(0.5, 100, 80).sf(limit)
        found = np.mean(np.isinf(upper) & (lower == limit))
        assert found == pytest.approx(share, abs=4 * np.sqrt(share / len(lower)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CLAIMS.censor(above=1001), "above censors nothing.*1001.*largest is 1000"),
        (lambda: be.Maxima(FLOODS).censor(below=0), "below censors nothing"),
        (lambda: be.Maxima(FLOODS).censor(above=95), "extreme ones.*give below"),
        (lambda: CLAIMS.censor(above=np.where(PAID < 70, 90, LIMITS)), "missing from the rate"),
    ],
)
def test_a_surprising_limit_is_not_silent(call, message):
    with pytest.warns(be.DataWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CLAIMS.censor(above=[500, 1000]), "one for each of the .* or of the 500 given"),
        (lambda: CLAIMS.censor(above=True), "above must be a number"),
        (lambda: CLAIMS.censor(above=np.nan), "one finite number"),
        (lambda: CLAIMS.censor(below=500, above=200), "swap"),
        (lambda: CLAIMS.censor(below="auto"), "only among block maxima"),
        (lambda: CLAIMS.censor(above=pd.Series(500, range(2000, 2019))), "missing in 2019"),
        (lambda: be.average_thresholds(be.GPD(), CAPPED), "censored"),
        (lambda: fq.suggest_threshold(CAPPED), "censored"),
        (lambda: fq.mean_excess(CAPPED), "censored"),
        (lambda: fq.tail_index(CAPPED, 50, method="hill"), "censored"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(be.DataError, match=message):
        call()


def test_a_level_far_over_a_cap_is_no_runaway():
    capped = be.Peaks(np.minimum(LOSSES, 300), threshold=60, years=20).censor(above=300)
    fit = be.fit(be.GPD(), capped, sampler="direct", seed=1)
    assert fit.return_level(100).estimate.item() > 10 * 300
    assert not fit.warnings
