"""Results as a title, a table and notes, printed for a terminal and for a notebook.

A result class inherits `Printed` and supplies the three parts. A function that returns a plain
table attaches its notes with `with_notes`. Either way the numbers are rounded for display only,
each row to the digits that its uncertainty supports.
"""

import html
import math
import sys
import textwrap
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pandas as pd

# These columns are not in the units of their row, so they have a fixed number of decimals.
_FORMATS = {"r_hat": "{:.3f}", "ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "weight": "{:.2f}"}
_FORMATS |= dict.fromkeys(("elpd", "elpd_diff", "dse", "score"), "{:.2f}")
_FORMATS |= {"pvalue": "{:.3f}", "mcse": "{:.2g}", "shape_se": "{:.3f}", "scale_se": "{:.3g}"}
_FORMATS |= {"infinite": "{:.3g}", "undefined": "{:.3g}", "scenario_share": "{:.2f}"}
# Outside this range of uncertainties, fixed decimals would give a long string of digits.
_LEAST_SPREAD, _GREATEST_SPREAD = 1e-5, 1e9
# Notes are wrapped to fit a terminal of 100 columns.
_NOTE_WIDTH = 96

PrintedParts = tuple[list[str], pd.DataFrame, list[str]]
"""The lines of a result's title, its table, and its notes."""


def printable(text: str, stream: Any) -> str:
    """Return the text with an escape for each character that the stream's encoding lacks.

    Windows writes redirected output in cp1252. The package's own words keep to that, but the names
    and units in the user's data need not.
    """
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def printable_repr(result: object) -> str:
    """Serve as the ``__str__`` of a class, so that ``print`` works whatever the console."""
    return printable(repr(result), sys.stdout)


class Printed:
    """A result that shows a title, a table and notes, as text and in a notebook."""

    __str__ = printable_repr

    def _parts(self) -> PrintedParts:
        raise NotImplementedError

    def __parts__(self) -> PrintedParts:
        """Return the parts with whatever a whole kind of result adds to them."""
        return self._parts()

    def __repr__(self) -> str:
        return as_text(*self.__parts__())

    def _repr_html_(self) -> str:
        return as_html(*self.__parts__())


class AnnotatedTable(pd.DataFrame):
    """A DataFrame that prints its `notes` below it. Tables derived from it are plain DataFrames."""

    _metadata: ClassVar[list[str]] = ["notes"]  # type: ignore[misc]
    notes: tuple[str, ...] = ()

    __str__ = printable_repr

    def __repr__(self) -> str:
        return as_text((), self, self.notes)

    def _repr_html_(self) -> str:
        return as_html((), self, self.notes)


def with_notes(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """Return the table as a DataFrame that prints these notes below it."""
    annotated = AnnotatedTable(table)
    annotated.notes = tuple(notes)
    return annotated


def as_text(title: Iterable[str], table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    wrapped_notes = "\n".join(textwrap.fill(note, _NOTE_WIDTH) for note in notes)
    blocks = ["\n".join(title), rounded_for_display(table).to_string(), wrapped_notes]
    return "\n\n".join(filter(None, blocks))


def as_html(title: Iterable[str], table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    """Return the title, the rounded table and the notes as HTML, with all text escaped."""
    # A notebook would read text between dollar signs as mathematics, but for these classes.
    parts = ['<div class="tex2jax_ignore mathjax_ignore">']
    parts += [f"<div><strong>{html.escape(line)}</strong></div>" for line in title]
    parts.append(rounded_for_display(table).to_html(escape=True, border=0))
    parts += [f"<p>{html.escape(note)}</p>" for note in notes]
    return "".join([*parts, "</div>"])


def rounded_for_display(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table as text, with each row rounded to suit its interval or standard error."""
    rows = []
    for values in table.astype(object).itertuples(index=False, name=None):
        cells = list(zip(table.columns, values, strict=True))
        numbers = {name: float(x) for name, x in cells if isinstance(x, float | np.floating)}
        spread = numbers.get("se", math.nan)
        if {"lower", "upper"} <= numbers.keys():
            spread = numbers["upper"] - numbers["lower"]
        rows.append([_cell_text(value, spread, str(column)) for column, value in cells])
    return pd.DataFrame(rows, index=table.index, columns=table.columns)


def _cell_text(value: Any, spread: float, column: str) -> str:
    """Format a value with the decimals that would show `spread` to three significant digits."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if column in _FORMATS:
        return _FORMATS[column].format(value)
    if not _LEAST_SPREAD < spread < _GREATEST_SPREAD:
        return f"{value:.5g}"
    value = float(value)
    decimals = max(0, 2 - math.floor(math.log10(spread)))
    # A wide, lopsided interval must not round its small end away: that keeps two digits.
    if decimals < 2 and 0 < abs(value) < 9.9:
        return f"{value:#.2g}"
    return f"{value:.{decimals}f}"


def without_transformed_parameters(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the transformed location and scale from a table of parameters that has a row for λ.

    Their units change with λ, so they mean nothing when λ is free.
    """
    return table.drop(["location_y", "scale_y"], errors="ignore") if "lam" in table.index else table


def plural(count: Any, one: str, several: str | None = None) -> str:
    """Return the words that agree with a count. By default the plural adds an "s"."""
    if count == 1:
        return one
    return f"{one}s" if several is None else several


def counted(count: Any, one: str, several: str | None = None) -> str:
    """Write a count with the words that agree with it: "1 event", or "2 rows were"."""
    return f"{count:,} {plural(count, one, several)}"


def consecutive_runs(numbers: Any) -> list[np.ndarray]:
    """Split rising whole numbers, such as years or lines, wherever one is skipped."""
    return np.split(np.asarray(numbers), np.flatnonzero(np.diff(numbers) > 1) + 1)


def as_ranges(numbers: Any) -> list[str]:
    """Write rising whole numbers as ranges, such as "1-3" and "7"."""
    runs = consecutive_runs(numbers)
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
