"""A project comes out in the coordinates, the unit and the stations in which it went in."""

import ezdxf
import geopandas as gpd
import ifcopenshell
import ifcopenshell.api.alignment as layouts
import ifcopenshell.util.element
import ifcopenshell.util.unit
import ifcopenshell.validate
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from lxml import etree

import roadopt as ro
from roadopt.cli import main
from tests.examples import EXAMPLES

# Indiana East, in US survey feet
FT = 1200 / 3937
STATE_PLANE = 2965
EAST, NORTH = 400_000, 1_700_000
#: 3,000 ft east, a quarter circle of 1,000 ft to the left, and 2,000 ft north.
LENGTH = 5000 + 500 * np.pi
PROJECT = f"""<LandXML><Units><Imperial linearUnit="USSurveyFoot"/></Units>
<Alignments><Alignment name="A" staStart="1250"><CoordGeom>
<Line><Start>{NORTH} {EAST}</Start><End>{NORTH} {EAST + 3000}</End></Line>
<Curve rot="ccw"><Start>{NORTH} {EAST + 3000}</Start><Center>{NORTH + 1000} {EAST + 3000}</Center>
<End>{NORTH + 1000} {EAST + 4000}</End></Curve>
<Line><Start>{NORTH + 1000} {EAST + 4000}</Start><End>{NORTH + 3000} {EAST + 4000}</End></Line>
</CoordGeom><StaEquation staInternal="3250" staBack="3250" staAhead="10000"/>
<Profile><ProfAlign name="P"><PVI>1250 800</PVI><ParaCurve length="600">4250 812</ParaCurve>
<PVI>{1250 + LENGTH} 800</PVI></ProfAlign></Profile></Alignment></Alignments></LandXML>"""
MM = 0.001 / FT


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "project.xml").write_text(PROJECT)
    grid = {
        "transform": rasterio.Affine(50, 0, EAST - 1000, 0, -50, NORTH + 4000),
        "crs": STATE_PLANE,
    }
    with rasterio.open(
        folder / "dem.tif", "w", width=120, height=100, count=1, dtype="float32", **grid
    ) as file:
        file.write(np.full((1, 100, 120), 800, np.float32))
    return folder


@pytest.fixture(scope="module")
def terrain(folder):
    return ro.read_terrain(folder / "dem.tif", z_unit="us-ft")


@pytest.fixture(scope="module")
def project(folder, terrain):
    alignment = ro.read_landxml(folder / "project.xml")
    with pytest.warns(ro.InputWarning, match="equations"):
        plan = alignment.horizontal
    road = ro.RoadSpec.standard("aashto", design_speed_kmh=60)
    problem = ro.ProfileProblem(terrain=terrain, horizontal=plan, road=road, drainage=None)
    assert abs(problem.horizontal.length - LENGTH * FT) > 0.2  # the working grid has another scale
    return ro.evaluate(problem, vertical=alignment.vertical)


def as_drawn(along):
    """The x, y and z in feet, at feet from the start."""
    turned = np.clip((along - 3000) / 1000, 0, np.pi / 2)
    x = EAST + np.minimum(along, 3000) + 1000 * np.sin(turned)
    y = NORTH + 1000 * (1 - np.cos(turned)) + np.maximum(along - 3000 - 500 * np.pi, 0)
    into = np.clip(along - 2700, 0, 600)
    change = -12 / (LENGTH - 3000) - 0.004
    z = 800 + 0.004 * along + change * (into**2 / 1200 + np.maximum(along - 3300, 0))
    return np.column_stack([x, y, z])


def along(stations):
    return np.where(stations < 10_000 - MM, stations - 1250, stations - 8000)


@pytest.mark.parametrize("part", ["stations", "set_out"])
def test_tables_have_the_drawings_stations_and_coordinates(project, tmp_path, part):
    table = pd.read_csv(ro.write(project, tmp_path / "a.csv", part=part, crs="source"))
    assert np.abs(table[["x", "y", "z"]].values - as_drawn(along(table["station"]))).max() < MM
    assert table["station"].iloc[-1] == pytest.approx(8000 + LENGTH, abs=MM)
    assert {"12+50.00", "32+00.00", "100+00.00", "100+50.00"} <= set(table["label"])
    assert table["ground"].values == pytest.approx(800, abs=MM)


