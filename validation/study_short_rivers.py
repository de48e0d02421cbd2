"""Does a wild 100-year level ever come without a warning? The last years of 702 real rivers."""

import warnings
from collections import Counter

import pandas as pd
from scores import MODELS, collection

import bayes_extremes as be

COLUMNS = ("Fitted", "Refused", "Over ten times", "Of those, unwarned", "Warned in all")


def outcomes(record: pd.Series, box_cox: object) -> list[str]:
    """Return the `COLUMNS` in which this record counts."""
    try:
        fit = be.fit(be.GEV(box_cox=box_cox), be.Maxima(record, floor=0), sampler="direct", seed=1)
    except (be.DataError, be.ModelError, be.FitError):
        return ["Refused"]
    is_wild = fit.return_level(100).estimate.item() > 10 * record.max()
    holds = (True, False, is_wild, is_wild and not fit.warnings, bool(fit.warnings))
    return [column for column, counts in zip(COLUMNS, holds, strict=True) if counts]


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    warnings.simplefilter("ignore", be.DataWarning)  # These are about dry years and rounding.
    rivers = collection("collections/hcdn_flow.csv.gz").values()
    print(f"| Years | Model | {' | '.join(COLUMNS)} |\n" + "|---" * (2 + len(COLUMNS)) + "|")
    for years in (10, 20):
        for name, box_cox in (MODELS | {"`0`": 0}).items():
            counts = Counter(x for river in rivers for x in outcomes(river.tail(years), box_cox))
            print(
                f"| {years} | {name} | {' | '.join(str(counts[x]) for x in COLUMNS)} |", flush=True
            )
