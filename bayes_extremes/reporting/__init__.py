"""An analysis as one HTML page.

`report` is the public entry. The command takes its steps one by one (`checked_study`,
`compose_page` and `write_page`), so that it can hand over the figures and levels that it has
already.
"""

from bayes_extremes.reporting._additions import Additions
from bayes_extremes.reporting._page import write_page
from bayes_extremes.reporting._report import Provenance, compose_page, file_checksums, report
from bayes_extremes.reporting._study import (
    PreparedResults,
    checked_study,
    default_periods,
    longest_drawn,
    shortest_period,
)

__all__ = [
    "Additions",
    "PreparedResults",
    "Provenance",
    "checked_study",
    "compose_page",
    "default_periods",
    "file_checksums",
    "longest_drawn",
    "report",
    "shortest_period",
    "write_page",
]
