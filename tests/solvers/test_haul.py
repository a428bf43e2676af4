import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from tests.scenes import flat

PAPER = {
    "cut": [4, 3, 4, 4, 3, 4, 4, 3, 4],
    "fill": [5, 3, 3, 5, 3, 3, 5, 3, 3],
    "distances": [
        [350, 700, 850, 1000, 1200, 1300, 1600, 1600, 1800],
        [500, 450, 600, 800, 1000, 1100, 1300, 1200, 1500],
        [550, 400, 600, 650, 800, 850, 1000, 950, 1050],
        [450, 300, 750, 700, 700, 850, 1100, 1000, 1500],
        [850, 650, 600, 650, 550, 600, 650, 950, 1150],
        [950, 800, 500, 600, 400, 700, 550, 750, 1000],
        [1400, 1200, 1100, 1250, 500, 350, 450, 350, 750],
        [1450, 1250, 900, 1100, 700, 450, 500, 550, 750],
        [1650, 1600, 950, 1350, 1200, 450, 750, 600, 850],
    ],
}
TWO = {"count": 2, "max_loads": 18}


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["milp", "annealing", "local_search"])
@pytest.mark.parametrize(
    ("vehicle", "applies", "optimum"),
    [
        ({}, "loaded", 33_200),
        (TWO, "loaded", 33_200),
        (TWO | {"max_haul": 900}, "both", 33_200),
        (TWO | {"min_haul": 750}, "both", 57_600),
        (TWO | {"min_haul": 751}, "both", 65_400),
        (TWO | {"min_haul": 750}, "loaded", 45_300),
    ],
)
def test_the_papers_example(solver, vehicle, applies, optimum):
    result = ro.solve(
        ro.HaulProblem(**PAPER, fleet=[ro.Vehicle(**vehicle)], range_applies_to=applies), solver
    )
    assert optimum <= result.objective <= optimum * (1 if solver == "milp" else 1.01)
    assert solver != "milp" or result.status == "optimal"


def brute_force(problem):
    """Every way for each vehicle to drive up to three loads of whole units."""
    cuts = range(len(problem.cut))
    fills = range(len(problem.fill))
    best = {(0,) * (len(cuts) + len(fills)): 0.0}
    for kind in problem.vehicles:
        own = {(0,) * len(next(iter(best))): 0.0}
        sizes = [kind.capacity] if problem.full_loads else range(1, int(kind.capacity) + 1)
        loads = [
            (i, j, q)
            for i in cuts
            for j in fills
            for q in sizes
            if problem.distances[i, j] <= kind.reach
        ]
        for route in itertools.chain(*(itertools.product(loads, repeat=n) for n in (1, 2, 3))):
            metres = sum(
                problem.distances[a[:2]] + problem.ways_back[a[1], b[0]]
                for a, b in zip(route, route[1:] + route[:1], strict=True)
            )
            value = {
                "distance": metres,
                "cost": metres * kind.cost_per_km / 1000,
                "time": metres * 3.6 / kind.speed_kmh,
            }[problem.objective]
            moved = tuple(
                sum(load[2] for load in route if load[side] == k)
                for side, ks in enumerate((cuts, fills))
                for k in ks
            )
            own[moved] = min(own.get(moved, np.inf), value)
        joined = {}
        for (a, one), (b, other) in itertools.product(best.items(), own.items()):
            key = tuple(x + y for x, y in zip(a, b, strict=True))
            joined[key] = min(
                joined.get(key, np.inf),
                max(one, other) if problem.objective == "time" else one + other,
            )
        best = joined
    return best.get((*problem.cut, *problem.fill), np.inf)


