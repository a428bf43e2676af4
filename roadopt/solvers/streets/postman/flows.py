"""The cheapest way to balance arrivals and departures, as a flow."""

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt.routing.streets.joins import t_join
from roadopt.routing.streets.least_flow import UNLIMITED, Flow, least_flow
from roadopt.solvers.streets.postman.tasks import Tasks


def _flow(tasks: Tasks, supply: Ints, turned: Ints, most: Ints, costs: Floats) -> tuple[Flow, Ints]:
    """The flow over some limited arcs and then over all deadheads, and the arcs of those."""
    passable = np.flatnonzero(np.isfinite(tasks.costs.ravel()))
    arcs = np.append(turned, passable)
    limits = np.append(most, 0 * passable + UNLIMITED)
    prices = np.append(costs, tasks.costs.ravel()[passable])
    flow = least_flow(tasks.tails[arcs], tasks.heads[arcs], limits, prices, supply)
    assert flow is not None  # every service can be reached and left
    return flow, passable


def oriented(tasks: Tasks, extra: Ints) -> tuple[Ints, Floats]:
    """The cheapest balanced arcs that serve all and pass each edge at least ``extra`` times more.

    Unless every direction is fixed, the extras must make every node even, so that all flows come in
    pairs (Win 1989). Also returns the nodes' potentials.
    """
    free = tasks.either + extra
    counts = tasks.fixed.copy().ravel()
    cheaper = 2 * np.arange(len(free)) + (tasks.costs[:, 1] < tasks.costs[:, 0])
    counts[cheaper] += free
    edges = np.flatnonzero((free > 0) & np.isfinite(tasks.costs).all(axis=1))
    turning = np.ptp(tasks.costs[edges], axis=1) / 2
    batch = 2 if free.any() else 1
    supply = tasks.surplus(counts) // batch
    flow, passable = _flow(tasks, supply, cheaper[edges] ^ 1, free[edges], turning)
    counts[cheaper[edges]] -= flow.amounts[: len(edges)]
    counts[cheaper[edges] ^ 1] += flow.amounts[: len(edges)]
    counts[passable] += batch * flow.amounts[len(edges) :]
    return counts.reshape(-1, 2), flow.potentials


def potentials_of(tasks: Tasks) -> Floats:
    """What it is worth to be at each node, if a service may be shared between its two directions."""
    costs = tasks.costs[tasks.either]
    edges = np.flatnonzero(tasks.either)
    is_even = costs[:, 0] == costs[:, 1]
    # One that costs the same both ways begins as half of each, which leaves far less to send.
    cheaper = 2 * edges + (costs[:, 1] < costs[:, 0])
    counts = tasks.fixed.copy().ravel()
    counts[cheaper[~is_even]] += 1
    turned = np.append(cheaper ^ 1, cheaper[is_even])
    most = np.append(2 - is_even, is_even[is_even])
    prices = np.append(np.ptp(costs, axis=1) / 2, np.zeros(is_even.sum()))
    return _flow(tasks, tasks.surplus(counts), turned, most, prices)[0].potentials


def reduced_costs(tasks: Tasks, potentials: Floats) -> Floats:
    """The arcs' costs less the rise in potential along them. A closed route costs the same by these."""
    rises = (potentials[tasks.heads] - potentials[tasks.tails]).reshape(-1, 2)
    return np.asarray(tasks.costs - rises)


def lagrangian_bound(tasks: Tasks, potentials: Floats, rng: np.random.Generator) -> float:
    """The cost of making every node even at the reduced costs, below which no tour can be."""
    reduced = reduced_costs(tasks, potentials)
    # The closer cannot be passed along, but its service counts in the sum of the rises.
    serving = tasks.prices - (potentials[tasks.heads] - potentials[tasks.tails]).reshape(-1, 2)
    services = (tasks.fixed * serving).sum() + reduced[tasks.either].min(axis=1).sum()
    weights = np.maximum(reduced.min(axis=1), 0)  # rounding leaves some a trace below
    return float(services + t_join(tasks.u, tasks.v, weights, tasks.odd, rng)[1])
