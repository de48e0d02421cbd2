"""The gamma functions that Pearson III needs, in a form that is smooth through a skew of 0.

A standardised Pearson III variate z with the skew 2k has the support 1 + kz > 0, as a GEV of shape
k has, and so the reduced variate t = log(1 + kz)/k. With a = 1/k², the quantity a exp(kt) is gamma
with the shape a. So t follows Prentice's (1974) log-gamma law, whose density is

    f(t) = f(0) exp(-(exp(kt) - 1 - kt)/k²).

It is the standard normal at k = 0, and changing the signs of k and t together mirrors it. So only
the *tail* P(T > t) for t ≥ 0 has to be computed. The usual incomplete gamma functions break down as
k nears 0 and underflow far out, and a quadrature then takes their place.

`expm1_remainder`, `mills_integrand` and `solve_for_tail` have no branches, so that the same lines
run on NumPy's arrays and, compiled by Numba for PyTensor, on single numbers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

SERIES_LIMIT = 1e-3
"""Under this |k x| a series is used, whose first omitted term is then about a rounding error."""
REMAINDER_SERIES = (1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720)
"""The coefficients of (exp(y) - 1 - y)/y², as a power series in y."""
NUDGE = 1e-100
"""It is added to k, so that k = 0 gives the limit of a quotient and not 0/0."""

# Stirling's series in 1/a, 1/a³, ... is right to 2e-14 once a has been raised by this much.
_STIRLING_SHIFT = 10
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)

# A double-exponential rule for the half line (Mori and Sugihara, 2001). A tail's probability is
# right to eight digits for skews up to 2 in size, and to four for skews up to 10.
_STEPS, _STEP = np.linspace(-3.25, 3.625, 56, retstep=True)
NODES = np.exp(_STEPS - np.exp(-_STEPS))
WEIGHTS = _STEP * NODES * (1 + np.exp(-_STEPS))
_NEWTON_STEPS = 7  # These find a quantile as exactly as the quadrature allows.
_BATCH_SIZE = 1024  # This many quadratures at a time keep their arrays in the cache.

# SciPy's functions are quicker, and serve from this |k| and this log probability up. For a smaller
# k their series stops before it has converged.
_LEAST_SHAPE_FOR_SCIPY, _LEAST_LOG_FOR_SCIPY = 0.005, -600.0


def log_density(xp: Any, k: Any, t: Any) -> Any:
    """Return log f(t)."""
    return log_density_at_zero(xp, k) - xp.expm1_remainder(k, t)


def log_density_at_zero(xp: Any, k: Any) -> Any:
    """Return log f(0), which is ``(a - 1/2) log a - a - log Γ(a)``.

    It comes from Stirling's series for Γ(a + n), and n steps of Γ(a + 1) = a Γ(a). Written in k²,
    that holds for every k, and needs no special function in a compiled model.
    """
    square, shift = k * k, _STIRLING_SHIFT
    reciprocal, series, product = square / (1 + shift * square), 0.0, 1.0
    for coefficient in _STIRLING_SERIES[::-1]:
        series = coefficient + reciprocal * reciprocal * series
    for step in range(1, shift):
        product = product * (1 + step * square)
    steps = (1 + (shift - 0.5) * square) * xp.log1p_over(square, shift) - shift - xp.log(product)
    return -reciprocal * series - steps - math.log(math.tau) / 2


def expm1_remainder(k: Any, x: Any) -> Any:
    """Return ``(exp(k x) - 1 - k x) / k²``, which is x²/2 at k = 0."""
    k = k + NUDGE
    product = k * x
    is_small = np.abs(product) < SERIES_LIMIT
    small_product, series = product * is_small, 0.0 * k
    for coefficient in REMAINDER_SERIES[::-1]:
        series = coefficient + small_product * series
    return series * (x * is_small) ** 2 + (np.expm1(product) - product) / k**2 * (1 - is_small)


def mills_integrand(k: Any, t: Any, node: Any) -> Any:
    """Return f(t + u)/f(t) times du/dx, where u is a multiple of the quadrature's variable x."""
    k = k + NUDGE
    slope, curvature = np.expm1(k * t) / k, np.exp(k * t)
    # The density falls to about 1/e over this distance.
    unit = 1 / (slope + np.sqrt(curvature) / (1 + np.maximum(-k, 0.0)))
    return unit * np.exp(-slope * unit * node - curvature * expm1_remainder(k, unit * node))


