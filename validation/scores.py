"""The models and the scores that the studies of three against four parameters share."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_extremes as be

MODELS = {"Three": False, "`True`": True, '`"invariant"`': "invariant"}
"""The value of ``box_cox`` for each column or row of a table."""
PERIODS = np.array([100, 1000])
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Scores:
    """The levels that each model gave for the records of one design."""

    def __init__(self, truth: np.ndarray, chance: Callable[[np.ndarray], np.ndarray]) -> None:
        """`truth` holds the true levels, and `chance` gives a level's true annual probability."""
        self.truth, self.chance = truth, chance
        self.levels: dict[str, list[np.ndarray]] = defaultdict(list)
        self.warned: dict[str, int] = defaultdict(int)
        self.refused: dict[str, int] = defaultdict(int)

    def add(self, name: str, fit: Callable[[], Any], at: dict[str, float] | None = None) -> None:
        """Fit one record. A fit that warns is scored like the others, and a refusal is counted."""
        try:
            result = fit()
        except (be.FitError, be.DataError):
            self.refused[name] += 1
            return
        levels = result.return_level(PERIODS, at=at)[["lower", "upper", "predictive"]]
        self.levels[name].append(levels.to_dataarray().to_numpy())
        self.warned[name] += bool(result.warnings)

    @staticmethod
    def print_header(*labels: str) -> None:
        figures = ["Covers 100", "1,000", "Width 100", "Risk 100", "1,000", "Warned"]
        print(f"| {' | '.join([*labels, 'Model', *figures])} |")
        print("|---" * (len(labels) + 1 + len(figures)) + "|")

    def print_rows(self, *labels: str) -> None:
        for name, rows in self.levels.items():
            lower, upper, design = np.moveaxis(rows, 1, 0)
            covers = np.mean((lower < self.truth) & (self.truth < upper), axis=0)
            width = np.median(upper - lower, axis=0)[0] / self.truth[0]
            risk = self.chance(design).mean(axis=0) * PERIODS
            figures = [f"{x:.2f}" for x in (*covers, width, *risk)]
            refused = f", {self.refused[name]} refused" if self.refused[name] else ""
            cells = [*labels, name, *figures, f"{self.warned[name]}{refused}"]
            print(f"| {' | '.join(cells)} |", flush=True)


def collection(name: str) -> dict[str, pd.Series]:
    """Read a file of ``site``, ``year`` and ``value`` into each site's record, by year."""
    if not (DATA / name).exists():
        raise SystemExit(f"{name} is third-party data, expected in ../shared/data.")
    table = pd.read_csv(DATA / name, dtype={"site": str}).dropna().sort_values(["site", "year"])
    return {site: rows.set_index("year")["value"] for site, rows in table.groupby("site")}
