import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.geometry.standards import least_curve_length, least_k, sight_distance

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
