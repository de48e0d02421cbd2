"""Rounding, floors, bounds, history, the r largest and ensembles, as samples."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from records import record, simulated_maxima, simulated_peaks
from scipy import stats

import bayes_extremes as be
from bayes_extremes.likelihood.observations import observations_of

WASSAW = record("wassaw")
FAHRENHEIT = np.round(90 + 3 * np.random.default_rng(0).exponential(size=400))
DAYS = pd.date_range("1990", "2009-12-31")
RUNS = xr.DataArray(
    np.random.default_rng(0).gamma(2, 3, (3, len(DAYS))), {"member": ["a", "b", "c"], "time": DAYS}
)


@pytest.mark.parametrize(
    ("convert", "step"),
    [
        (lambda x: x, 1),
        (lambda x: x.astype("float32") / 10, 0.1),
        (lambda x: x / 2 + 0.25, 0.5),
        (lambda x: 5 * x, 5),
        (lambda x: x * 1e-6, 1e-6),
        (lambda x: x * 0.514444, 0.514444),
        (lambda x: (x * 0.514444).round(1), 0.514444),
        (lambda x: (x - 32) / 1.8, 1 / 1.8),
        (lambda x: ((x - 32) / 1.8).round(1), 1 / 1.8),
        (lambda x: ((x - 32) / 1.8 + 273.15).round(2).astype("float32"), 1 / 1.8),
        (lambda x: (x * 0.254).round(1), 0.254),
    ],
)
def test_the_step_is_found_after_a_change_of_units(convert, step):
    """And "recorded over 92" is "over 92.5", in whatever units."""
    values = convert(FAHRENHEIT)
    sample = be.Peaks(values, threshold=float(convert(np.array([92.0]))[0]), years=40)
    assert len(sample) == np.sum(FAHRENHEIT > 92)
    assert sample.resolution == pytest.approx(step, rel=0.01)
    assert "rounded to steps of" in repr(sample)
    edge = values.mean() + step * (92.5 - FAHRENHEIT.mean())
    assert observations_of(sample).least_threshold == pytest.approx(edge, abs=0.1 * step)


@pytest.mark.parametrize(
    ("threshold", "edge"), [(92, 92.5), (92.3, 92.5), (92.5, 92.5), (92.9, 92.5)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_true_threshold(sign, threshold, edge):
    tail = "upper" if sign > 0 else "lower"
    sample = be.Peaks(sign * FAHRENHEIT, threshold=sign * threshold, years=40, tail=tail)
    assert (sample.threshold, observations_of(sample).least_threshold) == pytest.approx(
        (sign * threshold, sign * edge)
    )


@pytest.mark.parametrize(
    "name", ["wassaw", "eskdale", "santiago", "kilauea", "port_pirie", "rain", "venice"]
)
def test_finely_recorded_samples_are_exact(name):
    assert record(name).resolution == 0
    assert "rounded" not in repr(record(name))


@given(st.integers(0, 10_000), st.sampled_from([1e-4, 1.0, 1e5]), st.integers(6, 200))
def test_unrounded_values_are_exact_even_if_some_repeat(seed, unit, size):
    values = unit * simulated_maxima(size, 0.1, seed=seed)
    assert be.Maxima(np.append(values, values[:2])).resolution == 0


def test_a_resolution_that_is_given_is_used():
    assert be.Maxima(FAHRENHEIT).resolution == 1
    assert be.Maxima(FAHRENHEIT, resolution=0).resolution == 0
    assert be.Maxima(WASSAW.values, resolution=0.1).resolution == 0.1
    off_lattice = be.Peaks(simulated_peaks(50, 0), threshold=10, years=5, resolution=1)
    bounds = observations_of(off_lattice).bounds
    np.testing.assert_allclose(
        bounds, [np.maximum(off_lattice.values - 0.5, 10), off_lattice.values + 0.5]
    )


def test_repeated_zeros_set_a_floor_with_a_warning():
    flows = np.r_[0, 0, WASSAW.values]
    with pytest.warns(be.DataWarning, match="floor=0"):
        assert be.Maxima(flows).floor == 0
    assert "2 at the floor 0" in repr(be.Maxima(flows, floor=0))
    assert be.Maxima(flows, floor=-np.inf).floor is None
    assert be.Maxima(flows[1:]).floor is be.Maxima(np.r_[-1, flows]).floor is None


def test_one_dry_spell_in_a_record_sets_the_floor():
    flow = RUNS[0].to_pandas().copy()
    assert be.block_maxima(flow.clip(lower=3) - 3).floor is None
    flow["1995-08-01":"1995-08-20"] = 0
    with pytest.warns(be.DataWarning, match="floor"):
        assert be.block_maxima(flow, tail="lower").floor == 0


def test_censoring_and_bounds_say_the_same():
    censored = WASSAW.censor(below=8, above=12)
    lower = np.where(WASSAW.values < 8, np.nan, np.minimum(WASSAW.values, 12))
    upper = np.where(WASSAW.values > 12, np.nan, np.maximum(WASSAW.values, 8))
    np.testing.assert_array_equal(be.Maxima.from_bounds(lower, upper).bounds, censored.bounds)
    assert WASSAW.bounds is be.Maxima.from_bounds(WASSAW.values, WASSAW.values).bounds is None
    assert set(be.Maxima(FAHRENHEIT).censor(below=92).bounds.upper[FAHRENHEIT < 92]) == {91.5}


def test_outliers_of_minima_mirror_those_of_maxima():
    floods = np.r_[1e-3, 2e-3, WASSAW.values]
    low = be.Maxima(floods).censor(below="auto")
    high = be.Maxima(1 / floods, tail="lower").censor(above="auto")
    assert (
        np.isinf(low.bounds.lower).tolist()
        == np.isinf(high.bounds.upper).tolist()
        == [True] * 2 + [False] * 50
    )
    assert WASSAW.censor(below="auto").bounds is None


def test_hirsch_and_stedingers_positions():
    sample = WASSAW.with_history(range(1805, 1955), 12.5, {1850: 16, 1893: (14, 15)})
    found = observations_of(sample).plotting_positions()
    # Five of the 200 years reach the threshold, three of them gauged.
    np.testing.assert_allclose(found.survival[-5:], 5 / 200 * np.arange(5, 0, -1) / 6)
    np.testing.assert_allclose(found.survival[:-5], 5 / 200 + 195 / 200 * np.arange(47, 0, -1) / 48)
    assert (found.values[found.historic].tolist(), found.limits.tolist()) == ([14.5, 16], [12.5])


def test_positions_of_peaks_with_history():
    sample = be.Peaks([1, 2, 3, 4, 7.0], threshold=0, years=10).with_history(
        90, 5, {1900: 6, 1920: 9}
    )
    observations = observations_of(sample)
    rates = observations.empirical_rate(observations.plotting_positions().survival)
    np.testing.assert_allclose(
        rates, [*(0.03 + 0.4 * np.arange(4, 0, -1) / 5), *(0.03 * np.arange(3, 0, -1) / 4)]
    )


PEAKS = be.Peaks(WASSAW.to_pandas(), threshold=9, years=50)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: be.Maxima([1, 2], resolution=-1), "resolution must"),
        (lambda: be.Maxima([1, 2], floor="0"), "floor must"),
        (lambda: be.Maxima(WASSAW.to_pandas(), floor=7), "under the floor 7 in 1978, 1979"),
        (lambda: be.Maxima.from_bounds([1, 3], [2, 2], time=[1990, 1991]), "upper one in 1991"),
        (lambda: be.Maxima.from_bounds([1, 3], [2]), "2 lower bounds and 1"),
        (lambda: WASSAW.censor(), "a limit"),
        (lambda: WASSAW.censor(below=12.5), "Only 3 values.*in 1955-1995, 1997-1998, 2001-2004"),
        (lambda: WASSAW.censor(above="auto"), "extremes themselves"),
        (lambda: be.Maxima(-WASSAW.values).censor(below="auto"), "none of them negative"),
        (lambda: WASSAW.with_history(range(1900, 1957), 13), "gauged: 1955, 1956"),
        (
            lambda: WASSAW.with_history(range(9), 13).with_history(range(8, 20), 13),
            "another period: 8",
        ),
        (lambda: WASSAW.with_history(range(1900, 1950), 13, {1899: 14}), "in 1899 lie outside"),
        (lambda: WASSAW.with_history(range(1900, 1950), 13, {1901: (15, 14)}), "one in 1901"),
        (lambda: WASSAW.with_history(range(1900, 1950), 13, {1901: None}), "1901 have no value"),
        (lambda: WASSAW.with_history(50, 13, {1901.2: 14, 1901.7: 15}), "several events in 1901"),
        (lambda: WASSAW.with_history((1900, 1950), 13), r"range\(1900, 1951\)"),
        (lambda: PEAKS.with_history(range(1900, 1950), 8), "short of the peaks' 9"),
        (lambda: PEAKS.with_history(50, 13, {1901: (None, 14)}), "1901 may be short"),
        (lambda: PEAKS.with_history(range(1970, 1971), 13), "gauged: 1970"),
        (lambda: be.Largest([[3, 1], [2, 4]], time=[1990, 1991]), "does not in 1991"),
        (lambda: be.Largest([[3, None, 1]]), "follows NaN"),
        (lambda: be.Largest(pd.DataFrame({"Year": [1990], "a": [3]})), "set_index"),
        (lambda: be.Largest([3, 2, 1]), "a column for each rank"),
        (lambda: be.Maxima([1, 2, 3], member=[0, 1]), "2 labels for 3 values"),
        (lambda: be.Maxima([1, 2, 3], member="run"), "dimension of a DataArray"),
        (lambda: be.Maxima(np.arange(30), time=np.tile(np.arange(1990, 2000), 3)), "member="),
    ],
)
def test_what_cannot_be_is_refused_by_year(make, message):
    with pytest.raises(be.DataError, match=message):
        make()


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_r_largest_are_separate_storms(tail):
    sign, series = (
        1 if tail == "upper" else -1,
        RUNS[0].to_pandas().rolling(3, min_periods=1).mean(),
    )
    kept = {year: [] for year in range(1990, 2010)}
    for day in (sign * series).sort_values(ascending=False).index[:1500]:
        near = [other for days in kept.values() for other in days if abs((other - day).days) <= 4]
        if len(kept[day.year]) < 3 and not near:
            kept[day.year].append(day)
    found = be.block_largest(series, 3, run="4D", tail=tail)
    np.testing.assert_array_equal(found.values, [series[days] for days in kept.values()])
    assert list(found.to_pandas().index) == list(kept)


def test_a_storm_at_the_turn_of_the_year_counts_once():
    series = RUNS[0].to_pandas().copy()
    series["1999-12-31":"2000-01-01"] = [100, 99]
    table = be.block_largest(series, 2, run="2D").to_pandas()
    assert (table.loc[1999, 1], table.loc[2000, 1]) == (
        100,
        series["2000-01-03":"2000-12-31"].max(),
    )
    np.testing.assert_array_equal(
        be.block_largest([5, 4, 1, 1, 1, 2], 3, run=1, block=3).values[0], [5, 1, np.nan]
    )


def test_members_are_extracted_apart_and_pooled():
    runs = RUNS.copy()
    runs[1, :400] = np.nan
    with pytest.warns(be.DataWarning, match="member b"):
        maxima = be.block_maxima(
            runs.where((runs.time.dt.year != 1995) | (runs.member != "b")), member="member"
        )
    assert maxima.member.value_counts().to_dict() == {"a": 20, "c": 20, "b": 19 - 1}
    np.testing.assert_array_equal(maxima.values[:20], be.block_maxima(runs[0]).values)

    peaks = be.peaks_over_threshold(runs.T, quantile=0.99, run="2D", member="member")
    assert peaks.threshold == pytest.approx(np.nanquantile(runs, 0.99))
    each = [be.peaks_over_threshold(run, threshold=peaks.threshold, run="2D") for run in runs]
    np.testing.assert_array_equal(peaks.values, np.concatenate([one.values for one in each]))
    assert peaks.years == pytest.approx(sum(one.years for one in each))

    long = pd.concat([run.to_pandas() for run in RUNS])
    by_label = be.block_largest(long, 2, run=2, member=np.repeat(["a", "b", "c"], len(DAYS)))
    np.testing.assert_array_equal(
        by_label.values, be.block_largest(RUNS, 2, run=2, member="member").values
    )


def test_members_of_a_finished_sample():
    annual = RUNS.groupby("time.year").max()
    for sample in (
        be.Maxima(annual, member="member"),
        be.Maxima(annual.rename(year="time").stack(x=[...]), member="member"),
    ):
        assert repr(sample) == "<Maxima: 60 annual maxima, 1990-2009, from 3 members>"
        assert stats.spearmanr(np.sort(sample.values), np.sort(annual.values, None))[
            0
        ] == pytest.approx(1)
