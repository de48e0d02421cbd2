"""The ends of profile-likelihood intervals.

`Profiler` serves any quantity that is smooth in the parameters, such as a return level. The rate of
exceeding a level is not: it is 0 wherever the tail ends short of the level, which leaves a search
no slope. `rate_interval` and `risk_ratio_interval` then push a return level, which
always has a slope, as far as the likelihood allows, and start from there. `mean_interval` does the
like for a mean of events, which may also be infinite.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayes_extremes.common import FitWarning, warn
from bayes_extremes.likelihood import Parameters, Quantity
from bayes_extremes.results import (
    Scenario,
    heaviness,
    log_annual_probability,
    log_rate,
    smooth_level,
    smooth_log_rate,
)
from frequentist.likelihood._region import LikelihoodRegion, Optimum, Ruler, Start

# Distances are on the asinh scale of a `Ruler`.
_INFINITE_DISTANCE = 20  # An end beyond this, 2e8 standard errors, is reported as infinite.
_PLOTTED_DISTANCE = 8  # A curve's grid stops here, at 1,500 standard errors, if its end is further.
# A local maximum this far down, as at 4 standard errors, is too poor a start for a curve.
_MOST_DROP_OF_START = 8
# Bisection first brackets an end by steps outwards, which lengthen to cross a long tail soon.
_FIRST_STEP, _STEP_GROWTH, _LONGEST_STEP = 0.4, 1.3, 2
_SHRINK_AFTER_FAILURE = 6  # A search that failed is tried again this many times nearer its start.
_SHORTEST_STEP = 1e-5  # The searches hold the quantity at its value no more exactly than this.

# A search for the largest (1) or least (-1) rate at a level pushes the return level of the
# estimated rate, kept between the two first yearly rates here. If that stays short of the level it
# tries the later ones. Past the last, the probability is taken to be 0 or 1.
_TRIAL_RATES = {1: (1e-4, 1e-10, 1e-30), -1: (3.0, 30.0, 1e3)}
_RATE_RANGE = (1e-100, 1e3)  # Further out, a return level could overflow.
# It has converged when the log rate gains less than this, which takes only a few rounds.
_LOG_RATE_TOLERANCE, _MOST_ROUNDS = 1e-4, 12
# A log rate or a log ratio this far from 0 is as good as infinite, and a search stops there.
_FURTHEST_LOG = 1e3


class Profiler:
    """The profile log-likelihood of one quantity, with the ends of its intervals.

    The profile at a value is the highest log-likelihood among the parameters that give the quantity
    that value, and an interval holds the values at which it is above a cutoff. Searches measure
    distance as asinh((value - estimate) / se), which shortens an interval's long upper side.
    """

    def __init__(self, regions: Callable[[float], LikelihoodRegion], quantity: Quantity) -> None:
        """`regions` gives the fit's region for any drop of the log-likelihood."""
        self.regions, self.quantity = regions, quantity
        self.maximiser = regions(0.0).maximiser
        # Its rough standard error only sets the scale, so it serves an irregular fit too.
        self.ruler = Ruler.at(self.maximiser, quantity, self.maximiser.maximum.point)
        self.estimate = self.ruler.centre

    def interval_end(self, direction: int, drop: float) -> float:
        """Find the furthest value, up (1) or down (-1), with a profile within `drop` of its top.

        The quantity is optimised under the constraint that the log-likelihood is at the cutoff or
        above. Bisection takes over if that fails, or stops short of the cutoff.
        """
        if not self.ruler.unit > 0:
            return self.estimate
        region = self.regions(drop)
        starts = region.starts
        ends = region.extremes(self.quantity, direction, starts)
        if not ends:
            return self._end_by_bisection(direction, region)
        best = max(ends, key=lambda end: direction * end.found.quantity)
        # The same value may have a higher likelihood at another λ, and is then not yet the end.
        if self.maximiser.lam is not None and region.is_on_edge(best):
            other = self._maximum_given(region, best.found.quantity, starts) or best
            best = max(best, other, key=lambda end: end.found.loglik)
        if abs(self.ruler.distance(best.found.quantity)) > _INFINITE_DISTANCE:
            return direction * np.inf
        region.warn_if_cut_off(best.found.point)
        if not region.is_on_edge(best):
            return self._end_by_bisection(direction, region, best)
        return best.found.quantity

    def grid(self, drop: float, size: int) -> np.ndarray:
        """Return values, evenly spaced on the asinh scale, that span the interval for `drop`."""
        ends = [self.ruler.distance(self.interval_end(direction, drop)) for direction in (-1, 1)]
        low, high = np.nan_to_num(ends, nan=0.0)
        distances = np.linspace(max(low, -_PLOTTED_DISTANCE), min(high, _PLOTTED_DISTANCE), size)
        return self.ruler.value(distances)

    def curve(self, values: np.ndarray) -> np.ndarray:
        """Evaluate the profile outwards from the estimate, starting each search from the last."""
        loglik = np.full(len(values), np.nan)
        region = self.regions(_MOST_DROP_OF_START)
        maxima = region.starts
        order = np.argsort(np.abs(values - self.estimate))
        for side in (values[order] >= self.estimate, values[order] < self.estimate):
            last: list[Start] = []
            for i in order[side]:
                starts = last + maxima if len(maxima) > 1 else last or maxima
                if (result := self._maximum_given(region, values[i], starts)) is not None:
                    loglik[i], last = result.found.loglik, [result.as_start]
        return loglik

    def _maximum_given(
        self, region: LikelihoodRegion, value: float, starts: list[Start]
    ) -> Optimum | None:
        return region.maximum_given(self.quantity, self.ruler, value, starts)

    def _end_by_bisection(
        self, direction: int, region: LikelihoodRegion, begin: Optimum | None = None
    ) -> float:
        """Find an end slowly but surely: step outwards until past the cutoff, then bisect.

        The steps start from `begin`, which is inside the interval, or else from the estimate.
        """
        cutoff, starts = region.cutoff, region.starts
        inside, step, bracketed = 0.0, _FIRST_STEP, False
        if begin is not None:
            inside, starts = direction * self.ruler.distance(begin.found.quantity), [begin.as_start]
        while step > _SHORTEST_STEP:
            if inside > _INFINITE_DISTANCE:
                return direction * np.inf
            trial = self.ruler.value(direction * (inside + step))
            result = self._maximum_given(region, trial, starts)
            if result is not None and result.found.loglik >= cutoff:
                inside, starts = inside + step, [result.as_start]
                step = step / 2 if bracketed else min(_STEP_GROWTH * step, _LONGEST_STEP)
            else:
                bracketed = bracketed or result is not None
                step /= 2 if bracketed else _SHRINK_AFTER_FAILURE
        if not bracketed and begin is None:
            return _missing_end()
        return float(self.ruler.value(direction * inside))


