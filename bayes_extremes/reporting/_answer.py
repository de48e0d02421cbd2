"""The first section of a report: the design level, the other levels, and how far to trust them.

Each ``describe`` function writes one point of the list on trust, or returns "" if it has nothing to
say. The answer for a region has its own points, but borrows the wording on warnings and periods.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import bayes_extremes.plot as plot
from bayes_extremes.common import KeptWarning, counted, is_uncertain
from bayes_extremes.data.samples import Peaks, Region, Sample, season_text, years_observed
from bayes_extremes.data.time import in_years
from bayes_extremes.models import specification
from bayes_extremes.posterior import PRESSES_ON_RANGE, Average, Fit, ThresholdAverage
from bayes_extremes.reporting._alternatives import Lead, Refits
from bayes_extremes.reporting._models import PREDICTORS, parameter_label
from bayes_extremes.reporting._page import (
    Block,
    Bullets,
    CaptionedTable,
    Facts,
    NumberFormat,
    Picture,
    Section,
    Text,
    climate_text,
    heading,
    in_units,
    listed,
    period_text,
    quoted,
    weight_text,
    with_units,
)
from bayes_extremes.reporting._record import most_extreme
from bayes_extremes.reporting._study import (
    Study,
    component_fits,
    fitted_data,
    longest_drawn,
    notes_without_warnings,
)

# A period is called an extrapolation from this multiple of the record's length. A smaller ratio
# would be written as "1 times as long".
_EXTRAPOLATION_RATIO = 1.05
# More coefficients than this are counted, since a sentence on each would swamp the list.
_MOST_COEFFICIENTS_DESCRIBED = 3


def answer_section(study: Study, lead: Lead, refits: Refits, warnings: Sequence[str]) -> Section:
    """Give the leading fit's levels and the points on trust, and then the other fits' levels."""
    fit, level = study.fits[lead.name], study.design_level(lead.name)
    level_format = study.level_format
    level_name = study.level_name + study.conditions(lead.name)
    headline = [
        (f"{level_name}: estimate", level_format.amount(level.estimate)),
        (f"{study.percent} interval", with_units(level_format.interval(level), level_format.units)),
        ("Predictive level", level_format.amount(level.predictive)),
    ]
    trust = [
        describe_season(fit.sample),
        _describe_record_length(study, fit.sample),
        _describe_longest_period(study, lead.name),
        _describe_scenario(study, level),
        _describe_tail(study, fit),
        *_warnings_on_range_of_lam(study),
        _describe_coefficients(study, fit),
        _describe_other_fits(study, lead),
        _describe_average(fit),
        _describe_sensitivity(study, refits.table),
        _describe_named_prior(fit),
        _describe_assumptions(study, fit),
        _describe_checks(fit),
        describe_warnings(warnings),
    ]
    blocks: list[Block] = [
        *warning_alert(fit),
        Facts(headline, "headline"),
        _explain_headline(study, fit, level),
        _levels_table(study, lead.name),
        heading("How far to trust it"),
        Bullets([point for point in trust if point]),
        _levels_picture(study, lead.name),
    ]
    if len(study.fits) > 1:
        blocks.append(heading("The levels of the other fits"))
        blocks += [_levels_table(study, name) for name in study.fits if name != lead.name]
    return Section("answer", "The answer", blocks)


# The levels.


def warning_alert(fit: Any) -> list[Block]:
    """Return a box with one of the fit's warnings, if it has any, to stand above the levels.

    That is the first about the fit itself, which a lesser one about its data must not hide.
    """
    if not fit.warnings:
        return []
    more = " The section Warnings has more." if len(fit.warnings) > 1 else ""
    first = min(fit.warnings, key=lambda message: isinstance(message, KeptWarning))
    return [Text("alert", f"Read this before using the levels. {first}{more}")]


def _explain_headline(study: Study, fit: Any, level: Any) -> str:
    """Explain the estimate and the predictive level. At a floor the period is no probability."""
    text = (
        "The estimate is the posterior median. The predictive level also allows for the doubt "
        "about the parameters, which makes it the one to design to"
    )
    floor = fit.sample.floor
    if floor is None or level.predictive > floor:
        return f"{text}: {meaning_of_period(study, fit)}."
    return (
        f"{text}. The level is at the floor, {floor:g}, which the variable cannot go under. There "
        "the period does not give the chance; exceedance_probability does."
    )


def meaning_of_period(study: Study, fit: Any) -> str:
    """Return a clause that says how often the predictive level is passed, under the definition."""
    passes = "exceeds it" if study.data.tail == "upper" else "falls below it"
    period = period_text(study.design_period)
    months = fitted_data(fit).months
    season = None if months is None else season_text(months)
    if study.definition == "recurrence":
        event = "peak" if isinstance(fitted_data(fit), Peaks) else "block"
        event += "" if season is None else f" of {season}"
        span = "a year" if study.design_period == 1 else f"{period} years"
        return f"under the model, one {event} {passes} in {span}, on average"
    span = "any one year" if season is None else f"any one year's {season} season"
    if "month" in study.at:
        span = "this month of any one year"
    climate = " of that climate" if study.climate_of(fit) else ""
    return f"under the model, the chance that {span}{climate} {passes} is 1 in {period}"


def _levels_table(study: Study, name: str) -> CaptionedTable:
    """Tabulate one fit's levels by period, with the design period marked."""
    whose = f" by {quoted(name)}" if len(study.fits) > 1 else ""
    rows = [
        [period_text(period), *study.level_format.level_cells(study.levels[name].isel(period=row))]
        for row, period in enumerate(study.periods)
    ]
    return CaptionedTable(
        f"Return levels{whose}{study.conditions(name)}{in_units(study.data.units)}.",
        ("Period (years)", *study.level_columns),
        rows,
        marked_row=study.periods.index(study.design_period),
    )


