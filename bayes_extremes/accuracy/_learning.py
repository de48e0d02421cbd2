"""A prior for the shape, learned from many records by a hierarchical model.

The sites' true shapes are normal, with a mean and an sd that are sought. Each site's estimate is
its true shape plus a sampling error of known distribution, so the scatter that comes from short
records is not taken for a true spread. The estimates are by L-moments. Maximum likelihood lets a
river's driest years raise its shape, and a prior that is learned so puts design floods too high.

Neighbours share storms, and so share part of their sampling errors. That has three effects. The
shared part does not show as scatter between the sites; it does not average out of the mean; and
clusters of sites say less about the sd than their number suggests. `_SharedStorms` measures the
sizes of these from the years in which sites have their extremes together.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.accuracy._collection import as_region, warn_of_sites_left_out
from bayes_extremes.common import DataError, DataWarning, warn
from bayes_extremes.data.samples import the_sites
from bayes_extremes.distributions.formulas import NumPy, four_l_moments, gev_l_skewness
from bayes_extremes.models import LearnedShape
from bayes_extremes.models.priors import with_readable_text

# A record needs this many values, of which this many are distinct.
_FEWEST_VALUES, _FEWEST_DISTINCT = 10, 3
# The true shapes lie on this grid. From 1 on a GEV has no L-moments.
_STEP = 0.01
_SHAPES = _STEP * np.arange(-150, 100)
_L_SKEWNESS = np.array([gev_l_skewness(shape) for shape in _SHAPES])
# The estimate's mean and sd come from this many simulated records, at one of every so many shapes.
# Lengths of record that are within this share of each other have one simulation.
_SIMULATED, _SHAPES_PER_KNOT, _LENGTH_STEP = 4000, 25, 0.1
# The true shapes' sd has an exponential prior with this mean, like the spread of a region's shapes.
_MEAN_SD = 0.12
_SDS = np.geomspace(0.004, 1.0, 80)
# Even copies of one record count as having this share of their errors to themselves.
_LEAST_OWN_SHARE = 0.05
# An estimate that lies this many sds from the median of all is warned of.
_OUTLYING_SDS = 5
# The median absolute deviation of a normal distribution is this many sds.
_MAD_IN_SDS = 0.6745


def learn_prior(records: Any, *, tail: str = "upper") -> Any:
    """Learn a prior for the shape of one more record like these.

    Parameters
    ----------
    records : Region, pandas.DataFrame or xarray.DataArray
        The annual maxima, or minima, of two or more sites: a `Region`, any table that it takes, or
        a grid. Leave out the record that the prior is for, or it counts twice.
    tail : {"upper", "lower"}
        A `Region` has its own.

    Returns
    -------
    frozen scipy.stats.t
        For ``priors={"shape": ...}``. Its spread is that of the sites' true shapes, without their
        sampling errors, plus the doubt about their centre. Its tails are heavy, so that it gives
        way to a record that is unlike the others.

    Warns
    -----
    DataWarning
        If some records are too short, and are left out, or if one is far from all the others.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_extremes as be
    >>> rain = be.distributions.GEV(40, 10, 0.1).rvs((50, 100), seed=1)
    >>> prior = be.learn_prior(pd.DataFrame(rain, range(1971, 2021)))
    >>> round(float(prior.mean()), 1), bool(prior.std() < 0.1)
    (0.1, True)
    >>> model = be.GEV(priors={"shape": prior})
    """
    region = as_region(records, tail)
    table = region.sign * _usable_records(region.table)
    estimates = np.array([_estimate(np.sort(column.dropna())) for _, column in table.items()])
    error_means, error_sds = np.stack([_sampling_error(length) for length in table.count()], axis=1)
    typical_error = float(np.median(error_sds[:, np.abs(_SHAPES - np.median(estimates)).argmin()]))
    _warn_of_outliers(pd.Series(estimates, table.columns), typical_error)

    # Only its own part of a site's error scatters it about the others.
    storms = _SharedStorms.of(table)
    own_sds = error_sds * math.sqrt(max(1 - storms.correlation, _LEAST_OWN_SHARE))
    misses = (estimates[:, None] - _SHAPES - error_means) / own_sds
    mean, variance = _new_shape(-(misses**2) / 2 - np.log(own_sds), storms.effective_share)
    variance += storms.correlation * typical_error**2
    return with_readable_text(LearnedShape(mean, math.sqrt(variance)).prior.to_scipy())


def _usable_records(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that have a shape, with a warning that names the others."""
    usable = ((table.count() >= _FEWEST_VALUES) & (table.nunique() >= _FEWEST_DISTINCT)).to_numpy()
    need = f"{_FEWEST_VALUES} values, {_FEWEST_DISTINCT} of them distinct"
    if usable.sum() < 2:
        raise DataError(
            f"A prior is learned from two or more records that have {need}, and there are "
            f"{usable.sum()}. Give more sites, or longer records."
        )
    warn_of_sites_left_out(table.columns, usable, need)
    return table.loc[:, usable]


def _estimate(ordered: np.ndarray) -> np.ndarray:
    """Return the L-moment estimate of the shape, for values that are sorted along the last axis."""
    moments = four_l_moments(ordered)
    return np.interp(moments[..., 2] / moments[..., 1], _L_SKEWNESS, _SHAPES)


