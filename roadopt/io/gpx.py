"""GPX tracks, in longitude and latitude."""

import itertools
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from roadopt.errors import InputError
from roadopt.io.files import FilePath, existing
from roadopt.io.gis import layers_of
from roadopt.io.xml import parse_xml, xml_text
from roadopt.models.streets import StreetNetwork
from roadopt.problems.export import Export


def write_gpx(export: Export, path: Path, part: str | None) -> None:
    """A track for each line of the main layer."""
    name, layer = next(iter(layers_of(export, part, geographic="GPX").items()))
    if not (layer.geom_type == "LineString").all():
        raise InputError(f"The layer {name!r} does not hold lines. Write it as .gpkg.")
    root = ET.Element(
        "gpx", version="1.1", creator="roadopt", xmlns="http://www.topografix.com/GPX/1/1"
    )
    for line, label in zip(layer.geometry, layer.get("name", [name] * len(layer)), strict=True):
        track = ET.SubElement(root, "trk")
        ET.SubElement(track, "name").text = xml_text(str(label))
        segment = ET.SubElement(track, "trkseg")
        for lon, lat in shapely.get_coordinates(line).tolist():
            ET.SubElement(segment, "trkpt", lat=f"{lat:.7f}", lon=f"{lon:.7f}")
    ET.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _track_length(path: Path) -> float:
    root = parse_xml(path)
    # Route planners write one way twice, as a track and as a route. The track is the finer.
    runs = [run for run in root.iterfind(".//{*}trkseg") if len(run) > 1] or root.findall(
        ".//{*}rte"
    )
    try:
        lines = [
            [(float(p.attrib["lon"]), float(p.attrib["lat"])) for p in run if p.tag.endswith("pt")]
            for run in runs
        ]
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{path.name} has a point without a proper lat and lon ({error})."
        ) from error
    if not (lines := [line for line in lines if len(line) > 1]):
        raise InputError(f"{path.name} holds no track or route.")
    for lon, lat in itertools.chain(*lines):
        if not (abs(lon) <= 360 and abs(lat) <= 90):
            raise InputError(
                f"{path.name} has a point at lat={lat:g}, lon={lon:g}. Are they swapped?"
            )
    return float(sum(pyproj.Geod(ellps="WGS84").line_length(*np.array(line).T) for line in lines))


def walked_length(route: FilePath | list[Any], network: StreetNetwork | None = None) -> float:
    """Measure a route that a crew really took, to compare it with a planned one.

    Parameters
    ----------
    route
        The path of a GPX file, or the ids of the corners that were passed, in order. A GPX track is
        measured as it was recorded, so the jitter of the receiver adds to its length. A route
        counts only in a file without a track.
    network
        The streets between those corners; not needed for a GPX file. Where several streets join two
        corners, the shortest counts.

    Returns
    -------
    float
        The length in metres.

    Examples
    --------
    >>> import roadopt as ro
    >>> network = ro.read_streets({"u": ["A", "B"], "v": ["B", "C"], "length": [120, 80]})
    >>> ro.walked_length(["A", "B", "C", "B"], network)
    280.0
    """
    if isinstance(route, str | Path):
        return _track_length(existing(route))
    if network is None:
        raise InputError("A list of corners needs its network: walked_length(corners, network).")
    table, lengths = network.streets, dict[tuple[Any, Any], float]()
    for u, v, length in [
        *table[["u", "v", "length"]].itertuples(index=False),
        *table[["v", "u", "reverse_length"]].itertuples(index=False),
    ]:
        lengths[u, v] = min(length, lengths.get((u, v), np.inf))
    corners = list(route)  # type: ignore[arg-type]
    steps = list(itertools.pairwise(corners))
    if missing := [step for step in steps if step not in lengths]:
        raise InputError(f"No street joins the corners {missing[0]}. Add the corners between them.")
    return float(sum(lengths[step] for step in steps))
