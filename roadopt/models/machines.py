"""The hauls at which each kind of earthmoving machine pays."""

from roadopt.errors import InputError

# Economic ranges in metres, after Ricardo and Catalani.
_RANGES = {
    "dozer": (0, 50),
    "towed scraper": (50, 200),
    "medium scraper": (100, 400),
    "large scraper": (300, 750),
    "truck": (900, None),
}


def economic_range(name: str) -> tuple[float, float | None]:
    """The least and greatest haul, in metres, of a kind of machine."""
    if name not in _RANGES:
        raise InputError(f"There is no preset {name!r}. Choose from {', '.join(_RANGES)}.")
    return _RANGES[name]