def _sampling_error(length: int) -> np.ndarray:
    """Return the mean and the sd of the estimate's error at each of the `_SHAPES`, as two rows."""
    simulated = round(math.exp(_LENGTH_STEP * round(math.log(length) / _LENGTH_STEP)))
    mean, sd = _simulated_error(simulated)
    return np.array([mean * simulated / length, sd * math.sqrt(simulated / length)])


@cache
def _simulated_error(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Simulate `_sampling_error`. The seed is fixed, so that records always give the same prior."""
    from scipy.interpolate import CubicSpline

    reduced = np.sort(np.random.default_rng(0).gumbel(size=(_SIMULATED, length)))
    knots = np.append(_SHAPES[::_SHAPES_PER_KNOT], _SHAPES[-1])
    errors = np.array([_estimate(NumPy.expm1_over(shape, reduced)) - shape for shape in knots])
    mean, sd = CubicSpline(knots, [errors.mean(axis=1), errors.std(axis=1)], axis=1)(_SHAPES)
    return mean, sd


def _warn_of_outliers(estimates: pd.Series, typical_error: float) -> None:
    """Warn of the sites whose shapes are so far from the others' that they may be faulty."""
    distances = (estimates - estimates.median()).abs()
    spread = max(distances.median() / _MAD_IN_SDS, typical_error)
    if len(far := distances[distances > _OUTLYING_SDS * spread].sort_values(ascending=False)):
        warn(
            f"The {the_sites(far.index, 'has', 'have')} a shape far from the others', which "
            f"widens the prior: {estimates[far.index[0]]:.2f} at the first, where the median is "
            f"{estimates.median():.2f}. Check them for codes and for changes of units.",
            DataWarning,
        )


def _new_shape(log_likelihoods: np.ndarray, effective_share: float) -> tuple[float, float]:
    """Return the posterior mean and variance of a new site's shape, by quadrature.

    The log-likelihoods are over (site, `_SHAPES`). The sites count as this share of their number.
    """
    likelihoods = special.softmax(log_likelihoods, axis=1)
    log_posterior = np.empty((len(_SDS), len(_SHAPES)))
    for i, sd in enumerate(_SDS):
        masses = special.softmax(-(((_SHAPES[:, None] - _SHAPES) / sd) ** 2) / 2, axis=0)
        by_site = np.log(np.maximum(likelihoods @ masses, np.finfo(float).tiny))
        # The sds are even in the logarithm, so each stands for a width in proportion to it.
        log_posterior[i] = math.log(sd) - sd / _MEAN_SD + effective_share * by_site.sum(axis=0)
    weights = special.softmax(log_posterior)
    mean = float(weights.sum(axis=0) @ _SHAPES)
    return mean, float(np.sum(weights * (_SDS[:, None] ** 2 + (_SHAPES - mean) ** 2)))


class _SharedStorms(NamedTuple):
    """How far the sites share the sampling errors of their shapes."""

    correlation: float
    """The mean correlation between two sites' errors."""
    effective_share: float
    """The effective number of sites over the actual one, for the scatter about their mean."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> "_SharedStorms":
        """Measure both from a table of maxima, a row a year and a column a site.

        A site's error is about the sum of its years' influences. Scaled to a length of 1, two
        sites' influences have the correlation of their errors as their inner product.
        """
        probabilities = (table.rank() - 0.44) / (table.count() + 0.12)  # As by Gringorten.
        influences = _influence_on_shape(probabilities.to_numpy())
        influences = np.nan_to_num(influences - np.nanmean(influences, axis=0))
        influences /= np.linalg.norm(influences, axis=0)
        sites = influences.shape[1]
        correlation = (np.sum(influences.sum(axis=1) ** 2) - sites) / (sites * (sites - 1))

        # With C the covariance of the errors about their mean, the scatter has tr(C)² / tr(C²)
        # degrees of freedom, as by Satterthwaite. Leaving out the products of a year with itself
        # keeps chance correlations out of tr(C²).
        about_mean = influences - influences.mean(axis=1, keepdims=True)
        by_years = about_mean @ about_mean.T
        squares = np.sum(by_years**2) - np.sum(by_years.diagonal() ** 2)
        if_independent = np.trace(by_years) ** 2 / (sites - 1)
        share = if_independent / squares if squares > if_independent else 1.0
        return cls(float(np.clip(correlation, 0, 1)), float(share))


def _influence_on_shape(probabilities: np.ndarray) -> np.ndarray:
    """Return the influence on the shape's estimate of the values at these quantiles.

    It is the shape's score in a Gumbel distribution, less what the location and scale take up.
    """

    def scores(probability: np.ndarray) -> np.ndarray:
        reduced = -np.log(-np.log(probability))
        location = 1 - np.exp(-reduced)
        return np.stack([location, reduced * location - 1, reduced**2 * location / 2 - reduced], -1)

    evenly = scores(np.linspace(0, 1, 1001)[1::2])
    taken_up = np.linalg.lstsq(evenly[:, :2], evenly[:, 2])[0]
    return scores(probabilities) @ np.append(-taken_up, 1)
