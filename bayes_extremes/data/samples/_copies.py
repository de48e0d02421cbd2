"""Finding the sites of a region that hold the same record.

Archives often list one gauge twice, or under a new number after it was moved or renamed. A site is
a *copy* only if it has no value that another site lacks. Two sites *overlap* if they have the same
values in most of the years that they share, but each has some of its own.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

# Two values are the same, but for rounding, if they differ by at most this part of the smaller of
# their records' interquartile ranges. One great flood changes those little.
_ROUNDING = 0.04
# Fewer equal values than this, or fewer distinct ones, could be chance between coarse records.
_FEWEST_YEARS, _FEWEST_DISTINCT = 8, 5
# Overlapping records have the same value in at least this share of the years that both have.
_OVERLAP_SHARE = 0.8


class RepeatedRecords(NamedTuple):
    """The sites that hold the same values, by their positions in the region."""

    source: np.ndarray
    """For each site, the site that it is a copy of, or else itself."""
    overlaps: list[tuple[int, int]]
    """The pairs of sites that overlap. Neither is a copy."""


def repeated_records(table: pd.DataFrame) -> RepeatedRecords:
    """Compare every site with those that have a longer record, or as long a one and come first."""
    values = table.to_numpy().T
    has_value = ~np.isnan(values)
    lengths = has_value.sum(axis=1)
    rounding = _ROUNDING * np.ptp(np.nanquantile(values, [0.25, 0.75], axis=1), axis=0)
    source, overlaps = np.arange(len(values)), []
    originals: list[int] = []
    for site in np.argsort(-lengths, kind="stable").tolist():
        tolerance = np.minimum(rounding[originals], rounding[site])[:, None]
        is_same = np.abs(values[originals] - values[site]) <= tolerance
        n_same = is_same.sum(axis=1)
        n_shared = np.sum(has_value[originals] & has_value[site], axis=1)
        alike = [
            i
            for i in np.flatnonzero(n_same >= np.maximum(_FEWEST_YEARS, _OVERLAP_SHARE * n_shared))
            if len(np.unique(values[site, is_same[i]])) >= _FEWEST_DISTINCT
        ]
        if copied := [originals[i] for i in alike if n_same[i] == lengths[site]]:
            source[site] = copied[0]
        else:
            overlaps += [(originals[i], site) for i in alike]
            originals.append(site)
    return RepeatedRecords(source, overlaps)
