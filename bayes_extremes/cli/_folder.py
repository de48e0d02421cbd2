"""Replacing the files of an earlier run in a folder, and touching no others.

A hidden manifest holds the checksum of each file that a run wrote. A file is ours to replace or
remove only while it has one of our names and that checksum, is not an input, and was not written by
another of the commands.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

from bayes_extremes.common import DataWarning, copy_permissions, warn

MANIFEST = ".bayes-extremes.json"
_TITLE = "bayes-extremes files"
_MOST_MANIFEST_BYTES = 2**20


class _Manifest(NamedTuple):
    files: dict[str, str | None]
    """The checksums, by file."""
    commands: dict[str, str]
    """The command that wrote each file, where that is known."""


@contextmanager
def replacing_run(
    folder: Path,
    names: Collection[str],
    inputs: Collection[Path],
    unlisted: Callable[[Path], Collection[str]] = lambda folder: (),
    *,
    command: str | None = None,
) -> Iterator[Path]:
    """An empty folder to write in. Its files replace the earlier run's if the block succeeds.

    Parameters
    ----------
    folder : Path
    names : collection of str
        Every file name that this command may write. Another command's files are left alone.
    inputs : collection of Path
        The files that this run read. They are the user's from now on, whoever wrote them.
    unlisted : callable, optional
        Finds the names of this command's files in a folder whose manifest lists none.
    command : str, optional
        Its name, if another command may write one of the same `names`. The first to come keeps the
        name, and the other takes the next free one.
    """
    folder.mkdir(parents=True, exist_ok=True)
    new = Path(tempfile.mkdtemp(prefix=".bayes-extremes-new-", dir=folder))
    try:
        yield new
        _install(new, folder, names, inputs, unlisted, command)
    finally:
        shutil.rmtree(new, ignore_errors=True)


def name_in_folder(folder: Path, name: str, command: str) -> str:
    """The name under which this command's latest run left a file."""
    commands = _find_manifest(folder)[1].commands
    own = (place for place, writer in commands.items() if writer == command)
    return next((place for place in own if _usual_name(place, [name]) == name), name)


def is_plain_file(path: Path) -> bool:
    """Whether this is a file, and not a link, a folder or a device."""
    return not path.is_symlink() and path.is_file()


def _install(
    new: Path,
    folder: Path,
    names: Collection[str],
    inputs: Collection[Path],
    unlisted: Callable[[Path], Collection[str]],
    command: str | None,
) -> None:
    manifest, (listed, commands) = _find_manifest(folder)
    others = {name: writer for name, writer in commands.items() if writer != command}
    own = {
        name: digest
        for name, digest in listed.items()
        if _usual_name(name, names) in names and name not in others
    }
    unchanged = [name for name, digest in own.items() if _checksum(folder / name) == digest]
    earlier = {
        name
        for name in (unchanged if own else unlisted(folder))
        if not _among(folder / name, inputs)
    }

    places = {}
    for name in sorted(os.listdir(new)):
        if name not in names:
            raise ValueError(f"{name} is not among the names that the command declares.")
        places[name] = next(
            place
            for place in _alternatives(name)
            if place in earlier or not os.path.lexists(folder / place)
        )
    files = {name: digest for name, digest in listed.items() if name not in own}
    files |= {place: _checksum(new / name) for name, place in places.items()}
    commands = {name: writer for name, writer in others.items() if name not in places.values()}
    commands |= {} if command is None else dict.fromkeys(places.values(), command)
    content = {"title": _TITLE, "files": files, "commands": commands}
    (new / manifest).write_text(json.dumps(content, indent=1), "utf-8")
    if (folder / manifest).exists():
        earlier.add(manifest)

    _exchange(
        folder, earlier, {new / name: at for name, at in (places | {manifest: manifest}).items()}
    )
    for name, place in places.items():
        if place != name and name not in others:
            warn(
                f"{folder / name} is an input, is not from an earlier run, or has been changed "
                f"since, so it was left as it is. This run's {name} is {place}.",
                DataWarning,
            )


def _exchange(folder: Path, earlier: Collection[str], places: dict[Path, str]) -> None:
    """Move the earlier files out and the new ones in, or on any failure leave all as it was."""
    for path, place in places.items():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
        if place in earlier:
            copy_permissions(folder / place, path)
    aside = Path(tempfile.mkdtemp(prefix=".bayes-extremes-earlier-", dir=folder))
    moves = [(folder / name, aside / name) for name in earlier]
    moves += [(path, folder / place) for path, place in places.items()]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        # If a file could not be put back, this is not reached, and the file is still there.
        aside.rmdir()
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _alternatives(name: str) -> Iterator[str]:
    """``sample.csv``, then ``sample-2.csv``, ``sample-3.csv`` and so on."""
    yield name
    stem, suffix = os.path.splitext(name)
    for number in count(2):
        yield f"{stem}-{number}{suffix}"


def _usual_name(name: str, names: Collection[str]) -> str:
    """The name of which this is one of the `_alternatives`."""
    stem, suffix = os.path.splitext(name)
    return name if name in names else re.sub(r"-[0-9]+\Z", "", stem) + suffix


def _find_manifest(folder: Path) -> tuple[str, _Manifest]:
    """Its name and its content. Something else of that name is passed over."""
    names = _alternatives(MANIFEST)
    while os.path.lexists(folder / (name := next(names))):
        if (listed := _read_manifest(folder / name)) is not None:
            return name, listed
    return name, _Manifest({}, {})


def _read_manifest(path: Path) -> _Manifest | None:
    try:
        if not is_plain_file(path) or path.stat().st_size > _MOST_MANIFEST_BYTES:
            return None
        content = json.loads(path.read_bytes())
        if content["title"] != _TITLE:
            return None
        return _Manifest(
            {name: str(digest) for name, digest in content["files"].items()},
            {name: str(writer) for name, writer in content.get("commands", {}).items()},
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def _checksum(path: Path) -> str | None:
    """None for anything but a plain file that can be read."""
    try:
        if not is_plain_file(path):
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _among(path: Path, others: Collection[Path]) -> bool:
    """Whether one of the others is this very file, by any name or link."""
    return any(other.exists() and path.samefile(other) for other in others)
