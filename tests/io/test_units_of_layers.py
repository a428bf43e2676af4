"""Every way in which a drawing or a table states its unit or CRS, against every reader of shapes."""

import warnings
from typing import NamedTuple

import ezdxf
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import roadopt as ro
from roadopt.inputs.access import shapes_on
from roadopt.models.ground.zones import placed
from roadopt.models.road.features import features_on

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
FOOT = 0.3048
UTM = "EPSG:32633"
NEXT_ZONE = "EPSG:32634"
CORNER = np.array([700_000.0, 5_300_000.0])
PLACE = np.array([400.0, 300.0])  # metres from the corner of the site
INSUNITS = {"none": 0, "inch": 1, "ft": 2, "mm": 4, "m": 6}


class Site(NamedTuple):
    """The CRS of a terrain's or network's file, its corner in metres, and the size of its unit."""

    crs: str | None
    corner: np.ndarray
    unit: float = 1.0


SITES = {
    "no CRS": Site(None, np.array([2000.0, 3000.0])),
    "UTM": Site(UTM, CORNER),
    "UTM in feet": Site("+proj=utm +zone=33 +datum=WGS84 +units=ft", CORNER, FOOT),
}


def terrain_of(site):
    xy = np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * 1000 + site.corner
    table = pd.DataFrame(xy / site.unit, columns=["x", "y"]).assign(z=[50, 60, 70, 80])
    return ro.read_terrain(table, crs=site.crs, z_unit="m", cell_size=20)


def network_of(site):
    """Three streets, of which the second has its middle at `PLACE`."""
    ends = site.corner + PLACE + [(-300, 0), (-50, 0), (50, 0), (300, 0)]
    corners = dict(enumerate(map(tuple, ends / site.unit)))
    table = {"u": [0, 1, 2], "v": [1, 2, 3], "length": [250, 100, 250]}
    return ro.read_streets(table, corners=corners, crs=site.crs)


def shape_of(kind, site):
    point = site.corner + PLACE
    square = point + 20 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    return {"point": point[None], "line": square[[0, 2]], "area": square}[kind]


def drawing(path, xy, unit="none"):
    document = ezdxf.new(units=INSUNITS[unit])
    if len(xy) == 1:
        document.modelspace().add_point(xy[0])
    else:
        document.modelspace().add_lwpolyline(xy)
    document.modelspace().add_text("a label").set_placement(xy[0] + 7)
    document.layout("Layout1").add_point((3, 4))
    document.saveas(path)
    return path


def middle(shapes):
    (shape,) = shapes
    return np.array(shape.centroid.coords[0])


def zone_at(path, site, **options):
    terrain = terrain_of(site)
    zones = ro.read_zones(path, forbidden=True, **options)
    start, end = (np.array([(50, 50), (950, 950)]) + site.corner) / site.unit
    problem = ro.PathProblem(terrain=terrain, start=start, end=end, zones=zones)
    (zone,) = placed(problem.zones, terrain)
    assert zone.geometry.area == pytest.approx(1600, rel=0.01)
    return middle([zone.geometry])


def target_at(path, site, **options):
    return middle(shapes_on(terrain_of(site), ro.read_targets(path, **options), "targets"))


def road_at(path, site, **options):
    return middle(shapes_on(terrain_of(site), ro.read_roads(path, **options), "existing"))


def feature_at(path, site, **options):
    terrain = terrain_of(site)
    features = features_on(ro.read_site(path, kind="track", terrain=terrain, **options), terrain)
    return middle(features.lines.shapes)


def start_at(path, site):
    terrain = terrain_of(site)
    end = (site.corner + 900) / site.unit
    return np.array(ro.PathProblem(terrain=terrain, start=path, end=end).start) * site.unit


def address_at(path, site, **options):
    network = network_of(site).with_items(path, within=1, **options)
    return middle(network.lines[network.streets["items"] == 1])


def area_at(path, site):
    network = network_of(site).required_within(path)
    return middle(network.lines[network.streets["required"]])


