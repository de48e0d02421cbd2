"""Prior distributions, held as plain numbers so that they can be compiled once and saved.

A `Prior` is one of SciPy's distributions, whose log density also runs on PyTensor. `as_prior`
makes one from what a user gives, and `JointPrior` combines those of a model's parameters.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayes_extremes.common import ModelError
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy


def _floored_log(xp: Namespace, z: Array, least: float = 1e-12) -> Array:
    """Return a logarithm that is finite outside the support, so an optimiser can come back in."""
    return xp.log(xp.maximum(z, least))


def _lognormal_kernel(xp: Namespace, z: Array, s: Array) -> Array:
    log_z = _floored_log(xp, z, 1e-300)
    return -log_z - 0.5 * (log_z / s) ** 2


# Log densities up to a constant, of z = (x - loc) / scale, by SciPy's names and shape arguments.
_KERNELS: dict[str, Callable[..., Array]] = {
    "norm": lambda xp, z: -0.5 * z**2,
    "halfnorm": lambda xp, z: -0.5 * z**2,
    "truncnorm": lambda xp, z, a, b: -0.5 * z**2,
    "lognorm": _lognormal_kernel,
    "uniform": lambda xp, z: 0.0 * z,
    "expon": lambda xp, z: -z,
    "gamma": lambda xp, z, a: (a - 1) * _floored_log(xp, z) - z,
    "beta": lambda xp, z, a, b: (a - 1) * _floored_log(xp, z) + (b - 1) * _floored_log(xp, 1 - z),
    "t": lambda xp, z, df: -0.5 * (df + 1) * xp.log1p(z**2 / df),
    "cauchy": lambda xp, z: -xp.log1p(z**2),
    "halfcauchy": lambda xp, z: -xp.log1p(z**2),
}

# These turn the arguments of PyMC's distributions into SciPy's name, shapes, loc and scale.
_FROM_PYMC: dict[str, Callable[..., tuple]] = {
    "normal": lambda mu, sigma: ("norm", (), mu, sigma),
    "halfnormal": lambda loc, sigma: ("halfnorm", (), loc, sigma),
    "truncated_normal": lambda mu, sigma, low, high: (
        "truncnorm",
        ((low - mu) / sigma, (high - mu) / sigma),
        mu,
        sigma,
    ),
    "lognormal": lambda mu, sigma: ("lognorm", (sigma,), 0.0, np.exp(mu)),
    "uniform": lambda low, high: ("uniform", (), low, high - low),
    "exponential": lambda scale: ("expon", (), 0.0, scale),
    "gamma": lambda alpha, scale: ("gamma", (alpha,), 0.0, scale),
    "beta": lambda alpha, beta: ("beta", (alpha, beta), 0.0, 1.0),
    "t": lambda nu, mu, sigma: ("t", (nu,), mu, sigma),
    "cauchy": lambda loc, scale: ("cauchy", (), loc, scale),
    # Some releases of PyMC give this one a location, which is 0, and others do not.
    "halfcauchy": lambda *loc_and_scale: ("halfcauchy", (), 0.0, loc_and_scale[-1]),
}


@dataclass(frozen=True)
class Prior:
    """A prior from one of SciPy's distributions. An infinite end of its support is None."""

    kind: str
    shapes: tuple[float, ...]
    loc: float
    scale: float
    log_constant: float
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in _KERNELS:
            raise ModelError(f"Unknown kind of prior {self.kind!r}.")

    def log_density(self, xp: Namespace, x: Array) -> Array:
        """Return the log density, continued beyond the support, which the caller must keep to."""
        z = (x - self.loc) / self.scale
        return _KERNELS[self.kind](xp, z, *self.shapes) + self.log_constant

    @property
    def support(self) -> tuple[float, float]:
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )

    def to_scipy(self) -> Any:
        """Return the frozen SciPy distribution, without any truncation by `within`."""
        from scipy import stats

        return getattr(stats, self.kind)(*self.shapes, loc=self.loc, scale=self.scale)

    def normal_score(self, x: Array) -> Array:
        """Return the standard normal variate that has the same probability below it as `x` has."""
        z = (x - self.loc) / self.scale
        # The default priors need no import of scipy.stats.
        if self.kind == "norm" and self.lower is None and self.upper is None:
            return z
        if self.kind == "lognorm" and not self.lower and self.upper is None:
            return np.log(z) / self.shapes[0]
        cdf = self._cdf(np.append(self.support, x))
        return special.ndtri((cdf[2:] - cdf[0]) / (cdf[1] - cdf[0])).reshape(np.shape(x))

    def _cdf(self, x: Array) -> Array:
        """Return the distribution function, without any truncation by `within`."""
        z = (x - self.loc) / self.scale
        if self.kind == "norm":
            return special.ndtr(z)
        if self.kind == "uniform":
            return np.clip(z, 0, 1)
        from scipy import stats

        # Freezing the distribution would take ten times as long as this call.
        return getattr(stats, self.kind).cdf(z, *self.shapes)

    @property
    def has_lower_tail(self) -> bool:
        """Whether the distribution runs on to minus infinity."""
        is_unbounded = self.kind in ("norm", "t", "cauchy", "truncnorm")
        return is_unbounded and self.lower is None

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.quantile(rng.random(size))

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        frozen = self.to_scipy()
        low, high = frozen.cdf(self.support)
        return frozen.ppf(low + (high - low) * probability)

    def within(self, low: float, high: float, where: str = "the range of box_cox") -> "Prior":
        """Return the same distribution, truncated to a range. An error calls that `where`."""
        low, high = max(low, self.support[0]), min(high, self.support[1])
        mass = float(self._cdf(high) - self._cdf(low))
        if not mass > 0:
            raise ModelError(f"The prior {self} has no mass in {where}. Widen it, or move it.")
        share = mass / float(self._cdf(self.support[1]) - self._cdf(self.support[0]))
        return replace(
            self, lower=low, upper=high, log_constant=self.log_constant - math.log(share)
        )

    def __str__(self) -> str:
        shapes = "".join(f"{shape:.4g}, " for shape in self.shapes)
        return f"{self.kind}({shapes}loc={self.loc:.6g}, scale={self.scale:.4g})"


