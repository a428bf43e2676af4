"""Streets from a table of links."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from roadopt.errors import InputError
from roadopt.io.streets import tags as street_tags
from roadopt.io.streets.codes import BACKWARD, BOTH, FORWARD
from roadopt.io.streets.columns import ENDS, NUMBERS, ROLES, Understood, Wishes, understood
from roadopt.io.streets.dialects import in_plain_columns
from roadopt.io.streets.graphs import from_first_corner
from roadopt.io.streets.lines import EDGE_KEYS, corners_at_ends, whole_line
from roadopt.io.streets.records import (
    assemble,
    open_records,
    street_rows,
    with_own_columns,
)
from roadopt.models.crs import parse_crs
from roadopt.models.streets.network import SERVICES, StreetNetwork
from roadopt.models.streets.own_columns import STREET_COLUMNS, free_name
from roadopt.reading.columns import Columns, filled_cells, require_distinct, spelling, words
from roadopt.reading.notes import Notes
from roadopt.reading.numbers import DECIMAL_MARK, may_be_thousands, shown_mark
from roadopt.reading.tables import RawTable, read_table, whole_ids

_WKT_HEADINGS = {"geometry", "wkt", "thegeom", "geom", "shape", "wktgeom", "geometrywkt"}
_WKT = re.compile(r"\s*(?:SRID=(\d+);)?\s*((?:MULTI)?LINESTRING.*)", re.IGNORECASE | re.DOTALL)
_MOSTLY = 0.8  # of the rows


def _with_demand(table: pd.DataFrame, raw: RawTable, mark: str | None) -> None:
    """Turn the column that fleets load from into numbers, unless that needs a message.

    It may never be used, so the message waits for the problem that uses it.
    """
    for heading in [heading for heading in table if spelling(heading) == "demand"]:
        k = raw.headings.index(heading)
        if mark or not any(map(may_be_thousands, raw.texts(k))):
            with contextlib.suppress(InputError):
                table[heading] = raw.numbers(k, raw.decimal_mark([k], mark))


def link_file(
    path: Path, columns: Columns, notes: Notes, *, decimal: str | None, **options: Any
) -> pd.DataFrame:
    """The table of a file, with numbers where a column's role calls for them."""

    def is_header(cells: list[str]) -> bool:
        has_ends = all(any(role.claims(cell, columns) for cell in cells) for role in ENDS)
        return has_ends or not _WKT_HEADINGS.isdisjoint(map(spelling, cells))

    wanted = "u, v and length, or with lines as WKT"
    raw = read_table(path, is_header, wanted, has_names=True, **options)
    at_ends = raw.claimed(ENDS, columns)
    if at_ends and raw.ends_in_totals(at_ends):
        raw = raw.without_totals(notes)
    require_distinct(table := raw.as_text(), path.name)
    roles = {h: role.name for role in (*ROLES, *ENDS) for h in table if role.claims(h, columns)}
    places = {h: raw.headings.index(h) for h, name in roles.items() if name in NUMBERS}
    mark = raw.decimal_mark(list(places.values()), decimal, notes)
    # Any other column stays text, since it may hold ids. A job that needs its numbers needs the mark.
    if decimal is None and any(may_be_thousands(cell) for _, cells in raw.rows for cell in cells):
        notes.taken |= {DECIMAL_MARK: shown} if (shown := shown_mark(table.items())) else {}
    _with_demand(table, raw, notes.taken.get(DECIMAL_MARK))
    for heading, k in places.items():
        may_be_text = roles[heading] == "lanes" or "speed" in roles[heading]  # "2;3", "30 mph"
        with contextlib.suppress(*[InputError] * may_be_text):
            table[heading] = raw.numbers(k, mark)
    if ends := [heading for heading, name in roles.items() if name in ("u", "v")]:
        ids = whole_ids(table[ends].to_numpy(object).ravel().tolist())
        for k, heading in enumerate(ends):
            table[heading] = ids[k :: len(ends)]
    return table


def split_lines(table: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, Any, pyproj.CRS | None]:
    """A table without its column of lines, those lines if it has any, and the CRS that they name."""
    for heading in table:
        cells = filled_cells(table[heading])
        if spelling(heading) in _WKT_HEADINGS and cells.empty:
            table = table.drop(columns=heading)
        elif len(cells) and isinstance(cells.iloc[0], shapely.Geometry) and heading == "geometry":
            return table.drop(columns=heading), cells.astype(object).reindex(table.index), None
        elif len(cells) and (first := _WKT.match(str(cells.iloc[0]))):
            texts = [(_WKT.match(str(cell)) or [""] * 3)[2] for cell in cells]
            lines = pd.Series(shapely.from_wkt(texts, on_invalid="ignore"), cells.index)
            if len(wrong := cells[lines.isna()]):
                raise InputError(
                    f"{notes.source} has {wrong.iloc[0]!r:.50} as {heading} in row {wrong.index[0]}, "
                    "which is no line in WKT. Correct it."
                )
            notes.taken["geometry"] = f"column {heading!r}"
            lines = lines[~shapely.is_empty(lines.to_numpy())].reindex(table.index)
            return (
                table.drop(columns=heading),
                lines,
                parse_crs(int(first[1])) if first[1] else None,
            )
    return table, None, None


