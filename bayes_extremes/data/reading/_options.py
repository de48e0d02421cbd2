"""What the caller asked for, checked once."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from bayes_extremes.common import DataError, check


@dataclass(frozen=True)
class Options:
    column: Any
    time: Any
    missing: Any
    dayfirst: bool | None
    date_format: str | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    sheet: Any
    flagged: str | None
    max_bytes: int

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
        if self.flagged is not None:
            check.choice("flagged", self.flagged, ("keep", "drop"), DataError)
        if self.decimal is not None:
            check.choice("decimal", self.decimal, ".,", DataError)
        if self.delimiter is not None:
            check.choice("delimiter", self.delimiter, ",;\t| ", DataError)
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
