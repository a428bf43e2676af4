"""Pricing a change of plan on the stations that it touches."""

import math
from typing import NamedTuple

from roadopt._arrays import Floats, Ints
from roadopt._jit import copy_rows, formula, routine
from roadopt._records import Record, Table
from roadopt.geometry.road.template import LEFT, RIGHT
from roadopt.solvers.road.alignment.breaches import leg_conflicts, toe_of, trespass
from roadopt.solvers.road.alignment.curves import Curve, plan_cost, speed_cost
from roadopt.solvers.road.alignment.heights import Extent, fit_heights, rise_and_fall, stretch_cost
from roadopt.solvers.road.alignment.moves import Change
from roadopt.solvers.road.alignment.pricing import Window, prepare
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.stations import (
    Station,
    limit_grades,
    place,
    row_before,
    share_out_climbs,
    shares,
    survey,
)
from roadopt.solvers.road.alignment.surroundings import Surroundings

# Fixed stations on each side, which tie a window's grade and bend to the rest of the road.
_TIES = 2
_FEWEST_LINKS = 3
_TYPICAL_WINDOW = 50  # stations
_LEAST_SPACING = 0.85  # a changed stretch keeps its stations between these multiples of the spacing
_MOST_SPACING = 1.18
_HOPELESS_SHARE = 0.7  # a move is not priced if its stretch would have to cost less than this
_LEAST_DEARNESS = 0.25  # the least and the greatest multiple of typical road that heats a stretch
_MOST_DEARNESS = 10.0
_MOVE_TOLERANCE = 0.003  # the least gain worth a round of fitting, over a typical station's cost
_ROAD_TOLERANCE = 1e-5  # the same for a whole road, as a share of its cost


class Totals(Record):
    """The sums of a candidate."""

    #: How many rows of its tables are in use, and how many stations it has priced in this round.
    curves: int
    stations: int
    work: int = 0
    #: Its cost with all fees and penalties, and the part of it that the plan alone sets.
    cost: float = 0.0
    plan_cost: float = 0.0
    #: What the true balance of its earthworks adds to the cost; the population sets it.
    imbalance: float = 0.0
    #: The metres by which it breaks the rules: of its plan, between its legs, and in all.
    plan_breach: float = 0.0
    leg_breach: float = 0.0
    breach: float = 0.0
    #: No toe lies further from the centreline.
    reach: float = 0.0
    rise_and_fall: float = 0.0


class Candidate(NamedTuple):
    """A road in the making, with room to grow, a trial plan, and a window in which to price it."""

    curves: Table[Curve]
    stations: Table[Station]
    totals: Totals
    #: What a m³ of spare soil is worth in each of some equal parts of the road.
    soil_values: Floats
    rng: Ints
    trial: Table[Curve]
    window: Window


@routine
def _survey(
    around: Surroundings, rules: Rules, window: Window, extent: Extent, fresh: tuple[int, int]
) -> None:
    for i in range(extent.low, extent.high):
        back, ahead = shares(window.stations, extent.size, i)
        if fresh[0] <= i <= fresh[1]:
            survey(around, rules, window.stations[i], back, ahead)
        prepare(around, rules, window, i, back, ahead)


@routine
def _trespasses(
    around: Surroundings, rules: Rules, stations: Table[Station], extent: Extent
) -> tuple[float, float]:
    """The trespass of the free stations, and the furthest of their toes."""
    total = 0.0
    reach = 0.0
    left, bottom, right, top = around.extent
    for i in range(extent.low, extent.high):
        here = stations[i]
        back, ahead = shares(stations, extent.size, i)
        here.trespass = trespass(around.barred, rules, here, back, ahead) + here.skew
        here.trespass += max(left - here.x, here.x - right, bottom - here.y, here.y - top, 0.0)
        total += here.trespass
        reach = max(reach, toe_of(here, LEFT), toe_of(here, RIGHT))
    return total, reach


@routine
def _inherit(old: Table[Station], count: int, station: float, new: Station) -> None:
    """Give a new station the height and the structure that the old road had."""
    j = row_before(old, count, station)
    share = (station - old[j].station) / (old[j + 1].station - old[j].station)
    new.z = old[j].z + share * (old[j + 1].z - old[j].z)
    nearer = old[j + int(share > 0.5)]
    new.kind = nearer.kind
    new.soil_value = nearer.soil_value
    new.spare_rise, new.spare_fall = old[j].spare_rise, old[j].spare_fall
    new.pull = old[j].pull + share * (old[min(j + 1, count - 2)].pull - old[j].pull)


