"""What each format of survey allows, by its specification. A warning that is not awaited fails."""

import struct
import warnings

import ezdxf
import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from click.testing import CliRunner
from laspy.vlrs.known import WktCoordinateSystemVlr
from laspy.vlrs.vlrlist import VLRList
from scipy import ndimage

import roadopt as ro
from roadopt.cli import main
from roadopt.io.ground import lidar
from tests import ground_files
from tests.ground_files import write_las
from tests.street_files import written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
ORIGIN = np.array([500_000, 5_500_000, 0])
US_FOOT = 1200 / 3937
METRIC = '<Units><Metric linearUnit="meter"/></Units>'


def on_plane(x, y):
    x, y = np.broadcast_arrays(np.ravel(x), np.ravel(y))
    return (np.column_stack([x, y, 300 + 0.04 * x + 0.03 * y]) + ORIGIN).round(3)


CORNERS = on_plane([0, 100, 100, 0], [0, 0, 100, 100])
SCATTER = np.vstack([CORNERS, on_plane(*np.random.default_rng(0).uniform(0, 100, (2, 300)))])
CONTOURS = [on_plane([x, x - 75], [0, 100]) for x in range(0, 176, 25)]


def assert_is_the_plane(terrain, unit=1.0, origin=0):
    probes = on_plane([20, 50, 80], [70, 50, 35]) - origin
    places = np.transpose([terrain.to_working(point / unit) for point in probes])
    assert terrain.sample(*places) == pytest.approx(probes[:, 2], abs=0.02)
    assert np.nanmax(terrain.read()) - np.nanmin(terrain.read()) < 7.1


def listed(row, heading="", points=SCATTER):
    rows = (row.format(k=k, x=x, y=y, z=z) for k, (x, y, z) in enumerate(points, 1))
    return heading + "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (listed("{k},{y},{x},{z},KERB; TOP\tEDGE"), "PNEZD"),
        (listed('"P,1,2,3",{x},{y},{z}'), "PENZ"),
        (listed("{x:_},{y:_},{z}").replace("_", " ") + "End of list\n", None),
        (listed("{x},{y},{z}", "x,y,z\n(m),(m),(ft)\n", SCATTER / [1, 1, 0.3048]), None),
        (listed("{x} {y} {z}").replace(".", ","), None),
        (listed("{x:,.3f};{y:,.3f};{z}", "E;N;H\n").translate({44: " ", 46: ","}), None),
        (listed("{k} {x} {y} {z}", "x y z\n"), None),
        (listed('"p{k}" {x} {y} {z}', '"x" "y" "z"\n'), None),
        (listed("{k},{x},{y},{z}", "N°,Este,Norte,Cota\n"), None),
        (listed("{k},{x},{y},{z}", "N°,E,N,Z\n"), None),
        (listed("{k},{x},{y},{z}", "N,Este,Norte,Cota\n"), None),
        (listed("{y} {x} {z}", "# northing easting height\n"), None),
        (listed("{y},{x},{z}", "//Y,X,Z\n"), None),
        (listed("{x}  {y}  {z}", "Easting (m)  Northing (m)  Level (m)\n"), None),
        (listed("{x}|{y}|{z}", "x|y|z\n") + listed("{x}|{y}|{z}", "x|y|z\n", CORNERS), None),
    ],
    ids=lambda value: value and repr(value[:24]),
)
def test_lists_of_points(tmp_path, text, columns):
    terrain = ro.read_terrain(written(tmp_path, "a.txt", text), columns=columns)
    assert_is_the_plane(terrain)
    assert terrain.reading.taken["points"].startswith(f"{len(SCATTER)},")


def test_lists_of_points_that_may_be_misread_are_reported(tmp_path):
    path = written(
        tmp_path, "a.csv", listed("{x:.3f},{y:.3f},{z:.3f}", "x,y,z\n").replace(".", ",")
    )
    with pytest.raises(ro.InputError, match="decimal commas"):
        ro.read_terrain(path)
    with pytest.warns(ro.InputWarning, match="more numbers than its 3 headings"):
        ro.read_terrain(written(tmp_path, "b.csv", listed("{x},{y},{z},7", "x,y,z\n")))
    with pytest.raises(ro.InputWarning, match="only counts 1, 2, 3"):
        ro.read_terrain(written(tmp_path, "c.csv", listed("{k},{x},{y}")))
    text = listed("{x};{y};{z}", "x;y;z\n").replace(".", ",") + "500050;5500050;NULL\n"
    with pytest.warns(ro.InputWarning, match="1 of its 305 points lack"):
        assert_is_the_plane(ro.read_terrain(written(tmp_path, "d.csv", text)))


