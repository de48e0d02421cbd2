"""`tail_index` and its result: a generalised Pareto tail fitted to the k largest values.

The values are sorted and checked, one of the estimators fits the tail, and `TailIndex` reads levels
and probabilities from it. A result for an array of k is called a path.
"""

from collections import defaultdict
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
    PrintedParts,
    PrintedWithWarnings,
    check,
    counted,
    keeps_warnings,
    warn,
)
from bayes_extremes.data.samples import Peaks, Sample, as_floats, axis_label, exceedances, labels_of
from bayes_extremes.distributions.formulas import NumPy, clamped_log1p_over, quantile
from frequentist.tail_indices._estimators import (
    METHODS,
    PILOTS,
    STEPS,
    effective_k,
    estimate,
    least_k,
)
from frequentist.tail_indices._rounded import Unrounded, checked_resolution, unrounded_tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_K_FOR_EVERY_METHOD = 4  # Pickands' estimator needs the most.
_ROWS_SHOWN = 12  # A longer path is printed at this many evenly spaced rows.
# A probability may pass k/n by this rounding error and still count as inside the fitted tail.
_PROBABILITY_ROUNDING = 1e-15
_PLOTTED_RARITY = 5  # The fitted curve is drawn to a level this many times rarer than the largest.


@keeps_warnings
def tail_index(
    values: Any,
    k: ArrayLike,
    *,
    method: str,
    pilot: str | None = None,
    n: int | None = None,
    resolution: float | str = "auto",
) -> "TailIndex":
    """Estimate the shape of the upper tail from the `k` largest values.

    Parameters
    ----------
    values : array_like, Series or Peaks
        Independent observations, in any order; decluster a dependent series first. NaN is left
        out, with a warning. For a lower tail, negate them.
    k : int or array_like of int
        How many values lie above the threshold, which is the (k + 1)-th largest. An array gives
        the whole path.
    method : {"pickands", "hill", "moment", "pwm", "mle", "two_step", "three_step"}
        ``"hill"`` needs a shape above 0, ``"pwm"`` one below 1/2, and the last three one above
        -1/2. ``"hill"`` and ``"moment"`` need a positive threshold and change with the origin.
    pilot : {"pwm", "pickands", "moment", "mle"}, optional
        The start of ``"two_step"`` and ``"three_step"``; ``"pwm"`` by default. The paper's
        ``"pickands"`` is far noisier, and gives no standard error.
    n : int, optional
        The number of observations to which probabilities refer, if `values` holds only some of
        them: the days of the record, say, when `values` are its cluster peaks.
    resolution : float or "auto", default "auto"
        The step to which the values were rounded; 0 takes them as exact. Tied values are spread
        over their step. ``"auto"`` takes a sample's own, or else finds it among the largest values
        and uses it if it is coarse against their spread.

    Returns
    -------
    TailIndex
        With `shape`, `scale`, `se` and `threshold`, arrays where `k` is one. ``quantile(p)`` takes
        the probability of NOT exceeding, such as 0.999; ``level_exceeded(0.001)`` is the same
        level, and ``tail_probability(level)`` its inverse. Also `to_frame` and `plot`.

    Warns
    -----
    FitWarning
        Once for each cause: an estimate outside the method's range, many ties at the threshold,
        or part of a path undefined (NaN). Where no estimate is defined, `DataError` is raised.

    References
    ----------
    AghaKouchak and Nasrollahi (2010), Semi-parametric and parametric inference of extreme value
    models for rainfall data, Water Resources Management.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).uniform(size=20_000) ** -0.25  # Pareto, shape 1/4
    >>> tail = fq.tail_index(values, 2000, method="hill")
    >>> abs(tail.shape - 0.25) < 3 * tail.se
    True
    >>> round(tail.quantile(0.9984)), round(tail.level_exceeded(0.0016))
    (5, 5)
    >>> fq.tail_index(values, np.arange(100, 2000), method="moment").shape.shape
    (1900,)
    """
    method = check.choice("method", method, METHODS)
    pilot = checked_pilot(pilot, [method])
    descending, label = descending_values(values)
    k = checked_k(k, len(descending), least_k(method, pilot))
    check_no_peak_missing(values, descending, k)
    n = len(descending) if n is None else check.whole_number("n", n, len(descending), DataError)
    tails = unrounded_tails(descending, k, checked_resolution(values, resolution))
    result = fit_tail(tails, k, method, pilot, n, label)
    if np.isnan(result.shape).all():
        raise DataError(_why_undefined(descending, k, method, pilot))
    for note in result.notes:
        warn(note, FitWarning)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class TailIndex(PrintedWithWarnings):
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
    resolution : float or ndarray
        The step over which tied values were spread; 0 where they were taken as exact.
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
    resolution: Any = 0.0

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
        p = _checked_probabilities("p", p)
        inside = 1 - p <= _broadcastable(self._tail_share, p) + _PROBABILITY_ROUNDING
        start = f"the probability {1 - self._tail_share.max():.6g}"
        remedy = (
            "p is the probability of NOT exceeding, such as 0.999; for a probability of "
            "exceeding call level_exceeded. For a lower quantile raise k or use numpy.quantile."
        )
        self._check_inside_tail(inside, p, start, remedy)
        return self._answer(self._level(1 - p), inside)

    def level_exceeded(self, probability: ArrayLike) -> Any:
        """The level that one observation EXCEEDS with this small probability, at most ``k/n``.

        It equals ``quantile(1 - probability)``, and `tail_probability` is its inverse.
        """
        survival = _checked_probabilities("probability", probability)
        inside = survival <= _broadcastable(self._tail_share, survival) + _PROBABILITY_ROUNDING
        start = f"the tail probability {self._tail_share.max():.6g}"
        remedy = "Give a smaller probability of exceeding, or raise k."
        self._check_inside_tail(inside, survival, start, remedy)
        return self._answer(self._level(survival), inside)

    def tail_probability(self, level: ArrayLike) -> Any:
        """The probability that one observation exceeds `level`, which is at least the threshold.

        It is 0 beyond the end of a bounded tail.
        """
        level = _checked_numbers("level", level)
        excess = level - _broadcastable(self.threshold, level)
        inside = excess >= 0
        remedy = "Give a higher level, raise k, or count the observations above the level."
        self._check_inside_tail(inside, level, f"{np.min(self.threshold):g}", remedy)
        standardised = np.maximum(excess, 0) / _broadcastable(self.scale, level)
        reduced_variate = clamped_log1p_over(NumPy, _broadcastable(self.shape, level), standardised)
        survival = _broadcastable(self._tail_share, level) * np.exp(-reduced_variate)
        return self._answer(survival, inside)

    def to_frame(self, *, prob: float = 0.95) -> pd.DataFrame:
        """Return a row for each k, with the shape's normal interval as `lower` and `upper`."""
        margin = NormalDist().inv_cdf(0.5 + check.probability("prob", prob) / 2) * self.se
        columns = {"shape": self.shape, "se": self.se}
        columns |= {"lower": self.shape - margin, "upper": self.shape + margin}
        columns |= {"scale": self.scale, "threshold": self.threshold}
        return pd.DataFrame(columns, index=pd.Index(np.atleast_1d(self.k), name="k"))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the shape against k or, for one k, the exponential plot."""
        from bayes_extremes.plot import exponential, tail_index

        return (tail_index if np.ndim(self.k) else exponential)(self, ax=ax)

    def exponential_curves(self) -> tuple[pd.Series, pd.Series]:
        """The numbers behind `plot.exponential`.

        They are the observed and the fitted levels, each by minus the log of its tail probability.
        """
        if np.ndim(self.k):
            raise ModelError("The exponential plot shows one k. Call tail_index with a single k.")
        # The plotting positions are i/(k + 1) within the tail, as in the comparison's RMSE.
        positions = np.log((self.k + 1) / np.arange(1, self.k + 1) * self.n / self.k)
        grid = np.linspace(-np.log(self._tail_share), positions[0] + np.log(_PLOTTED_RARITY), 200)
        observed = pd.Series(self._top[: self.k], positions)
        return observed, pd.Series(self._level(np.exp(-grid)), grid)

    @property
    def _tail_share(self) -> np.ndarray:
        """The probability of exceeding the threshold, k/n."""
        return np.asarray(effective_k(self.method, self.k) / self.n)

    def _level(self, survival: np.ndarray) -> np.ndarray:
        """Return the levels exceeded with the probabilities `survival`, the axis of k first."""
        shape, scale, threshold, tail_share = (
            _broadcastable(by_k, survival)
            for by_k in (self.shape, self.scale, self.threshold, self._tail_share)
        )
        with np.errstate(over="ignore"):
            return quantile(NumPy, np.log(tail_share / survival), threshold, scale, shape)

    def _check_inside_tail(
        self, inside: np.ndarray, asked: np.ndarray, start: str, remedy: str
    ) -> None:
        """Refuse a value that is outside the fitted tail at every k, and warn if only at some."""
        always_outside = ~inside.any(0) if np.ndim(self.k) else ~inside
        if always_outside.any():
            raise DataError(
                f"{asked[always_outside][0]:g} is outside the fitted tail, which starts at "
                f"{start}. {remedy}"
            )
        if not inside.all():
            count = (~inside).reshape(len(self.k), -1).any(1).sum()
            warn(
                f"At {count} of the {len(self.k)} values of k the fitted tail starts above what "
                "was asked for, and the result is NaN.",
                DataWarning,
            )

    def _answer(self, values: np.ndarray, inside: np.ndarray) -> Any:
        """Return `values` with NaN outside the tail, and warn if the tail ends below the data."""
        # The support is 1 + ξ z > 0. A fit that ends at the largest value may miss it by rounding.
        ends_too_low = self.shape * (self._top[0] - self.threshold) / self.scale < -1 - 1e-9
        if np.any(ends_too_low):
            warn(
                f"The fitted tail ends below the largest observation, {self._top[0]:g}"
                f"{_affected_k_text(self.k, ends_too_low)}, so it understates the extremes. Try "
                "another k, or method='mle'.",
                FitWarning,
            )
        values = np.where(inside, values, np.nan)
        return values if values.ndim else float(values)

    def _parts(self) -> PrintedParts:
        """Return the title, table and notes to print."""
        pilot = f" (pilot {self.pilot})" if self.pilot else ""
        title = [f"Tail index by {self.method}{pilot}, {self.n} observations, 95% interval"]
        if np.any(self.resolution):
            title.append(
                f"Ties are spread over the step of rounding, {np.max(self.resolution):.4g}"
            )
        table, notes = self.to_frame(), list(self.notes)
        if len(table) > _ROWS_SHOWN:
            notes.append(f"{_ROWS_SHOWN} of {len(table)} values of k; to_frame() has them all.")
            table = table.iloc[np.linspace(0, len(table) - 1, _ROWS_SHOWN).astype(int)]
        # These two have the data's units, so the decimals of the shape do not suit them.
        text = {name: table[name].map("{:.6g}".format) for name in ("scale", "threshold")}
        return title, table.assign(**text), notes


def _broadcastable(by_k: Any, asked: np.ndarray) -> np.ndarray:
    """Append axes to a number or an array over k, so that it broadcasts against `asked`."""
    return np.reshape(by_k, np.shape(by_k) + (1,) * asked.ndim)


def fit_tail(
    tails: list[Unrounded], k: np.ndarray, method: str, pilot: str, n: int, label: str
) -> TailIndex:
    """Fit the tail from checked arguments. Doubts become the result's notes, not warnings."""
    flat_k = np.atleast_1d(k)
    used_k = effective_k(method, flat_k)
    shape, scale, variance, threshold, step = np.empty((5, len(flat_k)))
    doubts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(flat_k), dtype=bool))
    for tail in tails:
        which = tail.serves
        top = tail.descending[: flat_k[which].max() + 1].copy()
        estimates = estimate(top[None], flat_k[which], method, pilot)
        shape[which], scale[which] = estimates.shape[0], estimates.scale[0]
        variance[which], threshold[which] = estimates.variance[0], top[used_k[which]]
        step[which] = tail.step
        for text, applies in estimates.doubts.items():
            doubts[text][which] = applies[0]
        for text, applies in tail.doubts(used_k[which]).items():
            doubts[text][which] = applies & ~np.isnan(shape[which])
    if (undefined := np.isnan(shape)).any():
        doubts[_why_undefined(top, flat_k[undefined], method, pilot)] = undefined
    notes = tuple(
        f"{text.removesuffix('.')}{_affected_k_text(k, applies)}."
        for text, applies in doubts.items()
        if applies.any()
    )

    by_k: dict[str, Any] = {
        "shape": shape,
        "scale": scale,
        "se": np.sqrt(variance / used_k),
        "threshold": threshold,
        "resolution": step,
        "k": flat_k,
    }
    for array in (*by_k.values(), top):
        array.flags.writeable = False
    if not k.ndim:
        by_k = {name: array.item() for name, array in by_k.items()}
    used_pilot = pilot if method in STEPS else None
    return TailIndex(
        **by_k, n=n, method=method, pilot=used_pilot, notes=notes, _top=top, label=label
    )


