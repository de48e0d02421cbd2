"""`report`, and the order of its sections."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, ModelError, silenced
from bayes_extremes.data.samples import Region
from bayes_extremes.reporting import _regional
from bayes_extremes.reporting._answer import answer_section
from bayes_extremes.reporting._blocks import Page
from bayes_extremes.reporting._comparison import comparison_section, lead_of, ranking_of
from bayes_extremes.reporting._diagnostics import diagnostics_section
from bayes_extremes.reporting._models import models_section
from bayes_extremes.reporting._page import checked_path, write_page
from bayes_extremes.reporting._provenance import (
    Provenance,
    every_warning,
    file_checksums,
    repeat_section,
    warnings_section,
)
from bayes_extremes.reporting._record import record_section, source_of
from bayes_extremes.reporting._sensitivity import choices_of, sensitivity_section
from bayes_extremes.reporting._study import Study, data_of, study_of

FileName = str | os.PathLike[str]


def report(
    fits: Any,
    path: FileName,
    *,
    title: str | None = None,
    record: Any = None,
    record_options: Mapping[str, Any] | None = None,
    periods: ArrayLike | None = None,
    design_period: float | None = None,
    at: Mapping[str, Any] | None = None,
    definition: str = "annual",
    lead: str | None = None,
    places: pd.DataFrame | None = None,
    seed: int | None = None,
    files: FileName | Iterable[FileName] | None = None,
    command: str | None = None,
) -> Path:
    """Write an analysis as one HTML file, which opens offline and prints well.

    First come the design levels and how far to trust them. Then the record, the models and priors,
    three against four parameters, diagnostics, sensitivity, every warning, and what is needed to
    repeat the analysis. Doubts that arise on the way are listed there, and not raised as warnings.

    Parameters
    ----------
    fits : Fit, Average, RegionalFit, or a dict of them
        They must have one tail and the same units. A region's fits share a report only with others
        of that region.
    path : path
        An existing file is replaced whole or not at all.
    title : str, optional
        By default it names the variable.
    record : pandas.Series, xarray.DataArray or array_like, optional
        The whole record that the first fit's sample came from, to be drawn with its gaps.
    record_options : dict, optional
        The ``per_year``, ``total``, ``mean`` or ``absent`` with which the sample was taken from it.
    periods : array_like, optional
        In years. By default those of 2, 10, 50, 100 and 1,000 for which all the fits have a level.
    design_period : float, optional
        The period of the headline and of the sensitivity. By default 100, or the longest of
        `periods` if 100 is not among them.
    at : dict, optional
        One value of each covariate. By default the last year, and the others' means.
    definition : {"annual", "recurrence"}
        As in `Fit.return_level`.
    lead : str, optional
        The name of the fit whose levels are the answer. By default the first, unless another
        predicts the data clearly better or rules out λ = 1. The report says which leads and why.
    places : pandas.DataFrame, optional
        For a region: places without a record, as for `RegionalFit.predict`.
    seed : int, optional
        The seed that the fits were given, which they do not keep. It also seeds the sensitivity.
    files : path or list of paths, optional
        The input files. Each is listed as it is written here, with its SHA-256.
    command : str, optional
        The command that ran the analysis, such as ``"python surges.py"``.

    Returns
    -------
    pathlib.Path
        `path`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
    >>> be.report(fit, "wassaw.html", title="Surges at Wassaw", seed=1).name
    'wassaw.html'
    """
    file = checked_path(path)
    for name, text in (("title", title), ("command", command)):
        if text is not None and not (isinstance(text, str) and text.strip()):
            raise DataError(f"{name} must be some text, or None; got {text!r}.")
    inputs = [files] if isinstance(files, str | os.PathLike) else list(files or ())
    if any(Path(each).expanduser().resolve() == file for each in inputs):
        raise DataError(f"{path} is one of the input files. Give the report another name.")
    provenance = Provenance(seed, command, file_checksums(inputs))
    with silenced():  # The fits gave the same warnings about their covariates.
        study = study_of(
            fits,
            periods=periods,
            design_period=design_period,
            at=at,
            definition=definition,
            seed=seed,
        )
    options = {"record": record, "record_options": record_options, "places": places}
    write_page(page_of(study, provenance, title=title, lead=lead, **options), file)
    return Path(path)


def page_of(
    study: Study,
    provenance: Provenance,
    *,
    title: str | None = None,
    lead: str | None = None,
    record: Any = None,
    record_options: Mapping[str, Any] | None = None,
    places: pd.DataFrame | None = None,
) -> Page:
    """The arguments are those of `report`."""
    source, is_region = source_of(record, record_options), isinstance(study.data, Region)
    if is_region and source is not None:
        raise ModelError("record is for the fit of one record, not of a region. Leave it out.")
    if not is_region and places is not None:
        raise ModelError("places is for the fit of a region. Leave it out.")

    account = list(provenance.account)
    with silenced() as doubts:
        ranking = ranking_of(study)
        leader = lead_of(study, ranking, lead)
        study.design_level(leader.name)  # A question with no answer is refused before slow work.
        if is_region:
            results = _regional.regional_results(study, leader.name, places)
            data = _regional.regional_record(study, leader.name, account)
            diagnostics = _regional.regional_diagnostics(study, results)
            sensitivity = _regional.regional_sensitivity(study, leader.name, results)
        else:
            data = record_section(study, source, account)
            diagnostics = diagnostics_section(study, leader.name)
            choices = choices_of(study, leader.name)
            sensitivity = sensitivity_section(study, leader.name, choices)
            doubts += choices.warnings
        middle = [data, models_section(study), comparison_section(study, ranking)]

        # The answer is written last, since it counts the warnings.
        earlier = provenance.warnings
        messages = every_warning(study, [*(earlier or ()), *ranking.warnings, *doubts])
        if is_region:
            answer = _regional.regional_answer(study, leader, results, messages)
        else:
            answer = answer_section(study, leader, choices, messages)
    end = [warnings_section(messages, earlier is not None), repeat_section(study, provenance)]
    name = study.data.name
    return Page(
        title or (f"Return levels: {name}" if name else "Return levels"),
        f"From {data_of(study.fits[leader.name]).description}",
        [answer, *middle, diagnostics, sensitivity, *end],
    )
