"""The USGS's WATSTORE cards, which PeakFQ reads: annual peaks in fields of fixed width.

A card's first character is its type, and type 3 holds a year's peak.
"""

import re

from bayes_extremes.common import DataError
from bayes_extremes.data.reading.tables import Table

_STATION_CARD = re.compile(r"[ZHNYI][ \d]{8}|2\d{8,15}( {9}|$)")
_PEAK_CARD = re.compile(r"3[ \w]{15}\d{4}[ \d]{4}([ \d.]{7}|[ \d.]{0,6}$)")
# The first and the last character of each field, from 1, under its name in the tab-separated files.
_FIELDS = {
    "site_no": (2, 16),
    "peak_dt": (17, 24),
    "peak_va": (25, 31),
    "peak_cd": (32, 43),
    "gage_ht": (44, 51),
    "gage_ht_cd": (52, 55),
    "year_last_pk": (56, 59),
}


def table_of(lines: list[str]) -> Table | None:
    top = [line for line in lines[:60] if line.strip() and not line.startswith(("*", "4"))]
    cards = [line for line in top if not _STATION_CARD.match(line)]
    has_station = len(cards) < len(top)
    # Without a card for the station, its number has to stand apart from the date.
    is_peak = [_PEAK_CARD.match(x) and (has_station or re.match(r"3\d{8} {7}", x)) for x in cards]
    if 2 * sum(map(bool, is_peak)) <= len(cards):
        return None
    rows = {}
    for number, line in enumerate(lines, 1):
        if _PEAK_CARD.match(line):
            rows[number] = [line[first - 1 : last].strip() for first, last in _FIELDS.values()]
            date = line[16:24].replace(" ", "0")
            rows[number][1] = f"{date[:4]}-{date[4:6]}-{date[6:]}"
        elif line.strip() and line[0] not in "ZHNYI24*":
            raise DataError(
                f"Line {number} is not a whole WATSTORE card. Mend it, or get a new copy."
            )
    return Table.of(list(_FIELDS), rows)
