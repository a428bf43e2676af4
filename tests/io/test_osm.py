"""OpenStreetMap data as editors and Overpass save it. A warning that is not awaited fails."""

import gzip
import json

import osmium
import pytest

import roadopt as ro
from tests.street_files import tour, written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
PLACES = {1: (10, 50), 2: (10.001, 50), 3: (10.002, 50), 4: (10.001, 50.001)}
TEE = {10: [1, 2], 11: [2, 3], 12: [2, 4]}


def tags(pairs):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())


def nodes(sign=1, second=None):
    return "".join(
        f'<node id="{sign * k}" lon="{lon}" lat="{lat}">{tags(second or {}) * (k == 2)}</node>'
        for k, (lon, lat) in PLACES.items()
    )


def ways(lists=TEE, sign=1, last=None, placed=False):
    def reference(k):
        return f'<nd ref="{sign * k}"' + ' lon="{}" lat="{}"'.format(*PLACES[k]) * placed + "/>"

    return "".join(
        f'<way id="{sign * k}">{"".join(map(reference, refs))}'
        + tags({"highway": "residential"} | (last or {} if k == max(lists) else {}))
        + "</way>"
        for k, refs in lists.items()
    )


def osm(folder, body):
    return written(folder, "a.osm", f'<osm version="0.6">{body}</osm>')


def test_every_form_gives_the_same_streets(tmp_path):
    plain = ro.read_streets(osm(tmp_path, nodes() + ways()))
    assert plain.streets["length"].round().tolist() == [72, 72, 111]
    elements = [
        *(
            {"type": "way", "id": k, "nodes": TEE[k], "tags": {"highway": "residential"}}
            for k in TEE
        ),
        *({"type": "node", "id": k, "lon": lon, "lat": lat} for k, (lon, lat) in PLACES.items()),
    ]
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress((tmp_path / "a.osm").read_bytes()))
    assert ro.read_streets(tmp_path / "a.osm.gz") == plain
    assert ro.read_streets(written(tmp_path, "a.json", json.dumps({"elements": elements}))) == plain
    assert ro.read_streets(osm(tmp_path, ways() + nodes())) == plain
    assert ro.read_streets(osm(tmp_path, ways(placed=True))) == plain


def test_streets_that_were_drawn_or_deleted_in_an_editor(tmp_path):
    path = osm(tmp_path, nodes(-1) + ways(sign=-1))
    with osmium.SimpleWriter(str(tmp_path / "a.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(path)):
            writer.add(item)
    assert ro.read_streets(path).streets["osmid"].tolist() == [-10, -11, -12]
    assert ro.read_streets(tmp_path / "a.osm.pbf") == ro.read_streets(path)
    deleted = ways().replace('id="12"', 'id="12" action="delete"')
    assert ro.read_streets(osm(tmp_path, nodes() + deleted)).streets["osmid"].tolist() == [10, 11]


def test_ways_without_nodes_name_the_query_that_fetches_them(tmp_path):
    with pytest.raises(ro.InputError, match="out geom"):
        ro.read_streets(osm(tmp_path, ways()))


@pytest.mark.parametrize(
    ("barrier", "mode", "rounds"),
    [
        ({"barrier": "bollard"}, "drive", 2),
        ({"barrier": "bollard"}, "walk", 1),
        ({"barrier": "bollard", "motorcar": "yes"}, "drive", 1),
        ({"barrier": "gate"}, "drive", 1),
        ({"barrier": "gate", "access": "private"}, "walk", 2),
    ],
)
def test_a_ring_that_is_barred_is_covered_twice(tmp_path, barrier, mode, rounds):
    network = ro.read_streets(osm(tmp_path, nodes(1, barrier) + ways({10: [1, 2, 3, 4, 1]})), mode)
    assert tour(network).objective == pytest.approx(rounds * network.streets["length"].sum())


def restricted(folder, given):
    members = [("way", 10, "from"), ("node", 2, "via"), ("way", 12, "to")]
    text = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
    relation = f'<relation id="1">{text}{tags({"type": "restriction"} | given)}</relation>'
    return ro.read_streets(osm(folder, nodes() + ways() + relation)).banned_turns


def test_only_the_restrictions_that_bind_cars_apply(tmp_path):
    assert restricted(tmp_path, {"restriction:motor_vehicle": "no_left_turn"}) == ((0, 2, 2),)
    assert not restricted(tmp_path, {"restriction": "no_right_turn_on_red"})
    assert not restricted(tmp_path, {"type": "restriction:hgv", "restriction": "no_left_turn"})
    with pytest.warns(ro.InputWarning, match="unknown kind 'give_way'"):
        assert not restricted(tmp_path, {"restriction": "give_way"})


@pytest.mark.parametrize(
    ("mode", "given", "row"),
    [
        ("walk", {"highway": "trunk", "motorroad": "yes"}, []),
        ("walk", {"foot": "use_sidepath"}, []),
        ("drive", {"oneway": "reversible"}, []),
        ("drive", {"area": "yes"}, []),
        ("drive", {"oneway:motor_vehicle": "yes"}, [[2, 4, True]]),
        ("drive", {"oneway": "-1"}, [[4, 2, True]]),
        ("drive", {"access": "no", "motorcar": "yes"}, [[2, 4, False]]),
    ],
)
def test_tags_of_access_and_direction(tmp_path, mode, given, row):
    table = ro.read_streets(osm(tmp_path, nodes() + ways(last=given)), mode).streets
    assert table.query("osmid == 12")[["u", "v", "oneway"]].values.tolist() == row


def test_an_unknown_direction_is_reported(tmp_path):
    with pytest.warns(ro.InputWarning, match="'sometimes' as oneway"):
        ro.read_streets(osm(tmp_path, nodes() + ways(last={"oneway": "sometimes"})))


def test_entities_are_refused(tmp_path):
    text = '<!DOCTYPE osm [<!ENTITY a "aaaa">]><osm>&a;</osm>'
    with pytest.raises(ro.InputError, match="entities"):
        ro.read_streets(written(tmp_path, "a.osm", text))
