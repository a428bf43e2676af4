import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.geometry.road.earthworks import Earthworks
from roadopt.geometry.road.sections import cross_sections
from roadopt.problems.road.ground_rules import conflicts
from tests.scenes import brute_force_volumes, flat, surface

STRAIGHT = ro.HorizontalAlignment([(100, 200), (300, 200)])
HAIRPIN = ro.HorizontalAlignment([(50, 185), (300, 185), (300, 215), (50, 215)], [15, 15])


def works(terrain, road, plan, z, bridges=()):
    sections = cross_sections(terrain, road, plan)
    heights = z(sections) if callable(z) else np.full(len(sections.x), float(z))
    return Earthworks(sections, heights, np.reshape(bridges, (-1, 2)))


@given(st.floats(0.1, 8), st.floats(4, 20))
def test_embankment_and_cutting_are_trapezoids(height, width):
    road = ro.RoadSpec(width=width)
    bank, cutting = (works(flat(), road, STRAIGHT, 100 + h) for h in (height, -height))
    assert bank.fill.sum() == pytest.approx(200 * height * (width + height / 0.4))
    assert cutting.cut.sum() == pytest.approx(200 * height * (width + height / 0.5))
    assert bank.cut.sum() == cutting.fill.sum() == 0
    assert bank.footprint.area == pytest.approx(200 * (width + 2 * height / 0.4))


@given(st.floats(0.02, 0.35), st.floats(0, math.pi))
def test_side_slope_closed_form_in_any_direction(slope, angle):
    ux, uy = math.cos(angle), math.sin(angle)
    terrain = surface(lambda x, y: slope * ((y - 200) * ux - (x - 200) * uy))
    plan = ro.HorizontalAlignment([(200 - 90 * ux, 200 - 90 * uy), (200 + 90 * ux, 200 + 90 * uy)])
    found = works(terrain, ro.RoadSpec(), plan, 0)
    assert found.cut.sum() == pytest.approx(180 * 7**2 * slope / 2 / (1 - slope / 0.5))
    assert found.fill.sum() == pytest.approx(180 * 7**2 * slope / 2 / (1 - slope / 0.4))


def test_a_curve_round_a_cone_follows_pappus():
    terrain = surface(lambda x, y: -0.3 * (np.hypot(x - 200, y - 200) - 30), cell=1.0)
    plan = ro.HorizontalAlignment([(230, 200), (230, 230), (200, 230)], [30])
    found = works(terrain, ro.RoadSpec.forest(), plan, 0)
    run = 0.75 / (0.67 - 0.3)
    area = 2.5 * 0.3 * (2.5 + run) / 2
    assert found.fill.sum() == pytest.approx(area * (30 + (5 + run) / 3) * math.pi / 2, rel=0.01)


def test_a_slope_that_never_lands_ends_in_a_wall():
    terrain = surface(lambda x, y: 0.6 * (y - 200))
    found = works(terrain, ro.RoadSpec(max_reach=20), STRAIGHT, 0)
    assert found.walls.sum() == pytest.approx(200 * (2 * 27 * 0.6 - 20 * 0.5 - 20 * 0.4))
    assert found.footprint.area == pytest.approx(200 * 54)


def test_a_bridge_replaces_fill():
    found = works(flat(), ro.RoadSpec(), STRAIGHT, 102, [(50.3, 120.3)])
    assert found.fill.sum() == pytest.approx(130 * 2 * (14 + 2 / 0.4), rel=1e-5)


def test_overlapping_slopes_count_once():
    found = works(flat(), ro.RoadSpec.forest(fill_slope=0.4), HAIRPIN, 108)
    x, y = np.meshgrid(np.arange(50.125, 340, 0.25), np.arange(150.125, 250, 0.25))
    offset = np.abs(np.hypot(np.maximum(x - 285, 0), y - 200) - 15)
    exact = np.clip(8 - 0.4 * (offset - 2.5), 0, 8).sum() * 0.25**2
    assert found.fill.sum() == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(("upper", "buried"), [(110, False), (120, True)])
def test_fill_may_not_bury_a_lower_leg(upper, buried):
    found = works(
        flat(), ro.RoadSpec.forest(), HAIRPIN, lambda s: np.interp(s.y, [185, 215], [100, upper])
    )
    assert conflicts(found).any() == buried


def test_volumes_match_brute_force_and_the_raster(road):
    assert (road.cut_volume, road.fill_volume) == pytest.approx(
        brute_force_volumes(road, 0.2), rel=0.03
    )
    depth = road.cut_fill(0.25)
    assert -depth.clip(max=0).sum().item() / 16 == pytest.approx(road.cut_volume, rel=0.02)
    assert depth.clip(min=0).sum().item() / 16 == pytest.approx(road.fill_volume, rel=0.02)