def test_a_height_that_may_have_thousands(tmp_path):
    path = written(tmp_path, "a.csv", "x;y;z\n0;0;980\n900;0;1.020\n900;800;1.050\n0;810;990\n")
    with pytest.raises(ro.InputWarning, match=r"'1.020'.*thousands.*decimal="):
        ro.read_terrain(path)
    assert np.nanmax(ro.read_terrain(path, decimal=",").read()) == pytest.approx(1050)


def test_a_table_of_text_with_decimal_commas():
    table = pd.DataFrame(SCATTER.astype(str), columns=list("xyz")).map(
        lambda c: c.replace(".", ",")
    )
    assert_is_the_plane(ro.read_terrain(table))


def test_gridded_points_are_the_raster_that_gdal_reads(tmp_path):
    y, x = np.mgrid[100:-1:-10, 0:101:5]
    path = written(tmp_path, "a.xyz", listed("{x} {y} {z}", points=on_plane(x, y)))
    with rasterio.open(path) as grid:
        terrain = ro.read_terrain(path)
        assert (terrain.read() == grid.read(1)).all() and terrain.bounds == tuple(grid.bounds)
    for k, part in enumerate((slice(8), slice(8, None))):
        rows = on_plane(x[:, part], y[:, part])
        written(tmp_path, f"tile{k}.xyz", listed("{y} {x} {z}", "Norte Este Cota\n", rows))
    assert ro.read_terrain(tmp_path / "tile*.xyz") == terrain


@pytest.mark.parametrize("jitter", [0.02, 0.1, 0.3])
def test_cross_sections_are_joined(jitter):
    places = np.mgrid[0:401:50, 0:41].reshape(2, -1)
    rows = on_plane(*(places + np.random.default_rng(0).normal(0, jitter, places.shape)))
    terrain = ro.read_terrain(pd.DataFrame(rows, columns=list("xyz")))
    x, y, z = on_plane(np.arange(25, 400, 50), 20).T
    assert terrain.sample(x, y) == pytest.approx(z, abs=0.01)


def from_points(*parts, **options):
    return ro.read_terrain(pd.DataFrame(np.vstack(parts), columns=list("xyz")), **options)


@pytest.mark.parametrize("step", [15, 25])
def test_a_field_round_a_detailed_yard_is_kept(step):
    terrain = from_points(
        on_plane(*np.mgrid[0:101:step, 0:101:step]), on_plane(*np.mgrid[1:20, 1:20])
    )
    assert_is_the_plane(terrain)


def test_points_that_give_no_ground_are_reported():
    with pytest.warns(ro.InputWarning, match="30 of its 334 points.*max_gap="):
        assert_is_the_plane(from_points(SCATTER, on_plane(500, np.arange(30))))


def test_a_second_site_is_no_stray():
    with pytest.warns(ro.InputWarning, match="separate pieces"):
        second = on_plane(*np.mgrid[3020:3081:10, 20:81:10])
        terrain = from_points(SCATTER, second, cell_size=5)
    assert np.isfinite(terrain.sample(*(ORIGIN[:2] + np.array([3050, 50]))))


def test_one_of_only_four_points_may_be_a_stray():
    with pytest.warns(ro.InputWarning, match=r"stray points, such as \(500000, 55000\)"):
        terrain = from_points(CORNERS[:3], [500_000, 55_000, 303])
    assert terrain.sample(*on_plane(80, 35)[0, :2]) == pytest.approx(on_plane(80, 35)[0, 2])
    assert np.ptp(terrain.bounds[1::2]) < 150


def test_a_narrow_strip_gets_cells_that_fit_on_it():
    along, across = np.mgrid[0:3001:25, -4:5:4]

    def road(along, across):
        place = (1500 + across) * np.exp(1j * along / 1500)
        return on_plane(place.real, place.imag)

    x, y, z = road(np.arange(10, 2990, 7), 0).T
    edges = road(along[:, ::2], across[:, ::2])
    faces = gpd.GeoDataFrame(geometry=shapely.polygons([edges[k : k + 3] for k in range(240)]))
    for terrain in (from_points(road(along, across)), ro.read_terrain(faces)):
        assert terrain.sample(x, y) == pytest.approx(z, abs=0.01)


def test_a_solid_gives_its_top():
    top = CORNERS[[[0, 1, 2], [0, 2, 3]]]
    faces = shapely.polygons(np.vstack([top, top * [1, 1, 0.9]]))
    assert_is_the_plane(ro.read_terrain(gpd.GeoDataFrame(geometry=faces)))


@pytest.mark.parametrize(
    "top",
    ["E,N,Elevation (ft NAVD88)", "E,N,Elev_ft_NAVD88", "E,N,Level (feet MSL)", "E,N,Elev (')"],
)
def test_feet_in_a_heading(tmp_path, top):
    text = listed("{x},{y},{z}", f"{top}\n", SCATTER / [1, 1, 0.3048])
    assert_is_the_plane(ro.read_terrain(written(tmp_path, "a.csv", text), crs=32633))


