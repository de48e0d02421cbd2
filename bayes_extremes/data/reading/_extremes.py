"""Apply what a flood agency's file says about its annual maxima or peaks.

The readers of these formats leave such facts in the record's ``attrs``:

- USGS and WATSTORE peaks, and tables with a column of qualifiers: "codes" and "highest_since" by
  water year. For stages, "as_flow_codes" says what their codes mean.
- WINFAP annual maxima: the "start_month" of the water year, and the "rejected" years.
- WINFAP peaks: the "threshold", and the "period" and "gaps" as (start, end) pairs in years.

`sample_from_record` turns them into censoring, dropped years, time observed and periods of history.
`apply_codes_to_series` does the little that a Series can hold, and warns of the rest.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.common import (
    DataError,
    DataWarning,
    argument,
    check,
    counted,
    keeps_warnings,
    option,
    plural,
    warn,
    worded,
)
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.formats import WATER_YEAR_START_MONTH
from bayes_extremes.data.reading.tables import handle_flagged
from bayes_extremes.data.samples import (
    Maxima,
    Peaks,
    Sample,
    amended_sample,
    labels_of,
    warn_if_many_undated,
)
from bayes_extremes.data.time import YearMonths, in_years, list_years

_AnySample = TypeVar("_AnySample", bound=Sample)

# The UK's water year turns at 09:00.
_WATER_DAY_START_HOUR = 9
# WINFAP gives flows to three decimals, and one equal to the threshold is a peak too. So the
# threshold is lowered by half of the last digit.
_HALF_A_FLOW_DIGIT = 0.0005
# WINFAP's peaks are dated by day. This is that time step, in years.
_ONE_DAY = 1 / 365.25
# A history's threshold is not offered if so few events beyond it have less than this probability.
_LEAST_PVALUE = 0.1


def holds_extremes(record: pd.Series) -> bool:
    """Return whether the record comes from a flood agency's file of maxima or peaks."""
    return bool({"codes", "rejected", "threshold"} & set(record.attrs))


def _years_with_code(record: pd.Series, wanted: str) -> list[int]:
    """Return the years that have any of the USGS's one-character codes for flows in `wanted`."""
    codes = record.attrs.get("as_flow_codes", record.attrs.get("codes", {}))
    return sorted(year for year, year_codes in codes.items() if set(year_codes) & set(wanted))


@keeps_warnings
def sample_from_record(
    record: pd.Series, *, keep_rejected: bool, history: Any = None, **arguments: Any
) -> Maxima | Peaks:
    """Return the sample of a record from `read_as_written`.

    `history` is as for `read_sample`, and `arguments` are passed to `Maxima` or `Peaks`.
    """
    sample: Maxima | Peaks
    if "threshold" in record.attrs:
        _refuse_arguments(arguments, ("years", "blocks_per_year"), "a WINFAP file of peaks")
        sample = _winfap_peaks(record, arguments)
    elif holds_extremes(record):
        if arguments.get("blocks_per_year") == 1:
            del arguments["blocks_per_year"]
        refused = ("threshold", "years", "blocks_per_year")
        _refuse_arguments(arguments, refused, "a file of annual maxima")
        sample = _annual_maxima(record, keep_rejected, arguments)
    elif "threshold" in arguments or "years" in arguments:
        if "threshold" not in arguments or "years" not in arguments:
            raise DataError("Peaks need both threshold= and years=, the time observed.")
        _refuse_arguments(arguments, ("blocks_per_year",), "peaks")
        sample = Peaks(record, **arguments)
    else:
        sample = Maxima(record, **arguments)
        if sample.time is None and "blocks_per_year" not in arguments:
            warn_if_many_undated(len(sample))
    if history is not None:
        sample = _add_history(sample, record, history)
    if "codes" in record.attrs:
        _warn_of_unused_history(sample, record)
        _warn_of_dropped(np.array(_years_with_code(record, "O")), "opportunistic (code O)")
    return sample


def _refuse_arguments(arguments: dict[str, Any], names: tuple[str, ...], kind: str) -> None:
    for name in names:
        if name in arguments:
            raise DataError(f"{argument(name)} does not apply to {kind}. Leave it out.")


