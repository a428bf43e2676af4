"""Networks of access roads: known answers, junctions, and targets that are awkward."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph
from scipy.spatial import distance_matrix

import roadopt as ro
from tests.scenes import QUICK, flat, hills, surface

pytestmark = pytest.mark.slow

FAST = ro.AccessLocalSearch(effort=0.3, branches=QUICK, rework=0)
FOREST = ro.RoadSpec.standard("forest")
MAIN_ROAD = shapely.LineString([(20, 40), (380, 40)])


def on_plain(targets, existing=(100, 100), **more):
    terrain = flat(1000, 1000, 20)
    return ro.AccessProblem(
        terrain=terrain, existing=existing, targets=targets, drainage=None, **more
    )


def triangle(volume=0.0, **more):
    """The entry and two targets are the corners of a triangle with sides of 800 m."""
    corners = [(900, 100), (500, 100 + 400 * math.sqrt(3))]
    return on_plain([ro.Target(geometry=shapely.Point(c), volume=volume) for c in corners], **more)


def assert_sound(result):
    """The rules of a network, from its roads' stations."""
    rules = result.problem.junctions
    tables = [road.stations(0.5) for road in result.branches]
    lines = [shapely.LineString(table[["x", "y"]]) for table in tables]
    for k, (table, parent) in enumerate(
        zip(tables, result.table["parent"].fillna(-1), strict=True)
    ):
        start = shapely.Point(table.loc[0, ["x", "y"]])
        mouth = table[table["station"] <= rules.length]
        grades = np.diff(mouth["z"]) / np.diff(mouth["station"])
        assert np.abs(grades).max() <= rules.max_grade + 1e-4
        height = result.problem.terrain.sample(start.x, start.y)
        if parent >= 0:
            assert lines[parent].distance(start) < 0.02
            height = np.interp(
                lines[parent].project(start), tables[parent]["station"], tables[parent]["z"]
            )
        assert table["z"][0] == pytest.approx(height, abs=0.02)
        for other in lines[:k]:
            assert not other.intersects(lines[k].difference(start.buffer(1)))
            assert start.distance(shapely.Point(other.coords[0])) >= rules.min_spacing - 0.02
    roads = shapely.union_all([*lines, *shapely.buffer(result.problem.roads.lines, 1e-6)])
    for target, reason in zip(result.problem.shapes, result.served["reason"], strict=True):
        limit = result.problem.reach if target.area else result.problem.tolerance
        assert reason or roads.buffer(limit + 0.1, quad_segs=64).contains(target)


def test_three_corners_of_a_triangle_take_root_three_sides():
    result = ro.solve(triangle(), FAST)
    assert_sound(result)
    assert result.length == pytest.approx(math.sqrt(3) * 800, rel=0.015)
    assert ro.solve(triangle(), ro.AccessNearestFirst(branches=QUICK)).length > 1.05 * result.length


def test_volumes_open_the_tree_into_straight_roads():
    light, heavy = (ro.lay_out(triangle(volume)) for volume in (0, 1e8))
    assert light.length == pytest.approx(math.sqrt(3) * 800, rel=0.02)
    assert heavy.length == pytest.approx(2 * 800, rel=0.02)
    result = ro.solve(triangle(1e8), FAST)
    assert_sound(result)
    # The second road must leave the first at least 40 m from the entry.
    assert result.costs["transport"] == pytest.approx(2 * 1e8 * 0.12 * 0.8, rel=0.015)


def test_a_larger_flow_raises_the_class_of_the_trunk_alone():
    classes = [
        ro.RoadClass(road=FOREST, haul_per_m3_km=0.2, name="spur"),
        ro.RoadClass(
            road=ro.RoadSpec.standard("forest", width=7), haul_per_m3_km=0.05, name="main"
        ),
    ]
    one = [on_plain([(700, 100)], road=[kind]) for kind in classes]
    spur, main = (ro.solve(problem, FAST).objective / 600 for problem in one)
    even = (main - spur) / (0.15 / 1000)  # the flow at which both cost the same
    for volume, expected in (
        (0.3 * even, {"spur"}),
        (0.8 * even, {"main", "spur"}),
        (2 * even, {"main"}),
    ):
        targets = [ro.Target(geometry=shapely.Point(900, y), volume=volume) for y in (300, 700)]
        table = ro.solve(on_plain(targets, (100, 500), road=classes), FAST).table
        assert set(table["road_class"]) == expected
        assert table["road_class"][0] == min(expected)
        assert table["flow"][0] == pytest.approx(2 * volume)


