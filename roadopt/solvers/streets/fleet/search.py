"""The search on some of a fleet's routes, with a table of the legs between their services."""

import functools

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import random_state
from roadopt._records import Table
from roadopt.routing.streets.chains import NONE, Visit, new_chains
from roadopt.solvers.run import Run
from roadopt.solvers.streets.fleet.moves import rework
from roadopt.solvers.streets.fleet.services import Plan, Route, Services, Trip
from roadopt.solvers.streets.fleet.visits import COST, Choice, Jobs, build
from roadopt.solvers.streets.postman.deadheads import Deadheads
from roadopt.solvers.streets.postman.legs import BARRED, filled_table, nearest_services

_EVERY_PLACE = 450  # services up to which each is tried at every place
_NEIGHBOURS = 16  # beside which it is tried in a larger search


def table_bytes(services: Services, chosen: Ints) -> float:
    """The memory that the legs between some services take."""
    ways = services.profiles[0]
    arcs = services.arcs[chosen]
    cells = len(np.unique(ways.after[arcs])) * len(np.unique(ways.before[arcs]))
    return 4.0 * cells * len(services.profiles) * (1 + services.is_timed)


def _legs(services: Services, rows: Ints, columns: Ints, run: Run) -> Floats | None:
    """The places' rows and columns come last. They are known already, and may lie far off."""
    places = len(services.pauses)
    layers = 1 + services.is_timed
    shape = len(services.profiles), len(rows) + places, len(columns) + places, layers
    legs = np.full(shape, BARRED, np.float32)
    for table, ways in zip(legs, services.profiles, strict=True):
        if not filled_table(functools.partial(ways.legs, columns), rows, table, run):
            return None
        every = np.append(columns, ways.before[ways.arcs :])
        table[len(rows) :] = np.minimum(ways.outward[:, every, :layers], BARRED)
        inward = np.minimum(ways.inward[:, rows, :layers], BARRED)
        table[: len(rows), len(columns) :] = inward.swapaxes(0, 1)
    return legs


def jobs_of(services: Services, chosen: Ints, run: Run) -> Jobs | None:
    """The arrays for a search on some services; None if the run was stopped."""
    ways = services.profiles[0]
    arcs = services.arcs[chosen]
    places = np.arange(len(services.pauses))
    rows, columns, exits, entries = Deadheads(ways.graph, ways.before, ways.after).table_axes(arcs)
    if (legs := _legs(services, rows, columns, run)) is None:
        return None
    fixed_costs = services.kinds["fixed_cost"][:, None]
    alone = services.alone[..., COST][:, chosen].min(axis=(2, 3)) + fixed_costs
    loads = services.loads[chosen]
    return Jobs(
        legs=legs,
        entries=entries,
        exits=exits,
        serving=np.ascontiguousarray(np.minimum(services.serving[:, chosen], BARRED)),
        loads=loads,
        near=nearest_services(legs[0], entries, exits, run.rng),
        remoteness=alone.min(axis=0),
        waiting_costs=(2 * alone[np.isfinite(alone)].max() + 1) * (1 + loads / (loads.mean() or 1)),
        kinds=services.kinds.copy(),
        place_entries=len(columns) + places,
        place_exits=len(rows) + places,
        staying=services.staying,
        pauses=services.pauses,
        finals=services.finals,
        first_home=0,
        neighbours=0 if len(chosen) <= _EVERY_PLACE else _NEIGHBOURS,
    )


class Search:
    """Improves a plan, whose services are the ``chosen`` ones of its jobs."""

    def __init__(self, jobs: Jobs, chosen: Ints, plan: Plan, run: Run) -> None:
        count = len(chosen)
        trips = sum(len(route.trips) for route in plan.routes)
        stops = min(count, trips + trips // 4 + len(plan.waiting) + 6)
        homes = min(stops, len(plan.routes) + stops - trips, int(jobs.kinds["available"].sum()))
        self.jobs = jobs._replace(first_home=count + stops)
        self.chosen = chosen
        self.chains = new_chains(count + stops + homes, random_state(run.rng))
        self._room = Choice.table(1), np.zeros(count, np.int64), np.zeros(count, np.int64)
        own = {service: k for k, service in enumerate(chosen.tolist())}
        order = list[int]()
        choices = Choice.table(count)
        choices["site"][:] = choices["kind"][:] = NONE
        for route in plan.routes:
            choices[len(order)].kind = route.kind
            for trip in reversed(route.trips):
                choices[len(order)].site = trip.place
                choices["way"][len(order) : len(order) + len(trip.ways)] = trip.ways[::-1]
                order += [own[service] for service in reversed(trip.services)]
        self.chains.tallies[0].cost = jobs.waiting_costs.sum()
        build(self.jobs, self.chains, np.array(order, np.int64), choices)

    @property
    def least_cost(self) -> float:
        """Of the best plan, with the price of any services that wait."""
        return float(self.chains.tallies[0].least_cost)

    @property
    def _best(self) -> Table[Visit]:
        return self.chains.visits if self.chains.tallies[0].is_best else self.chains.best

    @property
    def is_whole(self) -> bool:
        """Whether the best plan has a place for every service."""
        return bool((self._best["owner"][: len(self.chosen)] != NONE).all())

    def run(self, trials: int, temperature: float) -> None:
        """Make some trials."""
        rework(self.jobs, self.chains, *self._room, trials, temperature)

    def plan(self) -> Plan:
        """The best plan."""
        after, ways, owners = (self._best[name].tolist() for name in ("after", "way", "owner"))
        chosen = self.chosen.tolist()
        routes = []
        for home in range(self.jobs.first_home, len(after)):
            if owners[home] != NONE:
                k = after[home]
                trips = []
                trip = list[int]()
                while k != home:
                    if k < len(chosen):
                        trip.append(k)
                    else:
                        services = [chosen[s] for s in trip]
                        trips.append(Trip(services, [ways[s] for s in trip], ways[k]))
                        trip = []
                    k = after[k]
                routes.append(Route(ways[home], trips))
        waiting = [service for service, owner in zip(chosen, owners, strict=False) if owner == NONE]
        return Plan(routes, waiting)
