"""The sums over a sample that its likelihood needs. A fit spends most of its time on them."""

from typing import Literal, NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood.fast._single_precision import expm1_in_place, log1p_in_place

# Fewer points than this may be those of a numerical derivative, which needs every digit.
_MANY_POINTS = 256


class Totals(NamedTuple):
    reduced: Array
    """Of the reduced variates t."""
    rates: Array
    """Of ``exp(-t)``; None unless it was asked for."""


def totals(
    xp: Namespace,
    offsets: Array,
    counts: Array,
    lam: Array,
    shape: Array,
    unit: Array,
    with_rates: bool,
) -> Totals:
    """The sums over values that occur `counts` times, for t = log(1 + ξz)/ξ.

    The standardised value z is `unit` times the offset x, or with λ times (exp(λx) - 1)/λ. If the
    offsets are in single precision, so are the sums at many points.
    """
    if xp is NumPy and offsets.dtype == np.float32 and len(unit) >= _MANY_POINTS:
        return _totals_in_single_precision(offsets, counts, lam, shape, unit, with_rates)
    if xp is NumPy:
        return _totals_in_place(offsets, counts, lam, shape, unit, with_rates)
    if lam is not None:
        offsets = xp.expm1_over(lam[..., None], offsets)
    negated = xp.log1p_over(shape[..., None] * unit[..., None], offsets) * -unit[..., None]
    rates = xp.total(xp.exp(negated), counts) if with_rates else None
    return Totals(-xp.total(negated, counts), rates)


def _totals_in_place(
    offsets: np.ndarray,
    counts: np.ndarray,
    lam: np.ndarray | None,
    shape: np.ndarray,
    unit: np.ndarray,
    with_rates: bool,
) -> Totals:
    """A fast path: the same in one array of points by values, passed over as seldom as will do."""
    # NumPy's loops are quickest along the longer axis. A stack of samples always goes one way, so
    # that the rounding of one sample's sums does not depend on the size of the stack.
    along_points = offsets.ndim == unit.ndim == 1 and len(unit) > 4 * len(offsets)
    order: Literal["F", "C"] = "F" if along_points else "C"

    def total(terms: np.ndarray) -> np.ndarray:
        return np.einsum("ij,j->i", terms, counts) if along_points else np.vecdot(terms, counts)

    # As in `NumPy.log1p_over`, only 0/0 needs help.
    shape = shape + 1e-100
    if lam is None:
        terms = np.multiply((shape * unit)[..., None], offsets, order=order)
    else:
        lam = lam + 1e-100
        terms = np.multiply(lam[..., None], offsets, order=order)
        np.expm1(terms, out=terms)
        # Many points may share one λ.
        shared = lam.shape != unit.shape
        terms = np.multiply(terms, (shape * unit / lam)[..., None], out=None if shared else terms)
    np.log1p(terms, out=terms)
    reduced = total(terms) / shape
    if not with_rates:
        return Totals(reduced, None)
    terms *= (-1 / shape)[..., None]
    return Totals(reduced, total(np.exp(terms, out=terms)))


def _totals_in_single_precision(
    offsets: np.ndarray,
    counts: np.ndarray,
    lam: np.ndarray | None,
    shape: np.ndarray,
    unit: np.ndarray,
    with_rates: bool,
) -> Totals:
    """The same for one sample, at twice the speed. The array is over the values and the points."""
    # These avoid 0/0, and are large enough for their products to exist in single precision.
    shape = shape + 1e-12
    if lam is None:
        terms = offsets[:, None] * np.float32(shape * unit)
    else:
        lam = lam + 1e-12
        terms = offsets[:, None] * np.float32(lam)
        expm1_in_place(terms)
        terms *= np.float32(shape * unit / lam)
    log1p_in_place(terms)
    terms *= np.float32(-1 / shape)
    weights = counts.astype(np.float32)
    reduced = -(weights @ terms).astype(float)
    if not with_rates:
        return Totals(reduced, None)
    return Totals(reduced, (weights @ np.exp(terms, out=terms)).astype(float))
