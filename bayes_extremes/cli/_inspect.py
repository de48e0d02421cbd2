"""``bayes-extremes inspect``: show how a file is read, and the call and the command that read it.

Everything shown comes from the reader itself. Where the reader needs an option, the remedies of its
error are tried in turn until one leads to a record, and each choice is reported as an assumption.
"""

import shlex
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.cli._options import reading_options
from bayes_extremes.cli._output import say
from bayes_extremes.common import DataError, as_ranges, counted, plural, silenced
from bayes_extremes.data.reading import (
    OptionNeeded,
    ReadingOptions,
    doubted_values,
    holds_extremes,
    offer,
    open_file,
    read_record,
    sample_from_record,
)
from bayes_extremes.data.reading.tables import (
    MISSING_WORDS,
    ColumnFormat,
    RawTable,
    find_time_columns,
    given_time_columns,
    is_date,
    matches,
    read_values,
    select_rows,
    time_role,
)

# The search for options that read a file gives up after so many attempts.
_MOST_ATTEMPTS = 40
# So many columns are described, and so many labels, suspect values or ranges of lines are listed.
_MOST_COLUMNS, _MOST_LISTED = 80, 4
_DELIMITERS = {",": "commas", ";": "semicolons", "|": "bars", "\t": "tabs", " ": "white space"}
_HEADINGS = ["name", "holds", "count", "missing", "range", "first", "last", "suspect"]
# No column has this name, so asking for it makes the reader list those that there are.
_NO_COLUMN = "\0"


class _Attempt(NamedTuple):
    """The outcome of reading a file with some options."""

    options: ReadingOptions
    assumptions: list[str]
    contents: RawTable | bytes | None
    outcome: pd.Series | DataError
    doubts: list[str]


def inspect(options: Namespace) -> None:
    """Run the subcommand. If no options read the file, raise after showing what is known."""
    path = options.file
    attempt = _best_attempt(path, reading_options(options))
    if (contents := attempt.contents) is not None:
        say(_paragraph(f"{path}: {_how_it_is_split(contents)}"))
        say(f"\n{_columns_table(contents, attempt.options)}")
        if attempt.options.select:
            say(f"These are the rows of {offer({'select': attempt.options.select})}.")
    if not isinstance(attempt.outcome, pd.Series):
        raise DataError(f"{path}: {attempt.outcome}")
    for title, notes in (("Assumed, so check", attempt.assumptions), ("Doubts", attempt.doubts)):
        if notes:
            say("\n".join([f"\n{title}:", *(_paragraph(note, "  - ") for note in notes)]))
    say(f"\n{_paragraph(_what_is_read(attempt.outcome))}")
    stated = _stated(attempt.options)
    function = "read_sample" if holds_extremes(attempt.outcome) else "read_series"
    arguments = [repr(str(path)), *(f"{name}={value!r}" for name, value in stated.items())]
    say(f"  be.{function}({', '.join(arguments)})")
    words = ["bayes-extremes analyse", shlex.quote(str(path)), offer(stated), "--out results"]
    say(f"  {' '.join(filter(None, words))}")


def _best_attempt(path: Path, options: ReadingOptions) -> _Attempt:
    """Return the first reading of a column that looks like a record, or else the nearest to that.

    A column that only rises, or has no name and only whole numbers, is more likely a row's number,
    its station or a part of its date.
    """
    attempts = []
    for attempt in islice(_attempts(path, options, []), _MOST_ATTEMPTS):
        attempts.append(attempt)
        if isinstance(record := attempt.outcome, pd.Series):
            is_counter = record.is_monotonic_increasing or (
                record.name is None and not (record % 1).any()
            )
            if attempt.options.column == options.column or (
                record.nunique() > 1 and not is_counter
            ):
                return attempt
    return max(attempts, key=lambda x: (isinstance(x.outcome, pd.Series), x.contents is not None))


