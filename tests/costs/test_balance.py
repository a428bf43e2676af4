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
    paid = np.dot([haul, *prices], [moved["haul"], moved["borrow"], moved["waste"]])
    assert -values @ surplus == pytest.approx(paid, abs=1e-6)
    assert -prices[1] <= values.min() <= values.max() <= prices[0]
    assert np.abs(np.diff(values)).max() <= haul * FREE_HAUL / 1000 + 1e-9
