"""Traffic assignment."""

import math
from typing import ClassVar

from roadopt.costs.traffic.congestion import Assigner, beckmann
from roadopt.costs.traffic.objectives import flow_table
from roadopt.models.base import Model
from roadopt.models.streets.network import StreetNetwork
from roadopt.models.traffic.demand import Demand
from roadopt.problems.traffic.assignment import AssignmentProblem, AssignmentResult
from roadopt.solvers.checked import checked_result, start_run
from roadopt.solvers.registry import find_solver
from roadopt.solvers.run import Run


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

        assigner = Assigner(links, problem.demand, links.lanes)
        flow = assigner.solve(links.lanes, problem.gap, stop=stop).flow
        objective = beckmann(links, links.lanes, flow)
        excess, total = problem.excess(flow)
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
    """Find the traffic flows at which no driver can gain by changing route.

    This state is the user equilibrium. A link takes the time ``t0 (1 + b (flow / capacity)^power)``.

    Parameters
    ----------
    network
        The streets. Their optional columns are ``free_flow_time`` (t0; by default the seconds at
        the street's speed), ``capacity_per_lane`` (900 vehicles an hour), ``b`` (0.15), ``power``
        (4) and ``fixed_cost`` (a toll in the unit of time; 0).
    demand
        The trips between corners, per the same unit of time as the capacities.
    gap
        The relative gap at which to stop: the fraction of all travel cost that drivers could still
        save by changing route.
    time_limit
        Seconds, not counting compilation.
    progress
        Whether to show a progress bar. By default it shows only in a terminal or a notebook.

    Returns
    -------
    AssignmentResult
        Its ``links`` table has the ``flow`` and ``time`` of each open direction of each street.

    Examples
    --------
    Two streets join the same corners. The one with two lanes takes two thirds of the trips.

    >>> import roadopt as ro
    >>> streets = {"u": ["A", "A"], "v": ["B", "B"], "length": 1000, "oneway": True, "lanes": [2, 1]}
    >>> demand = ro.Demand(trips={"origin": ["A"], "destination": ["B"], "trips": [3000]})
    >>> result = ro.assign(ro.read_streets(streets), demand)
    >>> result.links["flow"].round().tolist()
    [2000.0, 1000.0]
    """
    problem = AssignmentProblem(network=network, demand=demand, gap=gap)
    return checked_result(problem, find_solver(problem, "auto"), start_run(0, time_limit, progress))
