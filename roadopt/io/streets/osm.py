"""Streets from OpenStreetMap files."""

import itertools
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from roadopt.errors import InputError
from roadopt.io.streets import tags as street_tags
from roadopt.io.streets.limits import limits_in
from roadopt.io.streets.osm_elements import RESTRICTION_KEYS, Elements, Relation, Way, read_elements
from roadopt.io.streets.records import Record, assemble, described
from roadopt.io.streets.tags import Mode
from roadopt.models.crs import WGS84
from roadopt.models.streets.network import StreetNetwork
from roadopt.models.streets.vehicle_limits import LIMITS, limits_cell
from roadopt.reading.cells import values_in
from roadopt.reading.notes import Notes, listing

_TURNS = ("left_turn", "right_turn", "straight_on", "u_turn", "entry", "exit")
_RULES = {f"{kind}_{turn}" for kind in ("no", "only") for turn in _TURNS}
_FOR_CARS = {"motorcar", "motor_vehicle", "vehicle"}
_READ_TAGS = ("name", "highway", "maxspeed", "lanes", "lanes:forward", "lanes:backward")


def _binds_cars(relation: Relation) -> bool:
    kind, _, vehicle = relation.tags.get("type", "restriction").partition(":")
    excepted = _FOR_CARS.intersection(values_in(relation.tags.get("except")))
    return kind == "restriction" and (not vehicle or vehicle in _FOR_CARS) and not excepted


def _banned_turns(
    rows: list[Record], relations: list[Relation], notes: Notes
) -> list[tuple[int, ...]]:
    at = defaultdict(list)
    for street, row in enumerate(rows):
        for corner in {row["u"], row["v"]}:
            at[corner].append((street, ("w", row["osmid"])))
    banned = []
    skipped = Counter[str]()
    for relation in filter(_binds_cars, relations):
        rule = "".join(street_tags.first_tag(relation.tags, RESTRICTION_KEYS[:-1])[:1])
        members = defaultdict(list)
        for role, kind, number in relation.members:
            members[role].append((kind, number))
        if rule.endswith("_on_red"):
            continue
        if rule not in _RULES:
            skipped[f"are of the unknown kind {rule!r}" if rule else "hold only at times"] += 1
            continue
        if [kind for kind, _ in members["via"]] != ["n"]:
            skipped["run over whole ways, not one corner"] += 1
            continue
        corner = members["via"][0][1]
        sources, targets = (
            [s for s, way in at[corner] if way in members[role]] for role in ("from", "to")
        )
        for source in sources if targets else ():
            named = [source] if "u_turn" in rule and source in targets else targets
            barred = (
                [s for s, _ in at[corner] if s not in named] if rule.startswith("only") else named
            )
            banned += [(source, corner, target) for target in barred]
    for reason, count in skipped.items():
        notes.doubt(
            f"{count} turn restrictions {reason}, and are not applied. If a route makes such a turn, "
            "add it to the network's banned_turns."
        )
    return sorted(set(banned))


def _report_unknown_tags(ways: list[Way], mode: Mode, notes: Notes) -> None:
    """Anyone may write anything in a tag, so only an unknown direction is worth a warning."""
    if mode == "drive":
        found = Counter(
            v for w in ways for v in street_tags.first_tag(w.tags, street_tags.ONEWAY_KEYS)
        )
        if odd := sorted(found.keys() - street_tags.ONEWAY_VALUES):
            notes.doubt(
                f"{sum(found[value] for value in odd)} ways have {listing(odd)} as oneway, and are "
                "read as two-way. Correct those tags."
            )
        if count := sum(not street_tags.limit_kmh(way.tags.get("maxspeed")) for way in ways):
            notes.assumed["speed_kmh"] = f"the usual one of its class, on {count:,} ways"
    access = {v for way in ways for v in street_tags.first_tag(way.tags, street_tags.ACCESS[mode])}
    if odd := sorted(access - street_tags.ACCESS_VALUES):
        notes.assumed["access"] = f"open where it is {listing(odd)}"


def _open_ways(found: Elements, mode: Mode, notes: Notes) -> list[Way]:
    ways = []
    closed = Counter[str]()
    for way in found.ways.values():
        if street_tags.is_open(way.tags, mode):
            ways.append(way)
        else:
            closed[way.tags["highway"]] += 1
    if closed:
        kinds = listing(kind for kind, _ in closed.most_common())
        notes.left_out.append(f"{closed.total():,} ways that are closed to mode={mode!r}: {kinds}")
    _report_unknown_tags(ways, mode, notes)
    return ways


