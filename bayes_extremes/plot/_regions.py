"""Figures of a region: each site's return level, a map of the sites, and the L-moment diagram.

All three ring the discordant sites, and name the sites as far as there is room. Marks shrink as the
sites grow in number, by linear interpolation between sizes for 10, 80 and 400 sites.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from bayes_extremes.common import DataError, ModelError, check, climate_text, is_list
from bayes_extremes.data.samples import (
    Region,
    indexed_by_site,
    longitude_and_latitude,
    season_phrase,
)
from bayes_extremes.plot._canvas import (
    BLUE,
    DEGREE_LABELS,
    GREEN,
    ORANGE,
    PURPLE,
    SKY_BLUE,
    VERMILION,
    LegendEntries,
    draw_colour_bar,
    draw_legend,
    draw_map_heading,
    escaped,
    get_axes,
    interval_label,
    label_signed_longitudes,
    short_name,
    unbroken_longitudes,
)
from bayes_extremes.plot.figures import finds_fonts

# More names than this would overlap, along an axis and beside the points.
_MOST_NAMES_ON_AXIS, _MOST_NAMES_BESIDE_POINTS = 100, 12
# Names along the axis stand upright once they need more characters than fit across the figure.
_CHARACTERS_ACROSS = 70
# A name keeps this many points clear of the middle of any named site's mark.
_MARK_RADIUS = 5
# The heights in points over or under its site at which a name is tried, the nearest first.
_NAME_HEIGHTS = (9, -9, 20, -20, 31, -31, 42, -42)
# If the largest site is over this many times the smallest, a linear scale hides the small ones.
_LOG_SCALE_RATIO = 8
# This many places without a record are taken for a grid: a background, whose marks have no outline.
_PLACES_IN_A_GRID = 100
# Near a pole the cosine of the latitude is held at this, so that the map keeps some width.
_LEAST_COSINE = 0.05
# The L-moment diagram's label, colour and dashes for each distribution, by Hosking's short name.
_DISTRIBUTIONS = {
    "glo": ("Generalised logistic", GREEN, "--"),
    "gev": ("GEV", BLUE, "-"),
    "gno": ("Generalised normal", PURPLE, "-."),
    "pe3": ("Pearson type III", ORANGE, ":"),
    "gpa": ("Generalised Pareto", SKY_BLUE, (0, (7, 2))),
}
# Their curves stop short of an L-skewness of ±1, where the distributions degenerate.
_LARGEST_SKEWNESS = 0.9


@finds_fonts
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
    _require_single_values(period, at)
    pooled = fit.return_level(period, prob=prob, at=at).isel(period=0)
    if alone is None:
        alone = fit.return_level_alone(period, prob=prob, at=at)
    if not (
        isinstance(alone, xr.Dataset)
        and set(alone.dims) == {"site", "period"}
        and period in alone.indexes["period"]
        and alone.indexes["site"].equals(pooled.indexes["site"])
        and alone.attrs.get("prob", prob) == prob
    ):
        raise DataError(
            f"alone must be this fit's return_level_alone, with the period {period:g} and prob "
            f"{prob:g}. Leave it out to have it worked out."
        )
    order = np.argsort(pooled.estimate.to_numpy())
    pooled, alone = pooled.isel(site=order), alone.sel(period=period).isel(site=order)
    names, count = pooled.indexes["site"], len(order)

    ax = get_axes(ax, (float(np.clip(2 + 0.13 * count, 7, 14)), 5))
    x, offset = np.arange(count), 0.1 if count < 20 else 0.2
    entries = _draw_intervals(ax, x - offset, alone, "The site alone", color=ORANGE, marker="s")
    entries += _draw_intervals(ax, x + offset, pooled, "Pooled", color=BLUE, marker="o")
    points = np.column_stack([x + offset, pooled.estimate])
    is_discordant = names.isin(fit.discordant)
    if is_discordant.any():
        entries.append((_draw_rings(ax, points[is_discordant]), "Discordant, not pooled"))

    ax.set(xlabel=f"{count} sites, by pooled level", ylabel=escaped(fit.region.label))
    ax.set_xlim(-0.6 - count / 100, count - 0.4 + count / 100)
    ax.set_title(escaped(f"{_level_title(fit.region, period, at)}, with {interval_label(prob)}s"))
    ax.grid(axis="y", alpha=0.25)
    _limit_level_axis(ax, pooled, alone)
    if count <= _MOST_NAMES_ON_AXIS:
        labels = [short_name(name) for name in names]
        is_crowded = count * (2 + max(map(len, labels))) > _CHARACTERS_ACROSS
        fontsize = "small" if count <= 40 else "x-small"
        ax.set_xticks(x, labels, rotation=90 if is_crowded else 0, fontsize=fontsize)
    else:
        ax.set_xticks([])
        _name_sites(ax, names, points, is_discordant)
    draw_legend(ax, entries, loc="upper left")
    return ax


def _draw_intervals(
    ax: Axes, x: np.ndarray, levels: xr.Dataset, label: str, **style: Any
) -> LegendEntries:
    """Draw each site's estimate and interval. The legend counts the sites that have none."""
    count = len(x)
    width = np.interp(count, [10, 80, 400], [2.2, 1.4, 0.8])
    size = np.interp(count, [10, 400], [5, 1.5]) * (1 if count < 20 else 0.7)
    ax.vlines(x, levels.lower, levels.upper, color=style["color"], linewidth=width, alpha=0.75)
    ax.plot(x, levels.estimate, linestyle="none", markersize=size, **style)
    if unfitted := int(levels.estimate.isnull().sum()):
        label += f" (no fit at {unfitted})"
    return [(Line2D([], [], markersize=5, **style), label)]


