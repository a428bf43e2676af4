"""What OpenStreetMap's tags, and the ways people write them in tables, mean."""

import math
import re
from collections.abc import Mapping
from typing import Any, Literal

from roadopt.models.streets.network import DEFAULT_SPEED
from roadopt.models.units import SPEEDS
from roadopt.reading.cells import NO, YES, flag, values_in

Mode = Literal["drive", "walk"]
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
# Lines that are mapped among the roads, but on which nobody travels.
_UNBUILT = {
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "no", "closed"),
    *("raceway", "bus_guideway", "rest_area", "services", "bus_stop", "street_lamp"),
}
_NOT_FOR_CARS = {*_PATHS, "busway", "platform", "elevator", "escape", "via_ferrata"}
#: OpenStreetMap's classes of way, without "_link".
CLASSES = {*_SPEEDS, *_NOT_FOR_CARS, *_UNBUILT, "service"}
_ZONES = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "living_street": 15, "walk": 7}
_NO_LIMIT = {"none", "signals", "variable", "unknown", "0", "0.0", "-1", "-1.0"}
ACCESS = {"drive": ("motorcar", "motor_vehicle", "vehicle", "access"), "walk": ("foot", "access")}
BARRED = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military"}
BARRED |= {"use_sidepath"}
_ALLOWED = {"yes", "public", "permissive", "designated", "official", "destination", "delivery"}
_ALLOWED |= {"customers", "residents", "permit", "discouraged", "unknown"}
ACCESS_VALUES = BARRED | _ALLOWED
ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
# A reversible road changes its direction by the hour, so no plan can count on it.
_SHUT = {"closed", "reversible"}
ONEWAY_VALUES = {*YES, *NO, *_SHUT, "-1", "-1.0", "reverse", "ft", "tf", "alternating"}
_WALLS = {"wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch"}
_STOP_CARS = {
    *("bollard", "block", "chain", "rope", "bar", "planter", "log", "debris", "jersey_barrier"),
    *("cycle_barrier", "motorcycle_barrier", "stile", "horse_stile", "kissing_gate", "turnstile"),
    *("full-height_turnstile", "wicket_gate", "bus_trap", "sump_buster", "guard_rail", "tank_trap"),
}
_GATES = {
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate", "entrance"),
    *(
        "toll_booth",
        "border_control",
        "cattle_grid",
        "height_restrictor",
        "sally_port",
        "kerb",
        "no",
    ),
}
BARRIERS = _WALLS | _STOP_CARS | _GATES


def first_tag(tags: Mapping[str, Any], keys: tuple[str, ...]) -> list[str]:
    """The values of the first of some keys that has any."""
    return next((found for key in keys if key in tags and (found := values_in(tags[key]))), [])


def direction(tags: Mapping[str, Any]) -> int:
    """1 for one way as drawn, -1 for against it, and 0 for both ways."""
    if found := first_tag(tags, ONEWAY_KEYS):
        return (
            -1
            if found[0] in ("-1", "-1.0", "reverse", "tf")
            else int(found[0] in YES or found[0] == "ft")
        )
    circular = {"roundabout", "circular"} & set(values_in(tags.get("junction")))
    return int(bool(circular) or "motorway" in values_in(tags.get("highway")))


def is_open(tags: Mapping[str, Any], mode: Mode, *, chosen: bool = False) -> bool:
    """Whether a way is a street for this mode.

    One that the user has ``chosen`` may be of any other class.
    """
    classes = {value.removesuffix("_link") for value in values_in(tags.get("highway"))}
    access = set(first_tag(tags, ACCESS[mode]) or ["yes"])
    if access <= BARRED or (flag(tags.get("area"), False) and not chosen):
        return False
    if classes and classes <= _UNBUILT:
        return False
    if mode == "walk":
        fast = classes == {"motorway"} or flag(tags.get("motorroad"), False)
        return not fast and (chosen or bool(classes & {*_SPEEDS, *_PATHS, "service"}))
    if _SHUT.intersection(first_tag(tags, ONEWAY_KEYS)):
        return False
    return not (classes and classes <= _NOT_FOR_CARS) if chosen else bool(classes & set(_SPEEDS))


def is_barrier(tags: Mapping[str, Any], mode: Mode) -> bool:
    """Whether a node stops this mode. A gate does so only if its access tags say so."""
    if access := first_tag(tags, ACCESS[mode]):
        if set(access) <= BARRED:
            return True
        if first_tag(tags, ACCESS[mode][:-1]):  # a general "access=yes" moves no bollard
            return False
    stops = _WALLS | _STOP_CARS if mode == "drive" else _WALLS
    return not stops.isdisjoint(values_in(tags.get("barrier")))


def numbers(tag: Any) -> list[float]:
    """The numbers above 0 with which the values of a tag begin."""
    found = [re.match(r"\d+\.?\d*", value) for value in values_in(tag)]
    return [float(match[0]) for match in found if match and 0 < float(match[0]) < math.inf]


def limit_kmh(tag: Any, unit: float = 1.0) -> float | None:
    """The mean of a tag's speeds, or its zone's; 0 if it gives none, and None if it is not known.

    A bare number is in a ``unit`` of so many km/h.
    """
    found = [value for value in values_in(tag) if value not in _NO_LIMIT]
    limits = []
    for value in found:
        number = re.fullmatch(r"(\d+(?:[.,]\d*)?)\s*([a-z/]*)", value)
        zone = value.rpartition(":")[2].removeprefix("zone")
        if number and (not number[2] or number[2] in SPEEDS):
            limits.append(float(number[1].replace(",", ".")) * SPEEDS.get(number[2], unit))
        elif zone in _ZONES or zone.isdecimal():
            limits.append(float(_ZONES.get(zone) or zone))
    return sum(limits) / len(limits) if limits else None if found else 0.0


def speed_kmh(tags: Mapping[str, Any]) -> float:
    """The speed limit, or else the usual speed of the class."""
    classes = [value.removesuffix("_link") for value in values_in(tags.get("highway"))]
    usual = next((_SPEEDS[name] for name in classes if name in _SPEEDS), DEFAULT_SPEED)
    return float(limit_kmh(tags.get("maxspeed")) or usual)


def lanes(tags: Mapping[str, Any], oneway: bool) -> tuple[int, int]:
    """Lanes along the street and against it. Of several values the least counts."""
    total, forward, backward = (
        int(min(numbers(tags.get(key)), default=0))
        for key in ("lanes", "lanes:forward", "lanes:backward")
    )
    if oneway:
        return total or forward or backward or 1, 0
    forward = forward or (total - backward if backward else (total + 1) // 2)
    return max(forward, 1), max(backward or total - forward, 1)
