"""The search sees the rules by which a road stands and drains, and steers by them."""

import math
import re

import numpy as np
import pyproj
import pytest
import shapely

import roadopt as ro
from roadopt.problems.road.rules import Breach
from roadopt.solvers.road.alignment.billing import Billing
from roadopt.solvers.road.alignment.first_road import FirstRoad
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rescue import Rescue
from roadopt.solvers.road.profile import milp, model
from roadopt.solvers.road.profile.verdict import lasts
from tests.scenes import QUICK, flat, surface
from tests.solvers.test_access import FAST, assert_sound

pytestmark = pytest.mark.slow

FOREST = ro.RoadSpec.standard("forest")
PAVED = ro.RoadSpec.standard("aashto", design_speed_kmh=60)


def along(terrain, road, points, **fields):
    plan = ro.HorizontalAlignment(points, [])
    return ro.ProfileProblem(terrain=terrain, road=road, horizontal=plan, **fields)


def fills_of(road):
    """The height of each fill face, and the slope of the ground under it, from the stakes."""
    stakes = road.slope_stakes(2).query("kind == 'fill' and depth > 1")
    x, y, _, _ = road.horizontal.at(stakes["station"].values)
    fall = road.problem.terrain.sample(x, y) - stakes["ground"]
    return stakes["depth"].values, (fall / stakes["offset"].abs()).values


def test_a_road_on_a_steep_hillside_lies_in_cut():
    def ground(x, y):
        return 100 + np.interp(x, [40, 90, 410, 460], [0.2, 0.62, 0.62, 0.2]) * (y - 200)

    ends = {"start": (30, 200), "end": (470, 200), "drainage": None, "rock_depth": 1}
    problem = ro.AlignmentProblem(terrain=surface(ground, 500), road=FOREST, **ends)
    road = ro.solve(problem, QUICK)
    assert fills_of(road)[1].max(initial=0) < 0.605
    assert road.costs["walls"] == 0
    assert road.costs["end_haul"] > 0
    cheap_fill = problem.replace(road=FOREST.replace(slopes=None)).adjust(fill_per_m3=0.1)
    assert fills_of(ro.solve(cheap_fill, QUICK))[1].max() > 0.605


def test_a_long_climb_eases_in_its_hairpins_and_keeps_the_sustained_grade():
    terrain = surface(lambda x, y: 100 + 0.25 * y, 500, 400)
    problem = ro.AlignmentProblem(terrain=terrain, road=FOREST, start=(250, 40), end=(250, 360))
    road = ro.solve(problem, QUICK)
    stations = np.arange(0, road.length)
    z = road.vertical.at(stations)
    turned = np.cumsum(road.horizontal.at(stations).curvature)
    hairpins = np.abs(turned[60:] - turned[:-60]) >= np.pi / 2
    assert 0 < (z[60:] - z[:-60])[hairpins].max() / 60 <= 0.103
    assert 0.11 < (z[300:] - z[:-300]).max() / 300 <= 0.12 + 1e-5


def test_a_road_keeps_back_from_a_stream_where_that_pays():
    line = ro.Stream(geometry=shapely.LineString([(100, 215), (700, 215)]), catchment_ha=20)
    problem = ro.AlignmentProblem(
        terrain=flat(800, 400, 10),
        road=FOREST,
        start=(20, 200),
        end=(780, 200),
        drainage=ro.Drainage(streams=[line], from_terrain=False),
    )
    assert ro.solve(problem, QUICK).length_by_streams < 100
    free = problem.adjust(stream_protection_per_m2=0)
    assert ro.solve(free, QUICK).length_by_streams > 600


def test_on_level_ground_a_road_is_no_trench():
    road = ro.solve(along(flat(1200, 400, 20), PAVED, [(100, 200), (1100, 200)]))
    assert (
        road.section(500).query("surface == 'subgrade'")["z"].min()
        > 100 - PAVED.section.topsoil_depth - 0.05
    )


