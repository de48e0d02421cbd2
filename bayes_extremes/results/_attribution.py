"""The table of an attribution study, with the sentences that say what its rows mean."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import AnnotatedTable, check, climate_text
from bayes_extremes.data.samples import Sample, season_phrase
from bayes_extremes.results._climates import At
from bayes_extremes.results._edges import HELD
from bayes_extremes.results._summaries import INTERVAL
from bayes_extremes.results._uncertain import SCENARIO_SHARE


class AttributionStudy(NamedTuple):
    """The question behind an `AttributionTable`, from which its figure is drawn."""

    fit: Any
    event: float
    at: dict[str, Any]
    reference: dict[str, Any]
    options: dict[str, Any]
    """``prob``, and for a frequentist fit any choice of interval."""


class AttributionTable(AnnotatedTable):
    """The result of ``attribute``. A copy or a part of it is a plain table, without the `study`."""

    study: AttributionStudy | None = None


def attribution_table(
    fit: Any,
    answers: dict[str, xr.Dataset],
    event: float,
    at: At,
    reference: At,
    options: dict[str, Any],
) -> pd.DataFrame:
    """Make each of the `answers` a row."""
    columns = [*INTERVAL, "infinite", "undefined"]
    if any(SCENARIO_SHARE in answer for answer in answers.values()):
        columns.append(SCENARIO_SHARE)
    rows = [
        [answer[name].item() if name in answer else 0.0 for name in columns]
        for answer in answers.values()
    ]
    table = AttributionTable(np.array(rows), pd.Index(list(answers), name="quantity"), columns)
    climates = check.climate("at", at), check.climate("reference", reference)
    study = AttributionStudy(fit, event, *climates, options)
    held = [answer.attrs[HELD] for answer in answers.values() if HELD in answer.attrs]
    warnings = [f"Warning: {message}" for message in (*held, *getattr(fit, "warnings", ()))]
    table.notes, table.study = (*_notes(fit.sample, study), *warnings), study
    table.attrs |= {"event": event, "prob": options["prob"]}
    return table


def _notes(sample: Sample, study: AttributionStudy) -> list[str]:
    """Say what was asked, and how to read the rows."""
    or_beyond = "or more" if sample.sign > 0 else "or less"
    return [
        f"An event of {study.event:g} {or_beyond} in {sample.label}{season_phrase(sample.months)}, "
        f"at {climate_text(study.at)} against the reference {climate_text(study.reference)}, with "
        f"{100 * study.options['prob']:g}% intervals. Periods are in years.",
        "The change is from the event that is as rare in the reference climate. Its percentage "
        "means something only if the variable has a true zero, as rain has and degrees Celsius "
        "have not.",
    ]
