"""The check of traffic: ways, times and flows, measured afresh from the table of streets."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt.models.streets.network import StreetNetwork, filled
from roadopt.models.traffic.demand import Demand
from roadopt.problems.base import require, require_close

#: Two sums over the same flows differ by less than this share.
GAP_ROUNDING = 1e-11
_SHORTEST_LINK = 0.1  # m
_KMH_AT_1_METRE_PER_SECOND = 3.6
_DEFAULTS = {"capacity_per_lane": 900.0, "b": 0.15, "power": 4.0, "fixed_cost": 0.0}


class Traffic(NamedTuple):
    """What some flows come to: all vehicles' time, Beckmann's objective and the relative gap."""

    total_time: float
    beckmann: float
    gap: float


class Directions:
    """Both directions of every street: ``2 k`` runs along street ``k``, and ``2 k + 1`` against it."""

    def __init__(self, network: StreetNetwork) -> None:
        self.network = network
        self.corners = len(network.corner_ids)
        self.street, against = np.divmod(np.arange(2 * len(network.streets)), 2)
        self.tails = network.ends[against, self.street]
        self.heads = network.ends[1 - against, self.street]
        self.forward = against == 0
        self.lanes = self._by_direction("lanes", "reverse_lanes").astype(np.int64)
        self.metres = self._by_direction("length", "reverse_length")
        self.lengths = self.metres.clip(_SHORTEST_LINK)
        timing = network.streets.reindex(columns=["free_flow_time", "speed_kmh"])
        given, speeds = timing.to_numpy(float)[self.street].T
        at_speed = self.lengths * _KMH_AT_1_METRE_PER_SECOND / speeds
        self.free_flow = np.where(np.isnan(given), at_speed, given)
        self.no_thru = network.corner_ids.isin(network.no_thru)

    def _by_direction(self, along: str, against: str) -> Floats:
        table = self.network.streets
        values = (table[name].to_numpy(float)[self.street] for name in (along, against))
        return np.asarray(np.where(self.forward, *values))

    def least_costs(self, lanes: Ints, costs: Floats, sources: Ints) -> Floats:
        """The cheapest way over open links from some corners (rows) to every corner."""
        # The links out of a corner without through traffic start from a copy that nothing enters.
        copies = self.corners + np.cumsum(self.no_thru) - 1
        departure = np.where(self.no_thru, copies, np.arange(self.corners))
        size = self.corners + self.no_thru.sum()
        used = np.flatnonzero(lanes)
        links = pd.DataFrame(
            {"tail": departure[self.tails[used]], "head": self.heads[used], "cost": costs[used]}
        )
        links = links.sort_values("cost").drop_duplicates(["tail", "head"])
        ends = tuple(links[["tail", "head"]].to_numpy(np.int32).T)
        graph = sparse.csr_array((links["cost"].to_numpy(), ends), (size, size))
        least: Floats = csgraph.dijkstra(graph, indices=departure[sources])[:, : self.corners]
        least[np.arange(len(sources)), sources] = 0
        return least

    def require_named(self, table: pd.DataFrame, links: Ints, rows: str) -> None:
        """Raise `CheckError` unless a table's ``street, u, v, forward`` name these links."""
        streets = self.network.streets.index
        corners = self.network.corner_ids
        require(
            np.array_equal(streets.get_indexer(table["street"]), self.street[links])
            and np.array_equal(table["forward"], self.forward[links])
            and np.array_equal(corners.get_indexer(table["u"]), self.tails[links])
            and np.array_equal(corners.get_indexer(table["v"]), self.heads[links]),
            f"The {rows} don't follow the streets.",
        )

    def _require_carried(self, flow: Floats, demand: tuple[Ints, Ints, Floats]) -> None:
        origins, destinations, trips = demand
        leaving, arriving = (np.bincount(e, flow, self.corners) for e in (self.tails, self.heads))
        passing = leaving - np.bincount(origins, trips, self.corners)
        not_ending = arriving - np.bincount(destinations, trips, self.corners)
        slack = 1e-9 * trips.sum()
        is_forward = (flow >= 0).all() and (passing >= -slack).all()
        is_carried = is_forward and np.allclose(passing, not_ending, atol=slack)
        require(is_carried, "The flows don't carry the demand.")
        require((passing[self.no_thru] <= slack).all(), "Traffic passes through a zone.")

    def traffic(self, lanes: Ints, demand: Demand, table: pd.DataFrame) -> Traffic:
        """Measure a table of flows; `CheckError` if it misstates a link or misses the demand."""
        used = np.flatnonzero(lanes)
        flow = np.zeros(len(lanes))
        self.require_named(table, used, "links")
        require_close(table["lanes"], lanes[used], "A link's number of lanes")
        flow[used] = table["flow"]
        origins, destinations, trips = demand.on(self.network)
        self._require_carried(flow, (origins, destinations, trips))
        per_lane, b, power, toll = (
            filled(self.network.streets, *column)[self.street] for column in _DEFAULTS.items()
        )
        saturation = np.divide(flow, per_lane * lanes, out=np.zeros(len(lanes)), where=lanes > 0)
        delay = self.free_flow * b * saturation**power
        times = self.free_flow + delay
        require_close(table["saturation"], saturation[used], "A link's saturation")
        require_close(table["time"], times[used], "A link's time")
        sources, row = np.unique(origins, return_inverse=True)
        least = float(trips @ self.least_costs(lanes, times + toll, sources)[row, destinations])
        paid = float(flow @ (times + toll))
        # Flows can balance at every corner and still take trips to the wrong destinations.
        require(paid >= least * (1 - 1e-9), "The flows don't carry the demand.")
        return Traffic(
            total_time=float(flow @ times),
            beckmann=float(flow @ (self.free_flow + toll + delay / (power + 1))),
            gap=(paid - least) / (paid or 1),
        )
