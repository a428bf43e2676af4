"""PVIs that must be far apart, by dynamic programming along the road.

Annealing cannot add a PVI where others are in its way, nor lift a whole climb that runs at the limit.
Here a profile grows from the start, a piece at a time: a straight grade, or a vertical curve with half
the least spacing on each side of its PVI. Of the profiles that end at one place with about the same
height and grade only the cheapest goes on, and of those only the most promising (a beam search).
"""

import math
from typing import NamedTuple

from roadopt._arrays import Floats, Ints
from roadopt._jit import copy_rows, formula, hot, routine
from roadopt._records import Record, Table
from roadopt.geometry.road.envelope import levelness
from roadopt.solvers.road.profile.terms import Terms

SHIFTS = 20  # heights that are priced on each side
_HEIGHT_CLASSES = 30  # in which profiles count as alike
_GRADE_CLASSES = 24
CLASSES = _HEIGHT_CLASSES * _GRADE_CLASSES
BEAM = 30  # profiles that go on from one place
BOUND_PRICE = 20.0  # times as much for missing a fixed height or a clearance
_BISECTIONS = 24  # in which the key is found that the beam reaches to
_INSIDE = 1 - 1e-4  # share of a limit that is used
_WINDOW_SLACK = 0.01  # m by which a straight grade may climb too far, since the limit has a margin
NO_PARENT = -1


class Piece(Record):
    """So many knots of profile, with a vertical curve of some metres in the middle; 0 for none."""

    knots: int
    curve: float


class Label(Record):
    """The end of a profile. Its ``key`` adds an estimate of the rest of the road to its cost."""

    key: float
    cost: float
    z: float
    grade: float
    knot: int
    piece: int
    parent: int


class Lattice(NamedTuple):
    """One search. Tables of costs are shaped (interval, shift), with shifts from ``-reach`` on."""

    step: float
    #: For each knot, the first interval after it and the height of the guide.
    first: Ints
    guide: Floats
    ends: tuple[float, float]
    reach: float
    costs: Floats
    low_costs: Floats
    to_go: Floats
    #: The price of a metre by which a height is missed.
    miss: float
    look_ahead: int
    pieces: Table[Piece]
    #: The profiles that have reached the next knots, a row for each class, and those that went on.
    waiting: Table[Label]
    kept: Table[Label]


@formula
def _at_shift(lattice: Lattice, values: Floats, i: int, shift: float) -> float:
    """An interval's value at a shift; past the table it rises at the price of a miss."""
    inside = min(max(shift, -lattice.reach), lattice.reach * _INSIDE)
    place = (inside + lattice.reach) * (SHIFTS / lattice.reach)
    k = int(place)
    value = values[i, k] + (place - k) * (values[i, k + 1] - values[i, k])
    return float(value + lattice.miss * abs(shift - inside))


@formula
def _bent(length: float, curve: float, run: float) -> tuple[float, float]:
    """For a change of grade of 1: the height gained some metres into a piece, and the grade."""
    inside = min(max(run - (length - curve) / 2, 0.0), curve)
    share = inside / curve if curve else 0.0
    return share * inside / 2 + max(run - (length + curve) / 2, 0.0), share


@formula
def _grade_cost(terms: Terms, grade: float) -> float:
    k = 0
    while k + 2 < len(terms.grades) and terms.grades[k + 1] < grade:
        k += 1
    share = (grade - terms.grades[k]) / (terms.grades[k + 1] - terms.grades[k])
    return float(terms.grade_costs[k] + share * (terms.grade_costs[k + 1] - terms.grade_costs[k]))


@hot
def estimate_to_go(terms: Terms, lattice: Lattice, rises: Floats, falls: Floats) -> None:
    """The least cost from each height to the end, if the grade could change anywhere."""
    to_go = lattice.to_go
    count, shifts = to_go.shape
    apart = lattice.reach / SHIFTS
    for i in range(count - 1, -1, -1):
        is_last = i == count - 1
        end = (len(lattice.first) - 1) * lattice.step if is_last else terms.stations[i + 1]
        run = end - terms.stations[i]
        base = lattice.ends[1] if is_last else terms.base[i + 1]
        for k in range(shifts):
            level = terms.base[i] + (k - SHIFTS) * apart - base
            low, high = level - falls[i] * run, level + rises[i] * run
            best = lattice.miss * max(low, -high, 0.0) if is_last else math.inf
            shift = low
            while not is_last:
                climbing = run * _grade_cost(terms, (shift - level) / run)
                best = min(best, climbing + _at_shift(lattice, to_go, i + 1, shift))
                if shift >= high:
                    break
                shift = min((math.floor(shift / apart + 1e-6) + 1) * apart, high)
            to_go[i, k] = lattice.costs[i, k] + best
        for k in range(1, shifts):
            to_go[i, k] = min(
                to_go[i, k], to_go[i, k - 1] + lattice.costs[i, k] + lattice.miss * apart
            )
        for k in range(shifts - 2, -1, -1):
            to_go[i, k] = min(
                to_go[i, k], to_go[i, k + 1] + lattice.costs[i, k] + lattice.miss * apart
            )


