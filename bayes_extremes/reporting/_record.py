"""The section on the data: the values that were fitted, and those that were dropped.

Each distinct sample gets a list of facts, a figure, and tables of its dropped blocks, its most
extreme values and its historic events. If the whole record was given, the figure shows that.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

import bayes_extremes.plot as plot
from bayes_extremes.common import (
    DataError,
    DataWarning,
    ModelError,
    consecutive_runs,
    counted,
    warn,
)
from bayes_extremes.data.extraction import as_record
from bayes_extremes.data.samples import (
    Bounds,
    Largest,
    Maxima,
    Peaks,
    Sample,
    season_text,
    unusual_start_of_year,
    years_observed,
)
from bayes_extremes.data.time import in_years
from bayes_extremes.reporting._page import (
    Block,
    CaptionedTable,
    Facts,
    Picture,
    Section,
    heading,
    in_units,
    listed,
    quoted,
    with_units,
)
from bayes_extremes.reporting._study import Study

_RECORD_OPTIONS = ("per_year", "total", "mean", "absent")
# The reader is asked to check the most extreme values by hand, so the list is short.
_EXTREMES_LISTED = 5
# More dropped blocks for one reason, or more reasons, are only counted, to keep the table short.
_MOST_DROPPED_LISTED = 60
# These are the first two colours of `bayes_extremes.plot`.
_BLUE, _VERMILION = "#0072B2", "#D55E00"


def check_record(record: Any, options: Any) -> None:
    """Check the arguments `record` and `record_options` of `report`."""
    if options is not None and (
        not isinstance(options, Mapping) or set(options) - set(_RECORD_OPTIONS)
    ):
        raise ModelError(f"record_options is a dict of {listed(_RECORD_OPTIONS)}; got {options!r}.")
    if record is None and options:
        raise ModelError("record_options says how to read record. Give record too.")
    if isinstance(record, str | Sample) or hasattr(record, "__fspath__"):
        raise DataError(
            "record is the whole series that the sample came from, as read_series returns it; "
            f"got a {type(record).__name__}."
        )


def record_section(
    study: Study, record: Any, record_options: Mapping[str, Any], account: Sequence[str]
) -> Section:
    """Describe each sample. `record`, if given, is the series that the first one came from."""
    blocks: list[Block] = [" ".join(account)] if account else []
    for position, (sample, names) in enumerate(study.samples):
        if len(study.samples) > 1:
            blocks.append(heading(f"The sample of {listed(map(quoted, names))}"))
        blocks.append(_sample_facts(sample))
        has_record = record is not None and position == 0
        if has_record:
            blocks += _record_pictures(study, sample, record, record_options)
        if not has_record or sample.history:
            blocks.append(_sample_picture(study, sample))
        if isinstance(sample, Maxima | Largest) and len(sample.dropped):
            blocks.append(_dropped_table(sample))
        blocks.append(_extremes_table(sample))
        if any(len(period.positions) for period in sample.history):
            blocks.append(_history_table(sample))
    if "threshold" in study.prepared.figures:  # The command chose the threshold.
        picture = Picture(
            study.prepared.figures["threshold"],
            "The discrepancy between the peaks and a fitted generalised Pareto distribution, "
            "against the threshold, with the least marked.",
            "How the threshold was chosen: it has the least discrepancy between the peaks and "
            "their fitted tail. Where the curve is flat, other thresholds serve as well. The "
            "intervals do not allow for this choice.",
        )
        blocks.append(picture)
    return Section("record", "The record", blocks)


# Facts and tables.


def _sample_facts(sample: Sample) -> Facts:
    """List what was kept and dropped, the time observed, and any bounds, history and source."""
    facts = [("Kept", sample.description)]
    if sample.months is not None:
        facts.append(("Season", f"{season_text(sample.months)}. Each season counts as a year"))
    if (start := unusual_start_of_year(sample)) is not None:
        facts.append(("Years", f"Each starts in {start}"))
    if sample.declustering is not None:
        facts.append(("Declustered", sample.declustering[0].upper() + sample.declustering[1:]))
    elif isinstance(sample, Peaks) and sample.step:  # Only peaks from a record have a step.
        facts.append(("Declustered", "No rule is on record: the values were taken as independent"))
    if isinstance(sample, Maxima | Largest):
        count = len(sample.dropped)
        dropped = counted(count, "block") if count else "No block is listed as dropped"
        facts.append(("Dropped", dropped))
    if isinstance(sample, Peaks):
        facts.append(("Rate", f"{sample.rate:.3g} peaks a year observed"))
    if not sample.units:
        facts.append(("Units", "Not stated; the levels are in those of the data"))
    facts.append(("Time observed", f"{years_observed(sample):,.4g} years"))
    if inexact := int((~value_bounds(sample).exact).sum()):
        facts.append(("Known only by bounds", counted(inexact, "value")))
    facts += [("History", repr(period)) for period in sample.history]
    if sample.source:
        facts.append(("Source", sample.source))
    return Facts(facts)


def _dropped_table(sample: Maxima | Largest) -> CaptionedTable:
    """Tabulate the dropped blocks, with a row for each reason."""
    by_reason: dict[str, list[str]] = {}
    for block, reason in sample.dropped.items():
        by_reason.setdefault(str(reason), []).append(_time_text(block))
    rows, most = [], _MOST_DROPPED_LISTED
    for reason, labels in by_reason.items():
        more = [f"{len(labels) - most} more"] if len(labels) > most else []
        rows.append([listed(labels[:most] + more), reason])
    caption = "The blocks that were dropped."
    if len(rows) > most:
        caption += f" The first {most} of {len(rows)} reasons are shown."
    return CaptionedTable(caption, ("Block", "Reason"), rows[:most], holds_numbers=False)


def _extremes_table(sample: Sample) -> CaptionedTable:
    """Tabulate the most extreme values by their times, or by rank if they have none."""
    extremes = most_extreme(sample, _EXTREMES_LISTED)
    rows = [[time or str(rank), value] for rank, (time, value) in enumerate(extremes, start=1)]
    which = "gauged values" if sample.history else "values"
    return CaptionedTable(
        f"The most extreme {which}{in_units(sample.units)}. They weigh much in the answer, "
        "so check them against their source.",
        ("Rank" if sample.time is None else "When", "Value"),
        rows,
        holds_numbers=False,
    )


def _history_table(sample: Sample) -> CaptionedTable:
    """Tabulate the historic events, each with the perception threshold of its period."""
    rows = [
        [f"{year:.0f}", _bounds_text(lower, upper), f"{period.threshold:.6g}"]
        for period in sample.history
        for year, lower, upper in zip(period.years[period.positions], *period.bounds, strict=True)
    ]
    caption = f"The historic events{in_units(sample.units)}."
    columns = ("Year", "Value", "Threshold of its period")
    return CaptionedTable(caption, columns, rows, holds_numbers=False)


def value_bounds(sample: Sample) -> Bounds:
    """Return the bounds of each peak, or of each block's most extreme value; equal if exact."""
    values = sample.values.reshape(len(sample), -1)[:, 0]
    return getattr(sample, "bounds", None) or Bounds(values, values)


