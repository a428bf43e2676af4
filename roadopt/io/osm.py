"""Streets from OpenStreetMap files."""

import itertools
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
import shapely

from roadopt.errors import InputError, InputWarning
from roadopt.io.street_records import Record, assemble, described
from roadopt.models import street_tags
from roadopt.models.crs import WGS84
from roadopt.models.limits import require_memory
from roadopt.models.street_tags import Mode
from roadopt.models.streets import StreetNetwork

Restriction = tuple[str, dict[str, list[tuple[str, int]]]]


def _restriction(relation: Any) -> Restriction | None:
    tags = relation.tags
    rule = tags.get("restriction:motorcar") or tags.get("restriction")
    if not rule or {"motorcar", "motor_vehicle"} & set(street_tags.values(tags.get("except"))):
        return None
    members = defaultdict(list)
    for member in relation.members:
        members[member.role].append((member.type, member.ref))
    return rule, members


def _read(
    path: Path, mode: Mode
) -> tuple[list[tuple[Record, list[int]]], dict[int, tuple[float, float]], list[Restriction]]:
    """The runs of known nodes of each open way, the places of those nodes, and the restrictions."""
    runs, places, restrictions = [], dict[int, tuple[float, float]](), []
    reader = osmium.FileProcessor(str(path)).with_locations()
    reader = reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY | osmium.osm.RELATION))
    item: Any
    for item in reader.with_filter(
        osmium.filter.KeyFilter("highway", "restriction", "restriction:motorcar")
    ):
        if item.is_relation():
            restrictions += [found] if mode == "drive" and (found := _restriction(item)) else []
        elif street_tags.is_open(tags := dict(item.tags), mode):
            tags.pop("length", None)
            row = described(tags, mode, street_tags.direction(tags)) | {"osmid": item.id}
            # A way that is clipped at the border of an extract refers to nodes that are not in it.
            nodes = [
                (node.ref, (node.lon, node.lat) if node.location.valid() else None)
                for node in item.nodes
            ]
            places.update((ref, place) for ref, place in nodes if place)
            for known, run in itertools.groupby(nodes, lambda node: node[1] is not None):
                if (
                    known
                    and len(refs := [ref for ref, _ in itertools.groupby(node[0] for node in run)])
                    > 1
                ):
                    runs.append((row, refs))
    return runs, places, restrictions


def _banned_turns(
    rows: list[Record], restrictions: list[Restriction]
) -> list[tuple[int, int, int]]:
    at = defaultdict(list)
    for street, row in enumerate(rows):
        for corner in {row["u"], row["v"]}:
            at[corner].append((street, ("w", row["osmid"])))
    banned, skipped = [], 0
    for rule, members in restrictions:
        if [kind for kind, _ in members["via"]] != ["n"]:
            skipped += 1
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
    if skipped:
        message = (
            f"{skipped} turn restrictions run over whole ways, not one corner, and are not applied."
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return sorted(set(banned))


def read_osm(path: Path, mode: Mode) -> StreetNetwork:
    """The streets of an ``.osm`` or ``.osm.pbf`` file, cut at every junction."""
    swelling = 3 if path.suffix == ".osm" else 100
    require_memory(
        swelling * path.stat().st_size,
        f"Reading {path.name}",
        "Cut out your area first, for example with osmium extract.",
    )
    try:
        runs, places, restrictions = _read(path, mode)
    except RuntimeError as error:
        raise InputError(f"{path.name} cannot be read as OpenStreetMap data ({error}).") from error
    uses = Counter(ref for _, refs in runs for ref in refs)
    rows, paths = [], []
    for row, refs in runs:
        cuts = [0, *(k for k in range(1, len(refs) - 1) if uses[refs[k]] > 1), len(refs) - 1]
        for a, b in itertools.pairwise(cuts):
            paths.append(refs[a : b + 1][:: -1 if row["oneway"] < 0 else 1])
            rows.append(
                {"u": paths[-1][0], "v": paths[-1][-1]} | row | {"oneway": row["oneway"] != 0}
            )
    streets, corners = pd.DataFrame(rows), None
    if rows:
        owners = np.repeat(np.arange(len(paths)), list(map(len, paths)))
        streets["geometry"] = shapely.linestrings(
            [places[ref] for refs in paths for ref in refs], indices=owners
        )
        ids = pd.unique(streets[["u", "v"]].values.ravel())
        corners = pd.DataFrame([places[ref] for ref in ids], ids, ["x", "y"])
    return assemble(streets, corners, WGS84, banned_turns=_banned_turns(rows, restrictions))
