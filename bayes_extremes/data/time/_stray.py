"""Times that lie far from all the others, as a mistyped year does."""

from typing import NamedTuple

import numpy as np


class Stray(NamedTuple):
    position: int
    """Of the stray time that is nearest to the others."""
    number: int
    gap: float
    span_of_others: float


def stray_times(times: np.ndarray, most: int) -> Stray | None:
    """The widest gap that parts at most `most` of the sorted times from the rest."""
    most = min(most, len(times) // 5)
    if most < 1:
        return None
    early, late = np.diff(times[: most + 1]), np.diff(times[-most - 1 :])[::-1]
    before, after = int(early.argmax()) + 1, int(late.argmax()) + 1
    span = float(times[-most - 1] - times[most])
    if early.max() > late.max():
        return Stray(before - 1, before, float(early.max()), span)
    return Stray(len(times) - after, after, float(late.max()), span)
