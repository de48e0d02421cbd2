"""Ranking fits of one sample by how well they predict it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from bayes_extremes.common import DataError, FitError, ModelError, noted
from bayes_extremes.likelihood.observations import observations_of, same_data
from bayes_extremes.models import PREDICTORS
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._lam_notes import SCALE_MATTERS
from bayes_extremes.posterior._loo import standard_error


def compare_samples(fits: Mapping[str, Any]) -> pd.DataFrame:
    """`bayes_extremes.compare`, for fits of a sample."""
    check_one_sample(fits, "compare")
    table = ranked(fits, {name: _aligned(fit) for name, fit in fits.items()})
    doubts = [
        f"Warning, {name}: {text}" for name in table.index for text in fits[name].loo().warnings
    ]
    return noted(table, [*table.notes, *doubts])


def check_one_sample(fits: Any, verb: str) -> None:
    """`verb` is ``"compare"`` or ``"average"``."""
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
                f"({fit.sample.description}). Fit both models to one sample; to try another "
                "measurement scale, use box_cox instead of transforming the data."
            )


def ranked(fits: Mapping[str, Any], pointwise: dict[str, np.ndarray]) -> pd.DataFrame:
    """The table of fits whose terms of cross-validation are in one order."""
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
    return noted(table, _findings(table, fits))


def _aligned(fit: Fit) -> np.ndarray:
    return fit.loo().pointwise.to_numpy()[observations_of(fit.sample).canonical_order()]


def stacking_weights(terms: np.ndarray) -> np.ndarray:
    """The mixture of models (rows) with the highest leave-one-out score (Yao et al., 2018)."""
    densities = np.exp(terms - terms.max(axis=0))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = np.maximum(weights @ densities, 1e-300)
        return -np.log(mixed).mean(), -(densities / mixed).mean(axis=1)

    best = optimize.minimize(
        loss,
        np.full(len(terms), 1 / len(terms)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(terms),
        constraints=optimize.LinearConstraint(np.ones(len(terms)), 1, 1),
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    weights = np.clip(best.x, 0, None) / np.clip(best.x, 0, None).sum()
    # At the optimum no model's gradient exceeds the mixture's, which is 1.
    if not -loss(weights)[1].min() < 1.001:
        raise FitError(f"The stacking weights were not found ({best.message}). Compare fewer fits.")
    return weights


def _findings(table: pd.DataFrame, fits: Mapping[str, Fit]) -> list[str]:
    best, notes = table.index[0], []
    for name, row in table.iloc[1:].iterrows():
        gain, error = -row["elpd_diff"], row["dse"]
        # Under 4 the standard error of a difference is itself unreliable (Sivula et al., 2020).
        if gain > max(4, 2 * error):
            notes.append(f"{best} predicts the sample clearly better than {name}.")
            continue
        effects = [
            f"In {one}, {effect}."
            for one, other in ((best, name), (name, best))
            for effect in _effects(fits[one], fits[other])
        ]
        if gain < 4 and not effects:
            notes.append(f"The data do not clearly favour {best} over {name}.")
            continue
        caveat = "Cross-validation alone does not settle that, and is a weak test of an effect."
        lead = f"{best} predicts the sample better than {name}, by {gain:.1f} ± {error:.1f}."
        notes.append(" ".join([lead, caveat, *effects]))
    return notes


def _effects(fit: Fit, other: Fit) -> list[str]:
    """What the data show of the terms that only the first fit has."""
    draws, shared = fit.draws, other.draws
    predictors: tuple[str, ...] = tuple(f"{name}_" for name in PREDICTORS)
    predictors += tuple(f"regional_{each}" for each in predictors)
    away = [
        name
        for name in map(str, draws)
        if name.startswith(predictors)
        and name not in shared
        and "site" not in draws[name].dims
        and not ("shape_y" in draws and name.partition("_")[2] == "y")
        and np.prod(np.quantile(draws[name], [0.025, 0.975])) > 0
    ]
    effects = [f"the 95% interval leaves out 0 for {', '.join(away)}"] if away else []
    if "lam" in draws and "lam" not in shared and any(SCALE_MATTERS in x for x in fit.notes):
        effects.append("the data rule out λ = 1")
    return effects
