"""Incomplete blocks: the extremes that they did record are shown, and can be kept."""

import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
from bayes_extremes import frequentist as fq
from bayes_extremes.cli._parser import parser
from bayes_extremes.cli._sample import sample_from
from bayes_extremes.common import doubts_among

DAYS = pd.date_range("1980", "2019-12-31")
WAVES = pd.Series(np.random.default_rng(3).exponential(size=len(DAYS)), DAYS)
BY_RANK = WAVES.groupby(DAYS.year).max().sort_values(ascending=False)


def with_gaps(years):
    """The record without the 79 days nearest to the maximum of each of these years."""
    gappy = WAVES.copy()
    for year in years:
        days = WAVES[str(year)].index
        gappy[days[np.argsort(abs(days - WAVES[str(year)].idxmax()))[1:80]]] = np.nan
    return gappy


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
@pytest.mark.parametrize("r", [None, 3])
def test_gaps_that_follow_storms_are_doubted_and_their_values_shown(tail, sign, r):
    gappy = sign * with_gaps(BY_RANK.index[1:6])
    with pytest.warns(be.DataWarning, match="5 of the 10 most extreme.*min_coverage=0.78") as said:
        sample = (
            be.block_largest(gappy, r, run=1, tail=tail) if r else be.block_maxima(gappy, tail=tail)
        )
    for rank, (year, value) in enumerate(BY_RANK.iloc[1:6].items(), start=2):
        assert f"reached {sign * value:.6g}, rank {rank} of 40" in sample.dropped[year]
        assert sample.dropped[year] in str(said[0].message)
    assert len(doubts_among(sample.warnings)) == 1
    whole = be.block_maxima(gappy, tail=tail, min_coverage=0.78)
    np.testing.assert_array_equal(whole, sign * BY_RANK.sort_index())


def test_gaps_in_ordinary_years_are_routine():
    with pytest.warns(be.DataWarning, match="3 block"):
        sample = be.block_maxima(with_gaps(BY_RANK.index[[4, 20, 30]]))
    assert sample.dropped.str.contains("reached").sum() == 1
    assert not doubts_among(sample.warnings)


def test_the_warning_lists_the_extreme_blocks_before_the_others():
    last = BY_RANK.index[:10].max()
    others = [year for year in BY_RANK.index[10:] if year < last][:8]
    with pytest.warns(be.DataWarning, match=rf"{last} \([^)]*reached.* and 3 more"):
        be.block_maxima(with_gaps([*others, last]))


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
@pytest.mark.parametrize("step", [0, 0.5])
def test_every_incomplete_block_can_be_kept_as_a_bound(tail, sign, step):
    years = BY_RANK.index[[1, 2, 38]]
    gappy = (with_gaps(years) / step).round() * step if step else with_gaps(years)
    sample = be.block_maxima(sign * gappy, tail=tail, incomplete="bound", resolution=step)
    near, far = sample.bounds.near_and_far(sign)
    is_bound, recorded = sample.time.isin(years), gappy.groupby(DAYS.year).max()
    np.testing.assert_allclose(sign * near, recorded - is_bound * step / 2)
    np.testing.assert_array_equal(sign * far, np.where(is_bound, np.inf, recorded))
    assert sample.dropped.empty


def test_a_bound_at_the_floor_says_nothing():
    rain = (WAVES - 1).clip(lower=0)
    rain["1990"], rain["1990-07"] = np.nan, 0.0
    with pytest.warns(be.DataWarning, match="1990"):
        assert be.block_maxima(rain, incomplete="bound").bounds is None


def test_a_grid_and_the_command_keep_bounds_too(tmp_path):
    gappy = with_gaps(BY_RANK.index[1:6]).rename("waves").rename_axis("time")
    model, sample = be.GEV(), be.block_maxima(gappy, incomplete="bound")
    expected = fq.fit(model, sample).return_level(100, interval="delta").estimate.item()
    grid = fq.fit_many(model, gappy.to_xarray().expand_dims("x"), periods=[100], incomplete="bound")
    assert grid.estimate.sel(period=100).item() == pytest.approx(expected, rel=1e-4)

    gappy.to_csv(tmp_path / "waves.csv")
    arguments = ["analyse", str(tmp_path / "waves.csv"), "--out", str(tmp_path / "out")]
    options = parser().parse_args([*arguments, "--incomplete", "bound"])
    np.testing.assert_allclose(sample_from(options).sample.bounds, sample.bounds)


def test_a_grid_doubts_gaps_that_all_its_cells_share():
    gappy = with_gaps(BY_RANK.index[1:6]).dropna().rename_axis("time").to_xarray()
    grid = fq.fit_many(be.GEV(), gappy.expand_dims("x"), periods=[100])
    assert "5 blocks" in str(grid.status.item())
