"""Tables with several stations or variables, one under another, and picking one of them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import is_number, plain
from bayes_extremes.data.reading.tables._table import Table, find, listed
from bayes_extremes.data.reading.tables._wide import has_year_and_day_rows

_KEY_NAMES = re.compile(
    r"(station|site|gauge|gage|stn|location|parameter|variable|element|scenario)s?"
    r"([ _.]?(id|no|number|name|code))?|id|name|member|model"
)


def selected(table: Table, options: Options) -> Table:
    """The rows that have the wanted label in each column of ``select``."""
    for name, wanted in (options.select or {}).items():
        cells = table.cells(find(table.names, name, "select"))
        labels = list(dict.fromkeys(cells))
        label = labels[matching_label(labels, wanted, name)]
        table = table.take(i for i, cell in enumerate(cells) if cell == label)
    return table


def matching_label(labels: list[str], wanted: Any, name: Any) -> int:
    """As written if there is one, and otherwise without case or leading zeros."""
    for form in (str, plain, lambda text: text.lstrip("0").removesuffix(".0")):
        found = [i for i, label in enumerate(labels) if form(label) == form(str(wanted))]
        if len(found) == 1:
            return found[0]
    raise DataError(f"No row has {wanted!r} as its {name!r}. Choose one of {listed(labels)}.")


def several_series(keys: dict[str, list[str]]) -> DataError:
    """`keys` has the labels of each column that tells the series apart."""
    columns = " and ".join(f"{name!r} ({listed(labels)})" for name, labels in keys.items())
    first = {name: labels[0] for name, labels in keys.items()}
    return DataError(
        f"The file mixes several series, told apart by {columns}. Pick one, as with "
        f"{option('select', first)}."
    )


def require_one_station(table: Table, *names: str) -> None:
    keys = {table.names[j]: list(dict.fromkeys(table.cells(j))) for j in table.positions(*names)}
    if keys := {name: labels for name, labels in keys.items() if len(labels) > 1}:
        raise several_series(keys)


def check_one_series(
    table: Table, position: int, time: list[int], index: pd.Index, options: Options
) -> None:
    repeats = index.duplicated().mean() > 0.25
    others = [j for j in range(len(table.names)) if j != position and j not in time]
    named = [j for j in others if _KEY_NAMES.fullmatch(plain(table.names[j]))]
    if repeats and has_year_and_day_rows(table) and options.layout is None:
        raise DataError(
            "The table has a row for each year and day, and a column for each month. Give "
            f"{option('layout', 'months')} to read it as one record, and leave {option('column')} "
            "out."
        )
    if repeats:
        keys = _keys_that_part(table, [*named, *(j for j in others if j not in named)], index)
    else:
        keys = [j for j in named if _has_few_labels(table.cells(j))][:1]
    if keys:
        raise several_series({table.names[j]: list(dict.fromkeys(table.cells(j))) for j in keys})
    if repeats:
        _check_time_runs_once(table, position, index)


def _has_few_labels(cells: list[str]) -> bool:
    """Whether they are of series, and not of events."""
    return 1 < len(set(cells) - {""}) <= len(cells) / 3


def _keys_that_part(table: Table, candidates: list[int], index: pd.Index) -> list[int]:
    """The columns of labels that, with the time, make nearly every row one of a kind."""
    keys, frame, repeated = [], pd.DataFrame({"time": index}), index.duplicated().sum()
    for j in candidates:
        cells = table.cells(j)
        counts = pd.Series(cells).value_counts()
        is_measured = any(is_number(x) and not x.lstrip("-").isdecimal() for x in counts.index)
        most = len(cells) / (6 if is_measured else 2)
        # Each series has its share of the times, where a flag's values come as they please.
        if not 1 < len(counts) <= most or counts.median() < index.nunique() / 4:
            continue
        if (left := frame.assign(key=cells).duplicated().sum()) < 0.8 * repeated:
            frame[j], repeated = cells, left
            keys.append(j)
        if repeated <= 0.02 * len(cells):
            return keys
    return []


def _check_time_runs_once(table: Table, position: int, index: pd.Index) -> None:
    """Raise if the time starts again and runs over the same stretch with other values."""
    order = pd.factorize(index, sort=True)[0]
    steps = np.sign(np.diff(order))
    turns = np.flatnonzero(steps == -np.sign(steps.sum()))
    if (steps == 0).mean() > 0.1 or not 0 < len(turns) <= len(index) / 3 - 1:
        return
    alike = pd.DataFrame({"time": order, "cell": table.cells(position)}).duplicated().sum()
    if alike < 0.9 * index.duplicated().sum():
        raise DataError(
            f"The time starts again in line {table.lines[turns[0] + 1]}, with other values: the "
            "file holds several series, one under another, and no column tells them apart. Save "
            "each as a file of its own."
        )
