"""The subject of a report: its fits, and the question that is put to all of them.

`checked_study` checks the arguments of `report` and fills in their defaults. The `Study` that it
returns is handed to every section, and computes once what they share, such as the return levels. A
*climate* is one value of each covariate.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

import bayes_extremes.plot as plot
from bayes_extremes.common import (
    DataError,
    FitError,
    KeptWarning,
    ModelError,
    check,
    depends_on_time,
    is_ensemble,
    is_list,
)
from bayes_extremes.data.samples import Region, Sample, season_phrase
from bayes_extremes.likelihood.observations import observations_of, same_data
from bayes_extremes.plot.figures import as_png
from bayes_extremes.posterior import Average, Fit, ThresholdAverage
from bayes_extremes.regional import RegionalFit
from bayes_extremes.reporting._page import NumberFormat, climate_text, period_text, quoted
from bayes_extremes.results import exceedance_window, latest_climate

REFUSALS = (DataError, ModelError, FitError)
"""The errors that say that a method does not apply. The report passes their reason on."""

# These are the customary return periods, in years.
_DEFAULT_PERIODS = (2, 10, 50, 100, 1000)
# The resolution trades sharpness in print against the size of the file, which holds every figure.
DOTS_PER_INCH = 130


@dataclass(frozen=True)
class PreparedResults:
    """Figures and results that the command has already, for the same fits and question."""

    figures: Mapping[str, bytes] = field(default_factory=dict)
    """PNG files, by the stem of their name."""
    levels: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """The return levels, by the name of the fit."""
    alone: xr.Dataset | None = None
    """The first regional fit's ``return_level_alone``."""
    l_moments: Any = None
    """Hosking and Wallis's analysis of the region."""


@dataclass(frozen=True)
class Study:
    """The fits by name, with the periods, climate and definition of the levels to report."""

    fits: dict[str, Any]
    periods: list[float]
    design_period: float
    """The period of the headline. It is one of `periods`."""
    at: dict[str, Any]
    """The climate: a value for each covariate that any of the fits needs."""
    definition: str
    prob: float
    """The probability of every interval."""
    seed: int
    """The seed of the report's own random numbers."""
    prepared: PreparedResults

    @property
    def first_fit(self) -> Any:
        return next(iter(self.fits.values()))

    @property
    def data(self) -> Sample | Region:
        """The first fit's sample or region. The others have the same tail and units."""
        return fitted_data(self.first_fit)

    @property
    def is_regional(self) -> bool:
        return isinstance(self.data, Region)

    @cached_property
    def samples(self) -> list[tuple[Sample, list[str]]]:
        """Each distinct sample, with the names of its fits."""
        groups: list[tuple[Sample, list[str]]] = []
        for name, fit in self.fits.items():
            for sample, names in groups:
                if same_data(sample, fit.sample):
                    names.append(name)
                    break
            else:
                groups.append((fit.sample, [name]))
        return groups

    @cached_property
    def single_fits(self) -> dict[str, Any]:
        """The fits that are not averages, and the further fits inside any average of models."""
        singles = {name: fit for name, fit in self.fits.items() if not isinstance(fit, Average)}
        for name, fit in self.fits.items():
            if isinstance(fit, Average) and not isinstance(fit, ThresholdAverage):
                for key, part in fit.fits.items():
                    if not any(part is single for single in singles.values()):
                        is_taken = str(key) in singles or str(key) in self.fits
                        singles[f"{name}: {key}" if is_taken else str(key)] = part
        return singles

    @property
    def threshold_averages(self) -> dict[str, ThresholdAverage]:
        return {name: fit for name, fit in self.fits.items() if isinstance(fit, ThresholdAverage)}

    def names_starting_with(self, lead: str) -> list[str]:
        """Return the names of the fits, with that of the leading fit moved to the front."""
        return sorted(self.fits, key=lambda name: name != lead)

    def climate_of(self, fit: Any) -> dict[str, Any] | None:
        """Return the part of `at` that this fit depends on, or None."""
        accepted = _accepted_covariates(fit)
        accepted.discard("time")
        if depends_on_time(fit, self.at):
            accepted.add("time")
        return {name: value for name, value in self.at.items() if name in accepted} or None

    def level_options(self, fit: Any) -> dict[str, Any]:
        """Return the keyword arguments with which this fit is asked for a return level."""
        return {"at": self.climate_of(fit), "definition": self.definition}

    @cached_property
    def levels(self) -> dict[str, xr.Dataset]:
        """Each fit's return levels at all the periods."""
        return dict(self.prepared.levels) or {
            name: fit.return_level(self.periods, prob=self.prob, **self.level_options(fit))
            for name, fit in self.fits.items()
        }

    def design_level(self, name: str) -> xr.Dataset:
        return self.levels[name].isel(period=self.periods.index(self.design_period))

    @cached_property
    def level_format(self) -> NumberFormat:
        """The format of all levels, to suit the first fit's design level or a region's smallest."""
        level = self.design_level(next(iter(self.fits)))
        if "site" in level.dims:
            level = level.isel(site=int(np.argmin(np.abs(level.estimate.to_numpy()))))
        return NumberFormat.for_interval(level, self.data.units)

    @property
    def level_name(self) -> str:
        return f"{period_text(self.design_period)}-year level"

    @property
    def percent(self) -> str:
        """The probability of the intervals, as in "95%"."""
        return f"{100 * self.prob:g}%"

    @property
    def level_columns(self) -> tuple[str, ...]:
        return "Estimate", f"{self.percent} interval", "Predictive"

    @property
    def interval_shares(self) -> list[float]:
        """The probabilities under an interval's lower end, the median and its upper end."""
        return [(1 - self.prob) / 2, 0.5, (1 + self.prob) / 2]

    def conditions(self, name: str) -> str:
        """Return any words to follow a fit's level, such as " in Dec-Feb at time = 2050"."""
        at, months = self.climate_of(self.fits[name]), fitted_data(self.fits[name]).months
        season = "" if "month" in self.at else season_phrase(months)
        return season + (f" at {climate_text(at)}" if at else "")

    def png(
        self,
        name: str,
        size: tuple[float, float],
        draw: Callable[[Any], Any],
        *,
        panel: tuple[int, int] = (1, 1),
    ) -> bytes:
        """Return the prepared figure of this name, or else draw one of this size in inches.

        `draw` is given the axes, or an array of them if `panel` has several rows or columns.
        """
        if name in self.prepared.figures:
            return self.prepared.figures[name]
        return as_png(lambda figure: draw(figure.subplots(*panel)), size, dpi=DOTS_PER_INCH)

    def diagnostics_png(self, name: str, fit: Any) -> bytes:
        """Return the `png` of a fit's diagnostic panel."""
        options: dict[str, Any] = {"prob": self.prob, "max_period": longest_drawn(self.periods)}
        draw = partial(plot.diagnostics, fit, **options)
        return self.png(name, (10, 7.5), lambda axes: draw(ax=axes), panel=(2, 2))


