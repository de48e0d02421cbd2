import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayes_extremes as be


def series_of(start, end, freq="D", **options):
    index = pd.date_range(start, end, freq=freq, **options)
    return pd.Series(np.random.default_rng(0).random(len(index)), index)


def with_peaks(series, peaks):
    series = series.copy()
    for stamp, value in peaks.items():
        series[pd.Timestamp(stamp, tz=series.index.tz)] = value
    return series


def test_stub_years_are_dropped_and_listed():
    series = with_peaks(series_of("1999-12-01", "2004-01-20"), {"2004-01-02": 9})
    series = series[series.index.year != 2002]
    with pytest.warns(be.DataWarning, match=r"1999 \(8.4% observed\).*2004.*most extreme"):
        maxima = be.block_maxima(series)
    assert list(maxima.time) == [2000, 2001, 2003]
    assert list(maxima.dropped.index) == [1999, 2002, 2004]
    assert maxima.dropped[2002] == "no values"
    np.testing.assert_array_equal(series[maxima.when], maxima.values)
    np.testing.assert_array_equal(maxima, series.groupby(series.index.year).max()[maxima.time])


def test_calendar_and_water_years():
    series = with_peaks(
        series_of("2019-10-01", "2022-09-30 23:00", "h"), {"2020-12-15": 5, "2021-01-01 03:00": 6}
    )
    calendar = be.block_maxima(series["2020":"2021"]).to_pandas()
    water = be.block_maxima(series, start_month=10).to_pandas()
    assert calendar.to_dict() == {2020: 5, 2021: 6}
    assert list(water.index) == [2020, 2021, 2022]
    assert water[water > 1].to_dict() == {2021: 6}


def test_a_winter_is_kept_whole_across_new_year():
    peaks = {"2000-12-31": 5, "2001-01-01": 4, "2001-07-01": 9}
    series = with_peaks(series_of("2000-06-01", "2005-05-31"), peaks)
    winters = be.block_maxima(series, months=[12, 1, 2], min_coverage=1)
    assert list(winters.time) == [2001, 2002, 2003, 2004, 2005]
    assert list(winters.values[winters.values > 1]) == [5]
    weeks = be.block_maxima(series, block="week", months=[12, 1, 2], min_coverage=1)
    assert (len(weeks), weeks.blocks_per_year) == (65, 13)
    assert weeks.time[13] == pd.Timestamp("2001-12-01")
    assert be.block_maxima(series, block="month", months=[12, 1, 2]).blocks_per_year == 3
    assert be.peaks_over_threshold(series, threshold=2, months=[12, 1, 2]).years == 5


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_months_and_weeks_are_pandas(zone):
    series = series_of("2001-01-01", "2006-12-31 23:00", "h", tz=zone)
    for block, rule, per_year in (("month", "MS", 12), ("week", "W", 52.1775)):
        maxima = be.block_maxima(series, block=block, min_coverage=1)
        np.testing.assert_array_equal(maxima, series.resample(rule).max())
        assert maxima.blocks_per_year == pytest.approx(per_year)


def test_blocks_of_a_fixed_count():
    assert list(be.block_maxima(np.arange(90), block=30).values) == [29, 59, 89]
    assert list(be.block_maxima(np.arange(90), block=30, tail="lower").values) == [0, 30, 60]
    assert be.block_maxima(np.arange(90), block=30, per_year=360).blocks_per_year == 12
    assert list(be.block_maxima(np.arange(90), per_year=45).values) == [44, 89]
    with pytest.warns(be.DataWarning, match="33.3% observed"):
        assert len(be.block_maxima(np.arange(100), block=30)) == 3
    for freq, per_year in (("D", 365.2425 / 30), ("ME", 0.4)):
        dated = pd.Series(np.arange(90.0), pd.date_range("2000", periods=90, freq=freq))
        maxima = be.block_maxima(dated, block=30)
        assert (list(maxima.values), maxima.blocks_per_year) == (
            [29, 59, 89],
            pytest.approx(per_year),
        )


@pytest.mark.parametrize("freq", ["h", "D", "5D", "MS", "ME", "QS", "YS", "YE"])
def test_coverage_is_measured_in_time_at_any_step(freq):
    series = series_of("2000", "2011-12-31 23:00", freq)
    assert len(be.block_maxima(series, min_coverage=0.99)) == 12
    assert be.peaks_over_threshold(series, threshold=0.5).years == pytest.approx(12, abs=0.015)
    gappy = series[series.index.year != 2005]
    assert be.peaks_over_threshold(gappy, threshold=0.5).years == pytest.approx(11, abs=0.015)


def test_a_step_that_changes():
    series = pd.concat(
        [series_of("2000", "2003-12-31 21:00", "3h"), series_of("2004", "2004-12-31 23:00", "h")]
    )
    peaks = {
        "2001-01-01 00:00": 5,
        "2001-01-02 00:00": 6,
        "2004-06-01 00:00": 7,
        "2004-06-02 00:00": 8,
    }
    series = with_peaks(series, peaks)
    assert len(be.block_maxima(series, min_coverage=1)) == 5
    found = be.peaks_over_threshold(series, threshold=2, run="24h")
    assert (list(found.values), found.years) == ([6, 8], 5)
    assert len(be.peaks_over_threshold(series, threshold=2, run="23h")) == 4


