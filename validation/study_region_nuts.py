"""Does NUTS on a regional fit's PyMC model find the posterior that the Gibbs sampler does?"""

import numpy as np
import pymc as pm
from regions import simulate

import bayes_extremes as be

OVER = ["chain", "draw"]

if __name__ == "__main__":
    print(
        "| Model | Coordinates | Divergences | Largest difference of means, in sd | Ratios of sd |"
    )
    print("|---" * 5 + "|")
    for model, coordinates in ((be.GEV(), False), (be.GEV(), True), (be.GEV(box_cox=True), False)):
        truth = simulate("Gaussian", np.random.default_rng(0), sites=12, coordinates=coordinates)
        fit = be.fit_region(model, truth.region, seed=0, progress=False)
        with fit.pymc_model():
            idata = pm.sample(
                random_seed=0, progressbar=False, nuts_sampler="nutpie", target_accept=0.95
            )
        pairs = [(idata["posterior"][x], fit.draws[x]) for x in ("location", "scale", "shape")]
        gaps = np.array([abs(a.mean(OVER) - b.mean(OVER)) / b.std(OVER) for a, b in pairs])
        ratios = np.array([a.std(OVER) / b.std(OVER) for a, b in pairs])
        print(
            f"| `{model!r}` | {'yes' if coordinates else 'no'} | "
            f"{int(idata['sample_stats']['diverging'].sum())} | {gaps.max():.2f} | "
            f"{ratios.min():.2f} to {ratios.max():.2f} |",
            flush=True,
        )
