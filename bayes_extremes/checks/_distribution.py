"""Checks that the values follow the fitted distribution: as a whole, in its tail and at its ends.

Each looks at the values' fitted survival probabilities, which are uniform under any sound model.
The limits were set on simulated records, and ``validation/study_checks.py`` measures them.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from bayes_extremes.checks._finding import Finding, Records, stated_pvalue
from bayes_extremes.common import option, worded

# Under a sound model Anderson and Darling's statistic is about lognormal. These are its median and
# the sd of its logarithm when 0, 1, 2 and 3 parameters were fitted. They match the medians and the
# 1% points of a known distribution, and of a fitted exponential, GPD and GEV.
_NULL_STATISTIC = ((0.775, 0.69), (0.5, 0.59), (0.39, 0.56), (0.29, 0.47))
_DISTRIBUTION_LIMIT = 0.003
# In a long record the statistic has to exceed this much for each value too. It stands for a typical
# error of about 0.02 in the fitted probabilities.
_GROSS_STATISTIC_PER_VALUE = 0.002

# Exceedances are counted for up to this share of the values, and at most this many of them.
_TAIL_SHARE, _MOST_EXCEEDANCES = 0.2, 64
# They fail at this p-value, if they are this many times as numerous as the fit expects.
_EXCEEDANCE_LIMIT, _GROSS_EXCESS = 0.01, 1.5

# Up to this share of the values, and this many of them, may stand apart together at either end.
_OUTLIER_SHARE, _MOST_OUTLIERS = 0.1, 4
# Outliers at the extreme end move the levels most, and real records have few of them.
_HIGH_OUTLIER_LIMIT, _LOW_OUTLIER_LIMIT = 0.01, 0.002


def distribution_findings(records: Records) -> list[Finding]:
    """Return the findings on outliers, on the exceedances of high levels and on the whole."""
    survival = np.sort(records.survival, axis=1)  # The most extreme value comes first.
    log_survival, log_cdf = np.log(survival), np.log1p(-survival)
    findings = [_outliers(records, log_survival, at_extreme_end=True)]
    if not records.of_peaks:  # The least extreme peaks lie as near the threshold as they like.
        findings.append(_outliers(records, log_cdf[:, ::-1], at_extreme_end=False))
    return [
        *findings,
        _exceedances(records, survival),
        _whole_distribution(records, log_survival, log_cdf),
    ]


def _by_extremeness(records: Records, record: int) -> np.ndarray:
    """Return a record's values, from the one that the fit finds most extreme to the least."""
    return records.values[record, np.argsort(records.survival[record], kind="stable")]


def _span(values: np.ndarray) -> str:
    """Write one value, or the range of several."""
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))


def _outliers(records: Records, log_probability: np.ndarray, at_extreme_end: bool) -> Finding:
    """Look for a gap that parts a few values at one end from the others.

    `log_probability` is the log of each value's probability towards that end, in rising order.
    By Rényi's representation, k times the gap after the k-th is a standard exponential variate.
    """
    most = max(1, min(_MOST_OUTLIERS, int(_OUTLIER_SHARE * log_probability.shape[1])))
    gaps = (log_probability[:, 1 : most + 1] - log_probability[:, :most]) * np.arange(1, most + 1)
    pvalue = np.minimum(most * np.exp(-gaps.max(axis=1)), 1.0)
    side = "above" if (records.sign > 0) == at_extreme_end else "below"

    def seen(record: int) -> str:
        count, ordered = gaps[record].argmax() + 1, _by_extremeness(records, record)
        apart = _span(ordered[:count] if at_extreme_end else ordered[-count:])
        subject = f"The value {apart} lies" if count == 1 else f"{count} values ({apart}) lie"
        return f"{subject} much further {side} the others than the fit allows."

    def advice(_: int) -> str:
        if at_extreme_end:
            return (
                "Likely causes are a code for missing data, a slip of the units, or another kind "
                "of event, such as a cyclone among gales. Check against the source. If the record "
                "is right, the levels hang on these few events: add history, or pool a region."
            )
        return (
            "Likely causes are a code for missing data, an incomplete block, or a year without a "
            "real event. Such values bend the other end of the fit too. Check against the source, "
            f"and if they are real, censor them{censoring_remedy(-records.sign)}."
        )

    name = "outliers" if at_extreme_end else "mild outliers"
    limit = _HIGH_OUTLIER_LIMIT if at_extreme_end else _LOW_OUTLIER_LIMIT
    return Finding(name, pvalue, limit, pvalue < 1, seen, advice, is_symptom=True)


