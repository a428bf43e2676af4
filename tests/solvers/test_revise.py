import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from tests.scenes import flat, hills

QUICK = ro.RoadRevision(effort=0.1, corridors=1)


@pytest.fixture(scope="module")
def paved():
    """With spirals, long arcs and long vertical curves, so that a stretch may begin in any of them."""
    points = [(100, 200), (500, 250), (850, 700), (1350, 650), (1500, 1300)]
    plan = ro.HorizontalAlignment(points, [200, 400, 180], [45, 0, 45])
    road = ro.RoadSpec.standard("aashto", design_speed_kmh=60)
    terrain = hills(2, 3, 80, 20.0)
    return ro.solve(ro.ProfileProblem(terrain=terrain, horizontal=plan, road=road, drainage=None))


def obstacle(road, station, radius=12):
    return ro.Zone(
        geometry=shapely.Point(road.horizontal.at(station)[:2]), buffer=radius, forbidden=True
    )


def assert_kept(old, new, begin, end):
    """To a millimetre: counted from the start before the stretch, and from the end after it."""
    before, after = np.arange(0, begin, 0.7), np.arange(0, old.length - end, 0.7)
    for was, now in ((before, before), (old.length - after, new.length - after)):
        one, other = old.stations_at(was), new.stations_at(now)
        assert (
            np.abs(one[["x", "y", "z"]] - other[["x", "y", "z"]]).to_numpy().max(initial=0) < 1e-3
        )


@settings(max_examples=4)
@given(st.integers(0, 1100))
def test_any_stretch_goes_round_a_new_zone_and_the_rest_stays(paved, begin):
    end = begin + 900
    zone = obstacle(paved, begin + 450)
    new = ro.revise(paved, between=(begin, end), zones=[zone], solver=QUICK)
    assert_kept(paved, new, begin, end)
    assert new.footprint.distance(zone.geometry) > 11.7
    assert new.breaches().empty
    assert new.moved[["old_begin", "old_end"]].values.tolist() == [[begin, end]]
    assert new.moved["shift"][0] > 16
    assert new.revision.cost_before == paved.objective


def test_a_stretch_may_begin_in_a_sag_that_no_new_curve_could_carry_on():
    # The sag is as tight as is legal, and the road may be no lower just after it.
    profile = ro.VerticalAlignment(
        stations=[0, 300, 451, 1400], heights=[110, 98, 104, 98], curve_lengths=[144, 100]
    )
    held = ro.HeightLimit(station=380, lowest=profile.at(380) - 0.05)
    problem = ro.ProfileProblem(
        terrain=flat(1600, 400, 20),
        horizontal=ro.HorizontalAlignment([(100, 200), (1500, 200)]),
        road=ro.RoadSpec.standard("aashto", design_speed_kmh=60),
        start_height=110,
        end_height=98,
        heights=[held],
        drainage=None,
    )
    old = ro.evaluate(problem, vertical=profile)
    raised = ro.HeightLimit(station=900, lowest=103)
    new = ro.revise(old, between=(280, 1200), heights=[held, raised], solver=QUICK)
    assert_kept(old, new, 280, 1200)
    assert new.breaches().empty and new.vertical.at(900) > 102.99


@pytest.mark.slow
def test_the_stretches_are_found_and_a_loaded_road_is_revised_and_saved(paved, tmp_path):
    loaded = ro.load(ro.write(paved, tmp_path / "road.json"))
    new = ro.revise(loaded, zones=[obstacle(paved, 300), obstacle(paved, 1700)], solver=QUICK)
    first, last = new.moved.itertuples()
    assert first.old_begin < 300 < first.old_end < last.old_begin < 1700 < last.old_end
    middle = np.linspace(0, last.begin - first.end, 50)
    assert new.vertical.at(first.end + middle) == pytest.approx(
        paved.vertical.at(first.old_end + middle), abs=1e-3
    )
    assert ro.load(ro.write(new, tmp_path / "new.json")) == new
    assert "in construction" in str(new)


def test_a_height_limit_moves_the_profile_alone(paved):
    wanted = float(paved.vertical.at(1000)) + 2
    new = ro.revise(paved, heights=[ro.HeightLimit(station=1000, lowest=wanted)])
    assert new.horizontal == paved.horizontal
    assert new.vertical.at(1000) > wanted - 0.005
    assert_kept(paved, new, *new.moved[["old_begin", "old_end"]].values[0])
    with pytest.warns(ro.InputWarning, match="hold only where it is kept"):
        later = ro.RevisionProblem.of(new, zones=[obstacle(new, 1700)])
    assert isinstance(later.changed, ro.AlignmentProblem)
    assert ro.RevisionProblem.of(new, cut_per_m3=9).changed.heights == new.problem.heights


