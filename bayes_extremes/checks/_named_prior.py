"""The check that a record does not contradict its named prior, such as "rain".

The p-value is twice the probability that a shape from the prior lies beyond one from the record
alone (Marshall and Spiegelhalter, 2007). It takes the prior as normal, since the heavy tails are
only there to let it give way. "Alone" means under a prior that is as wide as the weak one.

Weighting the fit's own draws gives a first p-value at little cost, but is rough just where the two
disagree. So a record whose first p-value is small is sampled again, alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.checks._finding import Finding
from bayes_extremes.checks._priors import SHAPES_PRIOR
from bayes_extremes.common import option
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.fast import GEVTable
from bayes_extremes.models import SHAPE, NamedPrior
from bayes_extremes.models.priors import normal
from bayes_extremes.sampling.direct import MOST_PARAMETERS, sample_many, sample_table

# The check fails under the first p-value, and a record is sampled alone under the second.
_LIMIT, _WORTH_SAMPLING = 0.02, 0.12
# That takes this many effective draws. Its seed is fixed, so that a saved fit keeps its warnings.
_DRAWS_ALONE, _SEED = 500, 0


class Conflict(NamedTuple):
    """A named prior against each of some records. Each array has an element for each record."""

    pvalue: np.ndarray
    alone: np.ndarray
    """How far the record alone puts the shape above the prior's mean."""
    fitted: np.ndarray
    """How far the fit does."""

    @classmethod
    def of_draws(cls, offsets: np.ndarray, scale: float, df: float) -> "Conflict":
        """Return the first result, from rows of draws of the shape less the prior's mean."""
        log_prior = -(df + 1) / 2 * np.log1p((offsets / scale) ** 2 / df)
        weights = special.softmax(-((offsets / SHAPE.weak_sd) ** 2) / 2 - log_prior, axis=1)
        return cls(*_compare(offsets, weights, scale, df), offsets.mean(axis=1))

    def amend(self, records: np.ndarray, offsets: np.ndarray, scale: float, df: float) -> None:
        """Replace the first result for some records, given their draws alone."""
        weights = np.full_like(offsets, 1 / offsets.shape[1])
        self.pvalue[records], self.alone[records] = _compare(offsets, weights, scale, df)

    def finding(self, named: NamedPrior) -> Finding:
        def seen(record: int) -> str:
            weight = "heavier" if self.alone[record] > 0 else "lighter"
            return f"The tail is far {weight} than the {named.name!r} prior expects."

        def advice(record: int) -> str:
            alone, fitted = self.alone[record], self.fitted[record]
            return (
                f"The data alone put the shape {abs(alone):.2f} {'over' if alone > 0 else 'under'} "
                f"the prior's mean, and the prior has given way by {abs(fitted):.2f}. Check that "
                f"these are extremes of {named.variable}, without a stray code or two kinds of "
                f"event, and compare the levels with those of {option('priors', 'weak')}."
            )

        is_gross = np.full(len(self.pvalue), True)
        return Finding(SHAPES_PRIOR, self.pvalue, _LIMIT, is_gross, seen, advice)


def _compare(
    offsets: np.ndarray, weights: np.ndarray, scale: float, df: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the p-value and the mean offset of each row of weighted draws."""
    sd = scale * (df / (df - 2)) ** 0.5
    below = np.clip(np.vecdot(weights, special.ndtr(offsets / sd)), 0, 1)
    return 2 * np.minimum(below, 1 - below), np.vecdot(weights, offsets)


def conflict_of_record(problem: Problem, free: Parameters) -> Conflict:
    """Test the named prior of one fit, given all its draws."""
    prior, joint = problem.priors["shape"], problem.prior.joint

    def offsets(draws: Parameters) -> np.ndarray:
        return joint.argument("shape", draws).reshape(1, -1) - prior.loc

    conflict = Conflict.of_draws(offsets(free), prior.scale, *prior.shapes)
    if conflict.pvalue[0] < _WORTH_SAMPLING and len(problem.names) <= MOST_PARAMETERS:
        widened = problem.priors | {"shape": normal(prior.loc, SHAPE.weak_sd)}
        (alone,) = sample_many([replace(problem, priors=widened).target()], _DRAWS_ALONE, _SEED)
        if alone is not None:
            conflict.amend(np.array([0]), offsets(alone.free), prior.scale, *prior.shapes)
    return conflict


def conflict_of_table(table: GEVTable, offsets: np.ndarray) -> Conflict:
    """Test the named prior of a grid's table, given `TablePriors.shape_offsets` of some draws."""
    priors = table.priors
    assert priors is not None and priors.shape_df is not None
    scale, df = float(priors.shape[-1][0, 0]), priors.shape_df
    conflict = Conflict.of_draws(offsets, scale, df)
    if len(suspects := np.flatnonzero(conflict.pvalue < _WORTH_SAMPLING)):
        widened = replace(table, priors=priors.widened()).take(suspects)
        for draws in sample_table(widened, _DRAWS_ALONE, _SEED):
            own = widened.take(draws.rows).priors
            assert own is not None
            conflict.amend(suspects[draws.rows], own.shape_offsets(draws.parameters), scale, df)
    return conflict
