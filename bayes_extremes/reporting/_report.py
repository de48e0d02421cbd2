"""`report`, which puts the sections in order and ends them with the analysis's provenance.

The sections are the answer, the record, the models, their comparison, diagnostics, sensitivity and
the analyst's additions, which other files write; and the two written here, on every warning and on
how to repeat the work.
"""

import hashlib
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes._version import __version__
from bayes_extremes.common import (
    DataError,
    KeptWarning,
    ModelError,
    routine_among,
    silenced,
    warnings_of,
)
from bayes_extremes.data.samples import Region
from bayes_extremes.reporting import _regional
from bayes_extremes.reporting._additions import (
    Additions,
    further_sections,
    further_warnings,
    notes_sections,
)
from bayes_extremes.reporting._alternatives import (
    choose_lead,
    comparison_section,
    rank_fits,
    run_sensitivity,
    sensitivity_section,
)
from bayes_extremes.reporting._answer import answer_section
from bayes_extremes.reporting._models import diagnostics_section, models_section
from bayes_extremes.reporting._page import (
    Block,
    Bullets,
    Facts,
    Page,
    Section,
    Text,
    checked_path,
    heading,
    listed,
    quoted,
    write_page,
)
from bayes_extremes.reporting._record import check_record, record_section
from bayes_extremes.reporting._study import (
    Study,
    checked_study,
    component_fits,
    fitted_data,
    seeds_of,
)

FileName = str | os.PathLike[str]

# The report states the versions of these packages, and of the second list if a fit used PyMC.
_PACKAGES = ("numpy", "scipy", "pandas", "xarray", "matplotlib", "arviz-stats")
_NUTS_PACKAGES = ("pymc", "pytensor", "nutpie", "numba")


@dataclass(frozen=True)
class Provenance:
    """The facts about how the fits were made that the fits themselves do not keep."""

    seed: int | None = None
    command: str | None = None
    files: Sequence[tuple[str, str]] = ()
    """The input files' names and checksums, from `file_checksums`."""
    account: Sequence[str] = ()
    """Sentences on how the sample was made."""
    warnings: Sequence[str] | None = None
    """Every warning given since the data were read; None if they are not known."""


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
    about: Mapping[str, Any] | None = None,
    notes: str | Sequence[str] | None = None,
    also: Any = (),
    prob: float = 0.95,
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
        The seed of the report's own refits; by default the first fit's. It is also stated for any
        fit that does not keep its own.
    files : path or list of paths, optional
        The input files. Each is listed as it is written here, with its SHA-256.
    command : str, optional
        The command that ran the analysis, such as ``"python surges.py"``.
    about : dict, optional
        Facts to stand under the title, such as the station, the datum and the author.
    notes : str or list of str, optional
        Your own paragraphs, which follow the answer. A blank line starts a new one.
    also : list or dict, optional
        Results of `frequentist`, tables and Matplotlib figures, for a section of further results.
        The keys of a dict are their headings.
    prob : float, default 0.95
        The probability of the intervals.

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
    if any(Path(name).expanduser().resolve() == file for name in inputs):
        raise DataError(f"{path} is one of the input files. Give the report another name.")
    additions = Additions.checked(about, notes, also)
    provenance = Provenance(seed, command, file_checksums(inputs))
    with silenced():  # The fits gave the same warnings about their covariates.
        study = checked_study(
            fits,
            periods=periods,
            design_period=design_period,
            at=at,
            definition=definition,
            prob=prob,
            seed=seed,
        )
    options = {"record": record, "record_options": record_options, "places": places}
    write_page(compose_page(study, provenance, additions, title=title, lead=lead, **options), path)
    return Path(path)


def compose_page(
    study: Study,
    provenance: Provenance,
    additions: Additions,
    *,
    title: str | None = None,
    lead: str | None = None,
    record: Any = None,
    record_options: Mapping[str, Any] | None = None,
    places: pd.DataFrame | None = None,
) -> Page:
    """Work out every section of a report. The keyword arguments are those of `report`."""
    check_record(record, record_options)
    if study.is_regional and record is not None:
        raise ModelError("record is for the fit of one record, not of a region. Leave it out.")
    if not study.is_regional and places is not None:
        raise ModelError("places is for the fit of a region. Leave it out.")

    with silenced() as new_warnings:
        ranking = rank_fits(study)
        leader = choose_lead(study, ranking, lead)
        study.design_level(leader.name)  # A question with no answer is refused before slow work.
        if study.is_regional:
            results = _regional.compute_results(study, leader.name, places)
            data = _regional.record_section(study, leader.name, provenance.account)
            diagnostics = _regional.diagnostics_section(study, results)
            sensitivity = _regional.sensitivity_section(study, leader.name, results)
        else:
            data = record_section(study, record, record_options or {}, provenance.account)
            diagnostics = diagnostics_section(study, leader.name)
            refits = run_sensitivity(study, leader.name)
            sensitivity = sensitivity_section(study, leader.name, refits)
            new_warnings += refits.warnings
        models, comparison = models_section(study), comparison_section(study, ranking)
        further = further_sections(study, additions)

        # The answer is written last, since it counts the warnings. It may itself give some, as its
        # figure does if a font is missing, and is then written again.
        earlier = [*warnings_of(record, places), *(provenance.warnings or ()), *ranking.warnings]
        earlier += further_warnings(additions)
        warnings = None
        while warnings != (known := _distinct_warnings(study, [*earlier, *new_warnings])):
            warnings = known
            if study.is_regional:
                answer = _regional.answer_section(study, leader, results, known)
            else:
                answer = answer_section(study, leader, refits, known)

    sections = [answer, *notes_sections(additions), data, models, comparison, diagnostics]
    sections += [sensitivity, *further, _warnings_section(known, provenance)]
    sections.append(_repeat_section(study, provenance))
    default_title = f"Return levels: {study.data.name}" if study.data.name else "Return levels"
    subtitle = f"From {fitted_data(study.fits[leader.name]).description}"
    return Page(title or default_title, subtitle, sections, additions.about)


