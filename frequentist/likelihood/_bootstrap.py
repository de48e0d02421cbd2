"""Fitting again to samples drawn from the fitted model."""

from collections.abc import Iterator

import numpy as np

from bayes_extremes.common import DataError, FitError, FitWarning, check_memory, warn
from bayes_extremes.likelihood import LikelihoodMaximiser, Problem, check_fittable
from frequentist.likelihood._estimate import estimate


def refits(
    problem: Problem, free: dict[str, float], method: str, resamples: int, rng: np.random.Generator
) -> Iterator[tuple[Problem, dict[str, float]]]:
    """Each resample's problem and estimate. Those without an estimate are counted and left out."""
    # Each estimate is kept as a dict of Python floats.
    check_memory(lambda resamples: resamples * (170 + 32 * len(free)), resamples=resamples)
    failed = 0
    for _ in range(resamples):
        drawn = problem.simulate(free, rng)
        try:
            check_fittable(drawn.model, drawn.spec, drawn.observations)
            yield drawn, estimate(LikelihoodMaximiser(drawn), method).free
        except (DataError, FitError):
            failed += 1
    if failed > resamples / 2:
        raise FitError(
            f"{failed} of {resamples} bootstrap samples have no estimate. Use the Bayesian fit."
        )
    if failed > resamples / 40:
        warn(
            f"{failed} of {resamples} bootstrap samples have no estimate and were left out, so the "
            "result leans away from short tails. Prefer a profile interval or the Bayesian fit.",
            FitWarning,
        )
