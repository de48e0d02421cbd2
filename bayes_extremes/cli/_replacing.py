"""Replacing an earlier run's files with a new run's: whole or not at all, and touching no others.

Every subcommand writes into a hidden `draft_folder`, and then has `install` move the files into
place. They differ only in how they tell their earlier files from the user's. ``grid`` finds its
marks inside its two files. ``analyse`` and ``region`` fill a folder through `replacing_run`, which
keeps a manifest of checksums there.
"""

import ctypes
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

from bayes_extremes.common import (
    EARLIER_SUFFIX,
    DataWarning,
    copy_permissions,
    errors_naming,
    interrupted_by_signals,
    is_read_only,
    signals_held,
    stop_if_asked,
    warn,
    warn_of_leftovers,
)

MANIFEST = ".bayes-extremes.json"
_MANIFEST_TITLE = "bayes-extremes files"
_DRAFT_PREFIX = ".bayes-extremes-new-"
# A manifest has a few kilobytes, so a far larger file of its name is not read.
_MOST_MANIFEST_BYTES = 2**20
# Linux's constants for renameat2: take paths from the working directory, and swap the two.
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


class Move(NamedTuple):
    """A file or folder, and the path that it is to have."""

    source: Path
    target: Path


@contextmanager
def draft_folder(parent: Path, prefix: str, destination: Path | None = None) -> Iterator[Path]:
    """Make an empty folder in `parent`, and remove it at the end with whatever is left in it.

    A batch system ends a job with SIGTERM. Meanwhile that acts like Ctrl-C, so that the folder is
    removed then too. An error in writing names the `destination`, which by default is `parent`.
    """
    draft = None
    with interrupted_by_signals(then_terminate=False), errors_naming(destination or parent, prefix):
        try:
            with signals_held():
                parent.mkdir(parents=True, exist_ok=True)
                draft = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)).absolute()
            yield draft
        finally:
            if draft is not None:
                _remove(draft)


def _remove(folder: Path) -> None:
    """Remove a folder of ours, even if an impatient user presses Ctrl-C again."""
    with signals_held():
        shutil.rmtree(folder, ignore_errors=True)


def prepare_folder(folder: Path) -> None:
    """Make the folder of a run, and see before the fits that it can be written in."""
    warn_of_leftovers(folder, _DRAFT_PREFIX)
    with draft_folder(folder, _DRAFT_PREFIX):
        pass


def install(
    draft: Path, files: Sequence[Move], earlier: Collection[Path], main: Move | None = None
) -> None:
    """Move the `earlier` files out and the draft's `files` in; on a failure, undo every move.

    All earlier files leave before the first new one arrives, so not even a kill leaves files of two
    runs side by side. A new file has the permissions of the one whose place it takes.

    A `main` file or folder must never be absent. So it replaces the earlier one in a single step,
    after the others have left and before the others arrive. That step cannot be undone, and a
    failure after it completes the new run instead.
    """
    for source, target in files if main is None else [main, *files]:
        _flush_to_disk(source)
        if target.exists():
            copy_permissions(target, source)
    stop_if_asked()
    with signals_held():
        _move_all(draft, files, earlier, main)


def _move_all(
    draft: Path, files: Sequence[Move], earlier: Collection[Path], main: Move | None
) -> None:
    """Make the moves of `install`, or else undo or complete them."""
    new_main = None if main is None else main.source.stat()
    # This is outside the draft, and so outlasts it if a file cannot be put back.
    aside = draft.with_name(draft.name + EARLIER_SUFFIX)
    aside.mkdir(mode=0o700)
    begun = []

    def move(source: Path, target: Path) -> None:
        begun.append(Move(source, target))
        os.replace(source, target)

    try:
        for path in earlier:
            move(path, aside / path.name)
        if main is not None:
            if not main.target.is_dir():
                move(*main)
            elif not _swap_folders(*main):
                move(main.target, aside / main.target.name)
                move(*main)
        for source, target in files:
            move(source, target)
    except BaseException:
        if main and new_main and _is_at(new_main, main.target):
            # The earlier main file is gone, so the only whole run to be had is the new one.
            shutil.rmtree(aside, ignore_errors=True)
            for source, target in files:
                if os.path.lexists(source):
                    os.replace(source, target)
        else:
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    os.replace(target, source)
            aside.rmdir()  # This is not reached if a file could not be put back.
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _flush_to_disk(path: Path) -> None:
    """Write out a file or a folder's files, so that a power cut cannot leave them empty."""
    for part in path.rglob("*") if path.is_dir() else [path]:
        if part.is_file():
            with part.open("r+b") as file:
                os.fsync(file.fileno())


def _swap_folders(first: Path, second: Path) -> bool:
    """Swap two folders in one step and return True, or return False if the system cannot."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None:
        return False
    return rename(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0


def _is_at(status: os.stat_result, path: Path) -> bool:
    """Tell whether the file or folder that had this status is at the path."""
    return path.exists() and os.path.samestat(path.stat(), status)


def is_plain_file(path: Path) -> bool:
    """Tell whether this is a file, and not a link, a folder or a device."""
    return not path.is_symlink() and path.is_file()


class _Manifest(NamedTuple):
    """The record of the files that runs have written to a folder."""

    name: str
    """The manifest's own file name."""
    checksums: dict[str, str | None]
    commands: dict[str, str]
    """The subcommand that wrote each file, where that is known."""


