"""Tables with a title and notes, for a terminal and for a notebook."""

import html
import math
import textwrap
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pandas as pd

_FORMATS = {"r_hat": "{:.3f}", "ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "weight": "{:.2f}"}
_FORMATS |= dict.fromkeys(("elpd", "elpd_diff", "dse", "score"), "{:.2f}")


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, each row with the decimals that its own uncertainty deserves."""
    rows = []
    for _, row in table.astype(object).iterrows():
        spread = row["upper"] - row["lower"] if "upper" in row else row.get("se", math.nan)
        rows.append([_cell(value, spread, _FORMATS.get(str(key))) for key, value in row.items()])
    return pd.DataFrame(rows, index=table.index, columns=table.columns)


def _cell(value: Any, spread: float, template: str | None) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    if template:
        return template.format(value)
    if not 1e-5 < spread < 1e9:
        return f"{value:.5g}"
    value = float(value)
    decimals = max(0, 2 - math.floor(math.log10(spread)))
    # A wide, lopsided interval must not round its small end away.
    return f"{value:#.2g}" if decimals < 2 and 0 < abs(value) < 9.9 else f"{value:.{decimals}f}"


def without_transformed(table: pd.DataFrame) -> pd.DataFrame:
    """A table of parameters to print. With a free λ, two of them are in no fixed units."""
    return table.drop(["location_y", "scale_y"], errors="ignore") if "lam" in table.index else table


def as_text(title: Iterable[str], table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    blocks = ["\n".join(title), rounded(table).to_string()]
    blocks.append("\n".join(textwrap.fill(note, 96) for note in notes))
    return "\n\n".join(filter(None, blocks))


def as_html(title: Iterable[str], table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    # A notebook would read text between dollar signs as mathematics, but for these classes.
    parts = ['<div class="tex2jax_ignore mathjax_ignore">']
    parts += [f"<div><strong>{html.escape(line)}</strong></div>" for line in title]
    parts.append(rounded(table).to_html(escape=True, border=0))
    parts += [f"<p>{html.escape(note)}</p>" for note in notes]
    return "".join([*parts, "</div>"])


class Table(pd.DataFrame):
    """A DataFrame that prints its `notes` below it. What is derived from it is a plain one."""

    _metadata: ClassVar[list[str]] = ["notes"]  # type: ignore[misc]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return as_text((), self, self.notes)

    def _repr_html_(self) -> str:
        return as_html((), self, self.notes)


def noted(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    result = Table(table)
    result.notes = tuple(notes)
    return result


Parts = tuple[list[str], pd.DataFrame, list[str]]


class Printed:
    """A result that shows a title, a table and notes, as text and in a notebook."""

    def _parts(self) -> Parts:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())
