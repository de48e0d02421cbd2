"""Checks of a model against a sample, before any fitting.

Each raises if the model cannot be fitted. The checks of a finished fit are in ``checks/``.
"""

import math
from typing import Any

import numpy as np

from bayes_extremes.common import (
    DataError,
    ModelError,
    argument,
    check,
    option,
    silenced,
    worded,
)
from bayes_extremes.data.samples import FEWEST_VALUES, Sample, require_enough_known
from bayes_extremes.data.time import in_years
from bayes_extremes.likelihood._dry_years import sample_for
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood.observations import Observations, observations_of
from bayes_extremes.models import (
    Model,
    Specification,
    list_models,
    period_of_level_prior,
    specification,
)
from bayes_extremes.models.formula import varies_within_year

# The mean of an offset to a logarithm may be this far from 0, where the default priors still suit.
_LARGEST_MEAN_OFFSET = 0.5


def check_model(model: Model, sample: Sample) -> None:
    """Raise if the model cannot be fitted to the sample, whatever the covariates."""
    with silenced():  # The fit will warn of any zeros that it censors.
        check_fittable(model, specification(model), observations_of(sample_for(model, sample)))


def warn_of_unused_covariates(problem: Problem, covariates: Any) -> None:
    """Warn if the user gave covariates, and the problem's formulas name none of their columns."""
    check.needless(
        "a formula that names one of its columns, such as location='soi'",
        covariates=covariates is not None and problem.regression.table is None,
    )


def check_fittable(model: Model, spec: Specification, observations: Observations) -> None:
    """Raise if the sample is of the wrong kind, too small or too tied for the model."""
    sample = observations.sample
    if not isinstance(sample, spec.family.takes):
        kinds = " or ".join(kind.__name__ for kind in spec.family.takes)
        raise ModelError(
            f"{type(model).__name__} takes {kinds}, not "
            f"{type(sample).__name__}. Use {list_models(sample)} for this sample."
        )
    check_named_prior(spec, sample.sign)
    if len(sample) < FEWEST_VALUES:
        raise DataError(
            f"{len(sample)} values are too few to fit a tail: at least {FEWEST_VALUES} are needed, "
            f"and 20 or more are advisable. Use a longer record or {observations.how_to_get_more}."
        )
    known = observations.values
    if not observations.is_rounded_at_most:
        closed = observations.bounds.closed
        require_enough_known(closed, None if sample.time is None else in_years(sample.time))
        known = known[closed]
    least, largest = known.min(), known.max()
    if not ((known > least) & (known < largest)).any():
        seen = (
            f"The sample is constant: every value is {least:g}"
            if least == largest
            else f"The sample has only the values {least:g} and {largest:g}"
        )
        raise DataError(
            f"{seen}, and a tail needs at least 3 distinct values. Check that this is the right "
            "column and that it is not rounded too coarsely."
        )
    if spec.transforms:
        _check_positive(observations)
        observations.check_transformable(spec.family)
    if spec.family.is_logarithmic and observations.least_possible <= 0:
        raise DataError("A value of 0 or less has no logarithm. Censor it at a positive limit.")


def check_named_prior(spec: Specification, sign: int) -> None:
    """Raise if the model has a named prior, and the tail is not the one that it was learned on."""
    if (named := spec.named_prior) is not None and sign < 0:
        own = worded(", or learn one from similar records with learn_prior", command="")
        raise ModelError(
            f"The {named.name!r} prior was learned from maxima of {named.variable}, and says "
            f"nothing of a lower tail. Use {option('priors', 'weak')}{own}."
        )


def _check_positive(observations: Observations) -> None:
    """Raise unless the values and the threshold are positive, as Box-Cox needs."""
    sample, least = observations.sample, observations.least_possible
    thresholds = np.ravel(observations.settings.get("threshold", math.inf))
    threshold = float(
        np.min(observations.true_threshold(thresholds[np.isfinite(thresholds)]), initial=math.inf)
    )
    if threshold <= 0 or least < 0 or (least == 0 and sample.floor != 0):
        what = "threshold" if threshold < least else "smallest value"
        about_floor = f" If 0 is the least that the variable can be, give {option('floor', 0)}."
        raise DataError(
            f"{argument('box_cox')} needs positive data, but the {what} is "
            f"{min(least, threshold):g}. Measure from a true zero (kelvin, or height above the "
            f"bed), or leave {argument('box_cox')} out.{about_floor if least == 0 else ''}"
        )


