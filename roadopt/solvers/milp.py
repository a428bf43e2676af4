"""The one place that knows how PuLP 3, PuLP 4 and HiGHS differ."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import highspy
import numpy as np
import pulp
from pydantic import AfterValidator
from scipy import sparse

from roadopt._arrays import Floats
from roadopt.errors import InputError, SolverError
from roadopt.models.base import Model, Share
from roadopt.solvers import backends
from roadopt.solvers.run import Run

_PULP_4 = not hasattr(pulp, "LpStatus")
_STATUS = highspy.HighsModelStatus
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_FAILED = (
    _STATUS.kNotset,
    _STATUS.kLoadError,
    _STATUS.kModelError,
    _STATUS.kPresolveError,
    _STATUS.kSolveError,
    _STATUS.kPostsolveError,
    _STATUS.kUnbounded,
    _STATUS.kMemoryLimit,
)
_THREADS = " If the back end sets threads=, leave that out: HiGHS keeps one number for a process."
# What PuLP raises when it cannot run a solver, or cannot read what that wrote.
_BACKEND_ERRORS = (pulp.PulpSolverError, AssertionError, LookupError, OSError, ValueError)
_NEARLY = 0.9  # of its time limit, from which on a back end may have been stopped by it
_TOLERANCE = 1e-5  # of a back end's answer: the loosest that the common solvers have by default
_DEAREST = 1e15  # beside a greater price, a solver's tolerances swallow every other


class MilpOptions(Model):
    """Options of every solver that calls a MILP solver.

    Attributes
    ----------
    backend
        Any PuLP solver, such as ``pulp.GUROBI()``; HiGHS by default.
    gap
        Stop when the answer is proved within this fraction of the optimum.
    """

    backend: Annotated[Any, AfterValidator(backends.checked)] = None
    gap: Share = 0.0


class Outcome(NamedTuple):
    """How a solve ended. ``"unknown"`` means that it was stopped without an answer."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    objective: float = math.inf
    bound: float | None = None

    @property
    def solved(self) -> bool:
        """Whether the variables hold an answer."""
        return self.status in ("optimal", "feasible")


def _each(values: Any, count: int) -> list[float]:
    listed = np.asarray(values, float).tolist()
    return listed if isinstance(listed, list) else [listed] * count


def dot(variables: Iterable[Any], coefficients: Iterable[float]) -> Any:
    """A linear expression in distinct variables, built much faster than by ``lpSum``."""
    terms = [(v, float(c)) for v, c in zip(variables, coefficients, strict=True) if c]
    return pulp.LpAffineExpression.from_list(terms) if _PULP_4 else pulp.LpAffineExpression(terms)


def stop_with(highs: highspy.Highs, run: Run, reserve: float = 0.0) -> None:
    """Let the run's time limit, Ctrl-C and cancellation reach HiGHS."""

    def poll(event: Any) -> None:
        if run.should_stop(reserve):
            event.interrupt()

    for callback in (highs.cbSimplexInterrupt, highs.cbMipInterrupt):
        callback.clear()
        callback.subscribe(poll)
    if math.isfinite(run.remaining):
        highs.setOptionValue("time_limit", highs.getRunTime() + max(run.remaining - reserve, 0.01))


def outcome_of(
    highs: highspy.Highs, run: Run | None, constant: float, integer: bool, gap: float
) -> Outcome:
    """How HiGHS ended on a model that leaves out a ``constant`` and may stop at a ``gap``."""
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status in _INFEASIBLE:
        return Outcome("infeasible")
    if status in _FAILED:
        hint = _THREADS if status == _STATUS.kNotset else ""
        raise SolverError(
            f"HiGHS failed with the status {highs.modelStatusToString(status)!r}.{hint}"
        )
    if run is not None and status == _STATUS.kTimeLimit:
        run.note_time_limit()
    ended = status in (_STATUS.kOptimal, _STATUS.kModelEmpty)
    objective = info.objective_function_value + constant
    bound = info.mip_dual_bound + constant if integer else -math.inf
    bound = objective if ended and not integer else bound
    if not ended and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Outcome("unknown", bound=bound if math.isfinite(bound) else None)
    proved = ended and (not gap or objective - bound <= backends.NO_GAP * abs(objective))
    least = min(bound, objective) if math.isfinite(bound) else None
    return Outcome("optimal" if proved else "feasible", objective, least)


