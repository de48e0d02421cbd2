"""The direct sampler's fast path for the flood families, against the one likelihood."""

import numpy as np
import pytest
from records import point_at, simulated_maxima

import bayes_extremes as be
from bayes_extremes.likelihood import bind

pytestmark = pytest.mark.fast_paths

VALUES = simulated_maxima(60, 0.2)
SAMPLES = {"maxima": be.Maxima(VALUES), "minima": be.Maxima(1e4 / VALUES, tail="lower")}


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("model", [be.GLO(), be.LogPearson3()], ids=repr)
def test_the_likelihood_and_the_jacobian(model, sample):
    problem = bind(model, SAMPLES[sample])
    coordinates = problem.table_coordinates()
    noise = np.random.default_rng(0).standard_normal((3, 50))
    points = coordinates.starts() + coordinates.rough_sds[:, None] * noise
    point = point_at(coordinates, points)
    expected = problem.pointwise.at(point.parameters).sum(axis=-1)
    np.testing.assert_allclose(point.log_likelihood, expected, rtol=0, atol=1e-4)

    def parameters(points):
        return np.array(list(point_at(coordinates, points).parameters.values()))

    steps = 1e-6 * np.eye(3)[..., None]
    jacobian = np.array([parameters(points + step) - parameters(points - step) for step in steps])
    log_determinant = np.linalg.slogdet(jacobian.T / 2e-6)[1]
    np.testing.assert_allclose(point.log_jacobian, log_determinant, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "sample"),
    [
        (be.GLO(box_cox=True), SAMPLES["maxima"]),
        (be.LogPearson3(skew=0), SAMPLES["maxima"]),
        (be.LogPearson3(), SAMPLES["maxima"].censor(below=9)),
        (be.LogPearson3(), be.Maxima(VALUES[:10])),
    ],
    ids=repr,
)
def test_other_problems_take_the_general_path(model, sample):
    assert bind(model, sample).table_coordinates() is None
