"""The ``bayes-extremes`` command."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bayes_extremes.cli._parser import flags_of, parser
from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    ModelError,
    worded_for_command,
)

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    options = parser().parse_args(words)
    analyse = _command(options.command)
    shown: list[str] = []

    with warnings.catch_warnings(), worded_for_command(flags_of(options)):
        warnings.simplefilter("default", DataWarning)
        warnings.simplefilter("default", FitWarning)
        warnings.showwarning = partial(_show, shown)
        try:
            analyse(options, words, shown)
        except (DataError, ModelError, FitError) as error:
            return _fail(str(error))
        except OSError as error:
            return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        except KeyboardInterrupt:
            return 130
    return 0


def _command(name: str) -> Callable[[Namespace, list[str], list[str]], None]:
    """It takes the options, the words that were typed, and the growing list of warnings."""
    if name == "grid":
        from bayes_extremes.cli.grid import analyse_grid

        return lambda options, words, _: analyse_grid(options, words=words)
    if name == "region":
        from bayes_extremes.cli._region import analyse_region

        return analyse_region
    from bayes_extremes.cli._analyse import analyse

    return analyse


def _show(shown: list[str], message: Warning | str, *_: Any, **__: Any) -> None:
    shown.append(str(message))
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 1
