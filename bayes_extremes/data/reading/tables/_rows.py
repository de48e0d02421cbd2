"""What kind of row a row of cells is."""

import re

from bayes_extremes.data.reading.tables._cells import CLOCK, is_absent, is_date, is_value

Row = list[str]

_UNITS = re.compile(
    r"[(\[].*[)\]]|[mck]?m|in|ft|cfs|m\^?[3³]?/s|km/h|kts?|[hk]pa|mbar|deg ?[cft]?|°[cf]?|%|sec"
    r"|nmi|yr|mo|dy|hr|mn|mm/\w+|utc|yyyy.*|\d+[sdn]",
    re.I,
)
_SECTION = re.compile(
    r"\[[^\[\]]*[a-z][^\[\]]*\]|</?[a-z][\w ]*>|[*:$]?(begin|end|start)([ _]?(of )?[a-z]+)?", re.I
)


def is_comment(text: str) -> bool:
    text = text.lstrip()
    return text.startswith(("#", "%", "//", "```")) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


def filled_length(row: Row) -> int:
    """Up to the last cell that holds anything."""
    length = len(row)
    while length and not row[length - 1].strip():
        length -= 1
    return length


def has_values(row: Row) -> bool:
    return any(map(is_value, row))


def is_empty(row: Row) -> bool:
    return all(map(is_absent, row))


def is_wordy(row: Row) -> bool:
    """Whether the row is several words and no value, as a header is."""
    return sum(not is_absent(cell) for cell in row) > 1 and not has_values(row)


def is_rule(row: Row) -> bool:
    return re.fullmatch(r"[-=_+*#: ]{4,}|#", "".join(row).strip()) is not None


def is_section_marker(row: Row) -> bool:
    """Whether the row is one like ``[Values]``, ``<data>`` or ``END``."""
    text = " ".join(cell for cell in row if cell.strip()).strip()
    return _SECTION.fullmatch(text) is not None


def is_units(row: Row) -> bool:
    cells = [cell.strip().lstrip("#") for cell in row if cell.strip()]
    known = sum(_UNITS.fullmatch(cell) is not None for cell in cells)
    return known > 0 and 2 * known >= len(cells) and not has_values(cells)


def starts_with_date_and_clock(row: Row) -> bool:
    return len(row) > 1 and is_date(row[0]) and CLOCK.fullmatch(row[1]) is not None


def kinds_of(row: Row) -> list[bool | None]:
    """For each cell, whether it is a value or a word; None if it is empty."""
    return [None if is_absent(cell) else is_value(cell) for cell in row]
