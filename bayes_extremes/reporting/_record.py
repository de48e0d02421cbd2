"""The section on the data: what was kept, and what was dropped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

import bayes_extremes.plot as plot
from bayes_extremes.common import DataError, DataWarning, ModelError, warn
from bayes_extremes.data.extraction import as_record
from bayes_extremes.data.samples import Bounds, Largest, Maxima, Peaks, Sample
from bayes_extremes.data.time import in_years
from bayes_extremes.reporting._blocks import Block, Facts, Picture, Section, Table, heading
from bayes_extremes.reporting._study import Study
from bayes_extremes.reporting._wording import counted, in_units, listed, quoted, with_units

_RECORD_OPTIONS = ("per_year", "total", "mean", "absent")
_EXTREMES_LISTED = 5
_MOST_LABELS = 60
_BLUE, _VERMILION = "#0072B2", "#D55E00"


@dataclass(frozen=True)
class Source:
    """The record that a sample came from, and how it was read."""

    series: Any
    options: Mapping[str, Any]


def source_of(record: Any, options: Any) -> Source | None:
    if options is not None and (
        not isinstance(options, Mapping) or set(options) - set(_RECORD_OPTIONS)
    ):
        raise ModelError(f"record_options is a dict of {listed(_RECORD_OPTIONS)}; got {options!r}.")
    if record is None:
        if options:
            raise ModelError("record_options says how to read record. Give record too.")
        return None
    if isinstance(record, str | Sample) or hasattr(record, "__fspath__"):
        raise DataError(
            "record is the whole series that the sample came from, as read_series returns it; "
            f"got a {type(record).__name__}."
        )
    return Source(record, options or {})


def years_observed(sample: Any) -> float:
    return sample.years if isinstance(sample, Peaks) else len(sample) / sample.blocks_per_year


def stated_bounds(sample: Sample) -> Bounds:
    """Of each peak, or of each block's most extreme value."""
    values = sample.values.reshape(len(sample), -1)[:, 0]
    return getattr(sample, "bounds", None) or Bounds(values, values)


def most_extreme(sample: Sample, count: int) -> list[tuple[str | None, str]]:
    """The time and the value of the most extreme gauged values, in order."""
    bounds = stated_bounds(sample)
    order = np.argsort(-sample.sign * bounds.typical, kind="stable")[:count]
    times = getattr(sample, "when", None)
    times = sample.time if times is None else times
    return [
        (None if times is None else _label(times[i]), _between(bounds.lower[i], bounds.upper[i]))
        for i in order
    ]


def record_section(study: Study, source: Source | None, account: Sequence[str]) -> Section:
    blocks: list[Block] = [" ".join(account)] if account else []
    for position, (sample, names) in enumerate(study.samples):
        if len(study.samples) > 1:
            blocks.append(heading(f"The sample of {listed(map(quoted, names))}"))
        blocks.append(Facts(_facts(sample)))
        if source is not None and position == 0:
            blocks += _whole_record(study, sample, source)
        if source is None or position > 0 or sample.history:
            blocks.append(_sample_picture(study, sample))
        blocks += [*_dropped(sample), _extremes(sample), *_history(sample)]
    if "threshold" in study.prepared.figures:
        blocks.append(
            Picture(
                study.prepared.figures["threshold"],
                "The discrepancy between the peaks and a fitted generalised Pareto distribution, "
                "against the threshold, with the least marked.",
                "How the threshold was chosen: it has the least discrepancy between the peaks and "
                "their fitted tail. Where the curve is flat, other thresholds serve as well. The "
                "intervals do not allow for this choice.",
            )
        )
    return Section("record", "The record", blocks)


def _facts(sample: Sample) -> list[tuple[str, str]]:
    facts = [("Kept", sample.description)]
    if isinstance(sample, Maxima | Largest):
        count = len(sample.dropped)
        facts.append(
            ("Dropped", counted(count, "block") if count else "No block is listed as dropped")
        )
    if isinstance(sample, Peaks):
        facts.append(("Rate", f"{sample.rate:.3g} peaks a year observed"))
    if not sample.units:
        facts.append(("Units", "Not stated; the levels are in those of the data"))
    facts.append(("Time observed", f"{years_observed(sample):,.4g} years"))
    if inexact := int((~stated_bounds(sample).exact).sum()):
        facts.append(("Known only by bounds", counted(inexact, "value")))
    facts += [("History", repr(period)) for period in sample.history]
    return facts + ([("Source", sample.source)] if sample.source else [])


def _whole_record(study: Study, sample: Sample, source: Source) -> list[Block]:
    whole = as_record(source.series, **source.options, find_season=False)
    values = whole.values
    bounds = stated_bounds(sample)
    exact = bounds.lower[bounds.exact]
    # A floor or a censoring limit may have moved the least extreme values, but not this one.
    is_in_record = (
        not len(exact)
        or np.isclose(values, exact[np.argmax(sample.sign * exact)], rtol=1e-6, atol=0).any()
    )
    # An undated record is drawn by row, and a sample that was dated by per_year has no place there.
    shares_time = whole.clock.dated or "per_year" in source.options
    if not is_in_record:
        warn(
            "The sample's most extreme value is not in the record that was given, so its values "
            "are not marked there. Check the record; for totals or means, give record_options.",
            DataWarning,
        )
    marked = sample if is_in_record and shares_time else None
    png = study.png(
        "record",
        (10, 4),
        lambda figure: plot.record(source.series, marked, **source.options, ax=figure.subplots()),
    )
    marks = " Dots mark the values that were kept." if marked and sample.time is not None else ""
    picture = Picture(
        png,
        f"The whole record: {counted(len(values), 'value')}, from {values.min():.6g} to "
        f"{with_units(f'{values.max():.6g}', sample.units)}.",
        f"The whole record.{marks} Shading marks any time that was not observed. Look for steps, "
        "drifts and lone spikes: they may come from the instrument.",
    )
    return [picture] if marked else [picture, _sample_picture(study, sample)]


