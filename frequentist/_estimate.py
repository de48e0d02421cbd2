"""Point estimates of a model's free parameters, by each method."""

import math
from typing import NamedTuple

import numpy as np

from bayes_extremes._errors import ModelError
from bayes_extremes.data._samples import Peaks
from bayes_extremes.distributions._formulas import move
from bayes_extremes.distributions._namespace import NumPy
from bayes_extremes.models._landscape import Landscape
from bayes_extremes.models._problem import Problem
from frequentist import _gev
from frequentist._epm import fit_epm
from frequentist._gpd import fit_gpd

METHODS = {
    "mle": "maximum likelihood",
    "lmoments": "L-moments",
    "pwm": "probability-weighted moments",
    "epm": "the elemental percentile method",
}


class Estimate(NamedTuple):
    free: dict[str, float]
    covariance: np.ndarray | None = None
    """If it came with the estimate."""


def check_method(problem: Problem, method: str) -> None:
    if method != "mle" and not is_plain(problem):
        raise ModelError(
            f"method={method!r} fits the plain three-parameter model only. Use method='mle' for "
            f"{problem.model!r}."
        )
    if method == "epm" and not isinstance(problem.sample, Peaks):
        raise ModelError("method='epm' is for peaks. For maxima use 'mle' or 'lmoments'.")


def is_plain(problem: Problem) -> bool:
    return not (problem.model._transforms or problem.varies) and problem.model._fixed_shape is None


def estimate(landscape: Landscape, method: str) -> Estimate:
    problem = landscape.problem
    if is_plain(problem):
        found = (_from_peaks if isinstance(problem.sample, Peaks) else _from_maxima)(
            problem, method
        )
        if found is not None:
            return found
    return Estimate(landscape.parameters)


def _from_maxima(problem: Problem, method: str) -> Estimate | None:
    sign = problem.sample._sign
    signed = np.sort(sign * problem.sample.values)
    found = _gev.by_newton(signed) if method == "mle" else (_gev.by_l_moments(signed), None)
    if found is None:
        return None
    (location, scale, shape), covariance = found
    if covariance is not None and sign < 0:
        covariance = covariance * np.outer([-1, 1, 1], [-1, 1, 1])
    return Estimate({"location": sign * location, "scale": scale, "shape": shape}, covariance)


def _from_peaks(problem: Problem, method: str) -> Estimate | None:
    sample = problem.sample
    assert isinstance(sample, Peaks)
    excesses = sample._sign * (sample.values - sample.threshold)
    if method == "mle":
        found = fit_gpd(excesses)
        if not found.interior:
            return None
        shape, scale = float(found.shape), float(found.scale)
    elif method == "epm":
        shape, scale = map(float, fit_epm(excesses))
    else:  # Hosking and Wallis (1987), with the unbiased weights: the same as L-moments.
        mean, spread, _ = _gev.l_moments(np.sort(excesses))
        shape = 2 - mean / spread
        scale = (1 - shape) * mean
    if not problem.model._family.has_location:
        return Estimate({"scale": scale, "shape": shape, "rate": sample.rate})
    to_blocks = math.log(sample.rate / problem.blocks_per_year)
    location, scale = move(NumPy, to_blocks, sample.threshold, scale, shape, None, sample._sign)
    return Estimate({"location": float(location), "scale": float(scale), "shape": shape})
