"""Figures for choosing which values of a record count as extremes.

`record` shows the whole series, with the values that were kept. The others show a statistic against
the threshold, with the number of peaks along the top: the mean excess, a fitted parameter, the
discrepancy of the fit, or the threshold's weight in an average.
"""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_extremes.common import ModelError, check
from bayes_extremes.data.extraction import as_record, first_largest
from bayes_extremes.data.samples import Peaks, Sample, axis_label, varying_threshold
from bayes_extremes.data.time import in_years
from bayes_extremes.plot._canvas import (
    ABOVE_AXES,
    BLUE,
    COLOURS,
    GUIDE,
    VERMILION,
    LegendEntries,
    draw_legend,
    escaped,
    fits_by_name,
    get_axes,
    interval_label,
)
from bayes_extremes.plot.figures import finds_fonts

# A long record is drawn from this many slices, which is more than a figure has pixels across.
_SLICES = 4000
# A gap under one part in this many of the record is narrower than a pixel, and is not shaded.
_GAP_RESOLUTION = 3000
# The counts of peaks along the top stay this share of the axis apart, so as not to overlap.
_COUNT_SPACING = 0.06
# A scan has a dot at each threshold that was tried.
_SCAN_LINE: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 3}


@finds_fonts
def record(
    series: Any,
    sample: Sample | None = None,
    *,
    per_year: float | None = None,
    total: Any = None,
    mean: Any = None,
    absent: str = "unobserved",
    ax: Axes | None = None,
) -> Axes:
    """Draw a whole record, with its gaps shaded and the extremes of a sample marked.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
    sample : Maxima or Peaks, optional
        What `block_maxima` or `peaks_over_threshold` took from it.
    per_year, total, mean, absent
        As given to them.
    ax : matplotlib.axes.Axes, optional
    """
    if sample is not None and not isinstance(sample, Sample):
        raise ModelError(
            "sample must be the result of block_maxima, block_largest or peaks_over_threshold, "
            f"not a {type(sample).__name__}."
        )
    options: dict[str, Any] = {"per_year": per_year, "total": total, "mean": mean, "absent": absent}
    whole = as_record(series, **options, find_season=False)
    by_row = not whole.clock.dated and per_year is None
    ticks_to_x: Any = np.asarray if by_row else whole.clock.in_years
    shown = _envelope_positions(whole.values)
    x, y = ticks_to_x(whole.ticks[shown]).astype(float), whole.values[shown]
    # A gap runs from the end of one observed span to the start of the next.
    gaps = ticks_to_x(whole.spans.ravel())[1:-1].reshape(-1, 2)
    gaps = gaps[gaps[:, 1] - gaps[:, 0] > (x[-1] - x[0]) / _GAP_RESOLUTION]
    breaks = np.searchsorted(x, gaps.mean(axis=1))
    x, y = np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)

    ax = get_axes(ax, (10, 4))
    (line,) = ax.plot(x, y, color="0.6", lw=0.5)
    entries: LegendEntries = [(line, "Record")]
    if len(gaps):
        widths = [(start, end - start) for start, end in gaps]
        shade = ax.broken_barh(
            widths, (0, 1), transform=ax.get_xaxis_transform(), color="#F0E442", alpha=0.35, lw=0
        )
        entries.append((shade, "Not observed"))
    if sample is not None:
        entries += _mark_sample(ax, sample)
    label = axis_label(whole.labels["name"], whole.labels["units"])
    ax.set(xlabel="Row" if by_row else "Year", ylabel=escaped(label))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    draw_legend(ax, entries, ncols=4, **ABOVE_AXES)
    return ax


def _envelope_positions(values: np.ndarray) -> np.ndarray:
    """Return the positions of each slice's maximum and minimum, which look like the whole line."""
    if len(values) < 4 * _SLICES:  # Thinning would not even halve the points.
        return np.arange(len(values))
    starts = np.linspace(0, len(values), _SLICES, endpoint=False).astype(int)
    return np.union1d(first_largest(values, starts), first_largest(-values, starts))


