"""Rough roads from which a fit can start: the search's own, random ones, and variants of either."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.interpolate import CubicSpline

from roadopt._arrays import Floats
from roadopt.geometry.ground.rasters import sample_many
from roadopt.geometry.road.corners import turns
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.solvers.road.alignment.candidates import Road
from roadopt.solvers.road.alignment.curves import curve_length
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.surroundings import Surroundings

_LINE_POINTS = 120  # of a random line
_LINES = 8  # random lines, of which the most promising becomes a sketch
_DETOUR_CHANCE = 0.5  # that a line takes more detours than its climb calls for
_DETOUR_RADII = (1.0, 5.0)  # least radii by which such a detour leaves its leg
_LEAST_DETOUR = 0.2  # share of a leg by which the fit can lengthen it without one
_SPARE_CLIMB = (0.7, 1.3)  # a leg is drawn this many times as long as its climb needs
_LEAST_TURN = (0.05, 0.5)  # radians: a smaller bend of a line gets no curve; drawn in this range
_WIDEST_TURN = (1.5, 6.0)  # and a greater one gets several
_PROFILE_CHANCE = 0.35  # that a variant differs in its PVIs and not in its curves
_NEW_TURN = 0.3  # radians, of a curve that is added
_NEW_RADII = (1.0, 3.0)  # its radius, in least radii


class Sketch(NamedTuple):
    """A rough line as rows of x, y and z, and the curves that it is to be drawn with.

    A curve is a row of the station of its middle, its deflection (positive to the left) and its radius.
    """

    line: Floats
    heading: float
    curves: Floats
    #: The shares of its length at which its PVIs lie, if it has any yet.
    pvis: Floats | None = None

    @property
    def stations(self) -> Floats:
        """Those of the line's points."""
        return _stations(self.line)


def _stations(line: Floats) -> Floats:
    return np.append(0, np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T)))


def sketch_of(road: Road) -> Sketch:
    """The sketch of a road of the search."""
    curves = [
        (c.station + c.lead - curve_length(c) / 2, math.copysign(c.turn, c.radius), abs(c.radius))
        for c in road.curves[1:-1]
    ]
    line = np.column_stack([road.stations[name] for name in "xyz"])
    return Sketch(line, road.curves[0].heading, np.reshape(curves, (-1, 3)))


def _other_pvis(pvis: Floats | None, rng: np.random.Generator) -> Floats | None:
    """PVIs with one dropped, added or moved, or None so that all are drawn afresh."""
    change = rng.choice(["drop", "add", "move", "afresh"])
    if pvis is None or change == "afresh":
        return None
    if change != "add" and len(pvis):
        pvis = np.delete(pvis, rng.integers(len(pvis)))
    return pvis if change == "drop" else np.sort(np.append(pvis, rng.random()))


def varied(sketch: Sketch, radius: float, rng: np.random.Generator) -> Sketch:
    """A sketch with a curve added, dropped, split or resized, or else with other PVIs."""
    if rng.random() < _PROFILE_CHANCE:
        return sketch._replace(pvis=_other_pvis(sketch.pvis, rng))
    curves = sketch.curves.tolist()
    length = sketch.stations[-1]
    k = int(rng.integers(max(len(curves), 1)))
    change = rng.choice(["add", "add two", "drop", "split", "resize"])
    if change.startswith("add") or not curves:
        # Near an end, a curve is often what a heading lacks.
        station = length * np.clip(rng.uniform(-0.2, 1.2), 0.02, 0.98)
        turn = rng.choice([-1, 1]) * _NEW_TURN
        curves.append([station, turn, radius * rng.uniform(*_NEW_RADII)])
        if change == "add two":
            curves.append([station + radius, -turn, radius * rng.uniform(*_NEW_RADII)])
    elif change == "drop":
        station, turn, _ = curves.pop(k)
        if alike := [curve for curve in curves if curve[1] * turn > 0]:
            min(alike, key=lambda curve: abs(curve[0] - station))[1] += turn
    elif change == "split":
        station, turn, size = curves.pop(k)
        apart = (size * abs(turn) + radius) / 4
        curves += [[station + side * apart, turn / 2, size] for side in (-1, 1)]
    else:
        curves[k][2] = radius * rng.uniform(*_NEW_RADII)
    return sketch._replace(curves=np.reshape(sorted(curves), (-1, 3)))


