"""The checks of a fit against its record, for any way of fitting."""

from bayes_extremes.checks._dates import date_doubts
from bayes_extremes.checks._distribution import anderson_darling
from bayes_extremes.checks._finding import CheckWarning, Finding, Verdict, stacked_tables
from bayes_extremes.checks._named_prior import Conflict, conflict_of_table
from bayes_extremes.checks._priors import PRIOR_CHECKS, SHAPE_WORTH_TESTING
from bayes_extremes.checks._suite import (
    ALL_HELD,
    CHECKED_DRAWS,
    check_annual_maxima,
    check_record,
    check_records,
)

__all__ = [
    "ALL_HELD",
    "CHECKED_DRAWS",
    "PRIOR_CHECKS",
    "SHAPE_WORTH_TESTING",
    "CheckWarning",
    "Conflict",
    "Finding",
    "Verdict",
    "anderson_darling",
    "check_annual_maxima",
    "check_record",
    "check_records",
    "conflict_of_table",
    "date_doubts",
    "stacked_tables",
]
