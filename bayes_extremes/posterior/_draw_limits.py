"""The memory that the draws of a prior or of a grid take, checked before any are made.

The sizes in bytes are peaks measured on models of two to five parameters.
"""

import math
from typing import Any

from bayes_extremes.common import check, check_memory
from bayes_extremes.grid import cores

# The cells that one thread fits together.
_CELLS_IN_A_BATCH = 64


def check_prior_draws(parameters: int, draws: int, tries: int) -> None:
    """For `tries` candidates to each draw that is kept."""
    check_memory(lambda draws: draws * tries * (40 + 16 * parameters), draws=draws)


def checked_grid_draws(draws: Any, data: Any, dim: str, workers: Any) -> int:
    """`data` and `workers` are as the user gave them, and are refused later if they are wrong."""
    draws = check.whole("draws", draws, 100)
    cells = math.prod(size for name, size in getattr(data, "sizes", {}).items() if name != dim)
    threads = max(int(workers), 1) if check.is_number(workers) else cores()
    at_once = min(cells, _CELLS_IN_A_BATCH * threads)
    check_memory(lambda draws: draws * (190 + 90 * at_once), draws=draws)
    return draws
