"""Ground as surveyors deliver it. A warning that is not awaited fails."""

import gzip

import ezdxf
import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from lxml import etree
from scipy.interpolate import griddata

import roadopt as ro
from tests.street_files import written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
CORNERS = [(0, 0), (100, 0), (100, 100), (0, 100)]
US_FOOT = 1200 / 3937
PROBES = np.random.default_rng(0).uniform(15, 85, (2, 50))


def plane(x, y):
    return 10 + 0.1 * x + 0.05 * y


def assert_is_the_plane(terrain, tolerance=1e-6):
    assert terrain.sample(*PROBES) == pytest.approx(plane(*PROBES), abs=tolerance)


def landxml(faces="<F>1 2 3</F><F>1 3 4</F>", unit="meter", names=("EG",)):
    points = "".join(
        f'<P id="{k}">{y} {x} {plane(x, y)}</P>' for k, (x, y) in enumerate(CORNERS, 1)
    )
    body = f"<Definition><Pnts>{points}</Pnts><Faces>{faces}</Faces></Definition>"
    surfaces = "".join(f'<Surface name="{name}">{body}</Surface>' for name in names)
    return f'<LandXML><Units><Metric linearUnit="{unit}"/></Units>{surfaces}</LandXML>'


def test_a_landxml_surface(tmp_path):
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress(landxml().encode()))
    assert_is_the_plane(ro.read_terrain(tmp_path / "a.xml.gz"))
    path = written(tmp_path, "a.xml", landxml('<F>1 2 3</F><F i="1">1 3 4</F>', names="AB"))
    with pytest.raises(ro.InputError, match="name="):
        ro.read_terrain(path)
    heights = ro.read_terrain(path, name="B", cell_size=2).sample([70, 30], [30, 70])
    assert heights == pytest.approx([18.5, np.nan], nan_ok=True)
    feet = ro.read_terrain(written(tmp_path, "b.xml", landxml(unit="USSurveyFoot")))
    assert feet.sample(*feet.to_working((50, 50))) == pytest.approx(17.5 * US_FOOT)


@pytest.mark.parametrize(
    ("name", "heading", "row", "options"),
    [
        ("a.csv", "Point,Northing,Easting,Elevation\n", "7,{y},{x},{z}\n", {}),
        ("a.csv", "", "7,{y},{x},{z},GND\n", {"columns": "PNEZD"}),
        ("site_penzd.txt", "", "7 {x} {y} {z} top of bank\n", {}),
        ("a.xyz", "", "{x} {y} {z}\n", {}),
        ("a.csv", "Survey\nR;H;K\n", "{x};{y};{z}\n", {"columns": {"x": "R", "y": "H", "z": "K"}}),
    ],
)
def test_points(tmp_path, name, heading, row, options):
    points = [*CORNERS, *np.random.default_rng(1).uniform(0, 100, (20, 2))]
    text = heading + "".join(row.format(x=x, y=y, z=plane(x, y)) for x, y in points)
    text = text.replace(".", ",") if ";" in row else text
    assert_is_the_plane(ro.read_terrain(written(tmp_path, name, text), **options))


def test_points_whose_order_is_open_are_refused(tmp_path):
    with pytest.raises(ro.InputError, match="columns='PNEZD'"):
        ro.read_terrain(written(tmp_path, "a.csv", "1,0,0,10,A\n2,0,9,11,A\n3,9,9,12,A\n"))
    with pytest.raises(ro.InputError, match="Name those of x, y and z"):
        ro.read_terrain(
            written(tmp_path, "b.csv", "Point,Northing,Easting\n1,0,0\n2,0,9.5\n3,9,9\n")
        )


def test_unsurveyed_ground_between_points_is_unknown():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 4000))
    table = pd.DataFrame({"x": x, "y": y, "z": plane(x, y)})[np.abs(x - 50) > 20]
    layer = gpd.GeoDataFrame(table[["z"]], geometry=shapely.points(table[["x", "y"]]))
    for source in (table, layer):
        heights = ro.read_terrain(source).sample([20, 50], [50, 50])
        assert heights == pytest.approx([14.5, np.nan], nan_ok=True)
    assert_is_the_plane(ro.read_terrain(table, max_gap=60))


