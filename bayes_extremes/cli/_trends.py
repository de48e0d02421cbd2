"""The command's formulas, priors, covariates and climate."""

from argparse import Namespace
from typing import Any

import pandas as pd

from bayes_extremes.cli._files import column_of
from bayes_extremes.common import DataError, ModelError
from bayes_extremes.data.time import time_of
from bayes_extremes.likelihood import Problem
from bayes_extremes.models import Model
from bayes_extremes.results import latest_climate, one_scenario


def formulas_from(options: Namespace) -> dict[str, str]:
    texts = {
        "location": options.trend,
        "scale": options.scale_trend,
        "risk": vars(options).get("risk_trend"),
        "factor": options.factor_trend,
        "shift": vars(options).get("shift_trend"),
    }
    formulas = {name: text for name, text in texts.items() if text is not None}
    if not all(text.strip() for text in formulas.values()):
        raise ModelError("A trend's formula is empty. Give one, such as --trend 'time + soi'.")
    if not formulas and (options.covariates or options.at):
        raise ModelError("--covariates and --at need a formula, such as --trend 'time + soi'.")
    return formulas


def priors_from(options: Namespace) -> Any:
    if not options.level_prior:
        return options.priors
    if options.priors != "weak":
        raise ModelError("--level-prior goes with the weak priors. Leave --priors out.")
    from scipy import stats

    return {
        f"level_{period:.10g}": stats.norm(mean, sd) for period, mean, sd in options.level_prior
    }


def covariates_from(options: Namespace, model: Model) -> pd.DataFrame | None:
    names = sorted(model.covariate_names - {"time", "month"})
    if options.covariates is None:
        if names:
            raise ModelError(f"The formula uses {names[0]!r}: give its file with --covariates.")
        return None
    if not names:
        raise ModelError("No formula uses the covariates. Name them, as in --trend 'time + soi'.")
    columns = {name: column_of(options.covariates, name, options) for name in names}
    if any(time_of(column) is None for column in columns.values()):
        raise DataError(f"{options.covariates} needs a column of years or dates.")
    return pd.DataFrame(columns)


def climate_from(options: Namespace, problem: Problem) -> dict[str, float]:
    """The covariate values that the return levels are for."""
    at = latest_climate(problem)
    for pair in options.at or ():
        name, _, value = pair.partition("=")
        try:
            at[name.strip()] = float(value)
        except ValueError:
            raise DataError(f"--at takes NAME=NUMBER, such as time=2050; got {pair!r}.") from None
    one_scenario(problem, at)
    return {name: float(f"{value:.6g}") for name, value in at.items()}
