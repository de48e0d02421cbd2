"""Allowing for the sites' true values not being the pooled ones that the estimates start from.

Where the sites truly differ, each one's pooled values stay uncertain, and a step from them is both
a little off and noisier than it would be from the truth. Both effects are averaged over that
uncertainty. They vanish where the sites agree.
"""

from dataclasses import replace

import numpy as np

from bayes_extremes.regional._estimates import Allowance, Estimates


def allowance_for(estimates: Estimates, uncertainty: np.ndarray) -> Allowance:
    """`uncertainty` is the covariance of each site's fields, over (site, field, field)."""
    return Allowance(_shift(estimates, uncertainty), _extra_covariances(estimates, uncertainty))


def _sigma_points(covariances: np.ndarray) -> np.ndarray:
    """Two points on each axis, which together have the covariance; over (point, part, site)."""
    variances, directions = np.linalg.eigh(covariances)
    lengths = np.sqrt(variances.shape[1] * np.maximum(variances, 0))
    points = (directions * lengths[:, None]).T
    return np.concatenate([points, -points])


def _shift(estimates: Estimates, uncertainty: np.ndarray) -> np.ndarray:
    """How the steps change if the slopes of the log-likelihoods are averaged.

    A step from the pooled values leads to a site's posterior mode. The likelihood falls more slowly
    towards heavy tails than towards light ones, so the mean lies above the mode. Over any posterior
    the mean slope of the log density is 0, so it is the averaged slope that leads to the mean.
    """
    slopes = [
        replace(estimates, around=estimates.around + point).slopes()
        for point in _sigma_points(uncertainty)
    ]
    change = np.mean(slopes, axis=0) - estimates.slopes()
    return (estimates.own_covariances @ change)[..., 0].T


def _extra_covariances(estimates: Estimates, uncertainty: np.ndarray) -> np.ndarray:
    """What the errors' covariance gains if the values come from a truth that is nearby."""
    effects, present = estimates.effects(), estimates.present
    shares = present / present.sum(axis=1, keepdims=True)
    of_tails = np.einsum(
        "sy,fsyi,sfg,gsyj->sij", shares, effects, uncertainty, effects, optimize=True
    )
    covariances = [estimates.scores.covariance_if(*point) for point in _sigma_points(of_tails)]
    gains, directions = np.linalg.eigh(np.mean(covariances, axis=0) - np.eye(3))
    extra = (directions * np.maximum(gains, 0)[:, None]) @ directions.mT
    loadings = estimates.loadings
    return np.einsum("fsyi,sij,gsyj->sfg", loadings, extra, loadings, optimize=True)
