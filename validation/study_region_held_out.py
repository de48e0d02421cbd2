"""Fitted to some years, does a region predict the other years better than its sites alone?

It needs the Swiss rain and the USHCN temperatures in ../shared/data/extremes.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_extremes as be

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "extremes"
RECORDS = {
    "Swiss rain": ("swiss_rain", "swiss_rain_sites", ("x_km", "y_km"), "altitude_m"),
    "USHCN": ("ushcn_summer_max", "ushcn_sites", ("lon", "lat"), "elevation_m"),
}
PERIODS = np.array([10, 50, 100])
FOLDS = 3


def quantile_loss(levels: np.ndarray, values: pd.DataFrame) -> np.ndarray:
    """For each year and period, summed over the sites. The true quantile has the least."""
    excess = values.to_numpy()[..., None] - levels
    return np.nansum(excess * ((excess > 0) - 1 / PERIODS), axis=1)


if __name__ == "__main__":
    if not FOLDER.exists():
        sys.exit(print(f"Skipped: {FOLDER.name} is third-party data, and is not there."))
    # Some sites are set apart, and they count like the rest.
    warnings.simplefilter("ignore", be.FitWarning)
    print(
        "| Region | Period | Loss, pooled over alone | By fold | Exceeded, pooled | Alone | "
        "Should be |"
    )
    print("|---" * 7 + "|")
    for name, (values, sites_file, coordinates, height) in RECORDS.items():
        sites = pd.read_csv(FOLDER / f"{sites_file}.csv")
        table = be.Region(pd.read_csv(FOLDER / f"{values}.csv")).table
        losses, exceeded, count = [], np.zeros((2, len(PERIODS))), 0
        for fold in range(FOLDS):
            used = table.index % FOLDS == fold
            region = be.Region(table[used], sites=sites, coordinates=coordinates)
            fit = be.fit_region(
                be.GEV(location=height), region, seed=fold, draws=500, progress=False
            )
            both = [
                ask(PERIODS).predictive.to_numpy()
                for ask in (fit.return_level, fit.return_level_alone)
            ]
            fitted = np.isfinite(both[1]).all(axis=1)
            others = table.loc[~used, fitted]
            losses.append([quantile_loss(each[fitted], others).sum(axis=0) for each in both])
            exceeded += [
                np.sum(others.to_numpy()[..., None] > each[fitted], axis=(0, 1)) for each in both
            ]
            count += others.count().sum()
        pooled, alone = np.transpose(losses, (1, 2, 0))
        for i, period in enumerate(PERIODS):
            by_fold = ", ".join(f"{ratio:.3f}" for ratio in pooled[i] / alone[i])
            shares = " | ".join(f"{x:.1%}" for x in (*exceeded[:, i] / count, 1 / period))
            whole = pooled[i].sum() / alone[i].sum()
            print(f"| {name} | {period} | {whole:.3f} | {by_fold} | {shares} |", flush=True)
