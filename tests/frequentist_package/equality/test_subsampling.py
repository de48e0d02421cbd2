from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from records import real_file
from scipy.stats import genpareto

import bayes_extremes as be
import frequentist as fq
from frequentist.equality import _window_fits
from frequentist.likelihood import fit_epm

X, Y, Z = np.random.default_rng(0).exponential(size=(3, 2048))
DAYS = pd.date_range("2000", periods=2048)


def assert_same(found, expected):
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-6)
    assert found.pvalue == expected.pvalue
    np.testing.assert_allclose(found.window_statistics, expected.window_statistics, atol=1e-6)


def reference_distance(pair, times, run, pooled):
    """Find one window's peaks by a loop, and the largest gap between their two fits."""
    laws = []
    for values in pair:
        threshold = np.quantile(pair if pooled else values, 0.8)
        peaks, last = [], -np.inf
        for time, excess in zip(times, values - threshold, strict=True):
            if excess > 0:
                if run is not None and time - last <= run:
                    excess = max(excess, peaks.pop())
                peaks.append(excess)
                last = time
        shape, scale = fit_epm(peaks)
        laws.append({"c": shape, "scale": scale})
    x = np.concatenate([genpareto.ppf(np.linspace(0, 1, 1001), **law) for law in laws])
    return np.abs(genpareto.cdf(x, **laws[0]) - genpareto.cdf(x, **laws[1])).max()


@pytest.mark.parametrize(("run", "thresholds"), [(None, "own"), (2, "own"), (None, "pooled")])
def test_against_a_loop_over_the_windows(run, thresholds, monkeypatch):
    monkeypatch.setattr(_window_fits, "_BATCH_VALUES", 500)
    times = np.delete(np.arange(440), np.arange(7, 440, 11))
    pair, pooled = np.stack([X[:400], Y[:400]]).round(1), thresholds == "pooled"
    series = (pd.Series(values, DAYS[times]) for values in pair)
    found = fq.equality_test(*series, quantile=0.8, window=100, run=run, thresholds=thresholds)
    whole = np.sqrt(200) * reference_distance(pair, times, run, pooled)
    parts = [
        reference_distance(pair[:, j : j + 100], times[j:][:100], run, pooled) for j in range(301)
    ]
    parts = np.sqrt(50 / 0.75) * np.array(parts)
    assert found.statistic == pytest.approx(whole, abs=1e-3)
    np.testing.assert_allclose(found.window_statistics, parts, atol=1e-3)
    assert found.pvalue == np.mean(parts >= whole)
    assert found.critical_value == pytest.approx(np.sort(parts)[285], abs=1e-3)


@pytest.mark.parametrize("estimator", ["epm", "epm_all", "mle"])
def test_order_units_shifts_and_tail_change_nothing(estimator):
    def test(x, y, **options):
        return fq.equality_test(x, y, estimator=estimator, **options)

    expected = test(X, Y)
    assert_same(test(Y, X), expected)
    assert_same(test(1e6 * X, 1e6 * Y), expected)
    assert_same(test(1e-6 * (X + 3), 1e-6 * (Y - 40)), expected)
    lower = test(-X, -Y, tail="lower")
    assert_same(lower, expected)
    levels = [r.return_level([10, 100], per_year=365) for r in (lower, expected)]
    pd.testing.assert_frame_equal(-levels[0], levels[1])
    copy = test(X, X + 273.15)
    assert (copy.statistic, copy.pvalue, copy.reject) == (0, 1, False)


def test_truncated_wasserstein_has_the_units_of_the_data():
    one, other = (
        fq.equality_test(k * X, k * Y, distance="truncated_wasserstein") for k in (1, 1e6)
    )
    assert other.statistic == pytest.approx(1e6 * one.statistic)
    assert other.pvalue == one.pvalue


def test_differences_are_found():
    result = fq.equality_test(X, 4 * Y)
    assert result.reject
    assert result.pvalue <= 0.05
    assert "tails: rejected at 5%" in repr(result)


def test_the_correction_is_the_default_only_for_short_windows():
    uncorrected = fq.equality_test(X, Y, correction=False)
    assert fq.equality_test(X, Y).critical_value == pytest.approx(
        uncorrected.critical_value / np.sqrt(7 / 8)
    )
    assert not fq.equality_test(X, Y, window=1024).correction
    with pytest.warns(be.FitWarning, match="little power"):
        fq.equality_test(X, Y, window=1024, correction=True)


