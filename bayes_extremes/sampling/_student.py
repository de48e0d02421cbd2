"""The standard proposal, a multivariate Student-t, and points from it."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

FREEDOM = 7.0
SCALE = 0.95


def log_student(points: np.ndarray) -> np.ndarray:
    """The log density of the standard proposal."""
    return log_student_at(np.einsum("...ij,...ij->...j", points, points), points.shape[-2])


def log_student_at(squared_radii: np.ndarray, size: int) -> np.ndarray:
    """The same, from the distances of points in `size` dimensions."""
    constant = math.lgamma((FREEDOM + size) / 2) - math.lgamma(FREEDOM / 2)
    constant -= size / 2 * math.log(FREEDOM * math.pi * SCALE**2)
    return constant - (FREEDOM + size) / 2 * np.log1p(squared_radii / (FREEDOM * SCALE**2))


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
