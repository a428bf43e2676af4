"""The columns of a street layer, graph or table, brought into one form."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from roadopt.errors import InputError
from roadopt.io.streets import codes as street_codes
from roadopt.io.streets import tags as street_tags
from roadopt.io.streets.codes import Codes
from roadopt.io.streets.limits import limit_kind
from roadopt.io.streets.tags import Mode
from roadopt.models.streets.vehicle_limits import LIMITS
from roadopt.models.tables import flattened
from roadopt.models.units import LENGTHS, SPEEDS, TIMES
from roadopt.reading.cells import values_in
from roadopt.reading.columns import (
    Columns,
    Role,
    blank_cells,
    match_columns,
    require_distinct,
    spelling,
    words,
)
from roadopt.reading.notes import Notes, listing
from roadopt.reading.numbers import share_of_numbers, to_numbers


def _is_text(_: Any, cells: pd.Series) -> bool:
    return cells.dtype.kind == "O" and share_of_numbers(cells) < 1


def _is_number(_: Any, cells: pd.Series) -> bool:
    return cells.dtype.kind != "b" and not _is_text(_, cells)


def _level(name: str, ends: str) -> Role:
    kinds = ("zlev", "zlevel", "level", "lev", "elev")
    headings = [text for end in ends.split() for kind in kinds for text in (end + kind, kind + end)]
    return Role(
        name, " ".join(headings), hints="zlev|zorder|^level$|gradesep" if "f" in ends else "(?!)"
    )


#: In a layer, only these say which lines meet. Its "from" and "to" may be the names of streets.
NODES = (Role("u", "fromnodeid anode"), Role("v", "tonodeid bnode"))
ENDS = (
    Role("u", "fromnodeid anode from source node1 origem fromnode fromid initnode startnode"),
    Role("v", "tonodeid bnode to target node2 destino tonode toid termnode endnode"),
)
ROLES = (
    Role("length", "length distance comprimento len dist", units=LENGTHS),
    Role("reverse_length", "reverselength", hints="^(rev|back).*(len|cost|dist)", units=LENGTHS),
    Role(
        "oneway",
        "oneway onewaydir onewaycode isoneway trafdir trafficdir trafficdirection dirtravel "
        "traveldir traveldirection directed maounica",
        "direction dir dirflag dircode flow flowdir sentido",
        "oneway|twoway|bidirect|direction|^dir$|^dir(code|flag|of)|(traf|trav|flow).*dir|sentido|einbahn",
        fits=street_codes.holds_directions,
        betrays=street_codes.betrays_directions,
        harmless=street_codes.holds_bearings,
    ),
    Role(
        "highway",
        "fclass",
        "class type roadclass roadtype streetclass streettype funcclass functionalclass category",
        "^(road|street|rd|st|f|fun|func|funct|functional|route|way|hwy)?(class|cls|type|category)"
        "(code|cod|cd|id|no|nr|num)?$|^mtfcc$|^frc$|^fsystem$",
        fits=street_codes.holds_classes,
        betrays=street_codes.holds_classes,
        harmless=street_codes.holds_suffixes,
    ),
    Role(
        "name",
        vague="fullname stlabel street label streetname stname roadname rdname nome logradouro nombre",
        hints="^(full|street|road|st|rd)_?nam",
        fits=_is_text,
    ),
    Role(
        "speed_kmh",
        "maxspeed speed speedlimit postedspeed freespeed spdlimit speedlim velocidade mph kph kmh",
        hints="speed|^spd|veloc|mph",
        units=SPEEDS,
    ),
    Role(
        "lanes",
        vague="numlanes nlanes nolanes numberoflanes lanecount totallanes faixas",
        hints="^(n|no|num|number|total|through|travel|traffic).*lanes?$|^lanes?(count|num)",
        fits=_is_number,
    ),
    Role("reverse_lanes"),
    Role("required", hints="^requir|^obrigat|^mustserve"),
    Role("service"),
    Role("items"),
    Role("frozen"),
    Role("capacity_per_lane", "capacity cap lanecapacity", hints="capac"),
    Role(
        "free_flow_time",
        "freeflowtime vdffftt1 vdffftt fftt fft",
        hints="freeflow|fftt",
        units=TIMES,
    ),
    Role("b", "vdfalpha1 vdfalpha bpralpha alpha"),
    Role("power", "vdfbeta1 vdfbeta bprbeta beta"),
    Role("fixed_cost"),
    _level("from_level", "f from start"),
    _level("to_level", "t to end"),
)
#: The roles whose cells are plain numbers.
NUMBERS = (
    *("length", "reverse_length", "speed_kmh", "lanes", "reverse_lanes", "items"),
    *("capacity_per_lane", "free_flow_time", "b", "power", "fixed_cost", "from_level", "to_level"),
)
# OpenStreetMap's keys that are read under their own names.
TAGS = (
    *street_tags.ACCESS["drive"],
    *street_tags.ONEWAY_KEYS[:-1],
    *(
        "foot",
        "motorroad",
        "junction",
        "area",
        "bridge",
        "tunnel",
        "lanes:forward",
        "lanes:backward",
    ),
)
_UNITS = {"length": LENGTHS, "speed": SPEEDS, "time": TIMES}
_ONLY_FOR_CARS = ("oneway", "speed_kmh", "lanes", "capacity_per_lane", "free_flow_time")
#: A greater figure is a mark for "unknown", such as 99 or 999.
_GREATEST = {"speed_kmh": 200, "lanes": 50}
# Limits in mph often end in 5. In km/h they hardly do above 25.
_MPH_LIMITS = {25, 35, 45, 55, 65}
_HIGHEST_MPH = 80


class Wishes(NamedTuple):
    """What the user said about a source, with what its dialect adds."""

    mode: Mode
    columns: Columns
    units: Mapping[str, str]
    codes: Codes
    #: The source is OpenStreetMap's data in another form: ways meet at every shared vertex.
    from_osm: bool = False
    #: It holds other lines than streets, so a line without a class of road is none.
    unfiltered: bool = False

    def check(self) -> None:
        """Refuse units and codes that are not known."""
        for quantity, unit in self.units.items():
            if str(unit).lower() not in _UNITS.get(quantity, ()):
                raise InputError(
                    f"units has {quantity!r}: {unit!r}. It takes a length (m, km, ft, us-ft, mi), a "
                    "speed (km/h, mph, m/s) and a time (s, min, h)."
                )
        for role, meanings in self.codes.items():
            if role not in ("oneway", "highway") or not isinstance(meanings, Mapping):
                raise InputError(
                    f"codes has the key {role!r}. Write it like codes={{'oneway': {{'N': 'closed'}}}}; "
                    "its other key is highway."
                )


class Understood(NamedTuple):
    """A source's columns: by their roles in roadopt's units, and which heading each came from."""

    tags: pd.DataFrame
    headings: dict[str, Any]


def _unit(role: Role, heading: Any, quantity: str, wishes: Wishes, notes: Notes) -> float | None:
    """The size of a column's unit, if the user or its heading gives one."""
    unit = wishes.units.get(quantity) or role.split(heading)[1]
    if unit is None:
        return None
    notes.taken[f"unit of {quantity}"] = unit.lower()
    return _UNITS[quantity][unit.lower()]