@keeps_warnings
def apply_codes_to_series(record: pd.Series, options: ReadingOptions) -> pd.Series:
    """Return a record from `read_as_written` as `read_series` does.

    Values that WINFAP rejects become NaN, in place. USGS codes only get a warning.
    """
    if "codes" in record.attrs:
        record.attrs["censored"] = _years_with_code(record, "48")
        record.attrs["historic"] = _years_with_code(record, "7O")
        _warn_of_unapplied_codes(record)
    elif holds_extremes(record):
        values = record.to_numpy(copy=True)
        if "rejected" in record.attrs:
            is_rejected = np.isin(_water_years(record), record.attrs["rejected"])
        else:
            is_rejected = ~_is_within(in_years(record.index), _observed_spans(record))
        reason = "lie in a time that the file rejects"
        handle_flagged(values, is_rejected, reason, options, default="drop")
        record.iloc[:] = values
    return record


def _warn_of_unapplied_codes(record: pd.Series) -> None:
    """Warn of USGS peaks that a fit would wrongly take for ordinary maxima."""
    years_by_kind = {
        "censored peaks (the value is only a bound)": record.attrs["censored"],
        "historic peaks (code 7 or O: outside the systematic record)": record.attrs["historic"],
        "peaks from a dam failure (code 3)": _years_with_code(record, "3"),
    }
    notes = [
        f"{kind} in {_named_water_years(years)}" for kind, years in years_by_kind.items() if years
    ]
    if notes:
        remedy = worded(
            "read_sample applies the codes", command="Analyse the file alone to apply them"
        )
        warn(
            f"The file has {' and '.join(notes)}. They are kept as written, and a fit will take "
            f"them for ordinary maxima. {remedy}.",
            DataWarning,
        )


# Annual maxima


def _annual_maxima(record: pd.Series, keep_rejected: bool, arguments: dict[str, Any]) -> Maxima:
    """Return the maxima by water year, censored as the codes say, with the dropped years listed."""
    years, values = _water_years(record), record.to_numpy()
    reasons = _reasons_to_drop(record, years, keep_rejected)
    kept = reasons == ""
    is_under = np.isin(years, _years_with_code(record, "4")) & kept
    is_over = np.isin(years, _years_with_code(record, "8")) & kept & ~is_under
    for is_censored, side, code in ((is_under, "under", 4), (is_over, "over", 8)):
        if is_censored.any():
            warn(
                f"In {_named_water_years(years[is_censored])} the peak is censored: "
                f"known only to be {side} the value given (for a flow, code {code}).",
                DataWarning,
            )
    regulated = np.intersect1d(_years_with_code(record, "56C"), years[kept])
    if len(regulated):
        warn(
            f"{len(regulated)} of {kept.sum()} peaks, of {_named_water_years(regulated)}, "
            "are from a river that is or may be regulated or changed (code 5, 6 or C). They are "
            "kept, so the record may mix regimes.",
            DataWarning,
        )
    maxima = Maxima.from_bounds(
        np.where(is_under, np.nan, values)[kept],
        np.where(is_over, np.nan, values)[kept],
        time=pd.Index(years[kept], name="year"),
        **labels_of(record),
        **arguments,
    )
    # Months count from 0 in January of the year that labels the block, in which the block ends.
    first_month = record.attrs.get("start_month", WATER_YEAR_START_MONTH) - 1
    start = first_month - 12 if first_month else 0
    return amended_sample(
        maxima,
        dropped=pd.Series(reasons[~kept], pd.Index(years[~kept], name="year"), object, "reason"),
        when=record.index[kept],
        months_of_year=YearMonths(start, start + 12, first_month),
    )


def _water_years(record: pd.Series) -> np.ndarray:
    """Return each annual maximum's water year, labelled by the calendar year in which it ends."""
    if not isinstance(record.index, pd.DatetimeIndex):
        return record.index.to_numpy()
    start_month, dates = record.attrs["start_month"], record.index
    if start_month == 1:
        return np.array(dates.year, dtype=int)
    years = np.where(dates.month >= start_month, dates.year + 1, dates.year).astype(int)
    # A peak early on the first day belongs to the old year. If it has no time of day, it is moved
    # only where the old year lacks a maximum, and the new year would have two or end the file.
    on_first_morning = np.asarray(
        (dates.month == start_month) & (dates.day == 1) & (dates.hour < _WATER_DAY_START_HOUR)
    )
    has_time_of_day = np.asarray(dates != dates.normalize())
    fills_a_gap = np.append(np.diff(years) == 0, len(years) > 1) & ~np.isin(years - 1, years)
    return np.where(on_first_morning & (has_time_of_day | fills_a_gap), years - 1, years)


