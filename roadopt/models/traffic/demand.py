"""The trips that people want to make."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import field_validator, model_validator, validate_call
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.models.base import Model, Positive, Summarised
from roadopt.models.reading import Reading, reading_of
from roadopt.models.streets.network import StreetNetwork
from roadopt.models.tables import LARGEST, Table, as_table, numbers_in
from roadopt.models.traffic.links import Links
from roadopt.reading.cells import plain_id
from roadopt.reading.columns import blank_cells
from roadopt.reading.notes import Notes, listing, warn_user
from roadopt.reading.traffic import TRIP_ROLES, as_trips


def _zone_corners(network: StreetNetwork, wanted: set[str]) -> dict[str, Any]:
    """The corner of each zone: its centroid, which has its id, or else the first in it."""
    if network.corners is None or "zone" not in network.corners:
        return {}
    members: dict[str, list[Any]] = {}
    for corner, zone in network.corners["zone"].dropna().items():
        if str(zone) in wanted:
            members.setdefault(str(zone), []).append(corner)
    centroids = {zone: c for zone, corners in members.items() for c in corners if str(c) == zone}
    if vague := [zone for zone in members if zone not in centroids and len(members[zone]) > 1]:
        warn_user(
            f"The zones {listing(vague)} have several corners and no centroid, so all their trips "
            "use the first. To spread them, give the trips between corners."
        )
    return {zone: corners[0] for zone, corners in members.items()} | centroids


class Demand(Summarised, Model):
    """The trips that people want to make. Make it from a table, or with `read_demand`.

    Attributes
    ----------
    trips
        A table of ``origin, destination`` (corners) and ``trips``, in the capacities' unit of time.
        It may be given with other usual headings, or as a square matrix with a row for each origin.
    by_zone
        Origins and destinations are zones, where the network's corners have a ``zone``.
    reading
        Which columns were taken for what. Printing the demand shows it.
    """

    trips: Table
    by_zone: bool = False
    reading: Reading = Reading()

    @model_validator(mode="before")
    @classmethod
    def _from_any_headings(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "trips" not in data:
            return data
        table = as_table(data["trips"], "trips")
        if {role.name for role in TRIP_ROLES} <= set(table):
            return data
        notes = Notes("trips")
        found = as_trips(table, None, notes) | {"reading": reading_of(notes)}
        return found | data | {"trips": found["trips"]}

    def summary(self) -> dict[str, str]:
        """The lines that are shown when the demand is printed."""
        trips = self.trips["trips"]
        total = f"{trips.sum():,.1f} between {(trips > 0).sum():,} pairs"
        return {"Trips": total} | self.reading.summary()

    @field_validator("trips")
    @classmethod
    def _has_trips(cls, table: pd.DataFrame) -> pd.DataFrame:
        table = table.assign(trips=numbers_in(table, "trips", "trips", most=LARGEST))
        for end in ("origin", "destination"):
            if (blank := blank_cells(table[end]) & (table["trips"] > 0)).any():
                raise InputError(
                    f"trips has no {end} in row {blank.idxmax()}. Fill it in, or delete the row."
                )
        return table

    @classmethod
    @validate_call(config={"arbitrary_types_allowed": True})
    def gravity(
        cls,
        network: StreetNetwork,
        trips: Positive,
        *,
        zones: int = 100,
        decay_seconds: Positive = 600.0,
    ) -> Self:
        """Stand-in demand for those who have none: so many trips an hour in all.

        Zones are corners spread evenly by travel time, each weighted by the length of street nearest
        to it. Trips between two go with the product of their weights and ``exp(−time / decay_seconds)``.
        """
        links = Links(network)
        matrix, arrival = links.matrix(links.lanes, links.times)
        chosen = [int(links.tails[links.lengths.argmax()])]
        rows = list[Floats]()
        for _ in range(max(2, min(zones, links.nodes))):
            rows.append(csgraph.dijkstra(matrix, indices=chosen[-1])[arrival])
            rows[-1][chosen[-1]] = 0
            chosen.append(int(np.min(rows, axis=0).argmax()))
        weights = np.bincount(np.argmin(rows, axis=0)[links.tails], links.lengths, len(rows))
        pull = np.outer(weights, weights) * np.exp(-np.array(rows)[:, chosen[:-1]] / decay_seconds)
        np.fill_diagonal(pull, 0)
        i, j = np.nonzero(pull)
        ids = network.corner_ids[chosen[:-1]]
        between = trips * pull[i, j] / pull.sum()
        return cls(trips={"origin": ids[i], "destination": ids[j], "trips": between})

    def on(self, network: StreetNetwork) -> tuple[Ints, Ints, Floats]:
        """Origins, destinations and trips by position among a network's corners, sorted by origin."""
        table = self.trips[self.trips["trips"] > 0]
        if self.by_zone:
            zones = {str(zone) for end in ("origin", "destination") for zone in table[end].unique()}
            if corners := _zone_corners(network, zones):
                if lost := sorted(zones - corners.keys() - set(map(str, network.corner_ids))):
                    raise InputError(
                        f"No corner of the network lies in the zones {listing(lost)}. Drop their "
                        "trips, or give a corner each of them as its zone."
                    )
                ends = table[["origin", "destination"]].map(lambda z: corners.get(str(z), z))
                table = table.assign(**ends)
        table = table[table["origin"] != table["destination"]]
        origins = network.corner_ids.get_indexer(table["origin"])
        destinations = network.corner_ids.get_indexer(table["destination"])
        if (unknown := (origins < 0) | (destinations < 0)).any():
            row = unknown.argmax()
            origin, destination = (
                plain_id(table[end].iloc[row]) for end in ("origin", "destination")
            )
            raise InputError(
                f"The trips from {origin} to {destination} name the corner "
                f"{origin if origins[row] < 0 else destination!r}, which is not in the network. Its "
                f"corners are like {network.corner_ids[:3].tolist()}. Correct or delete row "
                f"{table.index[row]}."
            )
        if table.empty:
            raise InputError(
                "The demand has no trips between different corners. Check its columns."
            )
        order = np.argsort(origins, kind="stable")
        return origins[order], destinations[order], table["trips"].to_numpy(float)[order]
