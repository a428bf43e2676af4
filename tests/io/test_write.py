import json

import geopandas as gpd
import pandas as pd
import pytest
import rasterio

import roadopt as ro
from roadopt.io import sheets
from tests.examples import EXAMPLES


def test_geopackage(road, tmp_path):
    path = ro.write(road, tmp_path / "road.gpkg")
    assert gpd.list_layers(path)["name"].tolist() == [
        "centreline",
        "footprint",
        "stations",
        "pis",
        "bridges",
        "advisories",
    ]
    line = gpd.read_file(path, layer="centreline")
    assert line.crs.to_epsg() == 32633
    assert line.geometry[0].has_z
    assert line.length[0] == pytest.approx(road.length, abs=0.05)


def test_geojson_is_in_longitude_and_latitude(road, tmp_path):
    features = json.loads(ro.write(road, tmp_path / "road.geojson").read_text())["features"]
    assert features[0]["geometry"]["coordinates"][0][:2] == pytest.approx(
        [15.0008, 45.1542], abs=1e-4
    )
    with pytest.raises(ro.InputError, match="no CRS"):
        ro.write(ro.solve(EXAMPLES["ProfileProblem"]()), tmp_path / "road.geojson")


def test_csv(road, tmp_path):
    pd.testing.assert_frame_equal(pd.read_csv(ro.write(road, tmp_path / "a.csv")), road.stations())
    costs = pd.read_csv(ro.write(road, tmp_path / "a.csv", part="costs"))
    assert costs["cost"].sum() == pytest.approx(road.objective)


def test_geotiff_holds_the_volumes(road, tmp_path):
    with rasterio.open(ro.write(road, tmp_path / "a.tif")) as file:
        depth = file.read(1, masked=True)
        area = file.res[0] * file.res[1]
        assert file.crs.to_epsg() == 32633
    assert depth.clip(0).sum() * area == pytest.approx(road.fill_volume, rel=0.05)


def test_json_holds_the_whole_problem(road, tmp_path):
    loaded = ro.load(ro.write(road, tmp_path / "a.json"))
    assert loaded.problem.terrain == road.problem.terrain
    assert loaded.problem.zones == road.problem.zones
    pd.testing.assert_frame_equal(loaded.stations(), road.stations())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "Upgrade"),
        ({"version": "2"}, "must be a number"),
        ({"type": "os.system"}, "not one of"),
        ({"data": {}}, "damaged"),
        ({"format": 1}, "not saved by"),
    ],
)
def test_foreign_json_is_refused(road, tmp_path, change, message):
    path = ro.write(road, tmp_path / "a.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ro.InputError, match=message):
        ro.load(path)


def test_a_failure_leaves_the_old_file_whole(road, tmp_path, monkeypatch):
    def fail(result, path, part):
        path.write_text("half")
        raise OSError("disk full")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(sheets, "write_csv", fail)
    with pytest.raises(OSError, match="disk full"):
        ro.write(road, tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_unknown_suffix(road, tmp_path):
    with pytest.raises(ro.InputError, match=r"\.gpkg"):
        ro.write(road, tmp_path / "a.doc")
