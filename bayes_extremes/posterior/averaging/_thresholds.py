"""Averaging over thresholds, by the cross-validation of Northrop, Attalides and Jonathan (2017)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayes_extremes.common import DataError, FitWarning, ModelError, argument, check, silenced, warn
from bayes_extremes.data.samples import FEWEST_VALUES, Peaks, amended, exceedances, subsample
from bayes_extremes.likelihood import Parameters, Problem, in_batches
from bayes_extremes.likelihood.observations import Observations, observations_of
from bayes_extremes.models import Model, specification
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._fitting import fit
from bayes_extremes.posterior.averaging._average import ThresholdAverage

_DEFAULT_NUMBER = 12
# By default the highest threshold leaves this share of the peaks, and this many if it can.
_SHARE_LEFT, _ENOUGH_LEFT, _FEWEST_LEFT = 0.15, 50, 20


def average_thresholds(
    model: Model,
    peaks: Peaks,
    thresholds: ArrayLike | None = None,
    *,
    seed: int | np.random.Generator | None = None,
    draws: int = 1000,
    sampler: str = "auto",
) -> ThresholdAverage:
    """Fit a model at several thresholds, and mix the fits by how well each predicts the far tail.

    Every threshold is scored on one task: to predict each peak from the others, where a peak short
    of the highest threshold counts only as being short of it.

    Parameters
    ----------
    model : GPD, PointProcess or ExtendedGPD
        With three or four parameters, and without formulas.
    peaks : Peaks
        Over a low threshold.
    thresholds : array_like, optional
        From the peaks' own on. By default 12 that leave evenly spaced numbers of peaks, down to
        15% of them, or 50 if that is more and at most half.
    seed, draws, sampler
        As in `fit`.

    Returns
    -------
    ThresholdAverage
        With ``weights`` by threshold, and the questions of a `Fit`.

    Warns
    -----
    FitWarning
        If a fit with any weight has a warning, or the highest threshold is badly placed.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_extremes as be
    >>> peaks = be.Peaks(np.random.default_rng(0).exponential(size=400), threshold=0, years=40)
    >>> averaged = be.average_thresholds(be.GPD(), peaks, [0, 0.5, 1, 1.5], seed=1)
    >>> averaged.weights.index.tolist()
    [0.0, 0.5, 1.0, 1.5]
    """
    _check(model, peaks)
    rng = check.generator(seed)
    levels = _default_thresholds(peaks) if thresholds is None else _checked(thresholds, peaks)
    if thresholds is None and specification(model).transforms and levels[0] <= 0 < levels[1]:
        levels = levels[1:]  # Box-Cox needs a positive threshold.
    options: dict[str, Any] = {"seed": rng, "draws": draws, "sampler": sampler, "progress": False}
    samples = {level: peaks_beyond(peaks, level) for level in levels.tolist()}
    highest = observations_of(samples[levels[-1]])
    fits, scores = {}, []
    with silenced():  # The average gives the warnings of the fits that count.
        for level, sample in samples.items():
            fits[level] = fit(model, sample, **options)
            others = np.arange(len(sample)) != np.argmax(sample.sign * sample.values)
            without_top = fit(model, subsample(sample, others), **options)
            scores.append(_score(fits[level], without_top, highest, len(peaks)))
    if not np.isfinite(scores).any():
        raise DataError(
            "At every threshold the other peaks rule out the most extreme one, so the thresholds "
            "cannot be weighed. Check that value, or fit one threshold."
        )
    result = ThresholdAverage.of(peaks, fits, softmax(scores), "thresholds", np.array(scores))
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def peaks_beyond(peaks: Peaks, threshold: float) -> Peaks:
    """The same record's peaks beyond a more extreme threshold."""
    return amended(
        subsample(peaks, exceedances(peaks.values, threshold, peaks.sign)), threshold=threshold
    )


def _check(model: Model, peaks: Any) -> None:
    if not isinstance(peaks, Peaks):
        raise DataError(f"Thresholds are averaged for Peaks, not {type(peaks).__name__}.")
    spec = specification(model)
    refused = {
        "a formula": bool(spec.formulas),
        "history": bool(peaks.history),
        "a threshold that varies": bool(np.ndim(peaks.threshold)),
        "a prior for a GPD's scale or rate, which change with the threshold": (
            "location" not in spec.parameters and bool({"scale", "rate"} & set(spec.given_priors))
        ),
    }
    for what, is_there in refused.items():
        if is_there:
            raise ModelError(
                f"Thresholds cannot be averaged with {what}. Leave it out, or fit one threshold."
            )


