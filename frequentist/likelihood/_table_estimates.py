"""A fast path: maximum likelihood for a whole table of annual maxima, under the plain GEV.

It answers only for cells whose fit is regular and raises no doubt. The others are left unsolved,
for the general path to fit one by one and to give its warnings about.
"""

import numpy as np

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.grid import Question, Table, TableAnswers
from frequentist.likelihood._profile import drop_for
from frequentist.likelihood._table_likelihood import Samples, TableMaxima, maximise_each, times
from frequentist.likelihood._table_profile import profile_ends, return_level

# At -0.5 and below the general path warns, and from 1.5 up it searches more thoroughly.
_REGULAR_SHAPES = (-0.499, 1.499)
# A sample of fewer values can have several maxima, which are looked for from these shapes.
_FEW_VALUES = 20
_OTHER_SHAPES = (-0.8, 0.5, 1.0, 2.0)
# An end this many standard errors out is left to the general path, which may call it infinite.
_FURTHEST_END = 1e4
# The rough fit matches the quantiles at the reduced variate 0.5, and this far to either side.
_MIDDLE, _SPACING = 0.5, 1.3


@np.errstate(all="ignore")
def solve_table(table: Table, question: Question, interval: str) -> TableAnswers:
    """Each cell's estimates, with ``"profile"`` or ``"delta"`` intervals for its levels.

    The values may have gaps, as NaN. It knows of no covariate, reference or level in the table.
    """
    ordered = np.sort(np.ascontiguousarray(table.sign * table.values), axis=1)
    present = ~np.isnan(ordered)
    counts = present.sum(axis=1)
    centre, unit, shape = _rough_fit(ordered, counts)
    values = (np.where(present, ordered, ordered[:, :1]) - centre[:, None]) / unit[:, None]
    samples = Samples(values, present.astype(float))

    maxima = maximise_each(samples, _start(samples, shape))
    shape = maxima.point[:, 2]
    solved = maxima.converged & (shape > _REGULAR_SHAPES[0]) & (shape < _REGULAR_SHAPES[1])
    few = solved & (counts < _FEW_VALUES)
    solved[few] = ~_has_higher_maximum(samples.take(few), maxima.loglik[few])

    drop = drop_for(question.prob)
    levels = np.full((len(ordered), 3, 1, len(question.periods)), np.nan)
    # With one block a year, both definitions of a period give the same level.
    for column, reduced in enumerate(-np.log(-np.log1p(-1 / question.periods))):
        regular = TableMaxima(*(field[solved] for field in maxima))
        found = _level(samples.take(solved), regular, reduced, drop, interval)
        levels[solved, :, 0, column] = centre[solved, None] + unit[solved, None] * found
        solved &= np.isfinite(levels[:, :, 0, column]).all(axis=1)

    location, scale = centre + unit * maxima.point[:, 0], unit * np.exp(maxima.point[:, 1])
    estimates = np.column_stack([table.sign * location, scale, shape])
    half = np.sqrt(2 * drop * np.diagonal(maxima.covariance, axis1=1, axis2=2))
    half *= np.column_stack([unit, scale, np.ones_like(unit)])
    return TableAnswers(
        levels=levels if table.sign > 0 else -levels[:, [0, 2, 1]],
        parameters=np.stack([estimates, estimates - half, estimates + half], axis=-1),
        extras=(maxima.loglik - counts * np.log(unit))[:, None],
        solved=solved,
    )


def _rough_fit(ordered: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each row's location, scale and shape from three of its quantiles.

    For reduced variates a distance h apart, the upper gap between the quantiles is exp(ξh) times
    the lower one. Unlike moments, quantiles are not moved by one value far out in a heavy tail.
    """
    reduced = _MIDDLE + _SPACING * np.array([-1, 0, 1])
    ranks = (counts[:, None] * np.exp(-np.exp(-reduced))).astype(int)
    low, middle, high = np.take_along_axis(ordered, ranks, axis=1).T
    shape = np.clip(np.log((high - middle) / (middle - low)) / _SPACING, -0.3, 0.7)
    growth_low, growth_high = (NumPy.expm1_over(shape, each) for each in reduced[[0, 2]])
    scale = (high - low) / (growth_high - growth_low)
    return low - scale * growth_low, scale, shape


def _start(samples: Samples, shape: np.ndarray) -> np.ndarray:
    """A point with this shape, and with the scale widened until the sample is well supported."""
    least, largest = samples.values.min(axis=1), samples.values.max(axis=1)
    # The least value gets a reduced variate of -2.5 or more, and the largest 1 + ξz of 0.1 or more.
    scale = np.maximum(least / NumPy.expm1_over(shape, -2.5), -shape * largest / 0.9)
    return np.column_stack([np.zeros_like(shape), np.log(np.maximum(scale, 1)), shape])


def _has_higher_maximum(samples: Samples, loglik: np.ndarray) -> np.ndarray:
    """Whether a search from some other shape finds a local maximum above `loglik`."""
    higher = np.zeros(len(loglik), dtype=bool)
    for shape in _OTHER_SHAPES:
        other = maximise_each(samples, _start(samples, np.full(len(loglik), shape)))
        higher |= other.converged & (other.loglik > loglik + 1e-7)
    return higher


def _level(
    samples: Samples, maxima: TableMaxima, reduced: float, drop: float, interval: str
) -> np.ndarray:
    """Each row's estimate, lower end and upper end of one level; NaN for an end not found."""
    estimate, gradient, _ = return_level(maxima.point, reduced)
    error = np.sqrt(np.vecdot(gradient, times(maxima.covariance, gradient)))
    ends = []
    for way in (-1, 1):
        if interval == "delta":
            ends.append(estimate + way * np.sqrt(2 * drop) * error)
        else:
            end = profile_ends(samples, maxima, reduced, way, drop)
            distance = way * (end - estimate) / error
            ends.append(np.where((distance > 0) & (distance < _FURTHEST_END), end, np.nan))
    return np.column_stack([estimate, *ends])
