"""What should be done with years that were observed only in part? 40 years of daily values."""

import warnings

import numpy as np
import pandas as pd
from scipy import optimize

import bayes_extremes as be
from bayes_extremes import frequentist as fq
from bayes_extremes.common import doubts_among

RECORDS = 200
DAYS = pd.date_range("1980", "2019-12-31")
# The daily values are exponential, with a scale that is highest in winter.
SCALE = 1 + 0.3 * np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)
STORM = 8.5  # About one value in five years passes this.
TRUE_LEVEL = optimize.brentq(lambda x: np.exp(-x / SCALE).sum() / 40 + np.log(0.99), 5, 30)
METHODS = {
    "Dropped": {},
    '`incomplete="bound"`': {"incomplete": "bound"},
    "`min_coverage=0`": {"min_coverage": 0},
}


def with_gaps(values: np.ndarray, gaps: str, rng: np.random.Generator) -> pd.Series:
    """Return the record with gaps of 40 to 180 days, or of 180 to 360 if they are long."""
    recorded = values.copy()
    if gaps.startswith("At random"):
        starts = np.flatnonzero(rng.random(len(values)) < 0.15 / 365)
    else:
        starts = np.flatnonzero((values > STORM) & (rng.random(len(values)) < 0.6)) + 1
    for start in starts:
        if gaps == "During storms" and not np.isnan(recorded[start - 1]):
            recorded[start - 1] = rng.uniform(STORM, values[start - 1])
        length = rng.integers(180, 360) if gaps.endswith("long") else rng.integers(40, 180)
        recorded[start : start + length] = np.nan
    return pd.Series(recorded, DAYS)


def error(sample: be.Maxima) -> float:
    """Return the relative error of the 100-year level by maximum likelihood; NaN if it fails."""
    try:
        level = fq.fit(be.GEV(), sample).return_level(100, interval="delta")
    except be.FitError:
        return np.nan
    return level.estimate.item() / TRUE_LEVEL - 1


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.DataWarning)  # Counted through the sample's warnings.
    warnings.simplefilter("ignore", be.FitWarning)
    print(f"| Gaps | None | {' | '.join(METHODS)} | Doubted | Failed |\n" + "|---" * 7 + "|")
    for gaps in ("At random", "At random, long", "After storms", "During storms"):
        rng, errors, doubted = np.random.default_rng(1), [], 0
        for _ in range(RECORDS):
            values = SCALE * rng.exponential(size=len(DAYS))
            record = with_gaps(values, gaps, rng)
            samples = [be.block_maxima(record, **options) for options in METHODS.values()]
            doubted += bool(doubts_among(samples[0].warnings))
            errors.append([*map(error, [be.block_maxima(pd.Series(values, DAYS)), *samples])])
        cells = " | ".join(
            f"{np.nanmedian(each):+.0%} ({np.nanmedian(np.abs(each)):.0%})"
            for each in np.transpose(errors)
        )
        print(
            f"| {gaps} | {cells} | {doubted / RECORDS:.0%} | {np.isnan(errors).sum()} |", flush=True
        )
