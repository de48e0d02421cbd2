"""`fit_many` fits every cell of a grid by maximum likelihood.

Any cell can be fitted by itself, as `fit` would. Under the plain GEV a fast path first fits a whole
table of annual maxima at once. It answers only for cells whose fit is regular, and leaves the
others to be fitted one by one.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, FitError, ModelError, check, is_uncertain, silenced
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.grid import (
    CellAnswer,
    CellTable,
    CellTableAnswers,
    FitMethod,
    GridQuestion,
    fit_grid,
    further_answers,
    reported_levels,
)
from bayes_extremes.likelihood import LikelihoodMaximiser, Problem
from bayes_extremes.likelihood.fast import has_fast_tables
from bayes_extremes.models import Model, specification
from bayes_extremes.results import Summary, needs_posterior, scenario_grid
from frequentist.likelihood._estimators import estimate
from frequentist.likelihood._fit import Fit
from frequentist.likelihood._intervals import loglik_drop
from frequentist.likelihood._table_likelihood import (
    Samples,
    TableFits,
    matvec,
    maximise_each,
    profile_ends,
    return_level,
)

_LEVELS = ("estimate", "lower", "upper")

# At -0.5 and below a single fit warns, and from 1.5 up it searches more thoroughly.
_REGULAR_SHAPES = (-0.499, 1.499)
# The likelihood of fewer values can have several maxima, which are looked for from these shapes.
_FEW_VALUES = 20
_OTHER_SHAPES = (-0.8, 0.5, 1.0, 2.0)
_SAME_LOGLIK = 1e-7  # Two searches that end this close in log-likelihood found the same maximum.
# An end this many standard errors out is left to a single fit, which may call it infinite.
_FURTHEST_END = 1e4
# The rough fit matches the quantiles at this reduced variate, and this far to either side: those at
# 11%, 55% and 85%. Three quantiles give a noisy shape, so it is kept in the range of usual ones.
_MIDDLE, _SPACING = 0.5, 1.3
_STARTING_SHAPES = (-0.3, 0.7)
# The derivatives are extreme near the ends of the support. So at the start no reduced variate is
# under the first number, and no -ξz is over the second; the support ends at -ξz = 1.
_LEAST_STARTING_REDUCED, _MOST_STARTING_REACH = -2.5, 0.9


def fit_many(
    model: Model,
    data: xr.DataArray,
    *,
    dim: str = "time",
    periods: ArrayLike,
    interval: str = "profile",
    covariates: Any = None,
    at: Any = None,
    reference: Any = None,
    level: Any = None,
    prob: float = 0.95,
    definition: str = "annual",
    progress: bool = True,
    **sample: Any,
) -> xr.Dataset:
    """Fit every cell of a grid by maximum likelihood.

    The arguments and the result are those of `bayes_extremes.fit_many`, without ``predictive`` and
    with ``loglik`` for ``ess``. The parameters' intervals come from their standard errors. The work
    is in one thread, unless `data` is backed by Dask.

    Parameters
    ----------
    interval : {"profile", "delta"}
        For the return levels. ``"delta"`` is many times as fast, and too short on the far side.
    """
    check.choice("interval", interval, ("profile", "delta"))
    for name, value in (
        *check.climate("at", at).items(),
        *check.climate("reference", reference).items(),
    ):
        if is_uncertain(value):
            raise needs_posterior(name)
    solve = partial(_solve_cells, interval=interval)
    spec = specification(model)
    is_plain = has_fast_tables(spec.family) and not (spec.transforms or spec.formulas)
    is_plain = is_plain and spec.fixed_shape is None
    fast = partial(solve_table, interval=interval) if is_plain and level is None else None
    return fit_grid(
        FitMethod(solve, _LEVELS, ("loglik",), bayesian=False, solve_table=fast),
        model,
        data,
        dim=dim,
        periods=periods,
        covariates=covariates,
        at=at,
        reference=reference,
        level=level,
        prob=prob,
        definition=definition,
        workers=1,
        progress=progress,
        options=sample,
    ).assign_attrs(interval=interval)


def _solve_cells(
    problems: list[Problem], questions: list[GridQuestion], interval: str
) -> list[CellAnswer | Exception]:
    """Fit cells one by one, and return each one's answer or the error that it met."""
    answers: list[CellAnswer | Exception] = []
    for problem, question in zip(problems, questions, strict=True):
        try:
            maximiser = LikelihoodMaximiser(problem)
            cell = _CellFit(maximiser, estimate(maximiser, "mle"), "mle")
            answers.append(cell.answer(question, interval))
        except (DataError, ModelError, FitError) as error:
            answers.append(error)
    return answers


