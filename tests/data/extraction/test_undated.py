"""A record without dates has no calendar years to show."""

import numpy as np
import pytest

import bayes_extremes as be

VALUES = np.random.default_rng(0).gumbel(10, 2, size=3000)


@pytest.mark.parametrize(
    ("model", "take", "ending"),
    [
        (be.GEV(), lambda: be.block_maxima(VALUES, block=60, per_year=600), "maxima (10 a year)"),
        (be.GPD(), lambda: be.peaks_over_threshold(VALUES, threshold=17, per_year=600), "5 years"),
    ],
    ids=["maxima", "peaks"],
)
def test_years_since_the_start_are_not_shown_as_dates(model, take, ending, tmp_path):
    sample = take()
    assert sample.description.endswith(ending)
    be.fit(model, sample, sampler="direct", seed=1).save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").sample.description == sample.description


def test_stated_years_are_shown_however_small():
    assert be.Maxima([3.1, 4.2, 3.6], time=[0, 1, 2]).description.endswith(", 0-2")
