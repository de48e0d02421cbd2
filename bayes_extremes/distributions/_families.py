"""The GEV, the GPD and their Box-Cox forms, and the conversions between them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, ModelError, common_shape, finite_numbers, require
from bayes_extremes.distributions._base import Distribution, evaluate
from bayes_extremes.distributions.formulas import (
    Array,
    clamped_log1p_over,
    laws,
    seen_from,
    transformed_parameters,
)


@dataclass(frozen=True, eq=False)
class _BlockMaximum(Distribution):
    """The fields and methods that the GEV shares with its Box-Cox form."""

    location: Array
    scale: Array
    shape: Array

    _law = laws.Gumbel

    def for_blocks(self, ratio: ArrayLike) -> Self:
        """The distribution of the maximum over blocks ``ratio`` times as long: ``cdf ** ratio``.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> annual = GEV(0, 1, 0).for_blocks(12)
        >>> print(annual.isf(1 / 100).round(3))
        7.085
        """
        location, scale = self._with_rate_times("ratio", ratio)
        return replace(self, location=location, scale=scale)

    def exceedance_rate(self, threshold: ArrayLike) -> Array:
        """The mean number of peaks over the threshold in a block: ``-logcdf(threshold)``.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> print(GEV(0, 1, -0.5).exceedance_rate(1))
        0.25
        """
        return 0.0 - self.logcdf(threshold)

    def _scale_over(self, threshold: ArrayLike) -> Array:
        """Return the scale of the GPD over a threshold, which must be inside the support."""
        threshold = self._checked_argument(threshold, "threshold")
        position = evaluate(laws.locate, threshold, self._parameters)
        valid = ~(position.below | position.above | np.isnan(threshold))
        if self._parameters.lam is not None:
            valid &= threshold > 0
        require(
            valid,
            threshold,
            "The threshold {} is not inside the support. Choose one between the ends that "
            "support() gives.",
            DataError,
        )
        return evaluate(seen_from, position.reduced, *self._parameters)[1]


@dataclass(frozen=True, eq=False)
class _Exceedance(Distribution):
    """The fields that the GPD shares with its Box-Cox form."""

    threshold: Array
    scale: Array
    shape: Array

    _law = laws.Exponential


@dataclass(frozen=True, eq=False)
class GEV(_BlockMaximum):
    """The generalised extreme value distribution.

    Its CDF is ``exp(-(1 + shape z) ** (-1 / shape))`` with ``z = (x - location) / scale``, and
    ``exp(-exp(-z))`` at shape 0.

    Parameters
    ----------
    location, scale, shape : array_like
        They broadcast with each other and with the argument of every method. A positive shape is
        a heavy tail; SciPy's ``genextreme`` has the opposite sign.

    Examples
    --------
    >>> GEV(3.87, 0.198, -0.05).isf([1 / 10, 1 / 100]).round(2)
    array([4.29, 4.68])
    """

    def to_gpd(self, threshold: ArrayLike) -> "GPD":
        """The distribution of the peaks over a threshold; `exceedance_rate` gives their rate.

        Examples
        --------
        >>> print(round(GEV(10, 2, 0.5).to_gpd(14).scale, 6))
        4.0
        """
        return GPD(threshold, self._scale_over(threshold), self.shape)

    def to_scipy(self) -> Any:
        """The same distribution as a frozen ``scipy.stats.genextreme``, with ``c = -shape``.

        Examples
        --------
        >>> GEV(10, 2, 0.25).to_scipy().kwds
        {'c': -0.25, 'loc': 10.0, 'scale': 2.0}
        """
        from scipy import stats

        return stats.genextreme(c=-self.shape, loc=self.location, scale=self.scale)

    @classmethod
    def from_scipy(cls, frozen: Any) -> Self:
        """The GEV equal to a frozen ``scipy.stats.genextreme`` or ``gumbel_r``.

        Examples
        --------
        >>> from scipy import stats
        >>> GEV.from_scipy(stats.genextreme(-0.25, 800, 250))
        GEV(location=800.0, scale=250.0, shape=0.25)
        """
        location, scale, c = _scipy_parameters(frozen, "genextreme", "gumbel_r")
        return cls(location, scale, 0.0 - c)


@dataclass(frozen=True, eq=False)
class GPD(_Exceedance):
    """The generalised Pareto distribution of the values over a threshold.

    Its survival function is ``(1 + shape z) ** (-1 / shape)`` with
    ``z = (x - threshold) / scale >= 0``, and ``exp(-z)`` at shape 0.

    Parameters
    ----------
    threshold, scale, shape : array_like
        They broadcast with each other and with the argument of every method. A positive shape is
        a heavy tail.

    Examples
    --------
    >>> print(GPD(10, 2, 0).isf(1 / 300).round(3))
    21.408
    """

    def to_gev(self, rate: ArrayLike) -> GEV:
        """The GEV of a block's maximum, given a Poisson number of peaks with mean ``rate``.

        Examples
        --------
        >>> print(round(GPD(10, 2, 0).to_gev(rate=3).location, 3))
        12.197
        """
        return GEV(*self._with_rate_times("rate", rate), self.shape)

    def to_scipy(self) -> Any:
        """The same distribution as a frozen ``scipy.stats.genpareto``, with ``c = shape``.

        Examples
        --------
        >>> GPD(10, 2, 0.25).to_scipy().kwds
        {'c': 0.25, 'loc': 10.0, 'scale': 2.0}
        """
        from scipy import stats

        return stats.genpareto(c=self.shape, loc=self.threshold, scale=self.scale)

    @classmethod
    def from_scipy(cls, frozen: Any) -> Self:
        """The GPD equal to a frozen ``scipy.stats.genpareto`` or ``expon``.

        Examples
        --------
        >>> from scipy import stats
        >>> GPD.from_scipy(stats.genpareto(0.25, loc=10))
        GPD(threshold=10.0, scale=1.0, shape=0.25)
        """
        return cls(*_scipy_parameters(frozen, "genpareto", "expon"))


@dataclass(frozen=True, eq=False)
class BoxCoxGEV(_BlockMaximum):
    """The distribution of X when ``Y = (X ** lam - 1) / lam`` is a GEV (``log X`` at lam 0).

    Parameters
    ----------
    location, scale : array_like
        Positive, and on the scale of X. `location_y` and `scale_y` are those of Y.
    shape : array_like
        The shape of Y.
    lam : array_like
        The Box-Cox power λ.

    Notes
    -----
    The transformation cannot reach beyond ``-1 / lam``. Any mass that Y has there sits at
    ``X = 0`` for λ > 0, where it is ``cdf(0)``, and at infinity for λ < 0. Probabilities,
    quantiles and draws include that mass; the density is that of the rest.

    References
    ----------
    Wadsworth, Tawn and Jonathan (2009), Accounting for choice of measurement scale in extreme
    value modeling, section 3.

    Examples
    --------
    >>> squared = BoxCoxGEV(location=9, scale=3, shape=0, lam=0.5)
    >>> print(round(squared.location_y, 6), round(squared.scale_y, 6))
    4.0 1.0
    """

    lam: Array

    @property
    def location_y(self) -> Array:
        """The location of the transformed variable, ``(location ** lam - 1) / lam``."""
        return _transformed(self._parameters)[0]

    @property
    def scale_y(self) -> Array:
        """The scale of the transformed variable, ``scale * location ** (lam - 1)``."""
        return _transformed(self._parameters)[1]

    @classmethod
    def from_transformed(
        cls, location_y: ArrayLike, scale_y: ArrayLike, shape: ArrayLike, lam: ArrayLike
    ) -> Self:
        """The distribution of X, from the parameters of the transformed variable.

        Examples
        --------
        >>> print(round(BoxCoxGEV.from_transformed(4, 1, 0, lam=0.5).location, 6))
        9.0
        """
        return cls(*_untransformed("location_y", location_y, scale_y, lam), shape, lam)

    def to_gpd(self, threshold: ArrayLike) -> "BoxCoxGPD":
        """The distribution of the peaks over a threshold; `exceedance_rate` gives their rate.

        Examples
        --------
        >>> print(round(BoxCoxGEV(9, 3, 0, lam=0.5).to_gpd(16).scale, 6))
        4.0
        """
        return BoxCoxGPD(threshold, self._scale_over(threshold), self.shape, self.lam)


@dataclass(frozen=True, eq=False)
class BoxCoxGPD(_Exceedance):
    """The distribution of X when ``Y = (X ** lam - 1) / lam`` is a GPD (``log X`` at lam 0).

    Parameters
    ----------
    threshold, scale : array_like
        Positive, and on the scale of X. `threshold_y` and `scale_y` are those of Y.
    shape : array_like
        The shape of Y.
    lam : array_like
        The Box-Cox power λ.

    Notes
    -----
    For λ < 0 the transformation cannot reach beyond ``-1 / lam``, and any mass that Y has there
    sits at infinity. Probabilities, quantiles and draws include that mass; the density is that of
    the rest.

    Examples
    --------
    An exponential excess on the log scale is a Pareto tail.

    >>> BoxCoxGPD(threshold=1, scale=0.5, shape=0, lam=0).sf([2, 10])
    array([0.25, 0.01])
    """

    lam: Array

    @property
    def threshold_y(self) -> Array:
        """The threshold of the transformed variable, ``(threshold ** lam - 1) / lam``."""
        return _transformed(self._parameters)[0]

    @property
    def scale_y(self) -> Array:
        """The scale of the transformed variable, ``scale * threshold ** (lam - 1)``."""
        return _transformed(self._parameters)[1]

    @classmethod
    def from_transformed(
        cls, threshold_y: ArrayLike, scale_y: ArrayLike, shape: ArrayLike, lam: ArrayLike
    ) -> Self:
        """The distribution of X, from the parameters of the transformed variable.

        Examples
        --------
        >>> print(round(BoxCoxGPD.from_transformed(4, 1, 0, lam=0.5).threshold, 6))
        9.0
        """
        return cls(*_untransformed("threshold_y", threshold_y, scale_y, lam), shape, lam)

    def to_gev(self, rate: ArrayLike) -> BoxCoxGEV:
        """The distribution of a block's maximum, given Poisson peaks with mean number ``rate``.

        Examples
        --------
        >>> print(round(BoxCoxGPD(1, 0.5, 0, lam=0).to_gev(rate=4).location, 6))
        2.0
        """
        return BoxCoxGEV(*self._with_rate_times("rate", rate), self.shape, self.lam)


def _transformed(parameters: laws.Parameters) -> tuple[Array, Array]:
    """Return the location and the scale of the transformed variable."""
    location, scale, _, lam = parameters
    location_y, scale_y = evaluate(transformed_parameters, location, scale, lam)
    return location_y[()], scale_y[()]


def _untransformed(
    name: str, location_y: ArrayLike, scale_y: ArrayLike, lam: ArrayLike
) -> tuple[Array, Array]:
    """Invert `_transformed`, with checks. `name` is the user's word for `location_y`."""
    y, power = finite_numbers(name, location_y), finite_numbers("lam", lam)
    scale = finite_numbers("scale_y", scale_y, positive=True)
    common_shape(ModelError, **{name: y}, scale_y=scale, lam=power)
    log_location = evaluate(clamped_log1p_over, power, y)
    require(
        np.isfinite(log_location),
        y,
        f"{name}={{}} is not the transform of a positive value: 1 + lam * {name} must be positive.",
    )
    with np.errstate(over="ignore", under="ignore"):
        return np.exp(log_location), scale * np.exp((1 - power) * log_location)


def _scipy_parameters(
    frozen: Any, name_with_shape: str, name_at_zero: str
) -> tuple[Array, Array, Array]:
    """Return ``loc``, ``scale`` and ``c`` of a frozen distribution, however they were given."""
    name = getattr(getattr(frozen, "dist", None), "name", None)
    if name not in (name_with_shape, name_at_zero):
        raise ModelError(
            f"from_scipy takes a frozen scipy.stats.{name_with_shape} or {name_at_zero}, such as "
            f"{name_with_shape}(0.1, loc=10, scale=2); got {name or type(frozen).__name__}."
        )
    order = ("c", "loc", "scale") if name == name_with_shape else ("loc", "scale")
    given = dict(zip(order, frozen.args, strict=False)) | frozen.kwds
    return given.get("loc", 0), given.get("scale", 1), finite_numbers("c", given.get("c", 0))
