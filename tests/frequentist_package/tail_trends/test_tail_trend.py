"""The tail trend. Pages and tables are those of de Haan, Klein Tank and Neves."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.data.extraction import as_record
from frequentist.tail_trends._periods import declustered_positions
from frequentist.tail_trends._statistics import c1_variance, c2_variance, c3_variance, q2_pvalue
from tests.records import REFERENCE, real_file

S = np.linspace(0, 1, 18)
DAYS = pd.date_range("1971", "2010-12-31")
# Table 2's c and standard error, and the k that they imply.
TABLE_2 = [
    (-0.4, 0.326, 36), (-0.2, 0.316, 38), (-0.1, 0.382, 26), (-0.06, 0.415, 22),
    (0.26, 0.289, 45), (0.29, 0.289, 45), (0.11, 0.388, 25), (0.22, 0.404, 23),
    (0.23, 0.396, 24), (0.28, 0.380, 26), (0.53, 0.403, 23), (0.69, 0.394, 24),
    (0.80, 0.358, 29), (1.0, 0.430, 20), (1.02, 0.384, 25), (1.06, 0.384, 25),
    (1.16, 0.357, 29), (1.61, 0.428, 20),
]  # fmt: skip


def pareto(c=0.0, n=300):
    return np.exp(0.5 * (np.random.default_rng(0).exponential(size=(18, n)) + c * S[:, None]))


def daily(per_year=0.0):
    noise = np.random.default_rng(0).exponential(size=len(DAYS))
    return pd.Series(noise + per_year * np.arange(len(DAYS)) / 365.25, DAYS)


def with_counts(counts, sizes=None):
    """Periods with these counts above 1, the largest of the other values."""
    sizes = sizes or [200] * len(counts)
    return [
        np.r_[2 + np.arange(count), np.linspace(0.1, 1, size - count)]
        for count, size in zip(counts, sizes, strict=True)
    ]


@pytest.mark.parametrize("station", ["de_bilt", "hohenpeissenberg"])
def test_real_records(station):
    if station == "de_bilt":
        rain = be.read_series(real_file("RR_STAID000162.txt"))
    else:
        rain = be.read_series(real_file("GM000010962.dly"), column="PRCP", flagged="keep")
    rain, expected = rain["1918":"2007"], REFERENCE["tail_trend_1918_2007"][station]
    trend = fq.tail_trend(rain, expected["k"], method="c3")
    assert trend.c == pytest.approx(expected["c"], abs=5e-5)
    assert trend.se == pytest.approx(expected["se"], abs=5e-4)
    assert trend.shape == pytest.approx(expected["moment_shape"], abs=5e-4)
    assert trend.per_year == pytest.approx(trend.c / 85)
    assert fq.tail_trend(rain, expected["k"]).c == pytest.approx(expected["pooled_c"], abs=5e-5)


@pytest.mark.parametrize(("c", "se", "k"), TABLE_2)
def test_the_standard_errors_of_table_2(c, se, k):
    assert np.sqrt(c3_variance(c, S) / k) == pytest.approx(se, abs=0.001)


@pytest.mark.parametrize(
    ("shape", "c", "first", "second"),
    [(0.1, 0, 2.29, 2.29), (0.1, 1, 2.34, 4.15), (0.5, 1, 2.34, 3.67), (0.5, -1, 2.34, 5.29),
     (-0.3, 1, 2.34, 4.78)],
)  # fmt: skip
def test_corrected_variances(shape, c, first, second):
    """Values derived, and checked by simulation, apart from this package."""
    assert c1_variance(c, S) == pytest.approx(first, abs=0.005)
    assert c2_variance(c, S, shape) == pytest.approx(second, abs=0.005)
    assert c2_variance(c, S, 0.0) == pytest.approx(c2_variance(c, S, 1e-5), rel=1e-4)


@pytest.mark.parametrize(("m", "point"), [(1, 3.8415), (17, 42.87), (100, 243.81)])
def test_limit_of_q2(m, point):
    assert q2_pvalue(point, np.ones(m)) == pytest.approx(0.05, abs=2e-5)


def test_limit_of_q2_with_unequal_periods():
    relative, normal = np.array([0.5, 1, 2]), np.random.default_rng(0).normal(size=(200_000, 4))
    q = np.sum((normal[:, 1:] / np.sqrt(relative) - normal[:, :1]) ** 2, axis=1) / 2
    assert q2_pvalue(6, relative) == pytest.approx(np.mean(q > 6), abs=0.003)


@pytest.mark.parametrize("method", ["pooled", "c1", "c2", "c3"])
def test_exact_quantiles_of_unequal_periods_give_the_trend(method):
    sizes = [40_000, 20_000, 60_000, 30_000]
    data = [(np.exp(j / 3) * n / (np.arange(n) + 0.5)) ** 0.5 for j, n in enumerate(sizes)]
    assert fq.tail_trend(data, 2000, method=method).c == pytest.approx(1, abs=0.01)


def test_counts_that_double_each_period():
    data = with_counts([15, 30, 60])
    for trend in fq.tail_trend(data, 35), fq.tail_trend(data, 15, method="c3"):
        assert trend.c == pytest.approx(np.log(4))
        assert trend.per_decade == pytest.approx(3)
        assert trend.periods.log_risk.tolist() == pytest.approx(np.log([1, 2, 4]))
    assert fq.tail_trend_test(data, 35, method="loglinear").statistic == pytest.approx(0, abs=1e-12)
    assert fq.tail_trend_test(data, 15, method="q2").statistic == pytest.approx(7.5 * (1 + 9))


def test_count_tests_against_scipy():
    counts, sizes = [20, 31, 39], [200, 150, 300]
    data = with_counts(counts, sizes)
    expected = stats.chi2_contingency([counts, np.subtract(sizes, counts)])
    assert fq.tail_trend_test(data, 20, method="pearson").pvalue == pytest.approx(expected.pvalue)
    r = stats.pearsonr(np.repeat([0, 0.5, 1], sizes), 1.0 * (np.concatenate(data) > 1)).statistic
    assert fq.tail_trend_test(data, 30).statistic == pytest.approx(r * np.sqrt(649))


def test_q1_against_a_full_permutation():
    def q1(values):
        logs = np.log(-np.sort(-values.reshape(4, 400))[:, :11])
        hill = np.mean(logs[1:, :10] - logs[1:, 10:])
        return 5 * np.sum(((logs[:, 10] - logs[0, 10]) / hill) ** 2)

    data, rng = pareto(n=400)[:4], np.random.default_rng(1)
    permuted = np.array([q1(rng.permutation(data.ravel())) for _ in range(2000)])
    expected = np.mean(permuted >= q1(data))
    found = fq.tail_trend_test(data, 10, method="q1", permutations=2000, seed=2)
    assert found.statistic == pytest.approx(q1(data))
    assert found.pvalue == pytest.approx(expected, abs=0.05)


def test_a_seed_repeats_the_permutations():
    data = pareto(n=400)[:4]
    first, second = (
        fq.tail_trend_test(data, 10, method="q1", permutations=199, seed=2) for _ in range(2)
    )
    assert first == second


@pytest.mark.parametrize("method", ["score", "pearson"])
def test_a_constant_risk_is_rejected_at_about_the_level(method):
    samples = np.random.default_rng(0).exponential(size=(1000, 18, 300))
    pvalues = np.array([fq.tail_trend_test(x, 30, method=method).pvalue for x in samples])
    assert 0.03 < np.mean(pvalues < 0.05) < 0.08


@pytest.mark.parametrize(
    ("values", "kept"), [([9, 8, 7, 6, 5], [0, 2, 4]), ([5, 9, 9, 5], [1, 3]), ([0, 1, 9], [2, 0])]
)
def test_greedy_rule_across_new_year(values, kept):
    series = pd.Series(values, pd.date_range("2000-12-30", periods=len(values)))
    assert declustered_positions(as_record(series), "1D", 1).tolist() == kept


@pytest.mark.parametrize("method", ["pooled", "c3"])
def test_only_ranks_matter(method):
    series = daily(0.02)
    expected = fq.tail_trend(series, 25, method=method)
    for other in series * 1e-6, series * 1e6, series - 100, np.exp(series), series[::-1]:
        found = fq.tail_trend(other, 25, method=method)
        assert (found.c, found.se) == (expected.c, expected.se)
    lower = fq.tail_trend(-series, 25, method=method, tail="lower")
    assert (lower.c, lower.threshold) == (expected.c, -expected.threshold)


@pytest.mark.parametrize("method", ["c1", "c2"])
def test_quantile_methods_ignore_units_and_refuse_negatives(method):
    expected = fq.tail_trend(pareto(1), 30, method=method).c
    assert fq.tail_trend(pareto(1) * 1e-6, 30, method=method).c == pytest.approx(expected)
    with pytest.raises(be.DataError, match="above zero"):
        fq.tail_trend(pareto() - 100, 30, method=method)


def test_gaps_are_not_a_trend():
    series = daily(0.02)
    gap = (DAYS.year >= 1996) & (DAYS.year <= 2003)
    trend = fq.tail_trend(series.mask(gap), 100)
    assert trend.c == fq.tail_trend(series[~gap], 100).c
    assert abs(trend.per_year - 0.02) < 3 * trend.per_year_se
    assert trend.periods.time["2001-2005"] == pytest.approx(2005)
    assert "1996-2000" not in trend.periods.index
    with pytest.warns(be.DataWarning, match="Left out 2001-2005"):
        fq.tail_trend(series[~gap], 100, method="c3")


def test_a_season_over_new_year():
    trend = fq.tail_trend(daily()["1971-12":"2001-02"], 25, months=[12, 1, 2])
    assert trend.periods.index[[0, -1]].tolist() == ["1972-1976", "1997-2001"]
    assert trend.span == pytest.approx(25, abs=0.01)


def test_ties_divide_by_the_observed_count():
    assert fq.tail_trend([np.r_[2:22, np.ones(50)]] * 3, 25, method="c3").c == 0


def test_an_empty_period_adds_a_half_to_every_count():
    with pytest.warns(be.FitWarning, match="a half was added"):
        trend = fq.tail_trend(with_counts([10, 0, 5]), 10, method="c3")
    assert trend.c == pytest.approx(np.log(0.5 * 5.5 / 10.5**2) / 1.5)


def test_long_spells_widen_the_interval():
    noise = np.random.default_rng(0).normal(size=len(DAYS))
    series = pd.Series(signal.lfilter([1], [1, -0.97], noise), DAYS)
    trend, naive = fq.tail_trend(series, 25), fq.tail_trend(series, 25, dispersion=1)
    assert trend.dispersion > 2
    assert trend.se == pytest.approx(naive.se * np.sqrt(trend.dispersion))
    assert "allowed for" in repr(trend)
    with pytest.warns(be.FitWarning, match="rejects too often"):
        fq.tail_trend_test(series, 25, method="q1", permutations=19, seed=0)


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        (np.arange(100.0), {}, be.DataError, "neither"),
        (daily().to_frame(), {}, be.DataError, "one series"),
        (daily()[:"1974"], {}, be.DataError, "2 periods"),
        (daily() * 0, {}, be.DataError, "all equal"),
        (daily(), {"period_years": 2.5}, be.ModelError, "whole number"),
        (pareto(), {"k": 300}, be.DataError, "smaller k"),
        (pareto(), {"k": 2.5}, be.ModelError, "k must"),
        (pareto(), {"method": "c4"}, be.ModelError, "'pooled'"),
        (pareto(), {"run": 1}, be.ModelError, "need dates"),
        (pareto(), {"exposure": [5] * 18}, be.DataError, "exposure"),
        ([[1, np.inf], [1, 2]], {}, be.DataError, "finite"),
        (with_counts([0, 0, 60]), {}, be.FitError, "no finite estimate"),
    ],
)
def test_bad_input(data, options, error, words):
    with pytest.raises(error, match=words):
        fq.tail_trend(data, **{"k": 20} | options)


def test_exposure_stands_for_the_values_left_out():
    data = pareto(1)
    part = fq.tail_trend([x[x > 2] for x in data], 30, exposure=[300] * 18)
    with pytest.warns(be.DataWarning, match="18 NaN"):
        whole = fq.tail_trend(np.c_[data, np.full(18, np.nan)], 30)
    assert (part.c, part.se) == (whole.c, whole.se)


@pytest.mark.parametrize(
    ("method", "expected"), [("score", [70 / 3] * 3), ("loglinear", [10, 20, 40])]
)
def test_the_plot_of_a_test(method, expected):
    points, line = fq.tail_trend_test(with_counts([10, 20, 40]), 24, method=method).plot().lines
    assert points.get_ydata().tolist() == [10, 20, 40]
    np.testing.assert_allclose(line.get_ydata(), expected)


def test_paths_and_plots():
    data = pareto(1)
    trend, path = fq.tail_trend(data, 30), fq.tail_trend_path(data, [20, 30])
    tests = fq.tail_trend_path(data, [20, 30], method="pearson")
    assert path.table.c[30] == trend.c
    assert tests.table.pvalue[30] == fq.tail_trend_test(data, 30, method="pearson").pvalue
    assert trend.plot().lines[2].get_ydata()[-1] == trend.c
    assert path.plot().lines[0].get_ydata()[-1] == trend.c
    assert tests.plot().get_yscale() == "log"
    assert "<table" in path._repr_html_()
    with pytest.raises(be.ModelError, match="all of estimators"):
        be.plot.tail_trend_path([path, tests])
    with pytest.warns(be.FitWarning, match=r"No result at k=\[1\]"):
        path = fq.tail_trend_path(with_counts([10, 20, 60]), [1, 30])
    assert path.table.c.isna().tolist() == [True, False]


def test_settings_that_the_method_has_no_use_for_are_warned_of():
    data = np.random.default_rng(0).exponential(size=(10, 300))
    with pytest.warns(be.FitWarning, match="permutations and seed change nothing"):
        fq.tail_trend_test(data, 30, permutations=99, seed=1)
    with pytest.warns(be.FitWarning, match="prob changes nothing"):
        fq.tail_trend_path(data, [30], method="q2", prob=0.9)
