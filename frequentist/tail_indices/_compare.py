"""The estimators of the tail index side by side: their fit and their stability."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    FitWarning,
    ModelError,
    check,
    check_memory,
    noted,
    warn,
)
from bayes_extremes.distributions.formulas import NumPy, quantile
from frequentist.tail_indices._estimators import METHODS, estimate, least_k, rank_used
from frequentist.tail_indices._result import TailIndex
from frequentist.tail_indices._tail_index import (
    check_complete,
    checked_k,
    checked_pilot,
    descending,
    fit_tail,
)

_CELLS = 2**18


def compare_tail_index(
    values: Any,
    k: int,
    *,
    methods: Sequence[str] = METHODS,
    pilot: str | None = None,
    fractions: Sequence[float] = (0.25, 0.5, 0.75),
    subsets: int = 1000,
    seed: Any = None,
) -> pd.DataFrame:
    """Compare estimators of the tail index at one `k`, by RMSE and by subsample MAE.

    Parameters
    ----------
    values, k, pilot
        As in `tail_index`, with a single `k`.
    methods : sequence of str
        All seven by default.
    fractions : sequence of float
        A subset is this share of the values, drawn without replacement, and uses the same share
        of `k`. All methods see the same subsets.
    subsets : int
        How many are drawn for each fraction.
    seed : int or Generator, optional

    Returns
    -------
    DataFrame
        By method: `shape`, `se`, `scale`; `rmse`, between the k largest values and the fitted
        quantiles, in the data's units; and `mae_25` and so on, the mean absolute difference
        between a subset's shape and the whole sample's. MAE measures stability, not bias. What
        is doubtful is printed below the table and gathered in one `FitWarning`.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).uniform(size=5000) ** -0.2
    >>> list(fq.compare_tail_index(values, 400, subsets=50, seed=0).columns)
    ['shape', 'se', 'scale', 'rmse', 'mae_25', 'mae_50', 'mae_75']
    """
    names = [check.choice("methods", name, METHODS) for name in _distinct(methods)]
    if not names:
        raise ModelError(f"methods is empty. Choose among {', '.join(map(repr, METHODS))}.")
    shares = [check.probability("fractions", share, ModelError) for share in _distinct(fractions)]
    start, subsets = checked_pilot(pilot, names), check.whole("subsets", subsets, 1)
    check_memory(
        lambda subsets: 32 * len(names) * subsets, subsets=subsets
    )  # four copies of a float
    rng, least = check.generator(seed), max(least_k(name, start) for name in names)
    ordered, label = descending(values)
    rank = checked_k(k, len(ordered), least)
    if rank.ndim:
        raise DataError("The comparison is at one k, not an array. For a path, call tail_index.")
    check_complete(values, ordered, rank)

    fits = [fit_tail(ordered, rank, name, start, len(ordered), label) for name in names]
    if all(np.isnan(fit.shape) for fit in fits):
        raise DataError(fits[0].notes[-1])
    columns = {key: [getattr(fit, key) for fit in fits] for key in ("shape", "se", "scale")}
    table = pd.DataFrame(columns, index=pd.Index(names, name="method"))
    table["rmse"] = [_rmse(fit, ordered) for fit in fits]
    lost = np.zeros(len(names), dtype=int)
    for share in shares:
        size, part = int(share * len(ordered) + 1e-9), round(share * int(rank))
        if not least <= part < size:
            raise DataError(
                f"The fraction {share:g} leaves k = {part} of {size} values, and k must lie from "
                f"{least} to below their number. Use another k or larger fractions."
            )
        shapes = _subset_shapes(ordered, size, part, names, start, subsets, rng)
        errors = pd.DataFrame(np.abs(shapes - table["shape"].to_numpy()), columns=names)
        table[f"mae_{100 * share:g}"] = errors.mean()
        lost += errors.isna().sum().to_numpy()

    causes: dict[str, list[str]] = {}
    for fit, count in zip(fits, lost, strict=True):
        notes = list(fit.notes)
        if count and not np.isnan(fit.shape):
            notes.append(f"{count} subset(s) had no estimate and were left out of the MAE.")
        for note in notes:
            causes.setdefault(note, []).append(fit.method)
    doubts = [f"{', '.join(affected)}: {note}" for note, affected in causes.items()]
    if doubts:
        warn("\n".join(doubts), FitWarning)
    legend = (
        f"k = {rank} of {len(ordered)} values. rmse is in the data's units. mae is over {subsets} "
        "subsets of each size, and measures stability, not bias."
    )
    return noted(table, [legend, *doubts])


def _distinct(given: Any) -> list[Any]:
    return list(dict.fromkeys(np.ravel(given).tolist()))


def _rmse(fit: TailIndex, ordered: np.ndarray) -> float:
    # Pickands' tail may start up to three ranks higher; all are judged on the same k values.
    used = rank_used(fit.method, fit.k)
    reduced = np.log((used + 1) / np.arange(1, fit.k + 1))
    with np.errstate(over="ignore"):
        fitted = quantile(NumPy, reduced, fit.threshold, fit.scale, fit.shape)
    return float(np.sqrt(np.mean((ordered[: fit.k] - fitted) ** 2)))


def _subset_shapes(
    ordered: np.ndarray,
    size: int,
    k: int,
    methods: list[str],
    pilot: str,
    subsets: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The shapes, by subset and method."""
    batch, found = max(1, _CELLS // k), []
    for done in range(0, subsets, batch):
        top = ordered[subset_ranks(len(ordered), size, k + 1, min(batch, subsets - done), rng)]
        found.append(np.hstack([estimate(top, np.array([k]), m, pilot).shape for m in methods]))
    return np.vstack(found)


def subset_ranks(n: int, size: int, first: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """The `first` lowest members of `count` random subsets of range(n) with `size` members.

    The numbers skipped between members are Dirichlet-multinomial, so the cost is free of n.
    """
    chances = rng.dirichlet(np.append(np.ones(first), size + 1 - first), count)
    return np.cumsum(rng.multinomial(n - size, chances)[:, :first], axis=1) + np.arange(first)