@pytest.mark.parametrize(
    ("road", "rule", "least"),
    [(FOREST, {"water": True}, 0.8 + 0.5), (PAVED, {"bridge": True, "clearance": 6}, 7.5)],
)
def test_a_bridge_has_room_under_its_deck_and_sheds_its_water(road, rule, least):
    zones = [ro.Zone(geometry=shapely.box(360, 0, 440, 400), **rule)]
    result = ro.solve(along(flat(800, 400, 10), road, [(50, 200), (750, 200)], zones=zones))
    over = result.stations(1).query("360 <= x <= 440")
    assert least - 0.03 <= (over["z"] - over["ground"]).min() < least + 0.15  # with the crown
    grades = np.diff(result.stations(1).query("on_bridge")["z"])
    assert (np.diff(np.sign(grades)) <= 0).all()
    assert min(abs(grades[0]), abs(grades[-1])) >= 0.0049


def test_turnouts_go_where_the_hillside_is_gentle():
    def ground(x, y):
        return 100 + (0.55 - 0.5 * np.cos((x - 50) * np.pi / 240) ** 20) * (y - 200)

    road = ro.solve(along(surface(ground, 800), FOREST, [(50, 200), (750, 200)], drainage=None))
    middles = [(each.begin + each.end) / 2 for each in road.widenings]
    assert middles == pytest.approx([240, 480], abs=15)


def test_too_short_a_plan_for_the_sustained_grade_is_told_so():
    problem = along(surface(lambda x, y: 100 + 0.135 * x, 800), FOREST, [(50, 200), (750, 200)])
    with pytest.raises(ro.InfeasibleError, match="max_sustained_grade"):
        ro.solve(problem)


@pytest.fixture(scope="module")
def network():
    """A hillside with a level bench 40 m from the first target."""

    def ground(x, y):
        bench = np.exp(-((np.hypot(x - 350, y - 200) / 45) ** 4))
        return 100 + 0.3 * (y - 200) * (1 - bench)

    targets = [
        ro.Target(geometry=shapely.Point(350, 160), volume=900, landing=ro.Landing()),
        ro.Target(geometry=shapely.Point(750, 210), volume=500),
    ]
    problem = ro.AccessProblem(
        terrain=surface(ground, 800), existing=(40, 200), targets=targets, drainage=None
    )
    return ro.solve(problem, FAST)


def test_a_landing_is_built_on_the_ground_that_suits_it(network):
    first, second = network.branches
    assert [each.kind for each in first.widenings][-1] == "landing"
    assert shapely.Point(first.horizontal.points[-1]).distance(shapely.Point(350, 200)) < 25
    assert [each.kind for each in second.widenings][-1] == "turnaround"
    assert network.served["served_by"].tolist() == ["branch 0", "branch 1"]
    assert {"widenings", "cross_drains"} <= network.to_layers().keys()
    kinds = network.structures.groupby("branch")["kind"].agg(set)
    assert "landing" in kinds[0] - kinds[1] and "turnaround" in kinds[1] - kinds[0]
    assert next(iter(network.summary())) == "Construction"
    assert sum(network.cost_parts.values()) == pytest.approx(network.objective)


def test_the_map_of_a_network_marks_its_landing(network):
    lines = ro.plot(network, "plan").axes[0].lines
    (mark,) = (line.get_xydata() for line in lines if line.get_label() == "Landing")
    assert math.dist(*mark, network.branches[0].horizontal.points[-1]) == pytest.approx(20, abs=2)


def test_a_network_with_a_landing_opens_as_it_was_saved(network, tmp_path):
    ro.write(network, tmp_path / "network.json")
    opened = ro.load(tmp_path / "network.json")
    assert opened.designs == network.designs
    opened.problem.check(opened)


def test_a_network_without_its_landing_or_its_turnaround_fails_the_check(network):
    first, second = network.designs
    for designs, words in (
        ((first.replace(landing=ro.Landing(width=19)), second), "no landing"),
        ((first, second.replace(dead_end=False)), "without a turnaround"),
    ):
        with pytest.raises(ro.CheckError, match=words):
            network.problem.check(network.replace(designs=designs))


