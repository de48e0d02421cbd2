"""A grid's map has each cell's colour and mark at that cell's place."""

import numpy as np
import pytest
from grid_files import maxima

import bayes_extremes as be


@pytest.fixture(scope="module")
def levels():
    rain = maxima().rename("$x^$ rain")
    rain[:, 0, 0] = np.nan
    rain[5:, 0, 1] = np.nan
    levels = be.fit_many(be.GEV(), rain, periods=[10, 50], seed=1, progress=False)
    levels.status[2, 3] = "Doubtful"
    return levels


def marks(ax):
    return {line.get_marker(): line.get_xydata().tolist() for line in ax.lines}


def test_the_colours_are_the_levels_and_the_marks_are_at_their_cells(levels):
    ax = be.plot.grid_map(levels)
    ax.figure.canvas.draw()  # The name would be bad mathematics.
    assert ax.get_title() == "50-year level"
    drawn = ax.collections[0].get_array().filled(np.nan)
    np.testing.assert_array_equal(drawn, levels.estimate.sel(period=50))
    assert marks(ax) == {"o": [[7, 52]], "X": [[5, 50]]}
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    assert texts == ["Empty (1)", "Doubted (1)", "Failed (1)"]


def test_other_kinds_of_grid(levels):
    draw = be.plot.grid_map
    assert marks(draw(levels.transpose("lon", ...)))["X"] == [[5, 50]]
    assert marks(draw(levels.assign_coords(lon=[178, 179, -180, -179])))["o"] == [[181, 52]]
    bare = levels.rename(lat="y", lon="x").drop_vars(["y", "x"])
    assert marks(draw(bare))["X"] == [[1, 0]]
    curved = bare.assign_coords(lon=10 + bare.x + bare.y / 2, lat=40 + bare.y - bare.x / 4)
    assert marks(draw(curved))["X"] == [[11, 39.75]]
    assert marks(draw(levels.stack(site=["lat", "lon"]).reset_index("site")))["X"] == [[5, 50]]
    assert marks(draw(bare.isel(y=0)))["X"][0][0] == 1
    deep = levels.expand_dims(model=["a", "b"], axis=2)
    assert draw(deep, variable="shape").get_title() == "shape\nmodel = a, the first of 2"


def test_what_cannot_be_mapped_is_refused(levels):
    with pytest.raises(be.DataError, match="no period 100"):
        be.plot.grid_map(levels, 100)
    with pytest.raises(be.ModelError, match="Leave period out"):
        be.plot.grid_map(levels, 10, variable="shape")
    with pytest.raises(be.ModelError, match="takes the Dataset"):
        be.plot.grid_map(levels.estimate)
