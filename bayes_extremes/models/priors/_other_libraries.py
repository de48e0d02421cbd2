"""Reading a prior from PreliZ, or from one of SciPy's newer distribution objects.

Each function returns the name, shapes, loc and scale of the same frozen SciPy distribution, or None
if it is not one that a prior can be. Neither imports PreliZ, which the package does not require.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

# These read PreliZ's distributions, by the names of their classes.
_FROM_PRELIZ: dict[str, Callable[[Any], tuple]] = {
    "Normal": lambda x: ("norm", (), x.mu, x.sigma),
    "HalfNormal": lambda x: ("halfnorm", (), 0.0, x.sigma),
    "TruncatedNormal": lambda x: _truncated_normal(x, x.lower, x.upper),
    "Truncated": lambda x: _truncated_normal(x.dist, x.lower, x.upper),
    "LogNormal": lambda x: ("lognorm", (x.sigma,), 0.0, np.exp(np.float64(x.mu))),
    "Uniform": lambda x: ("uniform", (), x.lower, x.upper - x.lower),
    "Exponential": lambda x: ("expon", (), 0.0, 1 / x.lam),
    "Gamma": lambda x: ("gamma", (x.alpha,), 0.0, 1 / x.beta),
    "Beta": lambda x: ("beta", (x.alpha, x.beta), 0.0, 1.0),
    "BetaScaled": lambda x: ("beta", (x.alpha, x.beta), x.lower, x.upper - x.lower),
    "StudentT": lambda x: ("t", (x.nu,), x.mu, x.sigma),
    "Cauchy": lambda x: ("cauchy", (), x.alpha, x.beta),
    "HalfCauchy": lambda x: ("halfcauchy", (), 0.0, x.beta),
}

# SciPy's families, with the attributes that may hold their shape arguments. A lognormal may have
# been made from a normal distribution, whose sigma it then shows.
_SHAPE_ATTRIBUTES = (
    *((kind, ()) for kind in ("norm", "uniform", "halfnorm", "expon", "cauchy", "halfcauchy")),
    ("t", ("df",)),
    ("gamma", ("a",)),
    ("beta", ("a", "b")),
    ("lognorm", ("s",)),
    ("lognorm", ("sigma",)),
)
# The quantiles are compared at these probabilities, to this share of their distance from the median
# plus the interquartile range. The first three are the quartiles.
_PROBABILITIES = np.array([0.25, 0.5, 0.75, 1e-7, 1e-3, 0.05, 0.4, 0.6, 0.95, 1 - 1e-3, 1 - 1e-7])
_TOLERANCE = 1e-6
# A location and a scale keep this many digits of the scale, which undoes the quantiles' rounding.
_DIGITS = 10


def preliz_arguments(given: Any) -> tuple | None:
    """Read a PreliZ distribution that has been given its parameters."""
    if not type(given).__module__.startswith("preliz"):
        return None
    name = type(given).__name__
    if name == "Truncated" and type(given.dist).__name__ != "Normal":
        return None
    try:
        # The caller refuses an invalid argument, such as a rate of 0.
        with np.errstate(all="ignore"):
            kind, shapes, loc, scale = _FROM_PRELIZ[name](given)
    except (KeyError, AttributeError, TypeError):  # It is another family, or lacks a parameter.
        return None
    return None if any(x is None for x in (*shapes, loc, scale)) else (kind, shapes, loc, scale)


def _truncated_normal(normal: Any, lower: Any, upper: Any) -> tuple:
    ends = ((lower - normal.mu) / normal.sigma, (upper - normal.mu) / normal.sigma)
    return "truncnorm", ends, normal.mu, normal.sigma


def new_scipy_arguments(given: Any) -> tuple | None:
    """Recognise an object such as ``stats.Normal(mu=0, sigma=0.2)`` by its quantiles.

    It may have been shifted, scaled or truncated, and does not say of what. It is of a family if,
    with the shape arguments that it shows and some location and scale, every quantile agrees.
    """
    if not hasattr(type(given), "icdf") or np.ndim(given.median()):
        return None
    quantiles = np.asarray(given.icdf(_PROBABILITIES), dtype=float)
    spread = quantiles[2] - quantiles[0]
    if not spread > 0:
        return None
    allowed = _TOLERANCE * (np.abs(quantiles - quantiles[1]) + spread)
    for kind, shapes in _candidates(given):
        standard = getattr(stats, kind).ppf(_PROBABILITIES, *shapes)
        scale = spread / (standard[2] - standard[0])
        loc = quantiles[1] - scale * standard[1]
        if (np.abs(loc + scale * standard - quantiles) <= allowed).all():
            decimals = _DIGITS - int(np.floor(np.log10(scale)))
            return kind, shapes, round(float(loc), decimals) + 0.0, round(float(scale), decimals)
    return None


def _candidates(given: Any) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Yield each family that the distribution may be of, with the shape arguments it would have."""
    if hasattr(given, "sigma") and np.isfinite(given.support()).any():
        yield _truncated_normal(given, *given.support())[:2]
    for kind, names in _SHAPE_ATTRIBUTES:
        if all(hasattr(given, name) for name in names):
            yield kind, tuple(float(getattr(given, name)) for name in names)
