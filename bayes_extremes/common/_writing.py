"""Writing a file whole or not at all, for the library and for the command.

Everything is first written under a hidden name beside its destination, and then moved into place.
The user never gave that name, so `errors_naming` puts their own path into any error. A draft is
removed after an error or a signal, and one that a kill has left is pointed out by the next write.
"""

import contextlib
import errno
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayes_extremes.common._errors import DataError, DataWarning, warn
from bayes_extremes.common._stopping import interrupted_by_signals, stop_if_asked

EARLIER_SUFFIX = "-earlier"
"""The end of the name of a hidden folder in which earlier files wait while they are replaced."""
# A draft's name has so many bytes of its destination's, which leaves room under the limit of 255.
_LONGEST_NAME = 100
# A full disk, a used-up quota, and a limit on the size of a file.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ANYONE_MAY_WRITE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
# Linux keeps a file's access control list in this extended attribute.
_ACCESS_LIST = "system.posix_acl_access"


class LeftoverWarning(DataWarning):
    """A run that was killed has left a draft behind. That casts no doubt on this run's results."""


def checked_destination(path: Any, example: str) -> Path:
    """Return the absolute path of a file to write, or raise if it cannot or must not be written.

    The messages offer `example` as the name of such a file.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must name a file, such as {example!r}; got {path!r}.")
    file = Path(os.path.realpath(os.path.expanduser(path)))
    with errors_naming(path):
        is_folder, has_folder, exists = file.is_dir(), file.parent.is_dir(), file.exists()
    if is_folder:
        raise IsADirectoryError(f"{path} is a folder. Name a file in it, such as {example}.")
    if not has_folder:
        folder = file.parent if Path(path).is_symlink() else Path(path).parent
        raise FileNotFoundError(f"The folder {folder} does not exist. Create it first.")
    if exists and not file.is_file():
        raise DataError(f"{path} is not an ordinary file. Name one, such as {example}.")
    refuse_read_only(path)
    return file


def is_read_only(path: Path) -> bool:
    """Tell whether this exists and is protected against writing.

    Moving a draft over a file needs no right to the file, so the system would not refuse it. The
    mode counts for the administrator too, who is the usual user of a container.
    """
    return path.exists() and not (
        path.stat().st_mode & _ANYONE_MAY_WRITE and os.access(path, os.W_OK)
    )


def refuse_read_only(path: str | os.PathLike[str]) -> None:
    """Raise a `PermissionError` if this exists and is protected against writing."""
    if is_read_only(Path(os.path.expanduser(path))):
        reason = "This is read-only, and is not replaced. Make it writable, or give another name"
        raise PermissionError(errno.EACCES, reason, os.fspath(path))


@contextlib.contextmanager
def errors_naming(path: str | os.PathLike[str], instead_of: str = "") -> Iterator[None]:
    """Make an `OSError` from the block name `path`.

    With `instead_of`, the start of a hidden name, an error about any other file keeps its own.
    """
    try:
        yield
    except OSError as error:
        names = [str(name) for name in (error.filename, error.filename2) if name is not None]
        others = [name for name in names if instead_of not in name]
        reason = error.strerror or str(error)
        if error.errno in _NO_ROOM:
            reason = f"{os.strerror(error.errno)}. Make room, or write to another disk"
        name = others[0] if others else os.fspath(path)
        renamed = OSError(error.errno or errno.EIO, reason, name)
        raise renamed.with_traceback(error.__traceback__) from None


def draft_prefix(path: Path) -> str:
    """Return the start of the hidden names under which this file or folder is written."""
    name = os.fsencode(path.name)[:_LONGEST_NAME].decode(sys.getfilesystemencoding(), "ignore")
    return f".{name}.unfinished-"


def warn_of_leftovers(folder: Path, prefix: str) -> None:
    """Name the drafts in a folder. They are not removed, since their run may still be going."""
    try:
        names = sorted(name for name in os.listdir(folder) if name.startswith(prefix))
    except OSError:  # One may be allowed to write in a folder and not to list it.
        return
    for name in names:
        remedy = "Delete it once that run is over."
        if name.endswith(EARLIER_SUFFIX):
            remedy = "It holds the files that the run was replacing. Take any that you need first."
        warn(
            f"{folder / name} is from a run that was killed or is still going. {remedy}",
            LeftoverWarning,
        )


@contextlib.contextmanager
def replacing_file(path: str | os.PathLike[str], example: str) -> Iterator[Path]:
    """Yield a draft to write, which replaces `path` unless the block raises an exception.

    `path` is as the user gave it, and `example` is for `checked_destination`.
    """
    file = checked_destination(path, example)
    warn_of_leftovers(file.parent, draft_prefix(file))
    draft = file.with_name(draft_prefix(file) + uuid.uuid4().hex[:12])
    with interrupted_by_signals(then_terminate=True), errors_naming(path):
        try:
            # The file that is replaced may be private, so the draft is until it has its rights.
            draft.touch(0o600 if file.exists() else 0o666, exist_ok=False)
            yield draft
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            if file.is_file():
                copy_permissions(file, draft)
            stop_if_asked()
            os.replace(draft, file)
        finally:
            draft.unlink(missing_ok=True)


def copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the owner, group and permissions of `old` if possible, and never wider access."""
    status = old.stat()
    mode = status.st_mode & 0o777
    if sys.platform != "win32":
        # Anyone may choose among their own groups, but only the administrator another owner.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(new, owner, group)
    if new.stat().st_gid == status.st_gid:
        _copy_access_list(old, new)
    else:
        # The new group was not the one trusted, so it gets only what everyone has.
        everyones_rights_for_group = (mode & stat.S_IRWXO) << 3
        mode &= ~stat.S_IRWXG | everyones_rights_for_group
    if new.stat().st_mode & 0o777 != mode:
        with contextlib.suppress(PermissionError):  # Some file systems, such as FAT, have no modes.
            new.chmod(mode)


def _copy_access_list(old: Path, new: Path) -> None:
    """Copy the access control list on Linux. Either file, or the file system, may have none."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.removexattr(new, _ACCESS_LIST)
        with contextlib.suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
