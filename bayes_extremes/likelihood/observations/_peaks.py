"""Every peak beyond a threshold, in a time that was watched."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_extremes.common import DataError, DataWarning, warn
from bayes_extremes.data.samples import Peaks, Sample, amended, varying_threshold
from bayes_extremes.data.time import Lookup, decode_table, encode_table
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, laws
from bayes_extremes.likelihood.core import (
    FAR,
    Exposure,
    Position,
    Rows,
    Tail,
    Term,
    Terms,
    least_shape_for_ties,
)
from bayes_extremes.likelihood.observations._observations import (
    Observations,
    Saved,
    Seasons,
    saved_time,
)
from bayes_extremes.models.formula import PARTS_OF_YEAR, Covariates, Frame


class Peak(Term):
    """An event at x: ``log λ(x)``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        return positions[0].log_intensity()

    def reach(self, xp: Namespace, *positions: Position) -> Array:
        # Peaks never come near the other end of the support: it would take an infinite rate.
        return positions[0].reach_to_far_end()


class NothingBeyond(Term):
    """No other event beyond h: ``-Λ(h)``. The level may lie beyond the end of the tail."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        return -xp.exp(positions[0].log_rate())


class ExactPeaks(Observations, takes=Peaks):
    sample: Peaks

    name = "Peaks"
    residual_law = laws.Exponential
    how_to_get_more = "a threshold that keeps more"

    def own_terms(self, rows: Rows) -> Terms:
        return Terms(Peak(), (self.sample.values,), rows, np.ones(len(self.sample)))

    def shared_terms(self, exposure: Exposure | None) -> tuple[Terms, ...]:
        exposure = exposure or self._one_exposure()
        return (Terms(NothingBeyond(), (exposure.rows.threshold,), exposure.rows, exposure.years),)

    def _one_exposure(self) -> Exposure:
        """The whole time watched as one row, for a rate of peaks that does not vary."""
        return Exposure(Rows({}, np.array([self.least_threshold])), np.array([self.sample.years]))

    def shape_bounds(self, values: np.ndarray) -> tuple[float, float]:
        return least_shape_for_ties(self.sample.sign * values), FAR

    def nearest_to_ends(self, reduced: np.ndarray) -> list[np.ndarray]:
        return [reduced.argmax(axis=-1)]

    def quantile(self, tail: Tail, threshold: Array, survival: Array) -> Array:
        return tail.level(survival * tail.rate(threshold))

    def survival(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        return tail.rate(x) / tail.rate(threshold)

    def density(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        return tail.rate_and_intensity(x)[1] / tail.rate(threshold)

    def has_law(self, tail: Tail, threshold: Array) -> Array:
        return np.isfinite(tail.reduced(threshold))

    def draw_rows(
        self,
        rows: Rows,
        exposure: Exposure | None,
        tail_at: Callable[[Rows], Tail],
        rng: np.random.Generator,
    ) -> Rows:
        if exposure is None and not rows.columns and self.varying_threshold is None:
            exposure = self._one_exposure()
        if exposure is None:
            # The covariates are known at the peaks alone, which stand for their distribution.
            expected = np.ones(len(rows))
        else:
            rows = exposure.rows
            expected = exposure.years * tail_at(rows).rate(rows.threshold)
        return rows.take(np.repeat(np.arange(len(rows)), rng.poisson(expected)))

    def empirical_rate(self, survival: np.ndarray) -> np.ndarray:
        return self.sample.rate * survival

    @property
    def recurrence_window(self) -> float:
        return 0.0

    def shortest_period(self, window: float) -> float:
        return float(1 / NumPy.expm1_over(-window, self.sample.rate))

    @property
    def least_threshold(self) -> float:
        sample = self.sample
        if self.varying_threshold is None:
            return sample.threshold
        return float(sample.sign * (sample.sign * sample.threshold).min())

    @cached_property
    def varying_threshold(self) -> Lookup | None:
        return varying_threshold(self.sample.threshold)

    def threshold_at(self, times: np.ndarray) -> np.ndarray:
        if self.varying_threshold is None:
            return np.full(len(times), self.sample.threshold)
        return self.varying_threshold.require("threshold", times, "The threshold")

    def over_one_threshold(self, thresholds: np.ndarray) -> Self:
        if self.varying_threshold is None:
            return self
        mean = float(thresholds.mean())
        values = self.sample.values - thresholds + mean
        return replace(self, sample=amended(self.sample, values=values, threshold=mean))

    def time_of_one_value(self, covariates: Covariates) -> float:
        return 1.0 if covariates.whole_years else 0.0

    def _spans_watched(self, covariates: Covariates) -> np.ndarray:
        """When the record was observing, as (start, end) rows in years."""
        sample, times = self.sample, covariates.times
        if sample.observed is not None:
            return sample.observed
        first, last = np.floor(times.min()), np.floor(times.max()) + 1
        spanned = last - first if covariates.whole_years else np.ptp(times)
        if spanned > sample.years + 1e-2:
            raise DataError(
                f"The peaks span {spanned:.1f} years, of which {sample.years:.1f} were observed. A "
                "trend needs to know which: give Peaks observed=[[start, end], ...], or take them "
                "with peaks_over_threshold."
            )
        if abs(last - first - sample.years) < 1e-2:
            return np.array([[first, last]])
        middle = (first + last) / 2 if covariates.whole_years else times.min() + spanned / 2
        spans = middle + sample.years * np.array([[-0.5, 0.5]])
        if sample.years - spanned > max(1, 0.05 * sample.years):
            warn(
                f"The record is taken to run from {spans[0, 0]:.1f} to {spans[0, 1]:.1f}, evenly "
                "around its peaks. Give Peaks observed=[[start, end]] to say when it did.",
                DataWarning,
            )
        return spans

    def times_watched(self, covariates: Covariates) -> tuple[np.ndarray, np.ndarray]:
        """The middles of the intervals in which no covariate, threshold or part of a year ends."""
        if covariates not in self._times_watched:
            self._times_watched[covariates] = self._cut_up(covariates)
        return self._times_watched[covariates]

    @cached_property
    def _times_watched(self) -> dict[Covariates, tuple[np.ndarray, np.ndarray]]:
        # Kept, so that the doubt about when the record ran is raised once.
        return {}

    def _cut_up(self, covariates: Covariates) -> tuple[np.ndarray, np.ndarray]:
        spans = self._spans_watched(covariates)
        years = np.arange(np.floor(spans[0, 0]), spans[-1, 1] + 1)
        cuts = [(years[:, None] + covariates.part_edges).ravel(), spans.ravel()]
        for lookup in (covariates.lookup, self.varying_threshold):
            if lookup is not None:
                cuts += [lookup.starts, lookup.ends]
        edges = np.unique(np.concatenate(cuts))
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        watched = (np.searchsorted(spans.ravel(), middles) % 2 == 1) & (widths > 1e-8)
        times, widths = middles[watched], widths[watched]
        if covariates.whole_years:
            times = np.floor(times)
        return times, widths * self.sample.years / widths.sum()

    def watched_frame(self, covariates: Covariates, times: np.ndarray) -> Frame:
        frame = covariates.frame(times)
        if not covariates.whole_years:
            # A peak is stamped at the start of the step that it stands for.
            frame["time"] = times - self.sample.step / 2
        return frame

    def seasons(self, covariates: Covariates) -> Seasons:
        """The parts of the year that were watched."""
        times, years = self.times_watched(covariates)
        edges = covariates.part_edges
        part = np.searchsorted(edges, times % 1, side="right") - 1
        year = (np.floor(times) - np.floor(times[0])).astype(int)
        watched = np.zeros((year.max() + 1, PARTS_OF_YEAR))
        np.add.at(watched, (year, part), years)
        # The best-observed year shows the season; the sliver of a leap day is no part of it.
        shares = watched.max(axis=0)
        kept = shares > 0.12 * shares.max()
        return Seasons(
            phases=((edges[1:] + edges[:-1]) / 2)[kept],
            months=np.flatnonzero(kept) // (PARTS_OF_YEAR // 12) + 1.0,
            shares=shares[kept] / shares[kept].sum(),
        )

    def first_and_last_time(self, covariates: Covariates) -> tuple[float, float]:
        """The record may run far beyond its first and its last peak."""
        first, last = super().first_and_last_time(covariates)
        spans = self.sample.observed
        if spans is None or covariates.whole_years:
            return first, last
        return min(spans[0, 0], first), max(spans[-1, 1] - 1e-3, last)

    @property
    def settings(self) -> dict[str, Any]:
        return {"threshold": self.sample.threshold, "years": self.sample.years}

    @property
    def cell_variables(self) -> dict[str, float]:
        return super().cell_variables | self.settings

    def encode(self) -> Saved:
        fields, arrays = super().encode()
        if self.sample.observed is not None:
            fields["step"] = self.sample.step
            arrays["observed"] = (("span", "edge"), self.sample.observed)
        if self.varying_threshold is not None:
            fields["thresholds"], table = encode_table(self.varying_threshold.table, "threshold_")
            fields["arguments"]["threshold"] = None
            arrays = arrays.merge(table)
        return Saved(fields, arrays)

    @classmethod
    def decode(cls, saved: Saved) -> Sample:
        fields, arrays = saved
        arguments = fields["arguments"] | {"time": saved_time(saved, "time")}
        if "thresholds" in fields:
            table = decode_table(fields["thresholds"], arrays, "threshold_")
            arguments["threshold"] = table["threshold"]
        if "observed" in arrays:
            arguments["observed"] = arrays["observed"].to_numpy()
        sample = Peaks(arrays["value"].to_numpy(), **arguments)
        return amended(sample, step=float(fields.get("step", 0.0)))