def test_feet_in_a_title_or_in_a_copy_of_the_heights(tmp_path):
    text = listed("{x},{y},{z}", "Units: US Survey Feet\nE,N,Z\n", SCATTER / US_FOOT)
    assert_is_the_plane(ro.read_terrain(written(tmp_path, "a.csv", text)), US_FOOT)
    lines = np.array(CONTOURS) / [1, 1, 0.3048]
    frame = gpd.GeoDataFrame({"ELEV_FT": lines[:, 0, 2]}, geometry=shapely.linestrings(lines))
    assert_is_the_plane(ro.read_terrain(frame, crs=32633))
    frame = frame.set_geometry(frame.force_2d()).rename(columns={"ELEV_FT": "ContourElevation"})
    with pytest.warns(ro.InputWarning, match="ContourUnits.*z_unit="):
        ro.read_terrain(frame.assign(ContourUnits=1))


def test_two_readings_that_both_fit_are_reported(tmp_path):
    with pytest.warns(ro.InputWarning, match="'RL', and not from 'Height'"):
        text = listed("{x},{y},1.8,{z}", "E,N,Height,RL\n")
        assert_is_the_plane(ro.read_terrain(written(tmp_path, "a.csv", text)))
    with pytest.warns(ro.InputWarning, match="may be the northing.*swap_xy="):
        from_points(SCATTER - np.array([0, 4_900_000, 0]), crs=2180)
    with pytest.warns(ro.InputWarning, match=r"ft, as \$INSUNITS states, but.*xy_unit="):
        ro.read_terrain(saved(drawing(units=2), tmp_path), crs=32633)


def test_a_lone_zero_on_low_ground():
    rows = SCATTER - np.array([0, 0, 292])
    rows[9, 2] = 0
    with pytest.warns(ro.InputWarning, match="height 0"):
        assert np.nanmin(from_points(rows).read()) > 7.9


@pytest.mark.parametrize("west", [179.99, 255.0])
def test_longitudes_beyond_180(west):
    heights = np.tile(np.arange(40.0), (40, 1))
    terrain = ro.Terrain.from_array(heights, 0.0005, origin=(west, -17), crs=4326)
    for column in (5, 35):
        place = terrain.to_working((west + 0.0005 * (column + 0.5), -16.99))
        assert terrain.sample(*place) == pytest.approx(column, abs=0.01)


@pytest.mark.parametrize("is_regular", [False, True])
def test_separate_plots_are_not_joined(is_regular):
    x, y = np.random.default_rng(0).uniform(0, 30, (2, 900))
    if is_regular:
        x, y = np.mgrid[0:30:3, 0:30:3].reshape(2, -1).repeat(3, axis=1)
    rows = on_plane(x + 100 * (np.arange(len(x)) % 3), y)
    terrain = ro.read_terrain(pd.DataFrame(rows, columns=list("xyz")))
    assert np.isnan(terrain.sample(*on_plane([15, 65, 115], 15).T[:2])).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "heights",
    [
        np.maximum(np.add.outer(np.arange(30), np.arange(30)) * 4.0 - 40, 0),  # a steep coast
        np.add.outer(np.arange(30), np.zeros(30)) * 25.0,  # terraces from the sea up
        np.add.outer(np.arange(30), np.arange(30)) * 3.0 - 99,  # a depression
        np.pad(np.full((10, 10), 40.0), 10),  # a block on a floor
    ],
)
def test_ground_that_leads_down_to_a_round_height_is_real(heights):
    array = ro.Terrain.from_array(heights, 30).elevation
    assert (ro.read_terrain(array).read() == heights).all()


def test_a_collar_that_resampling_has_blurred_is_reported():
    sharp = np.pad(800.0 + np.indices((30, 30)).sum(axis=0), 6)
    array = ro.Terrain.from_array(ndimage.uniform_filter(sharp, 2), 30, screen=False).elevation
    with pytest.warns(ro.InputWarning, match="collar"):
        ro.read_terrain(array.round())


def test_an_undefined_crs_is_none_in_zones_and_lines(tmp_path):
    ground = ground_files.Ground.square(3)._replace(crs=ground_files.UNDEFINED)
    path = ground_files.layer(ground, tmp_path)
    undefined = gpd.read_file(path).crs
    assert undefined is not None
    assert {zone.crs for zone in ro.read_zones(path, forbidden=True)} == {None}
    assert ro.Zone(geometry=shapely.box(0, 0, 1, 1), crs=undefined).crs is None
    line = gpd.GeoSeries([shapely.LineString(CORNERS[:2, :2])], crs=undefined)
    assert ro.fit_alignment(line).length == pytest.approx(100)


