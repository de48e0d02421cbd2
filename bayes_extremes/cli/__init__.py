"""The ``bayes-extremes`` command."""

import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from bayes_extremes.cli._parser import parser
from bayes_extremes.common import DataError, DataWarning, FitError, FitWarning, ModelError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status."""
    options = parser().parse_args(argv)

    from bayes_extremes.cli._analyse import analyse

    with warnings.catch_warnings():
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


def _as_options(message: str) -> str:
    """The message with the library's arguments spelled as the command's options."""
    message = re.sub(r"\bdayfirst=False\b", "--no-dayfirst", message)
    message = re.sub(r"\bdayfirst=True\b", "--dayfirst", message)
    message = re.sub(r"\bsampler='(\w+)'", r"--sampler \1", message)
    message = re.sub(r"\bbox_cox=\(low, high\)", "--box-cox LOW HIGH", message)
    message = re.sub(r"\b(lower|set) (min_coverage|blocks_per_year)\b", r"\1 \2=", message)
    message = message.replace("see .dropped", "see dropped.csv")
    names = "column|time|missing|decimal|encoding|sheet|per_year|min_coverage|total|run|dayfirst"
    names += "|date_format|delimiter|flagged|max_bytes|blocks_per_year|floor|resolution"
    message = message.replace("floor=-inf", "--floor none").replace("member=", "--members")
    message = message.replace("time=False", "--time none")
    message = re.sub(
        r"\bmonths=(?:\[([\d, ]+)\])?",
        lambda m: f"--season {(m[1] or '').replace(' ', '')}",
        message,
    )
    message = re.sub(rf"\b({names})=", lambda m: f"--{m[1].replace('_', '-')} ", message)
    return re.sub(r"(--[a-z-]+) ([ ,.;:])", r"\1\2", message)


def _show(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {_as_options(str(message))}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"error: {_as_options(message)}", file=sys.stderr)
    return 1
