"""Tests of fitted models: likelihood ratio and goodness of fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_extremes.common import DataError, FitWarning, ModelError, check, silenced, warn
from bayes_extremes.likelihood import Problem, bind
from bayes_extremes.likelihood.observations import same_data
from frequentist.likelihood._bootstrap import refits
from frequentist.likelihood._inference import Inference


@dataclass(frozen=True, eq=False, repr=False)
class _Test:
    name: str
    statistic: float
    pvalue: float

    def plot(self, *, ax: Any = None) -> Any:
        """The statistic against its distribution under the null hypothesis."""
        from bayes_extremes.plot import null_distribution

        return null_distribution(self, ax=ax)


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatio(_Test):
    """Twice the gain in log-likelihood as `statistic`, its `df` and its chi-square `pvalue`."""

    df: int

    def null_histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """The density of the statistic under the null hypothesis: heights and their edges."""
        edges = np.linspace(0, max(special.chdtri(self.df, 0.002), 1.1 * self.statistic), 80)
        return np.diff(special.chdtr(self.df, edges)) / np.diff(edges), edges

    def __repr__(self) -> str:
        return f"{self.name}: {self.statistic:.3f} on {self.df} df, p = {self.pvalue:.3g}"


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(_Test):
    """A distance from the model as `statistic`, its bootstrap values as `null`, and `pvalue`."""

    null: np.ndarray

    def null_histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """The density of the statistic under the null hypothesis: heights and their edges."""
        shown = self.null[self.null <= np.quantile(self.null, 0.995)]
        return np.histogram(shown, 30, density=True)

    def __repr__(self) -> str:
        resamples = f"from {len(self.null)} resamples"
        return f"{self.name}: {self.statistic:.4g}, p = {self.pvalue:.3g} {resamples}"


def likelihood_ratio(smaller: Any, larger: Any) -> LikelihoodRatio:
    """Test a model against a larger one that contains it.

    Parameters
    ----------
    smaller, larger : Fit
        Maximum-likelihood fits of one family to one sample.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> from bayes_extremes import frequentist as fq
    >>> surges = be.datasets.wassaw()
    >>> fq.likelihood_ratio(fq.fit(be.GEV(shape=0), surges), fq.fit(be.GEV(), surges)).df
    1
    """
    if not all(isinstance(fit, Inference) and fit.method == "mle" for fit in (smaller, larger)):
        raise ModelError("likelihood_ratio takes two fits from frequentist.fit with method='mle'.")
    if not same_data(smaller.sample, larger.sample):
        raise DataError(
            "The two fits are of different samples. Fit both models to the same sample."
        )
    df = larger.n_params - smaller.n_params
    statistic = 2 * (larger.loglik - smaller.loglik)
    if df <= 0 or not _problem_of(larger).contains(_problem_of(smaller)):
        raise ModelError(
            f"{smaller.model!r} is not nested in {larger.model!r}. Give the smaller model first; "
            "compare models that are not nested by their .aic."
        )
    if statistic < -1e-3:
        raise ModelError(
            "The larger model's maximum is lower than the smaller one's, so its likelihood is "
            "highest at a shape of -1, where the test does not hold. Compare Bayesian fits."
        )
    statistic = max(statistic, 0.0)
    return LikelihoodRatio("Likelihood ratio", statistic, float(special.chdtrc(df, statistic)), df)


def _problem_of(fit: Inference) -> Problem:
    with silenced():  # Any doubt about the sample was raised when it was fitted.
        return bind(fit.model, fit.sample, fit.covariates, bayesian=False)


def _anderson_darling(survival: np.ndarray) -> float:
    weights = 2 * np.arange(len(survival)) + 1
    survival = np.clip(survival, 1e-300, 1 - 1e-16)
    return float(-len(survival) - np.mean(weights * (np.log(survival) + np.log1p(-survival[::-1]))))


def _off_centre(survival: np.ndarray) -> np.ndarray:
    return np.abs(survival - (np.arange(len(survival)) + 0.5) / len(survival))


# Of sorted probabilities; each is the same for survival as for distribution functions.
_STATISTICS: dict[str, tuple[str, Callable[[np.ndarray], float]]] = {
    "anderson-darling": ("Anderson-Darling", _anderson_darling),
    "cramer-von-mises": (
        "Cramér-von Mises",
        lambda p: np.sum(_off_centre(p) ** 2) + 1 / 12 / len(p),
    ),
    "kolmogorov-smirnov": ("Kolmogorov-Smirnov", lambda p: _off_centre(p).max() + 0.5 / len(p)),
}


def goodness_of_fit(
    problem: Problem, free: dict[str, float], method: str, statistic: str, resamples: int, seed: Any
) -> GoodnessOfFit:
    name, function = _STATISTICS[check.choice("statistic", statistic, _STATISTICS)]
    resamples, rng = check.whole("resamples", resamples, 19), check.generator(seed)

    def distance(problem: Problem, free: dict[str, Any]) -> float:
        return float(function(np.sort(problem.survival_of_values(free, 0.5))))

    # Ties add about the sum of cubed tie sizes over 12 n^2 to the Cramér-von Mises statistic, whose
    # mean under a fitted model is near 0.05.
    bounds = problem.observations.bounds
    ties = np.unique(bounds.lower[bounds.exact], return_counts=True)[1].astype(float)
    if np.sum(ties**3 - ties) / (12 * len(problem.sample) ** 2) > 0.015:
        warn(
            "The values are rounded so coarsely that ties alone inflate the statistic, and the "
            "p-value is too small. Give the sample its resolution, or judge by the plots.",
            FitWarning,
        )
    observed = distance(problem, free)
    null = np.array([distance(*each) for each in refits(problem, free, method, resamples, rng)])
    return GoodnessOfFit(
        name, observed, float((1 + np.sum(null >= observed)) / (1 + len(null))), null
    )
