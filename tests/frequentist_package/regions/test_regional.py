"""The Swiss figures are those of R's lmomRFA 3.8: regtst with 10,000 simulations, and regfit."""

import itertools

import numpy as np
import pandas as pd
import pytest
from records import real_file
from scipy import integrate, special, stats

import bayes_extremes as be
import frequentist as fq
from frequentist.regions._distributions import fit_kappa
from frequentist.regions._regional import critical_discordancy

SWISS_D = {7: 0.14004917, 39: 0.26705088, 120: 2.2429281, 343: 4.0249726, 365: 1.710349}
SWISS_H = [-1.1316655, -1.947508, -2.639554]
SWISS_Z = {"glo": 2.3153721, "gev": -1.0257481, "gno": -3.0615965, "pe3": -6.6724132}
SWISS_Z["gpa"] = -9.761097


def rain(sites=8, years=30, seed=0):
    values = stats.genextreme(-0.1, 40, 10).rvs((years, sites), random_state=seed)
    return pd.DataFrame(values, range(1981, 1981 + years), [f"s{i}" for i in range(sites)])


def analyse(table, **options):
    return fq.regional(be.Region(table, **options), seed=1, simulations=200)


def ratios_by_quadrature(quantile):
    variates = np.linspace(-7.5, 7.5, 601)
    probabilities = special.ndtr(variates)
    weighted = quantile(probabilities) * stats.norm.pdf(variates)
    polynomials = special.eval_sh_legendre(np.arange(4)[:, None], probabilities)
    moments = integrate.trapezoid(weighted * polynomials, variates)
    return moments[0], moments[1] / moments[0], moments[2] / moments[1], moments[3] / moments[1]


@pytest.fixture(scope="module")
def swiss():
    region = be.Region(pd.read_csv(real_file("extremes/swiss_rain.csv")))
    return fq.regional(region, seed=1, simulations=4000)


def test_the_exact_swiss_figures_are_lmomrfas(swiss):
    assert swiss.discordancy[list(SWISS_D)].to_dict() == pytest.approx(SWISS_D, rel=1e-6)
    assert (swiss.discordant, swiss.critical_discordancy) == ([343], 3)
    assert swiss.regional_ratios.tolist() == pytest.approx([0.22795171, 0.27309809, 0.20226601])
    # The peer's iteration for the kappa, and its formula for the GEV's shape, are good to 1e-6.
    kappa = [0.79646786, 0.27267817, 0.16360284, -0.046650561]
    assert swiss.kappa.tolist() == pytest.approx(kappa, abs=1e-5)
    assert swiss.parameters.tolist() == pytest.approx([0.78910453, 0.2790098, 0.15442712], abs=1e-6)
    growth = [0.89431457, 1.5398947, 2.6586842, 4.2321749]
    assert swiss.growth([2, 10, 100, 1000]).tolist() == pytest.approx(growth, rel=1e-5)


def test_the_simulated_swiss_figures_are_lmomrfas(swiss):
    found = np.r_[swiss.heterogeneity, swiss.goodness_of_fit[list(SWISS_Z)]]
    expected = np.r_[SWISS_H, list(SWISS_Z.values())]
    # A value standardised by n normal draws has the variance (1 + value² / 2) / n.
    error = np.sqrt((1 + expected**2 / 2) * (1 / 4000 + 1 / 10000))
    assert (np.abs(found - expected) < 4 * error).all()
    text = " ".join(repr(swiss).split())
    assert all(part in text for part in ("343", "acceptably homogeneous", "push it down", ": GEV."))


def test_ratios_follow_their_definition_with_gaps_and_unequal_records():
    table = rain(6, 12)
    table.iloc[:5, 0] = table.iloc[[3, 8], 1] = np.nan
    result = analyse(table)
    fours = np.array([*itertools.combinations(np.sort(table.s0.dropna()), 4)])
    pairs = np.array([*itertools.combinations(np.sort(table.s0.dropna()), 2)])
    spread = np.diff(pairs).mean() / 2
    site = result.l_moments.loc["s0"]
    assert site.l_cv == pytest.approx(spread / table.s0.mean())
    assert site.l_kurtosis == pytest.approx((fours @ [-1, 3, -3, 1]).mean() / 4 / spread)
    weighted = np.average(result.l_moments.l_cv, weights=[7, 10, 12, 12, 12, 12])
    assert result.regional_ratios.l_cv == pytest.approx(weighted)
    assert result.discordancy.mean() == pytest.approx(1)
    levels = result.return_level([10, 100])
    assert levels.estimate.to_numpy() == pytest.approx(
        np.outer(table.mean(), result.growth([10, 100]))
    )


def test_critical_discordancy_is_table_3_1_of_hosking_and_wallis():
    found = [critical_discordancy(sites) for sites in (5, 6, 7, 10, 14, 15, 400)]
    assert found == pytest.approx([1.333, 1.648, 1.917, 2.491, 2.971, 3, 3], abs=5e-4)


