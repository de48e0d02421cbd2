"""Collect a table's rows from the whole file, once its `Layout` is known.

Arrow splits all the lines. A line of the right length, with a number in the key column, is taken as
it is. The others are looked at one by one: they may be comments, the headers of further files that
were joined on, totals and notes at the end, or rows with too many or too few cells. A file is
refused rather than risk moving a value to another column.
"""

import itertools
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayes_extremes.common import DataError, DataWarning, counted, option, warn
from bayes_extremes.data.reading._input import OptionNeeded, ReadingOptions, as_texts, offer
from bayes_extremes.data.reading.tables._layout import Layout
from bayes_extremes.data.reading.tables._splitting import SEPARATOR, Columns, Rows
from bayes_extremes.data.reading.tables._table import (
    MAX_CELL_LENGTH,
    RawTable,
    Row,
    bad_lines_error,
    cell_kinds,
    excerpt,
    filled_length,
    has_values,
    is_all_words,
    is_comment,
    is_empty,
    is_missing,
    is_section_marker,
    is_value,
    matches,
    quote_names,
    split_flag,
    starts_with_date_and_time,
)
from bayes_extremes.data.reading.tables._time_columns import find_time_columns, time_role


def find_table(lines: pa.Array, options: ReadingOptions, kind: str = "text") -> RawTable:
    """Return the table in the lines of a text file, or in those that were made of a workbook."""
    file = Rows(lines, options, options.delimiter if kind == "text" else SEPARATOR)
    layout = Layout(file, options)
    if not options.skipped_at_top and options.header is None and (count := layout.unlike_lines()):
        remedy = options.also_skipping((1, count)) if options.skip else {"skip": count}
        warn(
            f"Left out the first {count} lines, which are unlike the rows under them. Give "
            f"{offer(remedy)} to confirm that.",
            DataWarning,
        )
        return find_table(lines, replace(options, **remedy), kind)

    header = None if isinstance(options.header, tuple) else layout.header
    names = list(options.header or ()) if header is None else header.names
    # One name may stand over a date and a time of day, which are joined again below.
    has_stamps = file.delimiter == " " and starts_with_date_and_time(layout.rows[layout.start])
    has_split_stamps = has_stamps and len(names) != layout.width
    # A header that was found must fit the rows. One that was stated is cut or padded to fit.
    width = len(names) + has_split_stamps if names and options.header is None else layout.widest
    columns = file.columns(max(width, layout.key + 1))
    is_body = _body_lines(layout, columns, options)
    preamble = as_texts(lines[: max(layout.above, default=0) + 1])
    table = RawTable(
        names=[*names, *map(str, range(len(names), width))][: width - has_split_stamps],
        cells=columns.cells.iloc[:, :width],
        units={} if header is None else dict(enumerate(header.units)),
        preamble="\n".join(preamble).replace(SEPARATOR, " "),
        delimiter=None if file.delimiter == SEPARATOR else file.delimiter,
        has_header=bool(names),
        header_line=None if header is None else header.row + 1,
        file_lines=lines if kind == "text" else None,
        kind=kind,
    ).take(is_body)
    if has_split_stamps:
        stamps = (table.cells[0] + " " + table.cells[1]).str.strip()
        cells = table.cells.iloc[:, 1:].set_axis(range(width - 1), axis=1)
        table = replace(table, cells=cells).with_column(0, stamps)
        columns.lengths[:] -= 1
        columns.filled_lengths[:] -= 1
    lengths, filled_lengths = columns.lengths[is_body], columns.filled_lengths[is_body]
    return _check_lengths(table, layout, lengths, filled_lengths, options)


def _quote_row(row: Row) -> str:
    return repr(" ".join(row).strip()[:MAX_CELL_LENGTH])


# Lines that are not the table's