@routine
def restation(
    around: Surroundings, rules: Rules, candidate: Candidate, phase: float, rounds: int
) -> None:
    """Lay all stations afresh, the inner ones shifted by ``phase`` spacings, and fit the heights.

    Doing so often keeps the search from fitting the road to the gaps between its stations.
    """
    curves = candidate.curves
    old = candidate.stations
    new = candidate.window.stations
    totals = candidate.totals
    length = curves[totals.curves - 1].station
    old_length = old[totals.stations - 1].station
    count = min(max(int(length / rules.stage.spacing + 0.5), _FEWEST_LINKS) + 1, len(old) - 1)
    for i in range(count):
        share = (i + (phase if 0 < i < count - 1 else 0.0)) / (count - 1)
        new[i].station = share * length
        _inherit(old, totals.stations, share * old_length, new[i])
        new[i].soil_value = candidate.soil_values[i * len(candidate.soil_values) // count]
    new[0].z = rules.route.start_height
    new[count - 1].z = rules.route.end_height
    extent = Extent(count, 0, count)
    whole = (0, count)
    price = rules.stage.breach_price
    place(curves, totals.curves, rules, new, 0, count - 1)
    share_out_climbs(rules, new[:count])
    limit_grades(curves, totals.curves, rules, new[:count])
    _survey(around, rules, candidate.window, extent, whole)
    tolerance = _ROAD_TOLERANCE * rules.stage.unit * length
    cost = fit_heights(around.ground, rules, candidate.window, extent, rounds, math.inf, tolerance)
    trespassed, totals.reach = _trespasses(around, rules, new, extent)
    copy_rows(new, 0, count, old, 0)
    totals.stations = count
    totals.rise_and_fall = rise_and_fall(old, 0, count - 1)
    totals.leg_breach = leg_conflicts(rules, old, whole, old, whole, 0.0, totals.reach)
    curve_cost, totals.plan_breach = plan_cost(curves, totals.curves, rules)
    curve_cost += speed_cost(curves, totals.curves, rules, totals.rise_and_fall)
    totals.plan_cost = curve_cost + price * totals.plan_breach
    totals.cost = cost + totals.plan_cost + price * (trespassed + totals.leg_breach)
    totals.breach = totals.plan_breach + trespassed + totals.leg_breach


@routine
def _conflicts(
    rules: Rules,
    stations: Table[Station],
    rows: tuple[int, int],
    road: Table[Station],
    replaced: tuple[int, int],
    shift: float,
    reach: float,
) -> float:
    """The conflicts of some stations among themselves and with a road outside the replaced ones."""
    return (
        leg_conflicts(rules, stations, rows, stations, rows, 0.0, reach)
        + leg_conflicts(rules, stations, rows, road, (0, replaced[0]), 0.0, reach)
        + leg_conflicts(rules, stations, rows, road, (replaced[1], len(road)), shift, reach)
    )


@routine
def _borrow_heights(stations: Table[Station], first: int, last: int, donor: Table[Station]) -> None:
    for i in range(first + 1, last):
        here = stations[i]
        nearest = 0
        least = math.inf
        for j in range(len(donor)):
            square = (donor[j].x - here.x) ** 2 + (donor[j].y - here.y) ** 2
            if square < least:
                nearest = j
                least = square
        here.z = donor[nearest].z
        here.kind = donor[nearest].kind
        here.pull = donor[nearest].pull


class _Stretch(NamedTuple):
    """The stations that a change of plan moves.

    Those between ``begin`` and ``finish`` are laid afresh with ``more`` added, which makes the road
    ``shift`` metres longer. The window reaches from ``first`` to ``last``.
    """

    first: int
    begin: int
    finish: int
    last: int
    more: int
    shift: float


@formula
def _stretch_of(rules: Rules, candidate: Candidate, change: Change) -> _Stretch:
    curves = candidate.curves
    new = candidate.trial
    road = candidate.stations
    totals = candidate.totals
    spacing = rules.stage.spacing
    count = totals.stations
    shift = new[change.size - 1].station - curves[totals.curves - 1].station
    old_last = curves[change.after - 1]
    new_last = new[change.after - 1 + change.size - totals.curves]
    end = max(old_last.station + old_last.length, new_last.station + new_last.length - shift)
    begin = row_before(road, count, min(curves[change.before].station, new[change.before].station))
    finish = max(row_before(road, count, end) + 1, begin + 1)
    links = finish - begin
    length = road[finish].station - road[begin].station + shift
    if not _LEAST_SPACING < length / (links * spacing) < _MOST_SPACING:
        links = max(int(length / spacing + 0.5), 1)
    margin = int(rules.tuning.window_margin * rules.stage.finest_spacing / spacing + 0.5) + _TIES
    first, last = max(begin - margin, 0), min(finish + margin, count - 1)
    return _Stretch(first, begin, finish, last, links - (finish - begin), shift)


@formula
def _fill_window(
    road: Table[Station], window: Table[Station], stretch: _Stretch
) -> tuple[int, int]:
    """Copy a stretch into the window with its new stations; the first and last of those."""
    first, begin, finish, last, more, shift = stretch
    links = finish - begin + more
    span = road[finish].station - road[begin].station
    copy_rows(road, first, begin + 1, window, 0)
    copy_rows(road, finish, last + 1, window, finish - first + more)
    for i in range(finish, last + 1):
        window[i - first + more].station += shift
    for n in range(1, links):
        share = n / links if more else (road[begin + n].station - road[begin].station) / span
        window[begin - first + n].station = road[begin].station + share * (span + shift)
        _inherit(road, len(road), road[begin].station + share * span, window[begin - first + n])
    return begin - first, begin - first + links


@formula
def _adopt(candidate: Candidate, curves: int, stretch: _Stretch) -> None:
    """Put the trial plan and the window's stations in place."""
    road = candidate.stations
    count = candidate.totals.stations
    first, _, _, last, more, shift = stretch
    for i in range(last + 1, count):
        road[i].station += shift
    if more:
        copy_rows(road, last + 1, count, road, last + 1 + more)
    copy_rows(candidate.window.stations, 0, last + 1 - first + more, road, first)
    copy_rows(candidate.trial, 0, curves, candidate.curves, 0)
    candidate.totals.curves = curves
    candidate.totals.stations = count + more


@routine
def try_change(
    around: Surroundings,
    rules: Rules,
    candidate: Candidate,
    change: Change,
    typical_rise: float,
    donor: Table[Station],
) -> bool:
    """Adopt the trial plan if it raises the cost by less than is allowed.

    That is ``typical_rise`` on typical road, and more on a dear stretch, whose hollows are deeper.
    Heights start from the stations of ``donor``, if it has any. The cheap parts of the cost come
    first, so that a hopeless move is given up early.
    """
    totals = candidate.totals
    new = candidate.trial
    window = candidate.window
    tuning = rules.tuning
    stage = rules.stage
    road = candidate.stations[: totals.stations]
    price = rules.stage.breach_price
    curve_cost, plan_breach = plan_cost(new, change.size, rules)
    slowed = speed_cost(new, change.size, rules, totals.rise_and_fall)
    rise = curve_cost + slowed + price * plan_breach - totals.plan_cost
    stretch = _stretch_of(rules, candidate, change)
    first, begin, finish, last, more, shift = stretch
    length = road[finish].station - road[begin].station + shift
    if len(road) + more + _TIES >= len(candidate.stations) or length < 1e-3:
        return False
    size = last + 1 - first + more
    extent = Extent(size, _TIES if first else 0, size - _TIES if last < len(road) - 1 else size)
    totals.work += size
    replaced = (first + extent.low, first + extent.high - more)
    before = stretch_cost(rules, road, first, last)
    trespassed = 0.0
    conflicted = 0.0
    for i in range(replaced[0], replaced[1]):
        trespassed += road[i].trespass
    if totals.leg_breach > 0:
        conflicted = _conflicts(rules, road, replaced, road, replaced, 0.0, totals.reach)
    dearness = before / (stage.unit * (road[last].station - road[first].station))
    allowed = (
        typical_rise * min(max(dearness, _LEAST_DEARNESS), _MOST_DEARNESS) ** tuning.local_heat
    )
    goal = before + price * (trespassed + conflicted) + allowed - rise
    hopeless = goal < _HOPELESS_SHARE * before and rise > price
    if hopeless and not len(donor) and trespassed + conflicted == 0:
        return False

    fresh = _fill_window(road, window.stations, stretch)
    place(new, change.size, rules, window.stations, fresh[0], fresh[1])
    limit_grades(new, change.size, rules, window.stations[extent.low : min(extent.high + 1, size)])
    if len(donor):
        _borrow_heights(window.stations, fresh[0], fresh[1], donor)
    _survey(around, rules, window, extent, fresh)
    tolerance = _MOVE_TOLERANCE * rules.stage.unit * rules.stage.spacing
    tolerance *= math.sqrt(size / _TYPICAL_WINDOW)
    tolerance += tuning.heat_tolerance * stage.temperature * stage.unit * stage.finest_spacing
    after = fit_heights(around.ground, rules, window, extent, tuning.move_rounds, goal, tolerance)
    hills = totals.rise_and_fall + rise_and_fall(window.stations, 0, size - 1)
    hills -= rise_and_fall(road, first, last)
    slower = speed_cost(new, change.size, rules, hills) - slowed
    rise += slower
    goal -= slower
    if not after < goal:
        return False
    trespassing, reach = _trespasses(around, rules, window.stations, extent)
    if after + price * trespassing >= goal:
        return False
    reach = max(reach, totals.reach)
    rows = extent.low, extent.high
    conflicting = _conflicts(rules, window.stations, rows, road, replaced, shift, reach)
    if after + price * (trespassing + conflicting) >= goal:
        return False
    _adopt(candidate, change.size, stretch)
    totals.cost += after + price * (trespassing + conflicting) - goal + allowed
    totals.plan_cost += rise
    totals.breach += plan_breach - totals.plan_breach + trespassing - trespassed
    totals.breach += conflicting - conflicted
    totals.leg_breach += conflicting - conflicted
    totals.plan_breach = plan_breach
    totals.reach = reach
    totals.rise_and_fall = hills
    return True
