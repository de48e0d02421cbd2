"""The questions of a fit, asked at each of many sites.

Each site has its own draws of one site's model. `Places` puts every question in `Questions` to
each site in turn, and joins the answers, so a new question needs nothing here.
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

from bayes_extremes.common import FitWarning, Parts, Printed, silenced, warn
from bayes_extremes.data.samples import Region, list_sites
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.posterior import Predictions
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.results import Questions, observed_by_period, refused

# One question gives at most this many different warnings, however many sites have their own.
_MOST_WARNINGS = 5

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

    for name, member in vars(Questions).items():
        if inspect.isfunction(member) and not name.startswith("_") and name not in vars(cls):
            setattr(cls, name, by_site(member))
    return cls


@_with_questions_by_site
@dataclass(frozen=True, eq=False, repr=False)
class Places(Questions, Printed):
    """The posteriors of some places. Made by `RegionalFit.predict`.

    Each question is that of `Fit`, with the same arguments. An answer in xarray gains a dimension
    ``site``, a Series becomes a DataFrame with a row for each site, and any other answer comes in
    a dict by site.
    """

    _problem: RegionalProblem
    _names: pd.Index
    _each: list[Parameters]
    """Each place's draws, as the problem's `one_site` takes them."""

    risk_per_decade = refused(
        "risk_per_decade", "A region's model has no risk= formula. Use risk_ratio."
    )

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
        for name, draws in zip(self._names, self._each, strict=True):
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
        return dict(zip(sites, answers, strict=True))

    def _site_draws(self) -> xr.Dataset:
        chains, draws = self._each[0]["scale"].shape
        found = {
            name: np.stack([each[name] for each in self._each], axis=-1) for name in self._each[0]
        }
        spec = self._problem.one_site.spec
        lam = found.pop("lam", spec.fixed_lam)
        if lam is not None and "shape" in found:
            found["shape_y"] = found["shape"]
            found["shape"] = self._problem.original_shape(found, lam)
        variables: dict[str, Any] = {
            name: (("chain", "draw", "site"), x) for name, x in found.items()
        }
        if spec.lam_range:
            variables["lam"] = (("chain", "draw"), self._each[0]["lam"].copy())
        coords = {
            "chain": np.arange(chains),
            "draw": np.arange(draws),
            "site": self._names.rename("site"),
        }
        return xr.Dataset(variables, coords)

    @property
    def draws(self) -> xr.Dataset:
        """The parameters over ``chain``, ``draw`` and ``site``."""
        return self._site_draws()

    def _parts(self) -> Parts:
        medians = self._site_draws().drop_vars("lam", errors="ignore").median(["chain", "draw"])
        title = f"{self._problem.model!r} at {len(self._names)} place(s) without a record"
        return [title, "Posterior medians"], medians.to_dataframe().head(20), []
