"""From the command's arguments to a sample, with an account of what was kept."""

import math
from argparse import Namespace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

import bayes_extremes as be
from bayes_extremes.cli._files import READING, given, read_members, read_record, read_written
from bayes_extremes.cli._history import with_history
from bayes_extremes.cli._output import Figures
from bayes_extremes.cli._parser import flags_of
from bayes_extremes.common import DataError
from bayes_extremes.data.reading import holds_extremes, sample_of
from bayes_extremes.data.samples import Largest, Maxima, Sample, doubt_undated
from bayes_extremes.data.time import as_time, is_record, time_of

_RECORD = ("months", "total", "mean", "absent", "per_year")
_BLOCKS = ("block", "start_month", "min_coverage")
_PEAKS = ("threshold", "quantile", "run")
_SAMPLE = (
    *_RECORD,
    *_BLOCKS,
    *_PEAKS,
    "years",
    "blocks_per_year",
    "largest",
    "rank_columns",
    "upper_column",
)
# Of a record's values: low enough that an average over thresholds can start under the best one.
_FIRST_QUANTILE = 0.95


class Source(NamedTuple):
    sample: Sample
    account: list[str]
    figures: Figures
    record: pd.Series | None = None
    """The whole record, if the sample was taken from one that can be drawn."""


def _only(options: Namespace, names: tuple[str, ...], what: str) -> dict[str, Any]:
    """These options and those of every sample, after refusing any other that would be ignored."""
    for name in given(options, *_SAMPLE):
        if name not in names:
            raise DataError(f"{flags_of(options)[name]} does not apply to {what}. Leave it out.")
    return given(options, *names, "tail", "resolution", "floor", "member")


def sample_from(options: Namespace) -> Source:
    source = _example(options) if options.example else _from_files(options)
    sample = source.sample
    if limits := given(options, "censor_below", "censor_above"):
        if not isinstance(sample, Maxima):
            raise DataError("--censor-below and --censor-above are for one maximum a block.")
        sample = sample.censor(below=limits.get("censor_below"), above=limits.get("censor_above"))
    return source._replace(sample=sample if sample.history else with_history(sample, options))


def _example(options: Namespace) -> Source:
    for_files = (*READING, *_SAMPLE, "units", "members", "resolution", "floor")
    if options.tail != "upper" or given(options, *for_files):
        raise DataError("An example is a finished sample; leave out the options for a file.")
    return Source(getattr(be.datasets, options.example)(), [], {})


def _from_files(options: Namespace) -> Source:
    options = Namespace(**vars(options), member=None)
    if options.rank_columns or options.upper_column:
        return _from_columns(options)
    if options.members is None:
        series = one_run = read_written(options, options.file)
        if holds_extremes(series):
            return _from_agency(series, options)
    else:
        series, options.member = read_members(options)
        one_run = series[options.member == options.member[0]]
    present = int(series.notna().sum())
    account = [f"Read {present} values and {len(series) - present} marked as missing."]
    if given(options, "threshold", "quantile"):
        choose = _peaks if options.years is None else _listed_peaks
    elif options.largest is not None:
        choose = _maxima
    elif given(options, "run", "years"):
        raise DataError("--run and --years are for peaks: give --threshold or --quantile too.")
    elif options.blocks_per_year is None and (given(options, *_SAMPLE) or _is_record(one_run)):
        choose = _maxima
    else:
        choose = _listed_maxima
    source = choose(series, options)
    return source._replace(account=account + source.account)


def _from_agency(record: pd.Series, options: Namespace) -> Source:
    """A file of annual maxima or peaks that says what is known of them."""
    if options.start_month == record.attrs.get("start_month", 10):
        options = Namespace(**vars(options) | {"start_month": None})
    arguments = _only(options, ("threshold", "years", "blocks_per_year"), "a file of extremes")
    account = [f"Read {len(record)} peaks, and applied what the file says of them."]
    figures: Figures = {}
    if "threshold" in record.attrs and options.threshold == "average":
        del arguments["threshold"]  # The thresholds start from the file's own.
    if "threshold" in record.attrs and options.threshold == "auto":
        peaks = sample_of(record, keep_rejected=False)
        chosen, figures = _settle_threshold(peaks, arguments, options)
        account += chosen
    sample = sample_of(
        record,
        keep_rejected=options.flagged == "keep",
        # With a table of history, the periods are for its events.
        history=options.history_period if options.history is None else None,
        **arguments,
    )
    return Source(sample, account, figures)


def _from_columns(options: Namespace) -> Source:
    """A table with several columns for each block: its largest events, or its bounds."""
    if options.members is not None:
        raise DataError("--members takes one column for each member, and so no ranks or bounds.")
    read = partial(read_record, options, options.file)
    sample: Sample
    if options.rank_columns:
        arguments = _only(
            options, ("rank_columns", "blocks_per_year", "largest"), "a table of ranks"
        )
        if options.column:
            raise DataError("--rank-columns names the columns. Leave --column out.")
        table = pd.concat([read(name) for name in arguments.pop("rank_columns")], axis=1)
        r = arguments.pop("largest", table.shape[1])
        sample = be.Largest(table, units=options.units, **arguments).first(r)
    else:
        arguments = _only(options, ("upper_column", "blocks_per_year"), "a table of bounds")
        table = pd.concat([read(), read(arguments.pop("upper_column"))], axis=1)
        sample = be.Maxima.from_bounds(
            table.iloc[:, 0], table.iloc[:, 1], units=options.units, **arguments
        )
    return Source(sample, [f"Read {len(table)} rows, and took them as given."], {})


