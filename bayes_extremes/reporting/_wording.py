"""Numbers and lists as they stand in sentences and tables."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

LEVEL_COLUMNS = ("Estimate", "95% interval", "Predictive")
PREDICTORS = {
    "location": "location",
    "scale": "log scale",
    "shape": "shape",
    "risk": "log relative risk",
    "factor": "log of a factor on the variable",
    "shift": "amount added to the variable",
}
"""What each of a model's formulas is for."""

_OF_A_REGION = ("regional_", "spread_")


@dataclass(frozen=True)
class Digits:
    """Writes the values of one quantity with the digits that its uncertainty deserves."""

    decimals: int
    units: str | None = None

    @classmethod
    def suiting(cls, row: Any, units: str | None = None) -> Self:
        """Two digits of the interval's shorter arm, and at least three of its larger end."""
        estimate, lower, upper = (float(row[name]) for name in ("estimate", "lower", "upper"))
        arms = [arm for arm in (estimate - lower, upper - estimate) if 0 < arm < math.inf]
        sizes = [min(arms)] if arms else []
        if 0 < (size := max(abs(estimate), abs(lower), *sizes)) < math.inf:
            sizes.append(size / 10)
        return cls(max(0, 1 - math.floor(math.log10(min(sizes, default=1)))), units)

    def number(self, value: Any) -> str:
        value = float(value)
        if math.isnan(value):
            return "none"
        if math.isinf(value):
            return "unbounded"
        if abs(value) >= 1e9 or self.decimals > 7:
            return f"{value:.4g}"
        if self.decimals == 0 and 0 < abs(value) < 9.9:
            return f"{value:#.2g}"  # The small end of a very wide range must not be rounded away.
        return f"{value:z{',' if abs(value) >= 1e4 else ''}.{self.decimals}f}"

    def amount(self, value: Any) -> str:
        """With the units."""
        return with_units(self.number(value), self.units)

    def interval(self, row: Any) -> str:
        return f"{self.number(row['lower'])} to {self.number(row['upper'])}"

    def cells(self, row: Any) -> list[str]:
        """Those under the `LEVEL_COLUMNS`."""
        return [self.number(row["estimate"]), self.interval(row), self.number(row["predictive"])]


def with_units(text: str, units: str | None) -> str:
    return f"{text} {units}" if units else text


def in_units(units: str | None) -> str:
    """For the end of a caption."""
    return f", in {units}" if units else ""


def years(count: float) -> str:
    return f"{count:,.10g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[Any]) -> str:
    """``a``, ``a and b``, or ``a, b and c``."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def quoted(name: Any) -> str:
    return f"“{name}”"


def climate(at: Mapping[str, Any]) -> str:
    return listed(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in at.items()
    )


def weight(share: float) -> str:
    return "under 0.01" if 0 < share < 0.005 else f"{share:.2f}"


def parameter_name(parameter: Any) -> str:
    """``location_time`` is "location on time"; a narrow screen can break it at the spaces."""
    words = str(parameter).split("_", 2 if str(parameter).startswith(_OF_A_REGION) else 1)
    if len(words) > 1 and words[-2] in PREDICTORS and words[-1] != "y":
        words.insert(-1, "on")
    return "λ" if parameter == "lam" else " ".join(words)
