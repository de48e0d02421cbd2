"""How large must a region be before it tells λ?"""

import warnings

import numpy as np
from regions import simulate

import bayes_extremes as be

REGIONS = 20
SIZES = [(10, 40), (30, 50), (80, 100)]
# Both have a shape near 0.1 on the original scale.
SHAPES = {1: 0.1, 0.25: -0.1}


def outcome(copula: str, sites: int, years: int, lam: float, rng: np.random.Generator) -> list:
    region = simulate(
        copula, rng, sites=sites, years=years, shape=SHAPES[lam], relative_scale=0.35, lam=lam
    ).region
    fits = {
        name: be.fit_region(model, region, draws=100, chains=8, seed=rng, progress=False)
        for name, model in (("3", be.GEV()), ("4", be.GEV(box_cox=True)))
    }
    low, high = np.quantile(fits["4"].draws.lam, [0.025, 0.975])
    return [
        high - low,
        low < lam < high,
        any("scale matters" in note for note in fits["4"].notes),
        be.compare(fits).index[0] == "4",
    ]


if __name__ == "__main__":
    # Short runs and near twins get warnings, and every region counts.
    warnings.simplefilter("ignore", be.FitWarning)
    warnings.filterwarnings("ignore", ".* repeats? the record of another")
    print('| Copula | Sites × years | λ | Width | Covers | "The scale matters" | Four rank first |')
    print("|---" * 7 + "|")
    rng = np.random.default_rng(0)
    for copula in ("independent", "Gaussian"):
        for sites, years in SIZES:
            for lam in SHAPES:
                found = [outcome(copula, sites, years, lam, rng) for _ in range(REGIONS)]
                entries = " | ".join(f"{x:.2f}" for x in np.mean(found, axis=0))
                print(f"| {copula} | {sites} × {years} | {lam} | {entries} |", flush=True)
