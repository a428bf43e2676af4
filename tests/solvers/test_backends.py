"""No false proof from a PuLP back end, whatever word it ends with."""

import copy
import math
import shutil

import numpy as np
import pulp
import pytest

import roadopt as ro
from roadopt.solvers.backends import allows_a_gap, configured
from roadopt.solvers.milp import Milp, MilpOptions
from tests.solvers.test_milp import cover

needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")
BEST, WORSE, ILLEGAL, FRACTIONAL = (1, 0), (0, 1), (0, 0), (0.5, 0.5)


class Fake(pulp.LpSolver):
    """Ends with the given word and values. Any time limit has run out by then."""

    def __init__(self, word, values=None, *, timeLimit=None, options=(), **more):
        super().__init__(msg=False, timeLimit=timeLimit, options=list(options), **more)
        self.word = word
        self.values = values

    def actualSolve(self, lp, **_):
        self.options.append("used")
        self.optionsDict["used"] = True
        if self.values:
            lp.assignVarsVals(dict(zip(["x0000000", "x0000001"], self.values, strict=True)))
        if hasattr(pulp, "LpStatus"):
            lp.assignStatus(getattr(pulp, f"LpStatus{self.word}"))
            return lp.status
        status = pulp.constants.LpSolveStatus[self.word]
        return self.buildStats(lp, status, self.word == "Optimal", start=pulp.apis.core.clocks())


@pytest.fixture(autouse=True)
def _a_minute_a_solve(request, monkeypatch):
    if "glpk" not in request.node.name:
        monkeypatch.setattr("roadopt.solvers.milp.time", Clock())


class Clock:
    now = 0

    def perf_counter(self):
        self.now += 60
        return self.now


def solved(backend, run=None):
    """The cheaper of two items, which cost 1 and 2."""
    milp = Milp(MilpOptions(backend=backend))
    milp.constrain(milp.variables(2, 0, 1, cost=[1, 2], integer=True), low=1)
    return milp.solve(run)


@pytest.mark.parametrize(
    ("backend", "expected"),
    [
        (Fake("Optimal", BEST), ("optimal", 1, 1)),
        (Fake("Optimal", BEST, timeLimit=600), ("optimal", 1, 1)),
        (Fake("Optimal", BEST, options=["--log", "a.log", "iterations"]), ("optimal", 1, 1)),
        (Fake("Optimal", WORSE, timeLimit=60), ("feasible", 2, None)),
        (Fake("Optimal", WORSE, options=["--tmlim", "1"]), ("feasible", 2, None)),
        (Fake("Optimal", WORSE, options=["limits/nodes=1"]), ("feasible", 2, None)),
        (Fake("Optimal", WORSE, options=[("SolutionLimit", 1)]), ("feasible", 2, None)),
        (Fake("Optimal", WORSE, options=["MIPRELSTOP=0.5"]), ("feasible", 2, None)),
        (Fake("Optimal", WORSE, maxNodes=0), ("feasible", 2, None)),
        (Fake("Optimal", WORSE, gapAbs=5), ("feasible", 2, None)),
        (Fake("NotSolved", WORSE, timeLimit=60), ("feasible", 2, None)),
        (Fake("Infeasible", WORSE), ("feasible", 2, None)),
        (Fake("Infeasible"), ("infeasible", math.inf, None)),
        (Fake("Infeasible", ILLEGAL, timeLimit=600), ("infeasible", math.inf, None)),
    ],
)
def test_a_word_counts_only_if_no_limit_can_have_caused_it(backend, expected):
    before = copy.deepcopy(vars(backend))
    assert solved(backend) == expected
    assert vars(backend) == before


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        (Fake("Optimal", ILLEGAL), "breaks the model's constraints"),
        (Fake("Optimal", FRACTIONAL), "breaks the model's constraints"),
        (Fake("Optimal", (2, 0)), "breaks the model's constraints"),
        (Fake("Optimal", (math.nan, 1)), "breaks the model's constraints"),
        (Fake("Infeasible", timeLimit=60), "timeLimit of 60 s"),
        (Fake("Infeasible", maxNodes=5), "proves nothing"),
        (Fake("Infeasible", options=["cutoff 0.5"]), "proves nothing"),
        (Fake("Undefined"), "'Undefined'"),
    ],
)
def test_no_answer_and_no_proof_is_the_solvers_failure(backend, message):
    with pytest.raises(ro.SolverError, match=message):
        solved(backend)


