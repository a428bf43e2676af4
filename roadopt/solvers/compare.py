"""Several solvers on one problem."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from roadopt.errors import InfeasibleError, InputError, NoSolutionError
from roadopt.problems.base import Problem, Result
from roadopt.solvers.checked import start_run
from roadopt.solvers.registry import Solver, available_solvers, find_solver
from roadopt.solvers.solve import solve


class Comparison(NamedTuple):
    """What `compare` found; `plot` draws it.

    Attributes
    ----------
    table
        By solver: ``objective``, ``above_best`` and ``gap`` (fractions; the gap is to the best bound of
        any solver), ``seconds``, ``status``, and in ``note`` why a solver gave no answer.
    results
        By solver, for those that gave one.
    """

    table: pd.DataFrame
    results: dict[str, Result]

    def __repr__(self) -> str:
        return str(self.table.to_string(max_colwidth=60))

    def _repr_html_(self) -> str:
        return str(self.table.to_html(na_rep=""))


def compare(
    problem: Problem[Any],
    solvers: Sequence[str | Solver] | None = None,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Solve one problem with several solvers, one after another, and tabulate the outcomes.

    Parameters
    ----------
    problem
        Any of roadopt's problems.
    solvers
        Names or configured solvers. The default is all of `available_solvers`.
    seed
        The seed that each solver gets.
    time_limit
        Seconds for each solver, not counting compilation.
    progress
        Whether to show a progress bar. By default it shows only in a terminal or a notebook.

    Returns
    -------
    Comparison
        A ``table`` with a row for each solver, and the ``results`` by solver. A solver that finds
        no answer or refuses the problem has the reason in the column ``note``.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
    >>> problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
    >>> comparison = ro.compare(problem, ["dijkstra", "sweep"])
    >>> comparison.table["objective"].round(1).to_dict()
    {'dijkstra': 100.0, 'sweep': 100.0}
    """
    start_run(seed, time_limit, False)  # a bad option is the caller's error, not a solver's failure
    results = dict[str, Result]()
    rows = dict[str, dict[str, Any]]()
    for solver in [find_solver(problem, given) for given in solvers or available_solvers(problem)]:
        name = solver.name if solver.name not in rows else f"{solver.name} {len(rows) + 1}"
        try:
            result = results[name] = solve(
                problem, solver, seed=seed, time_limit=time_limit, progress=progress
            )
        except (InfeasibleError, InputError, NoSolutionError) as error:
            rows[name] = {"status": "no answer", "note": str(error)}
            continue
        rows[name] = {
            "objective": result.objective,
            "seconds": result.runtime,
            "status": result.status,
            "note": "",
        }
        if result.stop_reason == "interrupted":
            break
    table = pd.DataFrame(
        rows.values(), pd.Index(rows, name="solver"), ["objective", "seconds", "status", "note"]
    )
    cost = table["objective"].astype(float)
    bound = pd.Series([r.bound for r in results.values()], dtype=float).max()
    table.insert(1, "above_best", (cost - cost.min()) / (abs(cost.min()) or 1))
    table.insert(2, "gap", ((cost - bound) / cost.abs()).clip(0))
    return Comparison(table, results)