def test_alignment_by_time():
    x, y = pd.Series(X, DAYS), pd.Series(Y, DAYS)
    kept = np.r_[100:500, 600:2000]
    expected = fq.equality_test(X[kept], Y[kept])
    absent = y.drop(DAYS[500:600])
    for other in (
        absent,
        absent.reindex(DAYS),
        absent[::-1],
        absent.shift(9, "h").tz_localize("Europe/Madrid"),
        absent.set_axis(absent.index.as_unit("s")).to_xarray(),
    ):
        with pytest.warns(be.DataWarning, match="100 of 1900 from x, 148 of 1948 from y"):
            assert_same(fq.equality_test(x[100:2000], other), expected)
    with pytest.warns(be.DataWarning, match="1800 times"):
        assert_same(fq.equality_test(X, pd.Series(Y)[kept].reindex(range(2048))), expected)


def test_days_that_were_converted_to_another_zone_keep_their_partners():
    days = pd.date_range("2000-03-01", periods=2048, tz="UTC")
    x, y = pd.Series(X, days), pd.Series(Y, days)
    converted = fq.equality_test(x, y.tz_convert("America/New_York"))
    assert converted.pvalue == fq.equality_test(x, y).pvalue


def test_hours_in_two_time_zones():
    hours = pd.date_range("2000-03-01", periods=2048, freq="h", tz="UTC")
    x, y = pd.Series(X, hours), pd.Series(Y, hours.tz_convert("Europe/Madrid"))
    assert_same(fq.equality_test(x, y, run="2h"), fq.equality_test(X, Y, run=2))
    with pytest.raises(be.DataError, match="time zone"):
        fq.equality_test(x.tz_localize(None), y)


