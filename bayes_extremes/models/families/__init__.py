"""The families, one a file."""

from bayes_extremes.models.families._gev import GEV, GEVFamily
from bayes_extremes.models.families._gpd import GPD, GPDFamily
from bayes_extremes.models.families._point_process import PointProcess, PointProcessFamily

__all__ = ["GEV", "GPD", "GEVFamily", "GPDFamily", "PointProcess", "PointProcessFamily"]
