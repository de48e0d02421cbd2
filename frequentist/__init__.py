"""Frequentist extreme value methods. The same names are in ``bayes_extremes.frequentist``."""

from frequentist._equality import equality_test, pairwise_equality
from frequentist._equality_levels import clustered_return_level
from frequentist._extremal_index import extremal_index
from frequentist._fit import fit
from frequentist._many import fit_many
from frequentist._model_tests import likelihood_ratio
from frequentist._tail_index import tail_index
from frequentist._tail_index_compare import compare_tail_index
from frequentist._thresholds import mean_excess, parameter_stability
from frequentist._thresholds_choice import suggest_threshold
from frequentist._trend import tail_trend, tail_trend_path, tail_trend_test

__all__ = [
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
    "suggest_threshold",
    "tail_index",
    "tail_trend",
    "tail_trend_path",
    "tail_trend_test",
]
