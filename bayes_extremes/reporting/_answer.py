"""The first section: the design levels, and how far to trust them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import bayes_extremes.plot as plot
from bayes_extremes.data.samples import Peaks, Sample
from bayes_extremes.posterior import PRESSES_ON_RANGE, Average, ThresholdAverage
from bayes_extremes.reporting._assumptions import on_assumptions, on_effects
from bayes_extremes.reporting._blocks import (
    Block,
    Facts,
    Picture,
    Points,
    Section,
    Table,
    Text,
    heading,
)
from bayes_extremes.reporting._comparison import Lead
from bayes_extremes.reporting._record import most_extreme, years_observed
from bayes_extremes.reporting._sensitivity import Choices, on_choices
from bayes_extremes.reporting._study import Study
from bayes_extremes.reporting._wording import (
    LEVEL_COLUMNS,
    climate,
    counted,
    in_units,
    listed,
    quoted,
    weight,
    with_units,
    years,
)


def answer_section(study: Study, lead: Lead, choices: Choices, warnings: Sequence[str]) -> Section:
    fit, digits, level = study.fits[lead.name], study.digits, study.design_level(lead.name)
    headline = [
        (f"{study.level_name}{study.when(lead.name)}: estimate", digits.amount(level.estimate)),
        ("95% interval", with_units(digits.interval(level), digits.units)),
        ("Predictive level", digits.amount(level.predictive)),
    ]
    trust = [
        _on_length(study, fit.sample),
        _on_tail(study, fit),
        *_on_range_of_lam(study),
        on_effects(fit),
        _on_other_fits(study, lead),
        _on_average(fit),
        on_choices(study, choices),
        on_assumptions(study, fit),
        on_warnings(warnings),
    ]
    blocks: list[Block] = [
        *alerts(fit),
        Facts(headline, "headline"),
        _explanation(study, fit, level),
        _levels_table(study, lead.name),
        heading("How far to trust it"),
        Points([sentence for sentence in trust if sentence]),
        _curves(study, lead.name),
        *_tables_of_other_fits(study, lead.name),
    ]
    return Section("answer", "The answer", blocks)


def alerts(fit: Any) -> list[Block]:
    if not fit.warnings:
        return []
    more = " The section Warnings has more." if len(fit.warnings) > 1 else ""
    return [Text("alert", f"Read this before using the levels. {fit.warnings[0]}{more}")]


def meaning(study: Study, fit: Any) -> str:
    """What the design period says of a predictive level."""
    passes = "exceeds it" if study.data.tail == "upper" else "falls below it"
    period = years(study.design_period)
    if study.definition == "recurrence":
        event = "peak" if isinstance(study.data, Peaks) else "block"
        span = "a year" if study.design_period == 1 else f"{period} years"
        return f"under the model, one {event} {passes} in {span}, on average"
    span = "this month of any one year" if "month" in study.at else "any one year"
    held = " of that climate" if study.climate_of(fit) else ""
    return f"under the model, the chance that {span}{held} {passes} is 1 in {period}"


def on_warnings(warnings: Sequence[str]) -> str:
    if not warnings:
        return "No warning was given."
    return f"The section Warnings lists {counted(len(warnings), 'warning')} to read first."


def _explanation(study: Study, fit: Any, level: Any) -> str:
    text = (
        "The estimate is the posterior median. The predictive level also allows for the doubt "
        "about the parameters, which makes it the one to design to"
    )
    floor = fit.sample.floor
    if floor is None or level.predictive > floor:
        return f"{text}: {meaning(study, fit)}."
    return (
        f"{text}. The level is at the floor, {floor:g}, which the variable cannot go under. There "
        "the period does not give the chance; exceedance_probability does."
    )


def _on_length(study: Study, sample: Sample) -> str:
    observed = years_observed(sample)
    historic = sum(len(period.years) for period in sample.history)
    rests = f"The answer rests on {observed:,.4g} years of observation"
    if sample.member is not None:
        rests += f", summed over {sample.member.nunique()} members"
    if historic:
        rests += f" and {historic:,} years of history"
    ratio = study.design_period / (observed + historic)
    if ratio >= 1.05:
        times = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"
        times = "twice" if times == "2" else f"{times} times"
        rests += f". The period is {times} as long, so the level is an extrapolation"
    time, value = most_extreme(sample, 1)[0]
    end = "highest" if sample.tail == "upper" else "lowest"
    return (
        f"{rests}. The {end} {'gauged ' if historic else ''}value is "
        f"{with_units(value, sample.units)}{f' ({time})' if time else ''}."
    )


def _on_tail(study: Study, fit: Any) -> str:
    """Say whether the tail is bounded. The shape is quoted only where its sign decides that."""
    is_plain = not isinstance(fit, Average) and fit.model.box_cox is False
    if is_plain and isinstance(fit.model.shape, float):
        return f"The shape is fixed at {fit.model.shape:g}, and the intervals take that as certain."
    end = fit.end_point(at=study.climate_of(fit))
    chance = end["probability"]
    if is_plain and fit.model.shape is None and (fit.sample.sign > 0 or fit.sample.floor is None):
        lower, median, upper = np.quantile(fit.draws["shape"], [0.025, 0.5, 0.975])
        verdict = "so the tail may be bounded or heavy"
        if chance < 0.025:
            verdict = "so the tail is heavy, and the levels keep growing with the period"
        elif chance > 0.975:
            verdict = "so the fitted tail is bounded"
        return f"The shape is {median:z.2f} (95% interval {lower:z.2f} to {upper:z.2f}), {verdict}."
    sentence = f"The probability that the tail is bounded is {chance:.0%}"
    if np.isfinite(end["estimate"]):
        sentence += f", and the estimate of its end is {study.digits.amount(end['estimate'])}"
    return f"{sentence}."


def _on_range_of_lam(study: Study) -> list[str]:
    """Repeat any fit's warning that the range of λ holds its levels back, whichever fit leads."""
    return [
        f"For {quoted(name)}: {message}" if len(study.fits) > 1 else message
        for name, fit in study.fits.items()
        for message in fit.warnings
        if PRESSES_ON_RANGE in message
    ]


