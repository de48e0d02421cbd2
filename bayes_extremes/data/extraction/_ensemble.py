"""The records of an ensemble's members, and what their extremes share."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.extraction._series import Timed, as_record, timed
from bayes_extremes.data.samples import floor_at_zero, has_repeated_zeros, pooled, rows_by_member


def records_of(series: Any, member: Any, **options: Any) -> dict[Any, Record]:
    """Each member's record by its label; without members, the one record under None."""
    if member is None:
        return {None: as_record(series, **options)}
    series, labels = pooled(series, member)
    assert labels is not None
    whole = series if isinstance(series, Timed) else timed(series, options["per_year"])
    records = {}
    for label, rows in rows_by_member(labels, len(whole.values)).items():
        ticks = whole.ticks[rows] if whole.clock.dated else np.arange(len(rows))
        try:
            records[label] = as_record(
                whole._replace(values=whole.values[rows], ticks=ticks), **options
            )
        except DataError as error:
            raise DataError(f"In member {label}: {error}") from error
    return records


def member_labels(counts: dict[Any, int]) -> np.ndarray | None:
    """A label for each extreme, from the number that each member has."""
    return None if None in counts else np.repeat(np.array(list(counts)), list(counts.values()))


def joined(indexes: Iterable[pd.Index]) -> pd.Index:
    first, *others = indexes
    return first.append(others) if others else first


def floor_of(records: Iterable[Record], extremes: np.ndarray, floor: float | None) -> float | None:
    """The floor given, or 0 if an extreme is one of the repeated zeros of a positive record."""
    if floor is not None or not (extremes == 0).any():
        return floor
    whole = np.concatenate([record.values for record in records])
    return floor_at_zero() if has_repeated_zeros(whole) else -math.inf
