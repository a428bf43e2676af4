"""The search for one corridor, over position, heading and height.

It is an A* search in the manner of Dolgov and others (2008): states keep their exact position,
heading and height, and only the cheapest in each cell, heading class and height class goes on. Steps
are arcs no tighter than the least radius, at legal grades, so hairpins appear where they fit. The
least-cost surface of the grid search guides it.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot, inline, uniform
from roadopt.routing.buckets import Queue, floor_key, is_full, pop, push
from roadopt.routing.surface import DONE, FULL, PAUSED
from roadopt.solvers.alignment.field import (
    AREA_PRICE,
    CUT_PRICE,
    METRE_PRICE,
    Field,
    Layers,
    sample,
)
from roadopt.solvers.alignment.hillside import Hillside, offset_cost, slope_row
from roadopt.solvers.alignment.outlines import closest_approach, distance_to
from roadopt.solvers.alignment.rules import Rules

HEADINGS, LEVELS = 24, 5
GROUP = 3  # heading classes that share a beam
# A label: its key (0 while unused, negative once expanded), cost, position from the grid's corner,
# height, heading, last grade, last turn, recent net turning, and the label before it.
KEY, COST, X, Y, Z, HEADING, GRADE, TURN, WIND, PARENT = range(10)
_BEAM_OF = np.array([0, 1, 1, 1, 2])  # deep in cut, near the ground, high above it
_BATCH = 50_000


class Lattice(NamedTuple):
    """One search. ``slots`` numbers the cells that may be used, and is -1 elsewhere.

    ``beams`` says how many more labels each cell may expand, by group of headings and of heights.
    ``guide`` has two layers: an estimate of the cost to go, and a factor on the cost of a metre.
    ``goal`` is x, y, height and heading (NaN where free), and ``arrival`` the best cost and label.
    """

    left: float
    top: float
    cell: float
    slots: Ints
    labels: Floats
    beams: Ints
    guide: Layers
    step: float
    play: float
    turns: Floats
    goal: tuple[float, float, float, float]
    arrival: Floats
    rng: Ints


@hot
def _obstacles(
    field: Field, rules: Rules, x: float, y: float, ux: float, uy: float, length: float
) -> float:
    """What barred ground and water add to a straight piece; infinite if it enters barred ground."""
    half, cost = rules.offsets[1], 0.0
    if distance_to(field.barred, x, y) < length + 2 * half:
        least = closest_approach(field.barred, x, y, ux, uy, length, half / 2)
        if least < min(half / 2, 0.9 * distance_to(field.barred, x, y)):
            return np.inf
        cost += 3 * rules.unit * length * max(1.3 - least / half, 0.0)
    wet = distance_to(field.water, x, y)
    if wet < length and closest_approach(field.water, x, y, ux, uy, length, half / 4) < half / 4:
        if distance_to(field.water, x + length * ux / 2, y + length * uy / 2) < 0:
            cost += rules.deck * length
        if wet >= half / 4:
            cost += rules.opening + rules.deck * min(length, 1.5 * half)
    return cost


@inline
def _walk(
    field: Field,
    rules: Rules,
    hillside: Hillside,
    pose: tuple[float, float, float, float],
    turn: float,
    length: float,
    probes: Floats,
    clear: bool,
) -> tuple[float, float, float]:
    """Follow an arc: its end and its cost apart from earthworks.

    Each row of ``probes`` receives the cheapest height, the hillside's row and a price factor.
    """
    x, y, ux, uy = pose
    parts = len(probes)
    half = turn / (2 * parts)
    cos, sin = 1 - half * half / 2 + half**4 / 24, half - half**3 / 6
    chord, arm = length / parts * (1 - half * half / 6), max(rules.offsets[1], length / 12)
    cost = length * rules.metre
    for k in range(parts):
        ux, uy = ux * cos - uy * sin, uy * cos + ux * sin
        if not clear:
            cost += _obstacles(field, rules, x, y, ux, uy, chord)
        x, y = x + chord * ux, y + chord * uy
        ux, uy = ux * cos - uy * sin, uy * cos + ux * sin
        left = sample(field.ground, x - arm * uy, y + arm * ux, 0)
        right = sample(field.ground, x + arm * uy, y - arm * ux, 0)
        row = slope_row((left - right) / (2 * arm))
        probes[k, 0], probes[k, 1], probes[k, 2] = (left + right) / 2 + hillside.best[row], row, 1.0
        if field.prices.values.shape[1] > 2:
            area = 2 * rules.offsets[1] * sample(field.prices, x, y, AREA_PRICE)
            cost += chord * (area + sample(field.prices, x, y, METRE_PRICE))
            probes[k, 2] = (sample(field.prices, x, y, CUT_PRICE) + 1) / (hillside.cut_price + 1)
    return x, y, cost


@inline
def _earthworks(hillside: Hillside, probes: Floats, z: float, rise: float, play: float) -> float:
    """Mean cost per metre of a step that starts at ``z``, forgiving ``play`` for each hillside row."""
    total, share = 0.0, 1 / len(probes)
    for k in range(len(probes)):
        offset = z + rise * (k + 1) * share - probes[k, 0]
        offset -= min(max(offset, -play * probes[k, 1]), play * probes[k, 1])
        total += offset_cost(hillside, int(probes[k, 1]), offset) * probes[k, 2]
    return total * share


@hot
def _loops(lattice: Lattice, label: int, width: float) -> bool:
    """Whether the last step of a trail comes back to an earlier part of it."""
    labels = lattice.labels
    x, y, earlier = labels[label, X], labels[label, Y], label
    for back in range(80):
        earlier = int(labels[earlier, PARENT])
        if earlier < 0:
            break
        square = (labels[earlier, X] - x) ** 2 + (labels[earlier, Y] - y) ** 2
        if back > 1 and square < (0.75 * lattice.step + width) ** 2:
            return True
    return False


@hot
def _arrive(
    field: Field, rules: Rules, hillside: Hillside, lattice: Lattice, label: int, probes: Floats
) -> None:
    """Try to end the trail with one arc to the goal; what is still amiss is charged for."""
    state, (gx, gy, gz, heading) = lattice.labels[label], lattice.goal
    x, y = lattice.left + state[X], lattice.top + state[Y]
    chord = math.hypot(gx - x, gy - y) + 1e-6
    angle = (math.atan2(gy - y, gx - x) - state[HEADING] + math.pi) % math.tau - math.pi
    if abs(angle) > 1.0:
        return
    length = chord * (1 + angle * angle / 6)
    pose = (x, y, math.cos(np.float64(state[HEADING])), math.sin(np.float64(state[HEADING])))
    cost = _walk(field, rules, hillside, pose, 2 * angle, length, probes, False)[2]
    wanted = (probes[-1, 0] if math.isnan(gz) else gz) - state[Z]
    rise = min(max(wanted, -rules.max_grade * length), rules.max_grade * length)
    cost += length * _earthworks(hillside, probes, state[Z], rise, lattice.play)
    amiss = max(2 * abs(angle) * rules.min_radius - length, 0.0)
    if not math.isnan(heading):
        off = abs((state[HEADING] + 2 * angle - heading + math.pi) % math.tau - math.pi)
        amiss += max(off - 0.1, 0.0) * (rules.min_radius + lattice.step)
    if not math.isnan(gz):
        amiss += abs(wanted - rise) / rules.max_grade
    cost += state[COST] + amiss * (3 * rules.unit + 2 * offset_cost(hillside, 0, rise - wanted))
    cost += amiss * amiss * rules.unit * 10 / lattice.step
    if cost < lattice.arrival[0]:
        lattice.arrival[0], lattice.arrival[1] = cost, label


@hot
def expand(
    field: Field, rules: Rules, hillside: Hillside, lattice: Lattice, queue: Queue, probes: Floats
) -> int:
    """Expand a batch of labels, cheapest first."""
    labels, step, (gx, gy, gz, _) = lattice.labels, lattice.step, lattice.goal
    most, sharpest = rules.max_grade * 0.995, lattice.turns[-1]
    bend, tier = min(rules.crest, rules.sag) * step, 1 / (rules.max_grade * step)
    for _ in range(_BATCH):
        if is_full(queue):
            return FULL
        label = pop(queue)
        if label < 0 or floor_key(queue) > lattice.arrival[0]:
            return DONE
        state = labels[label]
        if state[KEY] <= 0:
            continue
        state[KEY] = -1.0
        if abs(state[WIND]) > 2.5 and _loops(lattice, label, 2 * rules.offsets[1]):
            state[KEY] = 0.0
            continue
        if state[PARENT] >= 0:
            group, level = label // (LEVELS * GROUP), label % LEVELS
            if lattice.beams[group, _BEAM_OF[level]] == 0:
                continue
            lattice.beams[group, _BEAM_OF[level]] -= 1
        x, y, z = lattice.left + state[X], lattice.top + state[Y], np.float64(state[Z])
        if (gx - x) ** 2 + (gy - y) ** 2 < (1.7 * step) ** 2:
            _arrive(field, rules, hillside, lattice, label, probes)
        pose = (x, y, math.cos(np.float64(state[HEADING])), math.sin(np.float64(state[HEADING])))
        low, high = -most, most
        if state[PARENT] >= 0:
            low, high = max(low, state[GRADE] - bend), min(high, state[GRADE] + bend)
        clear = (
            min(distance_to(field.barred, x, y), distance_to(field.water, x, y))
            > step + 2 * rules.offsets[1]
        )
        for choice in lattice.turns:
            turn = (
                choice * (0.6 + 0.8 * uniform(lattice.rng))
                if abs(choice) < 0.55 * sharpest
                else choice
            )
            # Reverse curves need room for their tangent.
            if turn * state[TURN] < 0 and (
                (abs(turn) + abs(state[TURN])) * rules.min_radius + 2 * rules.min_tangent > 2 * step
            ):
                continue
            ahead, aside = step * (1 - turn**2 / 6), step * turn * (0.5 - turn**2 / 24)
            nx, ny = x + ahead * pose[2] - aside * pose[3], y + ahead * pose[3] + aside * pose[2]
            row, column = (lattice.top - ny) / lattice.cell, (nx - lattice.left) / lattice.cell
            if not (0 <= row < lattice.slots.shape[0] and 0 <= column < lattice.slots.shape[1]):
                continue
            slot = lattice.slots[int(row), int(column)]
            heading = state[HEADING] + turn
            sector = int(heading * (HEADINGS / math.tau) + 100.5 * HEADINGS) % HEADINGS
            if slot < 0:
                continue
            beams = lattice.beams[(slot * HEADINGS + sector) // GROUP]
            if beams[0] + beams[1] + beams[2] == 0:
                continue
            nx, ny, cost = _walk(field, rules, hillside, pose, turn, step, probes, clear)
            if cost == np.inf:
                continue
            cost += abs(turn) * rules.radian + abs(turn - state[TURN]) * rules.curve_fee
            ahead, factor = sample(lattice.guide, nx, ny, 0), sample(lattice.guide, nx, ny, 1)
            wanted = (probes[-1, 0] - z) / step
            for option in range(3):
                grade = min(max(wanted, low), high) if option == 0 else low if option == 1 else high
                if option and abs(grade - min(max(wanted, low), high)) < 0.2 * most:
                    continue
                height = z + grade * step
                offset = height - probes[-1, 0]
                level = 2 + int(offset * tier > 0.3) + int(offset * tier > 1.5)
                level -= int(offset * tier < -0.3) + int(offset * tier < -1.5)
                child = (slot * HEADINGS + sector) * LEVELS + level
                if beams[_BEAM_OF[level]] == 0 or labels[child, KEY] < 0:
                    continue
                total = cost + step * _earthworks(hillside, probes, z, grade * step, lattice.play)
                total = state[COST] + factor * total
                climb = 0.0 if math.isnan(gz) else abs(gz - height) / most * rules.metre
                # Coming back to the ground will cost something too.
                back = offset_cost(hillside, 0, offset) * min(abs(offset) / most, 12 * step) / 6
                key = total + max(ahead, climb) + back + 1e-3
                if labels[child, KEY] == 0 or key < labels[child, KEY]:
                    made = labels[child]
                    made[KEY], made[COST], made[Z], made[HEADING] = key, total, height, heading
                    made[X], made[Y], made[GRADE] = nx - lattice.left, ny - lattice.top, grade
                    made[TURN], made[WIND], made[PARENT] = turn, 0.97 * state[WIND] + turn, label
                    push(queue, child, key)
    return PAUSED