def _why_undefined(descending: np.ndarray, k: np.ndarray, method: str, pilot: str) -> str:
    """Explain why there is no estimate at these k: a threshold that is not positive, or ties."""
    first_estimator = pilot if method in STEPS else method
    if first_estimator in ("hill", "moment") and descending[k.max()] <= 0:
        return (
            f"There is no {first_estimator!r} estimate: it needs a positive threshold, and "
            f"k = {k.max()} gives {descending[k.max()]:g}. Use a smaller k, or 'pwm' or 'mle'."
        )
    return (
        f"There is no {method!r} estimate: too few of the largest values differ, as at "
        f"k = {k.max()}. Use another k or another method."
    )


def _affected_k_text(k: Any, affected: Any) -> str:
    """Say in brackets which k of a path a message is about. A single k gives an empty text."""
    if not np.ndim(k):
        return ""
    low, high = k[affected].min(), k[affected].max()
    span = f"k = {low}" if low == high else f"between {low} and {high}"
    return f" (at {np.sum(affected)} of the {len(k)} values of k, {span})"


def descending_values(values: Any) -> tuple[np.ndarray, str]:
    """Return the observed values from the largest down, and their label for an axis."""
    if isinstance(values, Sample):
        _check_sample(values)
        label, values = axis_label(values.name, values.units), values.values
    else:
        labels = labels_of(values)
        label = axis_label(labels["name"], labels["units"])
    floats = as_floats(values, copy=False)
    missing = np.isnan(floats)
    if missing.any():
        warn(
            f"{counted(missing.sum(), 'missing value was', 'missing values were')} left out.",
            DataWarning,
        )
    return np.sort(floats[~missing])[::-1], label


