"""Samples of extremes: block maxima and peaks over a threshold."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes import _arguments as check
from bayes_extremes._errors import DataError, DataWarning, warn
from bayes_extremes.data._codes import check_for_codes
from bayes_extremes.data._lookup import Lookup
from bayes_extremes.data._ties import exceedances
from bayes_extremes.data._time import as_time, in_years, time_of


def as_floats(values: Any, copy: bool = True) -> np.ndarray:
    """A one-dimensional float array, NaN where a value is missing or masked."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if hasattr(values, "data_vars"):
        names = ", ".join(map(str, values.data_vars))
        raise DataError(f"Give one series, not a Dataset: pick one of the variables {names}.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise DataError("The values must be one flat sequence of numbers.") from error
    if array.ndim != 1:
        raise DataError(
            f"The values must be one-dimensional, but have shape {array.shape}. "
            "Pick one column or one site."
        )
    if array.dtype.kind in "bcmM":
        raise DataError(f"The values must be real numbers, not {array.dtype}.")
    try:
        floats = np.where(pd.isna(array), np.nan, array) if array.dtype == object else array
        floats = floats.astype(float, copy=copy)
    except (TypeError, ValueError) as error:
        raise DataError(f"The values must be numbers: {error}. Use NaN where missing.") from error
    ends = [end.reduce(floats, initial=np.nan) for end in (np.fmin, np.fmax)]
    if np.isinf(ends).any():
        position = int(np.argmax(np.isinf(floats)))
        raise DataError(
            f"The value at position {position} is {floats[position]}; values must be finite. "
            "Correct it, or replace it by NaN if it is missing."
        )
    check_for_codes(floats, ends)
    return floats


def labels_of(values: Any) -> dict[str, str | None]:
    """The name, units and source that a Series or DataArray carries."""
    attrs = getattr(values, "attrs", {})
    found = {
        "name": getattr(values, "name", None),
        **{k: attrs.get(k) for k in ("units", "source")},
    }
    return {key: None if text is None else str(text) for key, text in found.items()}


def label_of(name: str | None, units: str | None) -> str:
    return (name or "Value") + (f" ({units})" if units else "")


def sign_of(tail: str) -> int:
    return 1 if check.choice("tail", tail, ("upper", "lower"), DataError) == "upper" else -1


def one_threshold(given: Any) -> float:
    """A number, or an array of no dimension, which is what a DataArray's quantile is."""
    return check.finite("threshold", given.item() if getattr(given, "ndim", 1) == 0 else given)


def varying_threshold(given: Any) -> Lookup | None:
    """The threshold by time, if it is a Series."""
    if np.ndim(given) == 0:
        return None
    if time_of(given) is None:
        raise DataError(
            "threshold must be one number, or a Series indexed by year or date that covers the "
            "whole time observed: the rate of peaks depends on it between the peaks too."
        )
    return Lookup.of(pd.DataFrame({"threshold": as_floats(given)}, time_of(given)), "threshold")


def none_beyond(values: np.ndarray, threshold: float, tail: str) -> DataError:
    side, end, remedy = (
        ("above", f"largest is {values.max():g}", "lower")
        if tail == "upper"
        else ("below", f"smallest is {values.min():g}", "higher")
    )
    return DataError(
        f"No value lies {side} the threshold {threshold:g}: the {end}. Choose a {remedy} threshold."
    )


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
    def _sign(self) -> int:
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

    def _describe(self) -> str:
        raise NotImplementedError

    def _identity(self) -> tuple[Any, ...]:
        """Equal for samples that hold the same data, in any order and under any name."""
        settings = (getattr(self, name, None) for name in ("threshold", "years", "blocks_per_year"))
        return (
            np.sort(self.values).tobytes(),
            self.tail,
            *(np.asarray(x, float).tobytes() for x in settings),
        )

    def _span(self) -> str:
        if self.time is None:
            return ""
        years = np.floor(in_years(self.time))
        return f", {years.min():.0f}-{years.max():.0f}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._describe()}>"


class Maxima(Sample):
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

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Maxima([3.1, 4.2, 3.6], time=[2001, 2002, 2003], name="Level", units="m")
    <Maxima: 3 annual maxima of Level (m), 2001-2003>
    """

    blocks_per_year: float
    when: pd.Index | None = None
    """From `block_maxima`: the time at which each maximum came."""
    _dropped: pd.Series | None = None

    def __init__(
        self,
        values: ArrayLike,
        *,
        time: ArrayLike | None = None,
        blocks_per_year: float = 1,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
        source: str | None = None,
    ) -> None:
        super().__init__(values, time, tail, name, units, source)
        self._set(blocks_per_year=check.positive("blocks_per_year", blocks_per_year))
        if self.time is not None:
            self._check_one_a_block(in_years(self.time))

    @property
    def dropped(self) -> pd.Series:
        """The blocks that `block_maxima` left out: the reason, by the block's label."""
        if self._dropped is None:
            return pd.Series([], name="reason", dtype=object)
        return self._dropped.copy()

    def _check_one_a_block(self, years: np.ndarray) -> None:
        # Blocks need not follow the calendar, so a span can touch one more at either end.
        span = float(np.ptp(years))
        if len(self) > (span + 1) * self.blocks_per_year + 1:
            raise DataError(
                f"{len(self)} values within {span:.3g} years cannot be maxima of "
                f"{self.blocks_per_year:g} block(s) a year. If this is the whole record, take its "
                "maxima with block_maxima(series); if they are maxima of shorter blocks, set "
                "blocks_per_year."
            )

    def _describe(self) -> str:
        kind = "maxima" if self.tail == "upper" else "minima"
        what = f"annual {kind}"
        if self.blocks_per_year != 1:
            what = f"{kind} ({self.blocks_per_year:.4g} a year)"
        named = f" of {self.label}" if self.name or self.units else ""
        return f"{len(self)} {what}{named}{self._span()}"


class Peaks(Sample):
    """Independent peaks beyond a threshold.

    Parameters
    ----------
    values : array_like
        The peaks, not their excesses. Only those strictly beyond `threshold` are kept.
    threshold : float or pandas.Series
        A Series indexed by year or date gives a threshold that varies with time.
    years : float
        The time observed, gaps left out.
    time : array_like, optional
        The year or date of each value.
    observed : array_like, optional
        When the record was observing: (start, end) rows in years, such as
        ``[[1906, 1940], [1980, 2017]]``. Trends need it if the record has gaps.
    tail : {"upper", "lower"}
        With ``"lower"`` the values below the threshold are kept, in their own units and sign.
    name, units, source : str, optional
        For labels and tables.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Peaks([2.0, 3.0, 3.5, 4.1, 6.0], threshold=3, years=2).rate
    1.5
    """

    threshold: Any
    _thresholds: Lookup | None = None
    _step: float = 0.0
    """Of the record that the peaks come from, in years."""
    years: float
    observed: np.ndarray | None

    def __init__(
        self,
        values: ArrayLike,
        *,
        threshold: float | pd.Series,
        years: float,
        time: ArrayLike | None = None,
        observed: ArrayLike | None = None,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
        source: str | None = None,
    ) -> None:
        super().__init__(values, time, tail, name, units, source)
        self._set(years=check.positive("years", years), _thresholds=varying_threshold(threshold))
        if self._thresholds is None:
            self._set(threshold=one_threshold(threshold))
            levels = self.threshold
        elif self.time is None:
            raise DataError("A threshold that varies needs the time of each value. Give time=.")
        else:
            self._set(threshold=self._thresholds.table["threshold"].copy())
            levels = self._threshold_at(in_years(self.time))
        beyond = exceedances(self.values, levels, self._sign)
        if not len(beyond):
            raise none_beyond(self.values, float(np.mean(levels)), self.tail)
        self._keep(beyond)
        self._set(observed=None if observed is None else self._checked_spans(observed))

    def _threshold_at(self, years: np.ndarray) -> np.ndarray:
        if self._thresholds is None:
            return np.full(len(years), self.threshold)
        return self._thresholds.require("threshold", years, "The threshold")

    def _checked_spans(self, observed: Any) -> np.ndarray:
        try:
            spans = np.array(observed, dtype=float).reshape(-1, 2)
        except (TypeError, ValueError):
            spans = np.empty((0, 2))
        edges = spans.ravel()
        if not (edges.size and np.isfinite(edges).all() and (np.diff(edges) >= 0).all()):
            raise DataError(
                "observed must be (start, end) pairs of years, in order and not overlapping, such "
                "as [[1906, 1940], [1980, 2017]]."
            )
        if self.time is not None and self.time.dtype.kind != "i":
            times = in_years(self.time)
            nearest = np.clip(
                times, *spans[np.maximum(np.searchsorted(edges[::2], times + 0.01) - 1, 0)].T
            )
            if (outside := np.abs(times - nearest) > 0.1).any():
                raise DataError(
                    f"The peak at {self.time[outside][0]} lies outside the time observed. Check "
                    "that observed is in years, and that each end is when observing stopped."
                )
        spans.flags.writeable = False
        return spans

    @property
    def rate(self) -> float:
        """Peaks per observed year."""
        return len(self) / self.years

    def _describe(self) -> str:
        named = f" of {self.label}" if self.name or self.units else ""
        level = "a varying threshold" if self._thresholds else f"{self.threshold:.6g}"
        side = "over" if self.tail == "upper" else "under"
        return f"{len(self)} peaks{named} {side} {level} in {self.years:.4g} years{self._span()}"
