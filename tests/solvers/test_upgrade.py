import numpy as np
import pytest
import shapely

import roadopt as ro
from roadopt.geometry.road.criteria import criteria_of
from roadopt.problems.road.rules import plan_breaches
from roadopt.solvers.road.alignment.curves import to_plan, without_noise
from tests.scenes import flat, surface

FOREST = ro.RoadSpec.standard("forest")
SOLVER = ro.AlignmentAnnealing(effort=0.3, corridors=2)


@pytest.fixture(scope="module")
def built():
    """A forest road with one hairpin, and its hillside with the road in it."""
    hillside = surface(lambda x, y: 0.3 * y + np.sin(x / 60), 600, 400, 2.0)
    problem = ro.AlignmentProblem(
        terrain=hillside, start=(150, 100), end=(150, 300), road=FOREST, drainage=None
    )
    road = ro.solve(problem, SOLVER)
    ground = ro.Terrain(elevation=road.built_ground(1))
    return road, ro.AlignmentProblem(terrain=ground, road=FOREST, existing=road, drainage=None)


def test_a_road_that_keeps_its_standard_is_kept_at_a_small_share_of_its_cost(built):
    road, problem = built
    upgraded = ro.solve(problem, SOLVER)
    assert upgraded.share_kept > 0.85
    # Its cross drains are built anew, so it may pay to ease a grade. Nothing moves in plan.
    assert (upgraded.realigned["shift"] < 1).all() and set(upgraded.realigned["rule"]) <= {"cost"}
    assert upgraded.construction_cost < 0.25 * road.construction_cost
    assert upgraded.objective < 1.08 * ro.evaluate(problem, road.horizontal).objective


@pytest.mark.parametrize("radii", [(14.998, 14.996), (15.008, 14.9999), (15.0, 15.0)])
def test_the_errors_of_a_fit_do_not_make_an_old_hairpin_illegal(radii):
    """The first arc, of 30°, is too short to stand alone."""
    leg = 15.01 * (np.tan(np.radians(15)) + np.tan(np.radians(65)))
    headings = np.radians([0, 30, 160])
    steps = np.array([100, leg, 100])[:, None] * np.c_[np.cos(headings), np.sin(headings)]
    plan = ro.HorizontalAlignment(np.cumsum([(0, 0), *steps], axis=0), radii)
    assert any(plan_breaches(FOREST, plan))
    mended = to_plan(without_noise(criteria_of(FOREST), plan, 0.1))
    assert not any(plan_breaches(FOREST, mended))
    assert shapely.hausdorff_distance(mended.line(0.5), plan.line(0.5)) < 0.1


def test_a_curve_that_is_really_too_tight_is_not_taken_for_noise():
    plan = ro.HorizontalAlignment([(0, 0), (100, 0), (100, 100)], [14.5])
    assert to_plan(without_noise(criteria_of(FOREST), plan, 0.1)).radii == pytest.approx(
        [14.5], 1e-4
    )


def test_a_larger_radius_realigns_the_hairpins_and_keeps_most_of_the_rest(built):
    road, problem = built
    assert min(road.horizontal.radii) < 20
    upgraded = ro.solve(problem.replace(road=FOREST.replace(min_radius=25)), SOLVER)
    assert min(upgraded.horizontal.radii) >= 25
    assert upgraded.share_kept > 0.6
    assert upgraded.realigned.sort_values("shift")["rule"].iloc[-1] == "radius"
    kept = 1 - upgraded.realigned["length"].sum() / upgraded.length
    assert kept == pytest.approx(upgraded.share_kept, abs=0.05)


@pytest.mark.parametrize(
    ("aside", "above", "width", "used"),
    [
        (0, 0, 6, 6),
        (0.9, 0.4, 6, 6),
        (4, 0, 6, 3),
        (0, 1, 6, 3),
        (0, 1.6, 6, 0),
        (2, 0, 4, 4),
        (0, 0, 9, 6),
    ],
)
def test_the_credit_fades_beyond_the_tolerances(aside, above, width, used, tmp_path):
    """``used`` is the width that is used again, of a road of 6 m at 60 a metre on land at 2 a m²."""
    problem = ro.ProfileProblem(
        terrain=flat(cell=10),
        horizontal=ro.HorizontalAlignment([(50, 200), (350, 200)]),
        road=ro.RoadSpec.forest(width=6),
        costs=ro.UnitCosts(per_metre=60, land_per_m2=2),
        existing=shapely.LineString(
            [(0, 200 + aside, 101 - above), (400, 200 + aside, 101 - above)]
        ),
        existing_width=width,
        start_height=101,
        end_height=101,
    )
    level = ro.VerticalAlignment(stations=[0, 300], heights=[101, 101])
    road = ro.evaluate(problem, vertical=level)
    assert (road.costs["reuse"], road.costs["land_reuse"]) == pytest.approx(
        (-3000 * used, -600 * used)
    )
    new = ro.evaluate(problem.replace(existing=None, existing_width=None), vertical=level)
    formation = used / min(width, 6) * (min(width, 6) / 6) ** 2
    assert road.fill_volume == pytest.approx((1 - formation) * new.fill_volume, abs=1e-6)
    problem.check(road)
    assert ro.load(ro.write(road, tmp_path / "road.json")) == road


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"existing": "LINESTRING (50 50, 300 300)"}, "existing_width go together"),
        (
            {"existing": [(5000, 50), (6000, 50)], "existing_width": 4},
            "existing misses the terrain",
        ),
        ({"existing": shapely.box(0, 0, 9, 9), "existing_width": 4}, "one line.*a Polygon"),
    ],
)
def test_bad_old_roads(fields, words):
    with pytest.raises(ValueError, match=words):
        ro.AlignmentProblem(terrain=flat(), **fields)
