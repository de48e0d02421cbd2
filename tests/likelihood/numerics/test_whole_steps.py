import numpy as np
import pytest

from bayes_extremes.likelihood.numerics import maximise_if_smooth


def test_whole_steps_find_a_normal_densitys_mode_and_covariance():
    mean, covariance = np.array([[0.5], [-1.0]]), np.array([[2.0, 0.6], [0.6, 0.5]])

    def objective(points):
        return -np.sum((points - mean) * np.linalg.solve(covariance, points - mean), axis=0) / 2

    found = maximise_if_smooth(objective, np.zeros(2), tolerance=1e-9, probe=0.1)
    np.testing.assert_allclose(found.point, mean[:, 0])
    np.testing.assert_allclose(found.covariance, covariance)


@pytest.mark.parametrize(
    "objective",
    [lambda x: x[0] ** 2, lambda x: np.log(x[0] - 0.9), lambda x: -np.sqrt(1 + x[0] ** 2)],
    ids=["convex", "undefined", "overshooting"],
)
def test_whole_steps_give_up_where_a_line_search_is_needed(objective):
    assert not maximise_if_smooth(objective, np.array([0.9]), tolerance=1e-9, probe=1e-4).converged


def test_the_last_step_of_each_of_several_problems_can_be_taken_on_trust():
    tops = np.array([[0.1], [-0.2], [0.0]])

    def objective(points):
        return 5 - (points[:, 0] - tops) ** 2

    found = maximise_if_smooth(objective, np.zeros((3, 1)), tolerance=0.05, probe=0.1)
    np.testing.assert_array_equal(found.point, 0)
    np.testing.assert_allclose(found.extrapolated().point, tops, atol=1e-12)
    np.testing.assert_allclose(found.extrapolated().value, 5)


def test_a_record_that_fails_or_is_slow_does_not_change_the_others():
    def objective(points):
        x = points[:, 0]
        return np.stack([-np.cosh(x[0] - 0.2), x[1] ** 2, -np.cosh(x[2] - 1.5)])

    options = {"tolerance": 0.05, "probe": 0.01}
    together = maximise_if_smooth(objective, np.zeros((3, 1)), by_record=True, **options)
    alone = maximise_if_smooth(lambda x: -np.cosh(x[0] - 0.2), np.zeros(1), **options)
    assert together.converged.tolist() == [True, False, True]
    np.testing.assert_array_equal(together.extrapolated().point[0], alone.extrapolated().point)
