"""Tables of text cells: finding one in a file, doubting it, and reading its columns."""

from bayes_extremes.data.reading.tables._cells import MONTHS, is_absent, plain, without_units
from bayes_extremes.data.reading.tables._columns import (
    Variable,
    asked_time,
    by_name,
    choose,
    column_series,
    report_words,
    series,
    values_of,
)
from bayes_extremes.data.reading.tables._dates import dates, refusal
from bayes_extremes.data.reading.tables._delimited import text_table
from bayes_extremes.data.reading.tables._excel import WORKBOOK_MARKS, excel_table
from bayes_extremes.data.reading.tables._index import index_of
from bayes_extremes.data.reading.tables._numbers import screen, warn_of_codes, without_codes
from bayes_extremes.data.reading.tables._ordinary import ordinary
from bayes_extremes.data.reading.tables._sites import region_table, sites_table
from bayes_extremes.data.reading.tables._stacks import (
    matching_label,
    require_one_station,
    selected,
    several_series,
)
from bayes_extremes.data.reading.tables._table import Table, find, listed
from bayes_extremes.data.reading.tables._time_columns import role_of

__all__ = [
    "MONTHS",
    "WORKBOOK_MARKS",
    "Table",
    "Variable",
    "asked_time",
    "by_name",
    "choose",
    "column_series",
    "dates",
    "excel_table",
    "find",
    "index_of",
    "is_absent",
    "listed",
    "matching_label",
    "ordinary",
    "plain",
    "refusal",
    "region_table",
    "report_words",
    "require_one_station",
    "role_of",
    "screen",
    "selected",
    "series",
    "several_series",
    "sites_table",
    "text_table",
    "values_of",
    "warn_of_codes",
    "without_codes",
    "without_units",
]
