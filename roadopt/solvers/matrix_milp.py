"""A MILP that is built in blocks of arrays, for models that an inner loop solves many times.

To build such a model in PuLP takes longer than to solve it. So it goes straight to HiGHS, and
through PuLP only to a back end that the user has chosen.
"""

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from roadopt._arrays import Floats, Ints
from roadopt.solvers.milp import Milp, MilpOptions, Outcome, outcome_of, stop_with
from roadopt.solvers.run import Run

# Prices that span nine orders of magnitude now and then defeat the simplex method. These options are
# then added one after another.
_OTHER_WAYS: tuple[dict[str, Any], ...] = (
    {},
    {"user_objective_scale": -12},
    {"simplex_scale_strategy": 4, "random_seed": 1},
    {"solver": "ipm", "run_crossover": "off"},
)


class MatrixMilp:
    """A minimisation whose variables and constraints are numbers of columns and of rows."""

    def __init__(self, options: MilpOptions) -> None:
        self._options = options
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        #: The value of each variable in the last answer.
        self.values: Floats = np.empty(0)

    @staticmethod
    def _extend(blocks: list[Floats], shape: Any, fields: tuple[Any, ...]) -> Ints:
        first = sum(block.shape[1] for block in blocks)
        numbers: Ints = first + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        blocks.append(np.array([np.broadcast_to(f, numbers.shape).ravel() for f in fields], float))
        return numbers

    def variables(
        self,
        shape: int | tuple[int, ...],
        low: Any = 0.0,
        high: Any = math.inf,
        *,
        cost: Any = 0.0,
        integer: bool = False,
    ) -> Ints:
        """An array of new variables, with one bound and one cost for all or for each."""
        return self._extend(self._columns, shape, (low, high, cost, integer))

    def constraints(self, count: int, low: Any = -math.inf, high: Any = math.inf) -> Ints:
        """New constraints, whose sums are empty and must lie between bounds."""
        return self._extend(self._rows, count, (low, high))

    def add(self, constraints: Any, variables: Any, coefficients: Any = 1.0) -> None:
        """Add multiples of variables to the sums of constraints. The three are broadcast."""
        entries = np.broadcast_arrays(constraints, variables, coefficients)
        self._entries.append(np.array([part.ravel() for part in entries], float))

    def add_product(self, constraints: Ints, matrix: Any, variables: Ints) -> None:
        """Add ``matrix @ variables`` to the sums of constraints."""
        entries = sparse.coo_array(matrix)
        self.add(constraints[entries.row], variables[entries.col], entries.data)

    def _matrix(self) -> Any:
        rows, columns, coefficients = np.hstack(self._entries)
        shape = [sum(block.shape[1] for block in part) for part in (self._rows, self._columns)]
        matrix = sparse.csc_array((coefficients, (rows.astype(int), columns.astype(int))), shape)
        matrix.eliminate_zeros()
        return matrix

    def solve(
        self, run: Run | None, start: tuple[Ints, Floats] | None = None, **highs_options: Any
    ) -> Outcome:
        """Solve, from the values of some variables, until the run says to stop."""
        if self._options.backend is not None:
            return self._solve_in_pulp(run)
        model = highspy.HighsLp()
        matrix = self._matrix()
        highs = highspy.Highs()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_lower_, model.col_upper_, model.col_cost_, integer = np.hstack(self._columns)
        model.row_lower_, model.row_upper_ = np.hstack(self._rows)
        entries = model.a_matrix_
        entries.start_ = matrix.indptr
        entries.index_ = matrix.indices
        entries.value_ = matrix.data
        if integer.any():
            model.integrality_ = [highspy.HighsVarType(int(kind)) for kind in integer]
        gap = self._options.gap
        for name, value in {"output_flag": False, "mip_rel_gap": gap, **highs_options}.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        if start is not None and len(start[0]):
            highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1].astype(float))
        if run is not None:
            stop_with(highs, run)
        for other_way in _OTHER_WAYS:
            for name, value in other_way.items():
                highs.setOptionValue(name, value)
            if highs.run() != highspy.HighsStatus.kError:
                break
            highs.clearSolver()
        self.values = np.array(highs.getSolution().col_value)
        return outcome_of(highs, run, 0.0, bool(integer.any()), gap)

    def _solve_in_pulp(self, run: Run | None) -> Outcome:
        milp = Milp(self._options)
        variables = [
            milp.variables(1, low, high, cost=cost, integer=bool(integer))[0]
            for low, high, cost, integer in np.hstack(self._columns).T
        ]
        milp.constrain_rows(variables, self._matrix(), *np.hstack(self._rows))
        outcome = milp.solve(run)
        self.values = milp.values(variables) if outcome.solved else np.empty(0)
        return outcome
