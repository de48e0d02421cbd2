"""``be.pymc.model`` sampled with nutpie, as a user would, on the seven records of the tests.

Each model is compiled once and sampled with five seeds. Two records are third-party data, which
are looked for where the tests look. Records can be named as arguments.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import bayes_extremes as be

RECORDS = ["wassaw", "eskdale", "santiago", "kilauea", "port_pirie", "de_bilt", "north_sea"]
SEEDS = range(5)


def row(model: be.Model, sample: be.Sample) -> str:
    """Seconds to compile, divergences by seed, the least ESS, and the 100-year levels."""
    pymc_model = be.pymc.model(model, sample)
    import nutpie

    start = time.perf_counter()
    compiled = nutpie.compile_pymc_model(pymc_model)
    seconds = time.perf_counter() - start
    options = {"chains": 4, "draws": 1000, "target_accept": 0.9, "progress_bar": False}
    traces = [nutpie.sample(compiled, seed=seed, **options) for seed in SEEDS]
    divergences = ", ".join(str(int(each["sample_stats"]["diverging"].sum())) for each in traces)
    fits = [be.from_draws(model, sample, trace) for trace in traces]
    ess = min(fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None) for fit in fits)
    expected = be.fit(model, sample, sampler="direct", draws=25_000, seed=0)
    levels = [
        "{1:.5g} ({0:.5g} to {2:.5g})".format(*np.quantile(draws, [0.025, 0.5, 0.975]))
        for draws in (
            [fit.return_level_draws(100) for fit in fits],
            expected.return_level_draws(100),
        )
    ]
    return f"{seconds:.0f} | {divergences} | {ess:.0f} | {' | '.join(levels)}"


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from records import family_of, record

    warnings.simplefilter("ignore", be.FitWarning)  # The table has what they would say.
    print("| Record | Parameters | Compiling, s | Divergences | Least ESS | By hand | `be.fit` |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[1:] or RECORDS:
        for count, box_cox in ((3, False), (4, True)):
            cells = row(family_of(record(name))(box_cox=box_cox), record(name))
            print(f"| {name} | {count} | {cells} |", flush=True)
