"""Drawings of a designed road."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.geometry.sections import side_slope
from roadopt.plotting.charts import CUT, FILL, bars, convergence
from roadopt.plotting.maps import colour_scale, mark_ends, relief
from roadopt.problems.alignment import AlignmentResult

BRIDGE = "#ffb000"


def _scale(depths: Floats) -> dict[str, Any]:
    deepest = float(np.percentile(np.abs(np.append(depths[~np.isnan(depths)], 0)), 95))
    return {"cmap": "RdBu", "norm": CenteredNorm(halfrange=max(deepest, 0.5)), "zorder": 3}


def _depth_raster(result: AlignmentResult, ax: Axes, cell: float) -> Any:
    depth = result.cut_fill(cell)
    left, bottom, right, top = depth.rio.bounds()
    return ax.imshow(depth, extent=(left, right, bottom, top), **_scale(depth.values))


def _depth_band(result: AlignmentResult, ax: Axes) -> Any:
    """Where the road is too thin to see, a band coloured by the depth at the centreline."""
    table = result.stations(result.length / 500)
    depths, points = (table["z"] - table["ground"]).values, table[["x", "y"]].values
    pieces = list(np.stack([points[:-1], points[1:]], axis=1))
    band = LineCollection(
        pieces, array=depths[1:], linewidths=4.5, capstyle="round", **_scale(depths)
    )
    return ax.add_collection(band)


def plan(result: AlignmentResult, ax: Axes) -> None:
    """The road on shaded relief, with the depth of cut and fill."""
    problem = result.problem
    view = relief(ax, problem.terrain, result.footprint.bounds, problem.site.zones)
    pixel = max(view[2] - view[0], view[3] - view[1]) / 1000
    wide = problem.road.width > 3 * pixel
    image = _depth_raster(result, ax, pixel / 2.5) if wide else _depth_band(result, ax)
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


def section(result: AlignmentResult, ax: Axes, station: float | None = None) -> None:
    """The cross-section nearest to a station, looking ahead; by default the largest."""
    works = result.earthworks
    sections, areas = (
        works.sections,
        np.array([works.cut, works.fill]).sum(axis=(2, 3)) / works.sections.lengths,
    )
    if station is not None and not 0 <= station <= result.length:
        raise InputError(
            f"station={station} is not on the road, which ends at {result.length:.1f} m."
        )
    i = int(
        areas.sum(axis=0).argmax()
        if station is None
        else np.abs(sections.stations - station).argmin()
    )
    z, half, (left, right) = works.z[i], sections.offsets[sections.edge], works.toes[i]
    slopes = [side_slope(sections, i, side, z) for side in (0, 1)]
    outline = (
        [-left, -half, half, right],
        [z + slopes[0] * (left - half), z, z, z + slopes[1] * (right - half)],
    )
    offsets = np.union1d(np.linspace(-left - half - 2, right + half + 2, 400), outline[0])
    across = np.append(-sections.offsets[::-1], sections.offsets)
    ground = np.interp(
        offsets, across, np.append(sections.ground[i, 0, ::-1], sections.ground[i, 1])
    )
    design = np.interp(offsets, *outline, left=np.nan, right=np.nan)
    bridged = any(begin <= sections.stations[i] <= end for begin, end in result.bridges)
    under = ("Bridge", BRIDGE) if bridged else (f"Fill {areas[1, i]:.1f} m²", FILL)
    for (label, colour), where in (
        ((f"Cut {areas[0, i]:.1f} m²", CUT), design < ground),
        (under, design > ground),
    ):
        ax.fill_between(
            offsets, design, ground, where=where.tolist(), color=colour, label=label, lw=0
        )
    ax.plot(offsets, ground, color="#6b5b45", linewidth=1)
    ax.plot(*outline, color="black")
    ax.set(title=f"Station {sections.stations[i]:,.0f} m", xlabel="Offset (m)", ylabel="Height (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.legend(fontsize=8)


def costs(result: AlignmentResult, ax: Axes) -> None:
    """The cost of each item."""
    bars(ax, result.costs, f"Cost: {result.objective:,.0f}")


KINDS = {
    "plan": plan,
    "profile": profile,
    "section": section,
    "costs": costs,
    "convergence": convergence,
}
OVERVIEW = [["plan", "plan", "costs"], ["plan", "plan", "convergence"], ["profile"] * 3]
