"""Giving every row the header's length, where that cannot move a value to another column."""

from dataclasses import replace

from bayes_extremes.common import DataError, DataWarning, warn
from bayes_extremes.data.reading.tables._rows import filled_length, has_values, kinds_of
from bayes_extremes.data.reading.tables._table import Table, listed, sample

_MOST_ADDED_CELLS = 2 * 10**7


def squared(table: Table) -> Table:
    table = _without_notes_beside(table)
    width, rows = len(table.names), list(table.rows)
    uneven = [i for i, row in enumerate(rows) if len(row) != width]
    if not uneven:
        return table
    short = [i for i in uneven if len(rows[i]) < width]
    long = [i for i in uneven if filled_length(rows[i]) > width]
    if short and table.delimiter == " ":
        raise _mismatch(table, short[0], _TOO_FEW)
    if len(short) * width > _MOST_ADDED_CELLS:
        raise DataError(f"Most rows lack cells of the {width} columns. Mend the header.")
    if long:
        _check_words_after(table, long)
    for i in uneven:
        rows[i] = (rows[i] + [""] * width)[:width]
    if len(short) == len(rows) and table.delimiter is not None:
        _check_names_left_over(table)
    elif short and table.delimiter is not None:
        warn(
            f"{len(short)} row(s) end early, first line {table.lines[short[0]]}; the cells that "
            "they lack are missing.",
            DataWarning,
        )
    return replace(table, rows=rows)


_TOO_FEW = (
    "A field is blank, or two fields of fixed width touch, so the columns cannot be told apart. "
    "Write NA for a blank, and put a space between the fields."
)


def _mismatch(table: Table, i: int, remedy: str) -> DataError:
    return DataError(
        f"Line {table.lines[i]} has {filled_length(table.rows[i])} cells where the table has "
        f"{len(table.names)}: {listed(table.rows[i][:8])}. {remedy}"
    )


def _without_notes_beside(table: Table) -> Table:
    """The table up to an empty column, if what lies to the right of it is words in a few rows."""
    if not table.has_header or "" not in table.names[2:]:
        return table
    edge = table.names.index("", 2)
    beside = [row[edge:] for row in table.rows if filled_length(row) > edge]
    if any(row[0].strip() for row in beside) or 2 * sum(map(has_values, beside)) > len(table.rows):
        return table
    if not any(table.names[edge:]) and not beside:
        return table
    rows = [row[:edge] for row in table.rows]
    return replace(table, names=table.names[:edge], units=table.units[:edge], rows=rows)


def _check_words_after(table: Table, long: list[int]) -> None:
    """Rows may end in a remark such as "Provisional", if their other cells are in place."""
    width = len(table.names)
    usual = [kinds_of(row) for row in sample(table.rows) if filled_length(row) <= width]
    columns = [{kinds[j] for kinds in usual if j < len(kinds)} - {None} for j in range(width)]
    for i in long:
        row = table.rows[i]
        in_place = all(
            kind is None or kind in (column or {True})
            for kind, column in zip(kinds_of(row), columns, strict=False)
        )
        if not in_place or (has_values(row[width : width + 1]) or not usual):
            raise _mismatch(table, i, _remedy_for_too_many(table, len(long)))
    remarks = {table.rows[i][width].strip() for i in long} - {""}
    for i, row in enumerate(table.rows):
        if table.delimiter == " " and len(row) == width and row[-1] in remarks:
            raise _mismatch(replace(table, names=[*table.names, row[-1]]), i, _TOO_FEW)
    first = " ".join(table.rows[long[0]][width:]).strip()[:60]
    warn(
        f"{len(long)} row(s) have words after their last column, first line "
        f"{table.lines[long[0]]}: {first!r}. The words were left out, and the values kept.",
        DataWarning,
    )


def _remedy_for_too_many(table: Table, count: int) -> str:
    if table.delimiter == ",":
        cause = "If a number or a text has a comma in it, put that cell in quotes."
    elif table.delimiter == " ":
        cause = "If a cell has a space in it, put it in quotes."
    else:
        cause = "Remove the cell too many."
    if count == len(table.rows):
        return f"The header does not fit the rows under it. Give each column a name. {cause}"
    return cause


def _check_names_left_over(table: Table) -> None:
    """Where every row is short of the header, any of its names may be the one without a column."""
    longest = max(map(len, table.rows))
    if any(table.names[longest:]):
        raise _mismatch(
            table, 0, "The header does not fit the rows under it. Give each column one name."
        )
