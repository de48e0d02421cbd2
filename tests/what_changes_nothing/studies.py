"""Studies that are drawn at random. A study is all that a user gives: data, options and a model.

Each kind of sample has one feature for certain, and may have any other that goes with it.
"""

import os
import zlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

import bayes_extremes as be

KINDS = {
    "maxima": ("Maxima", None),
    "bounds": ("Maxima", "bounds"),
    "floor": ("Maxima", "floor"),
    "rounded maxima": ("Maxima", "rounding"),
    "history": ("Maxima", "history"),
    "largest": ("Largest", None),
    "peaks": ("Peaks", None),
    "rounded peaks": ("Peaks", "rounding"),
    "censored peaks": ("Peaks", "bounds"),
    "peaks with history": ("Peaks", "history"),
    "varying threshold": ("Peaks", "varying threshold"),
}
FEATURES = {
    "Maxima": ("bounds", "floor", "rounding", "history"),
    "Largest": ("floor", "rounding", "history"),
    "Peaks": ("bounds", "floor", "rounding", "history", "varying threshold"),
}
MAKERS = {
    "Maxima": be.Maxima,
    "bounds": lambda table, **options: be.Maxima.from_bounds(table.lower, table.upper, **options),
    "Largest": be.Largest,
    "Peaks": be.Peaks,
    "block_maxima": be.block_maxima,
    "block_largest": be.block_largest,
    "peaks_over_threshold": be.peaks_over_threshold,
}
OF_PEAKS = (be.PointProcess, be.GPD, be.ExtendedGPD)
FIRST_YEAR, LAST_YEAR = 1950, 2019
HISTORIC_YEARS = (range(1950, 1960), range(1961, 1975))
YEAR_IN_QUESTIONS = 2010
# So many studies and fits are kept for the next test, which is all of a usual run's.
KEPT = 256
ROUND_STEPS = np.outer([0.001, 0.01, 0.1, 1, 10, 100], [1, 2, 5]).ravel()


def for_drawn_studies(kinds=KINDS):
    """Run a test of `kind` and `seed` for one seed of each kind, or for PROPERTY_EXAMPLES."""

    def decorate(test):
        options = settings(
            max_examples=int(os.environ.get("PROPERTY_EXAMPLES", "1")),
            phases=[Phase.generate],  # A study comes from one seed, so there is nothing to shrink.
            suppress_health_check=[HealthCheck.function_scoped_fixture],
        )
        # All tests draw the same studies, so that each is fitted once for them all.
        with_seeds = seed(0)(options(given(seed=st.integers(0, 2**32 - 1))(test)))
        return pytest.mark.parametrize("kind", kinds)(with_seeds)

    return decorate


@dataclass(frozen=True, eq=False)
class Study:
    maker: str
    data: pd.Series | pd.DataFrame = field(repr=False)
    """A daily record, a list of extremes, or a table of ranks or bounds."""
    options: dict[str, Any]
    """The other arguments of the maker."""
    spread: float
    """The distance between the quartiles of the extremes."""
    family: type = be.GEV
    model_options: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    """The arguments of ``censor``."""
    history: tuple = ()
    """The arguments of each call of ``with_history``."""
    covariates: pd.DataFrame | None = field(default=None, repr=False)
    soi: float = 0.5
    """The covariate in the questions."""

    def sample(self):
        sample = MAKERS[self.maker](self.data, **self.options)
        if self.limits:
            sample = sample.censor(**self.limits)
        for period in self.history:
            sample = sample.with_history(*period)
        return sample

    @property
    def model(self):
        return self.family(**self.model_options)

    @property
    def sign(self):
        return 1 if self.options["tail"] == "upper" else -1

    @property
    def is_record(self):
        return self.maker in ("block_maxima", "block_largest", "peaks_over_threshold")

    @property
    def threshold_varies(self):
        return isinstance(self.options.get("threshold"), pd.Series)

    @property
    def predictors(self):
        """The formulas that this study's model could have."""
        if self.family in (be.GPD, be.ExtendedGPD):
            return ("scale", "shape", "risk")
        # Under Box-Cox a value less its shift has to be positive.
        shift = ("shift",) if np.nanmin(self.data) > 0 else ()
        return ("scale", "shape", "risk", "location", "factor", *shift)

    @property
    def free_predictors(self):
        """Those that have no formula yet. Without Box-Cox a shift is a location."""
        taken = set(self.model_options)
        if taken & {"location", "shift"}:
            taken |= {"location", "shift"}
        return [name for name in self.predictors if name not in taken]

    @property
    def at(self):
        names = set(self.model.covariate_names)
        if self.threshold_varies and self.family is not be.PointProcess:
            names.add("time")
        climate = {"time": YEAR_IN_QUESTIONS, "soi": self.soi}
        return {name: value for name, value in climate.items() if name in names} or None

    def with_options(self, **options):
        return replace(self, options=self.options | options)

    def with_model(self, **options):
        changed = self.model_options | options
        return (
            self
            if repr(changed) == repr(self.model_options)
            else replace(self, model_options=changed)
        )


