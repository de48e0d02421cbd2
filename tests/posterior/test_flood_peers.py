"""The flood agencies' examples, from tests/peers.json.

Bulletin 17C's figures are as RMC-BestFit 2.0 transcribes them, with its own posteriors. Big Sandy
is from the USGS's PeakfqSA manual. The Hunter is from Australian Rainfall and Runoff (FLIKE) and
RMC-BestFit. The L-moments are from lmom 3.3 and UKFE 2.0.0. A key that starts with "own" is a
separate calculation with SciPy.
"""

import json
from contextlib import nullcontext

import numpy as np
import pytest
from records import ROOT, assert_clean, doubtful_fit, flood_study, hunter, kamp
from scipy import stats

import bayes_extremes as be
import frequentist as fq

PEERS = json.loads((ROOT / "tests" / "peers.json").read_text())
BULLETIN = ["b17c_moose", "b17c_orestimba", "b17c_arkansas", "b17c_bear_creek", "b17c_american"]
REGIONAL_SKEWS = {
    "b17c_moose_regional_skew": (0.44, 0.078),
    "big_sandy_history_regional_skew": (-0.5, 0.55**2),
    "arr_hunter_regional_skew": (0.0, 0.3**2),
}
HUNTER = ["arr_hunter_gauged", "arr_hunter_history", "arr_hunter_regional_skew"]
POSTERIORS = list(dict.fromkeys([*BULLETIN, *REGIONAL_SKEWS, *HUNTER]))


def sample_of(case):
    if case == "arr_hunter_history":
        return hunter().with_history(range(1820, 1938), 12525.66, {1820: (12525.66, None)})
    if case in HUNTER:
        return hunter()
    name = case.removesuffix("_regional_skew").removesuffix("_history")
    return flood_study(name, PEERS[case].get("low_threshold"))


def model_of(case):
    """The peers' prior is flat in the mean and the log sd; these two are as good as flat."""
    if case not in REGIONAL_SKEWS:
        return be.LogPearson3(priors="vague")
    skew, error = REGIONAL_SKEWS[case]
    flat = {"mean": stats.norm(3, 100), "sd": stats.lognorm(30)}
    return be.LogPearson3(priors=flat | {"skew": stats.norm(skew, error**0.5)})


@pytest.mark.parametrize("case", BULLETIN)
def test_the_bulletins_moments_and_levels(case):
    fit, peer = fq.fit(be.LogPearson3(), sample_of(case), method="ema"), PEERS[case]
    np.testing.assert_allclose(fit.params, peer["ema_mean_sd_skew"], rtol=0, atol=1e-5)
    levels = fit.return_level([10, 100, 500])
    expected = list(peer["own_levels_from_those_moments"].values())
    np.testing.assert_allclose(levels.estimate, expected, rtol=0, atol=0.6)
    assert levels.attrs["interval"] == "cohn"


def test_peakfqs_outlier_test_gives_the_bulletins_threshold_at_orestimba():
    """The 38th flood has the p-value 0.0049, and 0.0058 by PeakFQ's approximation."""
    with pytest.warns(be.DataWarning, match="floor"):
        measured = flood_study("b17c_orestimba")
    assert np.isinf(measured.censor(below="auto").bounds.lower).sum() == 38
    sample, peer = measured.censor(below="peakfq"), PEERS["b17c_orestimba"]
    is_low = np.isinf(sample.bounds.lower)
    assert (is_low.sum(), *set(sample.bounds.upper[is_low])) == (30, peer["low_threshold"])
    fit = fq.fit(be.LogPearson3(), sample, method="ema")
    np.testing.assert_allclose(fit.params, peer["ema_mean_sd_skew"], rtol=0, atol=1e-5)


def test_the_mooses_weighted_skew():
    case = "b17c_moose_regional_skew"
    fit = fq.fit(be.LogPearson3(), sample_of(case), method="ema", regional_skew=(0.44, 0.078))
    assert fit.params["skew"] == pytest.approx(PEERS[case]["weighted_skew"], abs=5e-4)
    assert fit.station_skew[1] == pytest.approx(PEERS[case]["own_station_skew_mse"], abs=5e-6)
    expected = list(PEERS[case]["own_levels"].values())
    np.testing.assert_allclose(fit.return_level([10, 100, 500]).estimate, expected, atol=0.6)


def test_big_sandy_is_near_the_older_programs_figures():
    """That program counts all 84 years as gauged, in the skew's weight and in the moments' factors.

    The factors n/(n - 1) for 47 and for 84 years differ by 1%, which is 0.5% in the sd.
    """
    case = "big_sandy_history_regional_skew"
    (mean, sd, skew), published = PEERS[case]["ema_mean_sd_skew"], PEERS[case]["levels"]
    periods, levels = np.array(list(published), float), list(published.values())
    from_moments = be.distributions.LogPearson3(mean, sd, skew).isf(1 / periods)
    np.testing.assert_allclose(from_moments, levels, rtol=1e-5)
    given_skew = fq.fit(be.LogPearson3(skew=skew), sample_of(case), method="ema")
    np.testing.assert_allclose(given_skew.params, [mean, sd], rtol=0.005)
    fit = fq.fit(
        be.LogPearson3(), sample_of(case), method="ema", regional_skew=REGIONAL_SKEWS[case]
    )
    np.testing.assert_allclose(fit.return_level(periods).estimate, levels, rtol=0.03)


