"""A simulated sample of each imperfect kind."""

import numpy as np
import pandas as pd
import xarray as xr
from records import simulated_maxima

import bayes_extremes as be

YEARS = np.arange(1960, 2020)
RNG = np.random.default_rng(0)
DAYS = pd.date_range("1990", "2009-12-31")
RUNS = xr.DataArray(RNG.gamma(2, 3, (3, len(DAYS))) + 20, {"member": [1, 2, 3], "time": DAYS})
EVENTS = {1903: 21.0, 1910: (19, 23), 1925: (18, None)}
FLOODS = be.Maxima(simulated_maxima(60, 0.05), time=YEARS)
HEAT = be.peaks_over_threshold(RUNS[0].round(), threshold=38)
STORMS = be.peaks_over_threshold(RUNS[1], threshold=40)
SAMPLES = {
    "rounded maxima": be.Maxima(FLOODS.values.round(), time=YEARS),
    "rounded peaks": HEAT,
    "rounded troughs": be.peaks_over_threshold(80 - RUNS[0].round(), threshold=42, tail="lower"),
    "dry years": be.Maxima((FLOODS.values - 9).clip(min=0), time=YEARS, floor=0),
    "dry years apart": be.Maxima(np.where(YEARS % 4, FLOODS.values, 0), time=YEARS, floor=0),
    "dry stream": be.Maxima((13 - FLOODS.values).clip(min=0), time=YEARS, floor=0, tail="lower"),
    "censored": FLOODS.censor(below=10, above=15),
    "capped peaks": STORMS.censor(above=np.resize([45, 50, np.nan], len(STORMS))),
    "censored troughs": be.peaks_over_threshold(
        80 - RUNS[0].round(), threshold=42, tail="lower"
    ).censor(below=32, above=41),
    "history": FLOODS.with_history(range(1880, 1960), 18, EVENTS),
    "peaks with history": HEAT.with_history(
        range(1900, 1990), 55, {"1930-02-01": 58, "1930-09-01": (56, 60)}
    ),
    "largest": be.block_largest(RUNS[0], 3, run="2D"),
    "rounded smallest": be.block_largest(80 - 2 * (RUNS[0] / 2).round(), 3, run=2, tail="lower"),
    "members": be.block_maxima(RUNS, member="member"),
    "peaks of members": be.peaks_over_threshold(RUNS, threshold=42, member="member"),
}
