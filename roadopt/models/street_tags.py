"""What OpenStreetMap's tags, and the ways people write them in tables, mean."""

import re
from collections.abc import Mapping
from typing import Any, Literal

Mode = Literal["drive", "walk"]
_YES, _NO = (
    {"yes", "true", "t", "y", "1", "1.0", "sim"},
    {"no", "false", "f", "n", "0", "0.0", "nao", "não"},
)
# Usual speeds in km/h of the classes of road that may be driven.
_SPEEDS = {
    "motorway": 100,
    "trunk": 80,
    "primary": 60,
    "secondary": 50,
    "tertiary": 40,
    "unclassified": 40,
    "road": 40,
    "residential": 30,
    "living_street": 15,
}
_PATHS = {"footway", "path", "pedestrian", "steps", "track", "cycleway", "bridleway", "corridor"}
_ZONES = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "living_street": 15, "walk": 7}
_ACCESS = {"drive": ("motorcar", "motor_vehicle", "vehicle", "access"), "walk": ("foot", "access")}
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military"}
DEFAULT_SPEED = 30.0


def values(tag: Any) -> list[str]:
    """The values of a tag that may be missing, a list, a printed list, or parted by ``;`` or ``|``."""
    if isinstance(tag, list | tuple):
        return [value for item in tag for value in values(item)]
    text = "" if tag is None else str(tag).strip().lower()
    if text in ("", "nan", "<na>"):
        return []
    parts = re.split(r"[;|,]" if text[0] in "[(" else r"[;|]", text)
    return [value for part in parts if (value := part.strip("[]()'\" "))]


def flag(tag: Any, default: bool) -> bool | None:
    """A yes or a no; None if it is neither."""
    found = values(tag)
    return (
        default if not found else True if found[0] in _YES else False if found[0] in _NO else None
    )


def direction(tags: Mapping[str, Any]) -> int:
    """1 for one way as drawn, -1 for against it, and 0 for both ways."""
    if found := values(tags.get("oneway")):
        return (
            -1
            if found[0] in ("-1", "-1.0", "reverse", "tf")
            else int(found[0] in _YES or found[0] == "ft")
        )
    circular = {"roundabout", "circular"} & set(values(tags.get("junction")))
    return int(bool(circular) or "motorway" in values(tags.get("highway")))


def is_open(tags: Mapping[str, Any], mode: Mode, *, chosen: bool = False) -> bool:
    """Whether a way is a street for this mode.

    One that the user has ``chosen`` may be of any other class.
    """
    classes = {value.removesuffix("_link") for value in values(tags.get("highway"))}
    access = next((found for key in _ACCESS[mode] if (found := values(tags.get(key)))), ["yes"])
    if set(access) <= _BARRED or (flag(tags.get("area"), False) and not chosen):
        return False
    if mode == "walk":
        return classes != {"motorway"} and (
            chosen or bool(classes & {*_SPEEDS, *_PATHS, "service"})
        )
    return not (classes and classes <= _PATHS) if chosen else bool(classes & set(_SPEEDS))


def _numbers(tag: Any) -> list[float]:
    found = [re.match(r"(\d+\.?\d*)\s*(mph)?", value) for value in values(tag)]
    return [
        float(match[1]) * (1.609344 if match[2] else 1)
        for match in found
        if match and float(match[1])
    ]


def speed_kmh(tags: Mapping[str, Any]) -> float:
    """The mean of the limits given, else that of the named zone, else the usual one of the class."""
    if limits := _numbers(tags.get("maxspeed")):
        return sum(limits) / len(limits)
    for value in values(tags.get("maxspeed")):
        zone = value.rpartition(":")[2].removeprefix("zone")
        if zone in _ZONES or (zone.isdigit() and int(zone)):
            return float(_ZONES.get(zone) or zone)
    classes = [value.removesuffix("_link") for value in values(tags.get("highway"))]
    return float(next((_SPEEDS[name] for name in classes if name in _SPEEDS), DEFAULT_SPEED))


def lanes(tags: Mapping[str, Any], oneway: bool) -> tuple[int, int]:
    """Lanes along the street and against it. Of several values the least counts."""
    total, forward, backward = (
        int(min(_numbers(tags.get(key)), default=0))
        for key in ("lanes", "lanes:forward", "lanes:backward")
    )
    if oneway:
        return total or forward or backward or 1, 0
    forward = forward or (total - backward if backward else (total + 1) // 2)
    return max(forward, 1), max(backward or total - forward, 1)
