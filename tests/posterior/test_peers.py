"""Results of other programs on imperfect records, from tests/peers.json.

The Kamp is from USACE RMC-TR-2020-02 and nsRFA 0.7-17; the Wimmera from RMC-BestFit's FLIKE example
and MGBT 1.1.6; Venice from ismev 1.43 and eva 0.2.6; the attribution from rwwa with extRemes 2.2-1;
the Danish fire claims from evir 1.7-4 and ReIns 1.0.16.
A maximum-likelihood figure is to be met to four digits, and a posterior quantile within 3%, or an
upper one at 1,000 years within 10%.
"""

import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from records import ROOT, assert_clean, doubtful_fit, kamp, known_fit, quiet_fit, real_file, record
from scipy import optimize, stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.data.samples._censoring import low_outlier_pvalues
from bayes_extremes.likelihood import bind

PEERS = json.loads((ROOT / "tests" / "peers.json").read_text())
FLAT = {
    "location": stats.uniform(0, 200),
    "scale": stats.uniform(0, 200),
    "shape": stats.uniform(-1, 3),
}


@pytest.mark.parametrize("case", PEERS["kamp"])
def test_the_kamp(case):
    peer = PEERS["kamp"][case]
    known = {"level_500": stats.norm(480, 80)} if peer["level_prior"] else {}
    model, sample = be.GEV(priors=FLAT | known), kamp(peer["gauged_to"], peer["historic"])
    levels = quiet_fit(model, sample, sampler="direct", draws=25_000).return_level(
        [100, 1000], prob=0.9
    )
    for period, upper_tolerance in ((100, 0.03), (1000, 0.1)):
        found, (lower, upper) = levels.sel(period=period), peer[str(period)]
        assert found.lower.item() == pytest.approx(lower, rel=0.03)
        assert found.upper.item() == pytest.approx(upper, rel=upper_tolerance)

    problem = bind(model, sample)

    def loss(point):
        free = dict(zip(FLAT, point[:, None], strict=True))
        terms = problem.level_priors.log_densities(free).values() if known else ()
        return -problem.pointwise.at(free).sum() - sum(term.item() for term in terms)

    mode = optimize.minimize(loss, [45.0, 25.0, 0.2], method="Nelder-Mead").x
    assert mode[:2] == pytest.approx(peer["mode"][:2], rel=0.01)
    assert mode[2] == pytest.approx(peer["mode"][2], abs=0.005)


def test_the_kamp_by_maximum_likelihood():
    peer, fit = PEERS["kamp_mle"], fq.fit(be.GEV(), record("kamp"))
    assert fit.params.to_dict() == pytest.approx({n: peer[n] for n in fit.params.index}, rel=1e-4)
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-4)
    assert fit.return_level(100).estimate.item() == pytest.approx(peer["q100"], rel=1e-4)


def test_the_wimmeras_low_outliers():
    peer, sample = PEERS["wimmera_low_outliers"], record("wimmera")
    found = low_outlier_pvalues(sample.values)
    np.testing.assert_allclose(found[1:], peer["p_values"][1:], rtol=1e-3)
    # For the smallest value the chance is Grubbs's, which is exact so far out. MGBT has half of it.
    smallest, *others = np.log(np.sort(sample.values))
    score = (smallest - np.mean(others)) / np.std(others, ddof=1)
    assert found[0] == pytest.approx(56 * stats.t.cdf(score * np.sqrt(55 / 56), 54), rel=0.02)
    censored = np.isinf(sample.bounds.lower)
    assert censored.sum() == peer["n_low"]
    assert set(sample.bounds.upper[censored]) == {peer["threshold"]}


def test_the_wimmeras_levels():
    fit = quiet_fit(be.GEV(priors="vague"), record("wimmera"), sampler="direct", draws=50_000)
    for period, peer in PEERS["wimmera_censored"].items():
        found = fit.return_level(int(period), prob=0.9)
        assert found.lower.item() == pytest.approx(peer["q05"], rel=0.03)
        assert found.upper.item() == pytest.approx(peer["q95"], rel=0.03)
        assert found.predictive.item() == pytest.approx(peer["predictive"], rel=0.03)


