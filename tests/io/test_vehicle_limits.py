"""Limits on trucks and at times are not applied, and those to whom that matters are told."""

import json

import pytest

import roadopt as ro
from tests.street_files import SQUARE, layer, tour, written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
LANE = [(0, 0), (100, 100)]


def from_osm(folder, tags, mode="drive", gate=""):
    """A triangle, whose last side has the tags and a node in its middle."""
    places = {1: (8, 50), 2: (8.001, 50), 3: (8.001, 50.001), 4: (8.0005, 50.0005)}
    text = "".join(
        f'<node id="{k}" lon="{lon}" lat="{lat}">{gate * (k == 4)}</node>'
        for k, (lon, lat) in places.items()
    )
    for number, (nodes, own) in enumerate([([1, 2, 3], {}), ([3, 4, 1], tags)]):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{node}"/>' for node in nodes)
        own = own | {"highway": "residential"}
        text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in own.items()) + "</way>"
    return ro.read_streets(written(folder, "town.osm", f"<osm>{text}</osm>"), mode)


def from_layer(_, tags):
    return ro.read_streets(layer(SQUARE[:2], **{key: [None, value] for key, value in tags.items()}))


def from_gdal(_, tags):
    packed = ",".join(f'"{key}"=>"{value}"' for key, value in tags.items())
    return ro.read_streets(layer(SQUARE[:2], highway=["primary"] * 2, other_tags=[None, packed]))


def from_table(_, tags):
    own = {key: [None, value] for key, value in tags.items()}
    return ro.read_streets({"u": [1, 2], "v": [2, 3], "length": [5, 6]} | own)


@pytest.mark.parametrize("read", [from_osm, from_layer, from_gdal, from_table])
def test_each_source_lists_its_limits(tmp_path, read):
    tags = {"maxheight": "2.1", "maxweight": "7.5 t", "maxwidth": "2", "maxlength": "10"}
    tags |= {"hgv": "no", "access:conditional": "no @ (Sa)", "oneway:conditional": "yes @ (Su)"}
    network = read(tmp_path, tags)
    assert network.streets["vehicle_limits"].tolist() == [
        "",
        "height: 2.1; weight: 7.5 t; width: 2; length: 10; trucks: no; closed: no @ (Sa); "
        "one-way: yes @ (Su)",
    ]
    assert network.summary()["Not applied"].count("on 1 street") == len(tags)
    harmless = {"maxheight": "default", "maxweight": "0", "hgv": "designated", "width": "3"}
    network = read(tmp_path, harmless | {"access:conditional": "yes @ (Sa)"})
    assert "vehicle_limits" not in network.streets
    assert "Not applied" not in network.summary()


def test_municipal_headings_gates_and_overture(tmp_path):
    found = from_layer(tmp_path, {"HT_LIMIT": 12.5, "NO_TRUCKS": "Y", "TRUCK_ROUTE": "N"})
    assert found.streets["vehicle_limits"][1] == "height: 12.5; trucks: no"
    gate = '<tag k="barrier" v="height_restrictor"/><tag k="maxheight" v="2"/>'
    assert from_osm(tmp_path, {}, gate=gate).streets["vehicle_limits"][1] == "height: 2"
    size = {"dimension": "weight", "comparison": "greater_than", "value": 7.5, "unit": "t"}
    rules = json.dumps([{"access_type": "denied", "when": {"vehicle": [size]}}])
    columns = {"subtype": ["road"], "class": ["primary"], "access_restrictions": [rules]}
    assert ro.read_streets(layer([LANE], **columns)).streets["vehicle_limits"][0] == "weight: 7.5 t"


def test_walkers_hear_only_of_closures(tmp_path):
    network = from_osm(tmp_path, {"maxheight": "2", "foot:conditional": "no @ (Su)"}, "walk")
    assert network.summary()["Not applied"] == "a closure at times on 1 street"


def test_only_a_fleet_that_passes_a_limit_is_warned(tmp_path):
    def routes(required):
        frame = layer([*SQUARE, LANE], maxheight=[None] * 4 + [2.1], required=required)
        fleet = [ro.Vehicle(count=1)]
        problem = ro.FleetRoutingProblem(
            network=ro.read_streets(frame), depot=0, fleet=fleet, demand=None
        )
        return ro.solve(problem, "milp")

    assert "Not applied" not in routes([1, 1, 1, 1, 0]).summary()
    with pytest.warns(ro.InputWarning, match="height limit on 1 street.*the streets 4;"):
        result = routes([1, 1, 0, 0, 0])  # the lane is the shortest way back
    assert result.to_tables()["steps"]["vehicle_limits"].tolist().count("height: 2.1") == 1
    saved = ro.load(ro.write(result, tmp_path / "routes.json"))
    assert saved.summary()["Not applied"] == "a height limit on 1 street"
    assert "height limit" in str(tour(saved.problem.network))  # and no warning
