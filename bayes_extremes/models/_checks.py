"""The numbers behind the diagnostic plots, for any way of fitting."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_extremes._errors import FitWarning, warn
from bayes_extremes.data._samples import Sample
from bayes_extremes.models import _questions
from bayes_extremes.models._problem import Problem

_MOST_RANKS = 600

FEWEST = 10
"""Fewer draws beyond an end of an interval, or behind a mean, give no reliable figure."""


def labels(sample: Sample) -> dict[str, str]:
    """The attributes of a variable that is in the sample's units."""
    return {"long_name": sample.name or "Value"} | ({"units": sample.units} if sample.units else {})


def warn_if_few(prob: float, count: int, what: str) -> None:
    """Warn if under `FEWEST` of the draws or resamples lie beyond each end of an interval."""
    needed = round(2 * FEWEST / (1 - prob))
    if count < needed:
        warn(
            f"{count} {what} are too few for a {100 * prob:g}% interval: its ends rest on "
            f"{count * (1 - prob) / 2:.2g} {what} each. Use at least {needed} {what} in all.",
            FitWarning,
        )


def interval(draws: np.ndarray, prob: float) -> dict[str, np.ndarray]:
    """The median and the equal-tailed interval along the last axis."""
    ordered = np.sort(draws, axis=-1)
    summary = {}
    for name, share in (("estimate", 0.5), ("lower", (1 - prob) / 2), ("upper", (1 + prob) / 2)):
        index, part = divmod(share * (draws.shape[-1] - 1), 1)
        below, above = (
            ordered[..., int(index)],
            ordered[..., min(int(index) + 1, draws.shape[-1] - 1)],
        )
        # Unlike numpy.quantile's, this form of the interpolation passes infinities through.
        summary[name] = below if part == 0 else (1 - part) * below + part * above
    return summary


def levels_dataset(
    sample: Sample, periods: np.ndarray, levels: dict[str, np.ndarray], **attrs: Any
) -> xr.Dataset:
    return xr.Dataset(
        {name: ("period", values, labels(sample)) for name, values in levels.items()},
        coords={"period": ("period", periods, {"units": "years"})},
        attrs=attrs,
    )


def probabilities_dataset(
    sample: Sample, levels: np.ndarray, probabilities: dict[str, np.ndarray], **attrs: Any
) -> xr.Dataset:
    return xr.Dataset(
        {name: ("level", values) for name, values in probabilities.items()},
        coords={"level": ("level", levels, labels(sample))},
        attrs=attrs,
    )


def ranks_shown(count: int) -> np.ndarray:
    """All ranks of a small sample; of a large one an even choice and all the most extreme."""
    if count <= _MOST_RANKS:
        return np.arange(count)
    even = np.linspace(0, count - 1, _MOST_RANKS // 2)
    extreme = count - np.geomspace(1, count, _MOST_RANKS // 2)
    return np.unique(np.concatenate([even, extreme]).round().astype(int))


def diagnostics(
    problem: Problem, fitted: dict[str, np.ndarray], draws: dict[str, np.ndarray], prob: float
) -> xr.Dataset:
    """The model beside the data. Both sets of parameters are vectors; `draws` make the band."""
    if problem.varies:
        return _residuals(problem, fitted, prob)
    sample, centre, spread = problem.sample, problem.tail(fitted), problem.tail(draws)
    ranks = ranks_shown(len(sample))
    observed = _questions.ordered(sample)[ranks]
    survival = _questions.plotting_positions(len(sample))[ranks]
    band = interval(problem.quantile(spread, survival[:, None]), prob)
    band["estimate"] = np.median(problem.quantile(centre, survival[:, None]), axis=-1)

    margin = 0.08 * (observed[-1] - observed[0])
    start = observed[0] - margin if problem.threshold is None else problem.threshold
    grid = np.sort(np.linspace(start, observed[-1] + margin, 300))
    heights, edges = _histogram(sample.values, problem.threshold)
    units = labels(sample)
    return xr.Dataset(
        {
            "observed": ("rank", observed, units),
            "empirical": ("rank", 1 - survival),
            "probability": ("rank", 1 - problem.survival(centre, observed[:, None]).mean(axis=-1)),
            **{name: ("rank", values, units) for name, values in band.items()},
            "density": ("x", problem.density(centre, grid[:, None]).mean(axis=-1)),
            "histogram": ("bin", heights),
        },
        coords={"rank": ranks + 1, "x": ("x", grid, units), "edge": edges},
        attrs={"prob": prob, "band": "the model's quantile"},
    )


def _residuals(problem: Problem, fitted: dict[str, np.ndarray], prob: float) -> xr.Dataset:
    """The same for residuals, whose band is that of the ordered values of their known law."""
    count, maxima = len(problem.sample), problem.model._family.block_maxima
    thinned = {name: values[:: 1 + len(values) * count // 2**22] for name, values in fitted.items()}
    survival = problem.survival(problem.fitted(thinned), problem.sample.values).mean(axis=0)
    survival = np.sort(np.clip(survival, 1e-300, 1 - 1e-16))[::-1]

    def reduced(p: np.ndarray) -> np.ndarray:
        return -np.log(-np.log1p(-p)) if maxima else -np.log(p)

    ranks, residuals = ranks_shown(count), reduced(survival)
    positions = _questions.plotting_positions(count)[ranks]
    lower, upper = (
        reduced(special.betaincinv(count - ranks, ranks + 1, (1 + way * prob) / 2))
        for way in (1, -1)
    )
    grid = np.linspace(residuals[0] - 0.5 if maxima else 0, residuals[-1] + 0.5, 300)
    heights, edges = _histogram(residuals, None if maxima else 0.0)
    name = {"long_name": f"{'Gumbel' if maxima else 'exponential'} residual"}
    by_rank = {"empirical": 1 - positions, "probability": 1 - survival[ranks]}
    by_rank |= {"estimate": reduced(positions), "lower": lower, "upper": upper}
    return xr.Dataset(
        {
            "observed": ("rank", residuals[ranks], name),
            **{key: ("rank", values) for key, values in by_rank.items()},
            "density": ("x", np.exp(-grid - maxima * np.exp(-grid))),
            "histogram": ("bin", heights),
        },
        coords={"rank": ranks + 1, "x": ("x", grid, name), "edge": edges},
        attrs={"prob": prob, "band": "an ordered residual"},
    )


def _histogram(values: np.ndarray, threshold: float | None) -> tuple[np.ndarray, np.ndarray]:
    ends = values if threshold is None else np.append(values, threshold)
    bins = int(np.clip(1.3 * np.sqrt(len(values)), 5, 40))
    return np.histogram(values, bins, range=(ends.min(), ends.max()), density=True)


def with_observations(curve: xr.Dataset, sample: Sample, window: float) -> xr.Dataset:
    """A return-level curve with the data at their empirical return periods."""
    ranks = ranks_shown(len(sample))
    return curve.assign(
        observed=("rank", _questions.ordered(sample)[ranks], labels(sample)),
        observed_period=("rank", _questions.observed_periods(sample, window)[ranks]),
    )
