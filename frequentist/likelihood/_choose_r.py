"""Choosing how many of each block's largest events to use."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.common import DataError, FitWarning, check, noted, warn
from bayes_extremes.data.samples import FEWEST_VALUES, Largest, amended
from bayes_extremes.distributions.formulas import NumPy, log_intensity, standardise
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models.families import GEV
from frequentist.likelihood._fit import fit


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
    alpha, exact = check.probability("alpha", alpha), amended(largest, resolution=0.0)
    ranks = pd.RangeIndex(2, largest.r + 1, name="r")
    statistic = np.array([_statistic(exact.first(r)) for r in ranks])
    pvalue = 2 * special.ndtr(-np.abs(statistic))
    forward_stop = np.cumsum(-np.log1p(-pvalue[::-1]))[::-1] / np.arange(len(ranks), 0, -1)
    rejected = ranks[forward_stop <= alpha]
    suggested = int(rejected.min() - 1 if len(rejected) else largest.r)
    columns = {"statistic": statistic, "pvalue": pvalue, "forward_stop": forward_stop}
    table = noted(pd.DataFrame(columns, ranks), [f"The test suggests r = {suggested}."])
    table.attrs["suggested"] = suggested
    return table


def _statistic(sample: Largest) -> float:
    """The mean gain in log-likelihood from each block's last event, against its expectation."""
    location, scale, shape = fit(GEV(), sample).params
    full = sample.values[~np.isnan(sample.values[:, -1])]
    if len(full) < FEWEST_VALUES:
        raise DataError(
            f"Only {len(full)} blocks have {sample.r} events. Test fewer, with .first(r)."
        )
    standardised = standardise(NumPy, full[:, -2:].T, location, scale, sign=sample.sign)
    before, last = NumPy.log1p_over(shape, standardised)
    gains = log_intensity(last, shape, -np.log(scale)) - np.exp(-last) + np.exp(-before)
    expected = -np.log(scale) - 1 + (1 + shape) * special.digamma(sample.r)
    return float(np.sqrt(len(gains)) * (gains.mean() - expected) / gains.std(ddof=1))