def _as_osmnx(table: pd.DataFrame, found: Understood, wishes: Wishes, notes: Notes) -> pd.DataFrame:
    """OSMnx lists a two-way street from both ends, and with OpenStreetMap's tags."""
    records = open_records(found.tags.assign(osmid=table["osmid"]), wishes, notes)
    rows = street_rows(records, wishes.mode, directed=False)
    return with_own_columns(rows, table, found, EDGE_KEYS).set_axis([row["row"] for row in rows])


def _later_twins(streets: pd.DataFrame) -> pd.Series:
    """The rows that repeat an earlier one from its other end."""
    waiting = dict[tuple[Any, ...], int]()
    twins = []
    for u, v, length in (
        streets.reindex(columns=["u", "v", "length"]).fillna({"length": 0}).itertuples(index=False)
    ):
        twins.append(u != v and waiting.get((v, u, length), 0) > 0)
        key = (v, u, length) if twins[-1] else (u, v, length)
        waiting[key] = waiting.get(key, 0) + (-1 if twins[-1] else 1)
    return pd.Series(twins, streets.index, bool)


def _as_links(table: pd.DataFrame, found: Understood, wishes: Wishes, notes: Notes) -> pd.DataFrame:
    """Each row is a street, and ``lanes`` are those of one direction."""
    tags, headings = found
    streets = tags.filter([name for name in tags if name in STREET_COLUMNS])
    for heading in table:
        name = "_".join(words(heading)) or str(heading)
        is_role = name in STREET_COLUMNS or spelling(name) in map(spelling, headings)
        if is_role and heading in headings.values():
            continue
        name = free_name(name, {*streets, *STREET_COLUMNS})
        if heading not in (headings["u"], headings["v"], headings.get("length")):
            streets = streets.assign(**{name: table[heading]})
    # Beside a class it may be OpenStreetMap's own tag, as in a layer.
    if "service" in streets and "highway" in streets:
        is_tag = streets["highway"].eq("service") & ~streets["service"].isin(SERVICES)
        streets["service"] = streets["service"].mask(is_tag)
    if "lanes" in streets and (
        spelling(headings["lanes"]) != "lanes" or tags["lanes"].dtype.kind == "O"
    ):
        is_total = spelling(headings["lanes"]) != "lanes"
        pairs = [
            street_tags.lanes(row, not is_total or row.get("oneway") in (FORWARD, BACKWARD))
            for row in tags.to_dict("records")
        ]
        streets["lanes"] = [along for along, _ in pairs]
        if is_total:
            streets["reverse_lanes"] = [against or 1 for _, against in pairs]
    if set(tags) & {"highway", "oneway", *street_tags.ACCESS[wishes.mode]}:
        rows = [
            r["row"]
            for r in open_records(tags.drop(columns="service", errors="ignore"), wishes, notes)
        ]
        streets = streets.loc[rows]
    directed = spelling(headings.get("oneway")) == "directed"
    if wishes.mode == "walk":
        if directed and (twins := _later_twins(streets)).any():
            notes.left_out.append(f"{twins.sum():,} links that repeat another from its other end")
            streets = streets[~twins]
        back = streets.get("reverse_length", pd.Series(np.nan, streets.index))
        speed = streets.get("speed_kmh", 5.0)
        return streets.assign(
            oneway=False, reverse_length=back.replace(np.inf, np.nan), speed_kmh=speed
        )
    if "oneway" in streets:
        streets["oneway"] = streets["oneway"].fillna(BOTH)
    elif "oneway" not in wishes.columns and 2 * _later_twins(streets).sum() > _MOSTLY * len(
        streets
    ):
        notes.doubt(
            "most streets are listed from both ends, and each row is read as a two-way street. If a "
            "row is one direction, add a column oneway with yes; if not, pass columns={'oneway': None}."
        )
    return streets


def read_links(
    table: pd.DataFrame,
    lines: pd.Series | None,
    corners: pd.DataFrame | None,
    crs: pyproj.CRS | None,
    wishes: Wishes,
    notes: Notes,
    *,
    may_convert: bool = False,
) -> StreetNetwork:
    """The streets of a table with ``u`` and ``v``, whose row numbers become their ids."""
    table = table if lines is None else table.assign(geometry=lines)
    table, wishes = in_plain_columns(table, wishes, notes)
    lines = None if lines is None else table.pop("geometry")
    found = understood(table, [*ENDS, *ROLES], wishes, notes, strict=not wishes.from_osm)
    if not {"u", "v"} <= set(found.tags) or (
        "length" not in found.tags and corners is lines is None
    ):
        raise InputError(
            f"{notes.source} has the columns {list(table)}. It needs u, v and length. Name others "
            "with columns=, as in columns={'u': 'start', 'v': 'end', 'length': 'metres'}."
        )
    if lines is not None:
        found.tags["geometry"] = [
            whole_line(shapely.force_2d(line)) if isinstance(line, shapely.Geometry) else None
            for line in lines
        ]
        drawn = found.tags[lines.notna()]
        if corners is None and len(drawn):
            corners = corners_at_ends(drawn["u"], drawn["v"], drawn["geometry"].values)
        elif corners is not None:
            places = corners.reindex(found.tags["u"])[["x", "y"]].to_numpy(float)
            found.tags["geometry"] = [
                line and from_first_corner(line, place)
                for line, place in zip(found.tags["geometry"], places, strict=True)
            ]
    is_osmnx = "osmid" in table and "reverse_length" not in table
    streets = (_as_osmnx if is_osmnx else _as_links)(table, found, wishes, notes)
    return assemble(streets, corners, crs, notes, may_convert=may_convert)
