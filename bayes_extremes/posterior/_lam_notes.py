"""What the posterior of λ says, in plain words.

A wide range of λ can move the posterior away from 1 by the priors alone. So the notes speak of the
data only where the likelihood bears them out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from bayes_extremes.common import FitError, worded
from bayes_extremes.likelihood import LikelihoodMaximiser, Problem, without_box_cox
from bayes_extremes.models import DEFAULT_RANGE
from bayes_extremes.models.priors import Prior

SCALE_MATTERS = "the scale matters"


def lam_notes(problem: Problem, draws: np.ndarray) -> list[str]:
    test = partial(_pvalue_of_original_scale, problem)
    return lam_sentences(problem.priors["lam"], draws, test, problem.spec.invariant)


def lam_sentences(
    prior: Prior, draws: np.ndarray, test: Callable[[], float], invariant: bool = False
) -> list[str]:
    """Whether the data identify λ, and whether its range holds the posterior back.

    `test` gives the p-value of λ = 1 by the likelihood.
    """
    low, high = prior.support
    lower, upper = np.quantile(draws, [0.025, 0.975])
    tenths = np.histogram(draws, bins=10, range=(low, high))[0] / draws.size
    pressed = [
        (side, end, mass)
        for side, end, mass in (("lower", low, tenths[0]), ("upper", high, tenths[-1]))
        if mass > max(0.15, 0.6 * tenths.max())
    ]
    pvalue = test() if pressed or not lower <= 1 <= upper else 1.0
    notes = [_identification(*_narrowing(prior, draws, invariant), lower <= 1 <= upper, pvalue)]
    for side, end, mass in pressed:
        # An end near 1 shuts out scales that the data have not been asked about.
        if pvalue < 0.05 or not low + 0.5 < 1 < high - 0.5:
            widen = worded("box_cox=(low, high)", command="--box-cox LOW HIGH")
            notes.append(
                f"The posterior of λ presses on the {side} end of its range, {end:.3g}: {mass:.0%} "
                f"of it is in the last tenth. Widen {widen} to see whether the return levels "
                "change."
            )
        else:
            notes.append(
                f"The posterior of λ leans to the {side} end of its range, {end:.3g}, but nothing "
                "in the range fits clearly better than λ = 1. The data give no reason for a wider "
                "one."
            )
    return notes if pressed else [*notes, "The posterior of λ presses on neither end of its range."]


def _narrowing(prior: Prior, draws: np.ndarray, invariant: bool) -> tuple[float, str]:
    """Return the posterior's width as a share of the prior's, and a clause that states it."""
    lower, first, third, upper = np.quantile(draws, [0.025, 0.25, 0.75, 0.975])
    if invariant:
        # Any record trims the long tails of this prior, so the quartiles are the fairer measure.
        share = (third - first) / np.ptp(prior.quantile(np.array([0.25, 0.75])))
        return share, (
            f"its 95% interval is {lower:.2f} to {upper:.2f}, and its 50% interval is {share:.0%} "
            "as wide as the prior's"
        )
    before, whose = np.ptp(prior.quantile(np.array([0.025, 0.975]))), "the prior's"
    # An interval is no more telling for being cut from a wider range than the default one.
    if before > 1.001 * (usual := 0.95 * np.ptp(DEFAULT_RANGE)):
        before, whose = usual, "the default prior's"
    share = (upper - lower) / before
    return share, f"its 95% interval, {lower:.2f} to {upper:.2f}, is {share:.0%} as wide as {whose}"


def _identification(share: float, interval: str, has_original: bool, pvalue: float) -> str:
    if not has_original and pvalue < 0.05:
        verb = "identify λ" if share < 0.5 else "identify λ only weakly"
        return (
            f"The data {verb}: {interval}. The original scale, λ = 1, is outside it, so "
            f"{SCALE_MATTERS}."
        )
    if not has_original:
        reason = f"does not reject it (p = {pvalue:.2f})"
        if np.isnan(pvalue):
            reason = "has no maximum to test it by"
        return (
            f"The data do not rule out the original scale, λ = 1: the likelihood {reason}. The "
            f"posterior leaves it out ({interval}), but that may come from the priors and the "
            "range."
        )
    if share > 0.75:
        return (
            f"The data do not identify λ: {interval}. They cannot tell the measurement scales "
            "apart, and the return levels average over them."
        )
    verb = "identify λ" if share < 0.5 else "identify λ only weakly"
    return f"The data {verb}: {interval}. The original scale, λ = 1, is plausible."


def _pvalue_of_original_scale(problem: Problem) -> float:
    """By the likelihood ratio; NaN if a likelihood has no maximum."""
    free = replace(problem, priors={})
    logliks = []
    for each in (free, without_box_cox(free)):
        try:
            best = LikelihoodMaximiser(each).parameters
        except FitError:
            return np.nan
        logliks.append(each.pointwise.at({n: np.array([x]) for n, x in best.items()}).sum())
    return float(special.chdtrc(1, max(2 * (logliks[0] - logliks[1]), 0)))
