"""The families, one a file."""

from bayes_extremes.models.families._extended_gpd import ExtendedGPD
from bayes_extremes.models.families._gev import GEV, GEVFamily, gumbel_through_quantiles
from bayes_extremes.models.families._gpd import GPD, GPDFamily
from bayes_extremes.models.families._log_pearson import LogPearson3, LogPearsonFamily
from bayes_extremes.models.families._logistic import GLO, LogisticFamily
from bayes_extremes.models.families._point_process import PointProcess, PointProcessFamily

__all__ = [
    "GEV",
    "GLO",
    "GPD",
    "ExtendedGPD",
    "GEVFamily",
    "GPDFamily",
    "LogPearson3",
    "LogPearsonFamily",
    "LogisticFamily",
    "PointProcess",
    "PointProcessFamily",
    "gumbel_through_quantiles",
]
