import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import roadopt as ro
from roadopt.geometry.road.elements import Element, advance, short_arc, spiral_shift


def test_a_right_angle_is_a_quarter_circle():
    plan = ro.HorizontalAlignment([(0, 0), (100, 0), (100, 100)], [30])
    assert plan.length == pytest.approx(140 + 15 * math.pi)
    x, y, heading, _ = plan.at(np.linspace(70, 70 + 15 * math.pi, 9))
    assert np.allclose(np.hypot(x - 70, y - 30), 30)
    assert heading[-1] == pytest.approx(math.pi / 2)
    assert plan.project(100, 0) == pytest.approx((70 + 7.5 * math.pi, 30 * (2**0.5 - 1)))


def test_a_hairpin_of_two_pis_is_one_curve():
    curves = ro.HorizontalAlignment([(0, 0), (50, 0), (50, 30), (0, 30)], [15, 15]).curves()
    assert curves[["radius", "deflection_deg"]].values.tolist() == [pytest.approx([15, 180])]


@pytest.mark.parametrize(
    ("points", "radii", "message"),
    [
        ([(0, 0), (50, 0), (50, 30), (0, 30)], [16, 15], "overlap by 1.00"),
        ([(0, 0), (50, 0), (50, 30)], [], "one radius for each PI"),
        ([(0, 0), (0, 0)], [], "repeats"),
        ([(0, 0), (50, 0), (50, 30)], [0], "has no arc"),
    ],
)
def test_impossible_plans_are_refused(points, radii, message):
    with pytest.raises(ValueError, match=message):
        ro.HorizontalAlignment(points, radii)


def test_a_parabola_lies_a_l_over_8_below_its_crest():
    profile = ro.VerticalAlignment(stations=[0, 200, 400], heights=[0, 8, 4], curve_lengths=[160])
    assert profile.at([0, 120, 160, 200, 280, 400]) == pytest.approx(
        [0, 4.8, 6.4 - 0.06 * 40**2 / 320, 8 - 0.06 * 160 / 8, 6.4, 4]
    )
    assert profile.grade_at([0, 200, 400]) == pytest.approx([0.04, 0.01, -0.02])


def test_vertical_curves_may_touch_but_not_overlap():
    given = {"stations": [0, 100, 200, 300], "heights": [0, 3, 0, 3]}
    assert ro.VerticalAlignment(**given, curve_lengths=[100, 100]).at(150) == pytest.approx(1.5)
    with pytest.raises(ValueError, match="overlap by 1"):
        ro.VerticalAlignment(**given, curve_lengths=[100, 102])


def test_a_clothoid_from_a_straight():
    plan = ro.HorizontalAlignment.from_elements([(0, 100, 0, 0, 0, 0, 1 / 30_000)])
    assert plan.at(100)[:2] == pytest.approx((99.7225792, 5.5445424), abs=1e-7)


@given(st.floats(10, 2000), st.floats(0.01, 6))
def test_clothoids_are_fresnel_integrals(radius, turn):
    length = 2 * radius * turn
    scale = math.sqrt(math.pi * radius * length)
    end = advance(Element(0, length, 0, 0, 0, 0, 1 / (radius * length)), length)
    assert (end.y, end.x) == pytest.approx(
        scale * np.array(special.fresnel(length / scale)), abs=1e-8
    )


def test_the_textbook_curve_with_spirals():
    turn = math.radians(75)
    end = (1000 + 1000 * math.cos(turn), 1000 * math.sin(turn))
    plan = ro.HorizontalAlignment([(0, 0), (1000, 0), end], [900], spirals=[110])
    assert [element.kind for element in plan.elements] == [
        "line",
        "clothoid",
        "arc",
        "clothoid",
        "line",
    ]
    assert spiral_shift(900, 110)[0] == pytest.approx(0.56, abs=0.005)
    assert 1000 - plan.elements[0].length == pytest.approx(746.02, abs=0.005)
    assert plan.elements[2].length == pytest.approx(1068.10, abs=0.005)
    assert plan.curves().iloc[0, 1:].tolist() == pytest.approx(
        [1288.10, 900, 75, 110, 110], abs=0.005
    )