def test_faces_and_contours_in_dxf(tmp_path):
    faces = ezdxf.new()
    contours = ezdxf.new()
    faces.modelspace().add_3dface([(x, y, plane(x, y)) for x, y in CORNERS])
    for z in range(10, 26):
        ends = [(10 * (z - 10), 0), (10 * (z - 10) - 50, 100)]
        contours.modelspace().add_lwpolyline(ends, dxfattribs={"elevation": z, "layer": "C"})
    contours.modelspace().add_lwpolyline(CORNERS, dxfattribs={"layer": "FRAME"})
    contours.modelspace().add_text("12", dxfattribs={"insert": (40, 40), "layer": "C"})
    for drawing in (faces, contours):
        drawing.saveas(tmp_path / "a.dxf")
        assert_is_the_plane(ro.read_terrain(tmp_path / "a.dxf"))


def test_contours_leave_no_terraces_on_a_spur():
    y = np.linspace(-40, 40, 81)
    lines = [np.column_stack([60 * z - y**2 / 4, y]) for z in range(12)]
    frame = gpd.GeoDataFrame({"ELEV": range(12)}, geometry=shapely.linestrings(lines))
    crest = ro.read_terrain(frame, cell_size=1).sample(np.arange(120, 300), 0)
    assert (np.diff(crest[::6]) > 0).all()
    assert crest == pytest.approx(np.arange(120, 300) / 60, abs=0.45)


def write_lidar(path, x, y, is_ground):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales = [0.001] * 3
    header.offsets = [500_000, 0, 0]
    header.add_crs(pyproj.CRS(32633))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = x + 500_000, y, plane(x, y) + 20 * ~is_ground
    cloud.classification = np.where(is_ground, 2, 5)
    cloud.write(path)


def test_lidar_tiles_give_the_ground_as_one_file_does(tmp_path):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 100, (2, 20_000))
    is_ground = rng.random(20_000) < 0.5
    write_lidar(tmp_path / "whole.laz", x, y, is_ground)
    (tmp_path / "tiles").mkdir()
    for k, part in enumerate((x < 40, x >= 40)):
        write_lidar(tmp_path / f"tiles/{k}.las", x[part], y[part], is_ground[part])
    whole, tiled = (
        ro.read_terrain(tmp_path / n, cell_size=0.3, max_gap=9) for n in ("whole.laz", "tiles")
    )
    assert whole.sample(PROBES[0] + 500_000, PROBES[1]) == pytest.approx(plane(*PROBES), abs=1e-3)
    assert np.allclose(tiled.read(), whole.read(), atol=1e-9, equal_nan=True)
    assert whole.crs.to_epsg() == 32633
    write_lidar(tmp_path / "trees.las", x, y, x < 0)
    with pytest.raises(ro.InputError, match="Classify"):
        ro.read_terrain(tmp_path / "trees.las")


def test_a_wider_terrain_fills_in_round_a_strip_without_a_step():
    strip = ro.Terrain.from_array(np.full((10, 100), 101.0), 1, origin=(100, 145))
    wider = ro.Terrain.from_array(np.full((30, 30), 100.0), 10)
    across = strip.filled_from(wider, margin=60).sample(150, np.arange(150, 210))
    assert (across[:4].tolist(), across[-1]) == ([101] * 4, 100)
    assert np.abs(np.diff(across)).max() < 0.04
    with pytest.warns(ro.InputWarning, match="datums"):
        strip.filled_from(ro.Terrain.from_array(np.full((30, 30), 70.0), 10))