def _reasons_to_drop(record: pd.Series, years: np.ndarray, keep_rejected: bool) -> np.ndarray:
    """Return why each peak is left out, or "" if it is kept, and warn of each reason."""
    values, reasons = record.to_numpy(), np.full(len(years), "", dtype=object)
    ranks = pd.Series(values).groupby(years).rank(method="first", ascending=False).to_numpy()
    # Where several reasons apply, the last is given.
    for applies, reason in (
        (ranks > 1, "not its year's largest"),
        (np.isin(years, _years_with_code(record, "7")), "historic"),
        (np.isin(years, _years_with_code(record, "O")), "opportunistic"),
        (np.isin(years, _years_with_code(record, "3")), "dam failure"),
        (np.isin(years, [] if keep_rejected else record.attrs.get("rejected", [])), "rejected"),
        (np.isnan(values), "no value"),
    ):
        reasons[applies] = reason
    # Peaks from outside the gauged record get their warnings once any history has been added.
    for reason in sorted(set(reasons) - {"", "historic", "opportunistic"}):
        _warn_of_dropped(years[reasons == reason], reason)
    return reasons


def _warn_of_dropped(years: np.ndarray, reason: str) -> None:
    if len(years):
        text = f"Left out {counted(len(years), 'peak')}, of {_named_water_years(years)}: {reason}."
        warn(text, DataWarning)


# Peaks over a threshold


def _winfap_peaks(record: pd.Series, arguments: dict[str, Any]) -> Peaks:
    """Return the peaks in the time observed, over the file's threshold or a higher one."""
    file_threshold, spans = record.attrs["threshold"], _observed_spans(record)
    if arguments.get("tail", "upper") != "upper":
        raise DataError(f"The file holds peaks over a threshold. Leave {argument('tail')} out.")
    threshold = check.finite("threshold", arguments.pop("threshold", file_threshold))
    if threshold < file_threshold:
        raise DataError(
            f"The file lists only the peaks over {file_threshold:g}. Give {option('threshold')} "
            "at least that."
        )
    if not len(spans):
        raise DataError("The file's gaps cover its whole record period. Get a new copy.")
    values = record.to_numpy()
    observed = _is_within(in_years(record.index), spans)
    for left_out, reason in (
        (~observed & (values >= 0), "in a gap, a rejected time or outside the record period"),
        (observed & (values < file_threshold), f"under the file's threshold, {file_threshold:g}"),
    ):
        if left_out.any():
            warn(
                f"Left out {counted(left_out.sum(), 'peak')}, up to {values[left_out].max():g}, "
                f"that {plural(left_out.sum(), 'lies', 'lie')} {reason}.",
                DataWarning,
            )
    if threshold == file_threshold and (values == file_threshold).any():
        threshold -= _HALF_A_FLOW_DIGIT
    years = float(np.diff(spans).sum())
    peaks = Peaks(record[observed], threshold=threshold, years=years, observed=spans, **arguments)
    return amended_sample(peaks, step=_ONE_DAY)


def _observed_spans(record: pd.Series) -> np.ndarray:
    """Return the record period less its gaps, which may overlap, as (start, end) rows in years."""
    period, gaps = np.array(record.attrs["period"]), np.reshape(record.attrs["gaps"], (-1, 2))
    edges = np.unique(np.concatenate([period, gaps]))
    middles = (edges[1:] + edges[:-1]) / 2
    observed = _is_within(middles, period) & ~_is_within(middles, gaps)
    changes = np.flatnonzero(np.diff(np.concatenate([[False], observed, [False]])))
    return edges[changes].reshape(-1, 2)


