"""The section on how well the models fit, with a line on how to read each figure."""

from typing import Any

import numpy as np

import bayes_extremes.plot as plot
from bayes_extremes.posterior import ThresholdAverage
from bayes_extremes.reporting._blocks import Block, Facts, Picture, Section
from bayes_extremes.reporting._study import Study
from bayes_extremes.reporting._wording import listed, quoted

_HOW_TO_READ = (
    (
        "Probability",
        "The dots should follow the diagonal. A bow or an S says that the model misses the bulk "
        "of the values.",
    ),
    (
        "Quantile",
        "The dots should follow the line. The most extreme ones scatter most; a run of them on "
        "one side says that the model misses the tail.",
    ),
    ("Density", "The curve should follow the bars. With few values the bars are ragged anyway."),
    (
        "Return level",
        "Against the period, the dots should lie near the curve, and the band shows how fast the "
        "doubt grows. Against time or a covariate, the dots should rise and fall with the curves.",
    ),
)


def diagnostics_section(study: Study, lead: str) -> Section:
    blocks: list[Block] = [
        "A good fit to the record is needed, but it does not prove the model right beyond it.",
        Facts(_HOW_TO_READ),
    ]
    for name in sorted(study.fits, key=lambda name: name != lead):
        blocks.append(_panel(study, name, study.fits[name]))
    return Section("diagnostics", "Diagnostics", blocks)


def _panel(study: Study, name: str, fit: Any) -> Picture:
    numbers = fit.diagnostics()
    gap = float(np.abs(numbers.probability - numbers.empirical).max())
    finding = f"In the probability plot, the largest gap from the diagonal is {gap:.2f}."
    subject = ""
    if "residual" in numbers.observed.attrs["long_name"]:
        names = sorted(fit.model.covariate_names)
        effect = listed(names) if names else "the threshold"
        subject = f" The first three are of residuals, with the effect of {effect} taken out."
    if isinstance(fit, ThresholdAverage):
        subject = " The first three are of the peaks beyond the highest threshold."
    png = study.png(
        f"diagnostics_{name}",
        (10, 7.5),
        lambda figure: plot.diagnostics(fit, ax=figure.subplots(2, 2)),
    )
    return Picture(
        png,
        f"Probability, quantile, density and return-level plots of {quoted(name)}. {finding}",
        f"The fit of {quoted(name)}.{subject} {finding}",
    )
