"""Lower bounds on a fleet's routes, with the capacity cuts of Belenguer and Benavent (2003)."""

import math

import numpy as np

from roadopt.solvers.streets.fleet.services import Services
from roadopt.solvers.streets.fleet.visits import COST, SECONDS
from roadopt.solvers.streets.postman.moats import Need


def _by_edge(services: Services, amounts: np.ndarray) -> np.ndarray:
    return np.bincount(services.arcs[:, 0] // 2, amounts, len(services.tasks.u))


def needs(services: Services) -> list[Need]:
    """How often vehicles must enter a part of the network: for its loads, and for its hours of work."""
    problem = services.problem
    capacity = services.kinds["capacity"].max()
    places = problem.places[1:] if problem.returns_empty else problem.places
    found = [Need(places, _by_edge(services, services.loads) / capacity)]
    if services.is_timed or problem.sites:
        seconds = services.serving[..., SECONDS].min(axis=(0, 2)) / services.shifts.max()
        found.append(Need(problem.places[:1], _by_edge(services, seconds)))
    return found


def beyond_driving(services: Services) -> float:
    """The least that serving, unloading and sending vehicles out add to the cost of passing along."""
    problem = services.problem
    kinds = services.kinds
    passing = problem.arc_costs.ravel()[services.arcs]
    serving = (services.serving[..., COST] - passing).min(axis=(0, 2))
    trips = max(math.ceil(services.loads.sum() / kinds["capacity"].max()), 1)
    seconds = services.serving[..., SECONDS].min(axis=(0, 2)).sum()
    vehicles = max(math.ceil(seconds / services.shifts.max()), 1 if problem.sites else trips)
    stays = services.staying[..., COST].min(axis=0)
    finals = vehicles * (stays[services.finals].min() + kinds["fixed_cost"].min())
    # A further trip ends at a site, or else takes a further vehicle.
    further = min(stays[services.pauses].min(initial=np.inf), finals / vehicles)
    return float(serving.sum() + finals + max(trips - vehicles, 0) * further)
