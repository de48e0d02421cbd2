"""Tables of text cells: finding one in a file, checking its layout, and reading its columns."""

from bayes_extremes.data.reading.tables._series import (
    choose_column,
    find_label,
    read_ordinary_table,
    require_one_station,
    select_rows,
    several_series_error,
)
from bayes_extremes.data.reading.tables._sites import region_maxima, site_covariates
from bayes_extremes.data.reading.tables._splitting import (
    WORKBOOK_SIGNATURES,
    table_from_text,
    table_from_workbook,
)
from bayes_extremes.data.reading.tables._table import (
    MONTHS,
    RawTable,
    find_name,
    is_missing,
    normalise,
    quote_names,
    split_units,
)
from bayes_extremes.data.reading.tables._times import (
    TimeSource,
    given_time_columns,
    parse_dates,
    read_index,
    time_role,
)
from bayes_extremes.data.reading.tables._values import (
    ColumnFormat,
    handle_flagged,
    make_series,
    mask_given_codes,
    mask_usual_codes,
    read_column,
    read_values,
    warn_of_usual_codes,
)

__all__ = [
    "MONTHS",
    "WORKBOOK_SIGNATURES",
    "ColumnFormat",
    "RawTable",
    "TimeSource",
    "choose_column",
    "find_label",
    "find_name",
    "given_time_columns",
    "handle_flagged",
    "is_missing",
    "make_series",
    "mask_given_codes",
    "mask_usual_codes",
    "normalise",
    "parse_dates",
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
    "table_from_text",
    "table_from_workbook",
    "time_role",
    "warn_of_usual_codes",
]
