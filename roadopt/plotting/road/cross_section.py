"""The drawing of one cross-section of a road."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from roadopt.geometry.road.drawing import EDGE, SectionLines
from roadopt.plotting.charts import CUT, FILL
from roadopt.problems.road.result import AlignmentResult

BRIDGE = "#ffb000"
TUNNEL = "#5e3c99"
WALL = "#1b7837"
GROUND = "#6b5b45"
TUNNEL_HEIGHT = 7.0  # m, for the drawing alone
RAIL = "#c2185b"
RAIL_HEIGHT = 0.75  # m, for the drawing alone
_DECK_DEPTH = 1.2  # m that are drawn where a road gives no depth


def deck_depth(result: AlignmentResult) -> float:
    """How deep a road's bridges are drawn."""
    return result.problem.road.works.deck_depth or _DECK_DEPTH


def rail_posts(result: AlignmentResult, drawn: SectionLines, k: int) -> Any:
    """The foot and the top of each guardrail of a section, as offset + 1j × height."""
    works = result.earthworks
    nearest = np.abs(works.sections.stations - drawn.sections.stations[k]).argmin()
    edges = drawn.offsets[k, :, EDGE] * [-1, 1] + 1j * drawn.finished[k, :, EDGE]
    return edges[works.guarded[nearest], None] + [0, 1j * RAIL_HEIGHT]


def _typical_station(result: AlignmentResult) -> float:
    """Where a section shows the most: that with both much cut and much fill, or else the largest."""
    works = result.earthworks
    cut, fill = np.array([works.cut, works.fill]).sum(axis=(2, 3)) / works.sections.lengths
    both = np.minimum(cut, fill)
    return float(works.sections.stations[(both if both.max() > 1 else cut + fill).argmax()])


def section(result: AlignmentResult, ax: Axes, station: float | None = None) -> None:
    """The cross-section at a station, looking ahead; by default one with both cut and fill."""
    station = _typical_station(result) if station is None else station
    drawn = result.section_lines(np.array([float(station)]))
    lines = {name: rows.T for name, rows in drawn.surfaces(0).items()}
    works = drawn.earthwork(0)
    ground = lines["ground"]
    finished = lines["finished"]
    subgrade = lines["subgrade"]
    bridged = drawn.bridged[0]
    tunnelled = drawn.tunnelled[0]
    for label, colour, where, area in (
        ("Cut", CUT, works.in_cut, works.cut),
        ("Fill", FILL, works.in_fill, works.fill),
    ):
        if area > 0.05:
            ax.fill_between(*works[:3], where, color=colour, lw=0, label=f"{label} {area:.1f} m²")
    half = result.problem.road.width / 2
    across = np.linspace(-half, half, 41)
    surface = np.interp(across, *finished)
    if bridged:
        ax.fill_between(across, surface, surface - deck_depth(result), color=BRIDGE, label="Bridge")
    if tunnelled:
        arch = surface + TUNNEL_HEIGHT * np.sqrt(np.maximum(1 - (across / half) ** 2, 0))
        ax.fill_between(across, surface, arch, color=TUNNEL, alpha=0.5, label="Tunnel")
    if result.problem.road.section is not None:
        ax.fill(*np.hstack([finished, subgrade[:, ::-1]]), color="#444444", lw=0, label="Pavement")
    for n, k in enumerate(np.flatnonzero(np.diff(subgrade[0]) == 0)):
        ax.plot(
            *subgrade[:, k : k + 2],
            color=WALL,
            lw=4,
            solid_capstyle="butt",
            label=None if n else "Wall",
        )
    for n, post in enumerate(rail_posts(result, drawn, 0)):
        ax.plot(post.real, post.imag, color=RAIL, lw=2, label=None if n else "Guardrail")
    if "rock" in lines:
        ax.plot(*lines["rock"], color="gray", linewidth=1, linestyle="--", label="Rock")
    ax.plot(*ground, color=GROUND, linewidth=1)
    ax.plot(*finished, color="black", linewidth=1)
    ax.set(title=f"Section at {station:,.0f} m", xlabel="Offset (m)", ylabel="Height (m)")
    ax.set_aspect("equal", adjustable="datalim")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8)