@given(st.floats(0.5, 2.2), st.sampled_from([1, -1]), st.floats(0, 45), st.floats(0, 45))
def test_a_plan_with_any_spirals_is_smooth_and_comes_back_from_its_elements(turn, hand, one, other):
    end = (900 + 900 * math.cos(turn), hand * 900 * math.sin(turn))
    plan = ro.HorizontalAlignment([(0, 0), (900, 0), end], [100], [(round(one), round(other))])
    x, y, heading, _ = plan.at(np.linspace(0, plan.length, 2001))
    steps = np.diff(x + 1j * y)
    assert np.abs(steps) == pytest.approx(plan.length / 2000, rel=1e-4)
    assert np.angle(steps) == pytest.approx((heading[1:] + heading[:-1]) / 2, abs=2e-3)
    assert (x[-1], y[-1]) == pytest.approx(end, abs=1e-6)
    back = ro.HorizontalAlignment.from_elements(plan.elements)
    assert np.array(back.points) == pytest.approx(np.array(plan.points), abs=1e-6)
    stations = np.linspace(1, plan.length - 1, 60)
    left = np.resize([7.0, -12.0], 60)
    x, y, heading, _ = plan.at(stations)
    found = plan.locate(x - left * np.sin(heading), y + left * np.cos(heading))
    assert np.array(found) == pytest.approx(np.array([stations, left]), abs=1e-6)


def test_a_drawing_may_hold_a_clothoid_between_arcs_and_an_angle_point():
    elements = []
    here = Element(0, 0, 0, 0, 0, 0)
    for length, curvature, rate, kink in [
        (50, 0, 0, 0),
        (60, 1 / 400, 0, 0),
        (40, 1 / 400, 1 / 16_000, 0),
        (70, 1 / 200, 0, 0),
        (30, 0, 0, 0),
        (30, 0, 0, -0.02),
    ]:
        x, y, heading, _ = advance(here, here.length)
        elements.append(here := Element(0, length, x, y, heading + kink, curvature, rate))
    plan = ro.HorizontalAlignment.from_elements(elements)
    assert plan.length == pytest.approx(280)
    assert plan.at(280)[:2] == pytest.approx(advance(here, 30)[:2])
    assert plan.curves()[["radius", "spiral_in"]].values == pytest.approx(
        np.array([[400, 0], [200, 40], [0, 0]])
    )
    assert plan.tangent_lengths == pytest.approx([50, 0, 30, 30])
    assert ro.HorizontalAlignment.model_validate_json(plan.model_dump_json()) == plan
    with pytest.raises(ValueError, match="PIs cannot be changed"):
        plan.replace(radii=[300, 200, 0])


@pytest.mark.parametrize(("spirals", "message"), [([60], "turn further"), ([5, 5], "2 spirals")])
def test_impossible_spirals_are_refused(spirals, message):
    with pytest.raises(ValueError, match=message):
        ro.HorizontalAlignment([(0, 0), (200, 0), (200, 200)], [30], spirals)


def test_elements_unpack_as_they_did_in_the_release():
    plan = ro.HorizontalAlignment([(0, 0), (100, 0), (100, 100)], [30])
    assert np.array(plan.elements)[1] == pytest.approx([70, 15 * math.pi, 70, 0, 0, 1 / 30])


@given(st.floats(-1.5, 1.5))
def test_the_series_of_the_corridor_search_tracks_the_arc(turn):
    chord, cos, sin = short_arc(turn)
    assert (chord * cos, chord * sin) == pytest.approx(
        advance(Element(0, 1, 0, 0, 0, turn), 1)[:2], abs=4e-4
    )