class Sketcher:
    """Draws random lines through the waypoints, with detours where a leg is too short for its climb."""

    def __init__(
        self,
        problem: AlignmentProblem,
        around: Surroundings,
        rules: Rules,
        rng: np.random.Generator,
    ) -> None:
        self.around = around
        self.rules = rules
        self.rng = rng
        self.points = np.array(problem.waypoints)
        self.heights = np.array(
            [rules.route.start_height, *rules.via["height"], rules.route.end_height]
        )
        self.fixed = np.flatnonzero(~np.isnan(self.heights))
        self.radius = rules.criteria.min_radius
        self.open = shapely.box(*problem.terrain.bounds).difference(problem.setting.forbidden)
        shapely.prepare(self.open)

    def _lacking(self, stations: Floats, spare: float = 1.0) -> Floats:
        """The length that each climb between fixed heights lacks, with the waypoints at stations."""
        climbs = np.diff(self.heights[self.fixed])
        needed = np.maximum(climbs / self.rules.loosest.rise, -climbs / self.rules.loosest.fall)
        return np.asarray(np.maximum(spare * needed - np.diff(stations[self.fixed]), 0))

    def _detours(self, stations: Floats) -> Floats:
        """For each leg of a line with its waypoints at some stations, how much longer to draw it."""
        rng = self.rng
        chords = np.diff(stations)
        extra = np.zeros(len(chords))
        lacking = self._lacking(stations, rng.uniform(*_SPARE_CLIMB))
        for first, last, metres in zip(self.fixed, self.fixed[1:], lacking, strict=False):
            extra[first:last] += metres * rng.dirichlet(np.full(last - first, 0.5))
        while rng.random() < _DETOUR_CHANCE:
            leg = rng.choice(len(chords), p=chords / chords.sum())
            extra[leg] += self.radius * rng.uniform(*_DETOUR_RADII)
        return extra

    def _line(self, detours: Floats) -> tuple[Floats, Floats]:
        """A spline through the waypoints and some random points, and the waypoints' stations."""
        rng = self.rng
        points = [self.points[0]]
        own = [0]
        for one, other, extra in zip(self.points, self.points[1:], detours, strict=False):
            chord = math.dist(one, other)
            if extra > _LEAST_DETOUR * chord:
                count = 1 + rng.poisson(1 + math.sqrt(extra / self.radius) / 4)
                reach = math.sqrt((chord + extra) ** 2 - chord**2) / (count + 1)
                shares = (np.arange(count)[:, None] + 1) / (count + 1)
                points += list(one + shares * (other - one) + reach * rng.normal(size=(count, 2)))
            own.append(len(points))
            points.append(other)
        knots = _stations(np.array(points))
        route = self.rules.route
        ends = [
            "natural" if math.isnan(angle) else (1, np.array([math.cos(angle), math.sin(angle)]))
            for angle in (route.start_heading, route.end_heading)
        ]
        along = np.linspace(0, knots[-1], _LINE_POINTS)
        line = CubicSpline(knots, points, bc_type=ends)(along)
        return line, np.interp(knots[own], along, _stations(line))

    def _promise(self, line: Floats, waypoints: Floats) -> tuple[bool, float]:
        """Whether a line crosses itself, and roughly the metres by which it breaks the other rules."""
        chords, _, bends = turns(line)
        sharp = np.maximum(np.abs(bends) * self.radius - chords[1:], 0).sum()
        barred = chords[~shapely.contains_xy(self.open, *line[1:].T)].sum()
        crosses = not shapely.is_simple(shapely.linestrings(line))
        luck = self.rng.exponential(self.radius)  # so that the plainest line does not always win
        return crosses, float(sharp + barred + self._lacking(waypoints).sum() + luck)

    def _curves(self, line: Floats) -> Floats:
        """A curve for each run of a line that bends one way."""
        chords, _, bends = turns(line)
        stations = np.cumsum(chords)[:-1]
        least, widest = self.rng.uniform(*np.transpose([_LEAST_TURN, _WIDEST_TURN]))
        curves = []
        for run in np.split(np.arange(len(bends)), np.flatnonzero(np.diff(bends > 0)) + 1):
            turned = np.cumsum(np.abs(bends[run]))
            if turned[-1] > least:
                count = math.ceil(turned[-1] / widest)
                shares = (np.arange(count)[:, None] + [0.25, 0.5, 0.75]) / count
                turn = bends[run].sum() / count
                for begin, middle, end in np.interp(turned[-1] * shares, turned, stations[run]):
                    curves.append((middle, turn, max(2 * (end - begin) / abs(turn), self.radius)))
        return np.reshape(curves, (-1, 3))

    def sketch(self, *, is_plain: bool) -> Sketch:
        """A new one, which follows the ground as far as the fixed heights let it.

        A plain one takes no detours.
        """
        line, waypoints = self._line(np.zeros(len(self.points) - 1))
        if not is_plain:
            lines = [self._line(self._detours(waypoints)) for _ in range(_LINES)]
            line, waypoints = min(lines, key=lambda drawn: self._promise(*drawn))
        stations = _stations(line)
        ground = sample_many(self.around.ground, *line.T)
        lifts = self.heights[self.fixed] - np.interp(waypoints[self.fixed], stations, ground)
        z = ground + np.interp(stations, waypoints[self.fixed], lifts)
        return Sketch(np.column_stack([line, z]), float(turns(line)[1][0]), self._curves(line))
