"""Samples with a row for each block of time: `Maxima`, and the r `Largest` events of each block.

Their base class `Blocks` knows the length of a block, and refuses more values than there are
blocks. Maxima may also be censored, by bounds that the user gives or by a test for outliers.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import (
    DataError,
    argument,
    as_numbers,
    check,
    keep_warnings,
    keeps_warnings,
    option,
    plural,
    worded,
)
from bayes_extremes.data.samples._censoring import (
    Bounds,
    HistoricPeriod,
    checked_bounds,
    low_outlier_limit,
    name_rows,
)
from bayes_extremes.data.samples._floor import floor_under_gap, limit_over_gap, warn_if_nearly_dry
from bayes_extremes.data.samples._limits import KEPT_SIDE, Censorable
from bayes_extremes.data.samples._resolution import least_coarse_step_of_maxima
from bayes_extremes.data.samples._sample import Sample, amended_sample, check_resolution_and_floor
from bayes_extremes.data.samples._values import (
    as_floats,
    check_unread_labels,
    labels_of,
    most_blocks_within,
    pool_members,
    rows_by_member,
)
from bayes_extremes.data.time import as_time, in_years, time_of

# The Grubbs-Beck p-values are approximate, and break down for very small samples.
_FEWEST_FOR_OUTLIER_TEST = 10


class Blocks(Sample):
    """The base class of samples that have a row for each block of time."""

    blocks_per_year: float
    when: pd.Index | None = None
    """The time of each block's most extreme value, if the sample was taken from a record."""

    @property
    def dropped(self) -> pd.Series:
        """The blocks that `block_maxima` left out: the reason, by the block's label."""
        if "dropped" not in vars(self):
            return pd.Series([], name="reason", dtype=object)
        return vars(self)["dropped"].copy()

    def _set_blocks_per_year(self, blocks_per_year: Any) -> None:
        """Set the length of a block, and check each member's times against it."""
        self._set(blocks_per_year=check.positive("blocks_per_year", blocks_per_year))
        if self.time is None:
            return
        years = in_years(self.time)
        if self.member is None:
            self._check_one_value_a_block(years)
        else:
            for rows in rows_by_member(self.member, len(self)).values():
                self._check_one_value_a_block(years[rows])

    @property
    def _extremes(self) -> np.ndarray:
        """The most extreme value of each block."""
        return self.values.reshape(len(self), -1)[:, 0]

    @property
    def _placed_maxima(self) -> np.ndarray:
        """The maxima without those known only to be under a limit, which the user has chosen."""
        bounds = vars(self).get("bounds")
        return self._extremes if bounds is None else self._extremes[np.isfinite(bounds.lower)]

    def _set_floor_and_resolution(self, resolution: Any, floor: Any) -> None:
        """Apply the user's two arguments, or infer them from the values."""
        check_resolution_and_floor(resolution, floor)
        if floor is None and not (self.values == 0).any():
            # Only a 0 shows that there is a floor. Without one, no value is changed on a guess.
            warn_if_nearly_dry(self._placed_maxima, self.sign)
            floor = -np.inf
        self._clear_dust(floor)
        self._set_floor(floor)
        self._set_resolution(resolution)
        if self.floor is not None and self.sign > 0:
            self._set(floor_limit=limit_over_gap(self._placed_maxima, self.floor, self.resolution))

    def _inferred_floor(self) -> float | None:
        """Return 0, with a warning, if there are several zeros or a dry year under a gap."""
        floor = super()._inferred_floor()
        if floor is None and self.sign > 0 and np.nanmin(self.values) >= 0:
            return floor_under_gap(self._placed_maxima)
        return floor

    def _least_coarse_step(self, ordered: np.ndarray) -> float:
        """Judge the step against the blocks' most extreme values alone."""
        is_exact = self._is_exact.reshape(len(self), -1)[:, 0]
        extremes = self._extremes[is_exact & (self._extremes != self.floor)]
        return least_coarse_step_of_maxima(
            np.sort(extremes) if len(extremes) else ordered, self.sign
        )

    def _check_one_value_a_block(self, years: np.ndarray) -> None:
        """Raise if there are more values than blocks, as when a whole record is given."""
        span = float(np.ptp(years))
        if len(years) <= most_blocks_within(span, self.blocks_per_year):
            return
        extract = worded(
            "take its maxima with block_maxima(series)",
            grid="leave blocks_per_year out",
            command="leave --blocks-per-year out",
        )
        remedy = (
            f"If this is the whole record, {extract}; if they are maxima of shorter blocks, set "
            f"{argument('blocks_per_year')}."
        )
        if len(np.unique(years)) <= len(years) / 2 and self.member is None:
            remedy = (
                f"If they are runs of an ensemble, say which is which with {option('member')}. "
                f"{remedy}"
            )
        raise DataError(
            f"{len(years)} values within {span:.3g} years cannot be maxima of "
            f"{self.blocks_per_year:g} {plural(self.blocks_per_year, 'block')} a year. {remedy}"
        )

    def _check_history(self, period: HistoricPeriod) -> None:
        """Raise if a historic year has more than one event."""
        if (repeated := np.diff(period.positions, prepend=-1) == 0).any():
            raise DataError(
                f"There are several events {name_rows(period.years[period.positions], repeated)}. "
                "Give each year's most extreme one."
            )

    def _describe_rows(self, what: str) -> str:
        """Return the `description`, given what the rows hold, such as "maxima"."""
        named = f" of {self.label}" if self.name or self.units else ""
        if self.blocks_per_year == 1:
            span = "annual" if self.months is None else "seasonal"
            return f"{len(self)} {span} {what}{named}{self._details()}"
        return f"{len(self)} {what} ({self.blocks_per_year:.4g} a year){named}{self._details()}"


