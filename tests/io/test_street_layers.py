"""Street layers as towns and map providers publish them. A warning that is not awaited fails."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import roadopt as ro
from roadopt.cli import main
from tests.street_files import CROSS, EAST, NORTH, SQUARE, layer, tour, written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")


def ways(network):
    """For each side of the square: 1 if it is one-way as drawn, -1 if against, and 0 if two-way."""
    first = shapely.get_coordinates(shapely.get_point(network.lines, 0)) - (EAST, NORTH)
    as_drawn = np.isclose(first, [side[0] for side in SQUARE][: len(first)]).all(axis=1)
    return (network.streets["oneway"] * np.where(as_drawn, 1, -1)).tolist()


@pytest.mark.parametrize(
    ("heading", "codes"),
    [
        ("oneway", ["F", "T", "B", "B"]),
        ("ONEWAY", ["FT", "TF", "B", None]),
        ("ONE_WAY", ["From-to", "To-from", "Both", ""]),
        ("Direction", ["1", "-1", "0", "0"]),
        ("ONEWAYDIR", [1.0, -1.0, 0.0, np.nan]),
        ("TRAFDIR", ["W", "A", "T", "T"]),
        ("DirTravel", ["F", "T", "B", "B"]),
    ],
)
def test_codes_of_direction(heading, codes):
    network = ro.read_streets(layer(SQUARE, **{heading: codes}))
    assert ways(network) == [1, -1, 0, 0]
    assert network.reading.taken["oneway"] == f"column {heading!r}"
    assert heading in str(network)


def test_n_beside_a_code_for_both_ways_is_closed_until_the_user_says_otherwise():
    frame = layer(SQUARE, ONEWAY=["FT", "TF", "B", "N"])
    with pytest.warns(ro.InputWarning, match="N in 'ONEWAY' is read as closed"):
        assert ways(ro.read_streets(frame)) == [1, -1, 0]
    assert ways(ro.read_streets(frame, codes={"oneway": {"N": "both"}})) == [1, -1, 0, 0]


def test_f_and_t_alone_may_be_false_and_true():
    with pytest.warns(ro.InputWarning, match="false and true"):
        assert ways(ro.read_streets(layer(SQUARE, oneway=list("FTFF")))) == [0, 1, 0, 0]


def test_an_unknown_code_or_heading_is_reported_and_can_be_named():
    frame = layer(SQUARE, SENS=["FT", "TF", "B", "Z"])
    with pytest.warns(ro.InputWarning, match="'Z' in 'SENS'"):
        ro.read_streets(frame, columns={"oneway": "SENS"})
    with pytest.warns(ro.InputWarning, match="'SENS' may give the oneway"):
        ro.read_streets(frame[:3])
    named = {"columns": {"oneway": "SENS"}, "codes": {"oneway": {"Z": "backward"}}}
    assert ways(ro.read_streets(frame, **named)) == [1, -1, 0, -1]
    assert ways(ro.read_streets(frame[:3], columns={"oneway": None})) == [0, 0, 0]
    assert ways(ro.read_streets(frame, "walk")) == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"one_way": "A"}}, "Its keys are"),
        ({"columns": {"oneway": "B"}}, "no column 'B'"),
        ({"units": {"length": "furlong"}}, "furlong"),
        ({"columns": {"oneway": "A"}, "codes": {"oneway": {1: "up"}}}, "'up'"),
    ],
)
def test_mistaken_options_are_refused(options, message):
    with pytest.raises(ro.InputError, match=message):
        ro.read_streets(layer(SQUARE, A=[1, 2, 3, 4]), **options)


def test_the_parts_of_an_address_are_no_direction_and_no_class():
    frame = layer(SQUARE, DIR=list("NSEN"), TYPE=["St", "Ave", "St", "Rd"], PAVED=list("YYNY"))
    network = ro.read_streets(frame)
    assert ways(network) == [0, 0, 0, 0]
    assert network.reading.unused == ("DIR", "TYPE", "PAVED")
    assert network.reading.assumed["oneway"] == "two-way"


@pytest.mark.parametrize(
    ("heading", "street", "path"),
    [
        *((heading, "residential", "steps") for heading in ("highway", "fclass", "type", "class")),
        ("ROAD_CLASS", "Local", "Trail"),
    ],
)
def test_paths_are_walked_but_not_driven(heading, street, path):
    frame = layer([*SQUARE, [(0, 0), (100, 100)]], **{heading: [street] * 4 + [path]})
    driven = ro.read_streets(frame)
    assert driven.streets["length"].sum() == pytest.approx(400)
    assert "1 lines that are closed" in str(driven)
    assert len(ro.read_streets(frame, "walk").streets) == 5


def test_classes_that_are_not_known_are_reported_and_can_be_named():
    frame = layer(SQUARE, CLASS=[1, 1, 1, 9])
    with pytest.warns(ro.InputWarning, match="'CLASS' may give the highway"):
        ro.read_streets(frame)
    codes = {"highway": {1: "residential", 9: "footway"}}
    assert len(ro.read_streets(frame, columns={"highway": "CLASS"}, codes=codes).streets) == 3


def test_overture_segments(tmp_path):
    def segment(north, kind="residential", subtype="road", **more):
        line = {"type": "LineString", "coordinates": [[10, 50], [10.001, north]]}
        properties = {"subtype": subtype, "class": kind, **more}
        return {"type": "Feature", "geometry": line, "properties": properties}

    def denied(**when):
        return [{"access_type": "denied", "when": when}]

    features = [
        segment(
            50.0,
            names={"primary": "Elm"},
            access_restrictions=denied(heading="backward"),
            speed_limits=[{"max_speed": {"value": 25, "unit": "mph"}}],
        ),
        segment(50.001, "standard_gauge", "rail"),
        segment(50.002, "motorway", access_restrictions=denied(mode=["foot"])),
        segment(50.003, access_restrictions=denied(mode=["motor_vehicle"])),
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    path = written(tmp_path, "a.geojson", text)
    table = ro.read_streets(path).streets.round(1)
    assert table[["oneway", "name", "speed_kmh"]].values.tolist() == [
        [True, "Elm", 40.2],
        [False, "", 100],
    ]
    assert ro.read_streets(path, "walk").streets["name"].tolist() == ["Elm", ""]


def test_openstreetmap_through_gdal():
    frame = layer(
        SQUARE[:3],
        highway=["residential", None, "construction"],
        waterway=[None, "river", None],
        other_tags=['"oneway"=>"yes","maxspeed"=>"20 mph"', None, None],
    )
    table = ro.read_streets(frame).streets.round()
    assert table[["highway", "oneway", "speed_kmh"]].values.tolist() == [["residential", True, 32]]


def test_flyovers_do_not_meet_the_road_below():
    by_level = layer(CROSS, F_ZLEV=[0, 0, 0, 1], T_ZLEV=[0, 0, 1, 0])
    raised = [[(*point, 8 * (k > 1)) for point in line] for k, line in enumerate(CROSS)]
    draped = [[(*point, 0.2 * k) for point in line] for k, line in enumerate(CROSS)]
    networks = [ro.read_streets(frame) for frame in (by_level, layer(raised), layer(draped))]
    assert [len(network.corner_ids) for network in networks] == [6, 6, 5]
    with pytest.warns(ro.InputWarning, match="1 lines end more than 3 m"):
        ro.read_streets(layer(raised[:3]))


def test_a_ramp_meets_a_bridge_but_the_road_below_does_not():
    bridge = [(0, 0), (100, 0), (200, 0)]
    ramp = [(100, 0), (100, 100)]
    assert tour(ro.read_streets(layer([bridge, ramp], bridge=["T", "T"]))).objective == 600
    below = [(100, -50), (100, 0), (100, 50)]
    assert len(ro.read_streets(layer([bridge, below], bridge=["T", "F"])).streets) == 2


def test_repeated_and_multi_part_lines():
    parts = shapely.MultiLineString(SQUARE[1:])
    network = ro.read_streets(layer([SQUARE[0], SQUARE[0], parts], items=[2, 2, 9]))
    assert network.streets["items"].tolist() == [2, 3, 3, 3]
    assert tour(network).objective == 400


def test_own_columns_reach_the_files_that_are_written(tmp_path):
    own = {"SEG_ID": [11, 12, 13, 14], "DAY": list("MMTT"), "cost": [5, 6, 7, 8], "fid": [1] * 4}
    frame = layer(SQUARE, **own, ST_NAME=list("ABCD"), SPEED_MPH=[25] * 4)
    result = tour(ro.read_streets(frame), minimise="time")
    assert result.objective == pytest.approx(400 / (25 * 0.44704))
    assert sorted(result.directions()["street"]) == list("ABCD")
    for table in (
        pd.read_csv(ro.write(result, tmp_path / "a.csv")),
        gpd.read_file(ro.write(result, tmp_path / "a.gpkg"), layer="steps"),
    ):
        found = table.sort_values("street")[["SEG_ID", "DAY", "own_cost", "own_fid"]]
        assert found.values.T.tolist() == list(own.values())


def test_a_default_speed_is_reported_when_it_comes_to_matter():
    network = ro.read_streets(layer(SQUARE, VMAX=[50] * 4))
    assert tour(network).objective == 400
    with pytest.warns(ro.InputWarning, match="30 km/h is assumed.*'VMAX'"):
        tour(network, minimise="time")


def test_speeds_without_a_unit_that_look_like_mph():
    frame = layer(SQUARE, SPEED_LIMIT=[25, 25, 35, 30])
    with pytest.warns(ro.InputWarning, match="looks like mph"):
        ro.read_streets(frame)
    speeds = ro.read_streets(frame, units={"speed": "mph"}).streets["speed_kmh"]
    assert speeds.tolist() == pytest.approx([40.2336, 40.2336, 56.32704, 48.28032])


def test_a_depot_far_from_the_streets_is_reported():
    network = ro.read_streets(layer(SQUARE))
    assert tour(network, start=(EAST - 30, NORTH)).objective == 400
    with pytest.warns(ro.InputWarning, match="moved 900 m"):
        tour(network, start=(EAST - 900, NORTH))


def test_degrees_under_a_projected_crs_are_refused():
    frame = layer(SQUARE).to_crs(4326).set_crs(32633, allow_override=True)
    with pytest.raises(ro.InputError, match="look like degrees"):
        ro.read_streets(frame)


def test_the_command_line_names_columns_units_and_codes(tmp_path):
    layer(SQUARE, SENS=[7, 7, 7, 7]).to_file(tmp_path / "a.gpkg")
    flags = ["--column", "oneway=SENS", "--code", "oneway:7=backward", "--unit", "speed=mph"]
    output = str(tmp_path / "a.json")
    done = CliRunner().invoke(main, ["route", str(tmp_path / "a.gpkg"), *flags, "-o", output])
    assert done.exit_code == 0, done.output
    assert ways(ro.load(output).problem.network) == [-1] * 4


def test_cambridge(data):
    network = ro.read_streets(data / "networks/municipal/cambridge/TRANS_Centerlines.geojson")
    assert network.streets["oneway"].sum() == 939
    result = tour(network.largest_component())
    assert result.objective == pytest.approx(335_700, rel=0.003)
    assert "Cambridge St" in set(result.directions()["street"])
    assert "Cambrid_St_29" in set(result.to_tables()["steps"]["ID"])


def test_geofabrik_roads(data):
    table = ro.read_streets(data / "networks/municipal/geofabrik_roads/roads.shp").streets
    assert table["oneway"].sum() == 151
    assert table["length"].sum() == pytest.approx(265_700, rel=0.003)
    assert table.query("osm_id == '4928819'")["name"].iloc[0] == "Harangan Street"


def test_rio_through_gdal_is_as_read_directly(data):
    path = data / "networks/osm/rio_de_janeiro.osm"
    direct = ro.read_streets(path)
    through = ro.read_streets(gpd.read_file(path, layer="lines"))
    metres = [n.streets.groupby("oneway")["length"].sum().tolist() for n in (direct, through)]
    assert metres[1] == pytest.approx(metres[0])
