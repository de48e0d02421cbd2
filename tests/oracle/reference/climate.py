"""A known climate: how often each level is exceeded, from SciPy's distributions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Conditions(NamedTuple):
    """All that the climate can depend on. Each field has an entry for each day or block."""

    time: np.ndarray
    month: np.ndarray
    soi: np.ndarray
    threshold: np.ndarray
    """The true threshold of peaks, which is where the tail of the two GPDs starts."""

    @classmethod
    def of(cls, rows):
        """From one (time, month, soi, threshold) for each day or block."""
        return cls(*np.array(rows, dtype=float).T)

    def later(self, years):
        """The same months, covariate and threshold, with the clock moved on."""
        return self._replace(time=self.time + years)


class Effect(NamedTuple):
    predictor: str
    """One of location, scale, shape, risk and factor."""
    column: str
    """One of time, soi, cos1, sin1, or a month as in month[2]."""
    coefficient: float


@dataclass(frozen=True)
class Climate:
    """Rates are per block for the GEV, and per year for the other families."""

    family: str
    sign: int
    """1 for the upper tail and -1 for the lower."""
    location: float
    """The two GPDs have the threshold in its place."""
    scale: float
    shape: float
    """The shape of the transformed variable. A positive one is a heavy tail."""
    lam: float | None
    peaks_per_year: float
    kappa: float
    effects: tuple[Effect, ...]
    mean_time: float
    mean_soi: float

    def column(self, name, conditions):
        if name == "time":
            return conditions.time - self.mean_time
        if name == "soi":
            return conditions.soi - self.mean_soi
        if name == "cos1":
            return np.cos(2 * np.pi * conditions.time)
        if name == "sin1":
            return np.sin(2 * np.pi * conditions.time)
        month = int(name.removeprefix("month[").removesuffix("]"))
        return np.where(conditions.month == month, 1.0, 0.0)

    def predictors(self, conditions):
        """The sum of the effects on each of the five predictors."""
        names = ("location", "scale", "shape", "risk", "factor")
        sums = {name: np.zeros(len(conditions.time)) for name in names}
        for effect in self.effects:
            sums[effect.predictor] += effect.coefficient * self.column(effect.column, conditions)
        return sums

    def centred_at(self, conditions):
        """The same tails, described from the means of these conditions.

        The GEV and the point process have no parameter that could take up a change in the mean
        risk, so their rates change by a constant factor.
        """
        time, soi = conditions.time.mean(), conditions.soi.mean()
        trends = tuple(effect for effect in self.effects if effect.column in ("time", "soi"))
        at_means = replace(self, effects=trends).predictors(Conditions.of([(time, 1, soi, np.nan)]))
        moved = {name: values.item() for name, values in at_means.items()}
        factor = np.exp(moved["factor"])
        return replace(
            self,
            location=(self.location + moved["location"]) * factor,
            scale=self.scale * np.exp(moved["scale"]) * factor,
            shape=self.shape + moved["shape"],
            peaks_per_year=self.peaks_per_year * np.exp(moved["risk"]),
            effects=tuple(
                effect._replace(coefficient=effect.coefficient * factor)
                if effect.predictor == "location"
                else effect
                for effect in self.effects
            ),
            mean_time=time,
            mean_soi=soi,
        )

    def tail(self, conditions):
        return self.tail_with(self.predictors(conditions), conditions.threshold)

    def tail_with(self, predictors, threshold):
        factor = np.exp(predictors["factor"])
        location = (self.location + predictors["location"]) * factor
        if self.family in ("GPD", "ExtendedGPD"):
            location = threshold
        scale = self.scale * np.exp(predictors["scale"]) * factor
        if self.lam is not None:
            scale = scale * location ** (self.lam - 1)
        return Tail(self, location, scale, self.shape + predictors["shape"], predictors["risk"])


@dataclass(frozen=True)
class Tail:
    """The climate in given conditions. Its methods give an entry for each day or block."""

    climate: Climate
    location: np.ndarray
    transformed_scale: np.ndarray
    shape: np.ndarray
    log_risk: np.ndarray

    def times(self, count):
        """The tail of this many like blocks together."""
        return replace(self, log_risk=self.log_risk + np.log(count))

    def rate(self, level):
        """The expected number of events beyond the level."""
        y = self._transformed(level)
        if self._is_gev:
            return -np.exp(self.log_risk) * stats.genextreme.logcdf(y, *self._gev)
        with np.errstate(divide="ignore"):
            log_short = np.log1p(-stats.genpareto.sf(y, *self._gpd))
        return -self._peaks_per_year * np.expm1(self.climate.kappa * log_short)

    def log_intensity(self, level):
        """The log of the size of the derivative of `rate` by the level."""
        y, lam, kappa = self._transformed(level), self.climate.lam, self.climate.kappa
        log_jacobian = 0.0 if lam is None else (lam - 1) * np.log(level)
        if self._is_gev:
            gev = stats.genextreme
            return (
                self.log_risk + gev.logpdf(y, *self._gev) - gev.logcdf(y, *self._gev) + log_jacobian
            )
        log_density = stats.genpareto.logpdf(y, *self._gpd)
        log_power = np.log(kappa) + (kappa - 1) * stats.genpareto.logcdf(y, *self._gpd)
        return np.log(self._peaks_per_year) + log_density + log_power + log_jacobian

    def level(self, rate):
        """The level at which `rate` has this value."""
        if self._is_gev:
            y = stats.genextreme.ppf(np.exp(-rate / np.exp(self.log_risk)), *self._gev)
        else:
            short = (1 - rate / self._peaks_per_year) ** (1 / self.climate.kappa)
            y = stats.genpareto.ppf(short, *self._gpd)
        y, lam = self.climate.sign * y, self.climate.lam
        return y if lam is None else special.inv_boxcox(y, lam)

    def _transformed(self, level):
        """For the lower tail the level is transformed first and then negated."""
        lam = self.climate.lam
        return self.climate.sign * (level if lam is None else special.boxcox(level, lam))

    @property
    def _is_gev(self):
        return self.climate.family in ("GEV", "PointProcess")

    @property
    def _peaks_per_year(self):
        return self.climate.peaks_per_year * np.exp(self.log_risk)

    @property
    def _gev(self):
        # SciPy's GEV has the opposite sign of the shape.
        return -self.shape, self._transformed(self.location), self.transformed_scale

    @property
    def _gpd(self):
        return self.shape, self._transformed(self.location), self.transformed_scale
