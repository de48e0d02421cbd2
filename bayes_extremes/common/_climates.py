"""Sharing one ``at`` among fits that stand side by side, in a table or a plot.

A *climate* is a value, or a list of values, for each covariate. Each fit takes what it needs of it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_extremes.common._errors import FitWarning, warn
from bayes_extremes.common.check import depends_on_time


def climate_taken_by(fit: Any, at: dict[str, Any]) -> dict[str, Any]:
    """Return the part of `at` that this fit takes. Only a model with covariates takes a month."""
    names = fit.model.covariate_names
    accepted = {"month", *names} - {"time"} if names else set()
    if depends_on_time(fit, at.get("time", 0)):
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

    def rounded(value: Any) -> Any:
        if not isinstance(value, float | np.floating):
            return value
        number = float(value)
        return f"{number:.3g}" if abs(number) < 1 else f"{round(number, 3):.10g}"

    return ", ".join(f"{name} = {rounded(value)}" for name, value in at.items())