@pytest.mark.parametrize("r", [1, 2, 3, 5, 10])
@pytest.mark.parametrize("kind", ["stationary", "trend"])
def test_venice(kind, r):
    peer = PEERS["venice_r_largest"][kind][f"r{r}"]
    model = be.GEV(location="time" if kind == "trend" else None)
    # Venice sinks, so without a trend each year's events lie too near each other.
    misfits = kind == "stationary" and r > 2
    with pytest.warns(be.FitWarning, match="as with a trend") if misfits else nullcontext():
        fit = fq.fit(model, record("venice").first(r))
    names = ["location", *(["location_time"] if kind == "trend" else []), "scale", "shape"]
    # The peer's location is that of 1931, and ours that of the mean year, 1956.
    move = np.eye(len(names))
    move[0, 1] = -25 if kind == "trend" else 0
    np.testing.assert_allclose(move @ fit.params[names], peer["mle"], rtol=1e-4, atol=1e-5)
    se = np.sqrt(np.diag(move @ fit.cov.loc[names, names].to_numpy() @ move.T))
    np.testing.assert_allclose(se, peer["se"], rtol=2e-3)
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-3)


def test_choosing_r_at_venice():
    peer, found = (
        pd.DataFrame(PEERS["venice_entropy_difference"]),
        fq.choose_r(record("venice").first(6)),
    )
    assert list(found.index) == list(peer.r)
    # The peer's own estimates are up to 0.006 from the maximum.
    np.testing.assert_allclose(found.statistic, peer.statistic, rtol=2e-3)
    np.testing.assert_allclose(found.pvalue, peer["p.values"], rtol=1e-2)
    np.testing.assert_allclose(found.forward_stop, peer.ForwardStop, rtol=2e-3)
    assert found.attrs["suggested"] == 6
    assert fq.choose_r(record("venice").first(6), alpha=0.1).attrs["suggested"] == 1


@pytest.mark.parametrize("case", PEERS["attribution"])
def test_attribution(case):
    peer, is_rain = PEERS["attribution"][case], "montreal" in case
    gmst = pd.read_csv(real_file("extremes/gmst_smoothed.csv"), index_col="year")
    if is_rain:
        table = pd.read_csv(real_file("extremes/idf_montreal.csv"), index_col="year")
        values = 24 * table.intensity_mm_h[table.duration_min == 1440].dropna()
    else:
        table = pd.read_csv(real_file("extremes/paris_tx3x.csv"), index_col="year")
        values, gmst = table.tx3x.loc[: peer["years"][1]], table[["gmst"]]
    model = be.GEV(factor="gmst") if is_rain else be.GEV(location="gmst")
    fit = fq.fit(model, be.Maxima(values), covariates=gmst - gmst.loc[peer["event_year"]])

    climates, event = {"at": {"gmst": 0}, "reference": {"gmst": -1.2}}, peer["event"]
    table = fit.attribute(event, **climates, interval="delta").estimate
    period = table["return_period"]
    found = {
        "loglik": fit.loglik,
        "shape": fit.params["shape"],
        "mu0": fit.return_level(
            1 / -np.expm1(-1), at={"gmst": 0}, interval="delta"
        ).estimate.item(),
        "return_period": period,
        "PR": table["risk_ratio"],
        "dI_abs": table["change"],
        "dI_rel": table["change_percent"],
    }
    found["alpha_gmst"] = (
        fit.params["factor_gmst"] * found["mu0"] if is_rain else fit.params["location_gmst"]
    )
    assert found == pytest.approx({name: peer[name] for name in found}, rel=1e-4)
    change = fit.level_change(period, **climates, interval="delta").estimate.item()
    assert change == pytest.approx(peer["dI_abs"], rel=1e-4)


def danish_claims():
    return pd.read_csv(real_file("extremes/danish_fire.csv")).loss.to_numpy()


def danish_peaks(threshold):
    """With one claim a year, a period counts claims and a yearly loss is a premium per claim."""
    claims = danish_claims()
    return be.Peaks(claims[claims > threshold], threshold=threshold, years=len(claims))


