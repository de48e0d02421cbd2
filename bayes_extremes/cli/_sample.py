"""Making the sample of ``bayes-extremes analyse``, and an account of what was kept.

The files hold a whole record, a list of maxima or peaks, a table of ranks or bounds, or an agency's
extremes with their codes. The options and the data settle which. Censoring and history come last.
"""

import math
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayes_extremes as be
from bayes_extremes.cli._options import READING_OPTIONS, given, read_extra_column, reading_options
from bayes_extremes.cli._output import Figures
from bayes_extremes.cli._parser import flags_of
from bayes_extremes.common import DataError, recorded
from bayes_extremes.data.reading import (
    apply_codes_to_series,
    holds_extremes,
    read_as_written,
    sample_from_record,
)
from bayes_extremes.data.samples import (
    Largest,
    Maxima,
    Peaks,
    Sample,
    amended_sample,
    warn_if_many_undated,
)
from bayes_extremes.data.time import (
    as_time,
    has_more_times_than_years,
    in_years,
    in_zone,
    list_years,
    time_of,
    year_labels,
    zone_of,
)

# The options that say what a record's values are, which its figure needs too.
SERIES_OPTIONS = ("total", "mean", "absent", "per_year")
_RECORD_OPTIONS = ("months", *SERIES_OPTIONS)
_BLOCK_OPTIONS = ("block", "start_month", "min_coverage")
_PEAK_OPTIONS = ("threshold", "quantile", "run")
# Every option that applies to some kinds of sample and not to others.
_SAMPLE_OPTIONS = (
    *_RECORD_OPTIONS,
    *_BLOCK_OPTIONS,
    *_PEAK_OPTIONS,
    *("incomplete", "years", "blocks_per_year", "largest", "rank_columns", "upper_column"),
)
# An average over thresholds starts at this quantile of a record, low enough to be under the best.
_FIRST_QUANTILE = 0.95
# An agency's water years start in October, unless its file says otherwise.
_WATER_YEAR_START = 10
# The account lists so many dropped blocks, to stay short; dropped.csv has them all.
_MOST_DROPPED_LISTED = 10


class Source(NamedTuple):
    """A sample, with the story of where it came from."""

    sample: Sample
    account: list[str]
    """The lines to print about what was read, kept and dropped."""
    figures: Figures
    record: pd.Series | None = None
    """The whole record, if the sample was taken from one that can be drawn."""


def sample_from(options: Namespace) -> Source:
    """Make the run's sample, which keeps every warning from reading any of its files."""
    with recorded() as given_so_far:
        source = _source_from(options)
    warnings = tuple(dict.fromkeys([*given_so_far, *source.sample.warnings]))
    return source._replace(sample=amended_sample(source.sample, warnings=warnings))


def _source_from(options: Namespace) -> Source:
    """Load the example or read the files, and apply any censoring and history."""
    source = _example(options) if options.example else _from_files(options)
    sample = source.sample
    if given(options, "censor_below", "censor_above"):
        if not isinstance(sample, Maxima | Peaks):
            raise DataError(
                "--censor-below and --censor-above are for peaks or one maximum a block."
            )
        if options.threshold in ("auto", "average"):
            raise DataError(
                f"--threshold {options.threshold} needs exact peaks, and these are to be censored. "
                "Give --threshold a number."
            )
        sample = sample.censor(below=options.censor_below, above=options.censor_above)
    if not sample.history:  # An agency's file may have brought its own.
        sample = _with_history(sample, options)
    return source._replace(sample=sample)


def _example(options: Namespace) -> Source:
    """Load the record that --example names."""
    for_files = (*READING_OPTIONS, *_SAMPLE_OPTIONS, "units", "members", "resolution", "floor")
    if options.tail != "upper" or given(options, *for_files):
        raise DataError("An example is a finished sample; leave out the options for a file.")
    return Source(getattr(be.datasets, options.example)(), [], {})


def _from_files(options: Namespace) -> Source:
    """Read the files, and make the kind of sample that the options and the data call for."""
    # The library's member= is a label for each value, which only reading can supply.
    options = Namespace(**vars(options), member=None)
    if options.rank_columns or options.upper_column:
        return _from_columns(options)
    if options.members is None:
        series = first_member = _read_with_codes(options, options.file)
        if holds_extremes(series):
            return _from_agency(series, options)
    else:
        series, options.member = _read_members(options)
        first_member = series[options.member == options.member[0]]

    if given(options, "threshold", "quantile"):
        make_sample = _peaks_of_record if options.years is None else _listed_peaks
    elif options.largest is not None:
        make_sample = _maxima_of_record
    elif given(options, "run", "years"):
        raise DataError("--run and --years are for peaks: give --threshold or --quantile too.")
    elif options.blocks_per_year is not None:
        make_sample = _listed_maxima
    elif given(options, *_SAMPLE_OPTIONS) or _is_whole_record(first_member):
        make_sample = _maxima_of_record
    else:
        make_sample = _listed_maxima
    present = int(series.notna().sum())
    reading = f"Read {present} values and {len(series) - present} marked as missing."
    source = make_sample(series, options)
    return source._replace(account=[reading, *source.account])


