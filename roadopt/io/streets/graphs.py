"""Streets from networkx graphs and GraphML."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from roadopt.errors import InputError
from roadopt.io.streets.columns import ROLES, Wishes, understood
from roadopt.io.streets.limits import with_limits
from roadopt.io.streets.lines import EDGE_KEYS
from roadopt.io.streets.records import (
    assemble,
    open_records,
    street_rows,
    with_own_columns,
)
from roadopt.models.crs import parse_crs
from roadopt.models.streets.network import StreetNetwork
from roadopt.reading.damage import refusing_damage
from roadopt.reading.notes import Notes
from roadopt.reading.tables import whole_ids
from roadopt.reading.xml import parse_xml


def read_graphml(path: Path) -> Any:
    """The graph of a GraphML file."""
    try:
        with refusing_damage(path, "GraphML"):
            text = ET.tostring(parse_xml(path), "unicode")
            graph = nx.parse_graphml(text, force_multigraph=True)
    except nx.NetworkXError as error:
        raise InputError(
            f"{path.name} cannot be read as GraphML ({error}). Export it again."
        ) from error
    return nx.relabel_nodes(graph, dict(zip(graph, whole_ids(list(graph)), strict=True)))


def from_first_corner(line: Any, place: Any) -> Any:
    """A line that begins at the end nearer to a place."""
    first, last = shapely.distance(shapely.Point(place), shapely.get_point(line, [0, -1]))
    return line.reverse() if last < first else line


def read_graph(graph: Any, wishes: Wishes, crs: Any, notes: Notes) -> StreetNetwork:
    """The streets of a graph. In a directed one, an edge without a twin is one-way."""
    plain = all(isinstance(node, int | np.integer | str) for node in graph)
    name = {node: node if plain else str(node) for node in graph}
    attributes = []
    places = []
    directed = graph.is_directed()
    for u, v, data in graph.edges(data=True):
        if not directed and data.get("from") == v and data.get("to") == u:  # as OSMnx keeps it
            u, v = v, u
        line = data.get("geometry")
        line = shapely.from_wkt(line) if isinstance(line, str) else line
        places.append({"u": name[u], "v": name[v], "geometry": line})
        weight = {"length": data["weight"]} if "weight" in data else {}
        attributes.append(weight | {key: data[key] for key in data if key not in places[-1]})
    if not places:
        raise InputError(f"{notes.source} has no edges. Give a graph whose edges are the streets.")
    table = with_limits(pd.DataFrame(attributes, range(len(places))), wishes.mode)
    is_ours = {"street", "reverse_length"} <= set(table)
    found = understood(table, ROLES, wishes, notes, needless=["oneway"] if directed else [])
    tags = found.tags.join(table.filter(["osmid", *(["street"] if is_ours else [])]))
    records = [record | places[record["row"]] for record in open_records(tags, wishes, notes)]
    xy = [(data.get("x"), data.get("y")) for _, data in graph.nodes(data=True)]
    corners = pd.DataFrame(xy, list(name.values()), ["x", "y"], float)
    rows = street_rows(records, wishes.mode, directed=directed)
    for row in rows:
        if (line := row.pop("geometry")) is not None:
            row["geometry"] = from_first_corner(line, corners.loc[row["u"]])
    crs = crs or graph.graph.get("crs")
    return assemble(
        with_own_columns(rows, table, found, [*EDGE_KEYS, *(["street"] if is_ours else [])]),
        None if corners.isna().any(axis=None) else corners,
        parse_crs(crs) if crs else None,
        notes,
    )