def most_extreme(sample: Sample, count: int) -> list[tuple[str | None, str]]:
    """Write the time, if known, and the value of the most extreme gauged values, in order."""
    bounds = value_bounds(sample)
    order = np.argsort(-sample.sign * bounds.typical, kind="stable")[:count]
    times = getattr(sample, "when", None)  # A maximum's own date is better than its block's.
    if times is None:
        times = sample.time
    labels = [None if times is None else _time_text(times[i]) for i in order]
    values = [_bounds_text(bounds.lower[i], bounds.upper[i]) for i in order]
    return list(zip(labels, values, strict=True))


def _time_text(time: Any) -> str:
    """Write a year, a date or a block's label, without a time of midnight or zero seconds."""
    if isinstance(time, tuple):  # This is a member of an ensemble, and its block.
        return " ".join(map(_time_text, time))
    if isinstance(time, float):
        return f"{time:.6g}"
    text = str(time).removesuffix(" 00:00:00")
    return text.removesuffix(":00") if text.count(":") == 2 else text


def _bounds_text(lower: float, upper: float) -> str:
    """Write an exact value, a bound on one side, or a range."""
    if lower == upper:
        return f"{lower:.6g}"
    if np.isinf(upper):
        return f"at least {lower:.6g}"
    if np.isinf(lower):
        return f"at most {upper:.6g}"
    return f"{lower:.6g} to {upper:.6g}"


# Figures.


