"""Alternating the two steps until the sites' estimates pool to the point that they start from.

A `Pooling` is the state of that search. With the spreads held fixed, the posterior mean is linear
in the estimates (`Smoother`), so the expansion point is found without sampling. A short run of the
Gibbs sampler then updates the spreads. `SharedError` corrects the final draws for the error that
all sites share not being normal.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import block_diag, cho_factor, cho_solve

from bayes_extremes.distributions.formulas import Array
from bayes_extremes.regional._dependence import Dependence
from bayes_extremes.regional._estimates import Allowance, SiteEstimates
from bayes_extremes.regional._hierarchy import Hierarchy, sample_fields
from bayes_extremes.regional._problem import RegionalProblem

# The location's priors are scaled to at least this many typical scales, even if the sites agree.
_LEAST_LOCATION_SPREAD = 0.3
# The expansion point has settled when no field would move by this many of its standard errors,
# which count as 1 at most. After the last step that is allowed, the second number will do.
_TOLERANCE, LAST_TOLERANCE, _MOST_STEPS = 0.05, 0.5, 12
# The errors are held fixed in a search, so it is repeated up to this many times with new ones.
_MOST_RECENTRINGS = 4
# A score is linear only nearby, so one step changes a shape, or another field, by this at most.
_LONGEST_SHAPE_STEP, _LONGEST_STEP = 0.15, 0.5
# A site's steps shrink by this factor whenever they reverse, so that it does not oscillate.
_DAMPING = 0.6
# A short run is enough to update the spreads: its chains and draws, and its warm-up.
_TRIAL_SIZE, _TRIAL_WARM_UP = (8, 25), 15

# The shared error is corrected for skewness in these fields.
_SKEWED_FIELDS = ("scale", "shape")
# The skewness of a shared error over that of one site's, under a Gaussian copula and under a
# max-stable one, whose great storms cover the region.
_SHARED_SKEWNESS = (0.1, 0.8)


@dataclass(frozen=True, eq=False)
class Pooling:
    """The sites' current estimates, with the dependence and the spreads that go with them."""

    hierarchy: Hierarchy
    estimates: SiteEstimates
    dependence: Dependence
    departure_covariances: list[np.ndarray]
    """For each field, the covariance of the sites' departures."""
    mean_sds: list[float]
    """The result of `Hierarchy.mean_sds`."""
    gaps: np.ndarray | None = None
    """Each site's distance from the expansion point after the last search, in standard errors."""

    @classmethod
    def start(
        cls,
        problem: RegionalProblem,
        fields: np.ndarray,
        lam: float | None,
        partly_pooled: tuple[int, ...] = (),
    ) -> "Pooling":
        """Start at rough fields, with independent departures at their prior mean spreads."""
        n_fields, n_sites = fields.shape
        location_spread = float(np.hypot(fields[0].std(), _LEAST_LOCATION_SPREAD))
        hierarchy = Hierarchy(problem, location_spread, partly_pooled=partly_pooled)
        no_allowance = Allowance(np.zeros(fields.shape), np.zeros((n_sites, n_fields, n_fields)))
        estimates = SiteEstimates(problem, fields, lam, no_allowance)
        covariances = [prior.mean_spread**2 * np.eye(n_sites) for prior in hierarchy.priors]
        dependence = Dependence.fit(estimates.reduced, problem.distances)
        return cls(hierarchy, estimates, dependence, covariances, hierarchy.mean_sds(None))

    @property
    def settled(self) -> bool:
        """Whether the estimates pooled to their own expansion point in the last search."""
        return self.gaps is not None and bool((self.gaps < LAST_TOLERANCE).all())

    @cached_property
    def error_covariance(self) -> np.ndarray:
        """The covariance of the flattened estimates."""
        return self.estimates.error_covariance(self.dependence)

    @cached_property
    def smoother(self) -> "Smoother":
        return Smoother(
            self.hierarchy, self.departure_covariances, self.mean_sds, self.error_covariance
        )

    def after_round(self, rng: np.random.Generator) -> "Pooling":
        """Return the state after one more round: a new expansion point, and then new spreads."""
        hierarchy, pooling = self.hierarchy, self.recentred(self.estimates.lam)
        estimates, errors = pooling.estimates.fields, pooling.error_covariance
        trial = sample_fields(hierarchy, estimates, errors, _TRIAL_SIZE, _TRIAL_WARM_UP, rng)
        squared_spreads = trial.squared_spreads(len(hierarchy.smoothness_grid))
        covariances = hierarchy.departure_covariances(squared_spreads)
        return replace(
            pooling,
            departure_covariances=covariances,
            mean_sds=hierarchy.mean_sds(trial),
        )

    def recentred(self, lam: float | None) -> "Pooling":
        """Return the state with the expansion point settled at this λ, and dependence refitted."""
        estimates, gaps = self.settle(lam, self.estimates.expansion_point)
        dependence = Dependence.fit(estimates.reduced, estimates.problem.distances)
        return replace(self, estimates=estimates, dependence=dependence, gaps=gaps)

    def converged(self, lam: float | None) -> "Pooling":
        """Return the state recentred until it also holds with the errors of its own estimates.

        Once is enough for most regions. A short, uneven record's errors change as its point moves.
        """
        pooling = self
        for _ in range(_MOST_RECENTRINGS):
            pooling = pooling.recentred(lam)
            estimates = pooling.estimates
            gap = pooling.smoother.posterior_mean(estimates.fields) - estimates.expansion_point
            if pooling.settled and (np.abs(gap) < LAST_TOLERANCE * pooling.standard_errors).all():
                break
        return pooling

    @cached_property
    def standard_errors(self) -> np.ndarray:
        """The standard errors by which a gap is measured, over (field, site)."""
        variances = self.error_covariance.diagonal().reshape(self.estimates.expansion_point.shape)
        return np.sqrt(np.minimum(variances, 1))

    def settle(self, lam: float | None, start: np.ndarray) -> tuple[SiteEstimates, np.ndarray]:
        """Move the expansion point from `start` until the estimates pool to it.

        Return the last estimates, and their `gaps`. The errors and the spreads are held fixed.
        """
        problem = self.estimates.problem
        estimates = SiteEstimates(problem, start, lam, self._next_allowance)
        errors = self.standard_errors
        is_shape = np.array(problem.field_names) == "shape"
        longest = np.where(is_shape, _LONGEST_SHAPE_STEP, _LONGEST_STEP)[:, None]
        damping, step = np.ones((1, start.shape[1])), np.zeros_like(start)
        for _ in range(_MOST_STEPS):
            gap = self.smoother.posterior_mean(estimates.fields) - estimates.expansion_point
            if (np.abs(gap) < _TOLERANCE * errors).all():
                break
            reverses = np.sum(gap * step / errors**2, axis=0) < 0
            damping = np.where(reverses, _DAMPING * damping, damping)
            step = damping * gap / np.maximum(np.abs(gap / longest).max(axis=0), 1)
            estimates = replace(estimates, expansion_point=estimates.expansion_point + step)
        return estimates, np.abs(gap / errors).max(axis=0)

    @cached_property
    def _next_allowance(self) -> Allowance:
        """The allowance for the next search. It is updated only after a search that settled."""
        if not self.settled:
            return self.estimates.allowance
        uncertainty = self.smoother.deviation_covariances(self.estimates.averaging_matrix())
        return self.estimates.allowance_for(uncertainty)


