import math

import numpy as np
import pytest
import shapely

import roadopt as ro
from roadopt.costs.road.balance import balance
from roadopt.costs.road.bill import bill
from roadopt.costs.road.schedule import Fittings
from roadopt.costs.road.streams import culverts_of
from roadopt.costs.road.users import Shape, annuity, running_speed, traffic_factor
from roadopt.geometry.road.earthworks import Earthworks
from roadopt.geometry.road.sections import cross_sections
from tests.scenes import flat

PLAN = ro.HorizontalAlignment([(100, 300), (1100, 300)])
F = 10.36438


def priced(z, plan=PLAN, bridges=(), **fields):
    setting = ro.ProfileProblem(terrain=flat(1200, 1200, 20), horizontal=plan, **fields).setting
    sections = cross_sections(setting.terrain, setting.road, plan)
    works = Earthworks(sections, z + 0 * sections.x, np.reshape(bridges, (-1, 2)))
    return bill(setting, plan, works, Fittings(*culverts_of(setting, plan, works)))


def test_discount_factors():
    assert annuity(30, 0.09) == pytest.approx(10.27365, abs=1e-5)
    assert traffic_factor(30, 0.09, 0) == pytest.approx(F, abs=1e-5)
    assert traffic_factor(30, 0.09, 0.09) == 30


def test_a_level_kilometre_by_hand():
    litres = (509.7646 - 9.9014 * 80 + 0.0892 * 6400) / 1000
    expected = {
        "length": 40_000,
        "cut": 35 * 0.9 * 1000 * (14 + 2),
        "maintenance": 3300 * 10.27365,
        "travel_time": (4500 * 9 + 500 * 16) / 80 * F,
        "vehicle_operation": (4500 * 1.25 * 0.08 + 500 * 0.85 * litres) * F,
    }
    assert {name: cost for name, cost in priced(99).items() if cost} == pytest.approx(
        expected, rel=1e-5
    )


def test_areas_bridges_and_pollution_by_hand():
    found = priced(
        101,
        bridges=[(0, 100)],
        costs=ro.UnitCosts(land_per_m2=2, pavement_per_m2=10, other_works_per_m2=1),
        road=ro.RoadSpec(paved_width=7),
        traffic=ro.Traffic(car_environment_per_km=0.01, truck_environment_per_km=0.1),
        zones=[ro.Zone(geometry=shapely.box(500, 0, 510, 600), cost_per_m2=2000)],
    )
    assert found["length"] == pytest.approx(1000 * (40 + 70 + 14))
    assert found["land"] == pytest.approx(2 * (900 * 19 + 100 * 14), rel=0.002)
    assert found["fill"] == pytest.approx(20 * 900 * 16.5)
    assert found["bridges"] == 68_851 + 400 * 100 * 14
    assert found["environment"] == pytest.approx(2000 * 10 * 19)
    assert found["environment_ongoing"] == pytest.approx((45 + 50) * F, rel=1e-5)


def test_accidents_on_a_curve_are_in_miles_feet_and_degrees():
    plan = ro.HorizontalAlignment([(100, 300), (800, 300), (800, 1000)], [300])
    miles = 300 * math.pi / 2 / 1609.344
    degree = 5729.578 / (300 / 0.3048)
    a_year = (0.31 * miles + 0.028 * degree - 0.024) * 0.005 * 0.978 ** (14 / 0.3048 - 30)
    assert priced(100, plan)["accidents"] == pytest.approx(20_000 * a_year * F, rel=1e-5)


def test_speed_follows_the_regression_between_crawl_and_design_speed():
    setting = ro.ProfileProblem(terrain=flat(1200, 1200, 20), horizontal=PLAN).setting
    expected = (
        88.714 - 0.094 * 100 - 0.282 * 30 - 0.069 * 10 - 0.0022 - 1.9905 - 0.027 * 5000 / 8760
    )
    assert running_speed(setting, Shape(2000, math.radians(200), 60, -20)) == pytest.approx(
        expected
    )
    assert running_speed(setting, Shape(1000, 99, 0, 0)) == 10
    assert running_speed(setting, Shape(1000, 0, 0, 0)) == 80


def test_a_rock_raster_on_another_grid_prices_the_cut():
    rock = ro.Terrain.from_array([[35, 105], [35, 105]], 600).elevation
    assert priced(99, costs=ro.UnitCosts(cut_per_m3=rock))["cut"] == pytest.approx(
        70 * 0.9 * 16_000, rel=0.003
    )


def test_a_raster_that_misses_part_of_the_road_warns():
    with pytest.warns(ro.InputWarning, match="no value under 50%"):
        found = priced(
            100, costs=ro.UnitCosts(land_per_m2=ro.Terrain.from_array([[3, 3]] * 2, 300).elevation)
        )
    assert found["land"] == pytest.approx(3 * 14_000)


@pytest.mark.parametrize(("haul", "expected"), [(1, [60, 0, 120]), (9, [0, 300, 300])])
def test_soil_is_hauled_only_while_that_beats_borrow_and_waste(haul, expected):
    costs = ro.UnitCosts(haul_per_m3_km=haul, borrow_per_m3=5, waste_per_m3=3)
    found = balance(costs, np.array([0.0, 1000]), np.array([100.0, -60]))
    assert np.multiply(
        [haul, 5, 3], [found.haul, found.borrow.sum(), found.waste.sum()]
    ) == pytest.approx(expected)
