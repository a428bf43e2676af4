"""Roads that differ from the best and from each other."""

import shapely

from roadopt.errors import InfeasibleError, NoSolutionError
from roadopt.models.zones import Zone
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.alignment.annealing import AlignmentAnnealing
from roadopt.solvers.distinct import Difference
from roadopt.solvers.profile.cost_table import CostTable
from roadopt.solvers.run import Run

_SURCHARGES = (0.25, 1.0, 4.0)  # for running near an earlier road, as shares of a metre's cost
_BERTH = 1.2  # the surcharge reaches this multiple of the separation that is asked for
_EFFORT, _CORRIDORS = 0.5, 4  # of each further search
_TIME_SHARE = 0.9  # of what is left, for the further searches together


def other_roads(
    problem: AlignmentProblem, count: int, difference: Difference, run: Run
) -> list[AlignmentResult]:
    """The best road, then the cheapest under a rising surcharge for running near earlier ones."""
    solver, level = AlignmentAnnealing(), 0
    with run.share(1 / count):
        found = [solver.solve(problem, run)]
    per_m2 = abs(found[0].objective) / found[0].length / problem.road.width
    solver = solver.replace(effort=_EFFORT, corridors=_CORRIDORS)
    while len(found) < count and level < len(_SURCHARGES) and not run.should_stop(1.0):
        lines = [road.horizontal.line(problem.site.spacing) for road in found]
        near = shapely.union_all(shapely.buffer(lines, _BERTH * difference.apart(lines[0])))
        surcharge = Zone(
            geometry=near, cost_per_m2=_SURCHARGES[level] * per_m2, crs=problem.terrain.crs
        )
        try:
            with run.share(_TIME_SHARE / (count - len(found))):
                other = solver.solve(
                    problem.replace(zones=[*problem.zones, surcharge], initial=None), run
                )
        except (InfeasibleError, NoSolutionError):
            break
        if difference.holds(other.horizontal.line(problem.site.spacing), lines):
            found.append(CostTable(problem, other.horizontal).road(other.vertical))
        else:
            level += 1
    return [road.replace(solver=solver.name) for road in found]
