"""The derivatives that the fast path of `fit_many` writes out by hand."""

import mpmath
import numpy as np
import pytest

from frequentist.likelihood._table_likelihood import Samples, log_likelihood, return_level


@pytest.mark.parametrize("shape", [-0.3, -1.1e-4, 1e-12, 0.9e-4, 0.4])
def test_the_derivatives_against_high_precision(shape):
    values, point = [-1.5, -0.2, 0.7, 2.5], (0.1, 0.2, shape)

    def loglik(location, log_scale, shape):
        terms = [1 + shape * (x - location) * mpmath.exp(-log_scale) for x in values]
        return sum(-log_scale - (1 + 1 / shape) * mpmath.log(y) - y ** (-1 / shape) for y in terms)

    def level(location, log_scale, shape):
        return location + mpmath.exp(log_scale) * mpmath.expm1(5 * shape) / shape

    samples, points = Samples(np.array([values]), np.ones((1, 4))), np.array([point])
    pairs = ((log_likelihood(samples, points), loglik), (return_level(points, 5.0), level))
    units = np.eye(3, dtype=int)
    for found, exact in pairs:
        with mpmath.workdps(60):
            value = float(exact(*map(mpmath.mpf, point)))
            gradient = [float(mpmath.diff(exact, point, a.tolist())) for a in units]
            hessian = [
                [float(mpmath.diff(exact, point, (a + b).tolist())) for a in units] for b in units
            ]
        assert found.value[0] == pytest.approx(value, rel=1e-13)
        np.testing.assert_allclose(found.gradient[0], gradient, rtol=1e-9)
        np.testing.assert_allclose(found.hessian[0], hessian, rtol=1e-6)