def _speeds(column: pd.Series, unit: float | None, notes: Notes) -> pd.Series:
    """Speeds in km/h, and NaN where there is none."""
    limits = {cell: street_tags.limit_kmh(cell, unit or 1.0) for cell in column.dropna().unique()}
    if unknown := [cell for cell, limit in limits.items() if limit is None]:
        notes.doubt(
            f"{listing(unknown)} in {column.name!r} is no known speed, so the usual speed of the "
            "street's class stands in. Write it like 50 or '30 mph'."
        )
    if unit is None and spelling(column.name) != "maxspeed":  # that tag is in km/h by definition
        notes.assumed["unit of speed"] = "km/h"
        found = {limit for limit in limits.values() if limit}
        if found & _MPH_LIMITS and max(found) <= _HIGHEST_MPH and not any(k % 5 for k in found):
            notes.doubt(
                f"{column.name!r} is read in km/h, but looks like mph. Pass "
                "units={'speed': 'mph'} or units={'speed': 'km/h'}."
            )
    return column.map({cell: limit or float("nan") for cell, limit in limits.items()}).astype(float)


def _in_own_units(
    tags: pd.DataFrame, source: pd.DataFrame, headings: dict[str, Any], wishes: Wishes, notes: Notes
) -> None:
    roles = {role.name: role for role in ROLES}
    for name in sorted(set(NUMBERS) & set(tags) - {"speed_kmh", "lanes"}):
        tags[name] = to_numbers(source, headings[name], notes)
    length = None
    for name in [name for name in ("length", "reverse_length") if name in tags]:
        if length := _unit(roles[name], headings[name], "length", wishes, notes) or length:
            tags[name] *= length
        else:
            notes.assumed["unit of length"] = "metres"
    if "free_flow_time" in tags:
        if size := _unit(
            roles["free_flow_time"], headings["free_flow_time"], "time", wishes, notes
        ):
            tags["free_flow_time"] *= size
        else:
            notes.taken["unit of time"] = "the source's own"
            if 0 < tags["free_flow_time"].count() < len(tags):
                notes.doubt(
                    f"{headings['free_flow_time']!r} has empty cells, whose times will be seconds. "
                    "Give the unit of the others, as in units={'time': 'min'}."
                )
    if "speed_kmh" in tags and (headings["speed_kmh"] != "speed_kmh" or "speed" in wishes.units):
        heading = headings["speed_kmh"]
        column = tags.pop("speed_kmh")
        if wishes.mode == "drive" or "speed_kmh" in wishes.columns:
            size = _unit(roles["speed_kmh"], heading, "speed", wishes, notes)
            tags["speed_kmh"] = _speeds(column.rename(heading), size, notes)
        else:
            del notes.taken["speed_kmh"]


