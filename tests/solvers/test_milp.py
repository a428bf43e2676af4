import itertools

import numpy as np
import pulp
import pytest

import roadopt as ro
from roadopt.solvers.milp import Milp, MilpOptions


def cover(size, options=None):
    rng, milp = np.random.default_rng(1), Milp(options)
    costs, weights = rng.uniform(1, 9, size), rng.integers(1, 99, (size // 3, size))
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
