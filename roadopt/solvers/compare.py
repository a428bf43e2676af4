"""Several solvers on one problem."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from roadopt.errors import InfeasibleError, InputError, NoSolutionError
from roadopt.problems.base import Problem, Result
from roadopt.solvers.registry import Solver, available_solvers, find_solver
from roadopt.solvers.solve import solve, start_run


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
    """Solve a problem with each of some solvers, by default all, one after another."""
    start_run(seed, time_limit, False)  # a bad option is the caller's error, not a solver's failure
    results, rows = dict[str, Result](), dict[str, dict[str, Any]]()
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
    cost, bound = (
        table["objective"].astype(float),
        pd.Series([r.bound for r in results.values()], dtype=float).max(),
    )
    table.insert(1, "above_best", (cost - cost.min()) / (abs(cost.min()) or 1))
    table.insert(2, "gap", ((cost - bound) / cost.abs()).clip(0))
    return Comparison(table, results)
