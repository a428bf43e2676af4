"""The columns of a table of streets that are the user's own."""

import re
from collections.abc import Collection

import pandas as pd

from roadopt.models.reading import Reading
from roadopt.models.tables import flattened
from roadopt.reading.columns import filled_cells, names_ids, spelling, words
from roadopt.reading.notes import listing, warn_user
from roadopt.reading.numbers import as_number

#: The columns of ``streets`` that roadopt reads. All others are the user's own.
STREET_COLUMNS = frozenset(
    {"u", "v", "length", "reverse_length", "oneway", "required", "service", "items", "name"}
    | {"speed_kmh", "lanes", "reverse_lanes", "geometry", "highway", "frozen"}
    | {"capacity_per_lane", "free_flow_time", "b", "power", "fixed_cost"}
)
# Headings of something else than a speed or a capacity, as spellings and as single words.
_OTHER_QUANTITY = re.compile(
    "^fid|flag|node|^layer$|width|bearing|grade|weight|height|length|leng?$|area|demand|addr|house|"
    "year|^[lr](from|to)|^(from|to)(left|right|add)"
)
_HOUSE_NUMBERS = ({"from", "to", "low", "high"}, {"l", "r", "left", "right"})
# The range of a column's greatest figure: km/h or mph, and vehicles an hour or a day.
_PLAUSIBLE = {"speed_kmh": (5.0, 200.0), "capacity_per_lane": (50.0, 200_000.0)}
_UNKNOWN = (999, 9999)  # the marks of a missing figure, beside those of 0 and below
#: The number up to which a float holds every whole number.
EXACT = 2**53


def whole_again(column: pd.Series) -> pd.Series:
    """A column of whole numbers as integers, where a blank among them has made them floats."""
    if column.dtype.kind != "f" or not column.hasnans:
        return column
    cells = column.dropna()
    is_whole = len(cells) and (cells.abs() < EXACT).all() and (cells % 1 == 0).all()
    return column.astype("Int64") if is_whole else column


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
        own[name] = whole_again(flattened(streets[heading])).iloc[rows].set_axis(table.index)
    return table.assign(**own)


def _may_give(column: str, heading: str, cells: pd.Series) -> bool:
    """Whether the heading and the numbers of an unused column suit a quantity."""
    if names_ids(heading) or _OTHER_QUANTITY.search(spelling(heading)):
        return False
    if all(part.intersection(words(heading)) for part in _HOUSE_NUMBERS):
        return False
    distinct = filled_cells(flattened(cells)).unique().tolist()
    numbers = [as_number(cell, ".") or as_number(cell, ",") or 0 for cell in distinct]
    known = [number for number in numbers if number > 0 and number not in _UNKNOWN]
    least, most = _PLAUSIBLE[column]
    return bool(known) and least <= max(known) <= most


def report_default(streets: pd.DataFrame, reading: Reading, column: str, default: str) -> None:
    """Warn that a default is about to matter, if an unused column may hold the true figures."""
    own = [name for name in streets if name not in STREET_COLUMNS]
    unused = set(map(spelling, reading.unused if reading.source else own))
    numbers = [
        name
        for name, cells in streets.items()
        if name in own and spelling(name) in unused and _may_give(column, name, cells)
    ]
    if numbers:
        warn_user(
            f"{default} is assumed, since no column was taken as {column}. If one of "
            f"{listing(numbers)} gives it, read the streets with columns={{{column!r}: ...}}."
        )
