import numpy as np
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st

import roadopt as ro
from benchmarks.tracking import changes_of
from roadopt.costs.road.structures import TUNNEL
from roadopt.solvers.road.alignment.candidates import new_candidate, road_of
from roadopt.solvers.road.alignment.curves import from_plan
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.tuning import Tuning
from tests.scenes import QUICK, flat, hills, surface
from tests.standard_scenes import as_released, assert_keeps_standard, brute_force_quantities

pytestmark = pytest.mark.slow

FOREST = ro.RoadSpec.standard("forest")
ROADS = {
    "forest": (FOREST, 8.0),
    "aashto": (ro.RoadSpec.standard("aashto", design_speed_kmh=50, relief="mountainous"), 25.0),
    "dner": (ro.RoadSpec.standard("dner"), 30.0),
}


def on_hills(seed, name, relief=1.5, **fields):
    road, cell = ROADS[name]
    ends = {"start": (14 * cell, 16 * cell), "end": (66 * cell, (20 + seed % 45) * cell)}
    return ro.AlignmentProblem(
        terrain=hills(seed, relief * cell, cell=cell), road=road, **ends, **fields
    )


def solved(problem, solver=QUICK):
    result = ro.solve(problem, solver)
    assert_keeps_standard(result)
    return result


@settings(max_examples=9)
@example(199, "dner", 1 / 3)  # the simplex method of HiGHS 1.16 fails on its profile
@given(st.integers(0, 999), st.sampled_from(list(ROADS)), st.floats(0.3, 1.8))
def test_roads_on_random_terrain_keep_every_rule(seed, name, relief):
    solved(on_hills(seed, name, relief))


def test_quantities_match_brute_force():
    result = solved(on_hills(3, "aashto", rock_depth=1))
    stated = result.quantities.set_index("item")["quantity"]
    for item, quantity in brute_force_quantities(result, 0.7).items():
        assert stated[item] == pytest.approx(quantity, rel=0.02), item


def test_the_profile_solvers_agree_on_a_standard_road(highway):
    assert_keeps_standard(highway)
    assert solved(highway.problem, "annealing").objective == pytest.approx(
        highway.objective, rel=0.03
    )


@pytest.mark.parametrize(("start", "end", "grade"), [(30, 250, 0.12), (250, 30, 0.10)])
def test_hairpins_are_flattened_and_loaded_trucks_get_the_gentler_grade(start, end, grade):
    slope = surface(lambda x, y: 0.3 * y, 260, 300)
    result = solved(
        ro.AlignmentProblem(terrain=slope, road=FOREST, start=(130, start), end=(130, end))
    )
    assert 66 / grade < result.length < 1.35 * 66 / grade
    assert (result.horizontal.curves()["deflection_deg"].abs() > 100).any()


def test_a_long_ridge_is_tunnelled_unless_tunnels_are_forbidden():
    ridge = surface(
        lambda x, y: 120 * np.exp(-(((x - 800) / 70) ** 2)) * (y < 1500), 1600, 2000, 20
    )
    problem = ro.AlignmentProblem(
        terrain=ridge,
        road=ROADS["aashto"][0],
        start=(200, 200),
        end=(1400, 200),
        traffic=ro.Traffic(vehicles_per_year=2e6),
    )
    through = solved(problem)
    over = solved(problem.replace(costs=ro.UnitCosts.planning(tunnel_per_m=None)))
    assert (len(through.tunnels), len(over.tunnels)) == (1, 0)
    assert through.objective < over.objective


@pytest.mark.parametrize("across", [0, 1.5])
def test_the_search_pays_for_a_portal_only_where_no_cut_may_lead_to_it(across):
    """On the cliff, a cut as deep as the tunnel's cover needs a wall of over 20 m."""
    terrain = surface(
        lambda x, y: 500 + 60 * (np.abs(x - 400) < 150) + across * (y - 200), 800, 400, 10
    )
    ends = [(100, 200), (700, 200)]
    problem = ro.AlignmentProblem(
        terrain=terrain, road=ROADS["aashto"][0], start=ends[0], end=ends[1], drainage=None
    )
    site = Population(problem, ro.Run(0), 0.5, Tuning())
    plan = from_plan(site.rules.criteria, ro.HorizontalAlignment(ends, []), np.array(ends, float))
    level = new_candidate(site.around, site.rules, plan, np.full(2, 500.0), site.run.rng)
    stations = road_of(level).stations
    endings = stations["ending"][stations["kind"] == TUNNEL]
    assert len(endings) and np.all((endings > 0) == (across > 0))


