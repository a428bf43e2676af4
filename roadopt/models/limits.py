"""Refusing work that cannot fit in memory, before it starts."""

from roadopt.errors import InputError
from roadopt.reading.files import memory_limit

#: Of one type in a fleet, and of crews. Each takes memory and time even if it stays idle.
MOST_VEHICLES = 100_000


def require_memory(size: float, job: str, way_out: str) -> None:
    """Raise an `InputError` with the estimate if ``size`` bytes won't fit."""
    if size > 0.8 * (limit := memory_limit()):
        raise InputError(
            f"{job} needs about {size / 1e9:.1f} GB of memory, and there are "
            f"{limit / 1e9:.1f} GB. {way_out}"
        )
