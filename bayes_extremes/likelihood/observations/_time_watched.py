"""The time in which a record of peaks was watching, cut up for a sum over it."""

import numpy as np

from bayes_extremes.common import DataError, DataWarning, warn, worded
from bayes_extremes.data.samples import Peaks
from bayes_extremes.data.time import Lookup
from bayes_extremes.models.formula import Covariates


def _spans_watched(sample: Peaks, covariates: Covariates) -> np.ndarray:
    """When the record was observing, as (start, end) rows in years."""
    times = covariates.times
    if sample.observed is not None:
        return sample.observed
    members = 1 if sample.member is None else sample.member.nunique()
    years = sample.years / members
    first, last = np.floor(times.min()), np.floor(times.max()) + 1
    spanned = last - first if covariates.whole_years else np.ptp(times)
    if spanned > years + 1e-2:
        raise DataError(
            f"The peaks span {spanned:.1f} years, of which {years:.1f} were observed. A "
            "trend needs to know which: "
            + worded(
                "give Peaks observed=[[start, end], ...], or take them with peaks_over_threshold.",
                command="give the whole record, without --years.",
            )
        )
    if abs(last - first - years) < 1e-2:
        return np.array([[first, last]])
    middle = (first + last) / 2 if covariates.whole_years else times.min() + spanned / 2
    spans = middle + years * np.array([[-0.5, 0.5]])
    if years - spanned > max(1, 0.05 * years):
        warn(
            f"The record is taken to run from {spans[0, 0]:.1f} to {spans[0, 1]:.1f}, evenly "
            "around its peaks. "
            + worded(
                "Give Peaks observed=[[start, end]] to say when it did.",
                command="Give the whole record, without --years, to say when it did.",
            ),
            DataWarning,
        )
    return spans


def cut_up(
    sample: Peaks, thresholds: Lookup | None, covariates: Covariates
) -> tuple[np.ndarray, np.ndarray]:
    """The middles of the intervals in which nothing changes, and the years watched in each."""
    spans = _spans_watched(sample, covariates)
    years = np.arange(np.floor(spans[0, 0]), spans.max() + 1)
    cuts = [(years[:, None] + covariates.part_edges).ravel(), spans.ravel()]
    for lookup in (covariates.lookup, thresholds):
        if lookup is not None:
            cuts += [lookup.starts, lookup.ends]
    edges = np.unique(np.concatenate(cuts))
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    # Several members of an ensemble may be watching at once.
    begun, ended = (np.searchsorted(np.sort(each), middles) for each in spans.T)
    watched = (begun > ended) & (widths > 1e-8)
    times, widths = middles[watched], (widths * (begun - ended))[watched]
    if covariates.whole_years:
        times = np.floor(times)
    return times, widths * sample.years / widths.sum()
