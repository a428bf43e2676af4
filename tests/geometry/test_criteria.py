import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.geometry.road.criteria import (
    criteria_of,
    design_curve,
    least_curve_length,
    least_k,
    runout,
    sight_distance,
    sight_offset,
)

AASHTO = zip(
    range(20, 130, 10),
    (20, 35, 50, 65, 85, 105, 130, 160, 185, 220, 250),
    (1, 2, 4, 7, 11, 17, 26, 39, 52, 74, 95),
    (3, 6, 9, 13, 18, 23, 30, 38, 45, 55, 63),
    (7, 20, 41, 73, 113, 168, 229, 304, 394, 501, 667),
    strict=True,
)


@pytest.mark.parametrize(("speed", "sight", "crest", "sag", "radius"), list(AASHTO))
def test_the_published_design_values_are_ours_rounded_up(speed, sight, crest, sag, radius):
    assert 5 * math.ceil(sight_distance(speed) / 5) == sight
    rounding = (sight / sight_distance(speed)) ** 2  # the table starts from the rounded distance
    for k, is_crest in ((crest, True), (sag, False)):
        assert least_k(speed, crest=is_crest) <= k <= least_k(speed, crest=is_crest) * rounding + 1
    assert (
        round(ro.RoadSpec(design_speed_kmh=speed, superelevation=0.08, width=5).min_radius)
        == radius
    )


def test_values_at_80():
    assert sight_distance(80) == pytest.approx(129.0, abs=0.05)
    assert least_k(80, crest=True) == pytest.approx(25.3, abs=0.05)
    assert least_k(80, crest=False) == pytest.approx(29.1, abs=0.05)
    assert least_curve_length(80, -0.08) == pytest.approx(8 * 25.3, abs=0.4)
    assert least_curve_length(80, -0.04) == pytest.approx(2 * 129.0 - 658 / 4, abs=0.1)
    assert least_curve_length(80, 0.01) == 0


@given(st.floats(20, 120), st.floats(-0.2, 0.2))
def test_the_k_rule_satisfies_both_cases(speed, change):
    assert (
        least_k(speed, crest=change < 0) * 100 * abs(change)
        >= least_curve_length(speed, change) - 1e-9
    )


def aashto(speed):
    return criteria_of(ro.RoadSpec.standard("aashto", design_speed_kmh=speed))


@pytest.mark.parametrize(
    ("speed", "radius", "bank"),
    [(50, 172, 0.06), (80, 469, 0.06), (100, 746, 0.06), (80, 1150, 0.03)],
)
def test_method_5_gives_the_published_banking(speed, radius, bank):
    assert design_curve(aashto(speed), radius).banking == pytest.approx(bank, abs=5e-4)


@given(st.sampled_from(range(30, 130, 10)), st.floats(1, 30), st.floats(1, 3))
def test_banking_falls_from_its_greatest_as_the_radius_grows(speed, radii, wider):
    criteria = aashto(speed)
    sharpest, one, other = (
        design_curve(criteria, criteria.min_radius * r).banking for r in (1, radii, radii * wider)
    )
    assert sharpest == pytest.approx(0.08)
    assert 0 <= other <= one + 1e-12 <= 0.08 + 1e-9
    assert other == 0 or other >= 0.02


def test_runoff_and_runout():
    design = design_curve(aashto(80), 469)
    assert (design.runoff, design.spiral) == pytest.approx((43.2, 0), abs=0.1)
    assert runout(aashto(80), design.runoff, design.banking) == pytest.approx(14.4)
    assert design.transition == pytest.approx(14.4 + 0.7 * 43.2, abs=0.1)


def test_the_least_spiral_is_the_longest_of_its_rules():
    assert design_curve(aashto(80), 229.1).spiral == pytest.approx(3.6 * 0.08 / 0.005, rel=1e-3)
    unbanked = criteria_of(ro.RoadSpec.standard("aashto", banking="none"))
    assert design_curve(unbanked, 230).spiral == pytest.approx(
        0.0214 * 80**3 / (1.2 * 230), rel=1e-4
    )
    assert design_curve(unbanked, 379).spiral == pytest.approx(math.sqrt(4.8 * 379))
    dner = criteria_of(ro.RoadSpec.standard("dner", relief="level"))
    assert design_curve(dner, 230).spiral == pytest.approx(0.036 * 80**3 / 230)
    assert design_curve(dner, 1000).spiral == pytest.approx(0.556 * 80)


def test_dner_banking_and_widening():
    design = design_curve(criteria_of(ro.RoadSpec.standard("dner", road_class="II")), 214.88)
    assert design.banking == pytest.approx(0.07651, abs=1e-5)
    assert design.widening == pytest.approx(0.69, abs=0.005)


def test_one_lane_widens_by_the_off_tracking_of_a_log_truck():
    design = design_curve(criteria_of(ro.RoadSpec.standard("forest")), 17)
    assert (design.widening, design.banking, design.spiral) == pytest.approx((2, 0, 0))


def test_sight_offset():
    assert sight_offset(130, 229) == pytest.approx(9.16, abs=0.005)
