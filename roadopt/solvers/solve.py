"""The one way to solve any problem."""

from numbers import Integral, Real
from typing import Any, TypeVar, cast

from roadopt.errors import InputError
from roadopt.problems.base import Problem, Result
from roadopt.solvers.registry import Solver, find_solver
from roadopt.solvers.run import Callback, Run

R = TypeVar("R", bound=Result)


def start_run(
    seed: Any, time_limit: Any, progress: bool | None, callback: Callback | None = None
) -> Run:
    """A run from the user's options."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed={seed!r} must be a whole number of 0 or more.")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"time_limit={time_limit!r} must be seconds greater than 0, or None.")
    return Run(
        int(seed),
        None if time_limit is None else float(time_limit),
        progress=progress,
        callback=callback,
    )


def stamped(result: R, solver: str, run: Run) -> R:
    """The result with the figures of its run."""
    # A search may rank answers by an estimate; what it shows never undercuts the true figure.
    history = [entry for entry in run.history if entry[1] > result.objective]
    found = [entry[0] for entry in run.history if entry[1] <= result.objective]
    return result.replace(
        solver=result.solver or solver,
        seed=run.seed,
        stop_reason=run.stop_reason,
        runtime=run.runtime,
        history=[*history, (min(found, default=run.runtime), result.objective)],
    )


def solve(
    problem: Problem[R],
    solver: str | Solver = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> R:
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
        No legal answer exists, or the search found none. The message says what to relax.
    NoSolutionError
        The run was stopped before it had a legal answer.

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
    run = start_run(seed, time_limit, progress, callback)
    with run.watched():
        run.report("starting", 0.0)
        result = cast(R, chosen.solve(problem, run))
        problem.check(result)
    return stamped(result, chosen.name, run)