def test_haul_along_existing_roads_moves_the_junction_towards_the_exit():
    road = shapely.LineString([(20, 100), (980, 100)])
    target = shapely.Point(800, 500)
    problem = on_plain([ro.Target(geometry=target, volume=3e6)], road)
    assert ro.solve(problem, FAST).junctions["x"][0] == pytest.approx(800, abs=30)
    result = ro.solve(problem.replace(exits=[(20, 100)]), FAST)
    (x,) = result.junctions["x"]
    assert x < 650
    assert result.costs["transport"] == pytest.approx(
        3e3 * (0.12 * result.length + 0.08 * (x - 20))
    )


def test_a_polygon_is_served_within_its_reach():
    stand = shapely.box(300, 300, 900, 700).difference(shapely.box(500, 500, 900, 700))
    result = ro.solve(on_plain([ro.Target(geometry=stand, volume=900)], reach=120), FAST)
    assert_sound(result)
    assert result.table["flow"][0] == pytest.approx(900)
    assert result.length < 1300  # the way there, and the middle of each arm, are 1,000 m


def test_a_price_of_haul_to_no_exit_is_refused():
    with pytest.raises(ValueError, match="Give exits="):
        on_plain([(500, 500)], existing_haul_per_m3_km=5)


def test_a_stand_takes_no_more_road_than_a_landing_in_each_quarter():
    quarters = [(x, y) for x in (375, 625) for y in (500, 700)]  # each is 160 m from its corners
    stand = on_plain([shapely.box(250, 400, 750, 800)], (500, 100), reach=200)
    assert ro.lay_out(stand).length < ro.lay_out(on_plain(quarters, (500, 100))).length


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_any_hills_get_a_sound_network(seed):
    targets = np.random.default_rng(seed).uniform([50, 130], [350, 350], (4, 2))
    problem = ro.AccessProblem(terrain=hills(seed, 3), existing=MAIN_ROAD, targets=targets)
    assert_sound(ro.solve(problem, FAST))


@pytest.fixture(scope="module")
def fork():
    terrain = surface(lambda x, y: 100 + 0.04 * y + 1.5 * np.sin(x / 4) * np.sin(y / 4), 600, 500)
    targets = [ro.Target(geometry=shapely.Point(520, y), volume=y) for y in (120, 380)]
    return ro.solve(
        ro.AccessProblem(
            terrain=terrain,
            existing=(60, 250),
            targets=targets,
            road=ro.RoadSpec.standard("forest", width=10, min_fall=None),  # so that it lies in cut
            drainage=None,
        ),
        FAST,
    )


def test_what_two_branches_share_is_counted_once(fork):
    assert_sound(fork)
    first, second = (road.cut_fill(0.2) for road in fork.branches)
    first = first.reindex_like(second, method="nearest", tolerance=0.2)
    shared = np.nan_to_num(np.minimum(-first.values, -second.values)).clip(0).sum() * 0.2**2
    assert shared > 3
    assert sum(road.cut_volume for road in fork.branches) - fork.cut_volume == pytest.approx(
        shared, rel=0.1
    )
    building = fork.objective - fork.costs["transport"]
    assert fork.table["cost"].sum() == pytest.approx(building)
    assert building < sum(road.objective for road in fork.branches)


def test_the_table_follows_the_flow(fork):
    table = fork.table
    assert table["parent"].fillna(-1).tolist() == [-1, 0] and table["order"].tolist() == [1, 2]
    assert table["flow"].tolist() == [500, 120] and table["targets"].tolist() == [2, 1]
    assert table["transport"].sum() == pytest.approx(fork.served["transport"].sum())


def test_an_end_that_serves_nothing_is_an_advisory(fork):
    assert "dead end" not in fork.advisories().get("topic", pd.Series()).tolist()
    fewer = fork.replace(problem=fork.problem.replace(targets=fork.problem.targets[:1]))
    (row,) = fewer.advisories().query("topic == 'dead end'").itertuples()
    assert (row.branch, row.begin) == (0, fork.junctions["parent_station"][1])


