"""The profile of one stretch of road, with its bands of levels, curves and banking."""

import math
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt.geometry.road.earthworks import within
from roadopt.plotting.charts import CUT, FILL
from roadopt.plotting.road.cross_section import BRIDGE, GROUND, TUNNEL, WALL
from roadopt.plotting.road.figures import DRAIN
from roadopt.plotting.road.sheets.notes import curves_within, structures_within
from roadopt.plotting.road.sheets.paper import BEHIND, Box, Paper, round_above, round_scale
from roadopt.plotting.road.sheets.plan import CURVE, DITCH_LINE
from roadopt.problems.road.set_out import SetOut

#: The mm that the bands' names take on the left, and the height of each band from the bottom up.
HEADINGS = 24.0
_BANDS = {"Station": 14.0, "Ground": 12.0, "Design": 12.0, "Fill or cut": 10.0}
_BANDS |= {"Curves": 9.0, "Cross slope": 11.0, "Grade": 5.0}
_ROOM = 8.0  # mm above and below the lines
_MOST_EXAGGERATED = 10.0
_SAMPLE = 0.4  # mm
_IN_PLAN_ONLY = ("abutment", "diversion", "guardrail", "lined ditch")


def _samples(set_out: SetOut, stretch: tuple[float, float], scale: float) -> tuple[Floats, Any]:
    at = np.linspace(*stretch, math.ceil((stretch[1] - stretch[0]) * 1000 / scale / _SAMPLE) + 2)
    return at, set_out.road.stations_at(set_out.on_road(at))


def _heights_shown(table: Any) -> Floats:
    """The ground over a tunnel may run off the sheet."""
    in_open = ~table.get("in_tunnel", table["on_bridge"] & False)
    return np.append(table["z"], table["ground"][in_open].dropna())


def height_scale(set_out: SetOut, box: Box, scale: float, stretch: tuple[float, float]) -> float:
    """The largest usual scale of heights at which a stretch fits."""
    relief = np.ptp(_heights_shown(_samples(set_out, stretch, scale)[1]))
    room = box.size.imag - sum(_BANDS.values()) - 2 * _ROOM
    return round_scale(max(1000 * relief / room, scale / _MOST_EXAGGERATED), set_out.frame.in_feet)


