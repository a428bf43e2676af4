"""The best heights and structures for a window of stations.

The limits on grade and vertical curvature are stiff springs rather than walls. A window with fixed
ends then still feels what a metre of length is worth on a long climb at the limit.
"""

import math
from typing import NamedTuple

from roadopt._jit import formula, routine
from roadopt._records import Table
from roadopt.costs.road.structures import EARTH, NOTHING, choose_structures, opening_price
from roadopt.geometry.ground.rasters import Raster
from roadopt.solvers.road.alignment.newton import Springs, minimise
from roadopt.solvers.road.alignment.pricing import Window, build, onset_spring, price
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.stations import GRADE_STRETCH, Station, grade_share, shares

_MOVE_STEPS = 4  # Newton steps in each round of fitting a move
_ROAD_STEPS = 25  # and in each round of fitting a whole road
_BACKTRACK = 0.3  # a round that makes things worse is tried again this much shorter
_BACKTRACKS = 3  # at most this many times for a whole road,
_MOVE_BACKTRACKS = 2  # and for a move
_DISTRUST = 4.0  # times the second derivative that would have foretold the cost of a failed step
_LEAST_STEP = 0.01  # m, below which a step tells nothing of it
_HOPED_GAIN = 1.5  # fitting goes on only if this multiple of its last gain would get the move taken
_HOPED_FORECAST = 1.2  # and so would this multiple of the gain that Newton's method forecasts
_LEVEL_GRADE = 0.01  # the cost of a grade is rounded off within this of level
_LOW_POINT_GRADE = (
    0.01  # the price of a low point is paid as the grade turns from minus this to this
)
_DAMPING = 1e-3  # metres of typical road for each m² of a step in height, which keeps it finite


class Extent(NamedTuple):
    """A window has ``size`` stations, and those from ``low`` up to ``high`` may change."""

    size: int
    low: int
    high: int


@routine
def stretch_cost(rules: Rules, stations: Table[Station], first: int, last: int) -> float:
    """The cost from one station to another, with the springs and the structures that begin there."""
    stage = rules.stage
    running = rules.running
    total = 0.0
    grade = 0.0
    span = 0.0
    softness = math.sqrt(stage.grade_spring) / stage.stiffness
    if stations[first].station == 0:
        total += opening_price(rules.structures, NOTHING, stations[first].kind)
    for i in range(first, last):
        here = stations[i]
        onward = stations[i + 1]
        before = grade
        span_before = span
        span = onward.station - here.station
        grade = (onward.z - here.z) / span
        share = grade_share(rules, here)
        excess = max(grade - share * here.max_rise, -grade - share * here.max_fall, 0.0)
        per_metre = (here.cost + onward.cost) / 2 + stage.grade_spring * excess * excess
        # What the spring costs at the limit itself is given back.
        limit = (here.max_rise if grade > 0 else here.max_fall) * softness
        per_metre -= here.pull * (here.pull + 2 * GRADE_STRETCH) * limit * limit
        signed = (running.grade_square * grade + running.uphill) * grade
        per_metre += running.steepness * abs(grade) + signed
        total += span * per_metre + opening_price(rules.structures, here.kind, onward.kind)
        total += (here.ending + onward.ending) * (here.kind != onward.kind)
        for side in range(2):
            starts_wall = onward.runs[side] == 0 and here.runs[side] != 0 and onward.kind == EARTH
            total += running.wall_start * starts_wall
        if i > first:
            length = (span + span_before) / 2
            bend = (grade - before) / length
            off = max(here.floor - here.z, here.z - here.ceiling, 0.0)
            over = max(bend - here.sag, -bend - here.crest, 0.0)
            bending = stage.bend_spring * over**2 + stage.smoothing * bend**2
            total += length * (bending + stage.height_spring * off**2)
            if grade > max(before, -_LOW_POINT_GRADE) and before < _LOW_POINT_GRADE:
                turned = min(grade, _LOW_POINT_GRADE) - max(before, -_LOW_POINT_GRADE)
                price = here.low_point if here.kind == EARTH else running.low_on_structure
                total += price * turned / (2 * _LOW_POINT_GRADE)
    return total


@routine
def rise_and_fall(stations: Table[Station], first: int, last: int) -> float:
    """The metres climbed and descended from one station to another."""
    total = 0.0
    for i in range(first, last):
        total += abs(stations[i + 1].z - stations[i].z)
    return total


@routine
def _reprice(ground: Raster, rules: Rules, window: Window, extent: Extent, choose: bool) -> float:
    """The window's cost at its present heights, with the cheapest structures or with those it has."""
    stations = window.stations
    count, low, high = extent
    all_earth = True
    for i in range(low, high):
        price(ground, rules, window, i)
        window.kinds[i] = stations[i].kind
        choose |= window.options[i, stations[i].kind].cost == math.inf
        for kind in range(EARTH + 1, len(rules.structures)):
            all_earth &= (
                stations[i].kind == EARTH
                and window.options[i, EARTH].cost <= window.options[i, kind].cost
            )
    if choose and not all_earth:
        before = stations[low - 1].kind if low else NOTHING
        after = stations[high].kind if high < count else NOTHING
        neighbours = before, after
        choose_structures(
            rules.structures, window.options, window.lengths, (low, high), neighbours, window.kinds
        )
    for i in range(low, high):
        build(rules, window, i, window.kinds[i])
    return stretch_cost(rules, stations, 0, count - 1)