def test_a_railway_is_spanned_with_no_fill_on_it():
    railway = ro.Zone(
        geometry=shapely.LineString([(150, 0), (260, 400)]), buffer=6, bridge=True, clearance=6
    )
    result = solved(
        ro.AlignmentProblem(
            terrain=flat(), road=FOREST, start=(40, 200), end=(370, 200), zones=[railway]
        )
    )
    area = result.problem.setting.zones[0].geometry
    depths = result.cut_fill(0.5)
    on_it = shapely.contains_xy(area, *np.meshgrid(depths.x, depths.y))
    assert np.nanmax(depths.values[on_it]) == 0
    for station in np.linspace(*result.bridges[0], 40):
        deck = result.section(station).query("surface == 'finished' and abs(offset) < 2.501")
        assert (deck.z[shapely.contains_xy(area, deck.x, deck.y)] > 105.95).all()


def test_via_points_and_headings_hold_on_a_road_with_spirals():
    problem = ro.AlignmentProblem(
        terrain=flat(1400, 1000, 20),
        road=ROADS["dner"][0],
        start=(200, 200),
        end=(1200, 200),
        via=[(700, 650)],
        start_heading_deg=90,
    )
    result = solved(problem)
    assert result.line.distance(shapely.Point(700, 650)) < 0.51
    assert result.horizontal.curves()["spiral_in"].max() > 30


def test_an_own_plan_without_spirals_gets_them():
    own = ro.HorizontalAlignment([(200, 200), (700, 700), (1200, 200)], [200])
    lake = ro.Zone(geometry=shapely.Point(700, 300), buffer=240, forbidden=True)
    problem = ro.AlignmentProblem(
        terrain=flat(1400, 1000, 20),
        road=ROADS["dner"][0],
        start=(200, 200),
        end=(1200, 200),
        zones=[lake],
        initial=own,
    )
    assert ro.evaluate(problem).breaches()["rule"].unique().tolist() == ["spiral"]
    assert solved(problem, ro.AlignmentLocalSearch(effort=0.3)).horizontal.spirals


def test_new_rules_hold_on_a_plain_road():
    road = ro.RoadSpec.forest(
        min_pvi_spacing=80, min_curve_length=40, max_grade_down=0.05, max_fill_height=2
    )
    result = ro.solve(
        ro.AlignmentProblem(terrain=hills(4), road=road, start=(60, 60), end=(340, 320)), QUICK
    )
    assert np.diff(result.vertical.stations[1:-1]).min() >= 80 - 1e-3
    assert result.horizontal.curves()["length"].min() >= 40 - 1e-3
    assert result.vertical.grades.min() >= -0.05 - 1e-6


def test_the_published_solvers_say_what_they_cannot_keep(highway):
    with pytest.raises(ro.InputError, match=r"cannot keep .*min_pvi_spacing"):
        ro.solve(highway.problem, "spline")
    with pytest.raises(ro.InputError, match="cannot keep curves"):
        ro.solve(on_hills(1, "aashto"), "surface_annealing")


@pytest.mark.parametrize("standard", [False, True])
def test_the_estimate_of_the_search_tracks_the_bill(standard, tmp_path):
    problem = as_released(on_hills(5, "aashto"), tmp_path)
    problem = problem if standard else problem.replace(road=ro.RoadSpec.mountain())
    changes = changes_of(problem, 12, effort=0.05)
    assert changes.level_error < 0.03
    assert np.corrcoef(changes.estimated, changes.billed)[0, 1] > 0.95


def test_the_estimate_follows_larger_changes_under_rules_on_slopes():
    # A low wall comes and goes as the stations shift, which moves an estimate by about 1%.
    changes = changes_of(on_hills(5, "aashto"), 12, effort=0.05, smallest=0.02)
    assert changes.level_error < 0.03
    assert np.median(np.abs(changes.billed - changes.estimated)) < 0.015
    assert 0.5 < changes.billed.sum() / changes.estimated.sum() < 1.5