class _CellFit(Fit):
    """A fit that answers in plain arrays, which are much quicker to make than Datasets."""

    @cached_property
    def _interval_doubts(self) -> list[str]:
        """The warnings of the intervals so far, which a grid would otherwise silence."""
        return []

    def _keeping_doubts(
        self, step: Callable[..., Summary], *arguments: Any, **options: Any
    ) -> Summary:
        with silenced() as doubts:
            summary = step(*arguments, **options)
        self._interval_doubts.extend(x for x in doubts if x not in self._interval_doubts)
        return summary

    def _summarise(self, *arguments: Any, **options: Any) -> Summary:
        return self._keeping_doubts(super()._summarise, *arguments, **options)

    def _summarise_logs(self, *arguments: Any, **options: Any) -> Summary:
        return self._keeping_doubts(super()._summarise_logs, *arguments, **options)

    def answer(self, question: GridQuestion, interval: str) -> CellAnswer:
        """Return the cell's levels, its parameters with Wald intervals, and its warnings."""
        scenarios = scenario_grid(self._problem, question.at)[1]
        summaries = [
            self._keeping_doubts(
                self._summarise_levels,
                each,
                question.periods,
                question.window_in(each),
                question.prob,
                interval=interval,
            )
            for each in scenarios
        ]
        levels = np.array([[each[name] for each in summaries] for name in _LEVELS])
        levels, held = reported_levels(question, self._reported, scenarios, levels)
        estimates = np.array(list(self._reported.values()))
        half_width = np.sqrt(2 * loglik_drop(question.prob) * self._cov.diagonal())
        parameters = np.column_stack([estimates, estimates - half_width, estimates + half_width])
        further, doubts = further_answers(self, question, bayesian=False, interval=interval)
        return CellAnswer(
            levels,
            parameters,
            (self.loglik,),
            (*self.warnings, *held, *self._interval_doubts, *doubts),
            further,
        )


# The fast path. Its samples and points are those of `_table_likelihood.py`.