class Maxima(Blocks, Censorable):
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
        The variable's least possible value. Values at it are censored, and no level is reported
        under it. If a gap parts dry years from the floods, all under it and the smallest tenth of
        the floods count as the floor. Such a gap over 0, or repeated zeros, set it to 0 with a
        warning; values next to 0, such as 1e-14, count as zeros. ``-inf`` prevents all that.
    member : array_like or str, optional
        For an ensemble: a label for each value, or the dimension of a DataArray.
    months : list of int, optional
        The season that the values come from, such as ``[12, 1, 2]``. It changes no number, and is
        stated with the sample and its levels.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Maxima([3.1, 4.2, 3.6], time=[2001, 2002, 2003], name="Level", units="m")
    <Maxima: 3 annual maxima of Level (m), 2001-2003>
    """

    @keeps_warnings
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
        months: Iterable[int] | None = None,
    ) -> None:
        bounds = values if isinstance(values, Bounds) else None
        labels = {"name": name, "units": units, "source": source}
        super().__init__(
            values if bounds is None else bounds.typical, time, member, tail, labels, months
        )
        self._set_blocks_per_year(blocks_per_year)
        if self.time is None and member is None:
            check_unread_labels(values, self.blocks_per_year)
        if bounds is not None:
            bounds = bounds.take(~np.isnan(bounds.typical))
            self._set(bounds=None if bounds.exact.all() else bounds)
        self._set_floor_and_resolution(resolution, floor)

    @classmethod
    @keeps_warnings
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
        indexes = [bound.index for bound in (lower, upper) if isinstance(bound, pd.Series)]
        if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
            raise DataError("lower and upper have different indexes. Align them first.")
        given_member = options.pop("member", None)
        lower, member = pool_members(lower, given_member)
        upper, _ = pool_members(upper, given_member)
        if time is None:
            time = time_of(lower) if time_of(lower) is not None else time_of(upper)
        years = None if time is None else in_years(as_time(time, np.size(lower)))
        bounds = checked_bounds(lower, upper, years)
        options.setdefault("units", labels_of(lower)["units"])
        return cls(bounds, time=time, member=member, **options)

    @keeps_warnings
    def censor(self, *, below: Any = None, above: Any = None) -> "Maxima":
        """Return the sample with the values at or past a limit censored at that limit.

        A gauge may write the end of its range for all that lies beyond it. And small floods often
        have other causes than large ones, and should not steer the tail.

        Parameters
        ----------
        below, above : float, array_like, "auto" or "peakfq", optional
            One limit, or one for each value with NaN for none, or a Series by year or date.
            ``"auto"`` finds outliers at the less extreme end by the multiple Grubbs-Beck test: it
            is for `below` with maxima, and for `above` with minima. It needs values from 0 up.
            ``"peakfq"`` is that test with the USGS's approximate p-values, for Bulletin 17C.

        Returns
        -------
        Maxima
            Its ``values`` are unchanged, and its ``bounds`` say what is used of them.

        Warns
        -----
        DataWarning
            If a given limit censors nothing, or over half of the values at the extreme end.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> be.datasets.wassaw().censor(below=8)
        <Maxima: 50 annual maxima of Sea surge (ft), 1955-2004, 9 known only to be under 8>
        """
        return amended_sample(self, bounds=self._censored(below, above)[0])

    def _outlier_limit(self, name: str, test: str) -> float:
        """Return the least extreme value that the multiple Grubbs-Beck test keeps."""
        if KEPT_SIDE[name] != self.sign:
            raise DataError(
                f"{option(name, test)} would censor the extremes themselves. Give "
                f"{argument(name)} a number."
            )
        as_peakfq = test == "peakfq"
        values = self.values[_tested_for_outliers(self, as_peakfq)]
        if not len(values):
            raise DataError(
                f"The multiple Grubbs-Beck test needs at least {_FEWEST_FOR_OUTLIER_TEST} exact "
                f"values, none of them negative. Give {argument(name)} a number."
            )
        if self.sign > 0:
            return low_outlier_limit(values, as_peakfq)
        # The test is on logarithms, which the reciprocal mirrors. A zero is no high outlier.
        positive = values[values > 0]
        limit = low_outlier_limit(1 / positive, as_peakfq)
        return float(positive[np.argmax(1 / positive == limit)])

    @property
    def description(self) -> str:
        """A description of the sample in one line."""
        return self._describe_rows("maxima" if self.tail == "upper" else "minima")


def _tested_for_outliers(maxima: Maxima, as_peakfq: bool) -> np.ndarray:
    """Return a mask of the values for the multiple Grubbs-Beck test; none if it cannot be made.

    A value that is known only to be short of a limit has no rank, unless every exact value is
    beyond that limit. PeakFQ also leaves out the other values that are not exact.
    """
    bounds = maxima.bounds or Bounds(maxima.values, maxima.values)
    near, far = (maxima.sign * end for end in bounds.near_and_far(maxima.sign))
    is_slight = np.isinf(near) & (far <= far[bounds.exact].min(initial=np.inf))
    is_tested = is_slight | (bounds.exact if as_peakfq else np.isfinite(near))
    values = maxima.values[is_tested]
    has_enough = bounds.exact.sum() >= _FEWEST_FOR_OUTLIER_TEST
    return is_tested & bool(has_enough and values.min() >= 0 and values.any())


def low_outliers_by_peakfq(maxima: Maxima) -> np.ndarray:
    """Return a mask of the values that PeakFQ's test takes for low outliers, if it can be made."""
    is_tested = _tested_for_outliers(maxima, as_peakfq=True)
    if not is_tested.any():
        return is_tested
    return is_tested & (maxima.values < low_outlier_limit(maxima.values[is_tested], as_peakfq=True))


