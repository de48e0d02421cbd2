"""Averaging over models of one sample."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_extremes.common import ModelError, check
from bayes_extremes.posterior._compare import check_one_sample, compare_samples
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior.averaging._average import Average

# The optimiser leaves a weight that should be 0 at about this or less.
_ROUNDING = 1e-9


def average(fits: Mapping[str, Fit], *, weights: Any = "stacking") -> Average:
    """Mix fits of one sample, so that the doubt about the model is in the intervals.

    Parameters
    ----------
    fits : dict of Fit
        By name.
    weights : {"stacking", "evidence"} or dict
        ``"stacking"`` takes the weights of `compare`, and ``"evidence"`` the models' posterior
        probabilities. A dict gives each fit a weight, in proportion.

    Returns
    -------
    Average
        With ``weights``, ``fits``, and the questions of a `Fit`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surges = be.datasets.wassaw()
    >>> models = {"three": be.GEV(), "four": be.GEV(box_cox=True)}
    >>> fits = {name: be.fit(x, surges, sampler="direct", seed=1) for name, x in models.items()}
    >>> both = be.average(fits, weights={"three": 1, "four": 1})
    >>> round(both.return_level(100).estimate.item())
    14
    """
    check_one_sample(fits, "average")
    if len({fit.sample.units for fit in fits.values()} - {None}) > 1:
        raise ModelError("These fits have different units. Fit all models to one sample.")
    if isinstance(weights, Mapping | pd.Series):
        method, found = "given", _given(dict(weights), fits)
    elif (method := check.choice("weights", weights, ("stacking", "evidence"))) == "stacking":
        found = compare_samples(fits)["weight"][list(fits)].to_numpy()
        found = np.where(found > _ROUNDING, found, 0)
    else:
        found = softmax([fit.log_marginal_likelihood() for fit in fits.values()])
    return Average.of(next(iter(fits.values())).sample, fits, found / found.sum(), method)


def _given(weights: dict[Any, Any], fits: Mapping[str, Fit]) -> np.ndarray:
    if set(weights) != set(fits):
        raise ModelError(
            f"weights needs one number for each of {', '.join(map(repr, fits))}; it has "
            f"{', '.join(map(repr, weights)) or 'none'}."
        )
    if not all(check.is_number(x) and x >= 0 for x in weights.values()) or not any(
        weights.values()
    ):
        raise ModelError(f"weights must be numbers from 0 up, and not all 0; got {weights!r}.")
    return np.array([weights[name] for name in fits], dtype=float)
