"""What a sampler returns."""

from typing import NamedTuple

import numpy as np


class Draws(NamedTuple):
    """Arrays over chain and draw."""

    parameters: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
