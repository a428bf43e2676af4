"""The columns of a table of streets that are the user's own."""

import re
from collections.abc import Collection

import pandas as pd

from roadopt.models.reading import Reading
from roadopt.models.tables import flattened
from roadopt.reading.columns import spelling
from roadopt.reading.notes import listing, warn_user
from roadopt.reading.numbers import share_of_numbers

#: The columns of ``streets`` that roadopt reads. All others are the user's own.
STREET_COLUMNS = frozenset(
    {"u", "v", "length", "reverse_length", "oneway", "required", "service", "items", "name"}
    | {"speed_kmh", "lanes", "reverse_lanes", "geometry", "highway", "frozen"}
    | {"capacity_per_lane", "free_flow_time", "b", "power", "fixed_cost"}
)
_NO_QUANTITY = re.compile(
    "id$|^fid|^key$|zip|code|flag|node|^ref$|^layer$|width|bearing|grade|^weight$"
)


def free_name(name: str, taken: Collection[str]) -> str:
    """The name, with ``own_`` before it if it is among some that are in lower case."""
    return free_name(f"own_{name}", taken) if name.strip().lower() in taken else name


def joined(streets: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """A table that has a column ``street``, with the user's own columns of each street."""
    taken = {"fid", "geom", "geometry", "layer", *(str(name).lower() for name in table)}
    rows = streets.index.get_indexer(table["street"])
    own = {}
    for heading in [name for name in streets if name not in STREET_COLUMNS]:
        name = free_name(str(heading), taken)
        taken.add(name.lower())
        own[name] = flattened(streets[heading]).iloc[rows].set_axis(table.index)
    return table.assign(**own)


def report_default(streets: pd.DataFrame, reading: Reading, column: str, default: str) -> None:
    """Warn that a default is about to matter, if an unused column may hold the true figures."""
    own = [name for name in streets if name not in STREET_COLUMNS]
    unused = set(map(spelling, reading.unused if reading.source else own))
    numbers = [
        name
        for name, cells in streets.items()
        if name in own
        and spelling(name) in unused
        and not _NO_QUANTITY.search(spelling(name))
        and cells.dtype.kind != "b"
        and share_of_numbers(flattened(cells)) > 0.5
    ]
    if numbers:
        warn_user(
            f"{default} is assumed, since no column was taken as {column}. If one of "
            f"{listing(numbers)} gives it, read the streets with columns={{{column!r}: ...}}."
        )
