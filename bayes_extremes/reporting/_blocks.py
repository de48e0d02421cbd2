"""What a page is made of. All text is plain, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Text:
    """Text that is set apart. A ``str`` among the blocks is an ordinary paragraph."""

    kind: str
    """``"heading"``, ``"alert"`` or ``"code"``."""
    text: str


@dataclass(frozen=True)
class Points:
    kind: ClassVar[str] = "points"
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Pairs of a name and its value."""

    items: Sequence[tuple[str, str]]
    kind: str = "facts"
    """``"headline"`` sets them in large type, and ``"checksums"`` in fixed width."""


@dataclass(frozen=True)
class Table:
    """The first cell of each row is its heading."""

    kind: ClassVar[str] = "table"
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked: int | None = None
    """The position of a row to emphasise."""
    holds_numbers: bool = True


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    png: bytes
    alternative: str
    """What it shows, for a reader who cannot see it."""
    caption: str
    """How to read it."""


Block = str | Text | Points | Facts | Table | Picture


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]


def heading(text: str) -> Text:
    return Text("heading", text)
