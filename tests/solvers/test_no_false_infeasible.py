"""A road that is known to exist is found, and only what is proved is called infeasible."""

import pickle
import re
import runpy
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import roadopt as ro
from roadopt.solvers import run as runs
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rescue import Rescue
from roadopt.solvers.road.alignment.tuning import Tuning
from roadopt.solvers.road.profile import milp
from roadopt.solvers.road.profile.cost_table import CostTable
from tests.scenes import QUICK, assert_legal, flat, hills, surface

pytestmark = pytest.mark.slow

FOREST = ro.RoadSpec.standard("forest")
BRISK = ro.AlignmentAnnealing(effort=0.2, corridors=2)
BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "known_roads.py"
ENDS = {"start": (50, 200), "end": (350, 200)}
STRAIGHT = ro.HorizontalAlignment(list(ENDS.values()))


def between_the_ends(terrain, **fields):
    return ro.AlignmentProblem(terrain=terrain, **ENDS | {"road": FOREST} | fields)


def along_the_straight(terrain, **fields):
    return ro.ProfileProblem(terrain=terrain, **{"horizontal": STRAIGHT, "road": FOREST} | fields)


def proof_against(problem):
    with pytest.raises(ro.InfeasibleError) as caught:
        ro.solve(problem)
    assert not isinstance(caught.value, ro.NoSolutionError)
    return str(caught.value)


def test_close_ends_on_a_slope_are_joined_by_a_road_long_enough_for_the_climb():
    slope = surface(lambda x, y: 0.22 * y, 250, 200)
    road = ro.solve(between_the_ends(slope, start=(120, 90), end=(120, 108)), BRISK)
    assert_legal(road)
    assert 0.22 * 18 / 0.14 <= road.length < 200


def test_via_points_with_heights_from_a_legal_road_are_all_met():
    problem = between_the_ends(
        surface(lambda x, y: 0.25 * y, 300, 250), start=(90, 60), end=(80, 170)
    )
    plan = ro.HorizontalAlignment([(90, 60), (220, 85), (220, 150), (80, 170)], [30.01, 30.01])
    known = ro.evaluate(problem, plan)
    assert known.status == "feasible"
    via = known.stations_at(np.linspace(0, known.length, 9)[1:-1])[["x", "y", "z"]].to_numpy()
    road = ro.solve(problem.replace(via=via.tolist()), BRISK)
    assert_legal(road)
    table = road.stations(0.02)
    for x, y, z in via:
        away = np.hypot(table["x"] - x, table["y"] - y)
        assert away.min() <= 0.5
        assert table["z"][away.idxmin()] == pytest.approx(z, abs=0.01)


def test_a_huge_price_still_gives_a_road():
    waves = surface(lambda x, y: 0.04 * x + 2 * np.sin(x / 50) * np.cos(y / 60))
    problem = between_the_ends(waves, costs=ro.UnitCosts.planning("gravel", cut_per_m3=1e12))
    assert ro.evaluate(problem, STRAIGHT).status == "feasible"
    assert_legal(ro.solve(problem, BRISK))


@pytest.mark.skipif(not BENCHMARK.exists(), reason="needs the benchmarks")
@pytest.mark.parametrize("seed", [1, 20, 34])
def test_problems_of_the_benchmark_get_a_road(seed):
    problem = runpy.run_path(str(BENCHMARK))["known_road"](seed).problem
    assert ro.solve(problem, ro.AlignmentAnnealing(effort=0.3, corridors=2)).status == "feasible"


def test_a_fitted_road_clears_a_stream():
    stream = shapely.LineString([(200, 0), (200, 400)])
    streams = geopandas.GeoDataFrame({"catchment_ha": [300]}, geometry=[stream])
    problem = between_the_ends(flat(), drainage=ro.Drainage(streams=streams))
    road = Rescue(Population(problem, runs.Run(), 0.5, Tuning())).road(0.15, 0.0)
    problem.check(road)
    # Talbot's opening for 300 ha is 9.2 m², so the culvert is a box 2.5 m high, under 0.5 m of cover.
    assert road.vertical.at(road.horizontal.project(200, 200)[0]) > 102.9


def test_a_profile_is_found_through_heights_that_leave_its_pvis_no_room():
    known = ro.VerticalAlignment(
        stations=[0, 47, 98, 149, 300],
        heights=[100, 106.5, 101.5, 108.5, 100],
        curve_lengths=[46] * 3,
    )
    road = FOREST.replace(crest_k=1.9, sag_k=1.9)
    stations = np.arange(20, 300, 20.0)
    heights = [
        ro.HeightLimit(station=station, lowest=z, highest=z)
        for station, z in zip(stations, known.at(stations), strict=True)
    ]
    problem = along_the_straight(flat(), road=road, heights=heights, drainage=None)
    assert ro.evaluate(problem, vertical=known).status == "feasible"
    assert ro.solve(problem).vertical.at(stations) == pytest.approx(known.at(stations), abs=0.005)


@pytest.mark.parametrize("slope", [0.1401, 0.1404, 0.15, -0.1004])
def test_the_grade_that_is_advised_is_enough(slope):
    problem = along_the_straight(surface(lambda x, y: slope * x))
    advised = dict(re.findall(r"(max_\w+) to (0\.\d+)", proof_against(problem)))
    [grade] = set(map(float, advised.values()))
    assert abs(slope) <= grade <= abs(slope) + 0.0011
    assert (
        ro.solve(problem.replace(road=FOREST.replace(**dict.fromkeys(advised, grade)))).length
        == 300
    )


