"""Tests of whether series have the same tail."""

from frequentist.equality._results import EqualityTest, PairwiseEquality, clustered_return_level
from frequentist.equality._subsampling import equality_test, pairwise_equality

__all__ = [
    "EqualityTest",
    "PairwiseEquality",
    "clustered_return_level",
    "equality_test",
    "pairwise_equality",
]
