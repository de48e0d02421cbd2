"""Whether the blocks at a floor stand apart from the others.

Dry years often have a cause of their own, and the smallest flood is then far above 0. A tail that
had to reach 0 as often as the years are dry would be bent by that gap, and by the few floods just
over it.
"""

import numpy as np

_NEIGHBOURS = 8
_BY_CHANCE = 0.05
_SHARE_CENSORED = 0.1


def limit_over_gap(values: np.ndarray, floor: float, resolution: float) -> float | None:
    """The level to censor under, if a gap lies between the floor and the other values."""
    others = np.sort(values[values > floor])
    if len(others) < 2 or not (values == floor).any():
        return None
    lowest = others[: _NEIGHBOURS + 1]
    # The chance that values spread evenly from the floor to the last would all lie so high.
    chance = ((np.ptp(lowest) + resolution) / (lowest[-1] - floor)) ** (len(lowest) - 1)
    if chance >= _BY_CHANCE:
        return None
    return float(others[int(_SHARE_CENSORED * len(others))] - resolution / 2)