def _is_record(series: pd.Series) -> bool:
    """Whether there are more values than years."""
    series = series.dropna()
    time = time_of(series)
    return time is not None and is_record(as_time(time, len(series)))


def record_options(options: Namespace) -> dict[str, Any]:
    """How a record is read before its extremes are taken."""
    return given(options, *_RECORD[1:])


def _with_record(source: Source, series: pd.Series, options: Namespace) -> Source:
    if options.member is not None:  # The members' records would hide each other.
        return source
    draw = partial(be.plot.record, series, source.sample, **record_options(options))
    return source._replace(figures=source.figures | {"record": draw}, record=series)


def _listed_maxima(series: pd.Series, options: Namespace) -> Source:
    maxima = be.Maxima(series, **_only(options, ("blocks_per_year",), "a file of maxima"))
    if maxima.time is None and not given(options, "blocks_per_year", "member"):
        doubt_undated(len(maxima))
    return Source(maxima, [f"Took them as given, {maxima.blocks_per_year:g} a year."], {})


def _maxima(series: pd.Series, options: Namespace) -> Source:
    maxima: Maxima | Largest
    if options.largest is None:
        maxima = be.block_maxima(series, **_only(options, _RECORD + _BLOCKS, "block maxima"))
    else:
        arguments = _only(options, (*_RECORD, *_BLOCKS, "largest", "run"), "the largest events")
        count, run = arguments.pop("largest"), arguments.pop("run", None)
        maxima = be.block_largest(series, count, run=run, **arguments)
    account = [f"Kept {len(maxima)} blocks and dropped {len(maxima.dropped)}."]
    shown = maxima.dropped.iloc[:10]
    account += [
        f"  dropped {str(label).removesuffix(' 00:00:00')}: {why}" for label, why in shown.items()
    ]
    if len(maxima.dropped) > len(shown):
        account.append("  and the others in dropped.csv")
    if maxima.time is None:
        account.append("Without --per-year, a block counts as a year.")
    return _with_record(Source(maxima, account, {}), series, options)


def _listed_peaks(series: pd.Series, options: Namespace) -> Source:
    arguments = _only(options, ("threshold", "quantile", "years"), "a file of peaks (--years)")
    if options.threshold == "average":
        del arguments["threshold"]
        if "quantile" not in arguments:
            # Every peak counts but the least extreme, which is the first threshold.
            arguments["threshold"] = series.min() if options.tail == "upper" else series.max()
    if ("threshold" in arguments) == ("quantile" in arguments):
        raise DataError("Give either --threshold or --quantile, and not both.")
    account, figures = _settle_threshold(series.dropna().to_numpy(), arguments, options)
    if "quantile" in arguments:
        found = be.peaks_over_threshold(
            series.to_numpy(),
            quantile=arguments.pop("quantile"),
            per_year=1,
            tail=options.tail,
            floor=-math.inf,
        )
        arguments["threshold"] = found.threshold
    peaks = be.Peaks(series, **arguments)
    account.append(f"Kept the {len(peaks)} beyond the threshold, as independent peaks.")
    return Source(peaks, account, figures)


def _peaks(series: pd.Series, options: Namespace) -> Source:
    arguments = _only(options, _RECORD + _PEAKS, "peaks")
    if time_of(series) is None and options.per_year is None:
        raise DataError(
            "The values have no dates. Give --years, the time observed, if they are storm peaks, "
            "or --per-year if they are a whole record."
        )
    account, figures = _settle_threshold(series, arguments, options)
    if options.threshold == "average":
        del arguments["threshold"]
        usual = _FIRST_QUANTILE if options.tail == "upper" else 1 - _FIRST_QUANTILE
        quantile = arguments.setdefault("quantile", usual)
        account.append(f"The thresholds start at the record's {quantile:g} quantile.")
    peaks = be.peaks_over_threshold(series, **arguments)
    account.append(
        f"Kept {len(peaks)} cluster peaks, {peaks.rate:.3g} a year observed; the other exceedances "
        f"of each cluster were dropped."
        if options.run is not None
        else f"Kept all {len(peaks)} exceedances as independent; --run declusters them."
    )
    return _with_record(Source(peaks, account, figures), series, options)


def _settle_threshold(
    values: Any, arguments: dict[str, Any], options: Namespace
) -> tuple[list[str], Figures]:
    """Replace a threshold of 'auto' in the arguments by the suggested one."""
    if arguments.get("threshold") != "auto":
        return [], {}
    if given(options, "total", "mean", "member") or options.absent == "quiet":
        raise DataError(
            "--threshold auto does not work on totals, means, members or a list of events. Give "
            "a level or --quantile."
        )
    passed = given(options, "run", "months", "tail", "seed")
    suggestion = be.frequentist.suggest_threshold(values, **passed)
    arguments["threshold"] = suggestion.threshold
    return [f"Chose the threshold {suggestion.threshold:g}; see threshold.png."], {
        "threshold": suggestion.plot
    }
