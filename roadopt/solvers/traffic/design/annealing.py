"""Lane changes by simulated annealing, which may go uphill and undo moves."""

import itertools
import math
from typing import ClassVar

import numpy as np

from roadopt._jit import random_state
from roadopt.models.base import Model, Positive
from roadopt.problems.traffic.design import Move, NetworkDesignProblem, NetworkDesignResult
from roadopt.solvers.annealer import allowed_rise, cooling
from roadopt.solvers.run import Run
from roadopt.solvers.traffic.design.local_search import design_result, greedy, pricer_for

_POOL = 150  # the most promising moves, from which most proposals come


class _Proposer:
    """Random plans near a given one, within the budget."""

    def __init__(self, problem: NetworkDesignProblem, ranked: list[Move], rng: np.random.Generator):
        self.problem = problem
        self.ranked = ranked
        self.rng = rng
        tails, heads = problem.links.tails, problem.links.heads
        self.ways = {m: (m.kind, tails[m.link], heads[m.link]) for m in problem.move_costs}
        self.by_way = {way: move for move, way in self.ways.items()}

    def _with_twin(self, move: Move) -> list[Move]:
        """A move, and often the same the other way: traffic that comes must also go back."""
        kind, u, v = self.ways[move]
        twin = self.by_way.get((kind, v, u), move)
        return [move, twin] if twin != move and self.rng.random() < 0.5 else [move]

    def _drop(self, plan: list[Move], among: int) -> None:
        for move in self._with_twin(plan[self.rng.integers(among)]):
            if move in plan:
                plan.remove(move)

    def near(self, plan: list[Move]) -> list[Move]:
        """Drop a few moves, add a few, and drop older ones until the plan is affordable."""
        problem = self.problem
        rng = self.rng
        trial = list(plan)
        if trial and rng.random() < 0.3:
            self._drop(trial, len(trial))
        pool = self.ranked[:_POOL] if rng.random() < 0.9 else self.ranked
        added = 0
        for k in rng.integers(len(pool), size=rng.integers(4)):
            for move in self._with_twin(pool[k]):
                if problem.after([*trial, move]) is not None:
                    trial = [*trial, move]
                    added += 1
        while sum(problem.move_costs[move] for move in trial) > problem.budget * (1 + 1e-12):
            self._drop(trial, len(trial) - added if len(trial) > added else len(trial))
        return trial


class DesignAnnealing(Model):
    """Add, drop and swap moves, from the better plan of the two monotone searches.

    ``effort`` scales the work.
    """

    name: ClassVar[str] = "annealing"
    problem_type: ClassVar[type] = NetworkDesignProblem

    effort: Positive = 1.0

    def solve(self, problem: NetworkDesignProblem, run: Run) -> NetworkDesignResult:
        """The best plan found."""
        plans = []
        promise = dict[Move, float]()
        rng = run.rng
        for per_cost in (False, True):
            with run.share(0.3):
                plan, gains = greedy(pricer_for(problem), per_cost, run)
            plans.append(plan)
            for move, gain in gains.items():
                promise[move] = max(gain, promise.get(move, -math.inf))
        pricer = pricer_for(problem)
        known = dict[bytes, float]()
        state = random_state(rng)

        def value(plan: list[Move]) -> float:
            if (lanes := problem.after(plan)) is None:
                return math.inf
            changed = (lanes != problem.initial).nonzero()[0]
            if (key := changed.tobytes() + lanes[changed].tobytes()) not in known:
                known[key] = math.inf if problem.cuts_off(lanes) else pricer.evaluate(lanes)
            return known[key]

        best = current = min(plans, key=value)
        ranked = sorted(promise, key=lambda move: -promise[move])
        rounds = math.ceil(self.effort * min(50 * len(ranked), 500))
        starts = 4
        hot = 0.5 * max(pricer.value - value(best), 1e-3 * abs(pricer.value)) / max(len(best), 1)
        proposer = _Proposer(problem, ranked, rng)
        for start in range(starts):
            with run.share(1 / (starts - start)):
                for temperature, done in cooling(run, hot, hot / 20, rounds):
                    trial = proposer.near(current)
                    if value(trial) - value(current) <= allowed_rise(state, temperature):
                        current = trial
                    if value(current) < value(best) - problem.measure.noise * abs(value(best)):
                        best = current
                    run.report("annealing", (start + done) / starts, value(best))
        # With no more sets of moves than there were proposals, all of them are worth a look.
        for size in range(len(ranked) + 1 if 2 ** len(ranked) <= rounds * starts else 0):
            for moves in map(list, itertools.combinations(ranked, size)):
                affordable = sum(problem.move_costs[move] for move in moves) <= problem.budget
                if affordable and not run.should_stop() and value(moves) < value(best):
                    best = moves
        for k in reversed(range(len(best))):  # no money is spent on moves that gain nothing
            fewer = best[:k] + best[k + 1 :]
            if value(fewer) <= value(best) + problem.measure.noise * abs(value(best)):
                best = fewer
        return design_result(problem, best)
