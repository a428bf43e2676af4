"""Reading the GPX tracks that crews have recorded."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.crs import WGS84, convert, is_local
from roadopt.models.streets.network import StreetNetwork
from roadopt.reading.files import FilePath, existing
from roadopt.reading.notes import warn_user
from roadopt.reading.origins import keeps_origins
from roadopt.reading.xml import parse_xml

_SAMPLES = (np.arange(10) + 0.5) / 10  # the shares of a street's length at which it is looked at
_COVERED = 0.8  # the share of those that a track must pass along
_ALONG = np.cos(np.radians(45))
_LOST_SIGNAL = 500.0  # m between two points of a track, beyond which the way between is not known


def _tracks(path: Path) -> list[Floats]:
    """Rows of longitude and latitude for each unbroken stretch."""
    root = parse_xml(path)
    # Route planners write one way twice, as a track and as a route. The track is the finer.
    runs = [run for run in root.iterfind(".//{*}trkseg") if len(run) > 1]
    runs = runs or root.findall(".//{*}rte")
    try:
        lines = [
            [(float(p.attrib["lon"]), float(p.attrib["lat"])) for p in run if p.tag.endswith("pt")]
            for run in runs
        ]
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{path.name} has a point without a proper lat and lon ({error}). Correct or delete it."
        ) from error
    if not (lines := [line for line in lines if len(line) > 1]):
        raise InputError(
            f"{path.name} holds no track or route. Export the track, not its waypoints."
        )
    for lon, lat in itertools.chain(*lines):
        if not (abs(lon) <= 360 and abs(lat) <= 90):
            raise InputError(
                f"{path.name} has a point at lat={lat:g}, lon={lon:g}. Are they swapped?"
            )
    return [np.array(line) for line in lines]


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
        earth = pyproj.Geod(ellps="WGS84")
        return float(sum(earth.line_length(*track.T) for track in _tracks(existing(route))))
    if network is None:
        raise InputError("A list of corners needs its network: walked_length(corners, network).")
    table = network.streets
    lengths = dict[tuple[Any, Any], float]()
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


def _pieces(network: StreetNetwork, paths: list[FilePath], within: float) -> Floats:
    """The straight pieces of some tracks, without the receiver's jitter."""
    pieces = [np.empty((0, 2, 2))]
    for track in itertools.chain(*(_tracks(existing(path)) for path in paths)):
        points = np.column_stack(convert(track[:, 0], track[:, 1], WGS84, network.crs))
        gaps = np.hypot(*np.diff(points, axis=0).T)
        for part in np.split(points, np.flatnonzero(gaps > _LOST_SIGNAL) + 1):
            if len(part) > 1:
                line = shapely.get_coordinates(
                    shapely.linestrings(part).simplify(within / 2, preserve_topology=False)
                )
                pieces.append(np.stack([line[:-1], line[1:]], axis=1))
    return np.concatenate(pieces)


@keeps_origins
def mark_done(
    network: StreetNetwork, tracks: FilePath | list[FilePath], *, within: float = 15.0
) -> StreetNetwork:
    """Take the streets that recorded tracks run along off the work.

    A street is done if a track runs along four fifths of it; crossing it does not count. A track does
    not say where the crew worked, so a street that it only passed along is done too.

    Parameters
    ----------
    network
        The streets, which need a CRS.
    tracks
        The path of a GPX file, or a list of them.
    within
        How far a track may lie from the middle of a street, in metres.

    Returns
    -------
    StreetNetwork
        A copy in which those streets are not ``required``.

    Examples
    --------
    >>> import roadopt as ro
    >>> corners = {"A": (15, 45), "B": (15.002, 45), "C": (15.002, 45.002)}
    >>> network = ro.read_streets({"u": ["A", "B"], "v": ["B", "C"]}, corners=corners, crs=4326)
    >>> first = network.replace(streets=network.streets.assign(required=[True, False]))
    >>> track = ro.write(ro.solve(ro.PostmanProblem(network=first)), "monday.gpx")
    >>> ro.mark_done(network, track).streets["required"].tolist()
    [False, True]
    """
    if network.crs is None or is_local(network.crs):
        raise InputError(
            "A GPX track is in degrees, but the streets have no CRS. Read them with crs=."
        )
    if not 0 < within < np.inf:
        raise InputError(f"within={within} must be a number of metres greater than 0.")
    pieces = _pieces(network, tracks if isinstance(tracks, list) else [tracks], within)
    points, ahead = (
        shapely.line_interpolate_point(network.lines[:, None], shares, normalized=True).ravel()
        for shares in (_SAMPLES, _SAMPLES + 0.01)
    )
    point, piece = shapely.STRtree(shapely.linestrings(pieces)).query(points, "dwithin", within)
    steps = shapely.get_coordinates(ahead[point]) - shapely.get_coordinates(points[point])
    street = steps @ [1, 1j]
    track = np.diff(pieces[piece], axis=1)[:, 0] @ [1, 1j]
    passed = np.zeros(len(points), bool)
    passed[point[np.abs((street * track.conj()).real) >= _ALONG * np.abs(street * track)]] = True
    done = passed.reshape(-1, len(_SAMPLES)).mean(axis=1) >= _COVERED
    if not done.any():
        warn_user("The tracks run along none of the streets. Check the files, or raise within=.")
    return network.replace(
        streets=network.streets.assign(required=network.streets["required"] & ~done)
    )