def _read_with_codes(options: Namespace, files: list[Path], column: str | None = None) -> pd.Series:
    """Read files as one record. An agency's codes stay in its ``attrs``, and are not applied."""
    series = read_as_written(files, reading_options(options, column))
    if options.units:
        series.attrs["units"] = options.units
    return series


def _read_values(options: Namespace, files: list[Path], column: str | None = None) -> pd.Series:
    """Read files as one record of plain values, less any that an agency rejects."""
    return apply_codes_to_series(_read_with_codes(options, files, column), reading_options(options))


def _read_members(options: Namespace) -> tuple[pd.Series, np.ndarray]:
    """Read an ensemble's columns or files; return them end to end, and each value's member."""
    if options.members and options.column:
        raise DataError("--members names the columns. Leave --column out.")
    if options.members:
        members = {name: _read_values(options, options.file, name) for name in options.members}
    else:
        members = {str(file): _read_values(options, [file]) for file in options.file}
    if len(members) < 2:
        raise DataError("--members needs several columns, or several files.")
    first = next(iter(members.values()))
    series = pd.concat(members.values()).rename(None if options.members else first.name)
    series.attrs = dict(first.attrs)
    return series, np.repeat(list(members), [len(member) for member in members.values()])


def _is_whole_record(series: pd.Series) -> bool:
    """Tell whether a series has times, and more values than years."""
    series = series.dropna()
    time = time_of(series)
    return time is not None and has_more_times_than_years(as_time(time, len(series)))


def _sample_arguments(options: Namespace, allowed: tuple[str, ...], kind: str) -> dict[str, Any]:
    """Return the `allowed` options and those of every sample; refuse any that would be ignored."""
    for name in given(options, *_SAMPLE_OPTIONS):
        if name not in allowed:
            raise DataError(f"{flags_of(options)[name]} does not apply to {kind}. Leave it out.")
    return given(options, *allowed, "tail", "resolution", "floor", "member")


def _from_agency(record: pd.Series, options: Namespace) -> Source:
    """Make the sample of a WINFAP, USGS or WATSTORE file, which says what is known of its peaks."""
    if options.start_month == record.attrs.get("start_month", _WATER_YEAR_START):
        options = Namespace(**vars(options) | {"start_month": None})  # It only repeats the file.
    allowed = ("threshold", "years", "blocks_per_year")
    arguments = _sample_arguments(options, allowed, "a file of extremes")
    account = [f"Read {len(record)} peaks, and applied what the file says of them."]
    figures: Figures = {}
    if "threshold" in record.attrs and options.threshold == "average":
        del arguments["threshold"]  # The thresholds start from the file's own.
    if "threshold" in record.attrs and options.threshold == "auto":
        peaks = sample_from_record(record, keep_rejected=False)
        arguments["threshold"] = _choose_threshold(peaks, options, account, figures)
    sample = sample_from_record(
        record,
        keep_rejected=options.flagged == "keep",
        # With a table of history, the periods are for its events.
        history=options.history_period if options.history is None else None,
        **arguments,
    )
    return Source(sample, account, figures)


def _from_columns(options: Namespace) -> Source:
    """Make the sample of a table with several columns a block: its largest events, or bounds."""
    if options.members is not None:
        raise DataError("--members takes one column for each member, and so no ranks or bounds.")
    read = partial(_read_values, options, options.file)
    sample: Sample
    if options.rank_columns:
        allowed = ("rank_columns", "blocks_per_year", "largest")
        arguments = _sample_arguments(options, allowed, "a table of ranks")
        if options.column:
            raise DataError("--rank-columns names the columns. Leave --column out.")
        table = pd.concat([read(name) for name in arguments.pop("rank_columns")], axis=1)
        ranks = arguments.pop("largest", table.shape[1])
        sample = be.Largest(table, units=options.units, **arguments).first(ranks)
    else:
        arguments = _sample_arguments(
            options, ("upper_column", "blocks_per_year"), "a table of bounds"
        )
        table = pd.concat([read(), read(arguments.pop("upper_column"))], axis=1)
        lower, upper = table.iloc[:, 0], table.iloc[:, 1]
        sample = be.Maxima.from_bounds(lower, upper, units=options.units, **arguments)
    return Source(sample, [f"Read {len(table)} rows, and took them as given."], {})


