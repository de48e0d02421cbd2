"""The results of the tests of equal tails, and the return levels of the tails that they fit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    FitWarning,
    PrintedParts,
    PrintedWithWarnings,
    check,
    warn,
)
from bayes_extremes.data.samples import as_floats, sign_of
from bayes_extremes.distributions.formulas import NumPy, quantile
from frequentist.equality._standard_errors import Bootstrap, standard_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Equal tails give a p-value of exactly 0 with about this probability times window / size, however
# many windows overlap. It is a rule of thumb, measured only at the default window.
_ZERO_PVALUE_FACTOR = 0.05
# Elemental percentiles lean on the largest excess, which no resample can pass. That matters little
# for a shape under this.
_BOUNDED_SHAPE = -0.2


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(PrintedWithWarnings):
    """The settings and fitted tails that both results hold."""

    size: int
    window: int
    distance: str
    estimator: str
    correction: bool
    tail: str
    _tails: pd.DataFrame
    _per_year: float | None  # the number of values in a year, if the series have dates
    _clusters: list[tuple[np.ndarray, np.ndarray]]  # each series' excesses and cluster starts
    _bootstrap: Bootstrap

    @property
    def tails(self) -> pd.DataFrame:
        """Each series' `threshold`, `shape`, `scale`, `exceedances`, fitted `peaks` and `theta`.

        The last two columns, `shape_se` and `scale_se`, are bootstrap standard errors.
        """
        return pd.concat([self._tails, self._standard_errors], axis=1)

    @cached_property
    def _standard_errors(self) -> pd.DataFrame:
        errors = [
            standard_errors(excesses, starts, self.estimator, self._bootstrap)
            for excesses, starts in self._clusters
        ]
        return pd.DataFrame(errors, self._tails.index, ["shape_se", "scale_se"])

    def return_level(
        self, periods: Any, *, definition: str = "annual", per_year: float | None = None
    ) -> pd.DataFrame:
        """Levels by series and period in years, as by `clustered_return_level`.

        `per_year`, the number of values in a year, is for series without dates.
        """
        if per_year is None and self._per_year is None:
            raise DataError("These series have no dates. Give per_year=, the values in a year.")
        if per_year is not None and self._per_year is not None:
            raise DataError("per_year is for values without dates, and these have them.")
        years = self.size / check.positive("per_year", self._per_year or per_year)
        levels = [
            clustered_return_level(
                periods,
                **{name: row[name] for name in ("threshold", "shape", "scale", "theta")},
                rate=row["exceedances"] / years,
                definition=definition,
                tail=self.tail,
            )
            for _, row in self._tails.iterrows()
        ]
        return pd.DataFrame(levels).set_axis(self._tails.index)

    def _settings_note(self) -> str:
        """Describe the windows and the options of the test."""
        return (
            f"Windows of {self.window} among {self.size} values; distance={self.distance!r}, "
            f"estimator={self.estimator!r}, correction={self.correction}."
        )


@dataclass(frozen=True, repr=False, eq=False)
class EqualityTest(Comparison):
    """The test that two series have one law of excesses.

    Attributes
    ----------
    statistic : float
        The distance between the fitted laws, times sqrt(size / 2).
    pvalue : float
        The share of `window_statistics` that reach `statistic`.
    critical_value : float
        Equality is rejected at the level `alpha` if `statistic` is above it.
    window_statistics : ndarray
        The statistic of each window that could be fitted, in order of time, with any correction.
    tails : DataFrame
        The fit of each series.
    size, window : int
        The values used from each series, and those in a window.
    """

    statistic: float
    pvalue: float
    critical_value: float
    alpha: float
    window_statistics: np.ndarray

    @property
    def reject(self) -> bool:
        """Whether equality is rejected at the level `alpha`."""
        return self.statistic > self.critical_value

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the statistic against those of the windows."""
        from bayes_extremes.plot import equality

        return equality(self, ax=ax)

    def _parts(self) -> PrintedParts:
        """Return the verdict, the fitted tails and the settings to print."""
        windows = len(self.window_statistics)
        p = f"p = {self.pvalue:.3g}" if self.pvalue else f"above all {windows} windows"
        title = [
            f"Equality of two {self.tail} tails: {'' if self.reject else 'not '}rejected at "
            f"{100 * self.alpha:g}%",
            f"Statistic {self.statistic:.4g}, critical value {self.critical_value:.4g}, {p}",
        ]
        notes = [self._settings_note()]
        if self.estimator == "epm" and (self._tails["shape"] > _BOUNDED_SHAPE).any():
            notes.append(
                "Unless a tail is clearly bounded, the bootstrap understates this estimator's "
                "shape_se, by up to 40%. That of estimator='mle' is nearer the truth."
            )
        return title, self.tails, notes


