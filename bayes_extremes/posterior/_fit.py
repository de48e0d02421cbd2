"""A posterior: its draws, its warnings, its comparison with other models, and how it is printed.

`Fit` inherits the questions about levels and probabilities from `Predictions`.
"""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.checks import ALL_HELD, Verdict, check_record
from bayes_extremes.common import (
    DataError,
    ModelError,
    Printed,
    PrintedParts,
    doubts_among,
    routine_among,
    with_notes,
    without_transformed_parameters,
)
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import without_box_cox
from bayes_extremes.likelihood.observations import same_data
from bayes_extremes.models.priors import with_readable_text
from bayes_extremes.posterior._arviz_groups import (
    PRIOR_DRAWS,
    Groups,
    as_idata,
    by_observation,
    observed_data,
    parameter_group,
    with_levels,
    with_prior,
)
from bayes_extremes.posterior._convergence import (
    measure_mixing,
    parameter_table,
    quick_mixing,
    sampling_doubts,
)
from bayes_extremes.posterior._predictions import (
    Predictions,
    PriorPredictive,
    draw_from_prior,
    new_seed,
)
from bayes_extremes.posterior._scores import LeaveOneOut, leave_one_out, marginal_likelihood
from bayes_extremes.posterior._storage import Contents, fit_groups, format_needed, write_groups
from bayes_extremes.posterior._warnings_and_notes import (
    lam_notes,
    posterior_doubts,
    support_doubts,
)
from bayes_extremes.results import At, diagnostic_data, profile_surface

