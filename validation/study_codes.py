"""How often does the reader doubt a value of a sound record, and how often does it find a code?

Every site of four real collections is written to a file and read back: whole, and cut to its last
20 years. Codes are then put in place of one or three of the whole record's values.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scores import collection
from study_checks import COLLECTIONS

import bayes_extremes as be

SEED = 2027


def is_doubted(record: pd.Series, path: Path, code: float | None = None) -> bool:
    """Whether reading the record gives a warning, which must name the code if there is one."""
    record.rename("value").rename_axis("year").to_csv(path)
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        be.read_series(path)
    return any(code is None or f"{code:.10g}" in str(each.message) for each in given)


def with_code(record: pd.Series, code: float, count: int, rng: np.random.Generator) -> pd.Series:
    return record.mask(record.index.isin(rng.choice(record.index, count, replace=False)), code)


def doubts(record: pd.Series, path: Path, rng: np.random.Generator) -> dict[str, bool]:
    outcomes = {"sound": is_doubted(record, path), "sound, 20": is_doubted(record[-20:], path)}
    # The high codes are in no list of codes. They lie at 3 and at 1.5 times the largest value.
    high, near = (float(np.ceil(factor * record.max())) for factor in (3, 1.5))
    for name, code, count in (("-1 once", -1, 1), ("3x thrice", high, 3), ("1.5x thrice", near, 3)):
        outcomes[name] = is_doubted(with_code(record, code, count, rng), path, code)
    return outcomes


if __name__ == "__main__":
    rng = np.random.default_rng(SEED)
    with tempfile.TemporaryDirectory() as folder:
        for name, file in COLLECTIONS.items():
            table, path = collection(file), Path(folder, "record.csv")
            found = pd.DataFrame([doubts(table[site].dropna(), path, rng) for site in table])
            print(f"{name}, {len(found)} sites:", (100 * found.mean()).round(1).to_dict())
