"""How often is it said that "the scale matters" when it does not, and when it does?"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import bayes_extremes as be

FITS = 300
RANGES = [(0, 2), (-1, 4), (-1, 8), (-5, 10)]

Draw = Callable[[np.random.Generator], be.Sample]


def peaks(shape: float, size: int) -> tuple[Any, Draw]:
    law = stats.genpareto(shape, 6, 5)
    return be.GPD, lambda rng: be.Peaks(law.rvs(size, random_state=rng), threshold=6, years=60)


def maxima(shape: float, size: int, power: float = 1) -> tuple[Any, Draw]:
    law = stats.genextreme(-shape, 15, 1.5 if power > 1 else 3)
    return be.GEV, lambda rng: be.Maxima(law.rvs(size, random_state=rng) ** power)


DESIGNS = {
    "30 peaks, shape 0.4": peaks(0.4, 30),
    "200 peaks, shape 0.7": peaks(0.7, 200),
    "200 peaks, shape -0.2": peaks(-0.2, 200),
    "50 maxima, shape 0.4": maxima(0.4, 50),
    "200 maxima, shape -0.1": maxima(-0.1, 200),
    "1,000 maxima, shape -0.25, to the fourth power": maxima(-0.25, 1000, power=4),
}


def entry(family: Any, samples: list[be.Sample], ends: tuple[int, int]) -> str:
    said, refused = [], 0
    for seed, sample in enumerate(samples):
        try:
            fit = be.fit(family(box_cox=ends), sample, sampler="direct", draws=300, seed=seed)
        except be.FitError:
            refused += 1
        else:
            said.append(any("the scale matters" in note for note in fit.notes))
    return f"{np.mean(said):.1%}" + (f" ({refused} refused)" if refused else "")


if __name__ == "__main__":
    # Short runs of small samples get warnings, and every fit counts.
    warnings.simplefilter("ignore", be.FitWarning)
    print(f"| Sample | {' | '.join(f'λ from {low} to {high}' for low, high in RANGES)} |")
    print("|---" * (1 + len(RANGES)) + "|")
    for seed, (name, (family, draw)) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng(seed)
        samples = [draw(rng) for _ in range(FITS if "power" not in name else FITS // 6)]
        entries = [entry(family, samples, ends) for ends in RANGES]
        print(f"| {name} | {' | '.join(entries)} |", flush=True)
