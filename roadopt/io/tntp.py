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
    r"""Read a network and its trips in TNTP, the format of the traffic assignment test problems.

    Each link becomes a one-way street of one lane. Lengths, times and capacities keep the file's
    units.

    Parameters
    ----------
    net
        The path of the file of links, usually ``*_net.tntp``.
    trips
        The path of the trip table, usually ``*_trips.tntp``.
    toll_weight, distance_weight
        The time that one unit of toll, and one unit of length, adds to a link's cost. The defaults
        come from the file's metadata, or else are 0.
    nodes
        The path of a file of node coordinates, which maps need.
    crs
        The coordinate reference system of those coordinates.

    Returns
    -------
    network : StreetNetwork
        The links.
    demand : Demand
        The trips.

    Examples
    --------
    A link's line holds its two nodes, capacity, length, free-flow time, b and power.

    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> _ = Path("net.tntp").write_text("1 2 1800 5 6 0.15 4 ;\n2 3 900 2 3 0.15 4 ;\n")
    >>> _ = Path("trips.tntp").write_text("Origin 1\n2 : 400; 3 : 250;\n")
    >>> network, demand = ro.read_tntp("net.tntp", "trips.tntp")
    >>> network.streets["free_flow_time"].tolist(), demand.trips["trips"].tolist()
    ([6.0, 3.0], [400.0, 250.0])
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
