"""What a report is about: its fits and its question, checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_extremes.common import DataError, FitError, ModelError, check
from bayes_extremes.data.samples import Region, Sample
from bayes_extremes.likelihood.observations import observations_of, same_data
from bayes_extremes.models import specification
from bayes_extremes.posterior import Average, Fit, ThresholdAverage
from bayes_extremes.regional import RegionalFit
from bayes_extremes.reporting._wording import Digits, climate, quoted, years
from bayes_extremes.results import latest_climate, window_of

REFUSALS = (DataError, ModelError, FitError)
"""What the package raises where a method does not apply. The report passes the reason on."""

_PERIODS = (2, 10, 50, 100, 1000)
_DOTS_PER_INCH = 130


@dataclass(frozen=True)
class Prepared:
    """What the command has drawn or worked out already, for the same fits and question."""

    figures: Mapping[str, bytes] = field(default_factory=dict)
    """PNG files, by the stem of their name."""
    levels: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """By the name of the fit."""
    alone: xr.Dataset | None = None
    """The first regional fit's ``return_level_alone``."""
    l_moments: Any = None
    """Hosking and Wallis's analysis."""


@dataclass(frozen=True)
class Study:
    fits: dict[str, Any]
    periods: list[float]
    design_period: float
    at: dict[str, Any]
    definition: str
    seed: int
    """For the report's own random numbers."""
    prepared: Prepared

    @property
    def first(self) -> Any:
        return next(iter(self.fits.values()))

    @property
    def data(self) -> Sample | Region:
        """The first fit's. All have its tail and its units."""
        return data_of(self.first)

    @cached_property
    def samples(self) -> list[tuple[Sample, list[str]]]:
        """Each distinct sample, with the names of its fits."""
        found: list[tuple[Sample, list[str]]] = []
        for name, fit in self.fits.items():
            names = next((names for each, names in found if same_data(each, fit.sample)), None)
            if names is None:
                found.append((fit.sample, [name]))
            else:
                names.append(name)
        return found

    @cached_property
    def single_fits(self) -> dict[str, Any]:
        """The fits, with each average of models replaced by those of its parts that are new."""
        found = {name: fit for name, fit in self.fits.items() if not isinstance(fit, Average)}
        for name, fit in self.fits.items():
            if isinstance(fit, Average) and not isinstance(fit, ThresholdAverage):
                for part_name, part in fit.fits.items():
                    if not any(part is each for each in found.values()):
                        is_taken = str(part_name) in found or str(part_name) in self.fits
                        found[f"{name}: {part_name}" if is_taken else str(part_name)] = part
        return found

    def climate_of(self, fit: Any) -> dict[str, Any] | None:
        """The part of `at` that this fit depends on."""
        known = _names_known(fit)
        return {name: value for name, value in self.at.items() if name in known} or None

    def question(self, fit: Any) -> dict[str, Any]:
        """The arguments of a return level, but for its periods."""
        return {"at": self.climate_of(fit), "definition": self.definition}

    @cached_property
    def levels(self) -> dict[str, xr.Dataset]:
        return dict(self.prepared.levels) or {
            name: fit.return_level(self.periods, **self.question(fit))
            for name, fit in self.fits.items()
        }

    def design_level(self, name: str) -> xr.Dataset:
        return self.levels[name].isel(period=self.periods.index(self.design_period))

    @cached_property
    def digits(self) -> Digits:
        level = self.design_level(next(iter(self.fits)))
        if "site" in level.dims:
            level = level.isel(site=int(np.argmin(np.abs(level.estimate.to_numpy()))))
        return Digits.suiting(level, self.data.units)

    @property
    def level_name(self) -> str:
        return f"{years(self.design_period)}-year level"

    def when(self, name: str) -> str:
        """A fit's climate, to follow the name of a level."""
        at = self.climate_of(self.fits[name])
        return f" at {climate(at)}" if at else ""

    def png(self, name: str, size: tuple[float, float], draw: Callable[[Figure], Any]) -> bytes:
        """A figure that pyplot never hears of, so that none is left open or shown."""
        if name in self.prepared.figures:
            return self.prepared.figures[name]
        figure, file = Figure(figsize=size, layout="constrained"), BytesIO()
        draw(figure)
        figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, transparent=False)
        return file.getvalue()


def study_of(
    fits: Any,
    *,
    periods: Any = None,
    design_period: float | None = None,
    at: Any = None,
    definition: str = "annual",
    seed: int | None = None,
    prepared: Prepared | None = None,
) -> Study:
    """From the arguments of `report`."""
    named = _by_name(fits)
    _check_alike(named)
    check.choice("definition", definition, ("annual", "recurrence"))
    if periods is None:
        shortest = max(shortest_period(fit, definition) for fit in named.values())
        periods = [period for period in _PERIODS if period > shortest] or [10 * math.ceil(shortest)]
    periods = list(dict.fromkeys(check.numbers("periods", periods).tolist()))
    if design_period is None:
        design_period = 100 if 100 in periods else max(periods)
    elif check.positive("design_period", design_period) not in periods:
        periods = sorted([*periods, design_period])
    return Study(
        named,
        periods,
        design_period,
        _climate(named, at),
        definition,
        0 if seed is None else check.whole("seed", seed, 0),
        prepared or Prepared(),
    )