def censoring_remedy(sign: int, limit: float | None = None) -> str:
    """Return the words that say how to censor the highest values, or with -1 the lowest."""
    side, value = "above" if sign > 0 else "below", "..."
    if limit is not None:  # A limit that is rounded might miss the values that it is meant for.
        value = np.format_float_positional(limit, trim="-")
    return worded(
        f" with sample.censor({side}={value})",
        command=f" with --censor-{side} {value}",
        grid=" in a fit of that cell alone",
    )


@lru_cache(maxsize=256)
def _counts_tried(size: int) -> np.ndarray:
    """Return the numbers of exceedances that are tried: 1, 2, 3, 4, 6, 8, 11, 16 and so on."""
    most = max(1, min(_MOST_EXCEEDANCES, int(_TAIL_SHARE * size)))
    counts = np.unique(np.round(2 ** np.arange(0, math.log2(most) + 0.01, 0.5)))
    return counts.astype(int)


def _exceedances(records: Records, survival: np.ndarray) -> Finding:
    """Count the values beyond the fit's high levels. `survival` is in rising order."""
    size = survival.shape[1]
    counts = _counts_tried(size)
    at_counts = survival[:, counts - 1]
    expected = size * at_counts
    # The chance of k or more values beyond a level is that of the k-th order statistic, a beta.
    chances = special.betainc(counts, size + 1 - counts, at_counts)
    worst = chances.argmin(axis=1)
    pvalue = np.minimum(len(counts) * chances.min(axis=1), 1.0)
    is_gross = counts[worst] > _GROSS_EXCESS * expected[np.arange(len(worst)), worst]

    def seen(record: int) -> str:
        count = counts[worst[record]]
        return (
            f"{count} of the {size} {records.noun} {'reaches' if count == 1 else 'reach'} a level "
            f"that the fit expects {expected[record, worst[record]]:.2g} of them to reach."
        )

    def advice(_: int) -> str:
        return (
            "The fitted tail is too light for this record, and its levels are too mild. Likely "
            "causes are two kinds of event, such as a trickle in most years and a flood in a few, "
            "a stray code, or a fixed shape or firm prior that does not suit. Look at the "
            f"diagnostic plots, and {_narrower_sample(records)}."
        )

    limit = _EXCEEDANCE_LIMIT
    return Finding("exceedances", pvalue, limit, is_gross, seen, advice, is_symptom=True)


def _narrower_sample(records: Records) -> str:
    """Return the advice to leave the less extreme values out of the fit."""
    if records.of_peaks:
        return "try a threshold further out"
    return f"fit peaks over a threshold, or censor the mild values{censoring_remedy(-records.sign)}"


def anderson_darling(log_survival: np.ndarray, log_cdf: np.ndarray) -> np.ndarray:
    """Return Anderson and Darling's statistic. Along the last axis the most extreme comes first."""
    size = log_survival.shape[-1]
    return -size - (log_survival + log_cdf[..., ::-1]) @ (np.arange(1, 2 * size, 2) / size)


def _whole_distribution(records: Records, log_survival: np.ndarray, log_cdf: np.ndarray) -> Finding:
    """Compare all the values with the fitted distribution, by Anderson and Darling's statistic."""
    size, statistic = log_survival.shape[1], anderson_darling(log_survival, log_cdf)
    median, log_sd = _NULL_STATISTIC[min(max(records.parameters, 0), len(_NULL_STATISTIC) - 1)]
    pvalue = special.ndtr(-np.log(statistic / median) / log_sd)

    def seen(record: int) -> str:
        return (
            f"The {records.noun} do not follow the fitted distribution (Anderson-Darling, "
            f"{stated_pvalue(pvalue[record])})."
        )

    def advice(record: int) -> str:
        causes = (
            "a threshold short of the tail, two kinds of event, a stray code, or rounding that "
            f"{option('resolution')} should state"
            if records.of_peaks
            else "two kinds of year, such as dry ones and ones with a flood, a stray code, a "
            "gauge's limit, or a change in the record"
        )
        return (
            f"The levels and their intervals may be far off. Likely causes are {causes}. Look at "
            f"the record and the diagnostic plots, and {_narrower_sample(records)}."
        )

    is_gross = statistic > _GROSS_STATISTIC_PER_VALUE * size
    limit = _DISTRIBUTION_LIMIT
    return Finding("distribution", pvalue, limit, is_gross, seen, advice, is_symptom=True)
