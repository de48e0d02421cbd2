"""A region's levels or parameters, at the sites' coordinates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from bayes_extremes.common import DataError, ModelError, check
from bayes_extremes.data.samples import Region, in_degrees, indexed_by_site
from bayes_extremes.plot._canvas import axes, legend, plain
from bayes_extremes.plot._sites import (
    check_one_question,
    differ_in_size,
    level_title,
    name_points,
    plain_log_ticks,
    ring,
)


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
    check_one_question(period, at)

    columns = list(in_degrees(region.coordinates) or region.coordinates)
    values, tables = [_values(fit, period, parameter, at)], [region.sites]
    if places is not None:
        values.append(_values(fit.predict(places), period, parameter, at))
        tables.append(indexed_by_site(places))
    points = np.concatenate([table[columns].to_numpy(float) for table in tables])
    ax = _map_axes(ax, region, points)
    gauged, others = np.split(points, [len(region)])

    shown = np.concatenate(values)
    in_logs = parameter in (None, "location", "scale") and differ_in_size(shown)
    norm = (LogNorm if in_logs else Normalize)(shown.min(), shown.max())
    style: dict[str, Any] = {"cmap": "viridis", "norm": norm, "edgecolors": "0.15"}
    size = _marker_size(len(gauged))
    dots = ax.scatter(
        gauged[:, 0], gauged[:, 1], s=size**2, c=values[0], linewidths=0.5, zorder=3, **style
    )
    entries: list[tuple[Any, str]] = []
    if places is not None:
        # Many places are a grid, which serves as a background and so has no outlines.
        outline, area = (0.5 if len(others) < 100 else 0), (0.8 * _marker_size(len(points))) ** 2
        ax.scatter(
            others[:, 0], others[:, 1], s=area, c=values[1], marker="D", linewidths=outline, **style
        )
        for marker, label in (("o", "Site"), ("D", "Place without a record")):
            entries.append((Line2D([], [], linestyle="none", marker=marker, color="0.5"), label))
    if (apart := region.sites.index.isin(fit.discordant)).any():
        entries.append((ring(ax, gauged[apart], size + 5), "Discordant"))
    name_points(ax, list(region.sites.index), gauged, apart)

    label = parameter or region.label
    if parameter in ("location", "scale") and region.units:
        label += f" ({region.units})"
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0, 0.03, 1)), label=plain(label))
    if in_logs:
        plain_log_ticks(bar.ax.yaxis)
    title = plain(f"Posterior median of {parameter}") if parameter else level_title(period, at)
    ax.set_title(title, pad=24 if entries else None)
    if entries:
        legend(
            ax,
            entries,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=3,
            frameon=False,
            borderaxespad=0,
        )
    return ax


def _values(fit: Any, period: float, parameter: str | None, at: Any) -> np.ndarray:
    if parameter is None:
        levels = fit.return_level(period, **({} if at is None else {"at": at}))
        return levels.estimate.to_numpy().ravel()
    draws = fit.draws
    check.choice("parameter", parameter, [name for name in draws if "site" in draws[name].dims])
    return draws[parameter].median(["chain", "draw"]).to_numpy()


def _marker_size(count: int) -> float:
    return float(np.interp(count, [10, 80, 400, 1000], [12, 9, 6, 4.5]))


def _map_axes(ax: Axes | None, region: Region, points: np.ndarray) -> Axes:
    """Axes with the map's aspect. Longitudes in `points` are moved so that the region is whole."""
    assert region.coordinates is not None
    aspect, labels = 1.0, [plain(name) for name in region.coordinates]
    if is_degrees := in_degrees(region.coordinates) is not None:
        points[:, 0] = unbroken(points[:, 0])
        middle = (points[:, 1].min() + points[:, 1].max()) / 2
        aspect = 1 / max(np.cos(np.radians(middle)), 0.05)
        labels = ["Longitude (°E)", "Latitude (°N)"]
    width, height = np.ptp(points, axis=0) * [1, aspect]
    ax = axes(ax, (8, 1.2 + 6.2 * float(np.clip(height / width if width else 1, 0.35, 1))))
    ax.set_aspect(aspect, adjustable="datalim")
    ax.margins(0.07)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.ticklabel_format(useOffset=False, style="plain")
    if is_degrees and points[:, 0].max() > 180:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda east, _: f"{180 - (180 - east) % 360:g}"))
    return ax


def unbroken(longitudes: np.ndarray) -> np.ndarray:
    """From -180 to 180, or from 0 to 360 for a region that lies across the date line."""
    usual, eastward = (longitudes + 180) % 360 - 180, longitudes % 360
    return eastward if np.ptp(eastward) < np.ptp(usual) - 1e-6 else usual
