"""Size and power of the tail-trend tests, and coverage of the intervals."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayes_extremes as be
import frequentist as fq

Draw = Callable[[np.random.Generator], Any]
TESTS = ("score", "pearson", "q2", "loglinear", "q1")
ESTIMATORS = ("pooled", "c3", "c2", "c1")
DAYS = pd.date_range("1961", "2020-12-31")


def gpd(shape: float, c: float, m: int = 17, bend: float = 0, pareto: bool = False) -> Draw:
    """The paper's design: 300 values a period, with a risk of exactly exp(c s)."""
    s = np.linspace(0, 1, m + 1)[:, None]

    def draw(rng: np.random.Generator) -> np.ndarray:
        reduced = rng.exponential(size=(m + 1, 300)) + c * s + bend * np.sin(np.pi * s)
        if pareto:
            return np.exp(shape * reduced)
        return np.expm1(shape * reduced) / shape if shape else reduced

    return draw


def rain(rng: np.random.Generator) -> pd.Series:
    """Rounded, mostly dry, with a gap of seven years and a short last period."""
    wet = rng.random(len(DAYS)) < 0.4
    series = pd.Series(np.round(wet * rng.exponential(6, len(DAYS))), DAYS)
    return series[(DAYS.year < 1979) | (DAYS.year > 1985)][:"2018"]


def temperature(rng: np.random.Generator) -> pd.Series:
    """Seasonal, with a lag-one correlation of 0.8 in the anomalies."""
    anomaly = lfilter([2.0], [1, -0.8], rng.normal(size=len(DAYS)))
    return pd.Series(anomaly - 8 * np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25), DAYS)


def tests(name: str, draw: Draw, count: int, q1_count: int, seed: int, **options: Any) -> None:
    rng, rejected = np.random.default_rng(seed), defaultdict(list)
    for i in range(count):
        data = draw(rng)
        for method in TESTS if i < q1_count else TESTS[:-1]:
            shuffling = {"permutations": 39, "seed": rng} if method == "q1" else {}
            test = fq.tail_trend_test(data, 30, method=method, **shuffling, **options)
            rejected[method].append(test.pvalue <= 0.05)
    cells = [f"{100 * np.mean(rejected[m]):.1f}" if rejected[m] else "" for m in TESTS]
    print(f"| {name} | {count} ({q1_count}) | {' | '.join(cells)} |", flush=True)


def intervals(name: str, draw: Draw, c: float, count: int, seed: int, methods: int = 4) -> None:
    rng, found = np.random.default_rng(seed), defaultdict(list)
    for _ in range(count):
        data = draw(rng)
        for method in ESTIMATORS[:methods]:
            try:
                trend = fq.tail_trend(data, 30, method=method)
                found[method].append((trend.lower <= c <= trend.upper, (trend.c - c) ** 2))
            except be.FitError:  # Counts as a miss.
                found[method].append((False, np.nan))
    means = [np.nanmean(found[method], axis=0) for method in ESTIMATORS[:methods]]
    cells = [f"{100 * covered:.1f} ({np.sqrt(square):.2f})" for covered, square in means]
    print(f"| {name} | {count} | {' | '.join(cells + [''] * (4 - methods))} |", flush=True)


def main() -> None:
    # Rates are over all replicates, whether or not a method warned about one.
    warnings.simplefilter("ignore", be.FitWarning)
    print(f"| Design | Replicates (q1) | {' | '.join(TESTS)} |\n|{'---|' * 7}")
    tests("Exponential, no trend", gpd(0, 0), 2000, 500, 1)
    tests("GPD 0.1, no trend", gpd(0.1, 0), 2000, 500, 2)
    tests("GPD 0.5, no trend", gpd(0.5, 0), 2000, 500, 3)
    tests("GPD 0.1, no trend, 101 periods", gpd(0.1, 0, m=100), 600, 0, 4)
    tests("Daily rain, no trend", rain, 200, 0, 5)
    tests("Daily temperature, no trend", temperature, 200, 0, 6)
    tests("The same, `dispersion=1`", temperature, 60, 0, 6, dispersion=1)
    tests("GPD 0.1, c = 0.5", gpd(0.1, 0.5), 500, 200, 7)
    tests("GPD 0.1, log risk 0.7 sin(πs)", gpd(0.1, 0, bend=0.7), 300, 100, 8)
    print(f"\n| Design | Replicates | {' | '.join(ESTIMATORS)} |\n|{'---|' * 6}")
    intervals("Exponential, c = 0", gpd(0, 0), 0, 600, 9)
    intervals("GPD 0.1, c = 0.5", gpd(0.1, 0.5), 0.5, 600, 10)
    intervals("Pareto 0.5, c = -1", gpd(0.5, -1, pareto=True), -1, 600, 11)


if __name__ == "__main__":
    main()
