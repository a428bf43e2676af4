"""Networks and trip tables in the TNTP format."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from roadopt.errors import InputError
from roadopt.io.files import FilePath, existing
from roadopt.io.street_records import assemble
from roadopt.io.tables import decode
from roadopt.models.crs import parse_crs
from roadopt.models.demand import Demand
from roadopt.models.streets import StreetNetwork

_COLUMNS = [
    "u",
    "v",
    "capacity_per_lane",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
    "cost",
]


def _lines(path: Path) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The metadata, and the other lines with their numbers and without comments."""
    meta, lines = {}, []
    for number, line in enumerate(decode(path, warn=False).splitlines(), 1):
        if found := re.match(r"\s*<(.*?)>(.*)", line):
            meta[found[1].upper()] = found[2].strip()
        elif text := line.partition("~")[0].strip():
            lines.append((number, text))
    return meta, lines


def _numbers(path: Path, number: int, text: str, least: int) -> list[float]:
    try:
        values = [float(word) for word in re.split(r"[\s:;]+", text) if word]
    except ValueError:
        values = []
    if len(values) < least:
        raise InputError(
            f"{path.name}, line {number}: {text!r:.60} should hold {least} or more numbers."
        )
    return values


def _trips(path: Path) -> Demand:
    (meta, lines), origin, rows = _lines(path), None, []
    for number, text in lines:
        if text.lower().startswith("origin"):
            origin = _numbers(path, number, text[6:], 1)[0]
        elif origin is None or len(values := _numbers(path, number, text, 2)) % 2:
            raise InputError(
                f"{path.name}, line {number} should be 'Origin n' or 'destination : trips;' pairs."
            )
        else:
            rows += [(origin, *pair) for pair in zip(values[::2], values[1::2], strict=True)]
    table = pd.DataFrame(rows, columns=["origin", "destination", "trips"]).astype(
        {"origin": int, "destination": int}
    )
    if (stated := meta.get("TOTAL OD FLOW")) and not np.isclose(
        float(stated), table["trips"].sum(), rtol=1e-3
    ):
        raise InputError(
            f"{path.name} states {stated} trips but lists {table['trips'].sum():g}. Is it cut short?"
        )
    return Demand(trips=table[table["trips"] != 0].reset_index(drop=True))


def read_tntp(
    net: FilePath,
    trips: FilePath,
    *,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    nodes: FilePath | None = None,
    crs: str | None = None,
) -> tuple[StreetNetwork, Demand]:
    """Read a network and its trips. Each link is a one-way street of one lane, in the file's units.

    Parameters
    ----------
    toll_weight, distance_weight
        What a unit of toll and of length adds to a link's cost; from the file's metadata, else 0.
    nodes, crs
        A file of node coordinates and their CRS, for maps.
    """
    path = existing(net)
    meta, lines = _lines(path)
    rows = [_numbers(path, number, text, 7)[: len(_COLUMNS)] for number, text in lines]
    if not rows or len(rows) < int(meta.get("NUMBER OF LINKS", 0)):
        raise InputError(
            f"{path.name} states {meta.get('NUMBER OF LINKS')} links but lists {len(rows)}. "
            "Is it cut short?"
        )
    table = (
        pd.DataFrame(rows)
        .rename(columns=dict(enumerate(_COLUMNS)))
        .fillna(0)
        .astype({"u": int, "v": int})
    )
    toll = float(meta.get("TOLL FACTOR", 0)) if toll_weight is None else toll_weight
    distance = float(meta.get("DISTANCE FACTOR", 0)) if distance_weight is None else distance_weight
    table = table.assign(
        oneway=True, fixed_cost=toll * table.get("toll", 0) + distance * table["length"]
    )
    corners = None
    if nodes is not None:
        places = [
            _numbers(Path(nodes), *line, 3)[:3]
            for line in _lines(existing(nodes))[1]
            if line[1][0].isdigit()
        ]
        corners = pd.DataFrame(places, columns=["id", "x", "y"]).astype({"id": int}).set_index("id")
    zones = list(range(1, int(meta.get("FIRST THRU NODE", 1))))
    return assemble(table, corners, None if crs is None else parse_crs(crs), no_thru=zones), _trips(
        existing(trips)
    )
