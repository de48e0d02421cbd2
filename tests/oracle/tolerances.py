"""How far the package may be from the oracle, derived from the way that it cuts up time.

Every tolerance is on an expected number of events. It is worked out from the oracle's own rates
and the size of the package's steps, so it shrinks to `ROUNDING` wherever nothing varies.
"""

import itertools

import numpy as np

DAY = 1 / 365.25
# The package solves for a level until the log of its rate is within 1e-10.
ROUNDING = 1e-9
# The oracle's own integrals, which are of the order of 0.1, are good to this.
QUADRATURE = 1e-7
# The package sums over 36 parts of a year, of which the longest is a third of a month of 31 days.
LONGEST_PART = 31 / 3 * DAY
# No date is further from its place in a mean year than 1 March of a leap year.
LEAP_SHIFT_IN_DAYS = (60 / 366 - 59.25 / 365.25) * 366
# In the likelihood it merges times whose columns agree to this many standard deviations.
ALIKE = 0.03


def _counts(exposure, climate, level, later=0.0):
    return exposure.counts(climate.tail(exposure.conditions.later(later)), level)


def _of_reading_at_middles(exposure, climate, level, width):
    """The error of reading each stretch of time of this width at its middle.

    The mean of a convex function over a stretch lies between its value at the middle and the mean
    of its values at the ends, and likewise for a concave one.
    """
    start, middle, end = (_counts(exposure, climate, level, k * width / 2) for k in (-1, 0, 1))
    return np.abs((start + end) / 2 - middle).sum()


def _of_reading_later(exposure, climate, level, years):
    """The change from reading every day later by this much."""
    return abs(
        _counts(exposure, climate, level, years).sum() - _counts(exposure, climate, level).sum()
    )


def _of_misplacing(exposure, climate, level, years):
    """The error of reading each day or block up to this much too early or too late."""
    early, exact, late = (_counts(exposure, climate, level, k * years) for k in (-1, 0, 1))
    return np.maximum(np.abs(early - exact), np.abs(late - exact)).sum()


def _of_month_edges(exposure, climate, level):
    """The error of cutting at a mean year's months, so that some hours go to the wrong one."""
    rates = climate.tail(exposure.conditions).rate(level)
    weights = np.maximum(exposure.weights[1:], exposure.weights[:-1])
    is_edge = np.diff(exposure.conditions.month) != 0
    return LEAP_SHIFT_IN_DAYS * (weights * np.abs(np.diff(rates)))[is_edge].sum()


def _of_merging(exposure, climate, level, at_peaks):
    """The error of reading alike times at their mean, which is of second order.

    Among times that are merged, a predictor with k columns has a range of at most ALIKE sqrt(k)
    times its standard deviation over the peaks, and so a standard deviation of half that.
    """
    spreads = {}
    for name, values in climate.predictors(at_peaks).items():
        if columns := sum(effect.predictor == name for effect in climate.effects):
            spreads[name] = ALIKE * np.sqrt(columns) * values.std() / 2
    predictors, threshold = climate.predictors(exposure.conditions), exposure.conditions.threshold

    def counts(signs):
        moved = {
            name: predictors[name] + sign * spreads[name]
            for name, sign in zip(spreads, signs, strict=True)
        }
        return exposure.counts(climate.tail_with(predictors | moved, threshold), level)

    middle = counts([0] * len(spreads))
    corners = {signs: counts(signs) for signs in itertools.product((-1, 1), repeat=len(spreads))}
    errors = [
        np.abs((corner + corners[tuple(-sign for sign in signs)]) / 2 - middle)
        for signs, corner in corners.items()
    ]
    return np.max(errors, axis=0).sum()


def for_peaks_expected(simulation, exposure):
    """For the number of peaks that was to be expected in the time observed."""
    arguments = exposure, simulation.climate, exposure.conditions.threshold
    tolerance = ROUNDING * exposure.expected(*arguments[1:])
    tolerance += _of_reading_at_middles(*arguments, LONGEST_PART)
    tolerance += _of_merging(*arguments, simulation.conditions)
    if "C(month)" in simulation.case.terms:
        tolerance += _of_month_edges(*arguments)
    return tolerance


def for_answer(simulation, exposure, level):
    """For the expected number beyond a level in the years that a question is about."""
    case, arguments = simulation.case, (exposure, simulation.climate, level)
    tolerance = ROUNDING * exposure.expected(*arguments[1:])
    if not case.is_seasonal:
        return tolerance
    blocking = case.blocking
    if case.of_peaks or blocking.block == "week":
        tolerance += _of_reading_at_middles(*arguments, LONGEST_PART)
    if case.of_peaks or (blocking.block == "week" and blocking.is_all_year):
        # The oracle reads a day at its start, and the middle of the day is half a day later.
        tolerance += _of_reading_later(*arguments, DAY / 2)
        # Averaging the times of year of a leap cycle gives those of a mean year, to second order.
        return tolerance + _of_misplacing(*arguments, DAY**2)
    # These blocks start on fixed dates. The package takes each date's mean time of year over the
    # sample, which may have any share of leap years.
    return tolerance + _of_misplacing(*arguments, LEAP_SHIFT_IN_DAYS * DAY)
