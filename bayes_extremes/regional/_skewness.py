"""The correction for the skewness of the error that all sites share.

A record that happens to lack a great storm has too light a tail at every site, and also looks less
variable and less dependent than it is. A normal error would then put the levels too low with too
much confidence. The remedy is the Cornish-Fisher expansion of a studentised mean: a standard normal
deviate z becomes ``z + a z² + a / 2 + a² z³ / 3``, where a is a third of the skewness and the last
term keeps the order of the draws.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array
from bayes_extremes.regional._gibbs import Pooled
from bayes_extremes.regional._pooling import Pooling

_SKEWED_FIELDS = ("scale", "shape")
# The skewness of a shared error over that of one site's. It is near 1 for storms that cover the
# region, and much less under a Gaussian copula.
_SHARED_SKEWNESS = 0.5


class SharedError(NamedTuple):
    """The posterior of the region's mean of each field."""

    weights: np.ndarray
    """From the flattened fields to their means."""
    centre: np.ndarray
    sd: np.ndarray
    skewness: np.ndarray

    @classmethod
    def of(cls, pooling: Pooling) -> "SharedError":
        estimates, smoother = pooling.estimates, pooling.smoother
        weights = estimates.mean_weights()
        errors = smoother.errors @ weights.T
        of_error = np.diagonal(weights @ errors)
        of_posterior = np.diagonal(weights @ smoother.change(errors)[0])
        if_independent = np.linalg.inv(np.linalg.inv(estimates.own_covariances).sum(axis=0))
        # The part of the error that sites do not share averages out, and is normal.
        shared = np.maximum(1 - if_independent.diagonal() / of_error, 0)
        skewness = _SHARED_SKEWNESS * shared * estimates.skewness_of_one_site()
        # A prior that has a say makes the posterior more nearly normal.
        skewness *= (of_posterior / of_error) ** 1.5
        return cls(
            weights,
            weights @ smoother.mean(estimates.values).ravel(),
            np.sqrt(of_posterior),
            np.where(np.isin(estimates.problem.fields, _SKEWED_FIELDS), skewness, 0),
        )

    def shifts(self, flattened_fields: Any) -> Array:
        """What is added to each field at every site."""
        z, a = (flattened_fields @ self.weights.T - self.centre) / self.sd, self.skewness / 3
        return self.sd * (a * z**2 + a**2 * z**3 / 3 + a / 2)


def with_skewness(pooled: Pooled, pooling: Pooling) -> Pooled:
    shifts = SharedError.of(pooling).shifts(pooled.fields.reshape(*pooled.fields.shape[:2], -1))
    coefficients = pooled.coefficients.copy()
    sizes = [len(prior.mean) for prior in pooling.hierarchy.priors]
    coefficients[..., np.cumsum([0, *sizes[:-1]])] += shifts
    return pooled._replace(fields=pooled.fields + shifts[..., None], coefficients=coefficients)
