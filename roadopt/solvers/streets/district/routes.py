"""The routes of given lots."""

from roadopt._arrays import Bools, Ints
from roadopt.errors import InfeasibleError, SearchFailedError
from roadopt.problems.streets.district import DistrictProblem, DistrictResult
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.local_search import TourSearch
from roadopt.solvers.streets.postman.tasks import Tasks
from roadopt.solvers.streets.postman.walks import Walker, verdict

NO_LOT = -1


def lot_search(
    problem: DistrictProblem, lots: Ints, lot: int, run: Run, effort: float
) -> TourSearch:
    """The search for one lot's route, with a first tour."""
    closed = None if problem.deadhead_through_other_lots else (lots != lot) & (lots != NO_LOT)
    try:
        return TourSearch(Tasks.of(problem, required=lots == lot, closed=closed), run, effort)
    except InfeasibleError as error:
        if closed is None:
            raise
        raise SearchFailedError(
            f"Lot {lot} cannot be served from its own streets. Set deadhead_through_other_lots=True."
        ) from error


def lot_routes(
    problem: DistrictProblem, lots: Ints, run: Run, known: list[Ints] | None = None
) -> list[tuple[Ints, Bools]]:
    """The route of each lot. ``known`` has how often some tour of each travels each arc."""
    routes = []
    for lot in range(problem.lots):
        search = lot_search(problem, lots, lot, run, min(1.0, 1 / problem.lots + 0.05) / 2)
        if known is not None and search.tasks.is_tour(known[lot]):
            search.offer(known[lot])
        with run.share(1 / (problem.lots - lot)):
            routes.append(search.route())
    return routes


def result_of(
    problem: DistrictProblem, routes: list[tuple[Ints, Bools]], bound: float | None
) -> DistrictResult:
    """The result for the lots' routes, however even they are."""
    steps = Walker(Tasks.of(problem)).steps(routes)
    cost = float(steps["cost"].sum())
    return DistrictResult(problem=problem, steps=steps, **verdict(cost, bound))


def even_enough(result: DistrictResult) -> DistrictResult:
    """The result, if it keeps the limit on the workloads."""
    limit = result.problem.max_imbalance
    if limit is not None and result.imbalance > limit:
        raise SearchFailedError(
            f"The most even lots found differ by {result.imbalance:.1%} from their mean workload. "
            f"Raise max_imbalance={limit:g}, or use fewer lots."
        )
    return result
