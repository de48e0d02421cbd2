"""Whether Box-Cox's need of a positive location holds a fit back, and the words that say so.

A GEV's location may be negative, and under Box-Cox it may not, even at λ = 1. That can bind in two
ways: a formula carries the location down to 0 somewhere in the record, or many values are at 0.
"""

import numpy as np

from bayes_extremes.common import argument, worded
from bayes_extremes.likelihood._problem import Parameters, Problem, in_batches
from bayes_extremes.likelihood.core import Rows


def location_may_reach_zero(problem: Problem) -> bool:
    """Whether the problem is one in which the positive location can bind."""
    spec = problem.spec
    if not spec.transforms or "location" not in spec.family.names:
        return False
    return "location" in spec.formulas or problem.observations.least_possible <= 0


def least_location(problem: Problem, parameters: Parameters) -> np.ndarray:
    """Return the least location anywhere in the record, for each of a vector of points."""
    if "location" not in problem.spec.formulas:
        return parameters["location"]
    rows = problem.regression.all_rows
    rows = Rows({"location": rows.columns["location"]}, rows.threshold)
    tails = (problem.tail_at(batch, rows) for batch in in_batches(parameters, len(rows)))
    return np.concatenate([tail.location.min(axis=-1) for tail in tails])


def held_location_message(problem: Problem, verb: str = "holds") -> str:
    """Say that the positive location holds the fit back, and what to try."""
    box_cox = argument("box_cox")
    if "location" not in problem.spec.formulas:
        return (
            f"With {box_cox} the location has to be positive, and with so many values at 0 that "
            f"{verb} the fit back. Compare with the fit without {box_cox}."
        )
    return (
        f"With {box_cox} the location has to be positive throughout the record, and that {verb} "
        f"its trend back. Use {worded('factor=', command='--factor-trend')} for the trend, or "
        f"leave {box_cox} out."
    )
