"""Several candidates that are improved side by side and borrow from each other."""

import dataclasses
import itertools
import math
from typing import Any, Protocol

import numpy as np

from roadopt._records import changed
from roadopt.geometry.road.sides import CUT, FILL
from roadopt.models.road.ground_rules import SlopeRules
from roadopt.problems.distinct import Difference
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.alignment.candidates import (
    FRESH_ROUNDS,
    NO_ROAD,
    Road,
    Task,
    copied,
    new_candidate,
    road_of,
    shape_of_road,
    work_on,
)
from roadopt.solvers.road.alignment.curves import from_plan
from roadopt.solvers.road.alignment.easing import eased
from roadopt.solvers.road.alignment.impossible import refuse_impossible
from roadopt.solvers.road.alignment.outlines import distance_to
from roadopt.solvers.road.alignment.rivals import ANOTHER_CORRIDOR, distinct
from roadopt.solvers.road.alignment.rules import Rules, make_rules, repriced, staged
from roadopt.solvers.road.alignment.schedule import Schedule
from roadopt.solvers.road.alignment.soil import learn_soil_values
from roadopt.solvers.road.alignment.starts import (
    Start,
    along_corridors,
    along_initial,
    along_old_road,
    guessed_stations,
)
from roadopt.solvers.road.alignment.surroundings import read_surroundings
from roadopt.solvers.road.alignment.tuning import Tuning
from roadopt.solvers.road.alignment.window import Candidate
from roadopt.solvers.run import Run

_ADAPTING = (0.5, 0.75, 1.0)  # the shares of the schedule that are run again with wider margins
_NICHE_SHARE = 0.15  # share of its length that a rival must lie apart to keep its place
_OLD_DONORS = 3  # times that a road which is upgraded lends stretches in each round
_CORRIDORS_BESIDE_OLD = 0.7  # share of the corridors that are sought if there is a road to upgrade
_WORK_WITH_OLD = 1.5  # and the factor on the work, since that road adds candidates of its own
_SOIL_ROUNDS = 3  # in which the heights of an adopted road and the value of its soil settle
_RETIRED_DONORS = 4  # retired candidates that lend stretches in each round
_FEWEST_COARSE_STATIONS = 30.0  # stations are spread out only while this many remain
# How much of a time limit is kept for the profile and the check.
_FINISHING_SECONDS = 0.2  # for any road
_FINISHED_A_SECOND = 500.0  # stations that are finished in a second
_HURRIED_A_SECOND = 1200.0  # and in a hurry
_SPACED_FINISHING = 0.65  # share of that time which it takes where PVIs must be far apart
_FINISHING_SHARE = 0.3  # of the limit at most, unless even a hurried finish needs more
_SECTION_FINISHING = 0.1  # a real section takes this share longer for each metre of its width
# If no finished road is legal, the candidates adapt to wider margins.
_RETRY_MARGIN = 2.5  # factor on the margins
_RETRIED = 2  # candidates that do so
_RETRY_WORK = 600.0  # stations priced for each station of the road
_RETRY_TEMPERATURE = 0.05  # as in `ScheduleTuning`
_FIRST_ESCALATION = 0.3  # share of the schedule after which a lasting breach gets dearer
_ESCALATION = 1.3  # by this factor in each round
_MOST_ESCALATION = 30.0  # up to this many times
_LEGAL_BREACH = 0.1  # station spacings of breach below which a candidate counts as legal
_LEGAL_MISS = 0.25  # m by which it may miss a height that it is to pass at


def rank(candidate: Candidate) -> float:
    """Its cost with its fees and penalties."""
    return candidate.totals.cost + candidate.totals.imbalance


class Onlooker(Protocol):
    """What a search knows of its `FirstRoad`."""

    road: AlignmentResult | None

    def try_from(self, starts: list[Start]) -> None:
        """Take the starts along the first corridors, while further ones are sought."""

    def after_round(self, done: float) -> None:
        """See the candidates at a share of the schedule."""

    def finish(self) -> None:
        """Make its road now, if it has none and can."""


