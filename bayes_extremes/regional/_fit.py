"""A region's posterior: its draws, its warnings, single sites, and places without a record.

`RegionalFit` inherits the questions about levels and probabilities from `Places`.
"""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import (
    DataError,
    FitError,
    ModelError,
    Parts,
    check,
    inference_data,
    noted,
    silenced,
)
from bayes_extremes.data.samples import Region, indexed_by_site, list_sites, position_of_site
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.models import Model
from bayes_extremes.posterior import (
    Fit,
    fit,
    lam_sentences,
    measure_mixing,
    parameter_table,
    sampling_trouble,
    standard_error,
)
from bayes_extremes.regional._lam import lam_prior
from bayes_extremes.regional._normal_model import normal_model
from bayes_extremes.regional._one_site import site_fit
from bayes_extremes.regional._places import Places
from bayes_extremes.regional._posterior import Posterior
from bayes_extremes.regional._reported import regional_parameters, smoothness
from bayes_extremes.regional._storage import write_regional
from bayes_extremes.regional._support import least_chance, within_limits
from bayes_extremes.regional._ungauged import fields_at
from bayes_extremes.regional._years_left_out import YearsLeftOut
from bayes_extremes.results import At, refused

# Mixing is checked for the region's own parameters, and to save time at this many sites at most.
_SITES_CHECKED = 12
# A value is doubted if the probability of one so extreme anywhere in the region is under this.
_OUTLIER_PROBABILITY = 0.01
# A site is doubted if more than this share of its pooled draws ruled out one of its own values.
_MOST_RULED_OUT = 0.75


