"""The step and the time observed of records with gaps, wandering stamps or only events."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_series import (
    DAYS,
    RAIN,
    scattered,
    series_of,
    showers,
    with_peaks,
)

import bayes_extremes as be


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


def test_a_gap_is_not_time_observed():
    series = series_of("1990", "1999-12-31")
    series["1992":"1994"] = np.nan
    for record in (series, series.dropna()):
        peaks = be.peaks_over_threshold(record, threshold=0.99)
        assert peaks.years == 7
        np.testing.assert_allclose(peaks.observed, [[1990, 1992], [1995, 2000]])


def test_gaps_that_are_alike_by_chance_do_not_set_the_step():
    # Mostly absent, with two days the commonest difference and one run of eight such.
    days = np.cumsum([1, 2, 5, 2, 1, 9, 2, 3] * 300 + [2] * 8 + [1, 2, 7] * 100)
    series = pd.Series(np.arange(len(days)), pd.Timestamp("1980") + pd.to_timedelta(days, "D"))
    with pytest.warns(be.DataWarning, match="gaps among"):
        peaks = be.peaks_over_threshold(series, quantile=0.9)
    assert peaks.years == pytest.approx(len(days) / 365.25, rel=1e-3)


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
        messages = [str(warning.message) for warning in caught]
        return maxima.to_pandas().to_dict(), peaks.to_pandas().to_dict(), peaks.years, messages

    assert extract(series.dropna().sample(frac=1, random_state=rng)) == extract(series)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("freq", ["h", "D", "MS", "YS"])
def test_a_value_stands_for_its_period(freq, zone):
    even, uneven = scattered(freq, zone)
    kept = even.index.year != 2005
    assert be.peaks_over_threshold(uneven, threshold=0.5).years == pytest.approx(20)
    assert be.peaks_over_threshold(uneven[kept], threshold=0.5).years == pytest.approx(19)
    maxima = be.block_maxima(uneven, min_coverage=1)
    np.testing.assert_array_equal(maxima, even.groupby(even.index.year).max())
    assert list(uneven[maxima.when]) == list(maxima.values)


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 6, "run": "6h"},
        {"quantile": 0.999, "run": 3},
        {"threshold": 6, "months": [12, 1, 2]},
        {"threshold": 15, "total": "6h", "run": "6h"},
        {"threshold": 3, "mean": 4, "run": "6h"},
    ],
)
def test_wet_hours_with_quiet_absences_are_the_whole_record(options):
    whole = showers()
    expected = be.peaks_over_threshold(whole, **options)
    found = be.peaks_over_threshold(whole[whole > 0], absent="quiet", **options)
    pd.testing.assert_series_equal(found.to_pandas(), expected.to_pandas())
    assert (found.years, found.threshold) == pytest.approx((expected.years, expected.threshold))


def test_nan_among_events_is_still_unobserved():
    listed = RAIN[(RAIN > 20) | DAYS.isin(DAYS[[0, -1]]) | (DAYS.year == 2000)].copy()
    listed["2000"] = np.nan
    peaks = be.peaks_over_threshold(listed, threshold=30, absent="quiet")
    assert peaks.years == pytest.approx(29)
