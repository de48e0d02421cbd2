"""What the command prints and writes."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_extremes.cli._first_release import files_of_first_release
from bayes_extremes.cli._folder import replacing_run
from bayes_extremes.posterior import Fit

Figures = dict[str, Callable[[], Any]]
"""Functions that draw a figure, by the name of its file."""

REPORT = "report.html"

_MODELS = ("3-parameter", "4-parameter", "stationary")
_TABLES = (
    *("sample", "dropped", "history", "parameters", "return_levels", "comparison"),
    "threshold_weights",
)
_FIGURES = (
    *("record", "threshold", "return_levels", "lambda", "profile_surface", "pairs"),
    "threshold_weights",
)
# Every file that analyse may write. A later run removes no file of another name.
_FILES = (
    *(f"{name}.csv" for name in _TABLES),
    *(f"{name}.png" for name in _FIGURES),
    *(f"{kind}_{model}.png" for kind in ("diagnostics", "trend") for model in _MODELS),
    *(f"{model}.nc" for model in _MODELS),
    REPORT,
)


def say(text: str) -> None:
    """Print, also to a console or a file whose encoding has no λ."""
    encoding = sys.stdout.encoding or "utf-8"
    if not "λ".encode(encoding, "ignore"):
        text = text.replace("λ", "lambda")
    # Control characters from a file must not steer the terminal.
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def _inert(cell: Any) -> Any:
    """A cell that a spreadsheet will not run as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def typed_paths(options: Namespace) -> list[Path]:
    """Every path among the options, but for the folder that is written."""
    given = [value for name, value in vars(options).items() if name != "out"]
    flat = [each for value in given for each in (value if isinstance(value, list) else [value])]
    return [each for each in flat if isinstance(each, Path)]


def input_paths(options: Namespace) -> list[Path]:
    """The same with ``~`` expanded, as the readers do."""
    return [Path(os.path.expanduser(each)) for each in typed_paths(options)]


def write(
    options: Namespace,
    tables: dict[str, pd.DataFrame],
    fits: dict[str, Any],
    more: Figures,
    at: dict[str, float],
    write_report: Callable[[Path], None],
) -> None:
    """Put this run's files in the place of an earlier run's, in the folder ``--out``."""
    inputs = input_paths(options)
    with replacing_run(
        options.out, _FILES, inputs, files_of_first_release, command=options.command
    ) as folder:
        write_tables(folder, tables)
        for name, fit in fits.items():
            fit.save(folder / f"{name}.nc")
        _figures(folder, fits, more, at, options.definition)
        write_report(folder)


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        flat = table.reset_index(allow_duplicates=True).map(_inert).rename(columns=_inert)
        flat.to_csv(folder / f"{name}.csv", index=False)


def save_figure(folder: Path, name: str, drawn: Any) -> None:
    import matplotlib.pyplot as plt

    drawn.figure.savefig(folder / f"{name}.png", dpi=130)
    plt.close(drawn.figure)


def _figures(
    folder: Path, fits: dict[str, Any], more: Figures, at: dict[str, float], definition: str
) -> None:
    from bayes_extremes import plot

    save = partial(save_figure, folder)
    for name, draw in more.items():
        save(name, draw())
    # The figure's title would show a year as 2017.0.
    climate = {name: int(value) if value.is_integer() else value for name, value in at.items()}
    save("return_levels", plot.return_levels(fits, at=climate, definition=definition))
    for name, fit in fits.items():
        save(f"diagnostics_{name}", plot.diagnostics(fit))
        if fit.required_covariates:
            save(f"trend_{name}", plot.trend(fit))
        if isinstance(fit, Fit) and fit.model.box_cox:
            save("lambda", plot.lam(fit))
            save("profile_surface", plot.profile_surface(fit))
            save("pairs", plot.pairs(fit))
