"""Files that are damaged, too deep or too large give an `InputError`, and nothing else."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest

import roadopt as ro
from tests.street_files import written

RELEASE = Path(__file__).parents[1] / "release/format1"
LINKS = "<NUMBER OF LINKS> 2\n<END OF METADATA>\n1 2 100 1 1 .15 4 ;\n2 1 100 1 1 .15 4 ;\n"
TRACK = '<trk><trkseg><trkpt lat="50" lon="10"/><trkpt lat="50.01" lon="10"/></trkseg></trk>'
TOKENS = ["", "-", "0", "1e999", "nan", "null", "[", "]", "{}", '"', ",", "\n", "<", "\x00", "é"]


def read_tntp(path):
    return ro.read_tntp(path, written(path.parent, "trips.tntp", "Origin 1\n2 : 5;\n"))


def read_landxml(path):
    found = ro.read_landxml(path)
    return found.horizontal, found.vertical


LANDXML = """<LandXML><Units><Metric linearUnit="meter"/></Units><Alignments>
<Alignment name="A" length="257.08" staStart="0"><CoordGeom>
<Line length="100"><Start>0 0</Start><End>0 100</End></Line>
<Curve rot="ccw" radius="100" length="157.08"><Start>0 100</Start><Center>100 100</Center>
<End>100 200</End></Curve></CoordGeom><Profile><ProfAlign name="P"><PVI>0 10</PVI>
<ParaCurve length="40">100 12</ParaCurve><PVI>257.08 11</PVI></ProfAlign></Profile>
</Alignment></Alignments></LandXML>"""
SAMPLES = {
    "a.xml": (LANDXML, read_landxml),
    "a.json": ((RELEASE / "saved/AllocationProblem.json").read_text("utf-8"), ro.load),
    "b.json": ((RELEASE / "saved/PostmanProblem.json").read_text("utf-8"), ro.load),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    text, read = SAMPLES[name]
    rng = np.random.default_rng(0)
    refused = 0
    read(written(tmp_path, name, text))
    for _ in range(150):
        begin = rng.integers(len(text))
        damaged = text[:begin] + TOKENS[rng.integers(len(TOKENS))] + text[begin + rng.integers(6) :]
        refused += 1
        with contextlib.suppress(ro.InputError):
            read(written(tmp_path, name, damaged))
            refused -= 1
    assert refused > 20


def saved_with(data):
    return f'{{"format": "roadopt", "version": 1, "type": "PathProblem", "data": {data}}}'


@pytest.mark.parametrize(
    ("name", "text", "read", "message"),
    [
        ("a.json", saved_with('{"a":' * 600 + "1" + "}" * 600), ro.load, "deeply|has no field"),
        ("a.toml", "a = " + "[" * 2000 + "]" * 2000, ro.read_project, "deeply"),
        (
            "a.graphml",
            "<graphml>" + "<a>" * 5000 + "</a>" * 5000 + "</graphml>",
            ro.read_streets,
            "deeply",
        ),
        (
            "a.json",
            saved_with(json.dumps({"terrain": {"read": "result", "path": "a.json"}})),
            ro.load,
            "itself",
        ),
        ("a.gpx", f"<gpx>{TRACK.replace('50.01', '150')}</gpx>", ro.walked_length, "lat=150"),
    ],
    ids=["json", "toml", "graphml", "reference", "latitude"],
)
def test_a_hopeless_file_is_refused(tmp_path, name, text, read, message):
    with pytest.raises(ro.InputError, match=message):
        read(written(tmp_path, name, text))


def test_tntp_metadata_may_have_comments_and_huge_numbers(tmp_path):
    text = "<FIRST THRU NODE> 1000000000\n" + LINKS.replace("LINKS> 2", "LINKS> 2 ~ two links")
    assert read_tntp(written(tmp_path, "a.tntp", text))[0].no_thru == (1, 2)


@pytest.mark.parametrize(
    ("name", "text", "read", "message"),
    [
        ("a.tntp", "Origin 1\n2.5 : 7;\n", ro.read_demand, "line 2 has the node 2.5"),
        ("a.tntp", "1 1e30 9 1 1 .15 4;\n", ro.read_streets, "line 1 has the node"),
        ("a.tntp", LINKS.replace("> 2", "> two"), ro.read_streets, "as <NUMBER OF LINKS>"),
        ("a.csv", "u,v,length,lanes\n1,2,5,1e19\n", ro.read_streets, "as lanes in row 0"),
        ("a.csv", "station,cut\n0,1e308\n0,1e308\n", ro.read_sections, "line 2.*too great"),
        ("a.csv", f"station,cut\n{'9' * 400}+000,1\n", ro.read_sections, "line 2.*too great"),
    ],
    ids=["half", "node", "count", "lanes", "volume", "station"],
)
def test_a_number_that_cannot_be_meant_is_named(tmp_path, name, text, read, message):
    with pytest.raises(ro.InputError, match=message):
        read(written(tmp_path, name, text))


def test_a_way_that_is_both_a_route_and_a_track_counts_once(tmp_path):
    route = '<rte><rtept lat="50" lon="10"/><rtept lat="50.01" lon="10"/></rte>'
    for body in (route, TRACK, route + TRACK):
        path = written(tmp_path, "a.gpx", f"<gpx>{body}</gpx>")
        assert ro.walked_length(path) == pytest.approx(1112, abs=0.5)


def test_absurd_counts_are_refused_at_once():
    with pytest.raises(ro.InputError, match="longer step"):
        ro.HorizontalAlignment([(0, 0), (1000, 0)]).stations(1e-9)
    with pytest.raises(ValueError, match="100000"):
        ro.Vehicle(count=10**9)


def test_padding_far_beyond_a_table_costs_nothing(tmp_path):
    text = "station,cut,fill" + "," * 16381 + "\n" + "".join(f"{k},1,0\n" for k in range(4000))
    assert len(ro.read_sections(written(tmp_path, "a.csv", text))) == 4000
