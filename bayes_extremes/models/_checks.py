"""The numbers behind the diagnostic plots, for any way of fitting."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes._errors import FitWarning, warn
from bayes_extremes.data._samples import Sample
from bayes_extremes.models import _questions
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._tail import Tail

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


def diagnostics(problem: Problem, centre: Tail, spread: Tail, prob: float) -> xr.Dataset:
    """The model beside the data. Both tails are vectors of draws; `spread` makes the band."""
    sample = problem.sample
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
        attrs={"prob": prob},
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
