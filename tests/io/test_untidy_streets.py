"""Blank ids, driveways, cut-off files, and warnings that must and must not be given."""

import warnings

import pandas as pd
import pytest

import roadopt as ro
from tests.street_files import SQUARE, layer, tour, written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")


@pytest.mark.parametrize("heading", ["CLASS_CODE", "RoadClassID", "FUNC_CLS"])
def test_classes_in_numbers_are_reported(heading):
    with pytest.warns(ro.InputWarning, match=f"'{heading}' may give the highway"):
        ro.read_streets(layer(SQUARE, **{heading: [1, 2, 4, 5]}))


def test_a_blank_corner_id_is_found_on_the_map_and_refused_in_a_table():
    frame = layer([*SQUARE, [(0, 0), (-50, 0)]], u=[1, 2, None, 4, 1], v=[2, 3, 4, None, None])
    with pytest.warns(ro.InputWarning, match="3 ends of lines have a blank id, the first in row 2"):
        streets = ro.read_streets(frame).streets
    assert streets[["u", "v"]].astype(str).agg("".join, axis=1).tolist() == [
        "12",
        "23",
        "34",
        "41",
        "1-1",
    ]
    with pytest.raises(ValueError, match="lacks u or v in row 1"):
        ro.read_streets({"u": ["a", " "], "v": ["b", "a"], "length": [1, 2]})


def test_whole_ids_stay_whole_beside_a_blank(tmp_path):
    ids = pd.array([101, 102, None, 104], "Int64")
    layer(SQUARE, SEG_ID=ids, WARD=ids).to_file(tmp_path / "town.gpkg")
    result = tour(ro.read_streets(tmp_path / "town.gpkg"))
    for found in (result, ro.load(ro.write(result, tmp_path / "tour.json"))):
        steps = pd.read_csv(ro.write(found, tmp_path / "steps.csv", part="steps"), dtype=str)
        for heading in ("SEG_ID", "WARD"):
            assert sorted(steps[heading].dropna()) == ["101", "102", "104"]
    ro.write(result, tmp_path / "tour.gpkg")


def test_driveways_are_served_only_on_request():
    lines = [*SQUARE[:2], [(0, 0), (-30, 0)], [(100, 0), (160, 0)], [(0, 0), (0, -9)]]
    tags = {"highway": ["residential"] * 2 + ["service"] * 3}
    tags["service"] = [None, None, "driveway", "parking_aisle", "alley"]

    def required(**more):
        return ro.read_streets(layer(lines, **more)).streets["required"].astype(int).tolist()

    assert required(**tags) == [1, 1, 0, 0, 1]
    assert required(CLASS=["Local", "Local", "Driveway", "Parking aisle", "Alley"]) == [
        1,
        1,
        0,
        0,
        1,
    ]
    assert required(**tags, demand=[5, 5, 2, 0, 0]) == [1, 1, 1, 0, 1]
    assert required(**tags, required=[1] * 5) == [1] * 5
    links = ro.read_streets({"u": range(5), "v": range(1, 6), "length": [9] * 5} | tags)
    assert links.streets["required"].tolist() == [True, True, False, False, True]
    assert "but driveways" in str(links)


def test_columns_that_cannot_be_speeds_or_directions_are_not_offered():
    own = {
        "L_From": [1, 11, 21, 31],
        "length_m": [100] * 4,
        "demand": [40] * 4,
        "built": [1950] * 4,
    }
    own |= {"estimate": [0, 1, 0, 0], "ward": [1, 2, 2, 3], "lanes": ["nan", "2", "nan", "2"]}
    assert ro.read_streets(layer(SQUARE, **own)).speeds().tolist() == [30] * 4
    with pytest.warns(ro.InputWarning, match="If one of 'TEMPO' gives it"):
        ro.read_streets(layer(SQUARE, **own, TEMPO=[50, 30, 0, 999])).speeds()


def test_errors_of_a_trip_table_name_the_row_at_fault(tmp_path):
    with pytest.raises(ro.InputError, match="line 3 has nothing under 'origin'"):
        ro.read_demand(written(tmp_path, "a.csv", "origin,destination,trips\n1,2,5\n,1,7\n"))
    with pytest.raises(ValueError, match="no origin in row 1"):
        ro.Demand(trips={"origin": [1, None], "destination": [2, 1], "trips": [5, 7]})
    network = ro.read_streets({"u": [4], "v": [5], "length": [9]})
    demand = ro.Demand(trips={"origin": [4, 4], "destination": [5, 11], "trips": [1, 2.5]})
    with pytest.raises(ro.InputError, match=r"from 4 to 11 name the corner 11,.*row 1\."):
        demand.on(network)


@pytest.mark.parametrize(
    ("read", "names"),
    [
        (ro.read_streets, "a.csv a.xlsx a.osm a.osm.pbf a.graphml a.tntp a.gpkg a.shp a.geojson"),
        (ro.read_demand, "a.csv a.xlsx a.tntp a.omx"),
        (ro.read_sections, "a.csv a.xlsx a.html"),
        (ro.read_targets, "a.csv a.xlsx a.gpkg"),
        (ro.walked_length, "a.gpx"),
    ],
)
def test_an_empty_file_is_refused_by_name(tmp_path, read, names):
    for name in names.split():
        with pytest.raises(ro.InputError, match=name):
            read(written(tmp_path, name, ""))