@pytest.mark.parametrize("threshold", [10, 20])
def test_danish_shortfalls_against_evir(threshold):
    """evir's optimiser stops early, so its figures are met to 0.1%."""
    peer, fit = PEERS["danish_evir"][str(threshold)], fq.fit(be.GPD(), danish_peaks(threshold))
    assert fit.params["shape"] == pytest.approx(peer["params"]["xi"], rel=1e-3)
    assert fit.params["scale"] == pytest.approx(peer["params"]["beta"], rel=1e-3)
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-4)
    risk = pd.DataFrame(peer["risk"])
    question = {"periods": 1 / (1 - risk.p), "definition": "recurrence"}
    np.testing.assert_allclose(fit.return_level(**question).estimate, risk["quantile"], rtol=1e-3)
    np.testing.assert_allclose(fit.shortfall(**question).estimate, risk.sfall, rtol=1e-3)


def test_the_danish_profile_of_a_shortfall_against_evir():
    """evir reads its limits from a grid, so they are met to 3%."""
    found = fq.fit(be.GPD(), danish_peaks(10)).shortfall(100, definition="recurrence")
    peer = PEERS["danish_evir"]["profile_es99"]
    assert found.lower.item() == pytest.approx(peer["Lower CI"], rel=0.03)
    assert found.upper.item() == pytest.approx(peer["Upper CI"], rel=0.03)


def test_the_danish_profile_of_a_quantile_against_evir():
    """evir holds the rate fixed, and its grid stops short of the lower end, which is 3.2% away.

    So that end is checked against the likelihood itself, which has not yet fallen to the cutoff at
    evir's.
    """
    sample, peer = danish_peaks(10), PEERS["danish_evir"]["profile_q999"]
    fit = fq.fit(be.GPD(), sample)
    found, count = fit.return_level(1000, definition="recurrence"), len(sample)
    assert found.upper.item() == pytest.approx(peer["Upper CI"], rel=0.03)

    def fall(level):
        def negative(point):
            shape, rate = point[0], sample.rate * np.exp(point[1])
            scale = (level - 10) * shape / ((1000 * rate) ** shape - 1)
            of_count = stats.poisson.logpmf(count, [rate * sample.years, count]) @ [1, -1]
            return -stats.genpareto.logpdf(sample.values, shape, 10, scale).sum() - of_count

        return fit.loglik + optimize.minimize(negative, [0.4, 0.01], method="Nelder-Mead").fun

    cutoff = stats.chi2.ppf(0.95, 1) / 2
    assert fall(found.lower.item()) == pytest.approx(cutoff, abs=1e-3)
    assert fall(peer["Lower CI"]) < cutoff - 0.25


def test_danish_premiums_against_reins():
    """ReIns has the rate (k + 1) / (n + 1). A Pareto tail is the GPD with the scale shape u."""
    peer, claims = PEERS["danish_reins"], danish_claims()
    k, threshold = peer["k"], np.sort(claims)[-peer["k"] - 1]
    sample, rate = danish_peaks(threshold), (k + 1) / (len(claims) + 1)
    hill = fq.tail_index(claims, k=k, method="hill").shape
    assert (threshold, hill) == pytest.approx((peer["threshold"], peer["hill"]), rel=1e-7)
    tails = {"hill": (hill, hill * threshold), "gpd": peer["gpd"]}
    for name, (shape, scale) in tails.items():
        parameters = {"shape": shape, "scale": scale, "rate": rate}
        fit = known_fit(be.GPD(), sample, parameters)
        expected = [peer[f"{name}_R50_L50"], peer[f"{name}_R50_unlimited"]]
        np.testing.assert_allclose(fit.layer_loss(50, [50, np.inf]).estimate, expected, rtol=1e-6)
        if name == "hill":
            level = fit.return_level(1000, definition="recurrence").estimate.item()
            assert level == pytest.approx(peer["weissman_q999"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize("name", ["kamp", "wimmera", "venice"])
def test_nuts_has_no_divergence_and_agrees_with_the_direct_sampler(name, box_cox):
    model, sample = be.GEV(box_cox=box_cox), record(name)
    nuts = doubtful_fit(model, sample, sampler="nuts", seed=0)
    direct = doubtful_fit(model, sample, draws=5000, seed=0)
    # Without its trend Venice fails a check, and with four parameters λ presses on its range too.
    assert len(nuts.warnings) == len(direct.warnings) == (name == "venice") * (1 + box_cox)
    assert_clean(nuts)
    levels = (fit.return_level_draws(100).to_numpy().ravel() for fit in (nuts, direct))
    assert stats.ks_2samp(*levels).statistic < 0.05
