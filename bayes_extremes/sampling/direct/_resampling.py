"""The direct sampler for many posteriors at once: importance sampling, then resampling.

`sample_many` takes any posteriors of one structure. `sample_table` is the fast path for a table of
records of maxima, in single precision. In both, a posterior that falls short of the effective
sample size gets more points. All share the same quasi-random points, and every choice rests on a
posterior's own weights, so its draws do not depend on which others are sampled with it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.common import stop_if_asked
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Target
from bayes_extremes.likelihood.fast import GEVTable, WeightedPoints
from bayes_extremes.likelihood.numerics import map_data, put_rows, stack, take_rows
from bayes_extremes.sampling._importance import (
    FOR_STACK,
    PILOT_WIDENING,
    efficiency_of,
    fit_transports,
    normalised_weights,
    propose,
    quasi_random_points,
    refit_transport,
    resampling_counts,
)
from bayes_extremes.sampling._transport import Transport

# The numbers of points to try in turn, as multiples of the effective draws that are asked for.
_STACK_MULTIPLES = (1.4, 2.5, 5, 10, 20)
# The same for a table. Each record that falls short skips to the multiple that it seems to need.
_TABLE_MULTIPLES = np.array([1.18, 1.32, 1.5, 1.8, 2.5, 4.0, 8.0])
# It allows this margin, so that it seldom falls short twice.
_MARGIN = 1.05
# A table's standard points are independent Student-t. The last one's posterior is nearly normal.
_DF, _DF_OF_LAST = 10.0, 25.0
# A table's pilot has this many points, by the number of dimensions, and at most this many rounds.
_PILOT_POINTS, _PILOT_ROUNDS = {2: 96, 3: 256}, 4
# A record's pilot stops at the first efficiency. One that ends under the second is given up.
_GOOD_EFFICIENCY, _LEAST_EFFICIENCY = 0.55, 0.05
# Enough that a thread spends most of its time in NumPy, which releases the GIL.
_POINTS_AT_ONCE = 160_000


class Resampled(NamedTuple):
    """Equally weighted draws of the free parameters, and their effective sample size."""

    free: dict[str, np.ndarray]
    ess: float


def sample_many(targets: Sequence[Target], least_ess: int, seed: int) -> list[Resampled | None]:
    """Return draws for each target, or None where `least_ess` effective ones are out of reach."""
    target = stack(targets)
    transport, _ = fit_transports(target, len(targets), FOR_STACK)
    results: list[Resampled | None] = [None] * len(targets)
    pending = np.arange(len(targets))
    for multiple in _STACK_MULTIPLES:
        count = int(multiple * least_ess)
        points = quasi_random_points(transport.size, count, seed)
        coordinates, parameters, _, log_weights = propose(target, transport, points)
        copies, ess = _copies_and_ess(log_weights)
        for row in np.flatnonzero(ess >= least_ess):
            kept = np.repeat(np.arange(count), copies[row])
            free = {name: values[row, kept] for name, values in parameters.items()}
            results[pending[row]] = Resampled(free, float(ess[row]))
        again = (ess < least_ess) & (ess > 0)
        if not again.any():
            break
        pending, target = pending[again], take_rows(target, again)
        transport = refit_transport(target, coordinates[again], log_weights[again])
    return results


def _copies_and_ess(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Resample each row; return each point's number of copies, and the effective sample sizes."""
    count = log_weights.shape[-1]
    copies = resampling_counts(log_weights, count)
    any_allowed = np.isfinite(log_weights).any(axis=-1)
    return copies, np.where(any_allowed, count**2 / np.vecdot(copies, copies), 0)


class TableDraws(NamedTuple):
    """Draws for some rows of a table. Each parameter is an array over those rows and the draws."""

    rows: np.ndarray
    parameters: dict[str, np.ndarray]
    ess: np.ndarray


