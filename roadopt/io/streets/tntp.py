"""Networks and trip tables in the TNTP format."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadopt.errors import InputError
from roadopt.io.streets.records import assemble
from roadopt.models.crs import parse_crs
from roadopt.models.reading import reading_of
from roadopt.models.streets.network import StreetNetwork
from roadopt.models.streets.own_columns import STREET_COLUMNS
from roadopt.models.traffic.demand import Demand
from roadopt.reading.columns import Role, spelling, words
from roadopt.reading.damage import refusing_damage
from roadopt.reading.files import FilePath, existing
from roadopt.reading.notes import Notes, listing, warn_user
from roadopt.reading.numbers import as_number
from roadopt.reading.origins import keeps_origins
from roadopt.reading.tables import decode

# In the order of a file without headings.
_COLUMNS = (
    Role("u", "initnode from fromnode tail anode a init"),
    Role("v", "termnode to tonode head bnode term"),
    Role("capacity_per_lane", "capacity cap"),
    Role("length", "distance"),
    Role("free_flow_time", "fftt fft fftime ftime time"),
    Role("b", "alpha"),
    Role("power", "beta"),
    Role("speed", "speedlimit ffspeed"),
    Role("toll"),
    Role("link_type", "type"),
    Role("cost"),
)
_NEEDED = 7  # columns that a link must have
_GREATEST_NODE = 1e15  # a float holds every whole number up to this
_WIDEST = 50  # columns that are read, at most


def _lines(path: Path) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The metadata, and the other lines with their numbers and without comments."""
    meta = {}
    lines = list[tuple[int, str]]()
    content = decode(path, warn=False)
    for number, line in enumerate(content.splitlines(), 1):
        if found := re.match(r"\s*<(.*?)>(.*)", line):
            meta[found[1].upper()] = (
                found[2] if "HEADER" in found[1].upper() else found[2].partition("~")[0].strip()
            )
        elif not lines and len(line.split()) >= _NEEDED and re.match(r"\s*~.*capac", line, re.I):
            meta["HEADINGS"] = line
        elif text := line.partition("~")[0].strip():
            lines.append((number, text))
    if not lines:
        raise InputError(f"{path.name} has no lines of numbers. Is it cut short?")
    *others, (number, last) = lines
    ended = [text.endswith(";") for _, text in others if text[0].isdigit()]
    if ended and all(ended) and not last.endswith(";") and not content.endswith(("\n", "\r")):
        warn_user(
            f"{path.name} ends within line {number}, before its ';'. If it is cut short, get it "
            "again; if not, end that line."
        )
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


def _node(path: Path, number: int, value: float) -> int:
    if not (value.is_integer() and abs(value) < _GREATEST_NODE):
        raise InputError(
            f"{path.name}, line {number} has the node {value:g}, which is no whole number of up to 15 "
            "digits. Correct it."
        )
    return int(value)


def _stated(path: Path, meta: dict[str, str], key: str, default: float) -> float:
    """A number of the metadata."""
    value = as_number(meta.get(key), ".")
    if value is None:
        raise InputError(f"{path.name} has {meta[key]!r:.40} as <{key}>. Give a number.")
    return default if np.isnan(value) else value


def _corners(path: Path) -> pd.DataFrame:
    places = dict[int, tuple[float, float]]()
    for number, text in _lines(path)[1]:
        if text[0].isdigit():
            node, x, y = _numbers(path, number, text, 3)[:3]
            if places.setdefault(_node(path, number, node), (x, y)) != (x, y):
                raise InputError(
                    f"{path.name}, line {number} gives a second place to the node {node:.0f}. "
                    "Delete one."
                )
    return pd.DataFrame(list(places.values()), pd.Index(places, name="id"), ["x", "y"], float)


def _column_names(meta: dict[str, str], count: int, notes: Notes) -> list[str]:
    """The name of each column, by the file's headings if it has them."""
    line = re.sub(r"\(.*?\)|[~;]", "", meta.get("HEADINGS", "")).strip()
    headings = [
        text for text in re.split(r"\t|\s{2,}" if "\t" in line else r"\s+", line) if words(text)
    ]
    usual = [role.name for role in _COLUMNS] + [
        f"column_{k + 1}" for k in range(len(_COLUMNS), count)
    ]
    names = [
        next((role.name for role in _COLUMNS if role.rank(text) is not None), "_".join(words(text)))
        for text in headings
    ][:count]
    if len(set(names)) == len(names) and set(usual[:_NEEDED]) <= set(names):
        notes.taken["columns"] = listing(headings)
        return names + [f"column_{k + 1}" for k in range(len(names), count)]
    notes.assumed["columns"] = ", ".join(usual[:count])
    if headings and spelling(line)[:8] != "initnode":
        notes.doubt(
            f"its headings {listing(headings)} are not known, so its columns are read as "
            f"{notes.assumed['columns']}. If they are others, give them those names."
        )
    return usual[:count]