READERS = {
    "zones": ("area", zone_at),
    "targets": ("point", target_at),
    "stands": ("area", target_at),
    "roads": ("line", road_at),
    "site": ("line", feature_at),
    "start": ("point", start_at),
    "addresses": ("point", address_at),
    "required_within": ("area", area_at),
}
OF_TABLES = {"targets": target_at, "roads": road_at, "addresses": address_at}
every_site = pytest.mark.parametrize("site", SITES.values(), ids=SITES)
every_reader = pytest.mark.parametrize(("kind", "read"), READERS.values(), ids=READERS)
every_reader_of_tables = pytest.mark.parametrize("read", OF_TABLES.values(), ids=OF_TABLES)


def in_next_zone(xy):
    return np.column_stack(pyproj.Transformer.from_crs(UTM, NEXT_ZONE).transform(*xy.T))


def with_prj(path, crs):
    path.with_suffix(".prj").write_text(pyproj.CRS(crs).to_wkt("WKT1_ESRI"))
    return path


def table(path, xy, headings):
    path.write_text(f"{headings}\n" + "".join(f"{x:.9f},{y:.9f}\n" for x, y in xy))
    return path


def assert_placed(found, site):
    assert found == pytest.approx(site.corner + PLACE, abs=0.01)


@every_site
@every_reader
@pytest.mark.parametrize("unit", ["ft", "m", "none", "mm"])
def test_a_drawing_is_in_its_own_unit_or_else_in_that_of_the_site(tmp_path, site, kind, read, unit):
    size = {"ft": FOOT, "m": 1.0}.get(unit, site.unit)
    assert_placed(read(drawing(tmp_path / "a.dxf", shape_of(kind, site) / size, unit), site), site)


@every_reader
def test_a_unit_in_which_a_drawing_misses_the_site_is_reported_and_not_used(tmp_path, kind, read):
    site = SITES["UTM"]
    with pytest.warns(ro.InputWarning, match="states ft, in which all of it misses"):
        assert_placed(read(drawing(tmp_path / "a.dxf", shape_of(kind, site), "ft"), site), site)


@every_reader
def test_a_drawing_has_the_crs_beside_it(tmp_path, kind, read):
    site = SITES["UTM"]
    path = drawing(tmp_path / "a.dxf", in_next_zone(shape_of(kind, site)), "m")
    assert_placed(read(with_prj(path, NEXT_ZONE), site), site)


@every_reader
def test_a_unit_that_contradicts_the_crs_is_reported(tmp_path, kind, read):
    site = SITES["UTM"]
    path = with_prj(drawing(tmp_path / "a.dxf", shape_of(kind, site), "ft"), UTM)
    with pytest.warns(ro.InputWarning, match="its unit is ft.*but it is read in m"):
        assert_placed(read(path, site), site)


@every_site
@pytest.mark.parametrize("reader", ["zones", "targets", "roads", "site", "addresses"])
def test_the_users_unit_goes_before_the_drawings(tmp_path, site, reader):
    kind, read = READERS[reader]
    path = drawing(tmp_path / "a.dxf", shape_of(kind, site) * 100, "ft")
    assert_placed(read(path, site, xy_unit="cm"), site)


@every_site
@every_reader_of_tables
@pytest.mark.parametrize(
    ("headings", "size"), [("x (ft),y (ft)", FOOT), ("Easting_m,Northing_m", 1), ("E,N", None)]
)
def test_headings_give_a_tables_unit(tmp_path, site, read, headings, size):
    path = table(tmp_path / "a.csv", shape_of("point", site) / (size or site.unit), headings)
    assert_placed(read(path, site), site)


@every_reader_of_tables
def test_a_table_has_the_crs_beside_it_unless_that_is_a_shapefiles(tmp_path, read):
    site = SITES["UTM"]
    xy = shape_of("point", site)
    path = with_prj(table(tmp_path / "a.csv", in_next_zone(xy), "x,y"), NEXT_ZONE)
    assert_placed(read(path, site), site)
    path.with_suffix(".shp").touch()
    assert_placed(read(table(path, xy, "x,y"), site), site)


