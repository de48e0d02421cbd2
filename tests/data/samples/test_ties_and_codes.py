"""Values that are not what they seem: ties blurred by floating point, and codes for no value."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_extremes as be
import frequentist as fq

DAYS = pd.date_range("2000", "2019-12-31")
TENTHS = np.random.default_rng(0).gamma(0.5, 60, len(DAYS)).round()
STORED = {
    "divided": TENTHS / 10,
    "multiplied": TENTHS * 0.1,
    "single": np.float32(TENTHS / 10),
    "unpacked": np.float32(TENTHS) * np.float32(0.1),
    "widened": np.float32(TENTHS / 10).astype(float),
}
LEVELS = np.arange(100, 120)


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
def test_peaks_are_those_of_whole_numbers(stored, sign, tail):
    series = pd.Series(sign * STORED[stored], DAYS)
    counts = [np.sum(level < TENTHS) for level in LEVELS]
    for level, count in zip(sign * LEVELS / 10, counts, strict=True):
        assert len(be.peaks_over_threshold(series, threshold=level, tail=tail)) == count
        assert len(be.Peaks(series, threshold=level, years=20, tail=tail)) == count
        assert (
            fq.extremal_index(series, level, tail=tail, prob=0.5, resamples=8).exceedances == count
        )
    scan = fq.mean_excess(series, thresholds=sign * LEVELS / 10, tail=tail)
    assert scan.peaks.tolist() == counts[::sign]


@pytest.mark.parametrize("stored", STORED)
def test_totals_at_the_threshold_are_no_peaks(stored):
    series, sums = pd.Series(STORED[stored], DAYS), np.convolve(TENTHS, np.ones(3), "valid")
    for level in LEVELS:
        peaks = be.peaks_over_threshold(series, threshold=level / 10, total=3)
        assert len(peaks) == np.sum(sums > level)


def test_ties_with_a_threshold_that_varies():
    levels = pd.Series(LEVELS, range(2000, 2020))
    peaks = be.peaks_over_threshold(pd.Series(STORED["single"], DAYS), threshold=levels / 10)
    assert len(peaks) == np.sum(levels[DAYS.year].to_numpy() < TENTHS)


def test_ties_in_a_grid():
    cube = xr.DataArray(np.stack([STORED["unpacked"]] * 20), {"time": DAYS}, ("site", "time"))
    levels = xr.DataArray(LEVELS / 10, dims="site")
    found = fq.fit_many(be.GPD(), cube, periods=[10], threshold=levels, progress=False)
    assert found["count"].values.tolist() == [np.sum(level < TENTHS) for level in LEVELS]


@pytest.mark.parametrize(
    ("value", "threshold"), [(25, 25 - 1e-9), (1e7 + 1, 1e7), (1e9 + 0.001, 1e9), (1e300, 1e299)]
)
def test_a_small_true_excess_is_kept(value, threshold):
    assert be.Peaks([value], threshold=threshold, years=1).values.tolist() == [value]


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
