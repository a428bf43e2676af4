"""The background of maps: shaded relief, contours and zones."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LightSource
from shapely.plotting import patch_from_polygon

from roadopt.models.grids import Bounds
from roadopt.models.ground.terrain import Terrain
from roadopt.models.ground.zones import Zone
from roadopt.plotting.maps import map_axes

_PIXELS = 900
_ZONE_COLOURS = {
    "Forbidden": "#7b1fa2",
    "Water": "#00a0c8",
    "Clearance": "#795548",
    "Priced zone": "#2e7d32",
}


def view_around(ax: Axes, bounds: Bounds, within: Bounds) -> Bounds:
    """Bounds with a margin, in the proportions of the axes as far as ``within`` allows."""
    left, bottom, right, top = bounds
    margin = 0.08 * max(right - left, top - bottom)
    width, height = right - left + 2 * margin, top - bottom + 2 * margin
    shape = ax.get_window_extent().width / ax.get_window_extent().height
    width, height = max(width, height * shape), max(height, width / shape)
    x, y = (left + right) / 2, (bottom + top) / 2
    view = shapely.box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)
    return tuple(view.intersection(shapely.box(*within)).bounds)


def relief(ax: Axes, terrain: Terrain, bounds: Bounds, zones: Iterable[Zone] = ()) -> Bounds:
    """Draw the ground around some bounds, and return the view."""
    if bounds[:2] == bounds[2:]:  # one point
        bounds = shapely.Point(bounds[:2]).buffer(terrain.cell_size).bounds
    view = view_around(ax, bounds, terrain.bounds)
    pad = 2 * terrain.cell_size
    cell = max(view[2] - view[0], view[3] - view[1]) / _PIXELS
    z, grid = terrain.overview((view[0] - pad, view[1] - pad, view[2] + pad, view[3] + pad), cell)
    known = np.ma.masked_invalid(z)
    is_known = bool(known.count())
    shade = LightSource(315, 45).hillshade(known, dx=grid.dx, dy=grid.dy) if is_known else known
    left, bottom, right, top = grid.bounds
    style: dict[str, Any] = {
        "cmap": "gray",
        "vmin": -0.6,
        "vmax": 1.05,
        "interpolation": "bilinear",
    }
    ax.imshow(shade, extent=(left, right, bottom, top), **style)
    if is_known and np.ptp(known.compressed()) > 0:
        ax.contour(*grid.axes(), known, 20, colors="#6b5b45", linewidths=0.3, alpha=0.6)
    named = set()
    for zone in zones:
        kind = "Forbidden" if zone.forbidden else "Water" if zone.water else "Priced zone"
        if kind == "Priced zone" and (zone.bridge or zone.clearance is not None):
            kind = "Clearance"
        colour = _ZONE_COLOURS[kind]
        if zone.geometry.intersects(shapely.box(*view)):
            label = None if kind in named else kind
            ax.add_patch(
                patch_from_polygon(zone.geometry, color=colour, alpha=0.4, lw=0.8, label=label)
            )
            named.add(kind)
    map_axes(ax)
    ax.set(xlim=view[::2], ylim=view[1::2])
    return view