def _attempts(path: Path, options: ReadingOptions, assumptions: list[str]) -> Iterator[_Attempt]:
    """Yield the reading with these options, and then those with each remedy that it offers."""
    contents = None
    outcome: pd.Series | DataError
    with silenced() as doubts:
        try:
            contents = open_file(path, options)
            outcome = read_record(contents, options)
            if holds_extremes(outcome):
                sample_from_record(outcome, keep_rejected=options.flagged == "keep")
        except DataError as error:
            outcome = error
    yield _Attempt(options, assumptions, contents, outcome, list(dict.fromkeys(doubts)))
    for remedy in outcome.remedies if isinstance(outcome, OptionNeeded) else ():
        with suppress(DataError):
            if (mended := replace(options, **remedy)) != options:
                chosen = offer({name: x for name, x in remedy.items() if x is not None})
                yield from _attempts(path, mended, [*assumptions, f"{chosen}. {outcome}"])


def _stated(options: ReadingOptions) -> dict[str, Any]:
    """Return the options that are not at their defaults, as the user would pass them."""
    stated = {}
    for field in fields(options):
        if (value := getattr(options, field.name)) != field.default:
            is_false = value == () and field.name != "missing"
            stated[field.name] = False if is_false else [*value] if type(value) is tuple else value
    return stated


def _paragraph(text: str, bullet: str = "") -> str:
    indents = {"initial_indent": bullet, "subsequent_indent": " " * len(bullet)}
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _how_it_is_split(contents: RawTable | bytes) -> str:
    """Return sentences on the kind of file, and on which of its lines are the table."""
    if isinstance(contents, bytes):
        return "netCDF."
    table, lines = contents, contents.cells.index.unique()
    if table.kind == "text":
        kind = f"text, split at {_DELIMITERS.get(str(table.delimiter), 'fixed widths')}"
    else:
        kind = "a workbook" if table.kind == "workbook" else f"a {table.kind} file"
    header = f"The names are in line {table.header_line}. " if table.header_line else ""
    if not table.has_header:
        header = "There is no header, so the columns go by their positions. "
    rows = f"{counted(len(table.cells), 'row')}, in lines {_listed(as_ranges(lines))}"
    text = f"{kind}. {header}The table has {rows}."
    if table.file_lines is not None:
        is_unused = np.ones(len(table.file_lines) + 1, bool)
        is_unused[lines] = is_unused[[0, table.header_line or 0]] = False
        unused = np.flatnonzero(is_unused)
        filled = [n for n, line in zip(unused, table.lines(unused), strict=True) if line.strip()]
        text += (
            f" Left out: {plural(len(filled), 'line')} {_listed(as_ranges(filled))}."
            if filled
            else ""
        )
    return text


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_MOST_LISTED] + ["..."] * (len(texts) > _MOST_LISTED))


def _what_is_read(record: pd.Series) -> str:
    """Return the sentence that introduces the call and the command."""
    about = _describe_record(record)
    name = "" if record.name is None else f" of {record.name}"
    span = f", from {about['first']} to {about['last']}" if about.get("first") else ", undated"
    source = f" as {record.attrs['source']} writes them" if "source" in record.attrs else ""
    values = f", {about['range']}{span}" if about["count"] else ""
    return f"These read {counted(about['count'], 'value')}{name}{source}{values}:"


# The columns


def _columns_table(contents: RawTable | bytes, options: ReadingOptions) -> str:
    """Return a table with a row for each column, or for each variable that the file holds."""
    # GHCN-Daily's table has a row for each element and day, so its elements are listed instead.
    if isinstance(contents, RawTable) and contents.kind != "GHCN-Daily":
        count, rows = len(contents.names), _describe_columns(contents, options)
    else:
        names = _variables(contents, options)
        count = len(names)
        rows = [
            {"name": name} | _describe_values(contents, replace(options, column=name))
            for name in names[:_MOST_COLUMNS]
        ]
    blank = dict.fromkeys(_HEADINGS, "")
    rows = [blank | row | {"name": str(row["name"])[:30]} for row in rows]
    text = pd.DataFrame(rows, columns=_HEADINGS, dtype=object).to_string()
    more = f"\n... and {count - len(rows)} more" if count > len(rows) else ""
    return "\n".join(line.rstrip() for line in text.splitlines()) + more


