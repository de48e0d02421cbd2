"""The distributions of `bayes_extremes.distributions`, for PyMC.

Each public class has an operator that draws from it, and by which PyMC's dispatchers find its log
density, CDF, quantiles and default transform. The formulas are those of the NumPy distributions.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar

from bayes_extremes.sampling.pymc._stack import pm

# isort: split
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.logprob.transforms import Transform
from pymc.pytensorf import floatX, normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayes_extremes.common import ModelError, finite_numbers
from bayes_extremes.distributions.formulas import (
    Array,
    Namespace,
    laws,
    log1mexp,
    log_derivative,
    log_intensity,
    quantile,
)
from bayes_extremes.sampling.pymc._namespace import PyTensor, elementwise

# The operators' signatures, in PyMC's notation: scalar parameters, and a scalar draw.
_THREE_PARAMETERS = "[rng],[size],(),(),()->[rng],()"
_FOUR_PARAMETERS = "[rng],[size],(),(),(),()->[rng],()"
# With a smaller |λ|, or at a lower reduced variate, a Box-Cox form's mass at 0 or infinity is 0 in
# floating point, and so does not limit the log odds.
_LEAST_LAM, _LEAST_LIMIT = 1e-100, -10


class _ExtremeRV(SymbolicRandomVariable):
    """An operator that draws by inversion, as a graph, so that any PyTensor backend compiles it."""

    law: ClassVar[laws.Law]
    scale_name: ClassVar[str] = "scale"

    @classmethod
    def law_and_parameters(cls, *inputs: Array) -> tuple[laws.Law, laws.Parameters]:
        """Return what the formulas take, given the distribution's own parameters."""
        return cls.law, laws.Parameters(*inputs)

    @classmethod
    def rv_op(cls, *parameters: Array, size: Any = None, rng: Any = None) -> Array:
        """Build the operator, and return its draws for these parameters."""
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
        # One variable may be given for two parameters, but a graph's inputs must be distinct.
        inner = [parameter.type() for parameter in parameters]
        next_rng, uniform = pm.Uniform.dist(size=size, rng=rng).owner.outputs
        law, usual = cls.law_and_parameters(*inner)
        draws = laws.ppf(PyTensor, law, uniform, usual)
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])(rng, size, *parameters)


class _GEVRV(_ExtremeRV):
    """The operator that draws from the GEV."""

    name, law, extended_signature = "gev", laws.Gumbel, _THREE_PARAMETERS
    _print_name = ("GEV", r"\operatorname{GEV}")


class _GPDRV(_ExtremeRV):
    """The operator that draws from the GPD."""

    name, law, extended_signature = "gpd", laws.Exponential, _THREE_PARAMETERS
    _print_name = ("GPD", r"\operatorname{GPD}")


class _BoxCoxGEVRV(_ExtremeRV):
    """The operator that draws from the Box-Cox GEV."""

    name, law, extended_signature = "box_cox_gev", laws.Gumbel, _FOUR_PARAMETERS
    _print_name = ("BoxCoxGEV", r"\operatorname{BoxCoxGEV}")


class _BoxCoxGPDRV(_ExtremeRV):
    """The operator that draws from the Box-Cox GPD."""

    name, law, extended_signature = "box_cox_gpd", laws.Exponential, _FOUR_PARAMETERS
    _print_name = ("BoxCoxGPD", r"\operatorname{BoxCoxGPD}")


class _GLORV(_ExtremeRV):
    """The operator that draws from the generalised logistic distribution."""

    name, law, extended_signature = "glo", laws.Logistic, _THREE_PARAMETERS
    _print_name = ("GLO", r"\operatorname{GLO}")


class _LogPearson3RV(_ExtremeRV):
    """The operator that draws from log-Pearson III."""

    name, scale_name, extended_signature = "log_pearson3", "sd", _THREE_PARAMETERS
    _print_name = ("LogPearson3", r"\operatorname{LogPearson3}")

    @classmethod
    def law_and_parameters(cls, *inputs: Array) -> tuple[laws.Law, laws.Parameters]:
        parameters = laws.log_pearson_parameters(PyTensor, *inputs)
        return laws.LogGamma(parameters.shape), parameters._replace(lam=pt.zeros((), "float64"))


