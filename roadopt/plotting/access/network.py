"""Drawings of a network of access roads."""

from collections.abc import Iterator

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from shapely.plotting import patch_from_polygon

from roadopt.errors import InputError
from roadopt.geometry.access import carriageway_of
from roadopt.models.grids import Grid
from roadopt.plotting.access.layout import draw_existing, network_map
from roadopt.plotting.charts import bars, costs
from roadopt.plotting.ground import relief
from roadopt.plotting.maps import colour_scale
from roadopt.plotting.plot import draw
from roadopt.problems.access.result import AccessResult

_AROUND = 2.5  # lengths of a junction that are shown on each side of it
_PIXELS = 300
_MOST_BARS = 30


def plan(result: AccessResult, ax: Axes) -> None:
    """The branches on shaded relief, with their junctions, bridges and landings."""
    network_map(result, ax, [road.horizontal.line(5.0) for road in result.branches])
    if result.designs:
        x, y = np.array([road.horizontal.points[0] for road in result.branches]).T
        ax.plot(x, y, "o", ms=2.5, color="black", label="Junction", zorder=5)
    middles = [r.horizontal.at(np.mean(span))[:2] for r in result.branches for span in r.bridges]
    if middles:
        ax.plot(*np.array(middles).T, "s", ms=4, mfc="cyan", mec="black", label="Bridge", zorder=5)
    pads = [
        road.horizontal.at((pad.begin + pad.end) / 2)[:2]
        for road in result.branches
        for pad in road.widenings
        if pad.kind == "landing"
    ]
    if pads:
        ax.plot(*np.array(pads).T, "D", ms=6, mfc="tan", mec="black", label="Landing", zorder=5)
    ax.legend(fontsize=8)


def junction(result: AccessResult, ax: Axes, branch: int | None = None) -> None:
    """The carriageways and earthworks where a branch leaves its parent; by default the last to do so."""
    if not result.designs:
        ax.set(title="No junction", xticks=[], yticks=[])
        return
    number = len(result.designs) - 1 if branch is None else branch
    if number not in range(len(result.designs)):
        raise InputError(f"branch={branch!r} is not one of 0 to {len(result.designs) - 1}.")
    problem = result.problem
    row = result.junctions.iloc[number]
    around = shapely.Point(row["x"], row["y"]).buffer(_AROUND * problem.junctions.length)
    view = relief(ax, problem.terrain, around.bounds, problem.placed_zones)
    draw_existing(problem, ax)
    grid = Grid.over(view, (view[2] - view[0]) / _PIXELS)
    near = [road for road in result.branches if road.footprint.intersects(shapely.box(*view))]
    depths = np.array([road.earthworks.depths(problem.terrain, grid) for road in near])
    deepest = np.nan_to_num(np.abs(depths), nan=-1).argmax(axis=0)
    depth = np.take_along_axis(depths, deepest[None], 0)[0]
    left, bottom, right, top = grid.bounds
    scale = CenteredNorm(halfrange=max(float(np.nan_to_num(np.abs(depth)).max()), 0.5))
    image = ax.imshow(depth, extent=(left, right, bottom, top), cmap="RdBu", norm=scale, zorder=2)
    colour_scale(ax, image, "Cut (−) and fill (+), m")
    for road in near:
        edges = carriageway_of(road.earthworks)
        ax.add_patch(patch_from_polygon(edges, fill=False, ec="black", lw=0.9, zorder=3))
        ax.plot(*road.horizontal.line().xy, color="black", lw=0.4, ls="-.", zorder=3)
    turn = "" if np.isnan(row["turn_deg"]) else f"turn {row['turn_deg']:.0f}°, "
    title = f"Branch {number} from {row['joins']}: {turn}grade {row['grade']:.1%}"
    ax.set(xlim=view[::2], ylim=view[1::2], title=title)


def branches(result: AccessResult, ax: Axes) -> None:
    """What the dearest branches cost, with the haul along them."""
    table = result.table
    dearest = (table["cost"] + table["transport"]).astype(float).nlargest(_MOST_BARS)
    bars(ax, {f"branch {k}": cost for k, cost in dearest.items()}, "Branches, with transport")


def pages(result: AccessResult) -> Iterator[Figure]:
    """For each branch, its junction and then its overview."""
    for k, road in enumerate(result.branches):
        yield draw(result, "junction", shown=False, branch=k)
        figure = draw(road, None, shown=False)
        figure.suptitle(f"Branch {k}")
        yield figure


KINDS = {"plan": plan, "junction": junction, "branches": branches, "costs": costs}
OVERVIEW = [["plan", "plan", "plan", "costs"], ["plan", "plan", "plan", "branches"]]
SIZE = (14, 10)
