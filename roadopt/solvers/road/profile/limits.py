"""The envelope along one plan: where its grades are limited more strictly, and its heights."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt._records import Table, table_of
from roadopt.geometry.road.envelope import (
    RULES,
    GradeLimits,
    Limit,
    Place,
    curve_margin,
    envelope,
    grade_limits,
    least_fall,
    limits_on,
    profile_rules,
    sustained_limit,
)
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.sections import CrossSections, across_the_road
from roadopt.geometry.road.streams import stream_floors
from roadopt.problems.road.problem import RoadProblem

FLOOR_TOLERANCE = 0.05  # m
_BORDER = 1.0  # m between the stations at which a clearance is kept, at most
_WINDOW_SAG = 0.02  # m by which the climb over a length may be greater between two that are kept


class Stretch(NamedTuple):
    """Stations between which a limit is stricter than the loosest, with the rules on the grade."""

    begin: float
    end: float
    rise: float
    fall: float
    crest: float
    sag: float
    rise_rule: float
    fall_rule: float


class Bound(NamedTuple):
    """The least and the greatest level at a station, and the rule that sets the first."""

    station: float
    floor: float
    ceiling: float
    floor_rule: float


class Windows(NamedTuple):
    """Even stations. The road may climb or fall by ``most`` from each to the one ``apart`` on."""

    stations: Floats
    apart: int
    most: float


def _near(area: Any, x: Floats, y: Floats) -> Any:
    """The parts of an area that come near the points across a road, which are shaped (5, station)."""
    parts = shapely.get_parts(area)
    centreline = shapely.linestrings(x[0], y[0])
    shapely.prepare(centreline)
    reach = np.hypot(x - x[0], y - y[0]).max() + _BORDER
    return shapely.geometrycollections(parts[shapely.dwithin(centreline, parts, reach)])


class PlanLimits:
    """What the profile of a plan must keep."""

    def __init__(
        self, problem: RoadProblem, plan: HorizontalAlignment, sections: CrossSections
    ) -> None:
        self.setting = problem.setting
        self.plan = plan
        self._rules = profile_rules(self.setting)
        self.loosest = limits_on(self.setting)
        self.least_fall = least_fall(self._rules)
        self.stretches = table_of(Stretch, self._stretches())
        given = problem.height_limits(plan)
        #: The problem's own limits on the height, the two ends first.
        self.fixed = self._bounds(
            Place(limit.station, lowest=limit.bounds[0], highest=limit.bounds[1]) for limit in given
        )
        #: What the ground asks of the height, which a profile may miss by `FLOOR_TOLERANCE`.
        self.asked = self._of_ground = self._bounds(self._places(sections))

    def ask_too(self, places: Iterator[Place]) -> None:
        """Add limits on the height that come from beyond the plan."""
        self.asked = self._of_ground = table_of(Bound, [*self._of_ground, *self._bounds(places)])

    def pass_lines(self, places: Iterator[Place]) -> None:
        """Ask for the heights at which the road is to cross some lines, in place of any before."""
        self.asked = table_of(Bound, [*self._of_ground, *self._bounds(places)])

    @property
    def end_heights(self) -> Floats:
        """The heights at which the road begins and ends."""
        return self.fixed["floor"][:2]

    @property
    def bounds(self) -> Table[Bound]:
        """All limits on the height, the two ends first."""
        return table_of(Bound, [*self.fixed, *self.asked])

    def _stretches(self) -> Iterator[Stretch]:
        length = self.plan.length
        margin = curve_margin(self._rules)
        curves = [(c.station, c.station + c.length, c.radius) for c in self.plan.bends if c.radius]
        firsts, lasts, radii = (np.reshape(curves, (-1, 3)) + np.array([-margin, margin, 0])).T
        borders = np.unique(np.concatenate([[0, length], firsts, lasts]).clip(0, length))
        for begin, last in itertools.pairwise(borders.tolist()):
            middle = (begin + last) / 2
            radius = radii[(firsts < middle) & (middle < lasts)].min(initial=math.inf)
            station = begin
            while station < last:
                found = envelope(self._rules, Place(station, float(radius), length=length))
                end = min(last, found.until)
                if (limits := grade_limits(found)) != self.loosest:
                    yield Stretch(station, end, *limits, found.rise.rule, found.fall.rule)
                station = end

    @cached_property
    def windows(self) -> Windows:
        """The limit on the sustained grade, with no stations where it cannot bind.

        The last station lies past the road's end, up to which its last grade counts as running on.
        """
        grade, length = sustained_limit(self._rules)
        loosest = self.loosest
        if grade >= max(loosest.rise, loosest.fall) or self.plan.length < length:
            return Windows(np.empty(0), 1, math.inf)
        apart = math.ceil(length / math.sqrt(8 * _WINDOW_SAG / (loosest.crest + loosest.sag)))
        stations = length / apart * np.arange(math.ceil(self.plan.length / length * apart) + 1)
        return Windows(stations, apart, grade * length - _WINDOW_SAG)

    def _places(self, sections: CrossSections) -> Iterator[Place]:
        """Sections about a spacing apart, each metre in a zone with a clearance, and each stream."""
        setting = self.setting
        step = max(int(setting.spacing / sections.stations[1]), 1)
        for station, ground in zip(sections.stations[::step], sections.ground[::step], strict=True):
            yield Place(station, ground=ground[0, 0])
        if setting.clearances:
            stations = np.linspace(0, self.plan.length, max(math.ceil(self.plan.length), 2) + 1)
            x, y, heading, _ = self.plan.at(stations)
            offsets, rises = across_the_road(sections, stations)
            x, y = x - offsets * np.sin(heading), y + offsets * np.cos(heading)
            above = np.full(offsets.shape, -np.inf)
            for (height, whole_width, deck), area in setting.clearances.items():
                rows = slice(None if whole_width else 1)
                # A clearance must hold up to the border of its zone, which lies between two stations.
                wider = _near(area, x, y).buffer(_BORDER) if height or deck else area
                inside = shapely.contains_xy(wider, x[rows], y[rows])
                asked = np.where(inside, height + setting.deck_at(deck, x[0], y[0]), -np.inf)
                above[rows] = np.maximum(above[rows], asked)
            ground = setting.terrain.sample(x, y)
            clearances = np.fmax.reduce(ground + above - rises) - ground[0]
            for k in np.flatnonzero(np.isfinite(clearances)):
                yield Place(stations[k], ground=ground[0, k], clearance=clearances[k])
        if setting.channels is not None:
            reach = setting.road.width / 2 + FLOOR_TOLERANCE
            stations, levels = stream_floors(setting.channels, self.plan, reach)
            grounds = np.interp(stations, sections.stations, sections.ground[:, 0, 0])
            for station, ground, level in zip(stations, grounds, levels, strict=True):
                yield Place(station, ground=ground, stream=level)

    def _bounds(self, places: Iterator[Place]) -> Table[Bound]:
        """A row for each place at which the height is limited."""
        rows = []
        for place in places:
            found = envelope(self._rules, place)
            floor, ceiling = found.floor, found.ceiling
            if floor.value > -math.inf or ceiling.value < math.inf:
                rows.append(Bound(place.station, floor.value, ceiling.value, floor.rule))
        return table_of(Bound, rows)

    def strictest(self, stations: Floats, reach: Floats | float = 1e-6) -> GradeLimits:
        """The strictest limits within a reach of each station, as arrays."""
        rows = self.stretches
        applies = rows["begin"][:, None] <= stations + reach
        applies &= stations - reach <= rows["end"][:, None]
        return GradeLimits._make(
            np.where(applies, rows[name][:, None], np.inf).min(axis=0, initial=loosest)
            for name, loosest in self.loosest._asdict().items()
        )

    def field_of(self, side: str) -> str:
        """The field of `RoadSpec` that sets the loosest ``"rise"`` or ``"fall"``."""
        limit: Limit = getattr(envelope(self._rules, Place()), side)
        return RULES[limit.rule].fields[0]

    def height_lost(self, side: str, begin: float, end: float) -> Floats:
        """What each stretch takes off the height that a ``"rise"`` or ``"fall"`` can make."""
        rows = self.stretches
        lengths = np.clip(rows["end"], begin, end) - np.clip(rows["begin"], begin, end)
        return np.asarray(lengths * (getattr(self.loosest, side) - rows[side]))
