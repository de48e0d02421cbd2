"""Keeping each draw of a site's shape where its tail exists and holds all the site's values.

A normal error knows nothing of the support. A shape beyond the limit is reflected in it, which for
the small share that is beyond does much the same as cutting it off.
"""

import numpy as np

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, box_cox
from bayes_extremes.likelihood.core import shape_margin
from bayes_extremes.regional._problem import RegionalProblem

_MARGIN = 1e-6
_THINNING = 5


def within_limits(
    problem: RegionalProblem, parameters: Parameters, values: np.ndarray | None
) -> tuple[Parameters, float]:
    """One site's draws, and the share of them that ruled out one of its `values`, by year."""
    if values is not None and not problem.one_site.varies:
        values = np.array([np.nanmin(values), np.nanmax(values)])
    tail = problem.tail(parameters)
    if "shape" not in parameters:
        return parameters, 0.0
    # The room that each draw's shape has, downwards and upwards.
    down = up = np.full(parameters["shape"].shape, np.inf)
    if values is not None:
        standardised = np.nan_to_num(tail.standardise(values))
        with np.errstate(divide="ignore"):
            room = tail.shape + 1 / standardised
        down = np.where(standardised > 0, room, np.inf).min(axis=-1)
        up = np.where(standardised < 0, -room, np.inf).min(axis=-1)
    ruled_out = float(np.mean((down <= 0) | (up <= 0)))
    if tail.lam is not None and box_cox.constrains_lam(tail.sign):
        up = np.minimum(up, np.where(tail.lam < 0, shape_margin(tail), np.inf).min(axis=-1))
    change = np.where(down <= 0, -2 * down + _MARGIN, np.where(up <= 0, 2 * up - _MARGIN, 0.0))
    middle = (np.minimum(up, 1e3) - np.minimum(down, 1e3)) / 2
    change = np.where((change < up) & (change > -down), change, middle)
    return parameters | {"shape": parameters["shape"] + change}, ruled_out


def least_chance(problem: RegionalProblem, parameters: Parameters, values: np.ndarray) -> float:
    """The least predictive probability of passing one of a site's `values`, which are by year."""
    some = {name: draws.ravel()[::_THINNING] for name, draws in parameters.items()}
    tail = problem.tail(some)
    standardised = np.maximum(np.nan_to_num(tail.standardise(values)), 0)
    inside = tail.shape * standardised > -1
    rates = np.exp(-NumPy.log1p_over(tail.shape, np.where(inside, standardised, 0)))
    return float(np.mean(inside * rates, axis=0).min())