def _on_other_fits(study: Study, lead: Lead) -> str:
    if len(study.fits) == 1:
        return ""
    own, amount = study.design_level(lead.name), study.digits.amount
    others = {n: float(study.design_level(n).estimate) for n in study.fits if n != lead.name}
    outside = [name for name, x in others.items() if not own.lower <= x <= own.upper]
    verdict = "within the interval above"
    if outside:
        verdict = f"and that of {listed(map(quoted, outside))} is outside the interval above"
    given = listed(f"{amount(x)} by {quoted(name)}" for name, x in others.items())
    return f"{lead.reason} The estimate is {given}, {verdict}."


def _on_average(fit: Any) -> str:
    if not isinstance(fit, Average):
        return ""
    weights, heaviest = fit.weights, fit.weights.idxmax()
    if isinstance(fit, ThresholdAverage):
        ends = f"{weights.index.min():.4g} to {weights.index.max():.4g}"
        return (
            f"The levels average over {counted(len(weights), 'threshold')}, from "
            f"{with_units(ends, fit.sample.units)}. The most weight, {weight(weights.max())}, is "
            f"on {heaviest:.4g}."
        )
    return (
        f"The levels average over {counted(len(weights), 'model')}. The most weight, "
        f"{weight(weights.max())}, is on {quoted(heaviest)}."
    )


def _levels_table(study: Study, name: str) -> Table:
    whose = f" by {quoted(name)}" if len(study.fits) > 1 else ""
    rows = [
        [years(period), *study.digits.cells(study.levels[name].isel(period=position))]
        for position, period in enumerate(study.periods)
    ]
    return Table(
        f"Return levels{whose}{study.when(name)}{in_units(study.data.units)}.",
        ("Period (years)", *LEVEL_COLUMNS),
        rows,
        marked=study.periods.index(study.design_period),
    )


def _tables_of_other_fits(study: Study, lead: str) -> list[Block]:
    tables = [_levels_table(study, name) for name in study.fits if name != lead]
    return [heading("The levels of the other fits"), *tables] if tables else []


def _curves(study: Study, lead: str) -> Picture:
    def draw(figure: Any) -> None:
        plot.return_levels(
            study.fits,
            max_period=max(1000, *study.periods),
            at=study.at,
            definition=study.definition,
            ax=figure.subplots(),
        )

    estimates = study.levels[lead].estimate
    shortest, longest = np.argmin(study.periods), np.argmax(study.periods)
    course = " and ".join(
        f"{study.digits.amount(estimates[i])} at {years(study.periods[i])} years"
        for i in dict.fromkeys([shortest, longest])
    )
    when = f" at {climate(study.at)}" if study.at else ""
    has_dots = any(
        not (fit.required_covariates or fit.model.covariate_names) for fit in study.fits.values()
    )
    return Picture(
        study.png("return_levels", (7, 4.5), draw),
        f"Return levels against their period, with 95% bands. The estimate is {course}.",
        f"Return levels{when}. Solid lines are estimates, dashed ones predictive levels, and "
        "bands 95% intervals."
        + (" Dots are the data, at the periods that their ranks suggest." if has_dots else ""),
    )
