"""A sample's season, start of the year and declustering stay with it, and are stated."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import direct_fit

import bayes_extremes as be
import frequentist as fq

DAYS = pd.date_range("1980-12-01", "2020-11-30")
WAVES = pd.Series(np.random.default_rng(0).exponential(size=len(DAYS)), DAYS, name="Hs")
WINTER = {"months": [1, 2, 12]}
SAMPLES = {
    "40 seasonal maxima of Hs, 1981-2020, Dec-Feb only": lambda: be.block_maxima(WAVES, **WINTER),
    "40 annual maxima of Hs, 1981-2020, in years that start in December": lambda: be.block_maxima(
        WAVES, start_month=12
    ),
    "120 maxima (3 a year) of Hs, 1980-2020, Dec-Feb only": lambda: be.block_maxima(
        WAVES, block="month", **WINTER
    ),
    "Mar-May and Oct only, declustered with a run of 2 steps": lambda: be.block_largest(
        WAVES, 2, run=2, months=[10, 3, 4, 5]
    ),
    "Dec-Feb only, declustered with a run of 48h": lambda: be.peaks_over_threshold(
        WAVES, threshold=3.5, run="48h", **WINTER
    ),
    "declustered with a run of 36h": lambda: be.peaks_over_threshold(
        WAVES, threshold=5, run=timedelta(hours=36)
    ),
    "declustered greedily with a run of 1 step and at most 70 a year": lambda: (
        be.peaks_over_threshold(WAVES, threshold=5, method="greedy", most_per_year=70)
    ),
    "39 seasonal maxima, Jul only": lambda: be.Maxima(
        np.random.default_rng(0).gumbel(size=39), months=[7]
    ),
}


@pytest.mark.parametrize("words", SAMPLES)
def test_it_is_described_and_saved(words, tmp_path):
    sample = SAMPLES[words]()
    assert sample.description.endswith(words)
    fit = direct_fit(be.GPD() if isinstance(sample, be.Peaks) else be.GEV(), sample)
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    for name in ("description", "months", "start_month", "declustering"):
        assert getattr(loaded.sample, name) == getattr(sample, name)
    assert words in repr(loaded)


def test_a_season_that_the_record_keeps_to_is_stated_too():
    with pytest.warns(be.DataWarning, match="only in Jun, Jul, Aug"):
        summers = be.block_maxima(WAVES[DAYS.month.isin([6, 7, 8])])
    assert summers.months == (6, 7, 8)
    assert summers.censor(below=4).months == (6, 7, 8)


def test_every_month_is_no_season_and_other_numbers_are_refused():
    assert be.block_maxima(WAVES["1981":"2019"], months=range(1, 13)).months is None
    for months in ([0, 1], "DJF", []):
        with pytest.raises(be.DataError, match="numbers from 1 to 12"):
            be.Maxima([1.0, 2.0], months=months)


def test_a_file_without_the_months_has_the_season_of_its_blocks(tmp_path):
    """Release 45f20b2 saved only where the season of annual blocks starts and ends."""
    from bayes_extremes.data.samples import amended_sample

    as_released = amended_sample(be.block_maxima(WAVES, **WINTER), months=None)
    direct_fit(be.GEV(), as_released).save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").sample.months == (12, 1, 2)


def test_figures_grids_and_regions_state_it(tmp_path):
    winters = be.block_maxima(WAVES, **WINTER)
    assert be.plot.return_levels(direct_fit(be.GEV(), winters)).get_ylabel() == "Hs, Dec-Feb only"

    grid = xr.DataArray(np.c_[WAVES, WAVES[::-1]], {"time": DAYS, "x": [0, 1]})
    options = {"periods": 100, "progress": False, "quantile": 0.97, "run": "2D"}
    levels = fq.fit_many(be.GPD(), grid, **options, **WINTER)
    assert (levels.season, levels.declustering) == ("Dec-Feb", "with a run of 2D")
    assert be.plot.grid_map(levels).get_title() == "100-year level in Dec-Feb"

    table = pd.DataFrame(np.random.default_rng(1).gumbel(40, 8, (30, 3)), range(1991, 2021))
    pooled = be.fit_region(be.GEV(), be.Region(table, **WINTER), seed=1, progress=False)
    pooled.save(tmp_path / "region.nc")
    loaded = be.load(tmp_path / "region.nc")
    assert loaded.region.description == "90 seasonal maxima at 3 sites, 1991-2020, Dec-Feb only"
    assert (loaded.site(0).sample.months, loaded.seed) == ((12, 1, 2), 1)
