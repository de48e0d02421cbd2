"""The fast path of a grid: the posteriors and the answers of a table of ordinary cells.

Draws have the shape (cells, draws). They stay in single precision, and in units of each cell's
rough scale, until they are summarised. A cell whose levels or prior might be warned of is marked as
unsolved, for the general path to fit again and give its warnings.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_extremes.checks import CHECKED_DRAWS, SHAPE_WORTH_TESTING, conflict_of_table
from bayes_extremes.distributions.formulas import (
    NumPy,
    quantile,
    standardise,
    transformed_parameters,
)
from bayes_extremes.grid import CellTable, CellTableAnswers, GridQuestion
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.fast import GEVTable, TablePriors
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models import Specification
from bayes_extremes.posterior._warnings_and_notes import (
    PRESSED_SHARE,
    RUNAWAY_MULTIPLE,
    RUNAWAY_PERIOD,
)
from bayes_extremes.results import (
    MOST_UNDEFINED,
    central_interval,
    defined_interval,
    infinite_and_undefined,
    periods_of,
)
from bayes_extremes.sampling.direct import TableDraws, sample_table

# Past these shapes the bounds that ties and the support set come into play.
_LOWEST_SHAPE, _HIGHEST_SHAPE = -1.0, 1.5
# Levels that run away are screened for in one of every so many draws. To err on the safe side, a
# cell is unsolved if this share of them, and not half, pass half of the level that is warned of.
_SCREENING_STEP, _SCREENING_SHARE = 8, 0.4
# The shape's prior is checked on this many draws of each cell.
_DRAWS_FOR_PRIOR = 400
# The search for a predictive level gives up after this many steps. It ends with a step from a miss
# in log probability of under this, which leaves about the square of the miss.
_MOST_STEPS, _LAST_MISS = 8, 0.02
# In that search log Λ is clipped to this range, in which Λ and exp(-Λ) fit in single precision.
_LOG_RATE_RANGE = (-80, 4)
# Its slope takes the shape as at least this, so that there is no density beyond a tail's end.
_LOWEST_SHAPE_IN_SLOPE = -0.9


def solve_table(
    table: CellTable, question: GridQuestion, spec: Specification, least_ess: int, seed: int
) -> CellTableAnswers:
    """Sample and answer every cell of the table. Cells that cannot be sampled are unsolved."""
    unit_covariate = None
    if table.covariate is not None:
        unit_covariate = table.covariate / table.covariate.std(axis=1, keepdims=True)
    records = GEVTable.with_priors(spec, table.values, table.sign, unit_covariate)
    cells = len(records)
    arrays: list[np.ndarray] = []
    for draws in sample_table(records, least_ess, seed):
        posteriors = _Posteriors(table.take(draws.rows), records.take(draws.rows), draws)
        batch = posteriors.answers(question)
        parts = [posteriors.shape_offsets, *batch[:5], *batch.further]
        if not arrays:
            arrays = [np.zeros((cells, *part.shape[1:]), part.dtype) for part in parts]
        for array, part in zip(arrays, parts, strict=True):
            array[draws.rows] = part
    if not arrays:
        nothing = np.zeros((cells, 0))
        return CellTableAnswers(nothing, nothing, nothing, np.zeros(cells, dtype=bool), nothing)
    offsets, levels, parameters, ess, solved, log_rates, *further = arrays
    on_prior = None
    if spec.named_prior is not None:
        on_prior = conflict_of_table(records, offsets).finding(spec.named_prior)
    return CellTableAnswers(levels, parameters, ess, solved, log_rates, further, on_prior)


@dataclass(frozen=True, eq=False)
class _Tails:
    """The draws of some cells' GEV in one climate. Under Box-Cox, `shape` is ``shape_y``."""

    location: np.ndarray
    scale: np.ndarray
    shape: np.ndarray
    lam: np.ndarray | None
    sign: int

    def levels(self, period: float) -> np.ndarray:
        """Return each draw's return level."""
        reduced = float(-np.log(-np.log1p(-1 / period)))
        return quantile(NumPy, reduced, self.location, self.scale, self.shape, self.lam, self.sign)

    def log_rates(self, level: np.ndarray) -> np.ndarray:
        """Return each draw's log Λ at a level for each cell. It is infinite outside the support."""
        level = level.astype(np.float32)
        standardised = standardise(NumPy, level, self.location, self.scale, self.lam, self.sign)
        return np.log1p(np.maximum(self.shape * standardised, -1)) / -self.shape

    def summarise_level(self, period: float, prob: float) -> np.ndarray:
        """Return each cell's estimate, lower end, upper end and predictive level, as columns."""
        interval = _interval(self.levels(period), prob)
        median, ends = interval[:, 0], interval[:, 1:]
        extreme_end = ends.max(axis=1) if self.sign > 0 else ends.min(axis=1)
        # The predictive level lies a little beyond the median, and more so for a long period. The
        # search starts 15% of the way to the interval's end for 100 years, and at most 40%.
        start = median + min(np.log(period) / 30, 0.4) * (extreme_end - median)
        return np.column_stack([interval, self._predictive_level(period, start)])

    def _predictive_level(self, period: float, start: np.ndarray) -> np.ndarray:
        """Find the level whose mean probability of being exceeded is 1/period, or else NaN.

        It is Newton's method on the log of that probability.
        """
        level, done = start[:, None].copy(), np.zeros((len(start), 1), dtype=bool)
        for _ in range(_MOST_STEPS):
            log_rates = np.clip(self.log_rates(level), *_LOG_RATE_RANGE)
            rates = np.exp(log_rates)
            power = 1 + np.maximum(self.shape, _LOWEST_SHAPE_IN_SLOPE)
            densities = np.exp(power * log_rates - rates) / self.scale
            if self.lam is not None:
                densities *= (level.astype(np.float32) / self.location) ** (self.lam - 1)
            probability = -np.expm1(-rates).mean(axis=1, keepdims=True)
            miss = np.log(probability * period)
            step = self.sign * miss * probability / densities.mean(axis=1, keepdims=True)
            level = np.where(done, level, level + step)
            done |= np.abs(miss) < _LAST_MISS
            if done.all():
                break
        return np.where(done, level, np.nan)[:, 0]


