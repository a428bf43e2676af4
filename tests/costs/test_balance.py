import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.costs.road.balance import FREE_HAUL, balance, soil_values


@given(
    st.lists(st.integers(-500, 500), min_size=2, max_size=30),
    st.sampled_from([0.0, 1.0, 37.0, 900.0]),
    st.sampled_from([(8.0, 3.0), (0.0, 2.0), (5.0, 0.0)]),
)
def test_the_values_of_soil_are_the_dual_of_the_balance(surplus, haul, prices):
    costs = ro.UnitCosts(haul_per_m3_km=haul, borrow_per_m3=prices[0], waste_per_m3=prices[1])
    surplus = np.array(surplus, float)
    values = soil_values(costs, surplus, FREE_HAUL)
    moved = balance(costs, FREE_HAUL * (np.arange(len(surplus)) + 0.5), surplus)
    paid = np.dot([haul, *prices], [moved.haul, moved.borrow.sum(), moved.waste.sum()])
    assert -values @ surplus == pytest.approx(paid, abs=1e-6)
    assert -prices[1] <= values.min() <= values.max() <= prices[0]
    assert np.abs(np.diff(values)).max() <= haul * FREE_HAUL / 1000 + 1e-9


@given(st.lists(st.tuples(st.integers(-500, 500), st.integers(0, 9)), min_size=2, max_size=20))
def test_they_are_so_too_where_spoil_must_be_hauled_to_a_tip(rows):
    costs = ro.UnitCosts(haul_per_m3_km=50, borrow_per_m3=8, waste_per_m3=3)
    surplus, stretches = np.array(rows, float).T
    km = stretches * FREE_HAUL / 1000
    values = soil_values(costs, surplus, FREE_HAUL, 3 + 50 * km)
    moved = balance(costs, FREE_HAUL * (np.arange(len(surplus)) + 0.5), surplus, km)
    paid = 50 * (moved.haul + moved.end_haul) + 8 * moved.borrow.sum() + 3 * moved.waste.sum()
    assert -values @ surplus == pytest.approx(paid, abs=0.05)