@pytest.mark.parametrize(("above", "sign"), [(8, -1), (-8, 1)])
def test_a_stretch_trades_soil_with_the_road_that_is_kept(above, sign):
    """Beside a long fill it is cut to spare the borrow, and beside a long cut it takes the spoil."""
    heights = 100 + np.array([above, above, 0, 0, 0])
    profile = ro.VerticalAlignment(
        stations=[0, 300, 500, 1000, 1100], heights=heights, curve_lengths=[60, 60, 60]
    )
    problem = ro.ProfileProblem(
        terrain=flat(1300, 300, 20),
        horizontal=ro.HorizontalAlignment([(100, 150), (1200, 150)]),
        road=ro.RoadSpec(design_speed_kmh=30, width=8, max_grade=0.08),
        costs=ro.UnitCosts(cut_per_m3=2, fill_per_m3=2, borrow_per_m3=30, waste_per_m3=30),
        start_height=heights[0],
        end_height=100,
    )
    old = ro.evaluate(problem, vertical=profile)
    limit = ro.HeightLimit(station=800, lowest=90)
    new = ro.revise(old, between=(550, 1100), heights=[limit], solver=QUICK)
    assert sign * (new.vertical.at(800) - 100) > 1
    assert new.objective < 0.7 * old.objective


@pytest.mark.slow
def test_a_road_from_landxml_takes_a_via_point(paved, tmp_path):
    drawn = ro.read_landxml(ro.write(paved, tmp_path / "road.xml"))
    x, y, _, _ = map(float, paved.horizontal.at(1000))
    own = {"terrain": paved.problem.terrain, "road": paved.problem.road, "drainage": None}
    with pytest.raises(ro.InputError, match="its standard as road="):
        ro.revise(drawn, between=(500, 1500), terrain=own["terrain"])
    new = ro.revise(drawn, between=(500, 1500), via=[(x, y + 30)], solver=QUICK, **own)
    assert new.horizontal.project(x, y + 30)[1] <= 0.5
    assert_kept(paved, new, 500, 1500)


@pytest.mark.slow
def test_too_short_a_stretch_is_told_how_long_it_must_be(paved):
    zones = [obstacle(paved, 1000, 30)]
    with pytest.raises(ro.InfeasibleError, match=r"must be about [\d,]+ m long") as error:
        ro.revise(paved, between=(940, 1060), zones=zones, solver=QUICK)
    between = [
        float(word) for word in str(error.value).split("between=(")[1].split(")")[0].split(",")
    ]
    assert ro.revise(paved, between=between, zones=zones, solver=QUICK).breaches().empty


def test_what_was_illegal_before_is_kept_and_reported_or_else_mended():
    plan = ro.HorizontalAlignment([(50, 50), (200, 50), (200, 200), (600, 200)], [8, 40])
    road = ro.evaluate(
        ro.ProfileProblem(terrain=flat(700, 300), horizontal=plan, road=ro.RoadSpec.forest())
    )
    with pytest.warns(ro.InputWarning, match="kept breaks 1 rules.*radius"):
        new = ro.revise(road, between=(400, 600), via=[(430, 215)], solver=QUICK)
    assert (new.status, new.breaches()["rule"].tolist()) == ("infeasible", ["radius"])
    assert ro.revise(road, solver=QUICK).breaches().empty


def test_new_prices_alone_only_bill_the_road_again(paved):
    with pytest.warns(ro.InputWarning, match="break nothing"):
        new = ro.revise(paved, pavement_per_m2=70)
    assert new.costs["pavement"] == pytest.approx(2 * paved.costs["pavement"])
    assert new.moved.empty


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"between": (900, 300)}, "the lower first"),
        ({"between": (0, 9000)}, "runs from 0 to"),
        ({"between": (0, 500), "cut_per_m": 9}, "nearest is 'cut_per_m3'"),
        ({"via": [(9, 9)], "heights": [{"station": 9, "lowest": 1}]}, "via moves the plan"),
        ({"between": ("0+100", "0+600")}, "must be numbers"),
        ({"home_price": 9}, "belongs to the site"),
    ],
)
def test_bad_requests(paved, options, words):
    with pytest.raises(ValueError, match=words):
        ro.revise(paved, **options)


def test_changes_that_break_the_kept_road_are_refused(paved):
    with pytest.raises(
        ro.InfeasibleError, match=r"outside between.*forbidden zone at station 1,50"
    ):
        ro.revise(paved, between=(0, 500), zones=[obstacle(paved, 1505)])
    with pytest.raises(
        ro.InfeasibleError, match=r"via\[0\] lies beside station 1,.*outside between"
    ):
        ro.revise(paved, between=(0, 500), via=[np.add(paved.horizontal.at(1505)[:2], (0, 20))])


def test_the_check_finds_a_kept_part_that_has_moved(paved):
    problem = ro.RevisionProblem.of(paved, between=(900, 1000))
    heights = np.add(paved.vertical.heights, 0.002)
    record = ro.Revision(moves=(), cost_before=0, construction_before=0)
    with pytest.raises(ro.CheckError, match=r"moved by 0\.002 m"):
        problem.check(
            paved.replace(vertical=paved.vertical.replace(heights=heights), revision=record)
        )
