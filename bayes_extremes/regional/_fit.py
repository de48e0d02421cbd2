"""`fit_region` and its result: the draws, the warnings, and the comparison of regional fits.

`RegionalFit` inherits the questions about levels and probabilities from `Places`.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.checks import Verdict, stacked_tables
from bayes_extremes.common import (
    DataError,
    FitError,
    FitWarning,
    KeptWarning,
    ModelError,
    PrintedParts,
    check,
    check_memory,
    doubts_among,
    routine_among,
    silenced,
    warn,
    with_notes,
)
from bayes_extremes.data.samples import Region, indexed_by_site, position_of_site
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import warn_of_unused_covariates
from bayes_extremes.models import Model, lam_prior, specification
from bayes_extremes.posterior import (
    Fit,
    Groups,
    as_idata,
    lam_sentences,
    measure_mixing,
    parameter_table,
    ranking_table,
    sampling_doubts,
    standard_error,
    with_levels,
    with_prior,
)
from bayes_extremes.regional._arviz_groups import observed_values, prior_of, replicated_values
from bayes_extremes.regional._binding import bind_region
from bayes_extremes.regional._places import Places, restrict_shape, ungauged_fields
from bayes_extremes.regional._posterior import RegionalPosterior, find_posterior
from bayes_extremes.regional._single_sites import (
    at_own_years,
    elpd_alone,
    fit_alone,
    pooled_site_fit,
    regional_draws,
)
from bayes_extremes.regional._storage import write_regional
from bayes_extremes.regional._warnings import (
    SiteWarning,
    check_warnings,
    pooled_verdicts,
    site_warnings,
)
from bayes_extremes.results import At, refused

# Each draw of a field at a site is held as a field, as a parameter and in a Dataset, with copies.
_BYTES_PER_DRAW = 48
# `return_level_alone` fits a site with the chains and draws that `fit` has by default.
_SIZE_ALONE = (4, 1000)
# Mixing is checked for the region's own parameters, and to save time at this many sites at most.
_SITES_CHECKED = 12


def fit_region(
    model: Model,
    region: Region,
    *,
    covariates: pd.DataFrame | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    progress: bool = True,
) -> "RegionalFit":
    """Fit a hierarchical model in which the sites borrow strength from each other.

    The location, the scale, the shape and any trend are each pooled as far as the sites agree, and
    smoothed in space if the region has coordinates. That the sites see the same storms is allowed
    for. With ``box_cox`` the region shares one λ.

    Parameters
    ----------
    model : GEV
        Its formulas may name columns of the region's ``sites``, ``time``, and columns of
        `covariates`.
    region : Region
        Of 2 to 1,000 sites.
    covariates : pandas.DataFrame, optional
        By year, for all sites.
    draws, chains, seed, progress
        As in `fit`.

    Returns
    -------
    RegionalFit

    Warns
    -----
    DataWarning
        If a site repeats the record of another, wholly or in part.
    FitWarning
        If a site does not belong, or the chains have not converged.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_extremes as be
    >>> rain = pd.DataFrame(np.random.default_rng(0).gumbel(40, 8, (30, 6)), range(1991, 2021))
    >>> fit = be.fit_region(be.GEV(), be.Region(rain), seed=1, progress=False)
    >>> dict(fit.return_level([10, 100]).sizes)
    {'site': 6, 'period': 2}
    """
    draws, chains = check.whole_number("draws", draws, 10), check.whole_number("chains", chains, 1)
    rng, seed = check.seeded_generator(seed)
    problem, start = bind_region(model, region, covariates)
    warn_of_unused_covariates(problem.one_site, covariates)
    check_memory(
        lambda draws, chains: _BYTES_PER_DRAW * start.size * draws * chains,
        draws=draws,
        chains=chains,
    )
    try:
        with np.errstate(all="ignore"):  # A trial can overflow; the result is checked.
            posterior = find_posterior(problem, start, (chains, draws), rng, bool(progress))
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise FitError(
            f"The sites could not be pooled ({error}). Look at their records for codes and for "
            "changes of units, or use fewer terms."
        ) from error
    result = regional_fit(replace(posterior, sampling_seed=seed))
    for message in result.warnings:
        warn(message, FitWarning)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class YearsLeftOut:
    """The result of `RegionalFit.loo`.

    Attributes
    ----------
    elpd, se : float
        The log predictive density, summed over the sites and years, and its standard error.
    pointwise : xarray.DataArray
        For each year, the sum over its sites of the log density of their values, under the
        posterior of the other years.
    """

    elpd: float
    se: float
    pointwise: xr.DataArray

    def __repr__(self) -> str:
        years = self.pointwise.size
        return f"Leaving out each of {years} years: elpd {self.elpd:.2f}, se {self.se:.2f}"


@dataclass(frozen=True, eq=False, repr=False)
class RegionalFit(Places):
    """A model's posterior for a region. Made by `fit_region` or `load`; immutable.

    Its questions are those of `Fit`, with the same arguments. An answer in xarray gains a dimension
    ``site``, a Series becomes a DataFrame with a row for each site, the table of `attribute`
    gains a level ``site``, and any other answer comes in a dict by site.
    """

    _posterior: RegionalPosterior
    _ruled_out: np.ndarray
    """The share of each pooled site's draws that ruled out one of its values."""

    @property
    def region(self) -> Region:
        """The data."""
        return self._problem.region

    @property
    def seed(self) -> int | None:
        """As `Fit.seed`."""
        return self._posterior.sampling_seed

    @property
    def discordant(self) -> list[Any]:
        """The sites that do not belong and were not pooled. They rest on their own records."""
        in_format_3 = self._problem.pooled[list(self._posterior.hierarchy.discordant)]
        return self._names[[*self._problem.alone, *in_format_3]].tolist()

    @property
    def pooling(self) -> pd.Series:
        """How each site was treated, which the `warnings` explain.

        A site is ``"pooled"``, ``"not pooled"``, ``"partly pooled"`` if it borrows only its shape
        and any trend, or a copy of another, as in ``"copy of A"``.
        """
        problem, names = self._problem, self._names
        words = np.where(names.isin(self.discordant), "not pooled", "pooled").astype(object)
        words[problem.pooled[list(self._posterior.hierarchy.partly_pooled)]] = "partly pooled"
        for site in np.flatnonzero(problem.source != np.arange(len(names))):
            words[site] = f"copy of {names[problem.source[site]]}"
        return pd.Series(words, names, name="pooling")

    @property
    def _records(self) -> Region:
        return self.region

    @cached_property
    def _regional(self) -> dict[str, np.ndarray]:
        """The draws of the region's own parameters: the typical site's, the spreads, and λ."""
        return self._posterior.regional_parameters()

    @property
    def draws(self) -> xr.Dataset:
        """The sites' parameters over ``chain``, ``draw`` and ``site``, and the region's own."""
        return _with_regional_draws(super().draws, self._posterior)

    @cached_property
    def idata(self) -> Any:
        """The ``posterior``, ``sample_stats`` and ``observed_data``, for the installed ArviZ.

        There is no ``log_likelihood``: the values of one year are not independent, so use `loo`.
        """
        observed = xr.DataArray(self.region.table).to_dataset(name="value")
        draws = self.draws
        groups = {"posterior": draws, "sample_stats": _sample_stats(draws)}
        return as_idata(groups | {"observed_data": observed})

    def to_idata(
        self, *, periods: ArrayLike = (10, 100, 1000), at: At = None, prior: bool = True
    ) -> Any:
        """The draws with levels, replicates and the prior, with the arguments of `Fit.to_idata`.

        ``return_level`` is over ``site`` and ``period``. The data are over ``observation``, each
        with its ``site`` and ``time``. Replicated sites do not share their storms, so check each
        site's distribution with them, and not the sites' dependence. As in `idata`, there is no
        ``log_likelihood``.
        """
        problem, seed, draws = self._problem, self._posterior.seed, self.draws
        groups = {
            "posterior": with_levels(draws, self.return_level_draws(periods, at=at)),
            "sample_stats": _sample_stats(draws),
            "posterior_predictive": replicated_values(problem, self._draws_by_site, seed),
            "observed_data": observed_values(self.region).to_dataset(),
        }

        def from_prior() -> Groups:
            drawn, by_site = prior_of(self._posterior)
            places = Places(problem, self._names, by_site)
            parameters = _with_regional_draws(places.draws, drawn)
            return {
                "prior": with_levels(parameters, places.return_level_draws(periods, at=at)),
                "prior_predictive": replicated_values(problem, by_site, seed + 1),
            }

        return as_idata(with_prior(groups, prior, from_prior))

    def site(self, name: Any) -> Fit:
        """One site's posterior as a `Fit` of its own record, with the warnings about that site."""
        position = position_of_site(self._names, name)
        problem, source = self._problem, self._problem.source[position]
        warnings = [
            *problem.warnings,
            *(KeptWarning(each.message) for each in self._site_warnings if source in each.sites),
        ]
        if (own := self._posterior.own_fits.get(position)) is not None:
            contents = own.__contents__()
            # The fit finds its own doubts again, so only the reason for fitting it alone is added.
            doubts = tuple(text for text in own.warnings if not isinstance(text, KeptWarning))
            kept = tuple(text for text in warnings if not text.endswith(doubts))
            problem_alone = replace(contents.problem, warnings=kept)
            return Fit(*contents._replace(problem=problem_alone, sampling_seed=None))
        draws, seed = self._draws_by_site[position], self._posterior.seed
        return pooled_site_fit(problem, self._names[position], draws, seed, tuple(warnings))

    @cached_property
    def _verdicts(self) -> dict[int, Verdict]:
        return pooled_verdicts(self._posterior, self._draws_by_site)

    def check(self) -> pd.DataFrame:
        """`Fit.check` of each site that has five values or more, by site and check.

        The pooled sites share each check's limit, so that a sound region fails about as seldom as
        a sound record does. ``site(name).check()`` judges one site alone.
        """
        tables = {site: verdict.table() for site, verdict in self._verdicts.items()}
        tables |= {site: own.check() for site, own in self._posterior.own_fits.items()}
        checked = {
            site: tables[source]
            for site, source in enumerate(self._problem.source)
            if source in tables
        }
        table = stacked_tables(list(checked.values()), self._names[list(checked)].rename("site"))
        failures = check_warnings(self._verdicts, self._names)
        return with_notes(table, [f"Warning: {message}" for message in failures])

    def predict(self, sites: pd.DataFrame) -> Places:
        """The posteriors at places without a record.

        Parameters
        ----------
        sites : pandas.DataFrame
            A row a place, with the coordinates and the columns that the formulas use.

        Returns
        -------
        Places
            With ``return_level`` and the other questions. Each place's posterior is right by
            itself; their draws are not a joint simulation of the field.
        """
        places = indexed_by_site(sites)
        if not len(places) or places.index.has_duplicates:
            raise DataError("sites needs a row for each place, each with a label of its own.")
        problem, draws = self._problem, []
        for fields in ungauged_fields(self._posterior, places).transpose(3, 2, 0, 1):
            parameters = problem.parameters(NumPy, fields, self._posterior.lam)
            draws.append(restrict_shape(problem, parameters, None)[0])
        return Places(problem, places.index, draws)

    def return_level_alone(
        self, periods: ArrayLike, *, prob: float = 0.95, at: At = None, definition: str = "annual"
    ) -> xr.Dataset:
        """`return_level` from each site's own record alone; NaN where that cannot be fitted."""
        options: dict[str, Any] = {"prob": prob, "at": at, "definition": definition}
        pooled = self.return_level(periods, **options)
        unfitted, answers = xr.full_like(pooled.isel(site=0, drop=True), np.nan), []
        for position, name in enumerate(self._names):
            own = self._posterior.own_fits.get(position)
            own = own or fit_alone(self._problem, name, _SIZE_ALONE, self._posterior.seed)
            try:
                with silenced():
                    answers.append(
                        unfitted if own is None else own.return_level(periods, **options)
                    )
            except (DataError, ModelError, FitError):
                answers.append(unfitted)
        return xr.concat(answers, pooled.indexes["site"])

    def diagnostics(self, *, prob: float = 0.95, residuals: bool = False) -> dict[Any, xr.Dataset]:
        """`Fit.diagnostics` of each `site`, in a dict, since each has its own ranks and grids."""
        answers = {}
        for name, draws in zip(self._names, self._draws_by_site, strict=True):
            try:
                site = self.site(name)
            except ModelError:  # Its years cannot carry formulas of their own.
                site = Fit(at_own_years(self._problem, name), draws, 0, {}, "regional")
            answers[name] = site.diagnostics(prob=prob, residuals=residuals)
        return answers

    profile_surface = refused(
        "profile_surface",
        "Each site of a region has its own shape. Use site(name).profile_surface().",
    )
    log_marginal_likelihood = refused(
        "log_marginal_likelihood",
        "A region is fitted through its sites' estimates, and has no likelihood of the values "
        "themselves. Use loo or compare.",
    )
    log_bayes_factor = refused(
        "log_bayes_factor", "A region has no marginal likelihood. Use compare to rank its fits."
    )

    def loo(self) -> YearsLeftOut:
        """Cross-validation that leaves out a whole year at a time; `compare` ranks fits by it."""
        terms, years = (
            self._posterior.elpd_by_year.copy(),
            self.region.table.dropna(how="all").index,
        )
        for site, own in self._posterior.own_fits.items():
            terms[self._problem.years_of(self._names[site])] += elpd_alone(own)
        return YearsLeftOut(float(terms.sum()), standard_error(terms), xr.DataArray(terms, [years]))

    def pymc_model(self) -> Any:
        """The hierarchical model as an ordinary PyMC model, to inspect, extend or sample by hand.

        Its observed variable ``estimates`` is each site's own estimate of its parameters, with the
        errors that sites share. ``location``, ``scale`` and ``shape`` are deterministic, over
        ``site``, which lacks the copies and the sites that were fitted alone.
        """
        from bayes_extremes.sampling.pymc import regional_model

        return regional_model(self._posterior.normal_model())

    @cached_property
    def _mixing(self) -> dict[str, np.ndarray]:
        """R-hat and the effective sample sizes of the region's own parameters."""
        return measure_mixing(self._regional)

    @cached_property
    def _site_warnings(self) -> list[SiteWarning]:
        return site_warnings(self._posterior, self._draws_by_site, self._ruled_out)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit, those about its data first; empty if there is none."""
        messages = [*doubts_among(self._problem.warnings)]
        messages += [each.message for each in self._site_warnings]
        messages += check_warnings(self._verdicts, self._names)
        if not self._posterior.facts["settled"]:
            messages.append(
                "The pooled values did not settle, as happens when some site's values are far "
                "from any GEV. Look at the sites' records for codes and changes of units."
            )
        return (*messages, *self._mixing_warnings())

    def _mixing_warnings(self) -> list[str]:
        """Check the chains of the region's own parameters, and of evenly chosen sites' fields."""
        sites, fields = self._problem.sites.index, self._posterior.draws.fields
        checked = range(0, len(sites), 1 + len(sites) // _SITES_CHECKED)
        site_draws = {
            f"{name} at {sites[site]}": fields[:, :, field, site]
            for field, name in enumerate(self._problem.field_names)
            for site in checked
        }
        mixing = {
            measure: np.append(self._mixing[measure], values)
            for measure, values in measure_mixing(site_draws).items()
        }
        return sampling_doubts([*self._regional, *site_draws], mixing, {})

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on the dependence between sites and on λ, followed by any `warnings`."""
        facts = self._posterior.facts
        notes = [
            f"Two sites' values in one year have a correlation of {facts['correlation']:.2f} on "
            "average, which the intervals allow for."
        ]
        if self._problem.one_site.spec.lam_range:
            assert self._posterior.lam is not None
            notes += lam_sentences(
                lam_prior(specification(self.model)),
                self._posterior.lam,
                lambda: facts["lam_pvalue"],
            )
        notes += routine_among(self._problem.warnings)
        return (*notes, *(f"Warning: {message}" for message in self.warnings))

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The region's parameters, one a row, with the columns of `Fit.summary`.

        Those that start with ``regional_`` are a typical site's, and ``spread_`` is the standard
        deviation of the sites' departures: for the scale, on a log scale.
        """
        table = parameter_table(self._regional, check.probability("prob", prob), self._mixing)
        return with_notes(table, self.notes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads. An existing file is replaced whole or not."""
        write_regional(path, self._posterior, self.draws)

    def __contents__(self) -> RegionalPosterior:
        """Return the posterior as arrays, for the package's own use."""
        return self._posterior

    def _parts(self) -> PrintedParts:
        chains, draws = self._posterior.draws.spreads.shape[:2]
        title = [
            f"{self.model!r} fitted to {self.region.description}",
            f"Posterior medians and 95% intervals; {chains} chains of {draws} draws",
        ]
        table = parameter_table(self._regional, 0.95, self._mixing).drop(columns=["mean", "sd"])
        return title, table.rename_axis(None), list(self.notes)


