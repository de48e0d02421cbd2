"""The step of rounding among strays, mixed steps and converted units: it must have no cliffs."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.data.samples import may_be_coarse
from bayes_extremes.likelihood.observations import observations_of

# These are the quantiles of a GPD over 25, so that a right fit has its shape.
SHAPE, LAW = -0.15, stats.genpareto(-0.15, 25, 3.5)
TRUE = np.random.default_rng(0).permutation(LAW.ppf((np.arange(6000) + 0.5) / 6000))
WHOLE = TRUE.round()
# Each has the step that one old unit becomes, and the new units as they are written.
UNITS = {
    "whole": (1, lambda x: x),
    "°F as tenths of °C": (1 / 1.8, lambda x: np.round((x - 32) / 1.8, 1)),
    "knots as m/s": (0.514444, lambda x: x * 0.514444),
    "knots as whole km/h": (1.852, lambda x: np.round(x * 1.852)),
    "mph as whole km/h": (1.609, lambda x: np.round(x * 1.609)),
    "hundredths of an inch as tenths of mm": (0.254, lambda x: np.round(x * 0.254, 1)),
}


def peaks(values, threshold=30, **options):
    return be.Peaks(values, threshold=threshold, years=60, **options)


def shape(sample):
    return fq.fit(be.GPD(), sample).params["shape"]


def caught(make, *arguments, **options):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        return make(*arguments, **options), [str(each.message) for each in given]


@pytest.mark.parametrize("resolution", ["auto", 1])
@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
@pytest.mark.parametrize(
    ("old", "new"), [(32, 32.3), (32, 31.501), (32, 32.0123), (30, 30.1), (31, 30.6), (40, 40.4)]
)
def test_one_finer_peak_changes_nothing(old, new, sign, tail, resolution):
    edited = WHOLE.copy()
    edited[np.argmax(old == WHOLE)] = new
    with pytest.warns(be.DataWarning, match=r"1 peak lies between the steps of 1 "):
        sample = peaks(sign * edited, sign * 30, tail=tail, resolution=resolution)
    known, whole = observations_of(sample), WHOLE[WHOLE > 30]
    assert known.least_threshold == pytest.approx(sign * 30.5)
    np.testing.assert_allclose(known.bounds, [sign * whole - 0.5, sign * whole + 0.5])


@pytest.mark.parametrize("resolution", ["auto", 1])
@pytest.mark.parametrize("threshold", [30, 30.5, 30.9])
@pytest.mark.parametrize(("finer", "share"), [(0.1, 0.15), (0.1, 0.6), (0.5, 0.4), (1e-6, 0.3)])
def test_a_step_that_changed_over_the_years(finer, share, threshold, resolution):
    mixed = np.where(np.arange(6000) < share * 6000, (TRUE / finer).round() * finer, WHOLE)
    with pytest.warns(be.DataWarning, match="rounded likewise"):
        sample = peaks(mixed, threshold, resolution=resolution)
    assert sample.resolution == pytest.approx(1)
    # The standard errors of the shape and of the count are about 0.025 and 3%.
    assert shape(sample) == pytest.approx(SHAPE, abs=0.025)
    edge = observations_of(sample).least_threshold
    assert len(sample) == pytest.approx(6000 * LAW.sf(edge), rel=0.05)


def test_finer_peaks_over_a_threshold_that_varies():
    years = 1960 + np.arange(6000) % 60
    mixed = np.where(years >= 1990, TRUE.round(1), WHOLE)
    levels = pd.Series(np.where(np.arange(60) % 2, 29, 29.9), range(1960, 2020))
    with pytest.warns(be.DataWarning, match="cut a step in two"):
        sample = peaks(mixed, levels, time=years)
    assert sample.threshold.tolist() == levels.round().tolist()
    assert shape(sample) == pytest.approx(SHAPE, abs=0.025)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("threshold", [27, 28, 29, 30])
def test_converted_units_give_the_same_shape(units, threshold):
    step, convert = UNITS[units]
    expected = shape(peaks(WHOLE, threshold))
    for resolution in ("auto", step):
        sample = peaks(convert(WHOLE), convert(threshold), resolution=resolution)
        assert shape(sample) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("seed", range(48))
def test_a_small_change_to_one_value_changes_the_level_a_little(seed):
    """Even with a warning, it moves by under half of its standard error."""
    rng = np.random.default_rng(seed)
    step, convert = list(UNITS.values())[seed % 6]
    size, start = rng.choice([50, 150, 600]), rng.integers(60, 100)
    options = {"resolution": step if seed // 6 % 4 == 0 else "auto"}
    if seed < 30:
        law, model, make = stats.genpareto(-0.1, start - 0.5, rng.uniform(2, 5)), be.GPD(), peaks
        options["threshold"] = convert(start)
    else:
        law, model, make = stats.genextreme(0.2, start, rng.uniform(1, 4)), be.GEV(), be.Maxima
    values = np.sort(convert(law.rvs(size, random_state=rng).round()))
    changed = values.copy()
    changed[rng.choice([0, -1, rng.integers(size)])] += step * rng.choice([-0.3, 0.01, 0.1, 0.4])

    def level(values):
        return fq.fit(model, make(values, **options)).return_level(100, interval="delta")

    before, after = (caught(level, each)[0] for each in (values, changed))
    standard_error = (before.upper - before.lower).item() / (2 * 1.96)
    assert after.estimate.item() == pytest.approx(before.estimate.item(), abs=standard_error / 2)


def test_rounded_values_without_strays_are_left_alone():
    rng = np.random.default_rng(0)
    for size in [30, 100, 1000] * 15:
        values = stats.genpareto(0, 0.5, rng.uniform(1, 8)).rvs(size, random_state=rng).round()
        assert peaks(values, 0).resolution == 1


def test_a_stray_maximum_leaves_the_step_and_the_censoring_limit():
    values = np.r_[stats.gumbel_r(95, 2).ppf((np.arange(60) + 0.5) / 60).round(), 96.4, 0, 0, 0]
    samples = [
        be.Maxima(values, floor=0),
        be.Maxima.from_bounds(values, values, floor=0),
        be.Largest(values[:, None], floor=0),
    ]
    for sample in samples:
        assert sample.resolution == 1
        np.testing.assert_array_equal(
            observations_of(sample).bounds, observations_of(samples[0]).bounds
        )
    assert be.Maxima(values[:-3]).censor(above=100).bounds.lower.max() == pytest.approx(99.5)


def test_the_screen_for_grids_misses_no_coarse_step():
    rng = np.random.default_rng(0)
    true = rng.gumbel(90, rng.uniform(1, 9, (200, 1)), (200, 60))
    rows = np.where(rng.random(true.shape) < rng.random((200, 1)) ** 4, true.round(1), true.round())
    is_coarse = np.array([be.Maxima(row).resolution > 0 for row in rows])
    assert is_coarse.sum() > 20
    assert may_be_coarse(np.sort(rows))[is_coarse].all()
    assert may_be_coarse(np.sort(true.round(1))).mean() < 0.1


@pytest.mark.parametrize("resolution", [1e4, 300, 1e-300])
def test_a_step_that_the_values_cannot_have_is_refused(resolution):
    for make in (be.Maxima, peaks):
        with pytest.raises(be.DataError, match=r"resolution=.*resolution=0"):
            make(TRUE[:200], resolution=resolution)
        assert make(TRUE[:200], resolution=0).resolution == 0


def test_a_step_that_rounded_peaks_do_not_show_is_warned_of():
    with pytest.warns(be.DataWarning, match="do not lie on steps of 1"):
        assert peaks(TRUE.round(1), resolution=1).resolution == 1


def test_a_wide_step_that_the_values_do_not_show_is_warned_of():
    with pytest.warns(be.DataWarning, match="So wide a step"):
        be.Maxima(TRUE[:50], resolution=8)
    assert be.Maxima(8 * (TRUE[:50] / 8).round(), resolution=8).resolution == 8


def test_a_saved_fit_keeps_its_lattice(tmp_path):
    sample = be.Maxima(np.r_[WHOLE[:80], 28.45], resolution=1)
    fit = be.fit(be.GEV(), sample, sampler="direct", draws=200, seed=0)
    fit.save(tmp_path / "fit.nc")
    assert xr.load_dataset(tmp_path / "fit.nc", engine="h5netcdf").format_version == 4
    loaded = observations_of(be.load(tmp_path / "fit.nc").sample)
    np.testing.assert_array_equal(loaded.bounds, observations_of(sample).bounds)
    assert loaded.bounds.upper[-1] == pytest.approx(28.5)


def test_peaks_that_a_release_saved_with_a_stray_keep_their_meaning():
    """Each stood for half a step to either side, over the threshold as it was given."""
    known = observations_of(peaks(WHOLE))
    saved, values = known.encode(), np.r_[30.4, known.values[1:]]
    saved.arrays["value"] = ("observation", values)
    assert "origin" not in saved.fields
    loaded = observations_of(type(known).decode(saved))
    assert loaded.least_threshold == 30
    np.testing.assert_allclose(loaded.bounds, [np.maximum(values - 0.5, 30), values + 0.5])


@pytest.mark.parametrize("unit", [1, 5 / 9, 0.3048, 1 / 86400, 25.4])
def test_a_step_at_its_limit_is_coarse_in_any_units(unit):
    """The quartiles are five steps apart."""
    counts = {22: 2, 23: 4, 24: 3, 25: 7, 26: 4, 27: 4, 28: 2, 29: 1, 30: 6, 31: 1, 32: 1, 34: 1}
    values = 2 * unit * np.append(np.repeat(list(counts), list(counts.values())), [35, 35, 40, 42])
    assert be.Maxima(values).resolution == pytest.approx(2 * unit)
    assert may_be_coarse(values[None]).all()


@pytest.mark.parametrize("largest", [1e8, 1e14])
def test_one_huge_value_does_not_make_the_others_look_rounded(largest):
    values = np.append(np.random.default_rng(0).gumbel(10, 2, 500), largest)
    assert be.Maxima(values).resolution == 0
    assert be.Peaks(values, threshold=10, years=500).resolution == 0
