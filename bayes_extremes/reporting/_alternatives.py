"""How the answer stands against its alternatives: the other fits, and other choices of analysis.

The fits are ranked by cross-validation. The ranking decides which fit *leads*, that is, whose
levels are the answer, and fills the section on three against four parameters. The leading fit is
then repeated with one choice changed at a time, for the section on sensitivity.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import bayes_extremes.plot as plot
from bayes_extremes.common import ModelError
from bayes_extremes.models import specification
from bayes_extremes.posterior import (
    SCALE_MATTERS,
    Fit,
    ThresholdAverage,
    compare_samples,
    sensitivity,
)
from bayes_extremes.regional import compare_regions
from bayes_extremes.reporting._page import (
    Block,
    Bullets,
    CaptionedTable,
    Picture,
    Section,
    heading,
    in_units,
    listed,
    quoted,
    weight_text,
)
from bayes_extremes.reporting._study import REFUSALS, Study, component_fits, notes_without_warnings

# A gain in log score is clear only over this. Under it, the standard error of a difference is
# itself unreliable. `compare` has the same rule.
_CLEAR_GAIN = 4
# Kass and Raftery's (1995) scale: the word for a log Bayes factor up to each bound.
_EVIDENCE = ((1, "little"), (3, "some"), (5, "strong"), (math.inf, "very strong"))


@dataclass(frozen=True)
class Ranking:
    """The outcome of comparing the single fits by cross-validation."""

    table: pd.DataFrame | None = None
    """The table from `compare`, with the best fit first; None if the fits were not ranked."""
    notes: list[str] = field(default_factory=list)
    """Sentences on what the table shows, or on why there is none."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Lead:
    """The name of the fit whose levels are the answer, and the reason why."""

    name: str
    reason: str
    """One or two sentences; empty if there is no other fit."""


@dataclass(frozen=True)
class Refits:
    """The leading fit's design level under other choices of analysis."""

    table: pd.DataFrame | None
    """The table from `sensitivity`, with the level as fitted first; None if that was refused."""
    notes: list[str]
    warnings: list[str]


# Choosing the leading fit.


def rank_fits(study: Study) -> Ranking:
    """Rank the single fits by leave-one-out cross-validation, or say why they cannot be ranked."""
    fits = study.single_fits
    if len(fits) < 2:
        return Ranking()
    if not study.is_regional and len(study.samples) > 1:
        return Ranking(notes=["The fits are of different samples, so they cannot be ranked."])
    try:
        table = compare_regions(fits) if study.is_regional else compare_samples(fits)
    except REFUSALS as error:
        return Ranking(notes=[f"The fits could not be ranked. {error}"])
    warnings = []
    if not study.is_regional:
        warnings = [message for fit in fits.values() for message in fit.loo().warnings]
    return Ranking(table, notes_without_warnings(table), warnings)


def choose_lead(study: Study, ranking: Ranking, chosen: Any) -> Lead:
    """Take the fit that the user chose; or else the first, unless the data favour another."""
    first = next(iter(study.fits))
    if chosen is not None and str(chosen) not in study.fits:
        raise ModelError(f"lead must be one of {listed(map(repr, study.fits))}; got {chosen!r}.")
    if len(study.fits) == 1:
        return Lead(first, "")
    rival, reason = _favoured_rival(study, ranking, first if chosen is None else str(chosen))
    if chosen is not None:
        caution = "" if rival is None else f" {quoted(rival)} may serve better: {reason}."
        return Lead(str(chosen), f"{quoted(chosen)} was chosen to lead this report.{caution}")
    if rival is not None:
        return Lead(rival, f"{quoted(rival)} leads this report: {reason}.")
    ranked = set() if ranking.table is None else set(ranking.table.index)
    if set(study.fits) <= ranked or len(_threshold_scores(study)) == len(study.fits):
        reason = "it is listed first, and no other predicts the data clearly better"
        return Lead(first, f"{quoted(first)} leads this report: {reason}.")
    return Lead(first, f"{quoted(first)} leads this report only because it is listed first.")


