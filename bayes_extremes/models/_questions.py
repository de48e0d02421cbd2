"""The periods and levels that users ask about, checked and put in terms of frequencies."""

from typing import Any

import numpy as np

from bayes_extremes import _arguments as check
from bayes_extremes._errors import DataError
from bayes_extremes.data._samples import Maxima, Peaks, Sample
from bayes_extremes.distributions._namespace import NumPy


def numbers(name: str, given: Any) -> np.ndarray:
    """One or more finite numbers as a vector; whole ones stay whole, to make good labels."""
    array = np.atleast_1d(np.asarray(given))
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise DataError(f"{name} must be a number or a list of numbers, not {given!r}.")
    if not np.isfinite(array).all():
        raise DataError(f"{name} must be finite; got {array[~np.isfinite(array)][0]}.")
    return array if array.dtype.kind in "iu" else array.astype(float)


def window(sample: Sample, definition: str) -> float:
    """The length in years of the window in which this definition counts one exceedance at most."""
    if check.choice("definition", definition, ("annual", "recurrence")) == "annual":
        return 1.0
    return 1 / sample.blocks_per_year if isinstance(sample, Maxima) else 0.0


def shortest_period(sample: Sample, window: float) -> float:
    """The return period of the threshold, or for maxima of a level that is always exceeded."""
    if isinstance(sample, Peaks):
        return float(1 / NumPy.expm1_over(-window, sample.rate))
    return window


def least_threshold(sample: Peaks) -> float:
    """The threshold; if it varies, the least extreme."""
    return float(sample._sign * np.nanmin(sample._sign * np.asarray(sample.threshold)))


def periods_for(sample: Sample, given: Any, window: float) -> np.ndarray:
    """The periods, if the sample has a level for each."""
    periods = numbers("periods", given)
    least = periods.min()
    if least <= window:
        raise DataError(
            f"A return period must be longer than {window:.4g} years under this definition; got "
            f"{least:g}. Periods are in years; definition='recurrence' allows any longer than a "
            "block."
        )
    if isinstance(sample, Peaks) and least < (shortest := shortest_period(sample, window)):
        raise DataError(
            f"The {least:g}-year level is short of the threshold {least_threshold(sample):g}, "
            f"where the model is silent. Ask for {shortest:.3g} years or more, or keep more peaks."
        )
    return periods


def levels_for(sample: Sample, given: Any) -> np.ndarray:
    """The levels, if the sample's model covers each."""
    levels = numbers("level", given)
    if isinstance(sample, Peaks):
        short = sample._sign * (levels - least_threshold(sample)) < 0
        if short.any():
            raise DataError(
                f"The level {levels[short][0]:g} is short of the threshold "
                f"{least_threshold(sample):g}, where the model is silent. Ask about a level beyond "
                "it, or keep more peaks."
            )
    return levels


def plotting_positions(count: int) -> np.ndarray:
    """The exceedance probability of each value, from the least extreme to the most."""
    return np.arange(count, 0, -1) / (count + 1)


def ordered(sample: Sample) -> np.ndarray:
    """The values, from the least extreme to the most."""
    return sample._sign * np.sort(sample._sign * sample.values)


def observed_periods(sample: Sample, window: float) -> np.ndarray:
    """The empirical return period of each of the `ordered` values."""
    survival = plotting_positions(len(sample))
    if isinstance(sample, Maxima):
        rate = -sample.blocks_per_year * np.log1p(-survival)
    else:
        assert isinstance(sample, Peaks)
        rate = sample.rate * survival
    return 1 / NumPy.expm1_over(-window, rate)


def period_grid(sample: Sample, window: float, longest: float, size: int) -> np.ndarray:
    """Periods for a curve: from about the least extreme value's to `longest`."""
    first = max(observed_periods(sample, window)[0], 1.02 * window)
    if not check.positive("max_period", longest) > first:
        raise DataError(f"max_period must be longer than {first:.3g} years; got {longest:g}.")
    # Even in the reduced variate, in which the curve is nearly straight.
    rates = NumPy.log1p_over(-window, 1 / np.array([first, longest]))
    return 1 / NumPy.expm1_over(-window, np.geomspace(rates[0], rates[1], size))
