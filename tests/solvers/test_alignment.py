import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from roadopt.solvers.road.alignment.outlines import distance_to, make_outline
from tests.scenes import QUICK, assert_legal, flat, hills, surface

FOREST = ro.RoadSpec.forest()


def solved(terrain, solver=QUICK, **fields):
    given = {"start": (50, 200), "end": (350, 200), "road": FOREST} | fields
    result = ro.solve(ro.AlignmentProblem(terrain=terrain, **given), solver)
    assert_legal(result)
    return result


def test_flat_ground_gives_a_straight_road_without_earthwork():
    result = solved(flat(), end=(350, 300))
    assert result.length == pytest.approx(math.hypot(300, 100))
    assert (result.horizontal.radii, result.vertical.curve_lengths) == ((), ())
    assert result.cut_volume + result.fill_volume < 1e-3


def test_a_forbidden_disc_gives_tangent_arc_tangent():
    disc = ro.Zone(geometry=shapely.Point(200, 200).buffer(60, quad_segs=64), forbidden=True)
    result = solved(flat(), zones=[disc])
    radius = 62.5
    shortest = 2 * math.sqrt(150**2 - radius**2) + 2 * radius * math.asin(radius / 150)
    assert shortest <= result.length <= 1.01 * shortest
    assert len(result.horizontal.curves()) == 1


def test_a_climb_is_at_least_as_long_as_the_grade_demands():
    result = solved(surface(lambda x, y: 0.3 * x, 400, 600), start=(50, 300), end=(350, 300))
    assert 90 / 0.12 <= result.length <= 1.2 * 90 / 0.12


def test_a_road_along_a_side_slope_has_the_cheapest_closed_form_section():
    result = solved(surface(lambda x, y: 0.2 * y))
    raised = np.linspace(-0.5, 0.5, 1001)
    cut = (0.5 - raised) ** 2 / 2 * (1 / 0.2 + 1 / 1.3)
    fill = (0.5 + raised) ** 2 / 2 * (1 / 0.2 + 1 / 0.47)
    best = 300 * (31.5 * cut + 20 * fill).min()
    assert result.costs["cut"] + result.costs["fill"] == pytest.approx(best, rel=0.03)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(1, 9), st.sampled_from(["forest", "mountain"]))
def test_roads_on_random_terrain_are_legal(seed, relief, road):
    rng = np.random.default_rng(seed)
    cell = 5.0 if road == "forest" else 15.0
    z = hills(seed, relief).read().copy()
    row, column = rng.integers(25, 50, 2)
    z[row : row + 4, column : column + 6] = np.nan
    zone = ro.Zone(
        geometry=shapely.Point(rng.uniform(30, 50, 2) * cell), buffer=8 * cell, forbidden=True
    )
    ends = {"start": (12 * cell, 15 * cell), "end": (68 * cell, rng.uniform(15, 65) * cell)}
    result = solved(
        ro.Terrain.from_array(z, cell), road=ro.RoadSpec.preset(road), zones=[zone], **ends
    )
    assert result.breaches().empty


def test_water_gets_a_bridge_from_bank_to_bank():
    result = solved(flat(), zones=[ro.Zone(geometry=shapely.box(190, 0, 210, 400), water=True)])
    assert np.array(result.bridges) == pytest.approx(np.array([[140, 160]]), abs=0.6)


def test_a_thin_wall_is_passed_at_its_gap():
    walls = [shapely.LineString([(200, a), (200, b)]) for a, b in ((-9, 310), (325, 409))]
    result = solved(flat(), zones=[ro.Zone(geometry=wall, forbidden=True) for wall in walls])
    assert 310 < result.line.intersection(shapely.LineString([(200, 0), (200, 400)])).y < 325


def test_a_dear_zone_is_avoided_and_a_cheap_one_crossed():
    box = shapely.box(150, 150, 250, 250)
    dear, cheap = (
        solved(flat(), zones=[ro.Zone(geometry=box, cost_per_m2=p)]) for p in (2000, 0.1)
    )
    assert dear.costs["environment"] == 0
    assert cheap.costs["environment"] == pytest.approx(0.1 * 500)


@pytest.mark.parametrize("cause", ["forbidden zones", "nodata"])
def test_a_walled_off_end_says_why(cause):
    ring = ro.Zone(geometry=shapely.Point(350, 200).buffer(30).exterior, forbidden=True)
    moat = surface(lambda x, y: np.where(abs(x - 202.5) < 1, np.nan, 100))
    with pytest.raises(ro.InfeasibleError, match=f"walled off by {cause}"):
        solved(moat) if cause == "nodata" else solved(flat(), zones=[ring])


@given(st.integers(0, 999))
def test_outline_distances_are_exact_nearby_and_never_too_large(seed):
    rng = np.random.default_rng(seed)
    area = (
        shapely.MultiPoint(rng.uniform(0, 200, (6, 2)))
        .buffer(25)
        .difference(shapely.box(90, 0, 95, 200))
    )
    points = rng.uniform(0, 200, (200, 2))
    outline = make_outline(area, (0, 0, 200, 200), 7.0)
    found = np.array([distance_to(outline, *point) for point in points])
    exact = area.boundary.distance(shapely.points(points))
    assert np.array_equal(found < 0, shapely.contains_xy(area, *points.T))
    assert (np.abs(found) <= exact + 1e-6).all()
    assert np.allclose(np.abs(found)[exact < 7], exact[exact < 7], atol=1e-4)
