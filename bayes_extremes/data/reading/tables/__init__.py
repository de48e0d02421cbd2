"""Tables of text cells: finding one in a file, checking its layout, and reading its columns.

In the order of the work: `_workbooks` and `_splitting` make cells; `_layout` and `_body` find the
table among them; `_wide`, `_selection` and `_time_columns` find the record in the table; `_times`
and `_values` parse it. `_series` does the last steps for one record, and `_sites` for a region.
"""

from bayes_extremes.data.reading.tables._body import find_table
from bayes_extremes.data.reading.tables._selection import (
    find_label,
    require_one_station,
    select_rows,
    several_series_error,
)
from bayes_extremes.data.reading.tables._series import choose_column, read_ordinary_table
from bayes_extremes.data.reading.tables._sites import region_maxima, site_covariates
from bayes_extremes.data.reading.tables._table import (
    MISSING_WORDS,
    MONTHS,
    TEXT,
    RawTable,
    bad_lines_error,
    choice_error,
    find_name,
    is_date,
    is_missing,
    matches,
    normalise,
    quote_names,
    split_units,
)
from bayes_extremes.data.reading.tables._time_columns import (
    find_time_columns,
    given_time_columns,
    time_role,
)
from bayes_extremes.data.reading.tables._times import read_index
from bayes_extremes.data.reading.tables._values import (
    ColumnFormat,
    handle_flagged,
    make_series,
    read_column,
    read_values,
)
from bayes_extremes.data.reading.tables._workbooks import WORKBOOK_SIGNATURES, workbook_lines

__all__ = [
    "MISSING_WORDS",
    "MONTHS",
    "TEXT",
    "WORKBOOK_SIGNATURES",
    "ColumnFormat",
    "RawTable",
    "bad_lines_error",
    "choice_error",
    "choose_column",
    "find_label",
    "find_name",
    "find_table",
    "find_time_columns",
    "given_time_columns",
    "handle_flagged",
    "is_date",
    "is_missing",
    "make_series",
    "matches",
    "normalise",
    "quote_names",
    "read_column",
    "read_index",
    "read_ordinary_table",
    "read_values",
    "region_maxima",
    "require_one_station",
    "select_rows",
    "several_series_error",
    "site_covariates",
    "split_units",
    "time_role",
    "workbook_lines",
]
