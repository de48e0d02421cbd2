"""Tests of whether series have the same tail."""

from frequentist.equality._levels import clustered_return_level
from frequentist.equality._results import EqualityTest, PairwiseEquality
from frequentist.equality._tests import equality_test, pairwise_equality

__all__ = [
    "EqualityTest",
    "PairwiseEquality",
    "clustered_return_level",
    "equality_test",
    "pairwise_equality",
]