def _levels_picture(study: Study, lead: str) -> Picture:
    """Draw all the fits' return levels, out to 1,000 years or the longest period."""

    def draw(ax: Axes) -> None:
        question: dict[str, Any] = {"at": study.at, "definition": study.definition}
        plot.return_levels(
            study.fits, max_period=longest_drawn(study.periods), prob=study.prob, ax=ax, **question
        )

    estimates = study.levels[lead].estimate
    shortest_and_longest = dict.fromkeys([np.argmin(study.periods), np.argmax(study.periods)])
    ends = " and ".join(
        f"{study.level_format.amount(estimates[i])} at {period_text(study.periods[i])} years"
        for i in shortest_and_longest
    )
    climate = f" at {climate_text(study.at)}" if study.at else ""
    caption = (
        f"Return levels{climate}. Solid lines are estimates, dashed ones predictive levels, and "
        f"bands {study.percent} intervals."
    )
    if not all(fit.required_covariates or fit.model.covariate_names for fit in study.fits.values()):
        caption += " Dots are the data, at the periods that their ranks suggest."
    return Picture(
        study.png("return_levels", (7, 4.5), draw),
        f"Return levels against their period, with {study.percent} bands. The estimate is {ends}.",
        caption,
    )


# The points on trust, in their order on the page.


def _describe_scenario(study: Study, level: Any) -> str:
    """Say how much of the design level's interval comes from uncertain covariates."""
    if not np.isfinite(share := float(level.get("scenario_share", np.nan))):
        return ""
    names = listed(name for name, value in study.at.items() if is_uncertain(value))
    return (
        f"The intervals and the predictive levels include the uncertainty of {names}. At the "
        f"median of the scenario, the design level's interval would be {share:.0%} narrower."
    )


def describe_season(data: Sample | Region) -> str:
    """Say that the levels of one season are not those of the year."""
    if data.months is None:
        return ""
    return (
        f"The levels are for {season_text(data.months)} only. The other months were left out, so "
        "over a whole year a level is passed more often than its period says: far more often, if "
        "the worst events come in those months."
    )


def _describe_record_length(study: Study, sample: Sample) -> str:
    """Set the record's length against the design period, and give its most extreme value."""
    observed = years_observed(sample)
    historic = sum(len(period.years) for period in sample.history)
    text = f"The answer rests on {observed:,.4g} years of observation"
    if sample.member is not None:
        text += f", summed over {sample.member.nunique()} members"
    if historic:
        text += f" and {historic:,} years of history"
    ratio = study.design_period / _years_known(sample)
    if ratio >= _EXTRAPOLATION_RATIO:
        text += f". The period is {_times(ratio)} as long, so the level is an extrapolation"
    time, value = most_extreme(sample, 1)[0]
    end = "highest" if sample.tail == "upper" else "lowest"
    gauged, when = "gauged " if historic else "", f" ({time})" if time else ""
    return f"{text}. The {end} {gauged}value is {with_units(value, sample.units)}{when}."


