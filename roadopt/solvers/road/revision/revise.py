"""Designing a stretch of a road again, and keeping the rest."""

from typing import Any

from roadopt.errors import InputError
from roadopt.problems.road.problem import ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.revision import RevisionProblem
from roadopt.reading.origins import keeps_origins
from roadopt.solvers.registry import Solver
from roadopt.solvers.road.evaluate import evaluate
from roadopt.solvers.run import Callback
from roadopt.solvers.solve import solve

_AS_DRAWN = ("terrain", "road", "costs", "traffic", "drainage", "rock_depth", "rock_surface")


def as_designed(road: Any, changes: dict[str, Any]) -> Any:
    """A road from LandXML billed as it is drawn, by the fields that this takes out of ``changes``."""
    if not hasattr(road, "horizontal") or hasattr(road, "problem"):
        return road
    if not {"terrain", "road"} <= changes.keys() or road.vertical is None:
        raise InputError(
            "A road from LandXML needs a profile, the ground as terrain= and its standard as road=. "
            "For a plan alone, revise what evaluate(problem, horizontal) gives."
        )
    own = {name: changes.pop(name) for name in _AS_DRAWN if name in changes}
    ends = {"start_height": road.vertical.heights[0], "end_height": road.vertical.heights[-1]}
    problem = ProfileProblem(horizontal=road.horizontal, **ends, **own)
    return evaluate(problem, vertical=road.vertical)


def revision_of(previous: Any, between: Any = None, **changes: Any) -> RevisionProblem:
    """The problem that `revise` solves."""
    previous = as_designed(previous, changes)
    return RevisionProblem.of(previous, between, **changes)


@keeps_origins
def revise(
    result: Any,
    between: Any = None,
    *,
    solver: str | Solver = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    **changes: Any,
) -> AlignmentResult:
    """Design some stretches of a road again under a changed problem, and keep the rest.

    Outside the stretches, plan and profile stay as they are to a millimetre.

    Parameters
    ----------
    result
        A road from `solve`, `evaluate` or `load`. One from `read_landxml` needs ``terrain`` and
        ``road`` among the changes, and takes ``costs`` from there too.
    between
        The first and the last station in metres from the start, or several such pairs. By default the
        stretches are those that the changes break, with a margin.
    solver, seed, time_limit, progress, callback
        As for `solve`. `RoadRevision` sets the effort.
    **changes
        Fields of `AlignmentProblem` such as ``zones``, ``via`` or ``site``, each of which replaces the
        old value, and single prices as `AlignmentProblem.adjust` takes them. With ``heights``, as for
        `ProfileProblem`, the plan stays and only the profile changes.

    Returns
    -------
    AlignmentResult
        The whole road with the changed problem. Its ``moved`` table says what moved.

    Raises
    ------
    InfeasibleError
        If a stretch has no legal road. The message says about how long it must be.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> plain = ro.Terrain.from_array(np.zeros((30, 100)), cell_size=10)
    >>> plan = ro.HorizontalAlignment([(50, 150), (950, 150)])
    >>> road = ro.evaluate(ro.ProfileProblem(terrain=plain, horizontal=plan, road=ro.RoadSpec.forest()))
    >>> revised = ro.revise(road, between=(300, 600), via=[(500, 170)])
    >>> revised.moved[["begin", "shift"]].round().values.tolist()
    [[300.0, 20.0]]
    """
    problem = revision_of(result, between, **changes)
    options: dict[str, Any] = {"seed": seed, "time_limit": time_limit, "callback": callback}
    return solve(problem, solver, progress=progress, **options)
