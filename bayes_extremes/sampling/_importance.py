"""Importance sampling from a Student-t: fitting the transport, and marginal likelihoods.

The points are a fixed low-discrepancy set, so both results are functions of the data alone.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes._errors import FitError
from bayes_extremes.models._optimise import best_of, maximise
from bayes_extremes.models._target import Fence, Target
from bayes_extremes.sampling._transport import Transport

FREEDOM = 7.0
SCALE = 0.95


def log_student(points: np.ndarray) -> np.ndarray:
    """The log density of the standard proposal."""
    size = points.shape[-2]
    constant = math.lgamma((FREEDOM + size) / 2) - math.lgamma(FREEDOM / 2)
    constant -= size / 2 * math.log(FREEDOM * math.pi * SCALE**2)
    squares = np.einsum("...ij,...ij->...j", points, points)
    return constant - (FREEDOM + size) / 2 * np.log1p(squares / (FREEDOM * SCALE**2))


def student(normal: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Points of the standard proposal from normal and Gamma(FREEDOM / 2) variates."""
    return normal * (SCALE * np.sqrt(FREEDOM / 2 / gamma))[..., None, :]


def random_points(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return student(rng.standard_normal((size, count)), rng.standard_gamma(FREEDOM / 2, count))


@lru_cache(maxsize=64)
def even_points(size: int, count: int, seed: int | None = None) -> np.ndarray:
    """Even points of the standard proposal, from a Kronecker sequence that `seed` shifts."""
    root = 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (size + 2))
    shift = 0.5 if seed is None else np.random.default_rng(seed).random((size + 1, 1))
    cube = (shift + np.outer(root ** -np.arange(1.0, size + 2), np.arange(1, count + 1))) % 1
    return student(special.ndtri(cube[1:]), special.gammaincinv(FREEDOM / 2, cube[0]))


def weigh(
    target: Target, transport: Transport, points: np.ndarray, fence: Fence | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates that standard points go to, and their log importance weights."""
    coordinates, log_jacobian = transport(points)
    return coordinates, target.log_density(coordinates, fence) + log_jacobian - log_student(points)


class Proposals(NamedTuple):
    coordinates: np.ndarray
    parameters: dict[str, np.ndarray]
    log_density: np.ndarray
    log_weights: np.ndarray


def propose(target: Target, transport: Transport, points: np.ndarray) -> Proposals:
    """`weigh` for points that become draws, and so need their parameters."""
    coordinates, log_jacobian = transport(points)
    log_density, parameters = target.evaluate(coordinates)
    log_weights = log_density + log_jacobian - log_student(points)
    return Proposals(coordinates, parameters, log_density, log_weights)


def normalised(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to 1; even ones where all were 0."""
    log_weights = np.maximum(log_weights, -1e300)
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def efficiency(log_weights: np.ndarray) -> np.ndarray:
    """The effective number of points as a share of all."""
    weights = normalised(log_weights)
    share = 1 / np.vecdot(weights, weights) / weights.shape[-1]
    return np.where(np.isfinite(log_weights).any(axis=-1), share, 0.0)


def laplace(target: Target) -> Transport:
    """The normal approximation at the mode, the constraints being softened to find it."""
    starts = target.likelihood.starts()
    width = 0.1 / np.sqrt(target.likelihood.count)
    constraints = target.points(starts[..., :1])[0].constraints
    objective = partial(target.log_density, fence=tuple((width,) * len(c) for c in constraints))
    top = maximise(objective, best_of(objective, starts), tolerance=0.02).point
    # Wide differences see the posterior's breadth, and not a kink that the mode may sit on.
    mode = maximise(objective, top, rounds=0, probe=2 * width)
    spread, axes = np.linalg.eigh(mode.covariance)
    covariance = (axes * np.clip(1.1 * spread, 1e-14, 4.0)[..., None, :]) @ axes.mT
    if "lam" in target.priors:
        # λ can have a narrow peak beside a long plateau, which a start at the peak would miss.
        along = covariance[..., :1] / np.sqrt(covariance[..., :1, :1])
        more = np.clip(2.5 / covariance[..., :1, :1] - 1, 0, 15)
        covariance = covariance + more * along * along.mT
    return Transport.linear(mode.point[..., None], covariance)


def improve(
    target: Target, transport: Transport, count: int, fence: Fence | None = None
) -> tuple[Transport, np.ndarray]:
    """One round: the transport refitted, and the efficiency that the round had."""
    points = even_points(transport.size, count)
    # Wider than the proposal itself, to find what it misses.
    coordinates, log_jacobian = transport(1.2 * points)
    log_weights = target.log_density(coordinates, fence) + log_jacobian - log_student(points)
    return refit(target, coordinates, log_weights), efficiency(log_weights)


def refit(target: Target, coordinates: np.ndarray, log_weights: np.ndarray) -> Transport:
    """The transport of weighted points. The largest weights are capped, so that poor ones teach."""
    capped = 3 * coordinates.shape[-2]
    cap = np.partition(log_weights, -capped, axis=-1)[..., -capped, None]
    weights = normalised(np.minimum(log_weights, np.where(np.isfinite(cap), cap, np.inf)))
    return Transport.fitted(coordinates, weights, target.likelihood.leads)


def settled(before: Transport, after: Transport) -> np.ndarray:
    """Whether a round has left the means and the spreads about where they were."""
    moves = [
        np.maximum(np.abs(new[0] - old[0]) / new[-1] / 3, np.abs(np.log(new[-1] / old[-1])))
        for old, new in zip(before.affine, after.affine, strict=True)
    ]
    return np.max(moves, axis=0) < 0.08


def adapt(target: Target, fence: Fence | None = None, start: Transport | None = None) -> Transport:
    """A transport fitted to the posterior in rounds of importance sampling."""
    return adapt_and_rate(target, fence, start)[0]


def adapt_and_rate(
    target: Target, fence: Fence | None = None, start: Transport | None = None
) -> tuple[Transport, float]:
    """`adapt`, and the efficiency of its last round."""
    transport = start or laplace(target)
    for _ in range(20):
        before = transport
        transport, share = improve(target, transport, 256 * transport.size, fence)
        if not share:
            raise FitError(
                "No parameters were found that both the data and the priors allow. Check that the "
                "priors are in the units of the data, and widen them or the range of box_cox."
            )
        if share > 0.75 or settled(before, transport):
            break
    return transport, float(share)


class Evidence(NamedTuple):
    log_value: float
    error: float
    """The standard error that random points would give, which even ones stay under."""


def log_evidence(target: Target) -> Evidence:
    """The log marginal likelihood."""
    transport = adapt(target)
    for count in (2**12, 2**14, 2**16):
        _, log_weights = weigh(target, transport, even_points(transport.size, count))
        error = math.sqrt((1 / float(efficiency(log_weights)) - 1) / count)
        if error < 0.02:
            break
    return Evidence(float(special.logsumexp(log_weights)) - math.log(count), error)
