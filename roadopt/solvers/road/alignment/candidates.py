"""Making candidates, sweeping them with random moves, and crossing them with each other."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import below, copy_rows, formula, hot, log_uniform, random_state, routine, uniform
from roadopt._records import Table, changed
from roadopt.costs.road.users import Shape
from roadopt.solvers.annealer import allowed_rise
from roadopt.solvers.road.alignment.curves import Curve
from roadopt.solvers.road.alignment.heights import stretch_cost
from roadopt.solvers.road.alignment.moves import Change, adapt_scale, complete, propose
from roadopt.solvers.road.alignment.pricing import new_window
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.stations import Station, learn_pulls, row_before
from roadopt.solvers.road.alignment.surroundings import Surroundings
from roadopt.solvers.road.alignment.window import Candidate, Totals, restation, try_change

_GROWTH = 2.5  # a candidate has room for this multiple of its stations
_SPARE_STATIONS = 100  # and for this many more
_SOIL_PART = 300.0  # m of road in which soil has one value
_FEWEST_PARTS = 8  # the least and the greatest number of such parts
_MOST_PARTS = 48
_MOVE_WORK = 2  # stations' worth of work that even a move that cannot be made counts for
_LEAST_MEETING = 0.6  # two roads meet within a random distance between these station spacings
_MOST_MEETING = 3.0
_MEETING_COSINE = 0.6  # if the cosine of the angle between them is above this
_START_WEIGHT = 20  # a crossover begins at the road's start as often as at this many stations
_SHORTEST_CROSSOVER = 8.0  # stations
_DROP_JOINT_CHANCE = 0.25  # that each of the four curves at a crossover's ends is left out
_DONOR_OVERHANG = 60  # stations beyond the stretch in which the donor's heights are looked for
_STATION_SHIFT = 0.4  # share of a spacing by which fresh stations may lie off the old ones
_TRESPASS = 0.1  # station spacings of trespass from which moves seek it out
_FIRST_ROUNDS = 30  # of fitting heights to a new candidate
FRESH_ROUNDS = 8  # of fitting heights to fresh stations


class Road(NamedTuple):
    """Copies of the rows that a candidate has in use."""

    curves: Table[Curve]
    stations: Table[Station]


class Task(NamedTuple):
    """What `work_on` does, in this order. The stations are laid afresh before and after the moves."""

    #: Moves are tried until this many stations have been priced.
    work: int = 0
    temperature: float = 0.0
    #: The furthest that a curve moves, in metres.
    reach: float = 0.0
    #: Tries to take over a stretch of the donor, and the greatest share of the road that it may be.
    crossovers: int = 0
    longest_crossover: float = 1.0
    #: Rounds of fitting heights to fresh stations at the end; with -1 they are not laid.
    rounds: int = -1


def road_of(candidate: Candidate) -> Road:
    """The plan and the stations of a candidate as it is now."""
    curves = candidate.curves[: candidate.totals.curves]
    stations = candidate.stations[: candidate.totals.stations]
    return Road(curves.copy(), stations.copy())


def shape_of_road(road: Road) -> Shape:
    """The totals that set the road's speed and fuel use."""
    z = road.stations["z"]
    length = road.stations["station"][-1]
    totals = length, road.curves["turn"].sum(), np.abs(np.diff(z)).sum(), z[-1] - z[0]
    return Shape(*map(float, totals))


NO_ROAD = Road(Curve.table(0), Station.table(0))


