"""Coverage of the likelihood intervals, and size and power of the tests of a fitted model."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq

RNG = np.random.default_rng(0)
SHAPE = 0.1
TRUE_LEVEL = {
    be.GEV: stats.genextreme.isf(0.01, -SHAPE, 10, 2),
    be.GPD: stats.genpareto.isf(-np.log(0.99) / 2, SHAPE, 10, 2),
}


def draw(family: type, shape: float = SHAPE, size: int = 50) -> be.Maxima | be.Peaks:
    """Fifty years of annual maxima, or of two peaks a year."""
    if family is be.GEV:
        return be.Maxima(stats.genextreme.rvs(-shape, 10, 2, size=size, random_state=RNG))
    values = stats.genpareto.rvs(shape, 10, 2, size=RNG.poisson(2 * size), random_state=RNG)
    return be.Peaks(values, threshold=10, years=size)


def row(name: str, trial: Callable[[], list[bool]], repeats: int) -> None:
    results = []
    for _ in range(repeats):
        try:
            results.append(trial())
        except be.FitError:
            continue
    shares = " | ".join(f"{share:.3f}" for share in np.mean(results, axis=0))
    print(f"| {name} | {shares} | {len(results)} of {repeats} |", flush=True)


def covers(model: be.Model, method: str, interval: str) -> list[bool]:
    fit = fq.fit(model, draw(type(model)), method=method)
    options = {"interval": interval, "resamples": 400}
    level, shape = fit.return_level(100, **options), fit.summary(**options).loc["shape"]
    truth = TRUE_LEVEL[type(model)]
    return [shape.lower < SHAPE < shape.upper, level.lower.item() < truth < level.upper.item()]


def gumbel_rejected() -> list[bool]:
    samples = (draw(be.GEV, shape) for shape in (0, 0.3))
    fits = ([fq.fit(be.GEV(shape=shape), sample) for shape in (0, None)] for sample in samples)
    return [fq.likelihood_ratio(*pair).pvalue < 0.05 for pair in fits]


def scale_rejected() -> list[bool]:
    values = draw(be.GEV, -0.25, 1000).values
    samples = (be.Maxima(values), be.Maxima(values**2))
    fits = ([fq.fit(be.GEV(box_cox=lam), sample) for lam in (False, True)] for sample in samples)
    return [fq.likelihood_ratio(*pair).pvalue < 0.05 for pair in fits]


def misfit_found(statistic: str) -> list[bool]:
    mixture = be.Maxima(RNG.normal(10, 1, 50) + 4 * (RNG.random(50) < 0.4))
    fits = (fq.fit(be.GEV(), sample) for sample in (draw(be.GEV), mixture))
    return [
        f.goodness_of_fit(statistic=statistic, resamples=39, seed=RNG).pvalue <= 0.05 for f in fits
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Fits that warn are counted like the others.
    print("| 95% interval | Shape | 100-year level | Samples with an estimate |\n|---|---|---|---|")
    for model, method, interval, repeats in [
        (be.GEV(), "mle", "profile", 300),
        (be.GEV(), "mle", "delta", 1000),
        (be.GEV(), "mle", "bootstrap", 100),
        (be.GEV(), "lmoments", "bootstrap", 200),
        (be.GEV(box_cox=True), "mle", "profile", 60),
        (be.GPD(), "mle", "profile", 300),
        (be.GPD(), "mle", "delta", 1000),
        (be.GPD(), "mle", "bootstrap", 60),
        (be.GPD(), "pwm", "bootstrap", 200),
        (be.GPD(), "epm", "bootstrap", 60),
    ]:
        row(f"`{model!r}`, {method}, {interval}", partial(covers, model, method, interval), repeats)
    print("\n| Test at 5% | Size | Power | Samples with an estimate |\n|---|---|---|---|")
    row("Likelihood ratio, shape 0; power at 0.3", gumbel_rejected, 1000)
    row("Likelihood ratio, λ = 1, 1,000 maxima; power at λ = 0.5", scale_rejected, 200)
    for name in ("anderson-darling", "cramer-von-mises", "kolmogorov-smirnov"):
        row(f"{name.title()}; power at a normal mixture", partial(misfit_found, name), 300)
