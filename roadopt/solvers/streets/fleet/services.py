"""A fleet's problem as plain arrays: its services, and the ways of its vehicles between them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt._records import Table, table_of
from roadopt.errors import InfeasibleError
from roadopt.models.fleet import Vehicle
from roadopt.problems.streets.fleet import FleetRoutingProblem
from roadopt.reading.notes import listing
from roadopt.routing.graphs import Digraph, digraph, leg_table, paths
from roadopt.solvers.streets.fleet.visits import COST, SECONDS, Kind
from roadopt.solvers.streets.postman.deadheads import deadheads_between
from roadopt.solvers.streets.postman.tasks import Tasks

# The tables of legs have single precision, which must not shut out a day that fits exactly.
_ROUNDING = 1 + 3e-7


class Trip(NamedTuple):
    """Services in order, the direction of each, and the place at which their load ends."""

    services: list[int]
    ways: list[int]
    place: int


class Route(NamedTuple):
    """The day of one vehicle of a type."""

    kind: int
    trips: list[Trip]

    @property
    def services(self) -> list[int]:
        """Those of all its trips."""
        return [service for trip in self.trips for service in trip.services]


class Plan(NamedTuple):
    """Routes, and the services that have no place in them yet."""

    routes: list[Route]
    waiting: list[int]


def efforts_of(problem: FleetRoutingProblem, kind: Vehicle, *, serving: bool) -> Floats:
    """The cost and the seconds of each arc, as two columns."""
    return np.stack(problem.driving(kind, serving=serving), -1).reshape(-1, 2)


class Profile:
    """The ways of the vehicles that drive alike: the cheapest, or else the ``fastest``."""

    def __init__(self, problem: FleetRoutingProblem, kind: Vehicle, *, fastest: bool) -> None:
        costs, seconds = (part.ravel() for part in problem.driving(kind, serving=False))
        graph, self.before, self.after = deadheads_between(problem, costs, problem.places)
        self.arcs = len(costs)
        #: Of each arc of the graph, in its order.
        self.costs = graph.costs
        self.seconds = np.where(graph.ids < self.arcs, seconds[graph.ids % self.arcs], 0.0)
        self.fastest = fastest
        self.graph = graph._replace(costs=self.seconds) if fastest else graph
        every = np.arange(len(graph.first) - 1)
        places = self.arcs + np.arange(len(problem.places))
        back = digraph(len(every), graph.heads, graph.tails, self.graph.costs)
        table = np.full((len(places), len(every), 2), np.inf)
        #: Cost and seconds from each place to each vertex, and from each vertex to each place.
        self.outward = self.legs(every, self.after[places], table)
        self.inward = self._legs(back, back.ids, self.before[places], every, self.outward + np.inf)

    def _legs(
        self, graph: Digraph, order: Ints, sources: Ints, targets: Ints, table: Floats
    ) -> Floats:
        other_measure = self.costs if self.fastest else self.seconds
        leg_table(graph, other_measure[order], sources, targets, table)
        if self.fastest:
            table[:] = table[..., ::-1].copy()
        return table

    def legs(self, targets: Ints, sources: Ints, table: Floats) -> Floats:
        """Fill a table with the cost, and if it has room the seconds, between vertices."""
        return self._legs(self.graph, np.arange(len(self.costs)), sources, targets, table)

    def seconds_between(self, sources: Ints, targets: Ints) -> Floats:
        """Of the way between each pair of vertices."""
        ids, sizes = paths(self.graph, sources, targets)
        by_id = np.zeros(self.graph.ids.max() + 1)
        by_id[self.graph.ids] = self.seconds
        sums = np.bincount(np.repeat(np.arange(len(sizes)), sizes.clip(0)), by_id[ids], len(sizes))
        return np.where(sizes < 0, np.inf, sums)


class Services:
    """Each service has two ways, which are the same arc if its direction is fixed."""

    def __init__(self, problem: FleetRoutingProblem) -> None:
        self.problem = problem
        fleet = problem.fleet
        depot = problem.places[0]
        self.tasks = Tasks.of(problem, depot, depot)
        self.arcs = self.tasks.service_arcs()
        self.loads = problem.loads[self.arcs[:, 0] // 2]
        self.serving = np.array([efforts_of(problem, k, serving=True)[self.arcs] for k in fleet])
        self.staying = np.array([np.column_stack(problem.staying(kind)) for kind in fleet])
        is_site = np.arange(len(problem.places)) > 0
        self.pauses = is_site
        self.finals = is_site if problem.returns_empty else ~is_site
        hours = np.array([kind.shift_hours or math.inf for kind in fleet])
        self.shifts = 3600 * hours * _ROUNDING
        self._require_capacity()
        self._choose_profiles(fastest=False)
        if not self._possible().all() and self.is_timed:
            self._choose_profiles(fastest=True)
        self._require_reach()

    @property
    def is_timed(self) -> bool:
        """Whether some vehicle has a shift."""
        return bool(np.isfinite(self.shifts).any())

    def _choose_profiles(self, *, fastest: bool) -> None:
        problem = self.problem
        known = dict[tuple[float, ...], int]()
        self.profiles = list[Profile]()
        self.profile_of = list[int]()
        for kind in problem.fleet:
            key = (kind.speed_kmh,) * (self.is_timed or problem.minimise != "length")
            key += (kind.cost_per_km, kind.cost_per_hour) * (problem.minimise == "money")
            if known.setdefault(key, len(known)) == len(self.profiles):
                self.profiles.append(Profile(problem, kind, fastest=fastest))
            self.profile_of.append(known[key])
        #: The cost and seconds of a route for one service alone, by type, service, way and place.
        self.alone = np.array([self._alone(kind) for kind in range(len(problem.fleet))])

    def profile(self, kind: int) -> Profile:
        """That of a type of vehicle."""
        return self.profiles[self.profile_of[kind]]

    def _alone(self, kind: int) -> Floats:
        ways = self.profile(kind)
        there = ways.outward[0, ways.before[self.arcs]] + self.serving[kind]
        home = self.staying[kind] + ways.inward[0, ways.after[ways.arcs :]]
        back = np.moveaxis(ways.inward[:, ways.after[self.arcs]], 0, 2) + home
        return np.where(self.finals[:, None], there[:, :, None] + back, np.inf)

    @cached_property
    def kinds(self) -> Table[Kind]:
        """The types of vehicle."""
        problem = self.problem
        kinds = [
            Kind(
                capacity=kind.capacity * _ROUNDING,
                shift=shift,
                fixed_cost=problem.sending(kind),
                available=min(kind.count or len(self.loads), len(self.loads)),
                profile=self.profile_of[k],
            )
            for k, (kind, shift) in enumerate(zip(problem.fleet, self.shifts, strict=True))
        ]
        return table_of(Kind, kinds)

    def _hours_alone(self) -> Floats:
        """For each type and service; infinite if the load is too much."""
        carries = np.array([self.loads <= kind.capacity * _ROUNDING for kind in self.problem.fleet])
        return np.where(carries, self.alone[..., SECONDS].min(axis=(2, 3)) / 3600, np.inf)

    def _possible(self) -> Bools:
        hours = self._hours_alone()
        return np.asarray((np.isfinite(hours) & (3600 * hours <= self.shifts[:, None])).any(axis=0))

    def streets(self, services: Ints) -> str:
        """The ids and names of some services' streets, for a message."""
        table = self.problem.network.streets.iloc[np.unique(self.arcs[services, 0] // 2)]
        names = [f"{street} ({name})" if name else street for street, name in table["name"].items()]
        return f"street{'s' * (len(table) > 1)} {listing(names)}"

    def _require_capacity(self) -> None:
        fleet = self.problem.fleet
        largest = max(kind.capacity for kind in fleet)
        if len(heavy := np.flatnonzero(self.loads > largest * _ROUNDING)):
            raise InfeasibleError(
                f"No vehicle can carry the demand of {self.streets(heavy)}, which is up to "
                f"{self.loads.max():g} where the largest capacity is {largest:g}. Check that both are "
                "in one unit, add a larger vehicle, or split the street."
            )
        carried = sum(kind.capacity * (kind.count or math.inf) for kind in fleet)
        if not self.problem.sites and self.loads.sum() > carried * _ROUNDING:
            raise InfeasibleError(
                f"The demand is {self.loads.sum():g}, but the fleet carries only {carried:g}. Raise a "
                "count, or give sites= at which the vehicles can unload or refill."
            )

    def _require_reach(self) -> None:
        ways = self.profiles[0]
        for k in range(1, len(self.problem.places)):
            there = ways.outward[0, ways.before[ways.arcs + k]]
            back = ways.inward[0, ways.after[ways.arcs + k]]
            if np.isinf(there[COST] + back[COST]):
                raise InfeasibleError(f"sites[{k - 1}] cannot be reached and left again. Move it.")
        hours = self._hours_alone().min(axis=0)
        lost = np.flatnonzero(~self._possible())
        if len(cut_off := lost[np.isinf(hours[lost])]):
            raise InfeasibleError(
                f"Turn restrictions cut off {self.streets(cut_off)}. Use network.largest_component()."
            )
        if len(lost):
            raise InfeasibleError(
                f"No vehicle can serve {self.streets(lost)} within its shift. It takes up to "
                f"{hours[lost].max():.2f} hours to drive there, serve it alone and return. Raise "
                "shift_hours or a speed, or move the depot."
            )