def _sample_stats(draws: xr.Dataset) -> xr.Dataset:
    """The sampler draws from exact conditional distributions, and so never diverges."""
    return xr.Dataset({"diverging": xr.zeros_like(draws.regional_scale, dtype=bool)})


def _with_regional_draws(sites: xr.Dataset, posterior: RegionalPosterior) -> xr.Dataset:
    """Add the draws of the region's own parameters to those of its sites."""
    regional = posterior.regional_parameters() | posterior.smoothness_parameters()
    return sites.assign({name: (("chain", "draw"), x.copy()) for name, x in regional.items()})


def regional_fit(posterior: RegionalPosterior) -> RegionalFit:
    """Gather each site's draws: its own fit's, or pooled ones under which its values can occur."""
    problem, ruled_out = posterior.problem, []
    draws_by_site: dict[int, Any] = {
        site: regional_draws(problem, own) for site, own in posterior.own_fits.items()
    }
    fields_by_site = posterior.draws.fields.transpose(3, 2, 0, 1)
    for site, fields, values in zip(problem.pooled, fields_by_site, problem.values, strict=True):
        parameters = problem.parameters(NumPy, fields, posterior.lam)
        draws_by_site[site], share = restrict_shape(problem, parameters, values)
        ruled_out.append(share)
    # A copy takes the draws of the site whose record it repeats.
    by_site = [draws_by_site[site] for site in problem.source]
    return RegionalFit(problem, problem.region.sites.index, by_site, posterior, np.array(ruled_out))


def compare_regions(fits: Mapping[str, Any]) -> pd.DataFrame:
    """Rank fits of one region by how well they predict a year that they have not seen."""
    if not all(isinstance(each, RegionalFit) for each in fits.values()):
        raise ModelError("A region's fit can be compared only with others of that region.")
    (first, reference), *others = fits.items()
    for name, other in others:
        table, region = other.region.table, reference.region
        if other.region.tail != region.tail or not table.equals(region.table):
            raise DataError(
                f"Fits can be compared only on the same region, but {first!r} has "
                f"{region.description} and {name!r} has other values ({other.region.description})."
            )
    return ranking_table(
        fits, {name: each.loo().pointwise.to_numpy() for name, each in fits.items()}
    )
