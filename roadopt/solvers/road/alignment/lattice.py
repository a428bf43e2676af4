"""The search for one corridor, over position, heading and height.

It is an A* search in the manner of Dolgov and others (2008): labels keep their exact position,
heading and height, and only the cheapest in each cell, heading class and height class goes on. Steps
are arcs no tighter than the least radius, at legal grades, so hairpins appear where they fit. The
least-cost surface of the grid search guides it.
"""

import math
from typing import NamedTuple

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, hot, prefetch, routine, uniform, wide
from roadopt._records import Record, Single, SmallInt, Table
from roadopt.costs.road.nearby import buildings_in, crosses_blocked
from roadopt.costs.road.structures import BRIDGE, metre_price
from roadopt.geometry.ground.rasters import Raster, sample
from roadopt.geometry.road.elements import Tangent, beside, rotated, short_arc
from roadopt.geometry.road.envelope import (
    GradeLimits,
    envelope_on_plan,
    grade_limits,
    steepest,
    sustained_limit,
)
from roadopt.geometry.road.sides import AREA, CUT
from roadopt.routing.buckets import Queue, floor_key, is_full, pop, push
from roadopt.routing.path.surface import DONE, FULL, PAUSED
from roadopt.solvers.road.alignment.hillside import ROWS_A_SLOPE, Hillside, offset_cost, slope_row
from roadopt.solvers.road.alignment.outlines import closest_approach, distance_to
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.surroundings import METRE_PRICE, Surroundings

HEADINGS = 24  # classes of a cell's labels by heading
LEVELS = 5  # and by height
GROUP = 3  # heading classes that share their beams
NO_LABEL = 0  # the first row of the labels is left empty
_DEEP, _LEVEL, _HIGH = range(3)
# in place of a key
_UNUSED = 0.0
_EXPANDED = -1.0
_BATCH = 50_000
_GENTLE = 0.55  # a turn of less than this share of the sharpest
_CORRIDOR_ACCIDENTS = 0.25  # share of a curve's accidents that is paid for each change of curvature
_STEP_GRADE = 0.995  # share of the limit on the grade that a step may use
_MOST_SPARE = 0.008  # m of climb that a path may save up, for each metre of the sustained length
_TURN_JITTER = 0.4  # share by which gentle turns vary at random, so that paths spread out
_DISTINCT_GRADE = 0.2  # the steepest grades are tried too if they differ by this share of the limit
_PROBE_ARM = 1 / 12  # share of a step to each side at which the cross slope is measured
# Annealing will fit a road to the ground far better than these steps can. Unless they are forgiven
# that, rough ground seems up to twice as dear as it is, and the corridors shun it.
_SIDEWAYS_PLAY = 0.1  # share of a step by which it may shift for free, to fit a hillside
_LEVEL_PLAY = 0.01  # and by which it may rise or sink
_NEAR_LEVEL = 0.3  # a path is on the ground within this share of one step's climb
_FAR_LEVEL = 1.5  # and is deep or high beyond this many steps' climb
_RETURN_SHARE = 1 / 6  # share of its present cost that a path off the ground pays to get back
_RETURN_STEPS = 12.0  # for at most this many steps
_BERTH = 1.3  # half widths of the road within which barred ground costs extra
_BERTH_PRICE = 3.0  # metres of typical road for each half width too near
_SWATH = 1.5  # half widths of the road within which a path takes a building
_BLOCKED_PRICE = 5000.0  # metres of typical road
_WINDING_MEMORY = 0.97  # a path's recent turning fades by this factor at each step
_LOOPING_TURN = 2.5  # radians of recent turning from which a path is tested for a loop
_LOOP_STEPS = 80  # it is compared with this many of its earlier steps
_LOOP_DISTANCE = 0.75  # and must stay this share of a step away from them
_ARRIVAL_STEPS = 1.7  # the goal is aimed for from this many steps away
_ARRIVAL_ANGLE = 1.0  # if it is within this many radians of the heading
_ARRIVAL_HEADING = 0.1  # radians by which a fixed heading at the goal may be missed for free
_ARRIVAL_PRICE = 3.0  # metres of typical road, for each metre of length that an arrival lacks
_ARRIVAL_SQUARE_PRICE = 10.0  # and this many more for each step's length that it lacks