def log_mills_ratio(k: Any, t: Any) -> Any:
    """Return the log of the tail over the density at t, by quadrature."""
    return np.log(mills_integrand(np.expand_dims(k, -1), np.expand_dims(t, -1), NODES) @ WEIGHTS)


def solve_for_tail(k: Any, log_ratio: Any) -> Any:
    """Return the t at which the tail over f(0) has this logarithm.

    The log of the tail is concave, so Newton's steps approach the root from beyond it. They start
    at Bernstein's bound for a gamma variate's tail.
    """
    k = k + NUDGE
    depth = np.maximum(-log_ratio, 0.0) + 1
    bound, positive = np.sqrt(2 * depth) + np.abs(k) * depth, np.maximum(k, NUDGE)
    t = np.log1p(positive * bound) / positive
    for _ in range(_NEWTON_STEPS):
        log_mills = log_mills_ratio(k, t)
        t = t + (log_mills - expm1_remainder(k, t) - log_ratio) * np.exp(log_mills)
    return t


@np.errstate(all="ignore")
def log_tail(xp: Any, k: Any, t: Any) -> np.ndarray:
    """Return log P(T > t) for finite t ≥ 0, with NumPy."""
    k, t = np.broadcast_arrays(k, t)
    gamma_shape = 1 / (k * k + NUDGE)
    variate = gamma_shape * np.exp(k * t)
    result = np.log(_by_sign(k, special.gammaincc, special.gammainc, gamma_shape, variate))

    def by_quadrature(k: np.ndarray, t: np.ndarray) -> np.ndarray:
        return log_density(xp, k, t) + log_mills_ratio(k, t)

    is_sound = np.minimum(result, k * t) > _LEAST_LOG_FOR_SCIPY
    return _completed(result, is_sound, k, t, lambda t: special.log_ndtr(-t), by_quadrature)


@np.errstate(all="ignore")
def tail_quantile(xp: Any, k: Any, log_probability: Any) -> np.ndarray:
    """Invert `log_tail` with NumPy, for a positive probability that is at most P(T > 0)."""
    k, log_probability = np.broadcast_arrays(k, log_probability)
    gamma_shape, probability = 1 / (k * k + NUDGE), np.exp(log_probability)
    variate = _by_sign(k, special.gammainccinv, special.gammaincinv, gamma_shape, probability)
    exponent = np.log(variate / gamma_shape)

    def by_quadrature(k: np.ndarray, log_probability: np.ndarray) -> np.ndarray:
        return solve_for_tail(k, log_probability - log_density_at_zero(xp, k))

    is_sound = np.minimum(log_probability, exponent) > _LEAST_LOG_FOR_SCIPY
    return _completed(
        exponent / k, is_sound, k, log_probability, lambda x: -special.ndtri_exp(x), by_quadrature
    )


def _by_sign(k: np.ndarray, if_positive: np.ufunc, if_negative: np.ufunc, *arguments: Any) -> Any:
    """Apply one of two SciPy functions by the sign of k. The result is NaN where k is near 0."""
    result = np.full(k.shape, np.nan)
    for function, sign in ((if_positive, 1), (if_negative, -1)):
        chosen = sign * k >= _LEAST_SHAPE_FOR_SCIPY
        result[chosen] = function(*(np.asarray(argument)[chosen] for argument in arguments))
    return result


def _completed(
    from_scipy: Any,
    is_sound: Any,
    k: np.ndarray,
    argument: np.ndarray,
    if_normal: Callable[[np.ndarray], np.ndarray],
    by_quadrature: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Replace the results that are not sound: by the normal law at k = 0, else by quadrature."""
    result = np.asarray(from_scipy)
    if is_sound.all():
        return result
    result[k == 0] = if_normal(argument[k == 0])
    remaining = np.flatnonzero(~is_sound & (k != 0) & ~np.isnan(k + argument))
    for start in range(0, len(remaining), _BATCH_SIZE):
        batch = remaining[start : start + _BATCH_SIZE]
        result.flat[batch] = by_quadrature(k.flat[batch], argument.flat[batch])
    return result