def data_of(fit: Any) -> Sample | Region:
    return fit.region if isinstance(fit, RegionalFit) else fit.sample


def has_free_lam(fit: Any) -> bool:
    if isinstance(fit, Average):
        return any(has_free_lam(part) for part in fit.fits.values())
    return specification(fit.model).lam_range is not None


def has_box_cox(fit: Any) -> bool:
    if isinstance(fit, Average):
        return any(has_box_cox(part) for part in fit.fits.values())
    return specification(fit.model).transforms


def plain_notes(fit: Any) -> list[str]:
    """A result's notes without its warnings, which have a section of their own."""
    return [note for note in fit.notes if not note.startswith("Warning")]


def shortest_period(fit: Any, definition: str) -> float:
    """The return period of the least extreme level that a fit answers for."""
    if isinstance(fit, RegionalFit):
        return 1.0
    if isinstance(fit, ThresholdAverage):
        annual = fit.shortest_period
        return annual if definition == "annual" else -1 / math.log(max(1 - 1 / annual, 1e-16))
    observations = observations_of(fit.sample)
    return observations.shortest_period(window_of(observations, definition))


def _by_name(fits: Any) -> dict[str, Any]:
    given = dict(fits) if isinstance(fits, Mapping) else {None: fits}
    if not given:
        raise ModelError('report needs a fit, or a dict of fits such as {"three": a, "four": b}.')
    for name, fit in given.items():
        if not isinstance(fit, Fit | Average | RegionalFit):
            what = "frequentist fit" if hasattr(type(fit), "loglik") else type(fit).__name__
            which = "got" if name is None else f"{name!r} is"
            raise ModelError(
                "report takes what fit, average, average_thresholds, fit_region, from_draws or "
                f"load returns, or a dict of those by name; {which} a {what}."
            )
    if not isinstance(fits, Mapping):
        return {_usual_name(fits): fits}
    named = {str(name): fit for name, fit in given.items()}
    if len(named) < len(given):
        raise ModelError("Two of the fits have names that read the same. Rename one.")
    return named


def _usual_name(fit: Any) -> str:
    if isinstance(fit, Average):
        return "Threshold average" if isinstance(fit, ThresholdAverage) else "Average"
    return ("" if fit.model.box_cox is False else "Box-Cox ") + type(fit.model).__name__


def _check_alike(fits: dict[str, Any]) -> None:
    """Their levels stand in one table, so they must be levels of one thing."""
    (first_name, first), *others = fits.items()
    for name, fit in others:
        one, other = data_of(first), data_of(fit)
        if isinstance(one, Region) != isinstance(other, Region):
            difference = "one is of a region and one of a single record"
        elif one.tail != other.tail:
            difference = "they are of different tails"
        elif one.units != other.units:
            difference = f"their units are {one.units!r} and {other.units!r}"
        elif isinstance(one, Region) and not one.table.equals(fit.region.table):
            difference = "their regions have different values"
        else:
            continue
        raise DataError(
            f"{first_name!r} and {name!r} cannot share a report: {difference}. Write one for each."
        )


def _names_known(fit: Any) -> set[str]:
    names = set(fit.required_covariates)
    if fit.model.covariate_names:
        return names | {"month"} | (fit.model.covariate_names & {"time"})
    return names | ({"threshold"} if names else set())


def _climate(fits: dict[str, Any], at: Any) -> dict[str, Any]:
    """What `at` leaves out is the last year, or the covariate's mean."""
    if at is not None and not isinstance(at, Mapping | pd.Series):
        raise ModelError(f"at must be a dict such as {{'time': 2050}}, not {at!r}.")
    given = {} if at is None else dict(at.items())
    for name, value in given.items():
        if np.ndim(value):
            raise DataError(f"A report is for one climate. Give one value of {name!r} in at.")
        if not any(name in _names_known(fit) for fit in fits.values()):
            raise ModelError(f"at has {name!r}, on which none of the fits depends. Leave it out.")
    for name, fit in fits.items():
        if "month" in given and not fit.model.covariate_names:
            raise ModelError(f"{quoted(name)} has no level for one month. Leave it, or month, out.")
    usual: dict[str, Any] = {}
    for fit in fits.values():
        if set(fit.required_covariates) - set(given) - set(usual):
            usual = _latest_climate(fit) | usual
    # The levels are for the very values that the report states.
    usual = {name: float(f"{x:.6g}") if isinstance(x, float) else x for name, x in usual.items()}
    return usual | given


def _latest_climate(fit: Any) -> dict[str, Any]:
    if isinstance(fit, Average):
        return {name: x for part in fit.fits.values() for name, x in _latest_climate(part).items()}
    if isinstance(fit, RegionalFit):
        table = fit.region.table.dropna(how="all")
        fit = fit.site(table.count()[table.iloc[-1].notna()].idxmax())
    return latest_climate(fit.__contents__().problem)