@given(st.integers(0, 9999), st.sampled_from(["distance", "cost", "time"]), st.sampled_from([1, 2]))
def test_small_mixed_fleets_match_brute_force(seed, objective, capacity):
    rng = np.random.default_rng(seed)
    problem = ro.HaulProblem(
        cut=rng.multinomial(3, [0.5] * 2) + 1,
        fill=rng.multinomial(3, [0.5] * 2) + 1,
        distances=rng.integers(50, 99, (2, 2)),
        return_distances=rng.integers(50, 99, (2, 2)),
        fleet=[
            ro.Vehicle(max_loads=3, speed_kmh=20, max_haul=90),
            ro.Vehicle(capacity=capacity, max_loads=3, cost_per_km=1.7, speed_kmh=30),
        ],
        objective=objective,
    )
    if np.isinf(best := brute_force(problem)):
        with pytest.raises(ro.InfeasibleError):
            ro.solve(problem, "milp")
    else:
        assert ro.solve(problem, "milp").objective == pytest.approx(best)
        quick = ro.solve(problem, ro.HaulAnnealing(effort=0.02))
        assert quick.bound - 1e-6 <= best <= quick.objective + 1e-6


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"fleet": [ro.Vehicle(max_haul=600)]}, "fill 8 cannot be served.*max_haul"),
        (
            {"cut": [5, 3, 4, 4, 3, 4, 4, 3, 4]},
            r"Cut exceeds fill by 1, which leaves cut \d.*waste site",
        ),
        ({"fleet": [ro.Vehicle(count=2, max_loads=16)]}, "carry 32 of 33"),
        (
            {"fleet": [ro.Vehicle(max_grade=0.1)], "grades": [[0.2] * 9] + [[0] * 9] * 8},
            "cut 0 cannot be served",
        ),
    ],
)
def test_errors_name_the_sections_and_the_way_out(fields, message):
    with pytest.raises(ro.InfeasibleError, match=message):
        ro.solve(ro.HaulProblem(**PAPER | fields))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda legs: legs.iloc[:-1], "alternate"),
        (lambda legs: legs.assign(origin=legs.origin.mask(legs.index == 2, 99)), "join up"),
        (lambda legs: legs.assign(distance=legs.distance + 1), "misstated"),
        (lambda legs: legs.assign(volume=legs.volume * 2), "wrong size"),
        (lambda legs: pd.concat([legs, legs.assign(order=legs.order + 66)]), "exactly once"),
    ],
)
def test_the_check_replays_the_routes(damage, message):
    result = ro.solve(ro.HaulProblem(**PAPER))
    with pytest.raises(ro.CheckError, match=message):
        result.problem.check(result.replace(legs=damage(result.legs)))
    for vehicle, rule in (
        (ro.Vehicle(max_haul=500), "range"),
        (ro.Vehicle(max_loads=32), "too many"),
    ):
        with pytest.raises(ro.CheckError, match=rule):
            result.problem.replace(fleet=[vehicle]).check(result)


def test_a_part_load_and_a_pit_along_a_road():
    table = pd.DataFrame({"station": [0, 100], "cut": [25, 0], "fill": [0, 15]})
    pits = [ro.WasteSite(station=0, access_distance=300)]
    result = ro.solve(
        ro.HaulProblem.from_sections(table, pits=pits, fleet=[ro.Vehicle(capacity=10)])
    )
    assert result.objective == 4 * 100 + 2 * 300
    assert sorted(result.legs["volume"][result.legs["loaded"]]) == pytest.approx([5, 10, 10])
    assert set(result.driver_sheets()[0]["tip_at"]) == {"0+100", "waste site"}


def test_time_and_presets():
    assert ro.Vehicle(speed_kmh=56).seconds(36_800, 33) / 60 == pytest.approx(39.43, abs=0.005)
    assert (
        ro.Vehicle.preset("large scraper").min_haul,
        ro.HaulClass.preset("dozer").max_distance,
    ) == (300, 50)


def test_distances_across_terrain_go_round_a_barrier():
    wall = ro.Zone(geometry=shapely.box(195, 0, 205, 300), forbidden=True)
    metres = ro.haul_distances(flat(), [(102, 52), (302, 152)], [(302, 52)], zones=[wall])
    assert metres[:, 0] == pytest.approx([2 * np.hypot(95, 250) + 10, 100], rel=0.03)
