"""The direct sampler: independence Metropolis, with proposals from a fitted transport.

It is exact whatever the proposal, needs no gradient and no compiler, and evaluates thousands of
proposals in one array operation. A run that mixes poorly is repeated with a transport refitted to
its proposals, and with more thinning.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import FitError, option
from bayes_extremes.likelihood import Problem, Target
from bayes_extremes.sampling._importance import (
    FROM_GUESS,
    FROM_MODE,
    STUDENT_DF,
    fit_transport,
    fit_transports,
    log_student,
    log_student_at,
    propose,
    refit_transport,
    student_points,
    student_stretch,
)
from bayes_extremes.sampling._runs import Draws, check_direct_memory
from bayes_extremes.sampling._transport import Transport

MOST_PARAMETERS = 10
"""The direct sampler is tried unasked for models with up to this many parameters."""

# A chain starts at one of this many proposals, chosen by weight, and so needs no further warm-up.
_POOL = 64
# The sampler gives up beyond this thinning, or after this many runs, and points to NUTS.
_MOST_THINNING, _MOST_RUNS = 32, 6
# A run is accepted if its effective sample size is over this share of its draws.
_LEAST_EFFECTIVE_SHARE = 0.24
# The tails may fall short of that by this factor. With fewer draws than this they are not judged,
# since a 5% tail then holds only a few dozen.
_TAIL_ALLOWANCE, _LEAST_DRAWS_FOR_TAILS = 1.5, 1000
# The tails' quantiles are estimated from at most this many draws, to save sorting.
_DRAWS_FOR_QUANTILES = 2000
# The first run is unthinned if the pilot's efficiency is over the first number. Otherwise it is
# thinned until efficiency times thinning reaches the second.
_EFFICIENT, _THINNED_EFFICIENCY = 0.6, 0.7
# From this efficiency of the pilot on, the first run takes the posterior for nearly normal.
_NEARLY_NORMAL = 0.65
# The share of `mixture_points` that are Student-t. That density falls as the radius to the power
# -(ν + d), so widening it by c multiplies it by c^ν far out, which makes up for the share.
_STUDENT_SHARE = 0.25
_STUDENT_WIDENING = _STUDENT_SHARE ** (-1 / STUDENT_DF)


class Run(NamedTuple):
    """The draws of a run, and their `effective_draws`."""

    draws: Draws
    effective: tuple[float, np.ndarray]

    @property
    def mixes_well(self) -> bool:
        """Whether the effective sample size is large enough, in the bulk and in the tails."""
        (ess, tail_ess), count = self.effective, self.draws.stats["accepted"].size
        if count >= _LEAST_DRAWS_FOR_TAILS:
            ess = min(ess, _TAIL_ALLOWANCE * tail_ess.min())
        return ess / count > _LEAST_EFFECTIVE_SHARE


def sample_directly(problem: Problem, draws: int, chains: int, rng: np.random.Generator) -> Run:
    """Sample the posterior, by the fast path if the problem has one and it serves."""
    return _from_a_guess(problem, draws, chains, rng) or _from_the_mode(problem, draws, chains, rng)


def _from_a_guess(
    problem: Problem, draws: int, chains: int, rng: np.random.Generator
) -> Run | None:
    """Sample in a table's coordinates, from the L-moments' guess and in single precision.

    Return None if the problem has no such coordinates, the proposals are poor, or single precision
    is not enough for the draws.
    """
    coordinates = problem.table_coordinates()
    if coordinates is None:
        return None
    target = problem.target_in(coordinates)
    guess = Transport.linear(coordinates.starts(), np.diag(coordinates.rough_sds**2))
    transport, efficiency = fit_transports(target, 1, FROM_GUESS, start=guess)
    if efficiency[0] <= FROM_GUESS.good_enough:
        return None
    run, _, _ = _run_chains(target, transport, draws, chains, 1, rng, _MIXTURE_IN_SINGLE_PRECISION)
    return run if run.mixes_well and coordinates.are_precise_at(run.draws.parameters) else None


def _from_the_mode(problem: Problem, draws: int, chains: int, rng: np.random.Generator) -> Run:
    """Fit a transport from the mode, and run the chains with more thinning until they mix well."""
    target = problem.target().with_fewer_digits()
    transport, efficiency = fit_transport(target, effort=FROM_MODE)
    thinning = 1 if efficiency > _EFFICIENT else math.ceil(_THINNED_EFFICIENCY / efficiency)
    standard = _MIXTURE if efficiency > _NEARLY_NORMAL else _STUDENT
    for _ in range(_MOST_RUNS):
        if thinning > _MOST_THINNING:
            break
        run, coordinates, log_weights = _run_chains(
            target, transport, draws, chains, thinning, rng, standard
        )
        if run.mixes_well:
            return run
        if thinning == _MOST_THINNING:
            break
        # The run has seen more of the posterior than the pilot did.
        transport = refit_transport(target, coordinates, log_weights)
        thinning, standard = min(2 * thinning, _MOST_THINNING), _STUDENT
    raise FitError(
        "The direct sampler cannot serve this posterior: its proposals are accepted too seldom, as "
        "happens with many coefficients, very few values, or priors far from the data. Check the "
        f"priors' units, or use {option('sampler', 'nuts')}."
    )


def mixture_points(
    size: int, count: int, rng: np.random.Generator, precision: type = np.float64
) -> np.ndarray:
    """Draw standard points for a posterior that the transport makes nearly normal.

    Most are standard normal, and so are accepted more often than the Student-t's. The others are
    from a widened Student-t, which keeps the tails as heavy as the standard Student-t's.
    """
    points: np.ndarray = rng.standard_normal((size, count), precision)  # type: ignore[call-overload]
    wide = np.flatnonzero(rng.random(count) < _STUDENT_SHARE)
    gamma = rng.standard_gamma(STUDENT_DF / 2, len(wide))
    stretch: np.ndarray = np.ones(count, precision)
    stretch[wide] = _STUDENT_WIDENING * student_stretch(gamma)
    points *= stretch
    return points


def log_mixture(points: np.ndarray) -> np.ndarray:
    """Return the log density of `mixture_points`."""
    size, squares = len(points), np.einsum("ij,ij->j", points, points)
    log_factor = math.log(_STUDENT_SHARE / _STUDENT_WIDENING**size)
    wide = log_student_at(squares / _STUDENT_WIDENING**2, size) + log_factor
    normal = math.log((1 - _STUDENT_SHARE) / math.tau ** (size / 2)) - squares / 2
    return wide + np.log1p(np.exp(normal - wide))


class _StandardDistribution(NamedTuple):
    """The distribution of the points that the transport maps to proposals."""

    draw: Callable[[int, int, np.random.Generator], np.ndarray]
    log_density: Callable[[np.ndarray], np.ndarray]


_STUDENT = _StandardDistribution(student_points, log_student)
_MIXTURE = _StandardDistribution(mixture_points, log_mixture)
_MIXTURE_IN_SINGLE_PRECISION = _MIXTURE._replace(draw=partial(mixture_points, precision=np.float32))


def _run_chains(
    target: Target,
    transport: Transport,
    draws: int,
    chains: int,
    thinning: int,
    rng: np.random.Generator,
    standard: _StandardDistribution = _STUDENT,
) -> tuple[Run, np.ndarray, np.ndarray]:
    """Return one run of all chains, and the coordinates and log weights of all its proposals."""
    check_direct_memory(transport.size, draws, chains, thinning, _POOL)
    length = _POOL + draws * thinning
    points = standard.draw(transport.size, chains * length, rng)
    coordinates, parameters, log_density, log_weights = propose(
        target, transport, points, standard.log_density
    )

    by_chain = log_weights.reshape(chains, length)
    # With Gumbel noise added, each log weight is the largest in proportion to its weight.
    first = (by_chain[:, :_POOL] + rng.gumbel(size=(chains, _POOL))).argmax(axis=1)
    keys = by_chain + rng.standard_exponential(by_chain.shape)
    states = _metropolis_states(by_chain, keys, first)
    kept = states[:, thinning - 1 :: thinning] + length * np.arange(chains)[:, None]
    kept_weights = log_weights[kept]
    if not np.isfinite(kept_weights).all():
        raise FitError(
            "The direct sampler found no allowed parameters to start from. Use "
            f"{option('sampler', 'nuts')}."
        )
    moved = np.ones(kept.shape, dtype=bool)
    moved[:, 1:] = kept[:, 1:] != kept[:, :-1]
    stats = {
        "accepted": moved,
        "lp": log_density[kept],
        "log_weight": kept_weights - kept_weights.mean(),
        "diverging": np.zeros(kept.shape, dtype=bool),
    }
    free = {name: values[kept] for name, values in parameters.items()}
    return Run(Draws(free, stats), effective_draws(free, moved)), coordinates, log_weights


def _metropolis_states(log_weights: np.ndarray, keys: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the index of the proposal that each chain (row) is at after each step.

    A chain starts at `first`, which is in the pool. A proposal's *key* is its log weight less the
    log of a uniform variate, so the Metropolis rule accepts it if its key is above the log weight
    of the chain's state.

    To avoid a loop over the steps, every proposal is supposed to be the state, and the streak of
    rejections that would follow is marked; all streaks advance together. A streak from a proposal
    that was itself rejected does no harm. Its log weight is under its key, and so under the true
    state's, whose streak therefore contains its own.
    """
    chains, length = keys.shape
    previous = log_weights[:, _POOL - 1 :].copy()
    previous[:, 0] = log_weights[np.arange(chains), first]
    # An infinite key after each chain stops a streak from running on into the next chain.
    key_at = np.hstack([keys[:, _POOL:], np.full((chains, 1), np.inf)]).ravel()
    # A forbidden proposal is always rejected, so no streak need start from it.
    rejected, state_weights = key_at == -np.inf, previous.ravel()
    steps = np.flatnonzero((key_at <= state_weights) & (state_weights > -np.inf))
    state_weights = state_weights[steps]
    while len(steps):
        rejected[steps] = True
        steps = steps + 1
        continues = key_at[steps] <= state_weights
        steps, state_weights = steps[continues], state_weights[continues]
    rejected = rejected.reshape(previous.shape)[:, :-1]
    states = np.where(rejected, first[:, None], np.arange(_POOL, length))
    return np.maximum.accumulate(states, axis=1)


