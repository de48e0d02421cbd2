"""Tables with a column for each month or each day, made into one column."""

import calendar
import re
from dataclasses import replace

from bayes_extremes.common import DataError, DataWarning, argument, option, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import MONTHS, is_absent, plain
from bayes_extremes.data.reading.tables._table import Table, listed
from bayes_extremes.data.reading.tables._time_columns import role_of

_COUNTS = {"months": 12, "days": 31}
_NUMBERED = re.compile(r"(?:[a-z]{1,5}[ _.]?)?0?(\d\d?)")
_CODE = re.compile(r"-9[89.,0]+|9{3,}[.,]?9*|-8+|[*x]+", re.I)


def _numbered_columns(table: Table, layout: str) -> dict[int, int] | None:
    """The month or day of each column that is headed as one, if all are there."""
    found = {}
    for j, name in enumerate(table.plain_names if table.has_header else ()):
        if layout == "months" and name.rstrip(".") in MONTHS:
            found[j] = MONTHS[name.rstrip(".")]
        elif match := _NUMBERED.fullmatch(name):
            found[j] = int(match[1])
    return found if sorted(found.values()) == list(range(1, _COUNTS[layout] + 1)) else None


def _within(table: Table, position: int, low: int, high: int) -> bool:
    return all(cell.isdecimal() and low <= int(cell) <= high for cell in table.cells(position))


def has_year_and_day_rows(table: Table) -> bool:
    """Whether it looks like HadCET's daily table: the year, the day, and twelve months."""
    if len(table.names) not in (14, 15) or not _within(table, 1, 1, 31):
        return False
    return _within(table, 0, 1, 9999) and 27 * len(set(table.cells(0))) < len(table.rows)


def layout_hint(table: Table) -> str:
    """The advice for a table that looks wide."""
    by_position = {13: "months", 14: "months", 33: "days"}.get(len(table.names))
    for layout in _COUNTS:
        if _numbered_columns(table, layout) or (layout == by_position and not table.has_header):
            asked = option("layout", layout)
            return f" If the columns are {layout}, {asked} reads them as one record."
    return ""


def _columns(table: Table, layout: str) -> tuple[list[int], dict[int, int]]:
    """Those of the row's own time, year first; and the numbered ones."""
    numbered, count = _numbered_columns(table, layout), _COUNTS[layout]
    second = "day" if layout == "months" else "month"
    if numbered is not None:
        before = range(min(numbered))
        roles = {role_of(table.names[j]): j for j in reversed(before)}
        years = [j for j in before if _within(table, j, 1000, 9999)]
        year = roles.get("year", years[-1] if years else None)
        if year is not None and (second in roles or layout == "months"):
            return [year, *([roles[second]] if second in roles else [])], numbered
    elif not table.has_header:
        leading = 2 if layout == "days" or has_year_and_day_rows(table) else 1
        # A total or a mean may follow.
        if len(table.names) - leading in (count, count + 1):
            return list(range(leading)), {leading + i: i + 1 for i in range(count)}
    row = "year, and perhaps its day" if layout == "months" else "year and month"
    raise DataError(
        f"{option('layout', layout)} needs a row's {row}, and then a column for each of the "
        f"{count} {layout}. The columns are {listed(table.names)}."
    )


def lengthened(table: Table, options: Options) -> tuple[Table, Options]:
    """The table with a row for each cell, and the options that read it."""
    if options.column is not None or options.time is not None:
        raise DataError(
            f"{argument('layout')} settles the columns. Leave {argument('column')} and "
            f"{argument('time')} out."
        )
    assert options.layout is not None
    leading, numbered = _columns(table, options.layout)
    others = [j for j in range(min(numbered)) if j not in leading]
    first_month = next(iter(numbered.values())) if options.layout == "months" else 1
    if first_month != 1:
        warn(
            f"The rows start in {calendar.month_name[first_month]}. Each row's year was taken for "
            "the one in which it ends.",
            DataWarning,
        )
    rows, lines = [], []
    for row, line in zip(table.rows, table.lines, strict=True):
        year, *rest = (row[j].strip() for j in leading)
        for j, number in numbered.items():
            is_earlier = first_month != 1 and number >= first_month and year.isdecimal()
            parts = [str(number), *rest] if options.layout == "months" else [*rest, str(number)]
            time = [str(int(year) - 1) if is_earlier else year, *parts]
            if _is_in_calendar(time) or not _is_filler(row[j].strip(), options):
                rows.append([*time, row[j], *(row[k] for k in others)])
                lines.append(line)
    count = len(leading) + 1
    names = [*["year", "month", "day"][:count], "", *(table.names[j] for j in others)]
    long = replace(table, names=names, rows=rows, lines=lines, units=[""] * len(names), text=None)
    return long, replace(options, column=count, time=range(count), select=None)


def _is_in_calendar(time: list[str]) -> bool:
    """False only for a day such as 30 February; what is no date at all is refused later."""
    if len(time) < 3 or not (time[0].isdecimal() and time[2].isdecimal()):
        return True
    month = int(time[1]) if time[1].isdecimal() else MONTHS.get(plain(time[1]), 0)
    known = 1 <= month <= 12 and 1 <= int(time[0]) <= 9999
    return not known or int(time[2]) <= calendar.monthrange(int(time[0]), month)[1]


def _is_filler(cell: str, options: Options) -> bool:
    codes = {str(code).lower() for code in options.missing or ()}
    is_zero = not cell.strip("0.,")
    return is_absent(cell) or is_zero or cell.lower() in codes or bool(_CODE.fullmatch(cell))