def longest_drawn(periods: Sequence[float]) -> float:
    """Return the period at which curves of levels end: 1,000 years, or the longest tabulated."""
    return max(_DEFAULT_PERIODS[-1], *periods)


def checked_study(
    fits: Any,
    *,
    periods: Any = None,
    design_period: float | None = None,
    at: Any = None,
    definition: str = "annual",
    prob: float = 0.95,
    seed: int | None = None,
    prepared: PreparedResults | None = None,
) -> Study:
    """Check these arguments of `report`, and fill in their defaults."""
    named = _fits_by_name(fits)
    _check_comparable(named)
    check.choice("definition", definition, ("annual", "recurrence"))
    if periods is None:
        periods = default_periods(max(shortest_period(fit, definition) for fit in named.values()))
    periods = list(dict.fromkeys(check.numbers("periods", periods).tolist()))
    if design_period is None:
        design_period = 100 if 100 in periods else max(periods)
    elif check.positive("design_period", design_period) not in periods:
        periods = sorted([*periods, design_period])
    climate = _checked_climate(named, at)
    if seed is None:
        known = [each for fit in named.values() for each in seeds_of(fit) if each is not None]
        seed = known[0] if known else 0
    seed, prob = check.whole_number("seed", seed, 0), check.probability("prob", prob)
    return Study(
        named,
        periods,
        design_period,
        climate,
        definition,
        prob,
        seed,
        prepared or PreparedResults(),
    )


def _fits_by_name(fits: Any) -> dict[str, Any]:
    """Return the Bayesian fits as a dict with text keys. A single fit is named after its model."""
    given = dict(fits) if isinstance(fits, Mapping) else {None: fits}
    if not given:
        raise ModelError('report needs a fit, or a dict of fits such as {"three": a, "four": b}.')
    for name, fit in given.items():
        if not isinstance(fit, Fit | Average | RegionalFit):
            kind = "frequentist fit" if hasattr(type(fit), "loglik") else type(fit).__name__
            subject = "got" if name is None else f"{name!r} is"
            raise ModelError(
                "report takes what fit, average, average_thresholds, fit_region, from_draws or "
                f"load returns, or a dict of those by name; {subject} a {kind}. Other results go "
                "in also."
            )
    if isinstance(fits, Average):
        return {"Threshold average" if isinstance(fits, ThresholdAverage) else "Average": fits}
    if not isinstance(fits, Mapping):
        prefix = "" if fits.model.box_cox is False else "Box-Cox "
        return {prefix + type(fits.model).__name__: fits}
    named = {str(name): fit for name, fit in given.items()}
    if len(named) < len(given):
        raise ModelError("Two of the fits have names that read the same. Rename one.")
    return named