class Smoother:
    """The normal posterior of the fields, for known covariances of the departures and the errors.

    With the coefficients integrated out, the flattened fields have a prior mean m and covariance P.
    Estimates y whose errors have the covariance E give the posterior mean m + P (P + E)⁻¹ (y - m).
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        departure_covariances: list[np.ndarray],
        mean_sds: list[float],
        errors: np.ndarray,
    ) -> None:
        columns = block_diag(*(prior.columns for prior in hierarchy.priors))
        coefficient_sd = np.concatenate([prior.sd for prior in hierarchy.priors])
        coefficient_sd[hierarchy.coefficient_starts] = mean_sds
        self._errors = errors
        self._prior_mean = columns @ np.concatenate([prior.mean for prior in hierarchy.priors])
        # The prior covariance of the coefficients with the fields.
        self._cross_covariance = coefficient_sd[:, None] ** 2 * columns.T
        self._covariance = block_diag(*departure_covariances) + columns @ self._cross_covariance
        self._factor = cho_factor(self._covariance + errors)

    def response(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the change in the posterior means of the flattened fields and the coefficients.

        `change` is a change in the flattened estimates, or has one in each column.
        """
        solved = cho_solve(self._factor, change)
        return self._covariance @ solved, self._cross_covariance @ solved

    def posterior_mean(self, estimates: np.ndarray) -> np.ndarray:
        change, _ = self.response(estimates.ravel() - self._prior_mean)
        return (self._prior_mean + change).reshape(estimates.shape)

    def deviation_covariances(self, averaging: np.ndarray) -> np.ndarray:
        """Return the posterior covariance of each site's fields less the regional means.

        It is over (site, field, field). `averaging` takes the flattened fields to those means.
        """
        n_fields = len(averaging)
        n_sites = averaging.shape[1] // n_fields
        posterior, _ = self.response(self._errors)  # The posterior covariance is P (P + E)⁻¹ E.
        with_mean = (posterior @ averaging.T).reshape(n_fields, n_sites, -1).transpose(1, 0, 2)
        of_mean = averaging @ posterior @ averaging.T
        return _site_blocks(posterior, n_fields) - with_mean - with_mean.mT + of_mean

    def discordancy_pvalues(self, estimates: np.ndarray, freedom: Any) -> np.ndarray:
        """Test each site's estimates against their prediction from all the other sites.

        With Q = (P + E)⁻¹ and g = Q (y - m), site j has the squared Mahalanobis distance
        ``g_j' Q_jj⁻¹ g_j``. An F distribution, with these denominator degrees of `freedom`, allows
        for the spreads being estimates too.
        """
        n_fields = len(estimates)
        precision = cho_solve(self._factor, np.eye(estimates.size))
        gradients = (precision @ (estimates.ravel() - self._prior_mean)).reshape(estimates.shape).T
        residuals = np.linalg.solve(_site_blocks(precision, n_fields), gradients[..., None])[..., 0]
        statistic = np.vecdot(gradients, residuals) / n_fields
        return special.fdtrc(n_fields, freedom, statistic)


