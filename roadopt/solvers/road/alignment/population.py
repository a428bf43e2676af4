"""Several candidates that are improved side by side and borrow from each other."""

import dataclasses
import itertools
import math

import numpy as np

from roadopt.errors import InfeasibleError
from roadopt.geometry.road.sides import CUT, FILL
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.distinct import Difference
from roadopt.solvers.road.alignment.candidates import (
    NO_ROAD,
    Road,
    Task,
    copied,
    new_candidate,
    road_of,
    shape_of_road,
    work_on,
)
from roadopt.solvers.road.alignment.curves import to_plan
from roadopt.solvers.road.alignment.rivals import ANOTHER_CORRIDOR, distinct
from roadopt.solvers.road.alignment.rules import Rules, make_rules, repriced, staged
from roadopt.solvers.road.alignment.schedule import Schedule
from roadopt.solvers.road.alignment.soil import learn_soil_values
from roadopt.solvers.road.alignment.starts import along_corridors, along_initial, guessed_stations
from roadopt.solvers.road.alignment.surroundings import read_surroundings
from roadopt.solvers.road.alignment.tuning import Tuning
from roadopt.solvers.road.alignment.window import Candidate
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.run import Run

_ADAPTING = (0.5, 0.75, 1.0)  # the shares of the schedule that are run again with wider margins


