"""What a surveyor or a machine takes from a road: stakes, lines and surfaces."""

import zipfile

import ezdxf
import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import roadopt as ro
from tests.scenes import flat, surface
from tests.standard_scenes import given_road

STRAIGHT = ro.HorizontalAlignment([(50, 200), (350, 200)])


@pytest.fixture(scope="module")
def bench():
    """A forest road that runs east at ground level, across a slope that rises northward by 20%."""
    hillside = surface(lambda x, y: 60 + 0.2 * y, 400, 400, crs=32633)
    road = ro.RoadSpec.standard("forest", section={"walls": False})
    return given_road(hillside, road, STRAIGHT, 100, drainage=None)


def closed_form(road):
    """The offset and height of the catch point on the left, and on the right."""
    spec = road.problem.road
    section = road.problem.road.section
    hinge = 2.5 + 0.25 / (spec.fill_slope - 0.04)
    shoulder = 100 - 0.25 - 0.04 * hinge
    stripped = 100 - section.topsoil_depth
    ditch = hinge + 0.3 / spec.fill_slope
    left = (stripped - (shoulder - 0.3) + ditch) / (1 - 0.2)
    right = (shoulder + spec.fill_slope * hinge - stripped) / (spec.fill_slope - 0.2)
    return (-left, stripped + 0.2 * left), (right, stripped - 0.2 * right)


def test_slope_stakes_match_the_closed_form(bench):
    stakes = bench.slope_stakes(100)
    assert stakes["label"].unique().tolist() == ["0+000.000", "0+100.000", "0+200.000", "0+300.000"]
    assert stakes["kind"].tolist() == ["cut", "fill"] * 4 and not stakes["covered"].any()
    assert stakes[["offset", "z"]].values == pytest.approx(
        np.tile(closed_form(bench), (4, 1)), abs=1e-4
    )
    assert stakes["x"].values == pytest.approx(50 + stakes["station"].values)
    assert stakes["y"].values == pytest.approx(200 - stakes["offset"].values)
    assert (np.sign(stakes["depth"]) == [-1, 1] * 4).all()


def test_the_main_points_have_their_names_and_places():
    plan = ro.HorizontalAlignment([(20, 20), (320, 20), (320, 320)], [100], [40])
    table = given_road(flat(), ro.RoadSpec.forest(), plan, 100).set_out().set_index("point")
    assert [name for name in table.index if name] == ["Start", "TS", "SC", "CS", "ST", "End"]
    assert table.loc["ST", "station"] - table.loc["TS", "station"] == pytest.approx(50 * np.pi + 40)
    turned = np.degrees(40 / (2 * 100))
    assert table.loc[["TS", "SC", "CS"], "bearing_deg"].tolist() == pytest.approx(
        [90, 90 - turned, turned]
    )


def test_structures_and_other_legs_are_named_at_their_stakes(highway, switchback):
    assert set(highway.slope_stakes()["kind"]) >= {"cut", "fill", "bridge", "tunnel"}
    covered = switchback.slope_stakes().query("covered")
    assert len(covered) and (np.abs(covered["y"] - 200) < 15).all()  # only between the legs


@given(
    st.floats(-500, 5000),
    st.floats(50, 900),
    st.floats(-300, 9000),
    st.sampled_from(["m", "us-ft"]),
)
def test_stakes_fall_on_round_stations_on_both_sides_of_an_equation(start, place, ahead, unit):
    stationing = ro.Stationing(start=start, equations=[(place, ahead)], unit=unit)
    at = stationing.multiples(20, 1000)
    assert stationing.at(at) / 20 == pytest.approx(np.round(stationing.at(at) / 20), abs=1e-6)
    steps = np.diff([0, *at, 1000]) / (1 if unit == "m" else 1200 / 3937)
    assert steps.min() >= 0 and steps.max() < 40 and (steps > 20.001).sum() <= 1


def test_dxf_has_the_edges_ditches_and_catch_lines_in_3d(bench, tmp_path):
    space = ezdxf.readfile(ro.write(bench, tmp_path / "a.dxf")).modelspace()
    found = {
        layer: [
            np.array(list(line.points()))[:, 1:]
            for line in space.query(f'POLYLINE[layer=="{layer}"]')
        ]
        for layer in ("EDGES", "DITCHES", "CATCH_LINES")
    }
    assert [line[0].tolist() for line in found["EDGES"]] == [[202.5, 99.9], [197.5, 99.9]]
    assert len(found["DITCHES"]) == 1 and (found["DITCHES"][0][:, 0] > 203).all()
    for line, (offset, z) in zip(found["CATCH_LINES"], closed_form(bench), strict=True):
        assert np.abs(line - (200 - offset, z)).max() < 1e-4


