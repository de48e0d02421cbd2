"""Fitting a transport to a posterior, or to a stack of them, in rounds of importance sampling.

The points are a fixed low-discrepancy set, so the result is a function of the data alone.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import FitError, argument
from bayes_extremes.likelihood import Target
from bayes_extremes.likelihood.core import Softness
from bayes_extremes.likelihood.numerics import (
    best_of,
    maximise,
    maximise_if_smooth,
    put_rows,
    take_rows,
)
from bayes_extremes.sampling._importance import efficiency_of, normalised, weigh
from bayes_extremes.sampling._student import even_points
from bayes_extremes.sampling._transport import Transport


class Effort(NamedTuple):
    points: Callable[[int], int]
    """The number in a round, by the number of dimensions."""
    rounds: int
    good_enough: float
    """The efficiency at which to stop."""
    good_at_once: float = 1.0
    """A lower one at which to stop after the first round, if there is one."""
    first_points: int | None = None
    """The number for each dimension in the first round, if fewer will do there."""


THOROUGH = Effort(lambda size: 256 * size, 20, 0.75)
# Where the normal approximation is already this good, a second round finds the same transport.
PROMPT = THOROUGH._replace(good_at_once=0.65, first_points=160)
# From a good guess at a nearly normal posterior.
BRIEF = Effort(lambda size: 32 * size**2, 4, 0.5)
QUICK = Effort(lambda size: 32 * size**2, 8, 0.6)


class Adapted(NamedTuple):
    transport: Transport
    efficiency: float
    """Of the last round."""


def adapt(
    target: Target,
    softness: Softness | None = None,
    start: Transport | None = None,
    effort: Effort = THOROUGH,
) -> Adapted:
    """A transport for one posterior."""
    transport, efficiency = adapt_each(target, 1, effort, softness, start)
    if not efficiency[0]:
        raise FitError(
            "No parameters were found that both the data and the priors allow. Check that the "
            "priors are in the units of the data, and widen them or the range of "
            f"{argument('box_cox')}."
        )
    return Adapted(transport, float(efficiency[0]))


def adapt_each(
    target: Target,
    count: int,
    effort: Effort,
    softness: Softness | None = None,
    start: Transport | None = None,
) -> tuple[Transport, np.ndarray]:
    """Transports for a stack of `count` posteriors, and the efficiency of each one's last round.

    Each stops by its own measure. An efficiency of 0 means that no allowed point was found.
    """
    transport = start or laplace(target)
    points = even_points(transport.size, effort.points(transport.size))
    efficiency, active = np.zeros(count), np.ones(count, dtype=bool)
    enough = min(effort.good_enough, effort.good_at_once)
    used = points[:, : effort.first_points * transport.size] if effort.first_points else points
    for _ in range(effort.rounds):
        some, before = take_rows(target, active), take_rows(transport, active)
        # Wider than the proposal itself, to find what it misses.
        coordinates, log_weights = weigh(some, before, used, softness, widening=1.2)
        after, share = refit(some, coordinates, log_weights), efficiency_of(log_weights)
        transport, efficiency[active] = put_rows(transport, active, after), share
        unfinished = (share > 0) & (share <= enough)
        enough, used = effort.good_enough, points
        if not unfinished.any():
            break
        active[active] = unfinished & ~_settled(before, after)
        if not active.any():
            break
    return transport, efficiency


def laplace(target: Target) -> Transport:
    """The normal approximation at the mode, the constraints being softened to find it."""
    starts = target.coordinates.starts()
    width = 0.1 / np.sqrt(target.coordinates.leading.count)
    objective = partial(target.log_density, softness=width)
    start, mode = best_of(objective, starts), None
    # Wide differences see the posterior's breadth, and not a kink that the mode may sit on.
    if start.ndim == 1:
        mode = maximise_if_smooth(objective, start, tolerance=0.02, probe=2 * width)
    if mode is None or not mode.converged:
        top = maximise(objective, start, tolerance=0.02).point
        mode = maximise(objective, top, rounds=0, probe=2 * width)
    spread, axes = np.linalg.eigh(mode.covariance)
    covariance = (axes * np.clip(1.1 * spread, 1e-14, 4.0)[..., None, :]) @ axes.mT
    if target.coordinates.leading.has_lam:
        # λ can have a narrow peak beside a long plateau, which a start at the peak would miss.
        along = covariance[..., :1] / np.sqrt(covariance[..., :1, :1])
        more = np.clip(2.5 / covariance[..., :1, :1] - 1, 0, 15)
        covariance = covariance + more * along * along.mT
    return Transport.linear(mode.point[..., None], covariance)


def refit(target: Target, coordinates: np.ndarray, log_weights: np.ndarray) -> Transport:
    """The transport of weighted points. The largest weights are capped, so that poor ones teach."""
    capped = 3 * coordinates.shape[-2]
    cap = np.partition(log_weights, -capped, axis=-1)[..., -capped, None]
    weights = normalised(np.minimum(log_weights, np.where(np.isfinite(cap), cap, np.inf)))
    return Transport.fitted(coordinates, weights, target.coordinates.leading.size)


def _settled(before: Transport, after: Transport) -> np.ndarray:
    """Whether a round has left the means and the spreads about where they were."""
    moves = []
    for (old_mean, *_, old_sd), (mean, *_, sd) in zip(before.affine, after.affine, strict=True):
        moves += [np.abs(mean - old_mean) / (3 * sd), np.abs(np.log(sd / old_sd))]
    return np.ravel(np.max(moves, axis=0) < 0.08)
