"""A run of Markov chains: the draws that it returns, and the memory that it takes.

The memory is checked before the run starts. The sizes in bytes are measured peaks, for a model with
`size` parameters.
"""

from typing import NamedTuple

import numpy as np

from bayes_extremes.common import check_memory

_BYTES_OF_A_NUTS_CHAIN = 250_000  # However short the chain is.


class Draws(NamedTuple):
    """The free parameters and the sampler's statistics, each an array over chain and draw."""

    parameters: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]


def check_direct_memory(size: int, draws: int, chains: int, thinning: int, pool: int) -> None:
    """Refuse a direct run that is too large. Each chain starts from among `pool` proposals."""

    def needed(draws: int, chains: int) -> int:
        bytes_per_proposal = 56 + 16 * size
        return chains * (pool + draws * thinning) * bytes_per_proposal

    check_memory(needed, draws=draws, chains=chains)


def check_nuts_memory(size: int, draws: int, chains: int, tune: int, steps_a_draw: int = 1) -> None:
    """Refuse a run of NUTS that is too large, since nutpie would end the process."""

    def needed(draws: int, chains: int, tune: int) -> int:
        steps = tune + draws * steps_a_draw  # nutpie holds the warm-up too.
        bytes_per_step = 550 + 32 * size
        return chains * (_BYTES_OF_A_NUTS_CHAIN + steps * bytes_per_step)

    check_memory(needed, draws=draws, chains=chains, tune=tune)
