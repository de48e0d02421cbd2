"""The warnings of a regional fit about its sites: how each was treated, and which are doubted.

They follow from what is saved, so a loaded fit has the same ones. Each names its sites by their
positions in the region, so that the fit of one site can take those that concern it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.checks import ALL_HELD, Conflict, Verdict, check_record
from bayes_extremes.common import KeptWarning, argument, plural, stop_if_asked
from bayes_extremes.data.samples import FEWEST_VALUES, list_sites, the_sites
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters
from bayes_extremes.models import specification
from bayes_extremes.posterior import RUNAWAY_MULTIPLE, RUNAWAY_PERIOD
from bayes_extremes.regional._posterior import RegionalPosterior
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.regional._single_sites import at_own_years

# A value is doubted if the probability of one so extreme anywhere in the region is under this.
_OUTLIER_PROBABILITY = 0.01
# The checks use one draw in this many, to save time.
_THINNING = 5
# A site is doubted if more than this share of its pooled draws ruled out one of its own values.
_MOST_RULED_OUT = 0.75
# The region's tail counts as heavy if its mean shape is positive in this share of the draws.
_SURELY_HEAVY = 0.95

_DOES_NOT_BELONG = (
    "The {sites} {do} not belong: the values are too far from what the others lead one to expect."
)
_CHECK_SITE = "Check the values and units, or add a covariate that explains the difference."
_ALONE = (
    f"{_DOES_NOT_BELONG} Such a site is not pooled, and its levels rest on its own record. "
    f"{_CHECK_SITE}"
)
_PARTLY_POOLED = (
    f"{_DOES_NOT_BELONG} The years are too few to fit this model alone, so such a site has its own "
    f"location and scale, but the region's shape and any trend. {_CHECK_SITE}"
)
_APART_IN_FORMAT_3 = (
    f"{_DOES_NOT_BELONG} Such a site was not pooled. The release that saved this fit approximated "
    "its levels, which can be far out for a short record. Fit the region again."
)
_RULED_OUT = (
    "At the {sites}, the region's tail would rule out a value that was recorded, and the shape "
    "was raised or lowered to hold it. Check those values, and fit the sites alone."
)
_OUTLIER = (
    "The {sites} {have} a value far beyond what the pooled tail makes likely, and it was given "
    "little weight. Check it. If it is real, the pooled levels there are too mild: fit the site "
    "alone."
)
_RUNAWAY = (
    f"At the {{sites}}, the {RUNAWAY_PERIOD}-year level is over {RUNAWAY_MULTIPLE} times the "
    "largest value. The tail is too heavy for so short a record, or the other sites vary far more. "
    "Compare it with the site's level alone, or add a covariate that tells the sites apart."
)


class SiteWarning(NamedTuple):
    """A warning about some sites."""

    message: str
    sites: Sequence[int]
    """The sites' positions in the region."""


def site_warnings(
    posterior: RegionalPosterior, draws_by_site: list[Parameters], ruled_out: np.ndarray
) -> list[SiteWarning]:
    """Return the warnings. `ruled_out` is the share of draws that `restrict_shape` had to move."""
    problem, hierarchy = posterior.problem, posterior.hierarchy
    names, pooled = problem.region.sites.index, problem.pooled
    least_rates = [
        _least_exceedance_rate(problem, draws_by_site[site], values)
        for site, values in zip(pooled, problem.values, strict=True)
    ]
    # Bonferroni's bound allows for every value of the region having had the chance.
    anywhere = np.array(least_rates) * problem.has_value.sum()
    sites_by_template: dict[str, Iterable[int]] = {
        _ALONE: problem.alone,
        _PARTLY_POOLED: pooled[list(hierarchy.partly_pooled)],
        _APART_IN_FORMAT_3: pooled[list(hierarchy.discordant)],
        _RULED_OUT: pooled[ruled_out > _MOST_RULED_OUT],
        _OUTLIER: pooled[anywhere < _OUTLIER_PROBABILITY],
        _RUNAWAY: _far_beyond_records(problem, draws_by_site),
    }
    found = [
        SiteWarning(_about_sites(template, names[sites]), sites)
        for template, positions in sites_by_template.items()
        if (sites := list(positions))
    ]
    found += _named_prior_warning(posterior) + _negative_lam_warning(posterior)
    return found + _own_fits_warnings(posterior, names)


def _about_sites(template: str, names: pd.Index) -> str:
    """Fill in a warning's sites, and the verbs that agree with their number."""
    do, have = plural(len(names), "does", "do"), plural(len(names), "has", "have")
    return template.format(sites=the_sites(names), do=do, have=have)