def test_a_branch_that_is_carried_on_has_no_turnaround():
    narrow = ro.RoadClass(road=ro.RoadSpec.standard("forest", lane_width=3), haul_per_m3_km=2)
    targets = [
        ro.Target(geometry=shapely.Point(350, 200), volume=1e5),
        ro.Target(geometry=shapely.Point(750, 200)),
    ]
    classes = [ro.RoadClass(road=FOREST), narrow]
    problem = ro.AccessProblem(
        terrain=flat(800, 400, 10), existing=(40, 200), targets=targets, road=classes, drainage=None
    )
    result = ro.solve(problem, FAST)
    assert_sound(result)
    assert result.junctions["continues"].tolist()[1:] == [True]
    kinds = [[each.kind for each in road.widenings] for road in result.branches]
    assert ["turnaround" in own for own in kinds] == [False, True]


def test_a_landing_needs_a_point():
    area = shapely.box(100, 100, 200, 200)
    with pytest.raises(ValueError, match="Add a point"):
        ro.Target(geometry=area, landing=ro.Landing())
    with pytest.raises(ValueError, match="no target is one"):
        ro.AccessProblem(
            terrain=flat(), existing=(9, 9), targets=area, reach=99, landing=ro.Landing()
        )


def test_a_plan_that_is_barred_at_its_end_is_refused_before_its_pvis_are_moved(monkeypatch):
    ditch = ro.Zone(geometry=shapely.box(349.8, 202.8, 360, 210), forbidden=True)
    terrain = surface(lambda x, y: 100 + 0.3 * y, 400, 400)
    problem = along(terrain, FOREST, [(50, 200), (350, 200)], zones=[ditch], drainage=None)
    monkeypatch.setattr(milp, "annealed", lambda *_: pytest.fail("No PVI can help."))
    with pytest.raises(ro.SearchFailedError, match="forbidden zone at station 300 m"):
        ro.solve(problem)


@pytest.mark.parametrize("factor", [1.15, 1.6])
def test_a_surprising_bill_gets_a_profile_from_the_heights_of_the_search(factor, monkeypatch):
    terrain = surface(lambda x, y: 100 + 0.3 * y + 0.04 * x, 400, 400)
    problem = ro.AlignmentProblem(terrain=terrain, road=FOREST, start=(50, 200), end=(350, 200))
    usual = ro.solve(problem, QUICK).objective
    finish = Billing.billed

    def too_dear(*arguments):
        road = finish(*arguments)
        return road.replace(objective=factor * road.objective)

    monkeypatch.setattr(Billing, "billed", too_dear)
    assert ro.solve(problem, QUICK).objective == pytest.approx(usual, rel=0.03)


def test_a_landing_that_is_narrower_than_its_road_is_refused():
    narrow = {"terrain": flat(), "landing": ro.Landing(width=2)}
    with pytest.raises(ValueError, match="width=2 is narrower than its road"):
        ro.AlignmentProblem(road=FOREST, start=(9, 9), end=(300, 9), **narrow)
    with pytest.raises(ValueError, match="width=2 is narrower than its road"):
        ro.AccessProblem(existing=(9, 9), targets=shapely.Point(300, 9), **narrow)


def places_in(error):
    return np.array(re.findall(r"at \((-?[\d.]+), (-?[\d.]+)\)", str(error)), float)


def test_a_failure_names_each_rule_with_its_place_and_the_change_that_opens_it():
    def ground(x, y):  # a gorge 25 m deep, and a ridge 20 m high
        return 100.0 - 25 * (np.abs(x - 100) < 15) + 20 * (np.abs(x - 200) < 15)

    problem = along(surface(ground), FOREST, [(50, 200), (250, 200)], drainage=None)
    with pytest.raises(ro.SearchFailedError) as caught:
        ro.solve(problem)
    assert "max_bridge_height" in str(caught.value) and "max_cut_depth" in str(caught.value)
    x, y = places_in(caught.value).T
    assert (y == 200).all()
    assert (np.abs(x - 100) <= 15).any() and (np.abs(x - 200) <= 15).any()
    opened = FOREST.replace(max_bridge_height=30, max_cut_depth=25)
    assert ro.solve(problem.replace(road=opened)).bridges


def test_the_place_of_a_failure_is_in_the_coordinates_of_the_terrains_file():
    terrain = ro.datasets.jacksboro()
    start = terrain.to_working((-84.2, 36.65))
    corner = start[0] + 500, start[1]
    plan = ro.HorizontalAlignment([start, corner, (corner[0], corner[1] + 500)], [5])
    with pytest.raises(ro.InfeasibleError, match="radius") as caught:
        ro.solve(ro.ProfileProblem(terrain=terrain, road=FOREST, horizontal=plan, drainage=None))
    metres = pyproj.Geod(ellps="WGS84").inv(-84.2, 36.65, *places_in(caught.value)[0])[2]
    assert metres == pytest.approx(495, abs=3)