class Label(Record):
    """The end of a path. Its position counts from the grid's corner."""

    #: Its row in `Lattice.places`.
    place: SmallInt
    cost: Single
    x: Single
    y: Single
    z: Single
    heading: Single
    #: The grade and the turn of its last step, and its recent net turning.
    grade: Single
    turn: Single
    winding: Single
    #: The radius whose limit on the grade still holds, and for how many more metres.
    held_radius: Single
    held: Single
    #: The metres by which it has lately climbed or fallen less than the sustained grade allows.
    spare: Single
    parent: SmallInt


class Place(Record):
    """A cell, a heading class and a height class: the key and the row of its label.

    Most steps are turned down by the key alone. This table is kept small so that they seldom wait
    for memory.
    """

    key: Single
    label: SmallInt


class Goal(Record):
    """Where a search ends; height and heading are NaN where free. Also its best arrival so far."""

    x: float
    y: float
    z: float
    heading: float
    cost: float = math.inf
    label: int = NO_LABEL
    #: The last row of the labels that is in use.
    last_label: int = NO_LABEL


class Sounding(Record):
    """The hillside at a point of a step."""

    best_height: float
    row: int
    #: The price of earthwork there, over the typical one.
    price_factor: float


class Lattice(NamedTuple):
    """One search."""

    left: float
    top: float
    cell: float
    #: Numbers the cells that may be used, and is -1 elsewhere.
    slots: Ints
    places: Table[Place]
    #: In the order in which they were made.
    labels: Table[Label]
    #: How many more labels each cell may expand, by group of headings and of heights.
    beams: Ints
    #: An estimate of the cost to go.
    guide: Raster
    step: float
    #: The turns that a step may take, the sharpest last.
    turns: Floats
    #: Whether this search runs from the end to the start.
    backward: bool
    #: The least length that two reverse curves need beyond their arcs.
    reverse_room: float
    #: The metres on both sides of a curve, together, in which its limit on the grade holds.
    curve_margins: float
    #: The search goes on until its paths are this share dearer than the best one to the goal.
    overshoot: float
    goal: Goal
    soundings: Table[Sounding]
    rng: Ints


@formula
def _limits(rules: Rules, lattice: Lattice, radius: float, spare: float) -> GradeLimits:
    """The limits in the direction of a search.

    A path has no stations, so it is far from both ends. It may exceed the sustained grade only by
    the ``spare`` metres.
    """
    found = envelope_on_plan(rules.profile, math.inf, radius, math.inf)
    rise, fall, crest, sag = grade_limits(found)
    sustained = sustained_limit(rules.profile)[0] + spare / lattice.step
    rise, fall = min(rise, sustained), min(fall, sustained)
    if lattice.backward:
        rise, fall = fall, rise
    return GradeLimits(rise, fall, crest, sag)


@routine
def _obstacles(around: Surroundings, rules: Rules, chord: Tangent) -> float:
    """What barred ground and water add to a straight piece; infinite if it enters barred ground."""
    half = rules.template.half_width
    x, y, ux, uy, length = chord
    cost = 0.0
    away = distance_to(around.barred, x, y)
    if away < length + 2 * half:
        least = closest_approach(around.barred, chord, half / 2)
        # An end that lies by barred ground may be left, as long as the path comes hardly nearer.
        if least < min(half / 2, 0.9 * away):
            return math.inf
        cost += _BERTH_PRICE * rules.stage.unit * length * max(_BERTH - least / half, 0.0)
    shore = distance_to(around.water, x, y)
    bank = half / 4
    if shore < length and closest_approach(around.water, chord, bank) < bank:
        bridge = rules.structures[BRIDGE]
        deck = metre_price(bridge, 2 * half, 0.0)
        if distance_to(around.water, x + length * ux / 2, y + length * uy / 2) < 0:
            cost += deck * length
        if shore >= bank:  # a bridge begins here, and is hardly shorter than the road is wide
            cost += bridge.fixed_price + deck * min(length, 1.5 * half)
    return cost


