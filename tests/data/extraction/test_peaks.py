"""Peaks over a threshold, and their declustering."""

import numpy as np
import pandas as pd
import pytest
from made_up_series import (
    scattered,
    series_of,
    with_peaks,
)

import bayes_extremes as be
from bayes_extremes.data.extraction import as_record, cluster_starts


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
    stated = be.peaks_over_threshold(summers, threshold=2, run="400D", months=[6, 7, 8])
    for peaks in (noticed, stated):
        assert (list(peaks.values), peaks.years) == ([5, 6], 4)
    with pytest.warns(be.DataWarning, match="only in Jun, Jul, Aug"):
        assert (
            len(be.block_maxima(summers[(summers.index.month > 6) | (summers.index.day > 14)])) == 4
        )


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_runs_and_totals_count_periods(zone):
    even, uneven = scattered("D", zone)
    above = even > 0.8
    clusters = even[above].groupby((~above).cumsum()).max()
    np.testing.assert_array_equal(be.peaks_over_threshold(uneven, threshold=0.8, run=1), clusters)
    totals = even.rolling(3).sum().groupby(even.index.year).max()
    np.testing.assert_allclose(be.block_maxima(uneven, total="3D", min_coverage=0.99), totals)


def test_runs_in_windows_that_overlap():
    """The equality test joins its windows' positions end to end, so they are not sorted."""
    record = as_record(scattered("MS")[1])
    starts = cluster_starts(record, np.array([50, 100, 150, 200, 51, 53]), 1)
    assert starts.tolist() == [0, 1, 2, 3, 5]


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
def test_unusable_options_are_refused(options, message):
    with pytest.raises(be.DataError, match=message):
        be.peaks_over_threshold(series_of("2000", "2000-12-31"), **options)


def test_the_plot_of_a_record_marks_gaps_and_peaks():
    series = with_peaks(series_of("2000", "2009-12-31 23:00", "h"), {"2001-07-02 12:00": 5})
    series["2003":"2004"] = np.nan
    ax = be.plot.record(series, be.peaks_over_threshold(series, threshold=2))
    assert np.nanmax(ax.lines[0].get_ydata()) == 5
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[2001.5, 5]])
    np.testing.assert_allclose(
        ax.collections[0].get_paths()[0].get_extents().intervalx, [2003, 2005]
    )
