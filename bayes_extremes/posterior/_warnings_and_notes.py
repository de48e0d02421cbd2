"""The warnings about a posterior, whichever sampler drew it, and the notes on its λ.

Each ``*_doubts`` function returns a list of warnings, each with its remedy: that the record
contradicts the fit, that the data do not support the model, that a user's draws rule out the data,
or that the return levels are not to be trusted. `lam_notes` says whether the data identify λ.
The limits here are judgements between missing a poor fit and warning of a sound one.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_extremes.checks import PRIOR_CHECKS, Verdict, date_doubts
from bayes_extremes.common import FitError, argument, worded
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import (
    Parameters,
    Problem,
    held_location_message,
    in_batches,
    least_location,
    location_may_reach_zero,
    maximum_as_points,
    thinned,
    without_box_cox,
)
from bayes_extremes.models import DEFAULT_RANGE
from bayes_extremes.models.priors import Prior
from bayes_extremes.sampling.direct import MOST_PARAMETERS, sample_directly

# With fewer values than this, the prior sets the tail more than the data do.
_FEWEST_VALUES = 10
# The shape leans on a bound if over this share of its draws lie within this many sd of the bound.
_SHARE_NEAR_BOUND, _NEAR_BOUND_IN_SD = 0.01, 0.25
# The location leans on 0 from this share. A normal posterior has then lost its lowest 4% or so.
_SHARE_NEAR_ZERO = 0.025
# The shift is held back if, in over this share of the draws, it is over this share of some level.
_SHARE_NEAR_LIMIT, _SHIFT_NEAR_LIMIT = 0.05, 0.9
# Both of those are judged from about this many draws, to save time.
_DRAWS_FOR_LIMITS = 1000

RUNAWAY_PERIOD, RUNAWAY_MULTIPLE = 100, 10
"""A median level for this period is doubted if it is over this multiple of the largest value."""
# That median is computed only if the second share of this many draws is beyond the multiple.
_DRAWS_FOR_SCREEN, _SHARE_FOR_SCREEN = 100, 0.1
PRESSED_SHARE = 0.25
"""A wider range of λ is tried if over this share of its draws are in the first or last tenth."""
PRESSES_ON_RANGE = "The posterior of lambda presses on"
"""The opening words of the warning that may follow, by which the report knows it."""
# A wider range matters if it moves the median level for this period by this share of the distance
# between that level's quartiles. Monte Carlo error moves it by about 0.04 of that distance.
_RANGE_PERIOD, _MOVE_THAT_MATTERS = 1000, 1 / 3
# The fit with a wider range has as many draws and chains as a default fit.
_REFIT_DRAWS, _REFIT_CHAINS = 1000, 4

SCALE_MATTERS = "the scale matters"
"""The words of the note that the data rule out λ = 1, by which other code knows that verdict."""
# The likelihood rejects λ = 1 at this conventional level.
_SIGNIFICANCE = 0.05
# An end of λ's range gets a note if its tenth of the range holds over this share of the draws,
# which is half as much again as a flat posterior's, and over this share of the fullest tenth's.
_NOTED_SHARE, _NOTED_SHARE_OF_FULLEST = 0.15, 0.6
# A range that ends this near to λ = 1 shuts out scales that the data have not been asked about.
_NEAR_ORIGINAL_SCALE = 0.5
# The data identify λ if its interval is under the first share of the prior's, and do not if it is
# over the second. In between they do so weakly.
_IDENTIFIED_WIDTH, _UNIDENTIFIED_WIDTH = 0.5, 0.75


def posterior_doubts(
    problem: Problem, free: Parameters, reported: Parameters, verdict: Verdict
) -> list[str]:
    """Return the warnings that a fit and a grid's cell share."""
    doubts = date_doubts(problem) + _location_doubts(problem, free) + verdict.warnings
    doubts += _model_doubts(problem, reported)
    # The user's priors, if at odds with the data, are the cause of any doubt about the levels.
    if problem.spec.given_priors and PRIOR_CHECKS.intersection(verdict.failed):
        return doubts
    return doubts + _runaway_warning(problem, free) + _range_warning(problem, free)


# Whether the data support the model.


def _model_doubts(problem: Problem, reported: Parameters) -> list[str]:
    """Return a warning for each way in which the data do not support the model."""
    doubts = []
    if len(problem.sample) < _FEWEST_VALUES:
        doubts.append(
            f"With only {len(problem.sample)} values the tail is set by the prior more than by the "
            "data. Use a longer record, or priors that hold what is known from elsewhere."
        )
    shape = reported.get("shape_y", reported.get("shape"))
    if shape is not None and problem.priors:
        doubts += _shape_bound_doubts(problem, shape)
    if problem.structure.limits_shift:
        likelihood = problem.pointwise.likelihood()
        batches = in_batches(thinned(reported, _DRAWS_FOR_LIMITS), len(problem.sample))
        shares = np.concatenate([likelihood.shift_reach(NumPy, batch) for batch in batches])
        if np.mean(shares > _SHIFT_NEAR_LIMIT) > _SHARE_NEAR_LIMIT:
            doubts.append(
                f"With {argument('box_cox')}, every value or threshold less its shift has to be "
                "positive, and that holds the shift back here. Measure from a lower zero, or use "
                f"{worded('factor=', command='--factor-trend')} for the trend."
            )
    # At a large λ the transformed location and scale can overflow, but nothing depends on them.
    undefined = [
        name for name in ("location", "scale") if not np.isfinite(reported.get(name, 0.0)).all()
    ]
    if undefined:
        doubts.append(
            f"Some draws have no finite {' or '.join(undefined)}: with so few peaks a year, the "
            "annual maximum's location falls outside the positive numbers. Return levels are not "
            f"affected{worded('; use GPD for parameters that always exist', command='')}."
        )
    return doubts


