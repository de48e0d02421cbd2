"""A map that takes a standard distribution to about the posterior.

It is the direct sampler's proposal, and it straightens the posterior out for NUTS. It affects how
fast either goes, never what they converge to.
"""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.distributions._namespace import Array, Namespace


@dataclass(frozen=True)
class Bend:
    """Shifts and stretches the coordinates after `lead` by smooth functions of that one."""

    lead: int
    shift: tuple[np.ndarray, ...]
    log_stretch: tuple[np.ndarray, ...]

    def at(self, xp: Namespace, points: Array) -> tuple[Array, Array]:
        features = _features(xp, points[..., self.lead : self.lead + 1, :])
        shift, log_stretch = self.shift[0], self.log_stretch[0] + self.log_stretch[1] * features[0]
        for coefficient, feature in zip(self.shift[1:], features, strict=True):
            shift = shift + coefficient * feature
        return shift, log_stretch


def _features(xp: Namespace, lead: Array) -> tuple[Array, ...]:
    # All but one level off, so that a fit to the bulk does no harm far out.
    level = xp.tanh(0.6 * lead)
    return level, level**2, lead


@dataclass(frozen=True)
class Transport:
    """Points have the shape (..., dimensions, points)."""

    mean: np.ndarray
    factor: np.ndarray
    log_volume: Array
    bends: tuple[Bend, ...] = ()

    @classmethod
    def linear(cls, mean: np.ndarray, covariance: np.ndarray) -> "Transport":
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)[..., None]
        factor = np.linalg.cholesky(covariance + (1e-10 * variance + 1e-20) * np.eye(mean.shape[-2]))
        log_volume = np.log(np.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)
        return cls(mean, factor, log_volume)

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, leads: int) -> "Transport":
        """The map that matches weighted points; the weights sum to 1."""
        weights = weights[..., None, :]
        mean = np.vecdot(points, weights)[..., None]
        centred = points - mean
        linear = cls.linear(mean, (centred * weights) @ centred.mT)
        white = np.linalg.inv(linear.factor) @ centred
        bends = []
        for lead in range(leads):
            bends.append(_fit_bend(white, weights, lead))
            shift, log_stretch = bends[-1].at(np, white)
            white = (white - shift) * np.exp(-log_stretch)
        return cls(linear.mean, linear.factor, linear.log_volume, tuple(bends))

    def __call__(self, xp: Namespace, points: Array) -> tuple[Array, Array]:
        """The coordinates and the log Jacobian."""
        log_jacobian = self.log_volume
        for bend in reversed(self.bends):
            shift, log_stretch = bend.at(xp, points)
            points = shift + xp.exp(log_stretch) * points
            log_jacobian = log_jacobian + log_stretch.sum(axis=-2)
        return self.mean + self.factor @ points, log_jacobian


def _fit_bend(white: np.ndarray, weights: np.ndarray, lead: int) -> Bend:
    features = _features(np, white[..., lead : lead + 1, :])
    design = np.concatenate([np.ones_like(features[0]), *features], axis=-2)
    weighted = design * weights
    # A ridge of one effective point keeps a fit to few points tame.
    ridge = np.vecdot(weights, weights)[..., None] * np.eye(design.shape[-2])
    shift = np.linalg.solve(weighted @ design.mT + ridge, weighted @ white.mT).mT
    squares = (white - shift @ design) ** 2

    # One scoring step for a log-linear variance, from a constant one.
    level = features[0] - np.vecdot(features[0], weights)[..., None]
    variance = np.vecdot(squares, weights) + 1e-12
    trend = np.vecdot(squares * level, weights) / variance / (np.vecdot(level**2, weights) + 0.01)
    trend = np.clip(trend / 2, -1, 1)[..., None]
    constant = np.log(np.vecdot(squares * np.exp(-2 * trend * features[0]), weights) + 1e-12) / 2

    later = (np.arange(white.shape[-2]) > lead)[:, None]
    return Bend(
        lead,
        tuple(later * shift[..., i : i + 1] for i in range(shift.shape[-1])),
        (later * constant[..., None], later * trend),
    )
