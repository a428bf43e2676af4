import numpy as np
import pytest
import shapely
from scipy import optimize

import roadopt as ro
from tests.scenes import assert_legal, flat, surface

PLAN = ro.HorizontalAlignment([(50, 200), (650, 200)])
FOREST = ro.RoadSpec.forest()


def problem(terrain, **fields):
    return ro.ProfileProblem(**{"terrain": terrain, "horizontal": PLAN, "road": FOREST} | fields)


def solved(terrain, solver="auto", **fields):
    result = ro.solve(problem(terrain, **fields), solver)
    assert_legal(result)
    return result


@pytest.mark.parametrize("solver", ["milp", "annealing"])
def test_matches_a_general_optimiser_on_closed_form_sections(solver):
    terrain = surface(lambda x, y: 6 * np.sin(x / 40) * np.sin((x - 50) * np.pi / 600), 700)
    ground = terrain.sample(np.linspace(50, 650, 61), 200)

    def cost(z):
        cut = np.maximum(ground - z, 0)
        fill = np.maximum(z - ground, 0)
        return 10 * (31.5 * cut * (5 + cut / 1.5) + 20 * fill * (5 + fill / 0.67)).sum()

    rises = np.diff(np.eye(61), axis=0)
    ends = np.eye(61)[[0, -1]]
    limits = [
        optimize.LinearConstraint(rises, -0.5, 0.5),
        optimize.LinearConstraint(ends, *[ground[[0, -1]]] * 2),
    ]
    best = optimize.minimize(
        lambda z: cost(z) / 1e4, 0 * ground, constraints=limits, options={"maxiter": 300}
    )
    result = solved(terrain, solver, road=FOREST.replace(max_grade=0.05))
    assert result.costs["cut"] + result.costs["fill"] == pytest.approx(cost(best.x), rel=0.04)
    assert len(result.vertical.curve_lengths) < 16


@pytest.mark.parametrize(("depth", "bridges"), [(4, 0), (30, 1)])
def test_a_gorge_is_bridged_only_when_fill_costs_more(depth, bridges):
    gorge = surface(lambda x, y: -depth * np.clip(2 - abs(x - 350) / 20, 0, 1), 700)
    result = solved(gorge)
    assert len(result.bridges) == bridges
    assert result.objective <= solved(gorge, costs=ro.UnitCosts(bridge_fixed=1e8)).objective + 1


@pytest.mark.parametrize("solver", ["milp", "annealing"])
def test_fixed_heights_and_clearances_hold(solver):
    railway = ro.Zone(geometry=shapely.box(490, 0, 510, 400), clearance=4)
    heights = [
        ro.HeightLimit(station=150, highest=98),
        ro.HeightLimit(station=300, lowest=101, highest=101),
    ]
    result = solved(flat(700), solver, zones=[railway], heights=heights, end_height=101)
    assert result.vertical.at([150, 300, 600]) == pytest.approx([98, 101, 101], abs=0.02)
    assert 104 <= result.vertical.at(np.arange(441, 460)).min() < 104.2


def test_prices_of_borrow_and_waste_balance_the_earthworks():
    hump = surface(lambda x, y: 12 * np.exp(-(((x - 350) / 30) ** 2)), 700)
    costs = ro.UnitCosts(borrow_per_m3=60, waste_per_m3=60, haul_per_m3_km=1)
    free = solved(hump)
    balanced = solved(hump, costs=costs)
    assert 0.9 * free.cut_volume != pytest.approx(free.fill_volume, rel=0.1)
    assert 0.9 * balanced.cut_volume == pytest.approx(balanced.fill_volume, rel=0.03)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"end_height": 200}, "takes 833 m at max_grade=0.12"),
        (
            {"zones": ro.Zone(geometry=shapely.box(300, 202, 310, 220), forbidden=True)},
            "forbidden zone at station 2",
        ),
        (
            {"zones": ro.Zone(geometry=shapely.box(55, 0, 60, 400), clearance=9)},
            "clearances cannot be kept",
        ),
        (
            {"horizontal": ro.HorizontalAlignment([(50, 200), (300, 300), (650, 200)], [9])},
            "min_radius",
        ),
    ],
)
def test_a_hopeless_plan_says_why(fields, message):
    with pytest.raises(ro.InfeasibleError, match=message):
        ro.solve(problem(flat(700), **fields))


def test_a_road_cut_short_by_the_clock_still_has_few_vertical_curves():
    task = problem(surface(lambda x, y: 6 * np.sin(x / 40), 700))
    hurried = ro.solve(task, "milp", time_limit=1e-6)
    calm = ro.solve(task, "milp")
    assert_legal(hurried)
    assert hurried.stop_reason == "time_limit"
    assert len(hurried.vertical.curves()) <= 2 * len(calm.vertical.curves()) < 40
