"""A regional fit against one site's second NUTS fit, and how its time and memory grow.

It needs the Swiss rain and the USHCN temperatures in ../shared/data/extremes.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from timing import in_new_process, seconds

import bayes_extremes as be

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "extremes"
USHCN = """
import sys, warnings, numpy as np, pandas as pd, bayes_extremes as be
warnings.simplefilter("ignore", be.FitWarning)
table = be.Region(pd.read_csv(r"{folder}/ushcn_summer_max.csv")).table
table = table.iloc[:, np.linspace(0, table.shape[1] - 1, {sites}).astype(int)]
sites = pd.read_csv(r"{folder}/ushcn_sites.csv")
region = be.Region(table, sites=sites, coordinates=("lon", "lat"))
fit = be.fit_region(be.GEV(location="elevation_m"), region, seed=0, progress=False)
fit.return_level(100)
table = fit.summary()
print(f"ESS {{table.ess_bulk.min():.0f}}, R-hat {{table.r_hat.max():.3f}}", file=sys.stderr)
"""

if __name__ == "__main__":
    if not FOLDER.exists():
        sys.exit(print(f"Skipped: {FOLDER.name} is third-party data, and is not there."))
    warnings.simplefilter("ignore", be.FitWarning)  # The Säntis is set apart.
    values, sites = (pd.read_csv(FOLDER / f"swiss_rain{end}.csv") for end in ("", "_sites"))
    swiss = be.Region(values, sites=sites, coordinates=("x_km", "y_km"))
    one = seconds(lambda: be.fit(be.GEV(), swiss.site(7), seed=0, progress=False))
    print(f"One site by NUTS: {one:.2f} s")
    for model in (be.GEV(), be.GEV(box_cox=True)):
        whole = seconds(lambda model=model: be.fit_region(model, swiss, seed=0, progress=False), 3)
        print(f"{model!r} at 79 Swiss sites: {whole:.1f} s, {whole / one:.0f} times one site")
    for count in (53, 106, 212, 424):
        time, memory = in_new_process(USHCN.format(folder=FOLDER, sites=count))
        print(f"{count} USHCN sites: {time:.0f} s, {memory:.2f} GB", flush=True)
