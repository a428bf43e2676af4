"""The real section against closed forms. The AASHTO road is 12 m wide, with a crown of 2%."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.geometry.road import template
from roadopt.geometry.road.earthworks import NO_SPANS, Earthworks
from roadopt.geometry.road.sections import cross_sections
from roadopt.geometry.road.template import Segment
from roadopt.problems.road.survey import Survey
from tests.scenes import flat, surface
from tests.standard_scenes import bare_standard, given_road

ROAD = bare_standard("aashto")
STRAIGHT = ro.HorizontalAlignment([(100, 200), (300, 200)])
HINGE = 6 + 0.5 / (0.5 - 0.02)
DITCH = HINGE + 0.6 / 0.5


def amounts(road):
    return road.quantities.set_index("item")["quantity"] / road.length


@given(st.floats(1.5, 20))
def test_an_embankment(height):
    found = amounts(given_road(flat(), ROAD, STRAIGHT, 100 + height))
    middle = height - 0.5 + 0.15
    side = middle - 0.02 * HINGE
    assert found["fill"] == pytest.approx(HINGE * (middle + side) + side**2 / 0.5)
    assert found["clearing"] == pytest.approx(2 * (HINGE + side / 0.5))
    assert found["topsoil"] == pytest.approx(0.15 * found["clearing"])
    assert (found["cut"], found["pavement"]) == pytest.approx((0, 12))


def cutting(depth):
    """The area below a level that lies ``depth`` above the subgrade's middle, up to the ditches."""
    side = depth + 0.02 * HINGE
    bottom = depth + 0.02 * HINGE + 0.6
    return HINGE * (depth + side) + 1.2 * (side + bottom), bottom


@given(st.floats(0, 20))
def test_a_cutting_with_its_ditches(depth):
    found = amounts(given_road(flat(), ROAD, STRAIGHT, 100 - depth, drainage=None))
    core, bottom = cutting(depth + 0.5 - 0.15)
    assert (found["cut"], found["fill"]) == pytest.approx((core + bottom**2, 0))
    assert found["clearing"] == pytest.approx(2 * (DITCH + bottom))


@pytest.mark.parametrize("way", ["number", "raster", "surface"])
def test_rock_has_its_own_slope_and_price_and_is_a_material(way):
    rock = {
        "number": {"rock_depth": 3},
        "raster": {"rock_depth": ro.Terrain.from_array(np.full((4, 4), 3.0), 100).elevation},
        "surface": {"rock_surface": surface(lambda x, y: 97, cell=20)},
    }[way]
    road = given_road(flat(), ROAD, STRAIGHT, 90, **rock)
    core, bottom = cutting(10.5 - 3)
    in_rock = core + bottom**2 / 3
    soil = 2.85 * (2 * (DITCH + bottom / 3) + 2.85)
    assert amounts(road)[["rock", "cut"]].tolist() == pytest.approx([in_rock, soil])
    assert (road.costs["rock"], road.costs["cut"]) == pytest.approx(
        (200 * 25 * in_rock, 200 * 6 * soil)
    )
    road.problem.check(road)
    allocation = ro.AllocationProblem.from_road(road)
    assert allocation.sections["cut_rock"].sum() == pytest.approx(200 * in_rock)
    assert [m.excavation_per_m3 for m in allocation.materials] == pytest.approx([6, 25])


def test_a_wall_takes_the_place_of_a_sliver():
    hillside = surface(lambda x, y: 0.55 * (y - 200))
    road = given_road(hillside, ROAD, STRAIGHT, -2)
    height = -2 - 0.5 - 0.02 * HINGE + 0.55 * HINGE + 0.15
    (wall,) = road.structures.itertuples()
    assert (wall.kind, wall.side, wall.begin, wall.end) == ("wall", "right", 0, pytest.approx(200))
    assert (wall.height, wall.size, wall.cost) == pytest.approx(
        height * np.array([1, 200, 200 * 700])
    )
    assert (
        road.objective
        < given_road(hillside, ROAD.replace(section={"walls": False}), STRAIGHT, -2).objective
    )


def test_a_road_that_lies_on_the_ground_has_no_negative_volume():
    ramp = surface(lambda x, y: 100 + 0.03 * x + 0 * y, 400, 400, 10)
    plan = ro.HorizontalAlignment([(50, 200), (350, 200)])
    road = given_road(ramp, ro.RoadSpec.forest(), plan, (101.5, 110.5), drainage=None)
    assert road.cut_volume == road.fill_volume == 0


def test_a_wall_keeps_a_fill_off_barred_ground():
    plot = ro.Zone(geometry=shapely.box(180, 210, 220, 250), forbidden=True)
    road = given_road(flat(), ROAD, STRAIGHT, 104, zones=[plot])
    assert road.status == "feasible"
    assert (np.array(road.left_walls), road.right_walls) == (
        pytest.approx(np.array([[80, 120]]), abs=5),
        (),
    )
    assert not road.footprint.intersects(plot.geometry)