def test_seven_hundred_years():
    series = series_of("1400-01-01", "2099-12-31", unit="s")
    assert list(be.block_maxima(series).time) == list(range(1400, 2100))
    assert be.peaks_over_threshold(series, quantile=0.99).years == 700


@pytest.mark.parametrize(
    ("calendar", "days"), [("360_day", 360), ("noleap", 365), ("julian", 365.25)]
)
def test_model_calendars(calendar, days):
    time = xr.date_range(
        "0001-01-01 12:00", periods=int(4 * days), calendar=calendar, use_cftime=True
    )
    array = xr.DataArray(np.arange(len(time)), {"time": time}, name="pr", attrs={"units": "mm"})
    maxima = be.block_maxima(array, min_coverage=1)
    np.testing.assert_array_equal(maxima, array.groupby("time.year").max())
    assert (list(maxima.time), maxima.label) == ([1, 2, 3, 4], "pr (mm)")
    assert len(be.block_maxima(array, block="month", min_coverage=1)) == 48
    assert be.peaks_over_threshold(array, threshold=100, run="1D").years == 4


def test_totals_do_not_reach_across_a_gap():
    series = 0 * series_of("2000", "2001-12-31")
    series["2000-03-01":"2000-03-04"] = [1, 2, 3, 4]
    series["2001-03-01":"2001-03-04"] = [5, 5, np.nan, 6]
    for total in ("3D", 3):
        assert list(be.block_maxima(series, total=total).values) == [9, 10]
    with pytest.raises(be.DataError, match="whole number"):
        be.block_maxima(series, total="36h")


def test_a_gap_is_not_time_observed():
    series = series_of("1990", "1999-12-31")
    series["1992":"1994"] = np.nan
    for record in (series, series.dropna()):
        peaks = be.peaks_over_threshold(record, threshold=0.99)
        assert peaks.years == 7
        np.testing.assert_allclose(peaks.observed, [[1990, 1992], [1995, 2000]])


def test_runs_are_measured_in_time_and_not_in_rows():
    series = with_peaks(
        series_of("2000", "2000-12-31"), {"2000-03-01": 5, "2000-03-03": 6, "2000-04-01": 7}
    )
    series = series.drop(series["2000-03-04":"2000-03-31"].index)
    for run, expected in (
        (None, [5, 6, 7]),
        (1, [5, 6, 7]),
        (2, [6, 7]),
        ("48h", [6, 7]),
        ("2d", [6, 7]),
    ):
        assert list(be.peaks_over_threshold(series, threshold=2, run=run).values) == expected
    lows = be.peaks_over_threshold(-series, threshold=-2, run=2, tail="lower")
    assert list(lows.values) == [-6, -7]
    assert be.peaks_over_threshold(series, quantile=0.1, tail="lower").threshold == series.quantile(
        0.1
    )


def test_summers_count_as_years_and_no_cluster_joins_two():
    series = with_peaks(series_of("2000", "2003-12-31"), {"2000-08-31": 5, "2001-06-01": 6})
    summers = series[series.index.month.isin([6, 7, 8])]
    with pytest.warns(be.DataWarning, match=r"months=\[6, 7, 8\]"):
        noticed = be.peaks_over_threshold(summers, threshold=2, run=2)
    told = be.peaks_over_threshold(summers, threshold=2, run="400D", months=[6, 7, 8])
    for peaks in (noticed, told):
        assert (list(peaks.values), peaks.years) == ([5, 6], 4)
    with pytest.warns(be.DataWarning, match="only in Jun, Jul, Aug"):
        assert (
            len(be.block_maxima(summers[(summers.index.month > 6) | (summers.index.day > 14)])) == 4
        )


def test_a_list_of_events_is_not_taken_for_a_record_in_silence():
    series = series_of("2000", "2009-12-31")
    with pytest.warns(be.DataWarning, match="only the events"):
        be.peaks_over_threshold(series[series > 0.7], threshold=0.9)


@pytest.mark.parametrize("freq", ["h", "D"])
def test_time_zones_and_the_doubled_hour(freq):
    series = series_of("2000", "2002-12-31 23:00", freq, tz="Europe/Amsterdam")
    maxima = be.block_maxima(series[::-1], min_coverage=1)
    np.testing.assert_array_equal(maxima, series.groupby(series.index.year).max())
    peaks = be.peaks_over_threshold(series[::-1], threshold=-1, run="1h" if freq == "h" else "24h")
    assert (list(peaks.time), peaks.years) == ([series.idxmax()], 3)


def test_repeated_time_stamps():
    series = series_of("2000", "2001-12-31")
    series["2000-05-06"] = 1
    with pytest.warns(be.DataWarning, match="5 row"):
        assert be.peaks_over_threshold(pd.concat([series, series[:5]]), threshold=0.5).years == 2
    with pytest.raises(be.DataError, match=r"2000-05-06.* 1 and 99"):
        be.block_maxima(pd.concat([series, pd.Series([99], [pd.Timestamp("2000-05-06")])]))


