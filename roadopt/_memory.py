"""Refusing work that cannot fit in memory, before it starts."""

import contextlib
import os
import sys
from pathlib import Path

from roadopt.errors import InputError


def memory_limit() -> float:
    """Bytes that this process may use: the machine's memory, or a lower cap on the process."""
    if sys.platform == "win32":
        return 16e9
    import resource

    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with contextlib.suppress(OSError, ValueError):
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, job: str, way_out: str) -> None:
    """Raise an `InputError` with the estimate if ``size`` bytes won't fit."""
    if size > 0.8 * (limit := memory_limit()):
        raise InputError(
            f"{job} needs about {size / 1e9:.1f} GB of memory, and there are "
            f"{limit / 1e9:.1f} GB. {way_out}"
        )
