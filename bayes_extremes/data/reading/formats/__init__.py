"""The publishers' formats. Each function is tried in turn, and returns None for another's file."""

from bayes_extremes.data.reading.formats import _water, _weather
from bayes_extremes.data.reading.formats._water import WATER_YEAR_START_MONTH, years_with_code

LINE_READERS = (_water.read_winfap, _weather.read_ghcn_lines)
"""Readers of formats that are not one table. They take lines and options, and return a Series."""

LINE_SPLITTERS = (_water.split_watstore, _weather.split_gsod)
"""Splitters of formats with fixed fields. They turn lines into a table for the readers below."""

TABLE_READERS = (
    _weather.read_ecad,
    _water.read_usgs_peaks,
    _water.read_usgs_series,
    _weather.read_ndbc,
    _weather.read_dwd,
    _weather.read_knmi,
    _weather.read_aemet,
    _water.read_coops,
    _weather.read_bom,
    _weather.read_gsod,
    _weather.read_ghcn_table,
    _weather.read_climate_explorer,
)
"""Readers of formats that are known by their header or preamble. They take a table and options."""

__all__ = [
    "LINE_READERS",
    "LINE_SPLITTERS",
    "TABLE_READERS",
    "WATER_YEAR_START_MONTH",
    "years_with_code",
]
