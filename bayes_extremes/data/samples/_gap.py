"""Whether the blocks at a floor stand apart from the others.

Dry years often have a cause of their own, and the smallest flood is then far above 0. A tail that
had to reach 0 as often as the years are dry would be bent by that gap.
"""

import numpy as np

_NEIGHBOURS = 8
_BY_CHANCE = 0.05


def end_of_gap(values: np.ndarray, floor: float, resolution: float) -> float | None:
    """The least that the smallest other value can be, if a gap lies between it and the floor."""
    lowest = np.sort(values[values > floor])[: _NEIGHBOURS + 1]
    if len(lowest) < 2 or not (values == floor).any():
        return None
    start, last = lowest[0] - resolution / 2, lowest[-1] + resolution / 2
    # The chance that values spread evenly from the floor to the last would all lie so high.
    chance = ((last - start) / (last - floor - resolution / 2)) ** (len(lowest) - 1)
    return float(start) if chance < _BY_CHANCE else None
