"""The routes of given lots."""

from roadopt._arrays import Ints
from roadopt.errors import InfeasibleError
from roadopt.problems.district import DistrictProblem, DistrictResult
from roadopt.solvers.postman.local_search import TourSearch
from roadopt.solvers.postman.tasks import Tasks
from roadopt.solvers.postman.walks import Walker, verdict
from roadopt.solvers.run import Run

NO_LOT = -1


def lot_search(
    problem: DistrictProblem, lots: Ints, lot: int, run: Run, effort: float
) -> TourSearch:
    """The search for one lot's route, with a first tour."""
    closed = None if problem.deadhead_through_other_lots else (lots != lot) & (lots != NO_LOT)
    try:
        return TourSearch(Tasks.of(problem, required=lots == lot, closed=closed), run, effort)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"Lot {lot} cannot be served from its own streets. Set deadhead_through_other_lots=True."
        ) from error


def routed(
    problem: DistrictProblem, lots: Ints, run: Run, bound: float | None = None
) -> DistrictResult:
    """The result for the lot of each street."""
    routes = []
    for lot in range(problem.lots):
        search = lot_search(problem, lots, lot, run, min(1.0, 1 / problem.lots + 0.05) / 2)
        with run.share(1 / (problem.lots - lot)):
            routes.append(search.route())
    steps = Walker(Tasks.of(problem)).steps(routes)
    result = DistrictResult(
        problem=problem, steps=steps, **verdict(float(steps["cost"].sum()), bound)
    )
    if problem.max_imbalance is not None and result.imbalance > problem.max_imbalance:
        raise InfeasibleError(
            f"The most even lots found differ by {result.imbalance:.1%} from their mean workload. "
            f"Raise max_imbalance={problem.max_imbalance:g}, or use fewer lots."
        )
    return result