def normal(mean: float, sd: float) -> Prior:
    return Prior("norm", (), float(mean), float(sd), -math.log(sd * math.sqrt(math.tau)))


def lognormal(median: float, log_sd: float) -> Prior:
    constant = -math.log(median * log_sd * math.sqrt(math.tau))
    return Prior("lognorm", (float(log_sd),), 0.0, float(median), constant, lower=0.0)


def uniform(low: float, high: float) -> Prior:
    return Prior("uniform", (), low, high - low, -math.log(high - low), low, high)


def cauchy(centre: float, scale: float, low: float, high: float) -> Prior:
    """Return a Cauchy distribution that is cut off at `low` and `high`."""
    mass = math.atan((high - centre) / scale) - math.atan((low - centre) / scale)
    return Prior("cauchy", (), centre, scale, -math.log(scale * mass), low, high)


def student_t(df: float, centre: float, scale: float) -> Prior:
    constant = -float(special.betaln(df / 2, 0.5)) - math.log(scale * math.sqrt(df))
    return Prior("t", (float(df),), float(centre), float(scale), constant)


def as_prior(name: str, given: Any) -> Prior:
    """Convert a distribution of SciPy's or PreliZ's, or a PyMC ``.dist()`` with constant inputs.

    `name` is that of the parameter, for the error messages.
    """
    if isinstance(given, Prior):
        return given
    arguments = _scipy_arguments(given) or _pymc_arguments(given)
    if arguments is None and (hasattr(given, "icdf") or hasattr(given, "ppf")):
        # That module imports scipy.stats, which is slow to load.
        from bayes_extremes.models.priors._other_libraries import (
            new_scipy_arguments,
            preliz_arguments,
        )

        arguments = preliz_arguments(given) or new_scipy_arguments(given)
    if arguments is None:
        raise ModelError(
            f"The prior for {name!r} must be a frozen SciPy distribution such as "
            f"scipy.stats.norm(0, 0.2), one of {', '.join(_KERNELS)}; or the same with constant "
            "arguments from PreliZ, SciPy's newer objects or PyMC, such as pz.Normal(0, 0.2), "
            "scipy.stats.Normal(mu=0, sigma=0.2) or pm.Normal.dist(0, 0.2). Got "
            f"{_described(given)}. For any other, use the nearest of those, or be.pymc.model."
        )
    kind, shapes, loc, scale = arguments
    if any(np.ndim(number) for number in (*shapes, loc, scale)):
        raise ModelError(f"The prior for {name!r} must have single numbers as its arguments.")
    try:
        prior = Prior(kind, tuple(map(float, shapes)), float(loc), float(scale), 0.0)
    except (TypeError, ValueError):
        raise ModelError(f"The prior for {name!r} must have numbers as its arguments.") from None
    frozen = prior.to_scipy()
    lower, upper = map(float, frozen.support())
    if not (lower < upper and math.isfinite(prior.loc) and math.isfinite(prior.scale)):
        raise ModelError(f"The prior for {name!r}, {prior}, has an invalid argument.")
    middle = frozen.median()
    return replace(
        prior,
        log_constant=float(frozen.logpdf(middle) - prior.log_density(NumPy, middle)),
        lower=lower if math.isfinite(lower) else None,
        upper=upper if math.isfinite(upper) else None,
    )