@np.errstate(all="ignore")
def solve_table(table: CellTable, question: GridQuestion, interval: str) -> CellTableAnswers:
    """Fit all cells of a table, with ``"profile"`` or ``"delta"`` intervals for their levels.

    The values may have gaps, as NaN. The table's covariate, reference and level are not used. Each
    cell is standardised by a rough fit, minima are negated, and the results are carried back.
    """
    ordered = np.sort(np.ascontiguousarray(table.sign * table.values), axis=1)
    present = ~np.isnan(ordered)
    counts = present.sum(axis=1)
    centre, unit, shape = _rough_fit(ordered, counts)
    values = (np.where(present, ordered, ordered[:, :1]) - centre[:, None]) / unit[:, None]
    samples = Samples(values, present.astype(float))

    fits = maximise_each(samples, _starting_point(samples, shape))
    shape = fits.point[:, 2]
    solved = fits.converged & (shape > _REGULAR_SHAPES[0]) & (shape < _REGULAR_SHAPES[1])
    few = solved & (counts < _FEW_VALUES)
    solved[few] = ~_has_higher_maximum(samples.take(few), fits.loglik[few])

    drop = loglik_drop(question.prob)
    levels = np.full((len(ordered), 3, 1, len(question.periods)), np.nan)
    # With one block a year, both definitions of a period give the same level.
    for column, reduced in enumerate(-np.log(-np.log1p(-1 / question.periods))):
        regular = TableFits(*(field[solved] for field in fits))
        standardised = _level_with_interval(samples.take(solved), regular, reduced, drop, interval)
        levels[solved, :, 0, column] = centre[solved, None] + unit[solved, None] * standardised
        solved &= np.isfinite(levels[:, :, 0, column]).all(axis=1)

    location, scale = centre + unit * fits.point[:, 0], unit * np.exp(fits.point[:, 1])
    standardised_values = (table.sign * table.values - location[:, None]) / scale[:, None]
    estimates = np.column_stack([table.sign * location, scale, shape])
    half_width = np.sqrt(2 * drop * np.diagonal(fits.covariance, axis1=1, axis2=2))
    half_width *= np.column_stack([unit, scale, np.ones_like(unit)])
    return CellTableAnswers(
        levels=levels if table.sign > 0 else -levels[:, [0, 2, 1]],
        parameters=np.stack([estimates, estimates - half_width, estimates + half_width], axis=-1),
        extras=(fits.loglik - counts * np.log(unit))[:, None],
        solved=solved,
        log_rates=-NumPy.log1p_over(shape[:, None], standardised_values),
    )


def _rough_fit(ordered: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Estimate each row's location, scale and shape from three of its quantiles.

    For reduced variates a distance h apart, the upper gap between the quantiles is exp(ξh) times
    the lower one. Unlike moments, quantiles are not moved by one value far out in a heavy tail.
    """
    reduced = _MIDDLE + _SPACING * np.array([-1, 0, 1])
    ranks = (counts[:, None] * np.exp(-np.exp(-reduced))).astype(int)
    low, middle, high = np.take_along_axis(ordered, ranks, axis=1).T
    shape = np.clip(np.log((high - middle) / (middle - low)) / _SPACING, *_STARTING_SHAPES)
    growth_low, growth_high = (NumPy.expm1_over(shape, each) for each in reduced[[0, 2]])
    scale = (high - low) / (growth_high - growth_low)
    return low - scale * growth_low, scale, shape


def _starting_point(samples: Samples, shape: np.ndarray) -> np.ndarray:
    """Return a point with this shape, and a scale that puts each value well inside the support."""
    least, largest = samples.values.min(axis=1), samples.values.max(axis=1)
    scale_for_least = least / NumPy.expm1_over(shape, _LEAST_STARTING_REDUCED)
    scale = np.maximum(scale_for_least, -shape * largest / _MOST_STARTING_REACH)
    return np.column_stack([np.zeros_like(shape), np.log(np.maximum(scale, 1)), shape])


def _has_higher_maximum(samples: Samples, loglik: np.ndarray) -> np.ndarray:
    """Mark the rows in which a search from another shape finds a local maximum above `loglik`."""
    higher = np.zeros(len(loglik), dtype=bool)
    for shape in _OTHER_SHAPES:
        other = maximise_each(samples, _starting_point(samples, np.full(len(loglik), shape)))
        higher |= other.converged & (other.loglik > loglik + _SAME_LOGLIK)
    return higher


def _level_with_interval(
    samples: Samples, fits: TableFits, reduced: float, drop: float, interval: str
) -> np.ndarray:
    """Return each row's estimate of one return level and its two ends; NaN for one not found."""
    estimate, gradient, _ = return_level(fits.point, reduced)
    se = np.sqrt(np.vecdot(gradient, matvec(fits.covariance, gradient)))
    ends = []
    for direction in (-1, 1):
        if interval == "delta":
            ends.append(estimate + direction * np.sqrt(2 * drop) * se)
        else:
            end = profile_ends(samples, fits, reduced, direction, drop)
            distance = direction * (end - estimate) / se
            ends.append(np.where((distance > 0) & (distance < _FURTHEST_END), end, np.nan))
    return np.column_stack([estimate, *ends])
