"""A road's plan, profile and 3D view as figures that zoom, for a page that works offline."""

import itertools
from typing import Any

import numpy as np
import plotly.graph_objects as go
import plotly.io
import shapely
from scipy import ndimage

from roadopt._arrays import Floats
from roadopt.geometry.ground.triangles import Tin, heights_on
from roadopt.geometry.road.drawing import EDGE
from roadopt.geometry.road.earthworks import within
from roadopt.geometry.road.surface import feature_lines
from roadopt.models.crs import convert
from roadopt.models.grids import Grid
from roadopt.models.units import LENGTHS
from roadopt.plotting.charts import CUT, FILL
from roadopt.plotting.road.cross_section import BRIDGE, GROUND, RAIL, TUNNEL, WALL
from roadopt.plotting.road.figures import DRAIN, WATER
from roadopt.plotting.road.sheets.paper import round_above
from roadopt.plotting.road.site import site_in
from roadopt.problems.road.layers import drain_lines, rail_lines
from roadopt.problems.road.set_out import SetOut

_SAMPLES = 3000  # along the road, at most
_GROUND_CELLS = 220  # along the longer side of the ground
_MARGIN = 0.1  # of the road's extent
_UNDER = 0.3  # m by which the ground is sunk below the road, so that it never shows through
_LAND = [[0, "#7d9b6a"], [0.6, "#c9c29a"], [1, "#efe9dc"]]
_OPTIONS = {"scrollZoom": True, "displaylogo": False, "responsive": True, "showSendToCloud": False}


def _rounded(values: Any) -> list[Any]:
    """As a list, which plotly keeps in full precision."""
    return list(np.round(np.asarray(values, float), 3).tolist())


def _trace(x: Any, y: Any, name: str, hoverinfo: str = "skip", **style: Any) -> Any:
    """A line, an area or some marks in plan or in profile."""
    return go.Scatter(x=_rounded(x), y=_rounded(y), name=name, hoverinfo=hoverinfo, **style)


