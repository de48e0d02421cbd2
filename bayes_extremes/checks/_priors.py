"""Checks that the priors do not hold a posterior away from where its record alone would put it.

One is for the shape, whoever chose its prior. The other is for any priors that the user gave. A
named prior for the shape has a test of its own, in ``_named_prior.py``.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.checks._finding import Finding
from bayes_extremes.common import option, worded
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem, in_batches, maximum_as_points, thinned
from bayes_extremes.models.priors import Prior

GIVEN_PRIORS = "given priors"
"""The name of the check of the priors that the user gave."""
SHAPES_PRIOR = "shape's prior"
"""The name of the check of the shape's prior."""
PRIOR_CHECKS = frozenset({GIVEN_PRIORS, SHAPES_PRIOR})
"""The names of both checks of the priors."""
SHAPE_WORTH_TESTING = 1.5
"""The likelihood is maximised if the shape lies this many sds out in its prior."""
# The user's priors are firm if the posterior keeps this share of their variance in some direction.
_FIRM_SHARE = 0.75
# The shape fails at these p-values, under a default prior and under the user's. A default prior is
# wider than nature's shapes, so sound records reach its limit far less often than that says.
_DEFAULT_SHAPE_LIMIT, _GIVEN_SHAPE_LIMIT = 0.04, 0.01
# The record alone also has to put the shape this many posterior sds away.
_GROSS_DISTANCE = 1.5
# The user's other priors fail at a normal's probability beyond four standard deviations.
_CONFLICT_LIMIT = 6e-5
# The likelihood is evaluated at about this many draws, to save time.
_DRAWS = 400


class _Alone(NamedTuple):
    """The maximum of the likelihood alone."""

    quantities: dict[str, float]
    """The quantities that have priors, at the maximum."""
    losses: np.ndarray
    """How far the log-likelihood at each of some posterior draws lies under the maximum."""
    parameters: int


def prior_findings(problem: Problem, free: Parameters) -> list[Finding]:
    """Return the findings on the priors of a problem that has any. `free` are all its draws."""
    spec, given = problem.spec, problem.spec.given_priors
    shape = spec.family.roles.shape
    # A vague prior that is uniform between a parameter's limits holds it nowhere.
    is_flat = spec.vague and spec.family.parameter(shape).limits is not None
    has_shape = shape in problem.priors and spec.named_prior is None and not is_flat
    draws = thinned(free, _DRAWS)
    priors = problem.priors | (problem.level_priors.priors if problem.level_priors else {})
    if given:
        posterior = _quantities_with_priors(problem, draws)
    elif has_shape:
        posterior = {shape: problem.prior.joint.argument(shape, draws)}
    else:
        return []
    score = float(priors[shape].normal_score(_mean(posterior[shape]))) if has_shape else 0.0
    of_user = {name: priors[name] for name in given if name in priors}
    may_conflict = bool(of_user) and _may_conflict(of_user, posterior)
    may_be_held = (shape in given and may_conflict) or abs(score) > SHAPE_WORTH_TESTING
    alone = _maximise(problem, draws) if may_conflict or may_be_held else None
    findings = [_given_priors(problem, priors, posterior, alone)] if given else []
    if has_shape:
        findings.append(_shape(problem, posterior[shape], score, alone if may_be_held else None))
    return findings


@np.errstate(all="ignore")
def _quantities_with_priors(problem: Problem, free: Parameters) -> Parameters:
    """Convert free parameters to the quantities that the priors are stated for, levels included."""
    arguments = problem.prior.arguments(NumPy, free)[0]
    stated = {name: problem.prior.joint.argument(name, arguments) for name in problem.priors}
    if problem.level_priors is None:
        return stated
    return stated | problem.level_priors.levels(NumPy, free)


def _mean(draws: np.ndarray) -> float:
    """Return the mean of some draws, in a third of the time that ``mean`` takes on so few."""
    return float(draws.sum()) / draws.size


def _may_conflict(priors: dict[str, Prior], posterior: Parameters) -> bool:
    """Judge from the draws alone whether these priors are worth the cost of a maximisation.

    The priors are standard normal in their scores. If the posterior is normal there too, with mean
    m and covariance C, the data lie ``m' (I - C)⁻¹ m`` squared sds from them. The draws cannot tell
    where the data lie if the priors are firm.
    """
    scores = np.array([prior.normal_score(posterior[name]) for name, prior in priors.items()])
    if not np.isfinite(scores).all():
        return True
    mean = scores.mean(axis=1)
    centred = scores - mean[:, None]
    variances, axes = np.linalg.eigh(centred @ centred.T / scores.shape[1])
    if variances[-1] > _FIRM_SHARE:
        return True
    return bool((mean @ axes) ** 2 @ (1 / (1 - variances)) > SHAPE_WORTH_TESTING**2)


def _maximise(problem: Problem, draws: Parameters) -> _Alone | None:
    """Maximise the likelihood without the priors. Return None if it has no maximum."""
    estimate, pointwise = maximum_as_points(replace(problem, priors={})), problem.pointwise
    if estimate is None:
        return None
    logliks = [pointwise.at(batch).sum(axis=-1) for batch in in_batches(draws, pointwise.count)]
    quantities = {name: x.item() for name, x in _quantities_with_priors(problem, estimate).items()}
    return _Alone(quantities, pointwise.at(estimate).sum() - np.concatenate(logliks), len(estimate))