def test_no_grade_is_named_where_another_height_needs_a_steeper_one():
    heights = [ro.HeightLimit(station=100, lowest=40)]
    message = proof_against(along_the_straight(surface(lambda x, y: 0.15 * x), heights=heights))
    assert "raise max_grade and max_sustained_grade." in message


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"start_height": 116}, "16.0 m above the ground, but no fill or bridge"),
        ({"end_height": 87}, "13.0 m below the ground, but max_cut_depth=12"),
        (
            {"zones": ro.Zone(geometry=shapely.box(40, 190, 60, 210), clearance=3)},
            "must be 3 m above",
        ),
        ({"road": ro.RoadSpec.forest(), "end_height": 5000}, "more than cover the terrain"),
        ({"start": (5, 200), "start_heading_deg": 270}, "off the terrain .* from its start"),
        ({"end": (395, 200), "end_heading_deg": 270}, "off the terrain .* from its end"),
    ],
)
def test_ends_that_no_road_can_have_are_proved_so(fields, reason):
    assert re.search(reason, proof_against(between_the_ends(flat(), **fields)))


def test_a_heading_towards_the_edge_with_room_to_turn_gets_a_road():
    assert_legal(ro.solve(between_the_ends(flat(), start=(22, 200), start_heading_deg=270), BRISK))


def test_a_failed_search_is_caught_as_either_error_and_says_that_it_proves_nothing():
    # The via point is within reach in plan, but a road 200 m up would be past every limit.
    problem = between_the_ends(flat(), via=[(200, 200, 300)])
    with pytest.raises(ro.SearchFailedError) as caught:
        ro.solve(problem, QUICK)
    error = caught.value
    assert isinstance(error, ro.InfeasibleError) and isinstance(error, ro.NoSolutionError)
    copy = pickle.loads(pickle.dumps(error))
    assert type(copy) is type(error) and str(copy) == str(error)
    assert str(copy).count("no proof") == 1


def test_a_published_method_that_fails_proves_nothing():
    heights = [ro.HeightLimit(station=150, lowest=103)]
    problem = along_the_straight(flat(), road=ro.RoadSpec.forest(), heights=heights)
    assert_legal(ro.solve(problem))
    with pytest.raises(ro.SearchFailedError):
        ro.solve(problem, "spline")


@pytest.mark.parametrize("seed", [0, 1])
def test_one_plan_has_one_price(seed):
    terrain = hills(seed + 3, relief=4)
    problem = between_the_ends(terrain)
    road = ro.solve(problem, QUICK, seed=seed)
    profiled = ro.solve(along_the_straight(terrain, horizontal=road.horizontal), seed=seed + 5)
    assert ro.evaluate(problem, road.horizontal).objective == pytest.approx(
        road.objective, rel=1e-9
    )
    assert profiled.objective == pytest.approx(road.objective, rel=1e-9)


@pytest.fixture(scope="module")
def with_a_good_start():
    problem = between_the_ends(hills(2, relief=4))
    best = ro.solve(problem, BRISK)
    return problem.replace(initial=best.horizontal), best.objective


@pytest.mark.parametrize("time_limit", [None, 1e-3])
@pytest.mark.parametrize("kind", [ro.AlignmentAnnealing, ro.AlignmentLocalSearch])
def test_no_answer_is_dearer_than_a_legal_initial_plan(with_a_good_start, kind, time_limit):
    problem, cost = with_a_good_start
    road = ro.solve(problem, kind(effort=0.01, corridors=1), time_limit=time_limit)
    assert road.objective <= cost * (1 + 1e-9)


def test_the_first_alternative_is_no_dearer_than_a_legal_initial_plan(with_a_good_start):
    problem, cost = with_a_good_start
    assert ro.alternatives(problem, 1, time_limit=1e-3)[0].objective <= cost * (1 + 1e-9)


@pytest.mark.parametrize("limit", [0.2, 2.0, 4.0])
@pytest.mark.parametrize("is_spaced", [True, False])
def test_a_long_profile_keeps_its_time_limit_by_a_clock_that_counts_work(
    monkeypatch, is_spaced, limit
):
    now = [0.0]
    monkeypatch.setattr(runs, "working_time", lambda: now[0])
    solve_programme = milp.best_heights
    price = CostTable.road

    def programme(table, layout, z, reach, options, clock, **how):
        """It takes 1.5 s, unless its clock stops it."""
        seconds = min(1.5, clock.remaining) if clock else 1.5
        now[0] += seconds
        if seconds < 1.5:
            return None
        return solve_programme(table, layout, z, reach, options, None, **how)

    def priced(*arguments):
        now[0] += 0.05
        return price(*arguments)

    monkeypatch.setattr(milp, "best_heights", programme)
    monkeypatch.setattr(CostTable, "road", priced)
    terrain = surface(lambda x, y: 3 * np.sin(x / 70), 1300, 100)
    plan = ro.HorizontalAlignment([(50, 50), (1250, 50)])
    problem = along_the_straight(terrain, horizontal=plan, drainage=None)
    if not is_spaced:
        problem = problem.replace(
            road=problem.road.replace(min_pvi_spacing=0, min_vertical_curve_length=0)
        )
    road = ro.solve(problem, time_limit=limit)
    # Spaced PVIs need only one programme.
    assert road.stop_reason == ("completed" if is_spaced and limit >= 2 else "time_limit")
    assert now[0] <= limit + 1
