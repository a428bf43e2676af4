"""Targets and roads in, and a network out, from Python, the command line and a project file."""

import geopandas as gpd
import pandas as pd
import pypdf
import pytest
import shapely
from click.testing import CliRunner

import roadopt as ro
from roadopt.cli import main
from tests.scenes import hills

X, Y = 500_000, 5_000_000
POINTS = shapely.points([(X + 120, Y + 300, 7), (X + 290, Y + 320, 9)])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hills(1, 2, origin=(X, Y), crs=32633).elevation.rio.to_raster("dem.tif")
    targets = gpd.GeoDataFrame(
        {"Name": ["L1", "L2"], "Vol_m3": [800, 500]}, geometry=POINTS, crs=32633
    )
    targets.to_crs(4326).to_file("site.gpkg", layer="targets")
    road = shapely.LineString([(X + 10, Y + 30), (X + 390, Y + 30)])
    gpd.GeoDataFrame(geometry=[road], crs=32633).to_file("site.gpkg", layer="existing")
    return tmp_path


@pytest.mark.slow
def test_a_network_from_the_command_line_opens_in_gis_and_cad(files):
    outputs = " ".join(
        f"-o a.{end}" for end in ("json", "gpkg", "xml", "html", "pdf", "xlsx", "dxf")
    )
    command = (
        f"access dem.tif --targets site.gpkg --existing site.gpkg {outputs} --plot a.png --rework 0"
    )
    run = CliRunner().invoke(main, command.split())
    assert run.exit_code == 0, run.output
    result = ro.load("a.json")
    assert result.served[["target", "volume"]].values.tolist() == [["L1", 800], ["L2", 500]]
    lines = gpd.read_file("a.gpkg", layer="branches")
    assert lines.length.tolist() == pytest.approx(result.table["length"].tolist(), rel=1e-3)
    assert lines.has_z.all() and len(gpd.read_file("a.gpkg", layer="junctions")) == len(lines)
    for k, road in enumerate(result.branches):
        read = ro.read_landxml("a.xml", name=f"branch {k}")
        assert read.horizontal.length == pytest.approx(road.length, abs=1e-3)
        assert read.vertical.heights == pytest.approx(road.vertical.heights, abs=1e-3)
    assert len(pypdf.PdfReader("a.pdf").pages) == 1 + 2 * len(lines)
    assert "L2" in (files / "a.html").read_text("utf-8")
    feet = pd.read_csv(ro.write(result, "feet.csv", unit="ft"))
    assert feet["length"].tolist() == pytest.approx((result.table["length"] / 0.3048).tolist())
    assert ro.AllocationProblem.from_road(result.branches[0]).sections is not None


def test_a_project_file_takes_classes_of_road(files):
    (files / "job.toml").write_text("""
        job = "access"
        [problem]
        terrain = {read = "terrain", path = "dem.tif"}
        existing = "site.gpkg"
        targets = {read = "targets", path = "site.gpkg"}
        junctions = {min_spacing = 60}
        road = [
          {name = "spur", road = {standard = "forest"}, haul_per_m3_km = 0.15},
          {name = "main", road = {standard = "forest", width = 6}, haul_per_m3_km = 0.08},
        ]
    """)
    problem = ro.read_project("job.toml").problem
    assert [kind.road.width for kind in problem.classes][1] == 6
    assert shapely.distance(problem.shapes, POINTS).max() < 1e-3
    layout = ro.load(ro.write(ro.lay_out(problem), "layout.json"))
    assert layout.table["flow"].max() == 1300 and set(layout.table["road_class"]) == {"spur"}
    assert len(gpd.read_file(ro.write(layout, "layout.gpkg"), layer="links")) == len(layout.links)


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,volume\n007,500120.5,5000300,1200.5\n",
        "Name;Northing;Easting;Volume (m3)\n007;5000300;500120,5;1200,5\n",
    ],
)
def test_a_table_of_targets_keeps_its_ids_and_volumes(tmp_path, text):
    (path := tmp_path / "landings.csv").write_text(text)
    (target,) = ro.read_targets(path)
    assert (target.id, target.volume, target.geometry.coords[0]) == (
        "007",
        1200.5,
        (500120.5, 5000300),
    )


def test_a_row_of_totals_is_no_target(tmp_path):
    (path := tmp_path / "landings.csv").write_text("id,x,y,volume\nSum Creek,1,2,30\nTotal,,,30\n")
    with pytest.warns(ro.InputWarning, match="line 3 holds totals"):
        assert [target.id for target in ro.read_targets(path)] == ["Sum Creek"]


def test_a_second_column_of_volumes_is_reported():
    table = gpd.GeoDataFrame({"volume": [8, 5], "vol_m3": [1, 2]}, geometry=POINTS, crs=32633)
    with pytest.warns(ro.InputWarning, match="not from 'vol_m3'"):
        assert ro.read_targets(table)[0].volume == 8


def test_a_column_that_may_be_the_volume_is_reported():
    table = gpd.GeoDataFrame({"harvest_t": [800, 500]}, geometry=POINTS, crs=32633)
    with pytest.warns(ro.InputWarning, match="harvest_t"):
        assert [target.volume for target in ro.read_targets(table)] == [0, 0]
    assert ro.read_targets(table, columns={"volume": "harvest_t"})[1].volume == 500


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (gpd.GeoDataFrame({"id": ["a", "b"]}, geometry=[POINTS[0], None]), "no geometry for 'b'"),
        (gpd.GeoDataFrame({"volume": [1, None]}, geometry=POINTS), "volume"),
        (pd.DataFrame({"a": [1], "b": [2]}), "neither geometry nor"),
    ],
)
def test_a_target_is_never_dropped_in_silence(table, message):
    with pytest.raises(ro.InputError, match=message):
        ro.read_targets(table)