def _favoured_rival(study: Study, ranking: Ranking, default: str) -> tuple[str | None, str]:
    """Return the name of a fit that the data favour over the default, if any, and the reason.

    A fit is favoured if it predicts clearly better. Against a default with no free λ, it is enough
    to rule out λ = 1 and not to predict clearly worse than the best.
    """
    table, scores = ranking.table, _threshold_scores(study)
    predicts_better = f"it predicts the data clearly better than {quoted(default)}"
    if default in scores:
        best = max(scores, key=scores.__getitem__)
        is_clear = scores[best] - scores[default] > _CLEAR_GAIN
        return (best, predicts_better) if is_clear else (None, "")
    if table is None or default not in table.index:
        return None, ""
    if _is_clearly_behind(table, default) and table.index[0] in study.fits:
        return table.index[0], predicts_better
    if not _has_free_lam(study.fits[default]):
        for name, fit in study.fits.items():
            is_contender = name in table.index and not _is_clearly_behind(table, name)
            if is_contender and any(SCALE_MATTERS in note for note in notes_without_warnings(fit)):
                return name, "the data rule out the original scale of measurement, λ = 1"
    return None, ""


def _is_clearly_behind(table: Any, name: str) -> bool:
    """Say whether a fit trails the best by a clear gain, and by over two standard errors."""
    return bool(-table.loc[name, "elpd_diff"] > max(_CLEAR_GAIN, 2 * table.loc[name, "dse"]))


def _threshold_scores(study: Study) -> dict[str, float]:
    """Return the log scores of several threshold averages, if sample and thresholds are shared."""
    averages = study.threshold_averages
    if len(averages) < 2 or len(study.samples) > 1:
        return {}
    if len({tuple(fit.weights.index) for fit in averages.values()}) > 1:
        return {}
    return {name: float(fit.score) for name, fit in averages.items()}


def _has_free_lam(fit: Any) -> bool:
    return any(specification(part.model).lam_range is not None for part in component_fits(fit))


# The section on three against four parameters.


def comparison_section(study: Study, ranking: Ranking) -> Section:
    """Say what each four-parameter fit shows of λ, and how the fits rank."""
    fits = study.single_fits | study.fits
    with_lam = {name: fit for name, fit in fits.items() if _has_free_lam(fit)}
    blocks: list[Block] = []
    if with_lam:
        blocks.append(
            "A variable and its square cannot both follow an extreme-value distribution exactly, "
            "and they extrapolate differently. The fourth parameter, the Box-Cox power λ, lets the "
            "data choose the scale of measurement. The scale as measured has λ = 1."
        )
    else:
        blocks.append(
            "No fit in this report has the fourth parameter, the Box-Cox power λ, free. So the "
            "intervals do not allow for doubt about the scale of measurement."
        )
    for name, fit in with_lam.items():
        if name in study.single_fits:
            blocks += _lam_blocks(study, name, fit)
        elif isinstance(fit, ThresholdAverage):
            heaviest = fit.weights.idxmax()
            notes = " ".join(notes_without_warnings(fit.fits[heaviest]))
            blocks.append(f"In {quoted(name)}, at its heaviest threshold, {heaviest:.4g}: {notes}")
    if ranking.table is not None or ranking.notes:
        blocks += [heading("Cross-validation"), " ".join(ranking.notes)]
    if ranking.table is not None:
        blocks.append(_tabulate_ranking(study, ranking.table))
    if scores := _threshold_scores(study):
        blocks += _threshold_score_blocks(scores)
    return Section("comparison", "Three against four parameters", blocks)


def _lam_blocks(study: Study, name: str, fit: Any) -> list[Block]:
    """Give one fit's notes on λ, its Bayes factor, and the figure of λ's posterior."""
    sentences = [note for note in notes_without_warnings(fit) if "λ" in note]
    if isinstance(fit, Fit):
        sentences.append(_describe_bayes_factor(fit))
    blocks: list[Block] = [f"In {quoted(name)}: {' '.join(sentences)}"] if sentences else []
    # The figure needs the prior, which the fit of a region or of one of its sites cannot give.
    if isinstance(fit, Fit) and fit.sampler != "regional":
        lam = fit.summary(prob=study.prob).loc["lam"]
        picture = Picture(
            study.png("lambda", (7, 3.6), lambda ax: plot.lam(fit, ax=ax)),
            f"The posterior density of λ, with the median {lam['estimate']:.2f} and the "
            f"{study.percent} interval {lam['lower']:.2f} to {lam['upper']:.2f}.",
            f"The posterior of λ in {quoted(name)}. If it is about as flat as the prior, the "
            "data say little about the scale. If it leaves out the line at 1, another scale "
            "may fit better.",
        )
        blocks.append(picture)
    return blocks