@dataclass(frozen=True, eq=False)
class _Posteriors:
    """The draws of some cells. A level x of their `_Tails` stands for ``_origin + _unit * x``."""

    table: CellTable
    records: GEVTable
    draws: TableDraws

    @property
    def _unit(self) -> np.ndarray:
        return self.records.records.unit

    @property
    def _priors(self) -> TablePriors:
        assert self.records.priors is not None
        return self.records.priors

    @cached_property
    def shape_offsets(self) -> np.ndarray:
        """`TablePriors.shape_offsets` of some evenly spaced draws, as many for every cell."""
        draws = self.draws.parameters
        chosen = np.linspace(0, draws["shape_y"].shape[1] - 1, _DRAWS_FOR_PRIOR).astype(int)
        names = draws.keys() & {"shape_y", "lam"}
        return self._priors.shape_offsets({name: draws[name][:, chosen] for name in names})

    @cached_property
    def _origin(self) -> np.ndarray:
        """The level that the draws are measured from. Box-Cox needs the true zero."""
        pivot = self.records.records.pivot
        return pivot if self.records.lam_range is None else np.zeros_like(pivot)

    @cached_property
    def _at_mean(self) -> _Tails:
        """The tails with any covariate at its mean."""
        draws, sign = self.draws.parameters, self.table.sign
        pivot = ((self.records.records.pivot - self._origin) / self._unit).astype(np.float32)
        location = pivot + sign * draws["location"]
        return _Tails(location, draws["scale"], draws["shape_y"], draws.get("lam"), sign)

    @cached_property
    def _trend(self) -> np.ndarray:
        """The change in the location, in rough scales, for one unit of the covariate."""
        assert self.table.covariate is not None
        factor = self.table.sign / self.table.covariate.std(axis=1, keepdims=True)
        return self.draws.parameters["trend"] * factor.astype(np.float32)

    def _tails_at(self, covariate: np.ndarray | None) -> list[_Tails]:
        """Return the tails in each scenario, given the covariate with shape (cells, scenarios)."""
        if covariate is None:
            return [self._at_mean]
        shifts = (self._trend * x[:, None] for x in covariate.T.astype(np.float32))
        return [replace(self._at_mean, location=self._at_mean.location + x) for x in shifts]

    def answers(self, question: GridQuestion) -> CellTableAnswers:
        """Summarise the draws, and mark the cells whose answers can stand."""
        intervals, scenarios = self._parameter_intervals(question), self._tails_at(self.table.at)
        summaries = [
            [tails.summarise_level(period, question.prob) for period in question.periods]
            for tails in scenarios
        ]
        levels = np.transpose(summaries, (2, 3, 0, 1))  # cells, level variables, scenarios, periods
        levels = self._origin[..., None, None] + self._unit[..., None, None] * levels
        _, lower_shape, upper_shape = intervals.get("shape_y", intervals["shape"]).T
        solved = (lower_shape > _LOWEST_SHAPE) & (upper_shape < _HIGHEST_SHAPE)
        solved &= self.records.can_resolve_lam & ~self._may_be_doubted()
        further = self._further_answers(question, scenarios)
        if question.level is not None and question.reference is not None:
            undefined_ratios = further[-1]
            solved &= undefined_ratios.max(axis=1) <= MOST_UNDEFINED
        parameters = np.stack([intervals[name] for name in question.parameters], axis=1)
        solved &= np.isfinite(parameters).all(axis=(1, 2))
        log_rates = self._mean_log_rates()
        solved &= np.isfinite(log_rates).all(axis=1)
        return CellTableAnswers(levels, parameters, self.draws.ess, solved, log_rates, further)

    def _mean_log_rates(self) -> np.ndarray:
        """Return the mean over some draws of log Λ at each value, with shape (cells, values)."""
        step = max(1, self._at_mean.scale.shape[1] // CHECKED_DRAWS)
        tails = map_data(lambda draws: draws[:, ::step, None], self._at_mean)
        if self.table.covariate is not None:
            shifts = self._trend[:, ::step, None] * self.table.covariate[:, None].astype(np.float32)
            tails = replace(tails, location=tails.location + shifts)
        values = (self.table.values - self._origin) / self._unit
        return tails.log_rates(values[:, None]).mean(axis=1).astype(float)

    def _may_be_doubted(self) -> np.ndarray:
        """Find the cells whose levels or prior might be warned of, erring towards too many."""
        values = self.table.values
        thinned = map_data(lambda draws: draws[:, ::_SCREENING_STEP], self._at_mean)
        limit = RUNAWAY_MULTIPLE / 2 * values.max(axis=1, keepdims=True) - self._origin
        share_beyond = np.mean(thinned.levels(RUNAWAY_PERIOD) > limit / self._unit, axis=1)
        has_true_zero = (self.table.sign > 0) & (values.min(axis=1) >= 0)
        doubted = (share_beyond > _SCREENING_SHARE) & has_true_zero
        if self._priors.shape_df is None:  # A named prior is checked in the table itself.
            scores = self.shape_offsets.mean(axis=1) / self._priors.shape[-1][:, 0]
            doubted |= np.abs(scores) > SHAPE_WORTH_TESTING
        if self.records.lam_range is not None:
            low, high = self.records.lam_range
            place = (self._at_mean.lam - low) / (high - low)
            shares = np.maximum(np.mean(place < 0.1, axis=1), np.mean(place > 0.9, axis=1))
            doubted |= shares > PRESSED_SHARE
        return doubted

    def _parameter_intervals(self, question: GridQuestion) -> dict[str, np.ndarray]:
        """Return the `_interval` of each reported parameter, in the user's units."""
        tails, origin, unit, prob = self._at_mean, self._origin, self._unit, question.prob
        intervals = {
            "location": origin + unit * _interval(tails.location, prob),
            "scale": unit * _interval(tails.scale, prob),
            "shape": _interval(tails.shape, prob),
        }
        if self.table.covariate is not None:
            intervals[question.parameters[-1]] = unit * _interval(self._trend, prob)
        if tails.lam is not None:
            location_y, scale_y = transformed_parameters(
                NumPy, unit * tails.location, unit * tails.scale, tails.lam.astype(float)
            )
            assert self._priors.transformed is not None
            shape = tails.shape - box_cox.tilt(self._priors.transformed.ridge_slope, tails.lam)
            intervals["shape_y"] = intervals["shape"]
            draws = {"lam": tails.lam, "location_y": location_y, "scale_y": scale_y, "shape": shape}
            intervals |= {name: _interval(values, prob) for name, values in draws.items()}
        return intervals

    def _further_answers(self, question: GridQuestion, scenarios: list[_Tails]) -> list[np.ndarray]:
        """Return the arrays of `further_answers`, each with a first axis over the cells."""
        arrays: list[np.ndarray] = []
        prob = question.prob

        def exceedance_probabilities(tails: _Tails) -> np.ndarray:
            assert self.table.level is not None
            log_rates = tails.log_rates((self.table.level - self._origin) / self._unit)
            return -np.expm1(-np.exp(log_rates.astype(float)))

        # Each list of summaries is over (scenarios, cells, variables), and is transposed.
        if question.level is not None:
            probabilities = [exceedance_probabilities(tails) for tails in scenarios]
            summaries = [
                np.column_stack([_interval(p, prob), p.mean(axis=1)]) for p in probabilities
            ]
            parts = dict(
                zip(
                    ("estimate", "lower", "upper", "predictive"),
                    np.transpose(summaries),
                    strict=True,
                )
            )
            arrays += [*parts.values(), *periods_of(parts).values()]
        if question.reference is not None:
            (reference,) = self._tails_at(self.table.reference)
            # A trend in the location moves the levels of all periods alike.
            changes = (tails.location - reference.location for tails in scenarios)
            summaries = [self._unit * _interval(change, prob) for change in changes]
            arrays += list(np.repeat(np.transpose(summaries)[..., None], len(question.periods), -1))
            if question.level is not None:
                in_reference = exceedance_probabilities(reference)
                summaries = [_summarise_ratios(p / in_reference, prob) for p in probabilities]
                arrays += list(np.transpose(summaries))
        return arrays


def _interval(draws: np.ndarray, prob: float) -> np.ndarray:
    """Return each cell's median and the ends of its central interval, as three columns."""
    return np.stack(list(central_interval(draws, prob).values()), axis=1).astype(float)


def _summarise_ratios(ratios: np.ndarray, prob: float) -> np.ndarray:
    """Return the `_interval` of the defined ratios, then the shares infinite and undefined."""
    interval, shares = _interval(ratios, prob), infinite_and_undefined(ratios)
    has_undefined = shares["undefined"] > 0
    if has_undefined.any():
        of_defined = defined_interval(ratios[has_undefined], prob)
        interval[has_undefined] = np.column_stack(list(of_defined.values()))
    return np.column_stack([interval, shares["infinite"], shares["undefined"]])
