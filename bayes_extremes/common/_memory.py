"""Refusing numbers of draws or resamples that cannot fit in memory."""

import math
import os
import sys
from collections.abc import Callable
from pathlib import Path

from bayes_extremes.common._errors import ModelError
from bayes_extremes.common._wording import can_give, option

# A need below this is met by any machine that runs the package, so the system is not asked.
_ALWAYS_FITS = 2**24
# The counts that a refusal suggests take at most this share of the memory.
_SUGGESTED_SHARE = 0.25
# No count is lowered beyond this, which every argument accepts.
_LEAST_SUGGESTED = 100


def check_memory(needed: Callable[..., int], **counts: int) -> None:
    """Raise a `ModelError` if ``needed(**counts)`` bytes are more than this process can have.

    `counts` are the user's arguments by name. The message suggests values for them that fit.
    """
    size = needed(**counts)
    if size <= _ALWAYS_FITS or size <= (limit := memory_limit()):
        return
    fitting = dict(counts)
    while needed(**fitting) > _SUGGESTED_SHARE * limit:
        largest = max(fitting, key=fitting.__getitem__)
        if fitting[largest] <= _LEAST_SUGGESTED:
            break
        fitting[largest] = 10 ** math.floor(math.log10(fitting[largest] // 2))
        fitting[largest] = max(fitting[largest], _LEAST_SUGGESTED)
    lowered = [name for name in counts if fitting[name] < counts[name] and can_give(name)]
    shortage = f"about {_in_words(size)} of memory, and this process can have {_in_words(limit)}"
    if not lowered:
        raise ModelError(f"This needs {shortage}. Run it where there is more.")
    asked = " with ".join(option(name, counts[name]) for name in lowered)
    remedy = " and ".join(option(name, fitting[name]) for name in lowered)
    raise ModelError(f"{asked} needs {shortage}. Give {remedy} or fewer.")


def memory_limit() -> int:
    """The physical memory in bytes, or what is left of the address space if that is less."""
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
    """Of the address space, where the system tells."""
    try:
        return int(Path("/proc/self/statm").read_text("ascii").split()[0])
    except OSError:
        return 0


def _in_words(size: int) -> str:
    return f"{size // 10**9:,} GB" if size >= 10**10 else f"{size // 10**6:,} MB"
