"""From a plan to the table of its steps."""

import numpy as np
import pandas as pd

from roadopt.errors import SearchFailedError
from roadopt.problems.streets.fleet import FleetRoutingResult
from roadopt.problems.streets.fleet_rules import NO_SITE
from roadopt.routing.graphs import paths
from roadopt.solvers.run import Run
from roadopt.solvers.streets.fleet.services import Plan, Route, Services, efforts_of
from roadopt.solvers.streets.fleet.visits import COST, SECONDS
from roadopt.solvers.streets.postman.walks import verdict


def _route_steps(services: Services, route: Route, efforts: np.ndarray) -> pd.DataFrame:
    """``efforts`` is shaped (passing or serving, arc, cost or seconds)."""
    problem = services.problem
    ways = services.profile(route.kind)
    stops = np.concatenate(
        [[*services.arcs[trip.services, trip.ways], ways.arcs + trip.place] for trip in route.trips]
    )
    stops = np.append(stops, ways.arcs)
    deadheads, sizes = paths(ways.graph, ways.after[np.roll(stops, 1)], ways.before[stops])
    items = np.insert(deadheads, np.cumsum(sizes), stops)
    is_stop = np.insert(np.zeros(len(deadheads), bool), np.cumsum(sizes), True)
    is_step = items < ways.arcs
    arcs = items[is_step]
    serves = is_stop[is_step]
    # A trip's place is visited at the end of the last step before it.
    ends = (np.cumsum(is_step) - 1)[is_stop & ~is_step][:-1]
    places = [trip.place for trip in route.trips]
    sites = np.full(len(arcs), NO_SITE)
    sites[ends] = np.subtract(places, 1)
    effort = efforts[1 * serves, arcs]
    effort[ends] += services.staying[route.kind, places]
    effort[1:, COST] += problem.turn_costs(arcs[:-1], arcs[1:]) * (sites[:-1] == NO_SITE)
    effort[0, COST] += problem.sending(problem.fleet[route.kind])
    trips = np.searchsorted(ends, np.arange(len(arcs)))
    network = problem.network
    return pd.DataFrame(
        {
            "order": np.arange(len(arcs)),
            "street": network.streets.index[arcs // 2],
            "u": network.corner_ids[services.tasks.tails[arcs]],
            "v": network.corner_ids[services.tasks.heads[arcs]],
            "service": serves,
            "cost": effort[:, COST],
            "forward": arcs % 2 == 0,
            "vehicle": route.kind,
            "site": sites,
            "load": pd.Series(problem.loads[arcs // 2] * serves).groupby(trips).cumsum(),
            "clock": np.cumsum(effort[:, SECONDS]),
        }
    )


def result_of(services: Services, plan: Plan, bound: float, run: Run) -> FleetRoutingResult:
    """The result of a plan; an error if some service has no place in it."""
    problem = services.problem
    if plan.waiting:
        if run.stop_reason != "completed":
            raise run.no_solution()
        raise SearchFailedError(
            "The search found no way for this fleet to serve "
            f"{services.streets(np.array(plan.waiting))} as well as the rest. Raise a count, a "
            "capacity or shift_hours, or the solver's effort."
        )
    efforts = [
        np.array([efforts_of(problem, kind, serving=on) for on in (False, True)])
        for kind in problem.fleet
    ]
    routes = sorted(plan.routes, key=lambda route: (route.kind, -len(route.services)))
    parts = [_route_steps(services, route, efforts[route.kind]) for route in routes]
    steps = pd.concat(dict(enumerate(parts)), names=["crew"])
    steps = steps.reset_index("crew").reset_index(drop=True)
    cost = float(steps["cost"].sum())
    return FleetRoutingResult(problem=problem, steps=steps, **verdict(cost, bound))
