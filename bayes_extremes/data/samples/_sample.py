"""The base class of samples: values with their times, tail, labels, rounding, floor and history.

A sample is immutable. Its constructor fills it in with `_set`, and later changes are made on a
copy, by `amended_sample` or `subsample`. `Maxima`, `Largest` and `Peaks` add what is their own.
"""

import calendar
import math
from copy import copy
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    check,
    counted,
    keep_warnings,
    keeps_warnings,
    printable_repr,
    warn,
)
from bayes_extremes.data.samples._censoring import (
    HistoricPeriod,
    check_against_gauged,
    historic_period,
    name_rows,
)
from bayes_extremes.data.samples._floor import (
    floor_at_zero,
    has_repeated_zeros,
    warn_of_dust,
    without_dust,
)
from bayes_extremes.data.samples._resolution import (
    check_step_fits,
    coarse_resolution,
    find_lattice,
    warn_if_step_is_too_wide,
)
from bayes_extremes.data.samples._rounding import Lattice
from bayes_extremes.data.samples._season import Season, checked_season, season_text
from bayes_extremes.data.samples._values import (
    as_floats,
    axis_label,
    labels_of,
    pool_members,
    rows_by_member,
    sign_of,
)
from bayes_extremes.data.time import (
    YearMonths,
    as_time,
    in_years,
    list_years,
    time_of,
    year_months,
    zone_of,
)

# Two origins within this share of a step differ only by floating-point error.
_SAME_ORIGIN = 1e-9