@routine
def _describe(rules: Rules, window: Window, count: int, low: int, high: int) -> None:
    """Describe the cost near the present heights for `minimise`."""
    stations = window.stations
    running = rules.running
    for i in range(count - 1):
        row = window.rows[i]
        row.grade = (stations[i + 1].z - stations[i].z) * row.per_metre
        rounded = math.sqrt(row.grade**2 + _LEVEL_GRADE**2)
        row.link_second = running.steepness / rounded + 2 * running.grade_square
        row.link_first = row.link_second * row.grade + running.uphill
    for i in range(low, high):
        here = stations[i]
        section = window.sections[i]
        row = window.rows[i]
        cost = window.costs[i, here.kind]
        structure = rules.structures[here.kind]
        row.start = here.z
        row.start_cost = row.length * here.cost
        row.first = row.length * cost.first
        row.second = row.length * (cost.second + _DAMPING * rules.stage.unit)
        row.floor = here.floor - here.z
        row.ceiling = here.ceiling - here.z
        row.upper_onset = section.fill_onset - here.z
        row.lower_onset = section.cut_onset - here.z
        row.upper_spring = 0.0
        row.lower_spring = 0.0
        if section.fill_onset < math.inf and (structure.keeps_fill or section.on_banks):
            spring = onset_spring(rules, section.fill_jumps, -row.upper_onset)
            row.upper_spring = row.length * (1 - here.wet) * spring
        if section.cut_onset > -math.inf and structure.keeps_cut:
            row.lower_spring = row.length * onset_spring(rules, section.cut_jumps, row.lower_onset)


@formula
def _distrust(window: Window, low: int, high: int) -> None:
    """Hold back the stations whose step cost more than their derivatives foretold."""
    for i in range(low, high):
        here = window.stations[i]
        row = window.rows[i]
        step = here.z - row.start
        foretold = row.start_cost + step * (row.first + step * row.second / 2)
        missed = max(row.length * here.cost - foretold, 0.0)
        row.second += _DISTRUST * 2 * missed / (step * step + _LEAST_STEP**2)


@formula
def _other_structures(rules: Rules, window: Window, extent: Extent) -> float:
    """The most that a window could gain by other structures at its present heights."""
    total = 0.0
    for i in range(extent.low, extent.high):
        kind = window.stations[i].kind
        cheapest = own = window.options[i, kind].cost
        for other in range(len(rules.structures)):
            cheapest = min(cheapest, window.options[i, other].cost)
        total += own - cheapest
        if i > 0:
            opened = opening_price(rules.structures, window.stations[i - 1].kind, kind)
            if window.stations[i - 1].kind != kind:
                opened += window.stations[i - 1].ending + window.stations[i].ending
            total += opened * (window.stations[i].wet == 0)
    return total


@routine
def fit_heights(
    ground: Raster,
    rules: Rules,
    window: Window,
    extent: Extent,
    rounds: int,
    goal: float,
    tolerance: float,
) -> float:
    """Improve heights and structures, and return the window's cost. The road's ends keep their heights.

    It gives up when a round gains less than ``tolerance``. If ``goal`` is out of reach, it returns any
    greater cost and leaves the window unfit for use.
    """
    stations = window.stations
    rows = window.rows
    stage = rules.stage
    count = extent.size
    first, last = max(extent.low, 1), min(extent.high, count - 1)
    springs = Springs(
        2 * stage.grade_spring, 2 * stage.bend_spring, 2 * stage.height_spring, 2 * stage.smoothing
    )
    for i in range(count):
        row = rows[i]
        back, ahead = shares(stations, count, i)
        row.per_metre = 1 / (2 * ahead + 1e-12)
        row.length = back + ahead
        window.lengths[i] = back + ahead
        share = grade_share(rules, stations[i])
        row.max_rise, row.max_fall = share * stations[i].max_rise, share * stations[i].max_fall
        row.crest, row.sag = stations[i].crest, stations[i].sag
    # The first step is taken with the structures that were there, which new heights may yet suit.
    cost = _reprice(ground, rules, window, extent, rounds == 0)
    for _ in range(rounds):
        _describe(rules, window, count, first, last)
        steps = _MOVE_STEPS if goal < math.inf else _ROAD_STEPS
        needed = (cost - _other_structures(rules, window, extent) - goal) / _HOPED_FORECAST
        forecast = minimise(rows, count, first, last, springs, steps, tolerance / 2, needed)
        if forecast < needed:
            break
        previous = cost
        share = 1.0
        most = _BACKTRACKS if goal == math.inf else _MOVE_BACKTRACKS
        for attempt in range(most + 1):
            share = share if attempt < most else 0.0
            if 2 * share * forecast < needed:  # the cost falls fastest where a step begins
                return math.inf
            for i in range(first, last):
                stations[i].z = rows[i].start + share * rows[i].step
            cost = _reprice(ground, rules, window, extent, rounds > 0)
            if cost <= previous + tolerance or share == 0:
                break
            if goal == math.inf and attempt == 0:
                # A kink at a few stations must not hold back a whole road.
                _distrust(window, first, last)
                minimise(rows, count, first, last, springs, steps, tolerance / 2, needed)
            else:
                share *= _BACKTRACK
        gain = previous - cost
        stalled = share == 0 or (gain < tolerance and share == 1)
        if stalled or cost - _HOPED_GAIN * gain / share > goal:
            break
    return cost
