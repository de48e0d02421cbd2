"""The terms of the log-likelihood, as docs/understand/models.md lists them.

Events come as a Poisson process. A `tail` has an entry for each interval, or one for them all.
"""

import numpy as np
from scipy import special, stats


def _rates(tail, intervals):
    """The rates beyond the less extreme and the more extreme end of each interval."""
    near, far = np.transpose([each.near_and_far(tail.climate.sign) for each in intervals])
    # An open end is replaced by the other, so that the tail is asked about finite levels only.
    at_near = tail.rate(np.where(np.isinf(near), far, near))
    at_far = tail.rate(np.where(np.isinf(far), near, far))
    return np.where(np.isinf(near), np.inf, at_near), np.where(np.isinf(far), 0.0, at_far)


# Both branches of a choice are computed, and the one that is not taken may have no value.
@np.errstate(divide="ignore", invalid="ignore")
def terms_of_peaks(tail, intervals):
    """The log-likelihood is their sum, less the number of peaks that was to be expected."""
    lower, upper = np.transpose(intervals)
    near, far = _rates(tail, intervals)
    return np.where(lower == upper, tail.log_intensity(lower), np.log(near - far))


@np.errstate(divide="ignore", invalid="ignore")
def terms_of_blocks(tail, lists):
    """For the intervals of each block's most extreme events, in order. A maximum is a list of one.

    Beyond its last interval a list is complete. In that interval there may be further events.
    """
    ends = [events[-1] for events in lists]
    near, far = _rates(tail, ends)
    is_exact = np.equal(*np.transpose(ends))
    tied = np.where(is_exact, 0, [events.count(events[-1]) for events in lists])
    # The terms of the other events are for a given order, and so this one is too.
    at_least_as_many = stats.poisson.logsf(tied - 1, near - far) + special.gammaln(tied + 1)
    terms = np.where(is_exact | np.isinf(near), 0.0, at_least_as_many) - far
    others = np.array([len(events) for events in lists]) - tied
    for rank in range(others.max()):
        at_rank = [events[min(rank, len(events) - 1)] for events in lists]
        terms += np.where(rank < others, terms_of_peaks(tail, at_rank), 0.0)
    return terms


def term_of_historic_year(tail, threshold, events, of_peaks):
    """A year's peaks beyond the threshold are all listed. Of blocks, only the year's extreme is."""
    if not events:
        return -tail.rate(threshold).item()
    if not of_peaks:
        return terms_of_blocks(tail, [events]).item()
    # A year that lists a peak short of its threshold counts as watched down to that peak.
    watched = max(tail.rate(threshold).item(), *_rates(tail, events)[0])
    return terms_of_peaks(tail, events).sum() - watched