def _listed_maxima(series: pd.Series, options: Namespace) -> Source:
    """Take the values as block maxima."""
    arguments = _sample_arguments(options, ("blocks_per_year",), "a file of maxima")
    maxima = be.Maxima(series, **arguments)
    if maxima.time is None and not given(options, "blocks_per_year", "member"):
        warn_if_many_undated(len(maxima))
    return Source(maxima, [f"Took them as given, {maxima.blocks_per_year:g} a year."], {})


def _maxima_of_record(series: pd.Series, options: Namespace) -> Source:
    """Take each block's maximum from a whole record, or with --largest its largest events."""
    maxima: Maxima | Largest
    allowed = (*_RECORD_OPTIONS, *_BLOCK_OPTIONS)
    if options.largest is None:
        arguments = _sample_arguments(options, (*allowed, "incomplete"), "block maxima")
        maxima = be.block_maxima(series, **arguments)
    else:
        arguments = _sample_arguments(options, (*allowed, "largest", "run"), "the largest events")
        ranks, run = arguments.pop("largest"), arguments.pop("run", None)
        maxima = be.block_largest(series, ranks, run=run, **arguments)
    account = [f"Kept {len(maxima)} blocks and dropped {len(maxima.dropped)}."]
    for block, reason in maxima.dropped.iloc[:_MOST_DROPPED_LISTED].items():
        account.append(f"  dropped {str(block).removesuffix(' 00:00:00')}: {reason}")
    if len(maxima.dropped) > _MOST_DROPPED_LISTED:
        account.append("  and the others in dropped.csv")
    if maxima.time is None:
        account.append("Without --per-year, a block counts as a year.")
    return _with_record(Source(maxima, account, {}), series, options)


def _listed_peaks(series: pd.Series, options: Namespace) -> Source:
    """Take the values beyond the threshold as independent peaks, observed over --years."""
    allowed = ("threshold", "quantile", "years")
    arguments = _sample_arguments(options, allowed, "a file of peaks (--years)")
    if options.threshold == "average":
        del arguments["threshold"]
        if "quantile" not in arguments:
            # Every peak counts but the least extreme, which is the first threshold.
            arguments["threshold"] = series.min() if options.tail == "upper" else series.max()
    if ("threshold" in arguments) == ("quantile" in arguments):
        raise DataError("Give either --threshold or --quantile, and not both.")
    account: list[str] = []
    figures: Figures = {}
    if options.threshold == "auto":
        values = series.dropna().to_numpy()
        arguments["threshold"] = _choose_threshold(values, options, account, figures)
    if "quantile" in arguments:
        # Only the threshold is wanted, so that a quantile means the same as for a whole record.
        arguments["threshold"] = be.peaks_over_threshold(
            series.to_numpy(),
            quantile=arguments.pop("quantile"),
            per_year=1,
            tail=options.tail,
            floor=-math.inf,
        ).threshold
    peaks = be.Peaks(series, **arguments)
    account.append(f"Kept the {len(peaks)} beyond the threshold, as independent peaks.")
    return Source(peaks, account, figures)


def _peaks_of_record(series: pd.Series, options: Namespace) -> Source:
    """Take the exceedances of the threshold from a whole record, declustered if --run is given."""
    arguments = _sample_arguments(options, _RECORD_OPTIONS + _PEAK_OPTIONS, "peaks")
    if time_of(series) is None and options.per_year is None:
        raise DataError(
            "The values have no dates. Give --years, the time observed, if they are storm peaks, "
            "or --per-year if they are a whole record."
        )
    account: list[str] = []
    figures: Figures = {}
    if options.threshold == "auto":
        arguments["threshold"] = _choose_threshold(series, options, account, figures)
    elif options.threshold == "average":
        del arguments["threshold"]
        default = _FIRST_QUANTILE if options.tail == "upper" else 1 - _FIRST_QUANTILE
        quantile = arguments.setdefault("quantile", default)
        account.append(f"The thresholds start at the record's {quantile:g} quantile.")
    peaks = be.peaks_over_threshold(series, **arguments)
    if options.run is None:
        account.append(f"Kept all {len(peaks)} exceedances as independent; --run declusters them.")
    else:
        account.append(
            f"Kept {len(peaks)} cluster peaks, {peaks.rate:.3g} a year observed; the other "
            "exceedances of each cluster were dropped."
        )
    return _with_record(Source(peaks, account, figures), series, options)


