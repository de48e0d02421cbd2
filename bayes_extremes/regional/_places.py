"""Each place's posterior, with or without a record, and the questions asked of many places.

A place has its own draws of one site's model, which come from its fields. A gauged site's fields
were sampled; those of a place without a record are kriged from them (`ungauged_fields`). Either
way, `restrict_shape` then keeps each draw to a GEV that is possible.

`Places` puts every question in `Questions` to each place in turn, and joins the answers, so a new
question needs nothing here.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from bayes_extremes.common import (
    DataError,
    FitWarning,
    Printed,
    PrintedParts,
    check,
    counted,
    silenced,
    warn,
    with_notes,
)
from bayes_extremes.data.samples import Region, list_sites, site_points
from bayes_extremes.likelihood import Parameters, Problem, box_cox
from bayes_extremes.likelihood.core import shape_margin
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import Model
from bayes_extremes.models.formula import is_category, names_in
from bayes_extremes.posterior import Predictions
from bayes_extremes.regional._posterior import RegionalPosterior, clear_of_zero
from bayes_extremes.regional._problem import RegionalProblem, site_frame
from bayes_extremes.results import Questions, observed_by_period, refused

# One question gives at most this many different warnings, however many sites have their own.
_MOST_WARNINGS = 5
# A table of places is printed up to this many rows, which fit on a screen.
_MOST_PLACES_PRINTED = 20
# A reflected shape goes this much further, so that one exactly at its limit ends up inside.
_REFLECTION_MARGIN = 1e-6
# This stands for an infinite distance to a shape's limit, so that a midpoint is always finite.
_NO_LIMIT = 1e3
# A place is doubted if it lies outside the gauged sites by more than this part of their extent.
_FAR_OUTSIDE = 0.5

_Class = TypeVar("_Class", bound=type)


@dataclass(frozen=True, eq=False, repr=False)
class _Site(Predictions):
    """One site's draws. All sites share the problem, whose sample is their mean record."""

    _region: Region | None
    """The region that has the site's record; None for a place without one."""
    _name: Any

    def _observed_by_period(self, window: float) -> xr.Dataset:
        """Return the site's own ordered record, if it has one."""
        if self._region is None:
            return xr.Dataset()
        with silenced():  # The region has given any warning about its values.
            observed = observed_by_period(observations_of(self._region.site(self._name)), window)
        # With ranks as labels, a shorter record is padded with NaN when the sites are joined.
        return observed.assign_coords(rank=np.arange(1, observed.sizes["rank"] + 1))

    def _observed_along(self, problem: Problem, against: str) -> xr.Dataset:
        """Return the site's value in each of the region's years; NaN where it has none."""
        if self._region is None:
            return xr.Dataset()
        years = super()._observed_along(problem, against)
        values = self._region.table.dropna(how="all")[self._name].to_numpy()
        return years.assign(observed=years.observed.copy(data=values))


