"""Bayesian extreme value analysis: three- and four-parameter models and predictive return levels.

>>> import bayes_extremes as be
>>> be.datasets.eskdale()
<Maxima: 21 annual maxima of Rainfall (mm), 1991-2011>
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_extremes import datasets, distributions
from bayes_extremes._any_fit import compare, load
from bayes_extremes._version import __version__
from bayes_extremes.accuracy import backtest, learn_prior
from bayes_extremes.common import DataError, DataWarning, FitError, FitWarning, ModelError
from bayes_extremes.data.extraction import block_largest, block_maxima, peaks_over_threshold
from bayes_extremes.data.reading import read_sample, read_series
from bayes_extremes.data.samples import (
    Bounds,
    HistoricPeriod,
    Largest,
    Maxima,
    Peaks,
    Region,
    Sample,
)
from bayes_extremes.models import Model
from bayes_extremes.models.families import GEV, GLO, GPD, ExtendedGPD, LogPearson3, PointProcess
from bayes_extremes.posterior import (
    Average,
    Fit,
    LeaveOneOut,
    PriorPredictive,
    ThresholdAverage,
    average,
    average_thresholds,
    build_model,
    fit,
    fit_many,
    from_draws,
    prior_predictive,
    sensitivity,
)
from bayes_extremes.regional import Places, RegionalFit, YearsLeftOut, fit_region
from bayes_extremes.results import PredictiveMaximum, level_table, profile_surface

if TYPE_CHECKING:
    from bayes_extremes import frequentist as frequentist
    from bayes_extremes import plot as plot
    from bayes_extremes import pymc as pymc
    from bayes_extremes.reporting import report

__all__ = [
    "GEV",
    "GLO",
    "GPD",
    "Average",
    "Bounds",
    "DataError",
    "DataWarning",
    "ExtendedGPD",
    "Fit",
    "FitError",
    "FitWarning",
    "HistoricPeriod",
    "Largest",
    "LeaveOneOut",
    "LogPearson3",
    "Maxima",
    "Model",
    "ModelError",
    "Peaks",
    "Places",
    "PointProcess",
    "PredictiveMaximum",
    "PriorPredictive",
    "Region",
    "RegionalFit",
    "Sample",
    "ThresholdAverage",
    "YearsLeftOut",
    "__version__",
    "average",
    "average_thresholds",
    "backtest",
    "block_largest",
    "block_maxima",
    "build_model",
    "compare",
    "datasets",
    "distributions",
    "fit",
    "fit_many",
    "fit_region",
    "from_draws",
    "learn_prior",
    "level_table",
    "load",
    "peaks_over_threshold",
    "prior_predictive",
    "profile_surface",
    "read_sample",
    "read_series",
    "report",
    "sensitivity",
]

# These bring in Matplotlib, PyMC or much of SciPy, and are imported when first used.
_LAZY = ("frequentist", "plot", "pymc")


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return importlib.import_module(f"{__name__}.{name}")
    if name == "report":  # It brings in Matplotlib too.
        return importlib.import_module(f"{__name__}.reporting").report
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAZY]
