"""Peaks over a threshold, with the time in which they were watched for.

The likelihood has a term for each peak, and one for the time in which no other came. If the rate
varies, that term is a sum over short intervals of the record.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_extremes.common import DataError, DataWarning, warn, worded
from bayes_extremes.data.samples import (
    Bounds,
    HistoricPeriod,
    Peaks,
    Sample,
    amended_sample,
    varying_threshold,
)
from bayes_extremes.data.time import TimeLookup, decode_table, encode_table, in_years
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, laws
from bayes_extremes.likelihood.core import Exposure, IndividualTerms, Rows, Tail, TermGroup
from bayes_extremes.likelihood.observations._observations import (
    Observations,
    Seasons,
    SimulationInputs,
    rates_of_peaks,
    scrambled,
)
from bayes_extremes.likelihood.observations._saving import SavedSample, decode_common
from bayes_extremes.likelihood.observations._terms import PEAK_TERMS, NothingBeyond
from bayes_extremes.models import Ties
from bayes_extremes.models.formula import PARTS_OF_YEAR, Covariates, CovariateValues

# A part of the year is in the season if more than the first share of it was watched, and counts as
# whole from the second. A day is about a tenth of a part, so a leap day changes neither.
_LEAST_COVER, _FULL_COVER = 0.12, 0.8
# The last time of a record lies this many years before its end, and so in its last year.
_JUST_BEFORE = 1e-3
# Two lengths of record are taken to be equal if they differ by less than this many years.
_SAME_LENGTH = 1e-2
# A record's dates are doubted if it outlasts its peaks by more than a year and this share.
_UNEXPLAINED_SHARE = 0.05
# Each year watched is cut into 36 parts or more, so this many take some hundred megabytes.
_MOST_YEARS_WATCHED = 10**5
# Intervals shorter than this many years come from rounding.
_ROUNDING = 1e-8
# A value is written at its limit if the two agree to single precision.
_WRITTEN = 1e-6


@dataclass(frozen=True, eq=False)
class PeaksOverThreshold(Observations, takes=Peaks):
    """The observations of a `Peaks` sample."""

    sample: Peaks
    known_thresholds: np.ndarray | None = None
    """The threshold of each peak of a simulated sample, which has no times to look them up by."""

    name = "Peaks"
    residual_law = laws.Exponential
    how_to_get_more = "a threshold that keeps more"

    @property
    def stated_bounds(self) -> Bounds | None:
        return self.sample.bounds

    def _true_bounds(self, stated: Bounds) -> Bounds:
        """Cut each interval off at its threshold, which no peak can be short of."""
        bounds = super()._true_bounds(stated)
        if self.is_exact:
            return bounds
        thresholds = self._thresholds_of_peaks
        if self.sample.sign > 0:
            return Bounds(np.maximum(bounds.lower, thresholds), bounds.upper)
        return Bounds(bounds.lower, np.minimum(bounds.upper, thresholds))

    @cached_property
    def _thresholds_of_peaks(self) -> np.ndarray:
        if self.known_thresholds is not None:
            return self.known_thresholds
        time = self.sample.time
        return self.threshold_at(np.zeros(len(self.sample)) if time is None else in_years(time))

    def individual_terms(self, rows: Rows, history_rows: Rows | None) -> list[IndividualTerms]:
        """Give each peak a term, and each historic year one more for having no other event."""
        sign, gauged = self.sample.sign, len(self.sample)
        near, far = self.bounds.near_and_far(sign)
        if history_rows is None:
            return PEAK_TERMS.terms(near, far, rows, np.arange(gauged))

        positions, events = self.events
        event_near, event_far = events.near_and_far(sign)
        peaks = PEAK_TERMS.terms(
            np.append(near, event_near),
            np.append(far, event_far),
            rows.joined(history_rows.take(positions)),
            np.append(np.arange(gauged), gauged + positions),
        )
        # A year with an event short of its threshold is taken to be known down to that event.
        watched = sign * self.history_thresholds.astype(float)
        np.minimum.at(watched, positions, sign * event_near)
        no_other_events = TermGroup(
            NothingBeyond(), (sign * watched,), history_rows, np.ones(len(watched))
        )
        return [*peaks, IndividualTerms(no_other_events, np.arange(gauged, self.count))]

    def as_exact(self) -> Observations:
        """Put each rounded peak at the middle of its interval, over the true threshold."""
        if self.is_exact:
            return self
        values = self._spread_past_caps(self._typical_values, self._thresholds_of_peaks)
        threshold = self.sample.threshold if self.varying_threshold else self.least_threshold
        exact = {"resolution": 0.0, "floor": None, "history": (), "bounds": None, "limits": None}
        return replace(
            self, sample=amended_sample(self.sample, values=values, threshold=threshold, **exact)
        )

    @property
    def _typical_values(self) -> np.ndarray:
        """The middle of each peak's interval, or its one bound if it is capped."""
        is_written = not self.sample.resolution and self.stated_bounds is None
        return self.values if is_written else self.bounds.typical

    def _spread_past_caps(self, values: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        """Move each capped peak from its cap to where an exponential tail would have it.

        Left at their caps, the stand-ins would suggest a tail that ends there.
        """
        if self.stated_bounds is None:
            return values
        capped = np.flatnonzero(np.isinf(self.stated_bounds.near_and_far(self.sample.sign)[1]))
        signed_scale = np.sum(values - thresholds) / max(len(values) - len(capped), 1)
        # Each cap gets quantiles from the whole tail, in whichever order the peaks were given.
        capped = capped[np.argsort(values[capped], kind="stable")]
        ranks = np.argsort(np.argsort(scrambled(len(capped))))
        spread = values.copy()
        spread[capped] -= signed_scale * np.log((ranks + 0.5) / len(capped))
        return spread

    def logarithms(self, thresholds: np.ndarray) -> Observations:
        """Take each peak's logarithm relative to its threshold, over the mean log threshold."""
        exact = self.as_exact()
        values = self._typical_values
        if self.stated_bounds is not None:
            # The geometric middle of a censored peak's interval suits every power of X.
            is_wide = self.bounds.closed & ~self.stated_bounds.exact
            values[is_wide] = np.sqrt(np.prod(self.bounds.take(is_wide), axis=0).clip(min=0))
        values = np.maximum(values, np.min(values, where=values > 0, initial=np.inf))
        level = float(np.log(thresholds).mean())
        excesses = self._spread_past_caps(np.log(values / thresholds), np.zeros(len(values)))
        return exact.with_values(level + excesses, threshold=level)

    def exponentials(self) -> Self:
        return self.with_values(np.exp(self.values), threshold=float(np.exp(self.sample.threshold)))

    def shared_terms(self, exposure: Exposure | None) -> tuple[TermGroup, ...]:
        """Return the term for the time watched, in which no other peak passed the threshold."""
        exposure = exposure or self._constant_exposure()
        return (
            TermGroup(NothingBeyond(), (exposure.rows.threshold,), exposure.rows, exposure.years),
        )

    def _constant_exposure(self) -> Exposure:
        """Return the whole time watched as one row, for a rate of peaks that does not vary."""
        return Exposure(Rows({}, np.array([self.least_threshold])), np.array([self.sample.years]))

    def ties(self, without: int | None = None) -> Ties:
        if self.is_exact and without is None:
            signed = self.sample.sign * self.values
            return Ties(at_top=int(np.sum(signed == signed.max())))
        return Ties(at_top=self._tied_at_top(self._all_bounds(without)))

    def quantile(self, tail: Tail, threshold: Array, survival: Array) -> Array:
        return tail.level(survival * tail.rate(threshold))

    def survival(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        return tail.rate(x) / tail.rate(threshold)

    def density(self, tail: Tail, threshold: Array, x: Array) -> np.ndarray:
        return tail.rate_and_intensity(x)[1] / tail.rate(threshold)

    def has_law(self, tail: Tail, threshold: Array) -> Array:
        return np.isfinite(tail.reduced(threshold))

    def simulate(self, inputs: SimulationInputs, rng: np.random.Generator) -> tuple[Self, Rows]:
        """Draw a Poisson number of peaks for each row of the exposure, and then their sizes."""
        tail_at, rows, exposure = inputs.tail_at, inputs.rows, inputs.exposure
        if (
            exposure is None
            and not (rows.columns or rows.offsets)
            and self.varying_threshold is None
        ):
            exposure = self._constant_exposure()
        if exposure is None:
            # The covariates are known at the peaks alone, which stand for their distribution.
            expected = np.ones(len(rows))
        else:
            rows = exposure.rows
            expected = exposure.years * tail_at(rows).rate(rows.threshold)
        sources = np.repeat(np.arange(len(rows)), rng.poisson(expected))
        rows = rows.take(sources)
        true = self.quantile(tail_at(rows), rows.threshold, 1 - rng.random(len(rows)))
        fields: dict[str, Any] = {"history": self._simulate_history(inputs, rng)}
        if self.varying_threshold is None:
            fields["threshold"] = self.least_threshold
        values = self.recorded(NumPy, true)
        if self.sample.limits is not None:
            # A new peak has the limits of the real one that it stems from, or else of any.
            if exposure is not None:
                sources = rng.integers(len(self.sample), size=len(values))
            limits = self.sample.limits.take(sources)
            fields |= {"bounds": _censored_at(limits, values), "limits": limits}
        return replace(self.with_values(values, **fields), known_thresholds=rows.threshold), rows

    def replicated(self, xp: Namespace, x: Array) -> Array:
        """Cap the values too, if the record's own are written at their limits."""
        recorded = self.recorded(xp, x)
        if self.sample.limits is None:
            return recorded
        # A true limit lies half a step inside the rounded one that is written.
        half, (lower, upper) = self.sample.resolution / 2, self.sample.limits
        least, most = lower - half, upper + half
        if not np.allclose(np.clip(self.values, least, most), self.values, rtol=_WRITTEN, atol=0):
            return recorded
        return xp.minimum(xp.maximum(recorded, least), most)

    def _simulate_history(
        self, inputs: SimulationInputs, rng: np.random.Generator
    ) -> tuple[HistoricPeriod, ...]:
        """Draw the events that pass each historic year's threshold."""
        if inputs.history_rows is None:
            return ()
        rates = inputs.tail_at(inputs.history_rows).rate(self.history_thresholds)
        positions = np.repeat(np.arange(len(rates)), rng.poisson(rates))
        tail = inputs.tail_at(inputs.history_rows.take(positions))
        values = tail.level(rates[positions] * (1 - rng.random(len(positions))))
        floor = self.sample.floor
        return self._history_with(positions, values if floor is None else np.maximum(values, floor))

    def _rates_by_rank(self, known: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
        limits = self.sample.sign * self.history_thresholds
        return rates_of_peaks(known, weights, self.sample.years, limits, np.ones(len(limits)))

    def _survival_by_rank(
        self, known: np.ndarray, weights: np.ndarray, far: np.ndarray, short: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        # Peaks without a near bound, as at the floor, are ranked just short of their far one.
        values = np.append(far[short], known)
        order = np.argsort(values, kind="stable")
        weights = np.append(np.ones(short.sum()), weights)
        rates, total = self._rates_by_rank(values[order], weights[order])
        return rates[order >= short.sum()] / total, self.sample.sign * self.history_thresholds

    def empirical_rate(self, survival: np.ndarray) -> np.ndarray:
        known = self.sample.sign * self._all_bounds().typical
        return self._rates_by_rank(known, self._weights_with_events)[1] * survival

    @property
    def recurrence_window(self) -> float:
        return 0.0

    def shortest_period(self, window: float) -> float:
        return float(1 / NumPy.expm1_over(-window, self.sample.rate))

    @cached_property
    def least_threshold(self) -> float:
        return float(self.true_threshold(self._least_stated_threshold))

    @property
    def _least_stated_threshold(self) -> Any:
        """The least extreme threshold as the user gave it, before any allowance for rounding."""
        sample = self.sample
        if self.varying_threshold is None:
            return sample.threshold
        return sample.sign * (sample.sign * sample.threshold).min()

    @property
    def least_level(self) -> float:
        """The true threshold, or the one that was given if that is half a step less extreme."""
        sign = self.sample.sign
        return sign * min(sign * self.least_threshold, sign * self._least_stated_threshold)

    def true_threshold(self, recorded: Any) -> Any:
        return recorded if self.lattice is None else self.lattice.edge(recorded, self.sample.sign)

    @cached_property
    def varying_threshold(self) -> TimeLookup | None:
        return varying_threshold(self.sample.threshold)

    def threshold_at(self, times: np.ndarray) -> np.ndarray:
        if self.varying_threshold is None:
            return np.full(len(times), self.least_threshold)
        return self.true_threshold(
            self.varying_threshold.require("threshold", times, "The threshold")
        )

    def over_one_threshold(self, thresholds: np.ndarray) -> Self:
        if self.varying_threshold is None and (thresholds == self.sample.threshold).all():
            return self
        mean = float(thresholds.mean())
        values = self.sample.values - thresholds + mean
        return replace(self, sample=amended_sample(self.sample, values=values, threshold=mean))

    def time_of_one_value(self, covariates: Covariates) -> float:
        return 1.0 if covariates.whole_years else 0.0

    def times_watched(self, covariates: Covariates) -> tuple[np.ndarray, np.ndarray]:
        if covariates not in self._times_watched:
            self._times_watched[covariates] = _intervals_watched(
                self.sample, self.varying_threshold, covariates
            )
        return self._times_watched[covariates]

    @cached_property
    def _times_watched(self) -> dict[Covariates, tuple[np.ndarray, np.ndarray]]:
        """A cache, so that a doubt about when the record ran is raised only once."""
        return {}

    def watched_frame(self, covariates: Covariates, times: np.ndarray) -> CovariateValues:
        frame = covariates.frame(times)
        if not covariates.whole_years:
            # A peak is stamped at the start of the step that it stands for.
            frame["time"] = times - self.sample.step / 2
        return frame

    def seasons(self, covariates: Covariates) -> Seasons:
        """Return the parts of the year that were watched."""
        times, years = self.times_watched(covariates)
        edges = covariates.part_edges
        part = np.searchsorted(edges, times % 1, side="right") - 1
        year = (np.floor(times) - np.floor(times[0])).astype(int)
        watched = np.zeros((year.max() + 1, PARTS_OF_YEAR))
        np.add.at(watched, (year, part), years)
        # The best-observed year shows the season.
        covered = watched.max(axis=0) / np.diff(edges)
        covered /= covered.max()
        kept = covered > _LEAST_COVER
        shares = np.where(covered > _FULL_COVER, 1, covered) * np.diff(edges)
        return Seasons(
            phases=((edges[1:] + edges[:-1]) / 2)[kept],
            months=np.flatnonzero(kept) // (PARTS_OF_YEAR // 12) + 1.0,
            shares=shares[kept] / shares[kept].sum(),
        )

    def first_and_last_time(self, covariates: Covariates) -> tuple[float, float]:
        """Include the time watched, which may run far beyond the first and the last peak."""
        first, last = super().first_and_last_time(covariates)
        spans = self.sample.observed
        if spans is None or covariates.whole_years:
            return first, last
        return min(spans[0, 0], first), max(spans.max() - _JUST_BEFORE, last)

    @property
    def settings(self) -> dict[str, Any]:
        return {"threshold": self.sample.threshold, "years": self.sample.years}

    @property
    def cell_variables(self) -> dict[str, float]:
        return super().cell_variables | self.settings

    def encode(self) -> SavedSample:
        """Add the spans that were observed, any varying threshold, and any censoring."""
        fields, arrays = super().encode()
        if self.stated_bounds is not None and self.sample.limits is not None:
            fields["censored"] = True
            for name, ends in {"": self.stated_bounds, "_limit": self.sample.limits}.items():
                arrays["lower" + name] = ("observation", ends.lower)
                arrays["upper" + name] = ("observation", ends.upper)
        if self.sample.observed is not None:
            fields["step"] = self.sample.step
            arrays["observed"] = (("span", "edge"), self.sample.observed)
        if self.varying_threshold is not None:
            fields["thresholds"], table = encode_table(self.varying_threshold.table, "threshold_")
            fields["arguments"]["threshold"] = None
            arrays = arrays.merge(table)
        return SavedSample(fields, arrays)

    @classmethod
    def decode(cls, saved: SavedSample) -> Sample:
        """Rebuild the sample that `encode` saved."""
        fields, arrays = saved
        arguments: dict[str, Any] = {}
        if "thresholds" in fields:
            table = decode_table(fields["thresholds"], arrays, "threshold_")
            arguments["threshold"] = TimeLookup.of(table, "threshold")
        if "observed" in arrays:
            arguments["observed"] = arrays["observed"].to_numpy()
        sample = decode_common(saved, Peaks, **arguments)
        if "censored" in fields:
            bounds, limits = (
                Bounds(arrays["lower" + name].to_numpy(), arrays["upper" + name].to_numpy())
                for name in ("", "_limit")
            )
            sample = amended_sample(sample, bounds=bounds, limits=limits)
        return amended_sample(sample, step=float(fields.get("step", 0.0)))


def _censored_at(limits: Bounds, values: np.ndarray) -> Bounds:
    """Return the bounds of simulated values that can be read only between their `limits`."""
    is_under, is_over = values <= limits.lower, values >= limits.upper
    readable = np.clip(values, *limits)
    return Bounds(np.where(is_under, -np.inf, readable), np.where(is_over, np.inf, readable))


def _spans_watched(sample: Peaks, covariates: Covariates) -> np.ndarray:
    """Return when the record was observing, as (start, end) rows in decimal years.

    If the sample does not say, the record is taken to be unbroken and centred on its peaks.
    """
    times = covariates.times
    if sample.observed is not None:
        return sample.observed
    members = 1 if sample.member is None else sample.member.nunique()
    years = sample.years / members
    first, last = np.floor(times.min()), np.floor(times.max()) + 1
    spanned = last - first if covariates.whole_years else np.ptp(times)
    if spanned > years + _SAME_LENGTH:
        raise DataError(
            f"The peaks span {spanned:.1f} years, of which {years:.1f} were observed. A "
            "trend needs to know which: "
            + worded(
                "give Peaks observed=[[start, end], ...], or take them with peaks_over_threshold.",
                command="give the whole record, without --years.",
            )
        )
    if abs(last - first - years) < _SAME_LENGTH:
        return np.array([[first, last]])
    middle = (first + last) / 2 if covariates.whole_years else times.min() + spanned / 2
    spans = middle + years * np.array([[-0.5, 0.5]])
    if years - spanned > max(1, _UNEXPLAINED_SHARE * years):
        warn(
            f"The record is taken to run from {spans[0, 0]:.1f} to {spans[0, 1]:.1f}, evenly "
            "around its peaks. "
            + worded(
                "Give Peaks observed=[[start, end]] to say when it did.",
                command="Give the whole record, without --years, to say when it did.",
            ),
            DataWarning,
        )
    return spans


def _intervals_watched(
    sample: Peaks, thresholds: TimeLookup | None, covariates: Covariates
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the time watched into intervals in which no covariate or threshold changes.

    The result is the middle of each interval, and the years that were watched in it.
    """
    spans = _spans_watched(sample, covariates)
    if np.ptp(spans) > _MOST_YEARS_WATCHED:
        raise DataError(
            f"The time observed spans {np.ptp(spans):.3g} years, and a rate that varies is summed "
            f"over at most {_MOST_YEARS_WATCHED:,}. Check years and observed."
        )
    years = np.arange(np.floor(spans[0, 0]), spans.max() + 1)
    cuts = [(years[:, None] + covariates.part_edges).ravel(), spans.ravel()]
    for lookup in (covariates.lookup, thresholds):
        if lookup is not None:
            cuts += [lookup.starts, lookup.ends]
    edges = np.unique(np.concatenate(cuts))
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    # Several members of an ensemble may be watching at once.
    begun, ended = (np.searchsorted(np.sort(ends), middles) for ends in spans.T)
    watched = (begun > ended) & (widths > _ROUNDING)
    times, widths = middles[watched], (widths * (begun - ended))[watched]
    if covariates.whole_years:
        times = np.floor(times)
    return times, widths * sample.years / widths.sum()