def _describe_bayes_factor(fit: Fit) -> str:
    """State the log Bayes factor of four parameters against three, and its strength in words."""
    try:
        log_factor = fit.log_bayes_factor()
    except REFUSALS as error:
        return f"There is no Bayes factor. {error}"
    strength = next(word for bound, word in _EVIDENCE if abs(log_factor) <= bound)
    side = "for four" if log_factor > 0 else "for three"
    if strength == "little":
        side = "either way"
    return (
        f"The log Bayes factor of four parameters against three is {log_factor:z.2f}, which is "
        f"{strength} evidence {side}. It depends on the range allowed for λ."
    )


def _tabulate_ranking(study: Study, table: pd.DataFrame) -> CaptionedTable:
    """Tabulate each fit's log score, its difference from the best, and its stacking weight."""
    rows = [
        [
            str(name),
            f"{row['elpd']:.2f}",
            "best" if position == 0 else f"{row['elpd_diff']:z.2f} ± {row['dse']:.2f}",
            weight_text(round(row["weight"], 6)),  # A weight of 0 may come out just over it.
        ]
        for position, (name, row) in enumerate(table.iterrows())
    ]
    left_out = "year" if study.is_regional else "observation"
    return CaptionedTable(
        f"How well each model predicts one {left_out} from the others. A higher log score is "
        "better, and ± is a standard error. Between models that predict alike the weights swing "
        "on tiny differences, and are no evidence.",
        ("Model", "Log score", "Difference", "Stacking weight"),
        rows,
    )


def _threshold_score_blocks(scores: dict[str, float]) -> list[Block]:
    """Compare the averages over thresholds by their log scores."""
    best, runner_up = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    verdict = f"{quoted(best)} predicts the peaks clearly better than {quoted(runner_up)}."
    if scores[best] - scores[runner_up] <= _CLEAR_GAIN:
        verdict = f"The data do not clearly favour {quoted(best)} over {quoted(runner_up)}."
    rows = [
        [name, f"{score:.1f}", "best" if name == best else f"{score - scores[best]:z.1f}"]
        for name, score in scores.items()
    ]
    table = CaptionedTable(
        "How well each average over thresholds predicts one peak from the others, beyond the "
        f"highest threshold. A higher log score is better; over {_CLEAR_GAIN} counts as clear.",
        ("Model", "Log score", "Difference"),
        rows,
    )
    return [heading("Cross-validation over the thresholds"), verdict, table]


# The section on sensitivity.


def run_sensitivity(study: Study, lead: str) -> Refits:
    """Repeat the leading fit with one choice changed at a time, or say why that cannot be done."""
    fit = study.fits[lead]
    try:
        table = sensitivity(
            fit, study.design_period, prob=study.prob, seed=study.seed, **study.level_options(fit)
        )
    except REFUSALS as error:
        return Refits(None, [f"No other choice was tried. {error}"], [])
    notes = notes_without_warnings(table)
    if len(table) > 1:
        # The first note says which choice matters most, as the answer does with its own rounding.
        notes = notes[1:]
    warnings = [
        f"In the sensitivity, for {note.removeprefix('Warning, ')}"
        for note in table.notes
        if note.startswith("Warning")
    ]
    return Refits(table, notes, warnings)


def sensitivity_section(study: Study, lead: str, refits: Refits) -> Section:
    """Tabulate and draw the design level under each choice."""
    table, level_format = refits.table, study.level_format
    if table is None:
        return Section("sensitivity", "Sensitivity", refits.notes)
    whose = f" of {quoted(lead)}" if len(study.fits) > 1 else ""
    blocks: list[Block] = [
        f"The analysis{whose} was repeated with one choice changed at a time.",
        CaptionedTable(
            f"The {study.level_name}{study.conditions(lead)} under each choice"
            f"{in_units(study.data.units)}.",
            ("Choice", *study.level_columns),
            [[str(name), *level_format.level_cells(row)] for name, row in table.iterrows()],
            marked_row=0,
        ),
    ]
    if np.ptp(table.to_numpy()) > 0:  # At a floor all the levels can be the same.
        size = (7, 1.3 + 0.35 * len(table))
        picture = Picture(
            study.png("sensitivity", size, lambda ax: plot.sensitivity(table, ax=ax)),
            f"The {study.level_name} and its interval under each choice. The estimates run from "
            f"{level_format.number(table['estimate'].min())} to "
            f"{level_format.amount(table['estimate'].max())}.",
            "The same levels. A choice matters if it moves the estimate by much of the first "
            "interval, or if it changes that interval's width by much.",
        )
        blocks.append(picture)
    if refits.notes:
        blocks.append(Bullets(refits.notes))
    return Section("sensitivity", "Sensitivity", blocks)