def _runs(ways: list[Way], found: Elements, notes: Notes) -> list[tuple[Way, list[int]]]:
    """The runs of known nodes. A way that is clipped at the border of an extract has others too."""
    runs = []
    clipped = 0
    for way in ways:
        clipped += not all(node in found.places for node in way.nodes)
        for known, run in itertools.groupby(way.nodes, found.places.__contains__):
            if known and len(nodes := [node for node, _ in itertools.groupby(run)]) > 1:
                runs.append((way, nodes))
    if ways and not runs:
        raise InputError(
            f"{notes.source} has {len(ways)} ways, but not the places of their nodes. In an Overpass "
            "query, end with 'out geom;' or with '(._;>;); out;'."
        )
    if clipped:
        notes.left_out.append(f"the parts of {clipped:,} ways whose nodes are not in the file")
    return runs


def _barriers(found: Elements, uses: Counter[int], mode: Mode, notes: Notes) -> set[int]:
    met = {node: tags for node, tags in found.barriers.items() if node in uses}
    stopping = {node for node, tags in met.items() if street_tags.is_barrier(tags, mode)}
    if odd := {met[node]["barrier"] for node in met.keys() - stopping} - street_tags.BARRIERS:
        notes.assumed["barriers"] = f"{listing(sorted(odd))} can be passed"
    if stopping:
        notes.taken["barriers"] = f"{len(stopping):,} cannot be passed"
    return stopping


def _part_at_barriers(
    rows: list[Record], barriers: set[int], places: dict[int, tuple[float, float]]
) -> None:
    """Give each further street at a barrier a corner of its own, with a negative id."""
    fresh = itertools.count(min(0, min(places)) - 1, -1)
    met = set()
    for row, end in itertools.product(rows, "uv"):
        if (node := row[end]) in met:
            row[end] = next(fresh)
            places[row[end]] = places[node]
        elif node in barriers:
            met.add(node)


def read_osm(path: Path, mode: Mode, notes: Notes) -> StreetNetwork:
    """The streets of an OpenStreetMap file, cut at every junction and barrier."""
    found = read_elements(path)
    runs = _runs(_open_ways(found, mode, notes), found, notes)
    uses = Counter(node for _, nodes in runs for node in nodes)
    barriers = _barriers(found, uses, mode, notes)
    rows = []
    paths = []
    limits = []
    for way, nodes in runs:
        tags = {key: way.tags[key] for key in _READ_TAGS if key in way.tags}
        row = described(tags, mode, street_tags.direction(way.tags)) | {"osmid": way.id}
        inner = [k for k in range(1, len(nodes) - 1) if uses[nodes[k]] > 1 or nodes[k] in barriers]
        on_way = list(limits_in(way.tags.items(), mode))
        for a, b in itertools.pairwise([0, *inner, len(nodes) - 1]):
            gates = [found.barriers[node] for node in nodes[a : b + 1] if node in found.barriers]
            at_gates = [limit for gate in gates for limit in limits_in(gate.items(), mode)]
            limits.append(limits_cell([*on_way, *at_gates]))
            paths.append(nodes[a : b + 1][:: -1 if row["oneway"] < 0 else 1])
            rows.append(
                {"u": paths[-1][0], "v": paths[-1][-1]} | row | {"oneway": row["oneway"] != 0}
            )
    if not rows:
        return assemble(rows, None, None, notes)
    _part_at_barriers(rows, barriers, found.places)
    streets = pd.DataFrame(rows)
    if any(limits):
        streets[LIMITS] = limits
    owners = np.repeat(np.arange(len(paths)), list(map(len, paths)))
    streets["geometry"] = shapely.linestrings(
        [found.places[node] for nodes in paths for node in nodes], indices=owners
    )
    ids = pd.unique(streets[["u", "v"]].values.ravel())
    corners = pd.DataFrame([found.places[node] for node in ids], ids, ["x", "y"])
    banned = _banned_turns(rows, found.relations, notes) if mode == "drive" else []
    return assemble(streets, corners, WGS84, notes, banned_turns=banned)
