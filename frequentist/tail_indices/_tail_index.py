"""The shape of the upper tail, from the k largest values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, DataWarning, FitWarning, ModelError, check, warn
from bayes_extremes.data.samples import Peaks, Sample, as_floats, exceedances, label_of, labels_of
from frequentist.tail_indices import _estimators as estimators
from frequentist.tail_indices._estimators import METHODS, PILOTS, STEPS
from frequentist.tail_indices._result import TailIndex, where

_ENOUGH_K = 4  # for every method


def tail_index(
    values: Any, k: ArrayLike, *, method: str, pilot: str | None = None, n: int | None = None
) -> TailIndex:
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
    start = checked_pilot(pilot, [method])
    ordered, label = descending(values)
    ranks = checked_k(k, len(ordered), estimators.least_k(method, start))
    check_complete(values, ordered, ranks)
    total = len(ordered) if n is None else check.whole("n", n, len(ordered), DataError)
    result = fit_tail(ordered, ranks, method, start, total, label)
    if np.isnan(result.shape).all():
        raise DataError(why_undefined(ordered, ranks, method, start))
    for note in result.notes:
        warn(note, FitWarning)
    return result


def fit_tail(
    ordered: np.ndarray, k: np.ndarray, method: str, pilot: str, n: int, label: str
) -> TailIndex:
    """The result for checked arguments, with its doubts as notes and no warning."""
    top, flat = ordered[: k.max() + 1].copy(), np.atleast_1d(k)
    found = estimators.estimate(top[None], flat, method, pilot)
    used = estimators.rank_used(method, flat)
    undefined = np.isnan(found.shape[0])
    doubts = {text: at[0] for text, at in found.doubts.items()}
    # A share of zero excesses moves the shape by about as much, and its error is about 1/√k.
    tied = used - np.searchsorted(-top, -top[used])
    doubts[
        "Many of the k largest values equal the threshold, which biases the estimate. The data "
        "are coarsely rounded or k is too large; choose a k with fewer ties."
    ] = (tied > np.sqrt(used)) & ~undefined
    if undefined.any():
        doubts[why_undefined(top, flat[undefined], method, pilot)] = undefined
    notes = tuple(f"{text[:-1]}{where(k, at)}." for text, at in doubts.items() if at.any())

    parts = [found.shape[0], found.scale[0], np.sqrt(found.variance[0] / used), top[used], flat]
    for part in (*parts, top):
        part.flags.writeable = False
    shape, scale, se, threshold, given = parts if k.ndim else [part.item() for part in parts]
    start = pilot if method in STEPS else None
    return TailIndex(shape, scale, se, threshold, given, n, method, start, notes, top, label)


def why_undefined(ordered: np.ndarray, k: np.ndarray, method: str, pilot: str) -> str:
    basis = pilot if method in STEPS else method
    if basis in ("hill", "moment") and ordered[k.max()] <= 0:
        return (
            f"There is no {basis!r} estimate: it needs a positive threshold, and k = {k.max()} "
            f"gives {ordered[k.max()]:g}. Use a smaller k, or 'pwm' or 'mle'."
        )
    return (
        f"There is no {method!r} estimate: too few of the largest values differ, as at "
        f"k = {k.max()}. Use another k or another method."
    )


def descending(values: Any) -> tuple[np.ndarray, str]:
    """The values from the largest down, and their label."""
    if isinstance(values, Sample):
        _check_sample(values)
        label, values = label_of(values.name, values.units), values.values
    else:
        labels = labels_of(values)
        label = label_of(labels["name"], labels["units"])
    floats = as_floats(values, copy=False)
    missing = np.isnan(floats)
    if missing.any():
        warn(f"{missing.sum()} missing value(s) were left out.", DataWarning)
    return np.sort(floats[~missing])[::-1], label


def _check_sample(sample: Sample) -> None:
    values = "sample.values" if sample.tail == "upper" else "-sample.values"
    if sample.values.ndim > 1:
        raise DataError(
            "These estimators need independent values, and the largest of one block are not. "
            f"Fit a model, or pass the blocks' maxima, {values}[:, 0]."
        )
    if sample.history or getattr(sample, "bounds", None) is not None:
        raise DataError(
            f"These estimators cannot use bounds or history. Fit a model, or pass {values}."
        )
    if sample.tail != "upper":
        if isinstance(sample, Peaks) and np.ndim(sample.threshold):
            values = "the peaks of the negated record"
        raise DataError(f"This sample is of the lower tail. Pass {values} instead.")


def check_complete(values: Any, ordered: np.ndarray, k: np.ndarray) -> None:
    """Peaks over a varying threshold are the record's largest values only beyond all of it."""
    if not isinstance(values, Peaks) or not np.ndim(values.threshold):
        return
    level = float(values.threshold.max())
    most = len(exceedances(ordered, level)) - 1
    if k.max() > most:
        remedy = f"Use a k of at most {most}" if most >= _ENOUGH_K else "Give the whole record"
        raise DataError(
            f"The threshold of these peaks varies up to {level:g}, so some values under that are "
            f"missing, and k = {k.max()} reaches them. {remedy}."
        )


def checked_pilot(pilot: str | None, methods: list[str]) -> str:
    if pilot is None:
        return "pwm"
    if not set(methods) & set(STEPS):
        raise ModelError("pilot is for the methods 'two_step' and 'three_step'. Leave it out.")
    return check.choice("pilot", pilot, PILOTS)


def checked_k(k: Any, size: int, least: int) -> np.ndarray:
    array = np.asarray(k)
    numeric = array.dtype.kind in "iuf" and array.ndim <= 1 and array.size
    if not numeric or (array != np.round(array)).any():
        raise DataError(
            f"k must be a whole number of values, or a flat array of such numbers; got {k!r}."
        )
    if size <= least:
        raise DataError(f"There are {size} value(s), and at least {least + 1} are needed.")
    outside = (array < least) | (array >= size)
    if outside.any():
        raise DataError(
            f"k must lie between {least} and {size - 1}, one less than the number of values; "
            f"got {array[outside][0]}."
        )
    return array.astype(np.int64)
