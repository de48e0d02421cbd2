"""Simulated series that the tests of samples and of their extraction share."""

import numpy as np
import pandas as pd
import xarray as xr

FAHRENHEIT = np.round(90 + 3 * np.random.default_rng(0).exponential(size=400))
ENSEMBLE_DAYS = pd.date_range("1990", "2009-12-31")
ENSEMBLE = xr.DataArray(
    np.random.default_rng(0).gamma(2, 3, (3, len(ENSEMBLE_DAYS))),
    {"member": ["a", "b", "c"], "time": ENSEMBLE_DAYS},
)
DAYS = pd.date_range("1991", "2020-12-31", unit="s")
RAIN = pd.Series(np.random.default_rng(0).gamma(2, 5, len(DAYS)), DAYS)
NUMBERS = np.arange(len(DAYS))


def series_of(start, end, freq="D", **options):
    """Return a dated series of uniform values between 0 and 1."""
    index = pd.date_range(start, end, freq=freq, **options)
    return pd.Series(np.random.default_rng(0).random(len(index)), index)


def with_peaks(series, peaks):
    """Return a copy of the series with these values at these dates."""
    series = series.copy()
    for stamp, value in peaks.items():
        series[pd.Timestamp(stamp, tz=series.index.tz)] = value
    return series


def scattered(freq, zone=None, end="2020"):
    """A series at the start of each period, and the same values anywhere within their periods."""
    rng, edges = np.random.default_rng(0), pd.date_range("2000", end, freq=freq, tz=zone)
    stamps = edges[:-1] + (edges[1:] - edges[:-1]) * rng.random(len(edges) - 1)
    values = rng.random(len(stamps))
    return pd.Series(values, edges[:-1]), pd.Series(values, stamps)


def showers():
    """Hourly rain that falls in spells, in the first and the last hour too."""
    rng, hours = np.random.default_rng(5), pd.date_range("1990", "2004-12-31 23:00", freq="h")
    wet = np.zeros(len(hours), bool)
    for start in rng.choice(len(hours), 1500):
        wet[start : start + 1 + rng.geometric(1 / 7)] = True
    wet[[0, -1]] = True
    return pd.Series(np.where(wet, rng.exponential(1.2, len(hours)) + 0.1, 0), hours)
