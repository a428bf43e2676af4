"""A table of trips with any headings, or a square matrix of them."""

from typing import Any

import pandas as pd

from roadopt.errors import InputError
from roadopt.reading.columns import Columns, Role, match_columns, spelling
from roadopt.reading.notes import Notes, listing

TRIP_ROLES = (
    Role(
        "origin",
        "o orig from source ozoneid origtaz otaz ozone originzone originid fromzone origem",
    ),
    Role(
        "destination",
        "d dest to target dzoneid desttaz dtaz dzone destinationzone destinationid tozone destino",
    ),
    Role("trips", "volume demand flow total vehicles count value viagens"),
)


def _is_square(table: pd.DataFrame) -> bool:
    labels = {str(label) for label in table.index}
    return len(table) > 1 and labels == {str(label) for label in table.columns}


def as_trips(table: pd.DataFrame, columns: Columns | None, notes: Notes) -> dict[str, Any]:
    """The fields of a `Demand` for a list of trips with any headings, or for a square matrix."""
    if _is_square(table):
        notes.taken["form"] = "a matrix, with a row for each origin"
        ids = {str(label): label for label in table.index}
        trips = pd.DataFrame(
            {
                "origin": table.index.repeat(len(table)),
                "destination": [ids[str(label)] for label in table.columns] * len(table),
                "trips": table.fillna(0).to_numpy().ravel(),
            }
        )
        trips = trips[trips["trips"] != 0].reset_index(drop=True)
        return {"trips": trips, "by_zone": True}
    found = match_columns(table, TRIP_ROLES, columns, notes)
    if len(found) == 2 and "trips" not in found and len(notes.unused) == 1:
        found["trips"] = next(heading for heading in table if heading not in found.values())
        notes.taken["trips"] = f"column {notes.unused.pop()!r}, the only other one"
    if len(found) < len(TRIP_ROLES):
        raise InputError(
            f"{notes.source} has the columns {listing(table)}. It needs origin, destination and "
            "trips, or the same ids on its rows and columns. Rename them, or for a file pass "
            "columns= to read_demand."
        )
    spare = table.drop(columns=list(found.values())).drop(columns=list(found), errors="ignore")
    trips = pd.concat([table[[found[role.name] for role in TRIP_ROLES]], spare], axis=1)
    return {
        "trips": trips.rename(columns={heading: name for name, heading in found.items()}),
        "by_zone": any(word in spelling(found["origin"]) for word in ("zone", "taz")),
    }
