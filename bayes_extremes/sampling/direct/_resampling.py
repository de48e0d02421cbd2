"""The direct sampler for many posteriors of one structure, in shared array operations.

Each posterior gets weighted proposals, resampled to even weights. All use the same randomly shifted
even points, and each stops by its own measure, so its draws do not depend on the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_extremes.likelihood import Target
from bayes_extremes.likelihood.numerics import stack, take_rows
from bayes_extremes.sampling._adaptation import QUICK, adapt_each, refit
from bayes_extremes.sampling._importance import copies_of, propose
from bayes_extremes.sampling._student import even_points


class Resampled(NamedTuple):
    free: dict[str, np.ndarray]
    ess: float


def sample_many(targets: Sequence[Target], least: int, seed: int) -> list[Resampled | None]:
    """For each target, draws worth at least `least` effective ones; None if out of reach."""
    target = stack(targets)
    transport = adapt_each(target, len(targets), QUICK)[0]
    results: list[Resampled | None] = [None] * len(targets)
    pending = np.arange(len(targets))
    for factor in (1.4, 2.5, 5, 10, 20):
        count = int(factor * least)
        points = even_points(transport.size, count, seed)
        coordinates, parameters, _, log_weights = propose(target, transport, points)
        copies = copies_of(log_weights, count)
        ess = np.where(
            np.isfinite(log_weights).any(axis=-1), count**2 / np.vecdot(copies, copies), 0
        )
        for row in np.flatnonzero(ess >= least):
            kept = np.repeat(np.arange(count), copies[row])
            free = {name: values[row, kept] for name, values in parameters.items()}
            results[pending[row]] = Resampled(free, float(ess[row]))
        again = (ess < least) & (ess > 0)
        if not again.any():
            break
        pending, target = pending[again], take_rows(target, again)
        transport = refit(target, coordinates[again], log_weights[again])
    return results