@pytest.mark.parametrize("name", ["a.grid", "a.gml"])
def test_other_suffixes(tmp_path, name):
    if name == "a.gml":
        gpd.GeoDataFrame(geometry=shapely.points(SCATTER), crs=32633).to_file(tmp_path / name)
    else:
        rows = on_plane(*np.mgrid[0:101:10, 0:101:10])
        written(tmp_path, name, listed("{y} {x} {z}", "Norte Este Cota\n", rows))
    assert_is_the_plane(ro.read_terrain(tmp_path / name))


def test_tiles_may_run_either_way_and_are_told_apart(tmp_path):
    heights = np.arange(48.0).reshape(6, 8)

    def tile(name, part, transform, crs=32633):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with rasterio.open(
            tmp_path / name, "w", "GTiff", 4, 6, 1, crs, transform, "float32"
        ) as file:
            file.write(part, 1)
        return tmp_path / name

    west = tile("a/0.tif", heights[::-1, :4], Affine(10, 0, 5e5, 0, 10, 0))
    for east in (
        tile("a/1.tif", heights[::-1, 4:], Affine(10, 0, 5e5 + 40, 0, 10, 0)),
        tile("a/2.tif", heights[:, 4:], Affine(10, 0, 5e5 + 40, 0, -10, 60)),
    ):
        assert (ro.read_terrain([west, east]).read() == heights).all()
    other = tile("b/0.tif", heights[:, 4:], Affine(10, 0, 5e5 + 40, 0, -10, 60), 32634)
    with pytest.raises(ro.InputError, match=r"b.0\.tif differs from .*a.0\.tif in the CRS.*34N"):
        ro.read_terrain([west, other])
    assert (ro.read_terrain([west, other], crs=32633).read() == heights).all()


def test_the_command_line_takes_any_option_of_the_reader(tmp_path):
    path = written(tmp_path, "a.txt", listed("{k} {y} {x} {z}") + "0 5500050 500050 1234\n")
    ends = ["--start", "500010", "5500050", "--end", "500090", "5500050"]

    def run(*pairs):
        options = [word for pair in pairs for word in ("--dem-option", pair)]
        return CliRunner().invoke(main, ["path", str(path), *ends, *options])

    assert "80 m" in run("columns=PNEZ", "nodata=1234", "cell_size=2", "screen=false").output
    assert "one of z_unit" in run("colums=PNEZ").output
    assert "must be metres" in run("columns=PNEZ", "cell_size=two").output


def test_a_depth_of_rock_in_feet():
    terrain = ro.Terrain.from_array(np.full((9, 9), 10.0), 20)
    depth = terrain.elevation.assign_attrs(units="ft")
    problem = ro.AlignmentProblem(
        terrain=terrain, start=(20, 90), end=(160, 90), road="forest", rock_depth=depth
    )
    assert problem.replace(end=(150, 90)).rock_depth.values == pytest.approx(3.048)


def test_a_crs_without_a_name_is_described():
    crs = pyproj.CRS(
        pyproj.CRS(32633).to_wkt().replace("WGS 84 / UTM zone 33N", "").rpartition(",ID")[0] + "]"
    )
    terrain = ro.Terrain.from_array(np.ones((3, 3)), origin=(500_000, 0), crs=crs)
    assert terrain.summary()["Working CRS"] == "unnamed Transverse Mercator grid"


# LAS


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize("version", ["1.2", "1.4"])
def test_a_cloud_that_is_cut_anywhere_is_refused(tmp_path, suffix, version):
    path = write_las(tmp_path / f"a.{suffix}", SCATTER, {3072: 32633}, version=version)
    if version == "1.4":
        cloud = laspy.read(path)
        cloud.evlrs = VLRList([WktCoordinateSystemVlr(pyproj.CRS(25833).to_wkt())])
        cloud.write(path)
    assert ro.read_terrain(path).crs.to_epsg() == (25833 if version == "1.4" else 32633)
    whole = path.read_bytes()
    for end in [*range(0, 520, 13), *range(520, len(whole), 311), len(whole) - 1]:
        path.write_bytes(whole[:end])
        with pytest.raises(ro.InputError, match=f"a.{suffix} is cut short"):
            ro.read_terrain(path)


@pytest.mark.parametrize(
    ("version", "kind", "classes", "is_ground"),
    [
        ("1.2", 8, None, True),
        ("1.4", 11, None, True),
        ("1.2", 11, None, False),
        ("1.4", 6, None, False),
        ("1.4", 6, [2, 6], True),
    ],
)
def test_the_classes_of_ground(tmp_path, version, kind, classes, is_ground):
    rows = on_plane(*np.mgrid[0:61:2, 0:61:2])
    on_bank = abs(rows[:, 0] - ORIGIN[0] - 30) < 7
    rows[on_bank, 2] += 2
    path = write_las(tmp_path / "a.las", rows, classes=np.where(on_bank, kind, 2), version=version)
    ((x, y, z),) = on_plane(30, 30)
    terrain = ro.read_terrain(path, classes=classes)
    assert terrain.sample(x, y) == pytest.approx(z + 2 * is_ground, abs=0.01)
    assert (f"in class {kind}" in str(terrain)) != is_ground


