"""Log-Pearson III, which flood studies in the United States and Australia use.

log10 of a maximum is Pearson III, with a mean, an sd and a skew g. Its standardised value z has the
support 1 + gz/2 > 0, which is that of every family here, with the shape g/2. The reduced variate
then follows the log-gamma law of ``distributions/formulas/gamma.py``, and the curve is R = -log F.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from bayes_extremes.common import FitError, ModelError
from bayes_extremes.data.samples import Maxima
from bayes_extremes.distributions.formulas import (
    Array,
    Namespace,
    NumPy,
    gamma,
    l_moments,
    laws,
    log1mexp,
    median_and_spread,
)
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import (
    LOCATION,
    SCALE,
    SHAPE,
    Baseline,
    Family,
    Link,
    Parameter,
    RoleNames,
    ShapeLimits,
    Ties,
)

# Beyond a skew of 2 in size the density is infinite at the end of the support. The weak prior is
# the usual one for the shape, which is half the skew.
SKEW = Parameter("skew", Link.IDENTITY, 2 * SHAPE.weak_sd, SHAPE.vague_sd, limits=(-2.0, 2.0))

# Under this log probability p, -log(1 - p) is p to the last digit.
_FAR_OUT = -40.0
# From this scale of the gamma variate in log X on, remote events can add to a mean.
_SLOWLY_FALLING = 0.1
# The quartiles of a normal distribution are this many standard deviations apart.
_QUARTILE_GAP = 2 * float(special.ndtri(0.75))
# The L-moment skew is sought up to this size, at which the L-skewness is 0.99999.
_LARGEST_SKEW = 1e3
# Under this skew the L-skewness is proportional to it to nine digits.
_SMALL_SKEW = 1e-4


def _l_skewness(skew: float) -> float:
    """Return Pearson III's third L-moment over its second (Hosking and Wallis, 1997, A.9)."""
    if abs(skew) < _SMALL_SKEW:
        return skew / math.sqrt(12 * math.pi)
    gamma_shape = 4 / skew**2
    return math.copysign(6 * special.betainc(gamma_shape, 2 * gamma_shape, 1 / 3) - 3, skew)


def _l_scale_over_sd(skew: float) -> float:
    """Return Pearson III's second L-moment over its standard deviation."""
    gamma_shape = 4 / max(skew**2, gamma.NUDGE)
    return float(special.poch(gamma_shape, 0.5)) / math.sqrt(math.pi * gamma_shape)


