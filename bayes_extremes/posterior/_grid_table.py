"""The fast path of a grid: the posteriors and the answers of a table of ordinary cells.

The draws stay in single precision and in each cell's rough scales until they are summarised.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_extremes.distributions.formulas import (
    NumPy,
    quantile,
    standardise,
    transformed_parameters,
)
from bayes_extremes.grid import Question, Table, TableAnswers
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.fast import GEVTable
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models import Specification
from bayes_extremes.posterior._level_doubts import PRESSED_SHARE, RUNAWAY_MULTIPLE, RUNAWAY_PERIOD
from bayes_extremes.results import (
    MOST_UNDEFINED,
    central_interval,
    defined_interval,
    infinite_and_undefined,
)
from bayes_extremes.sampling.direct import TableDraws, sample_table

# Past these shapes the bounds that ties and the support set come into play.
_SHAPES_SERVED = (-1.0, 1.5)
_MOST_STEPS = 8


def solve_table(
    table: Table, question: Question, spec: Specification, least: int, seed: int
) -> TableAnswers:
    spread = None if table.covariate is None else table.covariate.std(axis=1, keepdims=True)
    unit_covariate = None if table.covariate is None else table.covariate / spread
    records = GEVTable.with_priors(spec, table.values, table.sign, unit_covariate)
    cells = len(records)
    whole: list[np.ndarray] = []
    for draws in sample_table(records, least, seed):
        some = _Posteriors(table.take(draws.rows), records.take(draws.rows), draws)
        found = some.answers(question)
        parts = [*found[:4], *found.further]
        whole = whole or [np.zeros((cells, *part.shape[1:]), part.dtype) for part in parts]
        for target, part in zip(whole, parts, strict=True):
            target[draws.rows] = part
    if not whole:
        nothing = np.zeros((cells, 0))
        return TableAnswers(nothing, nothing, nothing, np.zeros(cells, dtype=bool))
    return TableAnswers(whole[0], whole[1], whole[2], whole[3], whole[4:])


def _interval(draws: np.ndarray, prob: float) -> np.ndarray:
    """Over the cells and: estimate, lower, upper."""
    return np.stack(list(central_interval(draws, prob).values()), axis=1).astype(float)


@dataclass(frozen=True, eq=False)
class _Tails:
    """The draws of some cells' GEV in one climate."""

    location: np.ndarray
    scale: np.ndarray
    shape: np.ndarray
    lam: np.ndarray | None
    sign: int

    def levels(self, period: float) -> np.ndarray:
        reduced = float(-np.log(-np.log1p(-1 / period)))
        return quantile(NumPy, reduced, self.location, self.scale, self.shape, self.lam, self.sign)

    def log_rates(self, level: np.ndarray) -> np.ndarray:
        """Of passing a level for each cell; infinite outside the support."""
        level = level.astype(np.float32)
        standardised = standardise(NumPy, level, self.location, self.scale, self.lam, self.sign)
        return np.log1p(np.maximum(self.shape * standardised, -1)) / -self.shape

    def predictive_level(self, period: float, start: np.ndarray) -> np.ndarray:
        """By Newton's method on the log of the mean probability; NaN where that fails."""
        level, done = start[:, None].copy(), np.zeros((len(start), 1), dtype=bool)
        for _ in range(_MOST_STEPS):
            log_rates = np.clip(self.log_rates(level), -80, 4)
            rates = np.exp(log_rates)
            # Beyond the end of a bounded tail there is no density, whatever the shape.
            densities = np.exp((1 + np.maximum(self.shape, -0.9)) * log_rates - rates) / self.scale
            if self.lam is not None:
                densities *= (level.astype(np.float32) / self.location) ** (self.lam - 1)
            chance = -np.expm1(-rates).mean(axis=1, keepdims=True)
            miss = np.log(chance * period)
            step = self.sign * miss * chance / densities.mean(axis=1, keepdims=True)
            level = np.where(done, level, level + step)
            # What is left after this step is about the square of the miss.
            done |= np.abs(miss) < 0.02
            if done.all():
                break
        return np.where(done, level, np.nan)[:, 0]


