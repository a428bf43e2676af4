"""The directed links of streets: link ``2 k`` runs along street ``k``, ``2 k + 1`` against it."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.models.streets.network import StreetNetwork, filled
from roadopt.models.streets.own_columns import report_default

_USUAL = {"capacity_per_lane": 900.0, "b": 0.15, "power": 4.0, "fixed_cost": 0.0}
_SHORTEST = 0.1  # m; a link of no length would hold no vehicle


class Links:
    """Arrays by link. ``lanes`` is 0 for a closed direction."""

    def __init__(self, network: StreetNetwork) -> None:
        self.network = network
        table = network.streets
        self._columns: dict[str, Floats] = {}
        self.nodes = len(network.corner_ids)
        self.tails, self.heads = network.ends.T.ravel(), network.ends[::-1].T.ravel()
        self.lanes = table[["lanes", "reverse_lanes"]].to_numpy(np.int64).ravel()
        metres = table[["length", "reverse_length"]].to_numpy(float).ravel()
        self.lengths = np.maximum(metres, _SHORTEST)

    def column(self, name: str) -> Floats:
        """``capacity_per_lane``, ``b``, ``power`` or ``fixed_cost``, with its default where missing."""
        if name not in self._columns:
            if name == "capacity_per_lane" and name not in self.network.streets:
                default = f"A capacity of {_USUAL[name]:g} a lane"
                report_default(self.network.streets, self.network.reading, name, default)
            self._columns[name] = np.repeat(filled(self.network.streets, name, _USUAL[name]), 2)
        values = self._columns[name]
        if name == "capacity_per_lane" and not values.all():
            street = self.network.streets.index[values.argmin() // 2]
            raise InputError(f"Street {street} has a capacity of 0. Give it one, or remove it.")
        return values

    @cached_property
    def times(self) -> Floats:
        """Free-flow time: the column ``free_flow_time``, or else seconds at the street's speed."""
        table = self.network.streets
        by_street = table.get("free_flow_time", pd.Series(np.nan, table.index))
        given = np.repeat(by_street.to_numpy(float), 2)
        if not np.isnan(given).any():
            return given
        seconds = self.lengths * 3.6 / np.repeat(self.network.speeds(), 2)
        return np.where(np.isnan(given), seconds, given)

    @cached_property
    def no_thru(self) -> Ints:
        """The nodes at which trips only begin or end."""
        return np.flatnonzero(self.network.corner_ids.isin(self.network.no_thru))

    def matrix(self, lanes: Ints, costs: Floats) -> tuple[sparse.csr_array, Ints]:
        """The cheapest open link between nodes, for scipy, and the vertex of arrival at each node.

        Arrivals at a node that may not be passed through go to a copy from which no link leaves.
        """
        arrival = np.arange(self.nodes)
        arrival[self.no_thru] = self.nodes + np.arange(len(self.no_thru))
        size = self.nodes + len(self.no_thru)
        used = np.flatnonzero(lanes)
        used = used[np.argsort(costs[used], kind="stable")]
        used = used[np.unique(self.tails[used] * size + self.heads[used], return_index=True)[1]]
        where = self.tails[used], arrival[self.heads[used]]
        return sparse.csr_array((np.maximum(costs[used], 1e-300), where), (size, size)), arrival

    def table(self, lanes: Ints, **columns: Floats) -> pd.DataFrame:
        """A row for each open link: ``street, u, v, forward, lanes`` and the given columns."""
        ids = self.network.corner_ids
        named = {
            "street": self.network.streets.index.repeat(2),
            "u": ids[self.tails],
            "v": ids[self.heads],
            "forward": np.arange(len(lanes)) % 2 == 0,
            "lanes": lanes,
        }
        return pd.DataFrame(named | columns)[lanes > 0].reset_index(drop=True)

    def network_with(self, lanes: Ints) -> StreetNetwork:
        """The network with other lanes; a street with none is gone."""
        along, against = lanes.reshape(-1, 2).T
        oneway = np.where(along == 0, -1, against == 0).astype(object)
        table = self.network.streets.assign(
            lanes=np.where(along == 0, against, along), reverse_lanes=against, oneway=oneway
        )
        table["service"] = table["service"].where(along * against > 0, "either")
        return self.network.replace(streets=table[along + against > 0])
