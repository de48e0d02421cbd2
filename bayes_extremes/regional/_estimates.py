"""The first step: each site's own estimate of its fields, and the covariance of all the errors.

An estimate is one step of Fisher's scoring from the pooled fields, the *expansion point*. The score
is the GEV's, extended linearly beyond two quantiles (`RobustScore`). So it exists for a value
outside the support, and an outlier's influence is limited. Its mean and covariance under the model
are known by quadrature, so it is centred exactly however short the record.

The score has three *components*, for the three ways in which a field can change one year's tail: a
shift, a stretch and a change of shape. With s the whitened scores of a site's years and D the
derivative of their expectation in the fields, the step is ``(D D')⁻¹ D s``. That is linear in s, so
the correlation of two sites' scores in the years that they share gives that of their errors.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from bayes_extremes.data.samples import the_sites
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.regional._dependence import NODE_WEIGHTS, NORMAL_NODES, Dependence
from bayes_extremes.regional._problem import RegionalProblem

# The steps of the finite differences in a field and in a reduced variate.
_FIELD_STEP, _VARIATE_STEP = 1e-5, 1e-4
# This is added to a site's information, so that too few years give large errors, not infinite ones.
_LEAST_INFORMATION = 1e-3
# A few years at one end of the region's cannot tell a trend from the level. The error is then huge
# along a line that turns with the expansion point, and no search settles. So a term keeps at least
# this share of its information. What is added is centred on the pooled value, and does not move it.
_LEAST_SHARE = 0.05
# The minimum-variance weights favour a region's edges, and those of a wide region have other
# climates. So they are not used up to the first of these mean correlations between the sites, and
# are used in full from the second, where one storm covers the region.
_WIDE_AND_COMPACT = (0.25, 0.32)
# The shares of those weights and of equal weights add up to this. So every site keeps at least 5%
# of the mean weight, even where its minimum-variance weight is 0.
_TOTAL_OF_SHARES = 1.05

# The reduced variates at the nodes of the quadrature.
_REDUCED_NODES = -np.log(-special.log_ndtr(NORMAL_NODES))
# The reduced variates of the GEV's 1% and 99% quantiles.
_OUTER_VARIATES = np.array([-1.527, 4.6])
# The score for pooling is the GEV's own only from the 1% to the 87% quantile. Stopping there adds
# 5% to the error of one site's shape. But the greatest storms are the most widely shared, and under
# a max-stable copula it takes 10% off the error that all sites share, and most of its skewness.
_POOLING_VARIATES = np.array([-1.527, 2.0])
# The score is that of the nearest shape in this range, so that a wild trial value does no harm.
_SCORE_SHAPES = (-0.8, 2.5)
# Above the 99% quantile a soft reduced variate follows a tail that is at least this heavy.
_LEAST_OUTER_SHAPE = 0.1
# The allowance is an expansion about the pooled tail, and holds only near it. So the uncertainty of
# the tail's shift, stretch and shape counts up to these standard deviations. Beyond them, a larger
# allowance would raise a short site's uncertainty, and that its allowance, without end.
_LARGEST_TAIL_SD = np.array([0.5, 0.25, 0.15])
# (x / location)^λ - 1 has to be over -1 for a positive x. In the score of λ it is held at this.
_LEAST_RELATIVE_POWER = -0.95


class Allowance(NamedTuple):
    """The correction for a site's true fields not being the expansion point.

    Where the sites truly differ, each one's pooled fields stay uncertain, and a step from them is
    both a little biased and noisier than one from the truth. Both effects vanish where sites agree.
    """

    shift: np.ndarray
    """The amount added to each step, over (field, site)."""
    covariances: np.ndarray
    """The amount added to the covariance of each site's errors, over (site, field, field)."""