def effective_draws(draws: dict[str, np.ndarray], moved: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the effective sample size in the bulk, and in each parameter's worse 5% tail.

    The chains (rows) count as independent draws but for repeats, where `moved` is False. If each
    distinct state occurs r times among n draws, the size in the bulk is n² / Σr². For a tail of
    probability p it is n² p (1 - p) / Σr² (I - p)², where I is 1 for a state in the tail.
    """
    is_new = moved.copy()
    is_new[:, 0] = True
    starts = np.flatnonzero(is_new)
    squared_repeats = (np.append(starts[1:], moved.size) - starts).astype(float) ** 2
    total = float(squared_repeats.sum())

    p = 0.05
    values = np.array(list(draws.values())).reshape(len(draws), -1)
    states = values.take(starts, axis=1)
    ordered = np.sort(values[:, :: 1 + moved.size // _DRAWS_FOR_QUANTILES])
    rank = ordered.shape[1] // round(1 / p)
    in_tails = (states <= ordered[:, rank, None], states >= ordered[:, -1 - rank, None])
    worse = np.maximum(*(np.vecdot(in_tail.astype(float), squared_repeats) for in_tail in in_tails))
    return moved.size**2 / total, moved.size**2 * p * (1 - p) / ((1 - 2 * p) * worse + p**2 * total)
