"""Well-known forms of street data, rewritten with the columns that the readers know."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from roadopt.errors import InputError
from roadopt.io.streets.codes import BACKWARD, BOTH, FORWARD
from roadopt.io.streets.columns import TAGS, Wishes
from roadopt.io.streets.limits import limit_kind, with_limits
from roadopt.io.streets.tags import Mode
from roadopt.models.streets.vehicle_limits import KINDS, LIMITS, limits_cell
from roadopt.models.units import SPEEDS
from roadopt.reading.columns import filled_cells
from roadopt.reading.notes import Notes, listing
from roadopt.reading.numbers import to_numbers

_OSM_IDS = {"osm_id", "osmid", "@id"}
_OTHER_LINES = {"other_tags", "waterway", "railway", "aerialway", "barrier", "building", "@id"}
_PACKED_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_PACKED_KEYS = {*TAGS, "oneway", "maxspeed", "lanes", "highway", "name", "service"}
_OVERTURE_MODES = {"drive": {"vehicle", "motor_vehicle", "car"}, "walk": {"foot"}}
_OVERTURE_NESTED = ("names", "access_restrictions", "speed_limits")
# The words by which GMNS lists who may use a link.
_USES = {
    "drive": {"auto", "car", "sov", "all", "c"},
    "walk": {"walk", "ped", "pedestrian", "all", "w"},
}
_OTHER_USES = {"bike", "bus", "truck", "hov2", "hov3", "transit", "rail", "b", "t"}


def _with_packed_tags(table: pd.DataFrame, mode: Mode) -> pd.DataFrame:
    """GDAL packs the tags for which it has no column into one text."""
    rows = [
        {
            key: value
            for key, value in _PACKED_TAG.findall(str(cell))
            if key in _PACKED_KEYS or limit_kind(key, mode)
        }
        for cell in table["other_tags"]
    ]
    tags = pd.DataFrame(rows, table.index)
    return table.assign(
        **{key: table[key].fillna(tags[key]) if key in table else tags[key] for key in tags}
    )


def _nested(cell: Any) -> Any:
    """A list or a mapping, which a GIS format may hold as JSON; None if the cell is empty."""
    found = json.loads(cell or "null") if isinstance(cell, str) else cell
    return (
        list(found) if isinstance(found, np.ndarray | list) else found if found == found else None
    )


def _conditions(rule: dict[str, Any]) -> dict[str, Any]:
    when = (rule.get("when") or {}) | {"between": rule.get("between")}
    return {key: value for key, value in when.items() if value is not None}


def _overture_access(rules: list[Any], wishes: Wishes, unapplied: Counter[str]) -> str | None:
    """A segment's direction, or None if it is closed. Later rules override earlier ones."""
    is_open = {"forward": True, "backward": True}
    for rule in rules:
        when = _conditions(rule)
        allowed = rule["access_type"] != "denied"
        if "mode" in when and _OVERTURE_MODES[wishes.mode].isdisjoint(when["mode"]):
            continue
        if wishes.mode == "walk" and "heading" in when and "mode" not in when:
            continue
        if allowed and "as_private" in list(when.get("recognized", ())):
            allowed = False
        elif limits := when.keys() - {"heading", "mode", *(() if allowed else ["between"])}:
            # Those by time and by size are reported street by street.
            unapplied.update(() if allowed else limits - {"during", "vehicle"})
            continue
        for heading in [when["heading"]] if "heading" in when else list(is_open):
            is_open[heading] = allowed
    ways = {(True, True): BOTH, (True, False): FORWARD, (False, True): BACKWARD}
    return ways.get((is_open["forward"], is_open["backward"]))


def _overture_limits(rules: list[Any], mode: Mode) -> Iterator[tuple[str, str]]:
    """The closures of a segment that hold only for some vehicles, or only at times."""
    for when in (_conditions(rule) for rule in rules if rule["access_type"] == "denied"):
        binds = "mode" not in when or not _OVERTURE_MODES[mode].isdisjoint(when["mode"])
        if binds and "during" in when and (mode == "drive" or "heading" not in when):
            yield "one-way" if "heading" in when else "closed", str(when["during"])
        if mode == "drive" and {"hgv", "truck"}.intersection(when.get("mode", ())):
            yield "trucks", "no"
        for limit in when.get("vehicle", ()) if mode == "drive" else ():
            kind = limit["dimension"] if limit["dimension"] in KINDS else "weight"  # axles
            yield kind, f"{limit['value']} {limit.get('unit') or ''}".strip()


def _overture_speed(rules: list[Any]) -> float:
    limits = [r["max_speed"] for r in rules if r.get("max_speed") and not r.get("when")]
    speeds = [limit["value"] * SPEEDS[limit.get("unit") or "km/h"] for limit in limits]
    return float(np.mean(speeds)) if speeds else np.nan


def _overture(table: pd.DataFrame, wishes: Wishes, notes: Notes) -> pd.DataFrame:
    unapplied = Counter[str]()
    try:
        names, access, speeds, turns = (
            [_nested(cell) for cell in table.get(key, [None] * len(table))]
            for key in (*_OVERTURE_NESTED, "prohibited_transitions")
        )
        ways = pd.Series(
            [_overture_access(r or [], wishes, unapplied) for r in access], table.index
        )
        added = {
            "name": [(name or {}).get("primary") for name in names],
            "maxspeed": [_overture_speed(rules or []) for rules in speeds],
        }
        limits = [limits_cell(_overture_limits(rules or [], wishes.mode)) for rules in access]
        added |= {LIMITS: limits} if any(limits) else {}
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{notes.source} looks like Overture's segments, but its {listing(_OVERTURE_NESTED)} "
            f"cannot be read ({error!r:.100}). Export it again, as GeoJSON."
        ) from error
    if unapplied:
        notes.doubt(
            f"{unapplied.total()} closures depend on {listing(unapplied)}, and are not applied. "
            "Drop the segments that you may not use."
        )
    if wishes.mode == "drive" and (count := sum(len(rules or ()) for rules in turns)):
        notes.doubt(f"its {count} prohibited turns are not applied. Read the OpenStreetMap file.")
    is_road = table["subtype"] == "road"
    table = table.drop(columns=list(_OVERTURE_NESTED), errors="ignore").assign(**added, oneway=ways)
    return table.assign(**{"class": table["class"].where(is_road & ways.notna(), "closed")})


