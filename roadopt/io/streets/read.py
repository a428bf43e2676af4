"""Reading streets from any source."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from roadopt.errors import InputError
from roadopt.io.streets.columns import Wishes
from roadopt.io.streets.dialects import is_aequilibrae, is_gmns
from roadopt.io.streets.gmns import companions, plain_heading
from roadopt.io.streets.graphs import read_graph, read_graphml
from roadopt.io.streets.lines import has_nodes, read_lines
from roadopt.io.streets.osm import read_osm
from roadopt.io.streets.osm_elements import is_osm
from roadopt.io.streets.tables import link_file, read_links, split_lines
from roadopt.io.streets.tags import Mode
from roadopt.io.streets.tntp import read_tntp_network
from roadopt.models.crs import WGS84, look_like_degrees, parse_crs, site_crs
from roadopt.models.layers import Said, crs_beside, placed_layer
from roadopt.models.streets.network import StreetNetwork
from roadopt.models.streets.own_columns import EXACT, whole_again
from roadopt.reading.columns import names_ids, require_distinct
from roadopt.reading.damage import refusing_damage
from roadopt.reading.files import existing
from roadopt.reading.notes import Notes, listing
from roadopt.reading.numbers import DECIMAL_MARK
from roadopt.reading.origins import keeps_origins
from roadopt.reading.tables import TABLE_SUFFIXES


def _notes(source: str, decimal: str | None) -> Notes:
    notes = Notes(source)
    if decimal is not None:
        notes.taken[DECIMAL_MARK] = decimal
    return notes


def _unless_metres(crs: Any) -> Any:
    """A network's CRS, of which it needs none to say that it is in metres."""
    return None if crs == site_crs(1.0) else crs


def _unstated_crs(xy: Any, notes: Notes) -> Any:
    """The CRS of coordinates in a text file, which has no place to state one."""
    if not look_like_degrees(xy[~np.isnan(xy).any(axis=1)]):
        return None
    notes.assumed["CRS"] = "longitude and latitude (WGS 84), to judge by the numbers"
    return WGS84


def _from_graph(graph: Any, said: Said, wishes: Wishes, notes: Notes) -> StreetNetwork:
    crs = said.over(graph.graph.get("crs"), None, notes) if said.xy_unit else said.crs
    return read_graph(graph, wishes, _unless_metres(crs), notes)


def _from_table(
    table: pd.DataFrame,
    corners: Any,
    said: Said,
    crs: Any,
    wishes: Wishes,
    snap: float,
    notes: Notes,
    **more: Any,
) -> StreetNetwork:
    require_distinct(table, notes.source)
    table = table.reset_index(drop=not {"u", "v"} <= set(table.index.names) - set(table))
    table, lines, named_crs = split_lines(table, notes)
    if isinstance(corners, dict):
        corners = pd.DataFrame.from_dict(corners, "index", columns=["x", "y"])
    if (crs := said.over(named_crs or crs, None, notes)) is None and "geometry" in notes.taken:
        crs = _unstated_crs(shapely.get_coordinates(lines.dropna().to_numpy()), notes)
    crs = _unless_metres(crs)
    if lines is None or corners is not None or has_nodes(table, wishes.columns):
        return read_links(table, lines, corners, crs, wishes, notes, **more)
    shapes = gpd.GeoSeries(lines.astype(object).where(lines.notna(), None), crs=crs)
    return read_lines(gpd.GeoDataFrame(table, geometry=shapes), wishes, snap, notes)


def _from_table_file(
    path: Path, corners: Any, said: Said, wishes: Wishes, snap: float, notes: Notes, **options: Any
) -> StreetNetwork:
    table = link_file(path, wishes.columns, notes, **options)
    if path.name.lower() == "link.csv":
        named = wishes.columns.values()
        plain = table.rename(columns=lambda h: h if h in named else plain_heading(h) or h)
        table = plain if is_gmns(plain) and not is_gmns(table) else table
    crs = None if said.crs else crs_beside(path, notes)[0]
    if not is_gmns(table):
        return _from_table(table, corners, said, crs, wishes, snap, notes)
    beside = companions(path, options["encoding"], options["decimal"])
    crs = said.crs or (parse_crs(beside.crs) if beside.crs else crs)
    if corners is None and beside.corners is not None:
        corners = beside.corners
        crs = crs or _unstated_crs(corners[["x", "y"]].to_numpy(), notes)
    may_convert = "length" not in wishes.units
    wishes = wishes._replace(units=beside.units | dict(wishes.units))
    return _from_table(table, corners, said, crs, wishes, snap, notes, may_convert=may_convert)


