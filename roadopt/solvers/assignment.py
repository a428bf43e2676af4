"""Traffic assignment."""

import math
from typing import ClassVar

from roadopt.costs.congestion import Assigner, beckmann
from roadopt.costs.objectives import flow_table
from roadopt.models.base import Model
from roadopt.models.demand import Demand
from roadopt.models.streets import StreetNetwork
from roadopt.problems.assignment import AssignmentProblem, AssignmentResult
from roadopt.solvers.run import Run
from roadopt.solvers.solve import solve


class GradientProjection(Model):
    """Shift each pair's trips from its dearer paths to its cheapest, by Newton steps."""

    name: ClassVar[str] = "gradient_projection"
    problem_type: ClassVar[type] = AssignmentProblem

    def solve(self, problem: AssignmentProblem, run: Run) -> AssignmentResult:
        """The flows at the problem's gap."""
        links = problem.links

        def stop(gap: float) -> bool:
            run.report("balancing", max(math.log(gap + 1e-300) / math.log(problem.gap), 0))
            return run.should_stop()

        flow = (
            Assigner(links, problem.demand, links.lanes)
            .solve(links.lanes, problem.gap, stop=stop)
            .flow
        )
        objective, (excess, total) = beckmann(links, links.lanes, flow), problem.excess(flow)
        return AssignmentResult(
            problem=problem,
            links=flow_table(links, links.lanes, flow),
            objective=objective,
            bound=objective - excess,
            relative_gap=excess / (total or 1),
        )


def assign(
    network: StreetNetwork,
    demand: Demand,
    gap: float = 1e-6,
    *,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> AssignmentResult:
    """The flows when no driver can gain by changing route, to a relative gap.

    A link takes ``t0 (1 + b (flow / capacity)^power)``. The streets' columns ``free_flow_time``,
    ``capacity_per_lane``, ``b``, ``power`` and ``fixed_cost`` (a toll, in time) default to the seconds
    at their speed, 900 vehicles an hour, 0.15, 4 and 0.
    """
    return solve(
        AssignmentProblem(network=network, demand=demand, gap=gap),
        time_limit=time_limit,
        progress=progress,
    )