def test_a_text_file_that_is_cut_off_is_noticed(tmp_path):
    with pytest.warns(ro.InputWarning, match="csv ends within line 3"):
        ro.read_sections(written(tmp_path, "a.csv", "station,cut,fill\n0,125,7\n20,12"))
    ro.read_sections(written(tmp_path, "a.csv", "station,cut,fill\n0,125,7\n20,125,8"))
    with pytest.warns(ro.InputWarning, match="tntp ends within line 4"):
        ro.read_demand(written(tmp_path, "a.tntp", "Origin 1\n2 : 50;\nOrigin 2\n1 : 7"))
    with pytest.raises(ro.InputError, match="html ends within a table"):
        ro.read_sections(written(tmp_path, "a.html", "<table><tr><td>Station<td>Cut<tr><td>0<td>1"))


def test_a_layer_that_is_cut_off_is_refused(tmp_path):
    network = ro.read_streets(layer(SQUARE))
    for name, part, keep in [
        ("a.shp", "a.shp", -9),
        ("b.shp", "b.dbf", 0),
        ("c.geojsonl", "c.geojsonl", -9),
    ]:
        layer(SQUARE, oneway=["yes"] * 4).to_file(tmp_path / name)
        (tmp_path / part).write_bytes((tmp_path / part).read_bytes()[:keep])
        for read in (ro.read_streets, network.with_items):
            with pytest.raises(ro.InputError, match=f"{part} is cut short"):
                read(tmp_path / name)
    (tmp_path / "b.dbf").unlink()
    with pytest.warns(ro.InputWarning, match=r"has no \.dbf"):
        ro.read_streets(tmp_path / "b.shp")


@pytest.mark.parametrize(
    ("name", "encoding", "given"),
    [("São João", "utf-8", None), ("São João", "cp1252", None), ("Łódź", "cp1250", "cp1250")],
)
def test_a_shapefile_that_does_not_state_its_encoding(tmp_path, name, encoding, given):
    layer(SQUARE, name=[name] * 4).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert ro.read_streets(tmp_path / "a.shp", encoding=given).streets["name"][0] == name


def test_long_ids_that_a_blank_has_rounded_are_reported(tmp_path):
    ids = pd.array([2**60 + 1, 2, None, 4], "Int64")
    layer(SQUARE, SEG_ID=ids).to_file(tmp_path / "town.gpkg")
    with pytest.warns(ro.InputWarning, match=r"'SEG_ID'.*last digits"):
        ro.read_streets(tmp_path / "town.gpkg")


def test_gmns_with_the_headings_of_a_spreadsheet(tmp_path):
    written(tmp_path, "link.csv", "From Node Id,TO_NODE_ID,Length\n1,2,0.1\n")
    written(tmp_path, "config.csv", "LONG_LENGTH\nkm\n")
    written(tmp_path, "node.csv", "Node Id,X_COORD,Y_COORD\n1,1000,0\n2,1100,0\n")
    network = ro.read_streets(tmp_path)
    assert network.streets[["length", "oneway"]].values.tolist() == [[100, True]]
    assert network.xy.tolist() == [[1000, 0], [1100, 0]]
    written(tmp_path, "node.csv", "node_id,x_coord,y_coord\n1,1000,0\n")
    with pytest.warns(ro.InputWarning, match="corners '2' have no coordinates"):
        ro.read_streets(tmp_path)


def test_totals_and_rules_are_no_streets_and_no_trips(tmp_path):
    with pytest.warns(ro.InputWarning, match="line 5 holds totals"):
        path = written(tmp_path, "a.csv", "u,v,length\n-,-,-\n1,2,5\n2,3,7\nTotal,,12\n")
        assert ro.read_streets(path).streets[["u", "v"]].values.tolist() == [[1, 2], [2, 3]]
    with pytest.warns(ro.InputWarning, match="line 4 holds totals"):
        path = written(tmp_path, "a.csv", ",,1,2,Total\n,1,0,5,5\n,2,7,0,7\n,Total,7,5,12\n")
        assert ro.read_demand(path).trips.values.tolist() == [[1, 2, 5], [2, 1, 7]]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("municipal/cambridge/TRANS_Centerlines.geojson", []),
        ("municipal/geofabrik_roads/roads.shp", []),
        ("osm/helsinki_kamppi.gpkg", []),
        ("osm/helsinki_kamppi_streets.shp", []),
        ("osm/maisons_laffitte.graphml", []),
        ("osm/rio_de_janeiro.osm", []),
        ("osm/sao_paulo.osm.pbf", []),
        ("osm/porto_portugal.osm.pbf", ["5 turn restrictions run over whole ways"]),
        ("arc_routing/postman/edgelist_sleeping_giant.csv", []),
        ("tntp/GoldCoast/Goldcoast_network_2016_01.tntp", []),
        ("tntp/Munich/munich_net.tntp", ["97 links have a free_flow_time that is not finite"]),
    ],
)
def test_real_streets_give_only_true_warnings(data, name, expected):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ro.read_streets(data / "networks" / name).speeds()
    assert len(caught) == len(expected), [str(found.message) for found in caught]
    assert all(text in str(found.message) for text, found in zip(expected, caught, strict=True))