@pytest.mark.parametrize(
    ("backend", "status"), [(Fake("Optimal", WORSE), "feasible"), (Fake("Infeasible"), "unknown")]
)
def test_the_runs_own_limit_and_ctrl_c_prove_nothing(backend, status):
    run = ro.Run(time_limit=50)
    assert (solved(backend, run).status, run.stop_reason) == (status, "time_limit")
    run = ro.Run()
    run.stop_reason = "interrupted"
    assert (solved(backend, run).status, run.stop_reason) == (status, "interrupted")


def test_highs_as_a_back_end_keeps_its_answer_at_a_limit():
    backend = pulp.HiGHS(msg=False, mip_max_improving_sols=1)
    milp, chosen, costs, _ = cover(60, MilpOptions(backend=backend))
    found = milp.solve()
    assert found[:2] == ("feasible", pytest.approx(1000 + milp.values(chosen) @ costs))


def test_a_relaxation_is_refused():
    with pytest.raises(ro.InputError, match="mip=False"):
        solved(pulp.HiGHS(msg=False, mip=False))


def named(name, **attributes):
    """A stand-in for a commercial solver, which PuLP cannot make without its library."""
    backend = type(name, (pulp.LpSolver,), {})()
    vars(backend).update(attributes)
    return backend


def test_each_solver_gets_the_gap_and_the_time_where_it_reads_them():
    glpk = configured(pulp.GLPK_CMD(), 0.05, 20.5)
    assert (str(glpk.timeLimit), glpk.options[-2:]) == ("20", ["--mipgap", "0.05"])
    assert allows_a_gap(glpk)
    assert str(configured(pulp.GLPK_CMD(timeLimit=0.2), 0, math.inf).timeLimit) == "1"
    gurobi = configured(named("GUROBI"), 0, math.inf)
    assert 0 < gurobi.optionsDict["gapRel"] < 1e-8
    assert not allows_a_gap(gurobi)
    mosek = configured(named("MOSEK", options={}), 0.0, 5)
    assert mosek.options == {"MSK_DPAR_MIO_TOL_REL_GAP": 0, "MSK_DPAR_MIO_MAX_TIME": 5}
    assert not allows_a_gap(mosek)
    assert configured(named("XPRESS_PY", timeLimit=-9), 0, 5.5).optionsDict["timeLimit"] == -5
    assert allows_a_gap(configured(named("COPT_CMD"), 0, math.inf))


def glpk(**options):
    return MilpOptions(backend=pulp.GLPK_CMD(msg=False, **options))


@needs_glpk
def test_glpk_agrees_with_highs_under_a_fractional_limit():
    best = cover(12)[0].solve().objective
    found = cover(12, glpk())[0].solve(ro.Run(time_limit=200.5))
    assert found == ("optimal", pytest.approx(best), pytest.approx(best))


@needs_glpk
@pytest.mark.parametrize("integer", [False, True])
def test_glpk_proves_infeasibility(integer):
    milp = Milp(glpk())
    milp.constrain(milp.variables(2, 0, 1, cost=1, integer=integer), low=3)
    assert milp.solve().status == "infeasible"


@needs_glpk
@pytest.mark.slow
def test_glpk_out_of_time_is_not_optimal():
    """A market split (Cornuéjols and Dawande 1999), whose proof takes branch and bound for hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    milp = Milp(glpk())
    chosen = milp.variables(50, 0, 1, integer=True)
    misses = milp.variables(12, cost=1)
    half = weights.sum(axis=1) // 2
    milp.constrain_rows(chosen + misses, np.hstack([weights, np.eye(6), -np.eye(6)]), half, half)
    run = ro.Run(time_limit=1.5)
    found = milp.solve(run)
    assert (found.status, found.bound, run.stop_reason) == ("feasible", None, "time_limit")
