"""The files that lie beside a table of GMNS links: its nodes and its units."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from roadopt.errors import InputError
from roadopt.models.units import LENGTHS, SPEEDS
from roadopt.reading.columns import filled_cells, require_distinct, words
from roadopt.reading.notes import Notes, listing
from roadopt.reading.tables import RawTable, read_table, whole_ids

_NODE_HEADINGS = ("node_id", "x_coord", "y_coord")


class Companions(NamedTuple):
    """What ``node.csv`` and ``config.csv`` say, where they exist."""

    corners: pd.DataFrame | None
    crs: str | None
    units: dict[str, str]


def plain_heading(heading: Any) -> str:
    """A heading as GMNS spells it, if a spreadsheet has changed its case or its underscores."""
    return "_".join(words(heading))


def _table(
    path: Path, is_header: Callable[[set[str]], bool], wanted: str, **options: Any
) -> RawTable:
    raw = read_table(
        path,
        lambda cells: is_header(set(map(plain_heading, cells))),
        wanted,
        fix="GMNS fixes those names, so add or rename them.",
        **options,
    )
    return raw._replace(headings=list(map(plain_heading, raw.headings)))


def _corners(path: Path, decimal: str | None, **options: Any) -> pd.DataFrame:
    raw = _table(path, set(_NODE_HEADINGS).issubset, ", ".join(_NODE_HEADINGS), **options)
    if raw.ends_in_totals([raw.headings.index("node_id")]):
        raw = raw.without_totals(Notes(path.name))
    require_distinct(table := raw.as_text(), path.name)
    places = [raw.headings.index(heading) for heading in _NODE_HEADINGS[1:]]
    mark = "." if raw.commas_part_cells else raw.decimal_mark(places, decimal)
    x, y = (raw.numbers(k, mark) for k in places)
    corners = pd.DataFrame({"x": x, "y": y}, whole_ids(table["node_id"].tolist()))
    if len(twice := corners.index[corners.index.duplicated()]):
        raise InputError(f"{path.name} lists the node {twice[0]} twice. Delete one.")
    if "zone_id" in table and len(zones := filled_cells(table["zone_id"])):
        # As text, since most nodes have none.
        named = pd.Series(list(map(str, whole_ids(zones.tolist()))), zones.index)
        corners["zone"] = named.reindex(table.index).to_numpy()
    return corners


def companions(links: Path, encoding: str | None, decimal: str | None) -> Companions:
    """The nodes, CRS and units that go with a file of links."""
    nodes, config = (links.with_name(name) for name in ("node.csv", "config.csv"))
    settings: dict[str, Any] = {}
    if config.is_file():
        wanted = {"long_length", "speed", "crs"}
        raw = _table(config, lambda cells: bool(wanted & cells), "long_length, speed or crs")
        settings = raw.as_text().iloc[0].dropna().to_dict()
    units = {}
    for quantity, key, known in (("length", "long_length", LENGTHS), ("speed", "speed", SPEEDS)):
        if key in settings:
            if (unit := str(settings[key]).lower()) not in known:
                raise InputError(
                    f"{config.name} gives {key} as {unit!r}, which is no known unit. "
                    f"Write one of {listing(known)}."
                )
            units[quantity] = unit
    corners = _corners(nodes, decimal, encoding=encoding) if nodes.is_file() else None
    return Companions(corners, settings.get("crs"), units)