def test_a_vertical_crs_in_the_keys_gives_the_unit(tmp_path):
    path = write_las(tmp_path / "a.las", SCATTER / [1, 1, US_FOOT], {3072: 32633, 4096: 6360})
    assert_is_the_plane(ro.read_terrain(path))


def test_a_projection_that_the_keys_spell_out(tmp_path):
    # A Transverse Mercator with the parameters of UTM zone 33, whose values lie in a second record.
    values = {3080: 15.0, 3081: 0.0, 3082: 500_000.0, 3083: 0.0, 3092: 0.9996}
    keys = {1024: 1, 2048: 4326, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9001}
    keys |= {key: (34736, 1, place) for place, key in enumerate(values)}
    records = {34736: struct.pack("<5d", *values.values())}
    terrain = ro.read_terrain(write_las(tmp_path / "a.las", SCATTER, keys, records=records))
    moved = pyproj.Transformer.from_crs(terrain.crs, 32633, always_xy=True).transform(*ORIGIN[:2])
    assert moved == pytest.approx(ORIGIN[:2], abs=1e-3)
    with pytest.warns(ro.InputWarning, match="CRS is not understood.*crs="):
        terrain = ro.read_terrain(
            write_las(tmp_path / "b.las", SCATTER, records={2112: b"PROJCS["})
        )
    assert terrain.crs is None


@pytest.mark.parametrize("degrees", [0, 45])
def test_the_cells_of_a_strip_follow_its_points_and_a_sample_finds_a_pit(
    tmp_path, monkeypatch, degrees
):
    monkeypatch.setattr(lidar, "_SAMPLE", 4000)
    along, across = np.random.default_rng(0).uniform(0, [800, 15], (12_000, 2)).T
    places = (along + 1j * across) * np.exp(1j * np.radians(degrees))
    rows = on_plane(places.real, places.imag)
    rows[77, 2] = -999
    with pytest.warns(ro.InputWarning, match="-999"):
        terrain = ro.read_terrain(write_las(tmp_path / "a.las", rows))
    assert 1 <= terrain.cell_size <= 2 and np.nanmin(terrain.read()) > 299.9


# DXF


def drawing(lines=CONTOURS, units=6):
    document = ezdxf.new(units=units)
    for line in lines:
        document.modelspace().add_polyline3d(line.tolist())
    return document


def saved(document, folder, **options):
    document.saveas(folder / "a.dxf", **options)
    return folder / "a.dxf"


def test_sheets_frames_hatches_and_splines_are_no_ground(tmp_path):
    document = drawing(CONTOURS[:-1])
    model = document.modelspace()
    model.add_spline(np.linspace(*CONTOURS[-1], 4).tolist())
    model.add_solid((CORNERS[:3] + np.array([0, 0, 30])).tolist())
    model.add_hatch().paths.add_polyline_path(CORNERS[:, :2].tolist())
    document.paperspace().add_lwpolyline([(0, 0), (420, 0), (420, 297)], close=True)
    assert_is_the_plane(ro.read_terrain(saved(document, tmp_path)))
    zones = ro.read_zones(tmp_path / "a.dxf", forbidden=True)
    assert min(zone.geometry.bounds[0] for zone in zones) > 499_000
    model.add_lwpolyline(
        on_plane([-90, 190, 190, -90], [-9, -9, 109, 109])[:, :2].tolist(), close=True
    )
    with pytest.warns(ro.InputWarning, match="lack x, y or a height"):
        assert_is_the_plane(ro.read_terrain(saved(document, tmp_path)))


@pytest.mark.parametrize("kind", ["polyface", "polymesh", "mesh", "block", "binary"])
def test_meshes_are_faces(tmp_path, kind):
    document = drawing([])
    layout = document.modelspace()
    if kind == "block":
        layout.add_blockref("TIN", (0, 0))
        layout = document.blocks.new("TIN")
    if kind == "polymesh":
        mesh = layout.add_polymesh((2, 2))
        for place, corner in zip([(0, 0), (1, 0), (1, 1), (0, 1)], CORNERS.tolist(), strict=True):
            mesh.set_mesh_vertex(place, corner)
    elif kind == "mesh":
        with layout.add_mesh().edit_data() as mesh:
            mesh.vertices, mesh.faces = CORNERS.tolist(), [[0, 1, 2, 3]]
    else:
        layout.add_polyface().append_faces(CORNERS[[[0, 1, 2], [0, 2, 3]]].tolist())
    terrain = ro.read_terrain(saved(document, tmp_path, fmt="bin" if kind == "binary" else "asc"))
    assert_is_the_plane(terrain)
    assert terrain.reading.taken["faces"] == "the file's own 2"


