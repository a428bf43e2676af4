"""The exact plan for travel time on a small network."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from roadopt._arrays import Bools, Floats, Ints
from roadopt.costs.traffic.objectives import TravelTimes
from roadopt.errors import InputError
from roadopt.problems.traffic.design import Move, NetworkDesignProblem, NetworkDesignResult
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.run import Run
from roadopt.solvers.traffic.design.local_search import design_result, value_of

_MOST_FLOWS = 100_000


def _openings(problem: NetworkDesignProblem) -> tuple[list[Move], Ints]:
    """The moves that open a link, and for each the links that it opens (1) or closes (-1)."""
    moves = []
    effects = []
    for move, cost in problem.move_costs.items():
        changed = problem.changes(move, problem.initial)
        if cost <= problem.budget and changed and changed[0] and not problem.initial[move.link]:
            lanes = problem.initial.copy()
            lanes[[move.link, move.link ^ 1]] = changed
            moves.append(move)
            effects.append((lanes > 0).astype(int) - (problem.initial > 0))
    return moves, np.reshape(effects, (len(moves), len(problem.initial)))


def _route(
    milp: Milp,
    problem: NetworkDesignProblem,
    made: list[Any],
    effects: Ints,
    source: int,
    wanted: Bools,
    prices: Floats,
) -> None:
    """Send a unit from a source to each wanted node, over open links."""
    links = problem.links
    count = wanted.sum()
    passable = ~np.isin(links.tails, links.no_thru) | (links.tails == source)
    usable = np.flatnonzero(((problem.initial > 0) | effects.any(axis=0)) & passable)
    flows = milp.variables(len(usable), cost=prices[usable])
    columns = np.tile(np.arange(len(usable)), 2)
    rows = np.append(links.heads[usable], links.tails[usable])
    signs = np.repeat([1, -1], len(usable))
    arriving = sparse.coo_array((signs, (rows, columns)), (links.nodes, len(usable)))
    net = wanted - count * (np.arange(links.nodes) == source)
    milp.constrain_rows(flows, arriving, net, net)
    for flow, link in zip(flows, usable, strict=True):
        if len(which := np.flatnonzero(effects[:, link])):
            milp.constrain(
                [flow, *(made[k] for k in which)],
                [1, *(-count * effects[which, link])],
                high=count * (problem.initial[link] > 0),
            )


class DesignMilp(MilpOptions):
    """Exact for `MeanTravelTime`: a flow from each corner, and a binary for each opening."""

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = NetworkDesignProblem

    def solve(self, problem: NetworkDesignProblem, run: Run) -> NetworkDesignResult:
        """The best plan."""
        measure = problem.measure
        links = problem.links
        if not isinstance(measure, TravelTimes) or links.nodes * len(links.lanes) > _MOST_FLOWS:
            raise InputError(
                f"'milp' takes MeanTravelTime with up to {_MOST_FLOWS:,} corners times links; this is "
                f"{type(problem.objective).__name__} with "
                f"{links.nodes * len(links.lanes):,}. Use solver='annealing'."
            )
        moves, effects = _openings(problem)
        milp = Milp(self)
        costs = np.array([problem.move_costs[move] for move in moves])
        streets = np.array([move.link // 2 for move in moves])
        made = milp.variables(len(moves), 0, 1, integer=True)
        milp.constrain(made, costs, high=problem.budget * (1 + 1e-12))
        for street in np.unique(streets):
            milp.constrain([made[k] for k in np.flatnonzero(streets == street)], high=1)
        is_possible = np.isfinite(measure.times(problem.initial))
        unpriced = is_possible & ~measure.pairs & ~np.eye(links.nodes, dtype=bool)
        for source in range(links.nodes):
            _route(milp, problem, made, effects, source, measure.pairs[source], links.times)
            # Trips that are too short to count must stay possible.
            if unpriced[source].any() and (effects < 0).any():
                _route(milp, problem, made, effects, source, unpriced[source], 0 * links.times)
        outcome = milp.solve(run, start=[(variable, 0) for variable in made])
        chosen = milp.values(made) > 0.5
        plan = [moves[k] for k in np.flatnonzero(chosen)] if outcome.solved else []
        best = value_of(problem, plan)
        for move in list(plan):  # no money is spent on moves that gain nothing
            fewer = [other for other in plan if other != move]
            if value_of(problem, fewer) <= best * (1 + 1e-12):
                plan = fewer
        bound = None if outcome.bound is None else outcome.bound / measure.pairs.sum()
        return design_result(problem, plan, bound)
