"""The one way to solve any problem."""

from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from roadopt.problems.base import Problem, R
from roadopt.solvers.checked import checked_result, start_run
from roadopt.solvers.registry import Solver, find_solver
from roadopt.solvers.run import Callback

if TYPE_CHECKING:
    from roadopt.problems.access.problem import AccessProblem
    from roadopt.problems.access.result import AccessResult
    from roadopt.problems.road.problem import RoadProblem
    from roadopt.problems.road.result import AlignmentResult


class _Options(TypedDict, total=False):
    seed: int
    time_limit: float | None
    progress: bool | None
    callback: Callback | None


# These two problems cannot name their results, whose files import theirs.
@overload
def solve(
    problem: "RoadProblem", solver: str | Solver = ..., **options: Unpack[_Options]
) -> "AlignmentResult": ...
@overload
def solve(
    problem: "AccessProblem", solver: str | Solver = ..., **options: Unpack[_Options]
) -> "AccessResult": ...
@overload
def solve(problem: Problem[R], solver: str | Solver = ..., **options: Unpack[_Options]) -> R: ...
def solve(
    problem: Problem[Any],
    solver: str | Solver = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Any:
    """Solve a problem and check the answer.

    Parameters
    ----------
    problem
        Any of roadopt's problems, such as an `AlignmentProblem` or a `PathProblem`.
    solver
        ``"auto"``, a name from `available_solvers`, or a configured solver.
    seed
        The seed of the solver's random numbers. Without a time limit, one seed gives one answer.
    time_limit
        Seconds, not counting compilation. The limit cuts the solver's default effort short and
        never extends it.
    progress
        Whether to show a progress bar. By default it shows only in a terminal or a notebook.
    callback
        A function that is called now and then with a `Progress`. If it returns True, the solve
        stops with the best answer so far, as it does on Ctrl-C.

    Returns
    -------
    Result
        The result type of that problem, such as a `PathResult` for a `PathProblem`. It has passed
        the problem's own check.

    Raises
    ------
    InfeasibleError
        It is proved that no legal answer exists. The message says what to relax.
    NoSolutionError
        The run was stopped before it had a legal answer.
    SearchFailedError
        The search found no legal answer, though there may be one. It is a kind of both the above.

    Examples
    --------
    On level ground the cheapest path is the straight one.

    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
    >>> problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
    >>> path = ro.solve(problem)
    >>> print(path.solver, path.status, f"{path.length:.0f} m")
    dijkstra optimal 100 m
    """
    chosen = find_solver(problem, solver)
    return checked_result(problem, chosen, start_run(seed, time_limit, progress, callback))
