import itertools

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt._records import table_of
from roadopt.costs.road.structures import Structure, cheapest_structures
from tests.scenes import flat, surface
from tests.standard_scenes import bare_standard, given_road

ROAD = bare_standard("aashto")
PLAN = ro.HorizontalAlignment([(100, 200), (700, 200)])


@given(st.integers(0, 999), st.integers(2, 4))
def test_the_choice_matches_enumeration(seed, kinds):
    rng = np.random.default_rng(seed)
    count = 6
    costs = rng.uniform(0, 9, (count, kinds))
    lengths = rng.uniform(0.5, 1.5, count)
    costs[rng.integers(count), 0] = np.inf
    fixed = [0, 3, 1, 2]
    least = [0, 0, 2.5, 1.2]
    rows = table_of(
        Structure, [Structure(fixed_price=fixed[k], min_length=least[k]) for k in range(kinds)]
    )

    def cost(chosen):
        total = costs[range(count), chosen].sum()
        for kind, run in itertools.groupby(range(count), lambda k: chosen[k]):
            total += fixed[kind] if lengths[list(run)].sum() >= least[kind] else np.inf
        return total

    best = min(map(cost, itertools.product(range(kinds), repeat=count)))
    assert cost(cheapest_structures(rows, costs, lengths)) == pytest.approx(best)


def test_a_deck_costs_more_with_its_height():
    (bridge,) = given_road(flat(800), ROAD, PLAN, 140).structures.itertuples()
    assert (bridge.kind, bridge.size, bridge.height) == (
        "bridge",
        pytest.approx(7200),
        pytest.approx(40),
    )
    assert bridge.cost == pytest.approx(100_000 + 7200 * 2000 * (1 + 0.02 * 30))


def ridge(height, width=100):
    return surface(lambda x, y: np.maximum(height * (1 - abs(x - 402.5) / width), 0), 800)


def test_a_tunnel_begins_where_the_cut_would_be_too_deep_and_takes_no_land():
    dear = ro.Zone(geometry=shapely.box(380, 0, 420, 400), cost_per_m2=1)
    road = given_road(ridge(140, 200), ROAD, PLAN, 0, zones=[dear])
    assert np.array(road.tunnels) == pytest.approx(np.array([[152.5, 452.5]]), abs=3)
    assert road.costs["tunnels"] == pytest.approx(1e6 + 25_000 * np.diff(road.tunnels).item())
    assert (road.status, road.costs["environment"], len(road.footprint.geoms)) == ("feasible", 0, 2)
    assert road.stations(10)["in_tunnel"].sum() in (29, 30, 31)
    road.problem.check(road)


def test_a_tunnel_is_never_shorter_than_its_least_length():
    road = given_road(ridge(50), ROAD, PLAN, 0)
    assert (road.status, 100 <= np.diff(road.tunnels).item() < 104) == ("feasible", True)


def test_without_a_price_for_tunnels_the_cut_is_too_deep():
    road = given_road(ridge(50), ROAD, PLAN, 0, costs=ro.UnitCosts.planning(tunnel_per_m=None))
    assert (road.tunnels, road.breaches()["rule"].tolist()) == ((), ["cut depth"])
