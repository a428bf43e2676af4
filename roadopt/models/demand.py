"""The trips that people want to make."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import field_validator, validate_call
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.models.base import Model, Positive
from roadopt.models.links import Links
from roadopt.models.streets import StreetNetwork
from roadopt.models.tables import Table, numbers_in


class Demand(Model):
    """A trip table: ``origin, destination`` (corners) and ``trips``, in the capacities' unit of time."""

    trips: Table

    @field_validator("trips")
    @classmethod
    def _has_trips(cls, table: pd.DataFrame) -> pd.DataFrame:
        if not {"origin", "destination"} <= set(table):
            raise InputError(
                f"trips has the columns {list(table)}. It needs origin, destination and trips."
            )
        return table.assign(trips=numbers_in(table, "trips", "trips"))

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
        chosen, rows = [int(links.tails[links.lengths.argmax()])], list[Floats]()
        for _ in range(max(2, min(zones, links.nodes))):
            rows.append(csgraph.dijkstra(matrix, indices=chosen[-1])[arrival])
            rows[-1][chosen[-1]] = 0
            chosen.append(int(np.min(rows, axis=0).argmax()))
        weights = np.bincount(np.argmin(rows, axis=0)[links.tails], links.lengths, len(rows))
        pull = np.outer(weights, weights) * np.exp(-np.array(rows)[:, chosen[:-1]] / decay_seconds)
        np.fill_diagonal(pull, 0)
        (i, j), ids = np.nonzero(pull), network.corner_ids[chosen[:-1]]
        return cls(
            trips={
                "origin": ids[i],
                "destination": ids[j],
                "trips": trips * pull[i, j] / pull.sum(),
            }
        )

    def on(self, network: StreetNetwork) -> tuple[Ints, Ints, Floats]:
        """Origins, destinations and trips by position among a network's corners, sorted by origin."""
        table = self.trips[
            (self.trips["trips"] > 0) & (self.trips["origin"] != self.trips["destination"])
        ]
        origins, destinations = (
            network.corner_ids.get_indexer(table[end]) for end in ("origin", "destination")
        )
        if (unknown := (origins < 0) | (destinations < 0)).any():
            row = table.iloc[unknown.argmax()]
            raise InputError(
                f"The trips from {row['origin']} to {row['destination']} name a corner that "
                "is not in the network."
            )
        if table.empty:
            raise InputError("The demand has no trips between different corners.")
        order = np.argsort(origins, kind="stable")
        return origins[order], destinations[order], table["trips"].to_numpy(float)[order]
