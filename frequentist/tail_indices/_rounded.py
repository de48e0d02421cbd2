"""The largest values as the estimators see them: with any ties from rounding spread out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_extremes.data.samples import (
    Lattice,
    Sample,
    check_resolution_and_floor,
    judged_count,
    lattice_of_tail,
    spread_ties,
)

# With fewer steps than this from the threshold's to the largest value's, the spreading of ties
# settles the shape more than the data do.
_FEWEST_STEPS = 5


@dataclass(frozen=True, eq=False)
class Unrounded:
    """The values from the largest down, with ties spread as some of the k need them."""

    descending: np.ndarray
    lattice: Lattice | None
    serves: np.ndarray
    """A mask of those k."""

    @property
    def step(self) -> float:
        """The step over which ties were spread, or 0."""
        return 0.0 if self.lattice is None or self.lattice.origin is None else self.lattice.step

    def doubts(self, k: np.ndarray) -> dict[str, np.ndarray]:
        """Return the text of each possible warning, and a mask of the k to which it applies."""
        top = self.descending[: k.max() + 1]
        # A share of zero excesses moves the shape by about that share, and its error is about 1/√k.
        ties = k - np.searchsorted(-top, -top[k])
        many_ties = (
            "Many of the k largest values equal the threshold, which biases the estimate. If it is "
            "a floor, such as dry days, use a smaller k. If they are rounded, give resolution=."
        )
        doubts = {many_ties: ties > np.sqrt(k)}
        if self.step:
            too_coarse = (
                f"The k largest values span under {_FEWEST_STEPS} steps of their rounding, which "
                "is too few to show the shape. Use a larger k, or finer values."
            )
            doubts[too_coarse] = top[0] - top[k] < (_FEWEST_STEPS - 1) * self.step
        elif self.lattice is not None:
            unseen = (
                f"The largest values do not lie on steps of {self.lattice.step:g}, and were taken "
                "as exact. Check the units of resolution=, or leave it out to have the step found."
            )
            doubts[unseen] = np.ones(len(k), dtype=bool)
        return doubts


def checked_resolution(values: Any, resolution: Any) -> float | str:
    """Check a user's ``resolution=``. For a sample, ``"auto"`` stands for the sample's own."""
    check_resolution_and_floor(resolution, None)
    is_auto = isinstance(resolution, str)
    return values.resolution if is_auto and isinstance(values, Sample) else resolution


def unrounded_tails(
    descending: np.ndarray, k: np.ndarray, resolution: float | str
) -> list[Unrounded]:
    """Spread the ties for each group of the k, from the smallest up.

    The step may grow with the values, as with three significant digits, so each k is judged by the
    values around it. A path then agrees with its k taken one by one.
    """
    counts, tails = judged_count(np.atleast_1d(k)), []
    for count in np.unique(counts).tolist():
        lattice = lattice_of_tail(descending, count, resolution)
        tails.append(Unrounded(spread_ties(descending, count, lattice), lattice, counts == count))
    if all(tail.lattice is None for tail in tails):
        return [Unrounded(descending, None, counts > 0)]
    return tails