def _rank(candidate: Candidate) -> float:
    return candidate.totals.cost + candidate.totals.imbalance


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

    def __post_init__(self) -> None:
        """Read the site."""
        self.schedule = Schedule(self.tuning)
        self.around, self.bounds = read_surroundings(self.problem, self.tuning)
        earthwork = np.median(self.around.prices.values[..., [CUT, FILL]], axis=(0, 1)).mean()
        self.rules = staged(
            make_rules(self.problem, self.tuning, self.curve_fee), earthwork_price=earthwork
        )

    @property
    def stations(self) -> int:
        """How many stations the best candidate has, which is the size of the problem."""
        length = self.candidates[0].curves[self.candidates[0].totals.curves - 1].station
        return round(length / self.rules.stage.finest_spacing) + 1

    @property
    def finishing_time(self) -> float:
        """Seconds to keep for the profile and the check, under a time limit."""
        tuning = self.tuning
        limit = self.run.time_limit or 0
        stations = self.stations if self.candidates else guessed_stations(self.problem, self.rules)
        road = self.problem.road
        slower = 1 + (tuning.section_finishing * road.width if road.section else 0.0)
        usual, hurried = (
            slower * (tuning.finishing_seconds + stations / speed)
            for speed in (tuning.finished_a_second, tuning.hurried_a_second)
        )
        return min(usual, max(tuning.finishing_share * limit, hurried))

    def start(self, count: int, effort: float) -> None:
        """Candidates along ``count`` corridors, the straight line and the user's own plan."""
        starts = along_initial(self.problem, self.rules)
        if count:
            site = self.problem, self.around, self.rules, self.bounds, self.run
            seconds = self.finishing_time
            starts[:0] = along_corridors(*site, count=count, effort=effort, finishing_time=seconds)
        self.candidates = [
            new_candidate(self.around, self.rules, plan, heights, self.run.rng)
            for plan, heights in starts
            if plan is not None
        ]
        if not self.candidates:
            raise self._no_corridor()
        self._learn()

    def _no_corridor(self) -> Exception:
        if self.run.stop_reason != "completed":
            return self.run.no_solution()
        return InfeasibleError(
            f"No line with min_radius={self.problem.road.min_radius:.0f} joins the points with "
            "their headings. Lower min_radius, free a heading or move a via point."
        )

    def balance(self, candidate: Candidate) -> None:
        """Price a candidate's haul, borrow and waste, and learn what its soil is worth."""
        learn_soil_values(self.problem.costs, self.rules, candidate)

    def _learn(self) -> None:
        """Rank the candidates, and take the prices of length and turning from the best."""
        for candidate in self.candidates:
            self.balance(candidate)
        self.candidates.sort(key=_rank)
        best = road_of(self.candidates[0])
        rules = repriced(self.rules, self.problem, shape_of_road(best))
        costs = best.stations["cost"]
        if np.isfinite([rules.structures["lowest"], rules.structures["highest"]]).any():
            # The penalties for breaking limits of height must not feed back into their own price.
            costs = np.minimum(costs, rules.deck_price + 2 * rules.running.metre)
        self.rules = staged(rules, unit=max(float(costs.mean()), rules.running.metre + 1e-3))

    def rules_at(self, done: float, rules: Rules) -> Rules:
        """Some rules with the stations and the stiffness of a share of the schedule."""
        coarsest = max(self.stations / self.tuning.fewest_coarse_stations, 1.0)
        spacing = rules.stage.finest_spacing * min(self.schedule.coarseness(done), coarsest)
        return staged(rules, spacing=spacing, stiffness=self.schedule.stiffness(done))

    def moves(self, work: int, temperature: float, done: float) -> Task:
        """A round of moves at a share of the schedule. ``temperature`` is in units times spacings."""
        spacing = self.rules.stage.finest_spacing
        unit = self.rules.stage.unit
        reach = spacing * self.schedule.reach(done)
        return Task(work, float(temperature * spacing * unit), float(reach))

    def temperature(self, done: float) -> float:
        """The schedule's temperature for the candidates as they are, in units times spacings."""
        curves = np.median([candidate.totals.curves for candidate in self.candidates])
        return self.schedule.temperature(done, self.stations / float(curves - 1))

    def note_corridors(self) -> None:
        """Count the corridors, and keep a road of each before crossovers blend them."""
        separate = list(distinct(self.candidates, self.difference))
        self.corridors_tried = len(list(distinct(self.candidates + self.retired, self.difference)))
        self.retired += [copied(self.rules, each, self.run.rng) for each in separate[::-1]]

    def improve(self, *, work: int, temperature: float, done: float, crossovers: int) -> None:
        """One round of moves for each candidate. ``temperature`` is in units times spacings."""
        tuning = self.tuning
        escalation = self.rules.stage.escalation
        if (
            done > tuning.first_escalation
            and self.candidates[0].totals.plan_breach > self._legal_breach
        ):
            escalation = min(escalation * tuning.escalation, tuning.most_escalation)
        rules = self.rules = staged(self.rules_at(done, self.rules), escalation=escalation)
        moves = self.moves(work, temperature, done)
        if crossovers and not self.corridors_tried:
            self.note_corridors()
        crossing = Task(
            crossovers=crossovers, longest_crossover=self.schedule.longest_crossover(done)
        )
        chosen = self.run.rng.permutation(len(self.retired))[: tuning.retired_donors]
        others = self.candidates + [self.retired[k] for k in chosen] if crossovers else []
        donors = [(other, road_of(other)) for other in others]

        def advance(candidate: Candidate) -> None:
            work_on(self.around, rules, candidate, moves, NO_ROAD)
            for other, road in donors:
                if other is not candidate:
                    work_on(self.around, rules, candidate, crossing, road)
            work_on(self.around, rules, candidate, Task(rounds=int(tuning.fresh_rounds)), NO_ROAD)

        self.run.map(advance, self.candidates)
        self._learn()

    def widen_margins(self) -> None:
        """Move the candidates further from every limit, after one has just missed being legal."""
        tuning = self.tuning
        stage = self.rules.stage
        escalation = min(stage.escalation * tuning.retry_margin, tuning.most_escalation)
        self.rules = staged(
            self.rules, caution=tuning.retry_margin * stage.caution, escalation=escalation
        )
        for done in _ADAPTING:
            if not self.run.should_stop():
                self.improve(
                    work=int(tuning.retry_work * self.stations),
                    temperature=tuning.retry_temperature,
                    done=done,
                    crossovers=int(tuning.crossovers),
                )

    def keep(self, count: int, margin: float = 0.0) -> None:
        """Retire all but the best candidates, or copy the best until there are enough.

        The best of each corridor go first, if they are within a share ``margin`` of the best of all.
        """
        if count < len(self.candidates):
            near = [c for c in self.candidates if _rank(c) <= self.cost + margin * abs(self.cost)]
            niche = self.difference.replace(min_difference=self.tuning.niche_share)
            places = math.ceil(self.tuning.rival_places * count)
            leaders = set(map(id, itertools.islice(distinct(near, niche), places)))
            ranked = sorted(self.candidates, key=lambda candidate: id(candidate) not in leaders)
            self.candidates = sorted(ranked[:count], key=_rank)
            self.retired += ranked[count:][::-1]
        while len(self.candidates) < count:
            self.candidates.append(copied(self.rules, self.candidates[0], self.run.rng))

    @property
    def cost(self) -> float:
        """The best candidate's cost with its fees and penalties."""
        return float(_rank(self.candidates[0]))

    @property
    def _legal_breach(self) -> float:
        return self.tuning.legal_breach * self.rules.stage.spacing

    def estimate_of(self, candidate: Candidate) -> float:
        """What the search expects a candidate's bill to be."""
        totals = candidate.totals
        stage = self.rules.stage
        return float(
            _rank(candidate)
            - stage.curve_fee * (totals.curves - 2)
            - stage.breach_price * totals.breach
        )

    def is_legal(self, candidate: Candidate) -> bool:
        """Whether a candidate keeps the rules, as far as the search can tell."""
        return bool(candidate.totals.breach < self._legal_breach)

    def estimate(self) -> float | None:
        """What the best candidate would cost, if it is legal."""
        return self.estimate_of(self.candidates[0]) if self.is_legal(self.candidates[0]) else None

    def finish(self, road: Road, profile: ProfileMilp) -> AlignmentResult | InfeasibleError:
        """A road with its exact profile and accurate costs, or why it is not legal."""
        try:
            table = CostTable(self.problem, to_plan(road.curves))
            z = np.interp(table.sections.stations, road.stations["station"], road.stations["z"])
            return profile.design(table, self.run, z)
        except InfeasibleError as error:
            return error
