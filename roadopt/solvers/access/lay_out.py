"""The layout of an access network without its design."""

from roadopt.errors import InputError
from roadopt.problems.access.layout import AccessLayout
from roadopt.problems.access.problem import AccessProblem
from roadopt.solvers.checked import stamped, start_run
from roadopt.solvers.registry import Solver, find_solver


def lay_out(
    problem: AccessProblem,
    solver: str | Solver = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> AccessLayout:
    """Estimate where the roads of an access network would run, without designing them.

    It takes seconds for hundreds of targets, and suits a first look or a terrain too coarse for design.

    Parameters
    ----------
    problem
        The network to plan.
    solver, seed, time_limit, progress
        As for `solve`.

    Returns
    -------
    AccessLayout
        Lines on a grid with their flows, classes and estimated costs. It can be plotted and written.

    Examples
    --------
    Three corners of a triangle are joined through its middle.

    >>> import numpy as np
    >>> import roadopt as ro
    >>> plain = ro.Terrain.from_array(np.zeros((40, 40)), cell_size=20)
    >>> corners = [(700, 100), (400, 620)]
    >>> problem = ro.AccessProblem(terrain=plain, existing=(100, 100), targets=corners, drainage=None)
    >>> len(ro.lay_out(problem).links)
    3
    """
    chosen = find_solver(problem, solver)
    if not hasattr(chosen, "lay_out"):
        raise InputError("lay_out takes an AccessProblem and one of its built-in solvers.")
    run = start_run(seed, time_limit, progress)
    with run.watched():
        layout: AccessLayout = chosen.lay_out(problem, run)
    return stamped(layout, chosen.name, run)