def _describe_longest_period(study: Study, lead: str) -> str:
    """Say how far the table's longest period, if it is not the design's, lies beyond the record."""
    longest = max(study.periods)
    ratio = longest / _years_known(study.fits[lead].sample)
    if longest == study.design_period or ratio < _EXTRAPOLATION_RATIO:
        return ""
    level = study.levels[lead].isel(period=study.periods.index(longest))
    interval = with_units(study.level_format.interval(level), study.level_format.units)
    return (
        f"The longest period in the table, {period_text(longest)} years, is {_times(ratio)} as "
        "long as the record. Its level depends the most on the model's form, and has the "
        f"interval {interval}."
    )


def _years_known(sample: Sample) -> float:
    return years_observed(sample) + sum(len(period.years) for period in sample.history)


def _times(ratio: float) -> str:
    """Write a ratio as "twice" or as "3.3 times"."""
    rounded = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"
    return "twice" if rounded == "2" else f"{rounded} times"


def _describe_tail(study: Study, fit: Any) -> str:
    """Say whether the tail is bounded. The shape is quoted only where its sign decides that."""
    is_classical = not isinstance(fit, Average) and fit.model.box_cox is False
    if is_classical and isinstance(fit.model.shape, float):
        name = specification(fit.model).family.roles.shape
        return (
            f"The {name} is fixed at {fit.model.shape:g}, and the intervals take that as certain."
        )
    end = fit.end_point(at=study.climate_of(fit))
    bounded = end["probability"]
    ends_at_floor = fit.sample.sign < 0 and fit.sample.floor is not None
    if is_classical and fit.model.shape is None and "shape" in fit.draws and not ends_at_floor:
        lower, median, upper = np.quantile(fit.draws["shape"], study.interval_shares)
        verdict = "so the tail may be bounded or heavy"
        if lower > 0:
            verdict = "so the tail is heavy, and the levels keep growing with the period"
        elif upper < 0:
            verdict = "so the fitted tail is bounded"
        interval = f"{study.percent} interval {lower:z.2f} to {upper:z.2f}"
        return f"The shape is {median:z.2f} ({interval}), {verdict}."
    text = f"The probability that the tail is bounded is {bounded:.0%}"
    if np.isfinite(end["estimate"]):
        text += f", and the estimate of its end is {study.level_format.amount(end['estimate'])}"
    return f"{text}."


def _warnings_on_range_of_lam(study: Study) -> list[str]:
    """Repeat any fit's warning that the range of λ holds its levels back, whichever fit leads."""
    return [
        f"For {quoted(name)}: {message}" if len(study.fits) > 1 else message
        for name, fit in study.fits.items()
        for message in fit.warnings
        if PRESSES_ON_RANGE in message
    ]


def _describe_coefficients(study: Study, fit: Any) -> str:
    """Give the coefficients of the formulas, and say whether their intervals leave out 0."""
    if not (isinstance(fit, Fit) and fit.model.covariate_names):
        return ""
    table = fit.summary(prob=study.prob)
    # "location_time" is a coefficient; "location_y" is a parameter on the transformed scale.
    splits = [str(name).partition("_") for name in table.index]
    table = table[[stem in PREDICTORS and term not in ("", "y") for stem, _, term in splits]]
    excludes_zero = table["lower"] * table["upper"] > 0
    if len(table) > _MOST_COEFFICIENTS_DESCRIBED:
        clear = counted(excludes_zero.sum(), "has", "have")
        return f"Of {len(table)} coefficients, {clear} a {study.percent} interval without 0."
    sentences = []
    for name, row in table.iterrows():
        row_format = NumberFormat.for_interval(
            row, "a year" if str(name).endswith("_time") else None
        )
        verdict = "" if excludes_zero[name] else ", so the data do not settle its sign"
        sentences.append(
            f"The coefficient of {parameter_label(name)} is {row_format.amount(row['estimate'])} "
            f"({study.percent} interval {row_format.interval(row)}){verdict}."
        )
    return " ".join(sentences)


def _describe_other_fits(study: Study, lead: Lead) -> str:
    """Say why this fit leads, and whether the other fits' estimates lie within its interval."""
    if len(study.fits) == 1:
        return ""
    level = study.design_level(lead.name)
    estimates = {
        name: float(study.design_level(name).estimate) for name in study.fits if name != lead.name
    }
    outside = [name for name, x in estimates.items() if not level.lower <= x <= level.upper]
    verdict = "within the interval above"
    if outside:
        verdict = f"and that of {listed(map(quoted, outside))} is outside the interval above"
    amounts = []
    for name, estimate in estimates.items():
        amounts.append(f"{study.level_format.amount(estimate)} by {quoted(name)}")
        if (months := study.fits[name].sample.months) != study.fits[lead.name].sample.months:
            amounts[-1] += f" (for {'the whole year' if months is None else season_text(months)})"
    return f"{lead.reason} The estimate is {listed(amounts)}, {verdict}."


