"""A table whose cells are still text, and tests of what a cell or a row looks like.

Every text file and workbook becomes a `RawTable` before any number or date is parsed. The tests
here only classify, so that the table can be found among titles and notes. A *value* is a cell that
looks like a number, a date or a time of day; a *word* is any other cell that is not missing.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_extremes.common import DataError, consecutive_runs, interface_offers, option
from bayes_extremes.data.reading._input import OptionNeeded, ReadingOptions, as_texts, offer

Row = list[str]
# Arrow holds the cells, since Python's own strings would take ten times the memory.
TEXT = pd.StringDtype("pyarrow")

# A longer cell is no number or date. Patterns are not tried on it, and messages cut it short.
MAX_CELL_LENGTH = 60
# The same for a column's name with its units.
_MAX_NAME_LENGTH = 200
# A message lists this many names, or ranges of lines, at most, so that it stays readable.
_MAX_NAMES_QUOTED = 60

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "#n/a", "missing", "n.a."}
    | {"-", "--", "---", "–", "—", ".", "..", "?"}
)
_MONTH_NAMES = (
    "january januar janvier enero januari ene",
    "february februar fevrier febrero februari",
    "march marz mars marzo maart mrt mrz",
    "april avril abril",
    "may mai mayo mei",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto augustus",
    "september septembre septiembre sept",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
# Each month's number, by its normalised name or first three letters. "jui" could be June or July.
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
# The pattern of a number that is taken for a year on sight: 1500 to 2499.
LIKELY_YEAR = r"(1[5-9]|2[0-4])\d\d"
TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+][\d:]+)?", re.I)
_NUMBER = re.compile(r"[-+]?(\d+([ '’\xa0\u202f.,]\d{3})*([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?")
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d{8}(?=[T ]\d\d)|\d{10}:\d\d"
    r"|(\d{1,4}\.?[-/ ]?)?(?P<month>[^\W\d_]{3,10})\.?[-/ ]?(\d\d?,?[-/ ])?\d{1,4})"
    r"((T|,? +|[-_](?=\d\d(:|$)))\d\d?(\d{2,4}|:\d\d(:\d\d(\.\d+)?)?|(?<=[-T]\d\d))"
    r" ?([ap]m)? ?([a-z]{1,4})?([-+][\d:]+)?)?",
    re.I,
)
_FLAG_SYMBOLS = "*#$†‡?"
# The letters k, m and M are no flags: they may mean thousands, metres or millions.
_FLAGGED = re.compile(rf"(.*\d) ?([{_FLAG_SYMBOLS}!:)\]]{{1,2}}|[A-JLN-Za-jln-z])")
_NAME_WITH_UNITS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]")
# A cell of a row of units. The last choice is a USGS column format, such as 15s.
_UNITS = re.compile(
    r"[(\[].*[)\]]|[mck]?m|in|ft|cfs|m\^?[3³]?/s|km/h|kts?|[hk]pa|mbar|deg ?[cft]?|°[cf]?|%|sec"
    r"|nmi|yr|mo|dy|hr|mn|mm/\w+|utc|yyyy.*|\d+[sdn]",
    re.I,
)
_SECTION_MARKER = re.compile(
    r"\[[^\[\]]*[a-z][^\[\]]*\]|</?[a-z][\w ]*>|[*:$]?(begin|end|start)([ _]?(of )?[a-z]+)?", re.I
)


@dataclass(frozen=True)
class RawTable:
    """A rectangular table of text cells, as it was found in a file."""

    names: list[str]
    """The columns' names. Without a header they are "0", "1" and so on."""
    cells: pd.DataFrame
    """The cells without their padding, by the line's number from 1 and the column's position."""
    units: dict[int, str] = field(default_factory=dict)
    """The entries of a row of units under the header, by position."""
    preamble: str = ""
    """The text above the first row, with the header."""
    delimiter: str | None = None
    """A space stands for any white space. None for a workbook, or a format's own fields."""
    has_header: bool = True
    header_line: int | None = None
    file_lines: pa.Array | None = None
    """All the lines of a text file, unsplit."""
    kind: str = "text"
    """The kind of file: text, a workbook, or the name of a format that has fields of its own."""
    attrs: dict[str, Any] = field(default_factory=dict)
    """What such a format says outside its table."""

    @classmethod
    def from_rows(
        cls, names: list[str], rows: Iterable[Row], lines: Iterable[int], **fields: Any
    ) -> "RawTable":
        """Make a table of rows that a format has split itself, from the lines of these numbers."""
        if not (rows := list(rows)):
            raise DataError("The file has no values.")
        return cls(names, pd.DataFrame(rows, list(lines), dtype=TEXT), **fields)

    @cached_property
    def normalised_names(self) -> list[str]:
        return [normalise(name) for name in self.names]

    @cached_property
    def some_rows(self) -> list[Row]:
        """An `excerpt` of the rows."""
        columns = [pa.array(self.cells[j]) for j in self.cells]
        return [[x[i].as_py() for x in columns] for i in excerpt(range(len(self.cells)))]

    def positions(self, *wanted: str) -> list[int]:
        """Return the positions of these normalised names, skipping any that the table lacks."""
        names = self.normalised_names
        return [names.index(name) for name in wanted if name in names]

    def some_cells(self, position: int) -> list[str]:
        """Return a column's cells in an `excerpt` of the rows, less the missing ones."""
        return [row[position] for row in self.some_rows if not is_missing(row[position])]

    def find_column(self, wanted: Any) -> int:
        """Return the position that ``column=`` gives, or raise with those that hold numbers."""
        try:
            return find_name(self.names, wanted, "column", filter(self.has_numbers, self.cells))
        except OptionNeeded as error:
            word = re.compile(rf"(?<!\w){re.escape(normalise(str(wanted)))}(?!\w)")
            lines = enumerate(self.preamble.split("\n"), 1)
            line = max((n for n, text in lines if word.search(normalise(text))), default=0)
            if not line or line == self.header_line or str(wanted).isdecimal():
                raise
            remedy = {"skip": line - 1, "header": 0}
            hint = f"If line {line} is the header, give {offer(remedy)}."
            raise error.with_hint(hint, remedy) from None

    def has_numbers(self, position: int) -> bool:
        """Return whether an excerpt of the column holds a number, flagged or not."""
        return any(is_number(split_flag(cell)[0]) for cell in self.some_cells(position))

    def lines(self, line_numbers: Any) -> list[str]:
        """Return these lines of a text file, unsplit. Any other table has none."""
        positions = np.asarray(line_numbers, int) - 1
        return [] if self.file_lines is None else as_texts(self.file_lines.take(positions))

    def take(self, rows: np.ndarray | slice) -> "RawTable":
        """Return the table with only these rows, given as a mask or a slice."""
        if not isinstance(rows, slice):
            unbroken = slice(rows.argmax(), rows.argmax() + rows.sum())
            rows = unbroken if rows[unbroken].all() else rows  # A slice needs no copy.
        return replace(self, cells=self.cells.iloc[rows])

    def under_first_row(self) -> "RawTable":
        """Return the table with its first row as the header, for one that is made of numbers."""
        return replace(self.take(slice(1, None)), names=self.some_rows[0], has_header=True)

    def with_column(self, position: int, cells: Any) -> "RawTable":
        """Return the table with other cells in one column."""
        changed = self.cells.copy()
        changed[position] = pd.array(cells, TEXT)
        return replace(self, cells=changed)


