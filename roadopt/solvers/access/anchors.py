"""The places at which a new branch may leave the roads that are there."""

import math

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Floats
from roadopt._records import Record, Table
from roadopt.models.units import KM
from roadopt.problems.access.network import Branch, Network, Place
from roadopt.problems.access.problem import AccessProblem
from roadopt.problems.road.result import AlignmentResult

_STEP = 5.0  # m between the anchors of a branch
_CLEAR = 15.0  # m that are kept from a structure, and from a branch's end unless it is carried on


class Anchor(Record):
    """A point on the centreline of a road."""

    x: float
    y: float
    z: float
    #: The direction away from the exit, which is NaN at an entry point, and the grade that way.
    heading: float
    grade: float
    half_width: float
    #: What it costs to haul a m³ from here to the exit.
    haul: float
    is_new: bool
    road: int
    station: float
    is_dead_end: bool
    #: Whether trucks may go either way, and whether a junction may be here at all.
    is_two_way: bool
    is_open: bool


def place_of(anchor: Anchor) -> Place:
    """Its road and station."""
    return Place(bool(anchor.is_new), int(anchor.road), float(anchor.station))


def xy_of(anchors: Table[Anchor]) -> Floats:
    """Rows of x and y."""
    return np.column_stack([anchors["x"], anchors["y"]])


def close_near(anchors: Table[Anchor], points: Floats, distance: float) -> None:
    """Allow no junction within a distance of some points."""
    if len(points):
        gaps = cKDTree(points).query(xy_of(anchors), distance_upper_bound=distance)[0]
        anchors["is_open"][gaps < distance] = False


def existing_anchors(problem: AccessProblem) -> Table[Anchor]:
    """Along the existing roads, as far as they lie on known ground."""
    roads = problem.roads
    samples = problem.roads.samples
    z = problem.terrain.sample(*samples.xy.T)
    road, station, (x, y) = (part[np.isfinite(z)].T for part in samples[:3])
    anchors = Anchor.table(len(road))
    is_dead_end = roads.is_dead_end(road, station)
    is_unusable = shapely.intersects_xy([[problem.forbidden], [problem.spanned]], x, y).any(axis=0)
    fields = {
        "x": x,
        "y": y,
        "z": z[np.isfinite(z)],
        "heading": roads.headings(road, station),
        "haul": roads.is_open[road] * roads.distances(road, station) / KM,
        "road": road,
        "station": station,
        "is_dead_end": is_dead_end,
        "is_two_way": ~is_dead_end & (not roads.has_exits),
        "is_open": roads.is_open[road] & ~is_unusable,
    }
    for name, values in fields.items():
        anchors[name][:] = values
    anchors["haul"][:] *= problem.existing_haul_per_m3_km
    is_entry = roads.is_entry[road] & anchors["is_open"]
    close_near(anchors, roads.junctions, problem.junctions.min_spacing)
    anchors["is_open"][is_entry] = True
    return anchors


def branch_anchors(network: Network, number: int) -> Table[Anchor]:
    """Along one branch of a network."""
    branch: Branch = network.branches[number]
    road: AlignmentResult = network.roads[number]
    stations = np.linspace(0, road.length, math.ceil(road.length / _STEP) + 1)
    anchors = Anchor.table(len(stations))
    pose = road.horizontal.at(stations)
    price = network.problem.classes[branch.road_class].haul_per_m3_km / KM
    spans = np.reshape([*road.bridges, *road.tunnels, *road.left_walls, *road.right_walls], (-1, 2))
    is_near = (spans[:, :1] - _CLEAR < stations) & (stations < spans[:, 1:] + _CLEAR)
    is_end = stations == stations[-1]
    is_on_pad = np.zeros(len(stations), bool)
    for each in road.widenings:
        is_on_pad |= (each.kind != "turnout") & (each.share_at(stations) > 0)
    fields = {
        "x": pose.x,
        "y": pose.y,
        "z": road.vertical.at(stations),
        "heading": pose.heading,
        "grade": road.vertical.grade_at(stations),
        "half_width": road.problem.road.width / 2,
        "haul": network.haul_price(branch.parent) + price * stations,
        "is_new": True,
        "road": number,
        "station": stations,
        "is_dead_end": is_end,
        "is_open": ~is_near.any(axis=0) & (is_end | ~is_on_pad & (stations < road.length - _CLEAR)),
    }
    for name, values in fields.items():
        anchors[name][:] = values
    return anchors