@pytest.mark.parametrize("name", ["switchback", "highway"])
def test_the_surface_is_one_layer_that_holds_the_bills_volumes(request, name, tmp_path):
    road = request.getfixturevalue(name)
    tin = road.design_surface.tin
    faces = shapely.polygons(tin.points[tin.faces])
    assert shapely.area(faces).sum() == pytest.approx(shapely.union_all(faces).area, rel=1e-6)
    assert shapely.area(faces).sum() == pytest.approx(road.footprint.area, rel=0.02)
    built = road.built_ground(0.5)
    change = built.values - road.problem.terrain.sample(*np.meshgrid(built.x, built.y))
    section = road.problem.road.section
    stated = road.quantities.set_index("item")["quantity"]
    paved = road.stations(1).query("not on_bridge and not in_tunnel")["width"].sum()
    added = road.fill_volume - road.cut_volume - stated["topsoil"] + paved * section.pavement_depth
    assert np.nansum(change) / 4 == pytest.approx(
        added, abs=0.02 * (road.fill_volume + road.cut_volume)
    )


def test_landxml_has_the_surface_the_sections_and_the_banking(highway, tmp_path):
    path = ro.write(highway, tmp_path / "a.xml")
    table = highway.stations(7)[1:-1]
    heights = ro.read_terrain(path, cell_size=0.5).sample(table["x"], table["y"])
    in_open = ~table["in_tunnel"].to_numpy()
    assert np.nanmax(np.abs(heights - table["z"])[in_open]) < 0.02
    assert np.isnan(heights[~in_open]).all() and np.isnan(heights[in_open]).sum() <= 2
    (banked,) = ro.read_landxml(path).banking.itertuples()
    assert banked[1:] == pytest.approx(tuple(highway.banking().iloc[0]), abs=1e-6)
    outer = highway.stations_at(banked[1:-1])["cross_slope_right"]  # it turns left
    assert outer.tolist() == pytest.approx(
        [-0.02, 0, -banked.rate, -banked.rate, 0, -0.02], abs=1e-6
    )
    sections = etree.parse(ro.write(highway, path, step=0.5)).findall(".//{*}CrossSect")
    stations, cut, fill = np.array(
        [[s.get(k) for k in ("sta", "areaCut", "areaFill")] for s in sections], float
    ).T
    volumes = np.trapezoid([cut, fill], stations)
    assert volumes == pytest.approx([highway.cut_volume, highway.fill_volume], rel=0.03)


def test_the_tif_has_the_road_in_its_ground(bench, tmp_path):
    with rasterio.open(ro.write(bench, tmp_path / "a.tif", part="ground")) as file:
        assert file.units == ("m",) or file.tags()["units"] == "m"
    built = ro.read_terrain(tmp_path / "a.tif")
    assert built.sample([200, 200, 200], [201.25, 250, 150]) == pytest.approx(
        [99.95, 110, 90], abs=0.02
    )


@pytest.mark.parametrize("suffix", ["kml", "kmz"])
def test_kml_reads_back_in_longitude_and_latitude(road, tmp_path, suffix):
    path = ro.write(road, tmp_path / f"a.{suffix}")
    if suffix == "kmz":
        path = zipfile.ZipFile(path).extract("doc.kml", tmp_path)
    line, marks, area = (
        gpd.read_file(path, layer=name).to_crs(32633)
        for name in ("centreline", "stations", "footprint")
    )
    assert line.geometry[0].hausdorff_distance(road.line) < 2e-3
    assert marks["Name"].tolist()[:2] == ["0+000", "0+100"]
    assert area.area.sum() == pytest.approx(road.footprint.area, rel=1e-4)


@pytest.mark.parametrize(
    "curvatures",
    [
        [
            (80, 1 / 300, 0),
            (40, 1 / 300, 1 / 12_000),
            (80, 1 / 150, 0),
        ],  # a clothoid between two arcs
        [(80, 1 / 300, 0), (80, 1 / 250, 0)],
        [(80, 1 / 300, 0), (3, 0, 0), (80, -1 / 200, 0)],
    ],
)
def test_the_banking_of_a_drawn_plan_never_jumps_and_agrees_with_its_table(curvatures):
    chain = [(0, 100, 50, 200, 0, 0, 0)]
    for length, curvature, rate in [*curvatures, (100, 0, 0)]:
        plan = ro.HorizontalAlignment.from_elements(chain)
        chain.append((0, length, *map(float, plan.at(plan.length)[:3]), curvature, rate))
    plan = ro.HorizontalAlignment.from_elements(chain)
    road = given_road(
        flat(700, 700, 10),
        ro.RoadSpec.standard("aashto", design_speed_kmh=60),
        plan,
        100,
        drainage=None,
    )
    slopes = road.stations(0.5)[["cross_slope_left", "cross_slope_right"]]
    assert slopes.diff().abs().max(axis=None) < 0.002
    for row in road.banking().itertuples():
        outer = road.stations_at([row.begin_full, row.end_full])[slopes.columns].max(axis=1)
        assert (outer >= abs(row.rate) - 1e-6).all()
