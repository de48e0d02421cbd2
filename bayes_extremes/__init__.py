"""Bayesian extreme value analysis: three- and four-parameter models and predictive return levels.

>>> import bayes_extremes as be
>>> be.datasets.eskdale()
<Maxima: 21 annual maxima of Rainfall (mm), 1991-2011>
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_extremes import datasets, distributions
from bayes_extremes._errors import DataError, DataWarning, FitError, FitWarning, ModelError
from bayes_extremes._version import __version__
from bayes_extremes.data._blocks import block_maxima
from bayes_extremes.data._peaks import peaks_over_threshold
from bayes_extremes.data._samples import Maxima, Peaks
from bayes_extremes.data.reading import read_series
from bayes_extremes.models._description import GEV, GPD, Model, PointProcess
from bayes_extremes.models._surface import profile_surface
from bayes_extremes.posterior._compare import compare
from bayes_extremes.posterior._fit import Fit, load
from bayes_extremes.posterior._fitting import build_model, fit
from bayes_extremes.posterior._many import fit_many
from bayes_extremes.posterior._prior import prior_predictive

if TYPE_CHECKING:
    from bayes_extremes import frequentist as frequentist
    from bayes_extremes import plot as plot
    from bayes_extremes import pymc as pymc

__all__ = [
    "GEV",
    "GPD",
    "DataError",
    "DataWarning",
    "Fit",
    "FitError",
    "FitWarning",
    "Maxima",
    "Model",
    "ModelError",
    "Peaks",
    "PointProcess",
    "__version__",
    "block_maxima",
    "build_model",
    "compare",
    "datasets",
    "distributions",
    "fit",
    "fit_many",
    "load",
    "peaks_over_threshold",
    "prior_predictive",
    "profile_surface",
    "read_series",
]

# These bring in Matplotlib, PyMC or much of SciPy, and are imported when first used.
_LAZY = ("frequentist", "plot", "pymc")


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAZY]
