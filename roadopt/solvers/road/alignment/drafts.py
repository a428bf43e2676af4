"""A whole road as a row of numbers that least squares can fit, and what it misses of its rules.

The row holds the first heading and the first straight; for each curve its deflection, its radius and
the straight after it; for each via point its share of the length; and then a `GradeLine`. The hand of
each curve is fixed. Unlike in the search, via points are met exactly and the profile has real PVIs.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula, kernel, routine
from roadopt._records import Record, Table
from roadopt.costs.road.structures import BRIDGE, EARTH
from roadopt.geometry.ground.rasters import sample
from roadopt.geometry.road.criteria import design_curve, least_straight
from roadopt.geometry.road.elements import Element, Point, Tangent, advance, beside, rotated
from roadopt.geometry.road.envelope import curve_margin, envelope_on_plan, sustained_limit
from roadopt.geometry.road.legs import DETOUR
from roadopt.geometry.road.streams import price_channels
from roadopt.solvers.road.alignment.outlines import distance_to
from roadopt.solvers.road.alignment.rules import Rules, deck_room
from roadopt.solvers.road.alignment.surroundings import CLEARANCE, Surroundings
from roadopt.solvers.road.least_squares import beyond
from roadopt.solvers.road.profile.grade_line import (
    HEIGHT_PLAY,
    PVI_MISSES,
    PVI_VALUES,
    GradeLine,
    height_miss,
    level_at,
    profile_misses,
    stretch_miss,
)
from roadopt.solvers.road.profile.limits import FLOOR_TOLERANCE

CURVE_VALUES = 3  # the numbers of a curve, which begin after
FIRST_CURVE = 2  # so many
_PARTS = 4  # elements of a curve: the straight before it, a spiral, the arc and a spiral
_CURVE_MISSES = 4
_VIA_MISSES = 4
_POINT_MISSES = 8
_OTHER_MISSES = 16  # room for those of the ends and of the stretches that begin at the start
_RADII = 512  # at which `Needs` are tabulated
_WIDEST_RADIUS = 40.0  # least radii; a wider curve is taken to need what this one does
_RAMP = 10.0  # steps of that table in which a need may change by its whole size
_SHORTEST_ARC = 0.5  # m
_VIA_SHARE = 0.9  # of a via point's tolerance that is used
_VIA_GAP = 0.1  # m along the road, which keeps two via points in their order
_HEIGHT_SHARE = 0.9  # of a limit on the height above or below the ground that is used
_SUSTAINED_SHARE = 0.995  # and of that on the sustained grade


class Needs(Record):
    """What a curve of one radius needs, with each jump smoothed away on its safe side."""

    spiral: float
    transition: float
    widening: float
    rise: float
    fall: float


class Pulls(NamedTuple):
    """The weights of wishes, against 1 for the rules: to follow a guide, and to cost little."""

    guide: float
    cost: float
    #: The share of its ditches, widening and side slopes for which the road leaves room. Less than
    #: all may do, since walls can stand in for slopes and only one side of a curve is widened.
    room: float


class Fit(NamedTuple):
    """All that the misses of a row depend on."""

    around: Surroundings
    rules: Rules
    needs: Table[Needs]
    #: Rows of x and y for the two ends.
    ends: Floats
    #: 1 for each curve that turns left, and else -1.
    hands: Floats
    #: Rows of x, y and z, evenly spaced along a rough road. The road is sampled as many times.
    guide: Floats


def needs_table(rules: Rules) -> Table[Needs]:
    """`Needs` from the least radius up, in equal ratios."""
    rows = []
    for radius in rules.criteria.min_radius * np.geomspace(1, _WIDEST_RADIUS, _RADII):
        design = design_curve(rules.criteria, radius)
        found = envelope_on_plan(rules.profile, math.inf, radius, math.inf)
        lost = rules.loosest.rise - found.rise.value, rules.loosest.fall - found.fall.value
        rows.append((design.spiral, design.transition, design.widening, *lost))
    steps = np.maximum(np.abs(np.arange(_RADII)[:, None] - np.arange(_RADII)) - 1, 0)
    needs = Needs.table(_RADII)
    for name, values in zip(Needs.__annotations__, np.transpose(rows), strict=True):
        needs[name] = (values - values.max() * steps / _RAMP).max(axis=1)
    needs["rise"] = rules.loosest.rise - needs["rise"]
    needs["fall"] = rules.loosest.fall - needs["fall"]
    return needs


@routine
def _look_up(fit: Fit, radius: float, found: Needs) -> None:
    ratio = max(radius / fit.rules.criteria.min_radius, 1.0)
    place = min(math.log(ratio) / math.log(_WIDEST_RADIUS) * (_RADII - 1), _RADII - 1.000001)
    low, high = fit.needs[int(place)], fit.needs[int(place) + 1]
    share = place - int(place)
    found.spiral = low.spiral + share * (high.spiral - low.spiral)
    found.transition = low.transition + share * (high.transition - low.transition)
    found.widening = low.widening + share * (high.widening - low.widening)
    found.rise = low.rise + share * (high.rise - low.rise)
    found.fall = low.fall + share * (high.fall - low.fall)


@formula
def element_at(chain: Floats, k: int) -> Element:
    """A row of a chain. Its length is negative where curves overlap."""
    row = chain[k]
    return Element(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@routine
def lay_out(fit: Fit, values: Floats, chain: Floats, needs: Table[Needs]) -> float:
    """Fill in a row of ``chain`` for each element and of ``needs`` for each curve; the length."""
    here = Point(fit.ends[0, 0], fit.ends[0, 1], values[0], 0.0)
    station = 0.0
    for n in range(len(chain)):
        k, part = divmod(n, _PARTS)
        first = FIRST_CURVE + CURVE_VALUES * k
        length = values[first - 1]
        curvature = rate = 0.0
        if part:
            radius = max(values[first + 1], fit.rules.criteria.min_radius / 4)
            if part == 1:
                _look_up(fit, radius, needs[k])
            spiral = needs[k].spiral
            bend = fit.hands[k] / radius
            length = radius * values[first] - spiral if part == 2 else spiral
            curvature = bend if part > 1 else 0.0
            rate = (2 - part) * bend / spiral if spiral > 0 else 0.0
        element = Element(station, length, here.x, here.y, here.heading, curvature, rate)
        for field in range(len(element)):
            chain[n, field] = element[field]
        here = advance(element, length)
        station += length
    return max(station, 1.0)


def room_for(curves: int) -> tuple[Floats, Table[Needs]]:
    """The tables that `lay_out` fills."""
    return np.zeros((_PARTS * curves + 1, len(Element._fields))), Needs.table(curves)


@routine
def _point_at(chain: Floats, station: float, k: int) -> tuple[Point, int]:
    """The point at a station, and its element, which is sought from the element ``k`` on."""
    while k + 1 < len(chain) and chain[k + 1, 0] <= station:
        k += 1
    return advance(element_at(chain, k), station - chain[k, 0]), k


@routine
def _plan_misses(
    fit: Fit,
    values: Floats,
    chain: Floats,
    needs: Table[Needs],
    line: GradeLine,
    out: Floats,
) -> int:
    """Of the curves, the straights and the grades in curves. Each of these returns its count."""
    criteria = fit.rules.criteria
    hands = fit.hands
    count = 0
    for k in range(len(hands)):
        n = _PARTS * k
        need = needs[k]
        least = 0.0
        if k:
            transitions = needs[k - 1].transition + need.transition
            least = least_straight(criteria, hands[k] != hands[k - 1], transitions)
        shortest = max(criteria.min_curve_length - 2 * need.spiral, _SHORTEST_ARC)
        margin = curve_margin(fit.rules.profile)
        begin, end = max(chain[n + 1, 0] - margin, 0.0), chain[n + _PARTS, 0] + margin
        out[count] = beyond(least - chain[n, 1])
        out[count + 1] = beyond(criteria.min_radius - values[FIRST_CURVE + CURVE_VALUES * k + 1])
        out[count + 2] = beyond(shortest - chain[n + 2, 1])
        out[count + 3] = stretch_miss(line, fit.rules.loosest, begin, end, need.rise, need.fall)
        count += _CURVE_MISSES
    out[count] = beyond(-chain[len(chain) - 1, 1])
    return count + 1


@routine
def _end_misses(fit: Fit, chain: Floats, line: GradeLine, out: Floats) -> int:
    """Of the far end, the headings, and the grades along the first and the last metres."""
    rules = fit.rules
    route = rules.route
    last = element_at(chain, len(chain) - 1)
    end = advance(last, last.length)
    out[0] = end.x - fit.ends[1, 0]
    out[1] = end.y - fit.ends[1, 1]
    out[2] = height_miss(rules.loosest, level_at(line, line.length)[0] - route.end_height)
    count = 3
    for off in (chain[0, 4] - route.start_heading, end.heading - route.end_heading):
        if not math.isnan(off):
            out[count] = rules.criteria.min_radius * ((off + math.pi) % math.tau - math.pi)
            count += 1
    station = 0.0
    while station < line.length:
        found = envelope_on_plan(rules.profile, station, math.inf, line.length)
        rise, fall, until = found.rise.value, found.fall.value, min(found.until, line.length)
        if rise < rules.loosest.rise or fall < rules.loosest.fall:
            out[count] = stretch_miss(line, rules.loosest, station, until, rise, fall)
            count += 1
        station = until
    return count


@routine
def _via_misses(rules: Rules, shares: Floats, chain: Floats, line: GradeLine, out: Floats) -> int:
    before = 0.0
    for k in range(len(shares)):
        via = rules.via[k]
        station = shares[k] * line.length
        here = _point_at(chain, station, 0)[0]
        ux, uy = math.cos(here.heading), math.sin(here.heading)
        ahead, left = rotated(via.x - here.x, via.y - here.y, ux, -uy)
        allowed = _VIA_SHARE * via.tolerance
        own = out[_VIA_MISSES * k :]
        own[0] = ahead
        own[1] = left - min(max(left, -allowed), allowed)
        own[2] = beyond(max(before + _VIA_GAP - station, station - line.length))
        if not math.isnan(via.height):
            off = level_at(line, station)[0] - via.height
            own[3] = height_miss(rules.loosest, off - min(max(off, -HEIGHT_PLAY), HEIGHT_PLAY))
        before = station
    return _VIA_MISSES * len(shares)


@routine
def _trespass(fit: Fit, here: Point, z: float, edge: float, room: float) -> float:
    """How far the middle and the toes of a section come too near barred ground."""
    around = fit.around
    rules = fit.rules
    template = rules.template
    keep = room * rules.stage.margin
    ux, uy = math.cos(here.heading), math.sin(here.heading)
    left, bottom, right, top = around.extent
    trespass = max(left - here.x, here.x - right, bottom - here.y, here.y - top, 0.0)
    away = distance_to(around.barred, here.x, here.y)
    trespass += max(min(edge + keep, around.barred.size) - away, 0.0)
    for side in (-1.0, 1.0):
        x, y = beside(here.x, here.y, ux, uy, side * edge)
        above = z - sample(around.ground, x, y, 0)
        run = max(above / template.fill_slope, -above / template.cut_slope)
        x, y = beside(x, y, ux, uy, side * room * min(run, template.max_reach))
        trespass += max(keep - distance_to(around.barred, x, y), 0.0)
    return trespass


@routine
def _too_high_or_low(fit: Fit, here: Point, above: float, edge: float) -> float:
    """How far a height ``above`` the ground is past what structures, zones and water allow."""
    around = fit.around
    rules = fit.rules
    highest = max(rules.structures[EARTH].highest, rules.structures[BRIDGE].highest)
    lowest = rules.structures[EARTH].lowest if len(rules.structures) <= BRIDGE + 1 else -math.inf
    lowest = max(_HEIGHT_SHARE * lowest, sample(around.prices, here.x, here.y, CLEARANCE))
    if distance_to(around.water, here.x, here.y) < min(edge, around.water.size):
        lowest = max(lowest, deck_room(rules.route, here.x, here.y))
    return max(lowest - above, above - _HEIGHT_SHARE * highest, 0.0)


@routine
def _stream_floor(fit: Fit, here: Point, step: float, scratch: Floats) -> float:
    """The level that streams ask of the ``step`` metres of road round a point."""
    if not len(fit.around.channels.segments):
        return -math.inf
    ux, uy = math.cos(here.heading), math.sin(here.heading)
    stretch = Tangent(here.x - step / 2 * ux, here.y - step / 2 * uy, ux, uy, step)
    half = fit.rules.template.half_width
    offsets = fit.rules.offsets[:1]  # so that nothing is priced
    return price_channels(fit.around.channels, stretch, half, 0.0, offsets, scratch)


@routine
def _leg_miss(rules: Rules, points: Floats, i: int, step: float, room: float) -> float:
    """How far a point comes too near the earlier legs. A point is its x, y, z and half width."""
    slope = min(rules.template.fill_slope, rules.template.cut_slope)
    total = 0.0
    j = i - 2
    while j >= 0:
        distance = math.sqrt(
            (points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2
        )
        needed = points[i, 3] + points[j, 3]
        needed += room * (rules.stage.margin + abs(points[i, 2] - points[j, 2]) / slope)
        total += max(min(needed, (i - j - 1) * step / DETOUR) - distance, 0.0)
        j -= max(1, int((distance - needed) / (2 * step)))
    return total


@routine
def _point_misses(
    fit: Fit,
    pulls: Pulls,
    chain: Floats,
    needs: Table[Needs],
    line: GradeLine,
    points: Floats,
    scratch: Floats,
    known: Floats,
    out: Floats,
) -> None:
    """Of the rules and the wishes at evenly spaced points."""
    template = fit.rules.template
    half = template.half_width
    ditch = (template.pavement_depth + template.ditch_depth) / template.fill_slope
    step = line.length / (len(points) - 1)
    k = 0
    for i in range(len(points)):
        here, k = _point_at(chain, i * step, k)
        z, grade = level_at(line, i * step)
        edge = half + pulls.room * (ditch + (needs[k // _PARTS].widening if k % _PARTS else 0.0))
        own = out[_POINT_MISSES * i :]
        ground = sample(fit.around.ground, here.x, here.y, 0)
        # An end may lie where no other point may, so the rules on the site come in gradually.
        inside = min(min(i, len(points) - 1 - i) * step / (2 * half), 1.0)
        points[i, 0], points[i, 1], points[i, 2], points[i, 3] = here.x, here.y, z, inside * edge
        if not len(known) or known[_POINT_MISSES * i]:
            own[0] = inside * _trespass(fit, here, z, edge, pulls.room)
        if not len(known) or known[_POINT_MISSES * i + 1]:
            # With no room a stream counts at the high end of the step, and with all at the low.
            level = z + (1 - 2 * pulls.room) * (abs(grade) * step / 2 + FLOOR_TOLERANCE)
            sunk = _stream_floor(fit, here, step, scratch) - level
            own[1] = inside * max(_too_high_or_low(fit, here, z - ground, edge), sunk)
        if not len(known) or known[_POINT_MISSES * i + 2]:
            own[2] = _leg_miss(fit.rules, points, i, step, pulls.room)
        sustained, length = sustained_limit(fit.rules.profile)
        if sustained < math.inf and line.length > length:
            begin = min(i * step, line.length - length)
            climb = level_at(line, begin + length)[0] - level_at(line, begin)[0]
            own[7] = max(abs(climb) - _SUSTAINED_SHARE * sustained * length, 0.0)
        own[3] = pulls.cost * (z - ground)
        for axis in range(3):
            own[4 + axis] = pulls.guide * (points[i, axis] - fit.guide[i, axis])


@kernel
def misses(
    fit: Fit, pulls: Pulls, chain: Floats, needs: Table[Needs], rows: Floats, known: Floats
) -> Floats:
    """The misses of each row of values. ``chain`` and ``needs`` are from `room_for`."""
    rules = fit.rules
    first_via = FIRST_CURVE + CURVE_VALUES * len(needs)
    first_grade = first_via + len(rules.via)
    size = _OTHER_MISSES + _CURVE_MISSES * len(needs) + _VIA_MISSES * len(rules.via)
    size += PVI_MISSES * ((rows.shape[1] - first_grade) // PVI_VALUES)
    found = np.zeros((len(rows), size + _POINT_MISSES * len(fit.guide)))
    points = np.zeros((len(fit.guide), 4))
    scratch = np.zeros((2, 1))
    sampled = known[size:].any()
    for n in range(len(rows)):
        values = rows[n]
        out = found[n]
        length = lay_out(fit, values, chain, needs)
        line = GradeLine(values[first_grade:], rules.route.start_height, length)
        count = profile_misses(line, rules.criteria, rules.loosest, out)
        count += _plan_misses(fit, values, chain, needs, line, out[count:])
        count += _end_misses(fit, chain, line, out[count:])
        count += _via_misses(rules, values[first_via:first_grade], chain, line, out[count:])
        # A metre of length weighs as much as being half the road's width off the ground for a metre.
        out[count] = (
            pulls.cost * rules.template.half_width * math.sqrt(length / rules.stage.spacing)
        )
        if not len(known) or sampled:
            _point_misses(fit, pulls, chain, needs, line, points, scratch, known[size:], out[size:])
    return found