def _sample_picture(study: Study, sample: Sample) -> Picture:
    time, value = most_extreme(sample, 1)[0]
    caption = "The values that were fitted. A drift or a step would speak against one climate."
    if isinstance(sample, Largest):
        caption += " Only each block's most extreme value is shown."
    if _dated_history(sample):
        caption += " In a historic period, nothing but the events passed the dashed threshold."
    return Picture(
        study.png("sample", (9, 3.2), lambda figure: _draw_sample(sample, figure.subplots())),
        f"The {sample.description}, {'in their order' if sample.time is None else 'by year'}. The "
        f"most extreme gauged value is {with_units(value, sample.units)}"
        f"{f', in {time}' if time else ''}.",
        caption,
    )


def _dated_history(sample: Sample) -> list[Any]:
    """The periods that can share an axis of years with the gauged values."""
    if sample.time is None:
        return []
    return [period for period in sample.history if not np.isnan(period.years).any()]


def _draw_sample(sample: Sample, ax: Axes) -> None:
    x = np.arange(1, len(sample) + 1) if sample.time is None else in_years(sample.time)
    _draw_values(ax, x, stated_bounds(sample), "Gauged" if sample.history else "Values", _BLUE, "o")
    for period in _dated_history(sample):
        runs = np.split(period.years, np.flatnonzero(np.diff(period.years) > 1) + 1)
        ax.hlines(
            [period.threshold] * len(runs),
            [run[0] - 0.5 for run in runs],
            [run[-1] + 0.5 for run in runs],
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
    if len(entries := dict(zip(labels, handles, strict=True))) > 1:
        style: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 5}
        ax.legend(entries.values(), entries, fontsize="small", frameon=False, **style)


def _draw_values(
    ax: Axes, x: np.ndarray, bounds: Bounds, label: str, colour: str, marker: str
) -> None:
    size = 4 if len(x) < 300 else 2
    for which, name, shape in (
        (bounds.closed, label, marker),
        (np.isinf(bounds.upper), "At least", "^"),
        (np.isinf(bounds.lower), "At most", "v"),
    ):
        if which.any():
            ax.plot(x[which], bounds.typical[which], shape, color=colour, ms=size, label=name)
    wide = bounds.closed & ~bounds.exact
    ax.vlines(x[wide], bounds.lower[wide], bounds.upper[wide], colors=colour, linewidth=1)


def _dropped(sample: Sample) -> list[Block]:
    if not isinstance(sample, Maxima | Largest) or not len(sample.dropped):
        return []
    by_reason: dict[str, list[str]] = {}
    for label, reason in sample.dropped.items():
        by_reason.setdefault(str(reason), []).append(_label(label))
    rows = [[_some(labels), reason] for reason, labels in by_reason.items()]
    caption = "The blocks that were dropped."
    if len(rows) > _MOST_LABELS:
        caption += f" The first {_MOST_LABELS} of {len(rows)} reasons are shown."
    return [Table(caption, ("Block", "Reason"), rows[:_MOST_LABELS], holds_numbers=False)]


def _some(labels: list[str]) -> str:
    more = [f"{len(labels) - _MOST_LABELS} more"] if len(labels) > _MOST_LABELS else []
    return listed(labels[:_MOST_LABELS] + more)


def _extremes(sample: Sample) -> Table:
    found = most_extreme(sample, _EXTREMES_LISTED)
    rows = [[time or str(rank), value] for rank, (time, value) in enumerate(found, start=1)]
    which = "gauged values" if sample.history else "values"
    return Table(
        f"The most extreme {which}{in_units(sample.units)}. They weigh much in the answer, "
        "so check them against their source.",
        ("Rank" if sample.time is None else "When", "Value"),
        rows,
        holds_numbers=False,
    )


def _history(sample: Sample) -> list[Block]:
    rows = [
        [f"{year:.0f}", _between(lower, upper), f"{period.threshold:.6g}"]
        for period in sample.history
        for year, lower, upper in zip(period.years[period.positions], *period.bounds, strict=True)
    ]
    caption = f"The historic events{in_units(sample.units)}."
    columns = ("Year", "Value", "Threshold of its period")
    return [Table(caption, columns, rows, holds_numbers=False)] if rows else []


def _label(time: Any) -> str:
    if isinstance(time, tuple):  # A member of an ensemble, and its block.
        return " ".join(map(_label, time))
    if isinstance(time, float):
        return f"{time:.6g}"
    text = str(time).removesuffix(" 00:00:00")
    return text.removesuffix(":00") if text.count(":") == 2 else text


def _between(lower: float, upper: float) -> str:
    if lower == upper:
        return f"{lower:.6g}"
    if np.isinf(lower) or np.isinf(upper):
        return f"at least {lower:.6g}" if np.isinf(upper) else f"at most {upper:.6g}"
    return f"{lower:.6g} to {upper:.6g}"
