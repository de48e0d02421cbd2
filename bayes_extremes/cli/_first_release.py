"""Recognising the files of ``analyse`` in a folder from the first release, which kept no manifest.

Without this a new run would take them for the user's: the old numbers would stay in
``return_levels.csv``, and the new ones would go to ``return_levels-2.csv``. A name is not enough,
since the user may have a ``sample.csv`` too. Each file must also hold what that release wrote,
which the saved fits beside it can tell. The names and columns here are that release's, and must not
follow later changes.
"""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes import load
from bayes_extremes.cli._replacing import is_plain_file
from bayes_extremes.common import FitError, silenced
from bayes_extremes.posterior import Fit

_MODELS = ("3-parameter", "4-parameter", "stationary")
_TABLES = ("sample.csv", "dropped.csv", "parameters.csv", "return_levels.csv", "comparison.csv")
_FIGURES = (
    *("record", "threshold", "return_levels", "lambda", "profile_surface", "pairs"),
    *(f"{kind}_{model}" for kind in ("diagnostics", "trend") for model in _MODELS),
)
_PARAMETERS_HEADER = "model,parameter,estimate,lower,upper,mean,sd,r_hat,ess_bulk,ess_tail"
_LEVELS_HEADER = "model,period,estimate,lower,upper,predictive"
# A PNG file states 130 dots an inch as 5118 a metre, within its first bytes.
_RESOLUTION, _PNG_HEADER_BYTES = b"pHYs" + struct.pack(">IIB", 5118, 5118, 1), 256
_PNG_END = b"IEND\xaeB`\x82"
# A table or figure that is larger than this is taken for the user's without being read.
_MOST_BYTES = 2**26
# A file that is newer than the fits by more seconds than this has been changed since the run.
_LONGEST_WRITING = 600
# Reading a file of another kind, or a table with other columns, can raise any of these.
_FOREIGN_FILE_ERRORS = (OSError, ValueError, LookupError, TypeError, AttributeError, FitError)


def files_of_first_release(folder: Path) -> list[str]:
    """List the names of the files that are as that release's command left them."""
    figures = [f"{name}.png" for name in _FIGURES if _passes(_is_figure, folder / f"{name}.png")]
    with silenced():
        fits = _saved_fits(folder, figures)
        if not fits:
            return []
        tables = [name for name in _TABLES if _passes(_is_table, folder / name, fits)]
    saved = [f"{model}.nc" for model in fits]
    end_of_run = max((folder / name).stat().st_mtime for name in saved) + _LONGEST_WRITING
    return saved + [
        name for name in (*tables, *figures) if (folder / name).stat().st_mtime <= end_of_run
    ]


def _passes(check: Callable[..., bool], path: Path, *arguments: Any) -> bool:
    """Apply a check to a file. A file that cannot be read as expected fails."""
    try:
        is_readable = is_plain_file(path) and path.stat().st_size <= _MOST_BYTES
        return is_readable and check(path, *arguments)
    except _FOREIGN_FILE_ERRORS:
        return False


def _is_figure(path: Path) -> bool:
    """Tell whether this is a whole PNG file from Matplotlib, at that release's resolution."""
    content = path.read_bytes()
    start = content[:_PNG_HEADER_BYTES]
    return b"Software\0Matplotlib" in start and _RESOLUTION in start and content.endswith(_PNG_END)


def _saved_fits(folder: Path, figures: list[str]) -> dict[str, Fit]:
    """Load the fits that agree with parameters.csv or, if that omits them, have their figure."""
    fits, parameters = {}, folder / "parameters.csv"
    for model in _MODELS:
        path = folder / f"{model}.nc"
        try:
            fit = load(path) if is_plain_file(path) else None
        except _FOREIGN_FILE_ERRORS:
            fit = None
        if fit is None:
            continue
        if _passes(lambda path, model: not _rows_of(path, model).empty, parameters, model):
            is_ours = _passes(_has_medians, parameters, model, fit)
        else:
            is_ours = f"diagnostics_{model}.png" in figures
        if is_ours:
            fits[model] = fit
    return fits


def _is_table(path: Path, fits: dict[str, Fit]) -> bool:
    """Tell whether a table has that release's columns, and agrees with the fits that are left."""
    table = pd.read_csv(path, low_memory=False)
    columns = list(table)
    sample: Any = next(iter(fits.values())).sample
    if path.name == "sample.csv":
        header = [sample.to_pandas().index.name or "index", sample.label]
        unescaped = [column.removeprefix("'") for column in columns]
        return unescaped == header and _agree(table.iloc[:, 1], sample.values)
    if path.name == "dropped.csv":
        dropped = sample.dropped
        return columns[1:] == [dropped.name] and list(table.iloc[:, 1]) == list(dropped)

    models = set(table["model"])
    if not models <= set(_MODELS):
        return False
    if path.name == "comparison.csv":
        return columns[:2] == ["model", "elpd"]
    if path.name == "parameters.csv":
        has_header, agrees = columns == _PARAMETERS_HEADER.split(","), _has_medians
    else:
        without_climate = [column for column in columns if not column.startswith("at_")]
        has_header, agrees = without_climate == _LEVELS_HEADER.split(","), _has_levels
    saved = models & set(fits)
    return has_header and bool(saved) and all(agrees(path, model, fits[model]) for model in saved)


def _rows_of(path: Path, model: str) -> pd.DataFrame:
    table = pd.read_csv(path, low_memory=False)
    return table[table["model"] == model]


def _has_medians(path: Path, model: str, fit: Fit) -> bool:
    """Tell whether a model's estimates of its parameters are the fit's posterior medians."""
    rows, draws = _rows_of(path, model), fit.draws
    rows = rows[rows["parameter"].isin(list(draws))]
    medians = [np.median(draws[name]) for name in rows["parameter"]]
    return len(rows) > 0 and _agree(rows["estimate"], medians)


def _has_levels(path: Path, model: str, fit: Fit) -> bool:
    """Tell whether a model's return levels are the fit's; with a trend, only if they are floats."""
    rows = _rows_of(path, model)
    if fit.required_covariates:
        return rows["estimate"].dtype.kind == "f"
    return _agree(rows["estimate"], fit.return_level(rows["period"].to_numpy()).estimate)


def _agree(written: object, expected: object) -> bool:
    """Compare numbers to six digits, which allows for rounding error and not for an edit."""
    one, other = np.asarray(written, dtype=float), np.asarray(expected, dtype=float)
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)
