import geopandas as gpd
import networkx as nx
import openpyxl
import pandas as pd
import pytest
import shapely

import roadopt as ro
from roadopt.io.streets import tags as street_tags
from tests.scenes import town

NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (1, 1), 5: (1, -1), 6: (2, 1)}
WAYS = {
    10: (
        [1, 2, 3],
        {"highway": "residential", "name": "A &amp; B", "lanes": "3", "lanes:backward": "2"},
    ),
    11: ([4, 2], {"highway": "primary", "oneway": "-1"}),
    12: ([2, 5, 99], {"highway": "residential"}),
    13: ([4, 6], {"highway": "footway"}),
    14: ([3, 6], {"highway": "residential", "access": "private", "foot": "yes"}),
    15: ([1, 4], {"highway": "motorway"}),
    16: ([3, 5, 6, 3], {"building": "yes"}),
}


@pytest.fixture
def osm(tmp_path):
    text = "".join(
        f'<node id="{k}" lon="{15 + x / 1000}" lat="{y / 1000}"/>' for k, (x, y) in NODES.items()
    )
    for k, (refs, tags) in WAYS.items():
        text += f'<way id="{k}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    text += (
        '<relation id="1"><member type="way" ref="12" role="from"/><member type="node" ref="2" '
        'role="via"/>'
    )
    text += (
        '<member type="way" ref="11" role="to"/><tag k="restriction" '
        'v="only_straight_on"/></relation>'
    )
    (tmp_path / "a.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{text}</osm>')
    return tmp_path / "a.osm"


def test_osm_for_driving(osm):
    network = ro.read_streets(osm)
    table = network.streets
    assert table[["u", "v", "oneway"]].values.tolist() == [
        [1, 2, False],
        [2, 3, False],
        [2, 4, True],
        [2, 5, False],
        [1, 4, True],
    ]
    assert table.loc[0, ["name", "lanes", "reverse_lanes"]].tolist() == ["A & B", 1, 2]
    assert table["length"][0] == pytest.approx(111.3, abs=0.1)
    assert network.banned_turns == ((3, 2, 0), (3, 2, 1), (3, 2, 3))


def test_osm_for_walking(osm):
    network = ro.read_streets(osm, "walk")
    assert network.streets["osmid"].tolist() == [10, 10, 11, 12, 13, 14]
    assert not network.streets["oneway"].any() and not network.banned_turns


@pytest.mark.parametrize(
    ("tags", "way"),
    [({"oneway": v}, 1) for v in ("yes", "true", "1", True, "True")]
    + [({"oneway": v}, 0) for v in ("False", "no", None, float("nan"))]
    + [
        ({"oneway": "-1"}, -1),
        ({"junction": "roundabout"}, 1),
        ({"highway": "motorway", "oneway": "no"}, 0),
    ],
)
def test_oneway(tags, way):
    assert street_tags.direction(tags) == way


@pytest.mark.parametrize(
    ("tag", "kmh"),
    [
        ("30 mph", 48.28),
        ("70|100", 85),
        ("RO:urban", 50),
        ("DE:zone30", 30),
        ("none", 100),
        (["30", "50"], 40),
    ],
)
def test_maxspeed(tag, kmh):
    assert street_tags.speed_kmh({"maxspeed": tag, "highway": "motorway"}) == pytest.approx(
        kmh, abs=0.01
    )


@pytest.mark.parametrize(
    ("tag", "lanes"),
    [("4", (2, 2)), ("2;3", (1, 1)), ("['4', '3']", (2, 1)), (None, (1, 1)), ("1", (1, 1))],
)
def test_lanes(tag, lanes):
    assert street_tags.lanes({"lanes": tag}, False) == lanes


def test_osmnx_twins_are_one_street_but_parallels_and_loops_stay():
    graph = nx.MultiDiGraph()
    bow = shapely.LineString([(0, 0), (50, 40), (100, 0)])
    loop = shapely.LineString([(0, 0), (-9, 9), (-9, -9), (0, 0)])
    graph.add_nodes_from([(1, {"x": 0, "y": 0}), (2, {"x": 100, "y": 0})])
    for u, v, more in (
        (1, 2, {}),
        (2, 1, {}),
        (1, 2, {"geometry": bow}),
        (2, 1, {"geometry": bow.reverse()}),
        (1, 1, {"geometry": loop}),
        (1, 1, {"geometry": loop.reverse()}),
    ):
        graph.add_edge(u, v, oneway="False", osmid=1, **more)
    graph.add_edge(2, 1, oneway=True, length=77, osmid=2)
    table = ro.read_streets(graph).streets
    assert sorted(table["length"].round()) == [43, 77, 100, 128]
    assert table["oneway"].sum() == 1


def test_networkx_and_geopandas_round_trips(tmp_path):
    network = town(1, oneway=0.3)
    network.to_geodataframe().to_file(tmp_path / "a.gpkg")
    for source in (network.to_networkx(), tmp_path / "a.gpkg"):
        back = ro.read_streets(source)
        assert (len(back.streets), back.streets["oneway"].sum()) == (
            len(network.streets),
            network.streets["oneway"].sum(),
        )
        assert back.streets["length"].sum() == pytest.approx(network.streets["length"].sum())


def test_lines_meet_where_they_nearly_touch_but_not_where_they_only_cross():
    lines = [
        [(0, 0), (100, 0)],
        [(100.05, 0), (100, 80)],
        [(40, 0.05), (40, 60)],
        [(70, -20), (70, 20)],
        [(0, 0), (0, 0)],
    ]
    frame = gpd.GeoDataFrame(geometry=[shapely.LineString(line) for line in lines])
    network = ro.read_streets(frame)
    assert network.streets["length"].round().tolist() == [40, 60, 80, 60, 40, 0]
    assert network.largest_component().left_out["length"].tolist() == [40]


def test_a_table_keeps_its_row_numbers_and_a_file_reads_like_it(tmp_path):
    text = "Ruas\nFrom;To;Length (m);One-way;Name\nA;B;10,5;;São João\nB;C;7;-1;x\n"
    (tmp_path / "a.csv").write_text(text, "utf-16")
    table = ro.read_streets(tmp_path / "a.csv").streets
    assert table[["u", "v", "length", "oneway", "name"]].values.tolist() == [
        ["A", "B", 10.5, False, "São João"],
        ["C", "B", 7, True, "x"],
    ]
    assert ro.read_streets(table.set_axis([7, 3])).streets.index.tolist() == [0, 1]
    with pytest.raises(ValueError, match="-3 as length in row 0"):
        ro.read_streets({"u": [1], "v": [2], "length": [-3]})


def test_the_track_follows_the_streets_and_names_stay_text(tmp_path):
    network = town(1)
    result = ro.solve(
        ro.PostmanProblem(network=network.replace(streets=network.streets.assign(name="=1+1")))
    )
    assert ro.walked_length(ro.write(result, tmp_path / "a.gpx")) == pytest.approx(
        result.objective / 0.9996, rel=1e-4
    )
    assert (
        pd.read_csv(ro.write(result, tmp_path / "a.csv", part="directions"))["street"][0] == "'=1+1"
    )
    cell = openpyxl.load_workbook(ro.write(result, tmp_path / "a.xlsx"))["directions"]["C2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert gpd.read_file(ro.write(result, tmp_path / "a.gpkg"), layer="routes").length[
        0
    ] == pytest.approx(result.objective)


@pytest.mark.filterwarnings("ignore::roadopt.InputWarning")
@pytest.mark.parametrize("mode", ["walk", "drive"])
@pytest.mark.parametrize(
    "name",
    [
        "rio_de_janeiro.osm",
        "sao_paulo.osm.pbf",
        "maisons_laffitte.graphml",
        "helsinki_kamppi_streets.shp",
        "helsinki_kamppi.gpkg",
    ],
)
def test_real_files_give_checked_tours(data, name, mode):
    network = ro.read_streets(data / "networks/osm" / name, mode).largest_component()
    network = network.replace(streets=network.streets.assign(required=True))  # driveways too
    result = ro.solve(ro.PostmanProblem(network=network), ro.PostmanLocalSearch(effort=0.05))
    assert sorted(result.steps.query("service")["street"]) == sorted(network.streets.index)
    assert result.gap < (1e-6 if mode == "walk" else 0.1)


def test_published_small_optima(data):
    folder = data / "networks/arc_routing/postman"
    giant = ro.read_streets(folder / "edgelist_sleeping_giant.csv")
    networks = [
        ro.read_streets(folder / "edgelist_seven_bridges.csv"),
        giant.subset(giant.streets["required"]),
        giant,
    ]
    assert [ro.solve(ro.PostmanProblem(network=n)).objective for n in networks] == pytest.approx(
        [39, 33.25, 32.12]
    )


def test_a_corner_written_with_and_without_a_decimal_point_is_one_corner(tmp_path):
    (tmp_path / "edges.csv").write_text("u,v,length\n1.0,2,3\n2.0,1,4\n")
    assert sorted(ro.read_streets(tmp_path / "edges.csv").corner_ids) == [1, 2]


def test_a_corner_with_a_thousands_mark_is_not_taken_for_a_small_one(tmp_path):
    (tmp_path / "edges.csv").write_text('u,v,length\n1,2,3\n2,"1,000",4\n')
    assert len(ro.read_streets(tmp_path / "edges.csv").corner_ids) == 3
