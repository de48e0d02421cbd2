"""The formulas under every distribution and likelihood, for NumPy and PyTensor alike."""

from bayes_extremes.distributions.formulas import gamma, laws
from bayes_extremes.distributions.formulas._namespace import (
    Array,
    Namespace,
    NumPy,
    clamped_log1p_over,
)
from bayes_extremes.distributions.formulas._order_statistics import (
    LEGENDRE,
    four_l_moments,
    gev_l_skewness,
    gev_with_l_moments,
    l_moments,
    median_and_spread,
    sample_quantile,
)
from bayes_extremes.distributions.formulas.box_cox import (
    log_derivative,
    standardise,
    transformed_parameters,
    unstandardise,
)
from bayes_extremes.distributions.formulas.laws import (
    log1mexp,
    log_intensity,
    quantile,
    seen_from,
)

__all__ = [
    "LEGENDRE",
    "Array",
    "Namespace",
    "NumPy",
    "clamped_log1p_over",
    "four_l_moments",
    "gamma",
    "gev_l_skewness",
    "gev_with_l_moments",
    "l_moments",
    "laws",
    "log1mexp",
    "log_derivative",
    "log_intensity",
    "median_and_spread",
    "quantile",
    "sample_quantile",
    "seen_from",
    "standardise",
    "transformed_parameters",
    "unstandardise",
]
