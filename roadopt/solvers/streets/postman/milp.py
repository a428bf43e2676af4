"""The exact tour of any network by integer programming."""

from typing import ClassVar

import numpy as np

from roadopt.errors import InputError
from roadopt.problems.streets.postman import PostmanProblem, PostmanResult
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.matching import one_crew
from roadopt.solvers.streets.postman.relaxation import Relaxation
from roadopt.solvers.streets.postman.rounding import Rounder
from roadopt.solvers.streets.postman.walks import Walker

_MOST_STREETS = 20_000
_ROUNDS = 100


class PostmanMilp(MilpOptions):
    """Haddad's model with whole deadheads, cuts for parity and cuts that join the pieces."""

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = PostmanProblem

    def solve(self, problem: PostmanProblem, run: Run) -> PostmanResult:
        """The best tour. Turn rules are applied to it afterwards, and may cost its proof."""
        tasks = one_crew(problem, self.name)
        if tasks.streets > _MOST_STREETS:
            raise InputError(
                f"'milp' takes up to {_MOST_STREETS:,} streets, not {tasks.streets:,}. Use "
                "solver='auto'."
            )
        relaxation = Relaxation(tasks, run.rng)
        rounder = Rounder(tasks, run.rng)
        best = rounder.tour(np.zeros(len(tasks.u)))
        bound = tasks.least_service
        for _ in range(_ROUNDS):
            if (values := relaxation.solve(run, 0.2)) is None:
                break
            best = min(best, rounder.tour(values[1] + values[2]), key=tasks.cost_of)
            bound = relaxation.bound
            if not relaxation.tighten(values[1] + values[2]):
                break
        milp = Milp(self)
        new = relaxation.cuts
        prices = relaxation.prices
        variables = milp.variables(len(prices), 0, relaxation.most, cost=prices, integer=True)
        milp.add_constant(tasks.cost_of(relaxation.along))
        milp.constrain_rows(variables, relaxation.matrix, relaxation.supply, relaxation.supply)
        while tasks.cost_of(best) * (1 - max(self.gap, 1e-7)) > bound and not run.should_stop(0.2):
            cost = tasks.cost_of(best)
            run.report("branching", bound / cost, None if tasks.problem.minds_turns else cost)
            milp.constrain_rows(variables, *relaxation.rows(new))
            turned = tasks.either & (best[:, 0] == 0)
            deadheads = best - relaxation.along + np.outer(turned, [1, -1])
            start = np.concatenate([turned, *deadheads.T])
            outcome = milp.solve(run, start=zip(variables, start, strict=True), reserve=0.2)
            bound = max(bound, outcome.bound or 0)
            if not outcome.solved:
                break
            values = milp.values(variables).round().reshape(3, -1)
            counts = relaxation.counts(values).astype(int)
            if tasks.joins_up(counts.sum(axis=1) > 0):
                best = min(best, counts, key=tasks.cost_of)
                break
            best = min(best, rounder.tour(values[1] + values[2]), key=tasks.cost_of)
            relaxation.cuts = {}
            new = relaxation.violated(values[1] + values[2])
        return Walker(tasks).single(best, bound)