class GEV(Continuous):
    """The generalised extreme value distribution, for a PyMC model.

    Parameters
    ----------
    location, scale : tensor_like
        As in `bayes_extremes.distributions.GEV`.
    xi : tensor_like
        The shape; positive is a heavy tail.

    Examples
    --------
    >>> print(pm.logcdf(GEV.dist(0, 1, xi=-0.5), 1).eval())
    -0.25
    """

    rv_type = _GEVRV
    rv_op = _GEVRV.rv_op

    @classmethod
    def dist(cls, location: Array, scale: Array, xi: Array = None, **kwargs: Any) -> Array:
        """The distribution as a variable that belongs to no model."""
        return super().dist(_tensors(location=location, scale=scale, xi=xi), **kwargs)


class GPD(Continuous):
    """The generalised Pareto distribution of the values over a threshold, for a PyMC model.

    Parameters
    ----------
    threshold, scale : tensor_like
        As in `bayes_extremes.distributions.GPD`.
    xi : tensor_like
        The shape; positive is a heavy tail.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     scale = pm.HalfNormal("scale", 5)
    ...     peaks = GPD("peaks", 10, scale, xi=0.1, observed=[10.4, 11.9, 15.2])
    >>> model.observed_RVs
    [peaks]
    """

    rv_type = _GPDRV
    rv_op = _GPDRV.rv_op

    @classmethod
    def dist(cls, threshold: Array, scale: Array, xi: Array = None, **kwargs: Any) -> Array:
        """The distribution as a variable that belongs to no model."""
        return super().dist(_tensors(threshold=threshold, scale=scale, xi=xi), **kwargs)


class BoxCoxGEV(Continuous):
    """The distribution of X when ``(X ** lam - 1) / lam`` is a GEV, for a PyMC model.

    Parameters
    ----------
    location, scale : tensor_like
        Positive, and on the scale of X, as in `bayes_extremes.distributions.BoxCoxGEV`.
    xi : tensor_like
        The shape of the transformed variable.
    lam : tensor_like
        The Box-Cox power λ.

    Notes
    -----
    Mass that the transformation cannot reach sits at 0 (λ > 0) or infinity (λ < 0). Forward draws
    can land there; ``logp``, and so a latent variable under MCMC, covers only what lies between.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     lam = pm.Uniform("lam", 0, 3)
    ...     maxima = BoxCoxGEV("maxima", 9, 2, xi=0, lam=lam, observed=[8.5, 9.7, 13.1])
    >>> model.observed_RVs
    [maxima]
    """

    rv_type = _BoxCoxGEVRV
    rv_op = _BoxCoxGEVRV.rv_op

    @classmethod
    def dist(
        cls, location: Array, scale: Array, xi: Array = None, lam: Array = None, **kwargs: Any
    ) -> Array:
        """The distribution as a variable that belongs to no model."""
        return super().dist(_tensors(location=location, scale=scale, xi=xi, lam=lam), **kwargs)


class BoxCoxGPD(Continuous):
    """The distribution of X when ``(X ** lam - 1) / lam`` is a GPD, for a PyMC model.

    Parameters
    ----------
    threshold, scale : tensor_like
        Positive, and on the scale of X, as in `bayes_extremes.distributions.BoxCoxGPD`.
    xi : tensor_like
        The shape of the transformed variable.
    lam : tensor_like
        The Box-Cox power λ.

    Notes
    -----
    For λ < 0, mass that the transformation cannot reach sits at infinity. Forward draws can land
    there; ``logp``, and so a latent variable under MCMC, covers only the finite values.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     peaks = BoxCoxGPD("peaks", 10, 2, xi=-0.1, lam=0.5, shape=3)
    >>> peaks.type.shape
    (3,)
    """

    rv_type = _BoxCoxGPDRV
    rv_op = _BoxCoxGPDRV.rv_op

    @classmethod
    def dist(
        cls, threshold: Array, scale: Array, xi: Array = None, lam: Array = None, **kwargs: Any
    ) -> Array:
        """The distribution as a variable that belongs to no model."""
        return super().dist(_tensors(threshold=threshold, scale=scale, xi=xi, lam=lam), **kwargs)


class GLO(Continuous):
    """The generalised logistic distribution, for a PyMC model.

    Parameters
    ----------
    location, scale : tensor_like
        As in `bayes_extremes.distributions.GLO`. The location is the median.
    xi : tensor_like
        The shape; positive is a heavy tail.

    Examples
    --------
    >>> print(pm.icdf(GLO.dist(100, 20, xi=0.25), 0.5).eval())
    100.0
    """

    rv_type = _GLORV
    rv_op = _GLORV.rv_op

    @classmethod
    def dist(cls, location: Array, scale: Array, xi: Array = None, **kwargs: Any) -> Array:
        """The distribution as a variable that belongs to no model."""
        return super().dist(_tensors(location=location, scale=scale, xi=xi), **kwargs)