def _site_blocks(matrix: np.ndarray, n_fields: int) -> np.ndarray:
    """Return each site's block of a matrix over flattened fields, over (site, field, field)."""
    sites = np.arange(len(matrix) // n_fields)
    return matrix.reshape(n_fields, len(sites), n_fields, len(sites))[:, sites, :, sites]


class SharedError(NamedTuple):
    """The correction of each field's regional mean for the error that all sites share.

    A record that happens to lack a great storm has too light a tail at every site, and also looks
    less variable and less dependent than it is. A normal error would then put the levels too low
    with too much confidence. The remedy is the Cornish-Fisher expansion of a studentised mean: a
    standard normal deviate z becomes ``z + a z² + a / 2 + a² z³ / 3``, where a is a third of the
    skewness and the last term keeps the order of the draws. The size of that error is estimated
    from the same n years, so ``(z³ + z) / (4 (n - 1))`` is added too, as in Student's t.
    """

    averaging: np.ndarray
    """The matrix that takes flattened fields to their regional means."""
    mean: np.ndarray
    sd: np.ndarray
    """The posterior mean and standard deviation of each regional mean, before the correction."""
    skewness: np.ndarray
    inverse_degrees_of_freedom: np.ndarray

    @classmethod
    def of(cls, pooling: Pooling) -> "SharedError":
        """Find the sizes of the two corrections, which shrink as the sites become independent."""
        estimates, smoother = pooling.estimates, pooling.smoother
        averaging = estimates.averaging_matrix()
        with_mean = pooling.error_covariance @ averaging.T
        error_variance = np.diagonal(averaging @ with_mean)
        posterior_variance = np.diagonal(averaging @ smoother.response(with_mean)[0])
        if_independent = np.linalg.inv(np.linalg.inv(estimates.site_covariances).sum(axis=0))
        # The part of the error that sites do not share averages out, and is normal.
        shared_part = np.maximum(1 - if_independent.diagonal() / error_variance, 0)
        copula_factor = np.interp(pooling.dependence.max_stable_share, (0, 1), _SHARED_SKEWNESS)
        # An informative prior makes the posterior more nearly normal.
        data_weight = posterior_variance / error_variance
        skewness = copula_factor * shared_part * estimates.error_skewness() * data_weight**1.5
        n_years = np.mean(estimates.problem.has_value.sum(axis=1))
        return cls(
            averaging,
            averaging @ smoother.posterior_mean(estimates.fields).ravel(),
            np.sqrt(posterior_variance),
            np.where(np.isin(estimates.problem.field_names, _SKEWED_FIELDS), skewness, 0),
            shared_part * data_weight**2 / max(n_years - 1, 1),
        )

    def shifts(self, flattened_fields: Any) -> Array:
        """Return the amount to add to each field at every site, for draws or a PyTensor vector."""
        z, a = (flattened_fields @ self.averaging.T - self.mean) / self.sd, self.skewness / 3
        for_skewness = a * z**2 + a**2 * z**3 / 3 + a / 2
        return self.sd * (for_skewness + self.inverse_degrees_of_freedom * (z**3 + z) / 4)