class _Highs(pulp.HiGHS):  # type: ignore[misc]
    """HiGHS with a warm start and interruption on both versions of PuLP."""

    def __init__(self, run: Run | None, reserve: float, start: Sequence[Any], **options: Any):
        super().__init__(msg=False, **options)
        self._run = run
        self._reserve = reserve
        self._start = start

    def callSolver(self, lp: Any, **_: Any) -> None:
        highs = lp.solverModel
        if self._start:
            known = [(v.id if _PULP_4 else getattr(v, "index", -1), x) for v, x in self._start]
            columns, values = zip(*(pair for pair in known if pair[0] >= 0), strict=True)
            highs.setSolution(len(columns), np.array(columns, np.int32), np.array(values, float))
        if self._run is not None:
            stop_with(highs, self._run, self._reserve)
        highs.run()

    def findSolutionValues(self, lp: Any, *more: Any, **options: Any) -> Any:
        try:
            return super().findSolutionValues(lp, *more, **options)
        except (KeyError, IndexError):
            # PuLP 3 knows no node limit and expects values even when there are none. The status is
            # read from HiGHS itself.
            if _PULP_4:
                raise
            return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


class Milp:
    """A minimisation written in PuLP."""

    def __init__(self, options: MilpOptions | None = None) -> None:
        self.problem = pulp.LpProblem("roadopt", pulp.LpMinimize)
        self._options = options or MilpOptions()
        self._count = 0
        self._integer = False
        self._contradicted = False
        self._constant = 0.0
        self._costs: list[tuple[Any, float]] = []
        # The model once more, against which the answer of a user's back end is checked.
        self._domains: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[list[Any], list[float], float, float]] = []

    def variables(
        self,
        count: int,
        low: Any = 0.0,
        high: Any = math.inf,
        *,
        cost: Any = 0.0,
        integer: bool = False,
    ) -> list[Any]:
        """New variables, with one bound and one cost for all or for each."""
        made = []
        kind = "Integer" if integer else "Continuous"
        columns = (_each(values, count) for values in (low, high, cost))
        for least, most, price in zip(*columns, strict=True):
            bounds = [bound if math.isfinite(bound) else None for bound in (least, most)]
            made.append(self.problem.add_variable(f"x{self._count:07}", *bounds, kind))
            self._costs.append((made[-1], price))
            self._domains.append((least, most, integer))
            self._count += 1
        self._integer |= integer and count > 0
        return made

    def add_constant(self, cost: float) -> None:
        """Add a constant to the objective."""
        self._constant += cost

    def constrain(
        self,
        variables: Iterable[Any],
        coefficients: Any = 1.0,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> None:
        """Keep a linear expression in distinct variables between bounds."""
        variables = list(variables)
        low, high = float(low), float(high)
        coefficients = _each(coefficients, len(variables))
        if not any(coefficients):
            self._contradicted |= not low - 1e-9 <= 0 <= high + 1e-9
            return
        if self._options.backend is not None:
            self._rows.append((variables, coefficients, low, high))
        if low == high:
            self.problem += dot(variables, coefficients) == low
        else:
            if math.isfinite(low):
                self.problem += dot(variables, coefficients) >= low
            if math.isfinite(high):
                self.problem += dot(variables, coefficients) <= high

    def constrain_rows(
        self, variables: Sequence[Any], matrix: Any, low: Any = -math.inf, high: Any = math.inf
    ) -> None:
        """Keep each row of ``matrix @ variables`` between its bounds."""
        rows = sparse.csr_array(matrix)
        rows.sum_duplicates()
        lows, highs = (np.broadcast_to(bound, rows.shape[0]) for bound in (low, high))
        for row, (first, last) in enumerate(zip(rows.indptr, rows.indptr[1:], strict=False)):
            used = [variables[column] for column in rows.indices[first:last]]
            self.constrain(used, rows.data[first:last], lows[row], highs[row])

    def solve(
        self,
        run: Run | None = None,
        *,
        start: Iterable[tuple[Any, float]] = (),
        reserve: float = 0.0,
        node_limit: int | None = None,
        **highs_options: Any,
    ) -> Outcome:
        """Solve, from any ``start`` of variables and values, until the run says to stop."""
        if self._contradicted:
            return Outcome("infeasible")
        if not self._costs:
            return Outcome("optimal", self._constant, self._constant)
        if (dearest := max(abs(cost) for _, cost in self._costs)) >= _DEAREST:
            raise InputError(
                f"The prices make one choice cost {dearest:g}, which is too much to compute with. "
                "To forbid something, leave it out in place of giving it a huge price."
            )
        # The constant stays out of the model: PuLP 3 would leave it out of the bound.
        self.problem.setObjective(dot(*zip(*self._costs, strict=True)))
        if self._options.backend is not None:
            return self._solve_elsewhere(run)
        if node_limit is not None:
            highs_options["mip_max_nodes"] = node_limit
        gap = self._options.gap
        self.problem.solve(_Highs(run, reserve, list(start), gapRel=gap, **highs_options))
        return outcome_of(self.problem.solverModel, run, self._constant, self._integer, gap)

    def _solve_elsewhere(self, run: Run | None) -> Outcome:
        seconds = math.inf if run is None else run.remaining
        is_own_limit = backends.time_limit_of(self._options.backend) < seconds
        backend = backends.configured(self._options.backend, self._options.gap, seconds)
        name = type(backend).__name__
        if self._integer and not getattr(backend, "mip", True):
            raise InputError(f"This job needs whole numbers. Leave mip=False out of {name}.")
        began = time.perf_counter()
        word, failure = self._run_backend(backend)
        limit = backends.time_limit_of(backend)
        is_out_of_time = time.perf_counter() - began >= _NEARLY * limit
        is_cut_short = is_out_of_time or (run is not None and run.remaining == 0)
        loose = backends.allows_a_gap(backend)
        if isinstance(highs := getattr(self.problem, "solverModel", None), highspy.Highs):
            outcome = outcome_of(highs, run, self._constant, self._integer, loose)
            # PuLP 3 fails at a node limit, and wherever there are no values.
            if outcome.solved and failure is not None and not _PULP_4:
                values = highs.getSolution().col_value
                for variable in self.problem.variables():
                    variable.varValue = values[variable.index]
            if outcome.status != "infeasible":
                return outcome
            word = "Infeasible"
            failure = None
        if failure is None and self._holds_an_answer():
            variables, costs = zip(*self._costs, strict=True)
            objective = float(self.values(variables) @ np.array(costs)) + self._constant
            is_proved = backends.proves_optimum(backend, is_out_of_time=is_cut_short)
            if word == "Optimal" and is_proved and not (loose and self._integer):
                return Outcome("optimal", objective, objective)
            if run is not None and is_out_of_time and not is_own_limit:
                run.note_time_limit()
            return Outcome("feasible", objective)
        if word == "Infeasible" and backends.proves_infeasibility(
            backend, is_out_of_time=is_cut_short
        ):
            return Outcome("infeasible")
        if run is not None and ((is_out_of_time and not is_own_limit) or run.should_stop()):
            run.note_time_limit()
            return Outcome("unknown")
        if failure is not None and not is_out_of_time:
            raise SolverError(f"The back end {name} failed: {failure!r}.") from failure
        if is_out_of_time:
            why = f"ran out of its timeLimit of {limit:g} s without an answer. Raise that."
        elif word == "Optimal":
            why = "gave an answer that breaks the model's constraints. Check its tolerances."
        elif word == "Infeasible":
            why = "found no answer within its limits, which proves nothing. Lift them."
        else:
            why = f"ended as {word!r}, without an answer. Lift its limits, or leave backend out."
        raise SolverError(f"The back end {name} {why}") from failure

    def _run_backend(self, backend: Any) -> tuple[str, Exception | None]:
        """PuLP's word for how a back end ended, and what it raised."""
        try:
            ended = self.problem.solve(backend)
        except _BACKEND_ERRORS as error:
            return "Failed", error
        if _PULP_4:
            return ended.status.name, None
        is_stopped = self.problem.sol_status == pulp.LpSolutionIntegerFeasible
        return "Stopped" if is_stopped else pulp.LpStatus[ended], None

    def _holds_an_answer(self) -> bool:
        """Whether the variables have values that keep all bounds and constraints.

        A back end may leave those of a relaxation, or a good answer under a word that denies it.
        """
        variables = [variable for variable, _ in self._costs]
        if all(variable.varValue is None for variable in variables):
            return False
        values = self.values(variables)
        low, high, integer = np.array(self._domains).T
        slack = _TOLERANCE * (1 + np.abs(values))
        is_whole = np.abs(values - values.round()) <= _TOLERANCE
        if not (
            (low - slack <= values) & (values <= high + slack) & (is_whole | (integer == 0))
        ).all():
            return False
        for used, coefficients, least, most in self._rows:
            terms = self.values(used) * coefficients
            slack = _TOLERANCE * (1 + np.abs(coefficients).max() + np.abs(terms).sum())
            if not least - slack <= terms.sum() <= most + slack:
                return False
        return True

    @staticmethod
    def values(variables: Iterable[Any]) -> Floats:
        """The variables' values in the last answer."""
        return np.array([variable.valueOrDefault() for variable in variables], float)
