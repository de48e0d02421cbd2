"""``method="ema"`` as a user meets it. The numerics have tests of their own, beside this file."""

import numpy as np
import pytest
from records import flood_study
from scipy import stats

import bayes_extremes as be
import frequentist as fq

FLOWS = 10 ** stats.pearson3.rvs(0.3, 3, 0.25, size=60, random_state=1)
FLOODS = be.Maxima(FLOWS, time=np.arange(1961, 2021))


def ema(sample=FLOODS, model=None, **options):
    return fq.fit(model or be.LogPearson3(), sample, method="ema", **options)


def test_a_gauged_record_has_its_sample_moments():
    logs = np.log10(FLOWS)
    expected = [logs.mean(), logs.std(ddof=1), stats.skew(logs, bias=False)]
    np.testing.assert_allclose(ema().params, expected)
    np.testing.assert_allclose(ema(model=be.LogPearson3(skew=0.1)).params, expected[:2])


def test_the_skew_is_weighted_once_peakfqs_test_has_censored_floods():
    """PeakFQ 7 gives -0.629 with its own test, and -0.726 with the same threshold given."""
    with pytest.warns(be.DataWarning, match="floor"):
        tested = flood_study("b17c_orestimba").censor(below="peakfq")
    skews = [
        ema(sample, regional_skew=(-0.5, 0.3025)).params["skew"]
        for sample in (tested, flood_study("b17c_orestimba", 782))
    ]
    assert skews == pytest.approx([-0.629, -0.726], abs=5e-4)


def test_the_limits_of_a_period_are_where_those_of_the_levels_reach_it():
    fit = ema(regional_skew=(0.1, 0.12))
    level = fit.return_level(100)
    periods = fit.return_period([level.lower.item(), level.upper.item()])
    assert (periods.upper[0], periods.lower[1]) == pytest.approx((100, 100), rel=1e-3)
    over_life = fit.design_life_level(1 - 0.99**30, years=30)
    chances = fit.exceedance_probability(level.upper.item(), years=30)
    assert over_life.upper.item() == pytest.approx(level.upper.item())
    assert chances.upper.item() == pytest.approx(1 - 0.99**30, rel=1e-3)


def test_the_bootstrap_draws_the_regional_skew_too():
    """With the weight w on a regional skew of error m, its part of the variance is w² m."""
    fit = ema(regional_skew=(0.3, 0.01))
    station_error = fit.station_skew[1]
    expected = np.sqrt(1 / (1 / station_error + 1 / 0.01))
    skew = fit.summary(interval="bootstrap", resamples=400).loc["skew"]
    assert (skew.upper - skew.lower) / (2 * 1.96) == pytest.approx(expected, rel=0.15)
    assert "was weighted with the regional one, 0.3 with an error of 0.01" in repr(fit).replace(
        "\n", " "
    )


def test_low_outliers_that_are_not_censored_are_warned_of_and_the_remedy_works():
    sample = be.Maxima(np.append(FLOWS, [110, 125]))
    with pytest.warns(be.FitWarning) as caught:
        ema(sample)
    assert any("finds 2 low outliers" in str(each.message) for each in caught)
    assert not ema(sample.censor(below="peakfq")).warnings


def test_the_outlier_test_passes_over_floods_that_are_known_by_bounds():
    lower, upper = np.append(FLOWS, [110, 50, 3000]), np.append(FLOWS, [110, np.nan, 4000])
    censored = be.Maxima.from_bounds(lower, upper).censor(below="peakfq")
    assert np.flatnonzero(np.isinf(censored.bounds.lower)).tolist() == [len(FLOWS)]


def test_auto_keeps_a_bounded_flood_in_the_test():
    measured = be.Maxima(np.append(FLOWS, [110, 125]))
    expected = np.isinf(measured.censor(below="auto").bounds.lower)
    capped = measured.censor(above=2500).censor(below="auto")
    np.testing.assert_array_equal(np.isinf(capped.bounds.lower), expected)


def test_a_dry_year_under_a_gap_is_censored_by_the_bulletins_test_alone():
    flows = np.append(FLOWS, 0)
    with_floor, without = (be.Maxima(flows, floor=x).censor(below="peakfq") for x in (0, -np.inf))
    assert with_floor.floor_limit > FLOWS.min()
    np.testing.assert_allclose(ema(with_floor).params, ema(without).params)


def test_a_threshold_that_censors_the_flood_at_it_is_warned_of():
    flows = FLOWS.round()
    threshold = np.sort(flows)[5]
    with pytest.warns(be.FitWarning, match=f"The flood of {threshold:g} is censored.*just under"):
        ema(be.Maxima(flows).censor(below=threshold))
    assert not ema(be.Maxima(flows).censor(below=threshold * (1 - 1e-6))).warnings
    assert not ema(be.Maxima(flows.clip(threshold)).censor(below=threshold)).warnings


def test_a_record_too_censored_for_the_bulletins_limits_keeps_its_estimate():
    fit = ema(FLOODS.censor(below=np.sort(FLOWS)[-7] + 1))
    with pytest.warns(be.FitWarning, match="The limits are NaN.*bootstrap"):
        level = fit.return_level(100)
    assert level.estimate > 0 and np.isnan(level.upper)


def test_a_prior_for_the_skew_is_not_taken_for_a_regional_skew():
    with pytest.warns(be.FitWarning, match="uses no prior.*regional_skew="):
        ema(model=be.LogPearson3(priors={"skew": stats.norm(0, 0.3)}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ema(model=be.GEV()), r"Use LogPearson3\(\)"),
        (lambda: ema(model=be.LogPearson3(mean="time")), "takes no formula"),
        (lambda: ema(be.Maxima(FLOWS, tail="lower")), "annual maxima"),
        (lambda: ema(be.Maxima(FLOWS, blocks_per_year=12)), "annual maxima"),
        (lambda: ema(model=be.LogPearson3(skew=-1.5)), "no skew under -1.41"),
        (lambda: ema(model=be.LogPearson3(skew=0), regional_skew=(0, 0.1)), "fixed at 0"),
        (lambda: ema(regional_skew=0.3), "mean squared error"),
        (lambda: ema(regional_skew=(0.3, 0)), "positive error"),
        (lambda: ema(regional_skew=(np.nan, 0.1)), "between -2 and 2"),
        (lambda: fq.fit(be.LogPearson3(), FLOODS, regional_skew=(0, 0.1)), "is for method='ema'"),
        (lambda: ema().return_level(100, interval="profile"), "needs method='mle'"),
        (lambda: ema().shortfall(100), "interval='bootstrap'"),
    ],
)
def test_what_the_bulletin_does_not_cover_is_refused(call, message):
    with pytest.raises(be.ModelError, match=message):
        call()
