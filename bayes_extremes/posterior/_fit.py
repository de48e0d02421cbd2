"""A posterior, and the questions that it answers."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes import _display
from bayes_extremes._errors import DataError, ModelError
from bayes_extremes.distributions._namespace import NumPy
from bayes_extremes.models import _checks
from bayes_extremes.models._surface import profile_surface
from bayes_extremes.posterior import _convergence, _lam, _storage
from bayes_extremes.posterior._loo import LeaveOneOut, evidence, leave_one_out
from bayes_extremes.posterior._predictions import Predictions


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Predictions, _display.Printed):
    """A model's posterior for a sample. Made by `fit` or `load`; immutable."""

    _stats: dict[str, np.ndarray]
    sampler: str

    @cached_property
    def idata(self) -> Any:
        """The draws as the installed ArviZ takes them.

        The groups are ``posterior``, ``sample_stats``, ``observed_data``, ``log_likelihood`` and
        ``posterior_predictive``; the data's variable is ``value``. Of a large sample the last two
        are computed as they are read.
        """
        return self._for_arviz(
            posterior=self.draws,
            sample_stats=self._dataset(self._stats),
            log_likelihood=self._by_observation(self._log_likelihood, {}),
            posterior_predictive=self._replicates(),
        )

    def _log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        return self._problem.pointwise({name: draws[rows] for name, draws in self._flat.items()})

    @property
    def draws(self) -> xr.Dataset:
        """The parameters over ``chain`` and ``draw``."""
        return self._dataset(self._reported)

    @property
    def slope(self) -> float | None:
        """For a Box-Cox fit, the c in ``shape_y = shape + c (λ - 1)``."""
        return self._problem.slope if self.model._transforms else None

    @property
    def priors(self) -> dict[str, Any]:
        """The priors that were used, as frozen SciPy distributions."""
        return {name: prior.to_scipy() for name, prior in self._problem.priors.items()}

    @cached_property
    def _mixing(self) -> dict[str, np.ndarray]:
        return _convergence.mixing(self._reported)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit; empty if it passed every check."""
        if self.sampler == "direct":
            names, mixing = (
                list(self._free),
                _convergence.quick_mixing(self._free, self._stats["accepted"]),
            )
        else:
            names, mixing = list(self._reported), self._mixing
        return (
            *_convergence.sampling_trouble(names, mixing, self._stats),
            *_convergence.model_trouble(self._problem, self._reported),
            *_convergence.prior_trouble(self._problem, self._free),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """In plain words: whether the data identify λ, and any `warnings`."""
        notes = []
        if "lam" in self._free:
            notes = _lam.findings(self._free["lam"], self._problem.priors["lam"])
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
        return _display.noted(self._table(self._check_interval(prob)), self.notes)

    def _table(self, prob: float) -> pd.DataFrame:
        draws = np.stack([values.ravel() for values in self._reported.values()])
        with np.errstate(all="ignore"):
            moments = {"mean": draws.mean(axis=1), "sd": draws.std(axis=1, ddof=1)}
        return pd.DataFrame(
            _checks.interval(draws, prob) | moments | self._mixing,
            index=pd.Index(list(self._reported), name="parameter"),
        )

    def diagnostics(self, *, prob: float = 0.95) -> xr.Dataset:
        """The numbers behind `plot.diagnostics`.

        Over ``rank``: the ``observed`` values, their ``empirical`` and model ``probability`` of not
        being exceeded, and the model's quantiles (``estimate``, ``lower``, ``upper``). Over ``x``:
        the predictive ``density``. A large sample is thinned, its most extreme values apart.
        With covariates the values are residuals: standard Gumbel for maxima, exponential for peaks.
        """
        prob = self._check_interval(prob)
        return _checks.diagnostics(self._problem, self._flat, self._flat, prob)

    def profile_surface(self) -> xr.DataArray:
        """`bayes_extremes.profile_surface` of this model and sample."""
        return profile_surface(self.model, self.sample)

    def _lam_histogram(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The posterior's heights, their edges, and the prior's density between the edges."""
        prior = self._problem.priors["lam"]
        bins = int(np.clip(4 * np.ptp(prior.support) / self._free["lam"].std(), 20, 120))
        heights, edges = np.histogram(self._free["lam"], bins, prior.support, density=True)
        return heights, edges, np.exp(prior.log_density(NumPy, (edges[1:] + edges[:-1]) / 2))

    @cached_property
    def _loo(self) -> LeaveOneOut:
        efficiency = np.nanmin(self._mixing["ess_bulk"]) / np.prod(self._shape)
        return leave_one_out(self._problem, self._free, float(np.clip(efficiency, 0.05, 1)))

    def loo(self) -> LeaveOneOut:
        """Leave-one-out cross-validation.

        The terms come from ArviZ's Pareto-smoothed importance sampling. For the values that bound
        the support, and any with a high Pareto k, the model is fitted again without the value.
        """
        return self._loo

    @cached_property
    def _evidence(self) -> float:
        return evidence(self._problem.target())

    def log_marginal_likelihood(self) -> float:
        """The log density of the sample under the model and its priors, which must not be vague."""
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
        if other is not None:
            if not isinstance(other, Fit) or other.sample._identity() != self.sample._identity():
                raise DataError("A Bayes factor is between two Bayesian fits of the same sample.")
            return self.log_marginal_likelihood() - other.log_marginal_likelihood()
        if not self.model._transforms:
            raise ModelError(
                "Give the fit to weigh this one against; only box_cox gives one by default."
            )
        return self._evidence - evidence(self._problem.untransformed().target())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads. An existing file is replaced whole or not."""
        contents = _storage.Contents(
            self._problem, self._free, self._seed, self._stats, self.sampler
        )
        _storage.write(path, contents, self.draws)

    def _parts(self) -> _display.Parts:
        run = f"{self._shape[0]} chains of {self._shape[1]} draws"
        if self.sampler == "direct":
            run += f" by the direct sampler, {self._stats['accepted'].mean():.0%} of them new"
        elif "diverging" in self._stats:
            run += f", {self._stats['diverging'].sum()} divergent"
        title = [
            f"{self.model!r} fitted to {self.sample._describe()}",
            f"Posterior medians and 95% intervals; {run}",
        ]
        table = self._table(0.95).drop(columns=["mean", "sd"]).rename_axis(None)
        return title, table, list(self.notes)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote. Nothing in the file is run.

    Raises
    ------
    DataError
        If the file is not a saved fit, is damaged, or has a newer format than this release reads.
    """
    return Fit(*_storage.read(path))
