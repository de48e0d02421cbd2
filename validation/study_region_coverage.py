"""Do a regional fit's intervals hold when the sites see the same storms?"""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from regions import COPULAS, REGIONAL_SHAPE, simulate

import bayes_extremes as be

REGIONS = 200
DESIGNS: list[tuple[str, dict[str, Any]]] = [
    *((copula, {}) for copula in COPULAS),
    ("Gaussian", {"shape_sd": 0.15}),
    ("max-stable", {"shape_sd": 0.15}),
    ("max-stable", {"coordinates": False}),
    ("independent", {"shape_sd": 0.15}),
]


def covers(levels: xr.Dataset, truth: np.ndarray) -> float:
    return np.mean((levels.lower[:, 0] < truth) & (truth < levels.upper[:, 0])).item()


def width(levels: xr.Dataset) -> float:
    return np.log(levels.upper / levels.lower).mean().item()


def outcome(copula: str, options: dict[str, Any], rng: np.random.Generator) -> list[float]:
    region, ungauged, truth = simulate(copula, rng, **options)
    fit = be.fit_region(be.GEV(), region, draws=125, chains=8, seed=rng, progress=False)
    pooled, (low, high) = (
        fit.return_level(100),
        np.quantile(fit.draws.regional_shape, [0.025, 0.975]),
    )
    own = [
        be.fit(be.GEV(), region.site(i), draws=250, sampler="direct", seed=rng) for i in range(5)
    ]
    return [
        covers(pooled, truth[: len(region)]),
        low < REGIONAL_SHAPE < high,
        covers(fit.predict(ungauged).return_level(100), truth[len(region) :]),
        width(pooled.isel(site=slice(5))),
        np.mean([width(each.return_level(100)) for each in own]),
        (fit.pooling != "pooled").any(),
    ]


if __name__ == "__main__":
    # Short runs get warnings, and every region counts.
    warnings.simplefilter("ignore", be.FitWarning)
    print(
        "| Copula | Changed | Sites | Regional shape | Ungauged | Width | Regions with a site "
        "set apart |"
    )
    print("|---" * 7 + "|")
    for seed, (copula, options) in enumerate(DESIGNS):
        rng = np.random.default_rng(seed)
        found = np.mean([outcome(copula, options, rng) for _ in range(REGIONS)], axis=0)
        changed = ", ".join(f"`{name}={value}`" for name, value in options.items())
        entries = [*found[:3], found[3] / found[4], found[5]]
        print(f"| {copula} | {changed} | {' | '.join(f'{x:.3f}' for x in entries)} |", flush=True)