class Profile:
    """Draws a stretch into a box."""

    def __init__(
        self, paper: Paper, box: Box, set_out: SetOut, scale: float, stretch: tuple[float, float]
    ) -> None:
        self.paper = paper
        self.set_out = set_out
        self.stretch = stretch
        self.unit = set_out.frame.unit
        self.mm = 1000 / scale
        self.mm_up = 1000 / height_scale(set_out, box, scale, stretch)
        self.at, self.table = _samples(set_out, stretch, scale)
        tops = box.bottom + np.cumsum([0, *_BANDS.values()])
        self.box = box._replace(left=box.left + HEADINGS - 3, bottom=tops[-1])
        self.bands = {
            name: self.box._replace(bottom=tops[k], top=tops[k + 1])
            for k, name in enumerate(_BANDS)
        }
        heights = _heights_shown(self.table)
        whole = np.append(heights, self.table["ground"].dropna())
        top = min(whole.max(), heights.min() + (self.box.size.imag - _ROOM - 2) / self.mm_up)
        self.middle = (heights.min() + top) / 2
        for name, band in self.bands.items():
            paper.frame(band._replace(left=box.left), 0.4)
            paper.text(complex(box.left + 1.5, band.middle.imag), name, 6)
        paper.frame(self.box._replace(bottom=box.bottom), 0.4)
        paper.frame(box)

    def x(self, distances: Any) -> Any:
        """Distances on the sheet."""
        return self.box.left + 3 + (np.asarray(distances) - self.stretch[0]) * self.mm

    def y(self, heights: Any) -> Any:
        """Heights on the sheet."""
        return self.box.middle.imag + (np.asarray(heights) - self.middle) * self.mm_up

    def draw(self, major: float) -> None:
        """Everything, with levels at each fifth of the ``major`` stations."""
        marks = self.set_out.every(major / 5, self.stretch)
        marks = marks[(self.stretch[0] - 1e-3 <= marks) & (marks <= self.stretch[1] + 1e-3)]
        self._lines(marks)
        self._levels(marks)
        self._grades()
        self._curves()
        self._cross_slopes()
        self._structures()
        for at, name in self.set_out.main_points:
            if name.startswith("Equation") and self.stretch[0] <= at <= self.stretch[1]:
                foot = complex(self.x(at), self.box.bottom)
                text = f"{name} {self.set_out.stationing.label(at)}"
                self.paper.lines([[foot, foot + 1j * self.box.size.imag]], 0.5, linestyles="-.")
                self.paper.label(foot + 3j, 1, text, self.box)

    def _lines(self, marks: Floats) -> None:
        paper = self.paper
        box = self.box
        table = self.table
        road = self.set_out.road
        step = round_above(8 / self.mm_up / self.unit)
        reach = (box.size.imag / 2 - 2) / self.mm_up
        low, high = ((self.middle + side * reach) / self.unit / step for side in (-1, 1))
        levels = step * np.arange(math.ceil(low), math.floor(high) + 1)
        rules = [[box.left + 1j * y, box.right + 1j * y] for y in self.y(levels * self.unit)]
        rules += [[x + 1j * box.bottom, x + 1j * box.top] for x in self.x(marks)]
        paper.lines(rules, 0.2, colors="#cccccc", zorder=1)
        for level in levels:
            paper.text(complex(box.left - 1, self.y(level * self.unit)), f"{level:g}", 6, "right")
        x = self.x(self.at)
        z = self.y(table["z"])
        ground = self.y(table["ground"])
        bridged = table["on_bridge"].values
        tunnelled = within(road.tunnels, table["station"].values)
        paper.between(x, z, ground, (z < ground) & ~tunnelled, CUT, box)
        paper.between(x, z, ground, (z > ground) & ~bridged, FILL, box)
        paper.between(x, z, ground, bridged, BRIDGE, box)
        paper.between(x, z, z + 2, tunnelled, TUNNEL, box)
        paper.lines([x + 1j * ground], 0.5, box=box, colors=GROUND)
        paper.lines([x + 1j * z], 1.0, box=box, zorder=4)
        paper.reserve(shapely.linestrings(x, z).buffer(0.5))

    def _levels(self, marks: Floats) -> None:
        table = self.set_out.road.stations_at(self.set_out.on_road(marks))
        z = table["z"] / self.unit
        ground = table["ground"] / self.unit
        for k in (0, len(marks) - 1, *range(1, len(marks) - 1)):  # the ends go first, if they crowd
            texts = {
                "Station": self.set_out.stationing.short_label(marks[k]),
                "Ground": f"{ground[k]:.2f}",
                "Design": f"{z[k]:.2f}",
                "Fill or cut": f"{round(z[k] - ground[k], 2) + 0.0:+.2f}",
            }
            for name, text in texts.items():
                band = self.bands[name]
                at = complex(self.x(marks[k]), band.middle.imag)
                self.paper.text(at, text, 5.5, "center", angle=90, within=band.inset(-1))

    def _grades(self) -> None:
        paper = self.paper
        profile = self.set_out.profile
        band = self.bands["Grade"]
        shown = self.box._replace(
            left=float(self.x(self.stretch[0])), right=float(self.x(self.stretch[1]))
        )
        pvis = self.x(profile.stations) + 1j * self.y(profile.heights)
        paper.lines([pvis], 0.25, box=shown, linestyles="--")
        borders = self.x(np.clip(profile.stations, *self.stretch))
        for left, right, grade in zip(borders, borders[1:], profile.grades, strict=False):
            room = band._replace(left=left, right=right)
            paper.text(room.middle, f"{grade:+.2%}", 6, "center", within=room)
        for number, pvi in enumerate(profile.curves().itertuples(), 1):
            if self.stretch[0] <= pvi.station < self.stretch[1]:
                at = pvis[number]
                side = 1j if pvi.grade_out < pvi.grade_in else -1j
                paper.lines([[at.real + 1j * band.bottom, at.real + 1j * band.top]])
                paper.fill(at + 0.6 * np.array([1, 1j, -1, -1j]), "black", box=self.box, zorder=5)
                paper.label(at, side, f"V{number}", self.box)
        ends = np.array([at for at, name in self.set_out.main_points if name in ("BVC", "EVC")])
        ticks = (self.x(ends) + 1j * self.y(profile.at(ends)))[:, None] + [-0.9j, 0.9j]
        paper.lines(ticks, 0.4, box=shown)

    def _curves(self) -> None:
        """A left turn rises above the line, and a clothoid is a ramp."""
        band = self.bands["Curves"]
        plan = self.set_out.plan
        curvature = plan.at(self.at).curvature
        shares = np.zeros(len(self.at))
        curves = curves_within(self.set_out, *self.stretch)
        for number, curve in curves:
            own = (curve.station <= self.at) & (self.at <= curve.station + curve.length)
            shares[own] = np.clip(curvature[own] * curve.radius, -1, 1)
            middle = np.clip([curve.station, curve.station + curve.length], *self.stretch).mean()
            at = complex(self.x(middle), band.middle.imag - 1.7 * np.sign(curve.deflection))
            for text in (f"C{number}  R {curve.radius / self.unit:,.0f}", f"C{number}"):
                if self.paper.text(at, text, 5.5, "center", within=band, color=CURVE):
                    break
        self.paper.lines([self.x(self.at) + 1j * (band.middle.imag + 3 * shares)], 0.6)

    def _cross_slopes(self) -> None:
        band = self.bands["Cross slope"]
        table = self.table
        x = self.x(self.at)
        steepest = max(self.set_out.road.problem.road.superelevation, 0.06)
        self.paper.lines([x[[0, -1]] + 1j * band.middle.imag], 0.2, colors="#999999")
        for side, colour, dashes in (("left", CURVE, "-"), ("right", DITCH_LINE, "--")):
            slopes = np.asarray(table.get(f"cross_slope_{side}", 0 * self.at))
            line = x + 1j * (band.middle.imag + slopes / steepest * (band.size.imag / 2 - 0.7))
            self.paper.lines([line], 0.6, colors=colour, linestyles=dashes)
        for curve, banked in self.set_out.banking:
            begin, end = np.clip([curve.station, curve.station + curve.length], *self.stretch)
            if end > begin:
                middle = np.clip((banked.begin_full + banked.end_full) / 2, begin, end)
                at = complex(self.x(middle), band.middle.imag)
                self.paper.text(
                    at, f"{abs(banked.rate):.1%}", 5.5, "center", within=band, bbox=BEHIND
                )

    def _structures(self) -> None:
        for name, row in structures_within(self.set_out, *self.stretch):
            if row.kind in _IN_PLAN_ONLY:
                continue
            span = np.clip([row.begin, row.end], *self.stretch)
            surface = self.table["ground" if row.kind == "culvert" else "z"]
            at = complex(self.x(span.mean()), self.y(np.interp(span.mean(), self.at, surface)))
            if row.kind in ("culvert", "cross drain"):
                self.paper.fill(
                    at + 0.8 * np.exp(1j * np.linspace(0, math.tau, 16)), DRAIN, zorder=5
                )
            elif row.kind == "wall":
                level = self.box.bottom + (2.4 if row.side == "left" else 1.2)
                self.paper.lines([self.x(span) + 1j * level], 2.0, colors=WALL)
                at = complex(at.real, level)
            self.paper.label(at, 1j if row.kind == "wall" else -1j, name, self.box, color=DRAIN)
