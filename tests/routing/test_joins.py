import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadopt.routing.streets.joins import t_join

SUBSETS = np.array(list(itertools.product([0, 1], repeat=11)))


@settings(max_examples=200)
@given(st.integers(0, 99_999))
def test_t_join_matches_enumeration_with_chains_bridges_loops_and_negative_weights(seed):
    rng = np.random.default_rng(seed)
    u = np.append(range(7), rng.integers(9, size=4))
    v = np.append(range(1, 8), rng.integers(9, size=4))
    weights = rng.uniform(-2, 9, 11)
    ends = np.eye(9, dtype=int)[u] + np.eye(9, dtype=int)[v]
    odd = rng.choice(SUBSETS) @ ends % 2
    joined, bound = t_join(u, v, weights, odd == 1)
    best = (SUBSETS @ weights)[(odd == SUBSETS @ ends % 2).all(axis=1)].min()
    assert (joined @ ends % 2 == odd).all()
    assert (weights[joined].sum(), bound) == pytest.approx((best, best), abs=1e-4)
    assert bound <= best + 1e-9
