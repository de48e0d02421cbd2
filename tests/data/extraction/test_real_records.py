"""From the publishers' own files to a sample."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from records import real_file
from scipy import stats

import bayes_extremes as be


@cache
def rain():
    return be.read_series(real_file("RR_STAID000162.txt"))


def gev_by_scipy(values):
    """Shape in this package's sign, and the 100-year level."""
    best = stats.genextreme.fit(values, 0, loc=values.mean(), scale=values.std())
    return -best[0], stats.genextreme.isf(0.01, *best)


def test_de_bilt_rain_loses_its_two_stub_years():
    with pytest.warns(be.DataWarning, match="1905.*2017"):
        maxima = be.block_maxima(rain())
    assert (len(maxima), list(maxima.dropped.index), maxima.units) == (111, [1905, 2017], "mm")
    shape, level = gev_by_scipy(maxima.values)
    assert (shape, level) == (pytest.approx(0.189, abs=1e-3), pytest.approx(75.9, abs=0.05))


def test_forty_missing_years_are_not_time_observed():
    series = rain()["1906":"2016"].copy()
    series["1940":"1979"] = np.nan
    for record in (series, series.dropna()):
        peaks = be.peaks_over_threshold(record, threshold=25, run="24h")
        assert (len(peaks), peaks.years) == (126, 71)


def test_de_bilt_minimum_temperature():
    with pytest.warns(be.DataWarning, match="2015"):
        minima = be.block_maxima(
            be.read_series(real_file("TN_STAID000162.txt"), flagged="keep"), tail="lower"
        )
    shape, level = gev_by_scipy(-minima.values)
    assert len(minima) == 114
    assert (shape, -level) == (pytest.approx(-0.1265, abs=2e-4), pytest.approx(-21.90, abs=0.005))


def test_storms_in_the_wave_records():
    files = [real_file("waves_1996_2005.txt"), real_file("waves_2006_2017.txt")]
    waves = pd.concat([be.read_series(file, column="significant wave height") for file in files])
    peaks = be.peaks_over_threshold(waves, threshold=4, run="48h")
    assert (len(peaks), peaks.years) == (112, pytest.approx(20, abs=0.005))
