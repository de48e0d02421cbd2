"""A length of time means the same in whichever type it is given, and is never taken for a count."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_series import RAIN

import bayes_extremes as be
from bayes_extremes import frequentist as fq

TWO_DAYS = np.timedelta64(2, "D")
TAKERS = {
    "run": lambda x: be.peaks_over_threshold(RAIN, quantile=0.9, run=x).values,
    "greedy": lambda x: be.peaks_over_threshold(RAIN, quantile=0.99, run=x, method="greedy").values,
    "largest": lambda x: be.block_largest(RAIN, 3, run=x).values,
    "total": lambda x: be.block_maxima(RAIN, total=x).values,
    "mean": lambda x: be.block_maxima(RAIN, mean=x).values,
    "scan": lambda x: fq.mean_excess(RAIN, thresholds=[20, 25], run=x).to_numpy(),
}


@pytest.mark.parametrize("take", TAKERS.values(), ids=TAKERS)
def test_every_type_of_duration_means_the_same(take):
    expected = take("2D")
    for duration in (
        *(TWO_DAYS.astype(f"m8[{unit}]") for unit in ("D", "h", "ns")),
        datetime.timedelta(days=2),
        pd.Timedelta(hours=48),
        pd.offsets.Day(2),
        pd.offsets.Hour(48),
        xr.DataArray(TWO_DAYS.astype("m8[ns]")),
        np.int8(2),
    ):
        np.testing.assert_array_equal(take(duration), expected)


@pytest.mark.parametrize(
    "duration",
    [
        *(True, np.True_, 2.5, -TWO_DAYS, pd.NaT, pd.offsets.MonthEnd(), pd.offsets.BusinessDay()),
        *(np.timedelta64(1, "M"), np.timedelta64("NaT", "D"), np.array([TWO_DAYS])),
        *(10**9, 10**400, "1000000000D", datetime.timedelta(days=10**8)),
    ],
    ids=lambda duration: repr(duration)[:30],
)
def test_what_is_no_length_of_time_is_refused(duration):
    for take in TAKERS.values():
        with pytest.raises(be.DataError, match=r"^(run|total|mean)"):
            take(duration)


def test_a_window_is_a_whole_number_of_steps():
    with pytest.raises(be.DataError, match="whole number"):
        be.block_maxima(RAIN, total=pd.Timedelta(days=10.4))


@pytest.mark.parametrize("given", [TWO_DAYS, TWO_DAYS.astype("m8[ns]"), pd.Timedelta("2D"), True])
@pytest.mark.parametrize(
    "call",
    [
        lambda x: be.block_maxima(RAIN, block=x),
        lambda x: be.block_maxima(RAIN.to_numpy(), per_year=x),
        lambda x: be.block_largest(RAIN, x, run=1),
        lambda x: be.Peaks([1, 2, 3], threshold=0, years=x),
        lambda x: be.Maxima([1, 2, 3], blocks_per_year=x),
        lambda x: be.Maxima([1, 2, 3]).with_history(x, 5),
    ],
)
def test_a_duration_is_no_number(call, given):
    with pytest.raises(be.DataError, match="must be a"):
        call(given)
