"""The ridge of the profile over λ and the shape, and its slope."""

import numpy as np
import pytest
from records import from_reduced, record, simulated_maxima

import bayes_extremes as be
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import _classical, bind
from bayes_extremes.likelihood.fast import GEVTable
from bayes_extremes.models import specification


@pytest.mark.parametrize("name", ["wassaw", "eskdale", "rain", "squared_gev"])
def test_whole_steps_find_the_slope_that_a_line_search_finds(name, monkeypatch):
    sample = record(name)
    model = (be.GEV if isinstance(sample, be.Maxima) else be.PointProcess)(box_cox=True)
    quick = bind(model, sample).ridge_slope
    climb = _classical._maximise_by_record
    monkeypatch.setattr(
        _classical,
        "_maximise_by_record",
        lambda objective, arguments, _, safe_start, **options: climb(
            objective, arguments, None, safe_start, **options
        ),
    )
    assert quick == pytest.approx(bind(model, sample).ridge_slope, abs=1e-3)


@pytest.mark.parametrize("size", [6, 8, 10])
def test_the_unbounded_likelihood_of_a_few_maxima_does_not_set_the_slope(size):
    """The true slope is the scale over the location, 0.2 here; a runaway gives tens, or NaN."""
    samples = (be.Maxima(simulated_maxima(size, 0.1, 5.0, seed)) for seed in range(100))
    slopes = np.array([bind(be.GEV(box_cox=True), sample).ridge_slope for sample in samples])
    assert np.abs(slopes).max() < size / 2


@pytest.mark.parametrize("size", [25, 60])
@pytest.mark.parametrize("shape", [-0.2, 0.1, 0.4])
def test_a_grids_cell_gets_the_slope_of_a_record_alone(size, shape):
    """The cell's first grid of λ is coarser, and the error of the midpoint rule is all."""
    values = from_reduced(-np.log(-np.log((np.arange(size) + 0.5) / size)), shape)
    alone = bind(be.GEV(box_cox=True), be.Maxima(values)).ridge_slope
    assert slopes_of_table(values[None]).item() == pytest.approx(alone, rel=0.01)


def slopes_of_table(values):
    table = GEVTable.with_priors(specification(be.GEV(box_cox=True)), values, 1, None)
    return table.priors.transformed.ridge_slope


def test_a_records_slope_does_not_depend_on_the_others_in_its_table():
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(size=(30, 20)) * np.geomspace(0.05, 2, 30)[:, None])
    alone = [slopes_of_table(row[None]).item() for row in values]
    np.testing.assert_array_equal(slopes_of_table(values)[:, 0], alone)


class SpelledOut(NumPy):
    """Any namespace but NumPy's own takes the lines that PyTensor does."""


@pytest.mark.parametrize("with_lam", [False, True])
@pytest.mark.parametrize("points", [(3,), (200,), (4, 5)])
def test_the_sums_in_place_are_those_spelled_out(points, with_lam):
    rng = np.random.default_rng(0)
    offsets, counts = rng.random(12), rng.integers(1, 4, 12).astype(float)
    shape, unit = rng.uniform(-0.3, 1, points), rng.uniform(0.5, 1.5, points)
    # In a table of points, each row shares its λ.
    lam = rng.uniform(-1, 1, (points[0], 1) if len(points) > 1 else points) if with_lam else None
    shape[:2] = 0
    if with_lam:
        lam[1:3] = 0
    found, expected = (
        _classical.value_sums(xp, offsets, counts, lam, shape, unit, True)
        for xp in (NumPy, SpelledOut)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-13)
