"""What every kind of sample has."""

import math
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, check, warn
from bayes_extremes.data.samples._bounds import where_in
from bayes_extremes.data.samples._history import HistoricPeriod, historic_period
from bayes_extremes.data.samples._members import pooled, rows_by_member
from bayes_extremes.data.samples._rounding import coarse_resolution
from bayes_extremes.data.samples._values import (
    as_floats,
    check_recording,
    floor_at_zero,
    has_repeated_zeros,
    label_of,
    labels_of,
    sign_of,
)
from bayes_extremes.data.time import YearMonths, as_time, in_years, list_years, time_of


class Sample:
    """What `Maxima`, `Largest` and `Peaks` share. Immutable."""

    values: np.ndarray
    time: pd.Index | None
    tail: str
    name: str | None
    units: str | None
    source: str | None
    resolution: float = 0.0
    """The step to which the values are taken to be rounded; 0 if they are taken as exact."""
    floor: float | None = None
    """What the variable cannot go under."""
    floor_limit: float | None = None
    """If a gap parts the other maxima from the floor: anything under this counts as the floor."""
    member: pd.Index | None = None
    """For an ensemble, the member that each value comes from."""
    history: tuple[HistoricPeriod, ...] = ()
    """The periods that `with_history` added."""
    months_of_year: YearMonths = YearMonths()
    """Where the years that `block_maxima` or `block_largest` took lie in the calendar."""
    undated: bool = False
    """Whether its record had no dates, so that any `time` is in years since the record's start."""

    def __init__(
        self,
        values: Any,
        time: Any,
        member: Any,
        tail: str,
        labels: dict[str, str | None],
    ) -> None:
        values, member = pooled(values, member)
        floats = as_floats(values)
        time = time_of(values) if time is None else time
        if member is not None:
            rows_by_member(member, len(floats))
            self._set(member=member)
        self._set(
            values=floats,
            time=None if time is None else as_time(time, len(floats)),
            tail=check.choice("tail", tail, ("upper", "lower"), DataError),
            **labels_of(values)
            | {key: str(text) for key, text in labels.items() if text is not None},
        )
        missing = np.isnan(floats)
        if not missing.any() and len(floats):
            floats.flags.writeable = False
            return
        if missing.all():
            raise DataError("There are no values: the input is empty or all NaN. Check the column.")
        warn(
            f"{missing.sum()} of {len(floats)} values are missing (NaN) and were left out.",
            DataWarning,
            routine=True,
        )
        self._keep(~missing)

    def _settle(self, recorded: np.ndarray, resolution: Any, floor: Any) -> None:
        """Set the resolution and the floor, given the values that were recorded as exact."""
        check_recording(resolution, floor)
        if floor is None and has_repeated_zeros(recorded):
            floor = floor_at_zero()
        if floor is not None and floor > -math.inf:
            self._set(floor=float(floor))
            self._check_floor(self._highest, self._years)
            recorded = recorded[recorded > floor]
        if isinstance(resolution, str):
            resolution = coarse_resolution(recorded, self._least_coarse_step)
        self._set(resolution=float(resolution))

    @property
    def _highest(self) -> np.ndarray:
        """The most that each value can be."""
        return self.values

    def _least_coarse_step(self, ordered: np.ndarray) -> float:
        raise NotImplementedError

    def _check_floor(self, values: np.ndarray, years: np.ndarray | None) -> None:
        if self.floor is not None and (under := values < self.floor).any():
            rows = np.any(under.reshape(len(under), -1), axis=1)
            raise DataError(
                f"Values are under the floor {self.floor:g} {where_in(years, rows)}. Correct them, "
                "or lower the floor."
            )

    @property
    def _years(self) -> np.ndarray | None:
        return None if self.time is None else in_years(self.time)

    def with_history(self, years: Any, threshold: float, events: Any = None) -> Self:
        """The sample with a period in which nothing passed `threshold` but the listed `events`.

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
            be short of the threshold. Peaks may have several a year, by date.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> surges = be.datasets.wassaw().with_history(range(1850, 1955), 14, {1893: (15, 17)})
        >>> surges.history
        (105 years (1850-1954) with 1 event(s) and the threshold 14,)
        """
        period = historic_period(years, threshold, events)
        earlier = [each.years for each in self.history]
        for taken, what in ((self._gauged_years(), "gauged"), (earlier, "in another period")):
            if (twice := np.isin(period.years, np.concatenate([[], *taken]))).any():
                raise DataError(
                    f"The history overlaps years that are {what}: "
                    f"{list_years(period.years[twice])}. Leave them out of years."
                )
        self._check_floor(period.bounds.upper, period.years[period.positions])
        self._check_floor(np.full(len(period.years), period.threshold), period.years)
        self._check_period(period)
        return amended(self, history=(*self.history, period))

    def _gauged_years(self) -> list[np.ndarray]:
        return [] if self.time is None else [np.floor(in_years(self.time))]

    def _check_period(self, period: HistoricPeriod) -> None:
        raise NotImplementedError

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _keep(self, which: np.ndarray) -> None:
        values = self.values[which]
        values.flags.writeable = False
        self._set(values=values, time=None if self.time is None else self.time[which])
        if self.member is not None:
            self._set(member=self.member[which])

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A sample is immutable; make a new one to change {name}.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A sample is immutable; {name} cannot be deleted.")

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    @property
    def sign(self) -> int:
        """1 for the upper tail and -1 for the lower."""
        return sign_of(self.tail)

    @property
    def label(self) -> str:
        """The name with the units, as on an axis."""
        return label_of(self.name, self.units)

    def to_pandas(self) -> pd.Series:
        """The values as a new Series, indexed by time if there is one."""
        series = pd.Series(self.values, index=self.time, name=self.name, copy=True)
        if self.units:
            series.attrs["units"] = self.units
        return series

    @property
    def description(self) -> str:
        """What the sample is, in a line."""
        raise NotImplementedError

    def _details(self) -> str:
        """The end of the `description`."""
        details = []
        if self.time is not None and not self.undated:
            years = np.floor(in_years(self.time))
            details.append(f"{years.min():.0f}-{years.max():.0f}")
        if self.member is not None:
            details.append(f"from {self.member.nunique()} members")
        if self.resolution:
            details.append(f"rounded to steps of {self.resolution:.4g}")
        if self.floor is not None:
            details.append(f"{np.sum(self.values == self.floor)} at the floor {self.floor:g}")
        if self.floor_limit is not None:
            details.append(f"which stands for anything under {self.floor_limit:.6g}")
        details += self._censoring()
        if self.history:
            years = sum(len(period.years) for period in self.history)
            events = sum(len(period.positions) for period in self.history)
            details.append(f"and {years} years of history with {events} event(s)")
        return "".join(f", {detail}" for detail in details)

    def _censoring(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.description}>"


AnySample = TypeVar("AnySample", bound=Sample)


def amended(sample: AnySample, **fields: Any) -> AnySample:
    """A copy of the sample with other values in these fields, which are not checked."""
    changed = copy(sample)
    vars(changed).update(fields)
    return changed


def subsample(sample: AnySample, which: np.ndarray) -> AnySample:
    """A copy of the sample with only these rows, and all its settings."""
    values = sample.values[which]
    values.flags.writeable = False
    fields = {
        name: vars(sample)[name][which]
        for name in ("time", "member", "when")
        if vars(sample).get(name) is not None
    }
    if (bounds := vars(sample).get("bounds")) is not None:
        fields["bounds"] = bounds.take(which)
    return amended(sample, values=values, **fields)
