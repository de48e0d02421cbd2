"""One warning for each cause, from a calculation that is repeated at many k, years or stations."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from bayes_extremes.common._errors import DataWarning, RoutineWarning, recorded, silenced, warn

# Two messages have one cause if they differ only in their numbers, or in lists of numbers.
_NUMBERS = re.compile(r"[-+]?\d(?:[\d.,+\- ]|e[-+]\d)*")


@dataclass
class _Cause:
    category: type[Warning]
    routine: bool
    messages: dict[Any, str] = field(default_factory=dict)
    """The first message of this cause at each repeat."""


class RepeatedWarnings:
    """Hold back the warnings of each repeat, and afterwards give one for each cause."""

    def __init__(self) -> None:
        self._causes: dict[str, _Cause] = {}

    @contextmanager
    def at(self, repeat: Any) -> Iterator[None]:
        """Collect the warnings of the repeat with this label. One that raises leaves none."""
        with silenced() as doubts, recorded() as messages:
            yield
        for message in messages:
            category = doubts.categories.get(message, DataWarning)
            cause = _Cause(category, isinstance(message, RoutineWarning))
            cause = self._causes.setdefault(_NUMBERS.sub("#", message), cause)
            cause.messages.setdefault(repeat, str(message))

    def in_full(self, describe: Callable[[list[Any]], str]) -> list[str]:
        """Return every message with its own numbers, after the repeats that gave it."""
        repeats: dict[str, list[Any]] = {}
        for cause in self._causes.values():
            for repeat, message in cause.messages.items():
                repeats.setdefault(message, []).append(repeat)
        return [f"At {describe(labels)}: {message}" for message, labels in repeats.items()]

    def warn(self, describe: Callable[[list[Any]], str], word: str = "At") -> None:
        """Give the warnings. After `word`, `describe` names some repeats, as in "k = 10"."""
        for cause in self._causes.values():
            repeats = list(cause.messages)
            where = describe(repeats)
            if len(set(cause.messages.values())) > 1:
                where += f" (the numbers are for {describe(repeats[:1])})"
            message = f"{word} {where}: {cause.messages[repeats[0]]}"
            warn(message, cause.category, routine=cause.routine)
