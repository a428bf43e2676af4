"""Tables of links and of trips as modellers keep them. A warning that is not awaited fails."""

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import roadopt as ro
from tests.street_files import SQUARE, layer, tour, trips, written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
LINK = {"u": [1], "v": [2], "length": [100], "oneway": [True]}
TNTP_HEADINGS = "~ init_node term_node capacity length free_flow_time b power speed "


@pytest.mark.parametrize(
    "source",
    [
        LINK | {"capacity_per_lane": [1800]},
        LINK | {"Capacity": [1800]},
        layer(SQUARE[:1], **LINK, capacity_per_lane=[1800]),
        nx.DiGraph([(1, 2, {"length": 100, "capacity_per_lane": 1800})]),
    ],
)
def test_capacities_count_in_every_kind_of_source(source):
    result = ro.assign(ro.read_streets(source), trips(1, 2, 1800))
    assert result.links["saturation"].tolist() == [1]


def test_a_capacity_that_may_be_meant_otherwise_is_reported():
    with pytest.warns(ro.InputWarning, match="capacity of each lane"):
        ro.read_streets(LINK | {"capacity": [3600], "lanes": [2]})
    with pytest.warns(ro.InputWarning, match="900 a lane is assumed.*'qmax'"):
        ro.assign(ro.read_streets(LINK | {"qmax": [1800], "speed": [50]}), trips(1, 2, 5))


def test_the_two_directions_of_a_graph_keep_their_own_capacities():
    graph = nx.DiGraph()
    graph.add_edge(1, 2, length=100, capacity=500)
    graph.add_edge(2, 1, length=100, capacity=700)
    table = ro.read_streets(graph).streets
    assert table[["oneway", "capacity_per_lane"]].values.tolist() == [[True, 500], [True, 700]]


def test_a_row_for_each_direction():
    both = {"u": [1, 2], "v": [2, 1], "length": [100, 100]}
    directed = both | {"directed": [True] * 2, "dir_flag": [1, 1]}
    assert len(ro.assign(ro.read_streets(directed), trips(1, 2, 9)).links) == 2
    assert len(ro.read_streets(directed, "walk").streets) == 1
    with pytest.warns(ro.InputWarning, match="listed from both ends"):
        ro.read_streets(both)


def test_osmnx_edges_as_csv(tmp_path):
    rows = [
        f"{u},{v},0,{k},False,{back},100,4"
        for k, (a, b) in enumerate([(1, 2), (2, 3), (3, 1)])
        for u, v, back in [(a, b, False), (b, a, True)]
    ]
    text = "\n".join(["u,v,key,osmid,oneway,reversed,length,lanes", *rows])
    network = ro.read_streets(written(tmp_path, "edges.csv", text))
    assert tour(network).objective == 300
    assert network.streets["lanes"].to_dict() == {0: 2, 2: 2, 4: 2}


def test_a_table_reads_codes_as_a_layer_does_but_refuses_unknown_ones():
    assert ro.read_streets(LINK | {"oneway": ["TF"]}).streets.loc[0, ["u", "v"]].tolist() == [2, 1]
    with pytest.raises(ro.InputError, match="'Q' as oneway in row 0"):
        ro.read_streets(LINK | {"oneway": ["Q"]})


def test_headings_and_units_can_be_named(tmp_path):
    path = written(tmp_path, "a.csv", "Von;Nach;Strecke;Tempo (mph)\n1;2;1,5;30\n")
    columns = {"u": "Von", "v": "Nach", "length": "Strecke", "speed_kmh": "Tempo (mph)"}
    table = ro.read_streets(path, columns=columns, units={"length": "km"}).streets
    assert table.loc[0, ["length", "speed_kmh"]].tolist() == pytest.approx([1500, 48.28032])
    with pytest.raises(ro.InputError, match="columns="):
        ro.read_streets(path)


def test_lengths_that_the_map_contradicts():
    frame = layer(SQUARE[:1], **LINK | {"length": [328.084]})
    with pytest.warns(ro.InputWarning, match="3.28 times.*'ft'"):
        ro.read_streets(frame)
    assert ro.read_streets(frame, units={"length": "ft"}).streets["length"][0] == pytest.approx(100)


