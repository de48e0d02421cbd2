"""The direct sampler's sums in single precision, against those in double."""

import numpy as np
import pytest
from scipy import stats

import bayes_extremes as be
from bayes_extremes.likelihood import bind
from bayes_extremes.sampling._importance import fit_transport, student_points

pytestmark = pytest.mark.fast_paths


def maxima(shape, count, unit=1.0, tail="upper"):
    values = stats.genextreme.ppf(np.linspace(0.01, 0.99, count), -shape, 30, 4)
    return be.Maxima(unit * (values if tail == "upper" else 150 - values), tail=tail)


def errors(model, sample):
    """Of the log density, at the proposals that are within 20 of the best."""
    target = bind(model, sample).target()
    transport = fit_transport(target).transport
    points, _ = transport(student_points(transport.size, 2000, np.random.default_rng(0)))
    exact, quick = (each.log_density(points) for each in (target, target.with_fewer_digits()))
    np.testing.assert_array_equal(np.isfinite(exact), np.isfinite(quick))
    matter = exact > exact.max() - 20
    return np.abs(quick[matter] - exact[matter])


@pytest.mark.parametrize(
    "model", [be.GEV(), be.GEV(shape=0), be.GEV(box_cox=True), be.GEV(box_cox=0)]
)
@pytest.mark.parametrize(
    "sample",
    [
        maxima(0.1, 60),
        maxima(-0.4, 20),
        maxima(0.6, 300),
        maxima(0.1, 60, unit=1e-7),
        maxima(0.1, 60, unit=1e6),
        maxima(0.1, 60, tail="lower"),
    ],
)
def test_the_log_density_is_right_to_a_thousandth(model, sample):
    """Single precision has 7 digits, and 300 terms add up to about a thousand."""
    assert 0 < errors(model, sample).max() < 1e-3


@pytest.mark.parametrize("model", [be.GPD(), be.PointProcess(box_cox=True)])
def test_so_it_is_for_peaks(model):
    values = stats.genpareto.ppf(np.linspace(0.01, 0.99, 100), 0.1, 10, 2)
    assert 0 < errors(model, be.Peaks(values, threshold=10, years=30)).max() < 1e-3


def nearly_tied_at_the_top():
    values = maxima(-0.4, 30).values
    return be.Maxima([*values, values.max() + 1e-4])


@pytest.mark.parametrize(
    "sample", [maxima(0.1, 301), maxima(0.1, 60, unit=1e-30), nearly_tied_at_the_top()]
)
def test_double_precision_is_kept_where_it_is_needed(sample):
    assert errors(be.GEV(), sample).max() == 0