def _distinct_warnings(study: Study, others: Iterable[str]) -> list[str]:
    """List the fits' warnings and then the others, each once. Of several fits, say whose it is.

    The routine warnings about the data are among them, although a fit has those in its notes.
    """
    owners: dict[str, list[str]] = {}
    for name, fit in study.fits.items():
        for message in (*fit.warnings, *routine_among(fit.notes)):
            owners.setdefault(message, []).append(name)
    from_fits = []
    for message, names in owners.items():
        about_all_data = isinstance(message, KeptWarning) and len(names) == len(study.fits)
        needs_names = len(study.fits) > 1 and not about_all_data
        from_fits.append(f"{listed(map(quoted, names))}: {message}" if needs_names else message)
    return from_fits + [message for message in dict.fromkeys(others) if message not in owners]


def _warnings_section(warnings: Sequence[str], provenance: Provenance) -> Section:
    """List the warnings, and say so if some from before the fits may not be among them."""
    is_complete = provenance.warnings is not None
    blocks: list[Block] = []
    if warnings:
        blocks.append(Bullets(warnings))
    elif is_complete:
        blocks.append("Reading the data, fitting and working out these answers gave no warning.")
    else:
        blocks.append("The fits keep no warning, and working out these answers gave no warning.")
    if not is_complete:
        blocks.append(
            "A fit keeps the warnings about its data, unless the values were taken out of their "
            "Series on the way, or it was saved by a release that did not keep them."
        )
    return Section("warnings", "Warnings", blocks)


def _repeat_section(study: Study, provenance: Provenance) -> Section:
    """State the command, the seed, the versions and the checksums of the data."""
    blocks: list[Block] = []
    if provenance.command is not None:
        blocks += ["The command was:", Text("code", provenance.command)]
    else:
        blocks.append("The report was written from Python, and no command was stated.")
    versions = ", ".join(_installed_versions(study))
    blocks.append(
        Facts([("Seed", _describe_seeds(study, provenance.seed)), ("Versions", versions)])
    )

    checksums = [(f"The file {name}", digest) for name, digest in provenance.files]
    if isinstance(study.data, Region):
        checksums.append(("The values that were fitted", _checksum([study.data.table.to_numpy()])))
    else:
        for sample, names in study.samples:
            arrays = [sample.values, *(getattr(sample, "bounds", None) or ())]
            for period in sample.history:
                arrays += [period.years, period.threshold, period.positions, *period.bounds]
            whose = f" by {listed(map(quoted, names))}" if len(study.samples) > 1 else ""
            checksums.append((f"The values that were fitted{whose}", _checksum(arrays)))
    blocks += [heading("Checksums (SHA-256)"), Facts(checksums, "checksums")]
    return Section("repeat", "How to repeat it", blocks)


def _describe_seeds(study: Study, stated: int | None) -> str:
    """Give the fits' seeds, and the report's if it is another. A stated one fills in for any."""
    unknown = "not known" if stated is None else str(stated)
    seeds = {
        name: listed(dict.fromkeys(unknown if seed is None else seed for seed in seeds_of(fit)))
        for name, fit in study.fits.items()
    }
    text = "; ".join(f"{seed} for {quoted(name)}" for name, seed in seeds.items())
    if len(set(seeds.values())) == 1:
        text = next(iter(seeds.values()))
    if text == str(study.seed):
        return text
    return (
        f"{text[0].upper()}{text[1:]}. The report's own random numbers have the seed {study.seed}."
    )


def _installed_versions(study: Study) -> list[str]:
    """List the versions where the report is written, which need not be those that made the fits."""
    versions = [f"bayes-extremes {__version__}", f"Python {platform.python_version()}"]
    fits = [single for fit in study.fits.values() for single in component_fits(fit)]
    used_pymc = any(getattr(fit, "sampler", None) in ("nuts", "external") for fit in fits)
    packages = (*_PACKAGES, *_NUTS_PACKAGES) if used_pymc else _PACKAGES
    for name in packages:
        try:
            versions.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            versions.append(f"{name} of unknown version")
    return versions


def file_checksums(paths: Iterable[FileName]) -> list[tuple[str, str]]:
    """Return each file's name as it was given, and its SHA-256."""
    checksums = []
    for name in dict.fromkeys(os.fspath(path) for path in paths):
        path = Path(os.path.expanduser(name))
        if path.exists() and not path.is_file():  # A pipe cannot be read a second time.
            checksums.append((name, "none, since it is not an ordinary file"))
            continue
        with path.open("rb") as file:
            checksums.append((name, hashlib.file_digest(file, "sha256").hexdigest()))
    return checksums


def _checksum(arrays: Iterable[Any]) -> str:
    """Return the SHA-256 of the arrays, one after another, as little-endian 64-bit floats."""
    digest = hashlib.sha256()
    for array in arrays:
        # A NaN has many patterns of bits, and they differ between machines.
        digest.update(np.where(np.isnan(array), np.nan, array).astype("<f8").tobytes())
    return digest.hexdigest()