def test_a_workbook_is_in_feet_and_cubic_yards(project, tmp_path):
    path = ro.write(
        ro.load(ro.write(project, tmp_path / "a.json")), tmp_path / "a.xlsx", crs=STATE_PLANE
    )
    assert {"slope_stakes", "structures", "quantities"} <= set(
        openpyxl.load_workbook(path).sheetnames
    )
    tables = pd.read_excel(path, None)
    assert tables["curves"].loc[0, ["station", "radius"]].tolist() == pytest.approx(
        [11_000, 1000], abs=MM
    )
    assert tables["vertical_curves"].iloc[0, :3].tolist() == pytest.approx(
        [11_000, 812, 600], abs=MM
    )
    fill = tables["quantities"].set_index("item").loc["fill"]
    assert (fill["unit"], fill["quantity"]) == (
        "yd³",
        pytest.approx(project.fill_volume / 0.76456, rel=1e-4),
    )
    assert fill["quantity"] * fill["price"] == pytest.approx(project.costs["fill"])
    first = tables["slope_stakes"].iloc[0]
    assert (first["x"], first["y"]) == pytest.approx((EAST, NORTH - first["offset"]), abs=MM)


def test_landxml_comes_back_as_it_went_in(project, tmp_path):
    root = etree.parse(ro.write(project, tmp_path / "a.xml", crs="source"))
    given = etree.fromstring(PROJECT)
    for tag in ("Start", "Center", "End", "PVI", "ParaCurve"):
        old, new = (
            [node.text.split() for node in file.iterfind(f".//{{*}}{tag}")]
            for file in (given, root)
        )
        assert np.abs(np.array(old, float) - np.array(new, float)).max() < MM
    equation = root.find(".//{*}StaEquation")
    found = [float(equation.get(name)) for name in ("staInternal", "staBack", "staAhead")]
    assert found == pytest.approx([3250, 3250, 10_000], abs=MM)
    assert root.find(".//{*}Imperial").get("linearUnit") == "USSurveyFoot"
    assert ro.read_landxml(tmp_path / "a.xml").stationing.start == pytest.approx(1250)


def test_landxml_in_feet_is_valid(project, data, tmp_path):
    schema = etree.XMLSchema(etree.parse(data / "landxml/LandXML-1.2.xsd"))
    assert schema.validate(etree.parse(ro.write(project, tmp_path / "a.xml", crs="source"))), (
        schema.error_log
    )


def test_maps_and_rasters_are_in_feet_and_say_so(project, tmp_path):
    line = gpd.read_file(ro.write(project, tmp_path / "a.gpkg", crs="source"), layer="centreline")
    ends = as_drawn(np.array([0, LENGTH]))
    assert line.crs.to_epsg() == STATE_PLANE
    assert np.abs(np.array(line.geometry[0].coords)[[0, -1]] - ends).max() < MM
    drawing = ezdxf.readfile(ro.write(project, tmp_path / "a.dxf", crs="source"))
    (plan,) = drawing.modelspace().query('LWPOLYLINE[layer=="ALIGNMENT"]')
    assert drawing.units == 21 and plan[1][:2] == pytest.approx((EAST + 3000, NORTH), abs=MM)
    assert "13+00" in {text.dxf.text for text in drawing.modelspace().query("TEXT")}
    with rasterio.open(ro.write(project, tmp_path / "a.tif", part="ground", crs="source")) as file:
        assert next(file.sample([(EAST + 2000, NORTH)]))[0] == pytest.approx(808, abs=0.2)
    back = ro.read_terrain(tmp_path / "a.tif")  # it needs no z_unit
    assert back.sample(*back.to_working((EAST + 2000, NORTH + 200))) == pytest.approx(
        800 * FT, abs=1e-3
    )


def evaluated(file, stations):
    """The points of an IFC file's curve in metres, as ifcopenshell finds them."""
    curve = layouts.get_curve(file.by_type("IfcAlignment")[0])
    return np.array([layouts.evaluate_representation(curve, float(s))[3, :3] for s in stations])