@dataclass(frozen=True, eq=False)
class SiteEstimates:
    """Every site's estimates from one expansion point, at one λ."""

    problem: RegionalProblem
    expansion_point: np.ndarray
    """The pooled fields that the step starts from, over (field, site)."""
    lam: float | None
    allowance: Allowance

    # The estimates

    @cached_property
    def fields(self) -> np.ndarray:
        """The estimates themselves, over (field, site)."""
        steps = self._steps_by_year.sum(axis=-1) + self.allowance.shift
        if (undefined := ~np.isfinite(steps).all(axis=0)).any():
            sites = the_sites(self.problem.sites.index[undefined], "has", "have")
            raise FloatingPointError(f"the {sites} no finite estimate")
        return self.expansion_point + self._lengthen_steps(steps[..., None])[..., 0]

    @cached_property
    def _tail(self) -> Tail:
        return self.problem.tail_of_fields(self.expansion_point, self.lam)

    @cached_property
    def reduced(self) -> np.ndarray:
        """The values' soft reduced variates over (site, year), which are free of any trend."""
        return soft_reduced(self._tail.standardise(self.problem.values), self._tail.shape)

    @cached_property
    def _score(self) -> "RobustScore":
        return RobustScore.of(self._tail)

    def _observed_scores(self, score: "RobustScore") -> np.ndarray:
        """Return each value's score, over (site, year, component); 0 for a gap."""
        return self.problem.has_value[..., None] * score.at(np.nan_to_num(self.reduced))

    def _tail_derivatives(self) -> np.ndarray:
        """Return each field's shift, stretch and change of shape of each site's tail in each year.

        They are forward differences, over (field, site, year, component).
        """
        tail, derivatives = self._tail, []
        for step in _FIELD_STEP * np.eye(len(self.expansion_point))[..., None]:
            moved = self.problem.tail_of_fields(self.expansion_point + step, self.lam)
            shift = tail.sign * (moved.location - tail.location) / tail.scale
            stretch = np.log(moved.scale / tail.scale)
            if self.lam is not None:  # The transformed variable's scale is σ μ^(λ - 1).
                stretch = stretch + (self.lam - 1) * np.log(moved.location / tail.location)
            *changes, _ = np.broadcast_arrays(
                shift, stretch, moved.shape - tail.shape, self.problem.has_value
            )
            derivatives.append(np.stack(changes, axis=-1) / _FIELD_STEP)
        return np.stack(derivatives)

    @cached_property
    def _response(self) -> np.ndarray:
        """The derivative D of the whitened scores, over (site, field, year and component)."""
        n_fields, n_sites = self.expansion_point.shape
        sensitivity = self._score.whitening @ self._score.sensitivity
        response = self.problem.has_value[..., None] * (self._tail_derivatives() @ sensitivity.mT)
        return response.transpose(1, 0, 2, 3).reshape(n_sites, n_fields, -1)

    @cached_property
    def _score_weights(self) -> np.ndarray:
        """The weight ``(D D')⁻¹ D`` of each whitened score, over (field, site, year, component)."""
        weights = self.site_covariances @ self._response
        return weights.reshape(*weights.shape[:2], -1, 3).transpose(1, 0, 2, 3)

    @cached_property
    def _steps_by_year(self) -> np.ndarray:
        """Each year's contribution to the scoring step, over (field, site, year)."""
        whitened = self._observed_scores(self._score) @ self._score.whitening.mT
        return np.sum(self._score_weights * whitened, axis=-1)

    def _lengthen_steps(self, steps: np.ndarray) -> np.ndarray:
        """Apply the allowance's covariance to steps that are over (field, site, any).

        A step is a covariance times a gradient, so it grows when that covariance does.
        """
        gradients = np.linalg.solve(self.site_covariances, steps.transpose(1, 0, 2))
        return steps + (self.allowance.covariances @ gradients).transpose(1, 0, 2)

    def changes_without_each_year(self) -> np.ndarray:
        """Return the change in `fields` if one year is left out, over (field, site, year)."""
        has_value = self.problem.has_value
        n_years = has_value.sum(axis=1, keepdims=True)
        mean_step = has_value * self._steps_by_year.sum(axis=-1, keepdims=True) / n_years
        changes = self._lengthen_steps(mean_step - self._steps_by_year)
        return changes * n_years / np.maximum(n_years - 1, 1)

    # The errors of the estimates

    @cached_property
    def site_covariances(self) -> np.ndarray:
        """The covariance of each site's errors before the allowance, over (site, field, field)."""
        return np.linalg.inv(self._response @ self._response.mT + self._added_information)

    @cached_property
    def _added_information(self) -> np.ndarray:
        """Diagonal matrices that keep each site's errors bounded, over (site, field, field)."""
        problem, n_fields = self.problem, len(self.expansion_point)
        added = np.full((len(problem.pooled), n_fields), _LEAST_INFORMATION)
        regression, information = problem.one_site.regression, np.sum(self._response**2, axis=-1)
        for predictor, names in problem.one_site.structure.coefficients.items():
            shares = _unexplained_shares(
                regression.standardised_columns(predictor), problem.has_value
            )
            fields = [problem.field_names.index(name) for name in names]
            added[:, fields] += information[:, fields] * np.maximum(_LEAST_SHARE - shares, 0)
        return added[..., None] * np.eye(n_fields)

    @property
    def _unidentified_covariances(self) -> np.ndarray:
        """The part of `site_covariances` that is not the covariance of the step.

        The step is near 0 in a direction that a site's years hardly identify, and would otherwise
        look like an exact estimate.
        """
        return self.site_covariances @ self._added_information @ self.site_covariances

    def error_covariance(self, dependence: Dependence) -> np.ndarray:
        """Return the covariance of the flattened `fields`, within and between the sites."""
        score, (n_fields, n_sites) = self._score, self.expansion_point.shape
        # For the correlations between sites, the score of the median shape stands for every site's.
        median_site = np.argsort(score.shape.ravel())[n_sites // 2]
        correlations = dependence.cross_correlations(
            score.at_nodes[median_site] @ score.whitening[median_site].T
        )
        weights = self._score_weights.reshape(n_fields * n_sites, -1, 3).transpose(2, 0, 1).copy()
        covariance = np.zeros((n_fields, n_sites, n_fields, n_sites))
        for i, j in itertools.product(range(3), repeat=2):
            over_shared_years = (weights[i] @ weights[j].T).reshape(covariance.shape)
            covariance += over_shared_years * correlations[i, None, :, j, None]
        unshared = self._unidentified_covariances + self.allowance.covariances
        covariance[:, np.arange(n_sites), :, np.arange(n_sites)] += unshared
        averaging = self.averaging_matrix(self._site_weights(correlations))
        return _decorrelate_mean_error(covariance.reshape(n_fields * n_sites, -1), averaging)

    def _site_weights(self, correlations: np.ndarray) -> np.ndarray:
        """Return the weight of a year of each site in the regional mean, lower in a cluster.

        They are the non-negative weights that minimise the mean's variance, shrunk towards equal
        weights. The variance is that of the score's second and third components, which carry the
        scale and the shape.
        """
        shared_years = self.problem.shared_years
        covariance = shared_years * np.einsum("cicj->ij", correlations[1:, :, 1:]) / 2
        root = cholesky(covariance)
        optimal, _ = nnls(root, solve_triangular(root, shared_years.diagonal(), trans="T"))
        mean_correlation = correlations[0, :, 0][np.triu_indices(len(optimal), 1)].mean()
        optimal_share = np.interp(mean_correlation, _WIDE_AND_COMPACT, (0, 1))
        return optimal_share * optimal + (_TOTAL_OF_SHARES - optimal_share) * optimal.mean()

    def averaging_matrix(self, site_weights: np.ndarray | None = None) -> np.ndarray:
        """Return the matrix that takes flattened fields to their regional means.

        Each site counts by its precision, times any `site_weights`.
        """
        precisions = np.linalg.inv(self.site_covariances)
        if site_weights is not None:
            precisions = site_weights[:, None, None] * precisions
        weights = np.linalg.solve(precisions.sum(axis=0), precisions)
        return weights.transpose(1, 2, 0).reshape(len(self.expansion_point), -1)

    def error_skewness(self) -> np.ndarray:
        """Return the skewness of one site's error in each field, averaged by record length."""
        whitened = self._score.at_nodes @ self._score.whitening.mT
        of_scores = np.einsum("n,sni,snj,snk->sijk", NODE_WEIGHTS, *[whitened] * 3, optimize=True)
        third_moments = np.einsum(
            "fsyi,fsyj,fsyk,sijk->fs", *[self._score_weights] * 3, of_scores, optimize=True
        )
        variances = self.site_covariances.diagonal(axis1=1, axis2=2).T
        record_lengths = self.problem.has_value.sum(axis=1)
        return np.average(third_moments / variances**1.5, axis=1, weights=record_lengths)

    # The allowance

    def allowance_for(self, uncertainty: np.ndarray) -> Allowance:
        """Return the allowance for true fields with this covariance about the expansion point.

        The `uncertainty` is over (site, field, field).
        """
        derivatives, has_value = self._tail_derivatives(), self.problem.has_value
        year_weights = has_value / has_value.sum(axis=1, keepdims=True)
        operands = (year_weights, derivatives, uncertainty, derivatives)
        tail_uncertainty = np.einsum("sy,fsyi,sfg,gsyj->sij", *operands, optimize=True)
        excess = np.max(tail_uncertainty.diagonal(axis1=1, axis2=2) / _LARGEST_TAIL_SD**2, axis=1)
        shrinkage = 1 / np.maximum(excess, 1)[:, None, None]
        uncertainty, tail_uncertainty = shrinkage * uncertainty, shrinkage * tail_uncertainty

        # Repeated steps lead to a site's posterior mode. The likelihood falls more slowly towards
        # heavy tails than light ones, so the mean lies above the mode. The gradient of any log
        # posterior averages 0 over that posterior, so the averaged gradient leads to the mean.
        gradients = [
            replace(self, expansion_point=self.expansion_point + offset).gradients()
            for offset in _sigma_points(uncertainty)
        ]
        change = np.mean(gradients, axis=0) - self.gradients()
        # The shift is held to one standard error. In a direction that the site's years hardly
        # identify it would be huge, and would pass for evidence of a huge spread.
        change /= np.sqrt(np.maximum(change.mT @ self.site_covariances @ change, 1))
        shift = (self.site_covariances @ change)[..., 0].T

        # The whitened score has the identity as its covariance only if the tail is the true one.
        # Average its covariance over the tails nearby, and keep the directions in which it grows.
        nearby = [self._score.covariance_if(*offset) for offset in _sigma_points(tail_uncertainty)]
        gains, directions = np.linalg.eigh(np.mean(nearby, axis=0) - np.eye(3))
        extra = (directions * np.maximum(gains, 0)[:, None]) @ directions.mT
        weights = self._score_weights
        covariances = np.einsum("fsyi,sij,gsyj->sfg", weights, extra, weights, optimize=True)
        return Allowance(shift, covariances)

    def gradients(self) -> np.ndarray:
        """Return the gradient of each site's log-likelihood, over (site, field, 1)."""
        return np.linalg.solve(self.site_covariances, self._steps_by_year.sum(axis=-1).T[..., None])

    # The shared λ

    def lam_score_by_year(self, dependence: Dependence) -> np.ndarray:
        """Return each year's slope of the log-likelihood in λ, with the sites' parameters free.

        This is the efficient score: that of λ, less the combination of the other components that
        makes its mean insensitive to them. It is summed over the sites, and scaled down by as much
        as their dependence inflates its variance.
        """
        score, shared_years = RobustScore.of(self._tail, with_lam=True), self.problem.shared_years
        n_free, lam_index = 3 if "shape" in self.problem.field_names else 2, 3
        sensitivity = score.sensitivity
        combination = np.zeros((len(sensitivity), 4, 1))
        combination[:, lam_index] = 1
        combination[:, :n_free] = -np.linalg.solve(
            sensitivity[:, :n_free, :n_free].mT, sensitivity[:, lam_index, :n_free, None]
        )
        at_nodes = (score.at_nodes @ combination)[..., 0]
        response = (sensitivity[:, None, :, lam_index] @ combination).ravel()
        # These weights make each site's variance equal its information, as for a true score.
        weights = response / np.maximum(at_nodes**2 @ NODE_WEIGHTS, 1e-300)
        information = shared_years.diagonal() @ (weights * response)
        variance = np.sum(shared_years * dependence.covariance(weights[:, None] * at_nodes))
        by_year = weights @ (self._observed_scores(score) @ combination)[..., 0]
        return by_year * information / max(variance, information, 1e-300)


def _unexplained_shares(columns: np.ndarray, has_value: np.ndarray) -> np.ndarray:
    """Return, over (site, column), the share of a column's sum of squares that is its own.

    That is what a constant and the other columns do not explain, over the site's years.
    """
    columns = np.column_stack([np.ones(len(columns)), columns])
    products = (has_value[..., None] * columns).mT @ columns
    products += _LEAST_INFORMATION * np.eye(columns.shape[1])
    inflation = (np.linalg.inv(products) * products).diagonal(axis1=1, axis2=2)
    return 1 / inflation[:, 1:]


def _decorrelate_mean_error(covariance: np.ndarray, averaging: np.ndarray) -> np.ndarray:
    """Remove the covariance between the regional mean error and the sites' deviations from it.

    Otherwise a fit would infer the error that all sites share from small differences between them.
    That gains little if the copula is right, and is far out if it is not.
    """
    n_fields = len(averaging)
    to_sites = np.repeat(np.eye(n_fields), len(covariance) // n_fields, axis=0)
    with_mean = covariance @ averaging.T
    deviations_with_mean = (with_mean - to_sites @ (averaging @ with_mean)) @ to_sites.T
    return covariance - deviations_with_mean - deviations_with_mean.T


def _sigma_points(covariances: np.ndarray) -> np.ndarray:
    """Return two points on each principal axis, which together have each site's covariance.

    The `covariances` are over (site, variable, variable), the result over (point, variable, site).
    """
    variances, directions = np.linalg.eigh(covariances)
    lengths = np.sqrt(variances.shape[1] * np.maximum(variances, 0))
    points = (directions * lengths[:, None]).T
    return np.concatenate([points, -points])


@dataclass(frozen=True, eq=False)
class RobustScore:
    """Each site's GEV score, extended linearly in the reduced variate beyond two quantiles.

    Arrays are over (site, value or node, component). If a change in the true distribution moves a
    standardised value z at the speed v(z), its component is ``v s - v'``, with s that of the shift.
    """

    shape: np.ndarray
    """The GEV's shape, over (site, 1)."""
    relative_scale: np.ndarray
    """The scale over the location, with the tail's sign. It matters only to the score of λ."""
    lam: float | None
    """The value at which the score of λ is a fourth component; None for three components."""

    @classmethod
    def of(cls, tail: Tail, with_lam: bool = False) -> "RobustScore":
        """Return the score for a tail over (site, year), whose shape is averaged over the years."""
        shapes = np.broadcast_arrays(tail.shape, tail.scale)[0]
        shape = np.clip(shapes.mean(axis=-1, keepdims=True), *_SCORE_SHAPES)
        if not with_lam:
            return cls(shape, np.zeros_like(shape), None)
        assert tail.lam is not None
        relative_scale = tail.sign * np.mean(tail.scale / tail.location, axis=-1, keepdims=True)
        return cls(shape, relative_scale, float(np.ravel(tail.lam)[0]))

    def at(self, reduced: np.ndarray) -> np.ndarray:
        """Return the score at `soft_reduced` variates, centred to have mean 0 under the model."""
        return self._extended(reduced) - self._mean

    def _exact(self, reduced: np.ndarray) -> np.ndarray:
        """Return the GEV's own score."""
        shape = self.shape
        standardised = NumPy.expm1_over(shape, reduced)
        shift = (1 + shape - np.exp(-reduced)) * np.exp(-shape * reduced)
        stretch = standardised * shift - 1
        components = [shift, stretch, _expm1_over_slope(shape, reduced) * shift - reduced]
        if self.lam is not None:
            transformed = self.relative_scale * standardised  # The Box-Cox of x / location.
            is_possible = self.lam * transformed > _LEAST_RELATIVE_POWER
            limit = _LEAST_RELATIVE_POWER / (self.lam or 1.0)
            log_ratio = NumPy.log1p_over(self.lam, np.where(is_possible, transformed, limit))
            speed = -_expm1_over_slope(self.lam, log_ratio) / self.relative_scale
            components.append(speed * shift + log_ratio)
        return np.stack(components, axis=-1)

    @property
    def _ends(self) -> np.ndarray:
        """The variates between which the score is exact. That of λ needs the largest values."""
        return _POOLING_VARIATES if self.lam is None else _OUTER_VARIATES

    @cached_property
    def _end_slopes(self) -> np.ndarray:
        rise = self._exact(self._ends + _VARIATE_STEP) - self._exact(self._ends - _VARIATE_STEP)
        return rise / (2 * _VARIATE_STEP)

    def _extended(self, reduced: np.ndarray) -> np.ndarray:
        """Return the exact score between the ends, and its tangent beyond them."""
        clipped = np.clip(reduced, *self._ends)
        excess = (reduced - clipped)[..., None]
        slopes = np.where(excess < 0, self._end_slopes[:, :1], self._end_slopes[:, 1:])
        return self._exact(clipped) + excess * slopes

    @cached_property
    def _uncentred_at_nodes(self) -> np.ndarray:
        standardised = NumPy.expm1_over(self.shape, _REDUCED_NODES)
        return self._extended(soft_reduced(standardised, self.shape))

    @cached_property
    def _mean(self) -> np.ndarray:
        return (NODE_WEIGHTS @ self._uncentred_at_nodes)[:, None]

    @cached_property
    def at_nodes(self) -> np.ndarray:
        """The centred score at the nodes of the quadrature."""
        return self._uncentred_at_nodes - self._mean

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """The derivative of each component's mean (rows) in each change of the truth (columns).

        As for any statistic, that is its covariance with the exact score.
        """
        return (NODE_WEIGHTS[:, None] * self.at_nodes).mT @ self._exact(_REDUCED_NODES)

    @cached_property
    def whitening(self) -> np.ndarray:
        """The matrix that makes the components uncorrelated, with variance 1."""
        covariance = (NODE_WEIGHTS[:, None] * self.at_nodes).mT @ self.at_nodes
        return np.linalg.inv(np.linalg.cholesky(covariance))

    def covariance_if(
        self, shift: np.ndarray, stretch: np.ndarray, change_of_shape: np.ndarray
    ) -> np.ndarray:
        """Return the whitened score's covariance if each site's true tail differs by this much."""
        quantiles = NumPy.expm1_over(self.shape + change_of_shape[:, None], _REDUCED_NODES)
        standardised = shift[:, None] + np.exp(stretch)[:, None] * quantiles
        whitened = self.at(soft_reduced(standardised, self.shape)) @ self.whitening.mT
        centred = whitened - (NODE_WEIGHTS @ whitened)[:, None]
        return (NODE_WEIGHTS[:, None] * centred).mT @ centred


def soft_reduced(standardised: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return a reduced variate that is finite even outside the support.

    It is exact between the 1% and 99% quantiles, and goes on from there as a logarithm.
    """
    clipped = np.clip(standardised, *(NumPy.expm1_over(shape, end) for end in _OUTER_VARIATES))
    reduced = NumPy.log1p_over(shape, clipped)
    excess = (standardised - clipped) * np.exp(-shape * reduced)
    above = NumPy.log1p_over(np.maximum(shape, _LEAST_OUTER_SHAPE), np.maximum(excess, 0))
    return reduced + above - np.log1p(np.maximum(-excess, 0))


def _expm1_over_slope(power: Any, x: np.ndarray) -> np.ndarray:
    """Return the derivative of ``expm1(power x) / power`` in the power, by a series near 0."""
    product = power * x
    is_small = np.abs(product) < 1e-2
    safe = np.where(is_small, 1.0, product)
    series = 1 / 2 + product * (1 / 3 + product * (1 / 8 + product / 30))
    return x**2 * np.where(is_small, series, (np.exp(safe) * (safe - 1) + 1) / safe**2)
