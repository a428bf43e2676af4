"""Drawing street networks."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from roadopt.models.streets.network import StreetNetwork
from roadopt.plotting.maps import map_axes


def add_lines(ax: Axes, lines: Any, **style: Any) -> LineCollection:
    """Draw shapely lines."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    collection = LineCollection(np.split(points, np.flatnonzero(np.diff(owner)) + 1), **style)
    ax.add_collection(collection)
    return collection


def street_map(ax: Axes, network: StreetNetwork) -> float:
    """Draw all streets faintly, and return a line width that suits their number."""
    width = float(np.clip(60 / np.sqrt(len(network.streets)), 0.3, 2.5))
    add_lines(ax, network.lines, colors="#d0d0d0", linewidths=width / 2)
    ax.autoscale()
    map_axes(ax)
    return width
