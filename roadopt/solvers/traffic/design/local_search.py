"""The monotone search: price every affordable move, make the best, and stop when none improves."""

from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.costs.traffic.objectives import Equilibrium, MeanTravelTime, PeakDensity
from roadopt.models.base import Model
from roadopt.problems.traffic.design import Move, NetworkDesignProblem, NetworkDesignResult
from roadopt.solvers.local_search import descend
from roadopt.solvers.run import Run
from roadopt.solvers.traffic.design.chains import LaneChainPricer, ShareChainPricer
from roadopt.solvers.traffic.design.pricers import EquilibriumPricer, Pricer, TimePricer


def pricer_for(problem: NetworkDesignProblem) -> Pricer:
    """The pricer of a problem's objective."""
    objective = problem.objective
    if isinstance(objective, PeakDensity):
        return (LaneChainPricer if objective.chain == "lanes" else ShareChainPricer)(problem)
    if isinstance(objective, MeanTravelTime) and not len(problem.links.no_thru):
        return TimePricer(problem)
    return (EquilibriumPricer if isinstance(objective, Equilibrium) else Pricer)(problem)


def best_move(
    pricer: Pricer, money: float, per_cost: bool, run: Run
) -> tuple[Move | None, dict[Move, float]]:
    """The best move within some money, if any gains, and the gain or its bound for all moves."""
    problem = pricer.problem
    rows = {}
    for move, cost in problem.move_costs.items():
        if cost <= money and (changed := problem.changes(move, pricer.lanes)) is not None:
            rows[move] = (move.link, *changed)
    moves = list(rows)
    changes = np.array(list(rows.values()), np.int64).reshape(-1, 3)
    costs = np.array([problem.move_costs[move] for move in moves])
    weights: Floats = 1 / np.maximum(costs, 1e-9) if per_cost else np.ones(len(costs))
    bounds = pricer.bounds(changes)
    gains = np.nan_to_num(pricer.value - bounds, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    best = None
    most, least = 0.0, pricer.measure.noise * abs(pricer.value)
    for k in np.lexsort((costs, -gains * weights)):
        if gains[k] * weights[k] <= most * (1 + 1e-9) or run.should_stop():
            break
        if gains[k] > least:
            cuts_off = problem.cuts_off(pricer.changed(changes[k]))
            gains[k] = -np.inf if cuts_off else pricer.value - pricer.price(changes[k])
            if gains[k] > least and gains[k] * weights[k] > most * (1 + 1e-9):
                best = moves[k]
                most = gains[k] * weights[k]
    return best, dict(zip(moves, gains.tolist(), strict=True))


def greedy(pricer: Pricer, per_cost: bool, run: Run) -> tuple[list[Move], dict[Move, float]]:
    """The plan of the monotone search, and the best gain that each move showed on the way."""
    problem = pricer.problem
    plan = list[Move]()
    promise = dict[Move, float]()

    def step() -> float:
        spent = sum(problem.move_costs[move] for move in plan)
        run.report("pricing moves", spent / (problem.budget or 1), pricer.value)
        move, gains = best_move(pricer, problem.budget * (1 + 1e-12) - spent, per_cost, run)
        for known, gain in gains.items():
            promise[known] = max(gain, promise.get(known, -np.inf))
        if move is not None:
            pricer.apply(np.array([move.link, *(problem.changes(move, pricer.lanes) or ())]))
            plan.append(move)
        return -float(len(plan))

    descend(run, step, rounds=10**6, tolerance=0)
    return plan, promise


def value_of(problem: NetworkDesignProblem, plan: list[Move]) -> float:
    """The objective after a plan, computed afresh; NaN if the plan is not legal."""
    lanes = problem.after(plan)
    return np.nan if lanes is None or problem.cuts_off(lanes) else problem.measure.value(lanes)


def design_result(
    problem: NetworkDesignProblem, plan: list[Move], bound: float | None = None
) -> NetworkDesignResult:
    """The result of a plan, with the objective computed afresh after each move."""
    values = [value_of(problem, plan[:count]) for count in range(len(plan) + 1)]
    links = np.array([move.link for move in plan], int)
    table = problem.links.table(np.ones_like(problem.initial)).iloc[links].reset_index(drop=True)
    names = problem.links.network.streets["name"].to_numpy()[links // 2]
    moves = pd.DataFrame(
        {"move": [move.kind for move in plan], "street": table["street"], "name": names}
    ).join(table[["u", "v", "forward"]])
    costs = np.array([problem.move_costs[move] for move in plan], float)
    moves = moves.assign(cost=costs, gain=-np.diff(values))
    proved = bound is not None and values[-1] <= bound + 1e-7 * abs(bound)
    return NetworkDesignResult(
        problem=problem,
        moves=moves,
        objective=values[-1],
        initial_objective=values[0],
        bound=None if bound is None else min(bound, values[-1]),
        status="optimal" if proved else "feasible",
    )


class DesignLocalSearch(Model):
    """The monotone search.

    ``rule`` picks the greatest ``"gain"``, or the greatest ``"gain_per_cost"``.
    """

    name: ClassVar[str] = "local_search"
    problem_type: ClassVar[type] = NetworkDesignProblem

    rule: Literal["gain", "gain_per_cost"] = "gain"

    def solve(self, problem: NetworkDesignProblem, run: Run) -> NetworkDesignResult:
        """The plan."""
        return design_result(problem, greedy(pricer_for(problem), self.rule != "gain", run)[0])