def test_the_check_finds_each_broken_rule(fork):
    first, second = fork.designs
    moved = second.replace(parent=second.parent._replace(station=second.parent.station + 5))
    faults = {
        "misses its parent": fork.replace(designs=(first, moved)),
        "m from a road": fork.replace(designs=(first,)),
        "no parent before it": fork.replace(designs=(second, first)),
        "left out": fork.replace(skipped={0: "forgotten"}),
        "cost item": fork.replace(costs=fork.costs | {"transport": 0.0}),
        "branch 1": fork.replace(designs=(first, second, second)),
    }
    for message, result in faults.items():
        with pytest.raises(ro.CheckError, match=message):
            fork.problem.check(result)
    met = fork.junctions.iloc[1]
    stricter = {
        "min_spacing": {"min_spacing": 900},
        "max_turn_deg": {"max_turn_deg": met["turn_deg"] - 1, "min_angle_deg": 15},
        "min_angle_deg": {"min_angle_deg": 90},
        "approach": {"max_grade": met["grade"] / 2},
    }
    for message, rules in stricter.items():
        with pytest.raises(ro.CheckError, match=message):
            fork.problem.replace(junctions=rules).check(fork)


def test_an_executor_gives_the_same_network(fork):
    with ThreadPoolExecutor(1) as threads:
        assert ro.solve(fork.problem, FAST.replace(executor=threads)).designs == fork.designs


def test_a_parent_is_taken_up_to_pass_a_target_that_no_spur_can_reach(monkeypatch):
    def failing(self, run, briefs):
        solved = usual(self, run, briefs)
        is_spur = [brief.problem.start[:2] != (100, 500) for brief in briefs]
        return [
            ro.InfeasibleError("No.") if bad else road
            for bad, road in zip(is_spur, solved, strict=True)
        ]

    usual = ro.AccessSolver._roads
    monkeypatch.setattr(ro.AccessSolver, "_roads", failing)
    result = ro.solve(on_plain([(500, 500), (300, 680)], (100, 500)), FAST)
    assert_sound(result)
    assert result.served["served_by"].tolist() == ["branch 0"] * 2


def awkward(**more):
    heights = np.full((80, 80), 100.0)
    heights[5:25, 5:25] = np.nan
    heights[10:20, 10:20] = 100.0
    wall = shapely.Point(320, 320).buffer(50).difference(shapely.Point(320, 320).buffer(30))
    places = {
        "fine": (200, 200),
        "island": (75, 325),
        "hole": (35, 325),
        "walled": (320, 320),
        "barred": (360, 320),
        "wet": (330, 150),
        "outside": (900, 200),
        "roadside": (100, 45),
    }
    return ro.AccessProblem(
        terrain=ro.Terrain.from_array(heights, 5),
        existing=MAIN_ROAD,
        targets=[ro.Target(geometry=shapely.Point(xy), id=name) for name, xy in places.items()],
        zones=[
            ro.Zone(geometry=wall, forbidden=True),
            ro.Zone(geometry=shapely.Point(330, 150), buffer=20, water=True),
        ],
        drainage=None,
        **more,
    )


def test_each_target_that_cannot_be_reached_is_named_with_its_reason():
    reasons = {
        "island": "on an island",
        "hole": "on nodata",
        "walled": "walled off",
        "barred": "in a forbidden zone",
        "wet": "in water",
        "outside": "off the terrain",
    }
    with pytest.raises(ro.InfeasibleError, match="skip_unreachable") as caught:
        ro.solve(awkward(), FAST)
    assert not isinstance(caught.value, ro.NoSolutionError)  # the reasons are proofs
    result = ro.solve(awkward(skip_unreachable=True), FAST)
    assert result.unreachable["target"].tolist() == list(reasons)
    for (name, words), given_reason in zip(
        reasons.items(), result.unreachable["reason"], strict=True
    ):
        assert words in given_reason and f"'{name}': {given_reason}" in str(caught.value)
    served = result.served.set_index("target")["served_by"]
    assert (served["fine"], served["roadside"]) == ("branch 0", "road 0")