@pytest.mark.slow
def test_ifc_is_valid_and_in_the_projects_own_coordinates(project, tmp_path):
    file = ifcopenshell.open(ro.write(project, tmp_path / "a.ifc", crs="source"))
    log = ifcopenshell.validate.json_logger()
    ifcopenshell.validate.validate(file, log, express_rules=True)
    assert not log.statements
    feet = np.linspace(0, LENGTH - MM, 40)
    assert np.abs(evaluated(file, feet * FT) / FT - as_drawn(feet)).max() < MM
    assert ifcopenshell.util.unit.calculate_unit_scale(file) == pytest.approx(FT, rel=1e-9)
    assert file.by_type("IfcProjectedCRS")[0].Name == f"EPSG:{STATE_PLANE}"
    stations = [
        ifcopenshell.util.element.get_pset(r, "Pset_Stationing", "Station")
        for r in file.by_type("IfcReferent")
    ]
    assert stations == pytest.approx([1250, 10_000])


@pytest.mark.parametrize("name", ["highway", "switchback"])
def test_ifc_follows_spirals_and_hairpins(request, name, tmp_path):
    road = request.getfixturevalue(name)
    file = ifcopenshell.open(ro.write(road, tmp_path / "a.ifc"))
    table = road.stations(47)[:-1]
    assert np.abs(evaluated(file, table["station"]) - table[["x", "y", "z"]].values).max() < 1e-3
    for curve in file.by_type("IfcCompositeCurve"):
        assert "DISCONTINUOUS" not in [segment.Transition for segment in curve.Segments[:-1]]


def test_estacas_count_from_the_problems_own_start(road, tmp_path):
    counted = road.replace(
        problem=road.problem.replace(stationing=ro.Stationing(start=400, station_length=20))
    )
    table = pd.read_csv(ro.write(counted, tmp_path / "a.csv"))
    assert table.loc[3, ["station", "label"]].tolist() == [30, "21+10.000"]


