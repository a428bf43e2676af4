import warnings

import ezdxf
import geopandas as gpd
import pytest
import shapely

import roadopt as ro
from tests.scenes import flat

TERRAIN = flat(origin=(500_000, 5_000_000), crs="EPSG:32633")
STREAM = gpd.GeoDataFrame(
    {"price": [7.0]},
    geometry=[shapely.LineString([(500_100, 5_000_000), (500_100, 5_000_400)])],
    crs=32633,
)


def test_lines_in_degrees_are_buffered_in_metres(tmp_path):
    STREAM.to_crs(4326).to_file(tmp_path / "a.geojson")
    (zone,) = ro.read_zones(tmp_path / "a.geojson", cost_per_m2="price", buffer=2.5)
    assert zone.cost_per_m2 == 7
    assert zone.on(TERRAIN).geometry.bounds[::2] == pytest.approx((500_097.5, 500_102.5), abs=0.02)


def test_a_railway_is_read_as_a_bridge_zone():
    (zone,) = ro.read_zones(STREAM, bridge=True, buffer=5)
    assert (zone.bridge, zone.water) == (True, False)


def test_ambiguous_files_ask_for_a_choice(tmp_path):
    for name in ("one", "two"):
        STREAM.to_file(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(ro.InputError, match=r"one, two.*layer="):
        ro.read_zones(tmp_path / "a.gpkg", forbidden=True)
    with pytest.raises(ro.InputError, match="no effect"):
        ro.read_zones(STREAM)
    with pytest.raises(ro.InputError, match="not among the columns"):
        ro.read_zones(STREAM, cost_per_m2="cost")


SQUARE = shapely.box(500_100, 5_000_100, 500_300, 5_000_200)
ENDS = {"start": (500_050, 5_000_150), "end": (500_350, 5_000_150)}


@pytest.mark.parametrize("kind", [ro.PathProblem, ro.AlignmentProblem])
def test_a_set_of_zones_that_misses_the_terrain_is_reported(kind):
    near = ro.Zone(geometry=SQUARE, forbidden=True)
    far = ro.Zone(geometry=shapely.box(15, 45, 15.1, 45.1), forbidden=True)

    def zones_of(*zones):
        problem = kind(terrain=TERRAIN, zones=zones, **ENDS)
        return problem.placed_zones if kind is ro.PathProblem else problem.setting.zones

    with pytest.warns(ro.InputWarning, match=r"1 forbidden zones touches.*\(15, 45\)"):
        zones_of(far, near.replace(forbidden=False, water=True))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(zones_of(near, far)) == 2


def test_zones_in_degrees_need_a_terrain_with_a_crs():
    zones = ro.read_zones(STREAM.to_crs(4326), forbidden=True)
    with pytest.raises(ValueError, match="the terrain has no CRS"):
        ro.AlignmentProblem(terrain=flat(origin=(500_000, 5_000_000)), zones=zones, **ENDS)


def test_a_closed_polyline_on_a_cad_layer_is_an_area(tmp_path):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    path = tmp_path / "a.dxf"
    space.add_lwpolyline(SQUARE.exterior.coords[:-1], close=True, dxfattribs={"layer": "WET"})
    space.add_line((500_000, 5_000_000), (500_010, 5_000_000), dxfattribs={"layer": "FENCE"})
    drawing.saveas(path)
    (zone,) = ro.read_zones(path, cost_per_m2=5, layer="WET")
    assert zone.geometry.area == pytest.approx(20_000)
    with pytest.warns(ro.InputWarning, match="WET, FENCE"):
        assert len(ro.read_zones(path, forbidden=True)) == 2
    with pytest.raises(ro.InputError, match="CAD layers WET, FENCE"):
        ro.read_zones(path, forbidden=True, layer="WETLAND")


def test_all_folders_of_a_kml_file_are_read(tmp_path):
    ring = "<coordinates>15,45 15.1,45 15.1,45.1 15,45</coordinates>"
    folders = "".join(
        f"<Folder><name>{name}</name><Placemark><LineString>{ring}</LineString></Placemark></Folder>"
        for name in "ab"
    )
    path = tmp_path / "a.kml"
    path.write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    )
    areas = [zone.geometry.area for zone in ro.read_zones(path, forbidden=True)]
    assert areas == pytest.approx([0.005, 0.005])


def test_zones_take_their_names_and_units_from_the_user():
    frame = gpd.GeoDataFrame(
        {"ID": ["A7"], "USD": [4046.8564224]}, geometry=[shapely.box(0, 0, 9, 9)]
    )
    options = {"columns": {"name": "ID", "cost_per_m2": "USD"}, "buffer": 10}
    (zone,) = ro.read_zones(frame, **options, units={"area": "acre", "length": "ft"})
    assert (zone.name, zone.cost_per_m2, zone.buffer) == (
        "A7",
        pytest.approx(1),
        pytest.approx(3.048),
    )
    with pytest.raises(ro.InputError, match="'A7' as ID in row 0"):
        ro.read_zones(frame, cost_per_m2="ID")
