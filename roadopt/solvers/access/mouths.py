"""Choosing where, and in which direction, a branch leaves the roads that are there."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Bools, Floats
from roadopt._records import Table
from roadopt.geometry.ground.rasters import sample_many
from roadopt.models.road.spec import Approach
from roadopt.problems.access.network import Network
from roadopt.solvers.access.anchors import Anchor, xy_of
from roadopt.solvers.access.grid import WINDING, LayoutGrid
from roadopt.solvers.access.trunks import Trunk

_ANCHORS = 80  # anchors that are tried for a junction
_AIMS = 12  # points of the layout that are aimed at
_TURNS = 5  # directions that are tried to each side
_AIM_CELLS = 12  # cells along the layout up to which the aims lie
_AIM_METRES = 300.0  # m up to which they lie, however small the cells
_PROBES = np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5])  # in lengths of the junction
_LEAST_GRADE = 0.01  # that the approach must allow each way
_INSIDE = 0.5  # degrees by which a turn stays within its limits
_CIRCLING = 3.0  # the price of metres that a branch lacks to turn, as a factor
_CROSSING = 600.0  # metres of road that it counts as to run into another road
_ON_SLOPES = 3.0  # lengths of the junction that it counts as to end it on another road's slopes
_WARY = 3.0  # the factor on the price of winding after a try that went badly
_CLEARANCE = 0.4  # of a probe's distance from the junction, which it must keep from other anchors


class Mouth(NamedTuple):
    """The start of a branch. The heading is in radians from east."""

    anchor: Anchor
    heading: float
    approach: Approach


def _headings(grid: LayoutGrid, anchors: Table[Anchor], goal: Floats) -> Floats:
    """The directions to try at each anchor, of which the last points at a goal if it may."""
    rules = grid.problem.junctions
    own = anchors["heading"][:, None]
    direct = np.arctan2(goal[1] - anchors["y"], goal[0] - anchors["x"])[:, None]
    sharpest = math.radians(min(rules.max_turn_deg, 180 - rules.min_angle_deg) - _INSIDE)
    least = np.where(anchors["is_dead_end"], 0.0, math.radians(rules.min_angle_deg + _INSIDE))
    least = np.minimum(least[:, None], sharpest)
    turns = least + (sharpest - least) * np.linspace(0, 1, _TURNS)
    ways = []
    for outward in (own, own + math.pi * anchors["is_two_way"][:, None]):
        wanted = (direct - outward + math.pi) % math.tau - math.pi
        nearest = np.copysign(np.clip(np.abs(wanted), least, sharpest), wanted)
        ways.append(outward + np.hstack([turns, -turns, nearest]))
    headings = np.hstack(ways)
    return np.where(np.isnan(own), direct + np.linspace(0, math.tau, headings.shape[1]), headings)


def _grade_limits(
    grid: LayoutGrid, anchors: Table[Anchor], headings: Floats
) -> tuple[Floats, Floats]:
    """The steepest climb and fall that keep a branch near its parent while it is on its carriageway."""
    rules = grid.problem.junctions
    turns = np.nan_to_num(headings - anchors["heading"][:, None])
    along = anchors["grade"][:, None] * np.cos(turns)
    is_beside = (anchors["is_new"] & ~anchors["is_dead_end"])[:, None]
    half_width = np.maximum(anchors["half_width"], 1e-9)[:, None]
    play = 0.9 * rules.max_step * np.abs(np.sin(turns)) / half_width
    play = np.where(is_beside, play, np.inf)
    return np.minimum(play + along, rules.max_grade), np.minimum(play - along, rules.max_grade)


def _aims(grid: LayoutGrid, trunk: Trunk) -> tuple[Floats, Floats]:
    """Points along the layout's first key path, and the estimate from each to its end."""
    path = trunk.paths[0]
    along = np.append(0, np.cumsum(np.hypot(*np.diff(path.points[:, :2], axis=0).T)))
    furthest = min(max(_AIM_CELLS * grid.grid.dx, _AIM_METRES), along[-1])
    wanted = np.linspace(furthest / 3, furthest, _AIMS)
    chosen = np.unique(np.searchsorted(along, wanted).clip(1, len(along) - 1))
    return path.points[chosen], path.costs[-1] - path.costs[chosen]


def _crosses(network: Network, starts: Any, ends: Any) -> Bools:
    """Whether the straights between points, which are complex numbers, cross a road."""
    points = np.stack(np.broadcast_arrays(starts, ends), axis=-1)
    return network.is_crossed_by(shapely.linestrings(np.stack([points.real, points.imag], axis=-1)))