def test_the_points_of_a_section():
    points = given_road(flat(), ROAD, STRAIGHT, 98).section(70).set_index("surface")
    shoulder = 97.5 - 0.02 * HINGE
    right = [
        (0, 97.5),
        (HINGE, shoulder),
        (DITCH, shoulder - 0.6),
        (DITCH + 100.45 - shoulder, 99.85),
    ]
    assert points.loc["subgrade", ["offset", "z"]].values[3:] == pytest.approx(np.array(right))
    assert points.loc["finished", ["offset", "z"]].values[3:6] == pytest.approx(
        np.array([(-6, 97.88), (0, 98), (6, 97.88)])
    )
    assert (points.loc["ground", "z"] == 100).all()
    assert points[["x", "y"]].values == pytest.approx(
        np.column_stack([170 + 0 * points.offset, 200 - points.offset])
    )


@pytest.fixture
def benched(monkeypatch):
    """Earthworks at a height, with a berm of 2 m behind the ditch and a bench of 3 m every 5 m."""
    usual = template.layout_of

    def layout(road, cut_slope, fill_slope):
        face = Segment(slope=1, width=5), Segment(slope=-0.5, width=10)
        bench = Segment(width=3), Segment(width=3)
        berm = Segment(width=2), Segment(width=0)
        given = usual(road, cut_slope, fill_slope)
        return given._replace(set_back=[berm], slope=[face, bench] * 2 + given.slope[-1:])

    def works(height):
        sections = cross_sections(flat(), ROAD, STRAIGHT)
        return Earthworks(sections, np.full(len(sections.x), 100 + height), NO_SPANS)

    monkeypatch.setattr(template, "layout_of", layout)
    return works


@pytest.mark.parametrize("depth", [2.0, 7.0, 16.0])
def test_any_list_of_segments_in_cut(benched, depth):
    works = benched(-depth)
    core, bottom = cutting(depth + 0.5 - 0.15)
    over_benches = [bottom - level for level in (5, 10) if bottom > level]
    assert works.cut.sum() / 200 == pytest.approx(
        core + bottom**2 + 2 * 2 * bottom + 2 * 3 * sum(over_benches)
    )
    assert works.toes == pytest.approx(DITCH + 2 + bottom + 3 * len(over_benches))


@pytest.mark.parametrize("height", [2.0, 7.0, 16.0])
def test_any_list_of_segments_in_fill(benched, height):
    works = benched(height)
    middle = height - 0.5 + 0.15
    side = middle - 0.02 * HINGE
    under_benches = [side - drop for drop in (5, 10) if side > drop]
    assert works.fill.sum() / 200 == pytest.approx(
        HINGE * (middle + side) + side**2 / 0.5 + 2 * 3 * sum(under_benches)
    )
    assert works.toes == pytest.approx(HINGE + side / 0.5 + 3 * len(under_benches))


def bend(radius, spirals=()):
    return ro.HorizontalAlignment([(150, 150), (850, 150), (850, 850)], [radius], spirals)


def test_a_curve_without_spirals_is_banked_with_most_of_its_runoff_on_the_tangent():
    table = (
        given_road(flat(1000, 1000, 20), ROAD, bend(469), 102).stations(0.1).set_index("station")
    )
    stations = 231 + np.array([-50, -0.7 * 43.2 - 14.4, -0.7 * 43.2, 0, 0.3 * 43.2, 200])
    outer, inner = (
        np.interp(stations, table.index, table[f"cross_slope_{side}"]) for side in ("right", "left")
    )
    assert outer == pytest.approx([-0.02, -0.02, 0, 0.042, 0.06, 0.06], abs=3e-4)
    assert inner == pytest.approx([-0.02, -0.02, -0.02, -0.042, -0.06, -0.06], abs=3e-4)


def test_a_cut_inside_a_curve_is_widened_and_set_back_for_sight():
    road = given_road(flat(1000, 1000, 20), ROAD, bend(230, [60]), 95)
    middle = road.stations(road.length / 2).iloc[1]
    lanes = (
        2 * (2.6 + 230 - math.sqrt(230**2 - 6.1**2) + 0.9) + math.sqrt(230**2 + 1.2 * 13.4) - 230
    )
    wider = lanes + 8 / math.sqrt(230) - 7.2
    assert middle["width"] == pytest.approx(12 + wider)
    arc = road.horizontal.curves()["length"][0] - 60
    assert road.costs["pavement"] == pytest.approx(35 * (12 * road.length + wider * arc), rel=1e-4)
    subgrade = road.section(middle["station"]).query("surface == 'subgrade'")
    clear = 1.8 + wider / 2 + 230 * (1 - math.cos(130 / 460))
    assert subgrade["offset"].values[1] == pytest.approx(-clear)
    assert subgrade["z"].values[1] == pytest.approx(subgrade["z"].values[2])
    road.problem.check(road)


@given(st.integers(0, 999))
def test_soil_over_rock_is_cut_to_the_surface_on_rough_ground(seed):
    """A slope that only just reaches the surface ends there for the bill and for the check alike."""
    rough = np.random.default_rng(seed).normal(0, 0.4, (40, 40))
    terrain = ro.Terrain.from_array(0.95 * np.arange(200, 0, -5)[:, None] + rough, 5)
    spec = ro.RoadSpec.standard("forest", walls=False)
    plan = ro.HorizontalAlignment([(60, 60), (140, 60)])
    road = given_road(terrain, spec, plan, 54, rock_depth=1.5, drainage=None)
    assert Survey(road.problem.setting, road).toes == pytest.approx(road.earthworks.toes, abs=1e-3)
