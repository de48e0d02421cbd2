"""What the caller asked for, checked once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from bayes_extremes.common import DataError, check
from bayes_extremes.data.reading._source import MAX_BYTES

_CHOICES = {
    "flagged": ("keep", "drop"),
    "decimal": ".,",
    "delimiter": ",;\t| ",
    "layout": ("months", "days"),
}


@dataclass(frozen=True)
class Options:
    column: Any = None
    time: Any = None
    missing: Any = None
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: Any = None
    flagged: str | None = None
    max_bytes: int = MAX_BYTES
    select: Any = None
    layout: str | None = None
    one_of_several: bool = False
    """Whether the file is joined to others, so that it may lack values of its own."""

    def __post_init__(self) -> None:
        for name in ("column", "sheet"):
            value = getattr(self, name)
            if value is not None and not _is_label(value):
                raise DataError(f"{name} must be one name or a position from 0, not {value!r}.")
        for name in ("date_format", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise DataError(f"{name} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.dayfirst, bool | None):
            raise DataError(f"dayfirst must be True or False, not {self.dayfirst!r}.")
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check.choice(name, getattr(self, name), choices, DataError)
        if self.select is not None and not (
            isinstance(self.select, Mapping) and all(map(_is_label, self.select))
        ):
            raise DataError(
                f"select must be a dict from a column to the label to keep, not {self.select!r}."
            )
        check.whole("max_bytes", self.max_bytes, 1, DataError)
        if self.time is not None:
            time = () if self.time is False else _several(self.time)
            if len(time) > 6 or not all(map(_is_label, time)):
                raise DataError(
                    f"time must name one to six columns, or be False for none; got {self.time!r}."
                )
            object.__setattr__(self, "time", time)
        if self.missing is not None:
            codes = _several(self.missing)
            if any(isinstance(code, bool) or not isinstance(code, str | Real) for code in codes):
                raise DataError(
                    f"missing must be a number, a text or a list of them, not {self.missing!r}."
                )
            object.__setattr__(self, "missing", codes)

    @property
    def missing_words(self) -> set[str]:
        return {code.strip().lower() for code in self.missing or () if isinstance(code, str)}


def _is_label(value: Any) -> bool:
    return isinstance(value, str | Integral) and not isinstance(value, bool)


def _several(value: Any) -> tuple[Any, ...]:
    listed = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(value) if listed else (value,)