class LogPearson3(Continuous):
    """The distribution of X when ``log10(X)`` is Pearson III, for a PyMC model.

    Parameters
    ----------
    mean, sd, skew : tensor_like
        The moments of log10 X, as in `bayes_extremes.distributions.LogPearson3`.

    Notes
    -----
    The density runs on any of PyTensor's backends. The CDF, quantiles and draws need C or Numba.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     skew = pm.Normal("skew", 0, 0.3)
    ...     floods = LogPearson3("floods", 3, 0.25, skew, observed=[620.0, 980.0, 2400.0])
    >>> model.observed_RVs
    [floods]
    """

    rv_type = _LogPearson3RV
    rv_op = _LogPearson3RV.rv_op

    @classmethod
    def dist(cls, mean: Array, sd: Array, skew: Array, **kwargs: Any) -> Array:
        """The distribution as a variable that belongs to no model."""
        return super().dist(_tensors(mean=mean, sd=sd, skew=skew), **kwargs)


def _tensors(**parameters: Any) -> list[Array]:
    """Return the parameters as floating-point variables, and check any that are plain numbers."""
    tensors = []
    for name, value in parameters.items():
        if value is None and name == "xi":
            raise ModelError(
                "Give the extreme value shape as xi: in PyMC, shape is a variable's array shape."
            )
        if not _is_symbolic(value):
            box_cox_origin = "lam" in parameters and name in ("location", "threshold")
            value = finite_numbers(name, value, positive=name in ("scale", "sd") or box_cox_origin)
        tensors.append(floatX(pt.as_tensor_variable(value)))
    return tensors


def _is_symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_symbolic, value))
    return isinstance(value, pt.Variable)


@_logprob.register(_ExtremeRV)
def _extreme_logp(op: _ExtremeRV, values: list[Array], *inputs: Array, **kwargs: Any) -> Array:
    return _checked(laws.logpdf, op, values[0], inputs)


@_logcdf.register(_ExtremeRV)
def _extreme_logcdf(op: _ExtremeRV, value: Array, *inputs: Array, **kwargs: Any) -> Array:
    return _checked(laws.logcdf, op, value, inputs)


@_logccdf.register(_ExtremeRV)
def _extreme_logccdf(op: _ExtremeRV, value: Array, *inputs: Array, **kwargs: Any) -> Array:
    return _checked(laws.logsf, op, value, inputs)


@_icdf.register(_ExtremeRV)
def _extreme_icdf(op: _ExtremeRV, value: Array, *inputs: Array, **kwargs: Any) -> Array:
    return check_icdf_value(_checked(laws.ppf, op, value, inputs), value)


def _checked(
    formula: Callable[..., Array], op: _ExtremeRV, value: Array, inputs: tuple[Array, ...]
) -> Array:
    """Evaluate a formula with an operator's inputs, under PyMC's check of the parameters."""
    _, size, location, scale, shape, *lam = inputs
    valid = (scale > 0) & (location > 0) if lam else scale > 0
    # Stand-ins keep the gradient free of NaN where the check turns the value into -inf.
    location = pt.switch(location > 0, location, 1.0) if lam else location
    scale = pt.switch(scale > 0, scale, 1.0)
    result = _as_node(formula, type(op), value, location, scale, shape, *lam)
    if not rv_size_is_none(size):
        result = pt.broadcast_arrays(result, pt.zeros(size))[0]
    return check_parameters(
        result,
        valid,
        msg="scale > 0, location or threshold > 0" if lam else f"{op.scale_name} > 0",
        can_be_replaced_by_ninf=formula is not laws.ppf,
    )


def _as_node(formula: Callable[..., Array], kind: type[_ExtremeRV], *arguments: Array) -> Array:
    """Evaluate a formula at a value and the parameters, as one node of the graph."""

    def at(value: Array, *parameters: Array) -> Array:
        law, usual = kind.law_and_parameters(*parameters)
        return formula(PyTensor, law, value, usual)

    return elementwise(at, *arguments, name=formula.__name__)


