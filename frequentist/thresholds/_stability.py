"""Mean excess and parameter stability over a range of thresholds."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import check
from bayes_extremes.likelihood.fast import GPDFits, fit_gpd
from frequentist.thresholds._scan import FEWEST, scan


def mean_excess(
    values: Any,
    *,
    thresholds: ArrayLike | None = None,
    tail: str | None = None,
    run: Any = None,
    months: Any = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """The mean excess over each of a range of thresholds, with an interval.

    Beyond a threshold where the generalised Pareto law holds with shape ξ < 1, the mean excess is
    linear in the threshold, with slope ξ / (1 - ξ).

    Parameters
    ----------
    values : array_like, Series or Peaks
        The record, NaN where unobserved, or peaks over a low threshold. If that varies, the scan
        starts at its most extreme value.
    thresholds : array_like, optional
        By default up to 40, spread over the tail, the last leaving about 10 peaks.
    tail : {"upper", "lower"}, optional
        By default that of a `Peaks`, and otherwise ``"upper"``. Excesses are positive in both.
    run, months : optional
        As in `peaks_over_threshold`; the record is declustered anew at each threshold.
    prob : float, default 0.95
        Level of Student's interval for a mean, which takes the peaks as independent and needs
        ξ < 1/2.

    Returns
    -------
    DataFrame
        By ``threshold``: ``peaks`` (their number), ``mean_excess``, ``lower`` and ``upper``.
        `bayes_extremes.plot.mean_excess` draws it.

    Examples
    --------
    >>> import frequentist as fq
    >>> fq.mean_excess([1, 2, 4, 6, 8], thresholds=[1, 3]).mean_excess.tolist()
    [4.0, 3.0]
    """
    from scipy.special import stdtrit

    prob = check.probability("prob", prob)
    found = scan(values, thresholds, tail, run, months)
    counts = found.counts
    mean = np.array([y.mean() if len(y) else np.nan for y in found.excesses])
    se = np.array([y.std(ddof=1) / len(y) ** 0.5 if len(y) > 1 else np.nan for y in found.excesses])
    margin = stdtrit(np.maximum(counts - 1, 1), (1 + prob) / 2) * se
    return found.table(
        {"mean_excess": mean, "lower": np.maximum(mean - margin, 0), "upper": mean + margin},
        prob=prob,
    )


def parameter_stability(
    values: Any,
    *,
    thresholds: ArrayLike | None = None,
    tail: str | None = None,
    run: Any = None,
    months: Any = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """Generalised Pareto fits, by maximum likelihood, over each of a range of thresholds.

    Beyond a threshold u where the law holds, the shape ξ and the modified scale σ - ξ u are
    constant. For the lower tail the modified scale is σ + ξ u.

    Parameters
    ----------
    values, thresholds, tail, run, months
        As in `mean_excess`.
    prob : float, default 0.95
        Level of the intervals, which come from the observed information and take the peaks as
        independent.

    Returns
    -------
    DataFrame
        By ``threshold``: ``peaks`` (their number); ``shape`` and ``modified_scale``, each also
        with the endings ``_lower`` and ``_upper``; ``scale``; and ``status``, which is ``"ok"`` or
        the reason why the intervals, and perhaps the estimates, are NaN.
        `bayes_extremes.plot.parameter_stability` draws it.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=500)
    >>> fq.parameter_stability(values, thresholds=[1, 6]).status.tolist()
    ['ok', 'fewer than 10 peaks']
    """
    prob = check.probability("prob", prob)
    found = scan(values, thresholds, tail, run, months)
    rows = [
        _stability(excesses, found.sign * origin, NormalDist().inv_cdf((1 + prob) / 2))
        for origin, excesses in zip(found.origins, found.excesses, strict=True)
    ]
    return found.table({name: [row[name] for row in rows] for name in rows[0]}, prob=prob)


def _stability(excesses: np.ndarray, level: float, deviate: float) -> dict[str, Any]:
    fit = fit_gpd(excesses if len(excesses) >= FEWEST else [])
    shape, scale = (float(fit.shape), float(fit.scale)) if fit.interior else (np.nan, np.nan)
    row: dict[str, Any] = {}
    for name, estimate, gradient in (
        ("shape", shape, np.array([0, 1])),
        ("modified_scale", scale - shape * level, np.array([1, -level])),
    ):
        margin = deviate * np.sqrt(gradient @ fit.cov @ gradient)
        row[name] = estimate
        row[f"{name}_lower"], row[f"{name}_upper"] = estimate - margin, estimate + margin
    return row | {"scale": scale, "status": _status(fit)}


def _status(fit: GPDFits) -> str:
    if fit.size < FEWEST:
        return f"fewer than {FEWEST} peaks"
    if not fit.interior:
        return "no valid standard errors: no maximum with shape > -1"
    return "ok" if fit.regular else "no valid standard errors: shape <= -0.5"