@pytest.mark.parametrize(
    ("unit", "options", "length"),
    [
        ("ft", {}, 500 * FOOT),
        ("m", {}, 500),
        ("mm", {}, 500),
        ("ft", {"xy_unit": "m"}, 500),
        ("none", {"xy_unit": "ft"}, 500 * FOOT),
    ],
)
def test_streets_are_in_the_unit_of_their_drawing(tmp_path, unit, options, length):
    path = drawing(tmp_path / "a.dxf", np.array([(1000, 1000), (1300, 1400)]), unit)
    network = ro.read_streets(path, **options)
    assert network.streets["length"].tolist() == pytest.approx([length])
    assert (network.crs is None) == (length == 500)
    tour = ro.solve(ro.PostmanProblem(network=network, start=(1300, 1400)))
    assert tour.objective == pytest.approx(2 * length)
    for name in ("tour.gpkg", "tour.json"):
        ro.write(tour, tmp_path / name)
    assert ro.load(tmp_path / "tour.json").problem.network == network


@pytest.mark.parametrize("unit", ["ft", "m", "none"])
def test_a_drawings_unit_does_not_make_lengths_of_degrees(tmp_path, unit):
    path = drawing(tmp_path / "a.dxf", np.array([(15, 47), (15, 47.01)]), unit)
    with pytest.raises(ro.InputError, match="look like degrees"):
        ro.read_streets(path)
    length = ro.read_streets(path, crs="EPSG:4326").streets["length"].sum()
    assert length == pytest.approx(1111.7, rel=0.001)


def test_streets_that_may_be_in_millimetres_are_reported(tmp_path):
    path = drawing(tmp_path / "a.dxf", np.array([(0, 0), (300_000, 400_000)]), "mm")
    with pytest.warns(ro.InputWarning, match="400,000 units wide.*xy_unit"):
        ro.read_streets(path)
    assert ro.read_streets(path, xy_unit="mm").streets["length"].sum() == pytest.approx(500)


def test_streets_in_a_drawing_or_a_table_have_the_crs_beside_it(tmp_path):
    xy = shape_of("line", SITES["UTM"])
    (tmp_path / "b.csv").write_text(f'wkt\n"{shapely.LineString(xy)}"\n')
    for path in (drawing(tmp_path / "a.dxf", xy), tmp_path / "b.csv"):
        assert ro.read_streets(with_prj(path, UTM)).crs.to_epsg() == 32633


@pytest.mark.parametrize("read", [ro.read_streets, ro.read_roads])
def test_cad_layers_are_named_and_can_be_chosen(tmp_path, read):
    document = ezdxf.new()
    for y, layer in ((0, "ROADS"), (90, "FENCES")):
        document.modelspace().add_line((0, y), (200, y), dxfattribs={"layer": layer})
    document.saveas(path := tmp_path / "a.dxf")
    with pytest.warns(ro.InputWarning, match="ROADS, FENCES. Choose one with layer="):
        read(path)
    found = read(path, layer="FENCES")
    lines = found.lines if read is ro.read_streets else [feature.geometry for feature in found]
    assert middle(lines).tolist() == [100, 90]


@pytest.mark.parametrize("end", [" \n", "\t\r\n", "\r"])
@pytest.mark.parametrize("lines", ["all", "one"])
def test_blanks_at_the_ends_of_a_drawings_lines_lose_nothing(tmp_path, end, lines):
    document = ezdxf.new()
    for x in range(3):
        document.modelspace().add_point((x, 5), dxfattribs={"layer": "Église à"})
    document.saveas(path := tmp_path / "a.dxf")
    text = path.read_text("utf-8")
    one = text.replace("\nPOINT\n", f"\nPOINT{end}", 1)
    path.write_bytes((text.replace("\n", end) if lines == "all" else one).encode())
    assert [target.geometry.x for target in ro.read_targets(path, layer="Église à")] == [0, 1, 2]