@pytest.mark.parametrize(
    ("h", "k"), [(-0.8, -0.2), (-0.4, 0.5), (0, 0), (0, -0.3), (0.3, 0), (1, 0.2), (2.5, 1.5)]
)
def test_the_kappa_of_scipy_is_recovered_from_its_ratios(h, k):
    law = stats.kappa4(h, k, 10, 2)
    mean, *ratios = ratios_by_quadrature(law.ppf)
    found = fit_kappa(*ratios)
    assert found == pytest.approx((10 / mean, 2 / mean, -k, h), abs=1e-4)
    assert found.quantile(np.array([0.1, 0.99])) == pytest.approx(law.ppf([0.1, 0.99]) / mean, 1e-4)


def test_the_generalised_logistic_stands_in_where_no_kappa_fits():
    assert fit_kappa(0.2, 0.1, 0.3) is None
    assert fit_kappa(0.2, 0.0, -0.249) is None
    result = analyse(pd.DataFrame(np.exp(0.2 * stats.laplace.rvs(size=(200, 8), random_state=0))))
    assert result.kappa.h == -1
    assert result.kappa["shape"] == pytest.approx(result.regional_ratios.l_skewness, abs=1e-6)
    assert "No kappa distribution" in repr(result)


@pytest.fixture(scope="module")
def results_by_sign():
    return {1: analyse(rain(), tail="upper"), -1: analyse(rain(), tail="lower")}


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("glo", stats.fisk(5)),
        ("gev", stats.genextreme(-0.2, 9)),
        ("gno", stats.lognorm(0.7)),
        ("gno", stats.norm(9)),
        ("pe3", stats.gamma(0.6)),
        ("pe3", stats.norm(9)),
        ("gpa", stats.genpareto(0.1)),
    ],
)
def test_the_kurtosis_curves_agree_with_quadrature(name, law, results_by_sign):
    _, _, skewness, kurtosis = ratios_by_quadrature(law.ppf)
    for sign, result in results_by_sign.items():
        curves = result.kurtosis_curves(sign * skewness)
        assert curves[name].item() == pytest.approx(kurtosis, abs=1e-5)


def test_a_different_site_and_a_mixed_region_are_noticed():
    table = rain(20, 60)
    assert analyse(table.assign(s3=table.s3 - 22)).discordancy.idxmax() == "s3"
    table.iloc[:, :10] += 40
    assert "definitely heterogeneous" in " ".join(analyse(table).notes)


def test_low_flows_get_weibulls_low_quantiles():
    law = stats.weibull_min(2.5, 2, 6)
    # One value from each of 4,000 equally likely slices has very nearly the law's L-moments.
    shares = (np.arange(4000)[:, None] + np.random.default_rng(0).uniform(size=(4000, 5))) / 4000
    table = pd.DataFrame(law.ppf(shares) * np.arange(1, 6))
    result = analyse(table, tail="lower", units="m³/s")
    levels = result.return_level([10, 100])
    assert levels.estimate.data == pytest.approx(
        np.outer(np.arange(1, 6), law.ppf([0.1, 0.01])), 1e-3
    )
    assert result.parameters["shape"] == pytest.approx(-1 / 2.5, abs=0.005)
    assert levels.estimate.units == "m³/s"
    # D and H are of the values as they are, whichever tail is asked about.
    assert result.heterogeneity.equals(analyse(table).heterogeneity)


def test_a_low_flow_under_zero_is_pointed_out():
    result = analyse(100 - rain(20).clip(upper=95), tail="lower")
    with pytest.warns(be.FitWarning, match="under 0 at 100000 years"):
        result.growth([2, 100_000])


def test_units_and_a_repeated_seed_change_nothing():
    one, other = analyse(rain()), analyse(rain() * 25.4)
    assert one.heterogeneity.equals(analyse(rain()).heterogeneity)
    assert other.heterogeneity.tolist() == pytest.approx(one.heterogeneity.tolist())
    assert other.return_level(50).estimate.data == pytest.approx(
        25.4 * one.return_level(50).estimate.data
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (rain(4), "4 site.*needs 5"),
        (rain().assign(s2=rain().s2[:4]), "s2 has under 5 values"),
        (rain().assign(s2=3.0), "s2 has one value"),
        (rain().assign(s2=-rain().s2), "s2 has a mean that is not positive.*fit_region"),
        (rain(3).assign(a=rain(3).s0, b=2 * rain(3).s1), "singular.*Remove the copies"),
    ],
)
def test_unusable_sites_are_refused(table, message):
    with pytest.raises(be.DataError, match=message):
        analyse(table)


@pytest.mark.parametrize(
    ("table", "units", "message"),
    [
        (rain(), "°C", "in °C.*no true zero"),
        (rain() - 35, None, "negative values.*no true zero"),
        (rain() / 8 + 30, None, "L-CV is only.*no true zero"),
        (rain().assign(s1=np.r_[0, 0, rain().s1[2:]]), None, "s1 has several zeros"),
    ],
)
def test_a_variable_that_does_not_suit_the_method_warns(table, units, message):
    with pytest.warns(be.FitWarning, match=message):
        assert analyse(table, units=units).warnings


def test_bad_arguments():
    with pytest.raises(be.DataError, match=r"Region\(table\)"):
        fq.regional(rain())
    with pytest.raises(be.ModelError, match="simulations"):
        fq.regional(be.Region(rain()), simulations=1)
    with pytest.raises(be.DataError, match="longer than 1 year"):
        analyse(rain()).return_level([1, 10])
