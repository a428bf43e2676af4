import itertools
import math
from typing import ClassVar

import numpy as np
import pulp
import pytest
from scipy import optimize

import roadopt as ro
from roadopt.solvers.backends import allows_a_gap, configured
from roadopt.solvers.matrix_milp import MatrixMilp
from roadopt.solvers.milp import Milp, MilpOptions


def cover(size, options=None):
    rng = np.random.default_rng(1)
    milp = Milp(options)
    costs = rng.uniform(1, 9, size)
    weights = rng.integers(1, 99, (size // 3, size))
    chosen = milp.variables(size, 0, 1, cost=costs, integer=True)
    milp.constrain_rows(chosen, weights, low=weights.sum(axis=1) // 2)
    milp.add_constant(1000)
    return milp, chosen, costs, weights


@pytest.mark.parametrize("backend", [None, pulp.HiGHS(msg=False)])
def test_matches_enumeration_and_counts_the_constant_in_the_bound(backend):
    milp, chosen, costs, weights = cover(9, MilpOptions(backend=backend))
    every = np.array(list(itertools.product([0, 1], repeat=9)))
    best = (every @ costs)[(every @ weights.T >= weights.sum(axis=1) // 2).all(axis=1)].min()
    assert milp.solve() == ("optimal", pytest.approx(1000 + best), pytest.approx(1000 + best))
    assert milp.values(chosen) @ costs == pytest.approx(best)


@pytest.mark.parametrize("stop", ["time", "nodes"])
def test_a_stopped_run_keeps_its_warm_start_and_is_not_called_optimal(stop):
    milp, chosen, costs, _ = cover(150)
    limit = {"node_limit": 0} if stop == "nodes" else {"run": ro.Run(time_limit=1e-6)}
    outcome = milp.solve(start=[(variable, 1) for variable in chosen], **limit)
    assert outcome.status == "feasible"
    assert outcome.objective == pytest.approx(1000 + milp.values(chosen) @ costs)


@pytest.mark.parametrize("backend", [None, pulp.HiGHS(msg=False)])
def test_infeasible(backend):
    milp, chosen, _, _ = cover(9, MilpOptions(backend=backend))
    milp.constrain(chosen, high=1)
    assert milp.solve().status == "infeasible"


@pytest.mark.parametrize("backend", [None, pulp.HiGHS(msg=False)])
@pytest.mark.parametrize("integer", [False, True])
def test_a_model_built_in_blocks_matches_scipy(backend, integer):
    rng = np.random.default_rng(2)
    milp = MatrixMilp(MilpOptions(backend=backend))
    costs = rng.uniform(1, 9, (3, 4))
    weights = rng.integers(1, 99, (4, 12))
    chosen = milp.variables((3, 4), 0, 1, cost=costs, integer=integer)
    least = weights.sum(1) // 2
    milp.add_product(milp.constraints(4, least), weights, chosen.ravel())
    milp.add(milp.constraints(3, high=3)[:, None], chosen)
    rules = [(weights, least, np.inf), (np.kron(np.eye(3), np.ones(4)), 0, 3)]
    expected = optimize.milp(costs.ravel(), integrality=integer, bounds=(0, 1), constraints=rules)
    assert milp.solve(None)[:2] == ("optimal", pytest.approx(expected.fun))
    assert (milp.values[chosen] * costs).sum() == pytest.approx(expected.fun)
    milp.add(milp.constraints(1, high=1), chosen.ravel())
    assert milp.solve(None).status == "infeasible"


class Spy(pulp.HiGHS):
    seen: ClassVar[list] = []

    def callSolver(self, lp, *more, **options):
        self.seen.append((self.gapRel, self.timeLimit))
        super().callSolver(lp, *more, **options)


@pytest.mark.parametrize(
    ("own", "gap", "limit", "expected"),
    [
        ({}, 0, None, (0, None)),
        ({"timeLimit": 5}, 0.05, 600, (0.05, 5)),
        ({"gapRel": 0.1}, 0, None, (0.1, None)),
    ],
)
def test_a_back_end_gets_our_gap_unless_it_has_one_and_the_shorter_limit(own, gap, limit, expected):
    cover(9, MilpOptions(backend=Spy(msg=False, **own), gap=gap))[0].solve(ro.Run(time_limit=limit))
    assert Spy.seen[-1] == expected


@pytest.mark.parametrize("own", [{}, {"gapRel": 0.5}, {"gapAbs": 50}, {"mip_rel_gap": 0.5}])
def test_a_back_end_never_misstates_a_proof_or_a_bound(own):
    best = cover(30)[0].solve().objective
    found = cover(30, MilpOptions(backend=pulp.HiGHS(msg=False, **own)))[0].solve()
    assert found.bound <= best + 1e-6
    assert (found.status == "optimal") == (found.bound > found.objective - 1e-6)
    assert own or found.status == "optimal"


def test_the_gap_options_of_other_solvers_are_noticed():
    assert not allows_a_gap(configured(pulp.COIN_CMD(), 0.0, math.inf))
    assert configured(pulp.COIN_CMD(), 0.0, math.inf).optionsDict["gapRel"] == 0
    assert allows_a_gap(configured(pulp.COIN_CMD(), 0.01, math.inf))
    assert allows_a_gap(configured(pulp.COIN_CMD(options=["ratio 0.1"]), 0.0, math.inf))


def test_a_failure_is_reported_as_one():
    class Unlicensed(pulp.HiGHS):
        def actualSolve(self, *_, **__):
            raise pulp.PulpSolverError("no licence")

    class Idle(pulp.HiGHS):
        def callSolver(self, *_, **__):
            pass

    with pytest.raises(ro.SolverError, match="no licence"):
        cover(9, MilpOptions(backend=Unlicensed()))[0].solve()
    with pytest.raises(ro.SolverError, match="threads="):
        cover(9, MilpOptions(backend=Idle(msg=False)))[0].solve()
    with pytest.raises(ValueError, match="not a PuLP solver"):
        ro.AllocationMilp(backend="GUROBI")
    milp = cover(9)[0]
    milp.variables(1, cost=1e20)
    with pytest.raises(ro.InputError, match=r"1e\+20"):
        milp.solve()
