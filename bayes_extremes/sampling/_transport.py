"""The transport: a map that takes a standard distribution to about the posterior.

It is an affine map, preceded by *bends* that follow the way in which λ and the shape curve the
posterior. It gives the direct sampler its proposals, and straightens the posterior out for NUTS. It
affects how fast either goes, never what they converge to. Arrays of points have the shape
(..., dimensions, points).
"""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy

Matrix = tuple[tuple[Array, ...], ...]
"""A matrix held entry by entry, so that PyTensor sees only scalars."""

# A bend follows tanh(this x) of its driver x. A larger number levels it off nearer to the mean.
_BEND_RATE = 0.6
# Added to the weighted variance of that tanh, to damp the stretch when few points have weight.
_STRETCH_RIDGE = 0.01
# Added to a residual variance, which is 0 if all the weight is on one point.
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Bend:
    """A shift and a stretch of each coordinate after `driver`, as smooth functions of that one.

    Both matrices have a row for each later coordinate: an intercept, then the coefficients of the
    `_bend_features`, of which the log stretch uses only the first.
    """

    driver: int
    shift: Matrix
    log_stretch: Matrix


@dataclass(frozen=True)
class Transport:
    """A triangular map from standard points to a posterior's coordinates, or a stack of them."""

    affine: Matrix
    """Each coordinate's mean, then its row of a Cholesky factor up to the diagonal."""
    bends: tuple[Bend, ...] = ()

    @property
    def size(self) -> int:
        return len(self.affine)

    @classmethod
    def linear(cls, mean: np.ndarray, covariance: np.ndarray) -> "Transport":
        """Return the map from a standard normal to this normal. `mean` is a column."""
        return cls(_affine(mean, _cholesky(covariance)))

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, drivers: int) -> "Transport":
        """Return the map that matches weighted points, whose weights sum to 1.

        Each of the first `drivers` coordinates may bend the later ones.
        """
        weights = weights[..., None, :]
        mean = np.vecdot(points, weights)[..., None]
        centred = points - mean
        factor = _cholesky((centred * weights) @ centred.mT)
        whitened = np.linalg.inv(factor) @ centred
        bends = []
        for driver in range(drivers):
            shift, log_stretch, whitened = _fit_bend(whitened, weights)
            bends.append(Bend(driver, _as_entries(shift), _as_entries(log_stretch)))
        return cls(_affine(mean, factor), tuple(bends))

    def at(self, xp: Namespace, standard: list[Array]) -> tuple[list[Array], Array]:
        """Return the coordinates and the log Jacobian, given an array for each dimension."""
        log_jacobian = sum(xp.log(row[-1]) for row in self.affine)
        standard = list(standard)
        for bend in reversed(self.bends):
            features = _bend_features(xp, standard[bend.driver])
            coefficients = zip(bend.shift, bend.log_stretch, strict=True)
            for i, rows in enumerate(coefficients, bend.driver + 1):
                shift, log_stretch = (_linear_combination(row, features) for row in rows)
                standard[i] = shift + xp.exp(log_stretch) * standard[i]
                log_jacobian = log_jacobian + log_stretch
        return [_linear_combination(row, standard) for row in self.affine], log_jacobian

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the coordinates and the log Jacobian for a NumPy array of points."""
        coordinates, log_jacobian = self.at(NumPy, [points[..., i, :] for i in range(self.size)])
        return np.stack(coordinates, axis=-2), log_jacobian


def _cholesky(covariance: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor, with a jitter on the diagonal in case the matrix is singular."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)[..., None]
    return np.linalg.cholesky(covariance + (1e-10 * variance + 1e-20) * np.eye(variance.shape[-2]))


def _affine(mean: np.ndarray, factor: np.ndarray) -> Matrix:
    """Return `Transport.affine` from a column of means and a Cholesky factor."""
    rows = _as_entries(np.concatenate([mean, factor], axis=-1))
    return tuple(row[: i + 2] for i, row in enumerate(rows))


def _fit_bend(
    whitened: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress the later coordinates' means and log sds on the first, by weighted least squares.

    Return the coefficients of the shift and of the log stretch, and the standardised residuals.
    """
    features, later = _bend_features(NumPy, whitened[..., :1, :]), whitened[..., 1:, :]
    design = np.concatenate([np.ones_like(features[0]), *features], axis=-2)
    weighted = design * weights
    # A ridge of one effective point keeps a fit to few points tame.
    ridge = np.vecdot(weights, weights)[..., None] * np.eye(design.shape[-2])
    shift = np.linalg.solve(weighted @ design.mT + ridge, weighted @ later.mT).mT
    residuals = later - shift @ design
    squares = residuals**2

    # One scoring step for a log-linear variance, from a constant one.
    bounded = features[0] - np.vecdot(features[0], weights)[..., None]
    variance = np.vecdot(squares, weights) + _LEAST_VARIANCE
    information = np.vecdot(bounded**2, weights) + _STRETCH_RIDGE
    trend = np.vecdot(squares * bounded, weights) / variance / information
    trend = np.clip(trend / 2, -1, 1)[..., None]
    residuals = residuals * np.exp(-trend * features[0])
    sd = np.sqrt(np.vecdot(residuals**2, weights) + _LEAST_VARIANCE)[..., None]
    return shift, np.concatenate([np.log(sd), trend], axis=-1), residuals / sd


def _bend_features(xp: Namespace, driver: Array) -> list[Array]:
    """Return a bend's regressors. All but one level off, so that a fit does no harm far out."""
    bounded = xp.tanh(_BEND_RATE * driver)
    return [bounded, bounded * bounded, driver]


def _linear_combination(coefficients: tuple[Array, ...], features: list[Array]) -> Array:
    """Return the first coefficient plus the others times the features, as far as both go."""
    total = coefficients[0]
    for coefficient, feature in zip(coefficients[1:], features, strict=False):
        total = total + coefficient * feature
    return total


def _as_entries(matrix: np.ndarray) -> Matrix:
    """Return a matrix's entries as numbers, or a stack's as columns that broadcast over points."""
    if matrix.ndim == 2:
        return tuple(map(tuple, matrix.tolist()))
    return tuple(map(tuple, np.moveaxis(matrix, (-2, -1), (0, 1))[..., None]))
