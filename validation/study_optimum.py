"""Does maximum likelihood find the optimum? 5,000 GEV samples, against another search."""

import warnings
from collections import Counter

import numpy as np
from scipy import optimize, stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq


def cost(parameters: np.ndarray, values: np.ndarray) -> float:
    location, log_scale, shape = parameters
    base = 1 + shape * (values - location) / np.exp(log_scale)
    if shape <= -1 or base.min() <= 0:
        return 1e10
    return len(values) * log_scale + np.sum((1 + 1 / shape) * np.log(base) + base ** (-1 / shape))


def outcome(rng: np.random.Generator) -> str:
    size, shape, unit = rng.integers(25, 201), rng.uniform(-0.4, 0.6), 10 ** rng.uniform(-6, 6)
    values = stats.genextreme.rvs(-shape, size=size, random_state=rng)
    # The other search has every advantage: standard units, and the true parameters to start from.
    simplex = np.array([0, 0, shape]) + np.vstack([np.zeros(3), 0.05 * np.eye(3)])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-5}
    other = optimize.minimize(cost, simplex[0], (values,), method="Nelder-Mead", options=options)
    interior = other.x[2] > -0.98
    try:
        fit = fq.fit(be.GEV(), be.Maxima(unit * (values + 10)))
    except be.FitError:
        return (
            "FAILED though there is an optimum" if interior else "No interior maximum, and said so"
        )
    if interior and fit.loglik + size * np.log(unit) < -other.fun - 1e-6:
        return "MISSED the optimum"
    return "Found, without standard errors (shape under -1/2)" if fit.warnings else "Found"


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    generator = np.random.default_rng(0)
    print("| Outcome | Samples |\n|---|---|")
    for name, count in Counter(outcome(generator) for _ in range(5000)).most_common():
        print(f"| {name} | {count} |")
