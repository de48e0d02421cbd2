"""The ``bayes-extremes`` command."""

import sys
import warnings
from collections.abc import Sequence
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

    if options.command == "region":
        from bayes_extremes.cli._region import analyse_region as analyse
    elif options.command == "grid":
        from bayes_extremes.cli.grid import analyse_grid

        analyse = partial(analyse_grid, words=words)
    else:
        from bayes_extremes.cli._analyse import analyse

    with warnings.catch_warnings(), worded_for_command(flags_of(options)):
        warnings.simplefilter("default", DataWarning)
        warnings.simplefilter("default", FitWarning)
        warnings.showwarning = _show
        try:
            analyse(options)
        except (DataError, ModelError, FitError) as error:
            return _fail(str(error))
        except OSError as error:
            return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        except KeyboardInterrupt:
            return 130
    return 0


def _show(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 1
