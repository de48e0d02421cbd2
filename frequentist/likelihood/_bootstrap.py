"""The parametric bootstrap refits a model to samples that are simulated from its estimate.

Bootstrap intervals use the refitted parameters. The goodness-of-fit test uses each refit's distance
from its own sample, so that its p-value allows for the parameters having been estimated.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_extremes.checks import anderson_darling
from bayes_extremes.common import (
    DataError,
    FitError,
    FitWarning,
    check,
    check_memory,
    keeps_warnings,
    warn,
)
from bayes_extremes.likelihood import Problem, check_fittable

Refit = Callable[[Problem, np.random.Generator], dict[str, float]]
"""A fit's own method, which estimates the free parameters of a simulated problem."""

# A resample's estimate is kept as a dict of Python floats, which takes about this much memory.
_BYTES_PER_RESAMPLE, _BYTES_PER_PARAMETER = 170, 32
# Resamples without an estimate are warned of if they could fill one tail of a 95% interval.
_RESAMPLES_PER_FAILURE = 40
_FEWEST_FOR_TEST = 19  # With fewer resamples a p-value cannot be as small as 0.05.
# Ties may add this much to the Cramér-von Mises statistic without a warning. That is about a third
# of its mean under a fitted model, which is near 0.05.
_MOST_INFLATION_BY_TIES = 0.015
_MIDDLE_OF_INTERVAL = 0.5  # A rounded or censored value counts as halfway through its probability.
# Probabilities are kept inside this range, so that log(p) and log(1 - p) are finite.
_PROBABILITY_RANGE = (1e-300, 1 - 1e-16)
# The plot leaves out bootstrap statistics beyond this quantile, which would stretch its axis.
_PLOTTED_QUANTILE, _PLOTTED_BINS = 0.995, 30


def refits(
    problem: Problem, free: dict[str, float], refit: Refit, resamples: int, rng: np.random.Generator
) -> Iterator[tuple[Problem, dict[str, float]]]:
    """Simulate samples from the parameters `free`, and yield each one's problem and estimate.

    Samples without an estimate are left out. Many of them give a warning, and a majority an error.
    """
    bytes_each = _BYTES_PER_RESAMPLE + _BYTES_PER_PARAMETER * len(free)
    check_memory(lambda resamples: resamples * bytes_each, resamples=resamples)
    failed = 0
    for _ in range(resamples):
        drawn = problem.simulate(free, rng)
        try:
            check_fittable(drawn.model, drawn.spec, drawn.observations)
            yield drawn, refit(drawn, rng)
        except (DataError, FitError):
            failed += 1
    if failed > resamples / 2:
        raise FitError(
            f"{failed} of {resamples} bootstrap samples have no estimate. Use the Bayesian fit."
        )
    if failed > resamples / _RESAMPLES_PER_FAILURE:
        warn(
            f"{failed} of {resamples} bootstrap samples have no estimate and were left out, so the "
            "result leans away from short tails. Prefer a profile interval or the Bayesian fit.",
            FitWarning,
        )


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit:
    """The result of `Fit.goodness_of_fit`, a test of whether the sample could come from the model.

    Attributes
    ----------
    name : str
    statistic : float
        The distance between the sample and the fitted distribution.
    pvalue : float
    null : numpy.ndarray
        The same distance for each bootstrap sample.
    warnings : tuple of str
        The warnings about the data, and those that the test gave.
    """

    name: str
    statistic: float
    pvalue: float
    null: np.ndarray
    warnings: tuple[str, ...] = ()

    def null_histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistic's density under the null hypothesis, as heights and their edges."""
        shown = self.null[self.null <= np.quantile(self.null, _PLOTTED_QUANTILE)]
        return np.histogram(shown, _PLOTTED_BINS, density=True)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the statistic against its distribution under the null hypothesis."""
        from bayes_extremes.plot import null_distribution

        return null_distribution(self, ax=ax)

    def __repr__(self) -> str:
        resamples = f"from {len(self.null)} resamples"
        return f"{self.name}: {self.statistic:.4g}, p = {self.pvalue:.3g} {resamples}"


@keeps_warnings
def goodness_of_fit(
    problem: Problem,
    free: dict[str, float],
    refit: Refit,
    statistic: str,
    resamples: int,
    seed: Any,
) -> GoodnessOfFit:
    """Compare the sample's distance from its fit with that of bootstrap samples from theirs."""
    name, function = _STATISTICS[check.choice("statistic", statistic, _STATISTICS)]
    resamples = check.whole_number("resamples", resamples, _FEWEST_FOR_TEST)
    rng = check.generator(seed)

    def distance(problem: Problem, free: dict[str, Any]) -> float:
        return float(function(np.sort(problem.survival_of_values(free, _MIDDLE_OF_INTERVAL))))

    _warn_of_ties(problem)
    observed = distance(problem, free)
    null = np.array([distance(*each) for each in refits(problem, free, refit, resamples, rng)])
    pvalue = float((1 + np.sum(null >= observed)) / (1 + len(null)))
    return GoodnessOfFit(name, observed, pvalue, null)


def _warn_of_ties(problem: Problem) -> None:
    """Warn if values that are taken as exact have so many ties that the test would see misfit.

    Among n values, k tied ones add about (k³ - k)/(12n²) to the Cramér-von Mises statistic.
    """
    bounds = problem.observations.bounds
    ties = np.unique(bounds.lower[bounds.exact], return_counts=True)[1].astype(float)
    if np.sum(ties**3 - ties) / (12 * len(problem.sample) ** 2) > _MOST_INFLATION_BY_TIES:
        warn(
            "The values are rounded so coarsely that ties alone inflate the statistic, and the "
            "p-value is too small. Give the sample its resolution, or judge by the plots.",
            FitWarning,
        )


# Each statistic takes the values' sorted probabilities under the fitted model. It is the same for
# survival probabilities as for those of the distribution function.


def _anderson_darling(survival: np.ndarray) -> float:
    survival = np.clip(survival, *_PROBABILITY_RANGE)
    return float(anderson_darling(np.log(survival), np.log1p(-survival)))


def _cramer_von_mises(survival: np.ndarray) -> float:
    return np.sum(_distances_from_uniform(survival) ** 2) + 1 / 12 / len(survival)


def _kolmogorov_smirnov(survival: np.ndarray) -> float:
    return _distances_from_uniform(survival).max() + 0.5 / len(survival)


def _distances_from_uniform(survival: np.ndarray) -> np.ndarray:
    """Return the distance of the i-th of n sorted probabilities from (i - 1/2)/n, for each i."""
    return np.abs(survival - (np.arange(len(survival)) + 0.5) / len(survival))


_STATISTICS: dict[str, tuple[str, Callable[[np.ndarray], float]]] = {
    "anderson-darling": ("Anderson-Darling", _anderson_darling),
    "cramer-von-mises": ("Cramér-von Mises", _cramer_von_mises),
    "kolmogorov-smirnov": ("Kolmogorov-Smirnov", _kolmogorov_smirnov),
}