@routine
def _site_cost(around: Surroundings, rules: Rules, chord: Tangent) -> float:
    """What a straight piece pays for buildings, and for a line that it cannot cross so near an end."""
    cost = buildings_in(around.buildings, chord, _SWATH * rules.template.half_width)
    return cost + _BLOCKED_PRICE * rules.stage.unit * crosses_blocked(around.lines, chord)


@formula
def _walk(
    around: Surroundings,
    rules: Rules,
    hillside: Hillside,
    soundings: Table[Sounding],
    start: Tangent,
    turn: float,
    clear: bool,
) -> tuple[float, float, float]:
    """Follow an arc and fill in its soundings: its end, and its cost apart from earthworks."""
    x, y, ux, uy, length = start
    half = rules.template.half_width
    chord, cos, sin = short_arc(turn / len(soundings))
    chord = chord * length / len(soundings)
    arm = max(half, _PROBE_ARM * length)
    cost = length * rules.running.metre
    for k in range(len(soundings)):
        ux, uy = rotated(ux, uy, cos, sin)
        if not clear:
            cost += _obstacles(around, rules, Tangent(x, y, ux, uy, chord))
        if len(around.lines.segments) + len(around.buildings.segments):
            cost += _site_cost(around, rules, Tangent(x, y, ux, uy, chord))
        x, y = x + chord * ux, y + chord * uy
        ux, uy = rotated(ux, uy, cos, sin)
        left_x, left_y = beside(x, y, ux, uy, arm)
        right_x, right_y = beside(x, y, ux, uy, -arm)
        left = sample(around.ground, left_x, left_y, 0)
        right = sample(around.ground, right_x, right_y, 0)
        sounding = soundings[k]
        row = slope_row((left - right) / (2 * arm))
        sounding.best_height = (left + right) / 2 + hillside.best[row]
        sounding.row = row
        sounding.price_factor = 1.0
        cost += chord * sample(hillside.obstacles, x, y, 0)
        if around.prices.values.shape[1] > 2:
            land = 2 * half * sample(around.prices, x, y, AREA)
            cost += chord * (land + sample(around.prices, x, y, METRE_PRICE))
            cut_price = sample(around.prices, x, y, CUT)
            sounding.price_factor = (cut_price + 1) / (hillside.cut_price + 1)
    return x, y, cost


@formula
def _earthworks(hillside: Hillside, lattice: Lattice, z: float, rise: float) -> float:
    """Mean cost per metre of the step that was last walked, from the height ``z``."""
    total = 0.0
    share = 1 / len(lattice.soundings)
    for k in range(len(lattice.soundings)):
        sounding = lattice.soundings[k]
        offset = z + rise * (k + 1) * share - sounding.best_height
        play = lattice.step * (_LEVEL_PLAY + _SIDEWAYS_PLAY * sounding.row / ROWS_A_SLOPE)
        offset -= min(max(offset, -play), play)
        total += offset_cost(hillside, sounding.row, offset) * sounding.price_factor
    return total * share


@formula
def _loops(rules: Rules, lattice: Lattice, label: Label) -> bool:
    """Whether the last step of a path comes back to an earlier part of it."""
    near = _LOOP_DISTANCE * lattice.step + 2 * rules.template.half_width
    earlier = label
    for back in range(_LOOP_STEPS):
        if earlier.parent == NO_LABEL:
            break
        earlier = lattice.labels[earlier.parent]
        if back > 1 and (earlier.x - label.x) ** 2 + (earlier.y - label.y) ** 2 < near * near:
            return True
    return False


