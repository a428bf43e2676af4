"""What a street network is judged by. Each measure is computed afresh here; solvers update them."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PlainSerializer, PositiveInt
from pydantic.json_schema import SkipJsonSchema
from scipy.sparse import csgraph

from roadopt._arrays import Bools, Floats, Ints
from roadopt._memory import require_memory
from roadopt.costs.traffic import density
from roadopt.costs.traffic.congestion import Assigner, link_times
from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.models.streets.network import StreetNetwork
from roadopt.models.tables import Table
from roadopt.models.traffic.demand import Demand
from roadopt.models.traffic.links import Links


class Measure:
    """An objective on one set of links, whose lanes were ``initial`` before any move."""

    #: Gains below this share of the value are rounding.
    noise = 1e-9

    def __init__(self, objective: Any, links: Links, initial: Ints) -> None:
        self.objective = objective
        self.links = links
        self.initial = initial

    def value(self, lanes: Ints) -> float:
        """The objective with some lanes."""
        if self.objective.function is None:
            raise InputError(
                "This objective was loaded from a file, which holds no code. Pass objective= again."
            )
        if not np.isfinite(value := float(self.objective.function(self.links.network_with(lanes)))):
            raise InputError(
                f"The objective function returned {value}. It must return a finite number."
            )
        return value

    def table(self, lanes: Ints) -> pd.DataFrame:
        """The open links; any further column says how each fares."""
        return self.links.table(lanes)

    @property
    def sources(self) -> Ints | None:
        """The nodes from which no place may be cut off; None for all."""
        return None


class TravelTimes(Measure):
    """The measure of `MeanTravelTime`."""

    def times(self, lanes: Ints, sources: Ints | None = None) -> Floats:
        """The least free-flow time from some or all nodes to every node."""
        nodes = self.links.nodes
        require_memory(
            30.0 * nodes**2,
            f"Travel times between {nodes:,} corners",
            "Use a part of the network, or another objective.",
        )
        matrix, arrival = self.links.matrix(lanes, self.links.times)
        sources = np.arange(nodes) if sources is None else sources
        times = np.ascontiguousarray(csgraph.dijkstra(matrix, indices=sources)[:, arrival])
        times[np.arange(len(sources)), sources] = 0
        return times

    @cached_property
    def pairs(self) -> Bools:
        """The trips that count, fixed on the unchanged network so that a search cannot game them."""
        times = self.times(self.initial)
        pairs = (
            np.isfinite(times)
            & (times >= self.objective.min_trip_seconds)
            & ~np.eye(len(times), dtype=bool)
        )
        if not pairs.any():
            raise InputError(
                f"No trip takes min_trip_seconds={self.objective.min_trip_seconds:g}. Lower it."
            )
        return np.asarray(pairs)

    def value(self, lanes: Ints) -> float:
        """Mean seconds."""
        return float(self.times(lanes).mean(where=self.pairs))

    def table(self, lanes: Ints) -> pd.DataFrame:
        """With ``mean_seconds``, of the trips from the link's first corner."""
        means = self.times(lanes).sum(axis=1, where=self.pairs) / np.maximum(
            self.pairs.sum(axis=1), 1
        )
        return self.links.table(lanes, mean_seconds=means[self.links.tails])


class Densities(Measure):
    """The measure of `PeakDensity`."""

    @cached_property
    def turns(self) -> density.Turns:
        """The turns that the chains take."""
        links = self.links
        graph = links.matrix(self.initial, links.lengths)[0]
        labels = csgraph.connected_components(graph, connection="strong")[1]
        if labels.max() > 0:
            raise InputError(
                f"PeakDensity needs every corner to be reachable from every other, but "
                f"{len(labels) - np.bincount(labels).max()} are not. Use network.largest_component()."
            )
        return density.all_turns(links, self.objective.turn_shares, self.objective.turn_counts)

    def densities(self, lanes: Ints) -> Floats:
        """Vehicles per km and lane on each link."""
        if self.objective.chain == "lanes":
            shares = density.stationary(
                self.turns, density.lane_probabilities(self.links, self.turns, lanes), lanes
            )
        else:  # staying with probability (t - 1) / t multiplies a link's share by t
            shares = (
                density.stationary(self.turns, self.turns.by_shares(lanes), lanes)
                * self.links.times
            )
        return density.densities(self.links, lanes, shares, self.objective.vehicles)

    def value(self, lanes: Ints) -> float:
        """The sum of the highest densities."""
        return density.sum_of_highest(self.densities(lanes), self.objective.top)

    def table(self, lanes: Ints) -> pd.DataFrame:
        """With ``density`` and ``level_of_service``."""
        found = self.densities(lanes)
        return self.links.table(
            lanes, density=found, level_of_service=density.level_of_service(found)
        )


