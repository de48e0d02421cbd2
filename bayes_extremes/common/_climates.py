"""Sharing one ``at`` among fits that stand side by side, in a table or a plot.

A *climate* is a value, or a list of values, for each covariate. Each fit takes what it needs of it.
A covariate may also be *uncertain*: a distribution, or an ensemble of paths.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common._display import counted
from bayes_extremes.common._errors import FitWarning, warn


def is_ensemble(value: Any) -> bool:
    """Whether a covariate in ``at`` is a table, with a row a year and a column a path."""
    return isinstance(value, pd.DataFrame) and not _is_one_row_of_values(value)


def _is_one_row_of_values(value: Any) -> bool:
    """Whether it is ``pd.DataFrame([values])``, which stands for a distribution."""
    return isinstance(value, pd.DataFrame) and value.index.equals(pd.RangeIndex(1))


def quantile_function(value: Any) -> Callable[[Any], Any] | None:
    """Return the quantile function of a distribution, such as SciPy's, or else None."""
    if _is_one_row_of_values(value):
        return lambda shares: np.quantile(value.to_numpy(float), shares, method="inverted_cdf")
    # The class is asked, since a Series would answer with its entry of that name.
    names = [name for name in ("ppf", "icdf") if hasattr(type(value), name)]
    return getattr(value, names[0]) if names else None


def is_uncertain(value: Any) -> bool:
    """Whether a covariate in ``at`` is a distribution or an ensemble."""
    return is_ensemble(value) or quantile_function(value) is not None


def is_list(value: Any) -> bool:
    """Whether a covariate in ``at`` is a list, which adds a dimension to an answer."""
    return not is_uncertain(value) and np.ndim(value) > 0


def uncertain_text(value: Any) -> str:
    """Describe an uncertain covariate: "200 paths", or "0.9 (90% from 0.407 to 1.39)"."""
    if (quantile := quantile_function(value)) is None:
        return counted(value.shape[1], "path")
    low, median, high = quantile(np.array([0.05, 0.5, 0.95]))
    return f"{_rounded(median)} (90% from {_rounded(low)} to {_rounded(high)})"


def depends_on_time(fit: Any, at: Mapping[str, Any]) -> bool:
    """Whether the time in `at` can change a fit's answers.

    It does if the fit requires a time, or if the time picks a year from an ensemble. A date can
    also pick its month from a model of the seasons.
    """
    names = fit.model.covariate_names
    is_date = np.asarray(at.get("time", 0)).dtype.kind not in "fiu"
    picks_month = is_date and bool(names & {"time", "month"})
    picks_year = any(is_ensemble(value) for name, value in at.items() if name in names)
    return "time" in fit.required_covariates or picks_month or picks_year


def climate_taken_by(fit: Any, at: dict[str, Any]) -> dict[str, Any]:
    """Return the part of `at` that this fit takes. Only a model with covariates takes a month."""
    names = fit.model.covariate_names
    accepted = {"month", *names} - {"time"} if names else set()
    if depends_on_time(fit, at):
        accepted.add("time")
    if np.ndim(getattr(getattr(fit, "sample", None), "threshold", 0)) and _has_rate(fit):
        accepted.add("threshold")
    return {name: value for name, value in at.items() if name in accepted}


def _has_rate(fit: Any) -> bool:
    """Whether the fit, or any fit of an average, has a rate of peaks over its threshold."""
    fits = getattr(fit, "fits", {"": fit}).values()
    return any("rate" in _parameters_of(each) for each in fits)


def _parameters_of(fit: Any) -> Any:
    """Return an object whose keys are the names of a fit's parameters."""
    if hasattr(type(fit), "params"):
        return fit.params
    return fit.draws if hasattr(type(fit), "draws") else fit.summary().index


def climate_shared(at: dict[str, Any], climates: dict[Any, dict[str, Any]]) -> dict[str, Any]:
    """Return the part of `at` that some fit took, and warn of the rest, and of unlike answers.

    `climates` has the `climate_taken_by` each of several fits that are to stand side by side.
    """
    taken = {name: value for name, value in at.items() if any(name in x for x in climates.values())}
    if unused := [repr(name) for name in at if name not in taken]:
        warn(
            f"at has {', '.join(unused)}, on which no fit here depends, so the levels are "
            "the same without it. Check the name, or fit a model with a formula for it.",
            FitWarning,
        )
    whole_years = [repr(name) for name, climate in climates.items() if "month" not in climate]
    if "month" in taken and whole_years:
        warn(
            f"The levels of {', '.join(whole_years)} are for the whole year, since that model has "
            "no months. Show it apart, or leave month out of at.",
            FitWarning,
        )
    return taken


def climate_text(at: Mapping[str, Any]) -> str:
    """Write covariates for a title, with three decimals or three digits: "gmst = -0.259"."""
    return ", ".join(
        f"{name} = {uncertain_text(value) if is_uncertain(value) else _rounded(value)}"
        for name, value in at.items()
    )


def _rounded(value: Any) -> Any:
    if not isinstance(value, float | np.floating):
        return value
    number = float(value)
    return f"{number:.3g}" if abs(number) < 1 else f"{round(number, 3):.10g}"
