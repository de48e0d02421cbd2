"""The extremes of daily records. A record is a dict from each day observed to its value."""

import itertools
import math
from datetime import date
from typing import NamedTuple

from oracle.reference.calendar_rules import ONE_DAY, days_in_year


class Extreme(NamedTuple):
    values: list[float]
    """A peak, a block's extreme, or a block's r most extreme events in order."""
    label: int | date
    """The year in which an annual block ends, the start of a shorter one, or a peak's day."""
    day: date
    member: int
    conditions: tuple[float, int, float, float]


def _blocks_of(record, blocking):
    return blocking.blocks(min(record).year, max(record).year)


def _share_observed(block, record):
    """Every day counts alike, also one on which the clocks change."""
    return sum(day in record for day in block) / len(block)


def _is_crest(day, signed, run_in_days):
    """No day within the run is more extreme. Equal days in a row count as one, the first."""
    lags = [ONE_DAY * lag for lag in range(1, run_in_days + 1)]
    if any(signed.get(day - lag, -math.inf) >= signed[day] for lag in lags):
        return False
    while True:
        later = [day + lag for lag in lags if day + lag in signed]
        if any(signed[each] > signed[day] for each in later):
            return False
        if not later or signed[later[0]] < signed[day]:
            return True
        day = later[0]


def _events(block, signed, r, run_in_days, floor):
    """The days of the block's r highest crests. A day at the floor shows that it had no more."""
    ordered = sorted((day for day in block if day in signed), key=signed.get, reverse=True)
    if r is None:
        return ordered[:1]
    events = (day for day in ordered if signed[day] == floor or _is_crest(day, signed, run_in_days))
    return list(itertools.islice(events, r)) or ordered[:1]


def block_extremes(records, setting, min_coverage, r=None, run_in_days=0, floor=None):
    """The earliest most extreme value, or r events, of each block observed for long enough."""
    found, blocking, sign = [], setting.blocking, setting.sign
    for member, record in enumerate(records):
        signed = {day: sign * x for day, x in record.items() if day.month in blocking.season}
        for block in _blocks_of(record, blocking):
            if _share_observed(block, record) >= min_coverage:
                days = _events(block, signed, r, run_in_days, floor if sign > 0 else None)
                label = block[-1].year if blocking.block == "year" else block[0]
                values = [record[day] for day in days]
                found.append(Extreme(values, label, days[0], member, setting.in_block(block)))
    return found


def peaks(records, setting, run_in_days):
    """The earliest most extreme value of each cluster of days beyond the threshold."""
    found, sign = [], setting.sign
    for member, record in enumerate(records):
        clusters = []
        for day in sorted(record):
            is_beyond = sign * record[day] > sign * setting.stated_threshold(day)
            if day.month in setting.blocking.season and is_beyond:
                if clusters and (day - clusters[-1][-1]).days <= run_in_days:
                    clusters[-1].append(day)
                else:
                    clusters.append([day])
        for cluster in clusters:
            day = max(cluster, key=lambda day: sign * record[day])
            found.append(Extreme([record[day]], day, day, member, setting.on(day)))
    return found


def years_observed(records, blocking):
    """A whole season counts as one year."""
    return sum(
        _share_observed(season, record)
        for record in records
        for season in _blocks_of(record, blocking)
    )


def days_observed(records, blocking):
    """The years that each day counts for. They add up to `years_observed`."""
    lengths = {}
    for record in records:
        for day in record:
            if day.month in blocking.season:
                lengths[day] = lengths.get(day, 0.0) + 1 / days_in_year(day.year)
    stretch = years_observed(records, blocking) / sum(lengths.values())
    return {day: stretch * length for day, length in sorted(lengths.items())}