def _location_doubts(problem: Problem, free: Parameters) -> list[str]:
    """Return a warning if the location leans on 0, under which Box-Cox does not let it go."""
    if not location_may_reach_zero(problem):
        return []
    least = least_location(problem, thinned(free, _DRAWS_FOR_LIMITS))
    leans = np.mean(least < _NEAR_BOUND_IN_SD * least.std()) > _SHARE_NEAR_ZERO
    return [held_location_message(problem)] if leans else []


def _shape_bound_doubts(problem: Problem, shape: np.ndarray) -> list[str]:
    """Return a warning for each bound that the shape's draws lean on, with the bound's cause.

    Ties at the most extreme end of the sample set the lower bound, and ties at the least extreme
    end the upper one. At the least extreme end a single value sets a bound too.
    """
    doubts = []
    lowest, highest = shape.min(), shape.max()
    for bound, end in zip(problem.shape_bounds, ("most", "least"), strict=True):
        if not 2 * lowest - highest < bound < 2 * highest - lowest:  # It is far from every draw.
            continue
        if not np.mean(np.abs(shape - bound) < _NEAR_BOUND_IN_SD * shape.std()) > _SHARE_NEAR_BOUND:
            continue
        opening = f"The posterior leans on the bound {bound:.3g} for the shape"
        signed = problem.sample.sign * problem.sample.values
        if end == "least" and np.sum(signed == np.nanmin(signed)) == 1:
            doubts.append(
                f"{opening}, beyond which the likelihood of so few values has no limit. The fit is "
                "following a spike at the least extreme value. Use a longer record, or a firmer "
                "prior for shape."
            )
        else:
            doubts.append(
                f"{opening}, which is there because values are tied at the {end} extreme end of "
                "the sample. Use less rounded data, check for a cap on the values, or use a firmer "
                "prior for shape."
            )
    return doubts


def support_doubts(problem: Problem, draws: Parameters) -> list[str]:
    """Return a warning if some draws rule out a value of the sample, as no posterior draw can."""
    possible = [
        np.isfinite(problem.pointwise.at(batch)).all(axis=-1)
        for batch in in_batches(draws, problem.pointwise.count)
    ]
    impossible = ~np.concatenate(possible)
    if not impossible.any():
        return []
    return [
        f"{impossible.sum()} of {impossible.size} draws put a value of the sample outside the "
        "support. Unless your model has another likelihood, check that the draws are for this "
        "sample, in its units, and that a positive shape is a heavy tail (SciPy's is the reverse)."
    ]


# Whether the return levels can be trusted.


def _levels(problem: Problem, free: Parameters, period: float) -> np.ndarray:
    """Return each draw's level for a year in which any covariates are at their means."""
    row = problem.regression.rows.at_means()
    return problem.structure.tail(NumPy, free, row).level(-math.log1p(-1 / period)).ravel()