def _shape(problem: Problem, draws: np.ndarray, score: float, alone: _Alone | None) -> Finding:
    """Test the shape's prior against the record.

    At the posterior's centre the prior and the likelihood have each given up some log density.
    If the shape came from its prior, twice their sum is about the square of a standard normal
    variate, as by Box (1980).
    """
    shape = problem.spec.family.roles.shape
    statistic, is_gross, is_given = score**2, True, shape in problem.spec.given_priors
    if alone is not None:
        # Under flat priors the draws would lose a half for each parameter.
        statistic += max(2 * alone.losses.mean() - alone.parameters, 0)
        is_gross = abs(alone.quantities[shape] - draws.mean()) > _GROSS_DISTANCE * draws.std()

    def seen(_: int) -> str:
        if alone is None:
            return (
                f"The posterior of the {shape}, about {draws.mean():.2f}, lies far out in the tail "
                "of its prior."
            )
        return (
            f"The prior holds the {shape} near {draws.mean():.2f}, and the data alone give "
            f"{alone.quantities[shape]:.2f}."
        )

    def advice(_: int) -> str:
        remedy = f"fit with {option('priors', 'vague')} or a prior of your own"
        if is_given:
            remedy = f"widen the prior. A positive {shape} is a heavy tail"
        if problem.spec.family.is_logarithmic and problem.sample.sign > 0 and score < 0:
            censor = worded("censor(below='auto')", command="--censor-below auto", grid="")
            remedy += censor and f". If small floods set the skew, censor them with {censor}"
        return (
            "The levels rest on the prior, and may be far off. Likely causes are a tail unlike "
            "those that the prior is for, a stray code, or two kinds of event. Check the values; "
            f"if they are right, {remedy}."
        )

    pvalue = np.array([math.erfc(math.sqrt(statistic / 2))])
    limit = _GIVEN_SHAPE_LIMIT if is_given else _DEFAULT_SHAPE_LIMIT
    return Finding(SHAPES_PRIOR, pvalue, limit, np.array([is_gross]), seen, advice)


def _given_priors(
    problem: Problem, priors: dict[str, Prior], posterior: Parameters, alone: _Alone | None
) -> Finding:
    """Test whether the posterior is far from the priors, or else from the data."""
    pvalue, cause = _far_from_prior(problem, priors, posterior)
    if alone is not None and pvalue >= _CONFLICT_LIMIT:
        given = [name for name in problem.spec.given_priors if name in priors]
        pvalue, cause = min((pvalue, cause), _far_from_data(given, posterior, alone))
    look = worded(", and look at prior_predictive", command="")
    units = (
        "for log10 of the data, but for a level's"
        if problem.spec.family.is_logarithmic
        else "in the units of the data"
    )
    advice = f"Check that every prior is {units}, and a trend's per year{look}."
    seen = f"The priors conflict with the data: {cause}."
    return Finding.of_one_record(GIVEN_PRIORS, pvalue, _CONFLICT_LIMIT, True, seen, advice)


def _far_from_prior(
    problem: Problem, priors: dict[str, Prior], posterior: Parameters
) -> tuple[float, str]:
    """Return the p-value of a parameter whose median lies far out in its prior, and a clause."""
    least = (1.0, "")
    roles = problem.spec.family.roles
    names = [roles.shape, roles.scale, *problem.spec.family.names, *problem.spec.given_priors]
    for name in dict.fromkeys(names):
        # A posterior may well pile up at a hard end, so only open tails count.
        if name in posterior and not priors[name].support[1] < np.inf:
            median = np.sort(posterior[name])[len(posterior[name]) // 2]
            score = float(priors[name].normal_score(median))
            pvalue = math.erfc(
                (abs(score) if priors[name].has_lower_tail else score) / math.sqrt(2)
            )
            where = "lies far out in the tail of its prior"
            least = min(least, (pvalue, f"the posterior of {name}, about {median:.3g}, {where}"))
            if pvalue < _CONFLICT_LIMIT:  # The names come in the order in which to blame them.
                break
    return least


def _far_from_data(given: list[str], posterior: Parameters, alone: _Alone) -> tuple[float, str]:
    """Return the p-value of firm priors that hold the posterior from the data, and a clause.

    It is a likelihood ratio test of the best draw against the maximum, with a degree of freedom for
    each of the `given` priors.
    """
    # With many parameters even the best draw is some way from the maximum. Allow the loss that 99%
    # of the draws would exceed under flat priors.
    loss = alone.losses.min() - special.chdtri(alone.parameters, 0.99) / 2
    furthest = max(
        given,
        key=lambda name: (
            abs(alone.quantities[name] - posterior[name].mean()) / posterior[name].std()
        ),
    )
    return float(special.chdtrc(len(given), 2 * max(loss, 0))), (
        f"they hold {furthest} near {np.median(posterior[furthest]):.3g}, and the data alone give "
        f"{alone.quantities[furthest]:.3g}"
    )
