"""Random changes to the PVIs of a profile that keep its limits on grades and vertical curves."""

import math

from roadopt._arrays import Floats, Ints
from roadopt._jit import below, copy_rows, formula, hot, log_uniform, normal, routine, uniform
from roadopt._records import Record, Table
from roadopt.geometry.road.envelope import levelness, steepest
from roadopt.solvers.annealer import allowed_rise
from roadopt.solvers.road.profile.limits import Windows
from roadopt.solvers.road.profile.terms import Terms

# A move is chosen by a number from 0 to 1: it drops a PVI below the first of these, changes a curve's
# length below the second, slides a PVI along a grade below the third, and else lifts a run of PVIs.
_DROP = 0.1
_STRETCH = 0.25
_SLIDE = 0.6
_ADD = 0.1  # the share of all moves that add a PVI instead
_REPLACE = 0.6  # the share of drops in which the PVI before moves towards the dropped one
_STRETCH_SPREAD = 0.4  # of the logarithm of a curve's length
_SLIDE_STRETCH_SPREAD = 0.1  # and the same in a slide
_SLIDES = (0.005, 0.2)  # the least and the greatest slide, as a share of the two grades' length
_LONGEST_RUN = 4  # PVIs lifted together
_BEND_SHARE = 1 - 2e-5  # of the limit, which leaves room for the rounding of a linear programme
_STEP_RANGE = 100  # the largest lift over the smallest
_SAME_GRADE = 1e-10
_SHORTEST_GRADE = 0.1  # m
_SHORTEST_CURVE = 0.01  # m


class Pvi(Record):
    """A vertical point of intersection, with the length of its curve."""

    station: float
    height: float
    length: float
    #: What the road up to the next PVI costs, and the m³ of soil that it has to spare.
    cost: float
    surplus: float


@formula
def _grade(pvis: Table[Pvi], k: int) -> float:
    return (pvis[k + 1].height - pvis[k].height) / (pvis[k + 1].station - pvis[k].station)


@formula
def _at(pvis: Table[Pvi], k: int, station: float) -> tuple[float, float]:
    """The height and the grade at a station between the PVIs ``k`` and ``k + 1``."""
    one, other = pvis[k], pvis[k + 1]
    grade = _grade(pvis, k)
    z = one.height + grade * (station - one.station)
    behind = one.station + one.length / 2 - station
    ahead = station - other.station + other.length / 2
    if behind > 0 and one.length > 0:
        change = (grade - _grade(pvis, k - 1)) * behind / one.length
        return z + change * behind / 2, grade - change
    if ahead > 0 and other.length > 0:
        change = (_grade(pvis, k + 1) - grade) * ahead / other.length
        return z + change * ahead / 2, grade + change
    return z, grade


