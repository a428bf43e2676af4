import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from roadopt.routing.ground.flow import route_flow
from tests.scenes import QUICK, flat, hills, surface
from tests.standard_scenes import bare_standard, given_road

FOREST = ro.RoadSpec.standard("forest")
BARE = bare_standard("forest")
PLAN = ro.HorizontalAlignment([(50, 200), (350, 200)])
BROOK = shapely.LineString([(200, 0), (200, 400)])


def own(catchment, line=BROOK, **fields):
    return ro.Drainage(streams=[ro.Stream(geometry=line, catchment_ha=catchment)], **fields)


def test_talbot():
    assert ro.Drainage().openings(np.array([50.0])) == pytest.approx([2.41], abs=0.005)


@given(st.integers(0, 999))
def test_flow_leaves_each_cell_over_its_lowest_rim(seed):
    z = np.pad(
        hills(seed, size=14).read() + np.random.default_rng(seed).normal(0, 2, (14, 14)),
        1,
        constant_values=np.nan,
    )
    filled = np.pad(np.full((14, 14), np.inf), 1, constant_values=-np.inf)
    for _ in range(200):  # the filled surface, by relaxation
        lowest = np.lib.stride_tricks.sliding_window_view(filled, (3, 3)).min(axis=(2, 3))
        filled[1:-1, 1:-1] = np.maximum(z[1:-1, 1:-1], lowest)
    flow = route_flow(z, 5.0, 5.0)
    passed = np.zeros(z.size, int)
    for start in np.flatnonzero(np.isfinite(z)):
        path = [start]
        while flow.receivers[path[-1]] >= 0:
            path.append(flow.receivers[path[-1]])
        passed[path] += 1
        assert z.flat[path].max() == filled.flat[start]
    assert np.array_equal(flow.cells[passed > 0], passed[passed > 0])


def valley(pit=0):
    """Falls to the south, between ridges 400 m apart."""
    return surface(
        lambda x, y: (
            0.02 * y
            + 0.2 * (200 - abs(200 - abs(x - 305)))
            - pit * (np.hypot(x - 305, y - 600) < 40)
        ),
        610,
        2000,
        10,
    )


@pytest.mark.parametrize("pit", [0, 5])
def test_a_valley_has_one_stream_whose_catchment_grows_through_a_sink(pit):
    streams = ro.streams(valley(pit))
    assert (abs(shapely.get_coordinates(streams.geometry)[:, 0] - 305) <= 40 * bool(pit)).all()
    (low,) = streams["catchment_ha"][streams.intersects(shapely.LineString([(0, 301), (600, 301)]))]
    assert low == pytest.approx(400 * 1700 / 1e4, rel=0.06)
    assert streams["cut_off"].all()
    assert ro.streams(flat()).empty


def test_own_streams_and_water_go_first():
    line = shapely.LineString([(315, 0), (315, 900)])
    streams = ro.streams(valley(), ro.Drainage(streams=gpd.GeoDataFrame(geometry=[line])))
    (found,) = streams[streams.intersects(shapely.LineString([(0, 301), (600, 301)]))].itertuples()
    assert (found.geometry.coords[0][0], found.catchment_ha) == (315, pytest.approx(68, rel=0.08))
    plan = ro.HorizontalAlignment([(255, 300), (355, 300)])
    lake = ro.Zone(geometry=line, buffer=3, water=True)
    road = ro.solve(ro.ProfileProblem(terrain=valley(), road=FOREST, horizontal=plan, zones=[lake]))
    assert road.structures["kind"].tolist() == ["bridge", "abutment", "abutment"]


def test_a_culvert_runs_from_toe_to_toe():
    road = given_road(flat(), BARE, PLAN, 103, drainage=own(100))
    hinge = 2.5 + 0.25 / (0.67 - 0.04)
    length = 2 * (hinge + (2.9 - 0.04 * hinge) / 0.67)
    opening = 0.183 * 0.7 * 100**0.75
    (culvert,) = road.structures.itertuples()
    assert (culvert.begin, culvert.length, culvert.size) == pytest.approx((150, length, opening))
    assert road.costs["culverts"] == pytest.approx(2000 + (100 + 260 * opening) * length)
    road.problem.check(road)