@routine
def _height_at(lattice: Lattice, index: int, station: float) -> float:
    """The height at a station of the profile that ends in a kept label."""
    kept = lattice.kept
    row = index
    while kept[row].parent != NO_PARENT and kept[kept[row].parent].knot * lattice.step > station:
        row = kept[row].parent
    label = kept[row]
    if label.parent == NO_PARENT:
        return float(label.z)
    before = kept[label.parent]
    piece = lattice.pieces[label.piece]
    run = station - before.knot * lattice.step
    gained = _bent(piece.knots * lattice.step, piece.curve, run)[0]
    return float(before.z + before.grade * run + (label.grade - before.grade) * gained)


@routine
def _legal_changes(terms: Terms, lattice: Lattice, index: int, n: int) -> tuple[float, float]:
    """The least and the greatest change of grade in the piece ``n`` after a kept label."""
    label = lattice.kept[index]
    piece = lattice.pieces[n]
    begin = label.knot * lattice.step
    length = piece.knots * lattice.step
    grade = label.grade
    loosest = terms.loosest
    low = max(-loosest.fall * _INSIDE - grade, -loosest.crest * piece.curve * _INSIDE)
    high = min(loosest.rise * _INSIDE - grade, loosest.sag * piece.curve * _INSIDE)
    for stretch in terms.stretches:
        if stretch.begin >= begin + length:
            break
        if stretch.end <= begin:
            continue
        low = max(low, -stretch.crest * piece.curve * _INSIDE)
        high = min(high, stretch.sag * piece.curve * _INSIDE)
        for station in (max(stretch.begin, begin), min(stretch.end, begin + length)):
            share = _bent(length, piece.curve, station - begin)[1]
            if share > 0:
                low = max(low, (-stretch.fall * _INSIDE - grade) / share)
                high = min(high, (stretch.rise * _INSIDE - grade) / share)
            elif not -stretch.fall <= grade <= stretch.rise:
                return 1.0, -1.0
    windows = terms.windows
    if len(windows.stations):
        span = windows.stations[windows.apart]
        for knots in range(1, piece.knots + 1):
            run = knots * lattice.step
            if not 0 <= begin + run - span <= begin:
                continue
            climb = label.z + grade * run - _height_at(lattice, index, begin + run - span)
            gained = _bent(length, piece.curve, run)[0]
            if gained > 0 and piece.curve:
                low = max(low, (-windows.most - climb) / gained)
                high = min(high, (windows.most - climb) / gained)
            elif abs(climb) > windows.most + _WINDOW_SLACK:
                return 1.0, -1.0
    return (low, high) if piece.curve else (0.0, 0.0)


@formula
def _piece_cost(terms: Terms, lattice: Lattice, label: Label, piece: Piece, change: float) -> float:
    begin = label.knot * lattice.step
    length = piece.knots * lattice.step
    runoff = terms.runoff
    before = label.grade
    after = before + change
    cost = length * (_grade_cost(terms, before) + _grade_cost(terms, after)) / 2
    cost += terms.fee * (piece.curve > 0)
    may_be_level = min(before, after) < runoff.least and max(before, after) > -runoff.least
    is_sinking = before < 0 <= after
    last = lattice.first[label.knot + piece.knots]
    for i in range(lattice.first[label.knot], last):
        run = terms.stations[i] - begin
        gained, share = _bent(length, piece.curve, run)
        shift = label.z + before * run + change * gained - terms.base[i]
        cost += _at_shift(lattice, lattice.costs, i, shift)
        if may_be_level:
            grade = before + change * share
            tangent = levelness(runoff.least, before if 2 * run < length else after)
            cost += min(tangent, levelness(runoff.least, grade)) * runoff.level_costs[i]
            if is_sinking and (grade >= 0 or i == last - 1):
                is_sinking = False
                cost += _at_shift(lattice, lattice.low_costs, i, shift)
    return float(cost)


