"""From the text of an argument to its value."""

import argparse
import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from bayes_extremes.models import INVARIANT


def steps_or_text(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'auto'") from None


def threshold_or_method(text: str) -> float | str:
    try:
        return text if text in ("auto", "average") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, 'auto' or 'average'") from None


def number_or_none(text: str) -> float:
    try:
        return -math.inf if text == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'none'") from None


class FieldFile(NamedTuple):
    """A file with a value for each cell."""

    path: Path
    variable: str | None


def field(text: str) -> float | FieldFile:
    """A number, FILE or FILE:VARIABLE."""
    try:
        number = float(text)
    except ValueError:
        path, _, variable = text.rpartition(":")
        for each in (FieldFile(Path(text), None), FieldFile(Path(path), variable)):
            if each.path.name and os.path.exists(expanded := os.path.expanduser(each.path)):
                return each._replace(path=Path(expanded))
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor a local file") from None
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not finite")
    return number


def named_field(text: str) -> tuple[str, float | FieldFile]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as time=2050")
    return name.strip(), field(value)


class Season(argparse.Action):
    """Months as numbers, names, ranges or a run of initials."""

    _NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

    def __call__(self, _: Any, options: Any, values: Any, __: Any = None) -> None:
        parts = re.split(r"[,\s]+", " ".join(values).lower().strip(" ,"))
        options.months = [month for part in parts for month in self._months(part)]

    def _months(self, part: str) -> list[int]:
        ends = [self._month(end) for end in part.split("-")]
        initials = "".join(name[0] for name in self._NAMES) * 2
        if all(ends) and len(ends) <= 2:
            first, count = ends[0] - 1, (ends[-1] - ends[0]) % 12 + 1
        elif 2 <= len(part) <= 12 and part in initials:
            first, count = initials.index(part), len(part)
        else:
            raise argparse.ArgumentError(
                self, f"{part!r} is no season; write DJF, Dec-Feb or 12,1,2"
            )
        return [(first + i) % 12 + 1 for i in range(count)]

    def _month(self, text: str) -> int:
        """From 1, or 0 if it is none."""
        if text.isdecimal():
            return int(text) if int(text) <= 12 else 0
        return self._NAMES.index(text[:3]) + 1 if text[:3] in self._NAMES else 0


def end_or_invariant(text: str) -> float | str:
    """Read an end of the range of λ, or the word that stands for the invariant priors."""
    if text == INVARIANT:
        return text
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"takes two numbers or 'invariant', not {text!r}"
        ) from None