class TotalTime(Measure):
    """The measure of `Equilibrium`."""

    def __init__(self, objective: "Equilibrium", links: Links, initial: Ints) -> None:
        super().__init__(objective, links, initial)
        self.assigner = Assigner(links, objective.demand, initial)
        self.noise = 20 * objective.gap

    def total(self, lanes: Ints, flow: Floats) -> float:
        """All vehicles' time."""
        return float(flow @ link_times(self.links, lanes, flow))

    def value(self, lanes: Ints) -> float:
        """All vehicles' time at equilibrium."""
        return self.total(lanes, self.assigner.solve(lanes, self.objective.gap).flow)

    def table(self, lanes: Ints) -> pd.DataFrame:
        """With ``flow``, ``time`` and ``saturation``, the flow over the capacity."""
        return flow_table(self.links, lanes, self.assigner.solve(lanes, self.objective.gap).flow)

    @property
    def sources(self) -> Ints:
        """The origins of the trips."""
        return np.unique(self.objective.demand.on(self.links.network)[0])


def flow_table(links: Links, lanes: Ints, flow: Floats) -> pd.DataFrame:
    """The open links with ``flow, time, saturation``."""
    saturation = flow / (links.column("capacity_per_lane") * np.maximum(lanes, 1))
    return links.table(lanes, flow=flow, time=link_times(links, lanes, flow), saturation=saturation)


class MeanTravelTime(Model):
    """The mean shortest free-flow time between corners, without trips under ``min_trip_seconds``.

    It sees no congestion: lanes matter only when a direction opens or closes.
    """

    kind: Literal["mean_travel_time"] = "mean_travel_time"
    min_trip_seconds: NonNegative = 0.0


class PeakDensity(Model):
    """The sum of the highest densities, in vehicles per km and lane, of vehicles that turn at random.

    Attributes
    ----------
    vehicles
        How many are on the network.
    top
        How many links count.
    chain
        ``"lanes"``: turn in proportion to length times lanes. ``"shares"``: stay on a link for its
        travel time and turn by shares (Salman and Alaswad).
    turn_shares, turn_counts
        For ``"shares"``: the shares for going on, to each side and back, and a table of
        ``from_street, corner, to_street, count`` that replaces them where there are counts.
    """

    kind: Literal["peak_density"] = "peak_density"
    vehicles: Positive
    top: PositiveInt = 10
    chain: Literal["lanes", "shares"] = "lanes"
    turn_shares: tuple[Positive, Positive, Positive] = (0.75, 0.10, 0.05)
    turn_counts: Table | None = None

    def __init__(self, vehicles: Any = None, **more: Any) -> None:
        super().__init__(**{"vehicles": vehicles} | more)

    def model_post_init(self, _: Any) -> None:
        """Refuse counts that would be ignored."""
        if self.turn_counts is not None and self.chain != "shares":
            raise InputError("turn_counts is used only with chain='shares'.")


class Equilibrium(Model):
    """The total travel time of a demand at user equilibrium, found to a relative ``gap``."""

    kind: Literal["equilibrium"] = "equilibrium"
    demand: Demand
    gap: Annotated[float, Field(gt=0, le=0.01)] = 1e-6

    def __init__(self, demand: Any = None, **more: Any) -> None:
        super().__init__(**{"demand": demand} | more)


class OwnObjective(Model):
    """A function of the changed `StreetNetwork`. Code is never saved: a loaded one has None."""

    kind: Literal["own"] = "own"
    function: Annotated[
        SkipJsonSchema[Callable[[StreetNetwork], float]] | None,
        PlainSerializer(lambda _: None, when_used="json"),
    ]


Objective = MeanTravelTime | PeakDensity | Equilibrium | OwnObjective
MEASURES: dict[str, type[Measure]] = {
    "mean_travel_time": TravelTimes,
    "peak_density": Densities,
    "equilibrium": TotalTime,
    "own": Measure,
}
