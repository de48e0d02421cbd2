"""Signs that a table of no known format is not laid out as it was taken to be."""

import re
from collections import Counter

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import is_absent, is_number
from bayes_extremes.data.reading.tables._table import Table, sample
from bayes_extremes.data.reading.tables._time_columns import role_of
from bayes_extremes.data.samples import CODES, DOUBTFUL

_FEWEST_TO_JUDGE = 5
# Fortran's G format aligns the digits, and leaves blanks where a number has no exponent.
_EXPONENT = re.compile(r"[EeDd][+-]\d+")


def check_header(table: Table) -> None:
    """Raise if a column that is headed as a year or a month holds measurements or the like."""
    for j, name in enumerate(table.names):
        if table.has_header and role_of(name) in ("year", "month") and (cells := table.glance(j)):
            odd = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}[.,]\d*[1-9]\d*", cell)]
            # Years since some start may have fractions, but they are in order.
            numbers = [float(cell.replace(",", ".")) for cell in odd]
            if 2 * len(odd) > len(cells) and numbers != sorted(numbers):
                raise DataError(
                    f"The header does not fit the rows under it: the column {name!r} holds "
                    f"{odd[0]!r}. Mend the header, or remove it."
                )


def check_alignment(table: Table, position: int, options: Options) -> None:
    """Raise if digits run on past the end of a field of fixed width, as a code's do."""
    if table.delimiter != " " or options.delimiter or not table.text or len(table.rows) < 3:
        return
    lines = {number: table.text[number - 1] for number in table.lines[:20_000]}
    fields = {number: list(re.finditer(r"\S+", line)) for number, line in lines.items()}
    if any("\t" in lines[n] or len(each) != len(table.names) for n, each in fields.items()):
        return
    own = {n: each[position] for n, each in fields.items() if is_number(each[position][0])}
    gaps = {n: own[n].start() - (fields[n][position - 1].end() if position else -1) for n in own}
    ends = Counter(match.end() for match in own.values())
    # Where the whole part ends: the decimal points of a column may be what is aligned.
    points = {match.start() + len(re.split("[.,]", match[0])[0]) for match in own.values()}
    starts = {match.start() for match in own.values()}
    if len(ends) < 2 or 1 in (len(points), len(set(gaps.values())), len(starts)):
        return
    edge = min(end for end, count in ends.items() if 4 * count >= len(own) or end == max(ends))

    def later_ends(number: int) -> tuple[int, ...]:
        return tuple(match.end() for match in fields[number][position + 1 :])

    # A value too wide for its field fills it and pushes the next along, and a code does neither.
    usual = {later_ends(number) for number in own if own[number].end() == edge}
    for number, match in own.items():
        if _EXPONENT.fullmatch(lines[number][edge : match.end()]):
            continue
        if match.start() < edge < match.end() and later_ends(number) in usual and gaps[number] > 1:
            raise DataError(
                f"In line {number}, {match[0]!r} runs past the end of its column, at character "
                f"{edge}: a code or another field of fixed width seems to touch the value. Put a "
                f"space between them, or give {option('delimiter', ' ')} if it is one number."
            )


def check_varies(table: Table, position: int, time: list[int], options: Options) -> None:
    """A column of one number is a station's or a code, and no record. A dry spell's is 0."""
    if len(table.names) == 1 or len({row[position].strip() for row in sample(table.rows)}) > 2:
        return
    cells = [cell for cell in table.cells(position) if not is_absent(cell)]
    if len(cells) < _FEWEST_TO_JUDGE or len(set(cells)) > 1:
        return
    cell = cells[0]
    if not re.fullmatch(r"-?\d+([.,]\d*)?", cell) or not (value := float(cell.replace(",", "."))):
        return
    found = f"Every value of the column {table.names[position]!r} is {cell}"
    others = f"Choose another with {option('column')}"
    if value in (*CODES, *DOUBTFUL):
        if options.missing is None and not options.one_of_several:
            raise DataError(f"{found}, which looks like a code for a missing value. {others}.")
    elif options.column is not None:
        warn(f"{found}. Check that it is the right one.", DataWarning)
    elif len(table.names) > len(time) + 1 or len(cells) >= 4 * _FEWEST_TO_JUDGE:
        raise DataError(f"{found}, so it is no record. {others}, or name this one if it is meant.")