class _Scene:
    """A road and its ground in the output's frame."""

    def __init__(self, set_out: SetOut) -> None:
        self.set_out = set_out
        self.road = set_out.road
        self.frame = set_out.frame
        self.unit = self.frame.unit
        self.symbol = self.frame.symbols[0]
        self.at = np.linspace(0, set_out.plan.length, min(int(set_out.plan.length) + 2, _SAMPLES))
        self.table = self.road.stations_at(set_out.on_road(self.at))
        self.x, self.y = set_out.points(self.at)
        margin = _MARGIN * max(np.ptp(self.x), np.ptp(self.y)) + 40 / self.unit
        bounds = (
            self.x.min() - margin,
            self.y.min() - margin,
            self.x.max() + margin,
            self.y.max() + margin,
        )
        self.grid = Grid.over(
            bounds, max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / _GROUND_CELLS
        )
        places = convert(
            *self.grid.centre(*np.indices(self.grid.shape)), self.frame.crs, self.frame.working
        )
        self.ground = self.road.problem.terrain.sample(*places) / self.unit
        self.hover = [
            f"{set_out.stationing.label(at)}<br>road {z:.2f}, ground {ground:.2f}, grade {grade:+.1%}"
            for at, z, ground, grade in zip(
                self.at,
                self.table["z"] / self.unit,
                self.table["ground"] / self.unit,
                set_out.profile.grade_at(self.at),
                strict=True,
            )
        ]
        stations = self.table["station"].to_numpy()
        self.carriers = {
            ("Bridge", BRIDGE): within(self.road.bridges, stations),
            ("Tunnel", TUNNEL): within(self.road.tunnels, stations),
        }

    def _lines(self, shapes: Any, name: str, colour: str, width: float) -> list[Any]:
        if not len(shapes):
            return []
        lines = [np.array(line.coords)[:, :2] for line in self.frame.shapes(shapes)]
        x, y = np.vstack([np.vstack([line, [np.nan] * 2]) for line in lines]).T
        return [_trace(x, y, name, mode="lines", line={"color": colour, "width": width})]

    def _site(self) -> list[Any]:
        """The site's lines, and the outlines of its areas and buildings."""
        left, bottom, right, top = self.grid.bounds
        corners = [left, right, right, left], [bottom, bottom, top, top]
        view = shapely.polygons(
            np.column_stack(convert(*corners, self.frame.crs, self.frame.working))
        )
        traces = []
        setting = self.road.problem.setting
        for style, parts in site_in(setting.features, setting.old_road, view):
            lines = parts if style.width else shapely.get_rings(parts)
            traces += self._lines(lines, style.label, style.colour, max(1.5 * style.width, 1))
        return traces

    def _along(self, x: Floats, y: Floats) -> list[Any]:
        """The road with its bridges and tunnels, in plan or in profile."""
        line = {"color": "black", "width": 1.5}
        traces = [_trace(x, y, "Road", "text", line=line, text=self.hover)]
        for (name, colour), where in self.carriers.items():
            if where.any():
                line = {"color": colour, "width": 6}
                traces.append(_trace(np.where(where, x, np.nan), y, name, mode="lines", line=line))
        return traces

    def _culverts(self, x: Any, y: Any) -> list[Any]:
        texts = [
            f"Culvert, opening {c.opening / self.unit**2:.2f} {self.frame.symbols[1]}"
            for c in self.road.culverts
        ]
        marker = {"color": WATER, "size": 8, "line": {"width": 1}}
        marks = _trace(x, y, "Culvert", "text", text=texts, mode="markers", marker=marker)
        return [marks] * bool(texts)

    def plan(self) -> Any:
        """Contours, edges, catch lines and structures."""
        x, y = self.grid.axes()
        contours = go.Contour(
            x=_rounded(x),
            y=_rounded(y),
            z=self.ground.astype(np.float32),
            colorscale=_LAND,
            ncontours=25,
            line={"width": 0.4, "color": GROUND},
            opacity=0.6,
            showscale=False,
            hoverinfo="skip",
        )
        lines = feature_lines(self.road.close_sections)
        culverts = np.array([(c.x, c.y) for c in self.road.culverts]).reshape(-1, 2)
        figure = go.Figure(
            [
                contours,
                *self._site(),
                *self._lines(lines["catch_lines"], "Catch line", CUT, 1),
                *self._lines(lines["edges"], "Edge", "#555555", 1),
                *self._lines(self.road.wall_lines(), "Wall", WALL, 3),
                *self._lines(rail_lines(self.road), "Guardrail", RAIL, 2),
                *self._lines(drain_lines(self.road), "Cross drain", DRAIN, 3),
                *self._along(self.x, self.y),
                *self._culverts(*self.frame.xy(*culverts.T)),
            ]
        )
        figure.update_xaxes(title=f"Easting ({self.symbol})", tickformat="d")
        figure.update_yaxes(title=f"Northing ({self.symbol})", tickformat="d", scaleanchor="x")
        return figure.update_layout(height=620)

    def profile(self) -> Any:
        """Cut, fill and structures along the road."""
        set_out = self.set_out
        z, ground = (self.table[k].to_numpy() / self.unit for k in ("z", "ground"))
        bridged, tunnelled = self.carriers.values()
        traces = []
        for name, colour, where in (
            ("Cut", CUT, (z < ground) & ~tunnelled),
            ("Fill", FILL, (z > ground) & ~bridged),
        ):
            x = [*self.at, *self.at[::-1]]
            y = [*z, *np.where(where, ground, z)[::-1]]
            traces.append(_trace(x, y, name, fill="toself", fillcolor=colour, mode="none"))
        traces.append(_trace(self.at, ground, "Ground", line={"color": GROUND, "width": 1}))
        pipes = set_out.distances(np.array([(c.begin + c.end) / 2 for c in self.road.culverts]))
        figure = go.Figure(
            [
                *traces,
                *self._along(self.at, z),
                *self._culverts(pipes, np.interp(pipes, self.at, ground)),
            ]
        )
        step = round_above(set_out.plan.length / LENGTHS[set_out.stationing.unit] / 20)
        ticks = set_out.stationing.multiples(step, set_out.plan.length)
        labels = [set_out.stationing.short_label(tick) for tick in ticks]
        figure.update_xaxes(title="Station", tickvals=_rounded(ticks), ticktext=labels)
        return figure.update_yaxes(title=f"Height ({self.symbol})").update_layout(
            height=420, hovermode="x"
        )

    def _surface(self, origin: Floats) -> tuple[Any, Floats]:
        """The road's triangles about an origin, and the ground, sunk wherever it would hide them."""
        tin, bridged = self.road.design_surface
        lines = self.road.close_sections
        points = np.column_stack([*self.frame.xy(*tin.points.T[:2]), tin.points[:, 2] / self.unit])
        middles = tin.points[tin.faces].mean(axis=1)
        stations, left = self.road.horizontal.locate(*middles.T[:2])
        edges = (
            np.interp(stations, lines.sections.stations, side)
            for side in lines.offsets[..., EDGE].T
        )
        is_paved = np.abs(left) < np.where(left > 0, *edges)
        in_cut = middles[:, 2] < self.road.problem.terrain.sample(*middles.T[:2])
        kinds = np.select([bridged & is_paved, is_paved, in_cut], [0, 1, 2], 3)
        meshes = []
        for kind, (name, colour) in enumerate(
            {"Bridge": BRIDGE, "Road": "#444444", "Cut": CUT, "Fill": FILL}.items()
        ):
            used, faces = np.unique(tin.faces[kinds == kind], return_inverse=True)
            if len(used):
                x, y, z = (points[used] - origin).astype(np.float32).T
                i, j, k = faces.reshape(-1, 3).astype(np.int32).T
                style = {"color": colour, "name": name, "showlegend": True, "hoverinfo": "skip"}
                meshes.append(go.Mesh3d(x=x, y=y, z=z, i=i, j=j, k=k, **style))
        ground = np.fmin(
            self.ground, heights_on(Tin(points, tin.faces), self.grid) - _UNDER / self.unit
        )
        ground[np.isnan(self.ground)] = np.nan
        rows, columns = self.grid.position(*points.T[:2])
        above = points[:, 2] - _UNDER / self.unit
        sunk = np.maximum(
            ndimage.map_coordinates(ground, [rows, columns], order=1, mode="nearest") - above, 0
        )
        deepest = np.zeros(ground.shape)
        for row, column in itertools.product(
            (np.floor(rows), np.ceil(rows)), (np.floor(columns), np.ceil(columns))
        ):
            cells = (
                row.clip(0, len(ground) - 1).astype(int),
                column.clip(0, ground.shape[1] - 1).astype(int),
            )
            np.fmax.at(deepest, cells, sunk)
        return meshes, ground - deepest

    def view(self) -> Any:
        """The road in its ground, at true proportions."""
        origin = np.array([self.x[0], self.y[0], 0.0])  # graphics cards lack the digits for a map
        meshes, ground = self._surface(origin)
        x, y = self.grid.axes()
        land = go.Surface(
            x=x - origin[0],
            y=y - origin[1],
            z=ground.astype(np.float32),
            colorscale=_LAND,
            showscale=False,
            hoverinfo="skip",
            lighting={"ambient": 0.55, "diffuse": 0.7, "specular": 0.0},
            contours={axis: {"highlight": False} for axis in "xyz"},
        )
        heights = (self.table["z"].to_numpy() + _UNDER) / self.unit
        line = go.Scatter3d(
            x=_rounded(self.x - origin[0]),
            y=_rounded(self.y - origin[1]),
            z=_rounded(heights),
            mode="lines",
            line={"color": "black", "width": 2},
            name="Centreline",
            text=self.hover,
            hoverinfo="text",
        )
        titles = {"x": "East of the start", "y": "North of the start", "z": "Height"}
        scene = {
            f"{axis}axis": {"title": f"{text} ({self.symbol})", "showspikes": False}
            for axis, text in titles.items()
        }
        sizes = np.array(
            [np.ptp(x), np.ptp(y), np.nanmax(ground) - min(np.nanmin(ground), heights.min()) + 1]
        )
        camera = {"eye": {"x": 0.4, "y": -1.15, "z": 1.05}}
        shape = {
            "aspectmode": "manual",
            "aspectratio": dict(zip("xyz", (1.2 * sizes / sizes.max()).tolist(), strict=True)),
        }
        return go.Figure([land, *meshes, line]).update_layout(
            height=680, scene=scene | shape | {"camera": camera}
        )


def road_views(set_out: SetOut) -> dict[str, str]:
    """The HTML of each figure by its title. The first carries plotly's script."""
    scene = _Scene(set_out)
    views = {}
    for k, (title, figure) in enumerate(
        {"Plan": scene.plan(), "Profile": scene.profile(), "3D view": scene.view()}.items()
    ):
        figure.update_layout(template="plotly_white", margin={"l": 10, "r": 10, "t": 30, "b": 10})
        figure.update_layout(dragmode="turntable" if title == "3D view" else "pan")
        views[title] = plotly.io.to_html(
            figure,
            _OPTIONS,
            include_plotlyjs=not k,
            full_html=False,
            div_id=title.split()[-1].lower(),
        )
    return views
