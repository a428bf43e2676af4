"""The plan of a road: tangents and circular arcs."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Point, listed

_WIDEST_PI = math.radians(130)
_TOUCHING = 1e-3  # m: a shorter tangent is no tangent


class Element(NamedTuple):
    """A tangent or an arc. Headings are radians from east, and left turns are positive."""

    station: float
    length: float
    x: float
    y: float
    heading: float
    curvature: float


class Pose(NamedTuple):
    """Position, heading and curvature at some stations."""

    x: Floats
    y: Floats
    heading: Floats
    curvature: Floats


def turns(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Length and heading of each leg of a polyline, and the deflection at each inner point."""
    legs = np.diff(points, axis=0)
    headings = np.unwrap(np.arctan2(legs[:, 1], legs[:, 0]))
    return np.hypot(legs[:, 0], legs[:, 1]), headings, np.diff(headings)


def advance(x: Any, y: Any, heading: Any, curvature: Any, length: Any) -> Pose:
    """Where a tangent or arc leads after ``length`` metres."""
    half = curvature * length / 2
    chord = length * np.sinc(half / np.pi)
    return Pose(
        x + chord * np.cos(heading + half),
        y + chord * np.sin(heading + half),
        heading + 2 * half,
        curvature,
    )


class HorizontalAlignment(Model):
    """Tangents that meet at points of intersection (PIs), each rounded by an arc.

    Attributes
    ----------
    points
        The start, the PIs and the end, in metres in the terrain's working CRS.
    radii
        One radius for each PI. A hairpin is two PIs whose arcs touch.
    """

    points: Annotated[tuple[Point, ...], BeforeValidator(listed)]
    radii: Annotated[tuple[NonNegative, ...], BeforeValidator(listed)] = ()

    def __init__(self, points: Any = None, radii: Any = (), **more: Any) -> None:
        super().__init__(**{"points": points, "radii": radii} | more)

    def model_post_init(self, _: Any) -> None:
        """Refuse a plan that cannot be drawn."""
        if len(self.points) < 2 or len(self.radii) != len(self.points) - 2:
            raise InputError(
                f"{len(self.points)} points and {len(self.radii)} radii were given. Give the "
                "start, the PIs and the end as points, and one radius for each PI."
            )
        legs, _, deflections = turns(np.array(self.points))
        if legs.min() < 1e-6:
            raise InputError(f"Point {legs.argmin() + 1} repeats the one before. Remove it.")
        for index, (radius, turn) in enumerate(zip(self.radii, deflections, strict=True)):
            if (radius == 0 and abs(turn) > 1e-9) or abs(turn) > math.pi - 1e-6:
                raise InputError(
                    f"The corner at point {index + 1} has no arc. Give it a radius above 0, and "
                    "draw a hairpin with two PIs."
                )
        if (spare := self.tangent_lengths).min() < -_TOUCHING:
            leg = int(spare.argmin())
            raise InputError(
                f"The arcs between points {leg} and {leg + 1} overlap by {-spare[leg]:.2f} m. "
                "Use smaller radii, or move the points apart."
            )

    @property
    def deflections(self) -> Floats:
        """The turn at each PI in radians; positive to the left."""
        return turns(np.array(self.points))[2]

    @property
    def tangent_lengths(self) -> Floats:
        """What the arcs leave straight of each leg, in metres."""
        legs, _, deflections = turns(np.array(self.points))
        used = np.pad(np.array(self.radii) * np.tan(np.abs(deflections) / 2), 1)
        straight: Floats = legs - used[:-1] - used[1:]
        return straight

    @property
    def length(self) -> float:
        """Length in plan, in metres."""
        last = self.elements[-1]
        return last.station + last.length

    @property
    def elements(self) -> list[Element]:
        """Tangents and arcs in order. Touching arcs of one circle are one element."""
        points = np.array(self.points)
        legs, headings, deflections = turns(points)
        used = np.pad(np.array(self.radii) * np.tan(np.abs(deflections) / 2), 1)
        found: list[Element] = []

        def add(leg: int, along: float, length: float, curvature: float) -> None:
            last = found[-1] if found else None
            if last and math.isclose(last.curvature, curvature, rel_tol=1e-6):
                found[-1] = last._replace(length=last.length + length)
                return
            x, y, heading, _ = advance(points[leg, 0], points[leg, 1], headings[leg], 0.0, along)
            station = last.station + last.length if last else 0.0
            found.append(
                Element(station, length, float(x), float(y), float(heading), float(curvature))
            )

        for leg, length in enumerate(legs):
            if (straight := float(length - used[leg] - used[leg + 1])) > _TOUCHING / 100:
                add(leg, used[leg], straight, 0.0)
            if leg < len(deflections) and abs(turn := float(deflections[leg])) > 1e-9:
                radius = self.radii[leg]
                add(leg, length - used[leg + 1], radius * abs(turn), np.sign(turn) / radius)
        return found

    def curves(self) -> pd.DataFrame:
        """A row for each curve: ``station, length, radius, deflection_deg`` (left is positive)."""
        rows = [
            (e.station, e.length, 1 / abs(e.curvature), math.degrees(e.length * e.curvature))
            for e in self.elements
            if e.curvature
        ]
        return pd.DataFrame(
            rows, columns=["station", "length", "radius", "deflection_deg"], dtype=float
        )

    def at(self, stations: ArrayLike) -> Pose:
        """Position, heading and curvature at stations."""
        stations, table = np.asarray(stations, float), np.array(self.elements)
        index = np.maximum(np.searchsorted(table[:, 0], stations, side="right") - 1, 0)
        begin, _, x, y, heading, curvature = table.T[:, index]
        return advance(x, y, heading, curvature, stations - begin)

    def stations(self, step: float) -> Floats:
        """Every multiple of ``step`` metres, and the end."""
        if not 0 < step < math.inf:
            raise InputError(f"step={step} must be a number of metres greater than 0.")
        length = self.length
        return np.append(np.arange(0, max(length - 1e-6, 1e-9), step), length)

    def line(self, step: float = 1.0) -> shapely.LineString:
        """The centreline with a vertex every ``step`` metres."""
        pose = self.at(self.stations(step))
        return shapely.LineString(np.column_stack([pose.x, pose.y]))

    def project(self, x: float, y: float) -> tuple[float, float]:
        """The station nearest to a point, and the distance to it."""
        stations = self.stations(1.0)
        pose = self.at(stations)
        station = float(stations[np.hypot(pose.x - x, pose.y - y).argmin()])
        for _ in range(3):
            px, py, heading, curvature = self.at(station)
            along = (x - px) * math.cos(heading) + (y - py) * math.sin(heading)
            left = (y - py) * math.cos(heading) - (x - px) * math.sin(heading)
            along /= max(1 - float(curvature * left), 0.1)
            station = min(max(station + float(np.clip(along, -1, 1)), 0.0), float(stations[-1]))
        px, py, _, _ = self.at(station)
        return station, math.hypot(x - px, y - py)


def corners_of(elements: Sequence[Element]) -> HorizontalAlignment:
    """The plan of tangents and arcs that follow on from each other; a wide turn gets several PIs."""
    points, radii = [(elements[0].x, elements[0].y)], []
    for _, length, x, y, heading, curvature in elements:
        parts = math.ceil(abs(length * curvature) / _WIDEST_PI)
        for part in range(parts):
            begin = advance(x, y, heading, curvature, length * part / parts)
            tangent = math.tan(length * curvature / parts / 2) / curvature
            corner = advance(begin.x, begin.y, begin.heading, 0.0, tangent)
            points.append((float(corner.x), float(corner.y)))
            radii.append(1 / abs(curvature))
    end = advance(x, y, heading, curvature, length)
    return HorizontalAlignment([*points, (float(end.x), float(end.y))], radii)
