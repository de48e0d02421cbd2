"""A map that takes a standard distribution to about the posterior.

It is the direct sampler's proposal, and it straightens the posterior out for NUTS. It affects how
fast either goes, never what they converge to. Arrays of points have the shape
(..., dimensions, points).
"""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy

Matrix = tuple[tuple[Array, ...], ...]


def _rows(matrix: np.ndarray) -> Matrix:
    """A matrix as single numbers; a stack of matrices as columns that broadcast against points."""
    if matrix.ndim == 2:
        return tuple(map(tuple, matrix.tolist()))
    return tuple(map(tuple, np.moveaxis(matrix, (-2, -1), (0, 1))[..., None]))


def _combine(coefficients: tuple[Array, ...], features: list[Array]) -> Array:
    total = coefficients[0]
    for coefficient, feature in zip(coefficients[1:], features, strict=False):
        total = total + coefficient * feature
    return total


def _features(xp: Namespace, driver: Array) -> list[Array]:
    # All but one level off, so that a fit to the bulk does no harm far out.
    bounded = xp.tanh(0.6 * driver)
    return [bounded, bounded * bounded, driver]


@dataclass(frozen=True)
class Bend:
    """Shifts and stretches each coordinate after `driver` by smooth functions of that one."""

    driver: int
    shift: Matrix
    log_stretch: Matrix


@dataclass(frozen=True)
class Transport:
    affine: Matrix
    """Each coordinate's mean, then its row of a Cholesky factor up to the diagonal."""
    bends: tuple[Bend, ...] = ()

    @property
    def size(self) -> int:
        return len(self.affine)

    @classmethod
    def linear(cls, mean: np.ndarray, covariance: np.ndarray) -> "Transport":
        return cls(_affine(mean, _cholesky(covariance)))

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, leading: int) -> "Transport":
        """The map that matches weighted points; the weights sum to 1.

        Each of the first `leading` coordinates may bend the later ones.
        """
        weights = weights[..., None, :]
        mean = np.vecdot(points, weights)[..., None]
        centred = points - mean
        factor = _cholesky((centred * weights) @ centred.mT)
        white = np.linalg.inv(factor) @ centred
        bends = []
        for driver in range(leading):
            shift, log_stretch, white = _fit_bend(white, weights)
            bends.append(Bend(driver, _rows(shift), _rows(log_stretch)))
        return cls(_affine(mean, factor), tuple(bends))

    def at(self, xp: Namespace, standard: list[Array]) -> tuple[list[Array], Array]:
        """The coordinates and the log Jacobian."""
        log_jacobian = sum(xp.log(row[-1]) for row in self.affine)
        standard = list(standard)
        for bend in reversed(self.bends):
            features = _features(xp, standard[bend.driver])
            for i, rows in enumerate(
                zip(bend.shift, bend.log_stretch, strict=True), bend.driver + 1
            ):
                shift, log_stretch = (_combine(row, features) for row in rows)
                standard[i] = shift + xp.exp(log_stretch) * standard[i]
                log_jacobian = log_jacobian + log_stretch
        return [_combine(row, standard) for row in self.affine], log_jacobian

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`at` for an array of points."""
        coordinates, log_jacobian = self.at(NumPy, [points[..., i, :] for i in range(self.size)])
        return np.stack(coordinates, axis=-2), log_jacobian


def _cholesky(covariance: np.ndarray) -> np.ndarray:
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)[..., None]
    return np.linalg.cholesky(covariance + (1e-10 * variance + 1e-20) * np.eye(variance.shape[-2]))


def _affine(mean: np.ndarray, factor: np.ndarray) -> Matrix:
    rows = _rows(np.concatenate([mean, factor], axis=-1))
    return tuple(row[: i + 2] for i, row in enumerate(rows))


def _fit_bend(white: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How the first coordinate shifts and stretches the others, and what is left of them."""
    features, later = _features(NumPy, white[..., :1, :]), white[..., 1:, :]
    design = np.concatenate([np.ones_like(features[0]), *features], axis=-2)
    weighted = design * weights
    # A ridge of one effective point keeps a fit to few points tame.
    ridge = np.vecdot(weights, weights)[..., None] * np.eye(design.shape[-2])
    shift = np.linalg.solve(weighted @ design.mT + ridge, weighted @ later.mT).mT
    residuals = later - shift @ design
    squares = residuals**2

    # One scoring step for a log-linear variance, from a constant one.
    bounded = features[0] - np.vecdot(features[0], weights)[..., None]
    variance = np.vecdot(squares, weights) + 1e-12
    trend = (
        np.vecdot(squares * bounded, weights) / variance / (np.vecdot(bounded**2, weights) + 0.01)
    )
    trend = np.clip(trend / 2, -1, 1)[..., None]
    residuals = residuals * np.exp(-trend * features[0])
    sd = np.sqrt(np.vecdot(residuals**2, weights) + 1e-12)[..., None]
    return shift, np.concatenate([np.log(sd), trend], axis=-1), residuals / sd
