"""Codes for a missing value, and whole records that are handed over as maxima."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_series import (
    DAYS,
    NUMBERS,
    RAIN,
)

import bayes_extremes as be
import frequentist as fq


def test_a_real_value_may_equal_a_missing_code():
    assert len(be.Maxima([-999, -700, -300, 20])) == 4
    assert len(be.Maxima([1e20, 2e20, 9e20])) == 3


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("code", [-99.9, -999.9, -9999.99, -999999, 9.96921e36])
def test_a_sure_code_is_refused_in_either_precision(kind, code):
    with pytest.raises(be.DataError, match="code for a missing value"):
        be.Maxima(kind([3.1, 4.2, code, 3.6, 9999]))


@pytest.mark.parametrize("code", [99, -99, 999.9, 9999])
def test_a_code_that_could_be_real_is_warned_of(code):
    with pytest.warns(be.DataWarning, match=f"{code:g} is far from all others"):
        assert len(be.Maxima([3.1, 4.2, code, 3.6, code])) == 5
    assert len(be.Maxima([code, code, 0.9 * code, 0.5 * code])) == 4


def test_a_code_in_a_grid_is_the_status_of_its_cell():
    values = np.random.default_rng(0).gumbel(30, 5, (2, 40))
    values[1, 7] = 9999
    found = fq.fit_many(
        be.GEV(), xr.DataArray(values, dims=("site", "time")), periods=[10], progress=False
    )
    assert found.status[0] == "ok"
    assert "9999 is far from all others" in found.status[1].item()


@pytest.mark.parametrize(
    "labels",
    [
        pd.to_timedelta(NUMBERS, "D"),
        DAYS.strftime("%d/%m/%Y"),
        DAYS.strftime("%d %b %Y"),
        DAYS.strftime("%Y%m%d").astype(int),
    ],
)
def test_labels_that_show_a_record_are_refused_as_maxima(labels):
    with pytest.raises(be.DataError, match="cannot be maxima"):
        be.Maxima(RAIN.set_axis(labels))
    data = xr.DataArray(RAIN.to_numpy()[None], {"site": [0], "time": np.asarray(labels)})
    with pytest.raises(be.DataError, match="cannot be maxima"):
        be.fit_many(be.GEV(), data, periods=10)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(NUMBERS, name="day"),
        pd.Index(726_834 + NUMBERS),
        pd.Index(NUMBERS / 365.25),
        pd.MultiIndex.from_arrays([DAYS.year, DAYS.month, DAYS.day]),
        DAYS.strftime("%d/%m/%y"),
    ],
)
def test_labels_that_may_be_time_are_doubted(labels):
    with pytest.warns(be.DataWarning, match="not read as dates"):
        be.Maxima(RAIN.set_axis(labels))


def test_a_long_cell_without_dates_is_doubted_until_it_is_said_to_be_maxima():
    data = xr.DataArray(RAIN.to_numpy()[None, :400], dims=["site", "time"])
    statuses = [
        be.fit_many(be.GEV(), data, periods=10, progress=False, **options).status.item()
        for options in ({}, {"blocks_per_year": 1})
    ]
    assert statuses == ["400 values without dates are taken as as many years' maxima", "ok"]
