"""Code that depends on the operating system or on the installed version of ArviZ.

`check_memory` refuses numbers of draws or resamples that this machine cannot hold. The last two
functions hide the differences between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6).
"""

import math
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayes_extremes.common._errors import ModelError, interface_offers, option

# Any machine that runs the package has this many bytes to spare, so the system is not asked.
_ALWAYS_FITS = 2**24
# The counts that a refusal suggests take at most this share of the memory, to leave room for more.
_SUGGESTED_SHARE = 0.25
# No count is lowered beyond this, which every argument accepts.
_LEAST_SUGGESTED = 100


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
