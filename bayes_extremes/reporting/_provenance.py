"""The last two sections: every warning, and what is needed to repeat the analysis."""

import hashlib
import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from bayes_extremes._version import __version__
from bayes_extremes.data.samples import Region, Sample
from bayes_extremes.posterior import Average
from bayes_extremes.reporting._blocks import Block, Facts, Points, Section, Text, heading
from bayes_extremes.reporting._study import Study
from bayes_extremes.reporting._wording import listed, quoted

_PACKAGES = ("numpy", "scipy", "pandas", "xarray", "matplotlib", "arviz-stats")
_NUTS_PACKAGES = ("pymc", "pytensor", "nutpie", "numba")


@dataclass(frozen=True)
class Provenance:
    """What a fit does not keep of how it was made."""

    seed: int | None = None
    command: str | None = None
    files: Sequence[tuple[str, str]] = ()
    """From `file_checksums`."""
    account: Sequence[str] = ()
    """Sentences on how the sample was made."""
    warnings: Sequence[str] | None = None
    """All that were given before the report was made, if they are known."""


def file_checksums(paths: Iterable[str | os.PathLike[str]]) -> list[tuple[str, str]]:
    """Each file's name as it was given, and its SHA-256."""
    found = []
    for name in dict.fromkeys(os.fspath(each) for each in paths):
        path = Path(os.path.expanduser(name))
        if path.exists() and not path.is_file():  # A pipe cannot be read a second time.
            found.append((name, "none, since it is not an ordinary file"))
            continue
        with path.open("rb") as file:
            found.append((name, hashlib.file_digest(file, "sha256").hexdigest()))
    return found


def every_warning(study: Study, others: Iterable[str]) -> list[str]:
    """Each warning once. Of several fits, a fit's own is led by its name."""
    owners: dict[str, list[str]] = {}
    for name, fit in study.fits.items():
        for message in fit.warnings:
            owners.setdefault(message, []).append(name)
    of_fits = [
        f"{listed(map(quoted, names))}: {message}" if len(study.fits) > 1 else message
        for message, names in owners.items()
    ]
    return [*of_fits, *(message for message in dict.fromkeys(others) if message not in owners)]


def warnings_section(messages: Sequence[str], is_complete: bool) -> Section:
    """`is_complete` says whether the warnings given while the sample was made are among them."""
    blocks: list[Block] = [Points(messages)] if messages else []
    if not messages:
        steps = "Reading the data, fitting" if is_complete else "Fitting"
        blocks.append(f"{steps} and working out these answers gave no warning.")
    if not is_complete:
        blocks.append("A fit does not keep the warnings that were given while its sample was made.")
    return Section("warnings", "Warnings", blocks)


def repeat_section(study: Study, provenance: Provenance) -> Section:
    blocks: list[Block] = []
    if provenance.command is not None:
        blocks += ["The command was:", Text("code", provenance.command)]
    else:
        blocks.append("The report was written from Python, and no command was stated.")
    seed = str(provenance.seed)
    if provenance.seed is None:
        seed = (
            "Not known: a fit does not keep it, and none was stated. The report's own random "
            f"numbers have the seed {study.seed}."
        )
    facts = [("Seed", seed), ("Versions", ", ".join(_versions(study)))]
    blocks += [Facts(facts), heading("Checksums (SHA-256)")]
    checksums = [(f"The file {name}", digest) for name, digest in provenance.files]
    if isinstance(study.data, Region):
        checksums.append(("The values that were fitted", _checksum(study.data.table.to_numpy())))
    else:
        for sample, names in study.samples:
            whose = f" by {listed(map(quoted, names))}" if len(study.samples) > 1 else ""
            checksums.append((f"The values that were fitted{whose}", _checksum(*_numbers(sample))))
    blocks.append(Facts(checksums, "checksums"))
    return Section("repeat", "How to repeat it", blocks)


def _numbers(sample: Sample) -> list[Any]:
    arrays = [sample.values, *(getattr(sample, "bounds", None) or ())]
    for period in sample.history:
        arrays += [period.years, period.threshold, period.positions, *period.bounds]
    return arrays


def _checksum(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        # A NaN has many patterns of bits, and they differ between machines.
        digest.update(np.where(np.isnan(array), np.nan, array).astype("<f8").tobytes())
    return digest.hexdigest()


def _versions(study: Study) -> list[str]:
    """Those installed where the report is written."""
    found = [f"bayes-extremes {__version__}", f"Python {platform.python_version()}"]
    has_nuts = any(_used_nuts(fit) for fit in study.fits.values())
    for name in (*_PACKAGES, *(_NUTS_PACKAGES if has_nuts else ())):
        try:
            found.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            found.append(f"{name} of unknown version")
    return found


def _used_nuts(fit: Any) -> bool:
    if isinstance(fit, Average):
        return any(_used_nuts(part) for part in fit.fits.values())
    return getattr(fit, "sampler", None) in ("nuts", "external")
