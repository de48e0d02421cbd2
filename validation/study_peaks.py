"""A point process over one threshold, with three parameters and with four, and with trends."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scores import MODELS, PERIODS, Scores

import bayes_extremes as be

RECORDS = 400
# The true trends: the yearly change of the log risk, and the shift over the whole record as a
# share of the median excess.
RISK_TREND, WHOLE_SHIFT = 0.02, 0.5


class Design(NamedTuple):
    parent: Any
    rate: float
    """The number of storms a year, in the middle of the record."""
    years: int
    threshold: float
    formulas: tuple[str | None, ...] = (None, "risk")


def over_median(parent: Any, *more: str) -> Design:
    return Design(parent, 20, 30, parent.median(), (None, "risk", *more))


DESIGNS = {
    "Exponential days": Design(
        stats.expon(-2.1, 1.2), 365.25, 20, 1.5, (None, "risk", "shift", "location")
    ),
    "Weibull, shape 2": over_median(stats.weibull_min(2), "shift", "location"),
    "Lognormal, sd 0.5": over_median(stats.lognorm(0.5)),
    "GPD, shape 0.1": over_median(stats.genpareto(0.1)),
    "Lognormal, sd 1.5": over_median(stats.lognorm(1.5)),
}


def trends(design: Design, formula: str | None) -> tuple[float, float]:
    """Return the true yearly changes of the log risk and of the shift. `location` has neither."""
    excess = design.parent.isf(design.parent.sf(design.threshold) / 2) - design.threshold
    return RISK_TREND * (formula == "risk"), WHOLE_SHIFT * excess / design.years * (
        formula == "shift"
    )


def simulate(design: Design, formula: str | None, rng: np.random.Generator) -> be.Peaks:
    risk, shift = trends(design, formula)
    days = (np.arange(365 * design.years) + 0.5) / 365
    centred = days - design.years / 2
    storms = np.repeat(
        np.arange(len(days)), rng.poisson(design.rate / 365 * np.exp(risk * centred))
    )
    values = design.parent.rvs(len(storms), random_state=rng) + shift * centred[storms]
    watched = {"years": design.years, "observed": [[0, design.years]]}
    return be.Peaks(values, time=days[storms], threshold=design.threshold, **watched)


def study(design: Design, formula: str | None, rng: np.random.Generator) -> Scores:
    """Score the levels at the end of the record."""
    risk, shift = (design.years / 2 * each for each in trends(design, formula))
    rate = design.rate * np.exp(risk)
    scores = Scores(
        shift + design.parent.isf(-np.log1p(-1 / PERIODS) / rate),
        lambda level: -np.expm1(-rate * design.parent.sf(level - shift)),
    )
    formulas, at = ({formula: "time"}, {"time": design.years}) if formula else ({}, None)
    for _ in range(RECORDS):
        peaks = simulate(design, formula, rng)
        for name, box_cox in MODELS.items():
            model = be.PointProcess(box_cox=box_cox, **formulas)
            scores.add(
                name, partial(be.fit, model, peaks, sampler="direct", draws=500, seed=rng), at
            )
    return scores


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    Scores.print_header("Parent", "Trend")
    rows = [(name, formula) for name, design in DESIGNS.items() for formula in design.formulas]
    for seed, (parent, trend) in enumerate(rows):
        found = study(DESIGNS[parent], trend, np.random.default_rng(seed))
        found.print_rows(parent, f"`{trend}=`" if trend else "none")
