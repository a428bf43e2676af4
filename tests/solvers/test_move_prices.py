"""The search prices a move on a window of stations, and keeps running totals. They must not drift."""

import functools

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from roadopt.solvers.road.alignment import heights, window
from roadopt.solvers.road.alignment.breaches import leg_conflicts
from roadopt.solvers.road.alignment.candidates import NO_ROAD, copied, road_of, work_on
from roadopt.solvers.road.alignment.curves import plan_cost, speed_cost
from roadopt.solvers.road.alignment.pricing import new_window
from roadopt.solvers.road.alignment.stations import limit_grades, place, shares
from tests.scenes import hills, surface

pytestmark = pytest.mark.slow

FOREST = ro.RoadSpec.standard("forest")
POND = ro.Zone(geometry=shapely.box(150, 0, 160, 400), water=True)
PLOT = ro.Zone(geometry=shapely.Point(210, 215), buffer=20, forbidden=True)
MEADOW = ro.Zone(geometry=shapely.box(220, 150, 300, 400), cost_per_m2=3)
SCENES = {
    "plain among zones": {
        "terrain": hills(3),
        "road": ro.RoadSpec.forest(),
        "zones": [POND, PLOT, MEADOW],
    },
    "standard in rock": {
        "terrain": hills(5, 9),
        "road": FOREST,
        "rock_depth": 1,
        "approach": ro.Approach(),
    },
    "hairpins": {"terrain": surface(lambda x, y: 0.3 * y), "road": FOREST, "end": (110, 260)},
}


@functools.cache
def searched(scene):
    problem = ro.AlignmentProblem(**{"start": (90, 140), "end": (290, 260)} | SCENES[scene])
    return ro.AlignmentAnnealing(effort=0.01, corridors=1).searched(problem, ro.Run(0))


def fresh_price(around, rules, candidate):
    """The whole road, in plain Python, from its curves and its stations' heights and structures."""
    curves, old = road_of(candidate)
    count = len(old)
    fresh = new_window(rules, count)
    stations = fresh.stations
    for kept in ("station", "z", "kind", "pull", "soil_value", "spare_rise", "spare_fall"):
        stations[kept] = old[kept]
    fresh.lengths[:] = [sum(shares(stations, count, i)) for i in range(count)]
    extent = heights.Extent(count, 0, count)
    whole = (0, count)
    place(curves, len(curves), rules, stations, 0, count - 1)
    limit_grades(curves, len(curves), rules, stations)
    window._survey(around, rules, fresh, extent, whole)
    cost = heights._reprice(around.ground, rules, fresh, extent, False)
    trespass, reach = window._trespasses(around, rules, stations, extent)
    conflicts = leg_conflicts(rules, stations, whole, stations, whole, 0.0, reach)
    curve_cost, breach = plan_cost(curves, len(curves), rules)
    curve_cost += speed_cost(curves, len(curves), rules, np.abs(np.diff(old["z"])).sum())
    return cost + curve_cost + rules.stage.breach_price * (breach + trespass + conflicts)


@pytest.mark.parametrize("scene", SCENES)
@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(200, 5000), st.sampled_from([0.1, 1.0, 10.0]))
def test_the_price_after_moves_is_that_of_a_fresh_pricing(scene, seed, work, temperature):
    population = searched(scene)
    rules = population.rules
    candidate = copied(rules, population.candidates[0], np.random.default_rng(seed))
    before = road_of(candidate).curves
    moves = population.moves(work, temperature, 0.0)
    while np.array_equal(road_of(candidate).curves["centre_x"], before["centre_x"]):
        work_on(population.around, rules, candidate, moves, NO_ROAD)
    with np.errstate(all="ignore"):
        expected = fresh_price(population.around, rules, candidate)
    # The search follows small changes of height by derivatives, and does not measure again.
    assert candidate.totals.cost == pytest.approx(expected, rel=5e-4)
