"""Drawings of a least-cost path."""

import numpy as np
from matplotlib.axes import Axes

from roadopt.plotting.ground import relief
from roadopt.plotting.maps import colour_scale, mark_ends
from roadopt.problems.path.problem import PathResult
from roadopt.solvers.path.surfaces import cost_surface

_PIXELS = 1200


def _line(result: PathResult, ax: Axes) -> None:
    problem = result.problem
    ax.plot(*result.line.xy, color="#c0392b", linewidth=1.6, label="Path", zorder=4)
    ends, via = (
        [problem.terrain.to_working(p) for p in points] for points in (problem.ends, problem.via)
    )
    mark_ends(ax, result.line.coords[0], ends, via)
    ax.legend(fontsize=8)


def plan(result: PathResult, ax: Axes) -> None:
    """The path on shaded relief."""
    bounds = result.line.buffer(3 * result.problem.terrain.cell_size).bounds
    relief(ax, result.problem.terrain, bounds, result.problem.placed_zones)
    _line(result, ax)
    ax.set_title(f"Path: {result.length:,.0f} m, cost {result.objective:,.6g}")


def surface(result: PathResult, ax: Axes) -> None:
    """The least cost from every cell to the end."""
    terrain = result.problem.terrain
    relief(ax, terrain, terrain.bounds)
    stride = max(1, max(terrain.grid.shape) // _PIXELS)
    cost = cost_surface(result.problem, progress=False)["cost"][::stride, ::stride]
    known = np.ma.masked_invalid(cost.values)
    image = ax.contourf(cost["x"], cost["y"], known, 16, cmap="viridis_r", alpha=0.6, zorder=2)
    colour_scale(ax, image, "Cost to the end")
    _line(result, ax)
    ax.set_title("Cost surface")


def profile(result: PathResult, ax: Axes) -> None:
    """The height along the path."""
    table = result.stations()
    ax.plot(table["station"], table["z"], color="#c0392b")
    ax.set(title="Profile", xlabel="Station (m)", ylabel="Height (m)")
    ax.margins(x=0)


KINDS = {"plan": plan, "profile": profile, "surface": surface}
OVERVIEW = [["plan"], ["plan"], ["plan"], ["profile"]]
