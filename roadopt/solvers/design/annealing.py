"""Lane changes by simulated annealing, which may go uphill and undo moves."""

import math
from typing import ClassVar

from roadopt._jit import random_state
from roadopt.models.base import Model, Positive
from roadopt.problems.design import Move, NetworkDesignProblem, NetworkDesignResult
from roadopt.solvers.annealer import allowed_rise, cooling
from roadopt.solvers.design.local_search import design_result, greedy, pricer_for
from roadopt.solvers.run import Run

_POOL = 150  # the most promising moves, from which most proposals come


class DesignAnnealing(Model):
    """Add, drop and swap moves, from the better plan of the two monotone searches.

    ``effort`` scales the work.
    """

    name: ClassVar[str] = "annealing"
    problem_type: ClassVar[type] = NetworkDesignProblem

    effort: Positive = 1.0

    def solve(self, problem: NetworkDesignProblem, run: Run) -> NetworkDesignResult:
        """The best plan found."""
        plans, promise, costs, rng = [], dict[Move, float](), problem.move_costs, run.rng
        for per_cost in (False, True):
            with run.share(0.3):
                plan, gains = greedy(pricer_for(problem), per_cost, run)
            plans.append(plan)
            promise |= {
                move: max(gain, promise.get(move, -math.inf)) for move, gain in gains.items()
            }
        pricer, known, state = pricer_for(problem), dict[bytes, float](), random_state(rng)

        def value(plan: list[Move]) -> float:
            if (lanes := problem.after(plan)) is None:
                return math.inf
            changed = (lanes != problem.initial).nonzero()[0]
            if (key := changed.tobytes() + lanes[changed].tobytes()) not in known:
                known[key] = math.inf if problem.cuts_off(lanes) else pricer.evaluate(lanes)
            return known[key]

        best = current = min(plans, key=value)
        ranked = sorted(promise, key=lambda move: -promise[move])
        rounds = math.ceil(self.effort * min(60 * len(ranked), 1500))
        hot = 0.3 * max(pricer.value - value(best), 1e-3 * abs(pricer.value)) / max(len(best), 1)
        for temperature, done in cooling(run, hot, hot / 30, rounds):
            trial = list(current)
            for _ in range(min(rng.choice([0, 0, 1, 1, 2]), len(trial))):
                trial.pop(rng.integers(len(trial)))
            pool = ranked[:_POOL] if rng.random() < 0.9 else ranked
            for k in rng.integers(len(pool), size=rng.choice([0, 1, 1, 2, 3])):
                trial += [pool[k]] if problem.after([*trial, pool[k]]) is not None else []
            while sum(costs[move] for move in trial) > problem.budget * (1 + 1e-12):
                trial.pop(rng.integers(len(trial)))
            if value(trial) - value(current) <= allowed_rise(state, temperature):
                current = trial
            if value(current) < value(best) - problem.measure.noise * abs(value(best)):
                best = current
            run.report("annealing", done, value(best))
        for k in reversed(range(len(best))):  # no money is spent on moves that gain nothing
            if value(fewer := best[:k] + best[k + 1 :]) <= value(
                best
            ) + problem.measure.noise * abs(value(best)):
                best = fewer
        return design_result(problem, best)
