"""The expected yearly loss to a layer, which is the integral of Λ over it.

A *layer* pays each event's excess over a *retention*, up to a *limit*. For the lower tail that
is the amount by which an event falls below the retention. With x(r) the level that r events a year
exceed, and Λ₀ and Λ₁ the rates at the layer's near and far end, the integral is

    Λ₁ limit + ∫ |x(r) - retention| dr,    from Λ₁ to Λ₀.

That needs only the curve and its inverse, and so serves every family. It is summed over
s = log(Λ₀ / r), in which a tail's integrand falls off about exponentially.
"""

from dataclasses import replace

import numpy as np

from bayes_extremes.common import FitWarning, stop_if_asked, warn
from bayes_extremes.data.samples import Peaks, Sample
from bayes_extremes.distributions.formulas import Array
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.core import Tail, shape_margin
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.results._levels import latent_levels, rates_by_part

# The sum runs up to this s. Beyond it the integrand is exponential, unless the family knows better.
_FURTHEST = 100.0
# The tanh-sinh rule on (0, 1), which keeps its accuracy where the integrand has a root at an end.
# With these steps it agrees with the GPD's closed form to about ten digits.
_STEPS, _STEP = np.linspace(-3, 3, 73, retstep=True)
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = _STEP * np.pi * np.cosh(_STEPS) * _NODES * (1 - _NODES)
# The nodes are taken in batches that make about this many numbers, to bound memory.
_BATCH_SIZE = 2**18
# An estimate may lie on the constraint for a negative λ, to within the first number. Its shape is
# moved inside by the second share, so that rounding cannot put any probability at infinity.
_ON_CONSTRAINT, _INSIDE_CONSTRAINT = 1e-6, 1e-9
# A tail whose `heaviness` is within rounding of 0 has an infinite mean, as one of shape 1 has.
_ROUNDING = 1e-12
# A model for peaks is doubted where it expects this many times as many events as the record has.
_MOST_TIMES_RECORD = 10


@np.errstate(over="ignore", invalid="ignore")
def expected_loss(tail: Tail, sample: Sample, retention: Array, limit: float) -> np.ndarray:
    """Return the expected yearly loss for each point of the tail; `retention` may have one each.

    An event that the floor hides counts as being at the floor.
    """
    near = np.asarray(retention, dtype=float)[..., None]
    far = near + tail.sign * limit
    if sample.floor is None:
        return _integral(tail, near, far).sum(axis=-1)
    near, far = np.maximum(near, sample.floor), np.maximum(far, sample.floor)
    loss = _integral(tail, latent_levels(sample, near), latent_levels(sample, far))
    if sample.floor_limit is not None:
        # Between the floor and its limit there is no event, so Λ is constant there.
        width = np.abs(np.minimum(far, sample.floor_limit) - np.minimum(near, sample.floor_limit))
        loss = loss + _product(width, rates_by_part(tail, sample.floor_limit))
    return loss.sum(axis=-1)


def heaviness(tail: Tail) -> np.ndarray:
    """Return, for each part, a smooth number that is over 0 where a positive shape has no mean."""
    return tail.heaviness() + _ROUNDING


@np.errstate(all="ignore")
def _integral(tail: Tail, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Return the integral of Λ between two latent levels, for each part of the year."""
    if tail.lam is not None and box_cox.constrains_lam(tail.sign):
        tail = _inside_constraint(tail)
    elif tail.lam is not None:  # This lower tail ends at 0, less any shift, and may have an atom.
        zero = 0.0 if tail.shift is None else tail.shift
        near, far = np.maximum(near, zero), np.maximum(far, zero)
    is_unlimited = np.isinf(far)
    near_rate = rates_by_part(tail, near)
    far_rate = np.where(is_unlimited, 0.0, rates_by_part(tail, far))
    width = np.abs(far - near)

    # The rates are taken as shares of Λ₀, which cannot underflow however remote the layer is.
    relative = replace(tail, log_multiplier=tail.log_multiplier - np.log(near_rate))

    def integrand(s: Array) -> np.ndarray:
        share = np.exp(-s)
        return share * np.clip(tail.sign * (relative.level(share) - near), 0, width)

    # The nodes are spaced by log(1 + s), which puts most of them where the integrand is large.
    end = np.log(near_rate / far_rate)
    span = np.log1p(np.clip(end, 0, _FURTHEST))
    total = _product(far_rate / near_rate, width)
    batches = min(len(_NODES), 1 + len(_NODES) * span.size // _BATCH_SIZE)
    for chosen in np.array_split(np.arange(len(_NODES)), batches):
        stop_if_asked()
        s = np.expm1(np.multiply.outer(_NODES[chosen], span))
        total = total + span * np.tensordot(_WEIGHTS[chosen], (1 + s) * integrand(s), 1)

    previous, last = integrand(_FURTHEST - 1), integrand(_FURTHEST)
    beyond = np.where(previous > last, last / np.log(previous / last), np.inf)
    exact = np.exp(-_FURTHEST) * (relative.mean_beyond(np.exp(-_FURTHEST)) - near)
    beyond = np.where(np.isnan(exact), beyond, exact)
    total = near_rate * (total + np.where(is_unlimited & (previous > 0), beyond, 0.0))
    is_infinite = np.isinf(near_rate) | (is_unlimited & _has_no_mean(tail))
    return np.where((near_rate > 0) & (width > 0), np.where(is_infinite, np.inf, total), 0.0)


def _has_no_mean(tail: Tail) -> np.ndarray:
    """Return whether each part's tail is too heavy for a mean, or has probability at infinity."""
    is_heavy = (tail.shape > 0) & (heaviness(tail) > 0)
    if tail.lam is None or not box_cox.constrains_lam(tail.sign):
        return is_heavy
    return is_heavy | ((tail.lam < 0) & (shape_margin(tail) < 0))


def _inside_constraint(tail: Tail) -> Tail:
    """Move a shape that is on the constraint for a negative λ just inside it."""
    margin = shape_margin(tail)
    is_on = (tail.lam < 0) & (margin > -_ON_CONSTRAINT)
    inside = np.minimum(tail.shape, (tail.shape + margin) * (1 + _INSIDE_CONSTRAINT))
    return replace(tail, shape=np.where(is_on, inside, tail.shape))


@np.errstate(invalid="ignore")
def _product(first: Array, second: Array) -> np.ndarray:
    """Multiply numbers that are not negative, with 0 times infinity as 0."""
    return np.where((first > 0) & (second > 0), first * second, 0.0)


def warn_if_crowded(observations: Observations, level: float, rate: float) -> None:
    """Warn if a level is passed so often that the model is carried short of what it was fitted to.

    `rate` is the number of events a year beyond the level, on average over the draws.
    """
    sample = observations.sample
    if isinstance(sample, Peaks):
        recorded, most = sample.rate, _MOST_TIMES_RECORD * sample.rate
    else:
        recorded = most = sample.values[0].size / observations.recurrence_window
    if rate > most:
        count = f"{rate:.3g}" if rate < np.inf else "infinitely many"
        warn(
            f"The model expects {count} events a year beyond {level:g}, and the record holds "
            f"only {recorded:.3g} a year. It says little about the lesser ones, and all are "
            "counted here. Ask about a rarer level, or fit peaks over a threshold that keeps "
            "more.",
            FitWarning,
        )
