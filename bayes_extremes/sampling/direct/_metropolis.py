"""The direct sampler: independence Metropolis, from a Student-t bent to the posterior.

It is exact whatever the proposal, needs no gradient and no compiler, and evaluates thousands of
proposals in one array operation.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import FitError, option
from bayes_extremes.likelihood import Problem, Target
from bayes_extremes.sampling._adaptation import BRIEF, PROMPT, adapt, adapt_each, refit
from bayes_extremes.sampling._draws import Draws
from bayes_extremes.sampling._importance import propose
from bayes_extremes.sampling._memory_needed import check_direct_memory
from bayes_extremes.sampling._student import log_student, random_points
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.direct._mixture import log_mixture, mixture_points

MOST_PARAMETERS = 10
"""The direct sampler is tried unasked for models with up to this many parameters."""

# A chain starts at one of this many proposals, chosen by weight, and so needs no further warm-up.
_POOL = 64
_MOST_THINNING = 32
# The effective share of the draws to aim for; below it the chains are thinned.
_SHARE = 0.4
# From this efficiency of the pilot on, the first run takes the posterior for nearly normal.
_NEARLY_NORMAL = 0.65


class _Standard(NamedTuple):
    """The distribution of the points that the transport takes to proposals."""

    draw: Callable[[int, int, np.random.Generator], np.ndarray]
    log_density: Callable[[np.ndarray], np.ndarray]


_STUDENT = _Standard(random_points, log_student)
_MIXTURE = _Standard(mixture_points, log_mixture)
_MIXTURE_IN_SINGLE_PRECISION = _Standard(partial(mixture_points, precision=np.float32), log_mixture)


class Run(NamedTuple):
    draws: Draws
    effective: tuple[float, np.ndarray]
    """Their `effective_draws`."""

    @property
    def mixes_well(self) -> bool:
        (bulk, tails), count = self.effective, self.draws.stats["accepted"].size
        # A few dozen draws in a tail are too few to judge it by.
        return min(bulk, 1.5 * tails.min() if count >= 1000 else bulk) / count > 0.6 * _SHARE


def effective_draws(draws: dict[str, np.ndarray], moved: np.ndarray) -> tuple[float, np.ndarray]:
    """The effective sample size in the bulk, and in each parameter's worse 5% tail.

    The chains (rows) count as independent draws but for repeats, where `moved` is False.
    """
    starts = moved.copy()
    starts[:, 0] = True
    first = np.flatnonzero(starts)
    squares = (np.append(first[1:], moved.size) - first).astype(float) ** 2
    values = np.array(list(draws.values())).reshape(len(draws), -1)
    some, states = np.sort(values[:, :: 1 + moved.size // 2000]), values.take(first, axis=1)
    edge, total = some.shape[1] // 20, float(squares.sum())
    in_tails = (states <= some[:, edge, None], states >= some[:, -1 - edge, None])
    worse = np.maximum(*(np.vecdot(in_tail.astype(float), squares) for in_tail in in_tails))
    return moved.size**2 / total, moved.size**2 * 0.05 * 0.95 / (0.9 * worse + 0.05**2 * total)


def sample_directly(problem: Problem, draws: int, chains: int, rng: np.random.Generator) -> Run:
    """By the fast path if the problem has one that serves its posterior."""
    return _from_a_guess(problem, draws, chains, rng) or _from_the_mode(problem, draws, chains, rng)


def _from_a_guess(
    problem: Problem, draws: int, chains: int, rng: np.random.Generator
) -> Run | None:
    """None unless the guess leads to good proposals, and single precision is enough for them."""
    if (coordinates := problem.table_coordinates()) is None:
        return None
    target = problem.target_in(coordinates)
    guess = Transport.linear(coordinates.starts(), np.diag(coordinates.rough_sds**2))
    transport, efficiency = adapt_each(target, 1, BRIEF, start=guess)
    if efficiency[0] <= BRIEF.good_enough:
        return None
    found, _, _ = _run(target, transport, draws, chains, 1, rng, _MIXTURE_IN_SINGLE_PRECISION)
    run = Run(found, effective_draws(found.parameters, found.stats["accepted"]))
    return run if run.mixes_well and coordinates.are_precise_at(found.parameters) else None


def _from_the_mode(problem: Problem, draws: int, chains: int, rng: np.random.Generator) -> Run:
    target = problem.target().with_fewer_digits()
    transport, efficiency = adapt(target, effort=PROMPT)
    thinning = 1 if efficiency > 0.6 else math.ceil(0.7 / efficiency)
    for attempt in range(6):
        if thinning > _MOST_THINNING:
            break
        nearly_normal = attempt == 0 and efficiency > _NEARLY_NORMAL
        found, coordinates, log_weights = _run(
            target, transport, draws, chains, thinning, rng, _MIXTURE if nearly_normal else _STUDENT
        )
        run = Run(found, effective_draws(found.parameters, found.stats["accepted"]))
        if run.mixes_well:
            return run
        # The run has seen more of the posterior than the pilot did.
        transport = refit(target, coordinates, log_weights)
        thinning = min(2 * thinning, _MOST_THINNING + (thinning == _MOST_THINNING))
    raise FitError(
        "The direct sampler cannot serve this posterior: its proposals are accepted too seldom, as "
        "happens with many coefficients, very few values, or priors far from the data. Check the "
        f"priors' units, or use {option('sampler', 'nuts')}."
    )


def _run(
    target: Target,
    transport: Transport,
    draws: int,
    chains: int,
    thinning: int,
    rng: np.random.Generator,
    standard: _Standard = _STUDENT,
) -> tuple[Draws, np.ndarray, np.ndarray]:
    check_direct_memory(transport.size, draws, chains, thinning, _POOL)
    length = _POOL + draws * thinning
    points = standard.draw(transport.size, chains * length, rng)
    coordinates, parameters, log_density, log_weights = propose(
        target, transport, points, standard.log_density
    )

    by_chain = log_weights.reshape(chains, length)
    first = (by_chain[:, :_POOL] + rng.gumbel(size=(chains, _POOL))).argmax(axis=1)
    keys = by_chain + rng.standard_exponential(by_chain.shape)
    states = _walk(by_chain, keys, first)
    kept = states[:, thinning - 1 :: thinning] + length * np.arange(chains)[:, None]
    kept_weights = log_weights[kept]
    if not np.isfinite(kept_weights).all():
        raise FitError(
            "The direct sampler found no allowed parameters to start from. Use "
            f"{option('sampler', 'nuts')}."
        )
    moved = np.ones(kept.shape, dtype=bool)
    moved[:, 1:] = kept[:, 1:] != kept[:, :-1]
    stats = {"accepted": moved, "lp": log_density[kept]}
    stats["log_weight"] = kept_weights - kept_weights.mean()
    stats["diverging"] = np.zeros(kept.shape, dtype=bool)
    free = {name: values[kept] for name, values in parameters.items()}
    return Draws(free, stats), coordinates, log_weights


def _walk(log_weights: np.ndarray, keys: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The proposal that each chain (row) is at after each step from `first`, which is in the pool.

    A proposal is accepted if its key is above the log weight of the chain's state. Each proposal is
    taken to be the state in turn, and the run of refusals that it would cause is followed; all the
    runs advance together. A run from a proposal that was itself refused does no harm: its weight
    is under its key, and so under the true state's, whose run therefore holds the whole of its own.
    """
    chains, length = keys.shape
    before = log_weights[:, _POOL - 1 :].copy()
    before[:, 0] = log_weights[np.arange(chains), first]
    # A key that is added to each chain ends any run of refusals that lasts to its end.
    key_at = np.hstack([keys[:, _POOL:], np.full((chains, 1), np.inf)]).ravel()
    # A forbidden proposal is always refused, so no run need start from it.
    refused, weights = key_at == -np.inf, before.ravel()
    steps = np.flatnonzero((key_at <= weights) & (weights > -np.inf))
    weights = weights[steps]
    while len(steps):
        refused[steps] = True
        steps = steps + 1
        going_on = key_at[steps] <= weights
        steps, weights = steps[going_on], weights[going_on]
    refused = refused.reshape(before.shape)[:, :-1]
    states = np.where(refused, first[:, None], np.arange(_POOL, length))
    return np.maximum.accumulate(states, axis=1)
