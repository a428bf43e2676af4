"""The nodes, ways and relations of OpenStreetMap's formats: XML, Overpass JSON and PBF."""

import bz2
import gzip
import json
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from roadopt._memory import require_memory
from roadopt.errors import InputError

Tags = dict[str, str]
_SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2")
_CHUNK = 1 << 20  # bytes
_MEMORY = {"xml": 3.0, "json": 15.0, "pbf": 100.0}  # bytes for each byte of a file
_CUT_OUT = "Cut out your area first, for example with osmium extract."
RESTRICTION_KEYS = (
    *("restriction:motorcar", "restriction:motor_vehicle", "restriction:vehicle", "restriction"),
    "restriction:conditional",
)


class Way(NamedTuple):
    """A way that is tagged as a highway, with the ids of its nodes."""

    id: int
    tags: Tags
    nodes: list[int]


class Relation(NamedTuple):
    """A turn restriction. Each member is its role, the first letter of its kind, and its id."""

    tags: Tags
    members: list[tuple[str, str, int]]


class Elements:
    """What a file holds that bears on streets."""

    def __init__(self) -> None:
        self.places: dict[int, tuple[float, float]] = {}
        self.barriers: dict[int, Tags] = {}
        self.ways: dict[int, Way] = {}  # Overpass may list a way twice
        self.relations: list[Relation] = []

    def place(self, node: int, point: Any) -> None:
        """Note where a node is, if a mapping gives its ``lon`` and ``lat``."""
        if point and "lon" in point:
            lon, lat = float(point["lon"]), float(point["lat"])
            if not (abs(lon) <= 180 and abs(lat) <= 90):
                raise InputError(
                    f"The node {node} is at lat={lat:g}, lon={lon:g}. Are they swapped?"
                )
            self.places[node] = lon, lat

    def add(self, kind: str, number: int, tags: Tags, parts: list[Any]) -> None:
        """Keep an element if it matters. Its ``parts`` are its nodes or its members."""
        if kind == "node" and "barrier" in tags:
            self.barriers[number] = tags
        elif kind == "way" and "highway" in tags:
            self.ways[number] = Way(number, tags, parts)
        elif kind == "relation" and not tags.keys().isdisjoint(RESTRICTION_KEYS):
            self.relations.append(Relation(tags, parts))


class _XmlReader:
    """Handlers for expat, which take elements in any order and with any ids."""

    def __init__(self) -> None:
        self.found = Elements()
        self.tags: Tags = {}
        self.parts: list[Any] = []
        self.own: Tags = {}

    def start(self, name: str, given: Tags) -> None:
        if name == "nd" and "ref" in given:
            self.parts.append(node := int(given["ref"]))
            self.found.place(node, given)
        elif name == "nd" and self.own.get("kind") == "way" and "lon" in given:
            raise InputError("Its ways lack the ids of their nodes. Download them with 'out geom'.")
        elif name == "tag":
            self.tags[given["k"]] = given["v"]
        elif name == "member":
            self.parts.append((given.get("role", ""), given["type"][:1], int(given["ref"])))
        elif name in ("node", "way", "relation"):
            self.own = given | {"kind": name}
            self.tags = {}
            self.parts = []

    def end(self, name: str) -> None:
        own = self.own
        # An editor keeps what was deleted, until it is uploaded.
        if (
            name == own.get("kind")
            and own.get("action") != "delete"
            and own.get("visible") != "false"
        ):
            if name == "node":
                self.found.place(int(own["id"]), own)
            self.found.add(name, int(own["id"]), self.tags, self.parts)

    def refuse_entities(self, *_: Any) -> None:
        raise InputError("It defines XML entities, which are refused for safety.")


def _from_xml(path: Path) -> Elements:
    reader = _XmlReader()
    parser = expat.ParserCreate()
    size = 0
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.EntityDeclHandler = reader.refuse_entities
    require_memory(_MEMORY["xml"] * path.stat().st_size, "It", _CUT_OUT)
    opener: Any = {".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix.lower(), open)
    with opener(path, "rb") as file:
        while chunk := file.read(_CHUNK):
            require_memory(_MEMORY["xml"] * (size := size + len(chunk)), "Unpacked, it", _CUT_OUT)
            try:
                parser.Parse(chunk)
            except InputError:
                raise
            except (KeyError, ValueError) as error:
                raise InputError(
                    f"An element that ends by line {parser.CurrentLineNumber} lacks an attribute, or "
                    f"has one that is no number ({error!s:.80}). Correct it."
                ) from error
    parser.Parse(b"", True)
    return reader.found


def _from_json(path: Path) -> Elements:
    require_memory(_MEMORY["json"] * path.stat().st_size, "It", _CUT_OUT)
    found = Elements()
    for item in json.loads(path.read_bytes())["elements"]:
        kind = item["type"]
        parts = [int(node) for node in item.get("nodes", ())]
        if kind == "node":
            found.place(int(item["id"]), item)
        for node, point in zip(parts, item.get("geometry", ()), strict=False):
            found.place(node, point)
        members = [
            (m.get("role", ""), m["type"][:1], int(m["ref"])) for m in item.get("members", ())
        ]
        found.add(kind, int(item["id"]), item.get("tags", {}), parts or members)
    return found


def _from_pbf(path: Path) -> Elements:
    import osmium

    require_memory(_MEMORY["pbf"] * path.stat().st_size, "It", _CUT_OUT)
    found = Elements()
    keys = osmium.filter.KeyFilter("highway", "barrier", *RESTRICTION_KEYS)
    item: Any
    for item in osmium.FileProcessor(str(path)).with_locations().with_filter(keys):
        if item.is_relation():
            found.add(
                "relation",
                item.id,
                dict(item.tags),
                [(m.role, m.type, m.ref) for m in item.members],
            )
        elif item.is_node():
            found.add("node", item.id, dict(item.tags), [])
        elif "highway" in item.tags:
            nodes = [(node.ref, node.location) for node in item.nodes]
            found.add("way", item.id, dict(item.tags), [ref for ref, _ in nodes])
            found.places.update((ref, (at.lon, at.lat)) for ref, at in nodes if at.valid())
    missing = {node for way in found.ways.values() for node in way.nodes} - found.places.keys()
    # osmium finds no node that has a negative id or comes after its way.
    if missing and (min(missing) < 0 or not found.places):
        for item in osmium.FileProcessor(str(path), osmium.osm.NODE):
            if item.id in missing and item.location.valid():
                found.places[item.id] = item.lon, item.lat
    return found


def is_osm(path: Path) -> bool:
    """Whether a file is OpenStreetMap's own data, by its name or else by its beginning."""
    if path.name.lower().endswith(_SUFFIXES):
        return True
    if path.suffix.lower() not in (".json", ".xml", "") or not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb'<osm[\s>]|"elements"\s*:\s*\[', file.read(2000)))


def read_elements(path: Path) -> Elements:
    """The elements of a file."""
    with path.open("rb") as file:
        is_json = file.read(100).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    read = _from_pbf if path.suffix.lower() == ".pbf" else _from_json if is_json else _from_xml
    try:
        return read(path)
    except (InputError, RuntimeError, expat.ExpatError, OSError, EOFError, zlib.error) as error:
        why = str(error) if isinstance(error, InputError) else f"{error}. Download it again."
        raise InputError(f"{path.name} cannot be read as OpenStreetMap data. {why}") from error
