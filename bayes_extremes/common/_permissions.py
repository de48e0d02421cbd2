"""Giving a new file the permissions of the one that it replaces."""

import contextlib
import os
import stat
import sys
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"


def copy_permissions(old: Path, new: Path) -> None:
    """Let those use `new` who may use `old`, and nobody else."""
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
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    if new.stat().st_mode & 0o777 != mode:
        with contextlib.suppress(PermissionError):  # Some file systems, such as FAT, have no modes.
            new.chmod(mode)


def _copy_access_list(old: Path, new: Path) -> None:
    """Either file may have no list, and the file system may have none at all."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.removexattr(new, _ACCESS_LIST)
        with contextlib.suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
