"""What every kind of sample has."""

from copy import copy
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, check, warn
from bayes_extremes.data.samples._values import as_floats, label_of, labels_of, sign_of
from bayes_extremes.data.time import as_time, in_years, time_of


class Sample:
    """What `Maxima` and `Peaks` share. Immutable."""

    values: np.ndarray
    time: pd.Index | None
    tail: str
    name: str | None
    units: str | None
    source: str | None

    def __init__(
        self,
        values: Any,
        time: Any,
        tail: str,
        name: str | None,
        units: str | None,
        source: str | None,
    ) -> None:
        given = {"name": name, "units": units, "source": source}
        floats = as_floats(values)
        time = time_of(values) if time is None else time
        self._set(
            values=floats,
            time=None if time is None else as_time(time, len(floats)),
            tail=check.choice("tail", tail, ("upper", "lower"), DataError),
            **labels_of(values)
            | {key: str(text) for key, text in given.items() if text is not None},
        )
        missing = np.isnan(floats)
        if missing.all():
            raise DataError("There are no values: the input is empty or all NaN. Check the column.")
        if missing.any():
            warn(
                f"{missing.sum()} of {len(floats)} values are missing (NaN) and were left out.",
                DataWarning,
            )
        self._keep(~missing)

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _keep(self, which: np.ndarray) -> None:
        values = self.values[which]
        values.flags.writeable = False
        self._set(values=values, time=None if self.time is None else self.time[which])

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

    def _span(self) -> str:
        if self.time is None:
            return ""
        years = np.floor(in_years(self.time))
        return f", {years.min():.0f}-{years.max():.0f}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.description}>"


AnySample = TypeVar("AnySample", bound=Sample)


def amended(sample: AnySample, **fields: Any) -> AnySample:
    """A copy of the sample with other values in these fields, which are not checked."""
    changed = copy(sample)
    vars(changed).update(fields)
    return changed
