"""Writing loses nothing of the user's, and what is loaded is what was saved."""

import json
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro
from tests.scenes import flat

RELEASE = Path(__file__).parents[1] / "release/format1"
PARCELS = gpd.GeoDataFrame({"owner": ["town"]}, geometry=[shapely.Point(0, 0)], crs=32633)
PLAN = ro.HorizontalAlignment([(50, 200), (350, 200)])
FEET = "EPSG:26917+6360"


def layers(path):
    return {name: len(gpd.read_file(path, layer=name)) for name in gpd.list_layers(path)["name"]}


def test_a_geopackage_keeps_other_layers_and_no_part_of_an_earlier_road(road, highway, tmp_path):
    path = tmp_path / "site.gpkg"
    PARCELS.to_file(path, layer="parcels")
    assert layers(ro.write(highway, path))["tunnels"] == 1
    found = layers(ro.write(road, path))
    assert (found["parcels"], found["tunnels"], found["stations"]) == (1, 0, len(road.stations()))


def test_a_geopackage_layer_is_replaced_only_if_it_is_ours(road, tmp_path):
    path = tmp_path / "site.gpkg"
    road.to_layers()["stations"][:2].to_file(path, layer="stations")  # as the release wrote it
    assert layers(ro.write(road, path))["stations"] == len(road.stations())
    PARCELS.to_file(path := tmp_path / "own.gpkg", layer="Bridges")
    with pytest.raises(ro.InputError, match="'Bridges' of your own"):
        ro.write(road, path)
    assert layers(path) == {"Bridges": 1}


@pytest.mark.slow
@pytest.mark.skipif(
    sys.platform == "win32", reason="a cap on the size of files stands for the disk"
)
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "suffix",
    ["tif", "gpkg", "geojson", "csv", "xlsx", "gpx", "dxf", "xml", "html", "json", "kmz", "ifc"],
)
def test_a_full_disk_gives_an_error_and_leaves_the_old_file(road, tmp_path, suffix):
    import resource

    path = ro.write(road, tmp_path / f"a.{suffix}")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    old = path.read_bytes()
    for target in (path, tmp_path / f"b.{suffix}"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(0.9 * len(old)), limits[1]))
        try:
            with pytest.raises(OSError):
                ro.write(road, target)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == old
    assert list(tmp_path.iterdir()) == [path]


def test_names_stay_text_in_every_format(tmp_path):
    names = ["=1+1", "#N/A", "<b>x</b> & \x07\ufffe"]
    streets = {"u": [1, 2, 3], "v": [2, 3, 1], "length": [100, 141, 100], "name": names}
    corners = {1: (5e5, 4e6), 2: (500_100, 4e6), 3: (5e5, 4_000_100)}
    tour = ro.solve(ro.PostmanProblem(network=ro.read_streets(streets, corners=corners, crs=26917)))
    expected = {"=1+1", "#N/A", "<b>x</b> &   "}
    page = openpyxl.load_workbook(ro.write(tour, tmp_path / "a.xlsx"))["steps"]
    assert {cell.value for row in page for cell in row if cell.data_type == "s"} >= expected
    track = ET.parse(ro.write(tour, tmp_path / "a.gpx", part="steps"))
    assert {name.text for name in track.iterfind(".//{*}name")} == expected


def test_dollar_signs_in_a_label_are_no_formula(tmp_path):
    name = "Pit #1 $4/m3, #2 $6/m3"
    sections = {"station": [0, 100], "cut": [10, 0], "fill": [0, 80]}
    pits = [ro.BorrowPit(name=name, station=100)]
    result = ro.solve(ro.AllocationProblem(sections=sections, pits=pits))
    assert name in ro.write(result, tmp_path / "a.html").read_text("utf-8")
    assert any(name in text.get_text() for ax in ro.plot(result).axes for text in ax.texts)


def test_heights_in_feet_are_converted_once_and_never_labelled_as_feet(tmp_path):
    terrain = ro.Terrain.from_array(np.full((40, 40), 1000.0), 10, origin=(5e5, 4e6), crs=FEET)
    problem = ro.PathProblem(terrain=terrain, start=(500_015, 4_000_015), end=(500_300, 4_000_015))
    assert terrain.crs.to_epsg() == 26917
    path = ro.write(problem, tmp_path / "a.json")
    assert ro.load(path) == problem
    saved = json.loads(path.read_text())  # the release kept the whole CRS with the metres
    saved["data"]["terrain"]["elevation"]["crs"] = pyproj.CRS(FEET).to_wkt()
    path.write_text(json.dumps(saved))
    assert ro.load(path).terrain.read()[0, 0] == pytest.approx(304.8006)


ROADS = st.sampled_from(
    [
        ro.RoadSpec.mountain(),
        ro.RoadSpec.mountain(min_radius=90, min_tangent=50 / 1.8),
        ro.RoadSpec.standard("aashto", design_speed_kmh=60, lane_width=3.3),
        ro.RoadSpec.standard("dner", max_grade=0.04),
    ]
)


@given(ROADS, st.sampled_from([{"design_speed_kmh": 80}, {"superelevation": 0.04}, {}]), ROADS)
def test_a_loaded_model_behaves_under_replace_as_the_saved_one(tmp_path, road, changes, other):
    problem = ro.ProfileProblem(terrain=flat(cell=50), road=road, horizontal=PLAN)
    loaded = ro.load(ro.write(problem, tmp_path / "a.json"))
    assert loaded == problem
    assert loaded.road.replace(**changes) == road.replace(**changes)
    assert loaded.replace(road=other) == problem.replace(road=other)


def test_a_road_saved_by_the_release_derives_its_rules_anew():
    road = ro.load(RELEASE / "roads/highway.json").problem.road
    assert road.replace(design_speed_kmh=40).min_tangent == pytest.approx(40 / 1.8)
    forest = ro.load(RELEASE / "roads/hairpins.json").problem.road
    assert forest.replace(design_speed_kmh=10).min_radius == 15


def test_a_reference_notices_a_change_in_a_shapefiles_table(tmp_path):
    line = [shapely.LineString([(5e5, 4e6), (500_100, 4e6)])]
    path = tmp_path / "s.shp"
    gpd.GeoDataFrame({"oneway": ["no"]}, geometry=line, crs=26917).to_file(path)
    problem = ro.PostmanProblem(network=ro.read_streets(path))
    ro.write(
        problem, tmp_path / "a.json", references={"network": {"read": "streets", "path": path}}
    )
    assert ro.load(tmp_path / "a.json") == problem
    gpd.GeoDataFrame({"oneway": ["yes"]}, geometry=line, crs=26917).to_file(path)
    with pytest.raises(ro.InputError, match=r"\.dbf"):
        ro.load(tmp_path / "a.json")
