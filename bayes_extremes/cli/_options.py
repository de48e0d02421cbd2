"""Turning the options that several subcommands share into the library's arguments.

The first half says how files are read. The second gives the formulas, the priors, the covariates,
and the climate that the return levels are for.
"""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_extremes.cli._parser import flags_of
from bayes_extremes.common import DataError, ModelError, keeps_warnings, worded_for_command
from bayes_extremes.data.reading import ReadingOptions, read_series
from bayes_extremes.data.time import time_of
from bayes_extremes.likelihood import Problem
from bayes_extremes.models import Model
from bayes_extremes.results import latest_climate, one_scenario

# The reading options that may serve a second file too, such as that of the covariates.
TEXT_FORMAT_OPTIONS = ("dayfirst", "date_format", "decimal", "delimiter", "encoding")
READING_OPTIONS = (
    *TEXT_FORMAT_OPTIONS,
    *("column", "time", "missing", "sheet", "flagged", "max_bytes", "select", "layout"),
    *("header", "skip", "year", "widths"),
)


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named options that the subcommand has and that are not None."""
    values = vars(options)
    return {name: values[name] for name in names if values.get(name) is not None}


def reading_options(options: Namespace, column: str | None = None) -> ReadingOptions:
    """Return the readers' options for the main files. A `column` takes the place of --column."""
    reading = given(options, *READING_OPTIONS)
    if column is not None:
        reading["column"] = column
    if reading.get("time") == ["none"]:
        reading["time"] = False
    if "select" in reading:
        if not all("=" in pair for pair in reading["select"]):
            raise DataError("--select takes COLUMN=LABEL, such as station=A.")
        labels: dict[str, list[str]] = {}
        for name, _, label in (pair.partition("=") for pair in reading["select"]):
            labels.setdefault(name, []).append(label)
        reading["select"] = {name: each if each[1:] else each[0] for name, each in labels.items()}
    if len(header := reading.get("header", ())) == 1 and re.fullmatch(r"\d+|none", header[0]):
        reading["header"] = False if header == ["none"] else int(header[0])
    reading["missing"] = missing_codes(options)
    return ReadingOptions(**reading)


def missing_codes(options: Namespace) -> list[str] | None:
    """Return the codes of --missing, which may be 'none' or a list written as in Python."""
    text = " ".join(options.missing or ())
    if text.startswith("[") and text.endswith("]"):
        return [code.strip("'\"") for code in text[1:-1].replace(",", " ").split()]
    return [] if text == "none" else options.missing


def read_extra_column(path: Path, name: str, options: Namespace) -> pd.Series:
    """Read a column of a second file, with the main file's text format only if it needs that."""
    missing = missing_codes(options)
    # --column and --sheet are for the main file, so no message about this one may offer them.
    flags = {key: flag for key, flag in flags_of(options).items() if key not in ("column", "sheet")}
    with worded_for_command(flags):
        try:
            return read_series(path, column=name, missing=missing)
        except DataError as error:
            first_error = error
        try:
            text_format = given(options, *TEXT_FORMAT_OPTIONS)
            return read_series(path, column=name, missing=missing, **text_format)
        except DataError:
            message = str(first_error)
    if re.search(r"--(header|skip|year|widths|time|select|layout|flagged)\b", message):
        message += " That option is for the main file alone, so save this one as a plain table."
    raise DataError(message)


def formulas_from(options: Namespace) -> dict[str, str]:
    """Return the formulas of the trend options, as keyword arguments for a model."""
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
    """Return a model's ``priors``: the name of a set, or normal priors on return levels."""
    if not options.level_prior:
        return options.priors
    if options.priors == "vague":
        raise ModelError(
            "--level-prior goes with the weak priors or named ones. Leave --priors out."
        )
    from scipy import stats

    named = {} if options.priors == "weak" else {"shape": options.priors}
    return named | {
        f"level_{period:.10g}": stats.norm(mean, sd) for period, mean, sd in options.level_prior
    }


def covariates_from(options: Namespace, model: Model) -> pd.DataFrame | None:
    """Read the covariates that the model's formulas use, or return None if they need no file."""
    names = sorted(model.covariate_names - {"time", "month"})
    if options.covariates is None:
        if names:
            raise ModelError(f"The formula uses {names[0]!r}: give its file with --covariates.")
        return None
    if not names:
        raise ModelError("No formula uses the covariates. Name them, as in --trend 'time + soi'.")
    return read_covariates(options, names)


@keeps_warnings
def read_covariates(options: Namespace, names: list[str]) -> pd.DataFrame:
    """Read these columns of --covariates into a table by year or date."""
    columns = {name: read_extra_column(options.covariates, name, options) for name in names}
    if any(time_of(column) is None for column in columns.values()):
        raise DataError(f"{options.covariates} needs a column of years or dates.")
    return pd.DataFrame(columns)


def climate_from(options: Namespace, problem: Problem) -> dict[str, float]:
    """Return the covariates for the return levels: --at, or else the last year and the means."""
    at = latest_climate(problem)
    for pair in options.at or ():
        name, _, value = pair.partition("=")
        try:
            at[name.strip()] = float(value)
        except ValueError:
            raise DataError(f"--at takes NAME=NUMBER, such as time=2050; got {pair!r}.") from None
    one_scenario(problem, at)  # It raises for a bad climate, before any time is spent on fits.
    # Six digits are printed, so the levels are for exactly the climate that is shown.
    return {name: float(f"{value:.6g}") for name, value in at.items()}
