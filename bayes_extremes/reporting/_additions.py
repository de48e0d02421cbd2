"""What the analyst adds to a report: facts about the study, paragraphs, and further results.

All of it is the user's own text, which the page sets down as text. A further result may be any of
`frequentist`'s, a table or a figure.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import frequentist as fq
from bayes_extremes.common import (
    DataError,
    ModelError,
    Printed,
    climate_taken_by,
    rounded_for_display,
    warnings_of,
)
from bayes_extremes.plot.figures import default_style
from bayes_extremes.reporting._page import (
    Block,
    CaptionedTable,
    Picture,
    Section,
    climate_text,
    heading,
    in_units,
    period_text,
    quoted,
)
from bayes_extremes.reporting._study import DOTS_PER_INCH, REFUSALS, Study

# A longer table is no part of a report that someone will read.
_MOST_ROWS = 2000
# A wider table is continued in further ones, so that each fits across a printed page.
_MOST_COLUMNS = 7
# A cell with more characters than a number has is text.
_LONGEST_NUMBER = len("-1.23456e+07")
_ALT_TEXT = "A figure among the further results that the analyst added"
# These results are one line of text and a figure.
_ONE_LINERS = (fq.GoodnessOfFit, fq.LikelihoodRatio, fq.Profile)
_TABLES = (pd.DataFrame, pd.Series, xr.Dataset, xr.DataArray)


@dataclass(frozen=True)
class Additions:
    """The checked arguments `about`, `notes` and `also` of `report`."""

    about: tuple[tuple[str, str], ...] = ()
    paragraphs: tuple[str, ...] = ()
    results: tuple[tuple[str | None, Any], ...] = ()
    """Each further result, with the heading that the user gave it."""

    @classmethod
    def checked(cls, about: Any = None, notes: Any = None, also: Any = ()) -> "Additions":
        if not isinstance(about, Mapping | pd.Series | None):
            raise DataError(f"about must be a dict such as {{'Station': 'Newlyn'}}; got {about!r}.")
        facts = () if about is None else tuple((str(key), str(x)) for key, x in about.items())
        return cls(facts, _paragraphs(notes), _titled_results(also))


def _paragraphs(notes: Any) -> tuple[str, ...]:
    """Split one text or several into paragraphs, at blank lines."""
    texts = [] if notes is None else notes if isinstance(notes, list | tuple) else [notes]
    if not all(isinstance(text, str) for text in texts):
        raise DataError(f"notes must be some text, or a list of paragraphs; got {notes!r}.")
    parts = (part.strip() for text in texts for part in re.split(r"\n\s*\n", text))
    return tuple(filter(None, parts))


def _titled_results(also: Any) -> tuple[tuple[str | None, Any], ...]:
    """Pair each result with its heading, and refuse any that the page cannot show."""
    titled: list[tuple[str | None, Any]]
    if _can_be_shown(also):
        titled = [(None, also)]
    elif isinstance(also, Mapping):
        titled = [(str(title), result) for title, result in also.items()]
    elif isinstance(also, Iterable) and not isinstance(also, str):
        titled = [(None, result) for result in also]
    else:
        titled = [] if also is None else [(None, also)]
    for _, result in titled:
        if not _can_be_shown(result):
            raise ModelError(
                "also takes results of frequentist, tables and Matplotlib figures, in a list or a "
                f"dict by heading; got a {type(result).__name__}. A Bayesian fit belongs in fits, "
                "and text in notes."
            )
        if isinstance(result, _TABLES) and not 0 < len(_as_frame(result)) <= _MOST_ROWS:
            raise DataError(
                f"A table in also has {len(_as_frame(result)):,} rows, and a report takes from 1 "
                f"to {_MOST_ROWS:,}. Give the rows that matter."
            )
    return tuple(titled)


def _can_be_shown(result: Any) -> bool:
    is_frequentist = isinstance(result, Printed) and type(result).__module__.startswith("frequent")
    return is_frequentist or isinstance(result, (*_ONE_LINERS, *_TABLES, Figure, Axes))


def notes_sections(additions: Additions) -> list[Section]:
    """Return the section of the analyst's paragraphs, if there are any."""
    paragraphs = additions.paragraphs
    return [Section("notes", "The analyst's notes", paragraphs)] if paragraphs else []


def further_sections(study: Study, additions: Additions) -> list[Section]:
    """Return the section of the further results, if there are any."""
    blocks: list[Block] = ["The analyst added these. They play no part in the answer above."]
    for title, result in additions.results:
        blocks += [] if title is None else [heading(title)]
        blocks += _result_blocks(study, result, title)
    return [Section("further", "Further results", blocks)] if additions.results else []