def _body_lines(layout: Layout, columns: Columns, options: ReadingOptions) -> np.ndarray:
    """Mark the lines of the table itself, without headers, preambles, comments or notes."""
    file, is_body = layout.file, columns.filled_lengths > 0
    if file.has_quotes and layout.width == 1:  # This is how a single column writes a blank.
        is_body |= matches(file.lines, r'^ *""\s*$')
    head, notes = layout.head()
    is_body[head + notes] = False

    key = columns.cells[layout.key].array
    is_plain = np.array((key >= "0") & (key < ":"), bool)  # This is quicker than the pattern.
    is_plain[~is_plain] = matches(key[~is_plain], r"^[-+]?[.,]?\d")
    is_plain &= (columns.lengths >= layout.width) & (columns.filled_lengths <= layout.widest)
    if layout.key:
        is_plain &= ~matches(columns.cells[0], "^[#%/`]")
    others = {i: file[i] for i in np.flatnonzero(is_body & ~is_plain).tolist()}
    is_body[[i for i, row in others.items() if is_comment(row[0])]] = False
    others = {i: row for i, row in others.items() if is_body[i] and not layout.is_data(row)}
    is_body[_repeated_heads(layout, head, others, is_body)] = False

    from_the_end = filter(is_body.__getitem__, range(len(file) - 1, layout.start, -1))
    footer = list(itertools.takewhile(lambda i: _is_footer(file[i], layout), from_the_end))
    is_body[footer] = False
    notes += [i for i in footer if not is_section_marker(file[i])]
    for i, row in others.items():
        if is_body[i] and i > layout.start and _is_note(i, row, layout, options):
            notes.append(i)
    is_body[notes] = False
    if notes:
        warn(
            f"Left out {counted(len(notes), 'line that is no row', 'lines that are no rows')} of "
            f"the table, first line {min(notes) + 1}: {_quote_row(file[min(notes)])}.",
            DataWarning,
        )
    return is_body


def _repeated_heads(
    layout: Layout, head: list[int], others: dict[int, Row], is_body: np.ndarray
) -> list[int]:
    """Return the headers of files that were joined on, with their units and their preambles.

    `head` is the lines of the first file's own, and `others` are the rows that are no data.
    """
    if layout.header is None:
        return []
    top = layout.header.row
    names, *units = ([cell.strip() for cell in layout.rows[i]] for i in head if i >= top)
    repeated = []
    for i, row in others.items():
        cells = [cell.strip() for cell in row]
        repeated += [i] if cells == names or cells in units else []
        # A preamble is looked for only if the first file has one. It reaches up to the data.
        for j in range(i - 1, 0, -1) if cells == names and top > head[0] else ():
            if is_body[j] and (j not in others or is_empty(others[j])):
                break
            repeated.append(j)
    return repeated


def _is_footer(row: Row, layout: Layout) -> bool:
    """Return whether a last row starts with a label such as "Total"."""
    label = next((cell.strip() for cell in row if cell.strip()), "")
    if layout.is_data(row) or is_missing(label) or label[0].isdigit():
        return False
    # One or two letters are a bad value, such as M. So is a word in the key column of a table
    # whose rows all start with labels.
    return len(label) >= 3 and not (layout.key and "".join(row[layout.key :][:1]).strip())


def _is_note(i: int, row: Row, layout: Layout, options: ReadingOptions) -> bool:
    """Return whether a row among the data has only words. Raise if it may start another table."""
    names = set() if layout.header is None else set(layout.header.names)
    is_header = is_all_words(row) and any(time_role(x) or x.strip() in names for x in row if x)
    if is_section_marker(row) or is_header:
        above, through = (options.also_skipping((i + 1, end)) for end in (None, i + 1))
        raise OptionNeeded(
            f"Line {i + 1}, {_quote_row(row)}, marks a section, or may start a table with other "
            f"columns. Give {offer(above)} to read what is above it, {option('skip', i)} for what "
            f"is below, or {offer(through)} if the table goes on.",
            above,
            {"skip": i},
        )
    has_number = has_values(row) or any(split_flag(cell.strip())[1] for cell in row)
    return layout.width > 1 and not has_number and None not in cell_kinds(row)[layout.key :][:1]


# Rows of uneven length


def _check_lengths(
    table: RawTable,
    layout: Layout,
    lengths: np.ndarray,
    filled_lengths: np.ndarray,
    options: ReadingOptions,
) -> RawTable:
    """Return the table without notes beside it, or raise if a value may be out of its column."""
    file, lines, width = layout.file, table.cells.index, len(table.names)
    if table.has_header and "" in table.names[2:]:
        # Notes stand beyond an empty column, and at most half of the rows have values there.
        edge = table.names.index("", 2)
        notes = [file[line - 1][edge:] for line in excerpt(lines[filled_lengths > edge])]
        share = np.mean(filled_lengths > edge) * np.mean([*map(has_values, notes)] or [False])
        if (table.cells[edge] == "").all() and share <= 0.5 and (notes or any(table.names[edge:])):
            table = replace(table, names=table.names[:edge], cells=table.cells.iloc[:, :edge])
            width, filled_lengths = edge, np.minimum(filled_lengths, edge)

    is_short = lengths < (width if table.has_header or table.delimiter == " " else layout.width)
    is_long = filled_lengths > width
    lacks_named_column = is_short.all() and any(table.names[lengths.max() :])
    if table.header_line and options.header is None and (is_long.all() or lacks_named_column):
        how = f"it has {width} names, and they have {layout.width} cells"
        raise header_error(table, how, options)
    if is_short.any() and table.delimiter == " ":
        # A row that ends with its time has no value that could be in the wrong column.
        last_of_time = -1
        with suppress(DataError):
            last_of_time = max(find_time_columns(table.take(~is_short)), default=-1)
        if (is_doubtful := is_short & (lengths > last_of_time + 1)).any():
            raise _length_error(table, file, lines[is_doubtful], options)
    if is_long.any():
        _check_trailing_words(table, layout, is_long, options)
    if is_short.any() and not is_short.all() and table.kind == "text":
        warn(
            f"{counted(is_short.sum(), 'row ends', 'rows end')} early, first line "
            f"{lines[is_short][0]}; the cells that are lacking count as missing.",
            DataWarning,
        )
    return table


