"""Simulation-based calibration (Talts et al., 2018) of both samplers.

Parameters are drawn from the prior, and a sample from them with SciPy. If the posterior is right,
the rank of each true value among the draws is uniform. The argument ``invariant`` picks the rows
of that model, and ``others`` the rest.
"""

import itertools
import sys
import warnings
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.likelihood.box_cox import LogFit

REPEATS = {"direct": 500, "nuts": 100}
YEARS, THRESHOLD = {be.GEV: 50, be.PointProcess: 10, be.GPD: 15, be.ExtendedGPD: 15}, 16.5
# Calibration needs a prior that is fixed before the data. So neither the slope c nor the spread of
# log X, to which the invariant priors are scaled, is estimated here.
SLOPE, SPREAD = 0.1, 0.75
PRIORS = {
    "location": stats.norm(20, 0.5),
    "scale": stats.lognorm(0.2, scale=2),
    "shape": stats.norm(0, 0.15),
    "kappa": stats.lognorm(0.5),
    "rate": stats.lognorm(0.3, scale=4),
    "location_time": stats.norm(0, 0.02),
    "shift_time": stats.norm(0, 0.02),
    "risk_time": stats.norm(0, 0.04),
}


def model_of(family: type, box_cox: bool | str, trend: bool) -> be.Model:
    """An invariant model keeps its own priors for λ and the shape, and a GEV's trend is a shift."""
    has_rate, is_invariant = family in (be.GPD, be.ExtendedGPD), box_cox == "invariant"
    predictor = "risk" if has_rate else "shift" if is_invariant and family is be.GEV else "location"
    names = ["scale", *["shape"] * (not is_invariant), "rate" if has_rate else "location"]
    names += ["kappa"] * (family is be.ExtendedGPD)
    names += [f"{predictor}_time"] * trend
    formulas = {predictor: "time"} if trend else {}
    return family(box_cox=box_cox, priors={name: PRIORS[name] for name in names}, **formulas)


def draw_parameters(model: be.Model, rng: np.random.Generator) -> dict[str, float]:
    truth = {name: PRIORS[name].rvs(random_state=rng) for name in model.priors}
    if model.box_cox == "invariant":
        law = stats.cauchy(0.1, 0.15) if isinstance(model, be.GEV) else stats.cauchy(0.3, 0.4)
        truth["lam"] = law.ppf(rng.uniform(*law.cdf([-1, 3]))) / SPREAD
        truth["shape"] = rng.normal(0, 0.4) - SLOPE * (truth["lam"] - 1)
    elif model.box_cox:
        truth["lam"] = rng.uniform(-1, 4)
    return truth


def simulate(model: be.Model, rng: np.random.Generator) -> tuple[dict[str, float], Any] | None:
    """True parameters and a sample, or None if the constraint or the sample's size rules it out."""
    truth = draw_parameters(model, rng)
    lam = truth.get("lam", 1.0)
    shape, years = truth["shape"] + SLOPE * (lam - 1), YEARS[type(model)]
    maxima = isinstance(model, be.GEV)
    time = np.arange(years) if maxima else (np.arange(365 * years) + 0.5) / 365
    centred = time - time.mean()
    location = truth.get("location", THRESHOLD) + truth.get("location_time", 0) * centred
    if lam < 0 and (shape > lam * truth["scale"] / location).any():
        return None

    def law(which: Any) -> Any:
        at = location[which]
        return stats.genextreme(-shape, special.boxcox(at, lam), truth["scale"] * at ** (lam - 1))

    if maxima:
        values = special.inv_boxcox(law(slice(None)).rvs(random_state=rng), lam)
        values += truth.get("shift_time", 0) * centred
        kept = np.isfinite(values)  # Very rarely a value has no positive original.
        return truth, be.Maxima(values[kept], time=time[kept])
    beyond = -law(slice(None)).logcdf(special.boxcox(THRESHOLD, lam))
    daily = beyond * truth.get("rate", 1) * np.exp(truth.get("risk_time", 0) * centred) / 365
    if not daily.sum() < 1000:
        return None
    days = np.repeat(np.arange(len(time)), rng.poisson(daily))
    if not 10 <= len(days) <= 500:
        return None
    survival = rng.random(len(days))
    if "kappa" in truth:
        survival = 1 - survival ** (1 / truth["kappa"])
    values = law(days).isf(-np.expm1(-beyond[days] * survival))
    # The plain names hold the values at the peaks' mean time.
    if "location_time" in truth:
        truth["location"] += truth["location_time"] * centred[days].mean()
    if "risk_time" in truth:
        truth["rate"] *= np.exp(truth["risk_time"] * centred[days].mean())
    options = {"threshold": THRESHOLD, "years": years, "observed": [[0, years]]}
    return truth, be.Peaks(special.inv_boxcox(values, lam), time=time[days], **options)


def calibrate(
    model: be.Model, sampler: str, rng: np.random.Generator, draw: Callable[..., Any] = simulate
) -> tuple[float, str]:
    """The p-value of uniform ranks, by Bonferroni over the parameters, and two more columns.

    `draw` gives the true parameters and a sample, as `simulate` does.
    """
    ranks, warned, refused, diverged = [], 0, 0, 0
    while len(ranks) < REPEATS[sampler]:
        if (drawn := draw(model, rng)) is None:
            continue
        truth, sample = drawn
        try:
            fit = be.fit(model, sample, sampler=sampler, draws=500, seed=rng, progress=False)
        except be.FitError:
            refused += 1  # A choice that rests on the record alone leaves the ranks uniform.
            continue
        if sampler == "nuts":
            diverged += bool(fit.idata["sample_stats"]["diverging"].any())
        draws, warned = fit.draws, warned + bool(fit.warnings)
        ranks.append([(draws[name] < value).mean().item() for name, value in truth.items()])
    shares = np.array(ranks).T
    inside = np.mean((shares > 0.05) & (shares < 0.95), axis=1)
    pvalue = min(1, len(shares) * min(stats.kstest(each, "uniform").pvalue for each in shares))
    remarks = [f", {n} {what}" for n, what in ((refused, "refused"), (diverged, "diverged")) if n]
    return pvalue, f"{inside.min():.2f}-{inside.max():.2f} | {warned}{''.join(remarks)}"


def cells_of(model: be.Model, sampler: str, rng: np.random.Generator) -> str:
    pvalue, rest = calibrate(model, sampler, rng)
    return f"{pvalue:.3f} | {rest}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    print(
        "| Family | `box_cox` | Trend | Direct: p | In 90% | Warned | NUTS: p | In 90% | Warned |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    rows = enumerate(itertools.product(YEARS, (False, True, "invariant"), (False, True)))
    for seed, (kind, transform, trended) in rows:
        if sys.argv[1:] and ("invariant" if transform == "invariant" else "others") not in sys.argv:
            continue
        generator, logs = (
            np.random.default_rng(seed),
            LogFit(20.0, SPREAD, SPREAD, kind is not be.GEV),
        )
        with (
            patch("bayes_extremes.likelihood._binding._ridge_slope", return_value=SLOPE),
            patch("bayes_extremes.likelihood._binding._fit_logarithms", return_value=logs),
        ):
            cells = [
                cells_of(model_of(kind, transform, trended), each, generator) for each in REPEATS
            ]
        head = f"| {kind.__name__} | `{transform!r}` | {'yes' if trended else 'no'}"
        print(head, *cells, sep=" | ", end=" |\n", flush=True)
