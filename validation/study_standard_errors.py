"""Stated errors against real ones: the equality test's bootstrap, and `level_table`'s mcse."""

import warnings

import numpy as np
import pandas as pd
from scipy import signal, stats

import bayes_extremes as be
import frequentist as fq

PAIRS, LENGTH, SEEDS = 200, 3000, 100
# The correlation of successive values, and the run by which they are declustered.
DEPENDENCE = ((0.0, None), (0.8, None), (0.8, 5))


def bootstrap_ratios(
    rng: np.random.Generator, shape: float, phi: float, run: int | None, estimator: str
) -> str:
    """The median standard errors of shape and scale, over the estimates' standard deviations."""
    tails = []
    for _ in range(PAIRS):
        normal = signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=(2, LENGTH)))
        series = stats.genpareto.isf(stats.norm.sf(normal), shape)
        # The test itself is not wanted, and the longest window makes it quick.
        options = {"run": run, "estimator": estimator, "window": LENGTH // 2, "resamples": 200}
        tails.append(fq.equality_test(*series, **options).tails)
    table = pd.concat(tails)
    ratios = [table[f"{name}_se"].median() / table[name].std() for name in ("shape", "scale")]
    return ", ".join(f"{ratio:.2f}" for ratio in ratios)


def monte_carlo_ratios() -> pd.Series:
    """The mean mcse of Wassaw's 100-year level, over the standard deviation between seeds."""
    surges, tables = be.datasets.wassaw(), []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        fits = {
            "Three parameters, direct": be.fit(be.GEV(), surges, sampler="direct", seed=rng),
            "Four parameters, NUTS": be.fit(be.GEV(box_cox=True), surges, seed=rng, progress=False),
        }
        fits["Their average"] = be.average(fits, weights=dict.fromkeys(fits, 1))
        tables.append(be.level_table(fits, 100))
    by_model = pd.concat(tables).groupby("model", sort=False)
    return by_model["mcse"].mean() / by_model["estimate"].std()


if __name__ == "__main__":
    # Some windows have too few peaks, and every replicate counts.
    warnings.simplefilter("ignore", be.FitWarning)
    warnings.simplefilter("ignore", be.DataWarning)
    generator = np.random.default_rng(0)
    print("| Shape | Estimator | Independent | φ = 0.8 | φ = 0.8, `run=5` |\n|---|---|---|---|---|")
    for shape in (-0.3, 0.0, 0.2):
        for estimator in ("epm", "mle"):
            cells = [bootstrap_ratios(generator, shape, *each, estimator) for each in DEPENDENCE]
            print(f"| {shape:g} | {estimator} | {' | '.join(cells)} |", flush=True)
    print(f"\nmcse over the real error, {SEEDS} seeds\n{monte_carlo_ratios().round(2).to_string()}")
