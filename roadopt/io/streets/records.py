"""From tagged lines and edges to a street network: what the street readers share."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.io.streets import tags as street_tags
from roadopt.io.streets.columns import Understood, Wishes
from roadopt.io.streets.tags import Mode
from roadopt.models.crs import convert, convert_geometry, is_site, look_like_degrees, metric_crs
from roadopt.models.reading import reading_of
from roadopt.models.streets.network import SERVICES, StreetNetwork
from roadopt.models.streets.own_columns import STREET_COLUMNS, free_name
from roadopt.models.tables import flattened
from roadopt.models.units import LENGTHS
from roadopt.reading.cells import values_in
from roadopt.reading.notes import Notes, listing

Record = dict[str, Any]
_TRAFFIC = ("capacity_per_lane", "free_flow_time", "b", "power", "fixed_cost")
_AS_GIVEN = ("length", "reverse_length", "required", "items", "speed_kmh", "frozen", *_TRAFFIC)
_FARTHEST = 1e12  # units from the origin; the equator is shorter even in millimetres
_SHORTEST = 0.8  # the least stated length, as a share of the drawn one
_LONGEST_DRAWN = 1.25  # the greatest such share, where the street's line is drawn
_LONGEST_STRAIGHT = 2.5  # and where only its corners are, between which it may wind


def working_crs(crs: pyproj.CRS | None, xy: Floats, notes: Notes) -> pyproj.CRS | None:
    """The metric CRS for some coordinates."""
    if not (np.abs(xy) < _FARTHEST).all():
        raise InputError(
            f"{notes.source} has the coordinate {np.abs(xy).max():g}, which is in no CRS. Correct it."
        )
    if (crs is None or crs.is_projected or is_site(crs)) and look_like_degrees(xy):
        stated = "no CRS" if crs is None or is_site(crs) else f"the CRS {crs.name!r}"
        raise InputError(
            f"The streets have {stated}, and their coordinates look like degrees. Pass "
            "crs='EPSG:4326'."
        )
    if crs is None:
        notes.assumed["coordinates"] = "in metres, with no CRS"
        return None
    notes.taken.setdefault("coordinates", crs.name)
    return metric_crs(crs, *np.median(xy, axis=0))


def described(tags: Record, mode: Mode, way: int) -> Record:
    """The columns that a street's tags give; ``way`` is its `street_tags.direction`."""
    name = tags["name"] if values_in(tags.get("name")) else None
    if isinstance(name, str) and name.startswith("['"):
        name = name[2:-2].replace("', '", ", ")
    forward, backward = street_tags.lanes(tags, way != 0)
    if values_in(tags.get("reverse_lanes")):  # a network that roadopt wrote
        forward, backward = street_tags.lanes(tags, True)[0], int(tags["reverse_lanes"])
    row = {
        "oneway": way if mode == "drive" else 0,
        "name": name,
        "highway": ", ".join(values_in(tags.get("highway"))),
        "speed_kmh": street_tags.speed_kmh(tags) if mode == "drive" else 5.0,
        "lanes": forward,
        "reverse_lanes": max(backward, 1),
    }
    if (service := str(tags.get("service")).strip().lower()) in SERVICES:
        row["service"] = service
    return row | {key: tags[key] for key in _AS_GIVEN if values_in(tags.get(key))}


def open_records(tags: pd.DataFrame, wishes: Wishes, notes: Notes) -> list[Record]:
    """The rows that are streets for the mode, each with its place in the source as ``row``."""
    if "service" in tags and "highway" not in tags:  # beside a class it is OpenStreetMap's own tag
        cells = tags["service"].dropna().unique()
        if odd := [cell for cell in cells if str(cell).strip().lower() not in ("", *SERVICES)]:
            notes.doubt(
                f"the service {listing(odd)} is read as 'either'. Write one of {listing(SERVICES)}, "
                "or pass columns={'service': None}."
            )
    records = tags.assign(row=tags.index).to_dict("records")
    kept = [r for r in records if street_tags.is_open(r, wishes.mode, chosen=not wishes.unfiltered)]
    if closed := len(records) - len(kept):
        notes.left_out.append(f"{closed:,} lines that are closed to mode={wishes.mode!r}")
    return kept


def with_own_columns(
    rows: list[Record], table: pd.DataFrame, found: Understood, dropped: Collection[str] = ()
) -> pd.DataFrame:
    """The rows with the source's columns. One whose name is taken gets ``own_`` before it."""
    streets = pd.DataFrame(rows)
    if streets.empty:
        return streets
    source = streets.pop("row").to_numpy()
    taken = {*STREET_COLUMNS, "fid", "geom"}
    used = {h for role, h in found.headings.items() if role != "service" or role in streets}
    own = {}
    for heading in table:
        name = str(heading)
        if name in dropped or (name.strip().lower() in STREET_COLUMNS and heading in used):
            continue
        name = free_name(name, taken)
        taken.add(name.lower())
        own[name] = flattened(table[heading]).loc[source].set_axis(streets.index)
    return pd.concat([streets, pd.DataFrame(own, streets.index)], axis=1)


def _differ_in_traffic(one: Record, other: Record) -> bool:
    """Whether two directed links have figures that one two-way street cannot hold."""
    if values_in(one.get("oneway")):
        return False
    given = [[values_in(link.get(key)) for key in _TRAFFIC] for link in (one, other)]
    return given[0] != given[1] or (any(given[0]) and bool(values_in(one.get("lanes"))))


def _same_length(one: Record, other: Record) -> bool:
    lengths = np.array([one.get("length"), other.get("length")], float)
    return bool(np.isclose(lengths[0], lengths[1], rtol=1e-9, atol=0, equal_nan=True))


