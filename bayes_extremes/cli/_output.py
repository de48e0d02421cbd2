"""What the command prints and writes."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_extremes.posterior import Fit

Figures = dict[str, Callable[[], Any]]
"""Functions that draw a figure, by the name of its file."""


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


def write(
    folder: Path,
    tables: dict[str, pd.DataFrame],
    fits: dict[str, Fit],
    more: Figures,
    at: dict[str, float],
    definition: str,
) -> None:
    for name, table in tables.items():
        flat = table.reset_index(allow_duplicates=True).map(_inert).rename(columns=_inert)
        flat.to_csv(folder / f"{name}.csv", index=False)
    for name, fit in fits.items():
        fit.save(folder / f"{name}.nc")
    _figures(folder, fits, more, at, definition)


def _figures(
    folder: Path, fits: dict[str, Fit], more: Figures, at: dict[str, float], definition: str
) -> None:
    import matplotlib.pyplot as plt

    from bayes_extremes import plot

    def save(name: str, drawn: Any) -> None:
        drawn.figure.savefig(folder / f"{name}.png", dpi=130)
        plt.close(drawn.figure)

    for name, draw in more.items():
        save(name, draw())
    save("return_levels", plot.return_levels(fits, at=at, definition=definition))
    for name, fit in fits.items():
        save(f"diagnostics_{name}", plot.diagnostics(fit))
        if fit.required_covariates:
            save(f"trend_{name}", plot.trend(fit))
        if fit.model.box_cox:
            save("lambda", plot.lam(fit))
            save("profile_surface", plot.profile_surface(fit))
            save("pairs", plot.pairs(fit))
