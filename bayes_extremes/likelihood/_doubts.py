"""What the record says against a model of it, before any fitting."""

import numpy as np

from bayes_extremes.common import worded
from bayes_extremes.data.time import stray_times
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood.observations import Variation
from bayes_extremes.models.formula import factors_in, names_in, varies_within_year


def record_trouble(problem: Problem) -> list[str]:
    """A message for each doubt. They are the same for every way of fitting."""
    if not problem.varies:
        return problem.observations.timing_doubts(Variation())
    return _stray_dates(problem) + problem.observations.timing_doubts(_variation(problem))


def _variation(problem: Problem) -> Variation:
    covariates, formulas = problem.regression.covariates, problem.spec.formulas
    assert covariates is not None
    lookup, thresholds = covariates.lookup, problem.observations.varying_threshold
    seasonal_columns = set()
    if lookup is not None and lookup.changes_within(1.0):
        seasonal_columns = set(lookup.table)
    seasonal = {
        predictor
        for predictor, text in formulas.items()
        if varies_within_year([text]) or seasonal_columns & names_in([text])
    }
    if thresholds is not None and thresholds.changes_within(1.0):
        seasonal.add("threshold")
    return Variation(
        rate_by_season=bool(seasonal & problem.spec.family.rate_depends_on),
        size_by_season=bool(seasonal),
        day_to_day=lookup is not None and lookup.step < 0.05,
    )


def _stray_dates(problem: Problem) -> list[str]:
    factors = factors_in(problem.spec.formulas.values())
    if not any("time" in factor.names and not factor.periodic for factor in factors):
        return []
    assert problem.regression.covariates is not None
    times = np.sort(problem.regression.covariates.times)
    stray = stray_times(times, 3)
    if stray is None or not stray.gap > stray.span_of_others > 0:
        return []
    return [
        f"The trend rests on {stray.number} value(s) dated about {times[stray.position]:.0f}, "
        f"{stray.gap:.0f} years from all the others. Correct the date if it is mistyped. An old "
        f"event that is known because it was large belongs in "
        f"{worded('with_history', command='--history')}."
    ]
