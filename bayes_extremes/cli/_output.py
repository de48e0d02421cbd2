"""The command's output: text for the terminal, CSV tables, PNG figures and the HTML report."""

import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from bayes_extremes.cli._replacing import name_in_folder
from bayes_extremes.common import DataError, check, errors_naming, printable, silenced
from bayes_extremes.data.samples import Region, Sample, season_phrase

Tables = dict[str, pd.DataFrame]
"""Tables, by the stem of their file's name."""
Figures = dict[str, Callable[[], Any]]
"""Functions that draw a figure, by the stem of its file's name."""

REPORT = "report.html"
# The figures' dots an inch. The report embeds them, so sharper ones would make it larger.
DPI = 130


def say(text: str) -> None:
    """Print to standard output."""
    with errors_naming("Standard output"):
        write_line(text, sys.stdout)


def write_line(text: str, stream: TextIO) -> None:
    """Print to a stream, whatever its encoding. After an error the stream leads nowhere."""
    # Control characters from a file must not steer the terminal.
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    try:
        print(printable(text, stream), file=stream, flush=True)
    except OSError:
        # Python would try the same text again as it exits, complain, and change the exit status.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def conditions(data: Sample | Region, at: dict[str, float]) -> str:
    """Return any season and climate for the end of a title, as in " in Dec-Feb at time = 2050"."""
    values = ", ".join(f"{name} = {value:g}" for name, value in at.items())
    return season_phrase(data.months) + (f" at {values}" if at else "")


def periods_title(data: Sample | Region, at: dict[str, float], prob: float) -> str:
    """Return the heading of a table of return periods."""
    return (
        f"Return periods in years of levels of {data.label}{conditions(data, at)}, with "
        f"{100 * prob:g}% intervals"
    )


def with_climate_columns(table: pd.DataFrame, at: dict[str, float]) -> pd.DataFrame:
    """Add a column such as ``at_time`` for each covariate, so that the file states its climate."""
    return table.assign(**{f"at_{name}": value for name, value in at.items()})


def write_tables(folder: Path, tables: Tables) -> None:
    """Write each table as CSV, with its index as ordinary columns."""
    for name, table in tables.items():
        flat = table.reset_index(allow_duplicates=True)
        escaped = flat.map(_escape_formula).rename(columns=_escape_formula)
        escaped.to_csv(folder / f"{name}.csv", index=False)


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def save_figure(folder: Path, name: str, draw: Callable[[], Any]) -> None:
    """Draw, save and close a figure. The report embeds it, so the user's style is not applied."""
    import matplotlib.pyplot as plt

    from bayes_extremes.plot.figures import default_style

    with default_style():
        figure = draw().figure
        try:
            figure.savefig(folder / f"{name}.png", dpi=DPI)
        finally:
            plt.close(figure)


def input_paths(options: Namespace) -> list[Path]:
    """List the files that a run reads, with ``~`` expanded as the readers expand it."""
    return [Path(os.path.expanduser(path)) for path in _typed_paths(options)]


def _typed_paths(options: Namespace) -> list[Path]:
    """List every path among the options but --out, as it was typed."""
    values: list[Any] = []
    for name, value in vars(options).items():
        if name != "out":
            values += value if isinstance(value, list) else [value]
    return [value for value in values if isinstance(value, Path)]


@dataclass
class Report:
    """The report of a run, which records how the run was made. --no-report leaves it unwritten.

    Its methods import `bayes_extremes.reporting` themselves, since ``grid`` has no use for that.
    """

    options: Namespace
    words: Sequence[str]
    """The arguments, as they were typed."""
    warnings: list[str]
    """The warnings so far. The list grows as the run gives more."""
    checksums: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.options.title is not None and not self.options.title.strip():
            raise DataError("--title is empty. Give some text, or leave it out.")
        check.probability("prob", self.options.prob)
        if self.options.no_report and (self.options.about or self.options.note):
            raise DataError("--about and --note are for the report. Leave them or --no-report out.")
        if lacking := [pair for pair in self.options.about or () if "=" not in pair]:
            raise DataError(f"--about takes NAME=TEXT, such as Datum=ODN; got {lacking[0]!r}.")

    def checksum_inputs(self) -> None:
        """Take the checksums straight after reading, since a file may change while the fits run."""
        from bayes_extremes.reporting import file_checksums

        if not self.options.no_report:
            self.checksums = file_checksums(_typed_paths(self.options))

    def write(
        self,
        folder: Path,
        fits: dict[str, Any],
        question: dict[str, Any],
        results: dict[str, Any],
        account: Sequence[str] = (),
        also: Tables | None = None,
        **data: Any,
    ) -> None:
        """Write the report into the folder that holds the run's figures, and reuse those.

        `question` has the periods and the climate, as arguments of `checked_study`. `results` are
        those already worked out, as fields of `PreparedResults`. `account` tells how the sample was
        made, `also` has further tables by heading, and `data` has the lead, the record or
        the places, as arguments of `compose_page`.
        """
        from bayes_extremes.reporting import (
            Additions,
            PreparedResults,
            Provenance,
            checked_study,
            compose_page,
            write_page,
        )

        options = self.options
        if options.no_report:
            return
        figures = {
            path.stem.removeprefix("region_"): path.read_bytes() for path in folder.glob("*.png")
        }
        prepared = PreparedResults(figures, **results)
        with silenced():  # The fits gave the same warnings about their covariates.
            study = checked_study(
                fits, **question, prob=options.prob, seed=options.seed, prepared=prepared
            )
        command = shlex.join(["bayes-extremes", *self.words])
        warnings = [self._with_paths_as_typed(message) for message in self.warnings]
        provenance = Provenance(options.seed, command, self.checksums, account, warnings)
        about = dict(pair.split("=", 1) for pair in options.about or ())
        additions = Additions.checked(about, options.note, also)
        page = compose_page(study, provenance, additions, title=options.title, **data)
        write_page(page, folder / REPORT)

    def _with_paths_as_typed(self, message: str) -> str:
        """Undo the readers' expansion of ``~``, since a report is passed on to other people."""
        for path in map(str, _typed_paths(self.options)):
            message = message.replace(os.path.expanduser(path), path)
        return message

    def say_what_was_written(self) -> None:
        """Name the folder and the report, which has another name if its usual one was taken."""
        out = self.options.out
        say(f"\nWrote the tables, figures and fits to {out}")
        if not self.options.no_report:
            say(f"The report is {out / name_in_folder(out, REPORT, self.options.command)}")