@dataclass(frozen=True, eq=False, repr=False)
class RegionalFit(Places):
    """A model's posterior for a region. Made by `fit_region` or `load`; immutable.

    Its questions are those of `Fit`, with the same arguments. An answer in xarray gains a dimension
    ``site``, a Series becomes a DataFrame with a row for each site, and any other answer comes in
    a dict by site.
    """

    _posterior: Posterior
    _ruled_out: np.ndarray
    """The share of each distinct site's draws that had to be moved to allow its values."""

    @property
    def model(self) -> Model:
        """The model's description."""
        return self._problem.model

    @property
    def region(self) -> Region:
        """The data."""
        return self._problem.region

    @property
    def discordant(self) -> list[Any]:
        """The sites that do not belong. They are not pooled, and keep their own tails."""
        return self._problem.sites.index[list(self._posterior.hierarchy.apart)].tolist()

    @property
    def _records(self) -> Region:
        return self.region

    @cached_property
    def _regional(self) -> dict[str, np.ndarray]:
        """The draws of the region's own parameters: the typical site's, the spreads, and λ."""
        return regional_parameters(self._posterior)

    @property
    def draws(self) -> xr.Dataset:
        """The sites' parameters over ``chain``, ``draw`` and ``site``, and the region's own."""
        regional = self._regional | smoothness(self._posterior)
        return self._site_draws().assign(
            {name: (("chain", "draw"), values.copy()) for name, values in regional.items()}
        )

    @cached_property
    def idata(self) -> Any:
        """The ``posterior``, ``sample_stats`` and ``observed_data``, for the installed ArviZ.

        There is no ``log_likelihood``: the values of one year are not independent, so use `loo`.
        """
        draws, table = self.draws, self.region.table
        # The sampler draws from exact conditional distributions, and has no trajectory to diverge.
        stats = xr.Dataset({"diverging": xr.zeros_like(draws.regional_scale, dtype=bool)})
        observed = xr.DataArray(table).to_dataset(name="value")
        return inference_data(
            {"posterior": draws, "sample_stats": stats, "observed_data": observed}
        )

    def site(self, name: Any) -> Fit:
        """One site's pooled posterior, as a `Fit` of its own record."""
        position = position_of_site(self._names, name)
        return site_fit(
            self._problem, self._names[position], self._each[position], self._posterior.seed
        )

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
        for fields in fields_at(self._posterior, places).transpose(3, 2, 0, 1):
            parameters = problem.parameters(NumPy, fields, self._posterior.lam)
            draws.append(within_limits(problem, parameters, None)[0])
        return Places(problem, places.index, draws)

    def return_level_alone(
        self, periods: ArrayLike, *, prob: float = 0.95, at: At = None, definition: str = "annual"
    ) -> xr.Dataset:
        """`return_level` from each site's own record alone; NaN where that cannot be fitted."""
        options: dict[str, Any] = {"prob": prob, "at": at, "definition": definition}
        one_site, pooled = self._problem.one_site, self.return_level(periods, **options)
        answers = []
        for name in self._names:
            try:
                with silenced():
                    alone = fit(
                        one_site.model,
                        self.region.site(name),
                        covariates=one_site.regression.table,
                        sampler="direct",
                        seed=self._posterior.seed,
                    )
                    answers.append(alone.return_level(periods, **options))
            except (DataError, ModelError, FitError):
                answers.append(xr.full_like(pooled.isel(site=0, drop=True), np.nan))
        return xr.concat(answers, pooled.indexes["site"])

    def diagnostics(self, *, prob: float = 0.95) -> dict[Any, xr.Dataset]:
        """`Fit.diagnostics` of each `site`, in a dict, since each has its own ranks and grids."""
        return {name: self.site(name).diagnostics(prob=prob) for name in self._names}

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
        terms, years = self._posterior.terms_by_year, self.region.table.dropna(how="all").index
        return YearsLeftOut(
            float(terms.sum()), standard_error(terms), xr.DataArray(terms.copy(), [years])
        )

    def pymc_model(self) -> Any:
        """The hierarchical model as an ordinary PyMC model, to inspect, extend or sample by hand.

        Its observed variable ``estimates`` is each site's own estimate of its parameters, with the
        errors that sites share. ``location``, ``scale`` and ``shape`` are deterministic, over
        ``site``.
        """
        from bayes_extremes.sampling.pymc import regional_model

        return regional_model(normal_model(self._posterior))

    @cached_property
    def _mixing(self) -> dict[str, np.ndarray]:
        """R-hat and the effective sample sizes of the region's own parameters."""
        return measure_mixing(self._regional)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit; empty if it passed every check."""
        problem, messages = self._problem, self._mixing_warnings()
        sites = problem.sites.index
        if not self._posterior.facts["settled"]:
            messages.append(
                "The pooled values did not settle, as happens when some site's values are far "
                "from any GEV. Look at the sites' records for codes and changes of units."
            )
        if self.discordant:
            messages.append(
                f"The site(s) {list_sites(self.discordant)} do not belong: their parameters are "
                "too far from what the others lead one to expect. They were not pooled, and "
                "their levels rest on their own records. Check their values and units, or add a "
                "covariate that sets them apart."
            )
        contradicted = self._ruled_out > _MOST_RULED_OUT
        if contradicted.any():
            messages.append(
                f"At the site(s) {list_sites(sites[contradicted])}, the region's tail would rule "
                "out a value that was recorded, and the shape was raised or lowered to hold it. "
                "Check those values, and fit the sites alone."
            )
        least_probabilities = [
            least_chance(problem, self._each[site], values)
            for site, values in zip(problem.distinct, problem.values, strict=True)
        ]
        # Bonferroni's bound allows for every value of the region having had the chance.
        anywhere = np.array(least_probabilities) * np.isfinite(problem.values).sum()
        has_outlier = anywhere < _OUTLIER_PROBABILITY
        if has_outlier.any():
            messages.append(
                f"The site(s) {list_sites(sites[has_outlier])} have a value far beyond what the "
                "pooled tail makes likely, and it was given little weight. Check it. If it is "
                "real, the pooled levels there are too mild: fit the site alone."
            )
        return tuple(messages)

    def _mixing_warnings(self) -> list[str]:
        """Check the chains of the region's own parameters, and of evenly chosen sites' fields."""
        sites, fields = self._problem.sites.index, self._posterior.pooled.fields
        checked = range(0, len(sites), 1 + len(sites) // _SITES_CHECKED)
        site_draws = {
            f"{name} at {sites[site]}": fields[:, :, field, site]
            for field, name in enumerate(self._problem.fields)
            for site in checked
        }
        mixing = {
            measure: np.append(self._mixing[measure], values)
            for measure, values in measure_mixing(site_draws).items()
        }
        return sampling_trouble([*self._regional, *site_draws], mixing, {})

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
                lam_prior(self._problem), self._posterior.lam, lambda: facts["lam_pvalue"]
            )
        return (*notes, *(f"Warning: {message}" for message in self.warnings))

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The region's parameters, one a row, with the columns of `Fit.summary`.

        Those that start with ``regional_`` are a typical site's, and ``spread_`` is the standard
        deviation of the sites' departures: for the scale, on a log scale.
        """
        table = parameter_table(self._regional, check.probability("prob", prob), self._mixing)
        return noted(table, self.notes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads. An existing file is replaced whole or not."""
        write_regional(path, self._posterior, self.draws)

    def _parts(self) -> Parts:
        chains, draws = self._posterior.pooled.spreads.shape[:2]
        title = [
            f"{self.model!r} fitted to {self.region.description}",
            f"Posterior medians and 95% intervals; {chains} chains of {draws} draws",
        ]
        table = parameter_table(self._regional, 0.95, self._mixing).drop(columns=["mean", "sd"])
        return title, table.rename_axis(None), list(self.notes)


def regional_fit(posterior: Posterior) -> RegionalFit:
    """Turn the pooled fields into each site's parameters, under which its values are possible."""
    problem, distinct_draws, ruled_out = posterior.problem, [], []
    fields_by_site = posterior.pooled.fields.transpose(3, 2, 0, 1)
    for fields, values in zip(fields_by_site, problem.values, strict=True):
        parameters = problem.parameters(NumPy, fields, posterior.lam)
        draws, share = within_limits(problem, parameters, values)
        distinct_draws.append(draws)
        ruled_out.append(share)
    # A site whose record repeats another's takes that site's draws.
    by_site = [distinct_draws[i] for i in np.searchsorted(problem.distinct, problem.source)]
    return RegionalFit(problem, problem.region.sites.index, by_site, posterior, np.array(ruled_out))
