"""Reading streets from any source."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from roadopt.errors import InputError
from roadopt.io.files import existing
from roadopt.io.street_lines import read_lines
from roadopt.io.street_records import assemble, described, open_records, without_twins
from roadopt.io.tables import read_table, words
from roadopt.io.vectors import read_features
from roadopt.io.xml import parse_xml
from roadopt.models.crs import parse_crs
from roadopt.models.street_tags import Mode
from roadopt.models.streets import StreetNetwork

_ALIASES = {
    **dict.fromkeys(["from", "source", "node1", "origem"], "u"),
    **dict.fromkeys(["to", "target", "node2", "destino"], "v"),
    **dict.fromkeys(["distance", "comprimento", "length_m", "distance_m"], "length"),
    "one_way": "oneway",
}
_FEET = ("length_ft", "distance_ft", "length_feet")
_NUMBERS = ("length", "reverse_length", "items", "speed_kmh", "lanes", "reverse_lanes", *_FEET)


def _column(heading: Any) -> str:
    name = "_".join(words(heading))
    return _ALIASES.get(name, name)


def _whole(ids: list[str]) -> list[Any]:
    """Ids as integers if all of them are, also where a spreadsheet wrote 7 as 7.0."""
    # Three zeros may be a thousand: 7,000 is not corner 7.
    found = [re.fullmatch(r"(-?(?:0|[1-9]\d*))(?:[.,]00?)?", text) for text in ids]
    return [int(match[1]) for match in found if match] if all(found) else ids


def _edge_file(path: Path, **options: Any) -> pd.DataFrame:
    def is_header(cells: list[str]) -> bool:
        return {"u", "v"} <= set(map(_column, cells))

    decimal = options.pop("decimal")
    raw = read_table(path, is_header, "u, v and length", has_names=True, **options)
    names = {_column(heading): k for k, heading in enumerate(raw.headings) if heading}
    mark = raw.decimal_mark([k for name, k in names.items() if name in _NUMBERS], decimal)
    table = {
        name: raw.numbers(k, mark) if name in _NUMBERS else [text or None for text in raw.texts(k)]
        for name, k in names.items()
    }
    ids = [text or None for text in raw.texts(names["u"]) + raw.texts(names["v"])]
    ids = ids if None in ids else _whole([str(text) for text in ids])
    return pd.DataFrame(table | {"u": ids[: len(raw.rows)], "v": ids[len(raw.rows) :]})


def _from_table(table: pd.DataFrame, mode: Mode, corners: Any, crs: Any) -> StreetNetwork:
    named = {
        heading: _column(heading)
        for heading in table
        if heading in ("u", "v", "length") or _column(heading) not in table
    }
    table = table.rename(columns=named).reset_index(drop=True)
    for name in set(_FEET) & set(table):
        table["length"] = 0.3048 * table.pop(name)
    if mode == "walk":
        back = table.get("reverse_length", pd.Series(np.nan, table.index)).replace(np.inf, np.nan)
        table = table.assign(
            oneway=False, reverse_length=back, speed_kmh=table.get("speed_kmh", 5.0)
        )
    if isinstance(corners, dict):
        corners = pd.DataFrame.from_dict(corners, "index", columns=["x", "y"])
    return assemble(table, corners, crs)


def _from_graph(graph: Any, mode: Mode, crs: Any) -> StreetNetwork:
    plain = all(isinstance(node, int | np.integer | str) for node in graph)
    name = {node: node if plain else str(node) for node in graph}
    records = []
    for u, v, data in graph.edges(data=True):
        if (
            not graph.is_directed() and data.get("from") == v and data.get("to") == u
        ):  # as OSMnx keeps it
            u, v = v, u
        record = {"length": data.get("weight")} | data | {"u": name[u], "v": name[v]}
        if isinstance(record.get("geometry"), str):
            record["geometry"] = shapely.from_wkt(record["geometry"])
        records.append(record)
    corners = pd.DataFrame(
        [(d.get("x"), d.get("y")) for _, d in graph.nodes(data=True)],
        list(name.values()),
        ["x", "y"],
        float,
    )
    rows = []
    for record, way in without_twins(open_records(records, mode), directed=graph.is_directed()):
        row = {"u": record["u"], "v": record["v"]} | described(record, mode, way)
        if (line := record.get("geometry")) is not None:
            first, last = shapely.distance(
                shapely.Point(corners.loc[row["u"]]), shapely.get_point(line, [0, -1])
            )
            row["geometry"] = line.reverse() if last < first else line
        rows.append(row)
    crs = crs or graph.graph.get("crs")
    return assemble(
        rows, None if corners.isna().any(axis=None) else corners, parse_crs(crs) if crs else None
    )


def _graphml(path: Path) -> Any:
    try:
        graph = nx.parse_graphml(ET.tostring(parse_xml(path), "unicode"), force_multigraph=True)
    except (nx.NetworkXError, KeyError) as error:
        raise InputError(f"{path.name} cannot be read as GraphML ({error}).") from error
    return nx.relabel_nodes(graph, dict(zip(graph, _whole(list(graph)), strict=True)))


def read_streets(
    source: Any,
    mode: Mode = "drive",
    *,
    layer: str | None = None,
    crs: Any = None,
    snap: float = 0.1,
    corners: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> StreetNetwork:
    """Read a street network from a map, a graph or a table.

    Parameters
    ----------
    source
        A path (``.osm``, ``.osm.pbf``, GraphML, any file of lines, CSV or xlsx), a networkx graph, a
        GeoDataFrame of lines, or a table with ``u, v, length`` (two corners and metres) and any
        other columns of `StreetNetwork`. A table's row numbers become the ids of its streets.
    mode
        ``"drive"`` or ``"walk"``. It decides which ways are open, and whether one-way streets count.
    layer
        The layer to read, in a file that has several.
    crs
        The coordinate reference system, for a source that lacks one.
    snap
        For a source of lines: ends within this many metres of each other, or of a line, are joined.
    corners
        For a table: the positions of the corners, as ``{corner: (x, y)}`` or as a table of ``x, y``
        by corner. Maps and GIS files need them.
    decimal
        For a table in a file: the decimal mark, ``"."`` or ``","``, where the numbers leave it open.
    sheet
        The name of the worksheet to read from an xlsx file.
    encoding
        The text encoding of a CSV file, such as ``"cp1252"``. By default it is detected.

    Returns
    -------
    StreetNetwork
        Its ``streets`` table has a row for each street, with lengths in metres.

    Examples
    --------
    >>> import roadopt as ro
    >>> table = {"u": ["A", "B"], "v": ["B", "C"], "length": [120, 80], "oneway": ["no", "yes"]}
    >>> ro.read_streets(table).streets[["u", "v", "length", "oneway"]]
       u  v  length  oneway
    0  A  B   120.0   False
    1  B  C    80.0    True
    """
    if mode not in ("drive", "walk"):
        raise InputError(f"mode={mode!r} must be 'drive' or 'walk'.")
    crs = None if crs is None else parse_crs(crs)
    if isinstance(source, str | Path):
        path = existing(source)
        if path.name.lower().endswith((".osm", ".pbf", ".osm.gz", ".osm.bz2")):
            from roadopt.io.osm import read_osm

            return read_osm(path, mode)
        if path.suffix.lower() == ".graphml":
            source = _graphml(path)
        elif path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx"):
            source = _edge_file(path, decimal=decimal, sheet=sheet, encoding=encoding)
        else:
            source = read_features(path, layer, preferred=("streets", "edges"))
    if isinstance(source, nx.Graph):
        return _from_graph(source, mode, crs)
    if hasattr(source, "crs"):
        frame = read_features(source)
        return read_lines(
            frame if crs is None else frame.set_crs(crs, allow_override=True), mode, snap
        )
    return _from_table(pd.DataFrame(source), mode, corners, crs)