def test_a_target_in_a_river_is_served_from_its_bank_or_named():
    river = ro.Stream(geometry=shapely.LineString([(500, 0), (500, 1000)]), catchment_ha=2000)
    drainage = ro.Drainage(streams=[river], from_terrain=False)  # a bed from x = 486 to 514
    problem = on_plain([(494, 300)], (200, 300)).replace(drainage=drainage)
    (road,) = ro.solve(problem, FAST).branches
    assert not road.bridges and 479 <= road.horizontal.points[-1][0] <= 487.5
    with pytest.raises(ro.InfeasibleError, match="bed of a river"):
        ro.solve(problem.replace(tolerance=3), FAST)


def test_an_island_in_a_lake_gets_a_bridge():
    lake = shapely.Point(200, 250).buffer(70).difference(shapely.Point(200, 250).buffer(45))
    zones = [ro.Zone(geometry=lake, water=True)]
    problem = ro.AccessProblem(
        terrain=flat(), existing=MAIN_ROAD, targets=[(200, 250)], zones=zones
    )
    (branch,) = ro.solve(problem.replace(drainage=None), FAST).branches
    assert len(branch.bridges) == 1


def test_a_target_given_twice_is_named_and_both_volumes_are_hauled():
    targets = [ro.Target(geometry="POINT (500 100)", id=name, volume=100) for name in "ab"]
    with pytest.warns(ro.InputWarning, match="'a', 'b' repeat a place"):
        problem = on_plain(targets)
    assert ro.solve(problem, FAST).table["flow"].tolist() == [200]


def test_targets_beside_the_existing_roads_need_nothing():
    result = ro.solve(on_plain([(200, 45)], MAIN_ROAD))
    assert (result.objective, result.branches) == (0, ())
    assert "1 of them from existing roads" in str(result)
    assert ro.plot(result).axes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"targets": [shapely.box(0, 0, 90, 90)]}, "skidding distance as reach="),
        ({"reach": 200}, "no target is one"),
        ({"targets": [MAIN_ROAD]}, "one point or a polygon"),
        ({"targets": [(11.4, -47.3)]}, "None of the targets is on the terrain"),
        ({"existing": shapely.box(0, 0, 90, 90)}, "centrelines"),
        ({"exits": [(900, 900)]}, "from the nearest existing road"),
        ({"road": [FOREST, FOREST]}, "RoadClass"),
        ({"road": [ro.RoadClass(road=FOREST)], "haul_per_m3_km": 1}, "its own haul_per_m3_km"),
        ({"junctions": {"max_turn_deg": 20}}, "exceeds max_turn_deg"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        triangle().replace(**change)


@pytest.mark.parametrize("solver", ["milp", "annealing"])
def test_a_road_keeps_its_approach(solver):
    plan = ro.HorizontalAlignment([(200, 50), (200, 350)], [])
    approach = ro.Approach(length=40, max_grade=0.02)
    problem = ro.ProfileProblem(
        terrain=surface(lambda x, y: 0.07 * y), horizontal=plan, road=FOREST, drainage=None
    )
    free = ro.solve(problem, solver)
    eased = ro.solve(problem := problem.replace(approach=approach), solver)
    assert np.diff(eased.stations(1)["z"][:41]).max() == pytest.approx(0.02, abs=2e-3)
    with pytest.raises(ro.CheckError, match="approach"):
        problem.check(free)
    with pytest.raises(ro.InputError, match="cannot keep an approach"):
        ro.solve(problem.replace(road=ro.RoadSpec.forest()), "spline")


def test_the_turbines_of_penmanshiel_are_reached(data):
    problem = ro.AccessProblem(
        terrain=ro.read_terrain(data / "access/penmanshiel/dem_50m.tif"),
        existing=(542900, 6194700),
        targets=data / "access/penmanshiel/turbines.gpkg",
        # The drains would pay it to go round streams and hollows, which the spanning tree does not.
        road=ro.RoadSpec.standard("forest", width=6, min_radius=50, max_grade=0.1, drains=None),
    )
    result = ro.solve(problem, FAST)
    assert_sound(result)
    points = np.vstack([shapely.get_coordinates(problem.shapes), (542900, 6194700)])
    assert (
        result.length < csgraph.minimum_spanning_tree(distance_matrix(points, points)).sum() * 1.02
    )
