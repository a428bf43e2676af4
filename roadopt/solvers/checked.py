"""One run of a solver, from the user's options to a checked result."""

from numbers import Integral, Real
from typing import Any, cast

from roadopt.errors import InputError
from roadopt.problems.base import Problem, R
from roadopt.reading.notes import warn_user
from roadopt.solvers.registry import Solver
from roadopt.solvers.run import Callback, Run


def start_run(
    seed: Any, time_limit: Any, progress: bool | None, callback: Callback | None = None
) -> Run:
    """A run from the user's options."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed={seed!r} must be a whole number of 0 or more.")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"time_limit={time_limit!r} must be seconds greater than 0, or None.")
    seconds = None if time_limit is None else float(time_limit)
    return Run(int(seed), seconds, progress=progress, callback=callback)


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


def checked_result(problem: Problem[R], solver: Solver, run: Run) -> R:
    """A solver's answer, once it has passed the problem's check."""
    with run.watched():
        run.report("starting", 0.0)
        result = cast(R, solver.solve(problem, run))
        problem.check(result)
    for caution in result.cautions():
        warn_user(caution)
    return stamped(result, solver.name, run)