def _missing_end() -> float:
    """Warn that an end was not found, and return the NaN that stands for it."""
    warn(
        "An end of a profile-likelihood interval was not found, and is given as NaN. "
        "Use interval='bootstrap', or the Bayesian fit.",
        FitWarning,
    )
    return np.nan


# Rates and their ratios. Each is evaluated exactly, at points that the searches found in the
# region, so that no continuation past the end of the tail can reach an answer.


def rate_interval(
    region: LikelihoodRegion, scenario: Scenario, level: float, like_rate: Quantity | None = None
) -> tuple[float, float]:
    """Return the least and the largest log Λ in the region, at a latent level.

    If a quantity that moves much `like_rate` is given, its ends are found from those of the rate.
    """
    ends = []
    for direction in (-1, 1):
        start = _extreme_rate(region, scenario, level, direction)
        if start is None:
            ends.append(_missing_end())
            continue
        region.warn_if_cut_off(start.point)
        if like_rate is None:
            ends.append(log_rate(scenario, level, region.parameters(start.point)).item())
            continue
        further = region.extremes_from(like_rate, direction, [start])
        at_start = like_rate(region.parameters(start.point)).item()
        ends.append(_furthest([at_start, *(end.found.quantity for end in further)], direction))
    return ends[0], ends[1]


def _extreme_rate(
    region: LikelihoodRegion, scenario: Scenario, level: float, direction: int
) -> Start | None:
    """Find the point of the region with the largest (1) or least (-1) rate at the level.

    The rate itself is pushed from each start at which it has a slope. Where that does not serve,
    a return level is: if some point's level for the rate r is past this level, its rate here is
    over r. The result is None if the searches fail.
    """

    def signed(start: Start) -> float:
        return direction * log_rate(scenario, level, region.parameters(start.point)).item()

    def smooth(parameters: Parameters) -> np.ndarray:
        log_rates = smooth_log_rate(scenario, level, parameters)
        return np.clip(log_rates, -_FURTHEST_LOG, _FURTHEST_LOG)

    def by_rate(starts: list[Start]) -> tuple[list[Start], bool]:
        """Return where the searches end, and whether each start had a slope and gave a result."""
        sloping = [start for start in starts if np.isfinite(signed(start))]
        ends = region.extremes(smooth, direction, sloping)
        is_done = len(ends) >= len(starts) and all(map(region.is_on_edge, ends))
        return [end.as_start for end in ends], is_done

    def by_level(rate: float) -> list[Start]:
        way = direction * scenario.problem.sample.sign
        ends = region.extremes(partial(smooth_level, scenario, 1 / rate, 0.0), way, region.starts)
        return [end.as_start for end in ends]

    def best_rate(least: float, most: float) -> float:
        return float(np.exp(np.clip(direction * signed(best), np.log(least), np.log(most))))

    best = region.starts[0]
    if signed(best) == np.inf:
        return best
    found, is_done = by_rate(region.starts)
    best = max([best, *found], key=signed)
    if (is_done and signed(best) > signed(region.starts[0])) or signed(best) == np.inf:
        return best
    for rate in (best_rate(_TRIAL_RATES[1][0], _TRIAL_RATES[-1][0]), *_TRIAL_RATES[direction][1:]):
        pushed = by_level(rate)
        if any(signed(start) > -np.inf for start in pushed):
            break
    for _ in range(_MOST_ROUNDS):
        ends, is_done = by_rate(pushed)
        found += pushed + ends
        last, best = signed(best), max([best, *found], key=signed)
        has_converged = is_done or signed(best) < last + _LOG_RATE_TOLERANCE
        if has_converged or not np.isfinite(signed(best)):
            break
        pushed = by_level(best_rate(*_RATE_RANGE))
    return best if found else None


