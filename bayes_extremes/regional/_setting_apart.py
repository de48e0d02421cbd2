"""Finding the sites that do not belong in a region, and taking them out of the pooling.

A site is set apart if a test finds it *discordant*, or if the pooling *fails* at it. A step from
far away cannot show how far a site is, so the test alone would miss the worst sites of all. The
site is then fitted alone. If its years are too few for that, it stays and is *partly pooled*, with
a location and a scale of its own. Sites are given by their positions among the pooled ones.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_extremes.data.samples import FEWEST_VALUES
from bayes_extremes.posterior import Fit
from bayes_extremes.regional._binding import without_sites
from bayes_extremes.regional._pooling import LAST_TOLERANCE, Pooling, Smoother
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.regional._single_sites import covers_region, fit_alone, regional_draws

# The probability that some site of a homogeneous region is found discordant.
_FALSE_ALARM = 0.01
# A site is a suspect if its p-value is within this factor of significance, since it still hides
# itself by widening the spreads.
_SUSPECT_FACTOR = 40
# The test's F distribution has this many denominator degrees of freedom for each other site.
_FREEDOM_PER_SITE = 3
# The error of a short record has longer tails than a normal one. This many degrees of freedom for
# each of its years match the 0.1% point of simulated sites with 3 to 40 years.
_FREEDOM_PER_YEAR = 4
# At most one site in this many is found discordant, so that the rest still define the region.
_SITES_PER_DISCORDANT = 5
# A site at which the pooling fails is set apart in any case, as long as this many are left.
_FEWEST_POOLED = 2

# The probability that the values of some sound site seem in one way to contradict its pooled tail.
_FALSE_FAILURE = 0.001
# A site's normal error holds only near the expansion point, so half of its draws have to lie within
# these distances of it. The location's is in the site's own scales, and the last is any trend's.
_FURTHEST_DRAWS, _FURTHEST_TREND = {"location": 3.0, "scale": 1.2, "shape": 0.5}, 2.0
# That point is meant to be the posterior mean. A median may miss it by this share of those.
_LARGEST_SHIFT = 0.4
# A site that fails drags others with it, so only those at this share of the worst one count, and at
# a time only one site more for every so many.
_SHARE_OF_WORST, _SITES_PER_FAILURE = 0.5, 10


@dataclass(frozen=True, eq=False)
class Membership:
    """A region's problem without the sites that are fitted alone, and what became of the others."""

    problem: RegionalProblem
    start: np.ndarray
    """The rough fields of the pooled sites."""
    apart: frozenset[int] = frozenset()
    """The positions in the region of all the sites that are set apart."""
    own_fits: dict[int, Fit] = field(default_factory=dict)
    """The fits of those that are fitted alone."""

    @property
    def partly_pooled(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(np.isin(self.problem.pooled, list(self.apart))).tolist())

    @property
    def room(self) -> int:
        """The number of further sites that may be found discordant."""
        return max(len(set(self.problem.source)) // _SITES_PER_DISCORDANT - len(self.apart), 0)

    def without(
        self, sites: list[int], size: tuple[int, int], rng: np.random.Generator
    ) -> "Membership | None":
        """Set these sites apart; None if nothing more can be done about them.

        A site that fails even when it is partly pooled is better off with any fit of its own.
        """
        problem, own_fits = self.problem, dict(self.own_fits)
        positions = problem.pooled[sites[: len(problem.pooled) - _FEWEST_POOLED]].tolist()
        for site in positions:
            name = problem.region.sites.index[site]
            if site in self.apart or covers_region(problem, name):
                own = fit_alone(problem, name, size, rng)
                if own is not None and regional_draws(problem, own) is not None:
                    own_fits[site] = own
        apart, own_fits = self.apart.union(positions), dict(sorted(own_fits.items()))
        if apart == self.apart and own_fits.keys() == self.own_fits.keys():
            return None
        return Membership(*without_sites(problem, tuple(own_fits)), apart, own_fits)


def find_discordant(pooling: Pooling, most: int, rng: np.random.Generator) -> list[int]:
    """Return up to `most` sites that do not belong.

    Such a site widens the spreads, and so hides itself. Each suspect is therefore judged by spreads
    that were found without it. It has to fail two tests, since each is too eager in its own way.
    The one from its own parameters takes a few close values for a very precise record. The one from
    its pooled parameters makes too much of one great storm.
    """
    hierarchy, estimates = pooling.hierarchy, pooling.estimates
    n_sites = estimates.expansion_point.shape[1]
    significance = _FALSE_ALARM / n_sites
    freedom = _FREEDOM_PER_SITE * (n_sites - 1)
    pvalues = pooling.smoother.discordancy_pvalues(estimates.fields, freedom)
    suspects = [
        int(site)
        for site in np.argsort(pvalues)
        if site not in hierarchy.partly_pooled and pvalues[site] < _SUSPECT_FACTOR * significance
    ][:most]
    if not suspects:
        return []
    trial = replace(pooling, hierarchy=replace(hierarchy, discordant=tuple(sorted(suspects))))
    trial = trial.after_round(rng).recentred(estimates.lam)

    def test(at: Pooling, freedom: Any) -> np.ndarray:
        # A test has the trial's spreads, but the prior in which the suspects still belong.
        smoother = Smoother(
            hierarchy, trial.departure_covariances, trial.mean_sds, at.error_covariance
        )
        return smoother.discordancy_pvalues(at.estimates.fields, freedom)

    years = estimates.problem.has_value.sum(axis=1)
    with_years = 1 / (1 / freedom + 1 / (_FREEDOM_PER_YEAR * years))
    pvalues = np.maximum(test(trial, freedom), test(pooling, with_years))
    return [site for site in suspects if pvalues[site] < significance]


def find_contradicted(pooling: Pooling) -> list[int]:
    """Return the sites whose values could not have come from their pooled tail, the worst first."""
    probabilities = np.exp(-np.exp(-pooling.estimates.reduced))
    n = pooling.estimates.problem.has_value.sum(axis=1)
    least, greatest = np.nanmin(probabilities, axis=1), np.nanmax(probabilities, axis=1)
    # These are the chances that n uniform values are all so low, all so high, or so close together.
    # A few rounded values may well be equal.
    bunched = np.where(n >= FEWEST_VALUES, n * (greatest - least) ** (n - 1), 1)
    pvalues = np.min([greatest**n, (1 - least) ** n, bunched], axis=0)
    return [int(i) for i in np.argsort(pvalues) if pvalues[i] < _FALSE_FAILURE / len(n)]


def find_unsettled(pooling: Pooling) -> list[int]:
    """Return the sites whose estimates do not pool to their expansion point, the worst first."""
    assert pooling.gaps is not None
    return _worst(pooling.gaps / LAST_TOLERANCE)


def find_strays(
    problem: RegionalProblem, fields: np.ndarray, around: np.ndarray
) -> tuple[list[int], list[int]]:
    """Return the sites whose draws of the `fields` are too far from the expansion point `around`.

    One wild value of a short record can draw a spread far beyond its prior, and the site with it.
    The first list has the sites that are better set apart, the second those of no use as they are.
    """
    furthest = [_FURTHEST_DRAWS.get(name, _FURTHEST_TREND) for name in problem.field_names]
    limits = np.tile(furthest, (around.shape[1], 1)).T
    limits[0] *= np.maximum(np.exp(around[1]), 1)
    steps = (fields - around) / limits
    distances = np.median(np.abs(steps), axis=(0, 1)).max(axis=0)
    # A shift towards the other sites is only a little more pooling, and does not count.
    outwards = np.sign(np.median(fields, axis=(0, 1)) - np.median(around, axis=1, keepdims=True))
    shifts = np.max(outwards * np.median(steps, axis=(0, 1)), axis=0)
    return _worst(np.maximum(distances, shifts / _LARGEST_SHIFT)), _worst(distances)


def _worst(excess: np.ndarray) -> list[int]:
    """Return the sites at which a measure is over its limit of 1, and near its worst."""
    excess = np.nan_to_num(excess, nan=np.inf)
    least, most = max(1, _SHARE_OF_WORST * excess.max()), 1 + len(excess) // _SITES_PER_FAILURE
    return [int(i) for i in np.argsort(-excess) if excess[i] >= least][:most]
