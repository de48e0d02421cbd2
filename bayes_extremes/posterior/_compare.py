"""Ranking fits of one sample by leave-one-out cross-validation.

The table has each fit's score, its difference from the best and its stacking weight. The notes
under it say which differences are clear, and what the draws show where they are not.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from bayes_extremes.common import DataError, FitError, ModelError, with_notes
from bayes_extremes.likelihood.observations import observations_of, same_data
from bayes_extremes.models import coefficient_prefixes
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._scores import standard_error
from bayes_extremes.posterior._warnings_and_notes import SCALE_MATTERS

# A difference in elpd is clear if it is over two standard errors and over this. The standard error
# of a smaller one is itself unreliable (Sivula et al., 2020).
_SMALLEST_CLEAR_GAIN = 4
# A mixture's density is held above this, so that its log is finite.
_LEAST_DENSITY = 1e-300
# At the best weights no model's gradient exceeds the mixture's, which is 1. This adds a margin.
_LARGEST_GRADIENT = 1.001


def compare_samples(fits: Mapping[str, Any]) -> pd.DataFrame:
    """Return the table of `bayes_extremes.compare` for fits of a sample."""
    check_one_sample(fits, "compare")
    # The fits may hold the same observations in different orders.
    pointwise = {
        name: fit.loo().pointwise.to_numpy()[observations_of(fit.sample).canonical_order()]
        for name, fit in fits.items()
    }
    table = ranking_table(fits, pointwise)
    doubts = [
        f"Warning, {name}: {text}" for name in table.index for text in fits[name].loo().warnings
    ]
    return with_notes(table, [*table.notes, *doubts])


def check_one_sample(fits: Any, verb: str) -> None:
    """Raise unless these are fits of one sample. `verb` is ``"compare"`` or ``"average"``."""
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, Fit) for f in fits.values())
    ):
        raise ModelError(
            f'{verb} takes a dict of Bayesian fits, such as {{"three": a, "four": b}}.'
        )
    (first, reference), *others = fits.items()
    for name, fit in others:
        if not same_data(fit.sample, reference.sample):
            raise DataError(
                f"Fits can be {verb}d only on the same sample, but {first!r} has "
                f"{reference.sample.description} and {name!r} has other values or settings "
                f"({fit.sample.description}). Fit both models to one sample, such as one fit's "
                ".sample; to try another measurement scale, use box_cox instead of "
                "transforming the data."
            )


def ranking_table(fits: Mapping[str, Any], pointwise: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return the table of fits, best first. `pointwise` has each fit's terms, in the same order."""
    names = sorted(fits, key=lambda name: -fits[name].loo().elpd)
    terms = np.array([pointwise[name] for name in names])
    elpd = np.array([fits[name].loo().elpd for name in names])
    table = pd.DataFrame(
        {
            "elpd": elpd,
            "se": [standard_error(row) for row in terms],
            "elpd_diff": elpd - elpd[0],
            "dse": [standard_error(row - terms[0]) for row in terms],
            "weight": stacking_weights(terms),
        },
        index=names,
    )
    return with_notes(table, _findings(table, fits))


def stacking_weights(terms: np.ndarray) -> np.ndarray:
    """Return the weights of the mixture with the highest leave-one-out score (Yao et al., 2018).

    `terms` has a row of log predictive densities for each model.
    """
    densities = np.exp(terms - terms.max(axis=0))

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = np.maximum(weights @ densities, _LEAST_DENSITY)
        return -np.log(mixed).mean(), -(densities / mixed).mean(axis=1)

    best = optimize.minimize(
        loss_and_gradient,
        np.full(len(terms), 1 / len(terms)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(terms),
        constraints=optimize.LinearConstraint(np.ones(len(terms)), 1, 1),
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    weights = np.clip(best.x, 0, None)
    weights /= weights.sum()
    _, gradient = loss_and_gradient(weights)
    if not -gradient.min() < _LARGEST_GRADIENT:
        raise FitError(f"The stacking weights were not found ({best.message}). Compare fewer fits.")
    return weights


def _findings(table: pd.DataFrame, fits: Mapping[str, Fit]) -> list[str]:
    """Return a note for each fit but the best, on whether the best is clearly better."""
    best, notes = table.index[0], []
    for name, row in table.iloc[1:].iterrows():
        gain, error = -row["elpd_diff"], row["dse"]
        if gain > max(_SMALLEST_CLEAR_GAIN, 2 * error):
            notes.append(f"{best} predicts the sample clearly better than {name}.")
            continue
        effects = [
            f"In {one}, {effect}."
            for one, other in ((best, name), (name, best))
            for effect in _clear_effects(fits[one], fits[other])
        ]
        if gain < _SMALLEST_CLEAR_GAIN and not effects:
            notes.append(f"The data do not clearly favour {best} over {name}.")
            continue
        caveat = "Cross-validation alone does not settle that, and is a weak test of an effect."
        lead = f"{best} predicts the sample better than {name}, by {gain:.1f} ± {error:.1f}."
        notes.append(" ".join([lead, caveat, *effects]))
    return notes


def _clear_effects(fit: Fit, other: Fit) -> list[str]:
    """Return clauses on the coefficients and the λ that only `fit` has, and that clearly matter."""
    draws, other_draws = fit.draws, other.draws
    prefixes = tuple(
        f"{level}{name}_" for level in ("", "regional_") for name in coefficient_prefixes()
    )
    nonzero = [
        name
        for name in map(str, draws)
        if name.startswith(prefixes)
        and name not in other_draws
        and "site" not in draws[name].dims
        # Under Box-Cox, a name such as scale_y is a transformed parameter and no coefficient.
        and not ("shape_y" in draws and name.partition("_")[2] == "y")
        and np.prod(np.quantile(draws[name], [0.025, 0.975])) > 0
    ]
    effects = [f"the 95% interval leaves out 0 for {', '.join(nonzero)}"] if nonzero else []
    adds_lam = "lam" in draws and "lam" not in other_draws
    if adds_lam and any(SCALE_MATTERS in note for note in fit.notes):
        effects.append("the data rule out lambda = 1")
    return effects
