"""A model's formulas evaluated over a sample: at its values, its history and the time watched."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, ModelError
from bayes_extremes.likelihood.core import Exposure, Rows
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.models import Family, Specification
from bayes_extremes.models.formula import (
    Covariates,
    Design,
    fitted_terms,
    names_in,
    varies_within_year,
)

# Times whose columns agree to this many standard deviations share one term of the integral.
_MERGING_DISTANCE = 0.03
# An offset on a log scale that varies much is measured in this unit for merging.
_UNIT_OF_LOG_OFFSET = 0.1


@dataclass(frozen=True, eq=False)
class Regression:
    """The design matrices of a model for one sample. Without formulas they have no columns."""

    family: Family
    rows: Rows
    """The rows of the sample's values."""
    history_rows: Rows | None
    """The rows of the historic years, if there are any."""
    covariates: Covariates | None = None
    """The covariates; None if there is no formula and the threshold does not vary."""
    designs: dict[str, Design] = field(default_factory=dict)
    """The design of each formula that has coefficients."""
    exposure: Exposure | None = None
    """The time watched, if the rate of peaks varies in it."""
    exposure_is_complete: bool = False
    """Whether `exposure` has every formula's columns, and not only those that move the rate."""
    timeline: tuple[np.ndarray, Exposure] | None = None
    """The intervals that `exposure` merges, in the order of time: their middles, and their rows."""

    @classmethod
    def of(cls, spec: Specification, observations: Observations, given: Any) -> "Regression":
        """Evaluate the model's formulas. `given` is the user's table of covariates."""
        sample = observations.sample
        varying = set(spec.formulas)
        if observations.varying_threshold is not None:
            varying.add("threshold")
        if not varying:
            rows = Rows({}, observations.threshold_at(np.zeros(observations.count)))
            if not sample.history:
                return cls(spec.family, rows, None)
            gauged, historic = slice(len(sample)), slice(len(sample), None)
            return cls(spec.family, rows.take(gauged), rows.take(historic))

        covariates = Covariates.of(sample, names_in(spec.formulas.values()), given)
        covariates.require_one_row_in(observations.time_of_one_value(covariates))
        designs = {
            predictor: Design.of(text, covariates.at_values, covariates.means, covariates.levels)
            for predictor, text in spec.formulas.items()
            if fitted_terms(text)
        }
        thresholds = observations.threshold_at(covariates.times)
        rows = Rows.at(designs, spec.offsets, covariates.at_values, thresholds)
        history_rows = _history_rows(spec, observations, covariates, designs)
        regression = cls(spec.family, rows, history_rows, covariates, designs)

        # The likelihood of peaks integrates their rate over the time watched.
        moves_rate = varying & spec.family.rate_depends_on
        watched = observations.times_watched(covariates) if moves_rate else None
        if watched is None:
            return regression
        times, years = watched
        # Between the peaks, the covariates of the other predictors need not be known.
        needed = {name: design for name, design in designs.items() if name in moves_rate}
        offsets = {name: text for name, text in spec.offsets.items() if name in moves_rate}
        names = names_in(text for name, text in spec.formulas.items() if name in moves_rate)
        frame = observations.watched_frame(covariates.only(names), times)
        exposure = Exposure(
            Rows.at(needed, offsets, frame, observations.threshold_at(times)), years
        )
        unit = spec.family.rough_fit(regression.detrended(observations).sample, False)["scale"]
        return replace(
            regression,
            exposure=_merged_exposure(exposure, designs, unit),
            exposure_is_complete=moves_rate == varying,
            timeline=(times, exposure),
        )

    @property
    def all_rows(self) -> Rows:
        return self.rows.joined(self.history_rows)

    @property
    def table(self) -> pd.DataFrame | None:
        """The columns of the user's covariates that the formulas use."""
        lookup = None if self.covariates is None else self.covariates.lookup
        return None if lookup is None else lookup.table

    def standardised_columns(self, predictor: str) -> np.ndarray:
        """Return the predictor's columns, made uncorrelated with mean 0 and variance 1."""
        design = self.designs[predictor]
        return (self.rows.matrix(predictor) - design.mean) @ np.linalg.inv(design.qr_factor)

    @property
    def trend_predictor(self) -> str | None:
        """The predictor that moves the bulk of the values along their own axis, if there is one."""
        return next((name for name in ("location", "shift") if name in self.designs), None)

    def rough_trend(self, observations: Observations) -> np.ndarray:
        """Return a first guess at the coefficients of the `trend_predictor`."""
        assert self.trend_predictor is not None
        columns = self.standardised_columns(self.trend_predictor)
        trend = self.stationary(observations).rough_location_trend(columns)
        return np.linalg.inv(self.designs[self.trend_predictor].qr_factor) @ trend

    def stationary(self, observations: Observations) -> Observations:
        """Return the sample as exact values over one threshold, with any offsets taken out.

        The formulas' other terms play no part. For a family of logarithms, the values are those.
        """
        if self.family.is_logarithmic:
            return self._common_logarithms(observations)
        exact = self._exact_without_offsets(observations)
        return exact.over_one_threshold(self.rows.without_offsets(self.rows.threshold))

    def logarithms(self, observations: Observations) -> Observations:
        """Return the like of the `stationary` sample for log X."""
        if self.rows.offsets:
            observations = self._exact_without_offsets(observations)
        return observations.logarithms(self.rows.without_offsets(self.rows.threshold))

    def _common_logarithms(self, observations: Observations) -> Observations:
        """Return log10 of exact maxima, whose only offset that moves the levels is a factor."""
        if observations.is_rounded_at_most:
            exact = observations.as_exact()
            logarithms = np.log(exact.values)
        else:  # A stand-in for a censored value could be negative on the variable's own scale.
            exact = observations.logarithms(self.rows.threshold)
            logarithms = exact.values
        return exact.with_values((logarithms - self.rows.offsets.get("factor", 0.0)) / math.log(10))

    def _exact_without_offsets(self, observations: Observations) -> Observations:
        exact = observations.as_exact()
        if not self.rows.offsets:
            return exact
        return exact.with_values(self.rows.without_offsets(exact.values))

    def detrended(self, observations: Observations) -> Observations:
        """Return the `stationary` sample without its rough trend, to scale coordinates by."""
        stationary, predictor = self.stationary(observations), self.trend_predictor
        if predictor is None:
            return stationary
        centred = self.rows.matrix(predictor) - self.designs[predictor].mean
        return stationary.with_values(
            stationary.sample.values - centred @ self.rough_trend(observations)
        )

    def merged(self, exposure: Exposure) -> Exposure:
        """Return the exposure with times of nearly equal covariates joined into one."""
        return _merged_exposure(exposure, self.designs, np.std(exposure.rows.threshold) or 1.0)

    def spans(self, other: "Regression") -> bool:
        """Whether the other's columns lie in the span of these, so that its formulas are nested."""
        for predictor in {*other.designs, *other.rows.offsets, *self.rows.offsets}:
            offset = other.rows.offsets.get(predictor, 0.0) - self.rows.offsets.get(predictor, 0.0)
            needed = [*other.rows.columns.get(predictor, ()), *([offset] if np.ptp(offset) else [])]
            if not needed:
                continue
            if predictor not in self.designs:
                return False
            basis = np.linalg.qr(self.standardised_columns(predictor))[0]
            columns = np.column_stack(needed)
            columns = columns - columns.mean(axis=0)
            residual = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
            if not (residual < 1e-6 * np.linalg.norm(columns, axis=0)).all():
                return False
        return True


