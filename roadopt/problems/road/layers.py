"""A designed road as layers of a map."""

import math
from typing import Any

import numpy as np
import pandas as pd
import shapely

from roadopt._arrays import Floats
from roadopt.geometry.road.sections import SIDES
from roadopt.models.tables import layer

_SHORTEST_MARK = 2.0  # m of centreline that show what lies at one station


def _beside(road: Any, stations: Any, left: Any) -> Floats:
    x, y, heading, _ = road.horizontal.at(stations)
    return np.column_stack([x - left * np.sin(heading), y + left * np.cos(heading)])


def side_lines(road: Any, rows: pd.DataFrame, offsets: Floats) -> list[shapely.LineString]:
    """The lines of some rows of `structures`, at an offset for each section and side."""
    stations = road.earthworks.sections.stations
    lines = []
    for row in rows.itertuples():
        along = np.linspace(row.begin, row.end, math.ceil(row.end - row.begin) + 1)
        side = int(row.side == "right")
        own = (row.begin <= stations) & (stations <= row.end)
        left = SIDES[side] * np.interp(along, stations[own], offsets[own, side])
        lines.append(shapely.LineString(_beside(road, along, left)))
    return lines


def rail_lines(road: Any) -> list[shapely.LineString]:
    """The line of each guardrail in `structures`."""
    rails = road.structures.query("kind == 'guardrail'")
    return side_lines(road, rails, road.earthworks.sections.halves["edge"])


def drain_lines(road: Any) -> list[shapely.LineString]:
    """Each cross drain from its left end to its right, with any open ditch from it."""
    lines = []
    for each in road.cross_drains:
        reaches = np.array([each.left, each.right])
        reaches[int(each.outlet == "right")] += each.lead_off
        lines.append(shapely.LineString(_beside(road, [each.station] * 2, SIDES * reaches)))
    return lines


def pads(road: Any) -> list[shapely.Polygon]:
    """The carriageway at each widening, where that has its full width."""
    sections = road.earthworks.sections
    found = []
    for each in road.widenings:
        along = np.linspace(each.begin, each.end, math.ceil(each.end - each.begin) + 1)
        left, right = (
            _beside(road, along, sign * np.interp(along, sections.stations, edges))
            for sign, edges in zip(SIDES, sections.halves["edge"].T, strict=True)
        )
        found.append(shapely.Polygon([*left, *right[::-1]]).buffer(0))
    return found


def _stretches(road: Any, rows: pd.DataFrame) -> list[shapely.LineString]:
    spare = np.maximum(_SHORTEST_MARK - (rows["end"] - rows["begin"]), 0) / 2
    spans = np.column_stack([rows["begin"] - spare, rows["end"] + spare]).clip(0, road.length)
    return [road.line_between(*span) for span in spans]


def _records(models: Any) -> pd.DataFrame:
    return pd.DataFrame([each.model_dump() for each in models])


def structure_layers(road: Any) -> dict[str, Any]:
    """The structures but bridges, the spoil sites, the advisories and the `site_tables`."""
    table = road.structures
    works = road.earthworks
    tunnels, walls, rails, ditches, pipes = (
        table[table["kind"] == kind]
        for kind in ("tunnel", "wall", "guardrail", "lined ditch", "culvert")
    )
    culverts = _records(road.culverts)
    if road.problem.road.drains.culvert_diameters:
        culverts["diameter"] = pipes["diameter"].to_numpy()
    spoil = road.spoil_sites()
    advice = road.advisories()
    found = {
        "tunnels": (tunnels, [road.line_between(*span) for span in road.tunnels]),
        "walls": (walls, side_lines(road, walls, works.toes)),
        "culverts": (culverts, [shapely.Point(c.x, c.y) for c in road.culverts]),
        "diversions": (
            _records(road.diversions),
            [shapely.Point(c.x, c.y) for c in road.diversions],
        ),
        "cross_drains": (_records(road.cross_drains), drain_lines(road)),
        "lined_ditches": (ditches, side_lines(road, ditches, works.shapes["foot"])),
        "guardrail": (rails, rail_lines(road)),
        "widenings": (_records(road.widenings), pads(road)),
        "spoil_sites": (spoil, _stretches(road, spoil)),
        "advisories": (advice, _stretches(road, advice)),
    }
    for name, rows in road.site_tables().items():
        if "begin" in rows:
            found[name] = rows, _stretches(road, rows)
        else:
            rows = rows.dropna(subset="x")
            found[name] = rows, list(shapely.points(rows[["x", "y"]].to_numpy(float)))
    crs = road.problem.terrain.crs
    return {name: layer(rows, shapes, crs) for name, (rows, shapes) in found.items() if shapes}


def layers_of(road: Any) -> dict[str, Any]:
    """Centreline, footprint, stations, PIs, bridges, and the `structure_layers`."""
    crs = road.problem.terrain.crs
    table = road.stations()
    plan = road.horizontal
    totals = {name: [getattr(road, name)] for name in ("length", "cut_volume", "fill_volume")}
    corners = {"radius": plan.radii, "deflection_deg": np.degrees(plan.deflections)}
    if plan.spirals:
        corners["spiral_in"], corners["spiral_out"] = zip(*plan.spirals, strict=True)
    decks = [road.line_between(*span) for span in road.bridges]
    return {
        "centreline": layer({"cost": [road.objective], **totals}, [road.line], crs),
        "footprint": layer({"area": [road.footprint.area]}, [road.footprint], crs),
        "stations": layer(table, shapely.points(table[["x", "y", "z"]].values), crs),
        "pis": layer(corners, shapely.points(np.array(plan.points)[1:-1]), crs),
        "bridges": layer(pd.DataFrame(road.bridges, columns=["begin", "end"]), decks, crs),
    } | structure_layers(road)
