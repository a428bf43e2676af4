"""Seeded damage to small files, each of which must then give a result or an `InputError`.

To cover another reader, add a `Target` to `TARGETS`. ``tests/io/test_fuzz.py`` tries each briefly,
and ``benchmarks/fuzz.py`` at length.
"""

import random
import re
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import roadopt as ro

NUMBERS = (
    *("0", "-0", "-1", "-9999", "0.5", "1e-320", "1e-9", "1e15", "1e308", "-1e308", "1e999"),
    *("nan", "inf", "-inf", "1.200", "1,5", "1_0", "0x10", "٣", "²", "", "2147483648"),
    *("1000000000000", "9223372036854775808", "9" * 400, "9" * 5000),
)
TOKENS = (
    *("", " ", "-", "+", ".", ",", ";", ":", "\t", "|", '"', "'", "#", "~", "=", "&", "\\"),
    *("\n", "\r", "\x00", "\x1a", "\ufeff", "\u2028", "é", "<", ">", "/", "[", "]", "(", "{}"),
    *("null", "None", "true", "N/A", "#REF!", "total", "x" * 3000),
)
ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp037")
_NUMBER = r"-?\d+(?:\.\d+)?"
_WORD = r"[\w.]+"
_ELEMENT = r"<(\w+)[^<>]*/>|<(\w+)[^<>]*>.*?</\2>"
_COPIES = (2, 3, 200)


def _spans(pattern, text):
    return [found.span() for found in re.finditer(pattern, text, re.DOTALL)] or [(0, 0)]


def _replaced(text, span, new):
    return text[: span[0]] + new + text[span[1] :]


def odd_number(text, rng):
    return _replaced(text, rng.choice(_spans(_NUMBER, text)), rng.choice(NUMBERS))


def odd_number_throughout(text, rng):
    """An id stays the same id, and a count agrees with itself."""
    old = text[slice(*rng.choice(_spans(_NUMBER, text)))]
    new = rng.choice(NUMBERS)
    return re.sub(_NUMBER, lambda found: new if found[0] == old else found[0], text)


def odd_token(text, rng):
    start = rng.randrange(len(text) + 1)
    return _replaced(text, (start, start + rng.randrange(4)), rng.choice(TOKENS))


def other_word(text, rng):
    words = _spans(_WORD, text)
    new = rng.choice([text[slice(*rng.choice(words))], rng.choice(TOKENS)])
    return _replaced(text, rng.choice(words), new)


def moved_line(text, rng):
    """A line is lost, moved or repeated."""
    lines = text.splitlines(keepends=True) or [""]
    line = lines.pop(rng.randrange(len(lines)))
    lines.insert(rng.randrange(len(lines) + 1), line * rng.choice((0, 1, *_COPIES)))
    return "".join(lines)


def changed_column(text, rng):
    """A column is lost, repeated, emptied or filled with one odd number."""
    delimiter = max(",;\t ", key=text.count)
    rows = [line.split(delimiter) for line in text.split("\n")]
    k = rng.randrange(max(map(len, rows)))
    if rng.random() < 0.5:
        copies = rng.choice((0, 2))
        rows = [row[:k] + row[k : k + 1] * copies + row[k + 1 :] for row in rows]
    else:
        cell = rng.choice(["", rng.choice(NUMBERS)])
        rows[1:] = [[cell if j == k else old for j, old in enumerate(row)] for row in rows[1:]]
    return "\n".join(map(delimiter.join, rows))


def changed_element(text, rng):
    """An element of XML, or else a word, is lost or repeated."""
    start = rng.randrange(len(text) + 1)
    head = text[:start]
    tail = text[start:]
    span = _spans(_ELEMENT if "</" in tail else _WORD, tail)[0]
    return head + _replaced(tail, span, tail[slice(*span)] * rng.choice((0, *_COPIES)))


def cut_off(data, rng):
    return data[: rng.randrange(len(data) + 1)]


def odd_bytes(data, rng):
    start = rng.randrange(len(data) + 1)
    return _replaced(data, (start, start + rng.randrange(4)), rng.randbytes(rng.randrange(4)))


OF_TEXT = (
    *(odd_number, odd_number, odd_number_throughout, odd_token, other_word),
    *(moved_line, changed_column, changed_element),
)
OF_BYTES = (cut_off, odd_bytes)