def _choose_threshold(
    values: Any, options: Namespace, account: list[str], figures: Figures
) -> float:
    """Return the threshold for ``auto``, and add the evidence to the `account` and `figures`."""
    if given(options, "total", "mean", "member") or options.absent == "quiet":
        raise DataError(
            "--threshold auto does not work on totals, means, members or a list of events. Give "
            "a level or --quantile."
        )
    arguments = given(options, "run", "months", "tail", "seed")
    suggestion = be.frequentist.suggest_threshold(values, **arguments)
    account.append(f"Chose the threshold {suggestion.threshold:g}; see threshold.png.")
    figures["threshold"] = suggestion.plot
    return suggestion.threshold


def _with_record(source: Source, series: pd.Series, options: Namespace) -> Source:
    """Add the whole record and its figure, unless an ensemble's members would hide each other."""
    if options.member is not None:
        return source
    draw = partial(be.plot.record, series, source.sample, **given(options, *SERIES_OPTIONS))
    return source._replace(figures=source.figures | {"record": draw}, record=series)


class _Period(NamedTuple):
    """The period of history that a year belongs to."""

    threshold: float
    number: int | None
    """Its position among the --history-period options, or None if the table alone gives it."""


def _with_history(sample: Sample, options: Namespace) -> Sample:
    """Add the years and events of --history-period and --history, if there are any.

    Each historical year has a threshold that only the listed events passed. In the table, a row
    whose less extreme bound is empty is a year without an event, and its other bound the threshold.
    """
    periods: dict[int, _Period] = {}
    for number, (first, last, threshold) in enumerate(options.history_period or ()):
        if first % 1 or last % 1 or first > last:
            raise DataError("--history-period takes the first year, the last, and the threshold.")
        span = range(int(first), int(last) + 1)
        if overlap := sorted(set(span) & set(periods)):
            raise DataError(f"Two periods of history share {list_years(np.array(overlap))}.")
        periods |= dict.fromkeys(span, _Period(threshold, number))

    events = {}
    for time, bounds in _read_history(options, sample).items():
        less_extreme, more_extreme = bounds[:: sample.sign]
        if not math.isnan(less_extreme):
            events[time] = bounds
        elif not math.isnan(more_extreme):
            year = math.floor(time)
            if year not in periods or periods[year].threshold != more_extreme:
                periods[year] = _Period(more_extreme, None)
    if not periods and options.history is not None:
        open_end = "lower" if sample.sign > 0 else "upper"
        raise DataError(
            "Events that are known because they were large need the years in which there was none. "
            f"Give --history-period, or list those years with {open_end} left empty."
        )
    for time in events:
        # An event outside every period joins the nearest one.
        nearest = min(periods, key=lambda year: abs(year - math.floor(time)))
        periods.setdefault(math.floor(time), periods[nearest])

    for period in dict.fromkeys(periods.values()):
        years = [year for year in periods if periods[year] == period]
        events_then = {time: bounds for time, bounds in events.items() if math.floor(time) in years}
        sample = sample.with_history(np.array(years), period.threshold, events_then)
    return sample


def _read_history(options: Namespace, sample: Sample) -> dict[float, tuple[float, float]]:
    """Read the lower and upper bounds of the --history table, by their time in years.

    The whole part of a time is the label of the sample's year, such as a water year, that holds it.
    """
    if options.history is None:
        return {}
    lower = read_extra_column(options.history, "lower", options)
    upper = read_extra_column(options.history, "upper", options)
    if time_of(lower) is None:
        raise DataError(f"{options.history} needs a column named year.")
    table = pd.concat([lower, upper], axis=1)
    dates = in_zone(as_time(table.index, len(table)), zone_of(sample.time))
    times = year_labels(dates, sample.months_of_year) + in_years(dates) % 1
    return dict(zip(times.tolist(), table.itertuples(index=False, name=None), strict=True))


def history_table(sample: Sample) -> pd.DataFrame:
    """Tabulate a sample's history as --history takes it: the events, and the years without one."""
    tables = []
    for period in sample.history:
        quiet_years = np.delete(period.years, period.positions)
        quiet_bounds = np.tile((np.nan, period.threshold)[:: sample.sign], (len(quiet_years), 1))
        bounds = np.concatenate([quiet_bounds, np.column_stack(period.bounds)])
        years = np.append(quiet_years, period.years[period.positions]).astype(int)
        tables.append(pd.DataFrame(bounds, pd.Index(years, name="year"), ["lower", "upper"]))
    return pd.concat(tables).sort_index().replace([-np.inf, np.inf], np.nan)