def _limit_level_axis(ax: Axes, pooled: xr.Dataset, alone: xr.Dataset) -> None:
    """Let a short record's interval run off the plot rather than flatten the others."""
    essential = np.concatenate([pooled.lower, pooled.upper, alone.estimate])
    essential = essential[np.isfinite(essential)]
    everything = np.concatenate([essential, alone.lower, alone.upper])
    lowest, highest = np.nanmin(everything), np.nanmax(everything)
    if _needs_log_scale(pooled.estimate.to_numpy()) and lowest > 0:
        ax.set(yscale="log", ylim=(lowest / 1.1, 1.1 * min(highest, 3 * essential.max())))
        _set_decimal_log_ticks(ax.yaxis)
        return
    spread = np.ptp(essential)
    margin = 0.04 * spread
    ax.set_ylim(
        max(lowest, essential.min() - spread) - margin,
        min(highest, essential.max() + spread) + margin,
    )


@finds_fonts
def site_map(
    fit: Any,
    period: float | None = None,
    *,
    parameter: str | None = None,
    places: pd.DataFrame | None = None,
    at: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a return level or a parameter as the colour of each site, with discordant ones ringed.

    Parameters
    ----------
    fit : RegionalFit, or the result of `frequentist.regional`
        Its region needs coordinates. Degrees are drawn true to scale at the middle latitude.
    period : float, optional
        In years; by default 100.
    parameter : str, optional
        One that differs by site, such as ``"shape"``. Its posterior median takes the level's place.
    places : pandas.DataFrame, optional
        Places without a record, as for `RegionalFit.predict`. They are drawn as diamonds.
    at : dict, optional
        As in `Fit.return_level`, with single values.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_extremes as be
    >>> rng = np.random.default_rng(0)
    >>> rain = pd.DataFrame(rng.gumbel(40, 8, (30, 6)), range(1991, 2021))
    >>> sites = pd.DataFrame({"lon": rng.uniform(6, 9, 6), "lat": rng.uniform(46, 48, 6)})
    >>> region = be.Region(rain, sites=sites, coordinates=("lon", "lat"))
    >>> be.plot.site_map(be.frequentist.regional(region, seed=1)).get_title()
    '100-year level'
    """
    if not hasattr(fit, "discordant"):
        raise ModelError("This plot takes the result of fit_region or of frequentist.regional.")
    region = fit.region
    if region.coordinates is None:
        raise DataError(
            "A map needs the sites' coordinates. Make the region with sites= and coordinates=, "
            "such as coordinates=('lon', 'lat')."
        )
    if not hasattr(fit, "predict") and any(x is not None for x in (parameter, places, at)):
        raise ModelError("parameter, places and at are for a result of fit_region. Leave them out.")
    if parameter is not None and (period is not None or at is not None):
        raise ModelError(
            "A map shows a parameter or a level. With parameter, leave period and at out."
        )
    period = 100 if period is None else period
    _require_single_values(period, at)

    columns = list(longitude_and_latitude(region.coordinates) or region.coordinates)
    values = _site_values(fit, period, parameter, at)
    points = region.sites[columns].to_numpy(float, copy=True)
    if places is not None:
        values = np.concatenate([values, _site_values(fit.predict(places), period, parameter, at)])
        points = np.concatenate([points, indexed_by_site(places)[columns].to_numpy(float)])
    if longitude_and_latitude(region.coordinates):
        points[:, 0] = unbroken_longitudes(points[:, 0])
    site_points, place_points = np.split(points, [len(region)])
    site_values, place_values = np.split(values, [len(region)])

    ax = _map_axes(ax, region, points)
    is_log = parameter in (None, "location", "scale") and _needs_log_scale(values)
    norm = (LogNorm if is_log else Normalize)(values.min(), values.max())
    style: dict[str, Any] = {"cmap": "viridis", "norm": norm, "edgecolors": "0.15"}
    size = _map_marker_size(len(site_points))
    x, y = site_points.T
    dots = ax.scatter(x, y, s=size**2, c=site_values, linewidths=0.5, zorder=3, **style)
    entries: LegendEntries = []
    if places is not None:
        outline = 0.5 if len(place_points) < _PLACES_IN_A_GRID else 0
        area = (0.8 * _map_marker_size(len(points))) ** 2
        x, y = place_points.T
        ax.scatter(x, y, s=area, c=place_values, marker="D", linewidths=outline, **style)
        for marker, label in (("o", "Site"), ("D", "Place without a record")):
            entries.append((Line2D([], [], linestyle="none", marker=marker, color="0.5"), label))
    is_discordant = region.sites.index.isin(fit.discordant)
    if is_discordant.any():
        entries.append((_draw_rings(ax, site_points[is_discordant], size + 5), "Discordant"))
    _name_sites(ax, list(region.sites.index), site_points, is_discordant)

    label = parameter or region.label
    if parameter in ("location", "scale") and region.units:
        label += f" ({region.units})"
    bar = draw_colour_bar(ax, dots, label=escaped(label))
    if is_log:
        _set_decimal_log_ticks(bar.ax.yaxis)
    title = (
        f"Posterior median of {parameter}" if parameter else _level_title(fit.region, period, at)
    )
    draw_map_heading(ax, title, entries)
    return ax


def _site_values(fit: Any, period: float, parameter: str | None, at: Any) -> np.ndarray:
    """Return each site's estimate of the return level, or its posterior median of the parameter."""
    if parameter is None:
        levels = fit.return_level(period) if at is None else fit.return_level(period, at=at)
        return levels.estimate.to_numpy().ravel()
    draws = fit.draws
    check.choice("parameter", parameter, [name for name in draws if "site" in draws[name].dims])
    return draws[parameter].median(["chain", "draw"]).to_numpy()


def _map_marker_size(count: int) -> float:
    return float(np.interp(count, [10, 80, 400, 1000], [12, 9, 6, 4.5]))


def _map_axes(ax: Axes | None, region: Region, points: np.ndarray) -> Axes:
    """Return labelled axes that are true to scale, for points of the shape (count, 2)."""
    assert region.coordinates is not None
    is_degrees = longitude_and_latitude(region.coordinates) is not None
    aspect, (xlabel, ylabel) = 1.0, region.coordinates
    if is_degrees:
        middle_latitude = (points[:, 1].min() + points[:, 1].max()) / 2
        aspect = 1 / max(np.cos(np.radians(middle_latitude)), _LEAST_COSINE)
        xlabel, ylabel = DEGREE_LABELS
    width, height = np.ptp(points, axis=0) * [1, aspect]
    # A new figure takes the region's proportions, between a wide strip and a square.
    proportion = float(np.clip(height / width if width else 1, 0.35, 1))
    ax = get_axes(ax, (8, 1.2 + 6.2 * proportion))
    ax.set_aspect(aspect, adjustable="datalim")
    ax.margins(0.07)
    ax.set(xlabel=escaped(xlabel), ylabel=escaped(ylabel))
    ax.ticklabel_format(useOffset=False, style="plain")
    if is_degrees and points[:, 0].max() > 180:
        label_signed_longitudes(ax)
    return ax


@finds_fonts
def l_moments(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the sites' L-kurtosis against their L-skewness, over the curves of five distributions.

    A distribution suits the region if its curve passes near the regional mean. A site can be
    discordant through its L-CV, which the diagram does not show.

    Parameters
    ----------
    result : result of `frequentist.regional`
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_extremes as be
    >>> import frequentist as fq
    >>> rain = pd.DataFrame(np.random.default_rng(0).gumbel(40, 8, (30, 6)), range(1991, 2021))
    >>> be.plot.l_moments(fq.regional(be.Region(rain), seed=1)).get_xlabel()
    'L-skewness'
    """
    if not hasattr(result, "kurtosis_curves"):
        raise ModelError("This plot takes the result of frequentist.regional.")
    sites, ratios = result.l_moments, ["l_skewness", "l_kurtosis"]
    points, mean = sites[ratios].to_numpy(), result.regional_ratios[ratios]
    ax = get_axes(ax, (8.5, 5))
    size = float(np.interp(len(sites), [10, 80, 400], [6, 4.5, 3]))
    (dots,) = ax.plot(*points.T, "o", color="0.3", markersize=size, alpha=0.6, markeredgewidth=0)
    (cross,) = ax.plot(*mean, "P", color="k", markeredgecolor="w", markersize=12, zorder=6)
    entries: LegendEntries = [(dots, "Site"), (cross, "Regional mean")]
    is_discordant = sites.index.isin(result.discordant)
    if is_discordant.any():
        entries.append((_draw_rings(ax, points[is_discordant], size + 5), "Discordant"))

    left, right = points[:, 0].min() - 0.07, points[:, 0].max() + 0.07
    skewness = np.linspace(max(left, -_LARGEST_SKEWNESS), min(right, _LARGEST_SKEWNESS), 80)
    curves = result.kurtosis_curves(skewness.clip(-_LARGEST_SKEWNESS, _LARGEST_SKEWNESS))
    for name, (label, colour, dashes) in _DISTRIBUTIONS.items():
        (line,) = ax.plot(curves.index, curves[name], color=colour, linestyle=dashes)
        # The other three curves are symmetric in the L-skewness, so they serve either tail.
        is_mirrored = result.region.tail == "lower" and name in ("gev", "gpa")
        entries.append((line, f"{label}, mirrored" if is_mirrored else label))
    ax.set(xlim=(left, right), xlabel="L-skewness", ylabel="L-kurtosis")
    ax.margins(y=0.08)
    _name_sites(ax, list(sites.index), points, is_discordant)
    ax.grid(alpha=0.25)
    draw_legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=3)
    return ax


# Titles, scales, rings and names, which the figures share.


def _require_single_values(period: Any, at: Any) -> None:
    check.positive("period", period)
    if any(map(is_list, check.climate("at", at).values())):
        raise DataError("This plot takes one value of each covariate. Draw one for each.")


def _level_title(region: Region, period: float, at: Any) -> str:
    climate = climate_text(check.climate("at", at))
    season = season_phrase(region.months)
    return f"{period:,g}-year level{season}" + (f" at {climate}" if climate else "")


def _needs_log_scale(values: np.ndarray) -> bool:
    """Say whether the sites' values are positive and differ in size, as those of rivers do."""
    return bool(values.max() > _LOG_SCALE_RATIO * values.min() > 0)


def _set_decimal_log_ticks(axis: Axis) -> None:
    """Write 200, and not 2 × 10². Over four decades or more, mark only the powers of ten."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e4 * low else (1,)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def _draw_rings(ax: Axes, points: np.ndarray, size: float = 10) -> Line2D:
    """Ring the discordant sites. A ring can be seen without telling colours apart."""
    style: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 1.3, "zorder": 4}
    return ax.plot(*points.T, "o", color=VERMILION, markersize=size, **style)[0]


def _name_sites(
    ax: Axes, names: Sequence[Any], points: np.ndarray, is_discordant: np.ndarray
) -> None:
    """Name all the sites if they are few, or else the discordant ones if those are few."""
    chosen = np.arange(len(names))
    if len(chosen) > _MOST_NAMES_BESIDE_POINTS:
        chosen = np.flatnonzero(is_discordant)
    if len(chosen) > _MOST_NAMES_BESIDE_POINTS:
        return
    # Overlaps are judged in pixels, so the limits and the aspect must be settled first.
    ax.autoscale_view()
    ax.apply_aspect()
    radius = _MARK_RADIUS * ax.figure.dpi / 72  # An inch has 72 points.
    centres = ax.transData.transform(points[chosen])
    occupied = [Bbox([centre, centre]).padded(radius) for centre in centres]
    for site in chosen.tolist():
        name = ax.annotate(
            short_name(names[site]),
            tuple(points[site]),
            xytext=(0, 0),
            textcoords="offset points",
            verticalalignment="center",
            fontsize="x-small",
            zorder=7,
            bbox={"facecolor": "w", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        )
        occupied.append(_move_to_free_space(ax, name, occupied))
        if abs(name.xyann[1]) > _NAME_HEIGHTS[0]:  # A line leads from a distant name to its site.
            line = {"arrowstyle": "-", "linewidth": 0.5, "color": "0.3"}
            ax.annotate("", name.xy, name.xyann, textcoords="offset points", arrowprops=line)


def _move_to_free_space(ax: Axes, name: Annotation, occupied: list[Bbox]) -> Bbox:
    """Move a name to the nearest free place in the axes, or the last one tried. Return its box."""
    for height, side in itertools.product(_NAME_HEIGHTS, (1, -1)):
        name.xyann = (7 * side, height)
        name.set_horizontalalignment("left" if side == 1 else "right")
        box = name.get_window_extent()
        if ax.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(occupied):
            break
    return box