def sample_table(table: GEVTable, least_ess: int, seed: int) -> Iterator[TableDraws]:
    """Yield draws in batches, for the records that can reach `least_ess` effective ones."""
    transport, efficiency = _fit_table_transports(table)
    # Each record's index in the multiples: at first 0 with two dimensions, and 1 with three.
    rung = np.where(efficiency > _LEAST_EFFICIENCY, transport.size - 2, len(_TABLE_MULTIPLES))
    for i, multiple in enumerate(_TABLE_MULTIPLES):
        count, waiting = int(multiple * least_ess), np.flatnonzero(rung == i)
        batch = max(1, _POINTS_AT_ONCE // count)
        for start in range(0, len(waiting), batch):
            rows = waiting[start : start + batch]
            _, proposals = _propose_for_table(
                table.take(rows), map_data(itemgetter(rows), transport), count, seed
            )
            copies, ess = _copies_and_ess(proposals.log_weights.astype(float))
            enough = ess >= least_ess
            needed = _MARGIN * count / ess[~enough]
            rung[rows[~enough]] = np.maximum(np.searchsorted(_TABLE_MULTIPLES, needed), i + 1)
            if enough.any():
                kept = np.repeat(np.arange(copies.size), (copies * enough[:, None]).ravel())
                parameters = {
                    name: values.take(kept).reshape(-1, count)
                    for name, values in proposals.parameters.items()
                }
                yield TableDraws(rows[enough], parameters, ess[enough])


def _fit_table_transports(table: GEVTable) -> tuple[Transport, np.ndarray]:
    """Return each record's transport, and the efficiency of its last round of the pilot."""
    means, sds = table.start()
    size = means.shape[1]
    transport = latest = Transport.linear(means[..., None], sds[:, None] ** 2 * np.eye(size))
    efficiency, active = np.zeros(len(table)), np.arange(len(table))
    for attempt in range(_PILOT_ROUNDS):
        coordinates, proposals = _propose_for_table(
            table.take(active), latest, _PILOT_POINTS[size], None, PILOT_WIDENING
        )
        log_weights = proposals.log_weights.astype(float)
        efficiency[active] = efficiency_of(log_weights)
        points = np.stack(coordinates, axis=1).astype(float)
        latest = Transport.fitted(points, normalised_weights(log_weights), size - 1)
        if attempt == 0:
            transport = latest
        else:
            transport = put_rows(transport, np.isin(range(len(table)), active), latest)
        again = efficiency[active] < _GOOD_EFFICIENCY
        if not again.any():
            break
        active, latest = active[again], take_rows(latest, again)
    return transport, efficiency


def _propose_for_table(
    table: GEVTable, transport: Transport, count: int, seed: int | None, widening: float = 1.0
) -> tuple[list[np.ndarray], WeightedPoints]:
    """Return the coordinates of `count` proposals for each record, and their weights."""
    stop_if_asked()
    points, log_density = _standard_points(transport.size, count, seed)
    single_precision = map_data(lambda column: column.astype(np.float32), transport)
    coordinates, log_jacobian = single_precision.at(NumPy, list(widening * points))
    log_gamma = _log_gamma_variates(table.count, transport.size, count, seed)
    return coordinates, table.at(coordinates, log_gamma, log_density - log_jacobian)


@lru_cache(maxsize=64)
def _standard_points(size: int, count: int, seed: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's standard points, and their log density but for a constant."""
    df = np.array([*[_DF] * (size - 1), _DF_OF_LAST])[:, None]
    points = special.stdtrit(df, _uniforms(size, count, seed)[:-1])
    log_density = np.sum(-(df + 1) / 2 * np.log1p(points**2 / df), axis=0)
    return (points * np.sqrt(1 - 1 / df)).astype(np.float32), log_density.astype(np.float32)


@lru_cache(maxsize=1024)
def _log_gamma_variates(record_length: int, size: int, count: int, seed: int | None) -> np.ndarray:
    """Return the logs of Gamma(n) variates, from which the table works out the location."""
    variates = special.gammaincinv(record_length, _uniforms(size, count, seed)[-1])
    return np.log(variates).astype(np.float32)


@lru_cache(maxsize=64)
def _uniforms(size: int, count: int, seed: int | None) -> np.ndarray:
    """Return Halton points in size + 1 dimensions, shuffled lest resampling fall into step."""
    from scipy.stats import qmc

    rng = np.random.default_rng(seed or 0)
    return rng.permutation(qmc.Halton(size + 1, rng=rng).random(count)).T