def test_longitude_and_latitude_need_no_crs_in_a_survey_either(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("lon,lat,z\n15,47,500\n15.01,47,510\n15,47.01,520\n15.01,47.01,530\n")
    assert ro.read_terrain(path) == ro.read_terrain(path, crs="EPSG:4326")


@pytest.mark.parametrize("last", ["Total,,", "Total,1200,900", "Total,7,", "Total,400,300,6"])
def test_a_row_of_totals_is_no_point_but_a_place_called_total_is(tmp_path, last):
    site = Site(None, np.zeros(2))
    rows = "name,x,y,trees\na,400,300,1\nb,400,300,2\nc,400,300,3\n"
    path = tmp_path / "a.csv"
    counts = (
        lambda: len(ro.read_targets(path)),
        lambda: network_of(site).with_items(path).streets["items"].sum(),
    )
    for count in counts:
        path.write_text(f"{rows}{last}\n")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ro.InputWarning)
            assert count() == 3
        assert [str(w.message) for w in caught] == ["a.csv: line 5 holds totals and is left out."]
        path.write_text(f"{rows}Total,400,300,9\n")
        assert count() == 4


@every_reader_of_tables
@pytest.mark.parametrize("heading", ["N", "N°", "e", "North"])
def test_a_column_of_text_may_be_headed_like_a_coordinate(tmp_path, read, heading):
    (path := tmp_path / "a.csv").write_text(f"{heading},x,y\nL1,2400,3300\n", "utf-8")
    assert_placed(read(path, SITES["no CRS"]), SITES["no CRS"])


@pytest.mark.parametrize("name", ["none.gpkg", "none.dxf"])
def test_a_layer_of_exits_may_be_empty(tmp_path, name):
    gpd.GeoDataFrame(geometry=[], crs=UTM).to_file(tmp_path / "none.gpkg", geometry_type="Point")
    ezdxf.new().saveas(tmp_path / "none.dxf")
    problem = ro.AccessProblem(
        terrain=terrain_of(SITES["no CRS"]),
        existing=[(2100, 3100)],
        targets=[(2400, 3300)],
        road=ro.RoadSpec.forest(),
        exits=tmp_path / name,
    )
    assert problem.exits == ()
    with pytest.raises(ro.InputError, match="holds no geometry"):
        ro.read_roads(tmp_path / name)


def test_messages_say_where_a_tables_fault_is(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("x,y,volume\n1,2,3\n4,,6\n")
    with pytest.raises(ro.InputError, match="line 3 has nothing under 'y'"):
        ro.read_targets(path)
    path.write_text("x,y,volume\n1,2,3\n4,5,-6\n")
    with pytest.raises(ro.InputError, match=r"row 1 \(counting from 0\)"):
        ro.read_targets(path)


@pytest.mark.parametrize(
    ("version", "form"), [("R2000", "asc"), ("R2010", "asc"), ("R2010", "bin")]
)
@pytest.mark.parametrize("code_page", ["cp1252", "cp1250", "cp932"])
def test_a_cad_layer_has_its_own_name_in_any_version(tmp_path, version, form, code_page):
    name = "Křižovatka 道路"
    document = ezdxf.new(version)
    document.encoding = code_page
    for x, layer in enumerate(("0", name)):
        document.modelspace().add_point((x, 5), dxfattribs={"layer": layer})
    document.saveas(path := tmp_path / "a.dxf", fmt=form)
    assert [target.geometry.x for target in ro.read_targets(path, layer=name)] == [1]


@pytest.mark.parametrize(("column", "mark"), [("speed_kmh", 999), ("SPEED", 9999), ("lanes", 99)])
def test_a_mark_for_an_unknown_speed_or_count_of_lanes_is_reported(column, mark):
    table = {"u": [0, 1], "v": [1, 2], "length": [50, 70], column: [6, mark]}
    with pytest.warns(ro.InputWarning, match=f"'{column}' gives {mark:,} as .*no street has"):
        ro.read_streets(table)


def test_a_grid_of_impossible_coordinates_is_refused_without_overflow(tmp_path):
    rows = [f"{x} {y} 5\n" for y in (0, 1) for x in ("-1e308", "1e308")]
    (path := tmp_path / "grid.xyz").write_text("".join(rows))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", ro.InputWarning)
        with pytest.raises(ro.InputError):
            ro.read_terrain(path)