def test_a_road_along_a_stream_pays_for_all_of_it_and_the_search_leaves_it():
    drainage = own(40, shapely.LineString([(0, 200), (400, 200)]))
    along = given_road(flat(), FOREST, PLAN, 100, drainage=drainage)
    assert [culvert.length for culvert in along.culverts] == pytest.approx([300])
    problem = ro.AlignmentProblem(
        terrain=flat(), road=FOREST, start=(50, 200), end=(350, 200), drainage=drainage
    )
    assert sum(culvert.length for culvert in ro.solve(problem, QUICK).culverts) < 30


@pytest.mark.parametrize(
    ("catchment", "kind", "clearance"),
    [(40, "culvert", 0), (100, "culvert", 2.77), (900, "bridge", 3 + 0.8)],
)
def test_the_road_clears_a_stream_by_its_size(catchment, kind, clearance):
    problem = ro.ProfileProblem(
        terrain=flat(), road=FOREST.replace(drains=None), horizontal=PLAN, drainage=own(catchment)
    )
    # Else it pays to lift the road out of its ditches, which shortens the pipe.
    road = ro.solve(problem.adjust(culvert_per_m=0, culvert_per_m3=0))
    assert road.structures.query("kind in ['culvert', 'bridge']")["kind"].tolist() == [kind]
    assert road.vertical.at(150) - 100 == pytest.approx(clearance, abs=0.25)
    low = given_road(flat(), problem.road, PLAN, 100.5, drainage=own(catchment))
    assert set(low.breaches()["rule"]) == ({"stream"} if clearance else set())


@pytest.mark.parametrize("start", [(200, 200), (196, 200), (185, 200)])
def test_an_end_in_or_beside_a_river_still_gets_a_road(start):
    problem = ro.AlignmentProblem(
        terrain=flat(), road=FOREST, start=start, end=(350, 230), drainage=own(5000)
    )
    road = ro.solve(problem, QUICK)
    assert road.length < 200
    assert "end by a stream" in road.advisories()["topic"].tolist()


def test_advice_on_a_flood_plain_and_on_a_catchment_that_is_cut_off():
    river = own(5000, shapely.LineString([(0, 230), (400, 230)]))
    low, high = (
        given_road(flat(), FOREST, PLAN, z, drainage=river).advisories() for z in (101, 103.5)
    )
    assert (low["topic"].tolist(), high["topic"].tolist()) == (["flood plain"], [])
    across = given_road(valley(), FOREST, ro.HorizontalAlignment([(280, 1500), (330, 1500)]), 35)
    assert across.advisories()["topic"].tolist() == ["catchment cut off"]


def test_an_own_opening_is_used_and_never_lost_in_silence(tmp_path):
    road = given_road(
        flat(), BARE, PLAN, 103, drainage=own(30, opening=lambda hectares: hectares / 10)
    )
    loaded = ro.load(ro.write(road, tmp_path / "road.json"))
    assert loaded.structures["size"].tolist() == [3]
    assert str(loaded) == str(road)
    with pytest.raises(ro.InputError, match="Attach it again"):
        ro.solve(loaded.problem)


def test_streams_in_the_wrong_place_or_of_the_wrong_kind_are_refused():
    with pytest.raises(ro.InputError, match="on the terrain"):
        ro.streams(flat(), own(30, shapely.LineString([(9000, 0), (9100, 0)])))
    with pytest.raises(ValueError, match="water=True"):
        ro.Drainage(streams=[shapely.box(0, 0, 9, 9)])


@pytest.mark.parametrize("cell", [10, 30])
def test_a_rivers_bed_holds_the_cells_that_it_crosses_aslant(cell):
    river = own(900, shapely.LineString([(0, 0), (600, 600)]), from_terrain=False)
    terrain = surface(lambda x, y: 100 + 0 * x, 600, 600, cell)
    plan = ro.HorizontalAlignment([(400, 100), (500, 100)])
    bed = given_road(terrain, FOREST, plan, 100, drainage=river).problem.setting.channels.river_beds
    crossed = shapely.box(300, 300, 300 + cell, 300 + cell)
    assert bed.contains(crossed.buffer(-0.01))
    assert not bed.contains(crossed.buffer(0.1))