def pooled_verdicts(
    posterior: RegionalPosterior, draws_by_site: list[Parameters]
) -> dict[int, Verdict]:
    """Check each pooled site against its own record, if that is long enough, by position."""
    problem, verdicts = posterior.problem, {}
    sites = problem.pooled[problem.has_value.sum(axis=1) >= FEWEST_VALUES].tolist()
    for site in sites:
        stop_if_asked()
        # The site's prior is the rest of the region, which the test of belonging has judged.
        own = replace(at_own_years(problem, problem.region.sites.index[site]), priors={})
        verdicts[site] = check_record(own, draws_by_site[site], held=ALL_HELD, among=len(sites))
    return verdicts


def check_warnings(verdicts: dict[int, Verdict], names: pd.Index) -> list[str]:
    """Return a warning for each check that is the first to fail at some sites.

    It gives the first such site's own warnings in full, and names the others.
    """
    sites_by_check: dict[str, list[int]] = {}
    for site, verdict in verdicts.items():
        if verdict.failed:
            sites_by_check.setdefault(verdict.failed[0], []).append(site)
    messages = []
    for first, *others in sites_by_check.values():
        sites_fail = the_sites(names[others], "fails", "fail")
        alike = f" The {sites_fail} the same check." if others else ""
        messages.append(f"At the site {names[first]}: {' '.join(verdicts[first].warnings)}{alike}")
    return messages


def _named_prior_warning(posterior: RegionalPosterior) -> list[SiteWarning]:
    """Return a warning if the region's mean shape contradicts a named prior."""
    problem = posterior.problem
    if (named := specification(problem.model).named_prior) is None:
        return []
    prior = named.shape.prior
    shape = posterior.coefficients_of(problem.field_names.index("shape"))[..., 0]
    conflict = Conflict.of_draws(shape.reshape(1, -1) - prior.loc, prior.scale, *prior.shapes)
    messages = Verdict.of([conflict.finding(named)]).warnings
    return [
        SiteWarning(f"In the region as a whole: {x}", problem.pooled.tolist()) for x in messages
    ]


def _negative_lam_warning(posterior: RegionalPosterior) -> list[SiteWarning]:
    """Return a warning if λ has to be negative, which ends every tail, but the tails are heavy."""
    problem = posterior.problem
    low, high = problem.one_site.spec.lam_ends
    if high > 0 or low >= 0 or problem.region.sign < 0 or "shape" not in problem.field_names:
        return []
    shape = posterior.coefficients_of(problem.field_names.index("shape"))[..., 0]
    if np.mean(shape > 0) < _SURELY_HEAVY:
        return []
    message = (
        "A negative lambda gives every tail an end, but the region's tail is heavy, with a shape "
        f"of {np.median(shape):.2f}. Rare levels may be far too low. Let {argument('box_cox')} "
        "reach above 0, or leave it out."
    )
    return [SiteWarning(message, problem.pooled.tolist())]


def _own_fits_warnings(posterior: RegionalPosterior, names: pd.Index) -> list[SiteWarning]:
    """Return the doubts about the sites that were fitted alone, each once, with its sites."""
    sites_by_message: dict[str, list[int]] = {}
    for site, own in posterior.own_fits.items():
        for message in own.warnings:
            if not isinstance(message, KeptWarning):  # The region has those about the data.
                sites_by_message.setdefault(message, []).append(site)
    return [
        SiteWarning(f"At {list_sites(names[sites])}, fitted alone: {message}", sites)
        for message, sites in sites_by_message.items()
    ]


def _far_beyond_records(problem: RegionalProblem, draws_by_site: list[Parameters]) -> list[int]:
    """Return the pooled sites whose level dwarfs their largest value, in that value's year."""
    # A ratio of levels means something only for the upper tail of a variable with a true zero.
    if problem.region.sign < 0 or np.nanmin(problem.values) < 0:
        return []
    sites = []
    for site, values in zip(problem.pooled, problem.values, strict=True):
        tail = problem.tail(_thinned(draws_by_site[site]), [np.nanargmax(values)])
        level = np.median(tail.level(-np.log1p(-1 / RUNAWAY_PERIOD)))
        if level > RUNAWAY_MULTIPLE * np.nanmax(values):
            sites.append(site)
    return sites


def _thinned(parameters: Parameters) -> Parameters:
    return {name: draws.ravel()[::_THINNING] for name, draws in parameters.items()}


def _least_exceedance_rate(
    problem: RegionalProblem, parameters: Parameters, values: np.ndarray
) -> float:
    """Return the posterior mean rate of exceeding the rarest of a site's `values`, given by year.

    For a rare value, that is its predictive probability of being exceeded in its year.
    """
    tail = problem.tail(_thinned(parameters))
    standardised = np.maximum(np.nan_to_num(tail.standardise(values)), 0)
    in_support = tail.shape * standardised > -1
    rates = np.exp(-NumPy.log1p_over(tail.shape, np.where(in_support, standardised, 0)))
    return float(np.mean(in_support * rates, axis=0).min())
