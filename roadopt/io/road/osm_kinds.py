"""Which kind of a site each combination of OpenStreetMap's tags stands for."""

import re
from collections.abc import Mapping
from typing import Any

_BY_KIND: dict[str, dict[str, str]] = {
    "highway": {
        "motorway": "motorway motorway_link",
        "main road": "trunk trunk_link primary primary_link secondary secondary_link",
        "minor road": "tertiary tertiary_link unclassified residential living_street road busway "
        "raceway",
        "track": "track service",
        "path": "path footway cycleway bridleway steps pedestrian",
    },
    "railway": {"railway": "rail light_rail narrow_gauge subway tram funicular monorail preserved"},
    "power": {
        "power line": "line minor_line",
        "cable": "cable",
        "tower": "tower",
        "other building": "substation sub_station plant",
    },
    "man_made": {"pipeline": "pipeline", "other building": "wastewater_plant water_works"},
    "waterway": {
        "river": "river",
        "canal": "canal",
        "stream": "stream ditch drain",
        "water": "riverbank",
    },
    "amenity": {
        "church": "place_of_worship monastery",
        "school": "school kindergarten college university",
        "hospital": "hospital",
        "cemetery": "grave_yard",
    },
    "building": {
        "church": "church chapel cathedral mosque synagogue temple shrine",
        "school": "school kindergarten college university",
        "hospital": "hospital",
        "other building": "garage garages carport shed hut roof barn stable cowshed sty silo "
        "farm_auxiliary greenhouse hangar industrial warehouse commercial retail office service "
        "supermarket kiosk transformer_tower ruins",
    },
    "boundary": {"protected area": "protected_area national_park"},
    "leisure": {"protected area": "nature_reserve"},
    "natural": {"water": "water", "wetland": "wetland", "forest": "wood"},
    "landuse": {
        "cemetery": "cemetery",
        "water": "reservoir",
        "forest": "forest",
        "farmland": "farmland farm meadow orchard vineyard allotments greenhouse_horticulture",
        "built-up": "residential commercial industrial retail farmyard",
    },
}
#: For each key, the kind of each of its values. An earlier key goes before a later one.
_KINDS = {
    key: {value: kind for kind, values in kinds.items() for value in values.split()}
    for key, kinds in _BY_KIND.items()
}
KEYS = tuple(_KINDS)
#: The tags that are read apart from those.
DETAILS = ("name", "ref", "bridge", "tunnel", "location", "oneway", "width", "height", "area")
_LINE_KEYS = ("highway", "railway", "waterway")
_LINES = ("power line", "cable", "pipeline")
_NO = (None, "no", "False", "0")
_METRES = re.compile(r"(\d+(?:[.,]\d+)?) ?m?")


def kind_of(tags: Mapping[str, str]) -> tuple[str | None, bool]:
    """The kind of a feature, or None, and whether it is one that is drawn as a line."""
    for key, kinds in _KINDS.items():
        kind = kinds.get(tags.get(key, ""))
        if key == "building" and tags.get(key) not in (*_NO, "entrance"):
            kind = kind or "building"
        if tags.get(key) == "trunk" and tags.get("oneway") in ("yes", "True", "-1"):
            kind = "motorway"  # one of two carriageways
        if kind == "power line" and tags.get("location") == "underground":
            kind = "cable"
        if kind:
            return kind, kind in _LINES or (key in _LINE_KEYS and kind != "water")
    return None, False


def unknown_tag(tags: Mapping[str, str]) -> str:
    """The tag of a feature that has no kind, for the account of what was left out."""
    return next((f"{key}={tags[key]}" for key in KEYS if key in tags), "")


def _metres(text: str | None) -> float | None:
    found = _METRES.fullmatch(text or "")
    return float(found[1].replace(",", ".")) if found else None


def row_of(kind: str, tags: Mapping[str, str], geometry: Any) -> dict[str, Any]:
    """A row of a site's features."""
    return {
        "kind": kind,
        "name": tags.get("name") or tags.get("ref") or "",
        "width": _metres(tags.get("width")),
        "height": _metres(tags.get("height")) if kind == "power line" else None,
        "bridge": tags.get("bridge") not in _NO,
        "tunnel": tags.get("tunnel") not in (*_NO, "building_passage"),
        "geometry": geometry,
    }