def test_degrees_and_other_jobs(road, tmp_path):
    table = pd.read_csv(ro.write(road, tmp_path / "a.csv", crs=4326))
    expected = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(
        *road.horizontal.points[0]
    )
    assert table.loc[0, ["x", "y", "z"]].tolist() == pytest.approx(
        [*expected, road.vertical.heights[0]]
    )
    problem = ro.PathProblem(
        terrain=road.problem.terrain, start=road.problem.start, end=road.problem.end
    )
    path = ro.solve(problem)
    feet = "+proj=utm +zone=33 +units=ft"
    table = pd.read_csv(ro.write(path, tmp_path / "a.csv", crs=feet))[["station", "x", "y", "z"]]
    assert table.values * 0.3048 == pytest.approx(
        path.stations()[["station", "x", "y", "z"]].values
    )
    with rasterio.open(ro.write(ro.cost_surface(problem), tmp_path / "a.tif", crs=feet)) as file:
        assert next(file.sample([np.array(path.line.coords[0][:2]) / 0.3048]))[0] == pytest.approx(
            path.objective
        )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.xml", {"crs": 4326}, "true to scale"),
        ("a.pdf", {"crs": 3857}, "true to scale"),
        ("a.kml", {"crs": "source"}, "longitude and latitude"),
        ("a.json", {"crs": "source"}, "Leave crs= out"),
        ("a.csv", {"crs": "nonsense"}, "not a CRS"),
        ("a.csv", {"scale": 500}, "scale applies"),
        ("a.pdf", {"scale": "1:1000"}, "one number"),
        ("a.csv", {"unit": "yd"}, "'us-ft'"),
        ("a.csv", {"step": 0}, "greater than 0"),
        ("a.tif", {"part": "roof"}, "cut_fill, ground"),
    ],
)
def test_an_option_that_cannot_be_met_is_refused(road, tmp_path, name, options, message):
    with pytest.raises(ro.InputError, match=message):
        ro.write(road, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_feet_need_no_crs(switchback, tmp_path):
    table = pd.read_csv(ro.write(switchback, tmp_path / "a.csv", unit="ft", step=100))
    assert table["label"][1] == "1+00.00"
    assert table.loc[1, ["x", "y", "z"]].values * 0.3048 == pytest.approx(
        [80.48, 185, 80 + 0.035 * 30.48]
    )


def test_a_crs_of_another_place_is_reported(road, tmp_path):
    with pytest.warns(ro.InputWarning, match="outside the area"):
        ro.write(road, tmp_path / "a.csv", crs=STATE_PLANE)


def test_an_equation_names_both_stations(project):
    assert project.set_out().query("point.str.startswith('Equation')")["label"].tolist() == [
        "100+00.00"
    ]
    assert ro.Stationing(unit="ft").value_of("-12+50.5") == -1250.5


def test_without_a_crs_nothing_is_converted(switchback, tmp_path):
    for result, message in (
        (switchback, "not tied"),
        (ro.solve(EXAMPLES["AllocationProblem"]()), "no coordinates"),
    ):
        with pytest.raises(ro.InputError, match=message):
            ro.write(result, tmp_path / "a.csv", crs=4326)


def test_every_form_of_a_point_gives_the_same_place(terrain, tmp_path):
    layer = gpd.GeoDataFrame(
        {"name": ["gate"]}, geometry=[shapely.Point(EAST, NORTH)], crs=STATE_PLANE
    )
    layer.to_crs(4326).to_file(tmp_path / "gate.gpkg")
    lon, lat = layer.to_crs(4326).geometry[0].coords[0]
    forms = [
        ro.LonLat(lon, lat),
        {"lon": lon, "lat": lat},
        layer.geometry[0],
        layer.iloc[0],
        tmp_path / "gate.gpkg",
    ]
    for form in forms:
        problem = ro.AlignmentProblem(terrain=terrain, start=form, end=(EAST + 900, NORTH))
        assert problem.start == pytest.approx((EAST, NORTH), abs=MM)
        other = problem.replace(start=(EAST - 500, NORTH), via=[form])
        assert other.via[0] == pytest.approx((EAST, NORTH), abs=MM)
    assert problem.replace(start=ro.LonLat(lon, lat, 250)).start_height == 250
    with pytest.raises(ValueError, match="longitude first"):
        problem.replace(start=ro.LonLat(lat, lon))
    with pytest.raises(ValueError, match="no CRS"):
        EXAMPLES["PathProblem"]().replace(start=ro.LonLat(lon, lat))


def test_the_command_line_takes_degrees_and_files_and_writes_feet(folder, tmp_path):
    gate = gpd.GeoSeries([shapely.Point(EAST, NORTH)], crs=STATE_PLANE).to_crs(4326)
    gpd.GeoSeries([shapely.Point(EAST + 1000, NORTH)], crs=STATE_PLANE).to_file(
        tmp_path / "end.gpkg"
    )
    points = ["--start", f"{gate[0].y}N", f"{-gate[0].x}W", "--end", str(tmp_path / "end.gpkg")]
    output = [
        "-o",
        str(tmp_path / "a.csv"),
        "-o",
        str(tmp_path / "a.kml"),
        "--output-crs",
        "source",
    ]
    run = CliRunner().invoke(
        main, ["path", *points, str(folder / "dem.tif"), "--z-unit", "us-ft", *output]
    )
    assert run.exit_code == 0, run.output
    ends = pd.read_csv(tmp_path / "a.csv")[["x", "y", "z"]].values[[0, -1]]
    assert np.abs(ends - [(EAST, NORTH, 800), (EAST + 1000, NORTH, 800)]).max() < 36  # half a cell


@pytest.mark.parametrize(
    ("crs", "name", "datum"),
    [
        ("EPSG:25833", "EPSG:25833", None),
        ("EPSG:25833+7837", "EPSG:25833", "Deutsches Haupthoehennetz 2016"),
        ("EPSG:5556", "EPSG:5556", "Deutsches Haupthoehennetz 1992"),
    ],
)
def test_every_shape_of_an_ifc_file_is_on_the_map_and_its_datum(road, crs, name, datum, tmp_path):
    file = ifcopenshell.open(ro.write(road, tmp_path / "林道.ifc", crs=crs))
    [conversion] = file.by_type("IfcMapConversion")
    shapes = file.by_type("IfcShapeRepresentation")
    assert {shape.ContextOfItems.ParentContext for shape in shapes} == {conversion.SourceCRS}
    target = conversion.TargetCRS
    assert (target.Name, target.VerticalDatum) == (name, datum)
    assert "1989" in target.GeodeticDatum
    assert file.by_type("IfcAlignment")[0].Name == "林道"
