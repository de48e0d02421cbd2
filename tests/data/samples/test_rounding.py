"""The step of rounding, and ties with a threshold that floating point blurs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from made_up_series import (
    FAHRENHEIT,
)
from records import partly_slow, record, simulated_maxima, simulated_peaks

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.likelihood.observations import observations_of

WASSAW = record("wassaw")
TWENTY_YEARS = pd.date_range("2000", "2019-12-31")
TENTHS = np.random.default_rng(0).gamma(0.5, 60, len(TWENTY_YEARS)).round()
STORED = {
    "divided": TENTHS / 10,
    "multiplied": TENTHS * 0.1,
    "single": np.float32(TENTHS / 10),
    "unpacked": np.float32(TENTHS) * np.float32(0.1),
    "widened": np.float32(TENTHS / 10).astype(float),
}
LEVELS = np.arange(100, 120)


@pytest.mark.parametrize(
    ("convert", "step"),
    [
        (lambda x: x, 1),
        (lambda x: x.astype("float32") / 10, 0.1),
        (lambda x: x / 2 + 0.25, 0.5),
        (lambda x: 5 * x, 5),
        (lambda x: x * 1e-6, 1e-6),
        (lambda x: x * 0.514444, 0.514444),
        (lambda x: (x * 0.514444).round(1), 0.514444),
        (lambda x: (x - 32) / 1.8, 1 / 1.8),
        (lambda x: ((x - 32) / 1.8).round(1), 1 / 1.8),
        (lambda x: ((x - 32) / 1.8 + 273.15).round(2).astype("float32"), 1 / 1.8),
        (lambda x: (x * 0.254).round(1), 0.254),
    ],
)
def test_the_step_is_found_after_a_change_of_units(convert, step):
    """And "recorded over 92" is "over 92.5", in whatever units."""
    values = convert(FAHRENHEIT)
    sample = be.Peaks(values, threshold=float(convert(np.array([92.0]))[0]), years=40)
    assert len(sample) == np.sum(FAHRENHEIT > 92)
    assert sample.resolution == pytest.approx(step, rel=0.01)
    assert "rounded to steps of" in repr(sample)
    edge = values.mean() + step * (92.5 - FAHRENHEIT.mean())
    assert observations_of(sample).least_threshold == pytest.approx(edge, abs=0.1 * step)


@pytest.mark.parametrize(
    ("threshold", "edge"), [(92, 92.5), (92.3, 92.5), (92.5, 92.5), (92.9, 92.5)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_true_threshold_is_half_a_step_beyond_the_last_value_short_of_it(sign, threshold, edge):
    tail = "upper" if sign > 0 else "lower"
    sample = be.Peaks(sign * FAHRENHEIT, threshold=sign * threshold, years=40, tail=tail)
    assert (sample.threshold, observations_of(sample).least_threshold) == pytest.approx(
        (sign * threshold, sign * edge)
    )


@pytest.mark.parametrize(
    "name", ["wassaw", "eskdale", "santiago", "kilauea", "port_pirie", "rain", "venice"]
)
def test_finely_recorded_samples_are_exact(name):
    assert record(name).resolution == 0
    assert "rounded" not in repr(record(name))


@given(st.integers(0, 10_000), st.sampled_from([1e-4, 1.0, 1e5]), st.integers(6, 200))
def test_unrounded_values_are_exact_even_if_some_repeat(seed, unit, size):
    values = unit * simulated_maxima(size, 0.1, seed=seed)
    assert be.Maxima(np.append(values, values[:2])).resolution == 0


def test_a_resolution_that_is_given_is_used():
    assert be.Maxima(FAHRENHEIT).resolution == 1
    assert be.Maxima(FAHRENHEIT, resolution=0).resolution == 0
    assert be.Maxima(WASSAW.values, resolution=0.1).resolution == 0.1
    off_lattice = be.Peaks(simulated_peaks(50, 0), threshold=10, years=5, resolution=1)
    bounds = observations_of(off_lattice).bounds
    np.testing.assert_allclose(
        bounds, [np.maximum(off_lattice.values - 0.5, 10), off_lattice.values + 0.5]
    )


@pytest.mark.parametrize("stored", partly_slow(STORED, 2))
@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
def test_tenths_give_the_same_peaks_however_they_are_stored(stored, sign, tail):
    series = pd.Series(sign * STORED[stored], TWENTY_YEARS)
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
    series, sums = pd.Series(STORED[stored], TWENTY_YEARS), np.convolve(TENTHS, np.ones(3), "valid")
    for level in LEVELS:
        peaks = be.peaks_over_threshold(series, threshold=level / 10, total=3)
        assert len(peaks) == np.sum(sums > level)


def test_ties_with_a_threshold_that_varies():
    levels = pd.Series(LEVELS, range(2000, 2020))
    peaks = be.peaks_over_threshold(
        pd.Series(STORED["single"], TWENTY_YEARS), threshold=levels / 10
    )
    assert len(peaks) == np.sum(levels[TWENTY_YEARS.year].to_numpy() < TENTHS)


def test_ties_in_a_grid():
    cube = xr.DataArray(
        np.stack([STORED["unpacked"]] * 20), {"time": TWENTY_YEARS}, ("site", "time")
    )
    levels = xr.DataArray(LEVELS / 10, dims="site")
    found = fq.fit_many(be.GPD(), cube, periods=[10], threshold=levels, progress=False)
    assert found["count"].values.tolist() == [np.sum(level < TENTHS) for level in LEVELS]


@pytest.mark.parametrize(
    ("value", "threshold"), [(25, 25 - 1e-9), (1e7 + 1, 1e7), (1e9 + 0.001, 1e9), (1e300, 1e299)]
)
def test_a_small_true_excess_is_kept(value, threshold):
    assert be.Peaks([value], threshold=threshold, years=1).values.tolist() == [value]