@dataclass(frozen=True, eq=False)
class _Posteriors:
    table: Table
    records: GEVTable
    draws: TableDraws

    @property
    def _unit(self) -> np.ndarray:
        return self.records.records.unit

    @cached_property
    def _origin(self) -> np.ndarray:
        """What the draws' levels are measured from. Box-Cox needs the true zero."""
        pivot = self.records.records.pivot
        return pivot if self.records.lam_range is None else np.zeros_like(pivot)

    @cached_property
    def _at_mean(self) -> _Tails:
        drawn, sign = self.draws.parameters, self.table.sign
        pivot = ((self.records.records.pivot - self._origin) / self._unit).astype(np.float32)
        location = pivot + sign * drawn["location"]
        return _Tails(location, drawn["scale"], drawn["shape_y"], drawn.get("lam"), sign)

    @cached_property
    def _trend(self) -> np.ndarray:
        """In rough scales, for one unit of the covariate."""
        assert self.table.covariate is not None
        factor = self.table.sign / self.table.covariate.std(axis=1, keepdims=True)
        return self.draws.parameters["trend"] * factor.astype(np.float32)

    def _in(self, climates: np.ndarray | None) -> list[_Tails]:
        if climates is None:
            return [self._at_mean]
        shifts = (self._trend * x[:, None] for x in climates.T.astype(np.float32))
        return [replace(self._at_mean, location=self._at_mean.location + x) for x in shifts]

    def answers(self, question: Question) -> TableAnswers:
        parameters, climates = self._parameters(question), self._in(self.table.at)
        levels = np.array(
            [[self._levels(x, t, question.prob) for t in question.periods] for x in climates]
        )
        levels = self._origin[..., None, None] + self._unit[..., None, None] * levels.transpose(
            2, 3, 0, 1
        )
        shapes = parameters.get("shape_y", parameters["shape"])
        solved = (shapes[:, 1] > _SHAPES_SERVED[0]) & (shapes[:, 2] < _SHAPES_SERVED[1])
        solved &= self.records.can_resolve_lam & ~self._may_be_doubted()
        further = self._further(question, climates)
        if question.level is not None and question.reference is not None:
            solved &= further[-1].max(axis=1) <= MOST_UNDEFINED
        reported = np.stack([parameters[name] for name in question.parameters], axis=1)
        solved &= np.isfinite(reported).all(axis=(1, 2))
        return TableAnswers(levels, reported, self.draws.ess, solved, further)

    def _may_be_doubted(self) -> np.ndarray:
        """Find the cells that `level_trouble` might warn of, erring on the side of too many."""
        some = map_data(lambda draws: draws[:, ::8], self._at_mean)
        highest = RUNAWAY_MULTIPLE / 2 * self.table.values.max(axis=1, keepdims=True) - self._origin
        runs_away = np.mean(some.levels(RUNAWAY_PERIOD) > highest / self._unit, axis=1) > 0.4
        doubted = runs_away & (self.table.sign > 0) & (self.table.values.min(axis=1) >= 0)
        if self.records.lam_range is not None:
            low, high = self.records.lam_range
            place = (self._at_mean.lam - low) / (high - low)
            shares = np.maximum(np.mean(place < 0.1, axis=1), np.mean(place > 0.9, axis=1))
            doubted |= shares > PRESSED_SHARE
        return doubted

    def _parameters(self, question: Question) -> dict[str, np.ndarray]:
        tails, origin, unit, prob = self._at_mean, self._origin, self._unit, question.prob
        found = {
            "location": origin + unit * _interval(tails.location, prob),
            "scale": unit * _interval(tails.scale, prob),
            "shape": _interval(tails.shape, prob),
        }
        if self.table.covariate is not None:
            found[question.parameters[-1]] = unit * _interval(self._trend, prob)
        if tails.lam is not None:
            location, scale = transformed_parameters(
                NumPy, unit * tails.location, unit * tails.scale, tails.lam.astype(float)
            )
            priors = self.records.priors
            assert priors is not None and priors.transformed is not None
            original = tails.shape - box_cox.tilt(priors.transformed.ridge_slope, tails.lam)
            more = {"lam": tails.lam, "location_y": location, "scale_y": scale, "shape": original}
            found = found | {"shape_y": found["shape"]}
            found |= {name: _interval(draws, prob) for name, draws in more.items()}
        return found

    @staticmethod
    def _levels(tails: _Tails, period: float, prob: float) -> np.ndarray:
        """Over the cells and: estimate, lower, upper, predictive."""
        found = _interval(tails.levels(period), prob)
        # The predictive level lies a little beyond the median.
        beyond = found[:, 1:].max(axis=1) if tails.sign > 0 else found[:, 1:].min(axis=1)
        start = found[:, 0] + min(np.log(period) / 30, 0.4) * (beyond - found[:, 0])
        return np.column_stack([found, tails.predictive_level(period, start)])

    def _further(self, question: Question, climates: list[_Tails]) -> list[np.ndarray]:
        """As from `further_answers`, with the cells first."""
        found: list[np.ndarray] = []
        prob = question.prob

        def chances(tails: _Tails) -> np.ndarray:
            assert self.table.level is not None
            log_rates = tails.log_rates((self.table.level - self._origin) / self._unit)
            return -np.expm1(-np.exp(log_rates.astype(float)))

        if question.level is not None:
            after = [chances(each) for each in climates]
            summaries = [np.column_stack([_interval(x, prob), x.mean(axis=1)]) for x in after]
            found += list(np.transpose(summaries, (2, 1, 0)))
        if question.reference is not None:
            (before,) = self._in(self.table.reference)
            # A trend in the location moves all levels alike.
            changes = [self._unit * _interval(x.location - before.location, prob) for x in climates]
            by_part = np.transpose(changes, (2, 1, 0))
            found += list(np.repeat(by_part[..., None], len(question.periods), axis=-1))
            if question.level is not None:
                summaries = [_ratios(x / chances(before), prob) for x in after]
                found += list(np.transpose(summaries, (2, 1, 0)))
        return found


def _ratios(ratios: np.ndarray, prob: float) -> np.ndarray:
    """Over the cells and: estimate, lower, upper, the shares infinite and undefined."""
    interval, shares = _interval(ratios, prob), infinite_and_undefined(ratios)
    if (some := shares["undefined"] > 0).any():
        interval[some] = np.column_stack(list(defined_interval(ratios[some], prob).values()))
    return np.column_stack([interval, shares["infinite"], shares["undefined"]])