@dataclasses.dataclass
class Population:
    """The candidates of one solve, best first, and those that have dropped out."""

    problem: AlignmentProblem
    run: Run
    curve_fee: float
    tuning: Tuning
    candidates: list[Candidate] = dataclasses.field(default_factory=list)
    retired: list[Candidate] = dataclasses.field(default_factory=list)
    #: When two roads count as different corridors, and how many such the search began with.
    difference: Difference = ANOTHER_CORRIDOR
    corridors_tried: int = 0
    #: The road along the problem's ``initial`` plan, if that is legal.
    given: AlignmentResult | None = None
    first_road: Onlooker | None = None
    #: Ground to keep off, apart from the problem's own.
    barred: Any = None
    #: Roads of an earlier search, from which this one starts too.
    own_starts: tuple[Start, ...] = ()

    def __post_init__(self) -> None:
        """Read the site."""
        refuse_impossible(self.problem)
        self._old_roads: list[Candidate] = []
        self.schedule = Schedule(self.tuning.schedule)
        self.around, self.bounds = read_surroundings(self.problem, self.barred)
        earthwork = np.median(self.around.prices.values[..., [CUT, FILL]], axis=(0, 1)).mean()
        rules = make_rules(self.problem, self.tuning.moves, self.curve_fee)
        ends = self.problem.waypoints[0], self.problem.waypoints[-1]
        start, end = (max(distance_to(self.around.barred, *point), 0.0) for point in ends)
        route = changed(rules.route, start_room=start, end_room=end)
        self.rules = staged(rules._replace(route=route), earthwork_price=earthwork)

    @property
    def stations(self) -> int:
        """How many stations the best candidate has, which is the size of the problem."""
        if not self.candidates:
            return round(guessed_stations(self.problem, self.rules)) + 1
        length = self.candidates[0].curves[self.candidates[0].totals.curves - 1].station
        return round(length / self.rules.stage.finest_spacing) + 1

    @property
    def has_slope_rules(self) -> bool:
        """Whether the road has any rule on its side slopes, which makes its costs far from smooth."""
        return self.problem.road.slopes != SlopeRules()

    def work(self, effort: float) -> float:
        """The stations to price in all."""
        share = self.tuning.schedule.work_on_slopes if self.has_slope_rules else 1.0
        share *= _WORK_WITH_OLD if self.problem.setting.old_road else 1.0
        return share * self.schedule.work(effort, self.stations)

    @property
    def finishing_time(self) -> float:
        """Seconds to keep for the profile and the check, under a time limit."""
        limit = self.run.time_limit or 0
        road = self.problem.road
        slower = 1 + (_SECTION_FINISHING * road.width if road.section else 0.0)
        usual, hurried = (
            slower * (_FINISHING_SECONDS + self.stations / speed)
            for speed in (_FINISHED_A_SECOND, _HURRIED_A_SECOND)
        )
        if road.min_pvi_spacing:
            usual, hurried = _SPACED_FINISHING * usual, _SPACED_FINISHING * hurried
        return min(usual, max(_FINISHING_SHARE * limit, hurried))

    def starts(self, count: int, effort: float) -> list[Start]:
        """Plans along ``count`` corridors, the straight line, the user's own plan and any old road."""
        starts = [*along_initial(self.problem, self.rules), *self.own_starts]
        for plan, heights in along_old_road(self.problem, self.rules):
            if plan is not None:  # each copy has its tight curves widened in another way
                plans = [
                    eased(self.rules.criteria, plan, self.run.rng)
                    for _ in range(math.ceil(_CORRIDORS_BESIDE_OLD * count) + 2)
                ]
                starts += [Start(each, heights) for each in plans]
                count = math.ceil(_CORRIDORS_BESIDE_OLD * count)
        if count:
            tuning = self.tuning.corridors
            setting = self.problem, self.around, self.rules, self.bounds, self.run, tuning
            seconds = self.finishing_time
            starts[:0] = along_corridors(
                *setting,
                count=count,
                effort=effort,
                finishing_time=seconds,
                on_first=self.first_road.try_from if self.first_road else None,
            )
        return starts

    def old_starts(self) -> list[Start]:
        """Those along a road that is upgraded."""
        return along_old_road(self.problem, self.rules)

    def start(self, count: int, effort: float) -> None:
        """Candidates from the `starts`. There are none if no curves can be drawn along any."""
        self.start_from(self.starts(count, effort))

    def start_from(self, starts: list[Start]) -> None:
        """Candidates from some given starts."""
        self.candidates = [
            new_candidate(self.around, self.rules, plan, heights, self.run.rng)
            for plan, heights in starts
            if plan is not None
        ]
        # However far the candidates stray from an old road, they can take its stretches back.
        self._old_roads = [
            new_candidate(self.around, self.rules, plan, heights, self.run.rng)
            for plan, heights in self.old_starts() * _OLD_DONORS
            if plan is not None
        ]
        if self.candidates:
            self._learn()

    def restart(self, road: AlignmentResult) -> Candidate | None:
        """Go on from a finished road alone, if the search can draw its plan."""
        ends = np.array(self.problem.waypoints)[[0, -1]]
        self.rules = staged(self.rules, caution=1.0)
        if (plan := from_plan(self.rules.criteria, road.horizontal, ends)) is None:
            return None
        self.candidates = [
            new_candidate(self.around, self.rules, plan, road.earthworks.z, self.run.rng)
        ]
        self.retired = []
        self._learn()
        return self.candidates[0]

    def adopted(self, road: Road) -> Candidate:
        """A road of another search as a candidate by these prices, though not among the candidates."""
        candidate = new_candidate(
            self.around, self.rules, road.curves, road.stations["z"], self.run.rng
        )
        for _ in range(_SOIL_ROUNDS):
            self.balance(candidate)
            work_on(self.around, self.rules, candidate, Task(rounds=FRESH_ROUNDS), NO_ROAD)
        self.balance(candidate)
        return candidate

    def balance(self, candidate: Candidate) -> None:
        """Price a candidate's haul, borrow and waste, and learn what its soil is worth."""
        learn_soil_values(self.problem.setting, self.around, self.rules, candidate)

    def _learn(self) -> None:
        """Rank the candidates, and take the prices of length and turning from the best."""
        for candidate in self.candidates:
            self.balance(candidate)
        self.candidates.sort(key=rank)
        best = road_of(self.candidates[0])
        rules = repriced(self.rules, self.problem, shape_of_road(best))
        costs = best.stations["cost"]
        if np.isfinite([rules.structures["lowest"], rules.structures["highest"]]).any():
            # The penalties for breaking limits of height must not feed back into their own price.
            costs = np.minimum(costs, rules.deck_price + 2 * rules.running.metre)
        self.rules = staged(rules, unit=max(float(costs.mean()), rules.running.metre + 1e-3))

    def rules_at(self, done: float, rules: Rules) -> Rules:
        """Some rules with the stations and the stiffness of a share of the schedule."""
        coarsest = max(self.stations / _FEWEST_COARSE_STATIONS, 1.0)
        schedule = self.schedule
        spacing = rules.stage.finest_spacing * min(schedule.coarseness(done), coarsest)
        if self.has_slope_rules and self.problem.terrain.cell_size <= rules.stage.finest_spacing:
            spacing *= schedule.closeness(done)
        temperature = self.temperature(done)
        return staged(
            rules, spacing=spacing, stiffness=schedule.stiffness(done), temperature=temperature
        )

    def moves(self, work: int, temperature: float, done: float) -> Task:
        """A round of moves at a share of the schedule. ``temperature`` is as in `ScheduleTuning`."""
        spacing = self.rules.stage.finest_spacing
        unit = self.rules.stage.unit
        reach = spacing * self.schedule.reach(done)
        return Task(work, float(temperature * spacing * unit), float(reach))

    def temperature(self, done: float) -> float:
        """The schedule's temperature for the candidates as they are."""
        curves = np.median([candidate.totals.curves for candidate in self.candidates])
        return self.schedule.temperature(done, self.stations / float(curves - 1))

    def note_corridors(self) -> None:
        """Count the corridors, and keep a road of each before crossovers blend them."""
        separate = list(distinct(self.candidates, self.difference))
        self.corridors_tried = len(list(distinct(self.candidates + self.retired, self.difference)))
        self.retired += [copied(self.rules, each, self.run.rng) for each in separate[::-1]]

    def improve(self, *, work: int, temperature: float, done: float, crossovers: int) -> None:
        """One round of moves for each candidate. ``temperature`` is as in `ScheduleTuning`."""
        escalation = self.rules.stage.escalation
        if done > _FIRST_ESCALATION and not self.is_legal(self.candidates[0]):
            escalation = min(escalation * _ESCALATION, _MOST_ESCALATION)
        rules = self.rules = staged(self.rules_at(done, self.rules), escalation=escalation)
        moves = self.moves(work, temperature, done)
        if crossovers and not self.corridors_tried:
            self.note_corridors()
        longest = self.schedule.longest_crossover(done)
        crossing = Task(crossovers=crossovers, longest_crossover=longest)
        chosen = self.run.rng.permutation(len(self.retired))[:_RETIRED_DONORS]
        others = self.candidates + [self.retired[k] for k in chosen] if crossovers else []
        others += self._old_roads * bool(crossovers)
        donors = [(other, road_of(other)) for other in others]

        def advance(candidate: Candidate) -> None:
            work_on(self.around, rules, candidate, moves, NO_ROAD)
            for other, road in donors:
                if other is not candidate:
                    work_on(self.around, rules, candidate, crossing, road)
            work_on(self.around, rules, candidate, Task(rounds=FRESH_ROUNDS), NO_ROAD)

        self.run.map(advance, self.candidates)
        self._learn()

    def widen_margins(self, effort: float = 1.0) -> None:
        """Move the candidates further from every limit, after one has just missed being legal."""
        stage = self.rules.stage
        escalation = min(stage.escalation * _RETRY_MARGIN, _MOST_ESCALATION)
        caution = _RETRY_MARGIN * stage.caution
        self.rules = staged(self.rules, caution=caution, escalation=escalation)
        self.keep(min(len(self.candidates), _RETRIED))
        for done in _ADAPTING:
            if not self.run.should_stop():
                self.improve(
                    work=int(_RETRY_WORK * self.stations * math.sqrt(min(effort, 1.0))),
                    temperature=_RETRY_TEMPERATURE,
                    done=done,
                    crossovers=self.tuning.schedule.crossovers,
                )

    def keep(self, count: int, margin: float = 0.0) -> None:
        """Retire all but the best candidates, or copy the best until there are enough.

        The best of each corridor go first, if they are within a share ``margin`` of the best of all.
        """
        if count < len(self.candidates):
            near = [c for c in self.candidates if rank(c) <= self.cost + margin * abs(self.cost)]
            niche = self.difference.replace(min_difference=_NICHE_SHARE)
            places = math.ceil(self.tuning.schedule.rival_places * count)
            leaders = set(map(id, itertools.islice(distinct(near, niche), places)))
            ranked = sorted(self.candidates, key=lambda candidate: id(candidate) not in leaders)
            self.candidates = sorted(ranked[:count], key=rank)
            self.retired += ranked[count:][::-1]
        while len(self.candidates) < count:
            self.candidates.append(copied(self.rules, self.candidates[0], self.run.rng))

    @property
    def cost(self) -> float:
        """The best candidate's cost with its fees and penalties."""
        return float(rank(self.candidates[0]))

    @property
    def _legal_breach(self) -> float:
        return _LEGAL_BREACH * self.rules.stage.spacing

    def estimate_of(self, candidate: Candidate) -> float:
        """What the search expects a candidate's bill to be."""
        totals = candidate.totals
        stage = self.rules.stage
        fees = stage.curve_fee * (totals.curves - 2)
        return float(rank(candidate) - fees - stage.breach_price * totals.breach)

    def is_legal(self, candidate: Candidate) -> bool:
        """Whether a candidate keeps the rules, as far as the search can tell."""
        stations = candidate.stations[: candidate.totals.stations]
        misses_via = (np.abs(stations["z"] - stations["via_height"]) > _LEGAL_MISS).any()
        return bool(candidate.totals.breach < self._legal_breach and not misses_via)

    def estimate(self) -> float | None:
        """What the best candidate would cost, if it is legal."""
        return self.estimate_of(self.candidates[0]) if self.is_legal(self.candidates[0]) else None
