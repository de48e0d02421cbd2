"""Block maxima and the r largest events of a record."""

import numpy as np
import pandas as pd
import pytest
from made_up_series import (
    DAYS,
    ENSEMBLE,
    RAIN,
    series_of,
    with_peaks,
)

import bayes_extremes as be


def annual_peaks(first_month, days=365):
    rng = np.random.default_rng(2)
    starts = pd.date_range(f"1969-{first_month}", periods=40, freq="12MS")
    return pd.Series(
        rng.gumbel(30, 7, 40), starts + pd.to_timedelta(rng.integers(days, size=40), "D")
    )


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
def test_months_and_weeks_agree_with_pandas(zone):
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


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_a_year_without_an_event_is_censored(tail, sign):
    events = RAIN[(RAIN > 40) | DAYS.isin(DAYS[[0, -1]])].clip(lower=40)
    events = sign * events[events.index.year != 2000]
    maxima = be.block_maxima(events, absent="quiet", tail=tail)
    near, far = maxima.bounds.near_and_far(sign)
    quiet = ~maxima.time.isin(events.index.year)
    assert list(maxima.time) == list(range(1991, 2021))
    assert (sign * near[quiet] == -np.inf).all() and (sign * far[quiet] == 40).all()
    np.testing.assert_array_equal(
        sign * far[~quiet], (sign * events).groupby(events.index.year).max()
    )


@pytest.mark.parametrize(
    ("peaks", "options"),
    [
        (annual_peaks(10), {"start_month": 10}),
        (annual_peaks(4), {"start_month": 4}),
        (annual_peaks(10, days=1), {"start_month": 10}),
        (annual_peaks(12, days=90), {"months": [12, 1, 2]}),
    ],
)
def test_a_dated_peak_a_year_stands_for_its_year(peaks, options):
    maxima = be.block_maxima(peaks, **options)
    assert (list(maxima.values), list(maxima.time)) == (list(peaks), list(range(1970, 2010)))


def test_annual_peaks_keep_their_own_years():
    with pytest.warns(be.DataWarning, match="start_month=10"):
        assert len(be.block_maxima(annual_peaks(10))) == 40
    with pytest.raises(be.DataError, match="start_month=10"):
        be.block_maxima(annual_peaks(10), start_month=4)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_r_largest_are_separate_storms(tail):
    sign, series = (
        1 if tail == "upper" else -1,
        ENSEMBLE[0].to_pandas().rolling(3, min_periods=1).mean(),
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
    series = ENSEMBLE[0].to_pandas().copy()
    series["1999-12-31":"2000-01-01"] = [100, 99]
    table = be.block_largest(series, 2, run="2D").to_pandas()
    assert (table.loc[1999, 1], table.loc[2000, 1]) == (
        100,
        series["2000-01-04":"2000-12-31"].max(),  # The storm lasts to two days after its end.
    )
    np.testing.assert_array_equal(
        be.block_largest([5, 1, 4, 1, 1, 2], 3, run=1, block=3).values[0], [5, 4, np.nan]
    )