class LogPearsonFamily(Family):
    """The curve ``-log F(t)`` of the log-gamma law, for the logarithms of block maxima."""

    description = "a log-Pearson III distribution"
    command_name = "lp3"
    takes = (Maxima,)
    roles = RoleNames("mean", "sd", "skew")
    parameters = (LOCATION._replace(name="mean"), SCALE._replace(name="sd"), SKEW)
    is_logarithmic = True
    shape_multiple = 2.0
    # At either end of the support the density goes as the distance to the power 1/shape² - 1.
    shape_limits = ShapeLimits(bounded=(-1.0, 1.0), regular=(-math.sqrt(0.5), math.sqrt(0.5)))
    takes_named_priors = False

    def rough_fit(self, sample: Maxima, as_reported: bool) -> dict[str, float]:
        median, sd = median_and_spread(sample.values, _QUARTILE_GAP)
        return {"mean": median, "sd": sd, "skew": 0.0}

    def blocks_per_year(self, sample: Maxima, as_reported: bool) -> float:
        return sample.blocks_per_year

    def tail_parameters(self, xp: Namespace, own: Baseline) -> Baseline:
        """The skew is that of log10 X for both tails, so it changes its sign for the lower one."""
        skew = own.sign * own.shape
        return Baseline(*laws.log_pearson_parameters(xp, own.location, own.scale, skew), own.sign)

    def log_curve(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        outer = laws.LogGamma(parameters["shape"]).log_outer_tail(xp, reduced)
        is_far = (reduced > 0) & (outer < _FAR_OUT)
        outer_if_near = xp.where(is_far, -1.0, outer)
        logcdf = xp.where(reduced > 0, log1mexp(xp, -outer_if_near), outer_if_near)
        return xp.where(is_far, outer, xp.log(-logcdf))

    def log_curve_slope(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        logcdf = laws.LogGamma(parameters["shape"]).logcdf(xp, reduced)
        return self.log_density_of_maximum(xp, reduced, parameters) - logcdf

    def curve_inverse(self, xp: Namespace, log_curve: Array, parameters: dict[str, Array]) -> Array:
        is_far = log_curve < _FAR_OUT
        logsf = xp.where(is_far, log_curve, log1mexp(xp, xp.exp(xp.where(is_far, 0.0, log_curve))))
        return laws.LogGamma(parameters["shape"]).from_logs(xp, -xp.exp(log_curve), logsf)

    def log_density_of_maximum(
        self, xp: Namespace, reduced: Array, parameters: dict[str, Array]
    ) -> Array:
        return gamma.log_density(xp, parameters["shape"], reduced)

    def heaviness(self, tail: Baseline, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """X has a mean only if the scale of the gamma variate in log X is under 1."""
        return tail.shape * tail.scale / tail.location - 1

    @np.errstate(all="ignore")
    def mean_beyond(self, tail: Baseline, reduced: np.ndarray) -> Array:
        """To weight by X is to divide the gamma variate's scale b in log X by 1 - b."""
        law, b = laws.LogGamma(tail.shape), tail.shape * tail.scale / tail.location
        log_mean = -(b + np.log1p(-b)) / tail.shape**2
        weighted = law.logsf(NumPy, reduced + np.log1p(-b) / tail.shape)
        mean = tail.location * np.exp(log_mean + weighted - law.logsf(NumPy, reduced))
        return np.where((tail.sign > 0) & (b > _SLOWLY_FALLING), mean, np.nan)

    def shape_bounds(self, ties: Ties, extra: dict[str, float]) -> tuple[float, float]:
        """Within the skew's own limits the density is bounded, so ties set no further ones."""
        return -math.inf, math.inf

    def fit_l_moments(
        self, sample: Maxima, blocks_per_year: float, shape: float | None = None
    ) -> dict[str, float]:
        """Match the L-moments of the logarithms, and solve for the skew exactly."""
        mean, l_scale, third = l_moments(np.sort(sample.values))
        skew, skewness = shape, third / l_scale
        if skew is None:
            if not abs(skewness) < _l_skewness(_LARGEST_SKEW):
                raise FitError(
                    f"No Pearson III has the L-skewness of log10, {skewness:.3f}. Check the data."
                )
            ends = -_LARGEST_SKEW, _LARGEST_SKEW
            skew = optimize.brentq(lambda x: _l_skewness(x) - skewness, *ends, xtol=1e-13)
        return {"mean": mean, "sd": l_scale / _l_scale_over_sd(skew), "skew": skew}


class LogPearson3(Model, family=LogPearsonFamily()):
    """Log-Pearson III, for `Maxima`, as in Bulletin 17C and Australian Rainfall and Runoff.

    The parameters ``mean``, ``sd`` and ``skew`` are those of log10 of a block's maximum or minimum.
    A negative skew gives an upper bound. Zeros are censored, with a warning, and negative values
    are refused.

    Parameters
    ----------
    mean, sd : str, optional
        A formula, as for the `location` and the `scale` of any `Model`, whose names serve too.
    skew : str or float, optional
        A formula, or a number between -2 and 2 that fixes the skew; 0 gives the log-normal.
    priors : {"weak", "vague"} or dict, default "weak"
        ``"weak"`` has the skew Normal(0, 1). ``"vague"`` is in effect flat in the mean, the log sd
        and the skew, as in FLIKE and RMC-BestFit. Every prior of the skew is cut off at -2 and 2.
        A regional skew is ``{"skew": scipy.stats.norm(value, mean_squared_error ** 0.5)}``.
    risk, factor : str, optional
        As in `Model`. There is no `shift` and no `box_cox`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.LogPearson3(mean="time", skew=0)
    LogPearson3(mean='time', skew=0.0)
    """

    def __init__(
        self, *, mean: str | None = None, sd: str | None = None, skew: Any = None, **arguments: Any
    ) -> None:
        for usual, own, value in zip(
            RoleNames(), LogPearsonFamily.roles, (mean, sd, skew), strict=True
        ):
            if value is not None and arguments.setdefault(usual, value) is not value:
                raise ModelError(f"{own}= and {usual}= mean the same. Leave one out.")
        super().__init__(**arguments)

    @property
    def mean(self) -> str | None:
        """The formula for the mean, if there is one."""
        return self.location

    @property
    def sd(self) -> str | None:
        """The formula for the log of the standard deviation, if there is one."""
        return self.scale

    @property
    def skew(self) -> Any:
        """The formula for the skew or its fixed value, if there is either."""
        return self.shape