def _record_pictures(
    study: Study, sample: Sample, record: Any, options: Mapping[str, Any]
) -> list[Block]:
    """Draw the whole record with the sample marked, or the two apart if they do not match."""
    whole = as_record(record, **options, find_season=False)
    values, bounds = whole.values, value_bounds(sample)
    exact = bounds.lower[bounds.exact]
    # A floor or a censoring limit may have moved the other values, but not the most extreme.
    is_in_record = (
        not len(exact)
        or np.isclose(values, exact[np.argmax(sample.sign * exact)], rtol=1e-6, atol=0).any()
    )
    if not is_in_record:
        warn(
            "The sample's most extreme value is not in the record that was given, so its values "
            "are not marked there. Check the record; for totals or means, give record_options.",
            DataWarning,
        )
    # An undated record is drawn by row, and a sample that was dated by per_year has no place there.
    has_years = whole.clock.dated or "per_year" in options
    marked = sample if is_in_record and has_years else None
    dots = " Dots mark the values that were kept." if marked and sample.time is not None else ""
    picture = Picture(
        study.png("record", (10, 4), lambda ax: plot.record(record, marked, **options, ax=ax)),
        f"The whole record: {counted(len(values), 'value')}, from {values.min():.6g} to "
        f"{with_units(f'{values.max():.6g}', sample.units)}.",
        f"The whole record.{dots} Shading marks any time that was not observed. Look for steps, "
        "drifts and lone spikes: they may come from the instrument.",
    )
    return [picture] if marked else [picture, _sample_picture(study, sample)]


def _sample_picture(study: Study, sample: Sample) -> Picture:
    """Draw the fitted values in the order of time, with any historic events."""
    # Only dated periods can share an axis of years with the gauged values.
    history = [period for period in sample.history if not np.isnan(period.years).any()]
    if sample.time is None:
        history = []
    caption = "The values that were fitted. A drift or a step would speak against one climate."
    if isinstance(sample, Largest):
        caption += " Only each block's most extreme value is shown."
    if history:
        caption += " In a historic period, nothing but the events passed the dashed threshold."
    time, value = most_extreme(sample, 1)[0]
    order = "in their order" if sample.time is None else "by year"
    when = f", in {time}" if time else ""
    return Picture(
        study.png("sample", (9, 3.2), lambda ax: _draw_sample(ax, sample, history)),
        f"The {sample.description}, {order}. The most extreme gauged value is "
        f"{with_units(value, sample.units)}{when}.",
        caption,
    )


def _draw_sample(ax: Axes, sample: Sample, history: list[Any]) -> None:
    """Draw the gauged values, and the thresholds and events of these historic periods."""
    x = np.arange(1, len(sample) + 1) if sample.time is None else in_years(sample.time)
    _draw_values(ax, x, value_bounds(sample), "Gauged" if sample.history else "Values", _BLUE, "o")
    for period in history:
        consecutive = consecutive_runs(period.years)
        ax.hlines(
            [period.threshold] * len(consecutive),
            [years[0] - 0.5 for years in consecutive],
            [years[-1] + 0.5 for years in consecutive],
            colors="0.3",
            linestyles="dashed",
            label="Threshold of the history",
        )
        _draw_values(ax, period.years[period.positions], period.bounds, "Historic", _VERMILION, "D")
    if isinstance(sample, Peaks) and np.ndim(sample.threshold) == 0:
        ax.axhline(sample.threshold, color="0.3", linewidth=1, label="Threshold")
    ax.set_xlabel("Position in the sample" if sample.time is None else "Year")
    ax.set_ylabel(sample.label, parse_math=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.grid(alpha=0.25)
    handles, labels = ax.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))  # Several periods share one entry.
    if len(by_label) > 1:
        above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 5}
        ax.legend(by_label.values(), by_label, fontsize="small", frameon=False, **above)


def _draw_values(
    ax: Axes, x: np.ndarray, bounds: Bounds, label: str, colour: str, marker: str
) -> None:
    """Draw values, with a bar for a range and a triangle for a bound on one side."""
    size = 4 if len(x) < 300 else 2  # Smaller marks keep a long record from becoming a blot.
    for chosen, name, symbol in (
        (bounds.closed, label, marker),
        (np.isinf(bounds.upper), "At least", "^"),
        (np.isinf(bounds.lower), "At most", "v"),
    ):
        if chosen.any():
            ax.plot(x[chosen], bounds.typical[chosen], symbol, color=colour, ms=size, label=name)
    wide = bounds.closed & ~bounds.exact
    ax.vlines(x[wide], bounds.lower[wide], bounds.upper[wide], colors=colour, linewidth=1)