def header_error(table: RawTable, how: str, options: ReadingOptions) -> OptionNeeded:
    """Return the error for a header that does not fit the rows, with the two ways to go on."""
    assert table.header_line is not None
    as_it_is = {"header": table.header_line - options.skipped_at_top - 1}
    return OptionNeeded(
        f"The header does not fit the rows under it: {how}. Give {offer(as_it_is)} if the names "
        f"in line {table.header_line} are right from the left, or {option('header', False)} to go "
        "by the columns' positions.",
        as_it_is,
        {"header": False},
    )


def _check_trailing_words(
    table: RawTable, layout: Layout, is_long: np.ndarray, options: ReadingOptions
) -> None:
    """Warn if the long rows only end in a remark such as "Provisional", and otherwise raise.

    Each of their other cells must be of a kind, value or word, that its column has elsewhere.
    """
    file, lines = layout.file, table.cells.index
    width = len(table.names) + (len(table.names) < layout.width and table.delimiter == " ")
    usual_rows = [cell_kinds(file[line - 1]) for line in excerpt(lines[~is_long])]
    usual_kinds = [{*kinds} - {None} or {"value"} for kinds in itertools.zip_longest(*usual_rows)]
    long_rows = {line: file[line - 1] for line in lines[is_long]}

    def is_in_place(row: Row) -> bool:
        pairs = zip(cell_kinds(row[:width]), usual_kinds, strict=False)
        fits = all(kind is None or kind in usual for kind, usual in pairs)
        return fits and bool(usual_rows) and not is_value(row[width])

    misplaced = [line for line, row in long_rows.items() if not is_in_place(row)]
    if table.delimiter == " " and not misplaced:
        # A row with a blank field and a remark has the right length by accident.
        remarks = {row[width] for row in long_rows.values()}
        misplaced = list(lines[~is_long & table.cells.iloc[:, -1].isin(remarks).to_numpy(bool)])
    if misplaced:
        raise _length_error(table, file, misplaced, options)
    line, row = next(iter(long_rows.items()))
    warn(
        f"{counted(len(long_rows), 'row has', 'rows have')} words after the last column, first "
        f"line {line}: {_quote_row(row[width:])}. The words were left out, and the values kept.",
        DataWarning,
    )


def _length_error(
    table: RawTable, file: Rows, lines: list[int], options: ReadingOptions
) -> DataError:
    """Return the error for lines whose cells cannot be matched to the columns."""
    row = file[lines[0] - 1]
    problem = f"Line {lines[0]} has {filled_length(row)} cells that do not fit the table's "
    problem += f"{len(table.names)} columns: {quote_names(row[:8])}."
    if table.delimiter == " ":
        problem += " A field may be blank, touch the next, or have a space in it."
    elif table.delimiter == ",":
        problem += " If a number or a text has a comma in it, that cell needs quotes."
    return fixed_width_error(problem, table, lines, options)


def fixed_width_error(
    problem: str, table: RawTable, lines: list[int], options: ReadingOptions
) -> DataError:
    """Return an error about some lines, which offers ``widths=`` if most other lines align."""
    others = table.lines(excerpt(table.cells.index.difference(lines)))
    fields = [[*re.finditer(r"\S+", line)] for line in others if table.delimiter == " "]
    ends = Counter((0, *(field.end() for field in row)) for row in fields)
    starts = Counter((0, *(field.start() for field in row[1:])) for row in fields)
    for edges, count in (*ends.most_common(1), *starts.most_common(1)):
        if 2 * count > len(others) and len(edges) > 1:
            remedy = {"widths": np.diff(edges).tolist()}
            return OptionNeeded(f"{problem} {offer(remedy)} splits the lines by position.", remedy)
    return bad_lines_error(problem, lines, len(table.cells), options)
