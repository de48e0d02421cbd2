"""The design level under other reasonable choices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_extremes.plot as plot
from bayes_extremes.posterior import sensitivity
from bayes_extremes.reporting._blocks import Block, Picture, Points, Section, Table
from bayes_extremes.reporting._study import REFUSALS, Study, plain_notes
from bayes_extremes.reporting._wording import LEVEL_COLUMNS, counted, in_units, listed, quoted


@dataclass(frozen=True)
class Choices:
    table: pd.DataFrame | None
    """From `sensitivity`, if it applies."""
    notes: list[str]
    warnings: list[str]


def choices_of(study: Study, lead: str) -> Choices:
    fit = study.fits[lead]
    try:
        table = sensitivity(fit, study.design_period, seed=study.seed, **study.question(fit))
    except REFUSALS as error:
        return Choices(None, [f"No other choice was tried. {error}"], [])
    # The first note says which choice matters most, as the answer does with its own rounding.
    notes = plain_notes(table)[1:] if len(table) > 1 else plain_notes(table)
    doubts = [note.removeprefix("Warning, ") for note in table.notes if note.startswith("Warning")]
    return Choices(table, notes, [f"In the sensitivity, for {doubt}" for doubt in doubts])


def on_choices(study: Study, choices: Choices) -> str:
    """The table in a sentence or two."""
    if choices.table is None or len(choices.table) < 2:
        return "How much the answer depends on the choices behind it was not tested."
    fitted, others = choices.table.iloc[0], choices.table.iloc[1:]
    shifts = (others["predictive"] - fitted["predictive"]).abs()
    furthest, ends = shifts.idxmax(), (fitted["lower"], fitted["upper"])
    if not shifts.any():
        return f"None of {counted(len(others), 'other choice')} tried moves the predictive level."
    is_inside = others["estimate"].between(*ends)
    verdict = "No estimate leaves the interval above."
    # At a very long period the predictive level lies beyond the interval under any choice.
    if ends[0] <= fitted["predictive"] <= ends[1]:
        is_inside &= others["predictive"].between(*ends)
        verdict = "No level leaves the interval above."
    if not is_inside.all():
        verdict = (
            f"With {listed(map(quoted, others.index[~is_inside]))} a level leaves the interval "
            "above, which may then understate the doubt."
        )
    number = study.digits.number
    return (
        f"Of {counted(len(others), 'other choice')} tried, {quoted(furthest)} moves the "
        f"predictive level most, from {number(fitted['predictive'])} to "
        f"{study.digits.amount(others.loc[furthest, 'predictive'])}. {verdict}"
    )


def sensitivity_section(study: Study, lead: str, choices: Choices) -> Section:
    table = choices.table
    if table is None:
        return Section("sensitivity", "Sensitivity", choices.notes)
    whose = f" of {quoted(lead)}" if len(study.fits) > 1 else ""
    blocks: list[Block] = [
        f"The analysis{whose} was repeated with one choice changed at a time.",
        Table(
            f"The {study.level_name}{study.when(lead)} under each choice"
            f"{in_units(study.data.units)}.",
            ("Choice", *LEVEL_COLUMNS),
            [[str(name), *study.digits.cells(row)] for name, row in table.iterrows()],
            marked=0,
        ),
    ]
    if np.ptp(table.to_numpy()) > 0:  # At a floor all the levels can be the same.
        blocks.append(_picture(study, table))
    notes: list[Block] = [Points(choices.notes)] if choices.notes else []
    return Section("sensitivity", "Sensitivity", blocks + notes)


def _picture(study: Study, table: pd.DataFrame) -> Picture:
    size = (7, 1.3 + 0.35 * len(table))
    return Picture(
        study.png(
            "sensitivity", size, lambda figure: plot.sensitivity(table, ax=figure.subplots())
        ),
        f"The {study.level_name} and its interval under each choice. The estimates run from "
        f"{study.digits.number(table['estimate'].min())} to "
        f"{study.digits.amount(table['estimate'].max())}.",
        "The same levels. A choice matters if it moves the estimate by much of the first "
        "interval, or if it changes that interval's width by much.",
    )
