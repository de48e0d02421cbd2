"""The direct sampler for a table of records: weighted proposals, resampled to even weights.

A pilot fits each record's proposal, and one that falls short gets more points. Every choice rests
on the record's own values, and all records use the same even points, so that its draws do not
depend on the others.
"""

from collections.abc import Iterator
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.fast import GEVTable, WeightedPoints
from bayes_extremes.likelihood.numerics import map_data, put_rows, take_rows
from bayes_extremes.sampling._importance import copies_of, efficiency_of, normalised
from bayes_extremes.sampling._transport import Transport

# The numbers of points to choose from, as multiples of the effective draws that are asked for.
_FACTORS = np.array([1.18, 1.32, 1.5, 1.8, 2.5, 4.0, 8.0])
# The proposal's coordinates have Student's distribution. The last one's posterior is nearly normal.
_FREEDOM, _FREEDOM_OF_LAST = 10.0, 25.0
_PILOT_POINTS, _PILOT_ROUNDS, _GOOD_ENOUGH = {2: 96, 3: 256}, 4, 0.55
# Enough that a thread spends most of its time in NumPy, which releases the GIL.
_POINTS_AT_ONCE = 160_000


class TableDraws(NamedTuple):
    """Of some records, which are along the first axis."""

    rows: np.ndarray
    parameters: dict[str, np.ndarray]
    ess: np.ndarray


@lru_cache(maxsize=64)
def _uniforms(size: int, count: int, seed: int | None) -> np.ndarray:
    """Halton points, shuffled so that resampling cannot fall into step with them."""
    from scipy.stats import qmc

    rng = np.random.default_rng(seed or 0)
    return rng.permutation(qmc.Halton(size + 1, rng=rng).random(count)).T


@lru_cache(maxsize=64)
def _standard_points(size: int, count: int, seed: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The points, and their log density but for a constant."""
    freedom = np.array([*[_FREEDOM] * (size - 1), _FREEDOM_OF_LAST])[:, None]
    points = special.stdtrit(freedom, _uniforms(size, count, seed)[:-1])
    log_density = np.sum(-(freedom + 1) / 2 * np.log1p(points**2 / freedom), axis=0)
    return (points * np.sqrt(1 - 1 / freedom)).astype(np.float32), log_density.astype(np.float32)


@lru_cache(maxsize=1024)
def _log_gamma(values: int, size: int, count: int, seed: int | None) -> np.ndarray:
    variates = special.gammaincinv(values, _uniforms(size, count, seed)[-1])
    return np.log(variates).astype(np.float32)


def _propose(
    table: GEVTable, transport: Transport, count: int, seed: int | None, widening: float = 1.0
) -> tuple[list[np.ndarray], WeightedPoints]:
    points, log_density = _standard_points(transport.size, count, seed)
    single = map_data(lambda column: column.astype(np.float32), transport)
    coordinates, log_jacobian = single.at(NumPy, list(widening * points))
    log_gamma = _log_gamma(table.count, transport.size, count, seed)
    return coordinates, table.at(coordinates, log_gamma, log_density - log_jacobian)


def _pilot(table: GEVTable) -> tuple[Transport, np.ndarray]:
    """Each record's proposal, and the efficiency of the last one that was tried."""
    means, sds = table.start()
    size = means.shape[1]
    transport = Transport.linear(means[..., None], sds[:, None] ** 2 * np.eye(size))
    efficiency, active = np.zeros(len(table)), np.arange(len(table))
    some = transport
    for attempt in range(_PILOT_ROUNDS):
        coordinates, found = _propose(table.take(active), some, _PILOT_POINTS[size], None, 1.2)
        log_weights = found.log_weights.astype(float)
        efficiency[active] = efficiency_of(log_weights)
        some = Transport.fitted(
            np.stack(coordinates, axis=1).astype(float), normalised(log_weights), size - 1
        )
        transport = (
            put_rows(transport, np.isin(range(len(table)), active), some) if attempt else some
        )
        again = efficiency[active] < _GOOD_ENOUGH
        if not again.any():
            break
        active, some = active[again], take_rows(some, again)
    return transport, efficiency


def sample_table(table: GEVTable, least: int, seed: int) -> Iterator[TableDraws]:
    """Draws worth at least `least` effective ones, for the records in which that is in reach."""
    transport, efficiency = _pilot(table)
    rung = np.where(efficiency > 0.05, transport.size - 2, len(_FACTORS))
    for i, factor in enumerate(_FACTORS):
        count, waiting = int(factor * least), np.flatnonzero(rung == i)
        step = max(1, _POINTS_AT_ONCE // count)
        for start in range(0, len(waiting), step):
            rows = waiting[start : start + step]
            _, found = _propose(
                table.take(rows), map_data(itemgetter(rows), transport), count, seed
            )
            copies = copies_of(found.log_weights.astype(float), count)
            ess = count**2 / np.vecdot(copies, copies) * np.isfinite(found.log_weights).any(axis=1)
            enough = ess >= least
            short = rows[~enough]
            rung[short] = np.maximum(np.searchsorted(_FACTORS, 1.05 * count / ess[~enough]), i + 1)
            if enough.any():
                kept = np.repeat(np.arange(copies.size), (copies * enough[:, None]).ravel())
                yield TableDraws(
                    rows[enough],
                    {name: x.take(kept).reshape(-1, count) for name, x in found.parameters.items()},
                    ess[enough],
                )