def test_a_season_counts_as_a_year():
    summer = DAYS.month.isin([6, 7, 8, 9])
    found = fq.equality_test(pd.Series(X, DAYS), pd.Series(Y, DAYS), months=[6, 7, 8, 9])
    expected = fq.equality_test(X[summer], Y[summer])
    assert_same(found, expected)
    pd.testing.assert_frame_equal(found.return_level(50), expected.return_level(50, per_year=122))


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X, Y[:2000], {}, "x has 2048, y has 2000"),
        (X[:100], Y[:100], {}, "at least 240"),
        (X, np.ones(2048), {}, "y has 0 peak"),
        (X, np.append(Y[1:], np.inf), {}, "In y: .* inf"),
        (X, pd.Series(Y, DAYS), {}, "cannot be aligned"),
        (pd.Series(X, DAYS), pd.Series(Y, DAYS).shift(3000, "D"), {}, "no time in common"),
        (pd.Series(X, DAYS), pd.Series(Y, DAYS)[::2], {}, "one step"),
        (X, be.Maxima(Y), {}, "whole record"),
        (X, Y, {"window": 20}, "at least 60"),
        (X, Y, {"window": 1500}, "over half"),
        (X, Y, {"quantile": 0.05}, "tail='lower'"),
        (X, Y, {"distance": "l2"}, "'ks'"),
        (X, Y, {"estimator": "pwm"}, "'mle'"),
        (X, Y, {"correction": "no"}, "True, False or None"),
        (X, Y, {"alpha": 5}, "alpha"),
        (pd.Series(X, DAYS), pd.Series(Y, DAYS), {"run": "soon"}, "length of time"),
        (X, np.exp(2 * Y), {"distance": "wasserstein"}, "infinite"),
    ],
)
def test_bad_input(x, y, options, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        fq.equality_test(x, y, **options)


@pytest.mark.parametrize(
    ("x", "options", "category", "message"),
    [
        (X, {"window": 100}, be.FitWarning, "typical window"),
        (X, {"alpha": 0.001}, be.FitWarning, "cannot resolve"),
        (np.exp(-X), {}, be.FitWarning, "ends abruptly"),
        (np.exp(X), {"quantile": 0.8, "estimator": "epm"}, be.FitWarning, "estimator='mle'"),
        (X, {"distance": "wasserstein", "estimator": "epm_all"}, be.FitWarning, "infinite in"),
        (np.append(X[300:], np.zeros(300)), {}, be.DataWarning, "windows of x .* left out"),
    ],
)
def test_an_unreliable_pvalue_warns(x, options, category, message):
    with pytest.warns(category, match=message):
        fq.equality_test(x, Y, **options)


def test_all_pairs_are_the_single_tests():
    table = pd.DataFrame({"a": X, "b": Y, "c": 1.3 * Z})
    found = fq.pairwise_equality(table, run=1)
    for one, other in combinations(table, 2):
        single = fq.equality_test(table[one], table[other], run=1)
        assert found.pvalues.loc[one, other] == found.pvalues.loc[other, one] == single.pvalue
        assert found.statistics.loc[one, other] == single.statistic
    for data, message in ((table[["a"]], "two series"), (table[["a", "a"]], "named"), (X, "dict")):
        with pytest.raises(be.DataError, match=message):
            fq.pairwise_equality(data)


def test_17_stations_fit_each_window_once(monkeypatch):
    fitted = []

    def recording(excesses):
        fitted.extend(row[~np.isnan(row)].tobytes() for row in excesses)
        return fit_epm(excesses)

    monkeypatch.setitem(_window_fits.ESTIMATORS, "epm", recording)
    stations = np.random.default_rng(1).exponential(size=(17, 2048))
    fq.pairwise_equality(dict(enumerate(stations)))
    together = sorted(fitted)
    fitted.clear()
    for station in stations:
        fq.equality_test(station, station)
    assert sorted(fitted) == sorted(2 * together)
    assert len(together) <= 17 * (1 + 1793)


def test_clusters_and_dendrogram():
    result = fq.pairwise_equality({"$a$": X, "b": 9 * Y, "<c>": X + 1, "d": 9 * Y - 1})
    assert result.level() == 0.05 / 6
    assert result.level(0.1, bonferroni=False) == 0.1
    assert result.clusters().to_dict() == {"$a$": 1, "b": 2, "<c>": 1, "d": 2}
    assert result.linkage[:, 2].tolist() == [0, 0, 1]
    assert "&lt;c&gt;" in result._repr_html_()
    with pytest.warns(be.FitWarning, match="cannot resolve"):
        result.clusters(0.001)
    ax = plt.subplots()[1]
    assert result.plot(ax=ax) is ax
    colours = {label.get_text(): label.get_color() for label in ax.get_yticklabels()}
    assert colours[r"\$a\$ (1)"] == colours["<c> (1)"] != colours["b (2)"]


def test_a_pvalue_equal_to_the_level_separates():
    result = fq.pairwise_equality({"a": X, "b": 1.2 * Y})
    p = result.pvalues.loc["a", "b"]
    assert result.clusters(p).tolist() == [1, 2]
    assert result.clusters(0.999 * p).tolist() == [1, 1]
    assert fq.equality_test(X, 1.2 * Y, alpha=p).reject
    assert not fq.equality_test(X, 1.2 * Y, alpha=0.999 * p).reject


def test_plot_of_one_test():
    result = fq.equality_test(X, Y)
    ax = result.plot()
    assert [line.get_xdata()[0] for line in ax.lines] == [result.statistic, result.critical_value]
    assert sum(bar.get_height() for bar in ax.patches) == 1793
    with pytest.raises(be.ModelError, match="pairwise_equality"):
        be.plot.dendrogram(result)


def test_standard_errors_are_those_of_the_likelihood_and_count_a_cluster_once():
    """At shape 0 and scale 1 they are 1/√n and √(2/n). Values that come in pairs add nothing."""
    x, y = np.random.default_rng(0).exponential(size=(2, 20_000))
    options = {"estimator": "mle", "resamples": 300, "window": 10_000, "correction": False}
    errors = fq.equality_test(x, y, **options).tails[["shape_se", "scale_se"]]
    np.testing.assert_allclose(errors.mean(), np.sqrt([1 / 1000, 2 / 1000]), rtol=0.15)
    paired = fq.equality_test(x.repeat(2), y.repeat(2), **options | {"window": 20_000}).tails
    np.testing.assert_allclose(paired[errors.columns], errors, rtol=0.2)
    assert fq.equality_test(x[:2000], y[:2000], resamples=0).tails["shape_se"].isna().all()


def test_spanish_stations():
    names = ["0076", "1082", "1387", "3195", "5783", "8175", "8416", "9434"]
    stations = {
        name: be.read_series(real_file(f"aemet/{name}.CSV.gz"), column="T.Max")["1990":"2004"]
        for name in names
    }
    with pytest.warns(be.DataWarning, match="[Ll]eft out"):
        result = fq.pairwise_equality(stations, run=2)
    # Madrid is in the paper: Tables 6 and 7, and 263 exceedances in its section 4.
    madrid = result.tails.loc["3195"]
    assert (madrid.threshold, madrid.exceedances) == (34.5, 263)
    assert (madrid.theta, madrid["shape"]) == pytest.approx((0.297, -0.436), abs=5e-4)
    assert madrid.scale == pytest.approx(2.82, abs=5e-3)
    # Two bootstraps of 1,000 differ by a standard deviation of about 3.5%.
    assert (madrid.shape_se, madrid.scale_se) == pytest.approx((0.1046, 0.40121), rel=0.1)
    levels = result.return_level([50, 100], definition="recurrence")
    assert levels.loc["3195"].tolist() == pytest.approx([40.4, 40.5], abs=0.05)
    with pytest.warns(be.FitWarning, match="cannot resolve"):
        ax = result.plot()
    assert sorted(label.get_text()[:4] for label in ax.get_yticklabels()) == names
    clusters = result.clusters(bonferroni=False)
    for _, members in clusters.groupby(clusters):
        assert (result.pvalues.loc[members.index, members.index] > 0.05).all(axis=None)
