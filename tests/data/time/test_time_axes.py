"""Time axes in any calendar, zone and unit, wherever a DataArray keeps them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_series import (
    DAYS,
    NUMBERS,
    RAIN,
    series_of,
)

import bayes_extremes as be

# Dates written as digits are slow to decode, so this record has a value every 20 days.
SPARSE_RAIN, SPARSE_DAYS, SPARSE_NUMBERS = RAIN[::20], DAYS[::20], NUMBERS[::20]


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


@pytest.mark.parametrize("freq", ["h", "D"])
def test_time_zones_and_the_doubled_hour(freq):
    series = series_of("2000", "2002-12-31 23:00", freq, tz="Europe/Amsterdam")
    maxima = be.block_maxima(series[::-1], min_coverage=1)
    np.testing.assert_array_equal(maxima, series.groupby(series.index.year).max())
    peaks = be.peaks_over_threshold(series[::-1], threshold=-1, run="1h" if freq == "h" else "24h")
    assert (list(peaks.time), peaks.years) == ([series.idxmax()], 3)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("first", [1700, 1830, 1970])
def test_annual_values_are_read_in_any_unit_of_time(unit, first):
    """In nanoseconds, a 64-bit integer holds only 292 years."""
    years = range(first, 2020)
    dates = pd.date_range(str(first), periods=len(years), freq="YS", unit=unit)
    values = np.random.default_rng(0).gumbel(30, 7, len(years))
    maxima = be.block_maxima(pd.Series(values, dates))
    assert (list(maxima.values), list(maxima.time)) == (list(values), list(years))


def test_a_station_file_opened_with_xarray():
    series = series_of("2001", "2003-12-31")
    array = xr.DataArray(series.to_numpy(), {"time": ("obs", series.index)}, "obs", name="rain")
    assert list(be.block_maxima(array).values) == list(series.groupby(series.index.year).max())
    peaks = be.peaks_over_threshold(array, threshold=array.quantile(0.9))
    assert len(peaks) == (series > series.quantile(0.9)).sum()
    with pytest.raises(be.DataError, match="variables rain"):
        be.block_maxima(array.to_dataset())


@pytest.mark.parametrize(
    "coords",
    [
        {"obs": ("obs", SPARSE_NUMBERS, {"units": "days since 1991-01-01"})},
        {
            "obs": (
                "obs",
                SPARSE_DAYS.strftime("%Y%m%d").astype(float),
                {"units": "day as %Y%m%d.%f"},
            )
        },
        {"time": ("obs", SPARSE_DAYS)},
        {"obs": SPARSE_NUMBERS, "valid_time": ("obs", SPARSE_DAYS)},
    ],
)
def test_a_time_axis_is_found_wherever_it_is(coords):
    data = xr.DataArray(SPARSE_RAIN.to_numpy(), coords, "obs")
    expected = SPARSE_RAIN.groupby(SPARSE_DAYS.year).max()
    np.testing.assert_array_equal(be.block_maxima(data).values, expected)
    found = be.fit_many(be.GEV(), data.expand_dims("site"), dim="obs", periods=10, progress=False)
    assert (found["count"].item(), found.status.item()) == (30, "ok")