def best_mouth(
    grid: LayoutGrid, network: Network, anchors: Table[Anchor], trunk: Trunk, *, is_wary: bool
) -> Mouth | None:
    """The open anchor near a trunk's layout and the direction that look cheapest; None without any.

    After a try that went badly, it is wary of the layout's first metres and of hairpins.
    """
    problem = grid.problem
    kind = trunk.road_class
    prices = grid.prices
    road = problem.classes[kind].road
    length = problem.junctions.length
    usable = anchors[anchors["is_open"]]
    if not len(usable):
        return None
    aims, onward = (part[-1:] if is_wary else part for part in _aims(grid, trunk))
    gaps = np.hypot(*(xy_of(usable) - trunk.paths[0].points[0, :2]).T)
    near = usable[np.argsort(gaps, kind="stable")[: _ANCHORS * (1 + is_wary)]]
    headings = _headings(grid, near, aims[-1])
    rise, fall = _grade_limits(grid, near, headings)
    # Shaped (anchor, heading, probe): the mouth as a straight, which a near goal cuts short.
    starts = (near["x"] + 1j * near["y"])[:, None, None]
    ways = np.exp(1j * headings)[..., None]
    left = np.abs(trunk.paths[0].points[-1, :2] @ [1, 1j] - starts)
    runs = np.minimum(length, left / (2 * _PROBES[-1])) * _PROBES
    probes = starts + runs * ways
    xy = np.column_stack([probes.real.ravel(), probes.imag.ravel()])
    ground = sample_many(grid.ground, *np.ascontiguousarray(xy.T)).reshape(probes.shape)
    z = near["z"][:, None, None]
    z = np.clip(ground, z - fall[..., None] * runs, z + rise[..., None] * runs)
    off = np.abs(z - ground)
    metre = prices.metre[kind, grid.cells(xy)].reshape(probes.shape)
    earth = prices.earth[kind] * off * (road.width + 2 * off / min(road.cut_slope, road.fill_slope))
    costs = ((metre + earth) * runs[..., :1]).sum(axis=2)
    clear = cKDTree(xy_of(anchors)).query(xy)[0].reshape(probes.shape)
    is_crowded = (clear < _CLEARANCE * runs)[..., 2:].any(axis=2)
    is_crowded |= _crosses(network, probes[..., 0], probes[..., -1])
    for other in network.roads:
        beyond = probes[..., _PROBES == 1][..., 0]
        if other.footprint.dwithin(shapely.Point(trunk.points[0, :2]), _AIM_METRES):
            slopes = other.footprint.buffer(road.width / 2, quad_segs=1)
            is_on_slopes = shapely.contains_xy(slopes, beyond.real, beyond.imag)
            costs += _ON_SLOPES * length * metre[..., 0] * is_on_slopes
    # Shaped (anchor, heading, aim): the way from the mouth's end to the layout.
    chords = (aims[:, :2] @ [1, 1j] - probes[..., -1:]) / ways
    climb = aims[:, 2] - z[..., -1:]
    turn = np.abs(np.angle(chords))
    straight = np.abs(chords)
    turning = road.min_radius * (turn - np.sin(turn))
    shortest = 2 * road.min_radius * np.sin(np.minimum(turn, math.pi / 2))
    turning += _CIRCLING * np.maximum(shortest - straight, 0)
    needed = np.maximum(climb / prices.rise[kind], -climb / prices.fall[kind])
    usual = np.median(prices.metre[kind, grid.cells(aims)])
    winding = WINDING * (_WARY if is_wary else 1)
    metres = straight + turning + winding * np.maximum(needed - straight - turning, 0)
    metres += _CROSSING * _crosses(network, probes[..., -1:], aims[:, :2] @ [1, 1j])
    hauling = trunk.paths[0].flow * problem.classes[kind].haul_per_m3_km / 1000
    onward = onward + hauling * np.hypot(*(aims[:, :2] - aims[-1, :2]).T)
    costs += (metres * (usual + hauling) + onward).min(axis=2) + hauling * runs[..., -1]
    costs += trunk.paths[0].flow * near["haul"][:, None] + is_crowded * _CROSSING * usual
    costs[np.minimum(rise, fall) < min(_LEAST_GRADE, problem.junctions.max_grade)] = np.inf
    best = np.unravel_index(costs.argmin(), costs.shape)
    if np.isinf(costs[best]):
        return None
    anchor = near[int(best[0])]
    approach = Approach(length=length, max_grade=rise[best], max_grade_down=fall[best])
    heading = math.nan if math.isnan(anchor.heading) else float(headings[best])
    return Mouth(anchor, heading, approach)
