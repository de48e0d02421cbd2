"""Each site's own interval beside its pooled one, and what the figures of a region share."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from bayes_extremes.common import DataError, ModelError, check
from bayes_extremes.plot._canvas import COLOURS, axes, legend, plain

# More sites than this are not named one by one.
_MOST_ON_AXIS, _MOST_BESIDE_POINTS = 100, 12
_LONGEST_NAME = 24
# In points: the room that a site's mark needs, and how far over or under it its name may stand.
_RING_POINTS, _RISES = 5, (9, -9, 20, -20, 31, -31, 42, -42)


def site_levels(
    fit: Any,
    period: float = 100,
    *,
    prob: float = 0.95,
    at: Any = None,
    alone: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each site's return level from its own record, beside the pooled one.

    The sites are in the order of their pooled levels, and up to 100 are named. A very wide interval
    runs off the plot. Sites that differ greatly in size are on a logarithmic axis.

    Parameters
    ----------
    fit : RegionalFit
    period : float, default 100
        In years.
    prob, at
        As in `Fit.return_level`, `at` with single values.
    alone : xarray.Dataset, optional
        What ``fit.return_level_alone`` gave for the same `prob` and `at`, to save fitting each site
        again.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_extremes as be
    >>> rain = pd.DataFrame(np.random.default_rng(0).gumbel(40, 8, (30, 6)), range(1991, 2021))
    >>> fit = be.fit_region(be.GEV(), be.Region(rain, name="Rain"), seed=1, progress=False)
    >>> be.plot.site_levels(fit, 50).get_ylabel()
    'Rain'
    """
    if not hasattr(fit, "return_level_alone"):
        raise ModelError("This plot takes the result of fit_region.")
    check_one_question(period, at)
    pooled = fit.return_level(period, prob=prob, at=at).isel(period=0)
    if alone is None:
        alone = fit.return_level_alone(period, prob=prob, at=at)
    if not _matches(alone, pooled, period, prob):
        raise DataError(
            f"alone must be this fit's return_level_alone, with the period {period:g} and prob "
            f"{prob:g}. Leave it out to have it worked out."
        )
    order = np.argsort(pooled.estimate.to_numpy())
    pooled, own = pooled.isel(site=order), alone.sel(period=period).isel(site=order)
    names, count = pooled.indexes["site"], len(order)
    is_named, places = count <= _MOST_ON_AXIS, np.arange(count)
    ax = axes(ax, (float(np.clip(2 + 0.13 * count, 7, 14)), 5))

    width, size = (
        np.interp(count, [10, 80, 400], [2.2, 1.4, 0.8]),
        np.interp(count, [10, 400], [5, 1.5]),
    )
    shift = 0.1 if count < 20 else 0.2
    entries: list[tuple[Any, str]] = []
    for levels, x, colour, marker, label in (
        (own, places - shift, COLOURS[4], "s", "The site alone"),
        (pooled, places + shift, COLOURS[0], "o", "Pooled"),
    ):
        ax.vlines(x, levels.lower, levels.upper, color=colour, linewidth=width, alpha=0.75)
        style: dict[str, Any] = {"color": colour, "marker": marker}
        ax.plot(
            x,
            levels.estimate,
            linestyle="none",
            markersize=size * (1 if count < 20 else 0.7),
            **style,
        )
        if unfitted := int(levels.estimate.isnull().sum()):
            label += f" (no fit at {unfitted})"
        entries.append((Line2D([], [], markersize=5, **style), label))
    apart, points = names.isin(fit.discordant), np.column_stack([places + shift, pooled.estimate])
    if apart.any():
        entries.append((ring(ax, points[apart]), "Discordant, not pooled"))

    if is_named:
        labels = [short_name(name) for name in names]
        is_crowded = count * (2 + max(map(len, labels))) > 70
        fontsize = "small" if count <= 40 else "x-small"
        ax.set_xticks(places, labels, rotation=90 if is_crowded else 0, fontsize=fontsize)
    else:
        ax.set_xticks([])
    ax.set(xlabel=f"{count} sites, by pooled level", ylabel=plain(fit.region.label))
    ax.set_xlim(-0.6 - count / 100, count - 0.4 + count / 100)
    ax.set_title(f"{level_title(period, at)}, with {100 * prob:g}% intervals")
    ax.grid(axis="y", alpha=0.25)
    _keep_readable(ax, pooled, own)
    if not is_named:
        name_points(ax, names, points, apart)
    legend(ax, entries, loc="upper left")
    return ax


