"""How a road's own water leaves it: cross drains, and ditches that must be lined."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats
from roadopt.costs.road.streams import Culvert
from roadopt.costs.road.structures import CULVERT, metre_price, structures_of
from roadopt.geometry.road.earthworks import Earthworks, runs
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.ponds import Ponds
from roadopt.geometry.road.sections import CrossSections
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.base import Model
from roadopt.models.road.ground_rules import LOW_FACE
from roadopt.models.road.setting import Setting

#: A hairpin turns by at least this many radians, on radii of at most so many metres.
HAIRPIN_TURN = math.pi / 2
HAIRPIN_RADIUS = 40.0
#: m from a low point or a hairpin within which another outlet serves it.
OUTLET_REACH = 10.0
#: m along the road from a low point or a hairpin within which a ditch calls for a drain there.
DITCH_REACH = 50.0
#: m of depth up to which a drain runs on to daylight as an open ditch.
OPEN_DEPTH = 1.5
#: m of water that a fill may hold back without a drain.
POND_DEPTH = 0.5
_HAIRPIN_STRAIGHT = 20.0  # m of straight that may lie within one hairpin
_USUAL_DIAMETER = 0.45  # m, where a road lists none
_USUAL_FALL = 0.005  # of a drain to daylight, on a road that has no least fall
_TYPICAL_WIDTHS = 2.0  # road widths that a cross drain is taken to be long, before there is one


Reason = Literal["spacing", "low point", "hairpin", "gully"]


class CrossDrain(Model):
    """A pipe that takes the water of a ditch under the road. Lengths are in metres.

    Attributes
    ----------
    reason
        Why it stands there.
    left, right
        How far its pipe reaches to each side of the centreline.
    outlet, lead_off
        The side on which its water leaves, and the length of any open ditch from there to daylight.
    has_outfall
        False if the ground does not fall to its level within ``max_reach``.
    """

    station: float
    reason: Reason
    left: float
    right: float
    diameter: float
    outlet: Literal["left", "right"]
    lead_off: float = 0.0
    has_outfall: bool = True

    @property
    def length(self) -> float:
        """From its inlet to its outlet."""
        return self.left + self.right

    @property
    def opening(self) -> float:
        """In m²."""
        return math.pi * self.diameter**2 / 4


def _diameter(setting: Setting) -> float:
    return min(setting.road.drains.culvert_diameters or [_USUAL_DIAMETER])


def pipe_price(setting: Setting, diameter: float | None = None) -> float:
    """What a metre of cross drain costs, by default of the usual size."""
    opening = math.pi * (diameter or _diameter(setting)) ** 2 / 4
    return float(metre_price(structures_of(setting)[CULVERT], opening, 0.0))


def drain_price(setting: Setting, drain: CrossDrain) -> float:
    """What one cross drain costs."""
    pipe = drain.length * pipe_price(setting, drain.diameter)
    return setting.costs.cross_drain_fixed + pipe + setting.costs.lead_off_per_m * drain.lead_off


def typical_drain_price(setting: Setting) -> float:
    """What a cross drain is taken to cost before its place is known; 0 if a road has none."""
    road = setting.road
    if not (road.drains.cross_drain_spacing and road.section and road.section.dug_ditch_depth):
        return 0.0
    return setting.costs.cross_drain_fixed + _TYPICAL_WIDTHS * road.width * pipe_price(setting)


def drain_rates(setting: Setting) -> tuple[float, float]:
    """What cross drains add to a level metre of ditch, and for each unit of its grade.

    This is the straight line that fits them best over the legal grades.
    """
    road = setting.road
    if not (price := typical_drain_price(setting)):
        return 0.0, 0.0
    grades = np.linspace(0, road.max_grade)
    by_grade, level = np.polyfit(grades, price / road.drains.drain_spacings(grades), 1)
    return max(float(level), 0.0), max(float(by_grade), 0.0)


def ditch_rates(setting: Setting, x: Floats, y: Floats) -> Floats:
    """What a metre of whole ditch costs at some points, before the road's grade is known."""
    return drain_rates(setting)[0] + setting.costs.lined_ditch_per_m * setting.flatness(x, y)


def hairpins(plan: HorizontalAlignment) -> Iterator[tuple[float, float]]:
    """The first and the last station of each run of tight curves that turns far one way."""
    run: list[tuple[float, float, float]] = []
    tight = (c for c in plan.bends if 0 < c.radius <= HAIRPIN_RADIUS)
    for curve in tight:
        begin, end = curve.station, curve.station + curve.length
        if run and run[-1][2] * curve.deflection > 0 and begin - run[-1][1] <= _HAIRPIN_STRAIGHT:
            run[-1] = run[-1][0], end, run[-1][2] + curve.deflection
        else:
            run.append((begin, end, curve.deflection))
    return ((begin, end) for begin, end, turn in run if abs(turn) >= HAIRPIN_TURN)


def lined_shares(setting: Setting, profile: VerticalAlignment, works: Earthworks) -> Floats:
    """For each section and side, the share of a ditch that has no fall of its own."""
    sections = works.sections
    if not (least := setting.road.drains.min_fall):
        return np.zeros(works.toes.shape)
    level = np.clip(2 - 2 * profile.fall_at(sections.stations) / least, 0, 1)
    dry = np.maximum(level, setting.flatness(sections.x, sections.y))
    return np.asarray(dry[:, None] * works.ditches)


def _in_through_cut(works: Earthworks) -> Bools:
    """Where both sides are in a real cut, so that a pipe across the road has nowhere to go."""
    shapes = works.shapes
    return np.asarray(((shapes["slope"] > 0) & (shapes["face"] >= LOW_FACE)).all(axis=1))


