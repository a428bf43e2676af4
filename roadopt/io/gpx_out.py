"""Writing GPX tracks, with the turns of a crew's route as waypoints."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import shapely

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.io.export import Export
from roadopt.io.gis import layers_of
from roadopt.models.crs import WGS84, convert
from roadopt.reading.xml import xml_text


def _add_point(parent: ET.Element, tag: str, lon: float, lat: float) -> ET.Element:
    return ET.SubElement(parent, tag, lat=f"{lat:.7f}", lon=f"{lon:.7f}")


def _add_cues(root: ET.Element, result: Any) -> None:
    network = result.problem.network
    cues = result.cues()
    corners = network.corner_ids.get_indexer(result.steps["u"].iloc[cues.index])
    numbers = cues.groupby("crew").cumcount() + 1
    is_one = cues["crew"].nunique() == 1
    x, y = network.xy[corners].T
    places = zip(*convert(x, y, network.crs, WGS84), strict=True)
    for cue, number, place in zip(cues.itertuples(), numbers, places, strict=True):
        point = _add_point(root, "wpt", *place)
        crew = "" if is_one else f"{cue.crew}."
        ET.SubElement(point, "name").text = xml_text(f"{crew}{number} {cue.turn}")
        ET.SubElement(point, "desc").text = xml_text(
            f"{cue.street}, {cue.metres:.0f} m: {cue.action}"
        )
        ET.SubElement(point, "type").text = cue.turn


def _parts(points: Floats, max_points: int | None) -> list[Floats]:
    """Each begins where the one before ends."""
    step = (max_points or len(points)) - 1
    return [points[first : first + step + 1] for first in range(0, len(points) - 1, step)]


def write_gpx(export: Export, path: Path, part: str | None, max_points: int | None) -> None:
    """A track for each line of the main layer."""
    if max_points is not None and not (max_points >= 2 and float(max_points).is_integer()):
        raise InputError(f"max_points={max_points} must be a whole number of 2 or more.")
    name, layer = next(iter(layers_of(export, part, geographic="GPX").items()))
    if not (layer.geom_type == "LineString").all():
        raise InputError(f"The layer {name!r} does not hold lines. Write it as .gpkg.")
    root = ET.Element(
        "gpx", version="1.1", creator="roadopt", xmlns="http://www.topografix.com/GPX/1/1"
    )
    if part is None and hasattr(export.result, "cues"):
        _add_cues(root, export.result)
    for line, label in zip(layer.geometry, layer.get("name", [name] * len(layer)), strict=True):
        parts = _parts(shapely.get_coordinates(line), max_points and int(max_points))
        for number, points in enumerate(parts, 1):
            track = ET.SubElement(root, "trk")
            which = f", {number} of {len(parts)}" * (len(parts) > 1)
            ET.SubElement(track, "name").text = xml_text(f"{label}{which}")
            segment = ET.SubElement(track, "trkseg")
            for lon, lat in points.tolist():
                _add_point(segment, "trkpt", lon, lat)
    ET.ElementTree(root).write(path, "utf-8", xml_declaration=True)
