"""The key plan, and the plan of one stretch of road."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.colors import LightSource

from roadopt._arrays import Floats
from roadopt.geometry.road.drawing import CATCH, EDGE
from roadopt.geometry.road.earthworks import runs
from roadopt.geometry.road.template import LEFT, RIGHT
from roadopt.models.crs import convert
from roadopt.plotting.charts import CUT, FILL
from roadopt.plotting.road.cross_section import BRIDGE, GROUND, RAIL, TUNNEL, WALL
from roadopt.plotting.road.figures import DRAIN, WATER
from roadopt.plotting.road.sheets.notes import curves_within, structures_within
from roadopt.plotting.road.sheets.paper import BEHIND, Box, Paper, round_above, round_scale
from roadopt.plotting.road.site import site_in
from roadopt.problems.road.layers import drain_lines, rail_lines
from roadopt.problems.road.set_out import SetOut

PAVED = "#c8c8c8"
ZONE = "#7b1fa2"
CURVE = "#a00000"
DITCH_LINE = "#1f5f8b"
SWATCH = np.array([-1j, 8 - 1j, 8 + 1j, 1j])  # mm: a colour in the legend
_PALE = 0.6  # share of its opacity with which an area of the site is drawn
_ROOM = 6.0  # mm round the road
_SAMPLE = 1.0  # mm between samples of the ground
_CONTOURS = 40  # contour levels in a view, at most
_INDEX_CONTOUR = 5  # one contour in so many is heavier
_OFF_LEVEL = 1e-3  # level ground at the very height of a contour would be drawn as noise
_CROSSES_APART = 100.0  # mm, at least
_NORTH_ROOM = 20 + 20j  # mm for the arrow and its letter
_BAR_HEIGHT = 4.0  # mm, with its label
_VERTICAL = ("BVC", "EVC", "PVI")


class View(NamedTuple):
    """Where a box of the sheet looks: its middle in the working CRS, and the mm of a metre east."""

    box: Box
    centre: complex
    turn: complex

    @classmethod
    def around(cls, box: Box, points: Any, turn: complex) -> "View":
        """The view that has some points in its middle."""
        seen = points * turn
        middle = complex(seen.real.min() + seen.real.max(), seen.imag.min() + seen.imag.max()) / 2
        return cls(box, middle / turn, turn)

    def paper(self, points: Any) -> Any:
        """Points of the ground on the sheet."""
        return self.box.middle + (points - self.centre) * self.turn

    def ground(self, points: Any) -> Any:
        """Points of the sheet on the ground."""
        return self.centre + (points - self.box.middle) / self.turn

    def holds(self, points: Any) -> bool:
        """Whether points of the ground are in view, with room round them."""
        away = self.paper(points) - self.box.middle
        room = self.box.inset(_ROOM).size / 2
        return bool((abs(away.real) <= room.real).all() and (abs(away.imag) <= room.imag).all())

    @property
    def corners(self) -> Any:
        """On the ground."""
        return self.ground(_points_of(shapely.box(*self.box)))


def _points_of(shape: Any) -> Any:
    return shapely.get_coordinates(shape) @ [1, 1j]


def _shape_of(kind: Any, points: Any) -> Any:
    return kind(np.column_stack([points.real, points.imag]))


def _centreline(set_out: SetOut, distances: Any) -> tuple[Any, Any]:
    """Points in the working CRS, and the directions to their left."""
    x, y, heading, _ = set_out.road.horizontal.at(set_out.on_road(distances))
    return x + 1j * y, 1j * np.exp(1j * heading)


def stretch_view(
    set_out: SetOut, box: Box, scale: float, begin: float, end: float
) -> tuple[View, bool]:
    """The view of a stretch that runs from left to right, and whether all of it fits."""
    lines = set_out.road.close_sections
    first, last = set_out.on_road([begin, end])
    own = (first <= lines.sections.stations) & (lines.sections.stations <= last)
    x, y = lines.sections.points(lines.offsets[..., CATCH:])
    ends = _centreline(set_out, [begin, end])[0]
    points = np.append((x + 1j * y)[own], ends)
    sides = np.diff(_points_of(shapely.oriented_envelope(_shape_of(shapely.multipoints, points))))
    chord = ends[1] - ends[0]
    longest = sides[np.abs(sides).argmax()]
    for ahead in (chord, longest if (longest * chord.conjugate()).real > 0 else -longest):
        view = View.around(box, points, cmath.rect(1000 / scale, -cmath.phase(ahead)))
        if view.holds(points):
            return view, True
    return view, False


def _ground(paper: Paper, view: View, set_out: SetOut, *, shaded: bool) -> list[tuple[Any, str]]:
    """Draw the contours, and return the heavier ones with their heights."""
    box = view.box
    terrain = set_out.road.problem.terrain
    x = np.arange(box.left, box.right + _SAMPLE, _SAMPLE)
    y = np.arange(box.bottom, box.top + _SAMPLE, _SAMPLE)
    places = view.ground(x + 1j * y[:, None])
    heights = np.ma.masked_invalid(terrain.sample(places.real, places.imag))
    if heights.count() < 4 or (relief := np.ptp(heights.compressed()) / set_out.frame.unit) < 1e-3:
        return []
    if shaded:
        cell = _SAMPLE / abs(view.turn)
        shade = LightSource(315, 45).hillshade(heights[::-1], dx=cell, dy=cell)
        style: dict[str, Any] = {"cmap": "gray", "vmin": -1.2, "vmax": 1.0, "aspect": "auto"}
        paper.clip(paper.ax.imshow(shade, extent=(x[0], x[-1], y[0], y[-1]), **style), box)
    heights = heights / set_out.frame.unit + _OFF_LEVEL
    interval = round_above(max(relief / _CONTOURS, 0.2))
    numbers = np.arange(
        math.floor(heights.min() / interval), math.ceil(heights.max() / interval) + 1
    )
    is_index = numbers % _INDEX_CONTOUR == 0
    widths = np.where(is_index, 0.45, 0.2)
    drawn = paper.ax.contour(
        x, y, heights, numbers * interval, colors=GROUND, linewidths=widths, alpha=0.6
    )
    paper.clip(drawn, box)
    return [
        (line @ [1, 1j], f"{level:g}")
        for level, lines, heavy in zip(drawn.levels, drawn.allsegs, is_index, strict=True)
        for line in lines
        if heavy and len(line) > 30
    ]


def _name_contours(paper: Paper, view: View, contours: list[tuple[Any, str]]) -> None:
    for line, text in contours:
        for k in (len(line) * np.array([0.2, 0.8, 0.5, 0.35, 0.65])).astype(int):
            angle = (math.degrees(cmath.phase(line[k + 2] - line[k - 2])) + 90) % 180 - 90
            if paper.text(
                line[k],
                text,
                5.5,
                "center",
                angle=angle,
                within=view.box,
                color=GROUND,
                bbox=BEHIND,
            ):
                break


def draw_site_legend(paper: Paper, view: View, set_out: SetOut, corner: complex) -> float:
    """The styles of the site in a view, down from a corner. Returns the height that is reached."""
    setting = set_out.road.problem.setting
    found = site_in(setting.features, setting.old_road, _shape_of(shapely.polygons, view.corners))
    for label, style in {style.label: style for style, _ in found}.items():
        if style.width:
            line = corner + np.array([0, 8])
            paper.lines([line], style.width, colors=style.colour, linestyles=style.dashes)
        else:
            paper.fill(corner + SWATCH, style.colour, alpha=_PALE * style.opacity)
        corner = complex(corner.real, paper.typed(corner + 11, [label]) - 0.8)
    return corner.imag


def _surroundings(paper: Paper, view: View, set_out: SetOut) -> None:
    setting = set_out.road.problem.setting
    seen = _shape_of(shapely.polygons, view.corners)
    for style, parts in site_in(setting.features, setting.old_road, seen):
        if style.width:
            lines = [view.paper(_points_of(line)) for line in parts]
            paper.lines(
                lines, style.width, colors=style.colour, linestyles=style.dashes, zorder=1.6
            )
            continue
        for part in parts:
            outline = view.paper(_points_of(part.exterior))
            paper.fill(outline, style.colour, alpha=_PALE * style.opacity, zorder=1.5)
    for zone in setting.own_zones:
        borders = shapely.get_parts(zone.geometry.boundary.intersection(seen))
        lines = [view.paper(_points_of(line)) for line in borders]
        paper.lines(lines, 0.7, colors=WATER if zone.water else ZONE, linestyles="-.", zorder=2)
    if (channels := setting.channels) is not None:
        lines = [view.paper(_points_of(line)) for line in channels.lines[channels.touching(seen)]]
        paper.lines(lines, 0.6, box=view.box, colors=WATER, zorder=2)


def _north_and_bar(paper: Paper, view: View, set_out: SetOut) -> None:
    frame = set_out.frame
    box = view.box
    x, y = frame.xy(view.centre.real, view.centre.imag)
    onward = complex(*map(float, convert(x, y + 1, frame.crs, frame.working))) - view.centre
    north = cmath.rect(1, cmath.phase(onward * view.turn))
    at = paper.free_corner(box.inset(1), _NORTH_ROOM) + _NORTH_ROOM / 2
    paper.fill(at + north * np.array([5.5, -5 + 1.8j, -3, -5 - 1.8j]), "black", zorder=7)
    paper.text(at + 8 * north, "N", 7, "center")
    mm = abs(view.turn) * frame.unit
    length = round_above(25 / mm)
    start = paper.free_corner(box.inset(4), length * mm + _BAR_HEIGHT * 1j)
    paper.lines([start + np.array([1j, 0, length * mm, length * mm + 1j])], 0.9, zorder=7)
    paper.text(start + length * mm / 2 + 2.4j, f"{length:,g} {frame.symbols[0]}", align="center")


def _grid_crosses(paper: Paper, view: View, set_out: SetOut) -> None:
    frame = set_out.frame
    corners = view.corners
    step = round_above(_CROSSES_APART / abs(view.turn) / frame.unit)
    east, north = (
        step * np.arange(math.ceil(values.min() / step), math.floor(values.max() / step) + 1)
        for values in frame.xy(corners.real, corners.imag)
    )
    for x, y in np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2):
        at = view.paper(complex(*map(float, convert(x, y, frame.crs, frame.working))))
        if paper.text(
            at + 2.5 + 2j, f"E {x:.0f}  N {y:.0f}", 5, within=view.box.inset(3), color="#555555"
        ):
            arm = 2 * view.turn / abs(view.turn)
            paper.lines([[at - arm, at + arm], [at - 1j * arm, at + 1j * arm]], 0.3)


def _road(paper: Paper, view: View, set_out: SetOut) -> None:
    """The slopes, the carriageway and the structures of every leg that is in view."""
    road = set_out.road
    box = view.box
    lines = road.close_sections
    x, y = lines.sections.points(lines.offsets)
    points = view.paper(x + 1j * y)
    seen = np.abs(points[:, 0, 0] - box.middle) < abs(box.size)

    def bands(chosen: Any, one: Any, other: Any, colour: str, **style: Any) -> None:
        for first, last in runs(chosen & seen):
            outline = np.append(one[first : last + 1], other[first : last + 1][::-1])
            paper.fill(outline, colour, box=box, **style)

    def traced(chosen: Any, line: Any, width: float, **style: Any) -> None:
        paper.lines(
            [line[first:last] for first, last in runs(chosen & seen)], width, box=box, **style
        )

    edges = points[:, :, EDGE].T
    in_open = ~lines.tunnelled
    for side in (LEFT, RIGHT):
        own = points[:, side]
        grounded = lines.grounded[:, side]
        rises = lines.slopes[:, side] > 0
        bands(grounded & rises, own[:, EDGE], own[:, CATCH], CUT, alpha=0.35, zorder=2)
        bands(grounded & ~rises, own[:, EDGE], own[:, CATCH], FILL, alpha=0.35, zorder=2)
        traced(grounded, own[:, CATCH], 0.35, linestyles="--")
        traced(lines.has_ditch[:, side], own[:, lines.ditch], 0.25, colors=DITCH_LINE)
        traced(lines.walled[:, side], own[:, CATCH], 2.0, colors=WALL, zorder=5)
        traced(in_open, own[:, EDGE], 0.5, zorder=4)
        traced(lines.tunnelled, own[:, EDGE], 0.8, colors=TUNNEL, linestyles="--")
    bands(in_open & ~lines.bridged, edges[LEFT], edges[RIGHT], PAVED, zorder=2.5)
    bands(lines.bridged, edges[LEFT], edges[RIGHT], BRIDGE, zorder=2.5)
    traced(seen, points[:, 0, 0], 0.5, linestyles="-.", zorder=4)
    if (channels := road.problem.setting.channels) is not None and road.culverts:
        covered = road.earthworks.covered
        pipes = shapely.get_parts(
            shapely.intersection(channels.lines[channels.touching(covered)], covered)
        )
        paper.lines(
            [view.paper(_points_of(pipe)) for pipe in pipes], 1.8, box=box, colors=DRAIN, zorder=5
        )
    for shapes, colour in ((drain_lines(road), DRAIN), (rail_lines(road), RAIL)):
        drawn = [view.paper(_points_of(shape)) for shape in shapes]
        paper.lines(drawn, 1.0, box=box, colors=colour, zorder=5)
    paper.reserve(
        _shape_of(shapely.linestrings, points[:, 0, 0]).buffer(
            road.problem.road.width / 2 * abs(view.turn) + 0.5
        )
    )


def _ticks(paper: Paper, view: View, set_out: SetOut, distances: Floats, half: float) -> None:
    points, left = _centreline(set_out, distances)
    arms = half * left * view.turn / abs(view.turn)
    paper.lines(view.paper(points)[:, None] + arms[:, None] * [-1, 1], 0.5, box=view.box, zorder=5)


def _name(
    paper: Paper, view: View, set_out: SetOut, at: float, text: str, side: float, **style: Any
) -> None:
    point, left = _centreline(set_out, at)
    paper.label(
        complex(view.paper(point)), complex(side * left * view.turn), text, view.box, **style
    )


def draw_plan(
    paper: Paper, view: View, set_out: SetOut, stretch: tuple[float, float], major: float
) -> None:
    """A stretch with its stations, of which every ``major`` one is named."""
    begin, end = stretch
    stationing = set_out.stationing
    contours = _ground(paper, view, set_out, shaded=False)
    _surroundings(paper, view, set_out)
    _road(paper, view, set_out)
    _north_and_bar(paper, view, set_out)
    _ticks(paper, view, set_out, set_out.every(major / 5), 0.8)
    _ticks(paper, view, set_out, named := set_out.every(major, stretch), 1.8)
    _ticks(paper, view, set_out, np.array(stretch), 5.0)
    for point in view.paper(_centreline(set_out, stretch)[0]):
        paper.reserve(shapely.Point(point.real, point.imag).buffer(5.0))
    pipes = {f"Culvert {k}": complex(c.x, c.y) for k, c in enumerate(set_out.road.culverts, 1)}
    for at in named[(begin - 1e-3 <= named) & (named <= end + 1e-3)]:
        _name(paper, view, set_out, at, stationing.short_label(at), 1, size=7.5)
    for tag, row in structures_within(set_out, begin, end):
        middle = (max(row.begin, begin) + min(row.end, end)) / 2
        side = 1 if row.side == "left" else -1
        pipe = tag in pipes and view.paper(pipes[tag])
        if not (pipe and paper.label(complex(pipe), -1j, tag, view.box, color=DRAIN)):
            _name(paper, view, set_out, middle, tag, side, color=DRAIN)
    for crossing in set_out.road.fittings.crossings:
        if begin <= (at := float(set_out.distances(np.array([crossing.station]))[0])) <= end:
            text = f"{crossing.name or crossing.kind}: {crossing.treatment}"
            _name(paper, view, set_out, at, text, 1, size=6)
    for number, curve in curves_within(set_out, begin, end):
        middle = (max(curve.station, begin) + min(curve.station + curve.length, end)) / 2
        text = f"C{number}  R {curve.radius / set_out.frame.unit:,.0f}"
        _name(paper, view, set_out, middle, text, -np.sign(curve.deflection), color=CURVE)
    for at, name in set_out.main_points:
        if begin <= at <= end and name not in (*_VERTICAL, "Start", "End"):
            _name(paper, view, set_out, at, f"{name} {stationing.label(at)}", -1, size=5.5)
    _grid_crosses(paper, view, set_out)
    _name_contours(paper, view, contours)
    paper.frame(view.box)


def key_view(set_out: SetOut, box: Box) -> tuple[View, float]:
    """The view of the whole road with north at the top, and its scale."""
    points = _points_of(set_out.road.horizontal.line(set_out.plan.length / 500))
    room = box.inset(3 * _ROOM).size
    least = 1000 * max(np.ptp(points.real) / room.real, np.ptp(points.imag) / room.imag)
    scale = round_scale(least, set_out.frame.in_feet)
    return View.around(box, points, 1000 / scale), scale


def draw_key_plan(
    paper: Paper, view: View, set_out: SetOut, sheets: dict[int, tuple[float, float]]
) -> None:
    """The whole road, with the stretch of each sheet by its number."""
    contours = _ground(paper, view, set_out, shaded=True)
    _surroundings(paper, view, set_out)
    line = view.paper(_centreline(set_out, np.linspace(0, set_out.plan.length, 3000))[0])
    paper.lines([line], 1.5, colors=CURVE, zorder=4)
    for colour, spans in ((BRIDGE, set_out.road.bridges), (TUNNEL, set_out.road.tunnels)):
        parts = [
            _centreline(set_out, set_out.distances(np.linspace(span[0], span[1], 20)))[0]
            for span in spans
        ]
        paper.lines(map(view.paper, parts), 3.0, colors=colour, zorder=5)
    paper.reserve(_shape_of(shapely.linestrings, line).buffer(1))
    _north_and_bar(paper, view, set_out)
    borders = np.unique(list(sheets.values()))
    _ticks(paper, view, set_out, borders, 2.0)
    for number, stretch in sheets.items():
        _name(paper, view, set_out, float(np.mean(stretch)), f"Sheet {number}", -1, color=CURVE)
    for at in borders:
        _name(paper, view, set_out, at, set_out.stationing.short_label(at), 1)
    _grid_crosses(paper, view, set_out)
    _name_contours(paper, view, contours)
    paper.frame(view.box)
