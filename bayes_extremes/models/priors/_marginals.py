"""Frozen SciPy distributions for priors that are truncated or are sums of others, and their text.

This file is imported on first use, because ``scipy.stats`` would slow the import of the package.
"""

import math
from typing import Any

import numpy as np
from scipy import special, stats

# A sum that is not normal is taken as a mixture of this many normal distributions.
_COMPONENTS = 4096


class _Truncated(stats.rv_continuous):
    """The distribution `whole`, given that it lies between the ends ``a`` and ``b``."""

    def __init__(self, whole: Any, **options: Any) -> None:
        super().__init__(**options)
        self.whole = whole
        self.below = whole.cdf(self.a)
        self.mass = whole.cdf(self.b) - self.below

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy freezes a distribution by making a new instance from these arguments.
        return super()._updated_ctor_param() | {"whole": self.whole}

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        return self.whole.pdf(x) / self.mass

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return (self.whole.cdf(x) - self.below) / self.mass

    def _ppf(self, q: np.ndarray) -> np.ndarray:
        return self.whole.ppf(self.below + q * self.mass)


class _NormalMixture(stats.rv_continuous):
    """An even mixture of normal distributions with variance 1."""

    def __init__(self, means: np.ndarray, **options: Any) -> None:
        super().__init__(**options)
        self.means = means

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"means": self.means}

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        return stats.norm.pdf(np.subtract.outer(x, self.means)).mean(axis=-1)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(np.subtract.outer(x, self.means)).mean(axis=-1)

    def _stats(self) -> tuple[float | None, ...]:
        return self.means.mean(), 1 + self.means.var(), None, None

    def _rvs(self, size: Any = None, random_state: Any = None) -> np.ndarray:
        return random_state.choice(self.means, size) + random_state.standard_normal(size)


class ReadableFrozen(type(stats.norm())):  # type: ignore[misc]
    """A frozen SciPy distribution whose text says what it is."""

    def __repr__(self) -> str:
        return _text(self)


def _text(frozen: Any) -> str:
    """Write the call that makes a distribution of SciPy's, or else describe one of ours."""
    if isinstance(frozen.dist, _Truncated):
        return f"{_text(frozen.dist.whole)} between {frozen.dist.a:.6g} and {frozen.dist.b:.6g}"
    if isinstance(frozen.dist, _NormalMixture):
        return f"a mixture of normals with mean {frozen.mean():.6g} and sd {frozen.std():.4g}"
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    values = {"loc": 0.0, "scale": 1.0}
    values |= dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    words = [f"{values[name]:.6g}" for name in shapes]
    words += [
        f"{name}={values[name]:z.6g}" if shapes else f"{values[name]:z.6g}"
        for name in ("loc", "scale")
    ]
    return f"{frozen.dist.name}({', '.join(words)})"


def truncated(frozen: Any, low: float, high: float) -> Any:
    """Return the distribution, given that it lies between these ends."""
    start, end = frozen.support()
    if low <= start and end <= high:
        return frozen
    if frozen.dist.name == "norm":
        mean, sd = frozen.mean(), frozen.std()
        return stats.truncnorm((low - mean) / sd, (high - mean) / sd, loc=mean, scale=sd)
    return _Truncated(frozen, a=max(low, start), b=min(high, end), name="truncated")()


def linear_combination(terms: list[Any], weights: np.ndarray) -> Any:
    """Return the distribution of a weighted sum of independent terms, at least one of them normal.

    The terms that are not normal are summed over a Sobol sequence, which makes the result a mixture
    of normal distributions.
    """
    mean, variance, others = 0.0, 0.0, []
    for term, weight in zip(terms, weights, strict=True):
        if weight and term.dist.name == "norm":
            mean += weight * term.mean()
            variance += weight**2 * term.var()
        elif weight:
            others.append((term, weight))
    sd = math.sqrt(variance)
    if not others:
        return stats.norm(loc=mean, scale=sd)
    probabilities = (
        stats.qmc.Sobol(len(others), scramble=False).random(_COMPONENTS) + 0.5 / _COMPONENTS
    )
    shifts = sum(
        weight * term.ppf(q) for (term, weight), q in zip(others, probabilities.T, strict=True)
    )
    return _NormalMixture(np.asarray(shifts) / sd, name="normal_mixture")(loc=mean, scale=sd)
