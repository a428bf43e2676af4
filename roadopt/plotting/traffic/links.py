"""Drawings of a traffic assignment, and maps of links by how they fare."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from roadopt.models.streets.network import StreetNetwork
from roadopt.plotting.maps import colour_scale
from roadopt.plotting.streets.network import add_lines, street_map
from roadopt.problems.traffic.assignment import AssignmentResult, link_layer

_LEVELS = dict(
    zip("ABCDEF", ["#1a9850", "#91cf60", "#e6c800", "#fc8d59", "#d73027", "#67001f"], strict=True)
)
_LABELS = {"saturation": "Flow over capacity", "mean_seconds": "Mean trip, s"}


def link_map(ax: Axes, network: StreetNetwork, table: pd.DataFrame, scale_of: pd.DataFrame) -> None:
    """Each direction to the right of its street; without coordinates, the links in order of rank."""
    column = next((name for name in ("density", *_LABELS) if name in table), "lanes")
    table = table.sort_values(column)
    if network.xy is None:
        ax.plot(table[column].to_numpy()[::-1], ".-")
        ax.set(
            xlabel="Links, worst first (there are no coordinates)",
            ylabel=_LABELS.get(column, column),
        )
        return
    width = street_map(ax, network)
    shifted = shapely.offset_curve(
        link_layer(network, table).geometry.values, -np.ptp(network.xy, axis=0).max() * width / 900
    )
    lines, row = shapely.get_parts(shifted, return_index=True)
    kept = ~shapely.is_empty(lines)
    lines = lines[kept]
    table = table.iloc[row[kept]]
    if column == "density":
        add_lines(
            ax,
            lines,
            colors=table["level_of_service"].map(_LEVELS).tolist(),
            linewidths=width * 0.7,
        )
        counts = table["level_of_service"].value_counts()
        marks = [
            Line2D([], [], color=colour, label=f"{level}: {counts.get(level, 0)}")
            for level, colour in _LEVELS.items()
        ]
        ax.legend(handles=marks, title="Level: links", fontsize=7, title_fontsize=7)
    else:
        style: dict[str, Any] = {
            "cmap": "RdYlGn_r",
            "norm": Normalize(scale_of[column].min(), scale_of[column].max()),
        }
        colour_scale(
            ax,
            add_lines(ax, lines, array=table[column], linewidths=width * 0.7, **style),
            _LABELS.get(column, column),
        )


def flows(result: AssignmentResult, ax: Axes) -> None:
    """How full each link is."""
    link_map(ax, result.problem.network, result.links, result.links)
    ax.set_title("Traffic at equilibrium")


KINDS = {"flows": flows}
OVERVIEW = [["flows"]]
