"""Alternative routes side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes

from roadopt.plotting.ground import relief
from roadopt.plotting.maps import mark_ends
from roadopt.plotting.road.site import draw_site

Routes = Sequence[Any]


def plan(routes: Routes, ax: Axes) -> None:
    """All routes on one map, with the zones of each and the site of the last."""
    lines = [route.line for route in routes]
    problem = routes[-1].problem
    zones = {(z.geometry, z.forbidden, z.water): z for route in routes for z in route.problem.zones}
    laid = [zone.on(problem.terrain) for zone in zones.values()]
    view = relief(ax, problem.terrain, tuple(shapely.total_bounds(lines)), laid)
    if setting := getattr(problem, "setting", None):  # a path has none
        draw_site(ax, setting.features, setting.old_road, view)
        for line in lines if setting.features else ():  # to stand out from the site's roads
            ax.plot(*line.xy, color="white", linewidth=3.5, zorder=4)
    for k, (route, line) in enumerate(zip(routes, lines, strict=True)):
        ax.plot(
            *line.xy,
            label=f"{k + 1}: {route.objective:,.0f}, {route.length:,.0f} m",
            zorder=5 - k / 99,
        )
    mark_ends(ax, lines[0].coords[0], [line.coords[-1] for line in lines])
    ax.set_title("Alternatives")
    ax.legend(fontsize=8)


def profile(routes: Routes, ax: Axes) -> None:
    """Their heights by station."""
    for route in routes:
        x, y, z = np.array(route.line.coords).T
        ax.plot(np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y)))), z)
    ax.set(title="Profiles", xlabel="Station (m)", ylabel="Height (m)")
    ax.margins(x=0)


KINDS = {"plan": plan, "profile": profile}
OVERVIEW = [["plan"], ["plan"], ["plan"], ["profile"]]
