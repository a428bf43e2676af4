"""Drawings of a designed road."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from roadopt.plotting.charts import bars, convergence
from roadopt.plotting.maps import colour_scale, mark_ends, relief
from roadopt.problems.alignment import AlignmentResult

CUT, FILL, BRIDGE = "#d6604d", "#4393c3", "#ffb000"


def plan(result: AlignmentResult, ax: Axes) -> None:
    """The road on shaded relief, with the depth of cut and fill."""
    problem = result.problem
    view = relief(ax, problem.terrain, result.footprint.bounds, problem.site.zones)
    depth = result.cut_fill(max(view[2] - view[0], view[3] - view[1]) / 2500)
    deepest = float(np.percentile(np.abs(np.append(depth.values[~np.isnan(depth.values)], 0)), 95))
    left, bottom, right, top = depth.rio.bounds()
    image = ax.imshow(
        depth,
        extent=(left, right, bottom, top),
        cmap="RdBu",
        norm=CenteredNorm(halfrange=max(deepest, 0.5)),
        zorder=3,
    )
    colour_scale(ax, image, "Cut (−) and fill (+), m", extend="both")
    x, y, _, _ = result.horizontal.at(np.linspace(0, result.length, 4000))
    ax.plot(x, y, color="black", linewidth=0.7, label="Centreline", zorder=4)
    for k, span in enumerate(result.bridges):
        pose = result.horizontal.at(np.linspace(*span, 20))
        ax.plot(pose.x, pose.y, color=BRIDGE, lw=3.5, label=None if k else "Bridge", zorder=5)
    mark_ends(ax, (x[0], y[0]), [(x[-1], y[-1])], getattr(problem, "waypoints", ())[1:-1])
    ax.set(xlim=view[::2], ylim=view[1::2], title=f"Plan: {result.length:,.0f} m")
    ax.legend(fontsize=8, loc="best")


def profile(result: AlignmentResult, ax: Axes) -> None:
    """The long profile over the ground."""
    table = result.stations(result.length / 3000)
    station, z, ground = table["station"], table["z"], table["ground"]
    ax.plot(station, ground, color="#6b5b45", linewidth=0.7, label="Ground")
    ax.plot(station, z, color="black", linewidth=1.2, label="Road")
    parts = {
        ("Cut", CUT): z < ground,
        ("Fill", FILL): (z > ground) & ~table["on_bridge"],
        ("Bridge", BRIDGE): table["on_bridge"],
    }
    for (label, colour), where in parts.items():
        if where.any():
            ax.fill_between(station, z, ground, where=where, color=colour, label=label, lw=0.8)
    ax.set(title="Profile", xlabel="Station (m)", ylabel="Height (m)", xlim=(0, result.length))
    ax.legend(fontsize=8, ncols=5)


def costs(result: AlignmentResult, ax: Axes) -> None:
    """The cost of each item."""
    bars(ax, result.costs, f"Cost: {result.objective:,.0f}")


KINDS = {"plan": plan, "profile": profile, "costs": costs, "convergence": convergence}
OVERVIEW = [["plan", "plan", "costs"], ["plan", "plan", "convergence"], ["profile"] * 3]
