"""The correction for the skewness of the error that all sites share.

A record that happens to lack a great storm has too light a tail at every site, and also looks less
variable and less dependent than it is. A normal error would then put the levels too low with too
much confidence. The remedy is the Cornish-Fisher expansion of a studentised mean: a standard normal
deviate z becomes ``z + a z² + a / 2 + a² z³ / 3``, where a is a third of the skewness and the last
term keeps the order of the draws. The size of that error is estimated from the same n years, so
``(z³ + z) / (4 (n - 1))`` is added too, which is the leading term of Student's t.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array
from bayes_extremes.regional._gibbs import Pooled
from bayes_extremes.regional._pooling import Pooling

_SKEWED_FIELDS = ("scale", "shape")
# The skewness of a shared error over that of one site's, under a Gaussian copula and under a
# max-stable one, whose great storms cover the region.
_SHARED_SKEWNESS = (0.1, 0.8)


class SharedError(NamedTuple):
    """The posterior of the region's mean of each field."""

    weights: np.ndarray
    """From the flattened fields to their means."""
    centre: np.ndarray
    sd: np.ndarray
    skewness: np.ndarray
    inverse_freedom: np.ndarray
    """One over the degrees of freedom."""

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
        of_copula = np.interp(pooling.dependence.max_stable_share, (0, 1), _SHARED_SKEWNESS)
        skewness = of_copula * shared * estimates.skewness_of_one_site()
        # A prior that has a say makes the posterior more nearly normal.
        say_of_data = of_posterior / of_error
        skewness *= say_of_data**1.5
        years = np.mean(np.sum(~np.isnan(estimates.problem.values), axis=1))
        return cls(
            weights,
            weights @ smoother.mean(estimates.values).ravel(),
            np.sqrt(of_posterior),
            np.where(np.isin(estimates.problem.fields, _SKEWED_FIELDS), skewness, 0),
            shared * say_of_data**2 / max(years - 1, 1),
        )

    def shifts(self, flattened_fields: Any) -> Array:
        """What is added to each field at every site."""
        z, a = (flattened_fields @ self.weights.T - self.centre) / self.sd, self.skewness / 3
        for_skewness = a * z**2 + a**2 * z**3 / 3 + a / 2
        return self.sd * (for_skewness + self.inverse_freedom * (z**3 + z) / 4)


def with_skewness(pooled: Pooled, pooling: Pooling) -> Pooled:
    shifts = SharedError.of(pooling).shifts(pooled.fields.reshape(*pooled.fields.shape[:2], -1))
    coefficients = pooled.coefficients.copy()
    sizes = [len(prior.mean) for prior in pooling.hierarchy.priors]
    coefficients[..., np.cumsum([0, *sizes[:-1]])] += shifts
    return pooled._replace(fields=pooled.fields + shifts[..., None], coefficients=coefficients)