def _report_odd_tags(
    tags: pd.DataFrame, headings: dict[str, Any], mode: Mode, notes: Notes
) -> None:
    for key in set(street_tags.ACCESS[mode]) & set(tags):
        found = {value for cell in tags[key].dropna().unique() for value in values_in(cell)}
        if odd := sorted(found - street_tags.ACCESS_VALUES):
            notes.doubt(
                f"{listing(odd)} in {key!r} is no known kind of access, and is read as open. Write "
                "yes, no or private."
            )
    for role, most in _GREATEST.items():
        cells = tags[role].unique() if role in tags and mode == "drive" else ()
        if (greatest := max((k for c in cells for k in street_tags.numbers(c)), default=0)) > most:
            notes.doubt(
                f"{headings[role]!r} gives {greatest:,g} as {role}, which no street has. It is used as "
                "it is. If it stands for an unknown value, empty those cells."
            )
    if "lanes" in tags and mode == "drive":
        cells = [cell for cell in tags["lanes"].unique() if values_in(cell)]
        if odd := [c for c in cells if not street_tags.numbers(c) and not str(c).startswith("0")]:
            notes.doubt(
                f"{listing(odd)} in {headings['lanes']!r} is no count of lanes. Correct it."
            )
        vague = "lane" not in spelling(headings.get("capacity_per_lane", "lane"))
        if vague and any(max(street_tags.numbers(cell), default=0) > 1 for cell in cells):
            notes.assumed["capacity"] = "per lane"


def _assume(tags: pd.DataFrame, mode: Mode, needless: Collection[str], notes: Notes) -> None:
    usual = "the usual one of each class" if "highway" in tags else "30 km/h"
    defaults = {"highway": "every line is a street", "required": "every street"}
    if mode == "drive":
        defaults |= {"oneway": "two-way", "speed_kmh": usual, "lanes": "one each way"}
    notes.assumed |= {k: v for k, v in defaults.items() if k not in tags and k not in needless}