@pytest.mark.parametrize(
    ("road", "surface", "metres"),
    [
        ("landxml/inframodel_M3_road.xml", "m3/M3_top_surface.xml", 0.015),
        (
            "survey/indot/PR_Twin_Branch_section_alignment.xml",
            "indot/Twin_Branch_combined_tin.xml",
            0.015,
        ),
    ],
)
def test_real_profiles_lie_on_their_finished_surfaces(data, road, surface, metres):
    terrain = ro.read_terrain(data / "survey" / surface, cell_size=0.25)
    plan, profile = ro.read_landxml(data / road).covered()
    stations = plan.stations(5)
    misses = terrain.sample(*plan.at(stations)[:2]) - profile.at(stations)
    assert np.isfinite(misses).sum() > 50
    assert np.nanmedian(np.abs(misses)) < metres


def test_carlsons_own_ground_sections_and_end_areas(data):
    path = data / "landxml/carlson_MiddleCalmarRoad_v1.1.xml"
    foot = 1200 / 3937
    terrain = ro.read_terrain(path, name="EXISTING", cell_size=0.25)
    plan = ro.read_landxml(path, name="MIDDLE CALMAR ROAD").horizontal
    root = etree.parse(path)

    def sections(kind):
        for cross in root.iterfind(f".//{{*}}CrossSects[@name='MIDDLE CALMAR ROAD-{kind}']/*"):
            if 750 <= float(cross.get("sta")) <= 1550:
                own = [s for s in cross if not s.get("name").startswith("SUBGRADE")]
                points = [s.findtext("{*}PntList2D").split() for s in own]
                yield cross, foot * float(cross.get("sta")), foot * np.array(points, float).T

    misses = []
    for _, station, (right, z) in sections("EX"):
        x, y, heading, _ = plan.at(station)
        misses += list(terrain.sample(x + right * np.sin(heading), y - right * np.cos(heading)) - z)
    assert len(misses) > 1000 and np.nanmedian(np.abs(misses)) < 0.005
    stations, levels, cut, fill = np.array(
        [
            (station, z[np.abs(right).argmin()], cross.get("areaCut"), cross.get("areaFill"))
            for cross, station, (right, z) in sections("FN")
        ],
        float,
    ).T
    section = ro.TypicalSection(
        lane_width=12 * foot,
        shoulder_width=6 * foot,
        pavement_depth=14 / 12 * foot,
        ditch_depth=0,
        topsoil_depth=0,
        walls=False,
        vehicle=None,
    )
    road = ro.RoadSpec(section=section, cut_slope=1 / 3, fill_slope=1 / 3)
    profile = ro.VerticalAlignment(
        stations=stations - stations[0], heights=levels, curve_lengths=[0] * (len(levels) - 2)
    )
    problem = ro.ProfileProblem(
        terrain=terrain,
        horizontal=plan.between(*stations[[0, -1]]),
        road=road,
        costs=ro.UnitCosts.planning(),
    )
    found = ro.evaluate(problem, vertical=profile)
    stated = np.trapezoid([cut, fill], stations) * foot**2
    assert [found.cut_volume, found.fill_volume] == pytest.approx(stated, rel=0.1)


def test_real_points(data):
    path = data / "survey/points/topo0_pnezd.asc"
    _, north, east, z = np.loadtxt(path, delimiter=",", usecols=range(4)).T
    with pytest.warns(ro.InputWarning, match="583.021 is an outlier"):  # a hydrant at 683
        terrain = ro.read_terrain(path)
    x, y = np.meshgrid(terrain.elevation["x"] - east[0], terrain.elevation["y"] - north[0])
    misses = terrain.read() - griddata((east - east[0], north - north[0]), z, (x, y))
    assert np.isfinite(misses).mean() > 0.3
    assert np.nanmax(np.abs(misses)) < 0.01
    assert "the file's own 4" in str(ro.read_terrain(path.with_name("tinytin_3dface.dxf")))
    cloud = laspy.read(data / "survey/points/Topography.laz")
    x, y, z = cloud.xyz[cloud.classification == 2].T
    misses = ro.read_terrain(data / "survey/points/Topography.laz").sample(x, y) - z
    assert np.nanmedian(np.abs(misses)) < 0.1