def new_candidate(
    around: Surroundings,
    rules: Rules,
    plan: Table[Curve],
    heights: Floats,
    rng: np.random.Generator,
) -> Candidate:
    """A candidate from a plan and some heights spaced evenly along it."""
    length = max(plan[len(plan) - 1].station, rules.route.climbing_length)
    size = max(int(_GROWTH * length / rules.stage.finest_spacing), len(heights)) + _SPARE_STATIONS
    curves = Curve.table(len(plan) + size // 2)
    stations = Station.table(size)
    curves[: len(plan)] = plan
    stations["station"][: len(heights)] = range(len(heights))
    stations["z"][: len(heights)] = heights
    totals = Totals(curves=len(plan), stations=len(heights))
    window = new_window(rules, size + 2)
    soil = np.zeros(min(max(round(length / _SOIL_PART), _FEWEST_PARTS), _MOST_PARTS))
    candidate = Candidate(curves, stations, totals, soil, random_state(rng), curves.copy(), window)
    work_on(around, rules, candidate, Task(rounds=_FIRST_ROUNDS), NO_ROAD)
    return candidate


def copied(rules: Rules, candidate: Candidate, rng: np.random.Generator) -> Candidate:
    """The same road with random numbers of its own."""
    curves, stations, totals, soil_values, _, trial, window = candidate
    window = new_window(rules, len(window.stations))
    return Candidate(
        curves.copy(),
        stations.copy(),
        changed(totals),
        soil_values.copy(),
        random_state(rng),
        trial.copy(),
        window,
    )


@routine
def _next_meeting(
    road: Table[Station], i: int, donor: Table[Station], j: int, near: float
) -> tuple[int, int]:
    """The first station from ``i`` on that runs beside one of the donor's from ``j`` on."""
    while i < len(road) - 1:
        here = road[i]
        nearest = j
        least = math.inf
        for k in range(j, len(donor)):
            square = (donor[k].x - here.x) ** 2 + (donor[k].y - here.y) ** 2
            if square < least:
                nearest = k
                least = square
        aligned = donor[nearest].ux * here.ux + donor[nearest].uy * here.uy > _MEETING_COSINE
        if aligned and least < near * near:
            return i, nearest
        i += max(1, int(math.sqrt(least) / near) // 2)
    return len(road) - 1, len(donor) - 1


@formula
def _lead(here: Station, other: Station) -> float:
    """The metres by which a station of another road lies ahead."""
    return (other.x - here.x) * here.ux + (other.y - here.y) * here.uy


@routine
def _crossover(
    rules: Rules, candidate: Candidate, donor: Road, longest: float
) -> tuple[Change, int, int]:
    """A trial plan with a stretch of the donor between two places where the roads meet.

    Also the range of the donor's stations whose heights go with it.
    """
    rng = candidate.rng
    curves = candidate.curves
    size = candidate.totals.curves
    road = candidate.stations[: candidate.totals.stations]
    near = rules.stage.spacing * log_uniform(rng, _LEAST_MEETING, _MOST_MEETING)
    i = max(below(rng, len(road) + _START_WEIGHT) - _START_WEIGHT, 0)
    i, j = _next_meeting(road, i, donor.stations, 0, near)
    onward = i + int(log_uniform(rng, _SHORTEST_CROSSOVER, len(road) / 2 + _SHORTEST_CROSSOVER + 1))
    i_end, j_end = _next_meeting(road, onward, donor.stations, j, near)
    before = row_before(curves, size, road[i].station)
    after = row_before(curves, size, road[i_end].station) + 1
    first = row_before(donor.curves, len(donor.curves), donor.stations[j].station) + 1
    made = row_before(donor.curves, len(donor.curves), donor.stations[j_end].station) + 1 - first
    # Where the roads meet in a curve, each has its own circle for it, and one must go.
    if i and made and uniform(rng) < _DROP_JOINT_CHANCE:
        first += 1
        made -= 1
    if before and uniform(rng) < _DROP_JOINT_CHANCE:
        before -= 1
    if after < size - 1 and uniform(rng) < _DROP_JOINT_CHANCE:
        after += 1
    if made and i_end < len(road) - 1 and uniform(rng) < _DROP_JOINT_CHANCE:
        made -= 1
    if not 0 < i_end - i <= longest * len(road) or before + made + 2 >= len(candidate.trial):
        made = -1
    elif candidate.totals.breach < _TRESPASS * rules.stage.spacing:
        # Only a stretch that costs the donor less is priced. The two end a little apart.
        ahead = _lead(road[i], donor.stations[j]) - _lead(road[i_end], donor.stations[j_end])
        offered = stretch_cost(rules, donor.stations, j, j_end) + ahead * rules.stage.unit
        made = made if offered < stretch_cost(rules, road, i, i_end) else -1
    copy_rows(donor.curves, first, first + made, candidate.trial, before + 1)
    change = complete(curves, size, candidate.trial, before, after, made, rules.route)
    return change, max(j - _DONOR_OVERHANG, 0), j_end + _DONOR_OVERHANG


@routine
def _dear_place(rules: Rules, candidate: Candidate) -> int:
    """Now and then the row of the tangent by a station that trespasses or is dear; else -1."""
    rng = candidate.rng
    tuning = rules.tuning
    totals = candidate.totals
    stations = candidate.stations
    chance = uniform(rng)
    if chance >= tuning.focus_chance:
        return -1
    worst = below(rng, totals.stations)
    trespassed = totals.breach - totals.plan_breach - totals.leg_breach
    if chance < tuning.mending_chance and trespassed > _TRESPASS * rules.stage.spacing:
        for i in range(totals.stations):
            worst = i if stations[i].trespass > stations[worst].trespass else worst
    else:
        for _ in range(tuning.focus_draws - 1):
            i = below(rng, totals.stations)
            worst = i if stations[i].cost > stations[worst].cost else worst
    return row_before(candidate.curves, totals.curves, stations[worst].station)


@hot
def work_on(
    around: Surroundings, rules: Rules, candidate: Candidate, task: Task, donor: Road
) -> None:
    """Do a task. All of them share this one kernel, so that what they call is compiled once."""
    totals = candidate.totals
    rng = candidate.rng
    totals.work = 0
    if task.work:
        learn_pulls(rules, candidate.stations, totals.stations)
        restation(around, rules, candidate, _STATION_SHIFT * (2 * uniform(rng) - 1), FRESH_ROUNDS)
    while totals.work < task.work:
        totals.work += _MOVE_WORK
        mending = totals.plan_breach > 0
        focus = _dear_place(rules, candidate)
        change, scaled = propose(
            candidate.curves, totals.curves, candidate.trial, rules, rng, task.reach, mending, focus
        )
        allowed = allowed_rise(rng, task.temperature)
        no_donor = donor.stations[:0]
        taken = change.size > 0 and try_change(around, rules, candidate, change, allowed, no_donor)
        adapt_scale(rules.tuning, candidate.curves[change.before + 1], scaled, taken)
    for _ in range(task.crossovers):
        change, first, last = _crossover(rules, candidate, donor, task.longest_crossover)
        if change.size > 0:
            try_change(around, rules, candidate, change, 0.0, donor.stations[first:last])
    if task.rounds >= 0:
        restation(around, rules, candidate, 0.0, task.rounds)