def damaged(content: str | bytes, rng: random.Random) -> bytes:
    """The content of a file with one to three changes."""
    changes = rng.choice((1, 1, 2, 3))
    if isinstance(content, str):
        of_text = changes - (rng.random() < 0.25)
        for _ in range(of_text):
            content = rng.choice(OF_TEXT)(content, rng)
        changes -= of_text
        encoding = rng.choice(ENCODINGS) if rng.random() < 0.1 else "utf-8"
        content = content.encode(encoding, "replace")
    for _ in range(changes):
        content = rng.choice(OF_BYTES)(content, rng)
    return content


class Target(NamedTuple):
    """A reader and sound inputs for it."""

    #: Takes the path of a sample's first file. It may assert that what it read makes sense.
    read: Callable[[Path], Any]
    #: The content of each sample's files, by name. One file is damaged at a time.
    samples: list[dict[str, str | bytes]]


def written(files: dict[str, str | bytes], folder: Path) -> Path:
    """Write a sample, and return the path of its first file."""
    for old in folder.iterdir():
        old.unlink()
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / next(iter(files))


def damaged_sample(name: str, seed: int) -> dict[str, str | bytes]:
    """The files of one input. A target's name and a seed always give the same."""
    rng = random.Random(f"{name} {seed}")
    files = dict(rng.choice(TARGETS[name].samples))
    chosen = rng.choice(list(files))
    return files | {chosen: damaged(files[chosen], rng)}