class Sample:
    """The base class of `Maxima`, `Largest` and `Peaks`. A sample is immutable."""

    values: np.ndarray
    time: pd.Index | None
    tail: str
    name: str | None
    units: str | None
    source: str | None
    resolution: float = 0.0
    """The step to which the values are taken to be rounded; 0 if they are taken as exact."""
    floor: float | None = None
    """The least value that the variable can take, such as 0 for a flow."""
    floor_limit: float | None = None
    """The level under which values count as the floor, if a gap parts the other maxima from it."""
    member: pd.Index | None = None
    """The member of the ensemble that each value comes from."""
    history: tuple[HistoricPeriod, ...] = ()
    """The periods that `with_history` added."""
    months: Season = None
    """The season to which the values are confined, such as ``(12, 1, 2)``; None for all year."""
    declustering: str | None = None
    """The rule by which the events were told apart, if they were taken from a record by one."""
    months_of_year: YearMonths = YearMonths()
    """The months covered by its years, if they were extracted or were given as periods."""
    undated: bool = False
    """Whether its record had no dates, so that any `time` is in years since the record's start."""
    warnings: tuple[str, ...] = ()
    """Every warning that was given while its data were read, extracted and amended."""

    def __init__(
        self,
        values: Any,
        time: Any,
        member: Any,
        tail: str,
        labels: dict[str, str | None],
        months: Any = None,
    ) -> None:
        values, member = pool_members(values, member)
        floats = as_floats(values)
        time = time_of(values) if time is None else time
        if member is not None:
            rows_by_member(member, len(floats))  # This checks that each value has a label.
            self._set(member=member)
        stated_labels = {key: str(text) for key, text in labels.items() if text is not None}
        self._set(
            values=floats,
            time=None if time is None else as_time(time, len(floats)),
            tail=check.choice("tail", tail, ("upper", "lower"), DataError),
            **labels_of(values) | stated_labels,
        )
        if months is not None:
            self._set(months=checked_season(months))
        if (months_of_year := year_months(time)) != self.months_of_year:
            self._set(months_of_year=months_of_year)
        missing = np.isnan(floats)
        if missing.all():
            raise DataError("There are no values: the input is empty or all NaN. Check the column.")
        if missing.any():
            warn(
                f"{missing.sum()} of {len(floats)} values are missing (NaN) and were left out.",
                DataWarning,
                routine=True,
            )
            self._keep_rows(~missing)
        self.values.flags.writeable = False

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _keep_rows(self, which: np.ndarray) -> None:
        """Drop all other rows, while the sample is being constructed."""
        values = self.values[which]
        values.flags.writeable = False
        self._set(values=values, time=None if self.time is None else self.time[which])
        if self.member is not None:
            self._set(member=self.member[which])

    def _set_values(self, values: np.ndarray) -> None:
        """Replace some exact values, while the sample is being constructed."""
        values.flags.writeable = False
        self._set(values=values)

    @property
    def _is_exact(self) -> np.ndarray:
        """A mask of the values that are neither missing nor known only by bounds."""
        return ~np.isnan(self.values)

    def _clear_dust(self, floor: float | None) -> None:
        """Set the values that are next to the user's floor, or else to 0, equal to it."""
        if floor == -math.inf:
            return
        cleared = without_dust(self.values, floor or 0.0)
        if (is_dust := (cleared != self.values) & self._is_exact).any():
            warn_of_dust(self.values[is_dust], floor or 0.0)
            self._set_values(np.where(is_dust, cleared, self.values))

    def _set_floor(self, floor: float | None) -> None:
        """Apply the user's ``floor=``, or infer it."""
        if floor is None:
            floor = self._inferred_floor()
        if floor is not None and floor > -math.inf:
            self._set(floor=float(floor))
            self._check_floor(self._upper_bounds, self._years)

    def _inferred_floor(self) -> float | None:
        """Return 0, with a warning, if the values show a floor there."""
        return floor_at_zero() if has_repeated_zeros(self.values[self._is_exact]) else None

    def _set_resolution(self, resolution: float | str) -> np.ndarray:
        """Apply the user's ``resolution=``, or infer it. Return a mask of the strays."""
        is_rounded = self._is_exact & (self.values != self.floor)
        values, is_stray = self.values[is_rounded], np.zeros(self.values.shape, dtype=bool)
        if isinstance(resolution, str):
            resolution = coarse_resolution(values, self._least_coarse_step)
        else:
            check_step_fits(self.values[self._is_exact], resolution)
        self._set(resolution=float(resolution))
        if resolution:
            lattice, is_stray[is_rounded] = find_lattice(values, self.resolution)
            warn_if_step_is_too_wide(lattice)
            self._set(_lattice=lattice)
        return is_stray

    def _check_floor(self, values: np.ndarray, years: np.ndarray | None) -> None:
        """Raise if any of these values, which have a row for each year, is under the floor."""
        if self.floor is not None and (under := values < self.floor).any():
            rows = np.any(under.reshape(len(under), -1), axis=1)
            raise DataError(
                f"Values are under the floor {self.floor:g} {name_rows(years, rows)}. Correct "
                "them, or lower the floor."
            )

    def _least_coarse_step(self, ordered: np.ndarray) -> float:
        """Return the smallest step of rounding that matters, given the sorted exact values."""
        raise NotImplementedError

    @property
    def _upper_bounds(self) -> np.ndarray:
        return self.values

    @property
    def _years(self) -> np.ndarray | None:
        return None if self.time is None else in_years(self.time)

    @keeps_warnings
    def with_history(self, years: Any, threshold: float, events: Any = None) -> Self:
        """Return the sample with a period in which only the listed `events` passed `threshold`.

        Called again, it adds another period. A year of which nothing is known belongs in none.

        Parameters
        ----------
        years : range or int
            The period's calendar years, such as ``range(1600, 1951)``. Without covariates their
            number will do.
        threshold : float
            The perception threshold: anything beyond it would have been noted.
        events : dict, optional
            From year to a value or to ``(lower, upper)``, with None for an open end. An event may
            be short of the threshold. Peaks may have several a year, by date. Among water years
            or winters, a date belongs to the one that holds it.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> surges = be.datasets.wassaw().with_history(range(1850, 1955), 14, {1893: (15, 17)})
        >>> surges.history
        (105 years (1850-1954) with 1 event and the threshold 14,)
        """
        period = historic_period(years, threshold, events, self.months_of_year, zone_of(self.time))
        check_against_gauged(period, self.values, self.sign)
        historic_years = np.concatenate([[], *(earlier.years for earlier in self.history)])
        for overlapping, how in (
            (self._is_gauged(period.years), "gauged"),
            (np.isin(period.years, historic_years), "in another period"),
        ):
            if overlapping.any():
                raise DataError(
                    f"The history overlaps years that are {how}: "
                    f"{list_years(period.years[overlapping])}. Leave them out of years."
                )
        self._check_floor(period.bounds.upper, period.years[period.positions])
        self._check_floor(np.full(len(period.years), period.threshold), period.years)
        self._check_history(period)
        return amended_sample(self, history=(*self.history, period))

    def _is_gauged(self, years: np.ndarray) -> np.ndarray:
        """Mark those of some calendar years that the sample itself covers."""
        return np.isin(years, [] if self.time is None else np.floor(in_years(self.time)))

    def _check_history(self, period: HistoricPeriod) -> None:
        """Raise if this kind of sample cannot take the historic period."""
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A sample is immutable; make a new one to change {name}.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A sample is immutable; {name} cannot be deleted.")

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    __str__ = printable_repr

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.description}>"

    @property
    def sign(self) -> int:
        """1 for the upper tail and -1 for the lower."""
        return sign_of(self.tail)

    @property
    def start_month(self) -> int:
        """The month, from 1 to 12, in which its years start: 10 for the usual water years."""
        return self.months_of_year.first_month + 1

    @property
    def label(self) -> str:
        """The name with the units, as on an axis."""
        return axis_label(self.name, self.units)

    def to_pandas(self) -> pd.Series:
        """The values as a new Series, indexed by time if there is one."""
        series = pd.Series(self.values, index=self.time, name=self.name, copy=True)
        if self.units:
            series.attrs["units"] = self.units
        keep_warnings(series, self.warnings)
        return series

    @property
    def description(self) -> str:
        """A description of the sample in one line."""
        raise NotImplementedError

    def _details(self) -> str:
        """Return the end of the `description`: the years, season, rounding, floor and so on."""
        details = []
        if self.time is not None and not self.undated:
            years = np.floor(in_years(self.time))
            details.append(f"{years.min():.0f}-{years.max():.0f}")
        if self.months is not None:
            details.append(f"{season_text(self.months)} only")
        if (start := unusual_start_of_year(self)) is not None:
            details.append(f"in years that start in {start}")
        if self.declustering is not None:
            details.append(f"declustered {self.declustering}")
        if self.member is not None:
            details.append(f"from {self.member.nunique()} members")
        if self.resolution:
            details.append(f"rounded to steps of {self.resolution:.4g}")
        if self.floor is not None:
            details.append(f"{np.sum(self.values == self.floor)} at the floor {self.floor:g}")
        if self.floor_limit is not None:
            details.append(f"which stands for anything under {self.floor_limit:.6g}")
        details += self._censoring_details()
        if self.history:
            years = sum(len(period.years) for period in self.history)
            events = sum(len(period.positions) for period in self.history)
            details.append(f"and {years} years of history with {counted(events, 'event')}")
        return "".join(f", {detail}" for detail in details)

    def _censoring_details(self) -> list[str]:
        return []