def _with_questions_by_site(cls: _Class) -> _Class:
    """Make the class ask each site every question that it does not define itself."""

    def by_site(question: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(question)
        def ask(self: Any, *arguments: Any, **options: Any) -> Any:
            return self._ask_each(lambda site: question(site, *arguments, **options))

        return ask

    for name, member in inspect.getmembers(Questions, inspect.isfunction):
        if not name.startswith("_") and name not in vars(cls):
            setattr(cls, name, by_site(member))
    return cls


@_with_questions_by_site
@dataclass(frozen=True, eq=False, repr=False)
class Places(Questions, Printed):
    """The posteriors of some places. Made by `RegionalFit.predict`.

    Each question is that of `Fit`, with the same arguments. An answer in xarray gains a dimension
    ``site``, a Series becomes a DataFrame with a row for each site, the table of `attribute`
    gains a level ``site``, and any other answer comes in a dict by site.
    """

    _problem: RegionalProblem
    _names: pd.Index
    _draws_by_site: list[Parameters]
    """Each place's draws, as the problem's `one_site` takes them."""

    risk_per_decade = refused(
        "risk_per_decade", "A region's model has no risk= formula. Use risk_ratio."
    )

    @property
    def model(self) -> Model:
        """The model's description."""
        return self._problem.model

    @property
    def _problems(self) -> list[Problem]:
        return [self._problem.one_site]

    @property
    def _records(self) -> Region | None:
        """The region that holds these places' records, if they have any."""
        return None

    def _ask_each(self, question: Callable[[Predictions], Any]) -> Any:
        """Join every site's answer. A warning is given once, with the sites that it is about."""
        answers, sites_by_warning = [], defaultdict(list)
        for name, draws in zip(self._names, self._draws_by_site, strict=True):
            with silenced() as messages:
                answers.append(
                    question(_Site(self._problem.one_site, draws, 0, self._records, name))
                )
            for message in dict.fromkeys(messages):
                sites_by_warning[message].append(name)
        for message, names in list(sites_by_warning.items())[:_MOST_WARNINGS]:
            where = "" if len(names) == len(self._names) else f"At {list_sites(names)}: "
            warn(where + message, FitWarning)

        sites = self._names.rename("site")
        if isinstance(answers[0], xr.Dataset | xr.DataArray):
            joined = xr.concat(answers, sites, join="outer")
            return joined.transpose("chain", "draw", ...) if "draw" in joined.dims else joined
        if isinstance(answers[0], pd.Series):
            return pd.DataFrame(answers, sites)
        if isinstance(answers[0], pd.DataFrame) and "estimate" in answers[0]:
            table = pd.concat(answers, keys=sites, names=["site"])
            return with_notes(table, getattr(answers[0], "notes", ()))
        return dict(zip(sites, answers, strict=True))

    def simulate(  # type: ignore[override]
        self, years: Any, *, at: Any = None, seed: Any = None, threshold: float | None = None
    ) -> dict[Any, pd.DataFrame]:
        """`Fit.simulate` at each site, in a dict by site.

        The sites are simulated apart and do not share their storms, so the sum of their losses in
        a year is not the region's.
        """
        options = {"at": at, "seed": check.generator(seed), "threshold": threshold}
        return self._ask_each(lambda site: site.simulate(years, **options))

    def _site_dataset(self) -> xr.Dataset:
        """Stack the places' draws. Under Box-Cox, ``shape_y`` is the transformed shape."""
        first = self._draws_by_site[0]
        chains, draws = first["scale"].shape
        stacked = {
            name: np.stack([site[name] for site in self._draws_by_site], axis=-1) for name in first
        }
        spec = self._problem.one_site.spec
        lam = stacked.pop("lam", spec.fixed_lam)
        if lam is not None and "shape" in stacked:
            stacked["shape_y"] = stacked["shape"]
            stacked["shape"] = self._problem.original_shape(stacked, lam)
        variables: dict[str, Any] = {
            name: (("chain", "draw", "site"), x) for name, x in stacked.items()
        }
        if spec.lam_range:
            variables["lam"] = (("chain", "draw"), first["lam"].copy())
            if np.ptp(np.asarray(lam), axis=-1).any():  # A site fitted alone has its own λ.
                variables["site_lam"] = (("chain", "draw", "site"), lam)
        coords = {
            "chain": np.arange(chains),
            "draw": np.arange(draws),
            "site": self._names.rename("site"),
        }
        return xr.Dataset(variables, coords)

    @property
    def draws(self) -> xr.Dataset:
        """The parameters over ``chain``, ``draw`` and ``site``."""
        return self._site_dataset()

    def _parts(self) -> PrintedParts:
        medians = self._site_dataset().drop_vars("lam", errors="ignore").median(["chain", "draw"])
        title = f"{self._problem.model!r} at {counted(len(self._names), 'place')} without a record"
        return [title, "Posterior medians"], medians.to_dataframe().head(_MOST_PLACES_PRINTED), []


def restrict_shape(
    problem: RegionalProblem, parameters: Parameters, values: np.ndarray | None
) -> tuple[Parameters, float]:
    """Move one place's draws of the shape to where the tail exists and holds its `values`, by year.

    A normal error knows nothing of the support. A shape beyond its limit is reflected in it, which
    does much the same as truncation while few draws are beyond. Return the new draws, and the share
    of the old ones that ruled out a value.
    """
    if values is not None and not problem.one_site.varies:
        values = np.array([np.nanmin(values), np.nanmax(values)])
    tail = problem.tail(parameters)
    if "shape" not in parameters:
        return parameters, 0.0
    # Find how far each draw's shape may fall and rise. A value z needs 1 + shape z > 0.
    may_fall = may_rise = np.full(parameters["shape"].shape, np.inf)
    if values is not None:
        standardised = np.nan_to_num(tail.standardise(values))
        with np.errstate(divide="ignore"):
            above_limit = tail.shape + 1 / standardised
        may_fall = np.where(standardised > 0, above_limit, np.inf).min(axis=-1)
        may_rise = np.where(standardised < 0, -above_limit, np.inf).min(axis=-1)
    too_low = may_fall <= 0
    ruled_out = float(np.mean(too_low | (may_rise <= 0)))
    if tail.lam is not None and box_cox.constrains_lam(tail.sign):
        for_negative_lam = np.where(tail.lam < 0, shape_margin(tail), np.inf).min(axis=-1)
        may_rise = np.minimum(may_rise, for_negative_lam)

    change = np.where(may_rise <= 0, 2 * may_rise - _REFLECTION_MARGIN, 0.0)
    change = np.where(too_low, -2 * may_fall + _REFLECTION_MARGIN, change)
    # A reflection that would cross the other limit goes halfway between the two instead.
    halfway = (np.minimum(may_rise, _NO_LIMIT) - np.minimum(may_fall, _NO_LIMIT)) / 2
    change = np.where((change < may_rise) & (change > -may_fall), change, halfway)
    return parameters | {"shape": parameters["shape"] + change}, ruled_out


def ungauged_fields(posterior: RegionalPosterior, places: pd.DataFrame) -> np.ndarray:
    """Draw the fields of places without a record, over (chain, draw, field, place).

    Each is the regression at that place plus a departure, which is kriged from those of the gauged
    sites if there are coordinates.
    """
    problem, hierarchy, draws = posterior.problem, posterior.hierarchy, posterior.draws
    distances = None
    if problem.points is not None:
        assert problem.region.coordinates is not None
        distances = cdist(site_points(places, problem.region.coordinates), problem.points)
    _warn_of_extrapolation(problem, places, distances)

    regressions, departures = [], []
    for i, (name, prior) in enumerate(zip(problem.field_names, hierarchy.priors, strict=True)):
        coefficients = posterior.coefficients_of(i)
        columns = hierarchy.regression_columns(name, places)
        regressions.append(coefficients[..., : columns.shape[1]] @ columns.T)
        departures.append(draws.fields[:, :, i] - coefficients @ prior.columns.T)
    fields, gauged_departures = np.stack(regressions, axis=2), np.stack(departures, axis=2)

    unexplained_share = np.ones(fields.shape)
    if distances is not None:
        for choice in np.unique(draws.choices):
            correlations = hierarchy.smoothness_grid[choice].correlation(distances).T
            weights = cho_solve(cho_factor(hierarchy.correlation(choice)), correlations)
            chosen = draws.choices == choice
            fields[chosen] += gauged_departures[chosen] @ weights
            unexplained_share[chosen] = np.maximum(1 - np.sum(weights * correlations, axis=0), 0)
    # All places share the noise, so that one's draws do not depend on which others are asked about.
    noise = np.random.default_rng(posterior.seed).standard_normal(draws.spreads.shape)
    fields = fields + (draws.spreads * noise)[..., None] * np.sqrt(unexplained_share)
    return clear_of_zero(problem, fields)


def _warn_of_extrapolation(
    problem: RegionalProblem, places: pd.DataFrame, distances: np.ndarray | None
) -> None:
    """Warn of places far from every gauged site, or with a covariate far outside their range."""
    far = {}
    if distances is not None and problem.distances is not None:
        far["place"] = distances.min(axis=1) > _FAR_OUTSIDE * problem.distances.max()
    names = names_in(design.text for design in problem.site_designs.values())
    gauged, ungauged = (site_frame(table, sorted(names)) for table in (problem.sites, places))
    for name, values in gauged.items():
        if not is_category(values):
            if is_category(ungauged[name]):
                raise DataError(f"{name!r} must be numbers, as it is at the gauged sites.")
            beyond = np.maximum(ungauged[name] - values.max(), values.min() - ungauged[name])
            far[name] = beyond > _FAR_OUTSIDE * np.ptp(values)
    for quantity, is_far in far.items():
        if is_far.any():
            warn(
                f"The {quantity} of {list_sites(places.index[is_far])} lies far outside the gauged "
                "sites'. The intervals assume that the region reaches there, which the data "
                "cannot show.",
                FitWarning,
            )