def further_warnings(additions: Additions) -> list[str]:
    """Return the warnings that the further results keep, each with the result that it is about."""
    messages = []
    for number, (title, result) in enumerate(additions.results, start=1):
        kept = (
            warnings_of(result) if isinstance(result, _TABLES) else getattr(result, "warnings", ())
        )
        name = f"further result {number}" if title is None else quoted(title)
        messages += [f"In {name}: {message}" for message in kept]
    return messages


def _result_blocks(study: Study, result: Any, title: str | None) -> list[Block]:
    """Set down one result as it prints, with its figure if it has one."""
    if isinstance(result, Figure | Axes):
        caption = title or "A figure from the analyst."
        return [Picture(_users_png(result.figure), f"{_ALT_TEXT}: {caption}", caption)]
    if isinstance(result, _TABLES):
        caption = title or "A table from the analyst."
        if hasattr(type(result), "notes"):  # It is one of the package's, and prints with notes.
            return [*_tables(result, caption), *result.notes]
        return _tables(_as_frame(result).map(_label_text), caption)
    if isinstance(result, _ONE_LINERS):
        caption, blocks = repr(result), list[Block]([f"{result!r}."])
    else:
        lines, table, notes = result.__parts__()
        caption = lines[0]
        blocks = [*_tables(table, ". ".join(lines) + "."), *notes]
    if isinstance(result, fq.Fit):
        blocks += _frequentist_levels(study, result)
    return blocks + _result_picture(study, result, f"{caption}.")


def _frequentist_levels(study: Study, fit: fq.Fit) -> list[Block]:
    """Tabulate a frequentist fit's levels for the report's own question, or say why it has none."""
    at = climate_taken_by(fit, study.at)
    try:
        levels = fit.return_level(
            study.periods, prob=study.prob, at=at or None, definition=study.definition
        )
    except REFUSALS as error:
        return [f"It has no levels for this report. {error}"]
    table = levels.to_dataframe().rename(index=period_text).rename_axis("Period (years)")
    climate = f" at {climate_text(at)}" if at else ""
    caption = (
        f"Its return levels{climate}{in_units(fit.sample.units)}, with {study.percent} "
        f"{levels.interval} intervals."
    )
    return _tables(table, caption)


def _result_picture(study: Study, result: Any, caption: str) -> list[Block]:
    """Draw a result's own figure, or say why it cannot be drawn."""
    if not hasattr(result, "plot"):
        return []
    try:
        if isinstance(result, fq.Fit):
            png = study.diagnostics_png("further", result)
        else:
            png = study.png("further", (7, 4.5), lambda ax: result.plot(ax=ax))
    except REFUSALS as error:
        return [f"It has no figure. {error}"]
    return [Picture(png, f"{_ALT_TEXT}: {caption}", caption)]


def _users_png(figure: Any) -> bytes:
    """Return a user's figure as it was drawn. The user's settings for saving play no part."""
    file = BytesIO()
    with default_style():
        figure.figure.savefig(file, format="png", dpi=DOTS_PER_INCH, bbox_inches="tight")
    return file.getvalue()


def _as_frame(table: Any) -> pd.DataFrame:
    """Return any of the `_TABLES` as a DataFrame."""
    if isinstance(table, xr.DataArray):
        table = table.to_dataset(name="value" if table.name is None else table.name)
    if isinstance(table, xr.Dataset):
        if not table.dims:
            return pd.DataFrame({name: [x.item()] for name, x in table.items()}, [""])
        return table.to_dataframe()
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    return table


def _tables(table: pd.DataFrame, caption: str) -> list[Block]:
    """Write a table as it prints, in as many parts as it takes to fit across the page."""
    text = rounded_for_display(table).replace("nan", "none")
    corner = _label_text(tuple(name for name in table.index.names if name is not None))
    labels = [_label_text(label) for label in table.index]
    # A long text has to wrap, which a cell of numbers does not.
    has_text = any(len(cell) > _LONGEST_NUMBER for cell in text.to_numpy().ravel())
    parts = np.array_split(np.arange(table.shape[1]), -(-table.shape[1] // _MOST_COLUMNS) or 1)
    return [
        CaptionedTable(
            caption if part is parts[0] else "The table above, continued.",
            (corner, *map(_label_text, table.columns[part])),
            [[label, *row] for label, row in zip(labels, text.to_numpy()[:, part], strict=True)],
            holds_numbers=not has_text,
        )
        for part in parts
    ]


def _label_text(label: Any) -> str:
    """Write a cell of the user's, or the label of a row or a column, of one level or several."""
    if isinstance(label, tuple):
        return ", ".join(filter(None, map(_label_text, label)))
    return f"{label:.6g}" if isinstance(label, float) else str(label).removesuffix(" 00:00:00")
