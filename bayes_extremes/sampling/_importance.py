"""Importance sampling: fitting a transport to a posterior, and estimating marginal likelihoods.

*Standard points* come from a multivariate Student-t. A `Transport` maps them to the posterior's
coordinates, where each is weighted by the posterior density over the proposal's. The weighted
points give a better transport, and so on for a few rounds, starting from the normal approximation
at the mode. The points are a fixed quasi-random set, so the result depends on the data alone.

Arrays of points have the shape (..., dimensions, points), and `size` is the number of dimensions.
A leading axis holds a *stack* of posteriors, such as the cells of a grid.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.common import FitError, argument
from bayes_extremes.likelihood import Target
from bayes_extremes.likelihood.core import Softness
from bayes_extremes.likelihood.numerics import (
    highest_point,
    maximise,
    maximise_if_smooth,
    put_rows,
    take_rows,
)
from bayes_extremes.sampling._transport import Transport

# The standard Student-t. Heavier tails guard against huge weights, and waste more points.
STUDENT_DF, STUDENT_SCALE = 7.0, 0.95
# While a transport is being fitted its points are spread this much wider, to find what it misses.
PILOT_WIDENING = 1.2
# Rounds stop once no mean moves by this share of three sds, and no log sd by this much.
_NEGLIGIBLE_CHANGE = 0.08
# The mode only starts the rounds, so the search for it may stop early.
_MODE_TOLERANCE = 0.02
# The normal approximation's variances are inflated by this, since a narrow proposal is the worse
# fault, and kept within these limits in case the curvature is degenerate.
_VARIANCE_INFLATION, _VARIANCE_LIMITS = 1.1, (1e-14, 4.0)
# The variance of λ's coordinate starts at this or more, but is raised by at most this factor.
_LAM_VARIANCE, _MOST_LAM_INFLATION = 2.5, 16
# A log marginal likelihood takes the first of these numbers of points that has this error or less.
_EVIDENCE_POINTS, _EVIDENCE_ERROR = (2**12, 2**14, 2**16), 0.02


class Effort(NamedTuple):
    """How much work to spend on fitting a transport."""

    points: Callable[[int], int]
    """The number of points in a round, as a function of the number of dimensions."""
    rounds: int
    """The most rounds to run."""
    good_enough: float
    """The efficiency at which to stop."""
    good_at_once: float = 1.0
    """A lower efficiency at which to stop after the first round."""
    first_points: int | None = None
    """The number of points for each dimension in the first round, if fewer will do there."""


# For NUTS and marginal likelihoods, which take far longer than this or need accuracy.
THOROUGH = Effort(lambda size: 256 * size, rounds=20, good_enough=0.75)
# Where the normal approximation is already this good, a second round finds the same transport.
FROM_MODE = THOROUGH._replace(good_at_once=0.65, first_points=160)
# From a good guess at a nearly normal posterior.
FROM_GUESS = Effort(lambda size: 32 * size**2, rounds=4, good_enough=0.5)
# For the cells of a grid, where a poor proposal is made up for by more points afterwards.
FOR_STACK = Effort(lambda size: 32 * size**2, rounds=8, good_enough=0.6)


class FittedTransport(NamedTuple):
    """A transport, and the efficiency of the importance weights that it was fitted to."""

    transport: Transport
    efficiency: float


def fit_transport(
    target: Target,
    softness: Softness | None = None,
    start: Transport | None = None,
    effort: Effort = THOROUGH,
) -> FittedTransport:
    """Fit a transport to one posterior. Without a `softness` its constraints are hard."""
    transport, efficiency = fit_transports(target, 1, effort, softness, start)
    if not efficiency[0]:
        raise FitError(
            "No parameters were found that both the data and the priors allow. Check that the "
            "priors are in the units of the data, and widen them or the range of "
            f"{argument('box_cox')}."
        )
    return FittedTransport(transport, float(efficiency[0]))


def fit_transports(
    target: Target,
    count: int,
    effort: Effort,
    softness: Softness | None = None,
    start: Transport | None = None,
) -> tuple[Transport, np.ndarray]:
    """Return transports for a stack of `count` posteriors, and each one's last efficiency.

    Each posterior stops when it is done, whatever the others do. An efficiency of 0 means that no
    allowed point was found.
    """
    transport = start or _normal_approximation(target)
    all_points = points = quasi_random_points(transport.size, effort.points(transport.size))
    if effort.first_points:
        points = all_points[:, : effort.first_points * transport.size]
    efficiency, active = np.zeros(count), np.ones(count, dtype=bool)
    goal = min(effort.good_enough, effort.good_at_once)
    for _ in range(effort.rounds):
        active_target, before = take_rows(target, active), take_rows(transport, active)
        coordinates, log_weights = weigh(active_target, before, points, softness, PILOT_WIDENING)
        after = refit_transport(active_target, coordinates, log_weights)
        transport = put_rows(transport, active, after)
        efficiency[active] = reached = efficiency_of(log_weights)
        unfinished = (reached > 0) & (reached <= goal)
        if not unfinished.any():
            break
        active[active] = unfinished & ~_has_settled(before, after)
        if not active.any():
            break
        goal, points = effort.good_enough, all_points
    return transport, efficiency


def refit_transport(target: Target, coordinates: np.ndarray, log_weights: np.ndarray) -> Transport:
    """Fit a transport to weighted points.

    The largest weights, three for each dimension, are made equal. Otherwise a poor proposal could
    leave all the weight on too few points to estimate a covariance from.
    """
    capped = 3 * coordinates.shape[-2]
    cap = np.partition(log_weights, -capped, axis=-1)[..., -capped, None]
    weights = normalised_weights(np.minimum(log_weights, np.where(np.isfinite(cap), cap, np.inf)))
    return Transport.fitted(coordinates, weights, target.coordinates.leading.size)


def _normal_approximation(target: Target) -> Transport:
    """Return the Laplace approximation at the mode, which is found with soft constraints."""
    starts = target.coordinates.starts()
    softness = 0.1 / np.sqrt(target.coordinates.leading.count)  # It shrinks as posterior sds do.
    objective = partial(target.log_density, softness=softness)
    if (latent := target.without_edges()) is not None:
        # A level's prior is flat past a floor, where a search would not feel a higher mode.
        densities = objective, partial(latent.log_density, softness=softness)
        modes = [maximise(each, highest_point(each, starts)).point for each in densities]
        starts = np.stack(modes, axis=-1)
    start, mode = highest_point(objective, starts), None
    # Wide differences see the posterior's breadth, and not a kink that the mode may sit on.
    probe = 2 * softness
    if start.ndim == 1:
        mode = maximise_if_smooth(objective, start, tolerance=_MODE_TOLERANCE, probe=probe)
    if mode is None or not mode.converged:
        top = maximise(objective, start, tolerance=_MODE_TOLERANCE).point
        mode = maximise(objective, top, rounds=0, probe=probe)
    variances, axes = np.linalg.eigh(mode.covariance)
    variances = np.clip(_VARIANCE_INFLATION * variances, *_VARIANCE_LIMITS)
    covariance = (axes * variances[..., None, :]) @ axes.mT
    if target.coordinates.leading.has_lam:
        # λ can have a narrow peak beside a long plateau, which a start at the peak would miss.
        lam_variance = covariance[..., :1, :1]
        direction = covariance[..., :1] / np.sqrt(lam_variance)
        increase = np.clip(_LAM_VARIANCE / lam_variance - 1, 0, _MOST_LAM_INFLATION - 1)
        covariance = covariance + increase * direction * direction.mT
    return Transport.linear(mode.point[..., None], covariance)


def _has_settled(before: Transport, after: Transport) -> np.ndarray:
    """Return whether a round left the means and the conditional sds about where they were."""
    changes = []
    for (old_mean, *_, old_sd), (mean, *_, sd) in zip(before.affine, after.affine, strict=True):
        changes += [np.abs(mean - old_mean) / (3 * sd), np.abs(np.log(sd / old_sd))]
    return np.ravel(np.max(changes, axis=0) < _NEGLIGIBLE_CHANGE)


class Evidence(NamedTuple):
    """An estimate of a log marginal likelihood."""

    log_value: float
    error: float
    """The standard error that random points would give, which quasi-random ones stay under."""

    @classmethod
    def from_log_weights(cls, log_weights: np.ndarray) -> "Evidence":
        """Return the log of the mean importance weight, and its error."""
        count = len(log_weights)
        error = math.sqrt((1 / float(efficiency_of(log_weights)) - 1) / count)
        return cls(float(special.logsumexp(log_weights)) - math.log(count), error)


def log_evidence(target: Target) -> Evidence:
    """Estimate the log marginal likelihood, as the log of the mean importance weight."""
    transport = fit_transport(target).transport
    for count in _EVIDENCE_POINTS:
        _, log_weights = weigh(target, transport, quasi_random_points(transport.size, count))
        evidence = Evidence.from_log_weights(log_weights)
        if evidence.error < _EVIDENCE_ERROR:
            break
    return evidence


# Standard points


@lru_cache(maxsize=64)
def quasi_random_points(size: int, count: int, seed: int | None = None) -> np.ndarray:
    """Return evenly spread standard points, from a Kronecker sequence that `seed` shifts.

    The sequence has one more dimension, for the Student-t's radius. Its steps are the negative
    powers of the generalised golden ratio, the root of x^(size + 2) = x + 1.
    """
    root = 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (size + 2))
    shift = 0.5 if seed is None else np.random.default_rng(seed).random((size + 1, 1))
    cube = (shift + np.outer(root ** -np.arange(1.0, size + 2), np.arange(1, count + 1))) % 1
    return special.ndtri(cube[1:]) * student_stretch(special.gammaincinv(STUDENT_DF / 2, cube[0]))


def student_points(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw standard points at random."""
    normal = rng.standard_normal((size, count))
    return normal * student_stretch(rng.standard_gamma(STUDENT_DF / 2, count))


