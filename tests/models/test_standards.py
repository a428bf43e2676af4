import pytest

import roadopt as ro
from tests.scenes import flat

OWN = """[choices]
design_speed_kmh = 40
[road]
max_grade.by_speed = {30 = 0.12, 50 = 0.08}
min_curve_length.per_kmh = 0.5
[section]
lane_width = 3
"""
PLAN = ro.HorizontalAlignment([(50, 200), (350, 200)])


@pytest.mark.parametrize(
    ("speed", "relief", "grade", "width"),
    [
        (40, "level", 0.05, 9.6),
        (60, "rolling", 0.06, 9.6),
        (70, "rolling", 0.06, 12),
        (100, "mountainous", 0.06, 12),
    ],
)
def test_aashto(speed, relief, grade, width):
    road = ro.RoadSpec.standard("aashto", design_speed_kmh=speed, relief=relief)
    assert (road.max_grade, road.width, road.min_pvi_spacing) == pytest.approx(
        (grade, width, 2.5 * speed)
    )


@pytest.mark.parametrize(
    ("name", "speeds", "radii", "grades"),
    [
        ("I", [100, 80, 60], [345, 210, 115], [0.03, 0.045, 0.06]),
        ("II", [100, 70, 50], [375, 170, 80], [0.03, 0.05, 0.07]),
        ("III", [80, 60, 40], [230, 125, 50], [0.04, 0.06, 0.08]),
        ("IV", [60, 40, 30], [125, 50, 25], [0.04, 0.06, 0.08]),
    ],
)
def test_dner(name, speeds, radii, grades):
    roads = [
        ro.RoadSpec.standard("dner", road_class=name, relief=r)
        for r in ("level", "rolling", "mountainous")
    ]
    assert [(r.design_speed_kmh, r.min_radius, r.max_grade) for r in roads] == list(
        zip(speeds, radii, grades, strict=True)
    )


def test_changes_stay_and_the_rest_is_derived_anew():
    road = ro.RoadSpec.standard("aashto", ditch_depth=0.3, max_cut_depth=20).replace(
        design_speed_kmh=50
    )
    assert road == ro.RoadSpec.standard(
        "aashto", design_speed_kmh=50, ditch_depth=0.3, max_cut_depth=20
    )
    assert (road.width, road.section.ditch_depth, road.max_cut_depth) == (9.6, 0.3, 20)
    assert ro.RoadSpec.standard("forest", width=4).section.lane_width == 4