@pytest.mark.parametrize(
    ("values", "options", "kept"),
    [
        ([9, 8, 7, 6, 5], {}, [0, 2, 4]),
        ([5, 9, 9, 5], {}, [1, 3]),
        ([0, 0, 0, 0, 2, 50, 0], {}, [5]),
        ([9, 8, 7, 6, 5], {"most_per_year": 2}, [0, 2]),
        ([9, 8, 7, 6, 5], {"run": 2}, [0, 3]),
    ],
)
def test_the_greedy_rule(values, options, kept):
    series = pd.Series(values, pd.date_range("1999-12-27", periods=len(values)))
    peaks = be.peaks_over_threshold(series, threshold=1, method="greedy", **options)
    assert list(peaks.time) == list(series.index[kept])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 7}, r"threshold 7.*largest is 0\.99"),
        ({}, "either threshold or quantile"),
        ({"quantile": 95}, "between 0 and 1"),
        ({"threshold": 0.5, "run": "48"}, "length of time"),
        ({"threshold": 0.5, "run": 1.5}, "length of time"),
        ({"threshold": 0.5, "months": [13]}, "1 to 12"),
        ({"threshold": 0.5, "per_year": 365}, "without dates"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(be.DataError, match=message):
        be.peaks_over_threshold(series_of("2000", "2000-12-31"), **options)


def test_plain_values_need_the_length_of_a_year():
    assert be.peaks_over_threshold([1, np.nan, 3, 4, 1], threshold=2, per_year=2).years == 2
    for extract in (be.block_maxima, lambda values: be.peaks_over_threshold(values, threshold=1)):
        with pytest.raises(be.DataError, match="per_year"):
            extract(np.arange(1000))


@given(
    seed=st.integers(0, 2**32),
    freq=st.sampled_from(["6h", "D", "MS"]),
    gaps=st.lists(st.tuples(st.floats(0, 1), st.floats(0, 0.1)), max_size=6),
    months=st.sampled_from([None, [11, 12, 1]]),
)
def test_row_order_and_the_kind_of_gap_do_not_matter(seed, freq, gaps, months):
    rng, series = np.random.default_rng(seed), series_of("2000", "2009-12-31", freq).round(2)
    for start, length in gaps:
        series.iloc[int(start * len(series)) : int((start + length) * len(series))] = np.nan

    def extract(record):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            maxima = be.block_maxima(record, months=months, min_coverage=0.5)
            peaks = be.peaks_over_threshold(record, quantile=0.8, run=2, months=months)
        said = [str(each.message) for each in caught]
        return maxima.to_pandas().to_dict(), peaks.to_pandas().to_dict(), peaks.years, said

    assert extract(series.dropna().sample(frac=1, random_state=rng)) == extract(series)


def test_the_plot_of_a_record_marks_gaps_and_peaks():
    series = with_peaks(series_of("2000", "2009-12-31 23:00", "h"), {"2001-07-02 12:00": 5})
    series["2003":"2004"] = np.nan
    ax = be.plot.record(series, be.peaks_over_threshold(series, threshold=2))
    assert np.nanmax(ax.lines[0].get_ydata()) == 5
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[2001.5, 5]])
    np.testing.assert_allclose(
        ax.collections[0].get_paths()[0].get_extents().intervalx, [2003, 2005]
    )


def test_gaps_that_are_alike_by_chance_do_not_set_the_step():
    # Mostly absent, with two days the commonest difference and one run of eight such.
    days = np.cumsum([1, 2, 5, 2, 1, 9, 2, 3] * 300 + [2] * 8 + [1, 2, 7] * 100)
    series = pd.Series(np.arange(len(days)), pd.Timestamp("1980") + pd.to_timedelta(days, "D"))
    with pytest.warns(be.DataWarning, match="gaps among"):
        peaks = be.peaks_over_threshold(series, quantile=0.9)
    assert peaks.years == pytest.approx(len(days) / 365.25, rel=1e-3)


def test_weekends_and_nights_without_values_are_warned_of():
    days, hours = series_of("2001", "2010-12-31"), series_of("2001", "2002-12-31 23:00", "h")
    with pytest.warns(be.DataWarning, match="gap every week.*per_year=261"):
        be.peaks_over_threshold(days[days.index.day_of_week < 5], quantile=0.9)
    with pytest.warns(be.DataWarning, match="gap every day"):
        be.peaks_over_threshold(hours.between_time("06:00", "18:00"), quantile=0.9)


def test_a_station_file_opened_with_xarray():
    series = series_of("2001", "2003-12-31")
    array = xr.DataArray(series.to_numpy(), {"time": ("obs", series.index)}, "obs", name="rain")
    assert list(be.block_maxima(array).values) == list(series.groupby(series.index.year).max())
    peaks = be.peaks_over_threshold(array, threshold=array.quantile(0.9))
    assert len(peaks) == (series > series.quantile(0.9)).sum()
    with pytest.raises(be.DataError, match="variables rain"):
        be.block_maxima(array.to_dataset())
