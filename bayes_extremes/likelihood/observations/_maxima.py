"""The most extreme value of each block."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.data.samples import Maxima, Sample, amended
from bayes_extremes.distributions.formulas import Array, Namespace, laws
from bayes_extremes.likelihood.core import (
    Position,
    Rows,
    Tail,
    Term,
    Terms,
    largest_shape_for_ties,
    least_shape_for_ties,
)
from bayes_extremes.likelihood.observations._observations import (
    Observations,
    Saved,
    Seasons,
    save_time,
    saved_time,
)
from bayes_extremes.models.formula import PARTS_OF_YEAR, Covariates


class BlockMaximum(Term):
    """An event at x and none beyond it: ``log λ(x) - Λ(x)``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        log_rate, log_intensity = positions[0].log_rate_and_intensity()
        return log_intensity - xp.exp(log_rate)

    def reach(self, xp: Namespace, *positions: Position) -> Array:
        return positions[0].reach_to_either_end()


class ExactMaxima(Observations, takes=Maxima):
    sample: Maxima

    name = "Maxima"
    residual_law = laws.Gumbel
    how_to_get_more = "shorter blocks"

    def own_terms(self, rows: Rows) -> Terms:
        sample = self.sample
        log_years = -math.log(sample.blocks_per_year)
        return Terms(BlockMaximum(), (sample.values,), rows, np.ones(len(sample)), log_years)

    def shape_bounds(self, values: np.ndarray) -> tuple[float, float]:
        signed = self.sample.sign * values
        return least_shape_for_ties(signed), largest_shape_for_ties(signed)

    def nearest_to_ends(self, reduced: np.ndarray) -> list[np.ndarray]:
        return [reduced.argmax(axis=-1), reduced.argmin(axis=-1)]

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
        """The months that have maxima; for shorter blocks, the parts of months."""
        phases, months = covariates.times % 1, covariates.month(covariates.times)
        within_months = self.sample.blocks_per_year > 12
        labels = months + np.floor(phases * PARTS_OF_YEAR) / 100 if within_months else months
        season = np.unique(labels, return_inverse=True)[1]
        counts = np.bincount(season)
        return Seasons(
            phases=np.bincount(season, phases) / counts,
            months=np.round(np.bincount(season, months) / counts),
            shares=counts / counts.sum()
            if within_months
            else np.full(len(counts), 1 / len(counts)),
        )

    def rough_location_trend(self, units: np.ndarray) -> np.ndarray:
        # Clipped, so that one value far out in a heavy tail does not set the trend.
        values = np.clip(self.sample.values, *np.quantile(self.sample.values, [0.03, 0.97]))
        return np.linalg.lstsq(units, values - values.mean())[0]

    @property
    def settings(self) -> dict[str, Any]:
        return {"blocks_per_year": self.sample.blocks_per_year}

    def encode(self) -> Saved:
        saved = super().encode()
        if self.sample.when is not None:
            saved.fields["reasons"] = self.sample.dropped.tolist()
            save_time(saved, "when", "observation", self.sample.when)
            save_time(saved, "dropped", "block", self.sample.dropped.index)
        return saved

    @classmethod
    def decode(cls, saved: Saved) -> Sample:
        values, time = saved.arrays["value"].to_numpy(), saved_time(saved, "time")
        sample = Maxima(values, time=time, **saved.fields["arguments"])
        if "reasons" not in saved.fields:
            return sample
        labels = saved_time(saved, "dropped")
        dropped = pd.Series(saved.fields["reasons"], labels, name="reason", dtype=object)
        return amended(sample, when=saved_time(saved, "when"), dropped=dropped)