@contextmanager
def replacing_run(
    folder: Path,
    names: Collection[str],
    inputs: Collection[Path],
    find_unlisted: Callable[[Path], Collection[str]] = lambda folder: (),
    *,
    command: str | None = None,
) -> Iterator[Path]:
    """Give a draft folder to write in, whose files replace the earlier run's if the block succeeds.

    A file is replaced or removed only while it has one of the command's names and the checksum in
    the manifest, is neither an input nor read-only, and was not written by another subcommand. If
    any other file has a name that is needed, the new file takes the next free one, such as
    ``sample-2.csv``.

    Parameters
    ----------
    folder : Path
    names : collection of str
        Every file name that this command may write.
    inputs : collection of Path
        The files that this run read. They are the user's from now on, whoever wrote them.
    find_unlisted : callable, optional
        Finds the names of this command's files in a folder whose manifest lists none.
    command : str, optional
        The subcommand's name, if another may write one of the same `names`. The first to come keeps
        the file name, and the other takes the next free one without a warning.
    """
    with draft_folder(folder, _DRAFT_PREFIX) as draft:
        yield draft

        manifest = _find_manifest(folder)
        others = {name: writer for name, writer in manifest.commands.items() if writer != command}
        ours = {
            name: checksum
            for name, checksum in manifest.checksums.items()
            if _usual_name(name, names) in names and name not in others
        }
        unchanged = [name for name in ours if _checksum(folder / name) == ours[name]]
        earlier = {
            name
            for name in (unchanged if ours else find_unlisted(folder))
            if not is_read_only(folder / name)
            and not any(path.exists() and (folder / name).samefile(path) for path in inputs)
        }

        final_names = {}
        for name in sorted(os.listdir(draft)):
            if name not in names:
                raise ValueError(f"{name} is not among the names that the command declares.")
            final_names[name] = _free_name(folder, name, earlier)

        checksums = {name: value for name, value in manifest.checksums.items() if name not in ours}
        checksums |= {final: _checksum(draft / name) for name, final in final_names.items()}
        commands = {name: others[name] for name in others if name not in final_names.values()}
        if command is not None:
            commands |= dict.fromkeys(final_names.values(), command)
        content = {"title": _MANIFEST_TITLE, "files": checksums, "commands": commands}
        (draft / manifest.name).write_text(json.dumps(content, indent=1), "utf-8")
        if (folder / manifest.name).exists():
            earlier.add(manifest.name)

        files = [Move(draft / name, folder / final) for name, final in final_names.items()]
        files.append(Move(draft / manifest.name, folder / manifest.name))
        install(draft, files, [folder / name for name in earlier])

    for name, final in final_names.items():
        if final != name and name not in others:
            reason = "is an input, is not from an earlier run, or has been changed since"
            if is_read_only(folder / name):
                reason = "is read-only"
            warn(
                f"{folder / name} {reason}, so it was left as it is. This run's {name} is {final}.",
                DataWarning,
            )


def name_in_folder(folder: Path, name: str, command: str) -> str:
    """Return the name under which this subcommand's latest run left the file usually so named."""
    for final, writer in _find_manifest(folder).commands.items():
        if writer == command and _usual_name(final, [name]) == name:
            return final
    return name


def _free_name(folder: Path, name: str, leaving: Collection[str]) -> str:
    """Return the first of a name's alternatives that is unused, or whose file is `leaving`."""
    return next(
        alternative
        for alternative in _alternatives(name)
        if alternative in leaving or not os.path.lexists(folder / alternative)
    )


def _alternatives(name: str) -> Iterator[str]:
    """Yield ``sample.csv``, then ``sample-2.csv``, ``sample-3.csv`` and so on."""
    yield name
    stem, suffix = os.path.splitext(name)
    for number in count(2):
        yield f"{stem}-{number}{suffix}"


def _usual_name(name: str, names: Collection[str]) -> str:
    """Strip the number that `_alternatives` adds, unless the name is one of the usual `names`."""
    stem, suffix = os.path.splitext(name)
    return name if name in names else re.sub(r"-[0-9]+\Z", "", stem) + suffix


def _find_manifest(folder: Path) -> _Manifest:
    """Read a folder's manifest, or start an empty one; pass over anything else of that name."""
    names = _alternatives(MANIFEST)
    while True:
        path = folder / next(names)
        if not os.path.lexists(path):
            return _Manifest(path.name, {}, {})
        manifest = _read_manifest(path)
        if manifest is not None:
            return manifest


def _read_manifest(path: Path) -> _Manifest | None:
    """Read a manifest, or return None if the file is anything else or may not be replaced."""
    try:
        if not is_plain_file(path) or path.stat().st_size > _MOST_MANIFEST_BYTES:
            return None
        if is_read_only(path):
            return None
        content = json.loads(path.read_bytes())
        if content["title"] != _MANIFEST_TITLE:
            return None
        return _Manifest(
            path.name,
            {name: str(checksum) for name, checksum in content["files"].items()},
            {name: str(writer) for name, writer in content.get("commands", {}).items()},
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def _checksum(path: Path) -> str | None:
    """Return a file's SHA-256, or None for anything but a plain file that can be read."""
    try:
        if not is_plain_file(path):
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
