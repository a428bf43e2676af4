"""The search's stations: where each is, and what the ground and the rules are like there."""

import math
from typing import Annotated

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula, routine
from roadopt._records import BothSides, Record, Table
from roadopt.geometry.ground.rasters import sample
from roadopt.geometry.road.elements import beside
from roadopt.geometry.road.envelope import (
    Envelope,
    GradeLimits,
    Place,
    envelope,
    envelope_on_plan,
    grade_limits,
    sustained_limit,
)
from roadopt.geometry.road.sides import AREA, CUT, FILL, IN_ROCK, QUANTITIES, STRIPPED
from roadopt.models.road.ground_rules import TAPER_LENGTH
from roadopt.models.road.setting import FULL_TILT, SLOPE_ARM
from roadopt.solvers.road.alignment.curves import Curve, curve_length, passing, pose_at
from roadopt.solvers.road.alignment.outlines import Outline, distance_to
from roadopt.solvers.road.alignment.rules import Rules, around_curves, deck_room, grade_reach
from roadopt.solvers.road.alignment.surroundings import (
    BANK_RATE,
    CLEARANCE,
    DITCH_RATE,
    METRE_PRICE,
    NO_CLEARANCE,
    ROCK_DEPTH,
    Surroundings,
)

_WATER_STEP = 0.4  # share of half the road's width between two tests for water
_MOST_SOIL_SHARE = 0.7  # the value of soil changes the price of cut or fill by at most this share
# A climb at the limit stretches its spring, so the spring begins that much below the limit.
GRADE_STRETCH = 0.6  # share of the limit, times the stiffness
_PULL_LEARNING = 0.4  # share of the excess of grade by which the spring moves in each round
_MOST_STRETCH = 0.15  # share of the limit by which it may move in all
_MOST_PULL = 20.0  # and the greatest multiplier
_AT_AN_END = 1e-3  # m within which a station is an end of the road


class Station(Record):
    """A point of a candidate road. It stands for the road half way to each neighbour."""

    station: float
    #: The metres from here to the road's end, as they were when it was placed.
    to_end: float
    x: float
    y: float
    ux: float
    uy: float
    curvature: float
    #: From `CurveDesign`, as far as they apply here.
    banking: float
    widening: float
    clear_offset: float
    #: The metres that a landing adds to each side, and the share of a full tilt by which the ground
    #: rises to the left.
    pad: float
    uphill: float
    #: The `GradeLimits` from here to the next station.
    max_rise: float
    max_fall: float
    crest: float
    sag: float
    #: By how much it may climb and fall more steeply than the sustained grade, from `share_out_climbs`.
    spare_rise: float
    spare_fall: float
    #: The Lagrange multiplier of the limits on the grade, beyond ``GRADE_STRETCH``.
    pull: float
    ground: float
    rock_depth: float
    #: The share that lies over water, and that which must be bridged for water and for lines.
    water: float
    wet: float
    #: What crossings ask: the least and the greatest level, the kind of structure, and the metres of
    #: breach for their angles and for lying too near an end.
    passing: BothSides
    carrier: int
    skew: float
    #: What a metre pays for crossings and for the buildings that the carriageway takes. To regrade a
    #: road it pays the last two times its distance from that road's level, and times the square.
    site_price: float
    regrade_level: float
    regrade_linear: float
    regrade_square: float
    #: The share of an old road that it keeps in plan, and that road's height.
    on_old: float
    old_level: float
    #: As in `Place`, and the level of a via point or a seam or else NaN. Then the envelope's
    #: limits on the level.
    clearance: float
    via_height: float
    floor: float
    ceiling: float
    #: The cost of a metre that no height changes, that of a metre of ditch, and the ledger's rate of
    #: each of the `QUANTITIES`.
    metre_price: float
    ditch_rate: float
    rates: Annotated[Floats, np.dtype((float, len(QUANTITIES)))]
    #: What a m³ of spare soil is worth here. The prices of cut and fill include it.
    soil_value: float
    #: The height, the kind of structure, and for a metre the cost and the m³ of soil to spare.
    z: float
    kind: int
    cost: float
    surplus: float
    #: Its half of the cost of a change of structure beside it, and the price of a low point.
    ending: float
    low_point: float
    #: The offset of each side's foot, and how far its slope runs from there; negative in cut.
    feet: BothSides
    runs: BothSides
    #: The metres by which it comes too near barred ground.
    trespass: float


