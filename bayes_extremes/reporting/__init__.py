"""Results to one HTML page."""

from bayes_extremes.reporting._page import write_page
from bayes_extremes.reporting._provenance import Provenance, file_checksums
from bayes_extremes.reporting._report import page_of, report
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
