"""The r largest events are crests: no part of a flood's rising or falling limb."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayes_extremes as be

RNG = np.random.default_rng(1)
DAYS = pd.date_range("1990", "2009-12-31")
STORMS = (RNG.random(len(DAYS)) < 6 / 365) * RNG.exponential(100, len(DAYS))
FLOW = pd.Series(10 + lfilter([1], [1, -0.95], STORMS), DAYS)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("direction", [1, -1], ids=["falling", "rising"])
def test_events_are_the_crests_that_pandas_finds(sign, noise, direction):
    factors = np.random.default_rng(2).lognormal(0, noise, len(DAYS))
    flow = pd.Series(FLOW.to_numpy()[::direction] * factors, DAYS)
    crests = flow[flow == flow.rolling(15, center=True, min_periods=1).max()]
    crests = crests[crests > 10]
    found = be.block_largest(sign * flow, 3, run="7D", tail="upper" if sign > 0 else "lower")
    for year, row in zip(found.time, sign * found.values, strict=True):
        expected = crests[str(year)].nlargest(3)
        np.testing.assert_array_equal(row[: len(expected)], expected)
        assert not (row[len(expected) :] > 10).any()


@pytest.mark.parametrize("direction", [1, -1], ids=["falling", "rising"])
def test_a_step_on_a_rounded_limb_is_no_event(direction):
    stairs = np.r_[1, 3, 1, 1, 9, np.repeat([8, 7, 6], 5)][::direction]
    found = be.block_largest(stairs, 3, run=1, block=20, resolution=0)
    np.testing.assert_array_equal(found.values, [[9, 3, np.nan]])


def test_a_block_without_a_crest_keeps_one_value():
    found = be.block_largest([1, 9, 8, 7, 6, 5, 4, 3, 2, 4, 1, 3], 2, run=1, block=4)
    np.testing.assert_array_equal(found.values, [[9, np.nan], [6, np.nan], [4, 3]])


def test_a_zero_says_that_there_was_no_other_event():
    found = be.block_largest([0, 5, 4, 3, 0, 0, 0, 0, 0, 0], 2, run=1, block=5, floor=0)
    np.testing.assert_array_equal(found.values, [[5, 0], [0, 0]])


def test_overlapping_totals_are_doubted_until_the_run_parts_them():
    rain = pd.Series(np.random.default_rng(3).gamma(0.4, 8, len(DAYS)), DAYS)
    with pytest.warns(be.DataWarning, match="5-step window.*run=5"):
        be.block_largest(rain, 5, run=1, total=5)
    assert len(be.block_largest(rain, 5, run=5, total=5)) == 20


def test_the_greedy_rule_warns_of_peaks_on_limbs():
    with pytest.warns(be.DataWarning, match="limb.*method='runs'"):
        be.peaks_over_threshold(FLOW, threshold=80, run="7D", method="greedy")
    peaks = be.peaks_over_threshold(FLOW, threshold=80, run="7D", method="runs")
    assert (STORMS[DAYS.isin(peaks.time)] > 0).all()


@pytest.mark.parametrize("r", [10**9, 10**30])
def test_an_absurd_r_is_refused(r):
    with pytest.raises(be.DataError, match=r"r is 1000.*more than 366"):
        be.block_largest(FLOW, r, run=3)


@pytest.mark.parametrize("floor", [0.0, 273.15])
def test_the_floor_fills_a_row_wherever_it_lies(floor):
    """A short row would not say that the year had no other flood."""
    floods = pd.Series(np.where(STORMS > 150, STORMS, 0), DAYS)
    largest = be.block_largest(floods + floor, 3, run=0, floor=floor, resolution=0)
    expected = floods.groupby(DAYS.year).nlargest(3).to_numpy().reshape(-1, 3)
    np.testing.assert_array_equal(largest.values, expected + floor)
    with_run = be.block_largest(floods + floor, 3, run="1D", floor=floor, resolution=0)
    assert not np.isnan(with_run.values).any()