def _check_sample(sample: Sample) -> None:
    """Refuse a sample unless it holds only exact, independent values of an upper tail."""
    alternative = "sample.values" if sample.tail == "upper" else "-sample.values"
    if sample.values.ndim > 1:
        raise DataError(
            "These estimators need independent values, and the largest of one block are not. "
            f"Fit a model, or pass the blocks' maxima, {alternative}[:, 0]."
        )
    is_censored = getattr(sample, "bounds", None) is not None
    if sample.history or is_censored:
        other = ": censored values are not exact" if is_censored else f", or pass {alternative}"
        raise DataError(f"These estimators cannot use bounds or history. Fit a model{other}.")
    if sample.tail != "upper":
        if isinstance(sample, Peaks) and np.ndim(sample.threshold):
            alternative = "the peaks of the negated record"
        raise DataError(f"This sample is of the lower tail. Pass {alternative} instead.")


def check_no_peak_missing(values: Any, descending: np.ndarray, k: np.ndarray) -> None:
    """Refuse a k that reaches under the top of a varying threshold, where peaks are missing."""
    if not isinstance(values, Peaks) or not np.ndim(values.threshold):
        return
    highest_threshold = float(values.threshold.max())
    largest_k = len(exceedances(descending, highest_threshold)) - 1
    if k.max() > largest_k:
        remedy = "Give the whole record"
        if largest_k >= _K_FOR_EVERY_METHOD:
            remedy = f"Use a k of at most {largest_k}"
        raise DataError(
            f"The threshold of these peaks varies up to {highest_threshold:g}, so some values "
            f"under that are missing, and k = {k.max()} reaches them. {remedy}."
        )


