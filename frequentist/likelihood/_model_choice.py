"""Two tests choose between maximum-likelihood fits.

`likelihood_ratio` asks whether a model's extra parameters are needed. `choose_r` asks how many of
each block's largest events the model of the r largest can describe.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.checks import CheckWarning
from bayes_extremes.common import (
    DataError,
    FitWarning,
    KeptWarning,
    ModelError,
    check,
    keeps_warnings,
    silenced,
    warn,
    with_notes,
)
from bayes_extremes.data.samples import FEWEST_VALUES, Largest, amended_sample
from bayes_extremes.distributions.formulas import NumPy, log_intensity, standardise
from bayes_extremes.likelihood import Problem, bind
from bayes_extremes.likelihood.observations import observations_of, same_data
from bayes_extremes.models.families import GEV
from frequentist.likelihood._fit import Fit
from frequentist.likelihood._fitting import fit

# The optimiser's error can make a likelihood-ratio statistic this far negative. It counts as 0.
_STATISTIC_TOLERANCE = 1e-3
# The plotted chi-square density runs until this much probability is left, or to this multiple of
# the statistic if that is further, so that both are in view.
_UNPLOTTED_TAIL, _PLOT_MARGIN, _PLOTTED_EDGES = 0.002, 1.1, 80


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatio:
    """The result of `likelihood_ratio`, a test of a model against a larger one.

    Attributes
    ----------
    name : str
    statistic : float
        Twice the larger model's gain in log-likelihood.
    pvalue : float
        From the chi-square distribution.
    df : int
        The degrees of freedom, which is the number of extra parameters.
    """

    name: str
    statistic: float
    pvalue: float
    df: int

    def null_histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistic's density under the null hypothesis, as heights and their edges."""
        end = max(special.chdtri(self.df, _UNPLOTTED_TAIL), _PLOT_MARGIN * self.statistic)
        edges = np.linspace(0, end, _PLOTTED_EDGES)
        return np.diff(special.chdtr(self.df, edges)) / np.diff(edges), edges

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the statistic against its distribution under the null hypothesis."""
        from bayes_extremes.plot import null_distribution

        return null_distribution(self, ax=ax)

    def __repr__(self) -> str:
        return f"{self.name}: {self.statistic:.3f} on {self.df} df, p = {self.pvalue:.3g}"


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
    if not all(isinstance(each, Fit) and each.method == "mle" for each in (smaller, larger)):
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
    if statistic < -_STATISTIC_TOLERANCE:
        raise ModelError(
            "The larger model's maximum is lower than the smaller one's, so its likelihood is "
            "highest at a shape of -1, where the test does not hold. Compare Bayesian fits."
        )
    statistic = max(statistic, 0.0)
    return LikelihoodRatio("Likelihood ratio", statistic, float(special.chdtrc(df, statistic)), df)


def _problem_of(fitted: Fit) -> Problem:
    """Bind a fit's model to its sample again, since a fit keeps its own problem private."""
    with silenced():  # Any doubt about the sample was raised when it was fitted.
        return bind(fitted.model, fitted.sample, fitted.covariates, bayesian=False)


@keeps_warnings
def choose_r(largest: Largest, *, alpha: float = 0.05) -> pd.DataFrame:
    """Test, for each r, whether the r-th largest events fit the model of the r largest.

    It is the entropy-difference test of Bader, Yan and Zhang (2017), for a sample without a trend.
    It takes the values as exact, and needs about 50 blocks to hold its level.

    Parameters
    ----------
    largest : Largest
    alpha : float, default 0.05
        The rate of false rejections that the ForwardStop rule allows, going down from the top r.

    Returns
    -------
    pandas.DataFrame
        By ``r`` from 2: the standard normal ``statistic``, its ``pvalue``, and ``forward_stop``.
        ``attrs["suggested"]`` is the largest r that is not rejected, which is printed below it.

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> rates = np.random.default_rng(0).exponential(size=(60, 4)).cumsum(axis=1)
    >>> fq.choose_r(be.Largest(-np.log(rates))).attrs["suggested"]
    4
    """
    if not isinstance(largest, Largest) or largest.r < 2:
        raise DataError("choose_r takes a Largest with two or more events a block.")
    if not observations_of(largest).is_rounded_at_most:
        raise DataError(
            "choose_r cannot use history or values at a floor. Give it a sample without."
        )
    if largest.resolution:
        warn(
            f"The test takes the values as exact, but they are rounded to {largest.resolution:g}, "
            "which is coarse. Its p-values may be too small.",
            FitWarning,
        )
    alpha, exact = check.probability("alpha", alpha), amended_sample(largest, resolution=0.0)
    ranks = pd.RangeIndex(2, largest.r + 1, name="r")
    statistic = np.array([_entropy_difference(exact.first(r)) for r in ranks])
    pvalue = 2 * special.ndtr(-np.abs(statistic))
    # ForwardStop is the mean of -log(1 - p) over the tests of this r and all larger ones.
    forward_stop = np.cumsum(-np.log1p(-pvalue[::-1]))[::-1] / np.arange(len(ranks), 0, -1)
    rejected = ranks[forward_stop <= alpha]
    suggested = int(rejected.min() - 1 if len(rejected) else largest.r)
    columns = {"statistic": statistic, "pvalue": pvalue, "forward_stop": forward_stop}
    table = with_notes(pd.DataFrame(columns, ranks), [f"The test suggests r = {suggested}."])
    table.attrs["suggested"] = suggested
    return table


def _entropy_difference(sample: Largest) -> float:
    """Return the test statistic for the sample's r, which is standard normal under the model.

    A block's r-th event adds a term to the log-likelihood of its first r - 1. The statistic is the
    mean of those terms less its expectation, -log σ - 1 + (1 + ξ)ψ(r), over its standard error.
    """
    with silenced():
        fitted = fit(GEV(), sample)
    for message in fitted.warnings:
        # The test is itself the check of each r, and the sample has given its own warnings.
        if not isinstance(message, CheckWarning | KeptWarning):
            warn(message, FitWarning)
    location, scale, shape = fitted.params
    complete = sample.values[~np.isnan(sample.values[:, -1])]
    if len(complete) < FEWEST_VALUES:
        raise DataError(
            f"Only {len(complete)} blocks have {sample.r} events. Test fewer, with .first(r)."
        )
    standardised = standardise(NumPy, complete[:, -2:].T, location, scale, sign=sample.sign)
    previous, last = NumPy.log1p_over(shape, standardised)
    gains = log_intensity(last, shape, -np.log(scale)) - np.exp(-last) + np.exp(-previous)
    expected = -np.log(scale) - 1 + (1 + shape) * special.digamma(sample.r)
    return float(np.sqrt(len(gains)) * (gains.mean() - expected) / gains.std(ddof=1))
