"""Code that depends on the operating system or on the installed version of ArviZ.

`check_memory` refuses numbers of draws or resamples that this machine cannot hold.
`replacing_file` replaces a file whole or not at all, and keeps its access rights. The last two
functions hide the differences between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6).
"""

import contextlib
import math
import os
import stat
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bayes_extremes.common._errors import ModelError, interface_offers, option

# Any machine that runs the package has this many bytes to spare, so the system is not asked.
_ALWAYS_FITS = 2**24
# The counts that a refusal suggests take at most this share of the memory, to leave room for more.
_SUGGESTED_SHARE = 0.25
# No count is lowered beyond this, which every argument accepts.
_LEAST_SUGGESTED = 100
# Linux keeps a file's access control list in this extended attribute.
_ACCESS_LIST = "system.posix_acl_access"


def check_memory(needed: Callable[..., int], **counts: int) -> None:
    """Raise a `ModelError` if ``needed(**counts)`` bytes are more than this process can have.

    `counts` are the user's arguments by name. The message suggests values for them that fit.
    """
    size = needed(**counts)
    if size <= _ALWAYS_FITS:
        return
    limit = memory_limit()
    if size <= limit:
        return
    # Lower the largest count to a power of ten, again and again, until the counts fit.
    suggested = dict(counts)
    while needed(**suggested) > _SUGGESTED_SHARE * limit:
        largest = max(suggested, key=suggested.__getitem__)
        if suggested[largest] <= _LEAST_SUGGESTED:
            break
        power_of_ten = 10 ** math.floor(math.log10(suggested[largest] // 2))
        suggested[largest] = max(power_of_ten, _LEAST_SUGGESTED)
    lowered = [name for name in counts if suggested[name] < counts[name] and interface_offers(name)]
    shortage = f"about {_size_text(size)} of memory, and this process can have {_size_text(limit)}"
    if not lowered:
        raise ModelError(f"This needs {shortage}. Run it where there is more.")
    asked = " with ".join(option(name, counts[name]) for name in lowered)
    remedy = " and ".join(option(name, suggested[name]) for name in lowered)
    raise ModelError(f"{asked} needs {shortage}. Give {remedy} or fewer.")


def memory_limit() -> int:
    """Return the physical memory in bytes, or the address space that is left if that is less."""
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX as eight 64-bit words: its own length first, then the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        known = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return int(status[1]) if known else sys.maxsize
    import resource

    try:
        physical = os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()
    except (ValueError, OSError):
        physical = -1
    limit = physical if physical > 0 else sys.maxsize
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space == resource.RLIM_INFINITY:
        return limit
    return min(limit, max(address_space - _pages_in_use() * resource.getpagesize(), 0))


def _pages_in_use() -> int:
    """Return the pages of address space that this process uses, or 0 if the system does not say."""
    try:
        return int(Path("/proc/self/statm").read_text("ascii").split()[0])
    except OSError:
        return 0


def _size_text(size: int) -> str:
    return f"{size // 10**9:,} GB" if size >= 10**10 else f"{size // 10**6:,} MB"


@contextlib.contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which replaces `path` unless the block raises an exception."""
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        # The file that is replaced may be private, so the draft is until it has the same rights.
        draft.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if path.is_file():
            copy_permissions(path, draft)
        os.replace(draft, path)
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


def import_arviz() -> Any:
    """Import ArviZ without version 0.23's notice of version 1, which says nothing about a fit."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def inference_data(groups: dict[str, Any]) -> Any:
    """Return the datasets, given by group, as an InferenceData for ArviZ 0, or else a DataTree."""
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    import xarray as xr

    return xr.DataTree.from_dict(groups)
