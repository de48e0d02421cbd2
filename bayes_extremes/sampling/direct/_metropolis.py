"""The direct sampler: independence Metropolis, from a Student-t bent to the posterior.

It is exact whatever the proposal, needs no gradient and no compiler, and evaluates thousands of
proposals in one array operation.
"""

import math

import numpy as np

from bayes_extremes.common import FitError, option
from bayes_extremes.likelihood import Target
from bayes_extremes.sampling._adaptation import adapt, refit
from bayes_extremes.sampling._draws import Draws
from bayes_extremes.sampling._importance import propose
from bayes_extremes.sampling._memory_needed import check_direct_memory
from bayes_extremes.sampling._student import random_points
from bayes_extremes.sampling._transport import Transport

# A chain starts at one of this many proposals, chosen by weight, and so needs no further warm-up.
_POOL = 64
_MOST_THINNING = 32
# The effective share of the draws to aim for; below it the chains are thinned.
_SHARE = 0.4


def effective_draws(draws: dict[str, np.ndarray], moved: np.ndarray) -> tuple[float, np.ndarray]:
    """The effective sample size in the bulk, and in each parameter's worse 5% tail.

    The chains (rows) count as independent draws but for repeats, where `moved` is False.
    """
    starts = moved.copy()
    starts[:, 0] = True
    first = np.flatnonzero(starts)
    squares = np.diff(first, append=moved.size).astype(float) ** 2
    tails = []
    for values in draws.values():
        some = np.sort(values.ravel()[:: 1 + moved.size // 2000])
        states, edge = values.ravel()[first], len(some) // 20
        worse = max(squares @ (states <= some[edge]), squares @ (states >= some[-1 - edge]))
        tails.append(moved.size**2 * 0.05 * 0.95 / (0.9 * worse + 0.05**2 * squares.sum()))
    return moved.size**2 / float(squares.sum()), np.array(tails)


def sample_directly(target: Target, draws: int, chains: int, rng: np.random.Generator) -> Draws:
    transport, efficiency = adapt(target)
    thinning = 1 if efficiency > 0.6 else math.ceil(0.7 / efficiency)
    for _ in range(6):
        if thinning > _MOST_THINNING:
            break
        found, coordinates, log_weights = _run(target, transport, draws, chains, thinning, rng)
        bulk, tails = effective_draws(found.parameters, found.stats["accepted"])
        # A few dozen draws in a tail are too few to judge it by.
        share = min(bulk, 1.5 * tails.min() if draws * chains >= 1000 else bulk) / (draws * chains)
        if share > 0.6 * _SHARE:
            return found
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
) -> tuple[Draws, np.ndarray, np.ndarray]:
    check_direct_memory(transport.size, draws, chains, thinning, _POOL)
    length = _POOL + draws * thinning
    points = random_points(transport.size, chains * length, rng)
    coordinates, parameters, log_density, log_weights = propose(target, transport, points)

    by_chain = log_weights.reshape(chains, length)
    first = (by_chain[:, :_POOL] + rng.gumbel(size=(chains, _POOL))).argmax(axis=1)
    keys = by_chain + rng.standard_exponential(by_chain.shape)
    states = np.array([_walk(*each) for each in zip(by_chain, keys, first, strict=True)])
    kept = states[:, _POOL + thinning - 1 :: thinning] + length * np.arange(chains)[:, None]
    if not np.isfinite(log_weights[kept]).all():
        raise FitError(
            "The direct sampler found no allowed parameters to start from. Use "
            f"{option('sampler', 'nuts')}."
        )
    stats = {"accepted": np.diff(kept, prepend=-1) != 0, "lp": log_density[kept]}
    stats["log_weight"] = log_weights[kept] - log_weights[kept].mean()
    stats["diverging"] = np.zeros(kept.shape, dtype=bool)
    free = {name: values[kept] for name, values in parameters.items()}
    return Draws(free, stats), coordinates, log_weights


def _walk(log_weights: np.ndarray, keys: np.ndarray, first: int) -> np.ndarray:
    """The proposal that a chain is at after each step. One is accepted if its key is the higher."""
    accepted = bytearray(len(keys))
    accepted[first], current = 1, float(log_weights[first])
    for i, key, weight in zip(
        range(_POOL, len(keys)), keys[_POOL:].tolist(), log_weights[_POOL:].tolist(), strict=True
    ):
        if key > current:
            accepted[i], current = 1, weight
    return np.maximum.accumulate(np.frombuffer(accepted, dtype=np.uint8) * np.arange(len(keys)))
