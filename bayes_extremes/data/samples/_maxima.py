"""Block maxima."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, argument, check, option
from bayes_extremes.data.samples._blocks import Blocks
from bayes_extremes.data.samples._bounds import Bounds, checked_bounds, require_enough_known
from bayes_extremes.data.samples._gap import limit_over_gap
from bayes_extremes.data.samples._low_outliers import low_outlier_limit
from bayes_extremes.data.samples._members import pooled
from bayes_extremes.data.samples._rounding import Lattice
from bayes_extremes.data.samples._sample import amended
from bayes_extremes.data.samples._unread_time import check_unread_labels
from bayes_extremes.data.samples._values import labels_of
from bayes_extremes.data.time import as_time, in_years, time_of


class Maxima(Blocks):
    """Block maxima, or block minima, taken as given.

    Parameters
    ----------
    values : array_like
        One value a block. NaN is left out, with a warning. A Series or DataArray brings its
        name, its ``attrs["units"]``, and its index if that holds dates or years.
    time : array_like, optional
        The year or date of each value.
    blocks_per_year : float, default 1
        12 for monthly maxima, 13 for the weekly maxima of a winter.
    tail : {"upper", "lower"}
        With ``"lower"`` the values are minima, in their own units and sign.
    name, units, source : str, optional
        For labels and tables.
    resolution : float or "auto", default "auto"
        The step to which the values were rounded; 0 takes them as exact. ``"auto"`` finds it, and
        uses it if it is coarse against their spread.
    floor : float, optional
        What the variable cannot go under. Values at it are censored, and no level is reported
        under it. Repeated zeros set it to 0, with a warning; ``-inf`` prevents that. If a gap parts
        the other maxima from the floor, the smallest tenth of them count as the floor too.
    member : array_like or str, optional
        For an ensemble: a label for each value, or the dimension of a DataArray.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Maxima([3.1, 4.2, 3.6], time=[2001, 2002, 2003], name="Level", units="m")
    <Maxima: 3 annual maxima of Level (m), 2001-2003>
    """

    bounds: Bounds | None = None
    """From `from_bounds` or `censor`: each block's ``lower`` and ``upper``, infinite if open."""

    def __init__(
        self,
        values: ArrayLike | Bounds,
        *,
        time: ArrayLike | None = None,
        blocks_per_year: float = 1,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
        source: str | None = None,
        resolution: float | str = "auto",
        floor: float | None = None,
        member: Any = None,
    ) -> None:
        bounds = values if isinstance(values, Bounds) else None
        labels = {"name": name, "units": units, "source": source}
        super().__init__(values if bounds is None else bounds.typical, time, member, tail, labels)
        self._set_blocks(blocks_per_year)
        if self.time is None and member is None:
            check_unread_labels(values, self.blocks_per_year)
        exact = self.values
        if bounds is not None:
            bounds = bounds.take(~np.isnan(bounds.typical))
            self._set(bounds=None if bounds.exact.all() else bounds)
            exact = self.values[bounds.exact]
        self._settle(exact, resolution, floor)
        if self.floor is not None and self.bounds is None and self.sign > 0:
            self._set(floor_limit=limit_over_gap(self.values, self.floor, self.resolution))

    @classmethod
    def from_bounds(
        cls, lower: ArrayLike, upper: ArrayLike, *, time: ArrayLike | None = None, **options: Any
    ) -> "Maxima":
        """Maxima of which each is known to lie between its bounds.

        Parameters
        ----------
        lower, upper : array_like
            Equal for an exact value, and NaN at an end that is open. A block with neither is
            missing. ``.values`` has the middle of the two, or the one that there is.
        time, **options
            As for `Maxima`. A `resolution` applies to the exact values.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> be.Maxima.from_bounds([3.1, None, 4.0], [3.1, 2.5, 5.0])
        <Maxima: 3 annual maxima, 2 known only by bounds>
        """
        indexes = [each.index for each in (lower, upper) if isinstance(each, pd.Series)]
        if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
            raise DataError("lower and upper have different indexes. Align them first.")
        given = options.pop("member", None)
        (lower, member), (upper, _) = pooled(lower, given), pooled(upper, given)
        if time is None:
            time = time_of(lower) if time_of(lower) is not None else time_of(upper)
        years = None if time is None else in_years(as_time(time, np.size(lower)))
        bounds = checked_bounds(lower, upper, years)
        options.setdefault("units", labels_of(lower)["units"])
        return cls(bounds, time=time, member=member, **options)

    def censor(
        self, *, below: float | str | None = None, above: float | str | None = None
    ) -> "Maxima":
        """The sample with the values past a limit known only to be past it.

        Small floods often have other causes than large ones, and should not steer the tail.

        Parameters
        ----------
        below, above : float or "auto", optional
            ``"auto"`` finds outliers at the less extreme end by the multiple Grubbs-Beck test: it
            is for `below` with maxima, and for `above` with minima. It needs values from 0 up.

        Returns
        -------
        Maxima
            Its ``values`` are unchanged, and its ``bounds`` say what is used of them.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> be.datasets.wassaw().censor(below=8)
        <Maxima: 50 annual maxima of Sea surge (ft), 1955-2004, 9 known only to be under 8>
        """
        if below is None and above is None:
            raise DataError("Give censor a limit: below=, above= or both.")
        lower, upper = self.bounds or Bounds(self.values, self.values)
        if below is not None:
            limit = self._limit("below", below, 1)
            past = (lower < limit) & (upper < np.inf)
            lower, upper = (
                np.where(past, -np.inf, lower),
                np.where(past, np.maximum(upper, limit), upper),
            )
        if above is not None:
            limit = self._limit("above", above, -1)
            past = (upper > limit) & (lower > -np.inf)
            lower, upper = (
                np.where(past, np.minimum(lower, limit), lower),
                np.where(past, np.inf, upper),
            )
        bounds = Bounds(lower, upper)
        require_enough_known(bounds.closed, self._years)
        return amended(self, bounds=None if bounds.exact.all() else bounds)

    def _limit(self, name: str, given: Any, kept_side: int) -> float:
        if isinstance(given, str):
            check.choice(name, given, ["auto"], DataError)
            given = self._outlier_limit(name, kept_side)
        limit = check.finite(name, given)
        if not self.resolution:
            return limit
        exact = self.values if self.bounds is None else self.values[self.bounds.exact]
        return float(Lattice.through(exact, self.resolution).edge(limit, kept_side, inclusive=True))

    def _outlier_limit(self, name: str, kept_side: int) -> float:
        if kept_side != self.sign:
            raise DataError(
                f"{option(name, 'auto')} would censor the extremes themselves. Give "
                f"{argument(name)} a number."
            )
        values = self.values
        if self.bounds is not None or len(values) < 10 or values.min() < 0 or not values.any():
            raise DataError(
                "The multiple Grubbs-Beck test needs at least 10 exact values, none of them "
                f"negative. Give {argument(name)} a number."
            )
        if self.sign > 0:
            return low_outlier_limit(values)
        # The test is on logarithms, which the reciprocal mirrors. A zero is no high outlier.
        positive = values[values > 0]
        return float(positive[np.argmax(1 / positive == low_outlier_limit(1 / positive))])

    @property
    def _highest(self) -> np.ndarray:
        return self.values if self.bounds is None else self.bounds.upper

    def _censoring(self) -> list[str]:
        if self.bounds is None:
            return []
        lower, upper = self.bounds.take(~self.bounds.exact)
        for side, is_open, limit in (("under", lower, upper), ("over", upper, lower)):
            if np.isinf(is_open).all() and np.ptp(limit) == 0:
                return [f"{len(limit)} known only to be {side} {limit[0]:.6g}"]
        return [f"{len(lower)} known only by bounds"]

    @property
    def description(self) -> str:
        """What the sample is, in a line."""
        return self._rows_of("maxima" if self.tail == "upper" else "minima")