@routine
def row_before(table: Table[Station] | Table[Curve], count: int, station: float) -> int:
    """The last row but the very last whose station is at most this one, or else the first."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle].station <= station else (low, middle)
    return low


@formula
def shares(stations: Table[Station], count: int, i: int) -> tuple[float, float]:
    """The metres behind and ahead of it that a station stands for."""
    here = stations[i].station
    back = here - stations[max(i - 1, 0)].station
    ahead = stations[min(i + 1, count - 1)].station - here
    return back / 2, ahead / 2


@formula
def _hold(
    rules: Rules, stations: Table[Station], rows: tuple[int, int], station: float, height: float
) -> None:
    """Hold the nearest of some stations to a height that the road must have between two of them.

    The grade carries it there. Otherwise a climb would gain by passing its via point early or late.
    """
    first, last = rows
    if stations[first].station <= station <= stations[last].station:
        i = row_before(stations, last + 1, station)
        before, after = stations[i], stations[i + 1]
        grade = (after.z - before.z) / (after.station - before.station)
        grade = min(max(grade, -rules.loosest.fall), rules.loosest.rise)
        nearer = stations[i + int(2 * station > before.station + after.station)]
        nearer.via_height = height + grade * (nearer.station - station)


@routine
def place(
    curves: Table[Curve], count: int, rules: Rules, stations: Table[Station], first: int, last: int
) -> None:
    """Put the stations from ``first`` to ``last`` on the plan."""
    k = row_before(curves, count, stations[first].station)
    for i in range(first, last + 1):
        here = stations[i]
        while k + 2 < count and curves[k + 1].station <= here.station:
            k += 1
        pose, row, share = pose_at(curves, k, here.station)
        here.x, here.y = pose.x, pose.y
        here.ux, here.uy = pose.ux, pose.uy
        curve = curves[row]
        here.curvature = share / curve.radius if share > 0 else 0.0
        here.banking = share * curve.banking
        here.widening = share * curve.widening
        here.clear_offset = share * curve.clear_offset
        here.to_end = curves[count - 1].station - here.station
        before_pad = here.to_end - rules.route.pad_length
        here.pad = rules.route.pad * min(max(1 - before_pad / TAPER_LENGTH, 0.0), 1.0)
        # The outer two may hold a via point that lies beyond them.
        if first < i < last or min(here.station, here.to_end) < _AT_AN_END:
            here.via_height = math.nan
        for end in range(2):
            seam = rules.seams[end]
            inward = here.to_end if end else here.station
            if inward <= seam.held:
                level = rules.route.end_height if end else rules.route.start_height
                here.via_height = level + inward * (seam.grade + inward * seam.bend / 2)
    for via in rules.via:
        if not math.isnan(via.height):
            _hold(
                rules, stations, (first, last), passing(curves, count, via.x, via.y)[0], via.height
            )


@formula
def _eased(limit: float, loosest: float, strict: float, share: float) -> float:
    return max(limit - share * (loosest - strict), min(limit, strict))


@routine
def _tighten(
    loosest: GradeLimits, stations: Table[Station], found: Envelope, begin: float, end: float
) -> None:
    """Take in limits that hold between two stations, by the share of each link that lies there."""
    strict = grade_limits(found)
    if strict == loosest:
        return
    for i in range(row_before(stations, len(stations), begin), len(stations) - 1):
        here, onward = stations[i], stations[i + 1]
        if here.station >= end:
            break
        inside = max(min(onward.station, end) - max(here.station, begin), 0.0)
        share = inside / (onward.station - here.station)
        here.max_rise = _eased(here.max_rise, loosest.rise, strict.rise, share)
        here.max_fall = _eased(here.max_fall, loosest.fall, strict.fall, share)
        here.crest = _eased(here.crest, loosest.crest, strict.crest, share)
        here.sag = _eased(here.sag, loosest.sag, strict.sag, share)


@routine
def limit_grades(curves: Table[Curve], count: int, rules: Rules, stations: Table[Station]) -> None:
    """Set the limits on the grades between some stations."""
    for i in range(len(stations) - 1):
        here = stations[i]
        here.max_rise, here.max_fall, here.crest, here.sag = rules.loosest
    beyond = grade_reach(rules)
    around = around_curves(rules)
    station = max(stations[0].station - around, 0.0)
    last = stations[len(stations) - 1].station + around
    for n in range(max(row_before(curves, count, station), 1), count - 1):
        leaves = curves[n].station + curves[n].lead
        enters = leaves - curve_length(curves[n])
        if enters >= last:
            break
        found = envelope_on_plan(rules.profile, math.inf, abs(curves[n].radius), math.inf)
        _tighten(rules.loosest, stations, found, enters - around, leaves + around)
    while station < last:
        found = envelope_on_plan(rules.profile, station, math.inf, curves[count - 1].station)
        _tighten(rules.loosest, stations, found, station - beyond, found.until + beyond)
        station = found.until
    sustained = sustained_limit(rules.profile)[0]
    for i in range(len(stations) - 1):
        here = stations[i]
        here.max_rise = min(here.max_rise, sustained + here.spare_rise)
        here.max_fall = min(here.max_fall, sustained + here.spare_fall)


@routine
def share_out_climbs(rules: Rules, stations: Table[Station]) -> None:
    """Let the links of a whole road be steeper than the sustained grade, where others are flatter.

    What a length of road leaves unused of its climb is shared evenly among its links. Each takes the
    least share of any length that it lies in, so that a move need look no further than its own links.
    """
    grade, length = sustained_limit(rules.profile)
    count = len(stations)
    for i in range(count):
        stations[i].spare_rise = stations[i].spare_fall = 1.0
    if grade == math.inf:
        return
    last = 0
    risen = fallen = 0.0
    for first in range(count - 1):
        while last < count - 1 and stations[last].station - stations[first].station < length:
            climb, most = _link_climb(stations, last, grade)
            risen += min(climb, most)
            fallen += min(-climb, most)
            last += 1
        span = stations[last].station - stations[first].station
        if span < length:
            break
        for i in range(first, last):
            here = stations[i]
            here.spare_rise = min(here.spare_rise, grade - risen / span)
            here.spare_fall = min(here.spare_fall, grade - fallen / span)
        climb, most = _link_climb(stations, first, grade)
        risen -= min(climb, most)
        fallen -= min(-climb, most)


@formula
def _link_climb(stations: Table[Station], i: int, grade: float) -> tuple[float, float]:
    """The metres that the road climbs to the next station, and that it would at a grade."""
    here, onward = stations[i], stations[i + 1]
    return onward.z - here.z, grade * (onward.station - here.station)


@formula
def limit_height(rules: Rules, here: Station, stream: float) -> None:
    """Set the limits on the level of a surveyed station, where streams ask for a level ``stream``."""
    is_free = math.isnan(here.via_height)
    place = Place(
        station=here.station,
        radius=1 / abs(here.curvature) if here.curvature else math.inf,
        ground=here.ground,
        clearance=here.clearance,
        stream=stream,
        lowest=-math.inf if is_free else here.via_height,
        highest=math.inf if is_free else here.via_height,
        length=math.inf,
        passing=(here.passing[0], here.passing[1]),
    )
    found = envelope(rules.profile, place)
    here.floor, here.ceiling = found.floor.value, found.ceiling.value


@formula
def grade_share(rules: Rules, here: Station) -> float:
    """The share of the limits on the grade to the next station at which their spring begins."""
    return rules.stage.grade_share - (GRADE_STRETCH + here.pull) / rules.stage.stiffness


@routine
def learn_pulls(rules: Rules, stations: Table[Station], count: int) -> None:
    """Let each spring begin earlier where the grade is past its limit, and later where it is not.

    This is the method of multipliers (Hestenes 1969). Without it a road would gain by stretching the
    springs wherever length is dearer than usual, and the final profile would have to pay for that.
    """
    stage = rules.stage
    most = min(_MOST_STRETCH * stage.stiffness, _MOST_PULL)
    for i in range(count - 1):
        here = stations[i]
        onward = stations[i + 1]
        grade = (onward.z - here.z) / (onward.station - here.station)
        excess = max(grade / here.max_rise, -grade / here.max_fall) - stage.grade_share
        here.pull = min(max(here.pull + _PULL_LEARNING * stage.stiffness * excess, 0.0), most)


@formula
def _wet_share(water: Outline, rules: Rules, here: Station, back: float, ahead: float) -> float:
    half = rules.template.half_width + here.widening + here.pad
    distance = distance_to(water, here.x, here.y)
    if abs(distance) > half + max(back, ahead):
        return 1.0 if distance < 0 else 0.0
    count = int((back + ahead) / (_WATER_STEP * half)) + 1
    step = (back + ahead) / count
    wet = 0.0
    for k in range(count):
        along = (k + 0.5) * step - back
        x, y = here.x + along * here.ux, here.y + along * here.uy
        least = distance_to(water, x, y)
        if -step < least < half + step:
            for side in (-half, half):
                edge_x, edge_y = beside(x, y, here.ux, here.uy, side)
                least = min(least, distance_to(water, edge_x, edge_y))
        wet += min(max(0.5 - least / step, 0.0), 1.0)
    return wet / count


@formula
def _read_prices(
    around: Surroundings, rules: Rules, here: Station, back: float, ahead: float
) -> None:
    prices = around.prices
    half = rules.template.half_width
    if prices.values.shape[0] == prices.values.shape[1] == 2:  # they are the same everywhere
        bands = prices.values[0, 0]
        for n in range(len(here.rates)):
            here.rates[n] = bands[n]
        here.rock_depth = bands[ROCK_DEPTH]
        here.metre_price = bands[METRE_PRICE]
        return
    for n in range(len(here.rates)):
        here.rates[n] = 0.0 if n == AREA else sample(prices, here.x, here.y, n)
    here.rock_depth = sample(prices, here.x, here.y, ROCK_DEPTH)
    here.metre_price = 0.0
    for along in (-back / 2, ahead / 2):
        x, y = here.x + along * here.ux, here.y + along * here.uy
        here.metre_price += sample(prices, x, y, METRE_PRICE) / 2
        for side in (-half, half):
            edge_x, edge_y = beside(x, y, here.ux, here.uy, side)
            here.rates[AREA] += sample(prices, edge_x, edge_y, AREA) / 4
        # Any share of a cell without a clearance pulls the sample far below 0.
        clearance = sample(prices, x, y, CLEARANCE)
        if clearance > NO_CLEARANCE * 1e-6:
            here.clearance = clearance


@formula
def survey(around: Surroundings, rules: Rules, here: Station, back: float, ahead: float) -> None:
    """Fill in what no height changes, for a station that stands for ``back + ahead`` metres."""
    here.ground = sample(around.ground, here.x, here.y, 0)
    here.clearance = -math.inf
    _read_prices(around, rules, here, back, ahead)
    here.ditch_rate = sample(around.local, here.x, here.y, DITCH_RATE)
    here.rates[STRIPPED] += sample(around.local, here.x, here.y, BANK_RATE)
    if rules.template.tilt != 0:
        dx, dy = -SLOPE_ARM * here.uy, SLOPE_ARM * here.ux
        rise = sample(around.ground, here.x + dx, here.y + dy, 0)
        rise -= sample(around.ground, here.x - dx, here.y - dy, 0)
        here.uphill = min(max(rise / (2 * SLOPE_ARM * FULL_TILT), -1.0), 1.0)
    least = -_MOST_SOIL_SHARE * here.rates[FILL]
    most = _MOST_SOIL_SHARE * here.rates[CUT] / rules.prices.soil_factor
    here.soil_value = min(max(here.soil_value, least), most)
    here.rates[CUT] -= rules.prices.soil_factor * here.soil_value
    here.rates[IN_ROCK] -= (rules.prices.rock_factor - rules.prices.soil_factor) * here.soil_value
    here.rates[FILL] += here.soil_value
    here.metre_price += rules.running.metre
    here.water = _wet_share(around.water, rules, here, back, ahead)
    if here.water > 0:
        here.clearance = max(here.clearance, deck_room(rules.route, here.x, here.y))