def _spare_driveways(tags: pd.DataFrame, source: pd.DataFrame, notes: Notes) -> None:
    """Driveways and parking aisles may be driven, but are served only if they have work."""
    spared = street_codes.driveways(tags["highway"], tags.get("service"))
    work = [cells for heading, cells in source.items() if spelling(heading) == "demand"]
    for cells in [*work, *([tags["items"]] if "items" in tags else [])]:
        spared &= blank_cells(cells) | cells.isin([0, "0"])
    if spared.any() and not spared.all():
        tags["required"] = ~spared
        notes.assumed["required"] = "every street but driveways and parking aisles"


def understood(
    table: pd.DataFrame,
    roles: Collection[Role],
    wishes: Wishes,
    notes: Notes,
    *,
    needless: Collection[str] = (),
    strict: bool = False,
) -> Understood:
    """The columns of a table that have a role. If ``strict``, an unknown direction is an error."""
    require_distinct(table, notes.source)
    flat = pd.DataFrame({heading: flattened(table[heading]) for heading in table}, table.index)
    tagged = {h: key for h in table if (key := str(h).strip().lower()) in TAGS}
    tagged = {h: key for h, key in tagged.items() if h not in wishes.columns.values()}
    needless = [*needless, *(_ONLY_FOR_CARS if wishes.mode == "walk" else ())]
    needless += ["from_level"] if wishes.from_osm else []  # there, shared nodes tell what meets
    limits = [h for h in table if h == LIMITS or limit_kind(h, "drive")]
    limits = [h for h in limits if h not in wishes.columns.values()]
    headings = match_columns(
        flat.drop(columns=[*tagged, *limits]), roles, wishes.columns, notes, needless=needless
    )
    notes.unused += [str(heading) for heading in limits if heading != LIMITS]
    tags = pd.DataFrame({name: flat[heading] for name, heading in headings.items()}, table.index)
    tags = tags.assign(**{key: flat[heading] for heading, key in tagged.items()})
    if tagged:
        notes.taken["tags"] = listing(tagged)
    for name in {"u", "v"} & set(headings):
        tags[name] = table[headings[name]]
    if "name" in tags:  # OSMnx lists the names of the ways that it joined
        names = table[headings["name"]]
        tags["name"] = [", ".join(map(str, n)) if isinstance(n, list) else n for n in names]
    _in_own_units(tags, flat, headings, wishes, notes)
    _report_odd_tags(tags, headings, wishes.mode, notes)
    if "capacity" in notes.assumed and "capacity_per_lane" not in wishes.columns:
        notes.doubt(
            f"{headings['capacity_per_lane']!r} is read as the capacity of each lane. If it is, pass "
            f"columns={{'capacity_per_lane': {headings['capacity_per_lane']!r}}}; if not, divide it."
        )
    _assume(tags, wishes.mode, needless, notes)
    if "oneway" in tags:
        drives = wishes.mode == "drive"
        tags["oneway"] = street_codes.directions(
            tags["oneway"].rename(headings["oneway"]),
            wishes.codes,
            notes if drives else Notes(notes.source, quiet=True),
            is_geofabrik=headings.get("highway") == "fclass",
            strict=strict and drives,
        )
    if "highway" in tags:
        if "required" not in tags and wishes.mode == "drive":
            _spare_driveways(tags, flat, notes)
        heading = headings["highway"]
        heard = Notes(notes.source, quiet=True) if wishes.unfiltered else notes
        tags["highway"] = street_codes.classes(tags["highway"].rename(heading), wishes.codes, heard)
        if words(heading) != ["highway"]:  # only OpenStreetMap's own motorways are one-way unasked
            tags["oneway"] = tags.get("oneway", pd.Series(None, tags.index, object))
            fast = tags["highway"].isin(["motorway"]) & tags["oneway"].isna()
            tags["oneway"] = tags["oneway"].mask(fast, street_codes.BOTH)
    return Understood(tags, headings)
