"""Semi-parametric estimators of the shape of a tail, from its k largest values."""

from frequentist.tail_indices._comparison import compare_tail_index
from frequentist.tail_indices._estimators import hill_and_negative_part, moment_variance
from frequentist.tail_indices._tail_index import TailIndex, tail_index

__all__ = [
    "TailIndex",
    "compare_tail_index",
    "hill_and_negative_part",
    "moment_variance",
    "tail_index",
]
