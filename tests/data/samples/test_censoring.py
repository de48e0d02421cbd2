"""Floors, bounds, low outliers and historic periods."""

import numpy as np
import pytest
from made_up_series import (
    ENSEMBLE,
    FAHRENHEIT,
)
from records import record

import bayes_extremes as be
from bayes_extremes.likelihood.observations import observations_of

WASSAW = record("wassaw")


def test_repeated_zeros_set_a_floor_with_a_warning():
    flows = np.r_[0, 0, WASSAW.values]
    with pytest.warns(be.DataWarning, match="floor=0"):
        assert be.Maxima(flows).floor == 0
    assert "2 at the floor 0" in repr(be.Maxima(flows, floor=0))
    assert be.Maxima(flows, floor=-np.inf).floor is None
    assert be.Maxima(np.arange(20)).floor is be.Maxima(np.r_[-1, flows]).floor is None


def test_one_dry_spell_in_a_record_sets_the_floor():
    flow = ENSEMBLE[0].to_pandas().copy()
    assert be.block_maxima(flow.clip(lower=3) - 3).floor is None
    flow["1995-08-01":"1995-08-20"] = 0
    with pytest.warns(be.DataWarning, match="floor"):
        assert be.block_maxima(flow, tail="lower").floor == 0


def test_censoring_and_bounds_say_the_same():
    censored = WASSAW.censor(below=8, above=12)
    lower = np.where(WASSAW.values <= 8, np.nan, np.minimum(WASSAW.values, 12))
    upper = np.where(WASSAW.values >= 12, np.nan, np.maximum(WASSAW.values, 8))
    np.testing.assert_array_equal(be.Maxima.from_bounds(lower, upper).bounds, censored.bounds)
    assert WASSAW.bounds is be.Maxima.from_bounds(WASSAW.values, WASSAW.values).bounds is None
    assert set(be.Maxima(FAHRENHEIT).censor(below=92).bounds.upper[FAHRENHEIT <= 92]) == {92.5}


def test_outliers_of_minima_mirror_those_of_maxima():
    floods = np.r_[1e-3, 2e-3, WASSAW.values]
    low = be.Maxima(floods, floor=-np.inf).censor(below="auto")
    high = be.Maxima(1 / floods, tail="lower").censor(above="auto")
    assert (
        np.isinf(low.bounds.lower).tolist()
        == np.isinf(high.bounds.upper).tolist()
        == [True] * 2 + [False] * 50
    )
    assert WASSAW.censor(below="auto").bounds is None


def test_hirsch_and_stedingers_positions():
    sample = WASSAW.with_history(range(1805, 1955), 12.5, {1850: 16, 1893: (14, 15)})
    found = observations_of(sample).plotting_positions()
    # Five of the 200 years reach the threshold, three of them gauged.
    np.testing.assert_allclose(found.survival[-5:], 5 / 200 * np.arange(5, 0, -1) / 6)
    np.testing.assert_allclose(found.survival[:-5], 5 / 200 + 195 / 200 * np.arange(47, 0, -1) / 48)
    assert (found.values[found.historic].tolist(), found.limits.tolist()) == ([14.5, 16], [12.5])


def test_positions_of_peaks_with_history():
    sample = be.Peaks([1, 2, 3, 4, 7.0], threshold=0, years=10).with_history(
        90, 5, {1900: 6, 1920: 9}
    )
    observations = observations_of(sample)
    rates = observations.empirical_rate(observations.plotting_positions().survival)
    np.testing.assert_allclose(
        rates, [*(0.03 + 0.4 * np.arange(4, 0, -1) / 5), *(0.03 * np.arange(3, 0, -1) / 4)]
    )