def _daylights(setting: Setting, sections: CrossSections, bottoms: Floats, feet: Floats) -> Floats:
    """The offset at which a drain from each side's foot and some levels leaves the stripped ground."""
    offsets = sections.offsets
    fall = setting.road.drains.min_fall or _USUAL_FALL
    needed = sections.ground - sections.template.topsoil_depth + fall * offsets
    needed = np.fmin.accumulate(np.where(offsets > feet[..., None], needed, np.inf), axis=2)
    buried = (needed[:, None] > bottoms[..., None, None]).sum(axis=3)
    return np.asarray(np.maximum(offsets[np.maximum(buried - 1, 0)], feet[:, None]))


class Outfalls(NamedTuple):
    """The metres of pipe and of open ditch from a side's foot to daylight, and their cost."""

    pipe: Floats
    lead_off: Floats
    cost: Floats


def outfalls(setting: Setting, sections: CrossSections, bottoms: Floats, feet: Floats) -> Outfalls:
    """For ``bottoms`` that are shaped (section, level), arrays shaped (section, level, side)."""
    piped, free = (_daylights(setting, sections, bottoms + up, feet) for up in (OPEN_DEPTH, 0.0))
    pipe, lead_off = piped - feet[:, None], free - piped
    return Outfalls(
        pipe, lead_off, pipe_price(setting) * pipe + setting.costs.lead_off_per_m * lead_off
    )


def _drain_at(setting: Setting, works: Earthworks, station: float, reason: Reason) -> CrossDrain:
    """From the ditch to the toe of the fill, or from two ditches to the cheaper daylight."""
    sections = works.sections
    i = int(np.abs(sections.stations - station).argmin())
    shapes = works.shapes[i : i + 1]
    is_cut = shapes["slope"][0] > 0
    reaches = np.where(is_cut, shapes["foot"][0], works.toes[i])
    side = int(np.argmin(is_cut if is_cut.any() else sections.ground[i, :, sections.edge]))
    lead_off = 0.0
    if is_cut.all():
        bottom = works.z[i] + works.corners[i, :, sections.template.core_count, 1].min()
        found = outfalls(
            setting, sections.taken(np.array([i])), np.array([[bottom]]), shapes["foot"]
        )
        side = int(found.cost.argmin())
        reaches[side] += found.pipe.flat[side]
        lead_off = float(found.lead_off.flat[side])
    return CrossDrain(
        station=station,
        reason=reason,
        left=reaches[0],
        right=reaches[1],
        diameter=_diameter(setting),
        outlet="right" if side else "left",
        lead_off=lead_off,
        has_outfall=not is_cut.all() or reaches[side] + lead_off < sections.offsets[-1] - 1e-6,
    )


def drained(sections: CrossSections, outlets: Sequence[float], streams: Sequence[Culvert]) -> Bools:
    """The sections that have an outlet at some stations, or a culvert or a diversion beside them."""
    spans = [(pipe.begin, pipe.end) for pipe in streams] + [(at, at) for at in outlets]
    found = np.zeros(len(sections.stations), bool)
    for begin, end in spans:
        first, last = np.searchsorted(sections.stations, [begin - OUTLET_REACH, end + OUTLET_REACH])
        found[first:last] = True
    return found


def cross_drains_of(
    setting: Setting,
    plan: HorizontalAlignment,
    profile: VerticalAlignment,
    works: Earthworks,
    culverts: Sequence[Culvert],
    diversions: Sequence[Culvert],
) -> list[CrossDrain]:
    """A drain at each low point, hairpin and dammed gully, and evenly between all outlets."""
    if not (rules := setting.road.drains).cross_drain_spacing:
        return []
    sections = works.sections
    stations = sections.stations
    ditched = np.asarray((works.ditches > 0).any(axis=1))
    enclosed = _in_through_cut(works) & (works.on_ground > 0)
    crossings = plan.locate(*np.reshape([(c.x, c.y) for c in culverts], (-1, 2)).T)[0]
    outlets = [*crossings, *works.bridges.ravel()]
    found = []

    def add(station: float, reason: Reason) -> None:
        found.append(_drain_at(setting, works, station, reason))
        outlets.append(station)

    def is_needed(station: float, wet: Bools) -> bool:
        away = np.abs(stations - station)
        is_served = np.abs(np.subtract(outlets, station)).min(initial=np.inf) <= OUTLET_REACH
        return bool(
            wet[away <= DITCH_REACH].any() and works.on_ground[away.argmin()] and not is_served
        )

    for station in profile.low_points().tolist():
        if is_needed(station, ditched | enclosed):
            add(station, "low point")
    for ends in hairpins(plan):
        if is_needed(top := ends[int(profile.at(ends).argmax())], ditched):
            add(top, "hairpin")
    ponds = Ponds(works)
    streams = [*culverts, *diversions]
    # A pond may hide shallower ones, which are left when it is drained.
    while (depths := ponds.depths(drained(sections, outlets, streams))).max() > POND_DEPTH:
        for first, last in runs(depths > 0):
            if depths[first:last].max() > POND_DEPTH:
                add(float(stations[first + depths[first:last].argmax()]), "gully")

    # A load of 1 is as much ditch as one drain may take. That of a through cut leaves at its mouth.
    spacings = rules.drain_spacings(profile.grade_at(stations))
    loads = np.append(0, np.cumsum(sections.lengths * (ditched & ~enclosed) / spacings))
    marks = np.interp(sorted([0, *outlets, plan.length]), sections.borders, loads)
    for first, last in itertools.pairwise(marks):
        for load in np.linspace(first, last, math.ceil(last - first) + 1)[1:-1]:
            add(float(np.interp(load, loads, sections.borders)), "spacing")
    return sorted(found, key=lambda drain: drain.station)