@dataclass(frozen=True, repr=False, eq=False)
class PairwiseEquality(Comparison):
    """The tests of all pairs among several series.

    Attributes
    ----------
    pvalues, statistics : DataFrame
        Symmetric, by series; not adjusted for the number of tests.
    linkage : ndarray
        Complete linkage on 1 - p, in the form of `scipy.cluster.hierarchy`.
    tails : DataFrame
        The fit of each series.
    size, window : int
        The values used from each series, and those in a window.
    """

    _pvalues: np.ndarray
    _statistics: np.ndarray
    _fewest_windows: int

    @property
    def pvalues(self) -> pd.DataFrame:
        """The p-value of each pair, not adjusted for the number of tests."""
        return self._symmetric_table(self._pvalues, 1.0)

    @property
    def statistics(self) -> pd.DataFrame:
        """The statistic of each pair."""
        return self._symmetric_table(self._statistics, 0.0)

    @property
    def linkage(self) -> np.ndarray:
        """Complete linkage on 1 - p, in the form of `scipy.cluster.hierarchy`."""
        from scipy.cluster.hierarchy import linkage

        return linkage(1 - self._pvalues, method="complete")

    def level(self, alpha: float = 0.05, *, bonferroni: bool = True) -> float:
        """The level of each test: `alpha`, over the number of pairs if `bonferroni`."""
        if not isinstance(bonferroni, bool | np.bool_):
            raise DataError(f"bonferroni must be True or False, not {bonferroni!r}.")
        return check.probability("alpha", alpha) / (len(self._pvalues) if bonferroni else 1)

    def clusters(self, alpha: float = 0.05, *, bonferroni: bool = True) -> pd.Series:
        """A number from 1 for each series. No pair within a cluster is rejected at `level`."""
        from scipy.cluster.hierarchy import fcluster

        level = self.level(alpha, bonferroni=bonferroni)
        warn_if_unresolved(self, level, self._fewest_windows)
        # A p-value equal to the level rejects, so the cut lies just under it.
        labels = fcluster(self.linkage, math.nextafter(1 - level, 0), criterion="distance")
        return pd.Series(pd.factorize(labels)[0] + 1, self._tails.index, name="cluster")

    def plot(
        self, alpha: float = 0.05, *, bonferroni: bool = True, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the dendrogram, cut as by `clusters`."""
        from bayes_extremes.plot import dendrogram

        return dendrogram(self, alpha, bonferroni=bonferroni, ax=ax)

    def _symmetric_table(self, pairs: np.ndarray, diagonal: float) -> pd.DataFrame:
        """Lay out one number a pair, given in the order of `itertools.combinations`."""
        names = self._tails.index
        square = np.full((len(names), len(names)), diagonal)
        upper = np.triu_indices(len(names), 1)
        square[upper] = square.T[upper] = pairs
        return pd.DataFrame(square, names, names)

    def _parts(self) -> PrintedParts:
        title = f"Equality of {len(self._tails)} {self.tail} tails: p-values, not adjusted"
        return [title], self.pvalues.map("{:.3f}".format), [self._settings_note()]


def warn_if_unresolved(result: Comparison, level: float, windows: int) -> None:
    """Warn if the windows are too few to tell a p-value of `level` from 0."""
    # Overlapping windows say little more than the size / window separate ones.
    finest = max(1 / windows, _ZERO_PVALUE_FACTOR * result.window / result.size)
    if level < finest:
        warn(
            f"{windows} windows, of which only {result.size // result.window} do not overlap, "
            f"cannot resolve the level {level:.2g}: p-values below about {finest:.2g} are all "
            "alike, and equal tails are told apart too often. Use a higher level, fewer "
            "series, or a shorter window.",
            FitWarning,
        )


def clustered_return_level(
    periods: Any,
    *,
    threshold: float,
    shape: float,
    scale: float,
    rate: float,
    theta: float,
    definition: str = "annual",
    tail: str = "upper",
) -> pd.Series:
    """Return levels from a generalised Pareto tail and an extremal index.

    The level is threshold + scale ((T rate θ)^shape - 1) / shape, where T is the period for
    ``"recurrence"`` and -1 / log(1 - 1/period) for ``"annual"``.

    Parameters
    ----------
    periods : float or array_like
        In years.
    threshold, shape, scale : float
        The law of the excesses.
    rate : float
        Exceedances a year, before any declustering.
    theta : float
        The extremal index, so that ``rate * theta`` clusters come in a year.
    definition : {"annual", "recurrence"}
        The year's maximum exceeds the level with probability 1/period, or one cluster does so in
        a period on average.
    tail : {"upper", "lower"}

    Returns
    -------
    Series
        The levels, by period.

    Examples
    --------
    Madrid's daily maximum temperature, in Tables 6 and 7 of Alonso, de Zea Bermudez and Scotto:

    >>> import frequentist as fq
    >>> tail = {"threshold": 34.5, "shape": -0.436, "scale": 2.82, "theta": 0.297}
    >>> fq.clustered_return_level(50, rate=0.05 * 365, **tail).round(1).tolist()
    [40.4]
    """
    check.choice("definition", definition, ("annual", "recurrence"))
    threshold, shape = check.finite("threshold", threshold), check.finite("shape", shape)
    scale, rate = check.positive("scale", scale), check.positive("rate", rate)
    if check.positive("theta", theta) > 1:
        raise DataError(f"theta is an extremal index, at most 1; got {theta!r}.")
    years = as_floats([periods] if np.isscalar(periods) else periods)
    least = 1 if definition == "annual" else 0
    if not len(years) or not (years > least).all():
        raise DataError(f"periods must be numbers of years above {least}; got {periods!r}.")
    recurrence_interval = -1 / np.log1p(-1 / years) if definition == "annual" else years
    clusters = rate * theta * recurrence_interval
    if clusters.min() < 1:
        raise DataError(
            f"With {rate * theta:.3g} clusters a year, the {years.min():g}-year level does not "
            "reach the threshold, where the fit begins. Ask for a longer period."
        )
    levels = quantile(NumPy, np.log(clusters), threshold, scale, shape, sign=sign_of(tail))
    return pd.Series(levels, pd.Index(years, name="period"), name="return level")
