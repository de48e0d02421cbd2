import numpy as np
import pandas as pd
import pytest
from records import record, simulated_peaks
from scipy import stats

import bayes_extremes as be
from bayes_extremes.data.extraction import peaks_over_threshold
from frequentist import mean_excess, parameter_stability
from frequentist.thresholds import suggest_threshold


def spliced(seed):
    """Case 1 of Murphy, Tawn and Varty: uniform below 1 and generalised Pareto above."""
    rng = np.random.default_rng(seed)
    tail = stats.genpareto.rvs(0.1, loc=1, scale=0.5, size=1000, random_state=rng)
    return np.append(rng.uniform(0.5, 1, 200), tail)


def daily_rain(size=8000):
    rng = np.random.default_rng(0)
    rain = (rng.gamma(0.7, 6, size) * (rng.random(size) < 0.45)).round(1)
    return pd.Series(rain, pd.date_range("1950", periods=size), name="$rain$")


def test_mean_excess_has_students_interval():
    values = record("rain").values
    excesses = values[values > 40] - 40
    row = mean_excess(record("rain"), thresholds=[40, 500], prob=0.9).loc[40]
    assert [row.peaks, row.mean_excess] == pytest.approx([len(excesses), excesses.mean()])
    expected = stats.ttest_1samp(excesses, 0).confidence_interval(0.9)
    assert [row.lower, row.upper] == pytest.approx(list(expected))


def test_stability_repeats_coles_section_4_4_1():
    row = parameter_stability(record("rain")).loc[30]
    assert (row.peaks, row.status) == (152, "ok")
    assert [row.shape_lower, row["shape"], row.shape_upper] == pytest.approx(
        [-0.014, 0.184, 0.383], abs=0.001
    )
    assert row.modified_scale == pytest.approx(7.44 - 30 * 0.184, abs=0.02)
    se = np.sqrt(0.9188 + 2 * 30 * 0.0655 + 30**2 * 0.0102)
    assert row.modified_scale_upper - row.modified_scale == pytest.approx(1.96 * se, rel=0.005)


def test_uniform_data_are_marked_and_the_scan_goes_on():
    table = parameter_stability(np.random.default_rng(0).random(2000), thresholds=[0, 0.5, 0.9, 2])
    assert table.status.str.startswith("no valid standard errors").tolist() == [True] * 3 + [False]
    assert table.status[2.0] == "fewer than 10 peaks"
    assert table.shape_lower.isna().all()
    assert be.plot.parameter_stability(table).lines[-1].get_xdata().tolist() == [0, 0.5, 0.9, 2]


@pytest.mark.parametrize("scan", [mean_excess, parameter_stability])
@pytest.mark.parametrize("options", [{}, {"run": "48h", "months": [12, 1, 2]}])
def test_the_lower_tail_mirrors_the_upper(scan, options):
    upper, lower = scan(daily_rain(), **options), scan(-daily_rain(), tail="lower", **options)
    pd.testing.assert_frame_equal(upper, lower.set_axis(-lower.index).iloc[::-1])


def test_each_threshold_is_declustered_as_in_the_extraction():
    rain, options = daily_rain(), {"run": "48h", "months": [6, 7, 8]}
    for threshold, row in mean_excess(rain, thresholds=[2, 10, 20], **options).iterrows():
        peaks = peaks_over_threshold(rain, threshold=threshold, **options)
        assert row.peaks == len(peaks)
        assert row.mean_excess == pytest.approx(peaks.values.mean() - threshold)


def test_default_thresholds_undo_rounding():
    values = np.random.default_rng(0).exponential(4, 100_000).round()
    table = mean_excess(values)
    assert table.index[0] % 1 == 0.5
    assert table.peaks.min() >= 10
    # The mean of a geometric count, plus half a step.
    assert table.mean_excess.iloc[0] == pytest.approx(1 / np.expm1(1 / 4) + 0.5, abs=0.15)


def test_a_known_threshold_is_found():
    found = [suggest_threshold(spliced(i), resamples=30, seed=i).threshold for i in range(10)]
    assert np.median(found) == pytest.approx(1, abs=0.06)
    assert min(found) > 0.9


def test_the_discrepancy_is_that_of_its_definition():
    excesses, rng = simulated_peaks(150, 0.1, threshold=0), np.random.default_rng(1)
    probabilities, distances = np.arange(1, 501) / 501, []
    for drawn in rng.choice(np.sort(excesses), (5, 150)):
        law = stats.genpareto(*stats.genpareto.fit(drawn, floc=0))
        distances.append(np.abs(law.ppf(probabilities) - np.quantile(drawn, probabilities)).mean())
    found = suggest_threshold(excesses, thresholds=[0], resamples=5, seed=1)
    assert found.evidence.discrepancy.item() == pytest.approx(np.mean(distances), rel=1e-3)


def test_the_choice_follows_units_and_tail_but_not_order():
    values = spliced(0)
    first = suggest_threshold(values, resamples=20, seed=1)
    other = suggest_threshold(-1e6 * values[::-1], tail="lower", resamples=20, seed=1)
    assert other.threshold == pytest.approx(-1e6 * first.threshold)
    assert other.shape == pytest.approx(first.shape)
    assert f"{first.peaks} peaks" in repr(first)
    assert "<table" in first._repr_html_()


def test_a_doubtful_choice_warns():
    with pytest.warns(be.FitWarning, match="most extreme candidate"):
        suggest_threshold(spliced(0), thresholds=[0, 0.5, 1], resamples=10, seed=0)
    with pytest.warns(be.FitWarning, match="capped"):
        suggest_threshold(np.minimum(spliced(0), 1.4), thresholds=[1], resamples=10, seed=0)


def test_plots_draw_their_tables():
    rain = daily_rain()
    table = mean_excess(rain)
    ax = be.plot.mean_excess(table)
    assert ax.lines[0].get_ydata().tolist() == table.mean_excess.tolist()
    assert ax.get_xlabel() == r"Threshold: \$rain\$"
    table = parameter_stability(rain)
    assert be.plot.parameter_stability(table, parameter="modified_scale", ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), table.modified_scale)
    choice = suggest_threshold(spliced(0), resamples=10, seed=0)
    assert choice.plot().lines[1].get_xdata()[0] == choice.threshold
    for draw in (be.plot.mean_excess, be.plot.parameter_stability, be.plot.threshold_choice):
        with pytest.raises(be.ModelError, match="call that first"):
            draw(rain)


PEAKS = be.Peaks(np.arange(30.0), threshold=3, years=2)


@pytest.mark.parametrize("scan", [mean_excess, parameter_stability, suggest_threshold])
@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([np.nan] * 3, {}, "no values"),
        ([2.0] * 50, {}, "no tail"),
        ([1, 2, 3], {}, "Only 2 peaks"),
        ([1, 2, 3], {"thresholds": [5]}, "largest is 3"),
        ([1, 2, 3], {"thresholds": []}, "finite numbers"),
        ([1, 2, 3], {"tail": "left"}, "'upper', 'lower'"),
        (PEAKS, {"thresholds": [2]}, "taken at 3"),
        (PEAKS, {"tail": "lower"}, "upper tail"),
        (PEAKS, {"run": 2}, "whole record"),
        (be.Maxima([1, 2, 3]), {}, "not for Maxima"),
    ],
)
def test_bad_input(scan, values, options, message):
    with pytest.raises(be.DataError, match=message):
        scan(values, **options)