@routine
def _first_from(values: Floats, least: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < least else (low, middle)
    return low


@formula
def _place(knots: Floats, at: float) -> tuple[int, float]:
    """The knot before a value, and the share of the way to the next."""
    high = min(max(_first_from(knots, at), 1), len(knots) - 1)
    return high - 1, (at - knots[high - 1]) / (knots[high] - knots[high - 1])


@formula
def _value_at(values: Floats, place: tuple[int, float]) -> float:
    k, share = place
    return float(values[k] + share * (values[k + 1] - values[k]))


@routine
def _too_steep(terms: Terms, pvis: Table[Pvi], k: int) -> float:
    """The height that the grade after PVI ``k`` gains in stretches beyond their limits."""
    one, other = pvis[k], pvis[k + 1]
    total = 0.0
    for n in range(_first_from(terms.stretch_ends, one.station), len(terms.stretches)):
        stretch = terms.stretches[n]
        if stretch.begin >= other.station:
            break
        begin = max(stretch.begin, one.station)
        end = min(stretch.end, other.station)
        straight = min(max(one.station + one.length / 2, begin), end)
        excess = 0.0
        for station in (begin, straight, end):
            grade = _at(pvis, k, station)[1]
            excess = max(excess, grade - stretch.rise, -grade - stretch.fall)
        total += excess * (stretch.end - stretch.begin)
    return total


@formula
def _low_point_cost(terms: Terms, pvis: Table[Pvi], k: int, share: float) -> float:
    """That of the low point which lies at a share of the curve of the PVI ``k``."""
    station = pvis[k].station + (share - 0.5) * pvis[k].length
    z = _at(pvis, k - int(share < 0.5), station)[0]
    i, onward = _place(terms.stations, station)
    onward = min(max(onward, 0.0), 1.0)
    costs = terms.runoff.low_costs
    here = _value_at(costs[i], _place(terms.shifts, z - terms.base[i]))
    there = _value_at(costs[i + 1], _place(terms.shifts, z - terms.base[i + 1]))
    return here + onward * (there - here)


@routine
def _price(terms: Terms, pvis: Table[Pvi], first: int, last: int) -> None:
    """Set the cost and the surplus of the road from the PVI ``first`` to the PVI ``last``."""
    i = _first_from(terms.stations, pvis[first].station)
    j = _first_from(terms.bound_stations, pvis[first].station)
    for k in range(first, last):
        end = pvis[k + 1].station
        surplus = 0.0
        grade = _grade(pvis, k)
        level = levelness(terms.runoff.least, grade)
        per_metre = _value_at(terms.grade_costs, _place(terms.grades, grade))
        cost = terms.fee + (end - pvis[k].station) * per_metre
        while i < len(terms.stations) and terms.stations[i] < end:
            z, here = _at(pvis, k, terms.stations[i])
            place = _place(terms.shifts, z - terms.base[i])
            if level > 0:
                cost += (
                    min(level, levelness(terms.runoff.least, here)) * terms.runoff.level_costs[i]
                )
            cost += _value_at(terms.costs[i], place)
            surplus += _value_at(terms.surplus[i], place)
            i += 1
        while j < len(terms.bound_stations) and terms.bound_stations[j] < end:
            z = _at(pvis, k, terms.bound_stations[j])[0]
            cost += terms.breach * max(terms.bounds[j].floor - z, z - terms.bounds[j].ceiling, 0.0)
            j += 1
        before = _grade(pvis, k - 1) if k > 0 else 0.0
        if before < 0 <= grade:
            cost += _low_point_cost(terms, pvis, k, before / (before - grade))
        if len(terms.stretch_ends):
            cost += terms.breach * _too_steep(terms, pvis, k)
        pvis[k].cost = cost
        pvis[k].surplus = surplus


@routine
def _sums(pvis: Table[Pvi], first: int, last: int) -> tuple[float, float]:
    """The cost and the surplus from the PVI ``first`` to the PVI ``last``."""
    cost = surplus = 0.0
    for k in range(first, last):
        cost += pvis[k].cost
        surplus += pvis[k].surplus
    return cost, surplus


@routine
def _set_levels(
    windows: Windows, pvis: Table[Pvi], count: int, first: int, last: int, levels: Floats
) -> tuple[int, int]:
    """Set the heights at the windows' stations between two PVIs, and return the range of those."""
    stations = windows.stations
    begin = i = _first_from(stations, pvis[first].station)
    for k in range(first, last):
        while i < len(stations) and (stations[i] < pvis[k + 1].station or k == count - 2):
            levels[i] = _at(pvis, k, stations[i])[0]
            i += 1
    return begin, i


@routine
def _overclimb(windows: Windows, levels: Floats, begin: int, end: int) -> float:
    """By how much the windows that have an end in a range of stations climb too far."""
    total = 0.0
    for i in range(begin, end):
        if i + windows.apart < len(levels):
            total += max(abs(levels[i + windows.apart] - levels[i]) - windows.most, 0.0)
        if 0 <= i - windows.apart < begin:
            total += max(abs(levels[i - windows.apart] - levels[i]) - windows.most, 0.0)
    return total


@formula
def _imbalance(terms: Terms, surplus: float) -> float:
    return terms.imbalance_price * math.sqrt(surplus**2 + terms.imbalance_rounding**2)


@routine
def _least_length(terms: Terms, pvis: Table[Pvi], count: int, k: int) -> float:
    if k == 0 or k == count - 1:
        return 0.0
    change = _grade(pvis, k) - _grade(pvis, k - 1)
    most = terms.loosest.sag if change > 0 else terms.loosest.crest
    for stretch in terms.gentle_stretches:
        if stretch.begin < pvis[k + 1].station and pvis[k - 1].station < stretch.end:
            most = min(most, stretch.sag if change > 0 else stretch.crest)
    shortest = max(terms.criteria.min_vertical_curve_length, _SHORTEST_CURVE)
    return max(abs(change) / (most * _BEND_SHARE), shortest)


@routine
def _mend(terms: Terms, pvis: Table[Pvi], count: int, first: int, last: int) -> bool:
    """Make the curves from ``first`` to ``last`` long enough and keep them apart, if possible."""
    for k in range(first, last):
        spacing = terms.criteria.min_pvi_spacing if 0 < k < count - 2 else 0.0
        grade = _grade(pvis, k)
        if pvis[k + 1].station - pvis[k].station < max(spacing, _SHORTEST_GRADE):
            return False
        if abs(grade) > steepest(terms.loosest, grade):
            return False
    for k in range(first, last + 1):
        pvis[k].length = max(pvis[k].length, _least_length(terms, pvis, count, k))
    for k in range(max(first - 1, 0), min(last + 1, count - 1)):
        one, other = pvis[k], pvis[k + 1]
        over = one.length + other.length - 2 * (other.station - one.station)
        if over > 1e-9:
            spare = one.length - _least_length(terms, pvis, count, k) if k >= first else 0.0
            other_spare = (
                other.length - _least_length(terms, pvis, count, k + 1) if k < last else 0.0
            )
            if spare + other_spare < over:
                return False
            one.length -= over * spare / (spare + other_spare)
            other.length -= over * other_spare / (spare + other_spare)
    return True


@routine
def _add(pvis: Table[Pvi], count: int, new: Table[Pvi], k: int, rng: Ints, step: float) -> None:
    """Put a PVI before the PVI ``k``."""
    span = pvis[k].station - pvis[k - 1].station
    back = span * (0.1 + 0.8 * uniform(rng))
    copy_rows(pvis, k, count, new, k + 1)
    new[k].station = pvis[k].station - back
    new[k].length = span * uniform(rng)
    new[k].height = pvis[k].height - back * _grade(pvis, k - 1) + step * normal(rng)


@routine
def _change(
    pvis: Table[Pvi], count: int, new: Table[Pvi], k: int, rng: Ints, step: float
) -> tuple[int, int]:
    """Change the copy ``new`` at the PVI ``k``: the PVIs gained, and the last one changed."""
    kind = uniform(rng)
    span = pvis[k + 1].station - pvis[k - 1].station
    last = k
    if kind < _DROP:
        copy_rows(pvis, k + 1, count, new, k)
        new[k - 1].length *= 1 + uniform(rng)
        new[k].length *= 1 + uniform(rng)
        if k > 1 and uniform(rng) < _REPLACE:
            along = uniform(rng) * (pvis[k].station - pvis[k - 1].station)
            new[k - 1].station += along
            new[k - 1].height += along * _grade(pvis, k - 2)
        return -1, k - 1
    if kind < _STRETCH:
        new[k].length *= math.exp(_STRETCH_SPREAD * normal(rng))
    elif kind < _SLIDE:
        along = span * log_uniform(rng, _SLIDES[0], _SLIDES[1]) * normal(rng)
        new[k].station += along
        # A hair less than the grade, so that rounding never takes one at its limit past it.
        new[k].height += along * _grade(pvis, k - below(rng, 2)) * (1 - 1e-9)
        new[k].length *= math.exp(_SLIDE_STRETCH_SPREAD * normal(rng))
    else:
        last = min(k + below(rng, 1 + below(rng, _LONGEST_RUN)), count - 2)
        lift = step * normal(rng)
        for j in range(k, last + 1):
            new[j].height += lift
    return 0, last


@routine
def _keeps_held(terms: Terms, pvis: Table[Pvi], count: int, new: Table[Pvi], size: int) -> bool:
    """Whether a change leaves the road alone outside the free stations."""
    for end in range(2):
        if terms.held[end] == 0:
            continue
        if size <= 2:
            return False
        k = count - terms.held[1] if end else terms.held[0] - 1
        j = k + (size - count) * end
        old, kept = pvis[k], new[j]
        if old.station != kept.station or old.height != kept.height or old.length != kept.length:
            return False
        nearest = new[j + 1 - 2 * end]
        inside = (nearest.station - terms.free[end]) * (1 - 2 * end)
        if abs(_grade(new, j - end) - _grade(pvis, k - end)) > _SAME_GRADE:
            return False
        is_crowded = abs(nearest.station - kept.station) < terms.criteria.min_pvi_spacing
        if is_crowded or inside < nearest.length / 2 - 1e-6:
            return False
    return True


@hot
def sweep(
    terms: Terms,
    pvis: Table[Pvi],
    new: Table[Pvi],
    levels: Floats,
    count: int,
    moves: int,
    temperature: float,
    reach: float,
    rng: Ints,
) -> int:
    """Try random changes to the first ``count`` PVIs, in the table ``new``; the new count.

    ``levels`` has room for the heights at the windows' stations, before and after a change.
    """
    windows = terms.windows
    for row in range(2):
        _set_levels(windows, pvis, count, 0, count - 1, levels[row])
    _price(terms, pvis, 0, count - 1)
    copy_rows(pvis, 0, count, new, 0)
    surplus = _sums(pvis, 0, count - 1)[1]
    overclimb = _overclimb(windows, levels[0], 0, len(windows.stations))
    for _ in range(moves):
        step = log_uniform(rng, reach / _STEP_RANGE, reach)
        start = max(terms.held[0], 1)
        movable = count - start - max(terms.held[1], 1)
        if movable == 0 or (uniform(rng) < _ADD and count + 1 < len(pvis)):
            k = start + below(rng, movable + 1)
            _add(pvis, count, new, k, rng, step)
            more = 1
            last = k
        else:
            k = start + below(rng, movable)
            more, last = _change(pvis, count, new, k, rng, step)
        size = count + more
        first, last = max(k - 1 - (more < 0), 0), min(last + 1, size - 1)
        low, high = max(first - 1, 0), min(last + 1, size - 1)
        accepted = _mend(terms, new, size, first, last) and _keeps_held(
            terms, pvis, count, new, size
        )
        if accepted:
            _price(terms, new, low, high)
            cost, spare = _sums(new, low, high)
            old_cost, old_spare = _sums(pvis, low, high - more)
            changed = surplus + spare - old_spare
            rise = cost - old_cost + _imbalance(terms, changed) - _imbalance(terms, surplus)
            allowed = allowed_rise(rng, temperature)
            accepted = rise - terms.breach * overclimb < allowed
        if accepted:
            begin, end = _set_levels(windows, new, size, low, high, levels[1])
            over = _overclimb(windows, levels[1], begin, end)
            over -= _overclimb(windows, levels[0], begin, end)
            accepted = rise + terms.breach * over < allowed
            for i in range(begin, end):
                levels[0, i] = levels[1, i] = levels[1 if accepted else 0, i]
            overclimb += over * accepted
            surplus = changed if accepted else surplus
        end = max(count, size) if more else high + 1
        copy_rows(new if accepted else pvis, low, end, pvis if accepted else new, low)
        count = size if accepted else count
    return count
