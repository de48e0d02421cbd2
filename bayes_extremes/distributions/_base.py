"""The base class of the NumPy distributions: checks of input, and the methods of SciPy's."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import (
    DataError,
    ModelError,
    as_numbers,
    check,
    common_shape,
    finite_numbers,
    require,
)
from bayes_extremes.distributions.formulas import Array, NumPy, laws, seen_from

# Under this |k x|, log1p(k x) and expm1(k x) equal k x to the last digit.
_NEGLIGIBLE = 1e-17


class WholeLine(NumPy):
    """NumPy's namespace, exact at k = 0 for every x, however large or small."""

    @staticmethod
    def log1p_over(k: Array, x: Array) -> Array:
        return np.where((k == 0) | (np.abs(k * x) < _NEGLIGIBLE), x, np.log1p(k * x) / k)

    @staticmethod
    def expm1_over(k: Array, x: Array) -> Array:
        return np.where((k == 0) | (np.abs(k * x) < _NEGLIGIBLE), x, np.expm1(k * x) / k)


def evaluate(formula: Callable[..., Array], *arguments: Any) -> Array:
    """Run a formula whose overflows and logs of zero are the right answers."""
    with np.errstate(all="ignore"):
        return formula(WholeLine, *arguments)


def _exp(logarithm: Array) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        return np.exp(logarithm)


@dataclass(frozen=True, eq=False)
class Distribution:
    """A distribution whose fields are by default those of `laws.Parameters`, in that order."""

    @property
    def _law(self) -> laws.Law:
        raise NotImplementedError

    def __post_init__(self) -> None:
        """Check the parameters, and store them as floats or read-only arrays."""
        names = [field.name for field in fields(self)]
        for name in names:
            array = finite_numbers(
                name, getattr(self, name), positive=name in ("scale", "sd")
            ).copy()
            array.flags.writeable = False
            object.__setattr__(self, name, array if array.ndim else float(array))
        common_shape(ModelError, **vars(self))
        if "lam" in names:
            require(
                self._parameters.location > 0,
                self._parameters.location,
                f"A Box-Cox {names[0]} is on the original scale and must be positive, not {{}}. "
                "For parameters of the transformed variable, use from_transformed.",
            )

    def __reduce__(self) -> tuple[type, tuple[Array, ...]]:
        # Through the constructor, so that a copy's arrays are read-only too.
        return type(self), tuple(vars(self).values())

    @property
    def _parameters(self) -> laws.Parameters:
        return laws.Parameters(*(np.asarray(getattr(self, field.name)) for field in fields(self)))

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density at x: ``-inf`` outside the support.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> print(GEV(0, 1, 0).logpdf(0))
        -1.0
        """
        return self._apply(laws.logpdf, self._checked_argument(x))

    def pdf(self, x: ArrayLike) -> Array:
        """The density at x.

        Examples
        --------
        >>> from bayes_extremes.distributions import GPD
        >>> GPD(10, 2, 0).pdf([9, 10])
        array([0. , 0.5])
        """
        return _exp(self.logpdf(x))

    def logcdf(self, x: ArrayLike) -> Array:
        """The log of ``P(X <= x)``.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> GEV(0, 1, -0.5).logcdf([1, 3])
        array([-0.25,  0.  ])
        """
        return self._apply(laws.logcdf, self._checked_argument(x))

    def cdf(self, x: ArrayLike) -> Array:
        """``P(X <= x)``.

        Examples
        --------
        >>> from bayes_extremes.distributions import GPD
        >>> GPD(0, 1, -1).cdf([0.25, 2])
        array([0.25, 1.  ])
        """
        return _exp(self.logcdf(x))

    def logsf(self, x: ArrayLike) -> Array:
        """The log of ``P(X > x)``, also where the probability itself underflows.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> print(GEV(0, 1, 0).logsf(1000))
        -1000.0
        """
        return self._apply(laws.logsf, self._checked_argument(x))

    def sf(self, x: ArrayLike) -> Array:
        """``P(X > x)``, also where ``1 - cdf(x)`` rounds to zero.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> print(f"{GEV(0, 1, 0).sf(100):.3g}")
        3.72e-44
        """
        return _exp(self.logsf(x))

    def ppf(self, probability: ArrayLike) -> Array:
        """The quantile: the level that is not exceeded with this probability.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> print(GEV(0, 1, 0).ppf(0.99).round(3))
        4.6
        """
        return self._apply(laws.ppf, self._checked_probabilities(probability))

    def isf(self, probability: ArrayLike) -> Array:
        """The level that is exceeded with this probability, however small.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> print(GEV(0, 1, 0).isf(1e-30).round(3))
        69.078
        """
        return self._apply(laws.isf, self._checked_probabilities(probability))

    def support(self) -> tuple[Array, Array]:
        """The lower and upper ends of the support.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> print(*GEV(0, 1, -0.5).support())
        -inf 2.0
        """
        return self.ppf(0), self.ppf(1)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> Array:
        """Random draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            The array shape of the result, to which the parameters must broadcast. By default
            there is one draw for each set of parameters.
        seed : int or numpy.random.Generator, optional
            The same integer gives the same draws.

        Examples
        --------
        >>> from bayes_extremes.distributions import GEV
        >>> GEV([0, 10], 1, 0.1).rvs((5, 2), seed=1).shape
        (5, 2)
        """
        batch = common_shape(ModelError, **vars(self))
        try:
            wanted = batch if size is None else np.broadcast_to(np.empty(batch), size).shape
        except (TypeError, ValueError):
            example = f"such as {(100, *batch)}" if batch else "such as 100"
            raise ModelError(
                f"size must be an array shape to which the parameters broadcast, {example}; "
                f"got {size!r}."
            ) from None
        return self._apply(laws.ppf, check.generator(seed).random(wanted))

    def _apply(self, formula: Callable[..., Array], argument: Array) -> Array:
        return evaluate(formula, self._law, argument, self._parameters)[()]

    def _checked_argument(self, value: ArrayLike, name: str = "x") -> Array:
        array = as_numbers(name, value)
        common_shape(DataError, **{f"the argument {name}": array}, **vars(self))
        return array

    def _checked_probabilities(self, value: ArrayLike) -> Array:
        """Return the argument as an array of probabilities, which may hold NaN."""
        array = self._checked_argument(value, "probability")
        require(
            ~((array < 0) | (array > 1)),
            array,
            "probability must lie between 0 and 1, not {}. For the level exceeded once in T "
            "blocks, use isf(1 / T).",
            DataError,
        )
        return array

    def _with_rate_times(self, name: str, factor: ArrayLike) -> tuple[Array, Array]:
        """Return the location and scale of the GEV with `factor` times this exceedance rate.

        `name` is the user's word for the factor, for errors.
        """
        factor = finite_numbers(name, factor, positive=True)
        common_shape(ModelError, **{name: factor}, **vars(self))
        location, scale = evaluate(seen_from, np.log(factor), *self._parameters)
        valid = np.isfinite(location) & np.isfinite(scale) & (scale > 0)
        if self._parameters.lam is not None:
            valid &= location > 0
        require(
            valid,
            factor,
            f"With {name}={{}} the location falls at an end of the measurement scale, where the "
            f"parameters do not exist. Use a {name} nearer to 1.",
        )
        return location, scale