def test_lines_as_wkt(tmp_path):
    text = 'the_geom,name,from,to\n"LINESTRING (0 0, 90 0)",A,Elm,Oak\n'
    table = ro.read_streets(written(tmp_path, "a.csv", text)).streets
    assert table[["length", "name", "from"]].values.tolist() == [[90, "A", "Elm"]]
    text = 'WKT\n"MULTILINESTRING ((10 50, 10 50.01))"\n'
    network = ro.read_streets(written(tmp_path, "b.csv", text))
    assert network.streets["length"][0] == pytest.approx(1112, abs=1)
    assert "longitude and latitude" in str(network)


def test_a_gmns_folder(tmp_path):
    nodes = "node_id,x_coord,y_coord,zone_id\n1,500000,5000000,7\n2,501609.344,5000000,8\n"
    links = (
        "link_id,from_node_id,to_node_id,length,lanes,capacity,free_speed,allowed_uses\n"
        "a,1,2,1,2,1000,60,auto\nb,2,1,1,1,1000,30,all\nc,1,2,1,1,1000,5,walk\n"
    )
    written(tmp_path, "node.csv", nodes), written(tmp_path, "link.csv", links)
    written(tmp_path, "config.csv", "long_length,speed,crs\nmile,mph,32633\n")
    demand = ro.read_demand(written(tmp_path, "d.csv", "o_zone_id,d_zone_id,volume\n7,8,2000\n"))
    table = ro.assign(ro.read_streets(tmp_path), demand).to_tables()["links"]
    assert table["link_id"].tolist() == ["a", "b"]
    assert table["time"].tolist() == pytest.approx([60 * 1.15, 120])
    written(
        tmp_path, "link.csv", links.replace("2,1,", "2,5280,", 1).replace("1,1,1,", "1,5280,1,")
    )
    with pytest.warns(ro.InputWarning, match="read in ft"):
        assert ro.read_streets(tmp_path).streets["length"][0] == pytest.approx(1609.344)


def test_aequilibrae_links():
    table = {
        "a_node": [1, 2, 3],
        "b_node": [2, 3, 1],
        "direction": [0, -1, 0],
        "distance": [100] * 3,
    }
    table |= {"lanes_ab": [2, None, 1], "lanes_ba": [1, 1, 1], "modes": ["cw", "c", "c"]}
    table |= {"capacity_ab": [2000, None, 500], "capacity_ba": [800, 600, 500]}
    streets = ro.read_streets(table).streets
    assert streets[["u", "v", "oneway", "lanes", "capacity_per_lane"]].values.tolist() == [
        [1, 2, True, 2, 1000],
        [3, 2, True, 1, 600],
        [3, 1, False, 1, 500],
        [2, 1, True, 1, 800],
    ]


def test_trips_in_every_form(tmp_path):
    with h5py.File(tmp_path / "a.omx", "w") as file:
        file["data/cars"] = [[0, 5], [7, 0]]
        file["lookup/zones"] = [3, 4]
    for demand in (
        ro.Demand(trips=pd.DataFrame([[0, 5], [7, 0]], [3, 4], [3, 4])),
        ro.Demand(trips={"o_zone_id": [3, 4], "d_zone_id": [4, 3], "volume": [5, 7]}),
        ro.read_demand(tmp_path / "a.omx"),
        ro.read_demand(written(tmp_path, "a.csv", "O,D,Ton\n3,4,5\n4,3,7\n")),
        ro.read_demand(written(tmp_path, "b.csv", "zone;4;3\n3;5;0\n4;;7\n")),
        ro.read_demand(written(tmp_path, "c.tntp", "Origin 3\n4 : 5;\nOrigin 4\n3 : 7;\n")),
        ro.read_demand(
            written(tmp_path, "d.csv", "i,j,am,pm\n3,4,1,5\n4,3,1,7\n"),
            columns={"origin": "i", "destination": "j", "trips": "pm"},
        ),
    ):
        table = demand.trips[["origin", "destination", "trips"]]
        assert table.values.tolist() == [[3, 4, 5], [4, 3, 7]]