def generator(kind, seed, purpose="study"):
    return np.random.default_rng([seed, zlib.crc32(f"{kind} {purpose}".encode())])


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


@lru_cache(KEPT)
def drawn_study(kind, seed, *, without=(), listed=None):
    """`without` names features to leave out. `listed` asks for a list of extremes, or a record."""
    rng, (sample_class, certain) = generator(kind, seed), KINDS[kind]
    features = {name for name in FEATURES[sample_class] if rng.random() < 0.2} - set(without)
    features.add(certain)
    study = _of_a_record(sample_class, rng)
    if flaw := one_of(rng, None, None, None, "an outage", "a step"):
        study = _with_flaw(study, flaw)
    if "floor" in features:
        study = _with_floor(study, rng)
    if "rounding" in features:
        study = _rounded(study, rng)
    extremes = _extremes(study)
    if "varying threshold" in features:
        study = _over_a_varying_threshold(study, rng)
    if rng.random() < 0.5 if listed is None else listed:
        study = _as_a_list(study)
    if "bounds" in features:
        study = _with_bounds(study, extremes, rng)
    if "history" in features:
        study = _with_history(study, extremes, rng)
    if sample_class == "Peaks":
        # The families take turns, so that one seed for each kind tries them all.
        study = replace(study, family=OF_PEAKS[(seed + list(KINDS).index(kind)) % len(OF_PEAKS)])
    return _with_model(study, rng)


def _of_a_record(sample_class, rng):
    """A positive daily record, which may be skewed."""
    years = one_of(rng, 15, 25) if sample_class == "Peaks" else one_of(rng, 25, 40)
    days = pd.date_range(str(LAST_YEAR + 1 - years), f"{LAST_YEAR}-12-31", name="date")
    shape, power, sign = one_of(rng, -0.1, 0.01, 0.1), one_of(rng, 1, 1, 3), one_of(rng, 1, -1)
    sizes = 1 + np.expm1(shape * rng.exponential(size=len(days))) / shape / 4
    record = pd.Series(20 * sizes ** (sign * power), days, name="x")
    options = {"tail": "upper" if sign > 0 else "lower"}
    study = Study("block_maxima", record, options, spread=0.0)
    if sample_class == "Largest":
        study = replace(study, maker="block_largest").with_options(r=one_of(rng, 2, 3), run="1D")
    if sample_class == "Peaks":
        threshold = float(f"{record.quantile(0.5 + sign * 0.49):.3g}")
        study = replace(study, maker="peaks_over_threshold")
        study = study.with_options(threshold=threshold, run="1D")
    return replace(study, spread=float(np.ptp(np.quantile(_extremes(study), [0.25, 0.75]))))


def _with_flaw(study, flaw):
    """A flaw raises a doubt, which gives the tests some to compare."""
    days = study.data.index
    if flaw == "an outage":
        return replace(study, data=study.data.mask((days > "2012-03") & (days < "2013-08")))
    factor = np.where(days.year > 2011, 1.2**study.sign, 1)
    return replace(study, data=study.data * factor)


def _extremes(study):
    """The annual extremes of the study's record, or its values beyond a constant threshold."""
    signed = study.sign * study.data
    if "threshold" in study.options:
        return study.data[signed > study.sign * study.options["threshold"]]
    return study.sign * signed.groupby(signed.index.year).max()


def _with_floor(study, rng):
    """Move the zero so that a few values reach it, or make some whole years dry."""
    options = {"floor": 0.0} if rng.random() < 0.7 else {}
    if study.sign > 0 and study.maker == "block_maxima" and rng.random() < 0.4:
        return replace(study, data=study.data * (study.data.index.year % 7 > 0)).with_options(
            **options
        )
    zero = _extremes(study).quantile(0.12)
    if "threshold" in study.options:
        zero = zero if study.sign < 0 else 0.8 * study.options["threshold"]
        options["threshold"] = float(f"{study.options['threshold'] - zero:.3g}")
    return replace(study, data=(study.data - zero).clip(lower=0)).with_options(**options)


