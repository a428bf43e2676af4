import math

import numpy as np
import pytest

import roadopt as ro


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