@formula
def _wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@routine
def _arrive(
    around: Surroundings,
    rules: Rules,
    hillside: Hillside,
    lattice: Lattice,
    index: int,
    pose: Tangent,
) -> None:
    """Try to end a path with one arc to the goal. What it still lacks is charged for."""
    label = lattice.labels[index]
    goal = lattice.goal
    radius = rules.criteria.min_radius
    angle = _wrapped(math.atan2(goal.y - pose.y, goal.x - pose.x) - label.heading)
    if abs(angle) > _ARRIVAL_ANGLE:
        return
    length = (math.hypot(goal.x - pose.x, goal.y - pose.y) + 1e-6) / short_arc(2 * angle)[0]
    start = Tangent(pose.x, pose.y, pose.ux, pose.uy, length)
    cost = _walk(around, rules, hillside, lattice.soundings, start, 2 * angle, False)[2]
    best_height = lattice.soundings[len(lattice.soundings) - 1].best_height
    wanted = (best_height if math.isnan(goal.z) else goal.z) - label.z
    loosest = _limits(rules, lattice, math.inf, 0.0)
    rise = min(max(wanted, -loosest.fall * length), loosest.rise * length)
    cost += label.cost + length * _earthworks(hillside, lattice, label.z, rise)
    lacking = max(2 * abs(angle) * radius - length, 0.0)
    if not math.isnan(goal.heading):
        off = abs(_wrapped(label.heading + 2 * angle - goal.heading))
        lacking += max(off - _ARRIVAL_HEADING, 0.0) * (radius + lattice.step)
    if not math.isnan(goal.z):
        lacking += abs(wanted - rise) / steepest(loosest, wanted)
    price = _ARRIVAL_PRICE + _ARRIVAL_SQUARE_PRICE * lacking / lattice.step
    cost += lacking * (price * rules.stage.unit + 2 * offset_cost(hillside, 0, rise - wanted))
    if cost < goal.cost:
        goal.cost = cost
        goal.label = index


@formula
def _beam_of(level: int) -> int:
    return _DEEP if level == 0 else _HIGH if level == LEVELS - 1 else _LEVEL


@formula
def offer(lattice: Lattice, queue: Queue, place: int, key: float) -> int:
    """Queue a place under a key, and return the row of the label that is to be filled in."""
    own = lattice.places[place]
    if own.label == NO_LABEL:
        lattice.goal.last_label += 1
        own.label = lattice.goal.last_label
        lattice.labels[own.label].place = place
    own.key = key
    push(queue, place, key)
    return int(own.label)


