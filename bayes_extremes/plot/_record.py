"""A record with its chosen extremes and its gaps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_extremes.data.extraction import as_record, first_largest
from bayes_extremes.data.samples import Peaks, Sample, label_of, varying_threshold
from bayes_extremes.data.time import in_years
from bayes_extremes.plot import _canvas

_SLICES = 4000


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
    """A whole record, with its gaps shaded and the extremes of a sample marked.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
    sample : Maxima or Peaks, optional
        What `block_maxima` or `peaks_over_threshold` took from it.
    per_year, total, mean, absent
        As given to them.
    ax : matplotlib.axes.Axes, optional
    """
    reading: dict[str, Any] = {"per_year": per_year, "total": total, "mean": mean, "absent": absent}
    whole = as_record(series, **reading, find_season=False)
    in_rows = not whole.clock.dated and per_year is None
    place: Any = np.asarray if in_rows else whole.clock.in_years
    shown = _outline(whole.values)
    gaps = place(whole.spans.ravel())[1:-1].reshape(-1, 2)
    x, y = place(whole.ticks[shown]).astype(float), whole.values[shown]
    span = x[-1] - x[0]
    # Narrower gaps than a pixel would only darken the plot.
    gaps = gaps[gaps[:, 1] - gaps[:, 0] > span / 3000]
    breaks = np.searchsorted(x, gaps.mean(axis=1))

    ax = _canvas.axes(ax, (10, 4))
    (line,) = ax.plot(
        np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan), color="0.6", lw=0.5
    )
    entries: list[tuple[Any, str]] = [(line, "Record")]
    if len(gaps):
        widths = [(start, end - start) for start, end in gaps]
        shade = ax.broken_barh(
            widths, (0, 1), transform=ax.get_xaxis_transform(), color="#F0E442", alpha=0.35, lw=0
        )
        entries.append((shade, "Not observed"))
    if sample is not None:
        entries += _mark(ax, sample)
    label = label_of(whole.labels["name"], whole.labels["units"])
    ax.set(xlabel="Row" if in_rows else "Year", ylabel=_canvas.plain(label))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    _canvas.legend(ax, entries, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def _outline(values: np.ndarray) -> np.ndarray:
    """The positions that draw the same line as all would: the ends of each narrow slice."""
    if len(values) < 4 * _SLICES:
        return np.arange(len(values))
    starts = np.linspace(0, len(values), _SLICES, endpoint=False).astype(int)
    return np.union1d(first_largest(values, starts), first_largest(-values, starts))


def _mark(ax: Axes, sample: Sample) -> list[tuple[Any, str]]:
    colour, entries = _canvas.COLOURS[1], []
    time = getattr(sample, "when", None)
    time = sample.time if time is None else time
    if time is not None:
        (points,) = ax.plot(
            in_years(time),
            sample.values.reshape(len(sample), -1)[:, 0],
            "o",
            color=colour,
            markersize=3,
        )
        kind = "peaks" if isinstance(sample, Peaks) else "maxima" if sample.sign > 0 else "minima"
        entries.append((points, f"{len(sample)} {kind}"))
    if isinstance(sample, Peaks):
        entries.append(_threshold(ax, sample.threshold))
    return entries


def _threshold(ax: Axes, threshold: Any) -> tuple[Any, str]:
    style: dict[str, Any] = {"color": _canvas.COLOURS[0], "linewidth": 1}
    if (varying := varying_threshold(threshold)) is None:
        return ax.axhline(threshold, **style), f"Threshold {threshold:.6g}"
    return ax.step(varying.starts, threshold.to_numpy(), where="post", **style)[0], "Threshold"