def _with_allowed_uses(
    table: pd.DataFrame, heading: str, wishes: Wishes, notes: Notes
) -> pd.DataFrame:
    """GMNS lists the users of a link as words, and AequilibraE as letters."""
    pattern = "[a-z]" if heading == "modes" else "[a-z0-9]+"
    uses = {
        c: set(re.findall(pattern, str(c).lower())) for c in filled_cells(table[heading]).unique()
    }
    known = _OTHER_USES.union(*_USES.values())
    if unknown := [cell for cell in uses if not uses[cell] & known]:
        notes.doubt(
            f"{listing(unknown)} in {heading!r} names no known user, and is read as open to all. "
            "Write auto or walk, or drop those rows."
        )
    closed = [c for c in uses if c not in unknown and uses[c].isdisjoint(_USES[wishes.mode])]
    return (
        table.assign(access=np.where(table[heading].isin(closed), "no", "yes")) if uses else table
    )


def _aequilibrae(table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A row for each open direction, except for two-way links that are alike both ways."""
    names = {"speed": "speed", "travel_time": "free_flow_time", "lanes": "lanes"}
    names |= {"capacity": "capacity_per_lane"}
    sides = {}
    for side in ("ab", "ba"):
        given = {
            name: to_numbers(table, f"{key}_{side}", notes)
            for key, name in names.items()
            if f"{key}_{side}" in table
        }
        found = pd.DataFrame(given, table.index)
        if "lanes" in found:
            found["lanes"] = found["lanes"].mask(found["lanes"] == 0)
        if "capacity_per_lane" in found and "lanes" in found:
            found["capacity_per_lane"] /= found["lanes"].fillna(1)
        sides[side] = found
    along = sides["ab"]
    against = sides["ba"].reindex(columns=along.columns).fillna(along)
    way = to_numbers(table, "direction", notes)
    split = (way == 0) & ~((along == against) | along.isna()).all(axis=1)
    rest = table.drop(columns=[f"{k}_{side}" for k in names for side in sides], errors="ignore")
    first = rest.assign(direction=way.mask(split, 1)).join(along.mask(way == -1, against, axis=0))
    second = rest.assign(direction=-1).join(against)[split]
    return pd.concat([first, second], ignore_index=True) if len(second) else first


def _gmns_directions(table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A link is directed unless it says otherwise."""
    flags = table["directed"] if "directed" in table else pd.Series(None, table.index, object)
    usual = to_numbers(table, "dir_flag", notes) != 0 if "dir_flag" in table else True
    if len(filled_cells(flags)) < len(table) and "dir_flag" not in table:
        notes.assumed["directed"] = "yes where it is not given, as is usual in GMNS"
    return table.assign(directed=flags.astype(object).where(flags.notna(), usual))


def is_gmns(table: pd.DataFrame) -> bool:
    """Whether a table lists links by the General Modeling Network Specification."""
    return {"from_node_id", "to_node_id"} <= set(table)


def is_aequilibrae(table: pd.DataFrame) -> bool:
    """Whether a table lists links as AequilibraE does."""
    return {"a_node", "b_node", "direction"} <= set(table)


def in_plain_columns(
    table: pd.DataFrame, wishes: Wishes, notes: Notes
) -> tuple[pd.DataFrame, Wishes]:
    """A table without its dialect, and the user's wishes with what that dialect settles."""
    headings = set(table)
    settled = dict[str, str | None]()
    if {"subtype", "class"} <= headings and (table["subtype"] == "road").any():
        notes.taken["form"] = "Overture's segments"
        table = _overture(table, wishes, notes)
        settled = {"highway": "class"}
        wishes = wishes._replace(from_osm=True)
    elif is_gmns(table):
        notes.taken["form"] = "GMNS links"
        settled = {"highway": None} if "highway" not in table else {}
        settled |= {"capacity_per_lane": "capacity"} if "capacity" in table else {}
        if "oneway" not in table:
            table = _gmns_directions(table, notes)
        if "allowed_uses" in table:
            table = _with_allowed_uses(table, "allowed_uses", wishes, notes)
    elif is_aequilibrae(table):
        notes.taken["form"] = "AequilibraE's links"
        table = _aequilibrae(table, notes)
        settled = {"highway": None, "oneway": "direction"}
        wishes = wishes._replace(units={"speed": "km/h", **wishes.units})
        if "modes" in table:
            table = _with_allowed_uses(table, "modes", wishes, notes)
    elif headings & {*_OSM_IDS, "other_tags"}:
        notes.taken["form"] = "OpenStreetMap's ways"
        table = _with_packed_tags(table, wishes.mode) if "other_tags" in table else table
        unfiltered = "highway" in table and bool(headings & _OTHER_LINES) and "osmid" not in table
        wishes = wishes._replace(from_osm=True, unfiltered=unfiltered)
    return with_limits(table, wishes.mode), wishes._replace(columns=settled | dict(wishes.columns))