class Largest(Blocks):
    """The r most extreme separate events of each block, taken as given. `GEV` fits them.

    Parameters
    ----------
    table : pandas.DataFrame or array_like
        A row a block, from its most extreme value on, with NaN at the end of a row that has fewer.
        A DataFrame brings its index if that holds dates or years.
    time, blocks_per_year, tail, name, units, source, resolution, floor, months
        As for `Maxima`.
    member : array_like or str, optional
        For an ensemble: a label for each row, or the first of a DataArray's three dimensions.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Largest([[4.2, 3.9, 3.1], [3.6, 3.5, None]], time=[2001, 2002])
    <Largest: 2 annual sets of the 3 largest, 2001-2002>
    """

    @keeps_warnings
    def __init__(
        self,
        table: Any,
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
        months: Iterable[int] | None = None,
    ) -> None:
        columns = _rank_columns(table)
        events = np.column_stack([as_floats(pool_members(column, member)[0]) for column in columns])
        missing = np.isnan(events)
        if (has_gap := (missing[:, :-1] & ~missing[:, 1:]).any(axis=1)).any():
            raise DataError(
                f"A value follows NaN in its row {name_rows(None, has_gap)}. NaN is for the end of "
                "a row that has fewer events; cut the row before a missing rank."
            )
        # The first column carries the time and the members, but its heading is not the name.
        maxima = columns[0].rename(None) if isinstance(columns[0], pd.Series) else columns[0]
        carried = labels_of(table)
        name, units = name or carried["name"], units or carried["units"]
        labels = {"name": name, "units": units, "source": source}
        super().__init__(maxima, time, member, tail, labels, months)
        events = events[~missing[:, 0]]
        events.flags.writeable = False
        self._set(values=events)
        if (unordered := (self.sign * np.diff(events) > 0).any(axis=1)).any():
            raise DataError(
                f"Each row must start with its {self._superlative} value and go in order, but does "
                f"not {name_rows(self._years, unordered)}. Sort the rows, or check tail."
            )
        self._set_blocks_per_year(blocks_per_year)
        if self.time is None and member is None:
            check_unread_labels(maxima, self.blocks_per_year)
        self._set_floor_and_resolution(resolution, floor)

    @property
    def r(self) -> int:
        """The number of columns."""
        return self.values.shape[1]

    def first(self, r: int) -> "Largest":
        """Return the sample with only the r most extreme events of each block."""
        if check.whole_number("r", r, 1, DataError) > self.r:
            raise DataError(f"The sample has {self.r} events a block, not {r}.")
        return amended_sample(self, values=self.values[:, :r])

    def to_pandas(self) -> Any:
        """The values as a new DataFrame, with a column for each rank from 1."""
        table = pd.DataFrame(
            self.values, self.time, pd.RangeIndex(1, self.r + 1, name="rank"), copy=True
        )
        if self.units:
            table.attrs["units"] = self.units
        keep_warnings(table, self.warnings)
        return table

    @property
    def description(self) -> str:
        """A description of the sample in one line."""
        return self._describe_rows(f"sets of the {self.r} {self._superlative}")

    @property
    def _superlative(self) -> str:
        return "largest" if self.tail == "upper" else "smallest"


def _rank_columns(table: Any) -> list[Any]:
    """Split a user's table of the r largest events into a column for each rank."""
    if isinstance(table, pd.DataFrame):
        for name in table.columns:
            if str(name).lower() in ("year", "time", "date"):
                raise DataError(
                    f"The column {name!r} would be taken for an event. Make it the index, with "
                    f"table.set_index({name!r})."
                )
        columns = [column for _, column in table.items()]
    elif isinstance(table, xr.DataArray) and table.ndim > 1:
        columns = [table[..., i] for i in range(table.shape[-1])]
    else:
        numbers = as_numbers("table", table)
        columns = list(numbers.T) if numbers.ndim == 2 else []
    if not columns:
        raise DataError("table needs a row for each block and a column for each rank.")
    return columns