@formula
def _promise(terms: Terms, lattice: Lattice, knot: int, z: float, grade: float) -> float:
    """The estimate of the rest of the road."""
    first = lattice.first[knot]
    if knot == len(lattice.first) - 1:
        return float(BOUND_PRICE * lattice.miss * abs(z - lattice.ends[1]))
    last = min(first + lattice.look_ahead, len(terms.stations) - 1)
    total = 0.0
    for i in range(min(first, last), last + 1):
        run = terms.stations[i] - knot * lattice.step
        shift = z + grade * run - terms.base[i]
        total += _at_shift(lattice, lattice.costs if i < last else lattice.to_go, i, shift)
    return float(total + run * _grade_cost(terms, grade))


@formula
def _waiting_at(lattice: Lattice, knot: int) -> int:
    return knot * CLASSES % len(lattice.waiting)


@routine
def _offer(
    terms: Terms,
    lattice: Lattice,
    place: tuple[int, int, int],
    z: float,
    grade: float,
    cost: float,
) -> None:
    """Keep a profile if it is the best of its class. ``place`` is its knot, piece and parent."""
    knot, piece, parent = place
    loosest = terms.loosest
    level = (z - lattice.guide[knot] + lattice.reach) / (2 * lattice.reach)
    steepness = (grade + loosest.fall) / (loosest.rise + loosest.fall)
    row = min(max(int(level * _HEIGHT_CLASSES), 0), _HEIGHT_CLASSES - 1)
    column = min(max(int(steepness * _GRADE_CLASSES), 0), _GRADE_CLASSES - 1)
    label = lattice.waiting[_waiting_at(lattice, knot) + row * _GRADE_CLASSES + column]
    key = cost + _promise(terms, lattice, knot, z, grade)
    if key < label.key:
        label.key = key
        label.cost = cost
        label.z = z
        label.grade = grade
        label.knot = knot
        label.piece = piece
        label.parent = parent


@routine
def _extend(terms: Terms, lattice: Lattice, index: int, n: int) -> None:
    """Offer the piece ``n`` after a kept label, with changes of grade across their legal range."""
    label = lattice.kept[index]
    piece = lattice.pieces[n]
    knot = label.knot + piece.knots
    if knot >= len(lattice.first):
        return
    low, high = _legal_changes(terms, lattice, index, n)
    half = piece.knots * lattice.step / 2
    straight = label.z + 2 * half * label.grade
    wanted = (lattice.guide[knot] - straight) / half
    play = lattice.reach / half * (knot < len(lattice.first) - 1)
    if low > high:
        return
    low, high = min(max(wanted - play, low), high), max(min(wanted + play, high), low)
    tries = math.ceil((high - low) * half * _HEIGHT_CLASSES / (2 * lattice.reach))
    for k in range(tries + 1 + (low < -label.grade < high)):  # the last of which is level
        change = low + (high - low) * k / max(tries, 1) if k <= tries else -label.grade
        cost = label.cost + _piece_cost(terms, lattice, label, piece, change)
        z = straight + change * half
        _offer(terms, lattice, (knot, n, index), z, label.grade + change, cost)


@routine
def _cut_off(labels: Table[Label], beam: int) -> float:
    """The key up to which at most so many labels lie."""
    least = math.inf
    most = -math.inf
    for label in labels:
        if label.key < math.inf:
            least, most = min(least, label.key), max(most, label.key)
    low, high = 1e-9 * (most - least), most - least
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        count = 0
        for label in labels:
            count += label.key <= least + middle
        low, high = (middle, high) if count <= beam else (low, middle)
    return least + low


@hot
def grow(terms: Terms, lattice: Lattice) -> int:
    """The row of the kept label in which the best profile ends, or `NO_PARENT` if none does."""
    loosest = terms.loosest
    for k in range(_GRADE_CLASSES + 1):
        grade = _INSIDE * (k / _GRADE_CLASSES * (loosest.rise + loosest.fall) - loosest.fall)
        _offer(terms, lattice, (0, 0, NO_PARENT), lattice.ends[0], grade, 0.0)
    count = 0
    for knot in range(len(lattice.first)):
        labels = lattice.waiting[_waiting_at(lattice, knot) :][:CLASSES]
        is_last = knot == len(lattice.first) - 1
        most = _cut_off(labels, 1 if is_last else BEAM)
        first = count
        for k in range(len(labels)):
            if labels[k].key <= most and count < first + BEAM:
                copy_rows(labels, k, k + 1, lattice.kept, count)
                count += 1
            labels[k].key = math.inf
        if is_last and count > first:
            return first
        for index in range(first, count):
            for n in range(len(lattice.pieces)):
                _extend(terms, lattice, index, n)
    return NO_PARENT