def _check_comparable(fits: dict[str, Any]) -> None:
    """Refuse fits whose levels are not of the same quantity, since they stand side by side."""
    (first_name, first), *others = fits.items()
    for name, fit in others:
        one, other = fitted_data(first), fitted_data(fit)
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


def _checked_climate(fits: dict[str, Any], at: Any) -> dict[str, Any]:
    """Check `at`, and complete it with the last year and the other covariates' means."""
    given = check.climate("at", at)
    for name, value in given.items():
        if is_list(value):
            raise DataError(f"A report is for one climate. Give one value of {name!r} in at.")
        picks_year = name == "time" and any(map(is_ensemble, given.values()))
        if not picks_year and not any(name in _accepted_covariates(fit) for fit in fits.values()):
            raise ModelError(f"at has {name!r}, on which none of the fits depends. Leave it out.")
    for name, fit in fits.items():
        if "month" in given and not fit.model.covariate_names:
            raise ModelError(f"{quoted(name)} has no level for one month. Leave it, or month, out.")
    defaults: dict[str, Any] = {}
    for fit in fits.values():
        if set(fit.required_covariates) - set(given) - set(defaults):
            defaults = _default_climate(fit) | defaults
    # Round as `climate_text` does, so that the levels are for the very values that are stated.
    rounded = {name: float(f"{x:.6g}") for name, x in defaults.items() if isinstance(x, float)}
    return defaults | rounded | given


def _accepted_covariates(fit: Any) -> set[str]:
    """Return the names that this fit takes in `at`, be they required or optional."""
    required = set(fit.required_covariates)
    if fit.model.covariate_names:
        return required | {"month"} | (fit.model.covariate_names & {"time"})
    # Without formulas, a fit can need a time only because its threshold varies.
    return (required | {"threshold"}) if required else set()


def _default_climate(fit: Any) -> dict[str, Any]:
    """Return the last year and the other covariates' means, for any kind of fit."""
    if isinstance(fit, Average):
        return {name: x for part in fit.fits.values() for name, x in _default_climate(part).items()}
    if isinstance(fit, RegionalFit):
        return latest_climate(fit.__contents__().problem.one_site)
    return latest_climate(fit.__contents__().problem)


# Facts that the sections need of any kind of fit.


def fitted_data(fit: Any) -> Sample | Region:
    return fit.region if isinstance(fit, RegionalFit) else fit.sample


def component_fits(fit: Any) -> list[Any]:
    """Return the single fits inside an average, or else the fit itself."""
    if isinstance(fit, Average):
        return [single for part in fit.fits.values() for single in component_fits(part)]
    return [fit]


def seeds_of(fit: Any) -> list[int | None]:
    """Return a fit's seed, or the distinct ones of an average's fits. None is one not known."""
    parts = [fit] if isinstance(fit, ThresholdAverage) else component_fits(fit)
    return list(dict.fromkeys(part.seed for part in parts))


def notes_without_warnings(result: Any) -> list[str]:
    """Return a result's notes but for its warnings, which have a section of their own."""
    notes = [note for note in result.notes if not isinstance(note, KeptWarning)]
    # Notes spell the letter out for the sake of consoles, and a page can show it.
    return [re.sub(r"\blambda\b", "λ", note) for note in notes if not note.startswith("Warning")]


def default_periods(shortest: float) -> list[int]:
    """Return the customary periods over `shortest` or, if there is none, about ten times that."""
    periods = [period for period in _DEFAULT_PERIODS if period > shortest]
    return periods or [10 * math.ceil(shortest)]


def shortest_period(fit: Any, definition: str) -> float:
    """Return the period in years of the least extreme level that a fit can give."""
    if isinstance(fit, RegionalFit):
        return 1.0
    if isinstance(fit, ThresholdAverage):
        annual = fit.shortest_period
        # An annual period T is a recurrence interval of -1 / log(1 - 1/T). The floor is for T = 1.
        return annual if definition == "annual" else -1 / math.log(max(1 - 1 / annual, 1e-16))
    observations = observations_of(fit.sample)
    return observations.shortest_period(exceedance_window(observations, definition))
