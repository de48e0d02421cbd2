"""Records whose stamps wander, such as daily maxima stamped when they came."""

import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
from bayes_extremes.data.extraction import as_record, cluster_starts


def scattered(freq, zone=None, end="2020"):
    """A series at the start of each period, and the same values anywhere within their periods."""
    rng, edges = np.random.default_rng(0), pd.date_range("2000", end, freq=freq, tz=zone)
    stamps = edges[:-1] + (edges[1:] - edges[:-1]) * rng.random(len(edges) - 1)
    values = rng.random(len(stamps))
    return pd.Series(values, edges[:-1]), pd.Series(values, stamps)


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


def test_uneven_stamps_that_follow_no_calendar_are_warned_of():
    weekly = scattered("7D")[1]
    with pytest.warns(be.DataWarning, match="gaps among"):
        be.peaks_over_threshold(weekly, threshold=0.5)
    with pytest.warns(be.DataWarning, match="late value cannot be told from a gap"):
        be.peaks_over_threshold(weekly.set_axis(weekly.index.floor("D")), threshold=0.5)


def test_a_short_list_of_events_is_warned_of():
    events = scattered("D")[1].nlargest(12)
    with pytest.warns(be.DataWarning, match="only the events"):
        be.peaks_over_threshold(events, threshold=0.5)
