"""Several good answers that really differ."""

import importlib
import warnings
from typing import TypeVar

from roadopt.errors import InputError, InputWarning
from roadopt.problems.base import Problem, Result
from roadopt.solvers.distinct import Difference
from roadopt.solvers.solve import stamped, start_run

R = TypeVar("R", bound=Result)
_FINDERS = {
    "AlignmentProblem": "alignment.alternatives:other_roads",
    "PathProblem": "path.alternatives:other_paths",
}


def alternatives(
    problem: Problem[R],
    count: int = 3,
    *,
    min_difference: float = 0.3,
    separation: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> list[R]:
    """Up to ``count`` checked routes that differ from each other, cheapest first.

    It warns if there are fewer. `plot` draws the list side by side.

    Parameters
    ----------
    min_difference, separation
        At least this share of a route lies this many metres from each one found before it. The
        separation is by default a fortieth of the best route's length.
    seed, time_limit, progress
        As for `solve`.
    """
    places = [
        _FINDERS[kind.__name__] for kind in type(problem).__mro__ if kind.__name__ in _FINDERS
    ]
    if not places:
        raise InputError(f"Alternatives are offered for {' and '.join(_FINDERS)} only.")
    if count < 1:
        raise InputError(f"count={count} must be 1 or more.")
    module, name = places[0].split(":")
    find = getattr(importlib.import_module(f"roadopt.solvers.{module}"), name)
    difference = Difference(min_difference=min_difference, separation=separation)
    run = start_run(seed, time_limit, progress)
    with run.watched():
        found: list[R] = find(problem, count, difference, run)
        for result in found:
            problem.check(result)
    if len(found) < count:
        message = f"Only {len(found)} routes differ enough. Lower min_difference or separation."
        warnings.warn(message, InputWarning, stacklevel=2)
    return sorted((stamped(result, "", run) for result in found), key=lambda r: r.objective)
