"""From tagged lines and edges to a street network: what the street readers share."""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from roadopt._arrays import Floats
from roadopt.errors import InputError, InputWarning
from roadopt.models import street_tags
from roadopt.models.crs import convert, convert_geometry, metric_crs
from roadopt.models.street_tags import Mode
from roadopt.models.streets import SERVICES, StreetNetwork

Record = dict[str, Any]
_OWN = ("length", "reverse_length", "required", "items", "speed_kmh", "frozen")


def working_crs(crs: pyproj.CRS | None, xy: Floats) -> pyproj.CRS | None:
    """The metric CRS for some coordinates."""
    if crs is not None:
        return metric_crs(crs, *np.median(xy, axis=0))
    if (np.abs(xy) <= [180, 90]).all() and 0 < np.ptp(xy, axis=0).max() < 0.9:
        raise InputError(
            "The streets have no CRS, and their coordinates look like degrees. Pass crs='EPSG:4326'."
        )
    return None


def described(tags: Record, mode: Mode, way: int) -> Record:
    """The columns that a street's tags give; ``way`` is its `street_tags.direction`."""
    name = tags["name"] if street_tags.values(tags.get("name")) else None
    if isinstance(name, list) or (isinstance(name, str) and name.startswith("['")):
        name = ", ".join(name) if isinstance(name, list) else name[2:-2].replace("', '", ", ")
    forward, backward = street_tags.lanes(tags, way != 0)
    if street_tags.values(tags.get("reverse_lanes")):  # a network that roadopt wrote
        forward, backward = int(tags["lanes"]), int(tags["reverse_lanes"])
    row = {
        "oneway": way if mode == "drive" else 0,
        "name": name,
        "highway": ", ".join(street_tags.values(tags.get("highway"))),
        "speed_kmh": street_tags.speed_kmh(tags) if mode == "drive" else 5.0,
        "lanes": forward,
        "reverse_lanes": max(backward, 1),
    }
    row |= (
        {"service": tags["service"]}
        if isinstance(tags.get("service"), str) and tags["service"] in SERVICES
        else {}
    )
    return row | {key: tags[key] for key in _OWN if street_tags.values(tags.get(key))}


def open_records(records: list[Record], mode: Mode) -> list[Record]:
    """The records that are streets for this mode, with a warning about the others."""
    kept = [record for record in records if street_tags.is_open(record, mode, chosen=True)]
    if len(kept) < len(records):
        message = (
            f"{len(records) - len(kept)} lines are closed to mode={mode!r} by their tags and "
            "are left out."
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return kept


def _are_twins(one: Record, other: Record) -> bool:
    if "street" in one and "reverse_length" in one:
        return bool(one["street"] == other.get("street"))
    if one.get("geometry") is None or other.get("geometry") is None:
        return one.get("geometry") is other.get("geometry") and one.get("length") == other.get(
            "length"
        )
    return bool(shapely.equals_exact(one["geometry"], other["geometry"].reverse(), 1e-7))


def without_twins(records: list[Record], *, directed: bool) -> list[tuple[Record, int]]:
    """Each street once, with its direction, where a two-way street may be listed from both ends.

    In a ``directed`` source, a record without a twin is one-way.
    """
    waiting: dict[tuple[Any, Any], list[int]] = defaultdict(list)
    found: list[tuple[Record, int]] = []
    for record in records:
        way = street_tags.direction(record)
        opposite = waiting[record["v"], record["u"]] if way == 0 else []
        twin = next((k for k in opposite if _are_twins(found[k][0], record)), None)
        if twin is None and directed and "geometry" not in record and record["u"] != record["v"]:
            twin = next(
                (k for k in opposite if "geometry" not in found[k][0] and "osmid" not in record),
                None,
            )
        if twin is not None:
            opposite.remove(twin)
            found[twin] = found[twin][0] | {"reverse_length": record.get("length")}, 0
            continue
        if way == 0:
            waiting[record["u"], record["v"]].append(len(found))
        stated = bool(street_tags.values(record.get("oneway")))
        found.append((record, int(way != 0 or not stated) if directed else way))
    return found


def assemble(
    rows: list[Record] | pd.DataFrame,
    corners: pd.DataFrame | None,
    crs: pyproj.CRS | None,
    **fields: Any,
) -> StreetNetwork:
    """The network of some rows and corners given in ``crs``. Missing lengths are measured."""
    streets = pd.DataFrame(rows)
    if streets.empty:
        raise InputError("No street is open to this mode. Check the file, or try the other mode=.")
    target = None
    if corners is not None:
        target = working_crs(crs, corners[["x", "y"]].to_numpy(float))
        x, y = convert(corners["x"].to_numpy(float), corners["y"].to_numpy(float), crs, target)
        corners = pd.DataFrame({"x": x, "y": y}, corners.index)
        if "geometry" in streets:
            shapes = streets["geometry"].astype(object).where(streets["geometry"].notna(), None)
            streets["geometry"] = convert_geometry(shapes.to_numpy(object), crs, target)
        if "length" not in streets or streets["length"].isna().any():
            drawn = StreetNetwork(
                streets=streets.filter(["u", "v", "geometry"]).assign(length=0), corners=corners
            )
            measured = pd.Series(shapely.length(drawn.lines), streets.index)
            streets["length"] = streets.get("length", measured).fillna(measured)
    return StreetNetwork(streets=streets, corners=corners, crs=target, source_crs=crs, **fields)