def excerpt(items: Sequence[Any]) -> list[Any]:
    """Return the first 100 items and up to 200 spread over the rest, to judge a file quickly."""
    return [*items[:100], *items[100 :: len(items) // 200 + 1]]


def matches(cells: Any, pattern: str) -> np.ndarray:
    """Return whether the pattern is found in each of many cells. Arrow does the search."""
    return np.array(pc.match_substring_regex(pa.array(cells), pattern), bool)


def bad_lines_error(problem: str, lines: Any, total: int, options: ReadingOptions) -> DataError:
    """Return the error for some lines of a table. If they are few, it offers to leave them out."""
    runs = consecutive_runs(np.unique(lines))
    if len(runs) > _MAX_NAMES_QUOTED or 2 * len(lines) > total:
        hint = f"If the table was misjudged, state it with {option('skip')} and {option('header')}."
        return DataError(f"{problem} {hint}")
    remedy = options.also_skipping(*((run[0], run[-1]) for run in runs))
    return OptionNeeded(f"{problem} {offer(remedy)} leaves out what is at fault.", remedy)


# Names


def find_name(names: list[str], wanted: Any, option_name: str, offered: Iterable[int] = ()) -> int:
    """Return the position of `wanted`, a name or position that the user gave as `option_name`.

    A name is matched exactly if possible, then without case and accents, and then also without
    units and a final full stop. A number is tried as a position first, and digits as a name first.
    If there is none, the error lists the `offered` positions, or else all.
    """
    if not isinstance(wanted, str) and 0 <= wanted < len(names):
        return int(wanted)
    wanted = str(wanted)
    for form, target in (
        (str.strip, wanted.strip()),
        (normalise, normalise(wanted)),
        (lambda name: bare_name(name).rstrip("."), normalise(wanted).rstrip(".")),
    ):
        found = [i for i, name in enumerate(names) if form(name) == target]
        if len(found) == 1:
            return found[0]
        if found:
            raise choice_error(f"{wanted!r} names several columns", option_name, found)
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    if interface_offers(option_name):
        raise choice_error(
            f"There is no {wanted!r}", option_name, choices_of(names, list(offered) or None)
        )
    # The name comes from a formula, which splits a name such as J-D into several.
    unsplit = [name for name in names if wanted in name and not name.isidentifier()]
    hint = f" In a formula, write such a name in backticks: `{unsplit[0]}`." if unsplit else ""
    raise DataError(f"There is no {wanted!r}. Its columns are {quote_names(names)}.{hint}")


def choices_of(names: list[str], positions: Iterable[int] | None = None) -> list[str | int]:
    """Return what picks each of these columns: its name, or its position if no name would do."""
    counts = Counter(x for x in names if x.isprintable() and 0 < len(x) <= MAX_CELL_LENGTH)
    positions = range(len(names)) if positions is None else positions
    return [names[j] if counts[names[j]] == 1 else j for j in positions]


def choice_error(problem: str, option_name: str, choices: Sequence[Any]) -> OptionNeeded:
    """Return the error that asks for one of several values of an option."""
    message = f"{problem}. Give {option(option_name)} one of {quote_names(choices)}."
    return OptionNeeded(message, *({option_name: choice} for choice in choices))


def quote_names(names: Sequence[Any]) -> str:
    """Return the names or positions as a list for a message."""
    short = (x[:MAX_CELL_LENGTH] if isinstance(x, str) else x for x in names[:_MAX_NAMES_QUOTED])
    return ", ".join(map(repr, short)) + (", ..." if len(names) > _MAX_NAMES_QUOTED else "")


def normalise(name: str) -> str:
    """Return the name in lower case, without accents or padding."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def split_units(name: str) -> tuple[str, str | None]:
    """Split "Rain (mm)" into "Rain" and "mm". The units are None if no brackets end the name."""
    match = _NAME_WITH_UNITS.fullmatch(name) if len(name) < _MAX_NAME_LENGTH else None
    return (match[1], match[2].strip()) if match else (name, None)


def bare_name(name: str) -> str:
    """Return the normalised name without its units."""
    return normalise(split_units(name)[0])


# Cells


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING_WORDS


def is_number(cell: str) -> bool:
    return len(cell) < MAX_CELL_LENGTH and _NUMBER.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    match = _DATE.fullmatch(cell) if len(cell) < MAX_CELL_LENGTH else None
    return match is not None and (not match["month"] or normalise(match["month"]) in MONTHS)


def is_value(cell: str) -> bool:
    """Return whether the cell looks like a number, a date or a time of day."""
    cell = cell.strip()
    # A letter is not taken for a flag here, since a cell such as 24h may be a column's name.
    number = cell.rstrip(_FLAG_SYMBOLS)
    return is_number(number) or is_date(cell) or TIME_OF_DAY.fullmatch(cell) is not None


def split_flag(cell: str) -> tuple[str, str]:
    """Split ``8.0*`` or ``0.04E`` into the number and its flag. Any other cell has the flag ""."""
    match = _FLAGGED.fullmatch(cell) if len(cell) < MAX_CELL_LENGTH else None
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def is_comment(text: str) -> bool:
    """Return whether the text starts a comment. A spreadsheet's error, such as #N/A, does not."""
    text = text.lstrip()
    return text.startswith(("#", "%", "//", "```")) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


# Rows


def filled_length(row: Row) -> int:
    """Return the row's length without the blank cells at its end."""
    length = len(row)
    while length and not row[length - 1].strip():
        length -= 1
    return length


def cell_kinds(row: Row) -> list[str | None]:
    """Return "value" or "word" for each cell, or None where it is missing."""
    return [None if is_missing(cell) else "value" if is_value(cell) else "word" for cell in row]


def has_values(row: Row) -> bool:
    return any(map(is_value, row))


def is_empty(row: Row) -> bool:
    return all(map(is_missing, row))


def is_all_words(row: Row) -> bool:
    """Return whether the row has several words and no value, as a header does."""
    return sum(not is_missing(cell) for cell in row) > 1 and not has_values(row)


def is_rule(row: Row) -> bool:
    """Return whether the row is a line drawn with dashes or the like."""
    return re.fullmatch(r"[-=_+*#: ]{4,}|#", "".join(row).strip()) is not None


def is_section_marker(row: Row) -> bool:
    """Return whether the row is one like ``[Values]``, ``<data>`` or ``END``."""
    text = " ".join(cell for cell in row if cell.strip()).strip()
    return _SECTION_MARKER.fullmatch(text) is not None


def is_units_row(row: Row, share: float = 0.5) -> bool:
    """Return whether the row has no value, and at least a `share` of its filled cells are units."""
    cells = [cell.strip().lstrip("#") for cell in row if not is_missing(cell)]
    units = sum(_UNITS.fullmatch(cell) is not None for cell in cells)
    return units > 0 and units >= share * len(cells) and not has_values(cells)


def starts_with_date_and_time(row: Row) -> bool:
    """Return whether the first two cells may be one time stamp that was split at its space."""
    return len(row) > 1 and is_date(row[0]) and TIME_OF_DAY.fullmatch(row[1]) is not None