def test_what_a_drawing_holds_and_nothing_can_read_is_reported(tmp_path):
    document = drawing()
    document.modelspace().add_3dsolid()
    path = saved(document, tmp_path)
    path.write_text(
        path.read_text().replace("ENTITIES\n", "ENTITIES\n0\nAECC_TIN_SURFACE\n8\n0\n", 1)
    )
    with pytest.warns(ro.InputWarning, match="1 AECC_TIN_SURFACE.*explode"):
        ro.read_terrain(path)


def test_the_unit_of_a_drawing(tmp_path):
    local = [line - ORIGIN for line in CONTOURS]
    path = saved(drawing([1000 * line for line in local], units=4), tmp_path)
    with pytest.warns(ro.InputWarning, match=r"\$INSUNITS.*read in mm"):
        assert_is_the_plane(ro.read_terrain(path), 0.001, ORIGIN)
    assert_is_the_plane(ro.read_terrain(path, xy_unit="mm"), 0.001, ORIGIN)
    path = saved(drawing([100 * line for line in local], units=5), tmp_path)
    assert_is_the_plane(ro.read_terrain(path), 0.01, ORIGIN)
    # A new drawing says millimetres, whatever is drawn in it.
    assert_is_the_plane(ro.read_terrain(saved(drawing(units=4), tmp_path)))
    assert_is_the_plane(ro.read_terrain(tmp_path / "a.dxf", crs=32633))


def test_a_drawing_that_says_metres_and_fits_its_crs_only_in_feet(tmp_path):
    origin = ORIGIN - [300_000, 60_000, 0]
    path = saved(drawing([(line - origin) / US_FOOT for line in CONTOURS]), tmp_path)
    with pytest.warns(ro.InputWarning, match="read in us-ft.*xy_unit="):
        assert_is_the_plane(ro.read_terrain(path, crs=2263), US_FOOT, origin)


def test_a_line_at_0_is_a_contour_only_if_the_others_lead_down_to_it(tmp_path):
    document = drawing([])
    for k in range(6):
        document.modelspace().add_lwpolyline(
            [(20 * k, 0), (20 * k, 99)], dxfattribs={"elevation": k}
        )
    assert ro.read_terrain(saved(document, tmp_path)).sample(10, 50) == pytest.approx(0.5)
    document = drawing([line - [0, 0, 296] for line in CONTOURS])
    document.modelspace().add_line((499_900, 5_499_990), (500_200, 5_499_990))
    with pytest.warns(ro.InputWarning, match="2 of its 18 points lack"):
        assert np.nanmin(ro.read_terrain(saved(document, tmp_path)).read()) > 3.99


def test_an_outline_across_low_contours_and_a_shore_on_its_own_layer(tmp_path):
    document = drawing([line - np.array([0, 0, 299]) for line in CONTOURS])
    model = document.modelspace()
    model.add_lwpolyline(on_plane([0, 40, 90], [20, 60, 50])[:, :2].tolist())
    with pytest.warns(ro.InputWarning, match="3 of its 19 points lack"):
        assert np.nanmin(ro.read_terrain(saved(document, tmp_path)).read()) > 0.99
    model.delete_entity(model[-1])
    model.add_lwpolyline(
        on_plane([-25, -100], [0, 100])[:, :2].tolist(), dxfattribs={"layer": "SEA"}
    )
    with pytest.warns(ro.InputWarning, match="'SEA' lie at height 0"):
        ro.read_terrain(path := saved(document, tmp_path))
    assert np.nanmin(ro.read_terrain(path, layer=["0", "SEA"]).read()) < 0.05


@pytest.mark.parametrize("version", ["R12", "R2010"])
def test_classic_polylines_hold_the_height_of_their_vertices(tmp_path, version):
    document = ezdxf.new(version, units=0)
    for line in CONTOURS:
        level = {"elevation": (0, 0, line[0, 2])}
        document.modelspace().add_polyline2d(line[:, :2].tolist(), dxfattribs=level)
    assert_is_the_plane(ro.read_terrain(saved(document, tmp_path)))


def test_faces_with_three_corners(tmp_path):
    tags = [0, "SECTION", 2, "ENTITIES"]
    for face in CORNERS[[[0, 1, 2], [0, 2, 3]]].tolist():
        tags += [0, "3DFACE", 8, "0"]
        tags += [
            t for k in range(3) for axis in range(3) for t in (10 * axis + 10 + k, face[k][axis])
        ]
    text = "\n".join(map(str, [*tags, 0, "ENDSEC", 0, "EOF", ""]))
    assert_is_the_plane(ro.read_terrain(written(tmp_path, "a.dxf", text)))


