"""A posterior, and the questions that it answers."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, ModelError, Parts, Printed, noted, without_transformed
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import without_box_cox
from bayes_extremes.likelihood.observations import same_data
from bayes_extremes.posterior._convergence import (
    measure_mixing,
    model_trouble,
    parameter_table,
    quick_mixing,
    sampling_trouble,
    support_trouble,
)
from bayes_extremes.posterior._lam_notes import lam_notes
from bayes_extremes.posterior._level_doubts import level_trouble
from bayes_extremes.posterior._loo import LeaveOneOut, leave_one_out
from bayes_extremes.posterior._marginal_likelihood import marginal_likelihood
from bayes_extremes.posterior._predictions import Predictions
from bayes_extremes.posterior._prior_conflict import prior_trouble
from bayes_extremes.posterior._schema import Contents
from bayes_extremes.posterior._storage import write_fit
from bayes_extremes.results import diagnostic_data, profile_surface


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Predictions, Printed):
    """A model's posterior for a sample. Made by `fit`, `from_draws` or `load`; immutable."""

    _stats: dict[str, np.ndarray]
    sampler: str
    """``"nuts"``, ``"direct"``, ``"external"`` for a user's own draws, or ``"regional"``."""
    _known_mixing: dict[str, np.ndarray] | None = None
    _known_effective_draws: tuple[float, np.ndarray] | None = None

    @cached_property
    def idata(self) -> Any:
        """The draws as the installed ArviZ takes them.

        The groups are ``posterior``, ``sample_stats``, ``observed_data``, ``log_likelihood``,
        ``log_prior`` and ``posterior_predictive``; the data's variable is ``value``. Of a large
        sample the groups by observation are computed as they are read. The terms of ``log_prior``
        add up to the joint density; a fit from `from_draws` has none. In ``log_likelihood`` the
        historic years follow the gauged values.
        """
        groups = {
            "posterior": self.draws,
            "sample_stats": self._dataset(self._stats),
            "log_likelihood": self._by_observation(
                self._log_likelihood, self._problem.pointwise.count, {}
            ),
            "posterior_predictive": self._replicates(),
        }
        if self._problem.priors:
            prior = self._problem.prior
            terms = prior.log_densities(NumPy, *prior.arguments(NumPy, self._free))
            if (levels := self._problem.level_priors) is not None:
                terms |= levels.log_densities(self._free)
            groups["log_prior"] = self._dataset(terms)
        return self._for_arviz(**groups)

    def _log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        return self._problem.pointwise.at(self._draws_at(rows))

    @property
    def draws(self) -> xr.Dataset:
        """The parameters over ``chain`` and ``draw``."""
        return self._dataset(self._reported)

    @property
    def slope(self) -> float | None:
        """For a Box-Cox fit, the c in ``shape_y = shape + c (λ - 1)``."""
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
        return priors

    def _require_priors(self, what: str) -> None:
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
        return self._known_mixing or measure_mixing(self._reported)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit; empty if it passed every check."""
        if self.sampler == "direct":
            names, mixing = (
                list(self._free),
                quick_mixing(self._free, self._stats["accepted"], self._known_effective_draws),
            )
        else:
            names, mixing = list(self._reported), self._mixing
        return (
            *self._impossible_draws(),
            *sampling_trouble(names, mixing, self._stats),
            *model_trouble(self._problem, self._reported),
            # Priors at odds with the data are the cause of any doubt about the levels.
            *(prior_trouble(self._problem, self._free) or level_trouble(self._problem, self._free)),
        )

    def _impossible_draws(self) -> list[str]:
        return support_trouble(self._problem, self._flat) if self.sampler == "external" else []

    @cached_property
    def _lam_notes(self) -> list[str]:
        return lam_notes(self._problem, self._free["lam"])

    @property
    def notes(self) -> tuple[str, ...]:
        """In plain words: whether the data identify λ, and any `warnings`."""
        notes = []
        if "lam" in self._problem.priors:
            notes = list(self._lam_notes)
        if self._problem.has_linear_risk:
            lower, median, upper = np.expm1(
                10 * np.quantile(self._free["risk_time"], [0.025, 0.5, 0.975])
            )
            notes.append(
                f"The risk of exceeding a high level changes by {median:+.1%} a decade "
                f"(95% interval {lower:+.1%} to {upper:+.1%})."
            )
        return (*notes, *(f"Warning: {message}" for message in self.warnings))

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The parameters, one a row; the table prints the `notes` below it.

        The columns are the median ``estimate``, the equal-tailed ``lower`` and ``upper``, ``mean``,
        ``sd``, ``r_hat``, ``ess_bulk`` and ``ess_tail``.
        """
        return noted(
            parameter_table(self._reported, self._check_interval(prob), self._mixing), self.notes
        )

    def diagnostics(self, *, prob: float = 0.95) -> xr.Dataset:
        """The numbers behind `plot.diagnostics`.

        Over ``rank``: the ``observed`` values, their ``empirical`` and model ``probability`` of not
        being exceeded, and the model's quantiles (``estimate``, ``lower``, ``upper``). Over ``x``:
        the predictive ``density``. A large sample is thinned, its most extreme values apart.
        A sample with bounds or history adds ``observed_lower``, ``observed_upper``, ``historic``,
        and the levels that it is ``censored_at``. With covariates the values are residuals:
        standard Gumbel for maxima, exponential for peaks.
        """
        prob = self._check_interval(prob)
        return diagnostic_data(self._problem, self._flat, self._flat, prob)

    def profile_surface(self) -> xr.DataArray:
        """`bayes_extremes.profile_surface` of this model and sample."""
        return profile_surface(self.model, self.sample)

    @cached_property
    def _loo(self) -> LeaveOneOut:
        efficiency = np.nanmin(self._mixing["ess_bulk"]) / np.prod(self._shape)
        return leave_one_out(self._problem, self._free, float(np.clip(efficiency, 0.05, 1)))

    def loo(self) -> LeaveOneOut:
        """Leave-one-out cross-validation.

        The terms come from ArviZ's Pareto-smoothed importance sampling. For the values that bound
        the support, and any with a high Pareto k, the model is fitted again without the value.
        A fit from `from_draws` cannot be, and warns.
        """
        return self._loo

    @cached_property
    def _evidence(self) -> float:
        return marginal_likelihood(self._problem)

    def log_marginal_likelihood(self) -> float:
        """The log density of the sample under the model and its priors, which must not be vague."""
        self._require_priors("the marginal likelihood")
        if self.model.priors == "vague":
            raise ModelError(
                "Vague priors are in effect flat, so the marginal likelihood reflects how wide "
                "they are. Fit with priors='weak' or your own."
            )
        return self._evidence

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
        return self._evidence - marginal_likelihood(without_box_cox(self._problem))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads. An existing file is replaced whole or not."""
        write_fit(path, self.__contents__(), self.draws)

    def __contents__(self) -> Contents:
        """All that makes the fit, for the package's own use."""
        return Contents(self._problem, self._free, self._seed, self._stats, self.sampler)

    def _parts(self) -> Parts:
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
        table = (
            parameter_table(self._reported, 0.95, self._mixing)
            .drop(columns=["mean", "sd"])
            .rename_axis(None)
        )
        return title, without_transformed(table), list(self.notes)