def test_a_standard_brings_its_prices_unless_they_are_given():
    def problem(road, **fields):
        return ro.ProfileProblem(terrain=flat(), horizontal=PLAN, road=road, **fields)

    paved = problem(ro.RoadSpec.standard("dner"))
    forest = problem(ro.RoadSpec.standard("forest"))
    assert (
        paved.costs.pavement_per_m2,
        paved.costs.tunnel_per_m,
        paved.traffic.vehicles_per_year,
    ) == (35, 25_000, 365_000)
    assert (forest.costs.pavement_per_m2, forest.costs.tunnel_per_m, forest.traffic) == (
        8,
        None,
        ro.Traffic(),
    )
    with pytest.warns(ro.InputWarning, match="pavement_per_m2=0"):
        own = problem(ro.RoadSpec.standard("dner"), costs=ro.UnitCosts(), drainage=None)
    assert (own.costs, own.drainage, paved.drainage) == (ro.UnitCosts(), None, ro.Drainage())
    plain = paved.replace(road=ro.RoadSpec())
    assert (plain.costs, plain.traffic, plain.drainage) == (ro.UnitCosts(), ro.Traffic(), None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_own_standard_is_saved_with_the_road(tmp_path, encoding):
    (tmp_path / "county.toml").write_text(OWN, encoding, newline="\r\n")
    road = ro.RoadSpec.standard(tmp_path / "county.toml")
    assert (road.max_grade, road.min_curve_length, road.width) == pytest.approx((0.1, 20, 8.4))
    path = ro.write(
        ro.ProfileProblem(terrain=flat(), horizontal=PLAN, road=road), tmp_path / "a.json"
    )
    (tmp_path / "county.toml").unlink()
    assert ro.load(path).road == road


def test_a_project_file_names_a_standard(tmp_path):
    (tmp_path / "county.toml").write_text(OWN)
    flat(origin=(500_000, 0), crs=32633).elevation.rio.to_raster(tmp_path / "dem.tif")
    (tmp_path / "a.toml").write_text(
        'job = "alignment"\n[problem]\nterrain = {read = "terrain", path = "dem.tif"}\n'
        "start = [500050, 200]\nend = [500350, 200]\nrock_depth = 2\n"
        'road = {standard = "county.toml", design_speed_kmh = 30, ditch_depth = 0.4}\n'
        'costs = {preset = "planning", cut_per_m3 = 9}\ndrainage = {min_catchment_ha = 5}\n'
    )
    problem = ro.read_project(tmp_path / "a.toml").problem
    assert (problem.road.max_grade, problem.road.section.ditch_depth) == (0.12, 0.4)
    assert (
        problem.costs.cut_per_m3,
        problem.costs.rock_per_m3,
        problem.drainage.min_catchment_ha,
    ) == (9, 25, 5)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("ashto", {}, "Choose from aashto, dner, forest"),
        ("aashto", {"design_speed_kmh": 140}, "from 30 to 120"),
        ("aashto", {"relief": "hilly"}, "level, rolling, mountainous"),
        ("aashto", {"road_class": "I"}, "has no road_class"),
        ("dner", {"road_class": "V"}, "I, II, III, IV"),
        ("forest", {"min_radius": 7}, "cannot turn"),
        ("forest", {"max_grade_down": 10}, "looks like a percentage"),
        ("forest", {"tight_radius": None}, "go together"),
    ],
)
def test_a_wrong_choice_says_what_there_is(name, changes, message):
    with pytest.raises(ValueError, match=message):
        ro.RoadSpec.standard(name, **changes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_grade", "max_grad", "Did you mean 'max_grade'"),
        ("[section]", "[sections]", "has the entry 'sections'"),
        ("lane_width", "lanewidth", "Did you mean 'lane_width'"),
        ("30 = 0.12", "slow = 0.12", "cannot be read"),
        ("by_speed", "by_sped", "max_grade"),
        ("= 0.5", "= 0,5", "not TOML"),
        ("design_speed_kmh = 40", "", "needs design_speed_kmh"),
    ],
)
def test_a_mistake_in_a_standard_is_never_passed_over(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text(OWN.replace(old, new))
    with pytest.raises(ValueError, match=message):
        ro.RoadSpec.standard(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("relief", "percents"),
    [
        ("level", [5, 5, 4, 4, 3, 3, 3]),
        ("rolling", [6, 6, 5, 5, 4, 4, 4]),
        ("mountainous", [8, 7, 7, 6, 6, 5, 5]),
    ],
)
def test_aashto_has_the_grades_of_rural_arterials(relief, percents):
    roads = [
        ro.RoadSpec.standard("aashto", design_speed_kmh=speed, relief=relief)
        for speed in range(60, 121, 10)
    ]
    assert [100 * road.max_grade for road in roads] == pytest.approx(percents)


def test_a_problem_takes_a_standard_by_its_name_or_path(tmp_path):
    (tmp_path / "own.toml").write_text(OWN)
    for name in ("aashto", "forest", tmp_path / "own.toml"):
        road = ro.RoadSpec.standard(name)
        problem = ro.ProfileProblem(terrain=flat(), horizontal=PLAN, road=name)
        assert problem == ro.ProfileProblem(terrain=flat(), horizontal=PLAN, road=road)
        access = ro.AccessProblem(terrain=flat(), existing=(50, 50), targets=[(99, 99)], road=name)
        assert access.road == road
        assert ro.RoadClass(name="spur", road=name).road == road
    ro.write(flat().elevation, tmp_path / "dem.tif")
    (tmp_path / "job.toml").write_text(
        'job = "alignment"\n[problem]\nroad = "own.toml"\nstart = [50, 50]\nend = [250, 50]\n'
        'terrain = {read = "terrain", path = "dem.tif"}'
    )
    assert ro.read_project(tmp_path / "job.toml").problem.road == road


EVERY_KIND = {
    "choices.design_speed_kmh": "40",
    "choices.relief": '"level"',
    "road.max_grade.by_relief.level.by_speed.30": "0.12",
    "road.max_grade.by_relief.level.by_speed.50": "0.08",
    "road.min_curve_length.per_kmh": "0.5",
    "road.min_pvi_spacing.from_speed.30": "50",
    "road.cut_slope": "1",
    "section.lanes": "2",
    "section.surface": '"gravel"',
    "section.walls": "true",
    "section.vehicle.width": "2.6",
    "curves.spiral_shift": "0.2",
}
PLACES = {key.rsplit(".", k)[0] for key in EVERY_KIND for k in range(key.count(".") + 1)}
WRONG = ["3", '"wide"', "true", "[1, 2]", "[{a = 1}]", "{a = 1}", "1999-01-01", "nan"]


@pytest.mark.parametrize("place", sorted(PLACES | {"road.section", "road.curves"}))
def test_a_wrong_type_at_any_key_is_refused_by_its_name(place, tmp_path):
    parts = place.removeprefix("road.").split(".")
    kept = {
        key: value
        for key, value in EVERY_KIND.items()
        if not f"{key}.".startswith((f"{place}.", f"{place.removeprefix('road.')}."))
    }
    is_number = EVERY_KIND.get(place, "")[:1].isdigit() or place.startswith("road.m")
    for wrong in WRONG:
        if (wrong == "3" and is_number) or wrong == EVERY_KIND.get(place):
            continue
        lines = [f"{key} = {value}" for key, value in (kept | {place: wrong}).items()]
        (tmp_path / "a.toml").write_text("\n".join(lines))
        names = "|".join([*parts, "'a'"] if wrong == "{a = 1}" else parts)
        with pytest.raises(ValueError, match=names):
            ro.RoadSpec.standard(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text("\n".join(map(" = ".join, EVERY_KIND.items())))
    assert ro.RoadSpec.standard(tmp_path / "a.toml").max_grade == pytest.approx(0.1)
