"""The limits on vehicles that a map gives its streets. They are reported, and no job applies them."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

#: The column of the streets that lists them, like ``"height: 2.1; trucks: no"``.
LIMITS = "vehicle_limits"
#: Each kind of limit, and what a summary calls it.
KINDS = {
    "height": "a height limit",
    "weight": "a weight limit",
    "width": "a width limit",
    "length": "a length limit",
    "trucks": "a rule for trucks",
    "closed": "a closure at times",
    "one-way": "a one-way rule at times",
}
_KIND = re.compile(f"(?:^|; )({'|'.join(KINDS)}): ")


def limits_cell(limits: Iterable[tuple[str, str]]) -> str:
    """The cell for some limits, each of which is its kind and its value as the source has it."""
    return "; ".join(dict.fromkeys(f"{kind}: {value}" for kind, value in limits))


def limited(streets: pd.DataFrame) -> pd.Series:
    """The cells of the streets that have any limit."""
    cells = streets.get(LIMITS, pd.Series([], dtype=object)).dropna().astype(str)
    return cells[cells != ""]


def counted_limits(streets: pd.DataFrame) -> str:
    """On how many of some streets there is each kind of limit, in words; empty if there is none."""
    counts = Counter(kind for cell in limited(streets) for kind in set(_KIND.findall(cell)))
    return ", ".join(
        f"{words} on {counts[kind]:,} {'street' if counts[kind] == 1 else 'streets'}"
        for kind, words in KINDS.items()
        if counts[kind]
    )
