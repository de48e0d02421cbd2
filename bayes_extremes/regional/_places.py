"""A fit's questions, asked of many places at once."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import FitWarning, Parts, Printed, silenced, warn
from bayes_extremes.data.samples import list_sites
from bayes_extremes.likelihood import Parameters
from bayes_extremes.posterior import Predictions
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.results import At, latest_climate


@dataclass(frozen=True, eq=False, repr=False)
class Places(Printed):
    """The posteriors of some places. Made by `RegionalFit.predict`.

    Each method is that of `Fit`, with the same arguments, and its result has a dimension ``site``.
    """

    _problem: RegionalProblem
    _names: pd.Index
    _each: list[Parameters]
    """For each place, its draws as the problem's `one_site` takes them."""

    @property
    def required_covariates(self) -> list[str]:
        """The names that ``at`` has to give; none for a model without terms of the year."""
        return list(latest_climate(self._problem.one_site))

    def _ask(self, question: Callable[[Predictions], Any]) -> Any:
        answers, doubts = [], defaultdict(list)
        for name, parameters in zip(self._names, self._each, strict=True):
            with silenced() as messages:
                answers.append(question(Predictions(self._problem.one_site, parameters, 0)))
            for message in dict.fromkeys(messages):
                doubts[message].append(name)
        for message, names in list(doubts.items())[:5]:
            where = "" if len(names) == len(self._names) else f"At {list_sites(names)}: "
            warn(where + message, FitWarning)
        return xr.concat(answers, self._names.rename("site"))

    def return_level(
        self, periods: ArrayLike, *, prob: float = 0.95, at: At = None, definition: str = "annual"
    ) -> xr.Dataset:
        """`Fit.return_level` at each site."""
        return self._ask(
            lambda site: site.return_level(periods, prob=prob, at=at, definition=definition)
        )

    def return_level_draws(
        self, periods: ArrayLike, *, at: At = None, definition: str = "annual"
    ) -> xr.DataArray:
        """`Fit.return_level_draws` at each site."""
        draws = self._ask(
            lambda site: site.return_level_draws(periods, at=at, definition=definition)
        )
        return draws.transpose("chain", "draw", ...)

    def exceedance_probability(
        self, level: ArrayLike, *, years: Any = 1, at: Any = None, prob: float = 0.95
    ) -> xr.Dataset:
        """`Fit.exceedance_probability` at each site."""
        return self._ask(
            lambda site: site.exceedance_probability(level, years=years, at=at, prob=prob)
        )

    def design_life_level(
        self, probability: ArrayLike, *, years: Any, at: Any = None, prob: float = 0.95
    ) -> xr.Dataset:
        """`Fit.design_life_level` at each site."""
        return self._ask(
            lambda site: site.design_life_level(probability, years=years, at=at, prob=prob)
        )

    def level_change(
        self, periods: ArrayLike, *, at: At, reference: At, prob: float = 0.95
    ) -> xr.Dataset:
        """`Fit.level_change` at each site."""
        return self._ask(
            lambda site: site.level_change(periods, at=at, reference=reference, prob=prob)
        )

    def risk_ratio(
        self, level: ArrayLike, *, at: At, reference: At, prob: float = 0.95
    ) -> xr.Dataset:
        """`Fit.risk_ratio` at each site."""
        return self._ask(lambda site: site.risk_ratio(level, at=at, reference=reference, prob=prob))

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
