"""The publishers' formats. Each function is tried in turn, and returns None for another's file."""

from bayes_extremes.data.reading.formats import _water, _weather
from bayes_extremes.data.reading.formats._water import WATER_YEAR_START_MONTH

SPLITTERS = (_water.split_winfap, _weather.split_ghcn, _water.split_watstore, _weather.split_gsod)
"""Splitters of formats with fields of their own. They turn a file's lines into a table."""

READERS = (
    _water.read_winfap,
    _weather.read_ghcn_elements,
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
"""Readers of formats that are known by their table's kind, header or preamble."""

__all__ = ["READERS", "SPLITTERS", "WATER_YEAR_START_MONTH"]
