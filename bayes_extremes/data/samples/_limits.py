"""Censoring a sample at limits, such as the top of a gauge's range or the limit of each policy.

`Censorable` is the part of ``censor`` that `Maxima` and `Peaks` share. It matches the user's limits
with the values, and turns each value at or past its limit into a bound.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, argument, as_numbers, check, warn
from bayes_extremes.data.samples._censoring import Bounds, name_rows, require_enough_known
from bayes_extremes.data.samples._rounding import Lattice, exceedances
from bayes_extremes.data.samples._sample import Sample, lattice_of
from bayes_extremes.data.time import TimeLookup, as_time, in_years, index_of, matched_to, time_of

# For each argument of `censor`: 1 if the values over its limit stay exact, and -1 if those under.
KEPT_SIDE = {"below": 1, "above": -1}
OUTLIER_TESTS = ("auto", "peakfq")
"""The words that stand for a limit: the multiple Grubbs-Beck test, and PeakFQ's form of it."""


class _GivenRows(NamedTuple):
    """The rows that a sample was made from, of which some may have been left out."""

    count: int  # type: ignore[assignment]
    labels: pd.Index | None
    kept: np.ndarray


class Censorable(Sample):
    """The base class of samples whose values may be known only by bounds."""

    bounds: Bounds | None = None
    """Each value's ``lower`` and ``upper`` bound, infinite if open; None if all are exact."""
    _given: _GivenRows

    def __init__(self, values: Any, *arguments: Any) -> None:
        super().__init__(values, *arguments)
        self._set(_given=self._given_rows()._replace(labels=index_of(values)))

    def _given_rows(self) -> _GivenRows:
        given = vars(self).get("_given")
        if given is None or len(given.kept) != len(self):
            return _GivenRows(len(self), None, np.arange(len(self)))
        return given

    def _keep_rows(self, which: np.ndarray) -> None:
        given = self._given_rows()
        super()._keep_rows(which)
        self._set(_given=given._replace(kept=given.kept[which]))

    def _censored(self, below: Any, above: Any) -> tuple[Bounds | None, Bounds]:
        """Return the bounds that `censor` leaves, and the true limits of each value."""
        stated = {"below": below, "above": above}
        stated = {name: given for name, given in stated.items() if given is not None}
        if not stated:
            raise DataError("Give censor a limit: below=, above= or both.")
        written = {name: self._limit_of_each(name, given) for name, given in stated.items()}
        if len(written) == 2 and (crossed := written["below"] >= written["above"]).any():
            where = "" if crossed.all() else f" {name_rows(self._years, crossed)}"
            raise DataError(
                f"{argument('below')} is not under {argument('above')}{where}, so no value would "
                "stay exact. The values between the two limits are kept; swap them."
            )
        # The Grubbs-Beck test gives the last value that it keeps, which therefore stays exact.
        is_found = {name: isinstance(given, str) for name, given in stated.items()}
        before = self.bounds or Bounds(self.values, self.values)
        reached = {
            name: _reaches(before, limit, KEPT_SIDE[name], spare_limit=is_found[name])
            for name, limit in written.items()
        }
        stays_exact = before.exact & ~np.any(list(reached.values()), axis=0)

        bounds = before
        limits = {name: np.full(len(self), -side * np.inf) for name, side in KEPT_SIDE.items()}
        for name, limit in written.items():
            side = KEPT_SIDE[name]
            limits[name] = self._true_limit(limit, side, stays_exact, spare_limit=is_found[name])
            bounds = _opened(bounds, reached[name], limits[name], side)
        require_enough_known(bounds.closed, self._years)
        for name in written:
            if not is_found[name]:
                self._warn_if_surprising(name, written[name], reached[name])
        return None if bounds.exact.all() else bounds, Bounds(limits["below"], limits["above"])

    def _limit_of_each(self, name: str, given: Any) -> np.ndarray:
        """Return each value's limit from an argument of `censor`; infinite where there is none."""
        if isinstance(given, str):
            check.choice(name, given, OUTLIER_TESTS, DataError)
            return np.full(len(self), self._outlier_limit(name, given))
        limits = as_numbers(argument(name), given)
        if not limits.ndim:
            return np.full(len(self), check.finite(name, limits.item()))
        limits = self._matched(name, limits, given)
        no_limit = -KEPT_SIDE[name] * np.inf
        if (limits == -no_limit).any():
            raise DataError(f"{argument(name)} holds {-no_limit}. Give NaN for no limit.")
        return np.where(np.isnan(limits), no_limit, limits)

    def _matched(self, name: str, limits: np.ndarray, given: Any) -> np.ndarray:
        """Pick each value's limit: by its label or its time if there is one, else by position."""
        rows, labels = self._given_rows(), index_of(given)
        if limits.ndim == 1 and labels is not None and rows.labels is not None:
            if labels.equals(rows.labels):
                return limits[rows.kept]
            if labels.equals(rows.labels[rows.kept]):
                return limits
            if labels.is_unique and rows.labels.is_unique and labels.dtype == rows.labels.dtype:
                positions = labels.get_indexer(rows.labels[rows.kept])
                if (positions >= 0).all():
                    return limits[positions]
        by_position = {(rows.count,): rows.kept, (len(self),): np.arange(len(self))}
        positions = by_position.get(limits.shape)
        if limits.ndim == 1 and (labels := time_of(given)) is not None:
            if self.time is not None:
                time = as_time(labels, len(labels))
                if positions is not None and time[positions].equals(self.time):
                    return limits[positions]
                if time.is_unique and time.dtype == self.time.dtype and self.time.isin(time).all():
                    return limits[time.get_indexer(self.time)]
                return self._looked_up(name, limits, labels)
            positions = None
        if positions is None:
            more = f" or of the {rows.count} given" if rows.count != len(self) else ""
            by_time = (
                ", or a Series by year or date" if self.time is not None else ", without times"
            )
            raise DataError(
                f"{argument(name)} must be one number, or one for each of the {len(self)} values"
                f"{more}{by_time}; its shape is {limits.shape}."
            )
        return limits[positions]

    def _looked_up(self, name: str, limits: np.ndarray, time: pd.Index) -> np.ndarray:
        """Return the limit in force at each value's time, from limits that hold for periods."""
        when = vars(self).get("when")
        # A maximum's own date says more than its block's, unless the limits are by year too.
        at = self.time if when is None or time.dtype.kind in "iu" else when
        rows = pd.DataFrame({"row": np.arange(len(limits), dtype=float)}, time)
        lookup = TimeLookup.of(matched_to(rows, at, argument(name)), argument(name))
        return limits[lookup.require("row", in_years(at), argument(name)).astype(int)]

    def _outlier_limit(self, name: str, test: str) -> float:
        """Return the limit that one of the `OUTLIER_TESTS` finds."""
        raise DataError(
            f"Outliers are found only among block maxima. Give {argument(name)} a number."
        )

    def _true_limit(
        self, limit: np.ndarray, side: int, exact: np.ndarray, spare_limit: bool
    ) -> np.ndarray:
        """Allow for rounding: in whole numbers, to be written 30 or less is to be under 30.5."""
        lattice = lattice_of(self)
        if lattice is None:
            return limit
        # A cap need not lie on the lattice, so the censored values must not stand for its points.
        kept = lattice.values[np.isin(lattice.values, self.values[exact])]
        is_known = lattice.origin is not None and len(kept)
        lattice = replace(lattice, values=kept) if is_known else Lattice.through(kept, lattice.step)
        true, is_finite = limit.copy(), np.isfinite(limit)
        true[is_finite] = lattice.edge(limit[is_finite], side, inclusive=spare_limit)
        return true

    def _warn_if_surprising(self, name: str, limit: np.ndarray, reached: np.ndarray) -> None:
        """Warn if a limit censors nothing, or most of the values at the end that is fitted."""
        side = KEPT_SIDE[name]
        if not reached.any():
            nearest = side * np.min(side * self.values)
            at = f"{limit[0]:.10g}" if (limit == limit[0]).all() else "its limit"
            warn(
                f"{argument(name)} censors nothing: no value is at or {name} {at}, and the "
                f"{'smallest' if side > 0 else 'largest'} is {nearest:.10g}. Give the limit as it "
                "is written in the record, in the same units.",
                DataWarning,
            )
        elif side != self.sign and 2 * reached.sum() > len(self):
            other = "below" if name == "above" else "above"
            warn(
                f"{argument(name)} censors {reached.sum()} of the {len(self)} values, and those "
                "are the extreme ones, so the tail is extrapolated from the others. To keep the "
                f"extremes and censor the others, give {argument(other)}.",
                DataWarning,
            )

    def _set_values(self, values: np.ndarray) -> None:
        super()._set_values(values)
        if self.bounds is not None:
            exact = self.bounds.exact
            self._set(bounds=Bounds(*(np.where(exact, values, bound) for bound in self.bounds)))

    @property
    def _is_exact(self) -> np.ndarray:
        return super()._is_exact if self.bounds is None else self.bounds.exact

    @property
    def _upper_bounds(self) -> np.ndarray:
        return self.values if self.bounds is None else self.bounds.upper

    def _censoring_details(self) -> list[str]:
        """Count the censored values, and give their limit if they all share one."""
        if self.bounds is None:
            return []
        lower, upper = self.bounds.take(~self.bounds.exact)
        for side, other_end, limit in (("under", lower, upper), ("over", upper, lower)):
            if np.isinf(other_end).all() and np.ptp(limit) == 0:
                return [f"{len(limit)} known only to be {side} {limit[0]:.6g}"]
        return [f"{len(lower)} known only by bounds"]


def _reaches(bounds: Bounds, limit: np.ndarray, side: int, spare_limit: bool) -> np.ndarray:
    """Mark the values to censor, given the `side` of the limit on which they stay as they are.

    An instrument writes its limit for all that it cannot read, so an exact value at the limit is
    censored too, unless `spare_limit`. A value that is open on the kept side is left alone.
    """
    outer, inner = bounds.near_and_far(side)
    is_past = (side * outer < side * limit) & np.isfinite(inner)
    if spare_limit:
        return is_past
    is_inside = np.isinf(limit)
    tested = np.flatnonzero(~is_inside & bounds.exact)
    is_inside[tested[exceedances(outer[tested], limit[tested], side)]] = True
    return np.where(bounds.exact, ~is_inside, is_past)


def _opened(bounds: Bounds, which: np.ndarray, limit: np.ndarray, side: int) -> Bounds:
    """Return the bounds with those of `which` open beyond the limit, and reaching to it."""
    outer, inner = bounds.near_and_far(side)
    reaching = np.where(bounds.exact, limit, side * np.maximum(side * inner, side * limit))
    opened = np.where(which, -side * np.inf, outer), np.where(which, reaching, inner)
    return Bounds(*opened[::side])
