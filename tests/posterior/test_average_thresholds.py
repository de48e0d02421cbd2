"""Averaging over thresholds, against threshr 1.0.6 and against cross-validation by brute force."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from records import ROOT, quiet_fit, real_file, simulated_peaks
from scipy import stats

import bayes_extremes as be

# The North Sea's peaks at their quantiles 0.1, 0.15, ..., 0.85: the mean of three seeds.
THRESHR = np.array([660, 790, 770, 973, 970, 923, 790, 637, 487, 527, 512, 545, 593, 379, 281, 164])
VALUES = simulated_peaks(300, 0.1)


def peaks(values=VALUES, **options):
    return be.Peaks(values, **{"threshold": 10, "years": 30} | options)


@cache
def averaged():
    return be.average_thresholds(be.GPD(), peaks(), seed=0)


@pytest.mark.parametrize("family", [be.GPD, be.PointProcess])
def test_threshr_is_met_on_the_north_sea(family):
    heights = pd.read_csv(real_file("north_sea_storm_peaks.csv")).iloc[:, 0].to_numpy()
    thresholds = np.quantile(heights, np.arange(0.1, 0.86, 0.05))
    found = be.average_thresholds(
        family(), peaks(heights, threshold=0, years=31), thresholds, seed=0
    )
    assert np.abs(found.weights - THRESHR / 1e4).sum() / 2 < 0.1
    assert found.scores.iloc[0] == pytest.approx(-398.19, abs=0.2)
    assert found.predictive_maximum(100).ppf(0.5) == pytest.approx(11.37248, rel=0.03)


@pytest.mark.parametrize("step", [0, 0.5])
def test_the_score_is_that_of_fitting_without_each_peak(step):
    values = np.round(VALUES[:50] / step) * step if step else VALUES[:50]
    whole = peaks(values, threshold=9.75, resolution=step)
    low, high = 10.75, 11.25
    found = be.average_thresholds(be.GPD(), whole, [low, high], seed=0, draws=4000).scores[low]
    expected = 0
    for value, count in zip(*np.unique(values, return_counts=True), strict=True):
        others = peaks(
            np.delete(values, np.argmax(values == value)), threshold=low, resolution=step
        )
        draws = quiet_fit(be.GPD(), others, sampler="direct", draws=2000).draws
        tail = stats.genpareto(draws["shape"], low, draws.scale)
        share = (len(others) + 0.5) / len(values)
        density = tail.sf(value - step / 2) - tail.sf(value + step / 2) if step else tail.pdf(value)
        chance = share * density.mean() if value > high else 1 - share * tail.sf(high).mean()
        expected += count * np.log(chance)
    assert found == pytest.approx(expected, abs=0.15)


def test_a_threshold_in_the_body_gets_no_weight():
    body = np.random.default_rng(0).uniform(0, 10, 3000)
    found = be.average_thresholds(
        be.GPD(),
        peaks(np.append(body, simulated_peaks(300, 0.3)), threshold=0),
        [0, 10, 11, 12],
        seed=0,
    )
    assert found.weights[0] < 1e-6


def test_the_default_thresholds_leave_fifty_peaks_and_the_fits_are_mixed():
    found = averaged()
    assert (found.weights.index[0], len(found.weights)) == (10, 12)
    assert found.summary().peaks.iloc[[0, -1]].tolist() == [300, 50]
    level = found.return_level(100).predictive
    chances = [fit.exceedance_probability(level).predictive.item() for fit in found.fits.values()]
    assert found.weights @ chances == pytest.approx(0.01)
    with pytest.raises(be.DataError, match="short of the threshold"):
        found.return_level(0.99 * found.shortest_period)


def test_the_lower_tail_is_the_mirror_image():
    low = be.average_thresholds(be.GPD(), peaks(-VALUES, threshold=-10, tail="lower"), seed=0)
    np.testing.assert_allclose(low.weights.index, -averaged().weights.index)
    np.testing.assert_allclose(low.weights, averaged().weights, atol=1e-6)
    np.testing.assert_allclose(-low.return_level(100).lower, averaged().return_level(100).upper)


def test_four_parameters_are_plotted_and_saved(tmp_path):
    dated = peaks(time=np.arange(300) // 10 + 1990, name="$Hs", units="m")
    four = be.average_thresholds(be.GPD(box_cox=True), dated, [10, 11, 12], seed=0)
    assert len(be.plot.threshold_weights({"three": averaged(), "four": four}).lines) == 3
    assert be.plot.diagnostics(four).axes
    four.save(tmp_path / "four.nc")
    loaded = be.load(tmp_path / "four.nc")
    assert isinstance(loaded, be.ThresholdAverage)
    assert repr(loaded) == repr(four)
    assert loaded.return_level_curve().identical(four.return_level_curve())


def test_a_file_of_format_3_opens():
    loaded = be.load(ROOT / "tests" / "saved" / "format-3-average.nc")
    assert loaded.weights.index.tolist() == [10, 11]
    np.testing.assert_array_equal(loaded.sample.values, VALUES[:60])
    assert len(loaded.fits[11].sample) == np.sum(VALUES[:60] > 11)


def test_too_few_peaks_to_validate_on_are_warned_of():
    with pytest.warns(be.FitWarning, match="too few to weigh"):
        be.average_thresholds(be.GPD(), peaks(), [10, np.sort(VALUES)[-13]], seed=0)


@pytest.mark.parametrize(
    ("model", "sample", "thresholds", "message"),
    [
        (be.GPD(), be.Maxima(VALUES), None, "for Peaks"),
        (be.GEV(), peaks(), None, "GEV takes"),
        (be.GPD(risk="time"), peaks(), None, "a formula"),
        (be.GPD(), peaks().with_history(50, 30), None, "history"),
        (be.GPD(priors={"rate": stats.gamma(10)}), peaks(), None, "change with the threshold"),
        (be.GPD(), peaks(VALUES[:30]), None, "too few to average"),
        (be.GPD(), peaks(), [11], "2 or more different"),
        (be.GPD(), peaks(), [9, 11], "short of the peaks' own"),
        (be.GPD(), peaks(), [11, 99], "Only 0 peak"),
    ],
)
def test_what_cannot_be_averaged_is_refused(model, sample, thresholds, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        be.average_thresholds(model, sample, thresholds)