def _runaway_warning(problem: Problem, free: Parameters) -> list[str]:
    """Return a warning if the median level is many times the record's largest value."""
    # A ratio of levels means something only for the upper tail of a variable with a true zero.
    if problem.sample.sign < 0 or np.nanmin(problem.sample.values) < 0:
        return []
    observations = problem.observations
    largest = np.nanmax(np.append(observations.values, observations.events[1].typical))
    if (stated := observations.stated_bounds) is not None:
        capped = stated.lower[np.isinf(stated.upper)]
        if np.sum(capped >= stated.lower.max()) > 1:
            return []  # The record stops at a cap, so its largest value is not known.
    few = problem.tail_at(thinned(free, _DRAWS_FOR_SCREEN), problem.regression.rows.at_means())
    if np.mean(few.rate(RUNAWAY_MULTIPLE * largest) > 1 / RUNAWAY_PERIOD) < _SHARE_FOR_SCREEN:
        return []
    level = float(np.median(_levels(problem, free, RUNAWAY_PERIOD)))
    if not level > RUNAWAY_MULTIPLE * largest:
        return []
    invariant = worded("box_cox='invariant'", command="--box-cox invariant")
    other_scale = "" if problem.spec.is_positive else f", or try {invariant}"
    return [
        f"The {RUNAWAY_PERIOD}-year level, about {level:.3g}, is over {RUNAWAY_MULTIPLE} times the "
        f"largest value of the record, {largest:.3g}. The record is too short for so heavy a tail. "
        f"Use a longer one or a prior for {problem.spec.family.roles.shape} from similar "
        f"records{other_scale}."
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
    given = problem.spec.given_priors.get("lam")
    if given is not None:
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


# The notes on λ.


def lam_notes(problem: Problem, draws: np.ndarray) -> list[str]:
    """Return the `lam_sentences` of one sample's draws of λ."""

    def pvalue_of_original_scale() -> float:
        """Test λ = 1 by the likelihood ratio. The result is NaN if a likelihood has no maximum."""
        without_priors = replace(problem, priors={})
        logliks = []
        for variant in (without_priors, without_box_cox(without_priors)):
            estimate = maximum_as_points(variant)
            if estimate is None:
                return np.nan
            logliks.append(variant.pointwise.at(estimate).sum())
        return float(special.chdtrc(1, max(2 * (logliks[0] - logliks[1]), 0)))

    prior = problem.priors["lam"]
    return lam_sentences(prior, draws, pvalue_of_original_scale, problem.spec.invariant)


def lam_sentences(
    prior: Prior, draws: np.ndarray, test: Callable[[], float], invariant: bool = False
) -> list[str]:
    """Say whether the data identify λ, and whether its range holds the posterior back.

    A wide range can move the posterior away from 1 by the priors alone, so the sentences speak of
    the data only where the likelihood bears them out. `test` returns its p-value for λ = 1, and is
    called only if that is needed.
    """
    low, high = prior.support
    lower, upper = np.quantile(draws, [0.025, 0.975])
    includes_one = lower <= 1 <= upper
    tenths = np.histogram(draws, bins=10, range=(low, high))[0] / draws.size
    crowded_ends = [
        (side, end, share)
        for side, end, share in (("lower", low, tenths[0]), ("upper", high, tenths[-1]))
        if share > max(_NOTED_SHARE, _NOTED_SHARE_OF_FULLEST * tenths.max())
    ]
    pvalue = test() if crowded_ends or not includes_one else 1.0
    notes = [_identification(*_relative_width(prior, draws, invariant), includes_one, pvalue)]
    if not crowded_ends:
        return [*notes, "The posterior of lambda presses on neither end of its range."]
    ends_near_one = not low + _NEAR_ORIGINAL_SCALE < 1 < high - _NEAR_ORIGINAL_SCALE
    for side, end, share in crowded_ends:
        if pvalue < _SIGNIFICANCE or ends_near_one:
            widen = worded("box_cox=(low, high)", command="--box-cox LOW HIGH")
            notes.append(
                f"The posterior of lambda presses on the {side} end of its range, {end:.3g}: "
                f"{share:.0%} of it is in the last tenth. Widen {widen} to see whether the return "
                "levels change."
            )
        else:
            notes.append(
                f"The posterior of lambda leans to the {side} end of its range, {end:.3g}, but "
                "nothing in the range fits clearly better than lambda = 1. The data give no reason "
                "for a wider one."
            )
    return notes


def _relative_width(prior: Prior, draws: np.ndarray, invariant: bool) -> tuple[float, str]:
    """Return the posterior's width as a share of the prior's, and a clause that states it."""
    lower, first, third, upper = np.quantile(draws, [0.025, 0.25, 0.75, 0.975])
    if invariant:
        # Any record trims the long tails of this prior, so the quartiles are the fairer measure.
        share = (third - first) / np.ptp(prior.quantile(np.array([0.25, 0.75])))
        return share, (
            f"its 95% interval is {lower:.2f} to {upper:.2f}, and its 50% interval is {share:.0%} "
            "as wide as the prior's"
        )
    prior_width, whose = np.ptp(prior.quantile(np.array([0.025, 0.975]))), "the prior's"
    # An interval is no more telling for being cut from a wider range than the default one. The
    # margin keeps rounding from making the default prior wider than itself.
    default_width = 0.95 * np.ptp(DEFAULT_RANGE)
    if prior_width > 1.001 * default_width:
        prior_width, whose = default_width, "the default prior's"
    share = (upper - lower) / prior_width
    return share, f"its 95% interval, {lower:.2f} to {upper:.2f}, is {share:.0%} as wide as {whose}"


def _identification(width: float, interval: str, includes_one: bool, pvalue: float) -> str:
    """Word the verdict on λ, given the results of `_relative_width` and the test of λ = 1."""
    verb = "identify lambda" if width < _IDENTIFIED_WIDTH else "identify lambda only weakly"
    if includes_one and width > _UNIDENTIFIED_WIDTH:
        return (
            f"The data do not identify lambda: {interval}. They cannot tell the measurement scales "
            "apart, and the return levels average over them."
        )
    if includes_one:
        return f"The data {verb}: {interval}. The original scale, lambda = 1, is plausible."
    if pvalue < _SIGNIFICANCE:
        return (
            f"The data {verb}: {interval}. The original scale, lambda = 1, is outside it, so "
            f"{SCALE_MATTERS}."
        )
    reason = f"does not reject it (p = {pvalue:.2f})"
    if np.isnan(pvalue):
        reason = "has no maximum to test it by"
    return (
        f"The data do not rule out the original scale, lambda = 1: the likelihood {reason}. The "
        f"posterior leaves it out ({interval}), but that may come from the priors and the range."
    )