@formula
def _take_step(
    around: Surroundings,
    rules: Rules,
    hillside: Hillside,
    lattice: Lattice,
    queue: Queue,
    index: int,
    pose: Tangent,
    turn: float,
    clear: bool,
) -> None:
    """Offer the labels that one turn leads to: at the best grade, and at the steepest each way."""
    label = lattice.labels[index]
    step = lattice.step
    chord, cos, sin = short_arc(turn)
    dx, dy = rotated(pose.ux, pose.uy, step * chord * cos, step * chord * sin)
    row = (lattice.top - pose.y - dy) / lattice.cell
    column = (pose.x + dx - lattice.left) / lattice.cell
    if not (0 <= row < lattice.slots.shape[0] and 0 <= column < lattice.slots.shape[1]):
        return
    slot = lattice.slots[int(row), int(column)]
    heading = label.heading + turn
    if slot < 0:
        return
    # A hundred full turns keep the number positive, so that it is rounded down.
    place = slot * HEADINGS + int((heading / math.tau + 100.5) * HEADINGS) % HEADINGS
    beams = lattice.beams[place // GROUP]
    if beams[_DEEP] + beams[_LEVEL] + beams[_HIGH] == 0:
        return
    prefetch(lattice.places, place * LEVELS + LEVELS // 2)
    x, y, cost = _walk(around, rules, hillside, lattice.soundings, pose, turn, clear)
    if cost == math.inf:
        return
    accidents = _CORRIDOR_ACCIDENTS * rules.accidents.by_curvature / step
    cost += abs(turn) * rules.running.radian
    cost += abs(turn - label.turn) * (rules.stage.curve_fee + accidents)
    loosest = _limits(rules, lattice, math.inf, 0.0)
    most = max(loosest.rise, loosest.fall)
    radius = step / abs(turn) if turn else math.inf
    held = lattice.curve_margins
    if label.held > step / 2 and label.held_radius < radius:
        radius = 1.0 * label.held_radius
        held = label.held - step
    limits = _limits(rules, lattice, radius, 1.0 * label.spare)
    sustained, sustained_length = sustained_limit(rules.profile)
    low, high = -limits.fall, limits.rise
    if label.parent != NO_LABEL:
        bend = min(limits.crest, limits.sag) * step
        low, high = min(max(low, label.grade - bend), high), max(min(high, label.grade + bend), low)
    steepest_step = _STEP_GRADE * max(limits.rise, limits.fall, most)
    low, high = max(low, -steepest_step), min(high, steepest_step)
    to_go = sample(lattice.guide, x, y, 0)
    z = float(label.z)
    best_height = lattice.soundings[len(lattice.soundings) - 1].best_height
    best_grade = min(max((best_height - z) / step, low), high)
    tier = 1 / (most * step)
    for option in range(3):
        grade = best_grade if option == 0 else low if option == 1 else high
        if option and abs(grade - best_grade) < _DISTINCT_GRADE * most:
            continue
        height = z + grade * step
        offset = height - best_height
        away = int(abs(offset) * tier > _NEAR_LEVEL) + int(abs(offset) * tier > _FAR_LEVEL)
        level = LEVELS // 2 + (away if offset > 0 else -away)
        held_by = lattice.places[place * LEVELS + level]
        if beams[_beam_of(level)] == 0 or held_by.key == _EXPANDED:
            continue
        total = label.cost + cost + step * _earthworks(hillside, lattice, z, grade * step)
        climb = 0.0 if math.isnan(lattice.goal.z) else lattice.goal.z - height
        climbing = max(climb / loosest.rise, -climb / loosest.fall) * rules.running.metre
        back = offset_cost(hillside, 0, offset) * min(abs(offset) / most, _RETURN_STEPS * step)
        key = total + max(to_go, climbing) + _RETURN_SHARE * back + 1e-3
        if held_by.key == _UNUSED or key < held_by.key:
            child = lattice.labels[offer(lattice, queue, place * LEVELS + level, key)]
            child.cost = total
            child.z = height
            child.heading = heading
            child.x, child.y = x - lattice.left, y - lattice.top
            child.grade = grade
            child.turn = turn
            child.winding = _WINDING_MEMORY * label.winding + turn
            child.held_radius = radius
            child.held = held
            spare = label.spare + (min(sustained, 1.0) - abs(grade)) * step
            child.spare = min(spare, _MOST_SPARE * sustained_length)
            child.parent = index


@hot
def expand(
    around: Surroundings, rules: Rules, hillside: Hillside, lattice: Lattice, queue: Queue
) -> int:
    """Expand a batch of labels, cheapest first."""
    step = lattice.step
    goal = lattice.goal
    sharpest = lattice.turns[-1]
    for _ in range(_BATCH):
        if is_full(queue):
            return FULL
        place = pop(queue)
        if place < 0 or floor_key(queue) > goal.cost * (1 + lattice.overshoot):
            return DONE
        own = lattice.places[place]
        if own.key <= _UNUSED:
            continue
        own.key = _EXPANDED
        index = wide(own.label)
        label = lattice.labels[index]
        if abs(label.winding) > _LOOPING_TURN and _loops(rules, lattice, label):
            own.key = _UNUSED
            label.cost = math.inf
            continue
        if label.parent != NO_LABEL:
            group = place // (LEVELS * GROUP)
            beam = _beam_of(place % LEVELS)
            if lattice.beams[group, beam] == 0:
                continue
            lattice.beams[group, beam] -= 1
        x, y = lattice.left + label.x, lattice.top + label.y
        heading = 1.0 * label.heading
        pose = Tangent(x, y, math.cos(heading), math.sin(heading), step)
        if (goal.x - x) ** 2 + (goal.y - y) ** 2 < (_ARRIVAL_STEPS * step) ** 2:
            _arrive(around, rules, hillside, lattice, index, pose)
        nearest = min(distance_to(around.barred, x, y), distance_to(around.water, x, y))
        clear = nearest > step + 2 * rules.template.half_width
        for choice in lattice.turns:
            turn = choice
            if abs(choice) < _GENTLE * sharpest:
                turn *= 1 + _TURN_JITTER * (2 * uniform(lattice.rng) - 1)
            arcs = (abs(turn) + abs(label.turn)) * rules.criteria.min_radius
            if turn * label.turn >= 0 or arcs + 2 * lattice.reverse_room <= 2 * step:
                _take_step(around, rules, hillside, lattice, queue, index, pose, turn, clear)
    return PAUSED