def test_trips_that_could_be_either_of_two_are_refused(tmp_path):
    with h5py.File(tmp_path / "a.omx", "w") as file:
        file["data/am"] = file["data/pm"] = np.ones((2, 2))
    with pytest.raises(ro.InputError, match="matrix="):
        ro.read_demand(tmp_path / "a.omx")
    with pytest.raises(ro.InputError, match="columns="):
        ro.read_demand(written(tmp_path, "a.csv", "O,D,am,pm\n3,4,1,5\n"))


@pytest.mark.parametrize(("header", "capacity"), [("", 450), ("capacity (per lane)", 900)])
def test_tntp_columns_follow_their_headings(tmp_path, header, capacity):
    text = f"<ORIGINAL HEADER>~ {header}\n{TNTP_HEADINGS} critical_speed lanes ;\n"
    path = written(tmp_path, "a.tntp", text + "1 2 900 1 1 0.15 4 60 45 2 ;\n")
    table = ro.read_streets(path).streets
    assert table[["lanes", "capacity_per_lane"]].values.tolist() == [[2, capacity]]
    assert table["toll"].tolist() == [0]


def test_an_infinite_time_is_named_and_survives_saving(tmp_path):
    with pytest.warns(ro.InputWarning, match="not finite"):
        network = ro.read_streets(written(tmp_path, "a.tntp", "1 2 900 0 inf 0.15 4 ;\n"))
    problem = ro.AssignmentProblem(network=network, demand=trips(1, 2, 5))
    with pytest.raises(ro.InfeasibleError, match="infinite free_flow_time, the first from 1 to 2"):
        ro.solve(ro.load(ro.write(problem, tmp_path / "a.json")))


@pytest.mark.parametrize("name", ["sioux_falls/demand.csv", "SiouxFalls.omx", "SiouxFalls_od.csv"])
def test_sioux_falls_in_gmns(data, name):
    with pytest.warns(ro.InputWarning, match="lengths are"):  # they are its minutes over again
        network = ro.read_streets(data / "networks/gmns/sioux_falls")
    result = ro.assign(network, ro.read_demand(data / "networks/gmns" / name))
    assert result.to_tables()["links"]["link_id"].tolist() == [str(k) for k in range(1, 77)]
    assert result.total_travel_time == pytest.approx(7_480_000, rel=1e-3)


def test_lima(data):
    with pytest.warns(ro.InputWarning, match="read in ft"):
        network = ro.read_streets(data / "networks/gmns/lima")
    assert network.streets["length"][0] == pytest.approx(277 * 0.3048)
    assert network.streets["speed_kmh"][0] == pytest.approx(25 * 1.609344)
    assert network.streets["oneway"].all()


def test_gold_coast_and_munich(data):
    table = ro.read_streets(data / "networks/tntp/GoldCoast/Goldcoast_network_2016_01.tntp").streets
    assert (len(table), (table["lanes"] > 1).sum(), table["capacity_per_lane"][0]) == (
        11140,
        5164,
        900,
    )
    folder = data / "networks/tntp/Munich"
    with pytest.warns(ro.InputWarning, match="not finite"):
        network, demand = ro.read_tntp(folder / "munich_net.tntp", folder / "munich_trips.tntp")
    with pytest.raises(ro.InfeasibleError, match="infinite free_flow_time"):
        ro.assign(network, demand)


def test_tables_that_are_given_straight_to_a_problem_report_columns_that_seem_to_matter():
    with pytest.warns(ro.InputWarning, match="no column 'fill'.*'Fill'"):
        ro.AllocationProblem(sections={"station": [0, 9], "cut": [5, 0], "Fill": [0, 5]})
    network = ro.read_streets(LINK)
    candidates = LINK | {"Capacity": [5]}
    with pytest.warns(ro.InputWarning, match="no column 'capacity_per_lane'.*'Capacity'"):
        ro.NetworkDesignProblem(network=network, budget=1, candidates=candidates)
