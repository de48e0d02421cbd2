"""Semi-parametric estimators of the shape."""

from frequentist.tail_indices._compare import compare_tail_index
from frequentist.tail_indices._estimators import hill_and_negative_part, moment_variance
from frequentist.tail_indices._result import TailIndex
from frequentist.tail_indices._tail_index import tail_index

__all__ = [
    "TailIndex",
    "compare_tail_index",
    "hill_and_negative_part",
    "moment_variance",
    "tail_index",
]
