"""What the command prints and writes."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_extremes.posterior._fit import Fit


def say(text: str) -> None:
    """Print, also to a console or a file whose encoding has no λ."""
    encoding = sys.stdout.encoding or "utf-8"
    if not "λ".encode(encoding, "ignore"):
        text = text.replace("λ", "lambda")
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def _inert(cell: Any) -> Any:
    """A cell that a spreadsheet will not run as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def write(folder: Path, tables: dict[str, pd.DataFrame], fits: dict[str, Fit]) -> None:
    for name, table in tables.items():
        flat = table.reset_index(allow_duplicates=True).map(_inert).rename(columns=_inert)
        flat.to_csv(folder / f"{name}.csv", index=False)
    for name, fit in fits.items():
        fit.save(folder / f"{name}.nc")
    _figures(folder, fits)


def _figures(folder: Path, fits: dict[str, Fit]) -> None:
    import matplotlib.pyplot as plt

    from bayes_extremes import plot

    def save(name: str, drawn: Any) -> None:
        drawn.figure.savefig(folder / f"{name}.png", dpi=130)
        plt.close(drawn.figure)

    save("return_levels", plot.return_levels(fits))
    for name, fit in fits.items():
        save(f"diagnostics_{name}", plot.diagnostics(fit))
        if fit.model.box_cox:
            save("lambda", plot.lam(fit))
            save("profile_surface", plot.profile_surface(fit))
            save("pairs", plot.pairs(fit))