def _described(given: Any) -> str:
    """Name what was given as a prior. A SciPy distribution's own text is only its address."""
    if isinstance(name := getattr(getattr(given, "dist", None), "name", None), str):
        return f"SciPy's {name}"
    if hasattr(given, "freeze"):
        return f"SciPy's {given.name} without its arguments"
    # PreliZ puts the terminal's codes for bold type into a distribution's text.
    return re.sub(r"\x1b\[\d+m", "", repr(given))


def with_readable_text(frozen: Any) -> Any:
    """Return a frozen SciPy distribution that prints as ``norm(0, 0.5)``, not as its address."""
    from bayes_extremes.models.priors._marginals import ReadableFrozen

    return ReadableFrozen(frozen.dist, *frozen.args, **frozen.kwds)


def _scipy_arguments(given: Any) -> tuple | None:
    """Return the name, shapes, loc and scale of a SciPy distribution that we know; else None."""
    family = getattr(given, "dist", None)
    if getattr(family, "name", None) not in _KERNELS or family is None:
        return None
    shapes = (family.shapes or "").replace(",", " ").split()
    values = {"loc": 0.0, "scale": 1.0}
    values |= dict(zip([*shapes, "loc", "scale"], given.args, strict=False)) | given.kwds
    return family.name, [values[shape] for shape in shapes], values["loc"], values["scale"]


def _pymc_arguments(given: Any) -> tuple | None:
    """Return SciPy's name, shapes, loc and scale for a PyMC distribution we know; else None."""
    node = getattr(given, "owner", None)
    convert = _FROM_PYMC.get(getattr(getattr(node, "op", None), "name", ""))
    if node is None or convert is None or given.ndim:
        return None
    arguments = node.op.dist_params(node)
    if any(map(_is_random, arguments)):
        return None
    numbers = [np.float64(argument.eval(mode="FAST_COMPILE")) for argument in arguments]
    with np.errstate(all="ignore"):  # The caller refuses an invalid argument, such as a scale of 0.
        return convert(*numbers)


def _is_random(variable: Any) -> bool:
    """Whether a PyTensor variable depends on a random one."""
    node = variable.owner
    return node is not None and (
        hasattr(node.op, "dist_params") or any(map(_is_random, node.inputs))
    )


@dataclass(frozen=True)
class JointPrior:
    """The joint prior of a model's free parameters, as a product of independent priors.

    Each prior is that of its own parameter plus the multiples of later parameters in `couplings`.
    """

    priors: dict[str, Prior]
    couplings: dict[str, dict[str, float]]

    def argument(self, name: str, parameters: dict[str, Array]) -> Array:
        """Return the quantity whose distribution is the prior of this name."""
        value = parameters[name]
        for later, multiple in self.couplings.get(name, {}).items():
            value = value + multiple * parameters[later]
        return value

    def log_densities(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        """Return each parameter's log density given the later ones. They sum to the joint one."""
        return {
            name: prior.log_density(xp, self.argument(name, parameters))
            for name, prior in self.priors.items()
        }

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return self._parameters_from(
            {name: prior.draw(size, rng) for name, prior in self.priors.items()}
        )

    def _parameters_from(self, arguments: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the parameters that have these values of `argument`."""
        parameters = dict(arguments)
        for name, multiples in reversed(self.couplings.items()):
            for later, multiple in multiples.items():
                parameters[name] = parameters[name] - multiple * parameters[later]
        return parameters

    def marginals(self, positive: Iterable[str]) -> dict[str, Any]:
        """Return each parameter's frozen SciPy marginal. The `positive` ones are cut off at 0."""
        # That module imports scipy.stats, which is slow to load.
        from bayes_extremes.models.priors._marginals import linear_combination, truncated

        frozen = {}
        for name, prior in self.priors.items():
            low, high = prior.support
            frozen[name] = truncated(
                prior.to_scipy(), max(low, 0) if name in positive else low, high
            )
        weights = self._parameters_from(dict(zip(frozen, np.eye(len(frozen)), strict=True)))
        return {
            name: linear_combination(list(frozen.values()), weights[name])
            if self.couplings.get(name)
            else frozen[name]
            for name in frozen
        }
