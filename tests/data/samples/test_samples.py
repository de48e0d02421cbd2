import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_extremes as be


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
def test_bad_maxima(arguments, message):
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


def test_a_real_value_may_equal_a_missing_code():
    assert len(be.Maxima([-999, -700, -300, 20])) == 4
    assert len(be.Maxima([1e20, 2e20, 9e20])) == 3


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


@pytest.mark.parametrize(
    ("name", "size", "largest"),
    [("wassaw", 50, 13), ("eskdale", 21, 790), ("santiago", 25, 13.3), ("kilauea", 28, 100710)],
)
def test_example_records(name, size, largest):
    sample = getattr(be.datasets, name)()
    assert (len(sample), sample.values.max()) == (size, largest)
    assert sample.source
    assert sample.blocks_per_year == (4 if name == "kilauea" else 1)
