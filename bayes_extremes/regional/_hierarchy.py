"""The prior of the fields: a regression on what is known of a site, plus the site's departure.

Departures have the standard deviation ``spread``. With coordinates a ``share`` of their variance is
smooth in space, with a correlation that falls by a factor e over the distance ``reach``.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes_extremes.models import specification
from bayes_extremes.models.formula import names_in
from bayes_extremes.regional._formulas import site_frame
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.sampling import FieldPrior

REACH_ENDS = (0.025, 1.5)
"""The reach is log-uniform between these parts of the region's width. The share is arcsine."""

# The means of the spreads' exponential priors, in the fields' own units.
_MEAN_SPREAD = {"scale": 0.2, "shape": 0.12}
_MEAN_SPREAD_OF_TREND = 0.15
# The standard deviations of the normal priors for the region's mean, for the effect of one standard
# deviation of a covariate, and for the departure of a site that does not belong.
_SDS = {"scale": (1.0, 0.5, 1.0), "shape": (0.5, 0.15, 0.4)}
_SDS_OF_TREND = (2.5, 0.0, 1.0)
_VAGUE_FACTOR = 10.0


class Smoothness(NamedTuple):
    share: float
    reach: float

    def correlation(self, distances: np.ndarray) -> np.ndarray:
        """Between two different places."""
        return self.share * np.exp(-distances / self.reach)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    problem: RegionalProblem
    location_spread: float
    """How much the location's field varies, roughly, which scales its priors."""
    apart: tuple[int, ...] = ()
    """The distinct sites that do not belong. They neither borrow from the others nor lend."""

    @cached_property
    def choices(self) -> list[Smoothness]:
        """Equally likely ones: the middles of even shares of their priors."""
        distances = self.problem.distances
        if distances is None:
            return [Smoothness(0.0, 1.0)]
        shares = np.sin(np.pi / 2 * (np.arange(5) + 0.5) / 5) ** 2
        reaches = distances.max() * np.geomspace(*REACH_ENDS, 9)[1::2]
        return [Smoothness(*each) for each in itertools.product(shares.tolist(), reaches.tolist())]

    def correlation(self, choice: int) -> np.ndarray:
        """Of the departures of the gauged sites."""
        distances = self.problem.distances
        if distances is None:
            return np.eye(len(self.problem.distinct))
        matrix = self.choices[choice].correlation(distances)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def departure_covariances(self, mean_squares: np.ndarray) -> list[np.ndarray]:
        """For each field, from `Pooled.mean_squares`."""
        found = np.zeros((len(mean_squares), *self.correlation(0).shape))
        for choice in np.flatnonzero(mean_squares.any(axis=0)).tolist():
            found += mean_squares[:, choice, None, None] * self.correlation(choice)
        return list(found)

    def regression_columns(self, field: str, sites: pd.DataFrame) -> np.ndarray:
        columns = [np.ones((len(sites), 1))]
        if (design := self.problem.designs.get(field)) is not None:
            columns.append(
                design.standardised_columns(site_frame(sites, names_in([design.design.text])))
            )
        return np.hstack(columns)

    @cached_property
    def priors(self) -> list[FieldPrior]:
        return [self._prior(field) for field in self.problem.fields]

    def _prior(self, field: str) -> FieldPrior:
        spec, spread = specification(self.problem.model), self.location_spread
        of_mean, of_effect, of_apart = _SDS.get(field, _SDS_OF_TREND)
        mean_spread = _MEAN_SPREAD.get(field, _MEAN_SPREAD_OF_TREND)
        if field == "location":
            of_mean, of_effect, of_apart, mean_spread = (
                10 * spread,
                2.5 * spread,
                10 * spread,
                spread,
            )
        regression = self.regression_columns(field, self.problem.sites)
        sd = np.array([of_mean, *[of_effect] * (regression.shape[1] - 1)])
        sd = np.append(
            sd * (_VAGUE_FACTOR if spec.vague else 1), np.full(len(self.apart), of_apart)
        )
        mean = np.zeros(len(sd))
        if field in spec.given_priors:
            mean[0], sd[0] = spec.given_priors[field].loc, spec.given_priors[field].scale
        columns = np.hstack([regression, np.eye(len(regression))[:, list(self.apart)]])
        return FieldPrior(columns, mean, sd, mean_spread)

    def marginal(self, departures: list[np.ndarray]) -> "MarginalPrior":
        """The prior of all fields, given the covariance of each one's departures."""
        columns = block_diag(*(prior.columns for prior in self.priors))
        with_coefficients = (
            np.concatenate([prior.sd for prior in self.priors])[:, None] ** 2 * columns.T
        )
        return MarginalPrior(
            mean=columns @ np.concatenate([prior.mean for prior in self.priors]),
            covariance=block_diag(*departures) + columns @ with_coefficients,
            with_coefficients=with_coefficients,
        )


class MarginalPrior(NamedTuple):
    """Of the flattened fields."""

    mean: np.ndarray
    covariance: np.ndarray
    with_coefficients: np.ndarray
    """The covariance of the coefficients of all fields with them."""