def _describe_average(fit: Any) -> str:
    """Say over what an average is taken, and which part has the most weight."""
    if not isinstance(fit, Average):
        return ""
    weights, heaviest = fit.weights, fit.weights.idxmax()
    if isinstance(fit, ThresholdAverage):
        ends = f"{weights.index.min():.4g} to {weights.index.max():.4g}"
        return (
            f"The levels average over {counted(len(weights), 'threshold')}, from "
            f"{with_units(ends, fit.sample.units)}. The most weight, {weight_text(weights.max())}, "
            f"is on {heaviest:.4g}."
        )
    return (
        f"The levels average over {counted(len(weights), 'model')}. The most weight, "
        f"{weight_text(weights.max())}, is on {quoted(heaviest)}."
    )


def _describe_sensitivity(study: Study, table: pd.DataFrame | None) -> str:
    """Say which choice moves the predictive level most, and whether a level leaves the interval."""
    if table is None or len(table) < 2:
        return "How much the answer depends on the choices behind it was not tested."
    as_fitted, others = table.iloc[0], table.iloc[1:]
    shifts = (others["predictive"] - as_fitted["predictive"]).abs()
    furthest, lower, upper = shifts.idxmax(), as_fitted["lower"], as_fitted["upper"]
    if not shifts.any():
        return f"None of {counted(len(others), 'other choice')} tried moves the predictive level."
    is_inside = others["estimate"].between(lower, upper)
    verdict = "No estimate leaves the interval above."
    # At a very long period the predictive level lies beyond the interval under any choice.
    if lower <= as_fitted["predictive"] <= upper:
        is_inside &= others["predictive"].between(lower, upper)
        verdict = "No level leaves the interval above."
    if not is_inside.all():
        verdict = (
            f"With {listed(map(quoted, others.index[~is_inside]))} a level leaves the interval "
            "above, which may then understate the doubt."
        )
    return (
        f"Of {counted(len(others), 'other choice')} tried, {quoted(furthest)} moves the "
        f"predictive level most, from {study.level_format.number(as_fitted['predictive'])} to "
        f"{study.level_format.amount(others.loc[furthest, 'predictive'])}. {verdict}"
    )


def _describe_named_prior(fit: Any) -> str:
    """Say that the levels rest on other records too, if they do."""
    priors = {specification(part.model).named_prior for part in component_fits(fit)}
    return " ".join(
        f"The levels draw on long records of {named.variable} elsewhere, through the "
        f"{quoted(named.name)} prior."
        for named in sorted(filter(None, priors), key=lambda each: each.name)
    )


def _describe_assumptions(study: Study, fit: Any) -> str:
    """State what the intervals assume of independence and the climate."""
    sample, has_formulas = fit.sample, bool(fit.model.covariate_names)
    if has_formulas and fit.required_covariates:
        text = (
            "The intervals assume that the extremes are independent, and that they follow the "
            f"model's formulas in {listed(fit.required_covariates)}."
        )
        year = (study.climate_of(fit) or {}).get("time")
        if sample.time is not None and isinstance(year, int | float | np.number):
            ahead = np.floor(year) - np.floor(in_years(sample.time).max())
            if ahead >= 2:
                text += f" The levels carry that on for {ahead:.0f} years past the last value."
        return text
    return (
        "The intervals assume that the extremes are independent, and that the years to come "
        "are like those of the record."
    )


def _describe_checks(fit: Any) -> str:
    """Say how the fit fared in its checks against the record, with any slight misfits."""
    table = fit.check()
    passed = table["passed"].groupby("check", sort=False).all()
    verdict = f"The fit passed its {counted(len(passed), 'check')} against the record."
    if not passed.all():
        verdict = (
            f"The fit failed {(~passed).sum()} of its {counted(len(passed), 'check')} against the "
            f"record: {listed(map(quoted, passed.index[~passed]))}."
        )
    # The fits of an average find the same misfit, each with its own numbers.
    heaviest = fit.fits[fit.weights.idxmax()] if isinstance(fit, Average) else fit
    return " ".join([verdict, *notes_without_warnings(heaviest.check())])


def describe_warnings(warnings: Sequence[str]) -> str:
    if not warnings:
        return "No warning is on record."
    return f"The section Warnings lists {counted(len(warnings), 'warning')} to read first."
