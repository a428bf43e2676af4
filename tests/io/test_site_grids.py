"""Grids, points and surveys as they come from a site. A warning that is not awaited fails."""

import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely

import roadopt as ro
from tests.street_files import written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
US_FOOT = 1200 / 3937
RAMP = "ncols 4\nnrows 3\nxllcorner 5000\nyllcorner 5000\ncellsize 10\n" + "100 101 102 103\n" * 3
UTM = ro.Terrain.from_array(np.full((60, 100), 100.0), 10, origin=(500_000, 5_000_000), crs=32633)
LON, LAT = 15.00063613, 45.15617769
START, END = (500_050, 5_000_300), (500_950, 5_000_300)


def slope(terrain):
    return np.diff(terrain.read()[0])[0] / terrain.cell_size


def test_a_grid_without_a_crs_in_feet(tmp_path):
    path = written(tmp_path, "a.asc", RAMP)
    with pytest.warns(ro.InputWarning, match="xy_unit="):
        terrain = ro.read_terrain(path, z_unit="us-ft")
    assert (terrain.cell_size, slope(terrain)) == pytest.approx((10 * US_FOOT, 0.1), rel=1e-5)
    assert ro.read_terrain(path, z_unit="us-ft", xy_unit="us-ft") == terrain
    assert ro.read_terrain(path, z_unit="us-ft", xy_unit="m").cell_size == 10
    assert "heights: in metres" in str(ro.read_terrain(path))
    problem = ro.PathProblem(terrain=terrain, start=(5005, 5015), end=(5035, 5015))
    loaded = ro.load(ro.write(problem, tmp_path / "a.json"))
    assert loaded.terrain.locate(loaded.end, "end") == pytest.approx(
        (5035 * US_FOOT, 5015 * US_FOOT)
    )


def test_a_local_crs_in_feet(tmp_path):
    site = 'LOCAL_CS["Site",UNIT["US survey foot",0.304800609601219]]'
    grid = ro.Terrain.from_array(np.full((3, 4), 100.0), 10).elevation.drop_attrs(deep=False)
    grid.rio.write_crs(site).rio.to_raster(tmp_path / "a.tif")
    terrain = ro.read_terrain(tmp_path / "a.tif", z_unit="us-ft")
    assert (terrain.cell_size, terrain.read()[0, 0]) == pytest.approx((10 * US_FOOT, 100 * US_FOOT))
    zone = ro.Zone(geometry=shapely.box(0, 0, 10, 10), forbidden=True).on(terrain)
    assert zone.geometry.area == pytest.approx(100 * US_FOOT**2)


@pytest.mark.parametrize("kind", [ro.PathProblem, ro.AlignmentProblem])
def test_points_from_files_layers_and_degrees(tmp_path, kind):
    points = gpd.GeoDataFrame(geometry=[shapely.Point(LON, LAT, 0)], crs=4326)
    points.to_file(tmp_path / "a.geojson")
    for start in (points, points.geometry, tmp_path / "a.geojson", str(tmp_path / "a.geojson")):
        assert kind(terrain=UTM, start=start, end=END).start == pytest.approx(START, abs=0.01)
    for start in ((LAT, LON), (LON, LAT)):
        with pytest.warns(ro.InputWarning, match="is taken as l"):
            assert kind(terrain=UTM, start=start, end=END).start == pytest.approx(START, abs=0.01)
    with pytest.raises(ValueError, match="off the terrain"):
        kind(terrain=UTM, start=(LAT + 1, LON), end=END)


def test_a_point_with_a_height():
    road = ro.AlignmentProblem(terrain=UTM, start=(*START, 102), end=END)
    assert (road.start, road.start_height) == (START, 102)
    with pytest.raises(ValueError, match="two heights"):
        road.replace(start=(*START, 103))
    with pytest.warns(ro.InputWarning, match="follows the ground"):
        assert ro.PathProblem(terrain=UTM, start=(*START, 102), end=END).start == START


def test_a_kml_ring_outside_a_polygon(tmp_path):
    ring = gpd.GeoSeries([shapely.box(500_400, 5_000_100, 500_600, 5_000_500)], crs=32633)
    points = " ".join(f"{x},{y},0" for x, y in ring.to_crs(4326).get_coordinates().values)
    mark = f"<Placemark><LinearRing><coordinates>{points}</coordinates></LinearRing></Placemark>"
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{mark}</Document></kml>'
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
    for path in (written(tmp_path, "a.kml", text), tmp_path / "a.kmz"):
        (zone,) = ro.read_zones(path, forbidden=True)
        assert zone.on(UTM).geometry.area == pytest.approx(80_000)


def test_a_survey_that_is_too_narrow_for_the_side_slopes_is_reported():
    heights = np.zeros((81, 280))
    heights[:30] = heights[-30:] = np.nan
    problem = ro.ProfileProblem(
        terrain=ro.Terrain.from_array(heights, 0.5, origin=(0, -20.25)),
        horizontal=ro.HorizontalAlignment([(20, 0), (120, 0)]),
        road=ro.RoadSpec.mountain(),
        start_height=1,
        end_height=1,
    )
    with pytest.warns(ro.InputWarning, match="not known far enough to the side along 100 m"):
        ro.evaluate(problem, vertical=ro.VerticalAlignment(stations=[0, 100], heights=[1, 1]))


def test_a_clearance_holds_under_the_edge_of_a_plain_road():
    problem = ro.ProfileProblem(
        terrain=ro.Terrain.from_array(np.full((120, 140), 100.0), 5),
        horizontal=ro.HorizontalAlignment([(50, 200), (650, 200)]),
        zones=ro.Zone(geometry=shapely.box(300, 200.5, 400, 260), clearance=6),
    )
    assert ro.solve(problem, progress=False).vertical.at(300) >= 106 - 0.01


def test_a_slope_in_degrees_is_reprojected_without_a_shift():
    rows = 61 - (np.arange(200) + 0.5) / 200
    heights = np.tile(11_100 * (rows[:, None] - 60), 200)
    terrain = ro.Terrain.from_array(heights, 1 / 200, origin=(10, 60), crs=4326)
    lon, lat = np.random.default_rng(0).uniform((10.05, 60.05), (10.95, 60.95), (200, 2)).T
    places = np.array([terrain.to_working(point) for point in zip(lon, lat, strict=True)])
    assert terrain.sample(*places.T) == pytest.approx(11_100 * (lat - 60), abs=0.01)