def _default_thresholds(peaks: Peaks) -> np.ndarray:
    count, ordered = len(peaks), np.sort(peaks.sign * peaks.values)
    left = max(round(_SHARE_LEFT * count), min(_ENOUGH_LEFT, count // 2))
    if left < _FEWEST_LEFT:
        raise DataError(
            f"{count} peaks are too few to average over thresholds: {2 * _FEWEST_LEFT} are needed. "
            "Take the peaks over a less extreme threshold."
        )
    ranks = np.linspace(0, count - left, _DEFAULT_NUMBER).round().astype(int)[1:]
    # The last value short of each rank's, so that ties leave no fewer peaks than are meant.
    short = np.searchsorted(ordered, ordered[ranks]) - 1
    return np.append(peaks.threshold, peaks.sign * np.unique(ordered[short[short >= 0]]))


def _checked(given: ArrayLike, peaks: Peaks) -> np.ndarray:
    """From the least extreme to the most."""
    levels = peaks.sign * np.sort(peaks.sign * check.numbers("thresholds", given).astype(float))
    if len(np.unique(levels)) < max(len(levels), 2):
        raise DataError(
            f"{argument('thresholds')} must be 2 or more different levels; got {given!r}."
        )
    if peaks.sign * (levels[0] - peaks.threshold) < 0:
        raise DataError(
            f"The threshold {levels[0]:g} is short of the peaks' own, {peaks.threshold:g}. Leave "
            "it out, or take the peaks over it."
        )
    if (left := len(exceedances(peaks.values, levels[-1], peaks.sign))) <= FEWEST_VALUES:
        raise DataError(f"Only {left} peak(s) lie beyond {levels[-1]:g}. Leave it out.")
    return levels


def _score(whole: Fit, without_top: Fit, highest: Observations, total: int) -> float:
    """The sum over all `total` peaks of the log probability of each, given the others.

    The share of the peaks beyond the threshold has the prior Beta(1/2, 1/2), and is independent of
    their tail, so its mean is explicit. A peak is left out of the tail's posterior by weighting
    each draw by one over its density there. The most extreme bounds the support, and needs a fit.
    """
    problem, free = _flat(whole)
    sample, count = problem.sample, len(problem.sample)
    limit = np.array([highest.least_threshold])
    passing = problem.survival(free, limit)[:, 0]
    inverse, inverse_times_passing = np.zeros((2, count))
    for some in in_batches(free | {"passing": passing}, count):
        weights = 1 / np.maximum(_densities(problem, some, problem.observations), 1e-300)
        inverse += weights.sum(axis=0)
        inverse_times_passing += some["passing"] @ weights
    densities = len(passing) / inverse

    top, others, their_free = np.argmax(sample.sign * sample.values), *_flat(without_top)
    alone = observations_of(subsample(sample, np.array([top])))
    densities[top] = _densities(others, their_free, alone).mean()

    share = (count - 0.5) / total
    counted = np.zeros(count, dtype=bool)
    counted[exceedances(sample.values, highest.sample.threshold, sample.sign)] = True
    chances = np.where(counted, share * densities, 1 - share * inverse_times_passing / inverse)
    of_the_rest = (
        math.log1p(-min((count + 0.5) / total, 1) * passing.mean()) if count < total else 0
    )
    with np.errstate(divide="ignore"):
        return float(np.log(chances).sum() + (total - count) * of_the_rest)


def _flat(fitted: Fit) -> tuple[Problem, Parameters]:
    problem, free, *_ = fitted.__contents__()
    return problem, {name: draws.ravel() for name, draws in free.items()}


def _densities(problem: Problem, free: Parameters, peaks: Observations) -> np.ndarray:
    """Of each peak, given that it is beyond the threshold; for one with bounds, its probability."""
    densities = problem.density(free, peaks.values)
    if peaks.is_exact:
        return densities
    near, far = peaks.bounds.near_and_far(peaks.sample.sign)
    between = problem.survival(free, near) - problem.survival(free, far)
    return np.where(near == far, densities, between)
