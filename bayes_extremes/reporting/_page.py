"""How a report is set down: its blocks, the wording of its numbers and lists, and its HTML file.

A section is a list of blocks such as paragraphs, tables and pictures. All their text is plain. The
template ``page.html`` escapes it and lays it out, so no section can turn a user's text into markup.
"""

import base64
import itertools
import math
import os
import re
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar, Self

import jinja2

from bayes_extremes._version import __version__
from bayes_extremes.common import checked_destination, is_uncertain, replacing_file, uncertain_text

# These are control characters, marks that turn the direction of writing, and undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# An error about the path offers this name.
_EXAMPLE_NAME = "report.html"


# The blocks. The template chooses the layout of each by its `kind`.


@dataclass(frozen=True)
class Text:
    """Text that is set apart. A ``str`` among the blocks is an ordinary paragraph."""

    kind: str
    """``"heading"``, ``"alert"`` or ``"code"``."""
    text: str


def heading(text: str) -> Text:
    return Text("heading", text)


@dataclass(frozen=True)
class Bullets:
    """A bulleted list."""

    kind: ClassVar[str] = "bullets"
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Pairs of a name and its value."""

    items: Sequence[tuple[str, str]]
    kind: str = "facts"
    """``"headline"`` sets them in large type, and ``"checksums"`` in fixed width."""


@dataclass(frozen=True)
class CaptionedTable:
    """A numbered table of text. The first cell of each row is the row's heading."""

    kind: ClassVar[str] = "table"
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked_row: int | None = None
    """The position of a row to emphasise."""
    holds_numbers: bool = True
    """Whether the cells are aligned to the right, and kept from breaking inside a number."""


@dataclass(frozen=True)
class Picture:
    """A numbered figure, embedded in the page."""

    kind: ClassVar[str] = "picture"
    png: bytes
    alt_text: str
    """A description for a reader who cannot see the figure."""
    caption: str
    """Advice on how to read the figure."""


Block = str | Text | Bullets | Facts | CaptionedTable | Picture


@dataclass(frozen=True)
class Section:
    """A numbered section. Its anchor is the HTML id to which the table of contents links."""

    anchor: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report, ready to be written."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    about: Sequence[tuple[str, str]] = ()
    """The analyst's facts about the study, which stand under the title."""


# Numbers and lists in sentences and tables.


@dataclass(frozen=True)
class NumberFormat:
    """The decimals and units with which all the values of one quantity are written."""

    decimals: int
    units: str | None = None

    @classmethod
    def for_interval(cls, row: Any, units: str | None = None) -> Self:
        """Choose the decimals that the uncertainty of an ``estimate`` deserves.

        An arm is the distance from the estimate to ``lower`` or to ``upper``. The decimals show two
        digits of the shorter arm, and three of the largest of that arm, |estimate| and |lower|.
        """
        estimate, lower, upper = (float(row[name]) for name in ("estimate", "lower", "upper"))
        arms = [arm for arm in (estimate - lower, upper - estimate) if 0 < arm < math.inf]
        need_two_digits = [min(arms)] if arms else []
        magnitude = max(abs(estimate), abs(lower), *need_two_digits)
        if 0 < magnitude < math.inf:
            need_two_digits.append(magnitude / 10)
        leading_place = math.floor(math.log10(min(need_two_digits, default=1)))
        return cls(max(0, 1 - leading_place), units)

    def number(self, value: Any) -> str:
        """Write a value without its units."""
        value = float(value)
        if math.isnan(value):
            return "none"
        if math.isinf(value):
            return "unbounded"
        if abs(value) >= 1e9 or self.decimals > 7:  # An exponent is easier to read than the zeros.
            return f"{value:.4g}"
        if self.decimals == 0 and 0 < abs(value) < 9.9:
            return f"{value:#.2g}"  # The small end of a very wide range must not be rounded away.
        thousands = "," if abs(value) >= 1e4 else ""
        return f"{value:z{thousands}.{self.decimals}f}"

    def amount(self, value: Any) -> str:
        """Write a value with its units."""
        return with_units(self.number(value), self.units)

    def interval(self, row: Any) -> str:
        return f"{self.number(row['lower'])} to {self.number(row['upper'])}"

    def level_cells(self, row: Any) -> list[str]:
        """Write a return level as the cells under a study's `level_columns`."""
        return [self.number(row["estimate"]), self.interval(row), self.number(row["predictive"])]


def with_units(text: str, units: str | None) -> str:
    return f"{text} {units}" if units else text


def in_units(units: str | None) -> str:
    """Return the end of a caption, such as ", in mm"; or nothing if there are no units."""
    return f", in {units}" if units else ""


def listed(items: Iterable[Any]) -> str:
    """Join one or more items as ``a``, ``a and b``, or ``a, b and c``."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def quoted(name: Any) -> str:
    return f"“{name}”"


def period_text(years: float) -> str:
    return f"{years:,.10g}"


def weight_text(weight: float) -> str:
    """Write a weight to two decimals, without rounding a positive one to 0."""
    return "under 0.01" if 0 < weight < 0.005 else f"{weight:.2f}"


def climate_text(at: Mapping[str, Any]) -> str:
    """Write the covariates' values, as in "time = 2050 and soi = 0.3"."""

    def text(value: Any) -> str:
        if is_uncertain(value):
            return uncertain_text(value)
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    return listed(f"{name} = {text(value)}" for name, value in at.items())


# The file.


def checked_path(path: Any) -> Path:
    """Return the absolute path of the report. Refuse one at which no ordinary file can stand."""
    return checked_destination(path, _EXAMPLE_NAME)


def write_page(page: Page, path: str | os.PathLike[str]) -> None:
    """Write a page. An existing file is replaced whole or not at all, and keeps its permissions."""
    content = _render(page).encode("utf-8")
    with replacing_file(path, _EXAMPLE_NAME) as draft:
        draft.write_bytes(content)


def _render(page: Page) -> str:
    """Return the page as HTML, with its style sheet and its figures embedded."""
    folder = resources.files("bayes_extremes.reporting")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    html = environment.from_string(folder.joinpath("page.html").read_text("utf-8")).render(
        page=page,
        style=folder.joinpath("page.css").read_text("utf-8"),
        version=__version__,
        figure_numbers=itertools.count(1),
        table_numbers=itertools.count(1),
        take=next,
        encoded=lambda png: base64.b64encode(png).decode("ascii"),
        # A PNG file has its width and height in pixels at these bytes of its first chunk.
        size_of=lambda png: struct.unpack(">II", png[16:24]),
    )
    return _UNPRINTABLE.sub("\ufffd", html)