def risk_ratio_interval(
    region: LikelihoodRegion, after: Scenario, before: Scenario, level: float
) -> tuple[float, float]:
    """Return the least and the largest log risk ratio, among the points at which it is defined."""
    return (
        _least_log_ratio(region, after, before, level),
        -_least_log_ratio(region, before, after, level),
    )


def _least_log_ratio(
    region: LikelihoodRegion, above: Scenario, below: Scenario, level: float
) -> float:
    """Return the least log ratio of the annual probability in `above` to that in `below`."""

    def log_probability(
        rate: Callable[..., np.ndarray], scenario: Scenario, parameters: Parameters
    ) -> np.ndarray:
        return log_annual_probability(rate(scenario, level, parameters))

    def smooth(parameters: Parameters) -> np.ndarray:
        """Where the level is impossible in both scenarios, this rises and turns a search back."""
        numerator = log_probability(smooth_log_rate, above, parameters)
        denominator = log_probability(smooth_log_rate, below, parameters)
        return np.maximum(np.maximum(numerator, -2 * _FURTHEST_LOG) - denominator, -_FURTHEST_LOG)

    def exact(point: np.ndarray) -> float:
        logs = [log_probability(log_rate, x, region.parameters(point)) for x in (above, below)]
        return logs[0].item() - logs[1].item()

    estimate = exact(region.maximiser.maximum.point)
    if not estimate > -np.inf:
        return estimate
    # The ratio changes fastest near the end of a tail, so the points at which either rate is most
    # extreme may lead to another end, or be the only ones with a ratio.
    extremes = [_extreme_rate(region, above, level, -1), _extreme_rate(region, below, level, 1)]
    known = [start for start in extremes if start is not None]
    least, found = np.nanmin([estimate, *(exact(start.point) for start in known)]), []
    for start in known + region.starts:
        if least > -np.inf and np.isfinite(exact(start.point)):
            found += [exact(end.found.point) for end in region.extremes_from(smooth, -1, [start])]
            least = np.nanmin([least, *found])
    if least > -np.inf:
        found += [exact(end.found.point) for end in region.extremes_at_wall(smooth, -1)]
        least = np.nanmin([least, *found])
    has_failed = not found and (np.isfinite(least) or len(known) < len(extremes))
    return _missing_end() if has_failed else float(least)


# Means of events, which are infinite where the tail is too heavy and 0 where it ends too soon.


def mean_interval(
    region: LikelihoodRegion, scenario: Scenario, mean: Quantity, retention: float | None
) -> tuple[float, float]:
    """Return the least and the largest shortfall in the region or, with a `retention`, loss."""
    least = -np.inf if retention is None else 0.0
    telling = _telling_points(region, scenario, retention)
    values = [mean(region.parameters(start.point)).item() for start in telling]
    sloping = [
        start
        for start in telling + region.starts[1:]
        if least < mean(region.parameters(start.point)).item() < np.inf
    ]

    def end(direction: int, limit: float) -> float:
        if limit in values:
            return limit
        found = region.extremes(mean, direction, sloping) if sloping else []
        if not found:
            # A mean that is the same at all these points, as at a floor, has no slope to follow.
            is_constant = len(set(values)) == 1 and (len(values) > 1 or not sloping)
            return values[0] if is_constant else _missing_end()
        best = max(found, key=lambda optimum: direction * optimum.found.quantity).found
        region.warn_if_cut_off(best.point)
        # A search caps an infinite quantity, so the mean is evaluated again where it ended.
        return _furthest([mean(region.parameters(best.point)).item(), *values], direction)

    return end(-1, least), end(1, np.inf)


def _telling_points(
    region: LikelihoodRegion, scenario: Scenario, retention: float | None
) -> list[Start]:
    """Return the estimate, and the points that show whether a mean can be infinite or 0.

    They have the lightest and the heaviest tail, and the fewest and the most events in the layer.
    """

    def heaviest_part(parameters: Parameters) -> np.ndarray:
        return heaviness(scenario.tail(parameters)).max(axis=-1)

    points: list[Start | None] = [region.starts[0]]
    for direction in (-1, 1):
        found = region.extremes(heaviest_part, direction, region.starts)
        # A negative λ bounds the tail however heavy it seems, so each range of λ gives a point.
        for branch in region.maximiser.branches:
            if in_branch := [optimum for optimum in found if optimum.branch == branch]:
                points.append(max(in_branch, key=lambda x: direction * x.found.quantity).as_start)
        if retention is not None:
            points.append(_extreme_rate(region, scenario, retention, direction))
    return [point for point in points if point is not None]


def _furthest(values: list[float], direction: int) -> float:
    return max(values) if direction > 0 else min(values)