def test_level_symbols_are_points_and_trees_are_no_ground(tmp_path):
    document = drawing([])
    cross = document.blocks.new("CROSS")
    cross.add_line((-1, 0), (1, 0))
    cross.add_line((0, -1), (0, 1))
    document.blocks.new("TREE").add_3dface([(-1, 0, 0), (1, 1, 0), (0, 0, 9)])
    for k, point in enumerate(SCATTER[:40].tolist()):
        document.modelspace().add_blockref("TREE" if k > 30 else "CROSS", point)
    terrain = ro.read_terrain(saved(document, tmp_path))
    assert_is_the_plane(terrain)
    assert terrain.reading.taken["points"].startswith("31,")


@pytest.mark.parametrize(("x", "told"), [(0, "stray points"), (1e20, "lack x, y or a height")])
def test_a_stray_does_not_make_a_symbol_of_ground_in_a_block(tmp_path, x, told):
    document = drawing([])
    ground = document.blocks.new("GROUND")
    for line in CONTOURS:
        ground.add_polyline3d(line.tolist())
    document.modelspace().add_blockref("GROUND", (0, 0))
    document.modelspace().add_point((x, 0, 300))
    with pytest.warns(ro.InputWarning, match=told):
        assert_is_the_plane(ro.read_terrain(saved(document, tmp_path)))


def test_labels_are_no_zones_and_outlines_may_nearly_close(tmp_path):
    document = drawing([])
    document.modelspace().add_lwpolyline([(0, 0), (50, 0), (50, 50), (0, 50), (0, 0.001)])
    document.modelspace().add_text("Reserve", dxfattribs={"insert": (90, 90)})
    (zone,) = ro.read_zones(saved(document, tmp_path), forbidden=True)
    assert zone.geometry.area == pytest.approx(2500)


def test_square_contours_are_no_faces():
    rings = [shapely.force_3d(shapely.box(-r, -r, r, r), 50 - r / 10) for r in (10, 30, 50, 70)]
    terrain = ro.read_terrain(gpd.GeoDataFrame(geometry=rings))
    assert terrain.sample([20, 40, 60], 0) == pytest.approx([48, 46, 44])


# LandXML


def north_first(points):
    return " ".join(f"{y} {x} {z}" for x, y, z in np.atleast_2d(points))


def landxml(folder, *parts):
    return written(folder, "a.xml", f"<LandXML>{''.join(parts)}</LandXML>")


def surface(points=None, unit=1.0):
    points = points or [f'<P id="{k}">{north_first(p)}</P>' for k, p in enumerate(CORNERS / unit)]
    return f"<Surface><Definition><Pnts>{''.join(points)}</Pnts></Definition></Surface>"


def alignment(more=""):
    line = "<Line><Start>0 0</Start><End>0 100</End></Line>"
    profile = "<Profile><ProfAlign><PVI>0 10</PVI><PVI>100 12</PVI></ProfAlign></Profile>"
    return f'<Alignment name="A"><CoordGeom>{line}</CoordGeom>{more}{profile}</Alignment>'


def test_a_file_without_units_asks_for_them(tmp_path):
    path = landxml(tmp_path, surface(), alignment())
    for read in (ro.read_terrain, ro.read_landxml):
        with pytest.raises(ro.InputError, match=r"a.xml states no unit. Pass xy_unit="):
            read(path)
    assert_is_the_plane(ro.read_terrain(path, xy_unit="m"))
    road = ro.read_landxml(path, xy_unit="ft", z_unit="m", crs=32633)
    assert (road.horizontal.length, road.vertical.heights) == (pytest.approx(30.48), (10, 12))
    assert road.horizontal.source_crs.to_epsg() == 32633


def test_points_by_reference_and_source_data(tmp_path):
    named = [f'<CgPoint name="S{k}">{north_first(p)}</CgPoint>' for k, p in enumerate(CORNERS)]
    points = [f'<P id="{k}" pntRef="S{k}"/>' for k in range(4)]
    assert_is_the_plane(ro.read_terrain(landxml(tmp_path, METRIC, *named, surface(points))))
    with pytest.raises(ro.InputError, match="no point 'S3'"):
        ro.read_terrain(landxml(tmp_path, METRIC, *named[:3], surface(points)))
    contours = "".join(
        f'<Contour elev="{a[2]}"><PntList2D>{a[1]} {a[0]} {b[1]} {b[0]}</PntList2D></Contour>'
        for a, b in CONTOURS
    )
    for data in (
        f"<DataPoints><PntList3D>{north_first(SCATTER)}</PntList3D></DataPoints>",
        f"<Contours>{contours}</Contours>",
    ):
        path = landxml(tmp_path, METRIC, f"<Surface><SourceData>{data}</SourceData></Surface>")
        assert_is_the_plane(ro.read_terrain(path))


