"""The ``bayes-extremes`` command.

`main` parses the arguments and runs a subcommand: `_analyse`, `_region`, `_grid` or `_inspect`. It
turns the library's warnings and errors into single lines that name the command's flags.
"""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_extremes.cli._output import write_line
from bayes_extremes.cli._parser import flags_of, parser
from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    LeftoverWarning,
    ModelError,
    worded_for_command,
)

__all__ = ["main"]

_INTERRUPTED = 130  # The shells' exit status after Ctrl-C: 128 plus the number of SIGINT.


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    options = parser().parse_args(words)
    if "out" in options:
        options.out = Path(os.path.expanduser(options.out))
    shown: list[str] = []

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if not isinstance(message, LeftoverWarning):  # The report is about this run alone.
            shown.append(str(message))
        _complain(f"warning: {message}")

    with warnings.catch_warnings(), worded_for_command(flags_of(options)):
        warnings.simplefilter("default", DataWarning)
        warnings.simplefilter("default", FitWarning)
        warnings.showwarning = show_warning
        try:
            _subcommand(options.command)(options, words, shown)
        except (DataError, ModelError, FitError) as error:
            return _fail(str(error))
        except OSError as error:
            return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        except KeyboardInterrupt:
            _complain("Stopped.")
            return _INTERRUPTED
    return 0


def _subcommand(name: str) -> Callable[[Namespace, list[str], list[str]], None]:
    """Import the chosen subcommand alone, and return its function.

    The function takes the options, the words that were typed, and the growing list of warnings.
    """
    if name == "grid":
        from bayes_extremes.cli._grid import analyse_grid

        return lambda options, words, _: analyse_grid(options, words)
    if name == "inspect":
        from bayes_extremes.cli._inspect import inspect

        return lambda options, *_: inspect(options)
    if name == "region":
        from bayes_extremes.cli._region import analyse_region

        return analyse_region
    from bayes_extremes.cli._analyse import analyse

    return analyse


def _fail(message: str) -> int:
    _complain(f"error: {message}")
    return 1


def _complain(line: str) -> None:
    """Print to standard error, unless that is on a full disk too, or its terminal has gone."""
    with suppress(OSError):
        write_line(line, sys.stderr)