def _are_twins(one: Record, other: Record) -> bool:
    if "street" in one and "reverse_length" in one:
        return bool(one["street"] == other.get("street"))
    if one.get("geometry") is None or other.get("geometry") is None:
        return one.get("geometry") is other.get("geometry") and _same_length(one, other)
    return bool(shapely.equals_exact(one["geometry"], other["geometry"].reverse(), 1e-7))


def _without_twins(records: list[Record], *, directed: bool) -> list[tuple[Record, int]]:
    """Each street once, with its direction, where a two-way street may be listed from both ends.

    In a ``directed`` source, a record without a twin is one-way.
    """
    waiting: dict[tuple[Any, Any], list[int]] = defaultdict(list)
    found: list[tuple[Record, int]] = []
    for record in records:
        way = street_tags.direction(record)
        opposite = waiting[record["v"], record["u"]] if way == 0 else []
        alike = [k for k in opposite if not (directed and _differ_in_traffic(found[k][0], record))]
        twin = next((k for k in alike if _are_twins(found[k][0], record)), None)
        is_bare = record.get("geometry") is None and "osmid" not in record
        if twin is None and directed and is_bare and record["u"] != record["v"]:
            twin = next((k for k in alike if found[k][0].get("geometry") is None), None)
        if twin is not None:
            opposite.remove(twin)
            found[twin] = found[twin][0] | {"reverse_length": record.get("length")}, 0
            continue
        if way == 0:
            waiting[record["u"], record["v"]].append(len(found))
        stated = bool(values_in(record.get("oneway")))
        found.append((record, int(way != 0 or not stated) if directed else way))
    return found


def street_rows(records: list[Record], mode: Mode, *, directed: bool) -> list[Record]:
    """A row for each street, with its corners, any shape, and its place in the source."""
    return [
        {key: record[key] for key in ("u", "v", "geometry", "row") if key in record}
        | described(record, mode, way)
        for record, way in _without_twins(records, directed=directed)
    ]


def _fitting_lengths(
    streets: pd.DataFrame, drawn: pd.Series, notes: Notes, may_convert: bool
) -> None:
    """Compare stated lengths with the map. If they fit another unit they may be converted."""
    shares = (pd.to_numeric(streets["length"], errors="coerce") / drawn)[drawn > 0].dropna()
    has_lines = "geometry" in streets and streets["geometry"].notna().mean() > 0.5
    longest = _LONGEST_DRAWN if has_lines else _LONGEST_STRAIGHT
    if shares.empty or _SHORTEST <= (share := shares.median()) <= longest:
        return
    message = f"its lengths are {float(f'{share:.3g}'):,g} times those that its coordinates give"
    given = notes.taken.get("unit of length", "m")
    for unit in ("m", "ft", "km", "mi"):
        factor = LENGTHS[unit] / LENGTHS[given]
        if _SHORTEST <= share * factor <= longest:
            if may_convert:
                streets[streets.columns.intersection(["length", "reverse_length"])] *= factor
                notes.taken["unit of length"] = unit
                notes.assumed.pop("unit of length", None)
            verdict = "They are read in" if may_convert else "They would fit in"
            notes.doubt(
                f"{message}. {verdict} {unit}. To settle it, pass units={{'length': {unit!r}}}."
            )
            return
    notes.doubt(f"{message}. Check crs=, and give their unit, as in units={{'length': 'km'}}.")


def assemble(
    rows: list[Record] | pd.DataFrame,
    corners: pd.DataFrame | None,
    crs: pyproj.CRS | None,
    notes: Notes,
    *,
    may_convert: bool = False,
    **fields: Any,
) -> StreetNetwork:
    """The network of some rows and corners given in ``crs``. Missing lengths are measured.

    Stated lengths that the coordinates contradict give a warning, and ``may_convert`` lets them be
    read in the unit that fits.
    """
    streets = pd.DataFrame(rows)
    if streets.empty:
        raise InputError(
            f"{notes.source} has no street that is open to this mode. Check the file, or try the "
            "other mode=."
        )
    target = None
    if corners is not None:
        x, y = (corners[axis].to_numpy(float) for axis in "xy")
        target = working_crs(crs, np.column_stack([x, y])[~np.isnan(x + y)], notes)
        corners = corners.assign(**dict(zip("xy", convert(x, y, crs, target), strict=True)))
        corners = corners.filter(["x", "y", "zone"])
        if "geometry" in streets:
            shapes = streets["geometry"].astype(object).where(streets["geometry"].notna(), None)
            streets["geometry"] = convert_geometry(shapes.to_numpy(object), crs, target)
        drawn = StreetNetwork(
            streets=streets.filter(["u", "v", "geometry"]).assign(length=0), corners=corners
        )
        if drawn.xy is None:
            placed = corners.dropna(subset=["x", "y"]).index
            notes.doubt(
                f"the corners {listing(drawn.corner_ids.difference(placed, sort=False))} have no "
                "coordinates, so no map can be drawn. Add them."
            )
        unmeasured = "length" not in streets or streets["length"].isna().any()
        if unmeasured or drawn.xy is not None:
            measured = pd.Series(shapely.length(drawn.lines), streets.index)
            # Corners without a CRS may be only a sketch.
            if "length" in notes.taken and "length" in streets and target is not None:
                _fitting_lengths(streets, measured, notes, may_convert)
            streets["length"] = streets.get("length", measured).fillna(measured)
            notes.taken.setdefault("length", "measured on the map")
    return StreetNetwork(
        **{"source_crs": crs} | fields,
        streets=streets,
        corners=corners,
        crs=target,
        reading=reading_of(notes),
    )
