"""The command's ``report.html``."""

import os
import shlex
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayes_extremes.cli._folder import name_in_folder
from bayes_extremes.cli._output import REPORT, say, typed_paths
from bayes_extremes.common import DataError, silenced
from bayes_extremes.reporting import (
    Prepared,
    Provenance,
    file_checksums,
    page_of,
    study_of,
    write_page,
)


@dataclass
class Report:
    """Gathers what the report tells of a run, and writes it unless ``--no-report`` is given."""

    options: Namespace
    words: Sequence[str]
    """The arguments, as they were typed."""
    warnings: list[str]
    """It grows as the run gives warnings."""
    checksums: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.options.title is not None and not self.options.title.strip():
            raise DataError("--title is empty. Give some text, or leave it out.")

    def note_inputs(self) -> None:
        """To be called once the files have been read, since they may change while the fits run."""
        if not self.options.no_report:
            self.checksums = file_checksums(typed_paths(self.options))

    def write(
        self,
        folder: Path,
        fits: dict[str, Any],
        question: dict[str, Any],
        results: dict[str, Any],
        account: Sequence[str] = (),
        **data: Any,
    ) -> None:
        """Into the folder that holds this run's figures, which are not drawn again.

        `question` is for `study_of`, `results` for `Prepared`, and `data` for `page_of`.
        """
        options = self.options
        if options.no_report:
            return
        figures = {p.stem.removeprefix("region_"): p.read_bytes() for p in folder.glob("*.png")}
        with silenced():  # The fits gave the same warnings about their covariates.
            study = study_of(
                fits, **question, seed=options.seed, prepared=Prepared(figures, **results)
            )
        provenance = Provenance(
            options.seed,
            shlex.join(["bayes-extremes", *self.words]),
            self.checksums,
            account,
            [self._as_typed(message) for message in self.warnings],
        )
        write_page(page_of(study, provenance, title=options.title, **data), folder / REPORT)

    def _as_typed(self, message: str) -> str:
        """The readers expand ``~``, and a report is passed on to others."""
        for path in map(str, typed_paths(self.options)):
            message = message.replace(os.path.expanduser(path), path)
        return message

    def say_what_was_written(self) -> None:
        out = self.options.out
        say(f"\nWrote the tables, figures and fits to {out}")
        if not self.options.no_report:
            say(f"The report is {out / name_in_folder(out, REPORT, self.options.command)}")
