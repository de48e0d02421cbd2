"""What the tail-trend functions return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_extremes.common import Parts, Printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _dispersion_notes(dispersion: float) -> list[str]:
    note = f"Counts vary {dispersion:.2f} times as much as independent ones; this is allowed for."
    return [] if dispersion == 1 else [note]


@dataclass(frozen=True, repr=False, eq=False)
class TailTrend(Printed):
    """An estimate of the trend in the risk of exceeding any high level.

    Attributes
    ----------
    c, se, lower, upper : float
        The log relative risk of the last period against the first, its standard error, and its
        normal interval of level `prob`.
    span : float
        The years from the middle of the first period to that of the last.
    per_year, per_year_se : float
        ``c / span``, the log relative risk per year: a model's ``risk_time``.
    per_decade : float
        The relative change of the risk in ten years; 0.15 is 15% more.
    shape : float
        The mean moment estimate of all periods but the first. NaN if one has none, as when its
        threshold is not positive.
    threshold : float
        That of all periods for ``"pooled"``, and otherwise that of the first.
    dispersion : float
        The factor by which the variance was multiplied.
    periods : DataFrame
        By period: `time` in years, `exposure` in observations, `exceedances` of `threshold`, and
        the log relative risk as observed (`log_risk`) and as `fitted`.
    method : str
    k : int
    """

    c: float
    se: float
    lower: float
    upper: float
    prob: float
    span: float
    shape: float
    threshold: float
    dispersion: float
    method: str
    k: int
    _periods: pd.DataFrame

    @property
    def periods(self) -> pd.DataFrame:
        """The exceedances and the log relative risk of each period."""
        return self._periods.copy()

    @property
    def per_year(self) -> float:
        """The log relative risk per year: a model's ``risk_time``."""
        return self.c / self.span

    @property
    def per_year_se(self) -> float:
        """The standard error of `per_year`."""
        return self.se / self.span

    @property
    def per_decade(self) -> float:
        """The relative change of the risk in ten years; 0.15 is 15% more."""
        return float(np.expm1(10 * self.per_year))

    def summary(self) -> pd.DataFrame:
        """`c`, `per_year` and `per_decade`, each with its standard error and interval."""
        row = np.array([self.c, self.se, self.lower, self.upper])
        decade = np.expm1(10 * row / self.span)
        decade[1] = 10 * self.per_year_se * (1 + self.per_decade)
        return pd.DataFrame(
            [row, row / self.span, decade],
            index=["c", "per_year", "per_decade"],
            columns=["estimate", "se", "lower", "upper"],
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The log relative risk of each period, and the fitted line."""
        from bayes_extremes.plot import tail_trend

        return tail_trend(self, ax=ax)

    def _parts(self) -> Parts:
        title = (
            f"Tail trend by {self.method}: {len(self._periods)} periods, k={self.k}, "
            f"threshold {self.threshold:.6g}"
        )
        note = (
            f"The risk of an extreme changes by {self.per_decade:+.1%} a decade. c is the change "
            f"in its logarithm over {self.span:.4g} years; {100 * self.prob:g}% intervals."
        )
        return [title], self.summary(), [note, *_dispersion_notes(self.dispersion)]


@dataclass(frozen=True, repr=False)
class TailTrendTest(Printed):
    """A test about the trend in a tail.

    Attributes
    ----------
    statistic, pvalue : float
    df : int or None
        The degrees of freedom, where the reference is χ².
    threshold : float
    dispersion : float
        The factor by which the variance of the counts was multiplied.
    method : str
    k : int
    counts : dict of ndarray
        For each period: its ``time``, its ``exceedances``, and the number ``expected`` under the
        null hypothesis.
    """

    statistic: float
    pvalue: float
    df: int | None
    threshold: float
    dispersion: float
    method: str
    k: int
    counts: dict[str, np.ndarray] = field(compare=False)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each period's exceedances beside those expected under the null hypothesis."""
        from bayes_extremes.plot import tail_trend_test

        return tail_trend_test(self, ax=ax)

    def _parts(self) -> Parts:
        row = {"statistic": self.statistic, "df": self.df, "pvalue": self.pvalue}
        table = pd.DataFrame([row], index=[self.method]).dropna(axis="columns")
        null = "changes log-linearly" if self.method == "loglinear" else "is constant"
        notes = [f"A small p-value is evidence against the hypothesis that the risk {null}."]
        title = f"Tail trend test: k={self.k}, threshold {self.threshold:.6g}"
        return [title], table, notes + _dispersion_notes(self.dispersion)


@dataclass(frozen=True, repr=False, eq=False)
class TailTrendPath(Printed):
    """An estimate or a test at each of several k.

    Attributes
    ----------
    table : DataFrame
        By k: `c`, `se`, `lower`, `upper`, `per_year`, `per_decade` and `shape` for an estimator,
        or `statistic` and `pvalue` for a test; and `threshold`.
    method : str
    prob : float
    """

    method: str
    prob: float
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The results, with a row for each k."""
        return self._table.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The estimate with its interval, or the p-value, against k."""
        from bayes_extremes.plot import tail_trend_path

        return tail_trend_path(self, ax=ax)

    def _parts(self) -> Parts:
        # Its digits would be rounded away beside those of c.
        table = self._table.drop(columns="per_year", errors="ignore")
        return [f"Tail trend by {self.method}, over k"], table, []
