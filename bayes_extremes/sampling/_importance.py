"""Importance weights of points from a transport."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_extremes.likelihood import Target
from bayes_extremes.likelihood.core import Softness
from bayes_extremes.sampling._student import log_student
from bayes_extremes.sampling._transport import Transport


def weigh(
    target: Target,
    transport: Transport,
    points: np.ndarray,
    softness: Softness | None = None,
    widening: float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates that standard points go to, and their log importance weights.

    With a `widening` the proposal is that much wider, and the weights lack a constant factor.
    """
    coordinates, log_jacobian = transport(widening * points)
    return coordinates, target.log_density(coordinates, softness) + log_jacobian - log_student(
        points
    )


class Proposals(NamedTuple):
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
    """`weigh` for points that become draws, and so need their parameters.

    `log_standard` is the log density of the distribution that the points come from.
    """
    coordinates, log_jacobian = transport(points)
    log_density, parameters = target.evaluate(coordinates)
    log_weights = log_density + log_jacobian - log_standard(points)
    return Proposals(coordinates, parameters, log_density, log_weights)


def normalised(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to 1; even ones where all were 0."""
    log_weights = np.maximum(log_weights, -1e300)
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def efficiency_of(log_weights: np.ndarray) -> np.ndarray:
    """The effective number of points as a share of all."""
    weights = normalised(log_weights)
    share = 1 / np.vecdot(weights, weights) / weights.shape[-1]
    return np.where(np.isfinite(log_weights).any(axis=-1), share, 0.0)


def copies_of(log_weights: np.ndarray, count: int) -> np.ndarray:
    """Systematic resampling: how many of `count` evenly spaced marks fall on each weight."""
    marks = np.floor(np.cumsum(normalised(log_weights), axis=-1) * count + 0.5)
    return np.diff(marks, prepend=0).astype(int)


def resampled(log_weights: np.ndarray, count: int) -> np.ndarray:
    """The positions of `count` points that stand for the weighted ones."""
    return np.repeat(np.arange(len(log_weights)), copies_of(log_weights, count))
