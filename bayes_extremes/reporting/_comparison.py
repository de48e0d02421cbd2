"""The models against each other, and which of them leads the report."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

import bayes_extremes.plot as plot
from bayes_extremes.common import ModelError
from bayes_extremes.data.samples import Region
from bayes_extremes.posterior import SCALE_MATTERS, Fit, ThresholdAverage, compare_samples
from bayes_extremes.regional import compare_regions
from bayes_extremes.reporting._blocks import Block, Picture, Section, Table, heading
from bayes_extremes.reporting._study import REFUSALS, Study, has_free_lam, plain_notes
from bayes_extremes.reporting._wording import listed, quoted, weight

# As in `compare`: under this, the standard error of a difference is itself unreliable.
_CLEAR_GAIN = 4
# Kass and Raftery's (1995) scale, for the log of a Bayes factor.
_EVIDENCE = ((1, "little"), (3, "some"), (5, "strong"), (math.inf, "very strong"))


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame | None = None
    """From `compare`."""
    remarks: list[str] = field(default_factory=list)
    """What it shows, or why there is none."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Lead:
    """The fit whose levels are the answer."""

    name: str
    reason: str
    """A sentence; empty if there is no other fit."""


def ranking_of(study: Study) -> Ranking:
    is_region, fits = isinstance(study.data, Region), study.single_fits
    if len(fits) < 2:
        return Ranking()
    if not is_region and len(study.samples) > 1:
        return Ranking(remarks=["The fits are of different samples, so they cannot be ranked."])
    try:
        table = compare_regions(fits) if is_region else compare_samples(fits)
    except REFUSALS as error:
        return Ranking(remarks=[f"The fits could not be ranked. {error}"])
    doubts = [] if is_region else [text for name in fits for text in fits[name].loo().warnings]
    return Ranking(table, plain_notes(table), doubts)


def lead_of(study: Study, ranking: Ranking, chosen: Any) -> Lead:
    """The first fit leads, unless the data clearly speak for another."""
    first = next(iter(study.fits))
    if chosen is not None and str(chosen) not in study.fits:
        raise ModelError(f"lead must be one of {listed(map(repr, study.fits))}; got {chosen!r}.")
    if len(study.fits) == 1:
        return Lead(first, "")
    favoured = _favoured(study, ranking, first if chosen is None else str(chosen))
    if chosen is not None:
        doubt = f" {quoted(favoured[0])} may serve better: {favoured[1]}." if favoured else ""
        return Lead(str(chosen), f"{quoted(chosen)} was chosen to lead this report.{doubt}")
    if favoured is not None:
        return Lead(favoured[0], f"{quoted(favoured[0])} leads this report: {favoured[1]}.")
    ranked = set() if ranking.table is None else set(ranking.table.index)
    if set(study.fits) <= ranked or len(_scores(study)) == len(study.fits):
        why = "it is listed first, and no other predicts the data clearly better"
        return Lead(first, f"{quoted(first)} leads this report: {why}.")
    return Lead(first, f"{quoted(first)} leads this report only because it is listed first.")


def _favoured(study: Study, ranking: Ranking, usual: str) -> tuple[str, str] | None:
    """Another fit that the data clearly prefer to the usual one, and why."""
    table, scores = ranking.table, _scores(study)
    clearly = f"it predicts the data clearly better than {quoted(usual)}"
    if usual in scores:
        best = max(scores, key=scores.__getitem__)
        return (best, clearly) if scores[best] - scores[usual] > _CLEAR_GAIN else None
    if table is None or usual not in table.index:
        return None
    if _is_clearly_behind(table, usual) and table.index[0] in study.fits:
        return table.index[0], clearly
    if not has_free_lam(study.fits[usual]):
        for name, fit in study.fits.items():
            is_rival = name in table.index and not _is_clearly_behind(table, name)
            if is_rival and any(SCALE_MATTERS in note for note in plain_notes(fit)):
                return name, "the data rule out the original scale of measurement, λ = 1"
    return None


def _is_clearly_behind(table: Any, name: str) -> bool:
    return bool(-table.loc[name, "elpd_diff"] > max(_CLEAR_GAIN, 2 * table.loc[name, "dse"]))