def check_parameters(problem: Problem, given: set[str]) -> None:
    """Raise if λ's range, the shift or the names of the `given` priors cannot work."""
    low, high = problem.spec.lam_ends
    if high <= 0 and problem.observations.least_possible <= 0:
        raise ModelError(
            f"With values at 0, lambda has to be positive. Let {argument('box_cox')} reach above 0."
        )
    if problem.structure.limits_shift and problem.observations.least_possible <= 0:
        raise ModelError(
            f"With {argument('box_cox')}, every value less its shift has to be positive, and some "
            f"values are at 0. Use {worded('factor=', command='--factor-trend')} for the trend, or "
            f"leave {argument('box_cox')} out."
        )
    if low < 0 and high <= 0 and problem.forbids_negative_lam:
        raise ModelError(
            f"A negative lambda needs a negative shape, but the shape is fixed at "
            f"{problem.spec.fixed_shape:g}. Free the shape, or let lambda be positive."
        )
    levels = {name: period for name in given if (period := period_of_level_prior(name))}
    for name, period in levels.items():
        _check_level_prior(problem, name, period)
    if not problem.varies:
        return
    _check_threshold_of_history(problem)
    if unknown := given - set(problem.names) - set(levels):
        raise ModelError(
            f"There is a prior for {min(unknown)!r}, but this model's parameters are "
            f"{', '.join(problem.names)}."
        )
    if problem.spec.transforms and any(name.partition("_")[2] == "y" for name in problem.names):
        raise ModelError(
            "A covariate named 'y' would clash with location_y and the like. Rename it."
        )


def check_offsets(problem: Problem) -> None:
    """Raise if an offset leaves Box-Cox no positive variable, or is far from 0 on a log scale."""
    spec, regression = problem.spec, problem.regression
    if spec.transforms and "shift" in spec.offsets:
        observations, rows = problem.observations, regression.rows
        least = rows.without_offsets(observations.as_exact().values).min()
        if observations.least_threshold is not None:
            watched = rows if regression.exposure is None else regression.exposure.rows
            least = min(least, *(x.without_offsets(x.threshold).min() for x in (rows, watched)))
        if regression.history_rows is not None:
            positions, events = observations.events
            historic = regression.history_rows.take(positions).without_offsets(events.typical)
            least = historic.min(initial=least)
        if least <= 0 or observations.least_possible <= 0:
            raise DataError(
                f"With {argument('box_cox')}, the values and any threshold have to be positive "
                f"both with and without the offset in {spec.offsets['shift']!r}, and one is "
                f"{min(least, observations.least_possible):g}. Measure the offset from the "
                "values' own datum, subtract a constant inside offset(), or leave "
                f"{argument('box_cox')} out."
            )
    # These change a location by an amount that depends on the shape, which no prior can follow.
    bent = {"risk"} if spec.family.has_location else set()
    if bent and problem.observations.least_threshold is not None:
        bent.add("scale")
    for predictor in sorted(bent & set(spec.offsets)):
        if abs(mean := regression.rows.offsets[predictor].mean()) > _LARGEST_MEAN_OFFSET:
            raise ModelError(
                f"The parameters are those where an offset is 0, and that in "
                f"{spec.offsets[predictor]!r} is {mean:.3g} on average, far from anything in the "
                f"record. Write '{'-' if mean > 0 else '+'} {abs(mean):.3g}' at the end, inside "
                "offset()."
            )


def _check_threshold_of_history(problem: Problem) -> None:
    """Raise if a historic year has no single tail, because that starts at a seasonal threshold."""
    thresholds = problem.spec.family.start_of_tail(problem.observations.varying_threshold)
    if problem.sample.history and thresholds is not None and thresholds.changes_within(1.0):
        raise ModelError(
            "History is by year, and a GPD starts at its threshold, which changes within the year. "
            "Give one threshold a year, or fit a PointProcess."
        )


def _check_level_prior(problem: Problem, name: str, period: float) -> None:
    """Raise if the model has no single return level of this period to put a prior on."""
    has_seasons = varies_within_year(problem.spec.formulas.values())
    if has_seasons or problem.spec.family.start_of_tail(problem.observations.varying_threshold):
        raise ModelError(
            f"The prior for {name!r} needs one tail for the whole year: no formula for the seasons "
            "and, for a GPD, one threshold. Leave one or the other out."
        )
    if period < (shortest := problem.observations.shortest_period(1.0)):
        raise ModelError(
            f"The prior for {name!r} is for a level short of the threshold. Give one for "
            f"{shortest:.3g} years or more."
        )
    prior, sample = problem.spec.given_priors[name], problem.sample
    edges = [
        ("floor", sample.floor, 1),
        ("threshold", problem.observations.least_threshold, sample.sign),
    ]
    for what, edge, way in edges:
        if edge is None:
            continue
        if max(way * end for end in prior.support) <= way * edge:
            raise ModelError(
                f"The prior for {name!r} lies wholly on the far side of the {what} {edge:g}, where "
                "no level is reported. Check that it is in the units of the data."
            )
        with np.errstate(all="ignore"):
            has_spike = prior.to_scipy().pdf(edge) == np.inf
        if has_spike:
            raise ModelError(
                f"The prior for {name!r} has an infinite density at the {what} {edge:g}, which the "
                "level may equal. Give one that is finite there, such as an exponential."
            )
