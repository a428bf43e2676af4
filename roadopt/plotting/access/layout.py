"""Drawings of an access network's layout, and the map on which a network is drawn."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from shapely.plotting import patch_from_polygon

from roadopt.models.road.features import features_on
from roadopt.plotting.ground import relief
from roadopt.plotting.road.site import draw_site
from roadopt.problems.access.layout import AccessLayout
from roadopt.problems.access.problem import AccessProblem

NEW = ("#d95f02", "#a50f15", "#e7298a", "#54278f")
_MOST_NAMED = 60  # targets


def _coordinates(lines: Any) -> list[Any]:
    return [shapely.get_coordinates(line) for line in lines]


def draw_existing(problem: AccessProblem, ax: Axes) -> None:
    """The existing roads, the entry points and the exits."""
    roads = problem.roads
    if not roads.is_entry.all():
        lines = _coordinates(roads.lines[~roads.is_entry])
        ax.add_collection(LineCollection(lines, color="#333333", lw=0.9, label="Existing road"))
    if roads.is_entry.any():
        x, y = shapely.get_coordinates(roads.lines[roads.is_entry]).T
        ax.plot(x, y, "*", ms=14, mfc="gold", mec="black", label="Entry", zorder=7)
    if roads.has_exits:
        x, y = shapely.get_coordinates(roads.exits).T
        ax.plot(x, y, "^", ms=10, mfc="gold", mec="black", label="Exit", zorder=7)


def _targets(problem: AccessProblem, ax: Axes, skipped: dict[int, str]) -> None:
    shapes = problem.shapes
    is_few = len(problem.targets) <= _MOST_NAMED
    is_area = shapely.area(shapes) > 0
    is_left = np.isin(np.arange(len(shapes)), list(skipped))
    for k, area in enumerate(shapes[is_area]):
        label = None if k else "Area to serve"
        ax.add_patch(patch_from_polygon(area, fc="#66bd6355", ec="#1a7837", lw=0.7, label=label))
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    if (is_point := ~is_area & ~is_left).any():
        style: dict[str, Any] = {"mfc": "white", "mec": "black", "mew": 0.7, "zorder": 6}
        ax.plot(x[is_point], y[is_point], "o", ms=5 if is_few else 2.5, label="Target", **style)
    if is_left.any():
        ax.plot(x[is_left], y[is_left], "X", ms=9, color="red", label="Unreachable", zorder=6)
    for k, target in enumerate(problem.targets if is_few else ()):
        ax.annotate(
            str(target.id), (x[k], y[k]), (4, 3), textcoords="offset points", size=7, zorder=7
        )


def network_map(result: Any, ax: Axes, lines: list[Any]) -> None:
    """The lines of a result's ``table`` on shaded relief, the wider the more they carry."""
    problem = result.problem
    table = result.table
    on_terrain = shapely.intersection(problem.shapes, shapely.box(*problem.terrain.bounds))
    # Without a new road, the map reaches as far as the nearest existing ones.
    ways = lines or shapely.shortest_line(on_terrain, shapely.union_all(problem.roads.lines))
    shown = shapely.buffer(shapely.envelope([*ways, *on_terrain]), problem.tolerance)
    view = relief(ax, problem.terrain, tuple(shapely.total_bounds(shown)), problem.placed_zones)
    draw_site(ax, features_on(problem.site, problem.terrain), None, view)
    draw_existing(problem, ax)
    widths = 1.4 + 2.6 * np.sqrt(table["flow"].to_numpy(float) / (table["flow"].max() or 1))
    for k, kind in enumerate(problem.classes):
        if (own := (table["road_class"] == kind.name).to_numpy()).any():
            ax.add_collection(
                LineCollection(
                    _coordinates(np.array(lines, object)[own]),
                    color=NEW[k % len(NEW)],
                    lw=widths[own],
                    capstyle="round",
                    label=kind.name if len(problem.classes) > 1 else "New road",
                    zorder=4,
                )
            )
    _targets(problem, ax, result.skipped)
    ax.set(xlim=view[::2], ylim=view[1::2], title=f"{result.title}: {result.length / 1000:,.1f} km")
    ax.legend(fontsize=8)


def plan(result: AccessLayout, ax: Axes) -> None:
    """The links on shaded relief."""
    network_map(result, ax, [link.geometry for link in result.links])


KINDS = {"plan": plan}
OVERVIEW = [["plan"]]
