"""Averaging over thresholds, by the cross-validation of Northrop, Attalides and Jonathan (2017).

One model is fitted at each threshold. Every fit is scored on how well it predicts each peak from
the others, and its weight is in proportion to the exponential of its score.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayes_extremes.common import (
    DataError,
    FitWarning,
    ModelError,
    argument,
    check,
    counted,
    silenced,
    warn,
)
from bayes_extremes.data.samples import FEWEST_VALUES, Peaks, amended_sample, exceedances, subsample
from bayes_extremes.likelihood import Parameters, Problem, in_batches
from bayes_extremes.likelihood.observations import Observations, observations_of
from bayes_extremes.models import Model, specification
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._fitting import fit
from bayes_extremes.posterior.averaging._average import ThresholdAverage
from bayes_extremes.posterior.averaging._mixture import Component

# The default number of thresholds. More would trace the weights more finely, at two fits each.
_DEFAULT_NUMBER = 12
# By default the highest threshold leaves this share of the peaks, or this many if that is more and
# at most half of them. It must leave the third number, since those peaks decide the weights.
_SHARE_LEFT, _ENOUGH_LEFT, _FEWEST_LEFT = 0.15, 50, 20
# A density that underflows is raised to this, so that its inverse is finite.
_LEAST_DENSITY = 1e-300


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
    _check_model_and_peaks(model, peaks)
    rng, seed = check.seeded_generator(seed)
    if thresholds is None:
        levels = _default_thresholds(peaks)
        if specification(model).transforms and levels[0] <= 0 < levels[1]:
            levels = levels[1:]  # Box-Cox needs a positive threshold.
    else:
        levels = _checked_thresholds(thresholds, peaks)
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
    result = ThresholdAverage.of(peaks, fits, softmax(scores), "thresholds", np.array(scores), seed)
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def peaks_beyond(peaks: Peaks, threshold: float) -> Peaks:
    """Return the same record's peaks beyond a more extreme threshold."""
    return amended_sample(
        subsample(peaks, exceedances(peaks.values, threshold, peaks.sign)), threshold=threshold
    )


def peaks_beyond_default_thresholds(peaks: Peaks) -> Peaks:
    """Return the peaks that decide which levels an average over the default thresholds has."""
    return peaks_beyond(peaks, _default_thresholds(peaks)[-1].item())


def _check_model_and_peaks(model: Model, peaks: Any) -> None:
    """Raise unless the same model can be fitted beyond each of several constant thresholds."""
    if not isinstance(peaks, Peaks):
        raise DataError(f"Thresholds are averaged for Peaks, not {type(peaks).__name__}.")
    if peaks.bounds is not None:
        raise DataError(
            "Thresholds are averaged for exact peaks, and some of these are censored. Fit one "
            "threshold; the sensitivity of that fit shows what others give."
        )
    spec = specification(model)
    obstacles = {
        "a formula": bool(spec.formulas),
        "history": bool(peaks.history),
        "a threshold that varies": bool(np.ndim(peaks.threshold)),
        "a prior for a GPD's scale or rate, which change with the threshold": (
            "location" not in spec.parameters and bool({"scale", "rate"} & set(spec.given_priors))
        ),
    }
    for what, is_present in obstacles.items():
        if is_present:
            raise ModelError(
                f"Thresholds cannot be averaged with {what}. Leave it out, or fit one threshold."
            )


def _default_thresholds(peaks: Peaks) -> np.ndarray:
    """Return thresholds that leave evenly spaced numbers of peaks, from the sample's own on."""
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


def _checked_thresholds(given: ArrayLike, peaks: Peaks) -> np.ndarray:
    """Return the user's thresholds in order, from the least extreme to the most."""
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
    left = len(exceedances(peaks.values, levels[-1], peaks.sign))
    if left <= FEWEST_VALUES:
        raise DataError(
            f"Only {counted(left, 'peak lies', 'peaks lie')} beyond {levels[-1]:g}. Leave it out."
        )
    return levels


def _score(whole: Fit, without_top: Fit, highest: Observations, total: int) -> float:
    """Return the sum over all `total` peaks of the log probability of each, given the others.

    A peak beyond the `highest` threshold counts by its density, and any other by the probability of
    being short of it. The share of the peaks that pass the fit's own threshold has the prior
    Beta(1/2, 1/2), and is independent of their tail, so its posterior mean is explicit.

    A peak is left out of the tail's posterior by weighting each draw by one over the peak's density
    under it. The most extreme peak bounds the support, so it needs the fit `without_top`.
    """
    problem, draws, _ = Component.of(whole)
    sample, count = problem.sample, len(problem.sample)
    # Under each draw, the probability that a peak of this sample passes the highest threshold.
    passing = problem.survival(draws, np.array([highest.least_threshold]))[:, 0]
    weight_sums, weighted_passing = np.zeros((2, count))
    for batch in in_batches(draws | {"passing": passing}, count):
        weights = 1 / np.maximum(_densities(problem, batch, problem.observations), _LEAST_DENSITY)
        weight_sums += weights.sum(axis=0)
        weighted_passing += batch["passing"] @ weights
    densities = len(passing) / weight_sums

    top, others = np.argmax(sample.sign * sample.values), Component.of(without_top)
    top_peak = observations_of(subsample(sample, np.array([top])))
    densities[top] = _densities(others.problem, others.draws, top_peak).mean()

    # With one of this sample's peaks left out, count - 1 of total - 1 pass the fit's threshold.
    share = (count - 0.5) / total
    beyond_highest = np.zeros(count, dtype=bool)
    beyond_highest[exceedances(sample.values, highest.sample.threshold, sample.sign)] = True
    short_of_highest = 1 - share * weighted_passing / weight_sums
    probabilities = np.where(beyond_highest, share * densities, short_of_highest)
    # With a peak that is short of the fit's threshold left out, count of total - 1 pass it.
    log_of_short_peak = 0.0
    if count < total:
        log_of_short_peak = math.log1p(-min((count + 0.5) / total, 1) * passing.mean())
    with np.errstate(divide="ignore"):
        return float(np.log(probabilities).sum() + (total - count) * log_of_short_peak)


def _densities(problem: Problem, free: Parameters, peaks: Observations) -> np.ndarray:
    """Return each peak's density beyond the threshold, or the probability between its bounds."""
    densities = problem.density(free, peaks.values)
    if peaks.is_exact:
        return densities
    near, far = peaks.bounds.near_and_far(peaks.sample.sign)
    between = problem.survival(free, near) - problem.survival(free, far)
    return np.where(near == far, densities, between)