def _rounded(study, rng):
    step = float(max(step for step in ROUND_STEPS if step < 0.5 * study.spread))
    study = replace(study, data=((study.data / step).round() * step).round(3))
    return study.with_options(resolution=step) if rng.random() < 0.5 else study


def _over_a_varying_threshold(study, rng):
    years = pd.RangeIndex(FIRST_YEAR, LAST_YEAR + 1, name="year")
    moves = study.sign * study.spread * rng.uniform(-0.3, 0, len(years))
    return study.with_options(threshold=pd.Series(study.options["threshold"] + moves, years))


def _as_a_list(study):
    """The extremes as a user would hold them who does not have the record."""
    options = {name: value for name, value in study.options.items() if name not in ("r", "run")}
    record = study.data
    if study.maker == "peaks_over_threshold":
        # The list also holds values that are short of the threshold.
        listed = record[study.sign * record > (study.sign * record).quantile(0.98)]
        first = int(record.index.year[0])
        watched = {"years": LAST_YEAR + 1 - first, "observed": [[first, LAST_YEAR + 1]]}
        return replace(study, maker="Peaks", data=listed, options=options | watched)
    r = study.options.get("r", 1)
    by_year = record.dropna().sort_values(ascending=study.sign < 0)
    by_year = by_year.groupby(by_year.index.year.rename("year"))
    table = pd.concat([by_year.agg(lambda x, k=k: x.iloc[k]) for k in range(r)], axis=1)
    if study.maker == "block_maxima":
        return replace(study, maker="Maxima", data=table.iloc[:, 0], options=options)
    table.columns = [f"x{rank + 1}" for rank in range(r)]
    return replace(study, maker="Largest", data=table, options=options)


def _with_bounds(study, extremes, rng):
    if study.maker == "Maxima" and rng.random() < 0.6:
        widths = rng.choice([0, 0, 0, 0, 0, 0, 0.3, 0.6, np.nan], (2, len(study.data)))
        widths[1, np.isnan(widths[0])] = 0
        widths[:, study.data == 0] = 0
        bounds = {"lower": study.data * (1 - widths[0] / 3)}
        bounds["upper"] = study.data + widths[1] * study.spread
        return replace(study, maker="bounds", data=pd.DataFrame(bounds))
    low, high = np.quantile(extremes[extremes > 0], [0.15, 0.9], method="nearest").tolist()
    limits = one_of(rng, {"below": low}, {"above": high}, {"below": low, "above": high})
    # Coarse rounding may leave too few distinct values between the limits.
    is_kept = (extremes > limits.get("below", 0)) & (extremes < limits.get("above", np.inf))
    return replace(study, limits=limits if extremes[is_kept].nunique() > 3 else {})


def _with_history(study, extremes, rng):
    """Two periods, with events that are drawn from the record's own and moved a little."""
    sign, years_gauged = study.sign, len(extremes)
    if "threshold" in study.options:
        years_gauged = extremes.index.year.nunique()
    ordered = sign * np.sort(sign * extremes[extremes > 0].to_numpy())[::-1]
    periods = []
    for years, rank in zip(HISTORIC_YEARS, (3, 6), strict=True):
        count = max(1, round(rank * len(years) / years_gauged))
        values = rng.choice(ordered[:rank], count) * (1 + sign * rng.uniform(0.02, 0.05, count))
        events = {}
        for year, value in zip(rng.choice(years, count, replace=False), values, strict=True):
            beyond = (value, None)[::sign]
            events[int(year)] = one_of(rng, value, value, (0.99 * value, 1.01 * value), beyond)
        periods.append((years, float(ordered[rank]), events))
    return replace(study, history=tuple(periods))


def _with_model(study, rng):
    study = study.with_model(box_cox=one_of(rng, False, False, False, True, True, "invariant"))
    term = one_of(rng, None, None, "time", "soi")
    if term == "soi":
        years = pd.RangeIndex(FIRST_YEAR, LAST_YEAR + 1, name="year")
        study = replace(study, covariates=pd.DataFrame({"soi": rng.normal(size=len(years))}, years))
    return study.with_model(**{one_of(rng, *study.predictors): term}) if term else study
