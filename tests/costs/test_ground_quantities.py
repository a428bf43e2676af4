"""What the rules on slopes, drains and works add to a bill, against closed forms on a plane."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.costs.road.land import zone_price_at
from tests.scenes import surface
from tests.standard_scenes import bare_standard, given_road

pytestmark = pytest.mark.filterwarnings("ignore:.* is only partly given")
FOREST = ro.RoadSpec.standard("forest")
WIDTH, FILL = FOREST.width, FOREST.fill_slope
NO_STRUCTURES = ro.UnitCosts.planning("gravel", bridge_per_m2=1e5, wall_per_m2=1e4)


def strip(**rules):
    """A level carriageway with no layers and no ditch, and only some rules."""
    bare = {"crown": 0, "pavement_depth": 0, "topsoil_depth": 0, "ditch_depth": 0}
    free = {"max_fill_height": None, "max_reach": 100}
    return bare_standard("forest", **bare | free | rules)


def on_plane(road, slope=0.0, above=0.0, grade=0.0, length=200, **fields):
    """A straight road, with the hillside rising to its left."""
    terrain = surface(
        lambda x, y: 100 + grade * (x - 50) + slope * (y - 200), length + 100, 400, 10
    )
    plan = ro.HorizontalAlignment([(50, 200), (50 + length, 200)], [])
    heights = 100 + above + np.array([0, grade * length])
    fields = {"costs": NO_STRUCTURES, "drainage": None} | fields
    result = given_road(terrain, road, plan, heights, **fields)
    result.problem.check(result)
    return result


def quantity(result, item):
    return result.quantities.set_index("item")["quantity"][item]


def stream(*points, catchment_ha=20):
    line = ro.Stream(geometry=shapely.LineString(points), catchment_ha=catchment_ha)
    return ro.Drainage(streams=[line], from_terrain=False)


@given(st.floats(0.05, 0.45), st.floats(1.2, 2.5))
def test_fill_is_keyed_in_over_its_whole_base(slope, above):
    road = on_plane(strip(slopes=ro.SlopeRules(keying_slope=0.25)), slope, above, length=40)
    edge = slope * WIDTH / 2
    base = WIDTH + (above + edge) / (FILL - slope) + (above - edge) / (FILL + slope)
    share = np.interp(slope, [0.2, 0.25], [0, 1])
    assert quantity(road, "keying") == pytest.approx(40 * base * share, rel=1e-3, abs=0.1)


@pytest.mark.parametrize("above", [25, -25])
def test_a_high_face_has_a_bench_for_each_ten_metres(above):
    spec = strip(slopes=ro.SlopeRules(bench_height=10), max_cut_depth=None)
    road = on_plane(spec, above=above, costs=NO_STRUCTURES.replace(tunnel_per_m=None))
    side = FILL if above > 0 else spec.cut_slope
    area = WIDTH * 25 + 25**2 / side + 2 * 3 * (15 + 5)
    assert road.fill_volume + road.cut_volume == pytest.approx(200 * area, rel=1e-4)
    assert road.slope_stakes()["offset"].abs().values == pytest.approx(WIDTH / 2 + 25 / side + 6)


def test_a_shallow_cut_in_a_steep_hillside_has_a_narrow_bench_and_ends_soon():
    """It is 1.5 m deep at its first bench. Benches of 3 m would carry it to a height of 32 m."""
    spec = strip(slopes=ro.SlopeRules(bench_height=10), cut_slope=1, max_cut_depth=None)
    road = on_plane(spec, 0.7, 0.7 * WIDTH / 2 - 4.5, costs=NO_STRUCTURES)
    top = road.slope_stakes().query("side == 'left'")["offset"].abs().values
    assert top == pytest.approx(WIDTH / 2 + 10 + 1.5 + 1.5 * (1 + 0.7) / (1 - 0.7))


@pytest.mark.parametrize(("above", "height"), [(0, 0.63 * WIDTH / 2), (-1.2, 1.0)])
def test_a_wall_stands_where_no_fill_may_and_is_paid_with_its_footing(above, height):
    road = on_plane(strip(slopes=FOREST.slopes), 0.63, above)
    assert (road.left_walls, road.right_walls) == ((), ((0, 200),))
    assert quantity(road, "walls") == pytest.approx(200 * (height + 0.5), rel=1e-4)
    assert ("low wall" in set(road.advisories()["topic"])) == (above < 0)


@pytest.mark.parametrize(
    ("lift", "rules", "trimmed"),
    [(0.05, FOREST.slopes, True), (0.15, FOREST.slopes, False), (0.05, ro.SlopeRules(), False)],
)
def test_a_forbidden_slope_is_left_out_of_the_stakes_only_if_it_is_feather_thin(
    lift, rules, trimmed
):
    """The fill has to run 50 times its thickness to meet the hillside."""
    slope = FILL - 0.02
    road = on_plane(strip(slopes=rules), slope, -slope * WIDTH / 2 - 0.2)
    lifted = road.replace(
        vertical=road.vertical.replace(heights=np.add(road.vertical.heights, 0.2 + lift))
    )
    stakes = lifted.slope_stakes().query("side == 'right'")
    assert stakes["offset"].values == pytest.approx(WIDTH / 2 + 50 * lift * (not trimmed), abs=0.01)


def test_a_low_wall_on_the_lower_side_is_dug_down_where_the_edge_is_in_cut():
    road = on_plane(strip(slopes=FOREST.slopes), 0.63, -0.63 * WIDTH / 2 - 0.2)
    stakes = road.replace(right_walls=((0, 200),)).slope_stakes().query("side == 'right'")
    assert stakes["depth"].values == pytest.approx(1.0)


def test_rock_swells_and_leaves_a_steep_hillside_by_the_ends_of_the_road():
    spec = strip(slopes=ro.SlopeRules(rock_swell=1.3, max_waste_ground_slope=0.35))
    road = on_plane(spec, 0.5, -0.5 * WIDTH / 2, rock_depth=0)
    rock = 200 * (0.5 * WIDTH) ** 2 / 2 * (1 / 0.5 + 1 / (spec.section.rock_slope - 0.5))
    assert road.rock_volume == pytest.approx(rock, rel=1e-4)
    assert quantity(road, "waste") == pytest.approx(1.3 * rock, rel=1e-4)
    assert quantity(road, "end_haul") == pytest.approx(1.3 * rock * (1 + 0.2 / 4), rel=0.01)
    sites = road.spoil_sites()
    assert sites["off_site"].all()
    assert sites["volume"].sum() == pytest.approx(1.3 * rock, rel=1e-3)
    gentle = on_plane(spec, 0.3, -0.3 * WIDTH / 2, rock_depth=0)
    assert quantity(gentle, "end_haul") == 0
    assert not gentle.spoil_sites()["off_site"].any()


@pytest.mark.parametrize(
    ("shape", "slopes", "drains"),
    [
        ("crowned", (-0.04, -0.04), 2),
        ("insloped", (-0.04, 0.04), 2),
        ("outsloped", (0.04, -0.04), 0),
    ],
)
def test_a_section_tilts_with_the_hillside(shape, slopes, drains):
    road = on_plane(ro.RoadSpec.standard("forest", shape=shape, crown=0.04), 0.3, grade=0.07)
    row = road.stations_at(100).iloc[0]
    assert (row["cross_slope_left"], row["cross_slope_right"]) == pytest.approx(slopes)
    assert len(road.cross_drains) == drains


@pytest.mark.parametrize(("grade", "spacing"), [(0.03, 150), (0.07, 90), (0.11, 60)])
def test_cross_drains_close_up_as_the_road_steepens(grade, spacing):
    road = on_plane(FOREST.replace(works=None), 0.3, grade=grade, length=500)
    count = math.ceil(500 / spacing)
    rows = road.structures.query("kind == 'cross drain'")
    assert rows["begin"].values == pytest.approx(500 / count * np.arange(1, count), abs=0.01)
    assert set(rows["diameter"]) == {0.45}
    costs = road.problem.costs
    metre = costs.culvert_per_m + costs.culvert_per_m3 * math.pi * 0.45**2 / 4
    price = costs.cross_drain_fixed * len(rows) + metre * rows["length"].sum()
    assert road.costs["cross_drains"] == pytest.approx(price)


def over_a_gully(depth, slope=0.2, **fields):
    """A level road on a fill, which crosses a gully at station 70."""

    def ground(x, y):
        return 100 + slope * (y - 200) - np.interp(np.abs(x - 120), [0, 20], [depth, 0])

    plan = ro.HorizontalAlignment([(50, 200), (250, 200)], [])
    fields = {"costs": NO_STRUCTURES, "drainage": None} | fields
    road = FOREST.replace(works=None)
    result = given_road(surface(ground, 300, 400, 2), road, plan, [102, 102], **fields)
    result.problem.check(result)
    return result


def test_a_fill_that_dams_a_gully_has_a_pipe_from_toe_to_toe_at_its_bottom():
    road = over_a_gully(2)
    (drain,) = road.cross_drains
    assert (drain.reason, drain.outlet) == ("gully", "right")
    assert drain.station == pytest.approx(70, abs=1.3)
    stakes = road.slope_stakes(1).query(f"station == {round(drain.station)}")
    assert drain.length == pytest.approx(stakes["offset"].abs().sum(), abs=0.5)
    with pytest.raises(ro.CheckError, match="dams a gully"):
        road.problem.check(road.replace(cross_drains=()))


def test_a_dip_a_level_hollow_and_a_gully_with_a_culvert_need_no_drain():
    assert not over_a_gully(0.3).cross_drains
    assert not over_a_gully(2, slope=0).cross_drains
    with_culvert = over_a_gully(2, drainage=stream((120, 300), (120, 100)))
    assert (len(with_culvert.culverts), with_culvert.cross_drains) == (1, ())


def test_a_low_point_in_a_through_cut_is_drained_to_daylight():
    terrain = surface(lambda x, y: 100 + 0.1 * (y - 200), 300, 400, 1)
    plan = ro.HorizontalAlignment([(50, 200), (250, 200)], [])
    problem = ro.ProfileProblem(terrain=terrain, road=FOREST, horizontal=plan, drainage=None)
    sag = ro.VerticalAlignment(stations=[0, 100, 200], heights=[100, 97, 100], curve_lengths=[40])
    road = ro.evaluate(problem, vertical=sag)
    (drain,) = (each for each in road.cross_drains if each.reason == "low point")
    bottom = road.section(100).query("surface == 'subgrade'")["z"].min()
    assert drain.station == pytest.approx(100)
    daylight = (100 - 0.15 - bottom) / (0.1 - 0.005)
    assert (drain.outlet, drain.right + drain.lead_off) == (
        "right",
        pytest.approx(daylight, abs=1.5),
    )
    assert drain.lead_off == pytest.approx(1.5 / (0.1 - 0.005), abs=1.5)
    level = ro.evaluate(problem.replace(terrain=surface(lambda x, y: 100 + 0 * x)), vertical=sag)
    assert level.advisories().query("topic == 'no outfall'")["begin"].tolist() == [
        pytest.approx(100)
    ]


@pytest.mark.parametrize(("grade", "metres"), [(0, 400), (0.00375, 200), (0.005, 0)])
def test_a_ditch_without_fall_is_lined(grade, metres):
    road = on_plane(FOREST, 0.1, -2, grade)
    assert quantity(road, "lined_ditch") == pytest.approx(metres, abs=0.1)


def test_a_culvert_is_the_next_size_up_and_runs_from_toe_to_toe():
    drainage = stream((150, 390), (150, 10))
    road = on_plane(strip(drains=FOREST.drains), above=3, drainage=drainage)
    needed = on_plane(strip(), above=3, drainage=drainage).culverts[0].opening
    sold = min(d for d in FOREST.drains.culvert_diameters if math.pi * d**2 / 4 >= needed)
    row = road.structures.query("kind == 'culvert'").iloc[0]
    assert (row["diameter"], row["length"]) == pytest.approx((sold, WIDTH + 2 * 3 / FILL))


def test_a_stream_that_grazes_a_toe_is_led_round_it():
    road = on_plane(
        strip(drains=FOREST.drains), above=1, drainage=stream((140, 160), (150, 197), (160, 160))
    )
    assert (len(road.culverts), len(road.diversions)) == (0, 1)


@pytest.mark.parametrize(("away", "share"), [(20, 1), (30 - 1e-3, 0.5), (40, 0)])
def test_earthworks_by_a_stream_pay_for_their_area(away, share):
    drainage = stream((1, 200 + away), (299, 200 + away))
    road = on_plane(strip(drains=FOREST.drains), above=2, drainage=drainage)
    area = 200 * (WIDTH + 2 * 2 / FILL)
    assert quantity(road, "stream_protection") == pytest.approx(share * area, abs=1)
    assert road.length_by_streams == pytest.approx(200 * (share > 0))


@pytest.mark.parametrize(("above", "metres"), [(2.9, 0), (3.1, 400)])
def test_a_high_fill_has_a_guardrail(above, metres):
    road = on_plane(strip(works=ro.WorkRules(guardrail_height=3)), above=above)
    assert quantity(road, "guardrail") == pytest.approx(metres)


def test_abutments_are_paid_by_their_height():
    spec = strip(slopes=ro.SlopeRules(wall_footing=0.5), works=ro.WorkRules(abutments=True))
    zones = [ro.Zone(geometry=shapely.box(140, 0, 160, 400), water=True)]
    road = on_plane(spec, above=3, zones=zones)
    assert quantity(road, "abutments") == pytest.approx(2 * WIDTH * 3.5)


def test_turnouts_and_a_turnaround_are_in_the_earthworks():
    road = on_plane(strip(works=FOREST.works), above=1, length=1000, dead_end=True)
    assert [each.kind for each in road.widenings] == ["turnout"] * 3 + ["turnaround"]
    tapers = 7.5 if road.widenings[-1].end < 1000 else 7.5 / 2
    added = 3 * 3 * (25 + 7.5) + 8 * (15 + tapers)
    assert road.fill_volume == pytest.approx(1000 * (WIDTH + 1 / FILL) + added, abs=1)


def test_a_landing_is_a_pad_on_the_last_metres():
    road = on_plane(strip(works=FOREST.works), above=1, dead_end=True, landing=ro.Landing())
    assert [each.kind for each in road.widenings] == ["landing"]
    added = (20 - WIDTH) * (40 + 7.5 / 2)
    assert road.fill_volume == pytest.approx(200 * (WIDTH + 1 / FILL) + added, abs=1)
    assert road.to_layers()["widenings"].area.sum() == pytest.approx(20 * 40, rel=0.01)


@pytest.mark.parametrize(("radius", "spirals"), [(300, 0), (300, 60), (2000, 0)])
def test_accidents_follow_the_highway_safety_manual(radius, spirals):
    plan = ro.HorizontalAlignment([(100, 100), (1000, 100), (1700, 800)], [radius], [spirals])
    terrain = surface(lambda x, y: 100 + 0 * x, 2000, 1000, 50)
    traffic = ro.Traffic(vehicles_per_year=365 * 2000, growth=0, accident_cost=1)
    costs = ro.UnitCosts.planning(years=1, discount_rate=0)
    road = given_road(
        terrain,
        ro.RoadSpec.standard("aashto", design_speed_kmh=60),
        plan,
        101,
        traffic=traffic,
        costs=costs,
    )
    curve = plan.bends[0].length / 1609.344
    factor = (1.55 * curve + 80.2 / (radius / 0.3048) - 0.012 * bool(spirals)) / (1.55 * curve)
    miles = plan.length / 1609.344 + curve * (factor - 1)
    assert road.costs["accidents"] == pytest.approx(
        2000 * miles * 365e-6 * math.exp(-0.312), rel=1e-3
    )


def test_the_summary_leads_with_what_a_contractor_is_paid():
    road = on_plane(FOREST, 0.3, grade=0.05)
    running = (
        "maintenance",
        "travel_time",
        "vehicle_operation",
        "environment_ongoing",
        "accidents",
    )
    built = sum(cost for item, cost in road.costs.items() if item not in running)
    assert road.construction_cost == pytest.approx(built)
    assert next(iter(road.summary().items())) == (
        "Construction",
        f"{built:,.0f}, {5 * built:,.0f} a km",
    )
    assert sum(road.cost_parts.values()) == pytest.approx(road.objective)


def test_a_priced_zone_is_left_unprepared_for_the_threads_that_share_it():
    meadow = ro.Zone(geometry=shapely.box(100, 0, 150, 400), cost_per_m2=3)
    setting = on_plane(strip(), zones=[meadow]).problem.setting
    assert zone_price_at(setting, np.array([90.0, 110]), np.array([200.0, 200])).tolist() == [0, 3]
    assert not shapely.is_prepared(setting.zones[0].geometry)
