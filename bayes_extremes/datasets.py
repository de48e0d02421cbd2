"""Four small example records.

The figures are those tabulated in chapter 2, "Classical models for extremes", of the lecture notes
for the course MAS8304 at Newcastle University.
"""

import pandas as pd

from bayes_extremes.data.samples import Maxima

__all__ = ["eskdale", "kilauea", "santiago", "wassaw"]

_SOURCE = "Newcastle University, MAS8304 lecture notes, Classical models for extremes, Table {}"


def _annual(values: str, first_year: int, name: str, units: str, table: str) -> Maxima:
    numbers = [float(value) for value in values.split()]
    years = pd.RangeIndex(first_year, first_year + len(numbers), name="year")
    return Maxima(numbers, time=years, name=name, units=units, source=_SOURCE.format(table))


def wassaw() -> Maxima:
    """Annual maximum sea surges at Wassaw Island, Georgia, 1955-2004, in feet.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.datasets.wassaw()
    <Maxima: 50 annual maxima of Sea surge (ft), 1955-2004>
    """
    values = """
        8.5 8.9 9.1 8.9 8.4 9.7 9.1 9.6 8.7 9.3 9.6 9.3 8.7 9.0 8.8 8.9 8.9 12.2 7.8 7.7
        8.3 8.1 7.3 6.8 6.7 7.3 7.6 8.2 8.6 9.8 9.5 7.4 7.3 10.2 10.3 10.4 8.8 9.7 10.0 10.8
        11.1 12.7 11.5 11.8 12.6 13.0 10.5 10.5 10.0 9.4
    """
    return _annual(values, 1955, "Sea surge", "ft", "2.1")


def eskdale() -> Maxima:
    """Annual maximum rainfall at Eskdale, the Lake District, 1991-2011, in millimetres."""
    values = "333 213 790 343 351 521 307 305 352 277 319 319 339 262 285 297 327 620 350 545 258"
    return _annual(values, 1991, "Rainfall", "mm", "2.3")


def santiago() -> Maxima:
    """Annual maximum daily sunshine at Santiago de Compostela, 1983-2007, in hours."""
    values = """
        12.8 10.7 11.9 13.1 13.3 10.7 11.1 11.9 12.1 11.3 12.5 12.1 12.0 12.4 11.8 10.5 10.9 10.1
        11.7 12.7 10.6 11.6 9.9 9.6 12.0
    """
    return _annual(values, 1983, "Sunshine", "h", "2.4")


def kilauea() -> Maxima:
    """Quarterly maximum force of degassing bursts at Kilauea, Hawaii, 2005-2011, in kilograms."""
    values = """
        99983 100067 99905 100367 99980 99970 100086 99988 99912 100084 100432 99921
        100123 99913 100240 100448 100162 100296 100015 100122 99930 99997 100710 100136
        99946 99918 99962 100052
    """
    return Maxima(
        [float(value) for value in values.split()],
        time=pd.date_range("2005-01-01", periods=28, freq="QS", name="quarter"),
        blocks_per_year=4,
        name="Vertical force",
        units="kg",
        source=_SOURCE.format("2.5"),
    )
