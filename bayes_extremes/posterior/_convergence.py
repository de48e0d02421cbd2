"""Whether the draws of a fit can be trusted."""

import numpy as np
import pandas as pd

from bayes_extremes.common import argument, option, worded
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem, in_batches, record_doubts, thinned
from bayes_extremes.results import central_interval
from bayes_extremes.sampling.direct import effective_draws

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400


def measure_mixing(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """ArviZ's rank-normalised R-hat and effective sample sizes, for each parameter."""
    from arviz_stats.base import array_stats

    chains = np.stack(list(draws.values()))
    if chains.shape[2] < 8:
        # Too short to judge; the draws are worth their number at most.
        count = np.full(len(chains), float(chains[0].size))
        return {"r_hat": np.full(len(chains), np.nan), "ess_bulk": count, "ess_tail": count}
    if chains.shape[1] == 1:  # R-hat needs two chains; the halves of one serve.
        chains = np.concatenate(
            np.split(chains[..., : chains.shape[2] // 2 * 2], 2, axis=2), axis=1
        )
    with np.errstate(all="ignore"):
        return {
            "r_hat": array_stats.rhat(chains),
            "ess_bulk": array_stats.ess(chains, method="bulk"),
            "ess_tail": array_stats.ess(chains, method="tail", prob=(0.05, 0.95)),
        }


def quick_mixing(
    draws: dict[str, np.ndarray],
    moved: np.ndarray,
    effective: tuple[float, np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    """`measure_mixing` for the direct sampler: much quicker, and without importing ArviZ.

    R-hat compares the half chains' shares of draws above a rough median, and the effective sample
    size follows from how often draws repeat. `effective` is that size, if the sampler has found it.
    """
    chains = np.stack(list(draws.values()))[..., : moved.shape[1] // 2 * 2]
    halves = chains.reshape(len(chains), -1, moved.shape[1] // 2)
    first = np.sort(halves[:, :, :50].reshape(len(halves), -1))
    shares = (halves > first[:, first.shape[1] // 2, None, None]).mean(axis=-1)
    with np.errstate(all="ignore"):
        r_hat = np.sqrt(
            1
            - 1 / halves.shape[2]
            + shares.var(axis=-1, ddof=1) / (shares * (1 - shares)).mean(axis=-1)
        )
    bulk, tails = effective or effective_draws(draws, moved)
    return {"r_hat": r_hat, "ess_bulk": np.full(len(chains), bulk), "ess_tail": tails}


def mixes_slowly(mixing: dict[str, np.ndarray], draws: int) -> bool:
    """Whether a run is much worse than one of this many draws should be."""
    slow = np.minimum(mixing["ess_bulk"], mixing["ess_tail"]) < 0.15 * min(draws, 4000)
    apart = (mixing["r_hat"] > 1.008) & (draws >= 2000)
    return bool(slow.any() or apart.any())


def sampling_trouble(
    names: list[str], mixing: dict[str, np.ndarray], stats: dict[str, np.ndarray]
) -> list[str]:
    """A message, with its remedy, for each check of the sampler that fails."""
    found = []
    diverging = stats.get("diverging", np.zeros(1))
    # One in two thousand moves no quantile that the draws can estimate.
    if diverging.sum() > diverging.size / 2000:
        found.append(
            f"{diverging.sum()} of {diverging.size} draws diverged, so some of the posterior may "
            "be missed; smaller steps did not help. Use firmer priors, less rounded data or a "
            f"narrower range for {argument('box_cox')}."
        )
    remedy = "Fit again with more draws" + (
        f", or with {option('sampler', 'nuts')}." if "accepted" in stats else "."
    )
    r_hat, ess = mixing["r_hat"], np.minimum(mixing["ess_bulk"], mixing["ess_tail"])
    if (r_hat > LARGEST_R_HAT).any():
        worst = int(np.nanargmax(r_hat))
        found.append(
            f"The chains disagree: R-hat is {r_hat[worst]:.3f} for {names[worst]}, above "
            f"{LARGEST_R_HAT}. {remedy}"
        )
    if (ess < SMALLEST_ESS).any():
        worst = int(np.nanargmin(ess))
        found.append(
            f"The effective sample size (ESS) is {ess[worst]:.0f} for {names[worst]}, under "
            f"{SMALLEST_ESS}. {remedy}"
        )
    return found


def model_trouble(problem: Problem, reported: dict[str, np.ndarray]) -> list[str]:
    """A message for each way in which the data do not support the model."""
    found = record_doubts(problem)
    if len(problem.sample) < 10:
        found.append(
            f"With only {len(problem.sample)} values the tail is set by the prior more than by the "
            "data. Use a longer record, or priors that hold what is known from elsewhere."
        )
    shape = reported.get("shape_y", reported.get("shape"))
    if shape is not None and problem.priors:
        least, most = shape.min(), shape.max()
        for bound, end in zip(problem.shape_bounds, ("most", "least"), strict=True):
            near = 2 * least - most < bound < 2 * most - least
            if near and np.mean(np.abs(shape - bound) < 0.25 * shape.std()) > 0.01:
                found.append(_on_shape_bound(problem, bound, end))
    if problem.structure.limits_shift and _shift_nears_its_limit(problem, reported):
        found.append(
            f"With {argument('box_cox')}, every value or threshold less its shift has to be "
            "positive, and that holds the shift back here. Measure from a lower zero, or use "
            f"{worded('factor=', command='--factor-trend')} for the trend."
        )
    # At a large λ the transformed location and scale can overflow, but nothing depends on them.
    undefined = [
        name for name in ("location", "scale") if not np.isfinite(reported.get(name, 0.0)).all()
    ]
    if undefined:
        found.append(
            f"Some draws have no finite {' or '.join(undefined)}: with so few peaks a year, the "
            "annual maximum's location falls outside the positive numbers. Return levels are not "
            f"affected{worded('; use GPD for parameters that always exist', command='')}."
        )
    return found


def _shift_nears_its_limit(problem: Problem, draws: Parameters) -> bool:
    """Whether in over 5% of the draws the shift is over nine tenths of some value or threshold."""
    some = thinned(draws, 1000)
    likelihood = problem.pointwise.likelihood()
    reach = [likelihood.shift_reach(NumPy, each) for each in in_batches(some, len(problem.sample))]
    return bool(np.mean(np.concatenate(reach) > 0.9) > 0.05)


def _on_shape_bound(problem: Problem, bound: float, end: str) -> str:
    """Say why the shape has this bound. One value alone sets a bound at the least extreme end."""
    leans = f"The posterior leans on the bound {bound:.3g} for the shape"
    signed = problem.sample.sign * problem.sample.values
    if end == "least" and np.sum(signed == np.nanmin(signed)) == 1:
        return (
            f"{leans}, beyond which the likelihood of so few values has no limit. The fit is "
            "following a spike at the least extreme value. Use a longer record, or a firmer prior "
            "for shape."
        )
    return (
        f"{leans}, which is there because values are tied at the {end} extreme end of the sample. "
        "Use less rounded data, check for a cap on the values, or use a firmer prior for shape."
    )


def support_trouble(problem: Problem, draws: Parameters) -> list[str]:
    """A message if some draws rule out a value of the sample, as no posterior draw can."""
    possible = [
        np.isfinite(problem.pointwise.at(some)).all(axis=-1)
        for some in in_batches(draws, problem.pointwise.count)
    ]
    impossible = ~np.concatenate(possible)
    if not impossible.any():
        return []
    return [
        f"{impossible.sum()} of {impossible.size} draws put a value of the sample outside the "
        "support. Unless your model has another likelihood, check that the draws are for this "
        "sample, in its units, and that a positive shape is a heavy tail (SciPy's is the reverse)."
    ]


def parameter_table(draws: Parameters, prob: float, mixing: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each parameter: its interval, its moments, and how well it mixed."""
    flat = np.stack([values.ravel() for values in draws.values()])
    with np.errstate(all="ignore"):
        moments = {"mean": flat.mean(axis=1), "sd": flat.std(axis=1, ddof=1)}
    return pd.DataFrame(
        central_interval(flat, prob) | moments | mixing,
        index=pd.Index(list(draws), name="parameter"),
    )