def _is_within(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return whether each time lies in any of the spans, which include their start only."""
    inside = (times[:, None] >= spans[:, 0]) & (times[:, None] < spans[:, 1])
    return np.asarray(inside.any(axis=1))


# Historic floods


def _add_history(sample: _AnySample, record: pd.Series, periods: Any) -> _AnySample:
    """Add the user's periods of history, each (first year, last year, threshold), to the sample.

    A period covers its ungauged years, and holds the file's historic peaks of those years.
    """
    if not isinstance(periods, Sequence) or any(map(check.is_number, periods)):
        periods = [periods]
    historic = _historic_peaks(record)
    gauged = [] if sample.time is None else np.floor(in_years(sample.time))
    for period in periods:
        is_triple = np.ndim(period) == 1 and len(period) == 3 and all(map(check.is_number, period))
        if not is_triple or period[0] % 1 or period[1] % 1 or period[0] > period[1]:
            raise DataError(
                "A period of history is its first year, its last and its threshold; got "
                f"{period!r}."
            )
        first, last, threshold = int(period[0]), int(period[1]), float(period[2])
        years = np.setdiff1d(_years_open_to_history(record, first, last, threshold), gauged)
        if not len(years):
            raise DataError(f"Every year from {first} to {last} is gauged. Leave that period out.")
        events = {year: bounds for year, bounds in historic.items() if year in years}
        sample = sample.with_history(years, threshold, events)
    dropped: Any = getattr(sample, "dropped", ())
    if not len(dropped):
        return sample
    return amended_sample(sample, dropped=dropped[~dropped.index.isin(_years_of_history(sample))])


def _years_open_to_history(
    record: pd.Series, first: int, last: int, threshold: float
) -> np.ndarray:
    """Return a period's years that have no peak in the file, or a historic one.

    A year with a peak of unknown size may have passed the threshold, and is skipped. An
    opportunistic peak under the threshold says no more than no peak would.
    """
    is_slight = record.index.isin(_years_with_code(record, "O")) & (record < threshold)
    known = record.index[~is_slight] if "codes" in record.attrs else []
    return np.setdiff1d(np.arange(first, last + 1), list(set(known) - set(_historic_peaks(record))))


def _historic_peaks(record: pd.Series) -> dict[int, tuple[float, float]]:
    """Return the (lower, upper) bounds of each historic peak with a flow. NaN is no bound."""
    years_under, years_over = (_years_with_code(record, code) for code in "48")
    years = set(_years_with_code(record, "7")) - set(_years_with_code(record, "3O"))
    bounds = {}
    for year, flow in record[record.index.isin(years)].dropna().groupby(level=0).max().items():
        if year in years_under:
            bounds[year] = (np.nan, flow)
        else:
            bounds[year] = (flow, np.nan if year in years_over else flow)
    return bounds


def _years_of_history(sample: Sample) -> np.ndarray:
    return np.concatenate([[], *(period.years for period in sample.history)])


def _warn_of_unused_history(sample: Sample, record: pd.Series) -> None:
    """Warn of what a USGS file knows about ungauged years that the sample does not use."""
    used, flows = _years_of_history(sample), record.dropna().groupby(level=0).max()
    unused = np.setdiff1d(list(_historic_peaks(record)), used).astype(int)
    if len(unused):
        example = _history_example(*_plausible_period(sample, flows[unused]))
        warn(
            f"Left out {counted(len(unused), 'historic peak')} (code 7), of "
            f"{_named_water_years(unused)}: such peaks are known because they were large, and "
            "would bias the fit. To use them, give the years in which any flood over a threshold "
            f"would be known, {example}.",
            DataWarning,
        )
    known = [*record.index, *used]
    highest = [
        (flows[year], year, since)
        for year, since in record.attrs.get("highest_since", {}).items()
        if year in flows.index and len(np.setdiff1d(np.arange(since + 1, year), known))
    ]
    if highest:
        flow, year, since = max(highest)
        warn(
            f"The file says that the peak of {year}, {flow:g}, is the highest since {since}. That "
            "is not used. The ungauged years between can be given as history, "
            f"{_history_example(since + 1, year, flow)}.",
            DataWarning,
        )


def _plausible_period(sample: Sample, peaks: pd.Series) -> tuple[int, int, float]:
    """Return a period and threshold of history for these historic peaks, which the gauge bears out.

    The period ends where the gauge starts. The threshold is the least of the peaks that the gauged
    years do not pass clearly more often, since floods of such a size must have gone unrecorded.
    """
    gauged_years = np.floor(in_years(sample.time)).astype(int)
    first, last = int(peaks.index.min()), int(peaks.index.max())
    if len(later := gauged_years[gauged_years > last]):
        last = int(later[0]) - 1
    length = len(np.setdiff1d(np.arange(first, last + 1), gauged_years))
    for threshold in np.unique([*peaks, max(peaks.max(), sample.values.max())]):
        then, now = (peaks >= threshold).sum(), (sample.values >= threshold).sum()
        if special.bdtr(then, then + now, length / (length + len(sample))) > _LEAST_PVALUE:
            break
    return first, last, float(threshold)


def _history_example(first: int, last: int, threshold: float) -> str:
    """Return the words that show how to give this period of history."""
    return "as in " + worded(
        f"history=[({first}, {last}, {threshold:.10g})]",
        command=f"--history-period {first} {last} {threshold:.10g}",
    )


def _named_water_years(years: Any) -> str:
    """Name some years for a message: "water year 1913", or "water years 1913, 1920"."""
    return f"{plural(len(set(years)), 'water year')} {list_years(np.array(years))}"
