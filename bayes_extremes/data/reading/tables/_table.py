"""A table of text cells, and its columns by name."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from bayes_extremes.common import DataError, can_give, option
from bayes_extremes.data.reading.tables._cells import is_absent, plain, without_units


@dataclass(frozen=True)
class Table:
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The number in the file of each row's line."""
    units: list[str]
    preamble: str = ""
    delimiter: str | None = None
    has_header: bool = True
    text: list[str] | None = None
    """All the lines of a text file, unsplit."""

    @classmethod
    def of(cls, names: list[str], rows: dict[int, list[str]]) -> "Table":
        """From the rows that a format has split itself, by the number of their line."""
        if not rows:
            raise DataError("The file has no values.")
        return cls(names, list(rows.values()), list(rows), [""] * len(names))

    def cells(self, position: int) -> list[str]:
        return [row[position].strip() for row in self.rows]

    def glance(self, position: int) -> list[str]:
        """Some of a column's filled cells."""
        cells = (row[position].strip() for row in sample(self.rows))
        return [cell for cell in cells if not is_absent(cell)]

    @property
    def plain_names(self) -> list[str]:
        return [plain(name) for name in self.names]

    def position(self, name: str) -> int | None:
        """Where a format's own column is."""
        return self.plain_names.index(name) if name in self.plain_names else None

    def positions(self, *names: str) -> list[int]:
        """Those of the names that the table has."""
        return [j for j in map(self.position, names) if j is not None]

    def take(self, rows: Iterable[int]) -> "Table":
        rows = list(rows)
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])


def find(names: list[str], wanted: Any, name_of_option: str) -> int:
    """The position of a name, matched as loosely as is needed."""
    if not isinstance(wanted, str):
        if 0 <= wanted < len(names):
            return int(wanted)
        wanted = str(wanted)
    for form in (str.strip, plain, lambda name: plain(without_units(name)[0]).rstrip(".")):
        key = form(wanted) if form in (str.strip, plain) else plain(wanted).rstrip(".")
        found = [i for i, name in enumerate(names) if form(name) == key]
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(
                f"{wanted!r} names several columns. Give {option(name_of_option)} one of the "
                f"positions {found}."
            )
    if can_give(name_of_option):
        offer = f"Give {option(name_of_option)} one of {listed(names)}."
    else:  # The name comes from a formula, which splits an odd one into several.
        odd = [name for name in names if wanted in name and not name.isidentifier()]
        offer = f"Its columns are {listed(names)}."
        if odd:
            offer += f" In a formula, write such a name in backticks: `{odd[0]}`."
    raise DataError(f"There is no {wanted!r}. {offer}")


def listed(names: list[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:60]) + (", ..." if names[60:] else "")


def sample(items: list[Any]) -> list[Any]:
    return items[:100] + items[100 :: len(items) // 200 + 1]