def unusual_start_of_year(sample: Sample) -> str | None:
    """Name the month in which a sample's years start, if not January or its season's first."""
    is_usual = sample.start_month in (1, sample.months and sample.months[0])
    return None if is_usual else calendar.month_name[sample.start_month]


def check_resolution_and_floor(resolution: Any, floor: Any) -> None:
    """Check a user's ``resolution=`` and ``floor=``."""
    is_auto = isinstance(resolution, str) and resolution == "auto"
    is_step = check.is_number(resolution) and resolution >= 0
    if not (is_auto or is_step):
        raise DataError(
            f"resolution must be 'auto', the step of rounding, or 0 for exact; got {resolution!r}."
        )
    if floor is None or check.is_number(floor):
        return
    if not (np.ndim(floor) == 0 and floor == -math.inf):
        raise DataError(f"floor must be one number, or -inf for none; got {floor!r}.")


AnySample = TypeVar("AnySample", bound=Sample)


def lattice_of(sample: Sample) -> Lattice | None:
    """Return the lattice to which the sample is rounded, or None if it is taken as exact."""
    if not sample.resolution:
        return None
    plain = _plain_lattice(sample)
    found = vars(sample).get("_lattice", plain)
    if found.origin is None:
        return plain
    # Where the two agree, a sample has the very same bounds once it is saved and loaded.
    is_same = abs(plain.nearest(found.origin) - found.origin) < _SAME_ORIGIN * found.step
    return replace(found, origin=plain.origin) if is_same and plain.origin is not None else found


def own_origin(sample: Sample) -> float | None:
    """Return a point of the sample's lattice, unless that is the lattice through all its values."""
    lattice = lattice_of(sample)
    if lattice is None or lattice.origin == _plain_lattice(sample).origin:
        return None
    return lattice.origin


def _plain_lattice(sample: Sample) -> Lattice:
    bounds = vars(sample).get("bounds")
    exact = sample.values if bounds is None else sample.values[bounds.exact]
    least = -math.inf if sample.floor is None else sample.floor
    return Lattice.through(exact[exact > least], sample.resolution)


def with_origin(sample: AnySample, origin: float) -> AnySample:
    """Return a copy of a rounded sample whose lattice passes through this point."""
    return amended_sample(sample, _lattice=replace(_plain_lattice(sample), origin=origin))


def amended_sample(sample: AnySample, **fields: Any) -> AnySample:
    """Return a copy of the sample with other values in these fields, which are not checked."""
    changed = copy(sample)
    vars(changed).update(fields)
    return changed


def subsample(sample: AnySample, which: np.ndarray) -> AnySample:
    """Return a copy of the sample with only these rows, and with all its settings."""
    values = sample.values[which]
    values.flags.writeable = False
    fields = {
        name: vars(sample)[name][which]
        for name in ("time", "member", "when")
        if vars(sample).get(name) is not None
    }
    for name in ("bounds", "limits"):
        if (bounds := vars(sample).get(name)) is not None:
            fields[name] = bounds.take(which)
    return amended_sample(sample, values=values, **fields)
