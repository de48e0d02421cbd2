"""Making `Maxima`, `Largest` and `Peaks`, and the input that they refuse."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_series import (
    ENSEMBLE,
)
from records import record
from scipy import stats

import bayes_extremes as be

WASSAW = record("wassaw")
PEAKS = be.Peaks(WASSAW.to_pandas(), threshold=9, years=50)


def test_a_series_brings_its_dates_name_and_units():
    series = pd.Series([3.0, 1, 2], pd.date_range("2001", periods=3, freq="YS"), name="Flow")
    series.attrs["units"] = "m3/s"
    maxima = be.Maxima(series)
    assert maxima.label == "Flow (m3/s)"
    pd.testing.assert_series_equal(maxima.to_pandas(), series, check_freq=False)


def test_years_are_taken_from_an_index_and_row_numbers_are_not():
    assert list(be.Maxima(pd.Series([1.0, 2], [1990, 1991])).time) == [1990, 1991]
    assert list(be.Maxima(xr.DataArray([1.0, 2], {"year": [1, 2]})).time) == [1, 2]
    assert be.Maxima(pd.Series([1.0, 2])).time is None


@pytest.mark.parametrize(
    "values",
    [[1, np.nan, 3], [1, None, 3], np.ma.masked_equal([1, -9, 3], -9), pd.array([1, None, 3])],
)
def test_missing_values_are_left_out_with_their_count(values):
    with pytest.warns(be.DataWarning, match="1 of 3") as caught:
        maxima = be.Maxima(values, time=[2000, 2001, 2002])
    assert list(maxima.values) == [1, 3]
    assert list(maxima.time) == [2000, 2002]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": [1, np.inf]}, "position 1 is inf"),
        ({"values": [1, 2, -9999]}, "-9999.*missing"),
        ({"values": [1, 9.96921e36, 2]}, "missing"),
        ({"values": []}, "no values"),
        ({"values": [[1, 2], [3, 4]]}, "one-dimensional"),
        ({"values": ["a", "b"]}, "must be numbers"),
        ({"values": [1, 2], "time": [2000]}, "one entry for each"),
        ({"values": [1, 2], "time": ["03/04/2001", "03/04/2002"]}, "to_datetime"),
        ({"values": [1, 2], "tail": "left"}, "'upper', 'lower'"),
        ({"values": [1, 2], "blocks_per_year": 0}, "positive"),
    ],
)
def test_unusable_maxima_are_refused(arguments, message):
    with pytest.raises(be.DataError, match=message):
        be.Maxima(**arguments)


def test_a_daily_series_is_pointed_to_block_maxima():
    daily = pd.Series(np.arange(400.0), pd.date_range("2000", periods=400))
    with pytest.raises(be.DataError, match="block_maxima"):
        be.Maxima(daily)
    with pytest.raises(be.DataError, match="block_maxima"):
        be.Maxima(daily.to_numpy(), time=daily.index)


def test_water_year_maxima_may_share_a_calendar_year():
    assert len(be.Maxima([1, 2, 3], time=["2000-09-30", "2000-10-01", "2001-10-01"])) == 3


def test_peaks_are_strictly_beyond_the_threshold():
    upper = be.Peaks([1, 2, 3, 4], threshold=2, years=4, time=[1, 2, 3, 4])
    lower = be.Peaks([1, 2, 3, 4], threshold=2, years=4, tail="lower")
    assert (list(upper.values), list(upper.time), upper.rate) == ([3, 4], [3, 4], 0.5)
    assert list(lower.values) == [1]
    with pytest.raises(be.DataError, match=r"threshold 9.*largest is 4"):
        be.Peaks([1, 4], threshold=9, years=1)


def test_peaks_must_lie_in_the_time_observed():
    with pytest.raises(be.DataError, match=r"1955\.5 lies outside"):
        be.Peaks([2, 3], threshold=1, years=9, time=[1941.5, 1955.5], observed=[[1940, 1949]])


def test_a_sample_is_immutable_and_independent_of_its_input():
    values = np.array([1.0, 2, 3])
    maxima = be.Maxima(values)
    values[0] = 9
    assert maxima.values[0] == 1
    with pytest.raises(AttributeError):
        maxima.tail = "lower"
    with pytest.raises(ValueError, match="read-only"):
        maxima.values[0] = 5
    assert list(pickle.loads(pickle.dumps(maxima)).values) == [1, 2, 3]


def test_the_annual_maxima_of_an_ensemble_are_pooled():
    annual = ENSEMBLE.groupby("time.year").max()
    for sample in (
        be.Maxima(annual, member="member"),
        be.Maxima(annual.rename(year="time").stack(x=[...]), member="member"),
    ):
        assert repr(sample) == "<Maxima: 60 annual maxima, 1990-2009, from 3 members>"
        assert stats.spearmanr(np.sort(sample.values), np.sort(annual.values, None))[
            0
        ] == pytest.approx(1)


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
        (lambda: WASSAW.with_history(range(1900, 1950), 13, {1899: 14}), "in 1899 lies outside"),
        (lambda: WASSAW.with_history(range(1900, 1950), 13, {1901: (15, 14)}), "one in 1901"),
        (lambda: WASSAW.with_history(range(1900, 1950), 13, {1901: None}), "1901 has no value"),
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
def test_impossible_input_is_refused_and_its_year_is_named(make, message):
    with pytest.raises(be.DataError, match=message):
        make()