def _scores(study: Study) -> dict[str, float]:
    """Those of the averages over thresholds, if they were all scored on the same task."""
    averages = {name: fit for name, fit in study.fits.items() if isinstance(fit, ThresholdAverage)}
    if len(averages) < 2 or len(study.samples) > 1:
        return {}
    if len({tuple(fit.weights.index) for fit in averages.values()}) > 1:
        return {}
    return {name: float(fit.score) for name, fit in averages.items()}


def comparison_section(study: Study, ranking: Ranking) -> Section:
    fits = study.single_fits | study.fits
    with_lam = {name: fit for name, fit in fits.items() if has_free_lam(fit)}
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
            blocks += _on_lam(study, name, fit)
        elif isinstance(fit, ThresholdAverage):
            heaviest = fit.weights.idxmax()
            notes = " ".join(plain_notes(fit.fits[heaviest]))
            blocks.append(f"In {quoted(name)}, at its heaviest threshold, {heaviest:.4g}: {notes}")
    if ranking.table is not None or ranking.remarks:
        blocks += [heading("Cross-validation"), *_ranking_blocks(study, ranking)]
    blocks += _score_blocks(study)
    return Section("comparison", "Three against four parameters", blocks)


def _on_lam(study: Study, name: str, fit: Any) -> list[Block]:
    sentences = [note for note in plain_notes(fit) if "λ" in note]
    if isinstance(fit, Fit):
        sentences.append(_on_bayes_factor(fit))
    blocks: list[Block] = [f"In {quoted(name)}: {' '.join(sentences)}"] if sentences else []
    # A region's prior is not the fit's to give, and the figure sets the posterior against it.
    if isinstance(fit, Fit) and fit.sampler != "regional":
        lam = fit.summary().loc["lam"]
        blocks.append(
            Picture(
                study.png("lambda", (7, 3.6), lambda figure: plot.lam(fit, ax=figure.subplots())),
                f"The posterior density of λ, with the median {lam['estimate']:.2f} and the 95% "
                f"interval {lam['lower']:.2f} to {lam['upper']:.2f}.",
                f"The posterior of λ in {quoted(name)}. If it is about as flat as the prior, the "
                "data say little about the scale. If it leaves out the line at 1, another scale "
                "may fit better.",
            )
        )
    return blocks


def _on_bayes_factor(fit: Fit) -> str:
    try:
        log_factor = fit.log_bayes_factor()
    except REFUSALS as error:
        return f"There is no Bayes factor. {error}"
    strength = next(word for bound, word in _EVIDENCE if abs(log_factor) <= bound)
    side = "either way" if strength == "little" else "for four" if log_factor > 0 else "for three"
    return (
        f"The log Bayes factor of four parameters against three is {log_factor:z.2f}, which is "
        f"{strength} evidence {side}. It depends on the range allowed for λ."
    )


def _ranking_blocks(study: Study, ranking: Ranking) -> list[Block]:
    if ranking.table is None:
        return list(ranking.remarks)
    rows = [
        [
            str(name),
            f"{row['elpd']:.2f}",
            "best" if position == 0 else f"{row['elpd_diff']:z.2f} ± {row['dse']:.2f}",
            weight(round(row["weight"], 6)),
        ]
        for position, (name, row) in enumerate(ranking.table.iterrows())
    ]
    left_out = "year" if isinstance(study.data, Region) else "observation"
    table = Table(
        f"How well each model predicts one {left_out} from the others. A higher log score is "
        "better, and ± is a standard error. Between models that predict alike the weights swing "
        "on tiny differences, and are no evidence.",
        ("Model", "Log score", "Difference", "Stacking weight"),
        rows,
    )
    return [" ".join(ranking.remarks), table]


def _score_blocks(study: Study) -> list[Block]:
    if not (scores := _scores(study)):
        return []
    best, runner_up = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    gain = scores[best] - scores[runner_up]
    verdict = f"{quoted(best)} predicts the peaks clearly better than {quoted(runner_up)}."
    if gain <= _CLEAR_GAIN:
        verdict = f"The data do not clearly favour {quoted(best)} over {quoted(runner_up)}."
    rows = [
        [name, f"{score:.1f}", "best" if name == best else f"{score - scores[best]:z.1f}"]
        for name, score in scores.items()
    ]
    table = Table(
        "How well each average over thresholds predicts one peak from the others, beyond the "
        f"highest threshold. A higher log score is better; over {_CLEAR_GAIN} counts as clear.",
        ("Model", "Log score", "Difference"),
        rows,
    )
    return [heading("Cross-validation over the thresholds"), verdict, table]