def student_stretch(gamma: np.ndarray) -> np.ndarray:
    """Return the factors that make normal points Student-t, from Gamma(df / 2) variates."""
    return STUDENT_SCALE * np.sqrt(STUDENT_DF / 2 / gamma)


def log_student(points: np.ndarray) -> np.ndarray:
    """Return the log density of the standard Student-t."""
    return log_student_at(np.einsum("...ij,...ij->...j", points, points), points.shape[-2])


def log_student_at(squared_radii: np.ndarray, size: int) -> np.ndarray:
    """Return `log_student` from the points' squared distances to the origin."""
    df, scale = STUDENT_DF, STUDENT_SCALE
    constant = math.lgamma((df + size) / 2) - math.lgamma(df / 2)
    constant -= size / 2 * math.log(df * math.pi * scale**2)
    return constant - (df + size) / 2 * np.log1p(squared_radii / (df * scale**2))


# Weights


def weigh(
    target: Target,
    transport: Transport,
    points: np.ndarray,
    softness: Softness | None = None,
    widening: float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coordinates that standard points map to, and their log importance weights.

    With a `widening` the proposal is that much wider, and the weights lack a constant factor.
    """
    coordinates, log_jacobian = transport(widening * points)
    log_density = target.log_density(coordinates, softness)
    return coordinates, log_density + log_jacobian - log_student(points)


class Proposals(NamedTuple):
    """Candidate draws, with their free parameters, log posterior densities and log weights."""

    coordinates: np.ndarray
    parameters: dict[str, np.ndarray]
    log_density: np.ndarray
    log_weights: np.ndarray


def propose(
    target: Target,
    transport: Transport,
    points: np.ndarray,
    log_standard: Callable[[np.ndarray], np.ndarray] = log_student,
) -> Proposals:
    """Weigh points that may become draws, and so need their parameters and hard constraints.

    `log_standard` is the log density of the distribution that the points come from.
    """
    coordinates, log_jacobian = transport(points)
    log_density, parameters = target.evaluate(coordinates)
    log_weights = log_density + log_jacobian - log_standard(points)
    return Proposals(coordinates, parameters, log_density, log_weights)


def normalised_weights(log_weights: np.ndarray) -> np.ndarray:
    """Return weights that sum to 1 along the last axis, and are equal where all were 0."""
    log_weights = np.maximum(log_weights, -1e300)  # Finite, so that the difference is not NaN.
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def efficiency_of(log_weights: np.ndarray) -> np.ndarray:
    """Return the effective sample size 1 / Σw² as a share of all points; 0 if none is allowed."""
    weights = normalised_weights(log_weights)
    share = 1 / np.vecdot(weights, weights) / weights.shape[-1]
    return np.where(np.isfinite(log_weights).any(axis=-1), share, 0.0)


def resampling_counts(log_weights: np.ndarray, count: int) -> np.ndarray:
    """Return how often each point is taken in a systematic resample of `count` points."""
    cumulative = np.floor(np.cumsum(normalised_weights(log_weights), axis=-1) * count + 0.5)
    return np.diff(cumulative, prepend=0).astype(int)


def resample(log_weights: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of a systematic resample of `count` points, for one posterior."""
    return np.repeat(np.arange(len(log_weights)), resampling_counts(log_weights, count))
