"""An analysis as one HTML page.

`report` is the public entry. The command takes its steps one by one (`study_of`, `page_of` and
`write_page`), so that it can hand over the figures and levels that it has already.
"""

from bayes_extremes.reporting._page import write_page
from bayes_extremes.reporting._report import Provenance, file_checksums, page_of, report
from bayes_extremes.reporting._study import Prepared, shortest_period, study_of

__all__ = [
    "Prepared",
    "Provenance",
    "file_checksums",
    "page_of",
    "report",
    "shortest_period",
    "study_of",
    "write_page",
]
