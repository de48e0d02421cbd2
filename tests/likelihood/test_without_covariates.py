"""The likelihood's coordinates against SciPy's densities and numerical Jacobians."""

import itertools

import numpy as np
import pytest
from records import point_at, record, simulated_maxima, simulated_peaks
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import bind

CASES = list(
    itertools.product(
        [be.GEV, be.PointProcess, be.GPD], [False, True, 0.5], ["upper", "lower"], [None, 0.0]
    )
)


def problem_of(family, box_cox, tail, shape):
    maxima = family is be.GEV
    values = (simulated_maxima if maxima else simulated_peaks)(30, -0.1, 6.0).round(1)
    values = values if tail == "upper" else 26 - values
    if maxima:
        sample = be.Maxima(values, tail=tail, blocks_per_year=4)
    else:
        threshold = 6 if tail == "upper" else 20
        sample = be.Peaks(values, threshold=threshold, years=7, tail=tail, resolution=0)
    return bind(family(box_cox=box_cox, shape=shape), sample)


def points_of(problem, count=40):
    centre = problem.coordinates().starts().mean(axis=-1, keepdims=True)
    return centre + np.random.default_rng(0).normal(0, 0.4, (len(centre), count))


def by_scipy(problem, parameters):
    """Equations 3.1 and 3.3 to 3.5 of Wadsworth et al., the plain way."""
    sample, sign = problem.sample, problem.sample.sign
    location, scale = (
        parameters.get("location", getattr(sample, "threshold", None)),
        parameters["scale"],
    )
    lam = parameters.get("lam", problem.model.box_cox or 1.0)
    shape = parameters.get("shape", 0.0) + problem.ridge_slope * (lam - 1)
    y = sign * special.boxcox(sample.values, lam)
    law = stats.genextreme(
        -shape, sign * special.boxcox(location, lam), scale * location ** (lam - 1)
    )
    jacobian = (lam - 1) * np.log(sample.values).sum()
    if isinstance(sample, be.Maxima):
        return law.logpdf(y).sum() + jacobian
    per_year = parameters.get("rate", problem.blocks_per_year)
    expected = -sample.years * per_year * law.logcdf(sign * special.boxcox(sample.threshold, lam))
    return (law.logpdf(y) - law.logcdf(y) + np.log(per_year)).sum() - expected + jacobian


@pytest.mark.parametrize(("family", "box_cox", "tail", "shape"), CASES)
def test_likelihood_and_its_pointwise_terms(family, box_cox, tail, shape):
    problem = problem_of(family, box_cox, tail, shape)
    point = point_at(problem.coordinates(), points_of(problem))
    each = [{name: v[i] for name, v in point.parameters.items()} for i in range(40)]
    expected = [by_scipy(problem, parameters) for parameters in each]
    np.testing.assert_allclose(point.log_likelihood, expected, rtol=1e-6)
    np.testing.assert_allclose(problem.pointwise.at(point.parameters).sum(-1), expected, rtol=1e-6)


@pytest.mark.parametrize(("family", "box_cox", "tail", "shape"), CASES)
def test_jacobian(family, box_cox, tail, shape):
    problem = problem_of(family, box_cox, tail, shape)
    coordinates, points = problem.coordinates(), points_of(problem)

    def parameters(shift):
        return np.array(list(point_at(coordinates, points + shift[:, None]).parameters.values()))

    steps = 1e-4 * np.eye(len(points))
    matrix = np.array([parameters(step) - parameters(-step) for step in steps]) / 2e-4
    expected = np.linalg.slogdet(matrix.transpose(2, 0, 1))[1]
    np.testing.assert_allclose(point_at(coordinates, points).log_jacobian, expected, atol=1e-4)


def test_the_constraint_is_the_papers():
    problem = problem_of(be.GEV, (-3, 1), "upper", None)
    point = point_at(problem.coordinates(), points_of(problem, 500) * [[4], [1], [1], [1]])
    shown = problem.report(NumPy, point.parameters)
    lam, shape = shown["lam"], shown["shape_y"]
    ends_in_time = (shape < 0) & (shown["location_y"] - shown["scale_y"] / shape <= -1 / lam)
    expected = (lam >= 0) | ends_in_time
    assert 0.1 < expected.mean() < 0.9
    np.testing.assert_array_equal(np.maximum(*point.lam_margins) >= 0, expected)
    np.testing.assert_array_equal(problem.allows(point.parameters), expected)


def test_profile_surface_against_scipy():
    sample = record("wassaw")
    surface = be.profile_surface(be.GEV(box_cox=True), sample, lam=[0.5, 2], shape=[-0.2, 0.1])
    for lam, shape in itertools.product([0.5, 2], [-0.2, 0.1]):
        y = special.boxcox(sample.values, lam)
        best = stats.genextreme.fit(y, f0=-shape, loc=y.mean(), scale=y.std())
        expected = stats.genextreme.logpdf(y, *best).sum() + (lam - 1) * np.log(sample).sum()
        assert surface.sel(lam=lam, shape_y=shape) == pytest.approx(expected, abs=1e-3)


def test_negative_lam_rules_out_a_heavy_tail():
    surface = be.profile_surface(be.GEV(), record("wassaw"), lam=[-0.5], shape=[-0.3, 0.1])
    assert np.isfinite(surface).to_numpy().tolist() == [[True, False]]


@pytest.mark.parametrize("name", ["wassaw", "eskdale", "rain", "squared_gev"])
def test_slope_is_the_papers_weighted_least_squares(name):
    sample = record(name)
    model = (be.GEV if isinstance(sample, be.Maxima) else be.PointProcess)(box_cox=True)
    surface = be.profile_surface(model, sample, lam=np.arange(-0.95, 4, 0.1))
    grid = surface.to_series().reset_index()
    weights = np.exp(grid.profile_log_likelihood - surface.max().item())  # polyfit squares them
    assert surface.slope == pytest.approx(
        np.polyfit(grid.lam, grid.shape_y, 1, w=weights)[0], rel=0.03
    )