def _with_whole_ids(frame: gpd.GeoDataFrame, notes: Notes) -> gpd.GeoDataFrame:
    """Pyogrio gives a column of integers as floats if one of them is blank."""
    ids = [h for h in frame if isinstance(h, str) and names_ids(h) and frame[h].dtype.kind == "f"]
    if rounded := [h for h in ids if (frame[h].abs() >= EXACT).any()]:
        notes.doubt(
            f"the ids in {listing(rounded)} are too long for a column with blanks, and may have lost "
            "their last digits. Fill the blanks, or store the ids as text."
        )
    return frame.assign(**{heading: whole_again(frame[heading]) for heading in ids})


def _from_layer(frame: Any, wishes: Wishes, snap: float, notes: Notes) -> StreetNetwork:
    frame = frame.set_crs(_unless_metres(frame.crs), allow_override=True)
    require_distinct(frame, notes.source)
    frame = _with_whole_ids(frame, notes)
    frame = frame.reset_index(drop=not {"u", "v"} <= set(frame.index.names) - set(frame))
    if is_gmns(frame) or is_aequilibrae(frame):
        table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
        return read_links(
            table, pd.Series(frame.geometry.to_numpy()), None, frame.crs, wishes, notes
        )
    return read_lines(frame, wishes, snap, notes)


@keeps_origins
def read_streets(
    source: Any,
    mode: Mode = "drive",
    *,
    layer: str | None = None,
    crs: Any = None,
    xy_unit: str | None = None,
    snap: float = 0.1,
    corners: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    codes: Mapping[str, Mapping[Any, str]] | None = None,
) -> StreetNetwork:
    """Read a street network from a map, a graph or a table.

    Parameters
    ----------
    source
        A path (OpenStreetMap data, GraphML, any file of lines, CSV, xlsx, TNTP or a GMNS folder), a
        networkx graph, a GeoDataFrame of lines, or a table with ``u, v, length`` (two corners and
        metres) and any other columns of `StreetNetwork`. A table's row numbers become the ids of its
        streets.
    mode
        ``"drive"`` or ``"walk"``. It decides which ways are open, and whether one-way streets count.
    layer
        The layer to read, in a file that has several. For DXF it is a CAD layer.
    crs
        The coordinate reference system, for a source that lacks one.
    xy_unit
        The unit of the coordinates, such as ``"ft"``, for a source that lacks one or has it wrong.
    snap
        For a source of lines: ends within this many metres of each other, or of a line, are joined.
    corners
        For a table: the positions of the corners, as ``{corner: (x, y)}`` or as a table of ``x, y``
        by corner. Maps and GIS files need them.
    decimal
        The decimal mark, ``"."`` or ``","``, where numbers that are written as text leave it open.
    sheet
        The name of the worksheet to read from an xlsx file.
    encoding
        The text encoding of a CSV file or a shapefile, such as ``"cp1252"``. By default it is detected.
    columns
        The source's heading for a column of `StreetNetwork`, such as ``{"oneway": "TRAFFIC"}``, or
        None to say that it has no such column. ``highway`` is the class of road, and ``from_level``
        and ``to_level`` tell the levels of a flyover apart.
    units
        The units of the source's columns, such as ``{"length": "ft", "speed": "mph", "time": "min"}``.
    codes
        What the source's own codes mean, such as ``{"oneway": {"N": "closed", 2: "backward"},
        "highway": {"T": "footway"}}``.

    Returns
    -------
    StreetNetwork
        Its ``streets`` table has a row for each street, with lengths in metres, and keeps the
        source's own columns. Print the network to see what was taken for what.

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
    said = Said(None if crs is None else parse_crs(crs), xy_unit)
    wishes = Wishes(mode, columns or {}, units or {}, codes or {})
    wishes.check()
    if not isinstance(source, str | Path):
        if isinstance(source, nx.Graph):
            return _from_graph(source, said, wishes, _notes("The graph", decimal))
        if isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
            notes = _notes("The layer", decimal)
            return _from_layer(placed_layer(source, said, notes), wishes, snap, notes)
        notes = _notes("The table", decimal)
        return _from_table(pd.DataFrame(source), corners, said, None, wishes, snap, notes)
    path = existing(source)
    path = path / "link.csv" if (path / "link.csv").is_file() else path
    notes = _notes(path.name, decimal)
    suffix = path.suffix.lower()
    with refusing_damage(path, "streets"):
        if suffix == ".tntp" or is_osm(path):
            if columns or units or codes or xy_unit:
                raise InputError(
                    f"The format of {path.name} is fixed. Leave xy_unit=, columns=, units= and "
                    "codes= out."
                )
            return read_tntp_network(path) if suffix == ".tntp" else read_osm(path, mode, notes)
        if suffix == ".graphml":
            return _from_graph(read_graphml(path), said, wishes, notes)
        if suffix in TABLE_SUFFIXES:
            options = {"decimal": decimal, "sheet": sheet, "encoding": encoding}
            return _from_table_file(path, corners, said, wishes, snap, notes, **options)
        usual = ("streets", "edges", "links")
        frame = placed_layer(path, said, notes, layer, preferred=usual, encoding=encoding)
        return _from_layer(frame, wishes, snap, notes)
