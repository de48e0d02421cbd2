"""The extremes of daily records. A record is a dict from each day observed to its value."""

import math
from datetime import date
from typing import NamedTuple

from oracle.reference.calendar_rules import days_in_year, time_of_year


class Extreme(NamedTuple):
    value: float
    label: int | date
    """The year in which an annual block ends, the start of a shorter one, or a peak's day."""
    day: date
    member: int
    conditions: tuple[float, int, float]


def conditions_on(day, covariate):
    return day.year + time_of_year(day), day.month, covariate.on(day)


def conditions_in(block, blocking, covariate):
    """An annual block has the time of its label, and a shorter one is read at its start."""
    if blocking.block == "year":
        return block[-1].year, block[0].month, covariate.in_annual_block(block)
    return conditions_on(block[0], covariate)


def _blocks_of(record, blocking):
    return blocking.blocks(min(record).year, max(record).year)


def block_extremes(records, blocking, covariate, sign, min_coverage):
    """The earliest most extreme value of each block that was observed for long enough."""
    found = []
    for member, record in enumerate(records):
        for block in _blocks_of(record, blocking):
            observed = [day for day in block if day in record]
            if len(observed) / len(block) >= min_coverage:
                day = max(observed, key=lambda day: sign * record[day])
                label = block[-1].year if blocking.block == "year" else block[0]
                conditions = conditions_in(block, blocking, covariate)
                found.append(Extreme(record[day], label, day, member, conditions))
    return found


def peaks(records, blocking, covariate, sign, threshold, run_in_days):
    """The earliest most extreme value of each cluster of days beyond the threshold."""
    found = []
    for member, record in enumerate(records):
        clusters = []
        for day in sorted(record):
            if day.month in blocking.season and sign * record[day] > sign * threshold:
                if clusters and (day - clusters[-1][-1]).days <= run_in_days:
                    clusters[-1].append(day)
                else:
                    clusters.append([day])
        for cluster in clusters:
            day = max(cluster, key=lambda day: sign * record[day])
            found.append(Extreme(record[day], day, day, member, conditions_on(day, covariate)))
    return found


def years_observed(records, blocking):
    """A whole season counts as one year."""
    return sum(
        sum(day in record for day in season) / len(season)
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


def true_threshold(threshold, step, sign):
    """The level that a value must pass to be written as beyond the threshold, once rounded."""
    if not step:
        return threshold
    first_beyond = (math.floor(sign * threshold / step) + 1) * step
    return sign * (first_beyond - step / 2)