def _matches(alone: Any, pooled: xr.Dataset, period: float, prob: float) -> bool:
    return (
        isinstance(alone, xr.Dataset)
        and set(alone.dims) == {"site", "period"}
        and period in alone.indexes["period"]
        and alone.indexes["site"].equals(pooled.indexes["site"])
        and alone.attrs.get("prob", prob) == prob
    )


def _keep_readable(ax: Axes, pooled: xr.Dataset, own: xr.Dataset) -> None:
    """Let a short record's interval run off the plot rather than flatten the others."""
    core = np.concatenate([pooled.lower, pooled.upper, own.estimate])
    core = core[np.isfinite(core)]
    ends = np.concatenate([core, own.lower, own.upper])
    if differ_in_size(pooled.estimate.to_numpy()) and np.nanmin(ends) > 0:
        ax.set(
            yscale="log", ylim=(np.nanmin(ends) / 1.1, 1.1 * min(np.nanmax(ends), 3 * core.max()))
        )
        plain_log_ticks(ax.yaxis)
        return
    reach, margin = np.ptp(core), 0.04 * np.ptp(core)
    ax.set_ylim(
        max(np.nanmin(ends), core.min() - reach) - margin,
        min(np.nanmax(ends), core.max() + reach) + margin,
    )


def plain_log_ticks(axis: Axis) -> None:
    """200, and not 2 × 10²."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e4 * low else (1,)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def differ_in_size(levels: np.ndarray) -> bool:
    """Whether the sites need a logarithmic scale, as large and small rivers do."""
    return bool(levels.max() > 8 * levels.min() > 0)


def check_one_question(period: Any, at: Any) -> None:
    check.positive("period", period)
    if any(np.ndim(value) for value in dict({} if at is None else at).values()):
        raise DataError("This plot takes one value of each covariate. Draw one for each.")


def level_title(period: float, at: Any) -> str:
    values = dict({} if at is None else at)
    climate = ", ".join(f"{name} = {value}" for name, value in values.items())
    return plain(f"{period:,g}-year level" + (climate and f" at {climate}"))


def short_name(name: Any) -> str:
    """Cut in the middle, since names that begin alike often differ at the end."""
    text = " ".join(str(name).split())
    return plain(text if len(text) <= _LONGEST_NAME else f"{text[:14]}…{text[-9:]}")


def ring(ax: Axes, points: np.ndarray, size: float = 10) -> Line2D:
    """The mark of a discordant site, which does not rest on colour."""
    style: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 1.3, "zorder": 4}
    return ax.plot(*points.T, "o", color=COLOURS[1], markersize=size, **style)[0]


def name_points(ax: Axes, names: Sequence[Any], points: np.ndarray, first: np.ndarray) -> None:
    """Name all the sites if they are few, or else those that come `first` if they are."""
    chosen = np.arange(len(names)) if len(names) <= _MOST_BESIDE_POINTS else np.flatnonzero(first)
    if len(chosen) > _MOST_BESIDE_POINTS:
        return
    ax.autoscale_view()
    ax.apply_aspect()
    centres = ax.transData.transform(points[chosen])
    taken = [Bbox([centre, centre]).padded(_RING_POINTS * ax.figure.dpi / 72) for centre in centres]
    for i in chosen.tolist():
        name = ax.annotate(
            short_name(names[i]),
            tuple(points[i]),
            xytext=(0, 0),
            textcoords="offset points",
            verticalalignment="center",
            fontsize="x-small",
            zorder=7,
            bbox={"facecolor": "w", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        )
        taken.append(_move_clear(ax, name, taken))
        if abs(name.xyann[1]) > _RISES[0]:
            line = {"arrowstyle": "-", "linewidth": 0.5, "color": "0.3"}
            ax.annotate("", name.xy, name.xyann, textcoords="offset points", arrowprops=line)


def _move_clear(ax: Axes, name: Annotation, taken: list[Bbox]) -> Bbox:
    """Put a name at the nearest free place inside the axes, or else at the last one tried."""
    for rise, side in itertools.product(_RISES, (1, -1)):
        name.xyann = (7 * side, rise)
        name.set_horizontalalignment("left" if side == 1 else "right")
        box = name.get_window_extent()
        if ax.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
            break
    return box