@pytest.mark.parametrize(
    ("rule", "later", "expected"),
    [
        ("cut face", Breach("cut face", 114, 120, ""), True),
        ("cut face", Breach("cut face", 116, 120, ""), False),
        ("cut face", Breach("sliver", 100, 110, ""), False),
        ("PVI spacing", Breach("PVI spacing", 100, 110, ""), False),
    ],
)
def test_a_breach_lasts_if_it_is_of_the_same_works_in_the_same_place(rule, later, expected):
    assert lasts([Breach(rule, 100, 110, "")], [later], reach=5) is expected


def test_a_road_that_fails_between_its_stations_is_annealed_on_closer_ones(monkeypatch):
    terrain = surface(lambda x, y: 100 + 0.3 * y + 0.04 * x, 400, 400)
    problem = ro.AlignmentProblem(terrain=terrain, road=FOREST, start=(50, 200), end=(350, 200))
    finish = Billing.billed

    def only_the_close(billing, road):
        if (
            np.diff(road.stations["station"]).mean()
            > billing.population.rules.stage.finest_spacing / 2
        ):
            return ro.SearchFailedError("A cliff lies between two stations.")
        return finish(billing, road)

    monkeypatch.setattr(Billing, "billed", only_the_close)
    monkeypatch.setattr(Population, "widen_margins", lambda _: pytest.fail("Too early."))
    assert ro.solve(problem, QUICK).length < 330


def test_a_grade_that_the_elastic_programmes_break_is_kept_at_whatever_cost(monkeypatch):
    terrain = surface(lambda x, y: 100 + 0.1 * (x + y), 400, 400)
    plan = ro.HorizontalAlignment([(50, 50), (250, 50), (250, 250)], [25])
    problem = ro.ProfileProblem(terrain=terrain, road=FOREST, horizontal=plan, drainage=None)
    limit = model._Model.limit_grades_in_stretches
    monkeypatch.setattr(model._Model, "limit_grades_in_stretches", lambda m: m.elastic or limit(m))
    monkeypatch.setattr(milp, "annealed", lambda _, profile, *rest: profile)
    monkeypatch.setattr(milp, "fitted_profiles", lambda *_: pytest.fail("Too late."))
    z = ro.solve(problem).vertical.at(np.arange(175.0, 214))
    assert np.diff(z).max() <= 0.08 + 1e-5


def test_heights_that_no_profile_keeps_are_refused_before_any_is_priced(monkeypatch):
    # Both grades are legal, but there is no room for the vertical curve between them.
    levels = {400: 110, 410: 111.3, 420: 110.4, 430: 111.7, 440: 110.8}
    heights = [ro.HeightLimit(station=s, lowest=z, highest=z) for s, z in levels.items()]
    problem = along(flat(1000), FOREST, [(50, 200), (950, 200)], heights=heights, drainage=None)
    monkeypatch.setattr(milp, "best_heights", lambda *_, **__: pytest.fail("Too slow."))
    with pytest.raises(ro.SearchFailedError, match="keeps the fixed heights"):
        ro.solve(problem)


def test_a_search_gives_up_after_as_many_failed_profiles_as_its_effort_affords(monkeypatch):
    problem = ro.AlignmentProblem(terrain=flat(), road=FOREST, start=(50, 200), end=(350, 200))
    tries = []

    def failing(*_):
        tries.append(ro.SearchFailedError(f"Try {len(tries)} failed."))
        return tries[-1]

    monkeypatch.setattr(Billing, "billed", failing)
    monkeypatch.setattr(Rescue, "road", lambda *_: None)
    monkeypatch.setattr(FirstRoad, "try_from", lambda *_: None)
    with pytest.raises(ro.SearchFailedError, match="Try 0 failed"):
        ro.solve(problem, ro.AlignmentAnnealing(effort=0.03))
    assert len(tries) == 3  # 6,000 stations at effort 1, and this road has 61
