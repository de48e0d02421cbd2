"""Whether a sampler's chains have converged: R-hat, effective sample sizes and divergences.

The *mixing* of some draws is a dict of ``r_hat``, ``ess_bulk`` and ``ess_tail``, each a vector over
the parameters. `sampling_doubts` turns it into warnings, and `parameter_table` prints it.
"""

import numpy as np
import pandas as pd

from bayes_extremes.common import argument, option
from bayes_extremes.likelihood import Parameters
from bayes_extremes.results import central_interval
from bayes_extremes.sampling.direct import effective_draws

# The limits that Vehtari et al. (2021) recommend for four chains.
_LARGEST_R_HAT, _SMALLEST_ESS = 1.01, 400
# One divergence in this many draws moves no quantile that the draws can estimate.
_DRAWS_PER_DIVERGENCE = 2000
# Chains with fewer draws than this are too short to judge.
_SHORTEST_CHAIN = 8
# `quick_mixing` takes its rough median from this many draws of each half chain, to save sorting.
_DRAWS_FOR_MEDIAN = 50
# NUTS is run again if under this share of its draws are effective, counting at most those of a
# default fit: a longer run needs no more effective draws than that one does.
_LEAST_EFFECTIVE_SHARE, _DEFAULT_DRAWS = 0.15, 4000
# It is also run again if R-hat comes this near to its limit in a run of at least this many draws.
# A shorter run may do so by chance.
_RETRY_R_HAT, _DRAWS_TO_TRUST_R_HAT = 1.008, 2000


def measure_mixing(draws: Parameters) -> dict[str, np.ndarray]:
    """Return ArviZ's rank-normalised R-hat and effective sample sizes for each parameter."""
    from arviz_stats.base import array_stats

    chains = np.stack(list(draws.values()))
    parameters, chain_count, length = chains.shape
    if length < _SHORTEST_CHAIN:  # The draws are worth their number at most.
        count = np.full(parameters, float(chain_count * length))
        return {"r_hat": np.full(parameters, np.nan), "ess_bulk": count, "ess_tail": count}
    if chain_count == 1:  # R-hat needs two chains; the halves of one serve.
        chains = np.concatenate(np.split(chains[..., : length // 2 * 2], 2, axis=2), axis=1)
    with np.errstate(all="ignore"):
        return {
            "r_hat": array_stats.rhat(chains),
            "ess_bulk": array_stats.ess(chains, method="bulk"),
            "ess_tail": array_stats.ess(chains, method="tail", prob=(0.05, 0.95)),
        }


def quick_mixing(
    draws: Parameters, accepted: np.ndarray, known_ess: tuple[float, np.ndarray] | None
) -> dict[str, np.ndarray]:
    """Return the mixing of the direct sampler's draws, quickly and without importing ArviZ.

    R-hat compares the half chains' shares of draws above a rough median. The effective sample sizes
    follow from how often draws repeat, which is where `accepted` is False; `known_ess` holds them
    if the sampler has computed them already.
    """
    length = accepted.shape[1] // 2
    chains = np.stack(list(draws.values()))[..., : 2 * length]
    halves = chains.reshape(len(chains), -1, length)
    early = np.sort(halves[:, :, :_DRAWS_FOR_MEDIAN].reshape(len(halves), -1))
    shares = (halves > early[:, early.shape[1] // 2, None, None]).mean(axis=-1)
    with np.errstate(all="ignore"):
        between, within = shares.var(axis=-1, ddof=1), (shares * (1 - shares)).mean(axis=-1)
        r_hat = np.sqrt(1 - 1 / length + between / within)
    bulk, tails = known_ess or effective_draws(draws, accepted)
    return {"r_hat": r_hat, "ess_bulk": np.full(len(chains), bulk), "ess_tail": tails}


def mixes_slowly(mixing: dict[str, np.ndarray], draws: int) -> bool:
    """Return whether a run by NUTS is much worse than one of this many draws should be."""
    ess = np.minimum(mixing["ess_bulk"], mixing["ess_tail"])
    has_few = ess < _LEAST_EFFECTIVE_SHARE * min(draws, _DEFAULT_DRAWS)
    disagrees = (mixing["r_hat"] > _RETRY_R_HAT) & (draws >= _DRAWS_TO_TRUST_R_HAT)
    return bool(has_few.any() or disagrees.any())


def sampling_doubts(
    names: list[str], mixing: dict[str, np.ndarray], stats: dict[str, np.ndarray]
) -> list[str]:
    """Return a warning, with its remedy, for each check of the sampler that fails."""
    doubts = []
    diverging = stats.get("diverging", np.zeros(1))
    if diverging.sum() > diverging.size / _DRAWS_PER_DIVERGENCE:
        doubts.append(
            f"{diverging.sum()} of {diverging.size} draws diverged, so some of the posterior may "
            "be missed; smaller steps did not help. Use firmer priors, less rounded data or a "
            f"narrower range for {argument('box_cox')}."
        )
    is_direct = "accepted" in stats
    remedy = "Fit again with more draws" + (
        f", or with {option('sampler', 'nuts')}." if is_direct else "."
    )
    r_hat, ess = mixing["r_hat"], np.minimum(mixing["ess_bulk"], mixing["ess_tail"])
    if (r_hat > _LARGEST_R_HAT).any():
        worst = int(np.nanargmax(r_hat))
        doubts.append(
            f"The chains disagree: R-hat is {r_hat[worst]:.3f} for {names[worst]}, above "
            f"{_LARGEST_R_HAT}. {remedy}"
        )
    if (ess < _SMALLEST_ESS).any():
        worst = int(np.nanargmin(ess))
        doubts.append(
            f"The effective sample size (ESS) is {ess[worst]:.0f} for {names[worst]}, under "
            f"{_SMALLEST_ESS}. {remedy}"
        )
    return doubts


def parameter_table(draws: Parameters, prob: float, mixing: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return a row for each parameter, with its interval, its moments and its mixing."""
    flat = np.stack([values.ravel() for values in draws.values()])
    with np.errstate(all="ignore"):
        moments = {"mean": flat.mean(axis=1), "sd": flat.std(axis=1, ddof=1)}
    return pd.DataFrame(
        central_interval(flat, prob) | moments | mixing,
        index=pd.Index(list(draws), name="parameter"),
    )
