"""The `Fit` of a model by maximum likelihood or by moments.

`Fit` has the estimates, their standard errors, the warnings and the profiles. It inherits the
questions about levels and probabilities, and their intervals, from `Inference`.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.checks import Verdict, check_record, date_doubts
from bayes_extremes.common import (
    FitWarning,
    ModelError,
    Printed,
    PrintedParts,
    check,
    doubts_among,
    routine_among,
    warn,
    with_notes,
    without_transformed_parameters,
)
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import (
    Parameters,
    Quantity,
    held_location_message,
    least_location,
    location_may_reach_zero,
)
from bayes_extremes.results import (
    At,
    checked_periods,
    diagnostic_data,
    exceedance_window,
    hidden_by_floor,
    one_scenario,
    profile_surface,
    refused,
    smooth_level,
    warn_if_unused,
)
from frequentist.likelihood._bootstrap import GoodnessOfFit, goodness_of_fit
from frequentist.likelihood._estimators import METHODS
from frequentist.likelihood._intervals import Inference, Profile, loglik_drop

# From this shape up the variance is infinite, and with it that of the estimators by moments.
_INFINITE_VARIANCE_SHAPE = 0.5
# A 95% interval reaches a location of 0 that is about this many standard errors away.
_LOCATION_IN_ERRORS = 2
# By default a profile has this many points, and goes on until it has fallen this many times as far
# as at the ends of the interval, so that a plot shows them well inside it.
_PROFILE_POINTS, _PROFILE_DEPTH = 41, 1.5
# The band of the quantile plot comes from this many resamples: few, since each is a fit, and a
# plot needs little precision.
_RESAMPLES_FOR_BAND = 200


@cache
def _index(names: tuple[str, ...]) -> pd.Index:
    """Return an index of parameters' names. Making one anew takes long beside a fast fit."""
    return pd.Index(names)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Inference, Printed):
    """A model's estimate for a sample. Made by `frequentist.fit`; immutable.

    Methods that give intervals share these arguments.

    Other Parameters
    ----------------
    prob : float, default 0.95
    interval : {"profile", "delta", "bootstrap", "cohn"}, optional
        By default the profile likelihood; for a method without a likelihood, the bootstrap. The
        bootstrap is parametric, with percentile intervals. ``"cohn"`` is Bulletin 17C's own, which
        is for ``method="ema"`` alone and is its default.
    resamples, seed
        For the bootstrap.
    """

    @cached_property
    def _reported(self) -> dict[str, Any]:
        """The estimates of the parameters that the user sees."""
        if self._problem.reports_free_parameters:
            return self._estimate.free
        with np.errstate(all="ignore"):
            return self._problem.report(NumPy, self._estimate.free)

    def _parameter(self, name: str, free: Parameters) -> np.ndarray:
        """Return one reported parameter as a function of the free ones."""
        with np.errstate(all="ignore"):
            return self._problem.report(NumPy, free)[name]

    def _series(self, values: Any) -> pd.Series:
        """Label a value for each reported parameter."""
        return pd.Series(
            np.array(values, dtype=float), _index(tuple(self._reported)).view(), copy=False
        )

    @cached_property
    def _cov(self) -> np.ndarray:
        """The covariance of the reported parameters.

        If λ is at an end of its range, it and the parameters on the transformed scale have NaN.
        """
        if self._reported == self._estimate.free:
            return self._free_covariance
        quantities = [partial(self._parameter, name) for name in self._reported]
        # At a large λ the transformed variable's parameters overflow, and so do their variances.
        with np.errstate(over="ignore", invalid="ignore"):
            cov = self._delta_covariance(quantities)
        if self.method == "mle" and self._maximiser.lam_at_end:
            unknown = [name == "lam" or name.endswith("_y") for name in self._reported]
            cov[unknown, :] = cov[:, unknown] = np.nan
        return cov

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._series(list(self._reported.values()))

    @property
    def se(self) -> pd.Series:
        """Standard errors, from the observed information or the bootstrap; NaN where invalid."""
        return self._series(np.sqrt(self._cov.diagonal()))

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of `params`."""
        return pd.DataFrame(self._cov, list(self._reported), list(self._reported), copy=True)

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood on the original scale; for a GPD, given the number of peaks."""
        total = float(self._problem.pointwise.at(self._points).sum())
        if "rate" in self._estimate.free:  # Take out the Poisson term of the number of peaks.
            sample = self._problem.observations.sample
            total -= len(sample) * (math.log(sample.rate) - 1)
        return total

    @property
    def n_params(self) -> int:
        """The number of parameters in `loglik`."""
        return len(self._estimate.free.keys() - {"rate"})

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion; lower is better."""
        return self.n_params * math.log(len(self.sample)) - 2 * self.loglik

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit; empty if there is none.

        Those about its data come first. A bootstrap that often failed adds one once it has run.
        """
        of_bootstraps = dict.fromkeys(self._bootstrap_warnings)
        return (*doubts_among(self._problem.warnings), *self._estimate_warnings, *of_bootstraps)

    @cached_property
    def _estimate_warnings(self) -> tuple[str, ...]:
        of_method = self._likelihood_warning() if self.method == "mle" else self._moment_warning()
        of_location = self._location_warning()
        return (*date_doubts(self._problem), *of_location, *self._verdict.warnings, *of_method)

    @cached_property
    def _verdict(self) -> Verdict:
        # A fit by moments lies further from its record, about as if it had a parameter fewer.
        return check_record(self._problem, self._points, held=int(self.method != "mle"))

    def check(self) -> pd.DataFrame:
        """Check the fit against its record, as `bayes_extremes.Fit.check` does.

        The p-values are approximate. `goodness_of_fit` has an exact one for the distribution.
        """
        return self._verdict.table()

    def _likelihood_warning(self) -> list[str]:
        """Return a warning if the maximum is not regular, so that standard errors do not hold."""
        if self._irregular_shape:
            family = self._problem.spec.family
            shape, limit = (family.own_shape(x, self.sample.sign) for x in self._irregular_shape)
            scale = " on the transformed scale" if "shape_y" in self._reported else ""
            return [
                f"The {family.roles.shape}{scale} is {shape:.2f}. At {limit:.3g} or "
                f"{'below' if limit < 0 else 'above'} maximum likelihood has no valid standard "
                "errors, and its intervals are approximate. Use the Bayesian fit."
            ]
        if not self._is_regular:
            return [
                "The maximum lies on the constraint for a negative lambda, so there are no valid "
                "standard errors. Use profile intervals, or box_cox=(0, 4)."
            ]
        if self._problem.spec.lam_range and self._maximiser.lam_at_end:
            return [
                f"The likelihood is highest at lambda = {self._reported['lam']:.3g}, an end of "
                "what is allowed; this is usual when the data barely identify lambda. It has no "
                "standard error, and the others take it as known. Profile intervals do allow for "
                "it."
            ]
        return []

    def _location_warning(self) -> list[str]:
        """Return a warning if intervals reach a location of 0, at which Box-Cox cuts them short."""
        if not location_may_reach_zero(self._problem):
            return []
        least = partial(least_location, self._problem)
        variance = self._delta_covariance([least]).item()
        is_near = least(self._points).item() ** 2 < _LOCATION_IN_ERRORS**2 * variance
        return [held_location_message(self._problem, "may hold")] if is_near else []

    def _moment_warning(self) -> list[str]:
        """Return a warning if a fit without a likelihood rules out a value, or has no variance."""
        if self.loglik == -math.inf:
            return [
                "The fitted distribution ends short of a value that was observed. Use method='mle' "
                "or the Bayesian fit."
            ]
        # A logarithm has all its moments, however heavy the variable's own tail is.
        has_moments = self.method == "epm" or self._problem.spec.family.is_logarithmic
        if not has_moments and self._shapes[0] >= _INFINITE_VARIANCE_SHAPE:
            return [
                f"The shape is {self._shapes[0]:.2f}. From 0.5 up, moments vary without bound "
                "and understate the tail. Use method='mle' or the Bayesian fit."
            ]
        return []

    def summary(
        self,
        *,
        prob: float = 0.95,
        interval: str | None = None,
        resamples: int = 1000,
        seed: Any = 0,
    ) -> pd.DataFrame:
        """The parameters, one a row: ``estimate``, ``lower``, ``upper`` and ``se``.

        Parameters
        ----------
        prob, interval, resamples, seed
            As in `return_level`.
        """
        quantities = [partial(self._parameter, name) for name in self._reported]
        columns = self._summarise(quantities, prob, interval, resamples, seed)
        table = pd.DataFrame(columns, pd.Index(list(self._reported), name="parameter"))
        return with_notes(table.assign(se=self.se), self.notes)

    def return_level(
        self,
        periods: ArrayLike,
        *,
        prob: float = 0.95,
        interval: str | None = None,
        at: At = None,
        definition: str = "annual",
        resamples: int = 1000,
        seed: Any = 0,
        **options: Any,
    ) -> xr.Dataset:
        """Return levels, in the units of the data.

        Parameters
        ----------
        periods : float or array_like
            In years, whatever the length of a block.
        prob : float, default 0.95
            The probability in the interval.
        interval : {"profile", "delta", "bootstrap", "cohn"}, optional
            By default the profile likelihood; for a method without a likelihood, the bootstrap;
            and for ``method="ema"``, Cohn's, which is that of Bulletin 17C.
        resamples, seed
            For the bootstrap.
        at, definition
            As in `bayes_extremes.Fit.return_level`.

        Returns
        -------
        xarray.Dataset
            Over ``period``: ``estimate``, ``lower``, ``upper``, and for ``"delta"`` also ``se``.
        """
        options |= {
            "interval": self._interval_method(interval),
            "resamples": resamples,
            "seed": seed,
        }
        levels = super().return_level(periods, prob=prob, at=at, definition=definition, **options)
        return levels.assign_attrs(interval=options["interval"])

    def exceedance_probability(
        self,
        level: ArrayLike,
        *,
        years: Any = 1,
        at: Any = None,
        prob: float = 0.95,
        interval: str | None = None,
        resamples: int = 1000,
        seed: Any = 0,
        **options: Any,
    ) -> xr.Dataset:
        """The probability of at least one exceedance in a number of years, over ``level``.

        The interval is found for the log of the rate, and so stays between 0 and 1.

        Parameters
        ----------
        level : float or array_like
            In the units of the data. For the lower tail, to exceed is to fall below.
        years, at
            As in `design_life_level`.
        prob, interval, resamples, seed
            As in `return_level`.
        """
        options |= {
            "interval": self._interval_method(interval),
            "resamples": resamples,
            "seed": seed,
        }
        answer = super().exceedance_probability(level, years=years, at=at, prob=prob, **options)
        return answer.assign_attrs(interval=options["interval"])

    return_level_draws = refused(
        "return_level_draws",
        "A frequentist fit has one estimate and no posterior draws. Use return_level for an "
        "interval, or the Bayesian fit.",
    )
    predictive_maximum = refused(
        "predictive_maximum",
        "It is a mean over a posterior, which a frequentist fit lacks. Use exceedance_probability "
        "or design_life_level with years=, or the Bayesian fit.",
    )
    to_idata = refused(
        "to_idata", "ArviZ takes posterior draws, and this fit has none. Use the Bayesian fit."
    )
    loo = refused("loo", "It scores a posterior's predictions. Compare frequentist fits by aic.")
    log_marginal_likelihood = refused(
        "log_marginal_likelihood", "A frequentist fit has no priors. Use loglik or bic."
    )
    log_bayes_factor = refused(
        "log_bayes_factor", "A frequentist fit has no priors. Use likelihood_ratio, or bic."
    )
    save = refused(
        "save",
        "The saved format holds draws, and a frequentist fit has none. Fit it again, which gives "
        "the same estimates, or write its summary with to_csv.",
    )

    def profile(
        self,
        parameter: str | None = None,
        *,
        period: float | None = None,
        values: ArrayLike | None = None,
        prob: float = 0.95,
        at: At = None,
        definition: str = "annual",
    ) -> Profile:
        """The profile log-likelihood of a parameter, or of the return level of a `period`.

        Parameters
        ----------
        parameter : str, optional
            A name in `params`.
        period : float, optional
            In years. Give either this or `parameter`.
        values : array_like, optional
            Where to evaluate it; by default a grid somewhat wider than the interval.
        prob, at, definition
            As in `return_level`.

        Returns
        -------
        Profile
            The curve and its interval.
        """
        if (parameter is None) == (period is None):
            raise ModelError("Give a parameter's name or a period, such as profile(period=100).")
        quantity: Quantity
        if parameter is None:
            window = exceedance_window(self._problem.observations, definition)
            period = check.finite("period", period)
            checked_periods(self._problem.observations, period, window, self._varies)
            scenario = one_scenario(self._problem, at)
            warn_if_unused([self._problem], at)
            quantity = partial(smooth_level, scenario, period, scenario.window(definition, period))
            name = f"{period:g}-year level: {self.sample.label}"
        else:
            name = check.choice("parameter", parameter, self._reported)
            self._check_not_for_a_level(name, at, definition)
            quantity = partial(self._parameter, name)
        profiler = self._profiler(quantity)
        drop = loglik_drop(check.probability("prob", prob))
        if values is None:
            grid = profiler.grid(_PROFILE_DEPTH * drop, _PROFILE_POINTS)
        else:
            grid = check.numbers("values", values)
        interval = [
            profiler.estimate,
            profiler.interval_end(-1, drop),
            profiler.interval_end(1, drop),
        ]
        # The maximiser's log-likelihood of a GPD has the term for the count that `loglik` lacks.
        curve = profiler.curve(grid) + (self.loglik - self._maximiser.maximum.loglik)
        if parameter is None:
            edge, names = scenario.edge, [name.partition(":")[0]]
            least = 0.0 if self._is_positive else -np.inf
            interval = np.maximum(interval, least).tolist()
            latent = dict(zip(("estimate", "lower", "upper"), np.c_[interval], strict=True))
            edge.check_estimates(latent["estimate"], names)
            for note in edge.note(latent, names).values():
                warn(note, FitWarning)
            interval = edge.reported(np.array(interval)).tolist()
            is_hidden = hidden_by_floor(self.sample, grid) | edge.is_short(grid) | (grid < least)
            curve = np.where(is_hidden, np.nan, curve)
        estimate, lower, upper = map(float, interval)
        return Profile(name, grid, curve, estimate, lower, upper, prob, self.loglik - drop)

    def _check_not_for_a_level(self, parameter: str, at: At, definition: str) -> None:
        """Warn of arguments that only a level's profile has. Raise if `at` moves the parameter."""
        spec, name = self._problem.spec, parameter.removesuffix("_y")
        formulas, (location, scale, _) = set(spec.coefficient_prefixes), spec.family.roles
        moves_tail = name in (location, scale, "rate") and formulas & {"risk", "factor", "shift"}
        has_climate = bool(check.climate("at", at))
        if has_climate and (name in formulas or moves_tail):
            raise ModelError(
                f"{parameter!r} is the value at the covariates' means, and has no profile at "
                "others. Leave at out, or profile a level, as in profile(period=100, at=...)."
            )
        is_recurrence = check.choice("definition", definition, ("annual", "recurrence")) != "annual"
        check.needless(
            "the profile of a level, with period=", at=has_climate, definition=is_recurrence
        )

    def profile_surface(self) -> xr.DataArray:
        """Return `bayes_extremes.profile_surface` for this model and sample."""
        return profile_surface(self.model, self.sample)

    def diagnostics(self, *, prob: float = 0.95, residuals: bool = False) -> xr.Dataset:
        """The numbers behind `plot.diagnostics`; the band is from 200 bootstrap samples."""
        fitted = resampled = self._points
        if not (residuals or self._problem.varies):  # The band of residuals needs no bootstrap.
            resampled = self._bootstrap_estimates(_RESAMPLES_FOR_BAND, 0)
        prob = check.probability("prob", prob)
        return diagnostic_data(self._problem, fitted, resampled, prob, residuals)

    def goodness_of_fit(
        self, *, statistic: str = "anderson-darling", resamples: int = 999, seed: Any = 0
    ) -> GoodnessOfFit:
        """Test the model, with a p-value from fitting again to samples drawn from it.

        Parameters
        ----------
        statistic : {"anderson-darling", "cramer-von-mises", "kolmogorov-smirnov"}
        resamples, seed
            For the bootstrap.

        Returns
        -------
        GoodnessOfFit
            With ``statistic`` and ``pvalue``.
        """
        free = self._estimate.free
        return goodness_of_fit(self._problem, free, self._refit, statistic, resamples, seed)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the diagnostic panel."""
        from bayes_extremes.plot import diagnostics

        return diagnostics(self, ax=ax)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on data that were left out and on slight misfits, then the `warnings`."""
        warnings = (f"Warning: {message}" for message in self.warnings)
        return (*routine_among(self._problem.warnings), *self._verdict.notes, *warnings)

    def _parts(self) -> PrintedParts:
        title = [
            f"{self.model!r} fitted to {self.sample.description}",
            f"By {METHODS[self.method]}; log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}",
        ]
        table = pd.DataFrame({"estimate": self.params, "se": self.se})
        return title, without_transformed_parameters(table), list(self.notes)