def _variables(contents: RawTable | bytes, options: ReadingOptions) -> list[Any]:
    """Return what ``column=`` can name, which the reader lists when it is given no such name."""
    with silenced(), suppress(DataError):
        try:
            read_record(contents, replace(options, column=_NO_COLUMN, layout=None))
        except OptionNeeded as error:
            return [remedy["column"] for remedy in error.remedies if "column" in remedy]
    return []


def _describe_columns(table: RawTable, options: ReadingOptions) -> list[dict[str, Any]]:
    """Describe a table's columns by their cells, and those of numbers as the reader reads them."""
    selection, time_columns = table, []
    with suppress(DataError):
        selection = select_rows(table, options)
        time_columns = given_time_columns(selection, options, []) or find_time_columns(selection)
    rows = []
    for j, name in enumerate(table.names[:_MOST_COLUMNS]):
        about = {"name": name} | _describe_cells(selection, j, time_columns)
        if about["holds"] == "numbers" and options.layout is None:
            about |= _describe_values(table, replace(options, column=j))
        rows.append(about)
    return rows


def _describe_cells(table: RawTable, position: int, time_columns: list[int]) -> dict[str, Any]:
    """Describe a column by its cells as they are written."""
    cells, some = table.cells[position], table.some_cells(position)
    present = cells[~cells.str.lower().isin(MISSING_WORDS)]
    about: dict[str, Any] = {"count": len(present), "missing": len(cells) - len(present)}
    if present.empty:
        return about | {"holds": "nothing"}
    if 2 * sum(is_date(cell) or ":" in cell[1:-1] for cell in some) > len(some):
        return about | {"holds": "times", "first": present.iloc[0], "last": present.iloc[-1]}
    counts = present.value_counts(sort=False)
    if not table.has_numbers(position):
        labels = _listed([label[:20] for label in counts.index[: _MOST_LISTED + 1]])
        return about | {"holds": counted(len(counts), "label"), "range": labels}
    words = counts.index[~matches(counts.index, r"\d")].tolist()
    about["suspect"] = _listed([f"{word[:20]!r} ({counts[word]})" for word in words])
    with silenced(), suppress(DataError):
        as_written = ColumnFormat(source="")  # With a source, no code is looked for.
        numbers = pd.Series(read_values(table, position, as_written, ReadingOptions(missing=words)))
        about["range"] = f"{numbers.min():.10g} to {numbers.max():.10g}"
    is_time = time_role(table.names[position]) or position in time_columns
    return about | {"holds": "times" if is_time else "numbers"}


def _describe_values(contents: RawTable | bytes, options: ReadingOptions) -> dict[str, Any]:
    """Describe a column as the reader reads it, or return nothing if the reader refuses it.

    The suspect values are those that the reader takes for codes unasked, and those that it doubts.
    """
    with silenced() as doubts, suppress(DataError):
        record = read_record(contents, options)
        about = _describe_record(record)
        if any("missing" in doubt for doubt in doubts):
            as_written = read_record(contents, replace(options, missing=())).to_numpy()
            distinct, counts = np.unique(record.dropna(), return_counts=True)
            is_doubted = record.isin(doubted_values(distinct, counts, str(record.name)))
            suspects = pd.Series(as_written[record.isna() | is_doubted]).value_counts()
            if len(suspects):
                about["suspect"] = _listed([f"{x:.10g} ({n})" for x, n in suspects.items()])
        return about | {"holds": "numbers"}
    return {}


def _describe_record(record: pd.Series) -> dict[str, Any]:
    """Return a record's count and range, and the first and the last time that have a value."""
    present = record.dropna()
    about: dict[str, Any] = {
        "count": len(present),
        "missing": len(record) - len(present),
        "range": "",
    }
    if len(present):
        units = record.attrs.get("units", "")
        about["range"] = f"{present.min():.10g} to {present.max():.10g} {units}".strip()
    if len(present) and not isinstance(record.index, pd.RangeIndex):
        ends = (
            str(time).removesuffix(" 00:00:00")
            for time in (present.index.min(), present.index.max())
        )
        about["first"], about["last"] = ends
    return about