def checked_pilot(pilot: str | None, methods: list[str]) -> str:
    """Return the pilot or its default. Refuse one that none of the methods would use."""
    if pilot is None:
        return "pwm"
    if not set(methods) & set(STEPS):
        raise ModelError("pilot is for the methods 'two_step' and 'three_step'. Leave it out.")
    return check.choice("pilot", pilot, PILOTS)


def checked_k(k: Any, size: int, least: int) -> np.ndarray:
    """Return k as integers of no or one dimension, from `least` to under the sample's `size`."""
    array = check.regular("k", k)
    numeric = array.dtype.kind in "iuf" and array.ndim <= 1 and array.size
    if not numeric or (array != np.round(array)).any():
        raise DataError(
            f"k must be a whole number of values, or a flat array of such numbers; got {k!r}."
        )
    if size <= least:
        raise DataError(
            f"The sample has {counted(size, 'value')}, and at least {least + 1} are needed."
        )
    outside = (array < least) | (array >= size)
    if outside.any():
        raise DataError(
            f"k must lie between {least} and {size - 1}, one less than the number of values; "
            f"got {array[outside][0]}."
        )
    return array.astype(np.int64)


def _checked_numbers(name: str, given: Any) -> np.ndarray:
    """Return finite numbers as floats, in their own shape."""
    array = check.regular(name, given)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise DataError(f"{name} must be finite numbers, not {given!r}.")
    return array.astype(float)


def _checked_probabilities(name: str, given: Any) -> np.ndarray:
    """Return numbers strictly between 0 and 1 as floats, in their own shape."""
    array = _checked_numbers(name, given)
    outside = (array <= 0) | (array >= 1)
    if outside.any():
        raise DataError(f"{name} must lie strictly between 0 and 1; got {array[outside][0]:g}.")
    return array
