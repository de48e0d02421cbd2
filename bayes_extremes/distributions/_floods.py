"""The flood agencies' distributions: the generalised logistic and log-Pearson III."""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.common import require
from bayes_extremes.distributions._base import Distribution, evaluate
from bayes_extremes.distributions.formulas import Array, laws

# 10 to this power is near the largest number, and the distribution has values beyond it.
_LARGEST_MEAN = 300


@dataclass(frozen=True, eq=False)
class GLO(Distribution):
    """The generalised logistic distribution.

    Its CDF is ``1 / (1 + (1 + shape z) ** (-1 / shape))`` with ``z = (x - location) / scale``, and
    the logistic function of z at shape 0.

    Parameters
    ----------
    location, scale, shape : array_like
        They broadcast with each other and with the argument of every method. The location is the
        median. A positive shape is a heavy tail; Hosking's k has the opposite sign. This is not
        SciPy's ``genlogistic``, which is another generalisation.

    Examples
    --------
    >>> GLO(100, 20, 0.25).isf([1 / 2, 1 / 17])
    array([100., 180.])
    """

    location: Array
    scale: Array
    shape: Array

    _law = laws.Logistic


@dataclass(frozen=True, eq=False)
class LogPearson3(Distribution):
    """The distribution of X when ``log10(X)`` is Pearson III, ``scipy.stats.pearson3``.

    Parameters
    ----------
    mean, sd, skew : array_like
        The moments of log10 X. They broadcast with each other and with the argument of every
        method. A skew of 0 gives the log-normal, and a negative one an upper bound.

    Examples
    --------
    >>> LogPearson3(3, 0.5, -1).support()[1].round().item()
    10000.0
    """

    mean: Array
    sd: Array
    skew: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            np.abs(self.mean) < _LARGEST_MEAN,
            self.mean,
            "mean is that of log10 of the variable, and cannot be {}. Give the moments of the "
            "logarithms.",
        )

    @property
    def _law(self) -> laws.Law:
        return laws.LogGamma(self._parameters.shape)

    @property
    def _parameters(self) -> laws.Parameters:
        moments = map(np.asarray, (self.mean, self.sd, self.skew))
        return laws.Parameters(*map(np.asarray, evaluate(laws.log_pearson_parameters, *moments)))
