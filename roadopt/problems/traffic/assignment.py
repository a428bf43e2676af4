"""How traffic spreads over a network when every driver takes the quickest way."""

from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
import shapely
from pydantic import Field

from roadopt._arrays import Floats
from roadopt.costs.traffic.congestion import link_times, trip_costs
from roadopt.models.streets.network import StreetNetwork
from roadopt.models.tables import Table, layer
from roadopt.models.traffic.demand import Demand
from roadopt.models.traffic.links import Links
from roadopt.problems.base import Problem, Result, require, require_objective, require_proof
from roadopt.problems.traffic.rules import GAP_ROUNDING, Directions


def link_layer(network: StreetNetwork, table: pd.DataFrame) -> Any:
    """A table of links with their shapes, in their direction of travel."""
    lines = network.lines[network.streets.index.get_indexer(table["street"])]
    return layer(table, np.where(table["forward"], lines, shapely.reverse(lines)), network.crs)


class AssignmentProblem(Problem["AssignmentResult"]):
    """The user equilibrium of a demand, to a relative ``gap``. See `assign`."""

    network: StreetNetwork
    demand: Demand
    gap: Annotated[float, Field(gt=0, le=0.1)] = 1e-6

    @cached_property
    def links(self) -> Links:
        """The network's links."""
        return Links(self.network)

    def excess(self, flow: Floats) -> tuple[float, float]:
        """What some flows cost beyond their shortest paths, and in all."""
        links = self.links
        origins, destinations, trips = self.demand.on(self.network)
        costs = link_times(links, links.lanes, flow) + links.column("fixed_cost")
        total = float(flow @ costs)
        least = float(trips @ trip_costs(links, links.lanes, costs, origins, destinations))
        return max(total - least, 0.0), total

    def check(self, result: "AssignmentResult") -> None:
        """Raise `CheckError` unless the flows carry the demand and have the stated gap and objective."""
        directions = Directions(self.network)
        traffic = directions.traffic(directions.lanes, self.demand, result.links)
        require(traffic.gap <= result.relative_gap + GAP_ROUNDING, "The gap is understated.")
        require_objective(result, traffic.beckmann)
        require_proof(result)


class AssignmentResult(Result):
    """Flows at equilibrium. The objective is Beckmann's.

    Attributes
    ----------
    links
        ``street, u, v, forward, lanes, flow, time, saturation`` for each open direction.
    relative_gap
        The share of all travel cost that drivers could save by changing their way.
    """

    title: ClassVar[str] = "Traffic assignment"

    problem: AssignmentProblem
    links: Table
    relative_gap: float

    @property
    def total_travel_time(self) -> float:
        """Flow times time, over all links."""
        return float(self.links["flow"] @ self.links["time"])

    def facts(self) -> dict[str, str]:
        """Total time and the gap."""
        return super().facts() | {
            "Total travel time": f"{self.total_travel_time:,.1f}",
            "Relative gap": f"{self.relative_gap:.1e}",
        }

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """The links."""
        return {"links": self.problem.network.with_own_columns(self.links)}

    def to_layers(self) -> dict[str, Any]:
        """The links."""
        if self.problem.network.xy is None:
            return {}
        return {"links": link_layer(self.problem.network, self.to_tables()["links"])}
