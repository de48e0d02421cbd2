"""Dry years: dust in place of zeros, and a gap between them and the floods."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.data.samples import has_repeated_zeros, may_have_dry_years
from bayes_extremes.likelihood.observations import observations_of

LAW = stats.gumbel_r(100, 20)
FLOODS = LAW.ppf((np.arange(48) + 0.5) / 48)
WITH_ZEROS = np.r_[np.zeros(12), FLOODS]
FROM_ZERO = stats.gamma(1.2, scale=100).ppf((np.arange(30) + 0.5) / 30)
NOISE = np.random.default_rng(0).normal(size=10)
KINDS = {
    "maxima": be.Maxima,
    "bounds": lambda values, **options: be.Maxima.from_bounds(values, values, **options),
    "largest": lambda values, **options: be.Largest(values[:, None], **options),
}


def caught(make, *arguments, **options):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        return make(*arguments, **options), [str(each.message) for each in given]


def level(sample):
    return fq.fit(be.GEV(), sample).return_level(1000, interval="delta").estimate.item()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("floor", [None, 0])
@pytest.mark.parametrize("dust", [1e-14 * NOISE, 1e-5 * NOISE, 0.01 * abs(NOISE), [1e-30] * 10])
def test_dust_gives_the_sample_of_exact_zeros(kind, tail, floor, dust):
    exact = be.Maxima(np.r_[FROM_ZERO, np.zeros(10)], floor=0, tail=tail)
    if floor is None:  # A single exact 0 shows the floor.
        dust = np.r_[0, dust[1:]]
    dusty, messages = caught(KINDS[kind], np.r_[FROM_ZERO, dust], floor=floor, tail=tail)
    assert re.match(f"{np.count_nonzero(dust)} values? within", messages[0])
    assert dusty.floor == 0
    np.testing.assert_array_equal(observations_of(dusty).bounds, observations_of(exact).bounds)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("values", [np.r_[FROM_ZERO, 1e-14 * NOISE], np.r_[0.1, FLOODS]])
def test_without_a_zero_or_a_stated_floor_dry_years_are_warned_of_and_kept(kind, values):
    with pytest.warns(be.DataWarning, match="far under the others.*give floor=0"):
        sample = KINDS[kind](values)
    assert sample.floor is None
    np.testing.assert_array_equal(sample.values.ravel(), values)


def test_dust_in_a_record_and_at_another_floor():
    days = pd.date_range("1980", "2009-12-31")
    rng = np.random.default_rng(0)
    flow = pd.Series(rng.gamma(1, 50, len(days)), days).where(days.year % 5 > 0, 0)
    flow = flow.where(days.month < 7, 0)
    dusty = flow + rng.normal(0, 1e-13, len(days)) * (flow == 0) * (days.day > 1)
    for extract in (be.block_maxima, lambda x: be.block_largest(x, 2, run="2D")):
        found, exact = caught(extract, dusty)[0], caught(extract, flow)[0]
        assert (found.floor, found.floor_limit) == (0, exact.floor_limit)
        np.testing.assert_array_equal(found.values, exact.values)
    with pytest.warns(be.DataWarning, match="set to 0"):
        assert len(be.Peaks(dusty, threshold=0, years=30)) == (flow > 0).sum()
    with pytest.warns(be.DataWarning, match="set to 5"):
        assert be.Maxima(5 + np.r_[FROM_ZERO, 1e-12 * NOISE], floor=5).values.min() == 5
    assert has_repeated_zeros(np.r_[FROM_ZERO, 1e-14 * NOISE])


def test_values_that_are_no_dust_are_kept():
    across_zero, wide = np.r_[FROM_ZERO - 50, 1e-14 * NOISE], FROM_ZERO**4
    for values in (across_zero, wide, 1e-20 * FROM_ZERO):
        np.testing.assert_array_equal(be.Maxima(values).values, values)
    dusty = np.r_[FROM_ZERO, 1e-14 * NOISE]
    np.testing.assert_array_equal(be.Maxima(dusty, floor=-np.inf).values, dusty)
    np.testing.assert_array_equal(caught(be.Maxima, np.r_[FLOODS, 1e15])[0].values[:-1], FLOODS)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("trickles", [[], [0.1], [30], [0.2, 1, 3, 8], np.linspace(1, 4, 12)])
def test_trickles_under_a_gap_count_as_dry_years(kind, trickles):
    sample = KINDS[kind](np.r_[trickles, WITH_ZEROS[len(trickles) :]], floor=0)
    assert sample.floor_limit == FLOODS[4]
    assert level(sample) == pytest.approx(level(be.Maxima(WITH_ZEROS, floor=0)), rel=1e-4)
    assert level(sample) == pytest.approx(LAW.isf(0.001 / 0.8), rel=0.15)


def test_a_value_between_bounds_leaves_the_gap():
    width = np.arange(60) == 30
    sample = be.Maxima.from_bounds(WITH_ZEROS - width, WITH_ZEROS + width, floor=0)
    assert level(sample) == pytest.approx(level(be.Maxima(WITH_ZEROS, floor=0)), rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_lone_dry_year_under_a_gap_sets_the_floor(kind):
    with pytest.warns(be.DataWarning, match="far under the others.*floor=0"):
        sample = KINDS[kind](np.r_[0, FLOODS])
    assert level(sample) == pytest.approx(LAW.isf(0.001 * 49 / 48), rel=0.1)
    for dry in (0, 0.1):
        assert KINDS[kind](np.r_[dry, FLOODS], floor=0).floor_limit == sample.floor_limit
        assert KINDS[kind](np.r_[dry, FLOODS], floor=-np.inf).floor is None


def test_the_limit_has_no_jump_as_a_gap_opens_or_a_dry_year_fills():
    def limit(values):
        return be.Maxima(values, floor=0).floor_limit or 0

    opening = [limit(np.r_[0, 0, FROM_ZERO + gap]) for gap in np.linspace(0, 60, 300)]
    filling = [limit(np.r_[dry, FLOODS]) for dry in np.linspace(20, 0.1, 300)]
    for limits in (opening, filling):
        assert limits[0] == 0
        assert 0 < np.abs(np.diff(limits)).max() < limits[-1] / 20


@pytest.mark.parametrize("floor", [None, 0])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_screen_for_grids_misses_no_dry_year(floor, sign):
    rng = np.random.default_rng(1)
    rows = rng.gamma(rng.uniform(0.7, 12, (150, 1)), 10, (150, 25))
    rows *= np.where(rng.random(rows.shape) < 0.04, 10 ** -rng.exponential(3, (150, 1)), 1)
    options = {"floor": floor, "tail": "upper" if sign > 0 else "lower"}
    samples = [caught(be.Maxima, row, **options) for row in rows]
    changed = [bool(messages or sample.floor_limit) for sample, messages in samples]
    assert 10 < sum(changed) < 140
    assert may_have_dry_years(np.sort(rows), floor, sign).tolist() == changed


@pytest.mark.parametrize("floor", [None, 0])
def test_cells_with_dry_years_are_fitted_as_records_are(floor):
    rows = [np.r_[first, FLOODS] for first in ([0.1, 90], [0.1, 2], [1e-14, -1e-14], [80, 90])]
    cube = xr.DataArray(rows, dims=["x", "time"])
    found, _ = caught(fq.fit_many, be.GEV(), cube, periods=1000, floor=floor, progress=False)
    alone = [caught(lambda row=row: level(be.Maxima(row, floor=floor)))[0] for row in rows]
    np.testing.assert_allclose(found.estimate.squeeze(), alone, rtol=1e-4)


def test_a_region_takes_dust_for_dry_years():
    wet = np.random.default_rng(0).gamma(3, 50, (40, 3))
    table = pd.DataFrame(wet, range(1980, 2020), ["a", "b", "c"])
    table.iloc[:10, 1] = 1e-14 * NOISE
    with pytest.raises(be.DataError, match="several zeros"):
        be.fit_region(be.GEV(), be.Region(table))


def test_a_limit_that_the_user_gives_to_the_dry_years_stands():
    lower, upper = np.r_[np.full(12, np.nan), FLOODS], np.r_[np.full(12, 3), FLOODS]
    for floor in (None, 0):
        assert be.Maxima.from_bounds(lower, upper, floor=floor).floor_limit is None
        assert be.Maxima.from_bounds(lower[:12], upper[:12], floor=floor).floor_limit is None
