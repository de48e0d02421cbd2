"""An estimated tail, and what can be read from it."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitWarning,
    ModelError,
    Parts,
    Printed,
    check,
    warn,
)
from bayes_extremes.distributions.formulas import NumPy, clamped_log1p_over, quantile
from frequentist.tail_indices._estimators import rank_used

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN = 12


@dataclass(frozen=True, eq=False, repr=False)
class TailIndex(Printed):
    """The tail ``P(X > x) = (k/n) (1 + shape (x - threshold)/scale)^(-1/shape)``.

    Attributes
    ----------
    shape, scale, se, threshold : float or ndarray
        Arrays where `k` is one. `se` is that of the shape, NaN where there is no valid one.
    k : int or ndarray
        As given. Pickands' estimator uses the multiple of 4 at or below it.
    n : int
        The number of observations to which probabilities refer.
    method : str
    pilot : str or None
    notes : tuple of str
        The reasons for distrust, which are also printed.
    label : str
        The name and units of the values, as on an axis.
    """

    shape: Any
    scale: Any
    se: Any
    threshold: Any
    k: Any
    n: int
    method: str
    pilot: str | None
    notes: tuple[str, ...]
    _top: np.ndarray
    label: str

    def quantile(self, p: ArrayLike) -> Any:
        """The level that one observation stays BELOW with probability `p`, as in `numpy.quantile`.

        So `p` is close to 1: ``quantile(0.999)`` is exceeded by one observation in a thousand.
        To give the small probability of exceeding, call `level_exceeded`.

        Parameters
        ----------
        p : float or array_like
            From ``1 - k/n``, where the fitted tail starts, to below 1.

        Returns
        -------
        float or ndarray
            With the axis of `k` first, then those of `p`. On a path, NaN with a warning at each
            k whose tail starts above `p`. A `p` outside every tail is an error.
        """
        given = _probabilities("p", p)
        remedy = (
            "p is the probability of NOT exceeding, such as 0.999; for a probability of "
            "exceeding call level_exceeded. For a lower quantile raise k or use numpy.quantile."
        )
        start = f"the probability {1 - self._share.max():.6g}"
        inside = self._inside(
            1 - given <= self._by(self._share, given) + 1e-15, given, start, remedy
        )
        return self._answer(self._level(1 - given), inside)

    def level_exceeded(self, probability: ArrayLike) -> Any:
        """The level that one observation EXCEEDS with this small probability, at most ``k/n``.

        It equals ``quantile(1 - probability)``, and `tail_probability` is its inverse.
        """
        given = _probabilities("probability", probability)
        remedy = "Give a smaller probability of exceeding, or raise k."
        start = f"the tail probability {self._share.max():.6g}"
        inside = self._inside(given <= self._by(self._share, given) + 1e-15, given, start, remedy)
        return self._answer(self._level(given), inside)

    def tail_probability(self, level: ArrayLike) -> Any:
        """The probability that one observation exceeds `level`, which is at least the threshold.

        It is 0 beyond the end of a bounded tail.
        """
        given = _numbers("level", level)
        shape, excess = self._by(self.shape, given), given - self._by(self.threshold, given)
        remedy = "Give a higher level, raise k, or count the observations above the level."
        inside = self._inside(excess >= 0, given, f"{np.min(self.threshold):g}", remedy)
        reduced = np.maximum(excess, 0) / self._by(self.scale, given)
        survival = np.exp(-clamped_log1p_over(NumPy, shape, reduced))
        return self._answer(self._by(self._share, given) * survival, inside)

    def to_frame(self, *, prob: float = 0.95) -> pd.DataFrame:
        """A row for each k, with the normal interval of the shape as `lower` and `upper`."""
        margin = NormalDist().inv_cdf(0.5 + check.probability("prob", prob) / 2) * self.se
        columns = {"shape": self.shape, "se": self.se}
        columns |= {"lower": self.shape - margin, "upper": self.shape + margin}
        columns |= {"scale": self.scale, "threshold": self.threshold}
        return pd.DataFrame(columns, index=pd.Index(np.atleast_1d(self.k), name="k"))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The path of the shape over k or, for one k, the exponential plot."""
        from bayes_extremes.plot import exponential, tail_index

        return (tail_index if np.ndim(self.k) else exponential)(self, ax=ax)

    @property
    def _share(self) -> np.ndarray:
        return np.asarray(rank_used(self.method, self.k) / self.n)

    @staticmethod
    def _by(values: Any, given: np.ndarray) -> np.ndarray:
        return np.reshape(values, np.shape(values) + (1,) * given.ndim)

    def _level(self, survival: np.ndarray) -> np.ndarray:
        shape, scale, threshold, share = (
            self._by(part, survival)
            for part in (self.shape, self.scale, self.threshold, self._share)
        )
        with np.errstate(over="ignore"):
            return quantile(NumPy, np.log(share / survival), threshold, scale, shape)

    def _inside(self, inside: np.ndarray, given: np.ndarray, start: str, remedy: str) -> np.ndarray:
        never = ~inside.any(0) if np.ndim(self.k) else ~inside
        if never.any():
            raise DataError(
                f"{given[never][0]:g} is outside the fitted tail, which starts at {start}. {remedy}"
            )
        if not inside.all():
            count = (~inside).reshape(len(self.k), -1).any(1).sum()
            warn(
                f"At {count} of the {len(self.k)} values of k the fitted tail starts above what "
                "was asked for, and the result is NaN.",
                DataWarning,
            )
        return inside

    def _answer(self, values: np.ndarray, inside: np.ndarray) -> Any:
        reach = self.shape * (self._top[0] - self.threshold) / self.scale
        if np.any(reach < -1 - 1e-9):
            warn(
                f"The fitted tail ends below the largest observation, {self._top[0]:g}"
                f"{where(self.k, reach < -1 - 1e-9)}, so it understates the extremes. Try another "
                "k, or method='mle'.",
                FitWarning,
            )
        values = np.where(inside, values, np.nan)
        return values if values.ndim else float(values)

    def exponential_curves(self) -> tuple[pd.Series, pd.Series]:
        """The numbers behind `plot.exponential`.

        They are the observed and the fitted levels, each by minus the log of its tail probability.
        """
        if np.ndim(self.k):
            raise ModelError("The exponential plot shows one k. Call tail_index with a single k.")
        # The positions i/(k + 1) within the tail, as in the RMSE.
        observed = np.log((self.k + 1) / np.arange(1, self.k + 1) * self.n / self.k)
        grid = np.linspace(-np.log(self._share), observed[0] + np.log(5), 200)
        return pd.Series(self._top[: self.k], observed), pd.Series(self._level(np.exp(-grid)), grid)

    def _parts(self) -> Parts:
        pilot = f" (pilot {self.pilot})" if self.pilot else ""
        title = [f"Tail index by {self.method}{pilot}, {self.n} observations, 95% interval"]
        table, notes = self.to_frame(), list(self.notes)
        if len(table) > _ROWS_SHOWN:
            notes.append(f"{_ROWS_SHOWN} of {len(table)} values of k; to_frame() has them all.")
            table = table.iloc[np.linspace(0, len(table) - 1, _ROWS_SHOWN).astype(int)]
        # These two have the data's units, so the decimals of the shape do not suit them.
        text = {name: table[name].map("{:.6g}".format) for name in ("scale", "threshold")}
        return title, table.assign(**text), notes


def where(k: Any, found: Any) -> str:
    """The part of a path that a message is about; nothing for one k."""
    if not np.ndim(k):
        return ""
    low, high = k[found].min(), k[found].max()
    span = f"k = {low}" if low == high else f"between {low} and {high}"
    return f" (at {np.sum(found)} of the {len(k)} values of k, {span})"


def _numbers(name: str, given: Any) -> np.ndarray:
    array = np.asarray(given)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise DataError(f"{name} must be finite numbers, not {given!r}.")
    return array.astype(float)


def _probabilities(name: str, given: Any) -> np.ndarray:
    array = _numbers(name, given)
    outside = (array <= 0) | (array >= 1)
    if outside.any():
        raise DataError(f"{name} must lie strictly between 0 and 1; got {array[outside][0]:g}.")
    return array
