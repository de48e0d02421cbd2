"""Reading a prior from PreliZ, or from one of SciPy's newer distribution objects.

Both name their families and arguments in their own ways, and can shift, scale or truncate them. So
a distribution is recognised by its quantiles: it is one of ours if, with the shape arguments that
it shows and some location and scale, every quantile agrees.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

_WITHOUT_SHAPES = ("norm", "uniform", "halfnorm", "expon", "cauchy", "halfcauchy")
# The attributes that may hold a family's shape arguments: SciPy's names, and then PreliZ's.
_SHAPE_ATTRIBUTES = {
    "t": (("df",), ("nu",)),
    "gamma": (("a",), ("alpha",)),
    "beta": (("a", "b"), ("alpha", "beta")),
    "lognorm": (("s",), ("sigma",)),
}
# The quantiles are compared at these probabilities, to this share of their distance from the median
# plus the interquartile range. The first three are the quartiles.
_PROBABILITIES = np.array([0.25, 0.5, 0.75, 1e-7, 1e-3, 0.05, 0.4, 0.6, 0.95, 1 - 1e-3, 1 - 1e-7])
_TOLERANCE = 1e-6
# A location and a scale keep this many digits of the scale, which undoes the quantiles' rounding.
_DIGITS = 10


def recognised_arguments(given: Any) -> tuple | None:
    """Return SciPy's name, shapes, loc and scale for a distribution that we know; else None."""
    inverse_cdf = getattr(given, "icdf", None) or getattr(given, "ppf", None)
    if inverse_cdf is None or isinstance(given, type | stats.rv_continuous):
        return None
    try:
        quantiles = np.asarray(inverse_cdf(_PROBABILITIES), dtype=float)
    except (TypeError, ValueError, AttributeError):  # It has no arguments, or arrays of them.
        return None
    if quantiles.shape != _PROBABILITIES.shape or not quantiles[2] > quantiles[0]:
        return None
    spread = quantiles[2] - quantiles[0]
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
    if (normal := _numbers(given, ("mu", "sigma"))) and callable(support := _support_of(given)):
        ends = (np.array(support(), dtype=float) - normal[0]) / normal[1]
        if np.isfinite(ends).any():
            yield "truncnorm", tuple(ends.tolist())
    for kind in _WITHOUT_SHAPES:
        yield kind, ()
    for kind, choices in _SHAPE_ATTRIBUTES.items():
        for names in choices:
            if shapes := _numbers(given, names):
                yield kind, shapes


def _support_of(given: Any) -> Any:
    """Return a function for the ends of the support: SciPy has a method, and PreliZ a pair."""
    support = getattr(given, "support", None)
    return (lambda: support) if isinstance(support, tuple) else support


def _numbers(given: Any, names: tuple[str, ...]) -> tuple[float, ...] | None:
    """Return these attributes, if each is one number."""
    try:
        return tuple(float(getattr(given, name)) for name in names)
    except (AttributeError, TypeError, ValueError):
        return None
