"""A partly filled model that displaces a standard's values warns, and `adjust` does not."""

import json
import pickle
import re
import warnings

import numpy as np
import pytest

import roadopt as ro

pytestmark = pytest.mark.filterwarnings("error::roadopt.errors.InputWarning")

TERRAIN = ro.Terrain.from_array(np.full((40, 80), 100.0), cell_size=10)
PAVED = ro.RoadSpec.standard("aashto")
FOREST = ro.RoadSpec.standard("forest")


def alignment(**fields):
    usual = {"terrain": TERRAIN, "start": (50, 200), "end": (750, 200), "road": PAVED}
    return ro.AlignmentProblem(**usual | fields)


def profile(**fields):
    plan = ro.HorizontalAlignment([(50, 200), (750, 200)], [])
    return ro.ProfileProblem(**{"terrain": TERRAIN, "horizontal": plan, "road": PAVED} | fields)


def access(**fields):
    usual = {"terrain": TERRAIN, "existing": [(50, 200)], "targets": [(750, 200)], "road": PAVED}
    return ro.AccessProblem(**usual | fields)


def prices(problem):
    return problem.classes[0].costs if isinstance(problem, ro.AccessProblem) else problem.costs


def warned(make):
    """What a call returns, and the text of its one warning, which must point at this file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ro.InputWarning)
        made = make()
    (found,) = [each for each in caught if each.category is ro.InputWarning]
    assert found.filename == __file__
    return made, str(found.message)


each_problem = pytest.mark.parametrize("make", [alignment, profile, access])


@each_problem
def test_planning_prices_without_a_surface_warn_on_a_gravel_road(make):
    costs = ro.UnitCosts.planning(cut_per_m3=9)
    problem, text = warned(lambda: make(road=FOREST, costs=costs))
    assert "UnitCosts.planning('gravel', ...)" in text
    assert prices(problem.replace(rock_depth=1)) == costs
    make(road=PAVED, costs=costs)
    make(road=FOREST, costs=ro.UnitCosts.planning("asphalt", cut_per_m3=9))


@each_problem
@pytest.mark.parametrize("costs", [ro.UnitCosts(cut_per_m3=20), {"cut_per_m3": 20}])
def test_partial_prices_keep_their_meaning_and_name_all_that_they_displace(make, costs):
    for call in (lambda: make(costs=costs), lambda: make().replace(costs=costs)):
        problem, text = warned(call)
        assert problem.costs == ro.UnitCosts(cut_per_m3=20)
        assert text.count("(not ") == 19
        assert "pavement_per_m2=0.0 (not 35.0)" in text
        assert "problem.adjust(cut_per_m3=20.0)" in text


@pytest.mark.parametrize(("make", "usual"), [(alignment, 365000), (profile, 365000), (access, 0)])
def test_partial_traffic_warns(make, usual):
    problem, text = warned(lambda: make(traffic=ro.Traffic(growth=0.02)))
    assert problem.traffic.vehicles_per_year == 5000
    assert f"vehicles_per_year=5000.0 (not {usual}.0)" in text
    assert "problem.adjust(growth=0.02)" in text


def test_a_plain_problem_warns_once_it_gets_a_standard_road():
    plain = alignment(road=ro.RoadSpec(), costs=ro.UnitCosts(cut_per_m3=20))
    assert "planning('gravel', cut_per_m3=20.0)" in warned(lambda: plain.replace(road=FOREST))[1]


def test_the_prices_of_a_road_class_warn():
    own = ro.RoadClass(road=FOREST, costs=ro.UnitCosts(cut_per_m3=20))
    problem, text = warned(lambda: access(road=[ro.RoadClass(road=PAVED), own]))
    assert text.startswith("road[1].costs") and "pavement_per_m2=0.0 (not 8.0)" in text
    problem.replace(tolerance=20).branch_problem(1, (50, 200), (750, 200))


@pytest.mark.parametrize(
    ("name", "changes", "lost"),
    [
        ("forest", {"section": ro.TypicalSection(ditch_depth=1)}, "lanes=2 (not 1)"),
        ("aashto", {"curves": ro.CurveRules(spiral_shift=0.3)}, "banking='none' (not 'method5')"),
        ("forest", {"vehicle": ro.DesignVehicle(width=3)}, "vehicle.wheelbase=6.1 (not 8.0)"),
        ("forest", {"section": {"vehicle": {"width": 3}}}, "vehicle.wheelbase=6.1 (not 8.0)"),
    ],
)
def test_a_partial_part_of_a_road_warns_once_and_shows_a_call_that_works(name, changes, lost):
    road, text = warned(lambda: ro.RoadSpec.standard(name, **changes))
    assert lost in text
    road.replace(max_grade=0.09).replace(min_tangent=5)
    usual = ro.RoadSpec.standard(name)
    if "vehicle" not in changes:
        assert warned(lambda: usual.replace(**changes)) == (road, text)
    shown = re.search(r"RoadSpec.standard\(\.\.\., (.*)\)\.", text)[1]
    mended = ro.RoadSpec.standard(name, **eval(f"dict({shown})"))
    assert mended != usual
    assert (mended.section.lanes, mended.section.vehicle.wheelbase, mended.curves is None) == (
        usual.section.lanes,
        usual.section.vehicle.wheelbase,
        usual.curves is None,
    )


def test_a_table_of_a_project_file_warns(tmp_path):
    ro.write(TERRAIN.elevation.rio.write_crs(32616), tmp_path / "dem.tif")
    (tmp_path / "road.toml").write_text("""
        job = "alignment"
        [problem]
        terrain = {read = "terrain", path = "dem.tif"}
        start = [50, 200]
        end = [750, 200]
        road = {standard = "forest"}
        costs = {cut_per_m3 = 20}
    """)
    _, text = warned(lambda: ro.read_project(tmp_path / "road.toml"))
    assert 'preset = "planning" and surface = "gravel"' in text


@each_problem
def test_nothing_displaced_gives_no_warning(make):
    make(road=ro.RoadSpec(), costs=ro.UnitCosts(cut_per_m3=20), traffic=ro.Traffic(growth=0.02))
    make(costs=ro.UnitCosts.planning("gravel", label="ours"))
    make(costs=prices(make()).replace(cut_per_m3=20), traffic=make().traffic.replace(growth=0.02))
    make(costs=dict(ro.UnitCosts()), traffic=ro.Traffic(vehicles_per_year=9))
    make(drainage=ro.Drainage(cover=1))
    assert make(drainage=None).drainage is None
    make(road=FOREST.replace(section=FOREST.section.replace(ditch_depth=1)))
    make(road=ro.RoadSpec.standard("aashto", ditch_depth=1, vehicle=ro.DesignVehicle(width=3)))


@each_problem
def test_the_warning_is_not_repeated_but_comes_for_each_new_problem(make):
    costs = ro.UnitCosts(cut_per_m3=20)
    warned(lambda: make(costs=costs))
    problem, _ = warned(lambda: make(costs=costs))
    pickle.loads(pickle.dumps(problem)).replace(zones=()).adjust(fill_per_m3=3)
    problem.replace(costs=problem.costs.replace(fill_per_m3=3))
    if make is access:
        problem.branch_problem(0, (50, 200), (750, 200))


def test_a_file_that_records_partial_models_loads_and_is_copied_without_a_warning(tmp_path):
    road, _ = warned(lambda: FOREST.replace(section=ro.TypicalSection(ditch_depth=1)))
    problem, _ = warned(lambda: alignment(road=road, costs=ro.UnitCosts(cut_per_m3=20)))
    path = ro.write(problem, tmp_path / "road.json")
    saved = json.loads(path.read_text())
    saved["provenance"]["costs"]["defaults"] = ["pavement_per_m2"]  # as version 0.1 wrote them
    saved["provenance"]["road.section"]["defaults"] = ["lanes"]
    path.write_text(json.dumps(saved))
    loaded = ro.load(path)
    assert loaded.replace(road=loaded.road.replace(cut_slope=1)) == problem


@each_problem
@pytest.mark.parametrize("road", [PAVED, FOREST])
def test_adjust_changes_only_what_it_is_given(make, road):
    before = make(road=road)
    terms = [ro.CostTerm(name="noise", per_metre=len)]
    after = before.adjust(cut_per_m3=9, vehicles_per_year=800_000, cover=1, terms=terms)
    assert dict(prices(after)) == dict(prices(before)) | {"cut_per_m3": 9, "terms": tuple(terms)}
    assert dict(after.traffic) == dict(before.traffic) | {"vehicles_per_year": 800_000}
    assert after.drainage == ro.Drainage(cover=1)
    assert before == make(road=road)


@pytest.mark.parametrize(("shared", "paved"), [(None, 35), (ro.UnitCosts.planning("gravel"), 8)])
def test_adjust_reaches_every_class_and_keeps_their_differences(shared, paved):
    own = ro.RoadClass(road=FOREST, costs=ro.UnitCosts.planning("gravel", pavement_per_m2=11))
    problem = access(road=[ro.RoadClass(road=PAVED), own], costs=shared).adjust(cut_per_m3=9)
    found = [(kind.costs.cut_per_m3, kind.costs.pavement_per_m2) for kind in problem.classes]
    assert found == [(9, paved), (9, 11)]


def test_adjust_explains_what_it_cannot_do():
    with pytest.raises(ro.InputError, match=r"'cut_price'\. The nearest is 'cut_per_m3'"):
        alignment().adjust(cut_price=9)
    with pytest.raises(ro.InputError, match=r"replace\(start="):
        alignment().adjust(start=(60, 200))
    with pytest.raises(ro.InputError, match=r"no drainage.*Drainage\("):
        alignment(road=ro.RoadSpec()).adjust(cover=1)
    with pytest.raises(ro.InputError, match="two meanings"):
        access().adjust(haul_per_m3_km=0.2)
    with pytest.raises(ValueError, match="percentage"):
        alignment().adjust(growth=2)
