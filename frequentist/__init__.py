"""Frequentist extreme value methods. The same names are in ``bayes_extremes.frequentist``."""

from frequentist._stations import by_station
from frequentist.equality import (
    EqualityTest,
    PairwiseEquality,
    clustered_return_level,
    equality_test,
    pairwise_equality,
)
from frequentist.likelihood import (
    Fit,
    GoodnessOfFit,
    LikelihoodRatio,
    Profile,
    choose_r,
    fit,
    fit_many,
    likelihood_ratio,
)
from frequentist.regions import RegionalLMoments, regional
from frequentist.tail_indices import TailIndex, compare_tail_index, tail_index
from frequentist.tail_trends import (
    TailTrend,
    TailTrendPath,
    TailTrendTest,
    tail_trend,
    tail_trend_path,
    tail_trend_test,
)
from frequentist.thresholds import (
    ExtremalIndex,
    ThresholdChoice,
    extremal_index,
    mean_excess,
    parameter_stability,
    suggest_threshold,
)

__all__ = [
    "EqualityTest",
    "ExtremalIndex",
    "Fit",
    "GoodnessOfFit",
    "LikelihoodRatio",
    "PairwiseEquality",
    "Profile",
    "RegionalLMoments",
    "TailIndex",
    "TailTrend",
    "TailTrendPath",
    "TailTrendTest",
    "ThresholdChoice",
    "by_station",
    "choose_r",
    "clustered_return_level",
    "compare_tail_index",
    "equality_test",
    "extremal_index",
    "fit",
    "fit_many",
    "likelihood_ratio",
    "mean_excess",
    "pairwise_equality",
    "parameter_stability",
    "regional",
    "suggest_threshold",
    "tail_index",
    "tail_trend",
    "tail_trend_path",
    "tail_trend_test",
]
