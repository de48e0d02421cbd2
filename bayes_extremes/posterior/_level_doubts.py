"""Warnings about a posterior that show in its return levels.

There are two. The levels may run far beyond anything in the record. Or they may depend on where
the range of λ ends, which is found out by fitting again with a wider range.
"""

import math
from dataclasses import replace

import numpy as np

from bayes_extremes.common import FitError, argument, worded
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.core import Rows
from bayes_extremes.sampling.direct import MOST_PARAMETERS, sample_directly

RUNAWAY_PERIOD, RUNAWAY_MULTIPLE = 100, 10
"""A median level for this period is doubted if it is over this multiple of the largest value."""
PRESSED_SHARE = 0.25
"""λ presses on an end of its range if more than this share of its draws are in the last tenth."""
PRESSES_ON_RANGE = "The posterior of λ presses on"
"""The opening words of that warning, by which the report knows it."""
# A wider range matters if it moves the median level for this period by this share of the distance
# between that level's quartiles. Monte Carlo error moves it by about 0.04 of that distance.
_RANGE_PERIOD, _MOVE_THAT_MATTERS = 1000, 1 / 3
# The fit with a wider range has as many draws and chains as a default fit.
_REFIT_DRAWS, _REFIT_CHAINS = 1000, 4


def level_trouble(problem: Problem, free: Parameters) -> list[str]:
    """Return a warning if the levels run far beyond the record, or depend on the range of λ."""
    return _runaway_warning(problem, free) + _range_warning(problem, free)


def _levels(problem: Problem, free: Parameters, period: float) -> np.ndarray:
    """Return each draw's level for a year in which any covariates are at their means."""
    row = Rows({}, problem.regression.rows.threshold.mean(keepdims=True))
    return problem.structure.tail(NumPy, free, row).level(-math.log1p(-1 / period)).ravel()


def _runaway_warning(problem: Problem, free: Parameters) -> list[str]:
    """Return a warning if the median level is many times the record's largest value."""
    # A ratio of levels means something only for the upper tail of a variable with a true zero.
    if problem.sample.sign < 0 or np.nanmin(problem.sample.values) < 0:
        return []
    observations = problem.observations
    largest = np.nanmax(np.append(observations.values, observations.events[1].typical))
    level = float(np.median(_levels(problem, free, RUNAWAY_PERIOD)))
    if not level > RUNAWAY_MULTIPLE * largest:
        return []
    invariant = worded("box_cox='invariant'", command="--box-cox invariant")
    other_scale = "" if problem.spec.transforms else f", or try {invariant}"
    return [
        f"The {RUNAWAY_PERIOD}-year level, about {level:.3g}, is over {RUNAWAY_MULTIPLE} times the "
        f"largest value of the record, {largest:.3g}. The record is too short for so heavy a tail. "
        f"Use a longer one or a prior for shape from similar records{other_scale}."
    ]


def _range_warning(problem: Problem, free: Parameters) -> list[str]:
    """Return a warning if λ presses on an end of its range, and doubling that moves the levels."""
    if "lam" not in problem.priors:
        return []
    low, high = problem.priors["lam"].support
    place = (free["lam"] - low) / (high - low)
    in_first_tenth, in_last_tenth = float(np.mean(place < 0.1)), float(np.mean(place > 0.9))
    if max(in_first_tenth, in_last_tenth) <= PRESSED_SHARE:
        return []
    if in_last_tenth > in_first_tenth:
        side, end, wider = "upper", high, (low, 2 * high - low)
    else:
        side, end, wider = "lower", low, (2 * low - high, high)
    if (given := problem.spec.given_priors.get("lam")) is not None:
        wider = max(wider[0], given.support[0]), min(wider[1], given.support[1])
        if wider == (low, high):  # The user's own prior ends here, and not the range.
            return []
    opening = f"{PRESSES_ON_RANGE} the {side} end of its range, {end:.3g}"
    refitted = _draws_with_range(problem, *wider)
    if refitted is None:
        return [f"{opening}, which may hold the levels back. Widen {argument('box_cox')} to see."]
    first, median, third = np.quantile(_levels(problem, free, _RANGE_PERIOD), [0.25, 0.5, 0.75])
    moved = np.median(_levels(problem, refitted, _RANGE_PERIOD))
    if not abs(moved - median) > _MOVE_THAT_MATTERS * (third - first):
        return []
    ends = [f"{lam:.3g}" for lam in wider]
    remedy = worded(f"box_cox=({', '.join(ends)})", command=f"--box-cox {' '.join(ends)}")
    return [
        f"{opening}, and that moves the levels: with twice the range, the {_RANGE_PERIOD:,}-year "
        f"level is about {moved:.4g} and not {median:.4g}. Fit again with {remedy}."
    ]


def _draws_with_range(problem: Problem, low: float, high: float) -> Parameters | None:
    """Sample the same problem over another range of λ; return None if the direct sampler cannot."""
    if len(problem.names) > MOST_PARAMETERS:
        return None
    priors = problem.priors | {"lam": replace(problem.priors["lam"], lower=low, upper=high)}
    wider = replace(problem, spec=problem.spec._replace(lam_range=(low, high)), priors=priors)
    # The seed is fixed, so that a fit has the same warnings whenever it is loaded.
    rng = np.random.default_rng(0)
    try:
        return sample_directly(wider, _REFIT_DRAWS, _REFIT_CHAINS, rng).draws.parameters
    except FitError:
        return None