def _mark_sample(ax: Axes, sample: Sample) -> LegendEntries:
    """Mark a sample's values if they have times, and its threshold if it has one."""
    entries: LegendEntries = []
    time = getattr(sample, "when", None)  # A maximum's own date is better than its block's.
    if time is None:
        time = sample.time
    if time is not None:
        most_extreme = sample.values.reshape(len(sample), -1)[:, 0]
        (dots,) = ax.plot(in_years(time), most_extreme, "o", color=VERMILION, markersize=3)
        kind = "maxima" if sample.sign > 0 else "minima"
        entries.append((dots, f"{len(sample)} {'peaks' if isinstance(sample, Peaks) else kind}"))
    if isinstance(sample, Peaks):
        threshold: Any = sample.threshold
        varying = varying_threshold(threshold)
        if varying is None:
            line = ax.axhline(threshold, color=BLUE, linewidth=1)
            entries.append((line, f"Threshold {threshold:.6g}"))
        else:
            levels = threshold.to_numpy()
            (line,) = ax.step(varying.starts, levels, where="post", color=BLUE, linewidth=1)
            entries.append((line, "Threshold"))
    return entries


@finds_fonts
def mean_excess(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the mean excess against the threshold. It is linear where the excesses are Pareto.

    Parameters
    ----------
    table : DataFrame
        From `frequentist.mean_excess`.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> table = fq.mean_excess(np.random.default_rng(0).exponential(size=500))
    >>> be.plot.mean_excess(table).get_ylabel()
    'Mean excess'
    """
    _require_scan(table, column="mean_excess", made_by="mean_excess")
    ax = _scan_axes(ax, table, "Mean excess")
    draw_legend(ax, _draw_with_band(ax, table, "mean_excess", "lower", "upper"))
    return ax


@finds_fonts
def parameter_stability(
    table: pd.DataFrame, *, parameter: str = "shape", ax: Axes | None = None
) -> Axes:
    """Draw a fitted parameter against the threshold. It is flat where the excesses are Pareto.

    Thresholds without valid standard errors have a cross at the foot of the plot.

    Parameters
    ----------
    table : DataFrame
        From `frequentist.parameter_stability`.
    parameter : {"shape", "modified_scale"}
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> table = fq.parameter_stability(np.random.default_rng(0).exponential(size=500))
    >>> be.plot.parameter_stability(table).get_ylabel()
    'Shape'
    """
    check.choice("parameter", parameter, ("shape", "modified_scale"))
    _require_scan(table, column=f"{parameter}_lower", made_by="parameter_stability")
    ax = _scan_axes(ax, table, parameter.replace("_", " ").capitalize())
    entries = _draw_with_band(ax, table, parameter, f"{parameter}_lower", f"{parameter}_upper")
    invalid = table.index[table["status"] != "ok"]
    if len(invalid):
        foot = np.full(len(invalid), 0.03)
        (crosses,) = ax.plot(
            invalid, foot, "x", color=VERMILION, transform=ax.get_xaxis_transform()
        )
        entries.append((crosses, "No valid standard errors"))
    draw_legend(ax, entries)
    return ax


@finds_fonts
def threshold_choice(suggestion: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the discrepancy of every candidate threshold, with the smallest marked.

    Parameters
    ----------
    suggestion : ThresholdChoice
        From `frequentist.suggest_threshold`.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> choice = fq.suggest_threshold(np.random.default_rng(0).exponential(size=200), seed=1)
    >>> be.plot.threshold_choice(choice).get_ylabel()
    'Expected quantile discrepancy'
    """
    table: Any = getattr(suggestion, "evidence", None)
    _require_scan(table, column="discrepancy", made_by="suggest_threshold")
    ax = _scan_axes(ax, table, "Expected quantile discrepancy")
    (line,) = ax.plot(table.index, table["discrepancy"], **_SCAN_LINE)
    ax.set_yscale("log")  # The highest thresholds can be a hundred times worse than the rest.
    chosen = ax.axvline(suggestion.threshold, color=VERMILION, linestyle="--")
    label = f"Suggested: {suggestion.threshold:.6g} ({suggestion.peaks} peaks)"
    draw_legend(ax, [(line, "Candidates"), (chosen, label)])
    return ax


def _require_scan(table: Any, *, column: str, made_by: str) -> None:
    """Refuse anything but a table by threshold with this column, and say what makes one."""
    if not isinstance(table, pd.DataFrame) or not {column, "peaks"} <= set(table.columns):
        raise ModelError(
            f"This plot takes the result of frequentist.{made_by}(record); call that first."
        )


def _scan_axes(ax: Axes | None, table: pd.DataFrame, ylabel: str) -> Axes:
    """Label axes for a table by threshold, with the number of peaks at a few along the top."""
    ax = get_axes(ax)
    label = table.attrs.get("label")
    ax.set(xlabel=escaped(f"Threshold: {label}" if label else "Threshold"), ylabel=ylabel)
    ax.locator_params(axis="x", nbins=7)
    ax.yaxis.set_major_formatter("{x:g}")  # A common factor would print over the top axis.
    if len(table):
        thresholds = table.index.to_numpy()
        evenly_spaced = np.linspace(thresholds.min(), thresholds.max(), 6)
        nearest = np.unique(np.abs(thresholds[:, None] - evenly_spaced).argmin(0))
        top = ax.secondary_xaxis("top")
        top.set_ticks(thresholds[nearest], [str(count) for count in table["peaks"].iloc[nearest]])
        top.tick_params(labelsize="small", color=GUIDE["color"])
        top.set_xlabel("Peaks", fontsize="small")
    return ax


def _draw_with_band(
    ax: Axes, table: pd.DataFrame, estimate: str, lower: str, upper: str
) -> LegendEntries:
    """Draw one column against the threshold, with a band between two others."""
    (line,) = ax.plot(table.index, table[estimate], **_SCAN_LINE)
    band = ax.fill_between(table.index, table[lower], table[upper], color=BLUE, alpha=0.2, lw=0)
    prob = table.attrs.get("prob")
    return [(line, "Estimate"), (band, interval_label(prob) if prob else "Interval")]


@finds_fonts
def threshold_weights(averages: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the weight of each threshold, with the number of peaks beyond it along the top.

    Parameters
    ----------
    averages : ThresholdAverage or dict of them
        From `bayes_extremes.average_thresholds`.
    ax : matplotlib.axes.Axes, optional
    """
    named = fits_by_name(averages, "scores")
    ax = get_axes(ax, (7, 4))
    entries: LegendEntries = []
    styles = zip(cycle(COLOURS), cycle("osD^"), strict=False)
    for (name, average), (colour, marker) in zip(named.items(), styles, strict=False):
        (line,) = ax.plot(average.weights.index, average.weights, color=colour, marker=marker)
        if name:
            entries.append((line, name))
    first = next(iter(named.values()))
    thresholds = first.weights.index.to_numpy()
    entries.append((ax.axhline(1 / len(thresholds), linestyle=":", **GUIDE), "Equal weights"))
    draw_legend(ax, entries)

    ticks = thresholds[:1].tolist()
    for threshold in thresholds:
        if abs(threshold - ticks[-1]) > _COUNT_SPACING * np.ptp(thresholds):
            ticks.append(threshold)
    top = ax.secondary_xaxis("top")
    top.set_ticks(ticks, [str(len(first.fits[threshold].sample)) for threshold in ticks])
    top.set_xlabel("Peaks beyond it")
    xlabel = escaped(axis_label("Threshold", first.sample.units))
    ax.set(xlabel=xlabel, ylabel="Weight", ylim=(0, None))
    ax.grid(alpha=0.25)
    return ax
