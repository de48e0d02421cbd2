"""Return levels of a series whose exceedances come in clusters."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, check
from bayes_extremes.data.samples import as_floats, sign_of
from bayes_extremes.distributions.formulas import NumPy, quantile


def clustered_return_level(
    periods: Any,
    *,
    threshold: float,
    shape: float,
    scale: float,
    rate: float,
    theta: float,
    definition: str = "annual",
    tail: str = "upper",
) -> pd.Series:
    """Return levels from a generalised Pareto tail and an extremal index.

    The level is threshold + scale ((T rate θ)^shape - 1) / shape, where T is the period for
    ``"recurrence"`` and -1 / log(1 - 1/period) for ``"annual"``.

    Parameters
    ----------
    periods : float or array_like
        In years.
    threshold, shape, scale : float
        The law of the excesses.
    rate : float
        Exceedances a year, before any declustering.
    theta : float
        The extremal index, so that ``rate * theta`` clusters come in a year.
    definition : {"annual", "recurrence"}
        The year's maximum exceeds the level with probability 1/period, or one cluster does so in
        a period on average.
    tail : {"upper", "lower"}

    Returns
    -------
    Series
        The levels, by period.

    Examples
    --------
    Madrid's daily maximum temperature, in Tables 6 and 7 of Alonso, de Zea Bermudez and Scotto:

    >>> import frequentist as fq
    >>> tail = {"threshold": 34.5, "shape": -0.436, "scale": 2.82, "theta": 0.297}
    >>> fq.clustered_return_level(50, rate=0.05 * 365, **tail).round(1).tolist()
    [40.4]
    """
    check.choice("definition", definition, ("annual", "recurrence"))
    threshold, shape = check.finite("threshold", threshold), check.finite("shape", shape)
    scale, rate = check.positive("scale", scale), check.positive("rate", rate)
    if check.positive("theta", theta) > 1:
        raise DataError(f"theta is an extremal index, at most 1; got {theta!r}.")
    years = as_floats([periods] if np.isscalar(periods) else periods)
    least = 1 if definition == "annual" else 0
    if not len(years) or not (years > least).all():
        raise DataError(f"periods must be numbers of years above {least}; got {periods!r}.")
    clusters = rate * theta * (-1 / np.log1p(-1 / years) if definition == "annual" else years)
    if clusters.min() < 1:
        raise DataError(
            f"With {rate * theta:.3g} clusters a year, the {years.min():g}-year level does not "
            "reach the threshold, where the fit begins. Ask for a longer period."
        )
    levels = quantile(NumPy, np.log(clusters), threshold, scale, shape, sign=sign_of(tail))
    return pd.Series(levels, pd.Index(years, name="period"), name="return level")
