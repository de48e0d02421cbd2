"""Time zones: reading zoned stamps on their local clock, and naming a zone in a saved file."""

import datetime
import re
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError

_SECOND, _DAY = np.timedelta64(1, "s"), np.timedelta64(1, "D")
# A saved zone is an offset, or a name in the IANA database. pandas would also open any path that
# follows "dateutil/", so a name has no dot and no leading slash. Earlier releases wrote tzlocal().
_SAVED_ZONE = re.compile(
    r"(UTC)?[-+]\d\d:\d\d|(dateutil/)?[A-Za-z][-+\w]*(/[A-Za-z][-+\w]*)*|tzlocal\(\)", re.ASCII
)


def zone_of(time: Any) -> Any:
    """Return the zone of an index of dates or of their intervals, or None if it has none."""
    return getattr(time.left if isinstance(time, pd.IntervalIndex) else time, "tz", None)


def in_zone(time: pd.Index, zone: Any) -> pd.Index:
    """Return the same instants in `zone`. Unless both have a zone, the times are left alone."""
    if zone is None or zone_of(time) is None:
        return time
    if isinstance(time, pd.IntervalIndex):
        starts, ends = in_zone(time.left, zone), in_zone(time.right, zone)
        return pd.IntervalIndex.from_arrays(starts, ends, closed=time.closed, name=time.name)
    return pd.DatetimeIndex(time).tz_convert(zone)


def with_zone(local: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Give wall-clock times their zone. An hour that occurs twice is taken as the first."""
    is_summer_time = np.ones(len(local), dtype=bool)
    return local.tz_localize(zone, ambiguous=is_summer_time, nonexistent="shift_forward")


def are_midnights(time: pd.DatetimeIndex) -> bool:
    """Return whether every stamp starts a local day, so that the stamps are just dates."""
    local = time.tz_localize(None).to_numpy()
    later = time[local != local.astype("datetime64[D]")]
    if time.tz is None or not len(later):
        return not len(later)
    # Where summer time starts at midnight, that day starts at 01:00.
    return all((stamp - _SECOND).day != stamp.day for stamp in later)


def clocks_agree(time: pd.DatetimeIndex, zone: Any) -> bool:
    """Return whether the clocks of `zone` show the same as these stamps' own do."""
    return time.tz_localize(None).equals(time.tz_convert(zone).tz_localize(None))


def wall_clock(time: pd.DatetimeIndex) -> np.ndarray:
    """Return each stamp's local time as a NumPy date, keeping different instants apart.

    When the clocks go back, an hour is shown twice. Its first passage is put in the first half of
    that hour and its second in the other half, so that the result rises with the instants.
    """
    if time.tz is None:
        return time.values.astype("datetime64[s]")
    local = time.tz_localize(None).to_numpy().astype("datetime64[s]")
    if isinstance(time.tz, datetime.timezone) or not len(time):
        return local
    instants = time.tz_convert(None).to_numpy().astype("datetime64[s]")
    changes = _times_set_back(instants, time.tz)
    if not len(changes):
        return local
    offsets = _offsets(changes, time.tz)
    set_back_by = _offsets(changes - _SECOND, time.tz) - offsets
    latest = np.maximum(np.searchsorted(changes - set_back_by, instants, side="right") - 1, 0)
    passed = instants - (changes - set_back_by)[latest]
    is_shown_twice = (passed >= 0 * _SECOND) & (passed < 2 * set_back_by[latest])
    return np.where(is_shown_twice, (changes + offsets)[latest] + passed // 2, local)


def _offsets(instants: np.ndarray, zone: Any) -> np.ndarray:
    """Return how far the zone's clocks are ahead of UTC at each of these instants."""
    local = pd.DatetimeIndex(instants).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy() - instants


def _times_set_back(instants: np.ndarray, zone: Any) -> np.ndarray:
    """Return when the zone's clocks were set back, on the days of these instants or beside them."""
    days = np.unique(instants.astype("datetime64[D]"))
    before = np.unique([days - _DAY, days, days + _DAY]).astype("datetime64[s]")
    before = before[_offsets(before + _DAY, zone) < _offsets(before, zone)]
    after, first_offsets = before + _DAY, _offsets(before, zone)
    while (after - before > _SECOND).any():
        middle = before + (after - before) // 2
        has_changed = _offsets(middle, zone) != first_offsets
        before, after = np.where(has_changed, before, middle), np.where(has_changed, middle, after)
    return after


def zone_name(time: pd.DatetimeIndex) -> str:
    """Return a name from which `from_zone_name` gives these instants the same local times."""
    for name in _likely_names(time):
        try:
            if clocks_agree(time, from_zone_name(time[:0], name).tz):
                return name
        except (KeyError, ValueError, OSError):
            continue
    raise DataError(
        f"The time zone {time.tz!r} cannot be saved, since no named zone has its offsets. Convert "
        "the times to a named zone or a fixed offset, with tz_convert, and fit again."
    )


def _likely_names(time: pd.DatetimeIndex) -> Iterator[str]:
    """Yield the zone's own name, then its first offset, and at last every name there is."""
    # dateutil's zones print as the file that they were read from.
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?([^/].*)'\)", str(time.tz)):
        yield f"dateutil/{file[1]}"
    elif str(time.tz) != "tzlocal()":  # That would be another zone on another machine.
        yield str(time.tz)
    first_offset = time[0].strftime("%z") if len(time) else "+0000"
    yield "UTC" if first_offset == "+0000" else f"{first_offset[:3]}:{first_offset[3:]}"
    # Only dateutil shares pytz's lack of summer time after 2037.
    for name in [str(time.tz), *sorted(zoneinfo.available_timezones() - {"localtime"})]:
        if name != "tzlocal()":
            yield from (name, f"dateutil/{name}")


def from_zone_name(time: pd.DatetimeIndex, name: Any) -> pd.DatetimeIndex:
    """Return zoned times in the zone that a file names. Only the zone database is ever opened."""
    # Earlier releases wrote offsets such as +0530, whose minutes pandas misreads without a colon.
    name = re.sub(r"^([-+]\d\d)(\d\d)$", r"\1:\2", str(name))
    converted = time.tz_convert(name) if _SAVED_ZONE.fullmatch(name) else None
    if converted is None or converted.tz is None:
        raise ValueError(f"{name!r} is no time zone")
    return converted
