"""The files that lie beside a table of GMNS links: its nodes and its units."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from roadopt.errors import InputError
from roadopt.io.tables import read_table, whole_ids
from roadopt.models.units import LENGTHS, SPEEDS
from roadopt.reading.columns import filled_cells, require_distinct
from roadopt.reading.notes import listing

_NODE_HEADINGS = ("node_id", "x_coord", "y_coord")
_FIX = "GMNS fixes those names, so add or rename them."


class Companions(NamedTuple):
    """What ``node.csv`` and ``config.csv`` say, where they exist."""

    corners: pd.DataFrame | None
    crs: str | None
    units: dict[str, str]


def _corners(path: Path, decimal: str | None, **options: Any) -> pd.DataFrame:
    raw = read_table(
        path, set(_NODE_HEADINGS).issubset, ", ".join(_NODE_HEADINGS), fix=_FIX, **options
    )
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
        raw = read_table(
            config, lambda cells: bool(wanted & set(cells)), "long_length, speed or crs", fix=_FIX
        )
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
