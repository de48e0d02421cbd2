"""Block maxima, which may be exact, rounded, censored or historic."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_extremes.common import ModelError, argument, silenced
from bayes_extremes.data.samples import (
    Bounds,
    HistoricPeriod,
    Maxima,
    Peaks,
    Sample,
    amended_sample,
)
from bayes_extremes.distributions.formulas import Array, NumPy, laws
from bayes_extremes.likelihood.core import IndividualTerms, Rows, Tail
from bayes_extremes.likelihood.observations._observations import (
    Observations,
    Seasons,
    SimulationInputs,
    observations_of,
    scrambled,
    survival_of_blocks,
)
from bayes_extremes.likelihood.observations._saving import (
    SavedSample,
    decode_common,
    save_time,
    saved_time,
)
from bayes_extremes.likelihood.observations._terms import BLOCK_TERMS, OWN_BLOCK_TERMS
from bayes_extremes.models import Family, Ties
from bayes_extremes.models.formula import PARTS_OF_YEAR, Covariates

TREND_QUANTILES = (0.03, 0.97)
"""A first guess at a trend clips the values here, so that one far out does not set the trend."""

# Blocks that are longer than this, in years, are months: the shortest month has 0.077.
_SHORTEST_MONTH = 0.07
# Under Box-Cox this share of the blocks has to lie between 0 and the location. A GEV's maxima may
# then be 0 in less than a third of the blocks.
_ROOM_UNDER_LOCATION = 0.035
# Values are tied if they differ by less than this share of their range. A step of rounding is
# known to seven digits.
_TIED_SHARE = 1e-6
# A day in years, with room for rounding.
_DAY = 1.01 / 365


class BlockMaxima(Observations, takes=Maxima):
    """The observations of a `Maxima` sample."""

    name = "Maxima"
    residual_law = laws.Gumbel
    how_to_get_more = "shorter blocks"

    @property
    def stated_bounds(self) -> Bounds | None:
        return self.sample.bounds

    def individual_terms(self, rows: Rows, history_rows: Rows | None) -> list[IndividualTerms]:
        """Give each block and each historic year one term, by what is known of its maximum."""
        sample = self.sample
        near, far = self.bounds.near_and_far(sample.sign)
        log_years = -math.log(sample.blocks_per_year)
        # A family describes one of the sample's blocks, unless a risk multiplies its rate.
        kinds = BLOCK_TERMS if rows.affects("risk") else OWN_BLOCK_TERMS
        if history_rows is None or log_years:
            gauged = kinds.terms(near, far, rows, np.arange(len(sample)), log_years)
            return gauged + self._history_terms(history_rows)
        # Historic years are blocks like the others, and fewer groups are quicker to sum.
        near, far = np.concatenate([(near, far), self.history_bounds()], axis=1)
        return kinds.terms(near, far, rows.joined(history_rows), np.arange(self.count))

    def _history_terms(self, rows: Rows | None) -> list[IndividualTerms]:
        if rows is None:
            return []
        near, far = self.history_bounds()
        return BLOCK_TERMS.terms(near, far, rows, np.arange(len(self.sample), self.count))

    def ties(self, without: int | None = None) -> Ties:
        """Count the ties at both ends, among the gauged values and the historic events."""
        sign = self.sample.sign
        if self.is_exact and without is None:
            signed = sign * self.sample.values[~np.isnan(self.sample.values)]
            at_top, at_bottom = (int(np.sum(signed == end)) for end in (signed.max(), signed.min()))
            return Ties(at_top, at_bottom, len(signed))
        bounds = self._all_bounds(without)
        far = sign * bounds.near_and_far(sign)[1]
        at_bottom = int(np.sum(far[bounds.exact] == far.min()))
        return Ties(self._tied_at_top(bounds), at_bottom, len(far))

    def as_exact(self) -> Observations:
        return self if self.is_exact else self._typical_within(self.bounds)

    def logarithms(self, thresholds: np.ndarray) -> Observations:
        """Take the logarithms of the bounds first, so that the stand-ins suit every power of X."""
        lower, upper = self.bounds
        upper = np.maximum(upper, upper[upper > 0].min())
        with np.errstate(divide="ignore"):
            return self._typical_within(Bounds(np.log(np.maximum(lower, 0)), np.log(upper)))

    def _typical_within(self, bounds: Bounds) -> Observations:
        """Return exact maxima: the middle of a closed interval, or on a Gumbel line if open."""
        sign = self.sample.sign
        near, far = (sign * array for array in bounds.near_and_far(sign))
        signed = sign * bounds.typical
        if not bounds.closed.all():
            signed = np.where(
                bounds.closed, signed, np.clip(_on_gumbel_line(signed, near, far), near, far)
            )
        return self._exact_maxima(sign * signed)

    def _exact_maxima(self, values: np.ndarray) -> Observations:
        sample = self.sample
        options = {"blocks_per_year": sample.blocks_per_year, "tail": sample.tail}
        return BlockMaxima(amended_sample(Maxima([0.0], **options), values=values))

    def for_ridge(self, exact: Observations) -> Observations:
        """Leave out the censored values. If low ones are censored, treat the rest as peaks."""
        sign, signed = self.sample.sign, np.sort(self.sample.sign * exact.values)
        short, beyond = (int(np.isinf(array).sum()) for array in self.bounds.near_and_far(sign))
        if not short + beyond:
            return exact
        known = sign * signed[short : len(signed) - beyond]
        if not short:
            return exact.with_values(known)
        options = {"tail": self.sample.tail, "resolution": 0, "floor": -math.inf}
        with silenced():
            return observations_of(Peaks(known, threshold=known[0], years=len(known), **options))

    def check_transformable(self, family: Family) -> None:
        """Raise if so many blocks are at 0 that the location cannot be positive."""
        dry = np.mean(self.values == 0) if self.sample.floor == 0 else 0.0
        if not dry:
            return
        # A block's maximum is short of the location with probability exp(-R(0)), 1/e for a GEV.
        rough_fit = family.rough_fit(self.as_exact().sample, False)
        short = math.exp(-math.exp(family.log_curve(NumPy, np.array(0.0), rough_fit)))
        under_location = short if self.sample.sign > 0 else 1 - short
        if dry >= under_location - _ROOM_UNDER_LOCATION:
            raise ModelError(
                f"{argument('box_cox')} needs a positive location, and with {dry:.0%} of the "
                f"blocks at 0 there is none. Leave {argument('box_cox')} out, or fit the other "
                "values as peaks."
            )

    def simulate(self, inputs: SimulationInputs, rng: np.random.Generator) -> tuple[Self, Rows]:
        """Draw a maximum for each block, and round and censor it as the sample's are."""
        rows = inputs.rows
        true = self.quantile(inputs.tail_at(rows), rows.threshold, 1 - rng.random(len(rows)))
        values, bounds = self.recorded(NumPy, true), None
        if self.stated_bounds is not None:
            bounds = _censored_alike(values, self.stated_bounds, rng)
        history = self._simulate_history(inputs, rng)
        return self.with_values(values, bounds=bounds, history=history), rows

    def _simulate_history(
        self, inputs: SimulationInputs, rng: np.random.Generator
    ) -> tuple[HistoricPeriod, ...]:
        """Draw each historic year's maximum, and list it if it passes that year's threshold."""
        if inputs.history_rows is None:
            return ()
        rates = rng.exponential(size=len(inputs.history_rows))
        largest = inputs.tail_at(inputs.history_rows).level(rates)
        if self.sample.floor is not None:
            largest = np.maximum(largest, self.sample.floor)
        listed = np.flatnonzero(self.sample.sign * (largest - self.history_thresholds) > 0)
        return self._history_with(listed, largest[listed])

    def _survival_by_rank(
        self, known: np.ndarray, weights: np.ndarray, far: np.ndarray, short: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rank the values against censored blocks and against historic years without an event."""
        # A historic year counts as its number of blocks, of which an event takes one.
        blocks_without_event = np.full(len(self.history_years), self.sample.blocks_per_year)
        blocks_without_event[self.events[0]] -= 1
        limits = np.append(far[short], self.sample.sign * self.history_thresholds)
        blocks = np.append(np.ones(short.sum()), blocks_without_event.clip(min=0))
        return survival_of_blocks(known, weights, limits, blocks), limits

    def quantile(self, tail: Tail, threshold: Array, survival: Array) -> Array:
        return tail.level(-self.sample.blocks_per_year * tail.xp.log1p(-survival))

    def survival(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        return -np.expm1(-tail.rate(x) / self.sample.blocks_per_year)

    def density(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        rate, intensity = tail.rate_and_intensity(x)
        blocks = self.sample.blocks_per_year
        return intensity / blocks * np.exp(-rate / blocks)

    def empirical_rate(self, survival: np.ndarray) -> np.ndarray:
        return -self.sample.blocks_per_year * np.log1p(-survival)

    @property
    def recurrence_window(self) -> float:
        return 1 / self.sample.blocks_per_year

    def shortest_period(self, window: float) -> float:
        return window

    def time_of_one_value(self, covariates: Covariates) -> float:
        return 1 / self.sample.blocks_per_year

    def seasons(self, covariates: Covariates) -> Seasons:
        """Return the months that have maxima or, for shorter blocks, the parts of months.

        Each counts by its length in the calendar, however often it was observed.
        """
        phases, months = covariates.times % 1, covariates.month(covariates.times)
        if self.sample.blocks_per_year <= 12 and _block_length(covariates.times) > _SHORTEST_MONTH:
            months, season, counts = np.unique(months, return_inverse=True, return_counts=True)
            shares = np.full(len(months), 1 / len(months))
            return Seasons(np.bincount(season, phases) / counts, months, shares)
        phases, months, lengths = _distinct_blocks(phases, months, covariates)
        parts = np.searchsorted(covariates.part_edges, phases, side="right")
        # The key is distinct for each month and part, as there are fewer than 100 parts.
        season = np.unique(months + parts / 100, return_inverse=True)[1]
        shares = np.bincount(season, lengths)
        return Seasons(
            phases=np.bincount(season, lengths * phases) / shares,
            months=np.round(np.bincount(season, lengths * months) / shares),
            shares=shares / shares.sum(),
        )

    def rough_location_trend(self, columns: np.ndarray) -> np.ndarray:
        values = self.as_exact().values
        values = np.clip(values, *np.quantile(values, TREND_QUANTILES))
        return np.linalg.lstsq(columns, values - values.mean())[0]

    @property
    def settings(self) -> dict[str, Any]:
        return {"blocks_per_year": self.sample.blocks_per_year}

    def encode(self) -> SavedSample:
        """Add the dates of the maxima, the dropped blocks and any bounds."""
        saved = super().encode()
        if self.sample.when is not None:
            saved.fields["reasons"] = self.sample.dropped.tolist()
            save_time(saved, "when", "observation", self.sample.when)
            save_time(saved, "dropped", "block", self.sample.dropped.index)
        if self.stated_bounds is not None:
            saved.fields["bounded"] = True
            for name, bound in self.stated_bounds._asdict().items():
                saved.arrays[name] = ("observation", bound)
        return saved

    @classmethod
    def decode(cls, saved: SavedSample) -> Sample:
        """Rebuild the sample that `encode` saved."""
        sample = decode_common(saved, cls.takes)
        if "bounded" in saved.fields:
            bounds = Bounds(*(saved.arrays[name].to_numpy() for name in Bounds._fields))
            sample = amended_sample(sample, bounds=bounds)
        if "reasons" not in saved.fields:
            return sample
        labels = saved_time(saved, "dropped")
        dropped = pd.Series(saved.fields["reasons"], labels, name="reason", dtype=object)
        return amended_sample(sample, when=saved_time(saved, "when"), dropped=dropped)


def _block_length(times: np.ndarray) -> float:
    """Return the usual gap between blocks, in years. A season's blocks do not fill the year."""
    gaps = np.diff(np.unique(times))
    return float(np.median(gaps)) if len(gaps) else 1.0


def _distinct_blocks(
    phases: np.ndarray, months: np.ndarray, covariates: Covariates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the times of year at which blocks start, their months, and the length of each."""
    order, length = np.argsort(phases), _block_length(covariates.times)
    phases, months = phases[order], months[order]
    # A leap day moves a date's time of year by up to a day, and makes no other block of it.
    gaps = np.diff(phases)
    group = np.append(0, np.cumsum(gaps > _DAY))
    if np.bincount(group[1:], np.where(gaps > _DAY, 0, gaps)).max(initial=0) <= _DAY:
        phases, months = (np.bincount(group, x) / np.bincount(group) for x in (phases, months))
        return phases, np.round(months), np.full(len(phases), length)

    # The blocks drift through the calendar, so that one may start on any day that they cover.
    # The year is cut into 360 days, 10 to each of its parts and 30 to each month.
    edges = np.interp(np.arange(361) / 10, np.arange(PARTS_OF_YEAR + 1), covariates.part_edges)
    days = (edges[1:] + edges[:-1]) / 2
    covered = (days - phases[np.searchsorted(phases, days) - 1]) % 1 < length + _DAY
    return days[covered], np.flatnonzero(covered) // 30 + 1.0, np.diff(edges)[covered]


def _on_gumbel_line(signed: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Place each value by its rank on a Gumbel line through the quartiles of the known ones."""
    # A rounded value is tied with a bound that it equals, whatever their floating-point error.
    ordered = np.sort(signed)
    distinct = ordered[1:][np.diff(ordered) > _TIED_SHARE * np.ptp(ordered)]
    rank = np.searchsorted(distinct, signed, side="right")
    # Censored values with one bound are ranked in an order that does not follow time.
    order = np.lexsort((scrambled(len(signed)), np.isinf(far) * 1 - np.isinf(near), rank))
    reduced = np.empty(len(signed))
    reduced[order] = laws.Gumbel.ppf(NumPy, np.arange(1, len(signed) + 1) / (len(signed) + 1))
    closed = np.isfinite(near) & np.isfinite(far)
    (t1, t3), (x1, x3) = (np.quantile(array[closed], [0.25, 0.75]) for array in (reduced, signed))
    return x1 + (reduced - t1) * (x3 - x1 or signed[closed].std()) / (t3 - t1)


def _censored_alike(values: np.ndarray, bounds: Bounds, rng: np.random.Generator) -> Bounds:
    """Return bounds for simulated values that are as wide, and as censored, as these bounds."""
    width = np.where(bounds.closed, bounds.upper - bounds.lower, 0.0)
    start = values - width * rng.random(len(values))
    lower, upper = start, start + width
    for sign in (1, -1):
        near, far = bounds.near_and_far(sign)
        limit = np.where(np.isinf(near), sign * far, -np.inf)
        # A limit that no other value is short of holds for every block, as after `censor`.
        if limit.max() <= np.min(sign * far[bounds.closed]):
            limit = np.full(len(values), limit.max())
        is_censored = sign * values < limit
        new = Bounds(np.full(len(values), -sign * np.inf), sign * limit).near_and_far(sign)
        lower, upper = np.where(is_censored, new[0], lower), np.where(is_censored, new[1], upper)
    return Bounds(lower, upper)