def read_tntp_trips(path: Path) -> Demand:
    """The trips of a file."""
    with refusing_damage(path, "a TNTP trip table"):
        return _trips(path)


def _trips(path: Path) -> Demand:
    meta, lines = _lines(path)
    origin = None
    rows = []
    for number, text in lines:
        if text.lower().startswith("origin"):
            origin = _node(path, number, _numbers(path, number, text[6:], 1)[0])
        elif origin is None or len(values := _numbers(path, number, text, 2)) % 2:
            raise InputError(
                f"{path.name}, line {number} should be 'Origin n' or 'destination : trips;' pairs."
            )
        else:
            pairs = zip(values[::2], values[1::2], strict=True)
            rows += [(origin, _node(path, number, node), trips) for node, trips in pairs]
    table = pd.DataFrame(rows, columns=["origin", "destination", "trips"]).astype(
        {"origin": int, "destination": int}
    )
    listed = sum(trips for _, _, trips in rows)
    stated = _stated(path, meta, "TOTAL OD FLOW", listed)
    if np.isfinite(listed) and not np.isclose(stated, listed, rtol=1e-3):
        raise InputError(
            f"{path.name} states {stated:.10g} trips but lists {listed:.10g}. Is it cut short?"
        )
    trips = table[table["trips"] != 0].reset_index(drop=True)
    return Demand(trips=trips, reading=reading_of(Notes(path.name)))


@keeps_origins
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

    Each link becomes a one-way street, of one lane unless the file has a column of lanes. Lengths,
    times and capacities keep the file's units.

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
    network = read_tntp_network(existing(net), toll_weight, distance_weight, nodes, crs)
    return network, read_tntp_trips(existing(trips))


def read_tntp_network(path: Path, *options: Any) -> StreetNetwork:
    """The links of a file. The options are those of `read_tntp`, in its order."""
    with refusing_damage(path, "a TNTP network"):
        return _network(path, *options)


def _network(
    path: Path,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    nodes: FilePath | None = None,
    crs: str | None = None,
) -> StreetNetwork:
    meta, lines = _lines(path)
    rows = [_numbers(path, number, text, _NEEDED)[:_WIDEST] for number, text in lines]
    if len(rows) < _stated(path, meta, "NUMBER OF LINKS", 0):
        raise InputError(
            f"{path.name} states {meta.get('NUMBER OF LINKS')} links but lists {len(rows)}. "
            "Is it cut short?"
        )
    width = max(map(len, rows))
    notes = Notes(path.name)
    table = pd.DataFrame([row + [0.0] * (width - len(row)) for row in rows])
    table = table.set_axis(_column_names(meta, table.shape[1], notes), axis=1)
    for end in "uv":
        pairs = zip(lines, table[end], strict=True)
        table[end] = [_node(path, number, node) for (number, _), node in pairs]
    notes.taken["units"] = "the file's own"
    notes.unused += [name for name in table if name not in STREET_COLUMNS and name != "toll"]
    if "lanes" in table and "perlane" not in spelling(
        meta.get("ORIGINAL HEADER", "") + meta["HEADINGS"]
    ):
        table["capacity_per_lane"] /= table["lanes"].clip(lower=1)
        notes.assumed["capacity"] = "that of all lanes together, as is usual in TNTP"
    toll = _stated(path, meta, "TOLL FACTOR", 0) if toll_weight is None else toll_weight
    distance = (
        _stated(path, meta, "DISTANCE FACTOR", 0) if distance_weight is None else distance_weight
    )
    if len(endless := table.index[~np.isfinite(table["free_flow_time"])]):
        link = table.loc[endless[0]]
        notes.doubt(
            f"{len(endless)} links have a free_flow_time that is not finite, the first from "
            f"{link['u']:.0f} to {link['v']:.0f}. No traffic can use them. Give them a time."
        )
    if "toll" not in table and table.shape[1] > _NEEDED + 1:
        table["toll"] = 0.0  # where it usually stands, this file has something else
    table = table.assign(
        oneway=True, fixed_cost=toll * table.get("toll", 0) + distance * table["length"]
    )
    corners = None if nodes is None else _corners(existing(nodes))
    ids = np.unique(table[["u", "v"]])
    zones = ids[(ids >= 1) & (ids < _stated(path, meta, "FIRST THRU NODE", 1))].tolist()
    return assemble(table, corners, None if crs is None else parse_crs(crs), notes, no_thru=zones)
