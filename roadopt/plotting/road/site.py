"""A site on a map, by itself or under a road."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from roadopt.models.road.features import Features
from roadopt.models.road.kinds import LineRules
from roadopt.models.road.old_road import OldRoad
from roadopt.models.road.site import Site
from roadopt.plotting.maps import map_axes


class Style(NamedTuple):
    """How a kind is drawn. A line has a width in points, and an area an opacity."""

    label: str
    colour: str
    width: float = 0.0
    dashes: str = "-"
    opacity: float = 0.3


_WATER = Style("Water", "#00a0c8", opacity=0.7)
_SPARED = Style("Forbidden", "#7b1fa2", opacity=0.8)
_BUILDING = Style("Building", "#4e342e", opacity=0.85)
_BURIED = Style("Pipeline or cable", "#ad1457", 0.8, ":")
#: In the order in which they are drawn.
_STYLES = {
    "farmland": Style("Farmland", "#e6d36a"),
    "forest": Style("Forest", "#4c9a4c"),
    "wetland": Style("Wetland", "#4db6ac"),
    "built-up": Style("Built-up", "#d98880"),
    "protected area": Style("Protected area", "#1b5e20", opacity=0.4),
    **dict.fromkeys(("water", "river", "canal", "stream"), _WATER),
    "path": Style("Path or track", "#8d6e63", 0.5, "--"),
    "track": Style("Path or track", "#8d6e63", 0.5, "--"),
    "minor road": Style("Minor road", "#6d6d6d", 0.9),
    "main road": Style("Main road", "#e08a00", 1.5),
    "motorway": Style("Motorway", "#c2185b", 1.5),
    "railway": Style("Railway", "#212121", 1.4, "--"),
    "power line": Style("Power line", "#3949ab", 0.7, "-."),
    **dict.fromkeys(("pipeline", "cable"), _BURIED),
    **dict.fromkeys(("building", "other building"), _BUILDING),
    **dict.fromkeys(("church", "school", "hospital", "cemetery", "tower"), _SPARED),
}
_OWN = "#546e7a"
_STREAM_WIDTH = 0.6
OLD_ROAD = Style("Existing road", "#a4d400", 3.0)
TAKEN = "#ff1744"


def _styled(shapes: dict[str, Any], site: Site) -> Iterator[tuple[Style, Any]]:
    """The style and the parts of each kind, with areas and lines apart."""
    own = [kind for kind in shapes if kind not in _STYLES]
    for kind in (kind for kind in (*own, *_STYLES) if kind in shapes):
        is_line = isinstance(site.rules[kind], LineRules)
        style = _STYLES.get(kind, Style(kind.capitalize(), _OWN, 1.0 * is_line))
        parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shapes[kind])))
        dimensions = shapely.get_dimensions(parts)
        yield from [(style._replace(width=0.0), parts[dimensions == 2])] * bool(
            (dimensions == 2).any()
        )
        lines = style._replace(width=style.width or _STREAM_WIDTH)
        yield from [(lines, parts[dimensions == 1])] * bool((dimensions == 1).any())


def site_in(
    features: Features | None, old: OldRoad | None, view: Any
) -> Iterator[tuple[Style, Any]]:
    """What lies within a polygon: each style with its polygons or its lines, the lowest first."""
    if features:
        shapes: dict[str, list[Any]] = {}
        for kind, zone in zip(features.zone_kinds, features.zones, strict=True):
            if view.intersects(zone.geometry):
                shapes.setdefault(kind, []).append(zone.geometry)
        for group in (features.lines, features.buildings):
            for k in group.near(view):
                shapes.setdefault(group["kind"][k], []).append(group.shapes[k])
        clipped = {kind: shapely.intersection(found, view) for kind, found in shapes.items()}
        yield from _styled(clipped, features.site)
    if old and old.line.intersects(view):
        yield OLD_ROAD, shapely.get_parts(shapely.force_2d(old.line).intersection(view))


def _draw(ax: Axes, styled: Iterator[tuple[Style, Any]]) -> None:
    named = set(ax.get_legend_handles_labels()[1])
    for style, parts in styled:
        shared: dict[str, Any] = {
            "label": None if style.label in named else style.label,
            "zorder": 1.5,
        }
        named.add(style.label)
        if style.width:
            lines = [shapely.get_coordinates(line) for line in parts]
            ax.add_collection(
                LineCollection(lines, color=style.colour, lw=style.width, ls=style.dashes, **shared)
            )
        else:
            rings = shapely.get_rings([shapely.geometry.polygon.orient(part) for part in parts])
            path = Path.make_compound_path(
                *(Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
            )
            ax.add_patch(PathPatch(path, fc=style.colour, alpha=style.opacity, lw=0, **shared))


def draw_site(
    ax: Axes, features: Features | None, old: OldRoad | None, view: tuple[float, ...]
) -> None:
    """A site and a road to upgrade, within some bounds."""
    _draw(ax, site_in(features, old, shapely.box(*view)))


def mark_impacts(ax: Axes, road: Any) -> None:
    """A road's crossings, and the buildings that it takes."""
    if not road.problem.site:
        return
    crossings = road.crossings
    is_apart = crossings["treatment"].isin(["over", "under"]) & crossings["clearance"].notna()
    marks = (
        (crossings[~is_apart & (crossings["treatment"] != "joined")], "+", "black", "Crossing"),
        (crossings[is_apart], "^", "black", "Over or under"),
        (road.impacts.query("impact == 'building taken'"), "x", TAKEN, "Building taken"),
    )
    for rows, marker, colour, label in marks:
        if len(rows):
            ax.plot(
                rows["x"], rows["y"], marker, ms=7, mfc="white", mec=colour, label=label, zorder=5.5
            )


def site_map(site: Site, ax: Axes) -> None:
    """A site in its own coordinates."""
    shapes = {
        str(kind): rows["geometry"].to_numpy() for kind, rows in site.features.groupby("kind")
    }
    _draw(ax, _styled(shapes, site))
    points = shapely.get_coordinates(
        site.features["geometry"][lambda g: shapely.get_dimensions(g) == 0]
    )
    ax.plot(*points.T, ".", ms=2, color=_SPARED.colour)
    ax.autoscale_view()
    map_axes(ax)
    if site.crs and site.crs.is_geographic:
        aspect = 1 / np.cos(np.radians(np.mean(ax.get_ylim())))
        ax.set(aspect=aspect, xlabel="Longitude (°)", ylabel="Latitude (°)")
    ax.set_title(f"Site: {len(site):,} features")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1))


KINDS = {"map": site_map}
OVERVIEW = [["map"]]
SIZE = (11, 9)
