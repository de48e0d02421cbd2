"""The direct sampler for many posteriors of one structure, in shared array operations.

Each posterior gets weighted proposals, resampled to even weights. All use the same randomly shifted
even points, and each stops by its own measure, so its draws do not depend on the others.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.models._target import Target
from bayes_extremes.models._tree import map_data, stack
from bayes_extremes.sampling import _importance
from bayes_extremes.sampling._transport import Transport


class Posterior(NamedTuple):
    free: dict[str, np.ndarray]
    ess: float


def _take(tree: Any, which: np.ndarray) -> Any:
    return tree if which.all() else map_data(lambda leaf: leaf[which], tree)


def _put(tree: Transport, which: np.ndarray, new: Transport) -> Transport:
    def put(old: np.ndarray, values: np.ndarray) -> np.ndarray:
        old = old.copy()
        old[which] = values
        return old

    return new if which.all() else map_data(put, tree, new)


def _adapt(target: Target, count: int) -> Transport:
    transport, active = _importance.laplace(target), np.ones(count, dtype=bool)
    for _ in range(8):
        before = _take(transport, active)
        after, share = _importance.improve(_take(target, active), before, 32 * transport.size**2)
        transport = _put(transport, active, after)
        active[active] = ~(_importance.settled(before, after)[:, 0] | (share > 0.6)) & (share > 0)
        if not active.any():
            break
    return transport


def sample_many(targets: Sequence[Target], least: int, seed: int) -> list[Posterior | None]:
    """For each target, draws worth at least `least` effective ones; None if out of reach."""
    target = stack(targets)
    transport = _adapt(target, len(targets))
    results: list[Posterior | None] = [None] * len(targets)
    pending = np.arange(len(targets))
    for factor in (1.4, 2.5, 5, 10, 20):
        count = int(factor * least)
        points = _importance.even_points(transport.size, count, seed)
        coordinates, parameters, _, log_weights = _importance.propose(target, transport, points)

        # Systematic resampling: how many of `count` evenly spaced marks fall on each weight.
        marks = np.floor(np.cumsum(_importance.normalised(log_weights), axis=-1) * count + 0.5)
        copies = np.diff(marks, prepend=0).astype(int)
        ess = np.where(
            np.isfinite(log_weights).any(axis=-1), count**2 / np.vecdot(copies, copies), 0
        )
        for row in np.flatnonzero(ess >= least):
            kept = np.repeat(np.arange(count), copies[row])
            free = {name: values[row, kept] for name, values in parameters.items()}
            results[pending[row]] = Posterior(free, float(ess[row]))
        again = (ess < least) & (ess > 0)
        if not again.any():
            break
        pending, target = pending[again], _take(target, again)
        transport = _importance.refit(target, coordinates[again], log_weights[again])
    return results
