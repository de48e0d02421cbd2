"""Prior distributions, held as plain numbers so that they can be compiled once and saved."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_extremes.common import ModelError
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy


def _log(xp: Namespace, z: Array, least: float = 1e-12) -> Array:
    # Finite outside the support too, so that an optimiser can find its way back in.
    return xp.log(xp.maximum(z, least))


def _lognormal(xp: Namespace, z: Array, s: Array) -> Array:
    log_z = _log(xp, z, 1e-300)
    return -log_z - 0.5 * (log_z / s) ** 2


# Log densities up to a constant, of z = (x - loc) / scale, by SciPy's names and shape arguments.
_KERNELS: dict[str, Callable[..., Array]] = {
    "norm": lambda xp, z: -0.5 * z**2,
    "halfnorm": lambda xp, z: -0.5 * z**2,
    "truncnorm": lambda xp, z, a, b: -0.5 * z**2,
    "lognorm": _lognormal,
    "uniform": lambda xp, z: 0.0 * z,
    "expon": lambda xp, z: -z,
    "gamma": lambda xp, z, a: (a - 1) * _log(xp, z) - z,
    "beta": lambda xp, z, a, b: (a - 1) * _log(xp, z) + (b - 1) * _log(xp, 1 - z),
    "t": lambda xp, z, df: -0.5 * (df + 1) * xp.log1p(z**2 / df),
    "cauchy": lambda xp, z: -xp.log1p(z**2),
    "halfcauchy": lambda xp, z: -xp.log1p(z**2),
}

# PyMC's distributions by the name of their operator: SciPy's name, shapes, loc and scale.
_FROM_PYMC: dict[str, Callable[..., tuple]] = {
    "normal": lambda mu, sigma: ("norm", (), mu, sigma),
    "halfnormal": lambda loc, sigma: ("halfnorm", (), loc, sigma),
    "truncated_normal": lambda mu, sigma, low, high: (
        "truncnorm",
        ((low - mu) / sigma, (high - mu) / sigma),
        mu,
        sigma,
    ),
    "lognormal": lambda mu, sigma: ("lognorm", (sigma,), 0.0, math.exp(mu)),
    "uniform": lambda low, high: ("uniform", (), low, high - low),
    "exponential": lambda scale: ("expon", (), 0.0, scale),
    "gamma": lambda alpha, scale: ("gamma", (alpha,), 0.0, scale),
    "beta": lambda alpha, beta: ("beta", (alpha, beta), 0.0, 1.0),
    "t": lambda nu, mu, sigma: ("t", (nu,), mu, sigma),
    "cauchy": lambda loc, scale: ("cauchy", (), loc, scale),
}


@dataclass(frozen=True)
class Prior:
    """One of SciPy's distributions. An end of the support that is infinite is None."""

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
        """The log density, continued beyond the support; the caller keeps to the support."""
        z = (x - self.loc) / self.scale
        return _KERNELS[self.kind](xp, z, *self.shapes) + self.log_constant

    @property
    def support(self) -> tuple[float, float]:
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )

    def to_scipy(self) -> Any:
        """The frozen distribution, before any truncation by `within`."""
        from scipy import stats

        return getattr(stats, self.kind)(*self.shapes, loc=self.loc, scale=self.scale)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.quantile(rng.random(size))

    def quantile(self, share: np.ndarray) -> np.ndarray:
        frozen = self.to_scipy()
        low, high = frozen.cdf(self.support)
        return frozen.ppf(low + (high - low) * share)

    def within(self, low: float, high: float) -> "Prior":
        """The same distribution, truncated."""
        low, high = max(low, self.support[0]), min(high, self.support[1])
        cdf = self.to_scipy().cdf
        mass = float(cdf(high) - cdf(low))
        if not mass > 0:
            raise ModelError(f"The prior {self} has no mass in the range of box_cox. Widen one.")
        share = mass / float(cdf(self.support[1]) - cdf(self.support[0]))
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


def as_prior(name: str, given: Any) -> Prior:
    """A user's prior: a frozen SciPy distribution, or a PyMC ``.dist()`` with constant inputs."""
    if isinstance(given, Prior):
        return given
    parts = _scipy_parts(given) or _pymc_parts(given)
    if parts is None:
        raise ModelError(
            f"The prior for {name!r} must be a frozen SciPy distribution such as "
            f"scipy.stats.norm(0, 0.2), one of {', '.join(_KERNELS)}; or the same from PyMC with "
            f"constant arguments, such as pm.Normal.dist(0, 0.2). Got {given!r}."
        )
    kind, shapes, loc, scale = parts
    if any(np.ndim(number) for number in (*shapes, loc, scale)):
        raise ModelError(f"The prior for {name!r} must have single numbers as its arguments.")
    prior = Prior(kind, tuple(map(float, shapes)), float(loc), float(scale), 0.0)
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


def _scipy_parts(given: Any) -> tuple | None:
    family = getattr(given, "dist", None)
    if getattr(family, "name", None) not in _KERNELS or family is None:
        return None
    shapes = (family.shapes or "").replace(",", " ").split()
    values = {"loc": 0.0, "scale": 1.0}
    values |= dict(zip([*shapes, "loc", "scale"], given.args, strict=False)) | given.kwds
    return family.name, [values[shape] for shape in shapes], values["loc"], values["scale"]


def _pymc_parts(given: Any) -> tuple | None:
    node = getattr(given, "owner", None)
    convert = _FROM_PYMC.get(getattr(getattr(node, "op", None), "name", ""))
    if node is None or convert is None or given.ndim:
        return None
    arguments = node.op.dist_params(node)
    if any(map(_is_random, arguments)):
        return None
    return convert(*(float(argument.eval(mode="FAST_COMPILE")) for argument in arguments))


def _is_random(variable: Any) -> bool:
    node = variable.owner
    return node is not None and (
        hasattr(node.op, "dist_params") or any(map(_is_random, node.inputs))
    )