# Leave-one-out takes the draws to be at least this efficient, as a share of independent ones. A
# lower figure would have Pareto smoothing take much of the weights for their tail.
_LEAST_EFFICIENCY = 0.05
# The checks take this many parameters as not fitted to the record alone: all at a region's site,
# and one under a user's own model, whose priors are unknown.
_HELD_PARAMETERS = {"regional": ALL_HELD, "external": 1}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Predictions, Printed):
    """A model's posterior for a sample. Made by `fit`, `from_draws` or `load`; immutable."""

    _stats: dict[str, np.ndarray]
    """The sampler's statistics over chain and draw, such as ``diverging`` or ``accepted``."""
    sampler: str
    """``"nuts"``, ``"direct"``, ``"external"`` for a user's own draws, or ``"regional"``."""
    seed: int | None = None
    """The ``seed=`` that gives this fit again; None if it came from a Generator or is not known."""
    _known_mixing: dict[str, np.ndarray] | None = None
    """R-hat and the effective sample sizes, if they were measured while sampling."""
    _known_effective_draws: tuple[float, np.ndarray] | None = None
    """The direct sampler's own estimates of the effective draws, if it made any."""

    @cached_property
    def idata(self) -> Any:
        """The draws as the installed ArviZ takes them.

        The groups are ``posterior``, ``sample_stats``, ``observed_data``, ``log_likelihood``,
        ``log_prior`` and ``posterior_predictive``. The data's variable is ``value``, over the
        gauged observations with their ``time``; the terms of any historic years are in the group
        ``log_likelihood_history``. Of a large sample the groups by observation are computed as they
        are read. The terms of ``log_prior`` add up to the joint density; a fit from `from_draws`
        has none. `to_idata` adds return levels and the prior.
        """
        return as_idata(self._groups())

    def to_idata(
        self, *, periods: ArrayLike = (10, 100, 1000), at: At = None, prior: bool = True
    ) -> Any:
        """A new `idata` that also has return levels, the prior and the prior predictive.

        Parameters
        ----------
        periods, at
            As in `return_level`. The levels are the variable ``return_level``, over ``period``.
        prior : bool, default True
            Whether to add the groups ``prior`` and ``prior_predictive``, of 4,000 draws.

        Warns
        -----
        FitWarning
            If the prior is left out, because it is vague or is not known here.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> surge = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
        >>> surge.to_idata(periods=[50, 200])["prior"]["return_level"].dims
        ('chain', 'draw', 'period')
        """
        levels = self.return_level_draws(periods, at=at)
        groups = self._groups()
        groups["posterior"] = with_levels(groups["posterior"], levels)

        def from_prior() -> Groups:
            self._require_priors("draws from the prior")
            rng = np.random.default_rng([self._seed, 1])  # This is not the replicates' stream.
            free = draw_from_prior(self._problem, PRIOR_DRAWS, rng)
            drawn = PriorPredictive(self._problem, free, new_seed(rng))
            groups, levels = drawn.__groups__(), drawn.return_level_draws(periods, at=at)
            return groups | {"prior": with_levels(groups["prior"], levels)}

        return as_idata(with_prior(groups, prior, from_prior))

    def _groups(self) -> Groups:
        """Return new groups for `idata`."""
        observed, pointwise = observed_data(self.sample), self._problem.pointwise

        def terms(which: slice, like: xr.DataArray) -> xr.Dataset:
            return by_observation(
                lambda positions: pointwise.at(self._draws_at(positions))[:, which],
                self._shape,
                like.drop_attrs(deep=False),
            )

        groups = {
            "posterior": parameter_group(self.draws),
            "sample_stats": self._dataset(self._stats),
            "log_likelihood": terms(slice(len(self.sample)), observed["value"]),
            "posterior_predictive": self._replicates(),
            "observed_data": observed,
        }
        # ArviZ needs a term for each observed and replicated value, and no others beside them.
        if len(years := self._problem.observations.history_years):
            numbers = len(self.sample) + np.arange(len(years))
            historic = xr.DataArray(
                years, {"observation": numbers, "time": ("observation", years)}, "observation"
            )
            groups["log_likelihood_history"] = terms(slice(len(self.sample), None), historic)
        if self._problem.priors:
            prior = self._problem.prior
            densities = prior.log_densities(NumPy, *prior.arguments(NumPy, self._free))
            if (levels := self._problem.level_priors) is not None:
                densities |= levels.log_densities(self._free)
            groups["log_prior"] = self._dataset(densities)
        return groups

    @property
    def draws(self) -> xr.Dataset:
        """The parameters over ``chain`` and ``draw``."""
        return self._dataset(self._reported)

    @property
    def slope(self) -> float | None:
        """The c in ``shape_y = shape + c (λ - 1)``; None without Box-Cox."""
        return self._problem.ridge_slope if self._problem.spec.transforms else None

    @property
    def priors(self) -> dict[str, Any]:
        """The prior that was used for each parameter, as a frozen SciPy distribution.

        Where default priors are correlated these are their marginals: those of one formula's
        coefficients, and under Box-Cox those of ``shape`` and ``lam``. With ``box_cox="invariant"``
        or a skewed record, ``scale`` is the prior at the median ``location``, and is proportional
        to the location. For a point process the default ``location`` and ``scale`` are those of
        one block per peak, and a prior of yours is for a year; `prior_predictive` shows what they
        all imply for a year. Priors for levels are listed too, and multiply the others.
        """
        self._require_priors("the priors")
        priors = self._problem.prior.joint.marginals(self._problem.spec.family.positive_names)
        if (levels := self._problem.level_priors) is not None:
            priors |= {name: prior.to_scipy() for name, prior in levels.priors.items()}
        return {name: with_readable_text(prior) for name, prior in priors.items()}

    def _require_priors(self, what: str) -> None:
        """Raise if the priors are unknown, naming `what` was asked for."""
        if self.sampler == "regional":
            raise ModelError(
                f"This site's prior is the rest of its region, so {what} cannot be given for it "
                "alone."
            )
        if not self._problem.priors:
            raise ModelError(
                f"This fit holds draws from a model of your own, so {what} cannot be known here. "
                "Use your own model, or fit(model, sample) with priors=."
            )

    @cached_property
    def _mixing(self) -> dict[str, np.ndarray]:
        """R-hat and the effective sample sizes of the reported parameters."""
        return self._known_mixing or measure_mixing(self._reported)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit, those about its data first; empty if there is none."""
        if self.sampler == "direct":
            names = list(self._free)
            mixing = quick_mixing(self._free, self._stats["accepted"], self._known_effective_draws)
        else:
            names, mixing = list(self._reported), self._mixing
        # Only a user's own model can have draws under which the sample is impossible.
        is_external = self.sampler == "external"
        return (
            *doubts_among(self._problem.warnings),
            *(support_doubts(self._problem, self._points) if is_external else ()),
            *sampling_doubts(names, mixing, self._stats),
            *posterior_doubts(self._problem, self._free, self._reported, self._verdict),
        )

    @cached_property
    def _verdict(self) -> Verdict:
        return check_record(self._problem, self._free, held=_HELD_PARAMETERS.get(self.sampler, 0))

    def check(self) -> pd.DataFrame:
        """Check the fit against its record, in each way in which that could contradict it.

        Every fit runs these checks, and one that fails is among its `warnings`.
        docs/reference/checks.md says what each looks for.

        Returns
        -------
        pandas.DataFrame
            A row for each check that applies to this sample, with its approximate ``pvalue`` and
            whether it ``passed``. A check fails if the departure is both significant and large
            enough to matter. The table prints what was seen, and what to try, below it.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> surge = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
        >>> bool(surge.check()["passed"].all())
        True
        """
        return self._verdict.table()

    @cached_property
    def _lam_notes(self) -> list[str]:
        return lam_notes(self._problem, self._free["lam"])

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on λ, a trend in risk, data left out and slight misfits; then `warnings`."""
        notes = list(self._lam_notes) if "lam" in self._problem.priors else []
        if self._problem.has_linear_risk:
            per_year = np.quantile(self._free["risk_time"], [0.025, 0.5, 0.975])
            lower, median, upper = np.expm1(10 * per_year)
            notes.append(
                f"The risk of exceeding a high level changes by {median:+.1%} a decade "
                f"(95% interval {lower:+.1%} to {upper:+.1%})."
            )
        notes += [*routine_among(self._problem.warnings), *self._verdict.notes]
        return (*notes, *(f"Warning: {message}" for message in self.warnings))

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The parameters, one a row; the table prints the `notes` below it.

        The columns are the median ``estimate``, the equal-tailed ``lower`` and ``upper``, ``mean``,
        ``sd``, ``r_hat``, ``ess_bulk`` and ``ess_tail``.
        """
        table = parameter_table(self._reported, self._checked_prob(prob), self._mixing)
        return with_notes(table, self.notes)

    def diagnostics(self, *, prob: float = 0.95, residuals: bool = False) -> xr.Dataset:
        """The numbers behind `plot.diagnostics`.

        Over ``rank``: the ``observed`` values, their ``empirical`` and model ``probability`` of not
        being exceeded, and the model's quantiles (``estimate``, ``lower``, ``upper``). Over ``x``:
        the predictive ``density``. A large sample is thinned, its most extreme values apart.
        A sample with bounds or history adds ``observed_lower``, ``observed_upper``, ``historic``,
        and the levels that it is ``censored_at``. With covariates, or if `residuals` is True, the
        values are residuals: standard Gumbel for maxima, exponential for peaks.
        """
        prob = self._checked_prob(prob)
        return diagnostic_data(self._problem, self._points, self._points, prob, residuals)

    def profile_surface(self) -> xr.DataArray:
        """`bayes_extremes.profile_surface` of this model and sample."""
        return profile_surface(self.model, self.sample)

    @cached_property
    def _loo(self) -> LeaveOneOut:
        efficiency = np.nanmin(self._mixing["ess_bulk"]) / np.prod(self._shape)
        return leave_one_out(
            self._problem, self._free, float(np.clip(efficiency, _LEAST_EFFICIENCY, 1))
        )

    def loo(self) -> LeaveOneOut:
        """Leave-one-out cross-validation.

        The terms come from ArviZ's Pareto-smoothed importance sampling. For the values that bound
        the support, and any with a high Pareto k, the model is fitted again without the value.
        A fit from `from_draws` cannot be, and warns.
        """
        return self._loo

    @cached_property
    def _log_evidence(self) -> float:
        return marginal_likelihood(self._problem)

    def log_marginal_likelihood(self) -> float:
        """The log density of the sample under the model and its priors, which must not be vague."""
        self._require_priors("the marginal likelihood")
        if self.model.priors == "vague":
            raise ModelError(
                "Vague priors are in effect flat, so the marginal likelihood reflects how wide "
                "they are. Fit with priors='weak' or your own."
            )
        return self._log_evidence

    def log_bayes_factor(self, other: "Fit | None" = None) -> float:
        """The log Bayes factor of this model against another; positive if the data favour this one.

        Parameters
        ----------
        other : Fit, optional
            Any fit of the same sample; both need priors that are not vague. By default this must be
            a Box-Cox fit, and the other is the same model untransformed.
        """
        self._require_priors("the marginal likelihood")
        if other is not None:
            if not isinstance(other, Fit) or not same_data(other.sample, self.sample):
                raise DataError("A Bayes factor is between two Bayesian fits of the same sample.")
            return self.log_marginal_likelihood() - other.log_marginal_likelihood()
        if not self._problem.spec.transforms:
            raise ModelError(
                "Give the fit to weigh this one against; only box_cox gives one by default."
            )
        return self._log_evidence - marginal_likelihood(without_box_cox(self._problem))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads. An existing file is replaced whole or not."""
        description, groups = fit_groups(self.__contents__(), self.draws)
        write_groups(path, description, groups, format_needed(description))

    def __contents__(self) -> Contents:
        """Return the problem, the draws and the sampler's record, for the package's own use."""
        return Contents(self._problem, self._free, self._seed, self._stats, self.sampler, self.seed)

    def _parts(self) -> PrintedParts:
        """Return the title, the table and the notes that the fit prints."""
        run = f"{self._shape[0]} chains of {self._shape[1]} draws"
        if self.sampler == "direct":
            run += f" by the direct sampler, {self._stats['accepted'].mean():.0%} of them new"
        elif self.sampler == "regional":
            run += ", pooled over a region"
        elif self.sampler == "external":
            run += " from a model of your own"
        if self.sampler != "direct" and "diverging" in self._stats:
            run += f", {self._stats['diverging'].sum()} divergent"
        title = [
            f"{self.model!r} fitted to {self.sample.description}",
            f"Posterior medians and 95% intervals; {run}",
        ]
        table = parameter_table(self._reported, 0.95, self._mixing).drop(columns=["mean", "sd"])
        return title, without_transformed_parameters(table.rename_axis(None)), list(self.notes)
