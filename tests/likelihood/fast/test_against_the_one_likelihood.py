"""Each fast path gives what the one likelihood and the general coordinates give."""

import itertools

import numpy as np
import pytest
from records import point_at, simulated_maxima, simulated_peaks

import bayes_extremes as be
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import LikelihoodMaximiser, Target, bind
from bayes_extremes.likelihood._maximum import general_profile, profile_at
from bayes_extremes.likelihood.coordinates import GeneralCoordinates
from bayes_extremes.likelihood.fast import SampleEnds
from bayes_extremes.sampling import log_evidence

pytestmark = pytest.mark.fast_paths

FAMILIES, TAILS = [be.GEV, be.PointProcess, be.GPD], ["upper", "lower"]
CASES = list(itertools.product(FAMILIES, TAILS, [False, True, 0.5], [None, -0.1]))


def sample_for(family, tail):
    draw = simulated_maxima if family is be.GEV else simulated_peaks
    values = draw(60, -0.1, 12.0).round(1)
    values = values if tail == "upper" else 40 - values
    if family is be.GEV:
        return be.Maxima(values, tail=tail, blocks_per_year=4)
    threshold = 12 if tail == "upper" else 28
    return be.Peaks(values, threshold=threshold, years=7, tail=tail, resolution=0)


@pytest.mark.parametrize("without", [None, 3])
@pytest.mark.parametrize(("family", "tail", "box_cox", "shape"), CASES)
def test_the_coordinates_from_the_samples_ends(family, tail, box_cox, shape, without):
    problem = bind(family(box_cox=box_cox, shape=shape), sample_for(family, tail))
    ends = problem.coordinates(without)
    assert isinstance(ends, SampleEnds)
    centre = ends.starts().mean(axis=-1, keepdims=True)
    point = point_at(ends, centre + np.random.default_rng(0).normal(0, 0.3, (len(centre), 40)))
    one = problem.pointwise.likelihood(without)
    expected = one.total(NumPy, one.locate(NumPy, point.parameters))
    np.testing.assert_allclose(point.log_likelihood, expected, rtol=1e-8)


@pytest.mark.parametrize(("family", "tail", "box_cox", "shape"), CASES)
def test_both_coordinates_cover_the_same_posterior(family, tail, box_cox, shape):
    """The integrals agree only if the Jacobians, the constraints and the ranges all do."""
    problem = bind(family(box_cox=box_cox, shape=shape), sample_for(family, tail))
    general = log_evidence(Target(problem.general_coordinates(), problem.prior))
    assert log_evidence(problem.target()).log_value == pytest.approx(general.log_value, abs=0.03)


@pytest.mark.parametrize(("family", "tail"), list(itertools.product(FAMILIES, TAILS)))
def test_the_newton_fits(family, tail, monkeypatch):
    problem = bind(family(), sample_for(family, tail), bayesian=False)
    fast = problem.fast_maximum()
    monkeypatch.setenv("BAYES_EXTREMES_FAST_PATHS", "0")
    general = LikelihoodMaximiser(problem)
    assert isinstance(general.coordinates, GeneralCoordinates)
    assert fast.free == pytest.approx(general.parameters, rel=1e-4)
    if fast.covariance is not None:
        np.testing.assert_allclose(fast.covariance, general.covariance, rtol=5e-3)


@pytest.mark.parametrize(("family", "tail"), list(itertools.product(FAMILIES, TAILS)))
def test_the_profile_over_lam_and_the_shape(family, tail):
    problem = bind(family(box_cox=True), sample_for(family, tail))
    shapes = np.array([-0.5, -0.3, -0.1, 0.2])
    for lam in (-1.0, 0.0, 2.0):
        expected = general_profile(problem, lam, shapes)
        np.testing.assert_allclose(profile_at(problem, lam, shapes), expected, atol=2e-3)


def test_other_models_take_the_general_path():
    sample = sample_for(be.GPD, "upper")
    assert bind(be.ExtendedGPD(), sample).fast_paths is None
    assert bind(be.GEV(location="time"), be.datasets.wassaw()).fast_paths is None
