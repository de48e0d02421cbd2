"""Recognising the files of ``analyse`` in a folder from the first release, which kept no manifest.

A name is not enough: the user may have a ``sample.csv`` too. Each file must also hold what that
release wrote, which the saved fits beside it can tell.
"""

import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_extremes import load
from bayes_extremes.cli._folder import is_plain_file
from bayes_extremes.common import FitError, silenced
from bayes_extremes.posterior import Fit

_MODELS = ("3-parameter", "4-parameter", "stationary")
_FIGURES = (
    *("record", "threshold", "return_levels", "lambda", "profile_surface", "pairs"),
    *(f"{kind}_{model}" for kind in ("diagnostics", "trend") for model in _MODELS),
)
# How a PNG file states 130 dots an inch, which is 5118 a metre.
_RESOLUTION = b"pHYs" + struct.pack(">IIB", 5118, 5118, 1)
_PNG_END = b"IEND\xaeB`\x82"
_MOST_BYTES = 2**26
# In seconds. A file that is newer than the fits by more than this has been changed since the run.
_LONGEST_WRITING = 600
# What reading a file of another kind, or a table with other columns, can raise.
_NOT_AS_WRITTEN = (OSError, ValueError, LookupError, TypeError, AttributeError, FitError)

Fits = dict[str, Fit]


def files_of_first_release(folder: Path) -> list[str]:
    """The names of the files that are as that release's command left them."""
    figures = [f"{name}.png" for name in _FIGURES if _passes(_is_figure, folder / f"{name}.png")]
    with silenced():
        fits = _fits(folder, figures)
        if not fits:
            return []
        tables = [
            name
            for name, check in _TABLES.items()
            if _passes(partial(_is_table, check, fits), folder / name)
        ]
    saved = [f"{model}.nc" for model in fits]
    end_of_run = max((folder / name).stat().st_mtime for name in saved) + _LONGEST_WRITING
    return saved + [n for n in (*tables, *figures) if (folder / n).stat().st_mtime <= end_of_run]


def _passes(check: Callable[[Path], bool], path: Path) -> bool:
    try:
        return is_plain_file(path) and path.stat().st_size <= _MOST_BYTES and bool(check(path))
    except _NOT_AS_WRITTEN:
        return False


def _is_figure(path: Path) -> bool:
    content = path.read_bytes()
    start = content[:256]
    return b"Software\0Matplotlib" in start and _RESOLUTION in start and content.endswith(_PNG_END)


def _fits(folder: Path, figures: list[str]) -> Fits:
    """Those that the table of parameters describes or, if it omits them, that have their figure."""
    fits = {}
    for model in _MODELS:
        path, parameters = folder / f"{model}.nc", folder / "parameters.csv"
        try:
            fit = load(path) if is_plain_file(path) else None
        except _NOT_AS_WRITTEN:
            fit = None
        if fit is None:
            continue
        if _passes(partial(_lists, model), parameters):
            is_ours = _passes(partial(_describes, model, fit), parameters)
        else:
            is_ours = f"diagnostics_{model}.png" in figures
        if is_ours:
            fits[model] = fit
    return fits


def _lists(model: str, path: Path) -> bool:
    return model in set(pd.read_csv(path, low_memory=False)["model"])


def _describes(model: str, fit: Fit, path: Path) -> bool:
    table = pd.read_csv(path, low_memory=False)
    return _has_medians(table[table["model"] == model], fit)


def _is_table(check: Callable[[pd.DataFrame, Fits], bool], fits: Fits, path: Path) -> bool:
    return check(pd.read_csv(path, low_memory=False), fits)


def _has_medians(rows: pd.DataFrame, fit: Fit) -> bool:
    draws = fit.draws
    known = rows[rows["parameter"].isin(list(draws))]
    medians = [np.median(draws[name]) for name in known["parameter"]]
    return len(known) > 0 and _agree(known["estimate"], medians)


def _agree(found: object, expected: object) -> bool:
    one, other = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)


def _is_sample(table: pd.DataFrame, fits: Fits) -> bool:
    sample = next(iter(fits.values())).sample
    heading = [sample.to_pandas().index.name or "index", sample.label]
    is_headed = [column.removeprefix("'") for column in table] == heading
    return is_headed and _agree(table.iloc[:, 1], sample.values)


def _is_dropped(table: pd.DataFrame, fits: Fits) -> bool:
    dropped = next(iter(fits.values())).sample.dropped  # type: ignore[attr-defined]
    return list(table)[1:] == [dropped.name] and list(table.iloc[:, 1]) == list(dropped)


def _is_parameters(table: pd.DataFrame, fits: Fits) -> bool:
    columns = [
        "model",
        "parameter",
        "estimate",
        "lower",
        "upper",
        "mean",
        "sd",
        "r_hat",
        "ess_bulk",
        "ess_tail",
    ]
    return list(table) == columns and _for_each_fit(_has_medians, table, fits)


def _is_return_levels(table: pd.DataFrame, fits: Fits) -> bool:
    columns = [column for column in table if not column.startswith("at_")]
    is_headed = columns == ["model", "period", "estimate", "lower", "upper", "predictive"]
    return is_headed and _for_each_fit(_has_levels, table, fits)


def _for_each_fit(
    check: Callable[[pd.DataFrame, Fit], bool], table: pd.DataFrame, fits: Fits
) -> bool:
    """Whether all rows are of known models, and agree with those fits that are still there."""
    listed = set(table["model"])
    agree = [check(table[table["model"] == name], fits[name]) for name in listed & set(fits)]
    return listed <= set(_MODELS) and bool(agree) and all(agree)


def _has_levels(rows: pd.DataFrame, fit: Fit) -> bool:
    if fit.required_covariates:
        return rows["estimate"].dtype.kind == "f"
    return _agree(rows["estimate"], fit.return_level(rows["period"].to_numpy()).estimate)


def _is_comparison(table: pd.DataFrame, fits: Fits) -> bool:
    return list(table)[:2] == ["model", "elpd"] and set(table["model"]) <= set(_MODELS)


_TABLES = {
    "sample.csv": _is_sample,
    "dropped.csv": _is_dropped,
    "parameters.csv": _is_parameters,
    "return_levels.csv": _is_return_levels,
    "comparison.csv": _is_comparison,
}