def _merged_exposure(
    exposure: Exposure, designs: dict[str, Design], threshold_unit: float
) -> Exposure:
    """Join the times whose columns and thresholds are nearly equal into one, at their mean.

    A column is measured in its standard deviations, and the threshold in `threshold_unit`. An
    offset is measured in whichever of the two ways is the finer.
    """
    rows = exposure.rows
    features = [rows.matrix(name) @ np.linalg.inv(designs[name].qr_factor) for name in rows.columns]
    features.append((rows.threshold - rows.threshold[0]) / threshold_unit)
    for predictor, offset in rows.offsets.items():
        unit = threshold_unit if predictor in ("location", "shift") else _UNIT_OF_LOG_OFFSET
        features.append((offset - offset[0]) / min(offset.std() or unit, unit))
    rounded = np.round(np.column_stack(features) / _MERGING_DISTANCE)
    group = np.unique(rounded, axis=0, return_inverse=True)[1].ravel()
    years = np.bincount(group, exposure.years)
    means = map_data(lambda column: np.bincount(group, exposure.years * column) / years, rows)
    return Exposure(means, years)


def _history_rows(
    spec: Specification,
    observations: Observations,
    covariates: Covariates,
    designs: dict[str, Design],
) -> Rows | None:
    """Return the rows of the historic years. Raise if their covariates cannot be known."""
    years = observations.history_years
    if not len(years):
        return None
    if varies_within_year(spec.formulas.values()):
        raise ModelError(
            "History is by year, and cannot go with a formula for the seasons. Leave one out."
        )
    if np.isnan(years).any():
        raise DataError(
            "With covariates, history needs its calendar years. Give with_history a range, such "
            "as range(1600, 1951)."
        )
    # Only a tail that starts at the threshold needs to know it in those years.
    thresholds = np.full(len(years), observations.least_threshold or 0.0)
    if spec.family.start_of_tail(observations.varying_threshold) is not None:
        thresholds = observations.threshold_at(years + 0.5)
    return Rows.at(designs, spec.offsets, covariates.at_years(years), thresholds)
