"""The memory that a run of each sampler takes, checked before it starts.

The sizes in bytes are measured peaks, for a model with `size` parameters.
"""

from bayes_extremes.common import check_memory

_BYTES_OF_A_NUTS_CHAIN = 250_000


def check_direct_memory(size: int, draws: int, chains: int, thinning: int, pool: int) -> None:
    """Each chain has `pool` proposals to start from, and `thinning` more for each draw."""

    def needed(draws: int, chains: int) -> int:
        return chains * (pool + draws * thinning) * (56 + 16 * size)

    check_memory(needed, draws=draws, chains=chains)


def check_nuts_memory(size: int, draws: int, chains: int, tune: int, steps_a_draw: int = 1) -> None:
    """nutpie holds the warm-up too, and ends the process if it cannot have the memory."""

    def needed(draws: int, chains: int, tune: int) -> int:
        steps = tune + draws * steps_a_draw
        return chains * (_BYTES_OF_A_NUTS_CHAIN + steps * (550 + 32 * size))

    check_memory(needed, draws=draws, chains=chains, tune=tune)
