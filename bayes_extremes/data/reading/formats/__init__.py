"""The publishers' formats, a file each. A function returns None for what is not its own."""

from bayes_extremes.data.reading.formats import (
    _aemet,
    _bom,
    _climate_explorer,
    _coops,
    _dwd,
    _ecad,
    _ghcn_daily,
    _gsod,
    _knmi,
    _ndbc,
    _usgs,
    _usgs_peaks,
    _watstore,
    _winfap,
)
from bayes_extremes.data.reading.formats._usgs_peaks import years_with

FROM_LINES = (_winfap.read, _ghcn_daily.read_lines)
"""Formats that are no table: from lines and options to a Series."""

SPLIT_OWN_LINES = (_watstore.table_of, _gsod.table_of)
"""Formats with fields of their own: from lines to a table, which one of the next then reads."""

FROM_TABLE = (
    _ecad.read,
    _usgs_peaks.read,
    _usgs.read,
    _ndbc.read,
    _dwd.read,
    _knmi.read,
    _aemet.read,
    _coops.read,
    _bom.read,
    _gsod.read,
    _ghcn_daily.read,
    _climate_explorer.read,
)
"""Formats known by their header: from a table and options to a Series."""

__all__ = ["FROM_LINES", "FROM_TABLE", "SPLIT_OWN_LINES", "years_with"]