@pytest.mark.parametrize("case", [*BULLETIN, "arr_hunter_gauged"])
def test_maximum_likelihood(case):
    sample, peer = sample_of(case), PEERS[case]["own_mle"]
    is_irregular = abs(peer["mean_sd_skew"][2]) > np.sqrt(2)
    with pytest.warns(be.FitWarning, match="no valid standard") if is_irregular else nullcontext():
        fit = fq.fit(be.LogPearson3(), sample)
    np.testing.assert_allclose(fit.params, peer["mean_sd_skew"], rtol=0, atol=2e-5)
    exact = sample.values if sample.bounds is None else sample.values[sample.bounds.exact]
    of_logarithms = fit.loglik + np.log(np.log(10) * exact).sum()
    assert of_logarithms == pytest.approx(peer["loglik_of_log10_values"], abs=1e-4)


def assert_meets(levels, figures, case):
    """The Hunter's upper limits are so far out that they are asked for within 5% and 10%."""
    for period, figure in figures.items():
        found = levels.sel(period=int(period))
        upper = 0.03 if case not in HUNTER else 0.05 if int(period) <= 100 else 0.1
        assert found.lower.item() == pytest.approx(figure["q05"], rel=0.03)
        assert found.upper.item() == pytest.approx(figure["q95"], rel=upper)
        if "median" in figure:
            assert found.estimate.item() == pytest.approx(figure["median"], rel=0.03)
        if "predictive" in figure and int(period) <= 100:
            assert found.predictive.item() == pytest.approx(figure["predictive"], rel=0.03)


@pytest.mark.parametrize(
    "case", [pytest.param(x, marks=[pytest.mark.slow] * (x in HUNTER)) for x in POSTERIORS]
)
def test_the_posteriors(case):
    peer = PEERS[case]
    fit = doubtful_fit(model_of(case), sample_of(case), draws=50_000 if case in HUNTER else 5000)
    periods = [10, 50, 100, 500, 1000] if case in HUNTER else [100, 500]
    levels = fit.return_level(periods, prob=0.9)
    own = peer["own_posterior"]
    assert_meets(levels, {period: own[period] for period in ("100", "500")}, case)
    np.testing.assert_allclose(fit.summary()["sd"], own["sd"], rtol=0.03)
    if case in BULLETIN:
        assert_meets(levels, {"100": peer["rmc_bestfit_bayes_100"]}, case)
    if case in HUNTER:
        assert_meets(levels, peer["rmc_bestfit"], case)
        assert_meets(levels, peer["flike"], case)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weak", "as the peers", "logistic"])
@pytest.mark.parametrize("case", POSTERIORS)
def test_nuts_does_not_diverge(case, family):
    model = {"weak": be.LogPearson3(), "as the peers": model_of(case), "logistic": be.GLO()}[family]
    fit = doubtful_fit(model, sample_of(case), sampler="nuts")
    assert_clean(fit)
    if family == "as the peers":
        # The mean of 4,000 draws has an error of about 0.02 posterior sds.
        own = PEERS[case]["own_posterior"]
        assert (np.abs(fit.summary()["mean"] - own["mean"]) < 0.1 * np.array(own["sd"])).all()


@pytest.mark.parametrize("case", ["lmoments_kamp_gauged", "lmoments_hunter"])
def test_l_moments(case):
    """Hosking's k is minus the shape. His Pearson III skew is a rational approximation."""
    peer, sample = PEERS[case], hunter() if "hunter" in case else kamp(history=False)
    for model, key, signs, tolerance in (
        (be.GLO(), "glo", [1, 1, -1], 1e-7),
        (be.GEV(), "gev", [1, 1, -1], 1e-5),
        (be.LogPearson3(), "pe3_of_log10", [1, 1, 1], 5e-5),
    ):
        has_no_variance = case == "lmoments_hunter" and key != "pe3_of_log10"
        with pytest.warns(be.FitWarning, match="From 0.5 up") if has_no_variance else nullcontext():
            fit = fq.fit(model, sample, method="lmoments")
        expected = list(peer[key]["params"].values())
        np.testing.assert_allclose(signs * fit.params, expected, rtol=tolerance)
        levels = fit.return_level([10, 100, 1000], resamples=400).estimate
        np.testing.assert_allclose(levels, peer[key]["levels"], rtol=tolerance)


def test_the_kamps_logistic_by_maximum_likelihood():
    fit, peer = fq.fit(be.GLO(), kamp(history=False)), PEERS["lmoments_kamp_gauged"]
    np.testing.assert_allclose([1, 1, -1] * fit.params, peer["own_glo_mle"]["xi_alpha_k"], 1e-4)
    assert fit.loglik == pytest.approx(peer["ukfe"]["mle"]["log.likelihood"], abs=1e-4)


def test_the_hunters_logistic_likelihood_has_no_maximum():
    """UKFE's fit runs to a shape of 1.14, with its lower bound on the smallest value."""
    with pytest.raises(be.FitError, match=r"the shape goes to -1 or 1.*method='lmoments'"):
        fq.fit(be.GLO(), hunter())