class _LogOdds(Transform):
    """The transform of a latent value, which keeps it inside the support wherever that moves.

    The ends of the support appear and vanish as the shape changes sign, but the log odds of the CDF
    are standard logistic whatever the parameters. Where a Box-Cox form has mass at 0 or infinity
    the log odds have a limit, and a softplus bends the coordinate to approach it.
    """

    name = "odds"
    ndim_supp = 0

    def __init__(self, kind: type[_ExtremeRV]) -> None:
        self.kind = kind

    def forward(self, value: Array, *inputs: Array) -> Array:
        return _as_node(_latent_coordinate, self.kind, value, *inputs[2:])

    def backward(self, value: Array, *inputs: Array) -> Array:
        return _as_node(_latent_value, self.kind, value, *inputs[2:])

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return _as_node(_latent_log_jacobian, self.kind, value, *inputs[2:])


@_default_transform.register(_ExtremeRV)
def _extreme_transform(op: _ExtremeRV, rv: Array) -> _LogOdds:
    return _LogOdds(type(op))


@_support_point.register(_ExtremeRV)
def _extreme_support_point(op: _ExtremeRV, rv: Array, *inputs: Array) -> Array:
    # The mean may not exist, and a Box-Cox form's median may be 0 or infinite.
    point = _LogOdds(type(op)).backward(pt.zeros((), dtype=rv.dtype), *inputs)
    return point if rv_size_is_none(inputs[1]) else pt.full(inputs[1], point)


def _latent_coordinate(
    xp: Namespace, law: laws.Law, x: Array, parameters: laws.Parameters
) -> Array:
    """Return the `_LogOdds` coordinate of a value, or NaN outside the support."""
    position = laws.locate(xp, x, parameters, law.lowest)
    coordinate = _log_odds(xp, law, position.reduced)
    if parameters.lam is not None:
        side, limit = _log_odds_limit(xp, law, parameters)
        gap = xp.where(xp.abs(side) > 0, side * (limit - coordinate), 1.0)
        coordinate = coordinate - side * log1mexp(xp, gap)
    return xp.where(position.below | position.above, math.nan, coordinate)


def _latent_value(
    xp: Namespace, law: laws.Law, coordinate: Array, parameters: laws.Parameters
) -> Array:
    return _latent_value_and_log_jacobian(xp, law, coordinate, parameters)[0]


def _latent_log_jacobian(
    xp: Namespace, law: laws.Law, coordinate: Array, parameters: laws.Parameters
) -> Array:
    return _latent_value_and_log_jacobian(xp, law, coordinate, parameters)[1]


def _latent_value_and_log_jacobian(
    xp: Namespace, law: laws.Law, coordinate: Array, parameters: laws.Parameters
) -> tuple[Array, Array]:
    """Return the value at a `_LogOdds` coordinate, and the log of its derivative."""
    location, scale, shape, lam = parameters
    log_odds, bend = coordinate, 0.0
    if lam is not None:
        side, limit = _log_odds_limit(xp, law, parameters)
        bend = xp.abs(side) * xp.softplus(side * (coordinate - limit))
        log_odds = coordinate - side * bend
    reduced = law.from_log_odds(xp, log_odds)
    x = quantile(xp, reduced, *parameters)

    # Rounding can still reach an end. The density is zero there, and must not become NaN.
    safe = x if lam is None else xp.where((x > 0) & (x < math.inf), x, location)
    intensity = log_intensity(reduced, shape, log_derivative(xp, safe, location, scale, lam))
    logistic = -xp.softplus(log_odds) - xp.softplus(-log_odds)
    return x, logistic - bend - intensity - law.log_density_over_intensity(xp, reduced)


def _log_odds(xp: Namespace, law: laws.Law, reduced: Array) -> Array:
    return law.logcdf(xp, reduced) - law.logsf(xp, reduced)


def _log_odds_limit(
    xp: Namespace, law: laws.Law, parameters: laws.Parameters
) -> tuple[Array, Array]:
    """Return on which side the log odds are limited (1 above, -1 below, 0 neither), and where."""
    location, scale, shape, lam = parameters
    exists = xp.abs(lam) > _LEAST_LAM
    z = -location / (scale * xp.where(exists, lam, 1.0))
    exists = exists & (shape * z > -1)
    reduced = xp.log1p_over(shape, xp.where(exists, z, 0.0))
    exists = exists & (reduced > max(law.lowest, _LEAST_LIMIT))
    side = xp.where(exists, xp.where(lam < 0, 1.0, -1.0), 0.0)
    return side, _log_odds(xp, law, xp.where(exists, reduced, 1.0))
