"""The predictive maximum of a mixture of fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import check
from bayes_extremes.posterior.averaging._mixture import root_among
from bayes_extremes.results import PredictiveMaximum


@dataclass(frozen=True, eq=False, repr=False)
class MixedMaximum(PredictiveMaximum):
    _parts: tuple[PredictiveMaximum, ...]
    _weights: np.ndarray

    def _mean(self, method: str, x: ArrayLike) -> Any:
        each = [getattr(part, method)(x) for part in self._parts]
        return np.tensordot(self._weights, each, 1)[()]

    def _inverse(self, of: str, method: str, q: ArrayLike) -> Any:
        own = [getattr(part, method)(q) for part in self._parts]
        return root_among(lambda x, share: self._mean(of, x) - share, own, np.asarray(q))[()]

    def cdf(self, x: ArrayLike) -> Any:
        return self._mean("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        return self._mean("sf", x)

    def pdf(self, x: ArrayLike) -> Any:
        return self._mean("pdf", x)

    def ppf(self, q: ArrayLike) -> Any:
        return self._inverse("cdf", "ppf", q)

    def isf(self, q: ArrayLike) -> Any:
        return self._inverse("sf", "isf", q)

    def rvs(self, size: int | tuple[int, ...] | None = None, *, seed: Any = None) -> Any:
        rng = check.generator(seed)
        chosen = np.asarray(rng.choice(len(self._parts), size, p=self._weights))
        found = np.empty(chosen.shape)
        for i in np.unique(chosen):
            found[chosen == i] = self._parts[i].rvs(int(np.sum(chosen == i)), seed=rng)
        return found[()]
