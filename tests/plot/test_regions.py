"""Figures of a region: the sites' levels, their map, and the L-moment diagram."""

import itertools
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
import frequentist as fq

NAMES = [r"$\bad{$ Mill", "_Ford", "007", "Weir", "Bridge"]


def region(count=5, coordinates=("lat", "lon"), lon=8.0, sizes=1):
    rng, names = np.random.default_rng(0), NAMES if count == 5 else range(count)
    table = pd.DataFrame(sizes * rng.gumbel(40, 8, (30, count)), range(1991, 2021), names)
    east = (lon + np.linspace(-2, 2, count) + 180) % 360 - 180
    sites = pd.DataFrame({"lon": east, "lat": rng.permutation(np.linspace(59, 61, count))}, names)
    return be.Region(table, sites=sites, coordinates=coordinates, name="Loss", units="$")


@cache
def pooled_fit():
    return be.fit_region(be.GEV(), region(), draws=300, seed=1, progress=False)


def l_moment_analysis(*arguments, **options):
    return fq.regional(region(*arguments, **options), seed=1, simulations=100)


def test_each_sites_own_interval_is_beside_its_pooled_one():
    fit, settings, ax = pooled_fit(), dict(plt.rcParams), plt.subplots()[1]
    alone = fit.return_level_alone([10, 50], prob=0.9)
    assert be.plot.site_levels(fit, 50, prob=0.9, alone=alone, ax=ax) is ax
    ax.figure.canvas.draw()
    names = [label.get_text().replace(r"\$", "$") for label in ax.get_xticklabels()]
    for bars, levels in zip(ax.collections, (alone, fit.return_level(50, prob=0.9)), strict=True):
        expected = levels.sel(period=50, site=names)
        drawn = np.array(bars.get_segments())[:, :, 1]
        assert drawn == pytest.approx(np.column_stack([expected.lower, expected.upper]))
    assert (np.diff(expected.estimate) >= 0).all()
    assert dict(plt.rcParams) == settings
    with pytest.raises(be.DataError, match=r"prob 0\.95"):
        be.plot.site_levels(fit, 50, alone=alone)


def test_a_map_has_longitude_across_and_is_true_to_scale():
    fit, places = pooled_fit(), pd.DataFrame({"lon": [8.5], "lat": [60.0]})
    ax = be.plot.site_map(fit, 50, places=places)
    ax.figure.canvas.draw()
    sites, others = ax.collections
    assert ax.get_aspect() == pytest.approx(2)  # At 60°, a degree of longitude is half as long.
    assert sites.get_offsets().tolist() == fit.region.sites.to_numpy().tolist()
    assert sites.get_array().tolist() == fit.return_level(50).estimate.data.ravel().tolist()
    assert others.get_array().item() == fit.predict(places).return_level(50).estimate.item()
    assert sites.norm is others.norm
    shapes = be.plot.site_map(fit, parameter="shape").collections[0].get_array()
    assert shapes.tolist() == fit.draws["shape"].median(["chain", "draw"]).data.tolist()


def test_a_map_across_the_date_line_of_rivers_of_all_sizes():
    ax = be.plot.site_map(l_moment_analysis(lon=180, sizes=np.geomspace(1, 1000, 5)))
    assert ax.collections[0].get_offsets()[:, 0].tolist() == [178, 179, 180, 181, 182]
    assert isinstance(ax.collections[0].norm, plt.matplotlib.colors.LogNorm)


def test_the_l_moment_diagram():
    result = l_moment_analysis(150)
    ax = result.plot()
    lines = dict(zip([text.get_text() for text in ax.get_legend().texts], ax.lines, strict=True))
    points = result.l_moments[["l_skewness", "l_kurtosis"]]
    assert lines["Site"].get_xydata().tolist() == points.to_numpy().tolist()
    assert (
        lines["Discordant"].get_xydata().tolist() == points.loc[result.discordant].values.tolist()
    )
    # The Gumbel distribution's ratios.
    assert np.interp(0.1699, *lines["GEV"].get_data()) == pytest.approx(0.1504, abs=1e-4)


def test_names_do_not_cover_each_other():
    ax = l_moment_analysis().plot()
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert len(boxes) == 5
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: be.plot.site_map(l_moment_analysis(coordinates=None)), "coordinates="),
        (lambda: be.plot.site_map(l_moment_analysis(), parameter="shape"), "result of fit_region"),
        (lambda: be.plot.site_map(pooled_fit(), parameter="mean"), "'location', 'scale', 'shape'"),
        (lambda: be.plot.site_map(pooled_fit(), 10, parameter="shape"), "leave period"),
        (lambda: be.plot.site_map(region()), "fit_region"),
        (lambda: be.plot.site_levels(pooled_fit(), [10, 100]), "period"),
        (lambda: be.plot.site_levels(pooled_fit(), at={"time": [1, 2]}), "one value"),
        (lambda: be.plot.site_levels(l_moment_analysis()), "fit_region"),
        (lambda: be.plot.l_moments(pooled_fit()), "frequentist.regional"),
    ],
)
def test_what_cannot_be_drawn(draw, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        draw()
    assert not plt.get_fignums()
