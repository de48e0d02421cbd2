"""Size and power of the test of equal tails, on the designs of its paper and a few harder ones."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import lfilter

import bayes_extremes as be
import frequentist as fq

Draw = Callable[[np.random.Generator, int], np.ndarray]


def gpd(shape: float = 0, phi: float = 0, ratio: float = 1) -> Draw:
    """Two AR(1) series with generalised Pareto innovations, the second `ratio` times as large."""

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        reduced = rng.exponential(size=(2, size + 100))
        innovations = np.expm1(shape * reduced) / shape if shape else reduced
        return lfilter([1], [1, -phi], innovations)[:, 100:] * [[1], [ratio]]

    return draw


def frechet(second: float = 1) -> Draw:
    return lambda rng, size: rng.exponential(size=(2, size)) ** [[-1], [-1 / second]]


def correlated(rng: np.random.Generator, size: int) -> np.ndarray:
    innovations = rng.normal(size=(2, size)) + 2 * rng.normal(size=size)
    return lfilter([1], [1, -0.5], innovations)


def pvalues(seed: int, draw: Draw, replicates: int, size: int = 2048, **options: Any) -> np.ndarray:
    rng = np.random.default_rng(seed)
    tests = (fq.equality_test(*draw(rng, size), **options) for _ in range(replicates))
    return np.array([test.pvalue for test in tests])


def rate(rejected: np.ndarray) -> str:
    share = rejected.mean()
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(rejected)):.1f}"


SIZES = [
    ("Exponential", gpd(), 600, {}),
    ("Exponential, φ = 0.5", gpd(phi=0.5), 600, {}),
    ("GPD, shape 0.1", gpd(0.1), 500, {}),
    ("GPD, shape 0.5", gpd(0.5), 500, {}),
    ("GPD, shape -0.3", gpd(-0.3), 500, {}),
    ("Fréchet(1)", frechet(), 200, {}),
    ("Uniform", gpd(-1), 200, {}),
    ("Normal, φ = 0.5, correlation 0.8", correlated, 200, {}),
    ("Exponential, rounded to 0.1", lambda rng, size: gpd()(rng, size).round(1), 200, {}),
    ("Exponential, φ = 0.5", gpd(phi=0.5), 200, {"run": 2}),
    ("Exponential", gpd(), 200, {"correction": False}),
    ("Exponential", gpd(), 200, {"thresholds": "pooled"}),
    ("Exponential", gpd(), 200, {"distance": "truncated_wasserstein"}),
    ("Exponential", gpd(), 200, {"distance": "wasserstein"}),
    ("Exponential", gpd(), 150, {"estimator": "mle"}),
    ("Exponential", gpd(), 100, {"estimator": "epm_all"}),
    ("Fréchet(1)", frechet(), 300, {"size": 16384, "window": 512}),
    ("Fréchet(1)", frechet(), 60, {"size": 16384, "window": 512, "estimator": "mle"}),
    ("Fréchet(1)", frechet(), 100, {"size": 16384, "window": 512, "estimator": "epm"}),
    *(("Fréchet(1)", frechet(), 300, {"size": size}) for size in (3072, 4096, 8192, 16384)),
    *(
        (f"GPD, shape {shape}", gpd(shape), 300, {"size": 16384, "window": 512})
        for shape in (0.5, 0.3, 0.15)
    ),
]
POWERS = [
    *((f"Exponential, scales 1 and {r}", gpd(ratio=r), 100, {}) for r in (1.25, 1.5, 2)),
    ("Exponential, scales 1 and 1.25", gpd(ratio=1.25), 100, {"thresholds": "pooled"}),
    ("Fréchet(1) and Fréchet(1.25)", frechet(1.25), 100, {}),
    *(
        ("Exponential, scales 1 and 2", gpd(ratio=2), 50, options)
        for options in (
            {"run": 2},
            {"distance": "truncated_wasserstein"},
            {"distance": "wasserstein"},
            {"estimator": "mle"},
            {"estimator": "epm_all"},
        )
    ),
    *(
        ("Fréchet(1) and Fréchet(1.25)", frechet(1.25), 100, {"size": 4096} | options)
        for options in ({}, {"estimator": "epm"})
    ),
]

if __name__ == "__main__":
    # Several designs are chosen to be those that the test warns of; every replicate counts.
    warnings.simplefilter("ignore", be.FitWarning)
    warnings.simplefilter("ignore", be.DataWarning)
    nulls = []
    for first_seed, title, designs in ((0, "Size", SIZES), (100, "Power", POWERS)):
        print(f"\n| Design | Options | Replicates | {title} at 5%, in % |\n|---|---|---|---|")
        for seed, (name, draw, replicates, options) in enumerate(designs, first_seed):
            found = pvalues(seed, draw, replicates, **options)
            given = ", ".join(f"`{key}={value!r}`" for key, value in options.items()) or "default"
            print(f"| {name} | {given} | {replicates} | {rate(found <= 0.05)} |", flush=True)
            if seed < 5:
                nulls.append(found)
    pooled = np.concatenate(nulls)
    print(f"\n| Level | Size in %, first five designs, {len(pooled)} replicates |\n|---|---|")
    for level in (0.05, 0.01, 0.05 / 28, 0.05 / 136):
        print(f"| {100 * level:.2g}% | {rate(pooled <= level)} |")