def outcome(name: str, path: Path) -> str:
    """``"read"``, ``"refused"``, or what else happened and where.

    A warning of a library, as of an overflow, is a fault too.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        try:
            str(TARGETS[name].read(path))
        except ro.InputError:
            return "refused"
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "roadopt" in Path(frame.filename).parts]
            last = (ours or frames)[-1]
            return f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
    return f"RuntimeWarning: {caught[0].message}" if caught else "read"


def _streets(path):
    network = ro.read_streets(path)
    assert np.isfinite(network.streets["length"].sum())
    assert (network.streets["lanes"] > 0).all()
    return network


def _demand(path):
    demand = ro.read_demand(path)
    assert demand.trips[["origin", "destination"]].notna().all(axis=None)
    assert np.isfinite(demand.trips["trips"].sum())
    return demand


def _sections(path):
    sections = ro.read_sections(path)
    assert np.isfinite(sections).all(axis=None)
    return sections


def _tntp(path):
    nodes = path.with_name("node.tntp")
    return ro.read_tntp(path, path.with_name("trips.tntp"), nodes=nodes if nodes.exists() else None)


def _track(path):
    assert np.isfinite(ro.walked_length(path))


def _terrain(path):
    terrain = ro.read_terrain(path)
    assert -9000 <= np.nanmin(terrain.read()) <= np.nanmax(terrain.read()) <= 30000
    return terrain


def _alignment(path):
    road = ro.read_landxml(path)
    assert np.isfinite([road.horizontal.length, *road.stationing.at([0, 10])]).all()
    assert np.isfinite(road.points(road.horizontal.length / 5)).all()
    return road.banking, road.vertical and road.covered()


def _csv(*texts):
    return [{"table.csv": text} for text in texts]


_STREETS = _csv(
    "u,v,length,oneway,lanes,speed,name\n1,2,5.5,FT,2,50,Mill\n2,3,7,B,1,30 mph,\n3,1,9,TF,1,,Elm\n",
    "Ruas\n\norigem;destino;comprimento (km);demand;required;items\n"
    "A;B;1,5;1.200;sim;3\nB;A;2;8;não;0\n",
    'WKT,speed,class\n"LINESTRING (0 0, 90 0)",50,local\n"LINESTRING (90 0, 90 70.5)",30,arterial\n',
    'u,v,geometry\n1,2,"LINESTRING (8 50, 8.001 50)"\n2,3,"SRID=4326;LINESTRING (8.001 50, 8 50.1)"\n',
    "a_node,b_node,direction,distance,lanes_ab,lanes_ba,capacity_ab,modes\n1,2,0,50,2,1,1800,c\n"
    "2,3,1,70,1,0,900,cw\n",
    "u,v,length,reverse_length,capacity,free_flow_time,b,power\n1,2,5,6,900,3,0.15,4\n2,3,7,7,800,2,1,2\n",
)
_GMNS = {
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,lanes,capacity,free_speed,"
    "allowed_uses\n1,1,2,true,0.1,2,900,30,auto\n2,2,3,false,0.2,1,800,25,all\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id\n1,500000,5000000,1\n2,500100,5000000,\n"
    "3,500100,5000200,2\n",
    "config.csv": "dataset_name,long_length,speed,crs\ntown,km,kph,EPSG:32633\n",
}
_DEMAND = _csv(
    "origin,destination,trips\n1,2,5.5\n2,1,7\n1,3,0\n",
    "o_zone_id;d_zone_id;volume;purpose\nA;B;1.200,5;work\nB;A;7;school\n",
    "zone,1,2,3\n1,0,5,1\n2,7.5,0,\n3,2,4,0\n",
)
_SECTIONS = [
    *_csv(
        "Station,Cut (m3),Fill (m3)\n(m),,\n0+020,1.5,0\n0+040,3,4\nTotal,4.5,4\n",
        "Station;Cut area (sq ft);Cut rock area (sq ft);Fill area (sq ft)\n10+00;1,5;0;2\n"
        "10+50;3;1;0\n11+00;0;0;7\n",
        ",Volume,\nChainage,Cut,Fill,Cum. cut\n0,,,\n,10,-2,10\n20,,,\n,5,-1,15\n40,,,\n",
    ),
    {
        "report.html": '<table><tr><th colspan="2">Report</th></tr>\n<tr><td>Station</td><td>Cut</td>'
        "</tr>\n<tr><td>20</td><td>5</td></tr>\n<tr><td>40</td><td>7.5</td></tr></table>"
    },
]
_TARGETS = _csv(
    "name,x,y,volume\nL1,300,420.5,1500\nL2,800,90,20\nTotal,,,1520\n",
    "id;lon;lat\n1;15,01;45,2\n2;15,02;45,3\n",
)
_TRIPS = "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 12.5\nOrigin 1\n1 : 0; 2 : 5.5;\nOrigin 2\n1 : 7;\n"
_TNTP = [
    {
        "net.tntp": "<NUMBER OF LINKS> 2\n<FIRST THRU NODE> 2\n<TOLL FACTOR> 0.1\n<END OF METADATA>\n"
        "~ init_node term_node capacity length free_flow_time b power speed toll lanes ;\n"
        "1 2 100 1 1 0.15 4 50 3 2 ;\n2 1 100 1 1 0.15 4 50 0 1 ;\n",
        "trips.tntp": _TRIPS,
        "node.tntp": "node x y ;\n1 1000 2000 ;\n2 1500 2000 ;\n",
    },
    {"net.tntp": "1 2 100 1 1 .15 4 ;\n2 1 100 1 1 .15 4 ;\n", "trips.tntp": "Origin 1\n2 : 5;\n"},
]
_GPX = """<gpx><trk><trkseg>\n<trkpt lat="50" lon="10"/>\n<trkpt lat="50.01" lon="10"/>
</trkseg></trk></gpx>"""
_OSM = """<osm>\n<node id="1" lon="10" lat="50"/>\n<node id="2" lon="10.001" lat="50"/>
<way id="1"><nd ref="1"/><nd ref="2"/>\n<tag k="highway" v="residential"/>
<tag k="lanes" v="2"/><tag k="maxheight" v="3.5"/></way></osm>"""
_PROJECT = """job = "postman"\nseed = 1\nsolver = {name = "local_search", effort = 0.5}\n[problem]
crews = 2\nnetwork = {streets = {u = [1, 2], v = [2, 1], length = [5.0, 7.0]}}\n"""
_POINTS = [
    *_csv(
        "Point,Northing,Easting,Elevation,Note\n1,5000.5,1000,20.25,kerb\n2,5040,1002.5,21,tree\n"
        '3,5045,1050,22.5,"top, bank"\n4,4998,1047,20,\n5,5020,1020,21.1,\n',
        "Este (ft);Norte (ft);Cota (ft)\n0,5;0;10,5\n90;3,25;11\n95;80;12\n2;77;13,75\n",
    ),
    {"grid.xyz": "0 20 5.5\n10 20 6\n20 20 7\n0 10 5\n10 10 6.5\n20 10 7\n0 0 4\n10 0 5\n20 0 6\n"},
    {
        "site_penzd.txt": "# survey\n1 500000.5 5500000 200 a\n2 500090 5500003 202.5 b\n"
        "3 500085 5500070 204 c\n4 500003 5500080 201 d\n",
        "site_penzd.prj": "EPSG:32633",
    },
]
_HEADER = (
    '<LandXML>\n<Units><Metric linearUnit="meter" elevationUnit="meter"/></Units>\n'
    '<CoordinateSystem epsgCode="32633"/>\n<CgPoint name="A">5500000 500000 10.5</CgPoint>\n'
)
_SURFACES = [
    {"ground.xml": f'{_HEADER}<Surface name="G">\n{body}\n</Surface>\n</LandXML>'}
    for body in (
        '<Definition><Pnts>\n<P id="1" pntRef="A"/>\n<P id="2">5500000 500090 11</P>\n'
        '<P id="3">5500080 500090 12</P>\n<P id="4">5500080 500000 13</P>\n</Pnts><Faces>\n'
        '<F>1 2 3</F>\n<F i="0">1 3 4</F>\n</Faces></Definition>',
        "<SourceData>\n<DataPoints><PntList3D>5500000 500000 10 5500000 500090 11</PntList3D>"
        '</DataPoints>\n<Contours><Contour elev="12"><PntList2D>5500080 500000 5500085 500090'
        "</PntList2D></Contour></Contours>\n</SourceData>",
    )
]
_ALIGNMENTS = [
    {"road.xml": f'{_HEADER}<Alignment name="R" staStart="10">\n{body}\n</Alignment>\n</LandXML>'}
    for body in (
        "<CoordGeom>\n<Line><Start>0 0</Start><End>0 100</End></Line>\n"
        '<Spiral rot="ccw" length="40" radiusStart="INF" radiusEnd="200" spiType="clothoid">'
        "<Start>0 100</Start><End>1.332 139.960</End></Spiral>\n</CoordGeom>\n"
        '<StaEquation staInternal="60" staBack="60" staAhead="500" staIncrement="decreasing"/>\n'
        '<Profile><ProfAlign>\n<PVI>10 50</PVI>\n<ParaCurve length="20">40 51</ParaCurve>\n'
        '<CircCurve radius="500">80 50.5</CircCurve>\n'
        '<UnsymParaCurve lengthIn="5" lengthOut="10">120 52</UnsymParaCurve>\n<PVI>150 52</PVI>\n'
        "</ProfAlign></Profile>\n<Superelevation><FullSuperSta>120</FullSuperSta>"
        "<FullSuperelev>4</FullSuperelev></Superelevation>",
        '<CoordGeom>\n<Curve rot="ccw"><Start>0 0</Start><Center>50 0</Center><End>50 50</End></Curve>\n'
        '<Curve rot="cw" radius="50" length="78.54"><Start>50 50</Start><End>100 100</End></Curve>\n'
        "<IrregularLine><Start>100 100</Start><End>100 160</End><PntList2D>100 130</PntList2D>"
        "</IrregularLine>\n</CoordGeom>",
        "<AlignPIs>\n<AlignPI><PI>0 0</PI></AlignPI>\n<AlignPI><PI>0 200</PI>"
        '<InSpiral><Spiral length="20"/></InSpiral><Curve1><Curve radius="100"/></Curve1></AlignPI>\n'
        "<AlignPI><PI>150 350</PI></AlignPI>\n</AlignPIs>",
    )
]
_DRAWING = (
    "0 SECTION 2 HEADER 9 $INSUNITS 70 6 0 ENDSEC 0 SECTION 2 ENTITIES "
    "0 LINE 8 C 10 0 20 0 30 21 11 90 21 5 31 21 0 POINT 8 C 10 40 20 30 30 21.5 "
    "0 POLYLINE 8 C 66 1 70 8 0 VERTEX 8 C 10 0 20 70 30 22 0 VERTEX 8 C 10 95 20 80 30 22 "
    "0 SEQEND 0 ENDSEC 0 EOF "
).replace(" ", "\n")

TARGETS = {
    "points": Target(_terrain, _POINTS),
    "surface": Target(_terrain, _SURFACES),
    "drawing": Target(_terrain, [{"ground.dxf": _DRAWING}]),
    "drawn streets": Target(_streets, [{"streets.dxf": _DRAWING}]),
    "alignment": Target(_alignment, _ALIGNMENTS),
    "streets": Target(_streets, _STREETS),
    "gmns": Target(_streets, [_GMNS]),
    "demand": Target(_demand, _DEMAND),
    "sections": Target(_sections, _SECTIONS),
    "targets": Target(ro.read_targets, _TARGETS),
    "tntp": Target(_tntp, _TNTP),
    "gpx": Target(_track, [{"track.gpx": _GPX}]),
    "osm": Target(_streets, [{"town.osm": _OSM}]),
    "project": Target(ro.read_project, [{"tour.toml": _PROJECT}]),
}