def test_the_default_unit_of_elevation_does_not_overrule_feet(tmp_path):
    units = '<Units><Imperial linearUnit="foot" elevationUnit="meter"/></Units>'
    path = landxml(tmp_path, units, surface(unit=0.3048), alignment())
    with pytest.warns(ro.InputWarning, match="elevationUnit.*z_unit="):
        assert_is_the_plane(ro.read_terrain(path), 0.3048)
    with pytest.warns(ro.InputWarning, match="elevationUnit.*z_unit="):
        assert ro.read_landxml(path).vertical.heights[0] == pytest.approx(3.048)
    assert ro.read_landxml(path, z_unit="m").vertical.heights[0] == 10


def test_a_datum_alone_is_no_crs_for_lengths(tmp_path):
    system = f"<CoordinateSystem ogcWktCode='{pyproj.CRS(4269).to_wkt('WKT1_GDAL')}'/>"
    path = landxml(tmp_path, METRIC, system, surface(), alignment())
    for read in (ro.read_terrain, ro.read_landxml):
        with pytest.warns(ro.InputWarning, match="NAD83, is in degrees.*crs="):
            assert read(path).crs is None


def test_a_plan_outside_its_crs_is_reported(tmp_path):
    text = alignment().replace(">0 0<", ">500000 5500000<").replace(">0 100<", ">500000 5500100<")
    with pytest.warns(ro.InputWarning, match="outside the area.*swapped"):
        _ = ro.read_landxml(landxml(tmp_path, METRIC, text), crs=32633).horizontal


def test_a_spiral_that_would_wind_for_ever_is_refused(tmp_path):
    corner = '<InSpiral><Spiral length="2e9"/></InSpiral><Curve1><Curve radius="100"/></Curve1>'
    pis = [f"<AlignPI><PI>{k * k} {k}</PI>{corner * (k == 1)}</AlignPI>" for k in range(3)]
    path = landxml(tmp_path, METRIC, f"<Alignment><AlignPIs>{''.join(pis)}</AlignPIs></Alignment>")
    with pytest.raises(ro.InputError, match="wind round"):
        _ = ro.read_landxml(path).horizontal


@pytest.mark.parametrize("place", ["<End>0 100", "<PVI>100 12"])
def test_a_number_that_would_overflow_is_refused(tmp_path, place):
    path = landxml(tmp_path, METRIC, alignment().replace(place, place.replace("100", "1e308")))
    with pytest.raises(ro.InputError, match="1e308"):
        ro.read_landxml(path).covered()


def test_the_largest_number_may_stand_for_no_height_or_no_radius(tmp_path):
    largest = str(np.finfo(float).max)
    points = [f"<P>{north_first(p)}</P>" for p in [*SCATTER, (*SCATTER[9, :2] + 1, f"-{largest}")]]
    spiral = (
        f'<Spiral rot="ccw" length="40" radiusStart="{largest}" radiusEnd="200">'
        "<Start>0 100</Start><End>1.332 139.960</End></Spiral></CoordGeom>"
    )
    path = landxml(tmp_path, METRIC, surface(points), alignment().replace("</CoordGeom>", spiral))
    assert ro.read_landxml(path).horizontal.length == pytest.approx(140, abs=1e-3)
    with pytest.warns(ro.InputWarning, match="taken as nodata"):
        assert_is_the_plane(ro.read_terrain(path))


def test_stations_that_count_down_go_in_and_out(tmp_path):
    warnings.filterwarnings("ignore", ".*has station equations")
    equations = (
        '<StaEquation staInternal="40" staAhead="905" staIncrement="decreasing"/>'
        '<StaEquation staBack="865" staAhead="10"/>'
    )
    road = ro.read_landxml(landxml(tmp_path, METRIC, alignment(equations)))
    stationing = road.stationing
    assert stationing.at([30, 40, 70, 90]).tolist() == [30, 905, 875, 20]
    assert stationing.back_at(80) == 865
    assert stationing.multiples(20, 100) == pytest.approx([0, 20, 45, 65, 90])
    assert stationing.between(50, 100).at([0, 20, 40]).tolist() == [895, 875, 20]
    terrain = ro.Terrain.from_array(np.full((20, 40), 10.0), 5, origin=(-50, -50))
    for begin in (0, 50):
        plan, profile = (part.between(begin, 100) for part in road.covered())
        result = ro.evaluate(ro.ProfileProblem(terrain=terrain, horizontal=plan), vertical=profile)
        again = ro.read_landxml(ro.write(result, tmp_path / "b.xml")).stationing
        assert again.at(np.array([60, 90]) - begin) == pytest.approx([885, 20])
