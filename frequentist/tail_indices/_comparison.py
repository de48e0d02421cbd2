"""The estimators of the tail index side by side, as in AghaKouchak and Nasrollahi (2010).

Each is judged by how well its tail fits the k largest values (RMSE), and by how much its shape
moves in random subsets of the sample (MAE).
"""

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
    counted,
    keeps_warnings,
    warn,
    with_notes,
)
from bayes_extremes.distributions.formulas import NumPy, quantile
from frequentist.tail_indices._estimators import METHODS, effective_k, estimate, least_k
from frequentist.tail_indices._rounded import checked_resolution, unrounded_tails
from frequentist.tail_indices._tail_index import (
    TailIndex,
    check_no_peak_missing,
    checked_k,
    checked_pilot,
    descending_values,
    fit_tail,
)

_BATCH_VALUES = 2**18  # Holding this many values of subsets at a time bounds the memory.


@keeps_warnings
def compare_tail_index(
    values: Any,
    k: int,
    *,
    methods: Sequence[str] = METHODS,
    pilot: str | None = None,
    fractions: Sequence[float] = (0.25, 0.5, 0.75),
    subsets: int = 1000,
    seed: Any = None,
    resolution: float | str = "auto",
) -> pd.DataFrame:
    """Compare estimators of the tail index at one `k`, by RMSE and by subsample MAE.

    Parameters
    ----------
    values, k, pilot, resolution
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
    methods = [check.choice("methods", name, METHODS) for name in _distinct("methods", methods)]
    if not methods:
        raise ModelError(f"methods is empty. Choose among {', '.join(map(repr, METHODS))}.")
    shares = [
        check.probability("fractions", share, ModelError)
        for share in _distinct("fractions", fractions)
    ]
    pilot = checked_pilot(pilot, methods)
    subsets = check.whole_number("subsets", subsets, 1)
    # There are four copies of a float for each subset and method.
    check_memory(lambda subsets: 32 * len(methods) * subsets, subsets=subsets)
    rng = check.generator(seed)
    descending, label = descending_values(values)
    n, least = len(descending), max(least_k(method, pilot) for method in methods)
    whole_k = checked_k(k, n, least)
    if whole_k.ndim:
        raise DataError("The comparison is at one k, not an array. For a path, call tail_index.")
    check_no_peak_missing(values, descending, whole_k)

    tails = unrounded_tails(descending, whole_k, checked_resolution(values, resolution))
    descending = tails[0].descending
    fits = [fit_tail(tails, whole_k, method, pilot, n, label) for method in methods]
    if all(np.isnan(fit.shape) for fit in fits):
        raise DataError(fits[0].notes[-1])
    columns = {name: [getattr(fit, name) for fit in fits] for name in ("shape", "se", "scale")}
    table = pd.DataFrame(columns, index=pd.Index(methods, name="method"))
    table["rmse"] = [_quantile_rmse(fit, descending) for fit in fits]

    failed_subsets = np.zeros(len(methods), dtype=int)
    for share in shares:
        size = int(share * n + 1e-9)  # A whole number must not be rounded down by a float's error.
        subset_k = round(share * int(whole_k))
        if not least <= subset_k < size:
            raise DataError(
                f"The fraction {share:g} leaves k = {subset_k} of {size} values, and k must lie "
                f"from {least} to below their number. Use another k or larger fractions."
            )
        shapes = _subset_shapes(descending, size, subset_k, methods, pilot, subsets, rng)
        errors = pd.DataFrame(np.abs(shapes - table["shape"].to_numpy()), columns=methods)
        table[f"mae_{100 * share:g}"] = errors.mean()
        failed_subsets += errors.isna().sum().to_numpy()

    doubts = _grouped_doubts(fits, failed_subsets)
    if doubts:
        warn("\n".join(doubts), FitWarning)
    legend = (
        f"k = {whole_k} of {n} values. rmse is in the data's units. mae is over {subsets} "
        "subsets of each size, and measures stability, not bias."
    )
    return with_notes(table, [legend, *doubts])


def _distinct(name: str, given: Any) -> list[Any]:
    """Return one item or several as a list without repeats, in their order."""
    items = check.regular(name, given).ravel().tolist()
    return [item for i, item in enumerate(items) if item not in items[:i]]


def _grouped_doubts(fits: list[TailIndex], failed_subsets: np.ndarray) -> list[str]:
    """Return each doubt once, after the names of the methods to which it applies."""
    methods_by_note: dict[str, list[str]] = {}
    for fit, count in zip(fits, failed_subsets, strict=True):
        notes = list(fit.notes)
        if count and not np.isnan(fit.shape):
            notes.append(f"The MAE leaves out {counted(count, 'subset')} that had no estimate.")
        for note in notes:
            methods_by_note.setdefault(note, []).append(fit.method)
    return [f"{', '.join(methods)}: {note}" for note, methods in methods_by_note.items()]


def _quantile_rmse(fit: TailIndex, descending: np.ndarray) -> float:
    """Return the RMSE between the k largest values and the fitted quantiles at i/(k + 1)."""
    # Pickands' tail may start up to three ranks higher; all are judged on the same k values.
    reduced_variate = np.log((effective_k(fit.method, fit.k) + 1) / np.arange(1, fit.k + 1))
    with np.errstate(over="ignore"):
        fitted = quantile(NumPy, reduced_variate, fit.threshold, fit.scale, fit.shape)
    return float(np.sqrt(np.mean((descending[: fit.k] - fitted) ** 2)))


def _subset_shapes(
    descending: np.ndarray,
    size: int,
    k: int,
    methods: list[str],
    pilot: str,
    subsets: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Estimate the shape in random subsets of `size` values: a row a subset, a column a method."""
    batch_size, batches = max(1, _BATCH_VALUES // k), []
    for done in range(0, subsets, batch_size):
        count = min(batch_size, subsets - done)
        top = descending[subset_ranks(len(descending), size, k + 1, count, rng)]
        shapes = [estimate(top, np.array([k]), method, pilot).shape for method in methods]
        batches.append(np.hstack(shapes))
    return np.vstack(batches)


def subset_ranks(n: int, size: int, first: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the `first` lowest members of `count` random subsets of range(n) with `size` members.

    The numbers skipped between members are Dirichlet-multinomial, so the cost is free of n.
    """
    gap_probabilities = rng.dirichlet(np.append(np.ones(first), size + 1 - first), count)
    skipped = rng.multinomial(n - size, gap_probabilities)[:, :first]
    return np.cumsum(skipped, axis=1) + np.arange(first)
